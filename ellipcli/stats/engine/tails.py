"""Fit Student's t law to elliptical rows.

Its heaviness is 1 / (degrees of freedom), and 0 for a normal law.
"""

from collections.abc import Callable
from functools import partial
from math import sqrt
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Mask
from ellipcli.stats.engine.fit import standardize
from ellipcli.stats.engine.normality import kurtosis_deviation, kurtosis_mean
from ellipcli.stats.engine.quick_fit import comparable, quick_fit, squared_lengths
from ellipcli.stats.engine.tyler import Status

# Searches run over log(1 + 4 heaviness), where the likelihood is nearly a parabola.
_LIGHTEST = 1e-3
_HEAVIEST = 3.5
# Each step narrows a search to 0.62 of its range, and a bisection to a half.
_SEARCH_STEPS = 22
_BISECTION_STEPS = 13
_MOST_TURNS = 50
_STEPS_PER_TURN = 6
_SCALE_STEPS = 12
# A fit has converged once a turn moves no squared radius by more than this share.
_SETTLED = 1e-3
# In the columns' typical deviations. A thinner law has collapsed onto some of the rows.
_THINNEST = 1e-5
_RIDGE = 1e-13
_GOLDEN = (sqrt(5) - 1) / 2
# Half of the 95% point of a chi-square with one degree of freedom.
_LIKELIHOOD_DROP = 1.92
_ROUND_DEGREES = np.array([1, 1.5, 2, 3, 4, 5, 6, 8, 10, 15, 30])


def t_likelihood(
    squares: Floats, p: int, degrees: Floats, steps: int = 8
) -> tuple[Floats, Floats]:
    """The log-likelihood of a t law at its best scale, and that scale.

    `squares` are squared radii with median 1, and `degrees` is a column. Terms that no
    parameter changes are left out.
    """
    from scipy.special import gammaln

    scale = np.full((len(squares), 1), 1 / p)
    for _ in range(steps):
        weights = 1 / (degrees * scale + squares)
        total = (weights * squares).sum(axis=1, keepdims=True)
        scale = total / (p * weights.sum(axis=1, keepdims=True))
    log_gammas = gammaln((degrees + p) / 2) - gammaln(degrees / 2)
    constant = log_gammas - p / 2 * np.log(degrees * scale)
    terms = np.log1p(squares / (degrees * scale)).sum(axis=1, keepdims=True)
    return (squares.shape[1] * constant - (degrees + p) / 2 * terms)[:, 0], scale


class StudentFit(NamedTuple):
    """The best t law of each batch. Its scale matrix is root @ root.T."""

    heaviness: Floats
    location: Floats
    root: Floats
    # The rows, whitened by the law and shaped (batches, p, n).
    points: Floats
    # Mardia's, as a z-score.
    kurtosis: Floats


@np.errstate(all="ignore")
def fit_student(rows: Floats) -> tuple[Mask, StudentFit]:
    """Which batches have a maximum of the likelihood, and the fits of those.

    The heaviness hardly depends on the location and the shape, so they go in turns.
    """
    count, n, p = rows.shape
    start, center, scale, status = standardize(rows, centered=False)
    frame = quick_fit(comparable(start)).root
    # Their fourth powers must stay finite.
    start = (np.linalg.inv(frame) @ start).clip(-1e50, 1e50)
    middle = np.zeros((count, p, 1))
    root = np.tile(np.eye(p), (count, 1, 1))
    points = start.copy()
    places = np.zeros(count)
    due = np.flatnonzero(status == Status.OK)
    for _ in range(_MOST_TURNS):
        before = squared_lengths(points[due])
        likelihood = partial(_likelihood, _relative(before), p)
        places[due] = _peak(likelihood, len(due))
        for _ in range(_STEPS_PER_TURN):
            weights, _ = _weights_and_scales(points[due], places[due])
            middle[due], root[due] = _weighted_fit(start[due], weights)
            points[due] = np.linalg.inv(root[due]) @ (start[due] - middle[due])
        after = squared_lengths(points[due])
        moved = np.abs(np.log1p(_relative(after)) - np.log1p(_relative(before)))
        # A batch with NaN has no fit, and need not go on.
        due = due[moved.max(axis=1) > _SETTLED]
        if not due.size:
            break
    _, scales = _weights_and_scales(points, places)
    root = frame @ root * np.sqrt(scales)[:, :, None]
    widths = np.linalg.svd(np.nan_to_num(root), compute_uv=False)
    is_fitted = (status == Status.OK) & (widths[:, -1] > _THINNEST)
    is_fitted[due] = False
    squares = _relative(squared_lengths(points))
    kurtosis = p**2 * (squares**2).mean(axis=1) / squares.mean(axis=1) ** 2
    fit = StudentFit(
        _heaviness_at(places),
        center + scale * (frame @ middle)[:, :, 0],
        scale[:, :, None] * root,
        points,
        (kurtosis - kurtosis_mean(p, n)) / kurtosis_deviation(p, n),
    )
    is_fitted &= np.isfinite(fit.root).all(axis=(1, 2)) & np.isfinite(fit.kurtosis)
    return is_fitted, StudentFit(*(values[is_fitted] for values in fit))


