"""Plain rules that an engineer might write in place of ellipcli.

Each says whether a period is red.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.stats import ks_2samp


def _numbers(
    accepted: pd.DataFrame, period: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    columns = accepted.select_dtypes("number").columns
    return accepted[columns].astype(float), period[columns].astype(float)


def mahalanobis(accepted: pd.DataFrame, period: pd.DataFrame) -> bool:
    """By the mean and the covariance of the accepted rows, some row lies further out
    than any of those.
    """
    old, new = (frame.dropna() for frame in _numbers(accepted, period))
    if len(old) < 2 or not len(new):
        return True
    mean, deviation = old.mean(), old.std().replace(0, 1)
    old, new = (((frame - mean) / deviation).to_numpy() for frame in (old, new))
    precision = np.linalg.inv(
        np.atleast_2d(np.cov(old.T)) + 1e-3 * np.eye(old.shape[1])
    )
    furthest_old, furthest_new = (
        (rows @ precision * rows).sum(axis=1).max() for rows in (old, new)
    )
    return bool(furthest_new > furthest_old)


def minimum_and_maximum(accepted: pd.DataFrame, period: pd.DataFrame) -> bool:
    """Some value lies outside the range of its column's accepted values."""
    old, new = _numbers(accepted, period)
    return bool(((new.min() < old.min()) | (new.max() > old.max())).any())


def two_sample(accepted: pd.DataFrame, period: pd.DataFrame) -> bool:
    """Kolmogorov and Smirnov's test of each column, with Bonferroni's correction."""
    old, new = _numbers(accepted, period)
    tests = (
        ks_2samp(old[name].dropna(), new[name].dropna(), method="asymp") for name in old
    )
    return min(test.pvalue for test in tests) <= 0.05 / old.shape[1]


RULES: dict[str, Callable[[pd.DataFrame, pd.DataFrame], bool]] = {
    "Mahalanobis": mahalanobis,
    "min and max": minimum_and_maximum,
}
