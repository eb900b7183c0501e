"""Summaries over the accepted batches, which lie along the first axis, and their
rounding for a baseline's file.
"""

import numpy as np

from ellipcli.common.arrays import Floats, without_negative_zero

DIGITS = 4
# A normal law's deviation is this many times its median absolute deviation.
_DEVIATIONS_PER_MAD = 1.4826


def count_known(values: Floats) -> Floats:
    return np.count_nonzero(~np.isnan(values), axis=0).astype(float)


def mean(values: Floats) -> Floats:
    """The mean over the batches that have a value. NaN if none has."""
    return np.nansum(values, axis=0) / count_known(values)


def variance(values: Floats) -> Floats:
    """The variance over the batches that have a value. 0 if only one has."""
    return np.nansum((values - mean(values)) ** 2, axis=0) / np.maximum(
        count_known(values) - 1, 1
    )


def median(values: Floats) -> Floats:
    """The median over the batches that have a value.

    Unlike `numpy.nanmedian`, it is quick, and does not warn if none has.
    """
    known = count_known(values).astype(int)
    middle = np.take_along_axis(
        np.sort(values, axis=0), np.array([(known - 1) // 2, known // 2]), axis=0
    )
    return middle[0] / 2 + middle[1] / 2


def robust_deviation(values: Floats) -> Floats:
    return _DEVIATIONS_PER_MAD * median(np.abs(values - median(values)))


def rounded(values: Floats, precision: Floats | None = None) -> Floats:
    """The values with four digits; or with enough to show four digits of the
    `precision`, if that is smaller.
    """
    if precision is None:
        extra = np.zeros_like(values)
    else:
        extra = np.nan_to_num(np.log10(np.abs(values) / precision))
    digits = DIGITS + np.ceil(extra).clip(0, 13).astype(int)
    pairs = zip(values.ravel().tolist(), digits.ravel().tolist(), strict=True)
    return without_negative_zero(
        np.reshape(
            [float(f"{value:.{count}g}") for value, count in pairs], values.shape
        )
    )