def heaviness_interval(fit: StudentFit, strides: Floats) -> Floats:
    """The ends of a 95% interval, if only every stride-th row counts as new."""
    count, p, _ = fit.points.shape
    squares = _relative(squared_lengths(fit.points))

    def adjusted(place: Floats) -> Floats:
        # Cox and Reid's adjustment: fitting the centre and the scatter makes the tails
        # look lighter.
        adjustment = p * (p + 3) / 4 * np.log1p(2 / (4 / np.expm1(place) + p))
        return _likelihood(squares, p, place) + adjustment

    best = _peak(adjusted, count)
    level = adjusted(best) - _LIKELIHOOD_DROP * strides
    least = _heaviness_at(_crossing(adjusted, level, best, _LIGHTEST))
    most = _heaviness_at(_crossing(adjusted, level, best, _HEAVIEST))
    least = np.minimum(least, fit.heaviness)
    return np.column_stack([least, np.maximum(most, fit.heaviness)])


def rough_degrees_of_freedom(points: Floats) -> Floats:
    """Those of the best of a few t laws, at a small part of the cost of a full fit."""
    squares = squared_lengths(points)
    squares /= np.maximum(np.median(squares, axis=1, keepdims=True), 1e-100)
    likelihoods = [
        t_likelihood(squares, points.shape[1], degrees, steps=3)[0]
        for degrees in _ROUND_DEGREES[:, None, None]
    ]
    return _ROUND_DEGREES[np.argmax(likelihoods, axis=0)]


def _weights_and_scales(points: Floats, places: Floats) -> tuple[Floats, Floats]:
    """Each point's weight under the t law at a place, and that law's squared scale."""
    squares = squared_lengths(points)
    degrees = 1 / np.maximum(_heaviness_at(places), 1e-12)[:, None]
    typical = np.median(squares, axis=1, keepdims=True)
    _, scales = t_likelihood(_relative(squares), points.shape[1], degrees, _SCALE_STEPS)
    return 1 / (degrees * scales * typical + squares), scales * typical


def _weighted_fit(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean, and a root of the weighted covariance. NaN gives zeros."""
    weights = np.nan_to_num(weights / weights.sum(axis=1, keepdims=True))[:, None]
    middle = points @ weights.mT
    covariance = (weights * (points - middle)) @ (points - middle).mT
    ridge = _RIDGE * np.einsum("bii->b", covariance) + 1e-100
    identity = np.eye(points.shape[1])
    return middle, np.linalg.cholesky(covariance + ridge[:, None, None] * identity)


def _likelihood(squares: Floats, p: int, place: Floats) -> Floats:
    """The log-likelihood at a place of the search."""
    return t_likelihood(squares, p, 4 / np.expm1(place)[:, None], _SCALE_STEPS)[0]


def _heaviness_at(places: Floats) -> Floats:
    """The heaviness at places of the search.

    One that ended at the light end is the normal law's.
    """
    return np.where(places < 3 * _LIGHTEST, 0, np.expm1(places) / 4)


def _relative(squares: Floats) -> Floats:
    """The squares over their median.

    NaN if most rows lie at the centre, as no t law fits those.
    """
    typical = np.median(squares, axis=1, keepdims=True)
    return squares / np.where(typical > 0, typical, np.nan)


def _peak(function: Callable[[Floats], Floats], count: int) -> Floats:
    """A golden-section search in every batch at once."""
    near = np.full(count, _LIGHTEST)
    far = np.full(count, _HEAVIEST)
    best = near + (1 - _GOLDEN) * (far - near)
    height = function(best)
    for _ in range(_SEARCH_STEPS):
        probe = near + _GOLDEN * (far - near)
        found = function(probe)
        better = found > height
        # The ends swap sides where the probe was no better.
        near, far = np.where(better, best, probe), np.where(better, far, near)
        best = np.where(better, probe, best)
        height = np.maximum(found, height)
    return best


def _crossing(
    function: Callable[[Floats], Floats], level: Floats, inside: Floats, end: float
) -> Floats:
    """Bisect for where the function falls to `level`, between `inside` and `end`."""
    outside = np.full(len(inside), end)
    for _ in range(_BISECTION_STEPS):
        middle = (inside + outside) / 2
        above = function(middle) > level
        inside = np.where(above, middle, inside)
        outside = np.where(above, outside, middle)
    return outside
