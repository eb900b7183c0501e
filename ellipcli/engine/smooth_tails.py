"""Tail probabilities from a smooth law that is fitted to simulated draws."""

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.engine.chi_square import log_gamma_tail


def smooth_log_tail(draws: Floats, observed: Floats) -> Floats:
    return log_gamma_tail(*_as_gamma(draws, observed))


def normal_score(draws: Floats, observed: Floats) -> Floats:
    """The standard normal value with the same tail, on either side (Wilson and Hilferty 1931)."""
    shape, values = _as_gamma(draws, observed)
    return (np.cbrt(values / shape) - 1 + 1 / (9 * shape)) * 3 * np.sqrt(shape)


def _as_gamma(draws: Floats, observed: Floats) -> tuple[float, Floats]:
    """The shape of the shifted gamma law that has the draws' first three moments, and the values on its scale."""
    mean, deviation = draws.mean(), draws.std()
    standardized = (draws - mean) / deviation
    # A gamma law leans right; with no lean to speak of, a nearly normal one serves.
    skewness = max(float((standardized**2 * standardized).mean()), 0.05)
    shape = 4 / skewness**2
    return shape, shape + np.sqrt(shape) * (observed - mean) / deviation
