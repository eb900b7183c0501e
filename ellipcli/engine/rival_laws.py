"""How much better than a normal law each rival fits a batch.

A gain is a difference of log-likelihoods, less a point for each further parameter, as
in Akaike's criterion. So the gains of different rivals can be compared.
"""

from math import log, pi
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.engine.fit import Fit
from ellipcli.engine.normality import z_scores
from ellipcli.engine.tails import t_likelihood

# Rows that lie further out, in deviations, are drawn in to here. A covariance then
# still has an inverse in floats.
_FURTHEST = 1e6
# The degrees of freedom that are tried, and the steps of reweighting toward the best of
# them.
_T_DEGREES, _T_STEPS = np.array([1, 2, 3.5, 6, 12, 30]), 3
# The share of normal batches in which some row counts as far; and the largest share of
# the rows that is "a few".
_FAR_BY_CHANCE, _FEW = 0.01, 0.1


class FarRows(NamedTuple):
    gain: Floats
    count_of_rows: Ints


def whitened_points(fit: Fit) -> Floats:
    """The rows in deviations from the robust centre, shaped (batches, p, n)."""
    return (
        fit.directions * np.minimum(fit.radii / fit.normal_size(), _FURTHEST)[:, None]
    )


def t_gain(points: Floats) -> Floats:
    """The gain of Student's t, for `whitened_points`.

    A few steps of reweighting lead from their fit to that law's.
    """
    _, p, n = points.shape
    normal, log_volume = _normal_likelihood(points), 0
    squares = np.einsum("bpn,bpn->bn", points, points) / p
    _, degrees, scale = _best_t(squares, p)
    for _ in range(_T_STEPS):
        root, points = _whiten(points, 1 / (degrees * scale + squares))
        log_volume += np.linalg.slogdet(root).logabsdet
        squares = np.einsum("bpn,bpn->bn", points, points) / p
        scale = np.full_like(scale, 1 / p)
    # `t_likelihood` leaves out the powers of pi, and was given squares that are p times
    # too small.
    return _best_t(squares, p)[0] - n * (log_volume + p / 2 * log(pi * p)) - normal - 1


def far_rows(points: Floats) -> FarRows:
    """The gain of a law under which a few rows are far wider than the normal rest, and
    the number of those rows.

    With no such rows, or too many, the gain is 0.
    """
    from scipy.special import fdtri, xlogy

    _, p, n = points.shape
    # A row that had no part in the fit has a squared distance that follows a scaled F
    # law.
    bound = p * (n + 1) / (n - p) * fdtri(p, n - p, 1 - _FAR_BY_CHANCE / n)
    squares, most = np.einsum("bpn,bpn->bn", points, points), max(1, int(_FEW * n))
    # Start without the furthest rows, so that they cannot hide each other.
    is_near = (
        squares <= np.partition(squares, n - 1 - most, axis=1)[:, n - 1 - most, None]
    )
    for _ in range(2):
        root, others = _whiten(points, is_near.astype(float))
        squares = np.einsum("bpn,bpn->bn", others, others)
        is_near = squares <= bound
    far = n - is_near.sum(axis=1)
    far_squares = np.where(is_near, 0, squares).sum(axis=1)
    widening = np.maximum(far_squares / np.maximum(far * p, 1), 1)
    log_volume = np.linalg.slogdet(root).logabsdet + p / 2 * log(2 * pi)
    near_squares = np.where(is_near, squares, 0).sum(axis=1)
    likelihood = -n * log_volume - far * p / 2 * np.log(widening)
    likelihood -= (near_squares + far_squares / widening) / 2
    likelihood += xlogy(far, far / n) + xlogy(n - far, 1 - far / n)
    are_few = (far > 0) & (far <= most)
    # The two further parameters are the share of far rows and their widening.
    return FarRows(
        np.where(are_few, likelihood - _normal_likelihood(points) - 2, 0), far
    )


def column_log_gains(values: Floats) -> Floats:
    """The gain of a lognormal law, for each column alone.

    `values` are shaped (batches, p, n). A column with a value that is not positive gets
    NaN.
    """
    with np.errstate(all="ignore"):
        shares = values / values.max(axis=2, keepdims=True)
        logs = np.log(shares)
        ratio = shares.std(axis=2) / logs.std(axis=2)
        return np.where(
            values.min(axis=2) > 0,
            values.shape[2] * np.log(ratio) - logs.sum(axis=2),
            np.nan,
        )


def log_gain(values: Floats, column_gains: Floats, logged: Mask) -> Floats:
    """The gain of the law that is normal once the `logged` columns, which are positive,
    are replaced by their logarithms.
    """
    if not logged.any():
        return np.zeros(len(values))
    with np.errstate(all="ignore"):
        before = z_scores(values / np.abs(values).max(axis=2, keepdims=True))
        after = np.where(logged[:, :, None], z_scores(np.log(values)), before)
        volumes = [
            np.linalg.slogdet(columns @ columns.mT).logabsdet
            for columns in (before, after)
        ]
        of_correlations = np.nan_to_num(
            values.shape[2] / 2 * (volumes[0] - volumes[1]), posinf=0, neginf=0
        )
    return np.where(logged, column_gains, 0).sum(axis=1) + of_correlations


def _normal_likelihood(points: Floats) -> Floats:
    """The log-likelihood of the normal law that fits best."""
    _, p, n = points.shape
    root, _ = _whiten(points, np.ones_like(points[:, 0]))
    return -n * (np.linalg.slogdet(root).logabsdet + p / 2 * (log(2 * pi) + 1))


def _whiten(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A root of the weighted covariance, and the points under that and the weighted
    mean.
    """
    shares = (weights / weights.sum(axis=1, keepdims=True))[:, None]
    offsets = points - points @ shares.mT
    covariance = (offsets * shares) @ offsets.mT
    # A small ridge, for rows that lie on a plane but for the far ones.
    ridge = 1e-14 * np.einsum("bii->b", covariance)[:, None, None] + 1e-12
    root = np.linalg.cholesky(covariance + ridge * np.eye(points.shape[1]))
    return root, np.linalg.inv(root) @ offsets


def _best_t(squares: Floats, p: int) -> tuple[Floats, Floats, Floats]:
    """The largest likelihood, and as columns the degrees of freedom and the scale that
    give it.
    """
    fits = [
        t_likelihood(squares, p, np.array([[degrees]]), steps=5)
        for degrees in _T_DEGREES
    ]
    likelihoods, scales = (np.array(values) for values in zip(*fits, strict=True))
    best, batches = likelihoods.argmax(axis=0), np.arange(len(squares))
    return likelihoods[best, batches], _T_DEGREES[best, None], scales[best, batches]
