"""Summaries over the batches of a reference, and their rounding for a baseline's file.

The batches lie along the first axis. NaN stands for one that has no value.
"""

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, without_negative_zero

# With fewer batches than this, their differences say too little: none is odd, and their
# blocks stand in for them.
LEAST_BATCHES = 4
_DIGITS = 4
# A normal law's deviation is this many times its median absolute deviation.
_DEVIATIONS_PER_MAD = 1.4826
# How many robust deviations beyond the tolerance an odd value lies: in general, and if
# its change is also gross. With 10 for all, false alarms on public series rose by a
# quarter. With 25 for all, a tenfold day was often kept.
_ODD_DEVIATIONS = 25
_ODD_DEVIATIONS_IF_GROSS = 6
_MOST_ODD_SHARE = 0.15
# If too many batches are far out, only those that are this many times as far as the
# others are odd.
_FURTHER = 1.5


def count_known(values: Floats) -> Ints:
    return np.count_nonzero(~np.isnan(values), axis=0)


def mean(values: Floats) -> Floats:
    return np.nansum(values, axis=0) / count_known(values)


def variance(values: Floats) -> Floats:
    """The variance, which is 0 if only one batch has a value."""
    squares = np.nansum((values - mean(values)) ** 2, axis=0)
    return squares / np.maximum(count_known(values) - 1, 1)


def median(values: Floats) -> Floats:
    """The median. Unlike `numpy.nanmedian`, it is quick, and never warns."""
    known = count_known(values)
    places = np.array([(known - 1) // 2, known // 2])
    lower, upper = np.take_along_axis(np.sort(values, axis=0), places, axis=0)
    return lower / 2 + upper / 2


def robust_deviation(values: Floats) -> Floats:
    return _DEVIATIONS_PER_MAD * median(np.abs(values - median(values)))


def most_odd(batches: Ints | int) -> Ints:
    """How many of so many batches may be set aside."""
    by_share = np.multiply(_MOST_ODD_SHARE, batches).astype(int)
    return np.where(np.less(batches, LEAST_BATCHES), 0, np.maximum(by_share, 1))


def find_odd(
    values: Floats,
    tolerance: float,
    gross_change: float,
    least_deviation: Floats | float,
    if_gross: float = _ODD_DEVIATIONS_IF_GROSS,
) -> Mask:
    """Find the values that are so unlike the others that they would blind a reference.

    All is on the aspect's scale.
    """
    deviation = np.fmax(robust_deviation(values), least_deviation)
    distances = np.abs(values - median(values))
    deviations = np.where(distances > gross_change, if_gross, _ODD_DEVIATIONS)
    is_far = distances > tolerance + deviations * deviation
    if not is_far.any():
        return is_far
    furthest_first = -np.sort(-np.where(is_far, distances, 0), axis=0)
    allowed = most_odd(count_known(values))[None]
    furthest_kept = np.take_along_axis(furthest_first, allowed, axis=0)
    return is_far & (distances > _FURTHER * furthest_kept)


def rounded(values: Floats, precision: Floats | None = None) -> Floats:
    """The values with four digits, or with enough to show four of the `precision`."""
    extra = np.zeros_like(values)
    if precision is not None:
        extra = np.nan_to_num(np.log10(np.abs(values) / precision))
    digits = _DIGITS + np.ceil(extra).clip(0, 13).astype(int)
    pairs = zip(values.ravel().tolist(), digits.ravel().tolist(), strict=True)
    short = [float(f"{value:.{count}g}") for value, count in pairs]
    return without_negative_zero(np.reshape(short, values.shape))
