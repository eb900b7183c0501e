"""Shapiro and Francia's W', and Shapiro and Wilk's W.

Both say how well sorted values follow a normal law. SciPy has W too, but takes one
sample at a time, which is too slow for a null table.
"""

from functools import lru_cache
from math import exp, log

import numpy as np
from numpy.polynomial.polynomial import polyval

from ellipcli.common.arrays import Floats

# Royston's formulas hold up to this many values.
_MOST_VALUES = 5_000
# Polynomials of Royston (1992). In 1 / sqrt(n): what W adds to the weights of W' at the
# last place, and the one before.
_END_WEIGHTS = (
    (0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056),
    (0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633),
)
# In log n: the mean of log(1 - W), and the logarithm of its deviation.
_WILK_MEAN = (-1.5861, -0.31082, -0.083751, 0.0038915)
_WILK_LOG_DEVIATION = (-0.4803, -0.082676, 0.0030302)


def column_surprise(columns: Floats) -> Floats:
    """-log p of Shapiro and Francia's test, for columns with mean 0 and variance 1.

    Shaped (batches, p).
    """
    return francia_surprise(francia(np.sort(columns, axis=2)), columns.shape[2])


def francia(ordered: Floats) -> Floats:
    """W' of sorted values with mean 0 and variance 1, along the last axis."""
    n = ordered.shape[-1]
    return (ordered @ normal_scores(n)) ** 2 / n


def francia_surprise(statistic: Floats, n: int) -> Floats:
    """-log p of W' for n values."""
    return _surprise(statistic, *_law_of_misfit(n))


def wilk(ordered: Floats) -> tuple[Floats, Floats]:
    """W and roughly its -log p, for values as in `francia`.

    With too many values for W, it gives W' instead.
    """
    n = ordered.shape[-1]
    if n > _MOST_VALUES:
        statistic = francia(ordered)
        return statistic, francia_surprise(statistic, n)
    statistic = (ordered @ _wilk_weights(n)) ** 2 / n
    mean = polyval(log(n), _WILK_MEAN)
    deviation = exp(polyval(log(n), _WILK_LOG_DEVIATION))
    return statistic, _surprise(statistic, float(mean), deviation)


def misfit_shares(values: Floats) -> Floats:
    """Each value's part in 1 - W', for unsorted z-scores shaped (batches, n)."""
    scores = normal_scores(values.shape[1])[values.argsort(axis=1).argsort(axis=1)]
    misfits = (values - scores * np.vecdot(values, scores)[:, None]) ** 2
    return misfits / misfits.sum(axis=1, keepdims=True)


@lru_cache(maxsize=8)
def normal_scores(n: int) -> Floats:
    """Blom's (1958) places of the sorted values, with length 1."""
    from scipy.special import ndtri

    scores = ndtri((np.arange(1, n + 1) - 3 / 8) / (n + 1 / 4))
    return scores / np.linalg.norm(scores)


def _wilk_weights(n: int) -> Floats:
    """Royston's weights for W: the normal scores with corrected ends."""
    scores = normal_scores(n)
    polynomials = _END_WEIGHTS if n > 5 else _END_WEIGHTS[:1]
    corrections = [polyval(n**-0.5, terms) for terms in polynomials]
    ends = scores[::-1][: len(corrections)] + corrections
    # The rest are scaled to keep the length 1.
    inner = scores[len(ends) : -len(ends)]
    inner = inner * np.sqrt((1 - 2 * ends @ ends) / (inner @ inner))
    return np.concatenate([-ends, inner, ends[::-1]])


def _surprise(statistic: Floats, mean: float, deviation: float) -> Floats:
    """-log p, if log(1 - statistic) is normal with this mean and deviation."""
    from scipy.special import log_ndtr

    return -log_ndtr((mean - np.log(np.maximum(1 - statistic, 1e-15))) / deviation)


def _law_of_misfit(n: int) -> tuple[float, float]:
    """The mean and deviation of log(1 - W'), which normal values make nearly normal.

    Royston's (1993) formulas hold up to 5,000 values. From there on, n (1 - W') grows
    like log log n, and keeps its spread (de Wet and Venter 1972).
    """
    size = log(min(n, _MOST_VALUES))
    mean = -1.2725 + 1.0521 * (log(size) - size)
    deviation = 1.0308 - 0.26758 * (log(size) + 2 / size)
    growth = 1 + (log(log(n)) - log(size)) / np.exp(mean + size)
    return mean + size - log(n) + log(growth), deviation / growth
