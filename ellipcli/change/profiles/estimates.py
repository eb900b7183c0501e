"""Robust estimates of what the measurements of batches are like.

They exist for any batch, even one whose shape cannot be tested. A stack is shaped
(batches, columns, rows). NaN stands for a missing value, and pads a short batch.
"""

from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.stats.engine.radial import average_ranks
from ellipcli.stats.engine.sorted_columns import (
    SortedColumns,
    commonest_of,
)

# Fewer values say nothing of a column but how much of it is missing.
LEAST_VALUES = 5
# A batch's distance is that of its third furthest row. One or two wild rows are the
# concern of `range`.
FAR_RANK = 3
# Added to each variance of standardised columns, so that columns which are all but
# copies still give a distance.
RIDGE = 1e-3
# The reach is the distance from the median that this share of the values exceed. A
# single wild value is no trend.
_SHARE_BEYOND_REACH = 0.03
_LEAST_BEYOND_REACH = 2
# The rest of a column is described only if its commonest value has this share.
_LEAST_PILE = 0.2
# A copy that was rounded still has this correlation.
_COPY_CORRELATION = 0.9999
# Its ranks must agree too, or one huge row could make it so.
_COPY_RANK_CORRELATION = 0.95
# Fewer values can lie on a line by chance.
_LEAST_FOR_COPY = 10
# A batch's own scatter leaves out this share of its rows.
_SHARE_TRIMMED = 0.05
_LEAST_ROWS_PER_COLUMN = 5


class Numbers(NamedTuple):
    """What each measurement is like. The columns are along the last axis."""

    present: Floats
    median: Floats
    # A normal law's deviation, from the outer deciles.
    spread: Floats
    reach: Floats
    # The root mean square about the median.
    deviation: Floats
    low: Floats
    high: Floats
    # How many different values there are, and the least gap between two of them.
    distinct: Floats
    least_gap: Floats
    # The commonest value, and its share among those present.
    mode: Floats
    commonest: Floats
    # Of the rest: the values other than the mode.
    rest_count: Floats
    rest_median: Floats
    rest_spread: Floats
    rest_reach: Floats


class Pairs(NamedTuple):
    """How each two measurements go together. They are along the last two axes."""

    # Of their normal scores. A constant is correlated with nothing.
    correlations: Floats
    # Of the columns less their medians.
    cosines: Floats
    # 1 if they are copies of each other, in any units.
    are_copies: Floats


@np.errstate(all="ignore")
def estimate(stack: Floats) -> tuple[Numbers, Pairs, Floats]:
    """Each batch's numbers and pairs, and its distance by its own scatter."""
    columns = SortedColumns(stack)
    ordered = columns.ordered
    present, median, spread, reach = _middle_and_spread(columns)
    distinct = columns.distinct.astype(float)
    gaps = np.diff(ordered, axis=2)
    gaps[gaps == 0] = np.nan
    mode = np.full_like(median, np.nan)
    mode_count = np.ones_like(median)
    mode[columns.tied], mode_count[columns.tied] = commonest_of(ordered[columns.tied])
    rest = np.full((4, *median.shape), np.nan)
    is_piled = columns.tied & (mode_count > _LEAST_PILE * present)
    piled = ordered[is_piled]
    others = np.where(piled == mode[is_piled, None], np.nan, piled)
    rest[:, is_piled] = _middle_and_spread(SortedColumns(others))

    low = ordered[:, :, 0]
    high = np.fmax.reduce(ordered, axis=2)
    largest = np.fmax(high - median, median - low)  # in its units, nothing overflows
    offsets = (stack - median[:, :, None]) / largest[:, :, None]
    offsets[np.isnan(offsets)] = 0
    products = offsets @ offsets.mT
    lengths = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
    cosines = np.nan_to_num(products / (lengths[:, :, None] * lengths[:, None, :]))
    numbers = Numbers(
        present,
        median,
        spread,
        reach,
        largest * (lengths / np.sqrt(present)),
        low,
        high,
        distinct,
        np.fmin.reduce(gaps, axis=2, initial=np.nan),
        mode,
        np.where(present >= LEAST_VALUES, mode_count / present, np.nan),
        *rest,
    )
    correlations = _correlations(stack, present)
    copies = _find_copies(stack, correlations, distinct)
    own_distance = _own_distance(offsets, products, present.max(axis=1))
    return numbers, Pairs(correlations, cosines, copies), own_distance


