"""Find the few rows that stand apart from all others.

Heavy tails have far rows too, but those thin out gradually. Rows stand apart if a gap
lies below them that the tail of the other rows does not explain, or if they make a
clump on one side.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.stats.engine.fit import median_radius
from ellipcli.stats.engine.normality import z_scores
from ellipcli.stats.engine.quick_fit import (
    comparable,
    squared_lengths,
    weighted_squares,
    whitened,
)

# A few rows are a twelfth of all. In a small batch they are a fifth, up to `_FEW`.
_ROWS_PER_FAR_ONE = 12
_FEW = 20
# A gap is compared with so many below it.
_LEAST_COMPARED = 10
_MOST_COMPARED = 30
# The share of normal batches in which some row is beyond the bound for a far one.
_BEYOND_BOUND = 0.01
_REFITS = 2
# Rows lie far beyond all others if the gap below them is this rare, and if they are so
# many times as far out as the next row.
_RARELY = 0.004
_LEAST_RATIO = 2.5
# So many rows are enough to show that there is no heavy tail.
_ENOUGH_ROWS = 35
# A clump has at least so many rows, and the mean of their directions is this long.
_LEAST_CLUMP = 4
_ALIGNED = 0.5
# It starts where normal rows would have so many beyond it, on both sides together.
_BEYOND_CLUMP = 1.5
# Its mean lies so many deviations out, and the other rows are at most this skewed.
_CLUMP_DISTANCE = 3.8
_LEVEL_REST = 0.35
# In deviations.
_FAR_IN_COLUMN = 3
# A column is named if the rows are this share as far out in it as in the worst one.
_BESIDE_WORST = 0.15
# It takes more where each is seen given the others, as one fault then shows in several.
_LIKE_WORST = 0.6


class Distances(NamedTuple):
    """Rows in deviations from the fit of the nearer ones."""

    # Shaped (batches, n).
    lengths: Floats
    # Shaped (batches, p, n): in each column alone, and given the other columns.
    in_columns: Floats
    given_others: Floats
    # Of the same shape, and whitened.
    points: Floats

    def take(self, which: Ints) -> "Distances":
        return Distances(*(values[which] for values in self))


def distances_from_most(columns: Floats) -> Distances:
    """Measure `comparable` columns from the mean and covariance of the nearer rows.

    The furthest rows are left out of the fit, as they could otherwise hide each other.
    """
    _, p, n = columns.shape
    kept = max(n - _most_apart(n), min(n, 2 * p + 2))
    lengths = np.sqrt(squared_lengths(columns))
    limit = np.sort(lengths, axis=1)[:, kept - 1, None]
    for refit in range(_REFITS + 1):
        whitening, points = whitened(columns, (lengths <= limit).astype(float))
        lengths = np.sqrt(squared_lengths(points))
        ordered = np.sort(lengths, axis=1)
        unit = np.maximum(ordered[:, n // 2, None], 1e-6) / median_radius(p)
        limit = ordered[:, kept - 1, None]
        if refit == _REFITS - 1:  # the last fit takes all ordinary rows back
            limit = np.maximum(limit, unit * normal_bound(p, n))
    points = points / unit[:, None]
    in_columns = _along(np.linalg.inv(whitening), points)
    given_others = _along(whitening.mT, points)
    return Distances(lengths / unit, in_columns, given_others, points)


def _along(vectors: Floats, points: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=2, keepdims=True) @ points


def count_apart(lengths: Floats, p: int, *, level: float) -> Ints:
    """How many of each batch's furthest rows stand apart; mostly 0.

    A tail like a power law's has such a gap with a few times the chance `level`.
    """
    last_far, _, is_unexplained = _gaps(lengths, level)
    return _lowest(is_unexplained & (last_far > normal_bound(p, lengths.shape[1])))


def count_far_beyond(lengths: Floats, p: int) -> Ints:
    """How many of each batch's furthest rows lie far beyond all others.

    Under 1% of elliptical batches have any, even with very heavy tails.
    """
    n = lengths.shape[1]
    last_far, first_near, is_unexplained = _gaps(lengths, _RARELY)
    bound = normal_bound(p, n)
    # Enough rows show that there is no heavy tail, if all the others are ordinary.
    is_unexplained |= (first_near < 1.2 * bound) & (n >= _ENOUGH_ROWS)
    is_far = last_far > 2 * bound * (1 + _ENOUGH_ROWS / n)
    return _lowest(is_unexplained & is_far & (last_far > _LEAST_RATIO * first_near))


def _gaps(lengths: Floats, level: float) -> tuple[Floats, Floats, Mask]:
    """The gaps among the furthest rows, from the top.

    Gives the distance above each gap, the distance below it, and whether the gaps
    further down leave it unexplained.
    """
    n = lengths.shape[1]
    compared = min(int(np.clip(n // 5, _LEAST_COMPARED, _MOST_COMPARED)), n // 2)
    most = min(_most_apart(n), n - 1 - compared)
    furthest = np.sort(lengths, axis=1)[:, ::-1][:, : most + compared + 1]
    # Times its rank, each gap of a power law has the same exponential law (Renyi 1953).
    ranks = np.arange(1, most + compared + 1)
    gaps = -np.diff(np.log(np.maximum(furthest, 1e-100)), axis=1) * ranks
    sums = np.cumsum(gaps, axis=1)
    usual = (sums[:, compared:] - sums[:, :most]) / compared
    by_chance = compared * ((ranks[:most] / level) ** (1 / compared) - 1)
    is_unexplained = gaps[:, :most] > by_chance * usual
    return furthest[:, :most], furthest[:, 1 : most + 1], is_unexplained


def _lowest(is_gap: Mask) -> Ints:
    """The number of rows above the lowest of these gaps."""
    return (is_gap * np.arange(1, is_gap.shape[1] + 1)).max(axis=1, initial=0)


def rows_apart(distances: Distances, *, level: float) -> Mask:
    """The rows that stand apart, overall or within a single column."""
    count, p, n = distances.in_columns.shape
    overall = count_apart(distances.lengths, p, level=level)
    sizes = np.abs(distances.in_columns).reshape(count * p, n)
    in_columns = furthest_rows(sizes, count_apart(sizes, 1, level=level / p))
    is_far = furthest_rows(distances.lengths, overall)
    in_either = is_far | in_columns.reshape(count, p, n).any(axis=1)
    are_few = in_either.sum(axis=1, keepdims=True) <= _most_apart(n)
    return np.where(are_few, in_either, is_far)


@np.errstate(all="ignore")  # with no far rows, there is no direction
def rows_in_clump(distances: Distances) -> Mask:
    """The far rows, if those are few and all lie in one direction.

    Such a clump may touch the other rows, and so have no gap below it.
    """
    from scipy.special import chdtri

    _, p, n = distances.points.shape
    is_outer = distances.lengths > np.sqrt(chdtri(p, 1 / n))
    weights = is_outer / np.maximum(distances.lengths, 1)
    sums = np.einsum("bpn,bn->bp", distances.points, weights)
    are_aligned = np.linalg.norm(sums, axis=1) > _ALIGNED * is_outer.sum(axis=1)
    along = comparable(sums[:, None] @ distances.points)[:, 0] * median_radius(1)
    is_far = along > np.sqrt(chdtri(1, _BEYOND_CLUMP / n))
    counts = is_far.sum(axis=1)
    are_few = (counts >= _LEAST_CLUMP) & (counts <= n // _ROWS_PER_FAR_ONE)
    are_far_out = (along * is_far).sum(axis=1) > _CLUMP_DISTANCE * counts
    # A skewed law has far rows on one side too, but its near ones lean as well.
    near = z_scores(np.where(is_far, 0, along))
    is_level = np.mean(near * near * near, axis=1) < _LEVEL_REST
    return is_far & (are_aligned & are_few & are_far_out & is_level)[:, None]


def furthest_rows(lengths: Floats, counts: Ints) -> Mask:
    """Marks so many of each batch's furthest rows."""
    ordered = np.sort(lengths, axis=1)
    return lengths > np.take_along_axis(ordered, -1 - counts[:, None], axis=1)


