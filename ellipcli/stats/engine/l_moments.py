"""Hosking's (1990) skewness and kurtosis, which far values sway less than the usual."""

from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats

# On n normal values, their standard errors are these over the root of n.
SKEWNESS_ERROR = 0.45
KURTOSIS_ERROR = 0.31
_NORMAL_KURTOSIS = 0.1226
_SHIFTED_LEGENDRE = np.array([[-1, 2, 0, 0], [1, -6, 6, 0], [-1, 12, -30, 20]])


class LMoments(NamedTuple):
    """Both are 0 for a normal law."""

    skewness: Floats
    kurtosis: Floats


def l_moments(ordered: Floats) -> LMoments:
    """Those of values that are sorted along the last axis."""
    n = ordered.shape[-1]
    # For each value, the chances that one, two and three others are all below it.
    steps = (np.c_[:n] - np.arange(3)) / np.maximum(n - np.arange(1, 4), 1)
    below = np.cumprod(steps, axis=1)
    weights = np.column_stack([np.ones(n), below]) @ _SHIFTED_LEGENDRE.T
    spread, third, fourth = np.moveaxis(ordered @ weights, -1, 0)
    spread = np.maximum(spread, 1e-100)
    return LMoments(third / spread, fourth / spread - _NORMAL_KURTOSIS)
