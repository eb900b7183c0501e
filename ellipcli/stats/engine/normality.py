"""Mardia's statistics, and the columns and axes that normality is tested along."""

from math import sqrt

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.stats.engine.fit import Fit


def standard_columns(fit: Fit) -> Floats:
    """The columns with mean 0 and variance 1, shaped (batches, p, n)."""
    # The cap on the radii keeps their squares finite.
    return z_scores(fit.root @ (fit.directions * np.minimum(fit.radii, 1e100)[:, None]))


def z_scores(values: Floats) -> Floats:
    """The values, moved and scaled to mean 0 and variance 1 along the last axis."""
    values = values - values.mean(axis=-1, keepdims=True)
    return values / np.sqrt(np.vecdot(values, values) / values.shape[-1])[..., None]


def decorrelated(columns: Floats) -> Floats:
    """Standard columns, made uncorrelated.

    The inverse symmetric root of the correlations keeps each axis as close to its
    column as can be.
    """
    values, vectors = np.linalg.eigh(columns @ columns.mT / columns.shape[2])
    # One wild row can make the correlations singular in floating point.
    roots = np.sqrt(np.maximum(values, 1e-15))
    return (vectors / roots[:, None]) @ vectors.mT @ columns


def mardia_skewness(points: Floats) -> Floats:
    """b1 of Mardia (1970), the mean of (z_i . z_j)**3.

    It comes from the third moments, a slice of their tensor at a time.
    """
    _, p, n = points.shape
    slices = ((points * points[:, column, None]) @ points.mT for column in range(p))
    squares = [np.einsum("bij,bij->b", moments, moments) for moments in slices]
    return np.sum(squares, axis=0) / n**2


def mardia_kurtosis(points: Floats) -> Floats:
    """b2 of Mardia (1970), the mean of |z|**4."""
    return (np.einsum("bpn,bpn->bn", points, points) ** 2).mean(axis=1)


def kurtosis_mean(p: int, n: int) -> float:
    """The exact mean of b2 on normal rows (Mardia 1974)."""
    return p * (p + 2) * (n - 1) / (n + 1)


def kurtosis_deviation(p: int, n: int) -> float:
    """The exact standard deviation of b2 on normal rows (Mardia 1974)."""
    numerator = 8 * p * (p + 2) * (n - 3) * (n - p - 1) * (n - p + 1)
    return sqrt(numerator / ((n + 1) ** 2 * (n + 3) * (n + 5)))
