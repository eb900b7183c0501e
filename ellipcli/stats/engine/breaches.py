"""Count the rows beyond the bounds of a fitted t, in each column and in their mean."""

from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints
from ellipcli.stats.engine.tails import StudentFit

# The share of the law that lies beyond each bound.
BOUND_SHARE = 0.01


class Bounds(NamedTuple):
    """The bounds, and the rows beyond each. All are shaped (batches, series)."""

    lower: Floats
    upper: Floats
    below: Ints
    above: Ints


def series_weights(p: int) -> Floats:
    """The columns' weights in each series: every column, and then the mean of all."""
    return np.eye(p) if p == 1 else np.vstack([np.eye(p), np.full(p, 1 / p)])


@np.errstate(over="ignore")
def count_breaches(rows: Floats, fit: StudentFit) -> Bounds:
    """Any blend of a t law's columns is a t with the same degrees of freedom."""
    from scipy.special import ndtri, stdtrit

    weights = series_weights(rows.shape[2])
    quantiles = np.full(len(rows), ndtri(1 - BOUND_SHARE))
    is_heavy = fit.heaviness > 0
    quantiles[is_heavy] = stdtrit(1 / fit.heaviness[is_heavy], 1 - BOUND_SHARE)
    middles = fit.location @ weights.T
    reaches = quantiles[:, None] * np.hypot.reduce(np.abs(weights @ fit.root), axis=2)
    lower = np.nan_to_num(middles - reaches)
    upper = np.nan_to_num(middles + reaches)
    series = rows @ weights.T
    below = (series < lower[:, None]).sum(axis=1)
    above = (series > upper[:, None]).sum(axis=1)
    return Bounds(lower, upper, below, above)


def chance_of(bounds: Bounds, n: int, strides: Floats) -> Floats:
    """A bound on the chance that n rows of the law break any bound as often.

    It is Bonferroni's, from the binomial law. Only every stride-th row counts as new.
    """
    from scipy.special import betainc

    most = np.maximum(bounds.below, bounds.above).max(axis=1).clip(1) / strides
    tests = 2 * bounds.below.shape[1]
    return tests * betainc(most, n / strides - most + 1, BOUND_SHARE)
