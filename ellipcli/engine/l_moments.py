"""Hosking's (1990) skewness and kurtosis, which far values sway less than the usual."""

from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats

# On n normal values, their standard errors are these over the root of n.
SKEWNESS_ERROR, KURTOSIS_ERROR = 0.45, 0.31
_NORMAL_KURTOSIS = 0.1226


class LMoments(NamedTuple):
    """Both are 0 for a normal law."""

    skewness: Floats
    kurtosis: Floats


def l_moments(ordered: Floats) -> LMoments:
    """Those of values that are sorted along the last axis."""
    n = ordered.shape[-1]
    places = (2 * np.arange(n) + 1) / n - 1
    weights = np.polynomial.legendre.legvander(places, 3)[:, 1:]
    spread, third, fourth = np.moveaxis(
        ordered @ (weights - weights.mean(axis=0)), -1, 0
    )
    spread = np.maximum(spread, 1e-100)
    return LMoments(third / spread, fourth / spread - _NORMAL_KURTOSIS)
