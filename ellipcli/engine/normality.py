"""Mardia's skewness and kurtosis, and Shapiro and Francia's statistic of single columns."""

from functools import lru_cache
from math import log, sqrt

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.engine.fit import Fit


def standard_columns(fit: Fit) -> Floats:
    """The columns with mean 0 and variance 1, shaped (batches, p, n)."""
    columns = fit.root @ (fit.directions * np.minimum(fit.radii, 1e100)[:, None])
    columns -= columns.mean(axis=2, keepdims=True)
    return columns / np.sqrt(np.vecdot(columns, columns) / columns.shape[2])[:, :, None]


def whitened(columns: Floats) -> Floats:
    """By the inverse symmetric root of the correlations, which keeps each axis as close to its column as can be."""
    values, vectors = np.linalg.eigh(columns @ columns.mT / columns.shape[2])
    # One wild row can make the correlations singular in floating point.
    return (vectors / np.sqrt(np.maximum(values, 1e-15))[:, None]) @ vectors.mT @ columns


def mardia_skewness(points: Floats) -> Floats:
    """b1 of Mardia (1970), the mean of (z_i . z_j)**3, from the third moments: a slice of their tensor at a time."""
    _, p, n = points.shape
    slices = ((points * points[:, column, None]) @ points.mT for column in range(p))
    return np.sum([np.einsum("bij,bij->b", moments, moments) for moments in slices], axis=0) / n**2


def mardia_kurtosis(points: Floats) -> Floats:
    """b2 of Mardia (1970), the mean of |z|**4."""
    return (np.einsum("bpn,bpn->bn", points, points) ** 2).mean(axis=1)


def kurtosis_mean(p: int, n: int) -> float:
    """Of b2 on normal rows. This and the deviation are exact (Mardia 1974)."""
    return p * (p + 2) * (n - 1) / (n + 1)


def kurtosis_deviation(p: int, n: int) -> float:
    return sqrt(8 * p * (p + 2) * (n - 3) * (n - p - 1) * (n - p + 1) / ((n + 1) ** 2 * (n + 3) * (n + 5)))


def column_surprise(columns: Floats) -> Floats:
    """-log p of Shapiro and Francia's test, for columns with mean 0 and variance 1. Shaped (batches, p)."""
    from scipy.special import log_ndtr

    n = columns.shape[2]
    squared_correlation = (np.sort(columns, axis=2) @ _normal_scores(n)) ** 2 / n
    mean, deviation = _law_of_misfit(n)
    return -log_ndtr((mean - np.log(np.maximum(1 - squared_correlation, 1e-15))) / deviation)


@lru_cache(maxsize=8)
def _normal_scores(n: int) -> Floats:
    """Blom's (1958) places of the sorted values, with length 1."""
    from scipy.special import ndtri

    scores = ndtri((np.arange(1, n + 1) - 3 / 8) / (n + 1 / 4))
    return scores / np.linalg.norm(scores)


def _law_of_misfit(n: int) -> tuple[float, float]:
    """The mean and the deviation of log(1 - W') on normal values, which is close to normal.

    Royston's (1993) formulas hold up to 5,000 values. From there on, n (1 - W') grows like log log n, and keeps its
    spread (de Wet and Venter 1972).
    """
    size = log(min(n, 5_000))
    mean = -1.2725 + 1.0521 * (log(size) - size)
    deviation = 1.0308 - 0.26758 * (log(size) + 2 / size)
    growth = 1 + (log(log(n)) - log(size)) / np.exp(mean + size)
    return mean + size - log(n) + log(growth), deviation / growth
