"""Box's M, which tests whether groups of normal rows share one covariance."""

from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints
from ellipcli.stats.engine.groups import groups_of_each_size

# Correlations whose least eigenvalue is below this are singular, but for the rounding
# of floats.
_SINGULAR = 1e-12


class BoxTest(NamedTuple):
    """For each batch, Box's M and its chi-square; NaN if a covariance is singular."""

    statistic: Floats
    chi_square: Floats
    degrees: Ints
    p_value: Floats


@np.errstate(all="ignore")
def box_test(residuals: Floats, groups: Ints) -> BoxTest:
    """Compare the groups that have more rows than columns.

    `residuals` are rows about their groups' means. For one column, this is Bartlett's
    test, but for the form of its correction.
    """
    from scipy.special import chdtrc

    count, n, p = residuals.shape
    pooled = np.zeros((count, p, p))
    compared, freedom, reciprocals, own_logs = np.zeros((4, count))
    for members in groups_of_each_size(groups):
        if (degrees := members.shape[1] - 1) < p:
            continue
        rows = residuals.reshape(-1, p)[members]
        batches = members[:, 0] // n
        products = rows.mT @ rows
        np.add.at(pooled, batches, products)
        np.add.at(own_logs, batches, degrees * log_determinants(products / degrees))
        of_this_size = np.bincount(batches, minlength=count)
        compared += of_this_size
        freedom += of_this_size * degrees
        reciprocals += of_this_size / degrees
    statistic = freedom * log_determinants(pooled / freedom[:, None, None]) - own_logs
    statistic = np.where(compared > 1, np.maximum(statistic, 0), np.nan)
    factor = (2 * p**2 + 3 * p - 1) / (6 * (p + 1) * (compared - 1))
    chi_square = statistic * (1 - factor * (reciprocals - 1 / freedom))
    degrees_of_law = (compared.astype(int) - 1) * p * (p + 1) // 2
    p_value = chdtrc(degrees_of_law, chi_square)
    return BoxTest(statistic, chi_square, degrees_of_law, p_value)


@np.errstate(all="ignore")
def log_determinants(covariances: Floats) -> Floats:
    """The logarithm of each determinant, or NaN if the covariance has no inverse."""
    deviations = np.sqrt(np.einsum("bii->bi", covariances))
    correlations = covariances / deviations[:, None] / deviations[:, :, None]
    eigenvalues = np.linalg.eigvalsh(np.nan_to_num(correlations))
    logs = np.log(eigenvalues).sum(axis=1) + 2 * np.log(deviations).sum(axis=1)
    return np.where(eigenvalues[:, 0] > _SINGULAR, logs, np.nan)
