"""Columns that are not tested and have few values.

They may say which group each row belongs to.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ellipcli.common.arrays import Ints
from ellipcli.preparing.cutting.runs import Runs, encode_labels
from ellipcli.preparing.decision import Decision
from ellipcli.preparing.text.schema import has_few_values
from ellipcli.reading.table import Skip, Table

_NUMBERS_THAT_MAY_LABEL = (
    Skip.TWO_VALUES,
    Skip.DATE_PART,
    Skip.IDENTIFIER,
    Skip.PARTITION_KEY,
)


def label_codes(table: Table, runs: Runs, decision: Decision) -> dict[str, Ints]:
    """For each such column, a number for its value in each arranged row.

    A missing value is a value too.
    """
    codes = {}
    for name, skip in decision.choice.skipped.items():
        column = table[name]
        may_label = (
            name in decision.schema.possible_labels and skip is not Skip.EXCLUDED
        )
        if may_label and column.words is not None:
            codes[name] = encode_labels(column.words)[0]
        elif (
            skip in _NUMBERS_THAT_MAY_LABEL
            and column.values is not None
            and has_few_values(column.values)
        ):
            codes[name] = np.asarray(
                pc.dictionary_encode(pa.array(column.values)).indices
            )
    return {
        name: runs.arrange(numbers.astype(np.min_scalar_type(numbers.max(initial=0))))
        for name, numbers in codes.items()
    }