def _middle_and_spread(columns: SortedColumns) -> tuple[Floats, Floats, Floats, Floats]:
    """The count of each column, and if that is enough its median, spread and reach."""
    present = columns.present
    median = columns.quantile(0.5)
    beyond = np.maximum(_LEAST_BEYOND_REACH, np.ceil(_SHARE_BEYOND_REACH * present))
    distances = SortedColumns(np.abs(columns.ordered - median[..., None]))
    found = [median, columns.spread, distances.at(present - beyond)]
    median, spread, reach = np.where(present >= LEAST_VALUES, found, np.nan)
    return present.astype(float), median, spread, reach


def _correlations(stack: Floats, present: Floats) -> Floats:
    """The correlation of each pair's normal scores, over the rows that have both."""
    from scipy.special import ndtri

    _, p, n = stack.shape
    is_present = ~np.isnan(stack)
    gaps_last = np.where(is_present, stack, np.inf).reshape(-1, n)
    ranks = average_ranks(gaps_last, tolerance=0).reshape(stack.shape)
    # Ranks are whole or halves, so their scores are looked up, which is quicker.
    sizes, size_numbers = np.unique(present, return_inverse=True)
    table = ndtri((np.arange(2 * n + 1) / 2 - 0.5) / sizes[:, None])
    scores = table[size_numbers.reshape(-1, p, 1), (2 * ranks).astype(int)]
    scores[~is_present] = 0
    scores -= np.nan_to_num(scores.sum(axis=2) / present)[:, :, None]
    scores *= is_present
    squares = scores**2 @ is_present.mT.astype(float)
    scales = np.sqrt(squares * squares.mT)
    correlations = np.where(scales > 1e-6, scores @ scores.mT / scales, 0)
    return np.where(np.eye(p, dtype=bool), 1, correlations)


def _find_copies(stack: Floats, rank_correlations: Floats, distinct: Floats) -> Floats:
    """Try each column against the one whose ranks are closest to its own."""
    is_varied = distinct >= _LEAST_FOR_COPY
    are_varied = is_varied[:, :, None] & is_varied[:, None, :]
    closeness = np.abs(rank_correlations - np.eye(stack.shape[1])) * are_varied
    batches, ones = np.nonzero(closeness.max(axis=2) >= _COPY_RANK_CORRELATION)
    others = closeness.argmax(axis=2)[batches, ones]
    pairs = np.array([stack[batches, ones], stack[batches, others]])
    has_both = ~np.isnan(pairs[0]) & ~np.isnan(pairs[1])
    shared = has_both.sum(axis=1)
    pairs = np.where(has_both, pairs, 0)
    pairs /= np.abs(pairs).max(axis=2, keepdims=True, initial=0)  # against overflow
    pairs = np.where(has_both, pairs - (pairs.sum(axis=2) / shared)[:, :, None], 0)
    lengths = np.sqrt((pairs**2).sum(axis=2).prod(axis=0))
    correlations = pairs.prod(axis=0).sum(axis=1) / lengths
    copies = np.zeros_like(closeness)
    is_copy = (np.abs(correlations) >= _COPY_CORRELATION) & (shared >= _LEAST_FOR_COPY)
    copies[batches, ones, others] = is_copy
    return np.maximum(copies, copies.mT)


def _own_distance(offsets: Floats, products: Floats, rows: Floats) -> Floats:
    """The distance of each batch's third furthest row, by the batch's own scatter.

    That is fitted a second time without the furthest rows, which would hide in it.
    """
    count, p, n = offsets.shape
    variances = np.diagonal(products, axis1=1, axis2=2)
    ridge = (RIDGE * variances + 1e-9)[:, None] * np.eye(p)

    def squares_by(scatter: Floats) -> Floats:
        pulls = np.linalg.inv(scatter + ridge) @ offsets
        return np.einsum("bpn,bpn->bn", pulls, offsets)

    squares = squares_by(products)
    trimmed = np.maximum(FAR_RANK, _SHARE_TRIMMED * rows).astype(int)
    least_trimmed = np.sort(squares)[np.arange(count), -np.minimum(trimmed, n)]
    inner = offsets * (squares < least_trimmed[:, None])[:, None, :]
    furthest = np.sort(squares_by(inner @ inner.mT))[:, -min(FAR_RANK, n)]
    is_known = (rows >= _LEAST_ROWS_PER_COLUMN * p) & (furthest > 0)
    return np.where(is_known, np.sqrt(furthest * rows), np.nan)
