"""Columns that are not tested and repeat their values.

They may say which group each row belongs to.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ellipcli.common.arrays import Ints
from ellipcli.preparing.cutting.runs import Runs, encode_labels
from ellipcli.preparing.decision import Decision
from ellipcli.preparing.text.schema import repeats_values
from ellipcli.reading.selection import named_like_subject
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
        words, values = table[name].words, table[name].values
        # Subjects matter even if they are left out of the test.
        is_subject = named_like_subject(name)
        if skip is Skip.EXCLUDED and not is_subject:
            continue
        may_be_numbers = is_subject or skip in _NUMBERS_THAT_MAY_LABEL
        if name in decision.schema.possible_labels and words is not None:
            codes[name] = encode_labels(words)[0]
        elif may_be_numbers and values is not None and repeats_values(values):
            codes[name] = np.asarray(pc.dictionary_encode(pa.array(values)).indices)
    return {
        name: runs.arrange(numbers.astype(np.min_scalar_type(numbers.max(initial=0))))
        for name, numbers in codes.items()
    }