def columns_of_far_rows(distances: Distances, is_far: Mask) -> tuple[Floats, Mask]:
    """The far rows' mean square in each column, and the columns that put them there.

    If they are ordinary in every column alone, it goes by each given the others.
    """
    shares = is_far / np.maximum(is_far.sum(axis=1, keepdims=True), 1)
    alone = weighted_squares(distances.in_columns, shares)
    given_others = weighted_squares(distances.given_others, shares)
    is_far_alone = alone > _FAR_IN_COLUMN**2
    is_plain = is_far_alone.any(axis=1, keepdims=True)
    squares = np.where(is_plain, alone, given_others)
    relative = np.sqrt(squares / np.maximum(squares.max(axis=1, keepdims=True), 1e-100))
    is_named_alone = is_far_alone & (relative > _BESIDE_WORST)
    is_named = np.where(is_plain, is_named_alone, relative > _LIKE_WORST)
    return squares, is_named


@lru_cache(maxsize=64)
def normal_bound(p: int, n: int) -> float:
    """The distance that the furthest of n normal rows seldom exceeds."""
    from scipy.special import chdtri

    return float(np.sqrt(chdtri(p, _BEYOND_BOUND / n)))


def _most_apart(n: int) -> int:
    return max(1, n // _ROWS_PER_FAR_ONE, min(n // 5, _FEW))
