"""Where gaps in a few columns cost many rows, test the full columns on all their rows.

Any columns of an elliptical law are elliptical, so those make one more part of a batch.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from ellipcli.batching.cutting.batches import Batches
from ellipcli.common.arrays import Mask

# The part is worth a test if it has this many times the batch's complete rows.
_LEAST_GAIN = 1.5
# A sparse column has more than this many times the gaps of any full one. If gaps are
# spread evenly, any choice of columns would be arbitrary.
_SPARSER = 2


def full_column_parts(with_gaps: Batches, complete: Batches) -> Iterator[Batches]:
    """The batches that gain from it, without their sparse columns.

    Those that lose the same columns come together.
    """
    sizes = with_gaps.table.n
    columns = with_gaps.summary.columns
    may_gain = sizes >= _LEAST_GAIN * np.maximum(complete.table.n, 1)
    alike: dict[tuple[bool, ...], list[int]] = defaultdict(list)
    for size in np.unique(sizes[may_gain]).tolist():
        places = np.flatnonzero(may_gain & (sizes == size))
        full = _full_columns(~np.isfinite(with_gaps.stack(places)))
        for place, pattern in zip(places.tolist(), full.tolist(), strict=True):
            if not all(pattern):
                alike[tuple(pattern)].append(place)
    for is_full, own_places in alike.items():
        part = with_gaps.take(np.sort(own_places))
        lacks = tuple(compress(columns, np.logical_not(is_full)))
        part = replace(
            part,
            lacks=lacks,
            values=part.values[:, is_full],
            recorded=None if part.recorded is None else part.recorded[:, is_full],
        )
        yield part.without_incomplete_rows()


def _full_columns(gaps: Mask) -> Mask:
    """For each batch, the columns whose complete rows hold the most values.

    It is all columns unless that is a clear gain in rows.
    """
    count, _, p = gaps.shape
    fullest_first = np.argsort(gaps.sum(axis=1), axis=1, kind="stable")
    ordered = np.take_along_axis(gaps, fullest_first[:, None], axis=2)
    # The rows that are complete in the first column, in the first two, and so on.
    rows = (~np.logical_or.accumulate(ordered, axis=2)).sum(axis=1)
    # No choice of columns keeps a blank row.
    missing = ordered.sum(axis=1) - gaps.all(axis=2).sum(axis=1, keepdims=True)
    may_be_last = np.ones((count, p), dtype=bool)
    may_be_last[:, :-1] = missing[:, 1:] > _SPARSER * missing[:, :-1]
    best = np.where(may_be_last, rows * np.arange(1, p + 1), 0).argmax(axis=1)
    best_rows = rows[np.arange(count), best]
    is_gain = best_rows >= _LEAST_GAIN * np.maximum(rows[:, -1], 1)
    last_kept = np.where(is_gain, best, p)
    return np.argsort(fullest_first, axis=1) <= last_kept[:, None]
