"""Give rows the radii of normal ones, by rank. That makes elliptical rows normal."""

from functools import lru_cache
from math import exp, sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ellipcli.common.arrays import Floats, Ints
from ellipcli.stats.engine.fit import Fit

# Radii are compared with normal ones over every range with this share of the rows.
_RANGE_SHARE = 0.3
# In normal rows, such a range is seldom a * exp(b / sqrt(n)) times too short.
_BY_CHANCE = (1.2, 4)
# Fewer rows are allowed no more than this many, or their edges would never be blurred.
_FEWEST_ROWS = 50
# The most that log radii are blurred by, in deviations of those of normal rows.
_MOST_BLUR = 1.2
_GOLDEN_RATIO = (1 + sqrt(5)) / 2


def normal_radii(fit: Fit, chosen: Ints) -> Floats:
    """The new radii of some rows, which are given in the order of their own radii.

    At a hard edge the radii are so alike that the error of the fit would decide their
    ranks, and the new radii would magnify it. So the more bunched they are, the more
    the ranks go by the covariance, which errs less there, and by a little noise.
    """
    from scipy.special import ndtri

    p = fit.directions.shape[1]
    n = chosen.shape[1]
    _, plain_radii = fit.under_covariance(centered=False)
    robust = np.log(np.take_along_axis(fit.radii, chosen, axis=1))
    plain = np.log(np.take_along_axis(plain_radii, chosen, axis=1))
    new_radii = np.tile(chi_quantiles(p, n), (len(chosen), 1))
    by_range = _bunching(np.sort(plain, axis=1), p)
    if not (due := by_range.any(axis=1)).any():
        return new_radii
    robust = robust[due]
    plain = plain[due]
    by_range = by_range[due]
    by_row = np.take_along_axis(_most_at_each_rank(by_range, n), _ranks(plain), axis=1)
    share = np.minimum(2 * by_range.max(axis=1, keepdims=True), 1)
    # Evenly spread and fixed, so that no seed and no order of the rows matters.
    noise = ndtri(np.arange(1, n + 1) * _GOLDEN_RATIO % 1)
    blur = _MOST_BLUR / sqrt(2 * p - 1) * by_row * noise
    ranks = _ranks(share * plain + (1 - share) * robust + blur)
    new_radii[due] = chi_quantiles(p, n)[ranks]
    return new_radii


def even_ranks(total: int, count: int) -> Ints:
    """`count` evenly spaced places among `total` sorted values."""
    return ((np.arange(count) + 0.5) * (total / count)).astype(int)


def _ranks(values: Floats) -> Ints:
    return values.argsort(axis=1).argsort(axis=1)


def _bunching(logs: Floats, p: int) -> Floats:
    """How bunched each range of sorted log radii is.

    That is 0 if normal rows may have a range so short, and 1 if it has no length.
    """
    n = logs.shape[1]
    usual = np.log(chi_quantiles(p, n))
    span = max(2, int(_RANGE_SHARE * n))
    lengths = (logs[:, span:] - logs[:, :-span]) / (usual[span:] - usual[:-span])
    factor, slope = _BY_CHANCE
    allowed = factor * exp(slope / sqrt(max(n, _FEWEST_ROWS)))
    return np.maximum(1 - allowed * lengths, 0)


def _most_at_each_rank(by_range: Floats, n: int) -> Floats:
    """For each of n ranks, the largest value among the ranges that hold it."""
    span = n - by_range.shape[1]
    padded = np.pad(by_range, ((0, 0), (span, span)))
    return sliding_window_view(padded, span + 1, axis=1).max(axis=2)


@lru_cache(maxsize=64)
def chi_quantiles(p: int, n: int) -> Floats:
    """The quantiles of the chi law at (rank - 1/2) / n."""
    from scipy.special import gammaincinv

    return np.sqrt(2 * gammaincinv(p / 2, (np.arange(n) + 0.5) / n))
