"""The scatter of accepted rows about their batches' medians, and distances by it."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from ellipcli.change.profiles.estimates import LEAST_VALUES, RIDGE, Numbers
from ellipcli.common.arrays import Floats, Mask

# Wider data go by groups of consecutive columns. A row's distance is then that in its
# worst group.
_WIDEST_GROUP = 40
# In deviations. Larger ones would overflow as they are squared.
_FURTHEST = 1e100
# Rows are measured in stretches, whose arrays have about this many entries.
_ENTRIES_AT_ONCE = 2**21


class PooledScatter(NamedTuple):
    """The scatter of one key's rows.

    A column that did not vary has the deviation NaN, and no part in a distance.
    """

    deviations: Floats
    # Each column's correlations with the columns of its group, itself among them.
    correlations: Floats


def groups_of(p: int) -> list[slice]:
    width = ceil(p / ceil(p / _WIDEST_GROUP))
    return [slice(start, min(start + width, p)) for start in range(0, p, width)]


@np.errstate(all="ignore")
def pool(numbers: Numbers, cosines: Floats, steps: Floats, is_used: Mask) -> Floats:
    """Each reference's scatter, from those columns of its batches that are used.

    The numbers are shaped (batches, references, columns). For each column, it gives the
    deviation and then the correlations, as `PooledScatter` has them.
    """
    counts = np.where(is_used & np.isfinite(numbers.deviation), numbers.present, 0)
    of_batches = np.where(counts > 0, numbers.deviation, 0)
    largest = of_batches.max(axis=0)  # in its units, nothing overflows
    lengths = np.nan_to_num(of_batches / largest) * np.sqrt(counts)
    deviations = largest * np.sqrt((lengths**2).sum(axis=0) / counts.sum(axis=0))
    # Rounding alone can move a value by a step.
    widened = np.hypot(deviations, steps)
    shares = lengths / np.linalg.norm(lengths, axis=0)
    weights = np.nan_to_num(shares * (deviations / widened))
    groups = groups_of(counts.shape[2])
    correlations = np.zeros((*deviations.shape, groups[0].stop))
    for group in groups:
        own = weights[:, :, group]
        pooled = np.einsum("bki,bkij,bkj->kij", own, cosines[:, :, group, group], own)
        width = pooled.shape[2]
        correlations[:, group, :width] = np.where(np.eye(width), 1, pooled)
    is_varied = (deviations > 0) & (counts.sum(axis=0) >= LEAST_VALUES)
    return np.dstack([np.where(is_varied, widened, np.nan), correlations])


@np.errstate(all="ignore")
def distances(offsets: Floats, scatters: Sequence[PooledScatter]) -> Floats:
    """The distances of rows by each scatter, shaped (scatters, rows).

    `offsets` are the rows less their medians.

    A row with missing values is measured by the columns that it has. One with none has
    the distance 0.
    """
    n, p = offsets.shape
    is_missing = np.isnan(offsets)
    filled = np.where(is_missing, 0, offsets)
    is_empty = is_missing.all(axis=0)
    is_missing &= ~is_empty
    deviations = np.where(is_empty, np.nan, [one.deviations for one in scatters])
    correlations = np.array([one.correlations for one in scatters])
    squares = np.zeros((len(scatters), n))
    for group in groups_of(p):
        is_used = ~np.isnan(deviations[:, group])
        precision = np.linalg.inv(matrix_of(correlations[:, group], is_used))
        divisors = np.where(is_used, deviations[:, group], np.inf)[:, None]
        stretch = ceil(_ENTRIES_AT_ONCE / precision.size)
        for rows in (slice(start, start + stretch) for start in range(0, n, stretch)):
            scores = standardised(filled[rows, group], divisors)
            in_group = _squares(scores, is_missing[rows, group], precision)
            squares[:, rows] = np.fmax(squares[:, rows], in_group)
    return np.sqrt(squares)


def standardised(offsets: Floats, deviations: Floats) -> Floats:
    return (offsets / deviations).clip(-_FURTHEST, _FURTHEST)


def matrix_of(correlations: Floats, is_used: Mask) -> Floats:
    """The scatter of a group's standardised columns.

    Those that are not used go with no other.
    """
    width = is_used.shape[-1]
    both_used = is_used[..., :, None] & is_used[..., None, :]
    identity = np.eye(width)
    return np.where(both_used, correlations[..., :width], identity) + RIDGE * identity


def _squares(scores: Floats, is_missing: Mask, precision: Floats) -> Floats:
    """The rows' squared distances.

    `scores` are shaped (scatters, rows, columns), and are 0 where a value is missing.
    """
    pulls = scores @ precision
    squares = np.einsum("sij,sij->si", scores, pulls)
    # The distance in the other columns is the least that any values in the gaps could
    # give (a Schur complement).
    gaps = is_missing.sum(axis=1)
    for count in np.unique(gaps[gaps > 0]).tolist():
        rows = np.flatnonzero(gaps == count)
        columns = np.nonzero(is_missing[rows])[1].reshape(len(rows), count)
        on_gaps = pulls[:, rows[:, None], columns]
        among_gaps = precision[:, columns[:, :, None], columns[:, None, :]]
        solved = np.linalg.solve(among_gaps, on_gaps[..., None])[..., 0]
        squares[:, rows] -= (on_gaps * solved).sum(axis=2)
    return squares
