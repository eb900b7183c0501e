"""The loop that a Python user would write without ellipcli: a library's Tyler fit, then
`pdist`.
"""

from collections.abc import Callable
from math import gamma, pi

import numpy as np
from pyriemann.geometry.covariance import covariance_mest
from scipy.spatial.distance import pdist
from statsmodels.robust.covariance import cov_tyler

# The peers stop at 1e-6, where ellipcli goes on to 1e-9.
FITS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "statsmodels": lambda rows: cov_tyler(rows, eps=1e-6, maxiter=1000).cov,
    "pyRiemann": lambda rows: covariance_mest(
        rows.T, "tyl", tol=1e-6, n_iter_max=1000, assume_centered=True
    ),
}


def loop(fit: Callable[[np.ndarray], np.ndarray], stack: np.ndarray) -> np.ndarray:
    """Ajne plus Gine about zero, batch by batch."""
    _, n, p = stack.shape
    sine_weight = (p - 1) / (2 * n) * (gamma((p - 1) / 2) / gamma(p / 2)) ** 2
    statistics = []
    for rows in stack:
        whitened = rows @ np.linalg.inv(np.linalg.cholesky(fit(rows))).T
        angles = np.arccos(1 - pdist(whitened, "cosine"))
        statistics.append(
            3 * n / 4 - angles.sum() / (pi * n) - sine_weight * np.sin(angles).sum()
        )
    return np.array(statistics)
