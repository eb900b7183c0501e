"""Give rows the radii of normal ones, by rank. That makes elliptical rows normal."""

from functools import lru_cache
from math import exp, sqrt

import numpy as np

from ellipcli.common.arrays import Floats, Ints
from ellipcli.engine.fit import Fit

# Radii are compared with normal ones over every range with this share of the rows.
_RANGE_SHARE = 0.3
# In normal rows, such a range is seldom a * exp(b / sqrt(n)) times too short. Few rows
# are allowed no more than this many are, or their edges would never be blurred.
_BY_CHANCE, _FEWEST_ROWS = (1.2, 4), 50
# The most that log radii are blurred by, in deviations of those of normal rows.
_MOST_BLUR = 2
_GOLDEN_RATIO = (1 + sqrt(5)) / 2


def normal_radii(fit: Fit, ordered: Floats) -> Floats:
    """The new radii for some of the fit's own, which are sorted in each batch.

    At a hard edge the radii are so alike that the error of the fit would decide their
    ranks, and the new radii would magnify it. So those are blurred first.
    """
    from scipy.special import ndtri

    p, n = fit.directions.shape[1], ordered.shape[1]
    blur = _MOST_BLUR / sqrt(2 * p - 1) * _bunching(fit, n)
    radii = np.tile(_chi_quantiles(p, n), (len(ordered), 1))
    if (is_bunched := blur > 0).any():
        # Evenly spread and fixed, so that no seed and no order of the rows matters.
        noise = ndtri(np.arange(1, n + 1) * _GOLDEN_RATIO % 1)
        blurred = ordered[is_bunched] * np.exp(blur[is_bunched, None] * noise)
        radii[is_bunched] = radii[0, blurred.argsort(axis=1).argsort(axis=1)]
    return radii


def even_ranks(total: int, count: int) -> Ints:
    """`count` evenly spaced places among `total` sorted values."""
    return ((np.arange(count) + 0.5) * (total / count)).astype(int)


def _bunching(fit: Fit, n: int) -> Floats:
    """From 0, if n of the radii lie nowhere closer than normal ones, to 1 (a ring)."""
    _, p, total = fit.directions.shape
    radii = np.sort(fit.under_covariance(centered=False)[1], axis=1)
    own, usual = np.log(radii[:, even_ranks(total, n)]), np.log(_chi_quantiles(p, n))
    span = max(2, int(_RANGE_SHARE * n))
    lengths = (own[:, span:] - own[:, :-span]) / (usual[span:] - usual[:-span])
    factor, slope = _BY_CHANCE
    allowed = factor * exp(slope / sqrt(max(n, _FEWEST_ROWS)))
    return np.maximum(1 - allowed * lengths.min(axis=1), 0)


@lru_cache(maxsize=64)
def _chi_quantiles(p: int, n: int) -> Floats:
    """The quantiles of the chi law at (rank - 1/2) / n."""
    from scipy.special import gammaincinv

    return np.sqrt(2 * gammaincinv(p / 2, (np.arange(n) + 0.5) / n))
