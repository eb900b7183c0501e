"""Count what a batch has in its flags and texts, and the cells that are not of their
column's kind.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ellipcli.preparing.cutting.as_read import RowsAsRead
from ellipcli.preparing.sightings import Sighting

# A little more than a column of labels can have, so that one with more is known as
# such.
_MOST_COUNTED = 40


class Census(NamedTuple):
    """Counts of one batch's cells, by the columns' names.

    A measurement is here only if it has cells that are no numbers.
    """

    present: dict[str, int]
    # Of the commonest labels.
    labels: dict[str, dict[str, int]]
    misfits: dict[str, Sighting]

    @classmethod
    def of(cls, batch: RowsAsRead) -> "Census":
        census = cls({}, {}, {})
        for name, cells in batch.others.items():
            census.present[name] = int(np.count_nonzero(cells.is_present))
            if cells.labels is not None:
                census.labels[name] = dict(
                    Counter(cells.labels[cells.is_present].tolist()).most_common(
                        _MOST_COUNTED
                    )
                )
            if cells.misfits is None or not batch.origins:
                continue
            if (rows := np.flatnonzero(cells.misfits)).size:
                census.misfits[name] = Sighting(
                    len(rows),
                    batch.origins.locate(rows.item(0)),
                    cells.misfits[rows[0]],
                )
        return census

    @classmethod
    def of_blocks(cls, batch: RowsAsRead, count: int) -> tuple["Census", ...]:
        if not batch.others:
            return (cls({}, {}, {}),) * count
        size = len(batch.numbers) // count
        return tuple(
            cls.of(batch.take(slice(start, start + size)))
            for start in range(0, count * size, size)
        )
