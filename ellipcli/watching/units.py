"""Find the units of each accepted measurement: how far its values spread, their
rounding step, and any filler.
"""

from dataclasses import replace

import numpy as np

from ellipcli.common.arrays import Floats, Mask
from ellipcli.watching.measuring import Bulk, Units, are_same, bulk_of
from ellipcli.watching.numbers import mean, median, robust_deviation, rounded, variance
from ellipcli.watching.profiles import Profile

# A column's size must be neither 0 nor so small that dividing by it overflows.
_LEAST_SIZE = 1e-290


def robust_units(profile: Profile) -> Units:
    """Units that no odd batch can move. They serve to find such batches."""
    mode = median(np.where(profile.commonest > 0.5, profile.mode, np.nan))
    # A batch with another mode counts as having none of this one. One with too few
    # values does not count.
    otherwise = np.where(np.isnan(profile.commonest), np.nan, 0)
    is_mostly_mode = (
        median(np.where(are_same(profile.mode, mode), profile.commonest, otherwise))
        > 0.5
    )
    varies = np.fmin.reduce(profile.low) < np.fmax.reduce(profile.high)
    filler = np.where(is_mostly_mode & varies, mode, np.nan)
    # Values that never repeat are not rounded. A constant that is whole may be a count
    # or a flag.
    step = np.where(
        (profile.distinct < profile.present).any(axis=0),
        np.fmin.reduce(profile.least_gap),
        0,
    )
    step = np.where(
        varies, np.nan_to_num(step, posinf=0), np.where(mode % 1 == 0, 1, 0)
    )
    bulk = bulk_of(profile, filler)
    size = np.hypot(median(bulk.spread), robust_deviation(bulk.median))
    return Units(
        _or_fallback(np.fmax(size, np.where(varies, step, 0)), bulk),
        rounded(step),
        filler,
    )


def units_of_kept(bulk: Bulk, robust: Units, is_kept: Mask) -> Units:
    """The units of the batches that are kept.

    The size is the root of the mean squared spread plus the variance of the medians.
    With a filler it is a step at least.
    """
    bulk = Bulk(*np.where(is_kept, bulk, np.nan))
    largest = np.fmax.reduce(
        np.abs([bulk.spread, bulk.median - mean(bulk.median)]), axis=(0, 1)
    )
    # Nothing overflows.
    size = largest * np.sqrt(
        mean((bulk.spread / largest) ** 2) + variance(bulk.median / largest)
    )
    size = np.where(np.isnan(robust.filler), size, np.fmax(size, robust.step))
    return replace(robust, size=rounded(_or_fallback(size, bulk)))


def _or_fallback(size: Floats, bulk: Bulk) -> Floats:
    """The size; or for a column that is all but constant, the first stand-in that is
    not 0.
    """
    for fallback in (mean(bulk.reach), 1e-6 * np.abs(mean(bulk.median)), 1e-6):
        size = np.where(np.isfinite(size) & (size > _LEAST_SIZE), size, fallback)
    return size
