"""How far apart known groups of rows lie.

The distances are Mahalanobis's, under the covariance within the groups.
"""

from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Mask, in_unit_range

# From this many deviations on, two equal normal groups make two humps.
_APART = 2
# The level at which two groups' means must differ too, shared among all pairs of
# groups.
_LEVEL = 0.001
# At least this share of the rows must lie apart from the largest cluster of groups.
_LEAST_APART = 0.05
# A slice of a smooth law has its mean within this many of its deviations from one of
# its cuts: 1.7 if it is flat.
_NEAR_CUT = 2


class Separation(NamedTuple):
    """How far apart the groups of each batch lie."""

    is_clear: Mask
    # Between the furthest two groups, in deviations.
    distance: Floats
    # Pillai's trace, less what chance alone gives.
    strength: Floats


@np.errstate(all="ignore")
def separation(rows: Floats, members: Mask, is_judged: Mask) -> Separation:
    """Measure the separation of groups whose `members` are shaped (batches, groups, n).

    It is never clear unless most groups are judged, as small ones may not be.
    """
    from scipy.special import fdtrc

    _, n, p = rows.shape
    sizes = members.sum(axis=2)
    columns = in_unit_range(rows)
    weights = members.astype(float)
    means = weights @ columns.mT / np.maximum(sizes, 1)[:, :, None]
    residuals = columns - means.mT @ weights
    groups = np.count_nonzero(sizes, axis=1)
    degrees = (n - groups)[:, None, None]
    deviations = means - sizes[:, None] @ means / n
    within = residuals @ residuals.mT
    between = (deviations.mT * sizes[:, None]) @ deviations
    # A column may have one value in each group.
    ridge = np.eye(p) * (1e-9 * (within + between) + 1e-300)
    explained = np.einsum("bii->b", np.linalg.solve(within + between + ridge, between))
    by_chance = p * (groups - 1) / (n - 1)
    strength = explained - by_chance

    products = degrees * deviations @ np.linalg.solve(within + ridge, deviations.mT)
    lengths = np.einsum("bii->bi", products)
    squares = lengths[:, :, None] + lengths[:, None] - 2 * products
    noise = 1 / sizes[:, :, None] + 1 / sizes[:, None]
    # Few rows make means look further apart than they are (Lachenbruch and Mickey
    # 1968).
    unbiased = (degrees - p - 1) / degrees * squares - p * noise
    f_statistic = (degrees - p + 1) / (degrees * p) * squares / noise
    hotelling = fdtrc(p, degrees - p + 1, f_statistic)
    pairs = (groups * (groups - 1) / 2)[:, None, None]

    are_judged = is_judged[:, :, None] & is_judged[:, None]
    are_apart = (unbiased >= _APART**2) & (hotelling <= _LEVEL / pairs)
    in_largest = _largest_cluster(are_judged & ~are_apart, sizes)
    rows_apart = (sizes * is_judged).sum(axis=1) - in_largest
    most_are_judged = 2 * is_judged.sum(axis=1) > groups
    is_clear = most_are_judged & (rows_apart >= _LEAST_APART * n)
    judged_members = members[is_clear] & is_judged[is_clear, :, None]
    is_clear[is_clear] = ~_are_slices(columns[is_clear], judged_members)
    distance = np.sqrt(np.where(are_judged, unbiased, 0).max(axis=(1, 2)))
    return Separation(is_clear, distance, strength)


def _largest_cluster(are_close: Mask, sizes: Floats) -> Floats:
    """The number of rows in the largest cluster of groups.

    A cluster is joined by a chain of close pairs, so the groups along a steady trend
    make one.
    """
    joined = are_close.astype(float)
    # Each squaring doubles the length of the chains that are followed.
    for _ in range((sizes.shape[1] - 1).bit_length()):
        joined = np.sign(joined @ joined)
    return (joined * sizes[:, None]).sum(axis=2).max(axis=1)


def _are_slices(columns: Floats, members: Mask) -> Mask:
    """Whether the groups are ranges of one column, as `low` and `high` often are.

    Those lie apart by their making. Their ranges do not overlap, and yet there is no
    gap at the cuts, in that column or in any other.
    """
    are_ranges, has_gap = np.zeros((2, len(columns)), dtype=bool)
    sizes = members.sum(axis=2)
    for column in columns.swapaxes(0, 1)[:, :, None]:
        means = (members * column).sum(axis=2) / sizes
        squares = members * (column - means[:, :, None]) ** 2
        deviations = np.sqrt(squares.sum(axis=2) / sizes)
        lows = np.where(members, column, np.inf).min(axis=2)
        highs = np.where(members, column, -np.inf).max(axis=2)
        # Groups without members have a mean of NaN, which sorts last and compares as
        # false.
        order = np.argsort(means, axis=1)
        unsorted = np.array([means, deviations, lows, highs])
        means, deviations, lows, highs = np.take_along_axis(unsorted, order[None], 2)
        gaps = lows[:, 1:] - highs[:, :-1]
        gap_above = lows[:, 1:] - means[:, :-1] >= _NEAR_CUT * deviations[:, :-1]
        gap_below = means[:, 1:] - highs[:, :-1] >= _NEAR_CUT * deviations[:, 1:]
        are_ranges |= ~(gaps < 0).any(axis=1) & (deviations > 0).any(axis=1)
        has_gap |= ((gaps > 0) & gap_above & gap_below).any(axis=1)
    return are_ranges & ~has_gap
