"""Fit Student's t law to elliptical rows.

Its heaviness is 1 / (degrees of freedom), and 0 for a normal law.
"""

from collections.abc import Callable
from functools import partial
from math import sqrt

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.engine.normality import kurtosis_deviation, kurtosis_mean

# Searches run over log(1 + 4 heaviness), in which the likelihood is close to a
# parabola.
_LIGHTEST, _HEAVIEST = 1e-3, 3.5
# Each step narrows a search to 0.62 of its range, and a bisection to a half. Both end
# near 1/5,000 of it.
_SEARCH_STEPS, _BISECTION_STEPS = 18, 13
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
        scale = (weights * squares).sum(axis=1, keepdims=True) / (
            p * weights.sum(axis=1, keepdims=True)
        )
    constant = (
        gammaln((degrees + p) / 2)
        - gammaln(degrees / 2)
        - p / 2 * np.log(degrees * scale)
    )
    terms = np.log1p(squares / (degrees * scale)).sum(axis=1, keepdims=True)
    return (squares.shape[1] * constant - (degrees + p) / 2 * terms)[:, 0], scale


def fit_tails(points: Floats) -> Floats:
    """Fit a t law to whitened points.

    The result is shaped (batches, 4): the heaviness, the two ends of its 95% interval,
    and Mardia's kurtosis as a z-score.
    """
    count, p, n = points.shape
    squares = _squares_under_t(points)
    likelihood = partial(_likelihood, squares, p)
    best = _peak(likelihood, count)
    level = likelihood(best) - _LIKELIHOOD_DROP
    places = np.column_stack(
        [
            best,
            *(
                _crossing(likelihood, level, best, end)
                for end in (_LIGHTEST, _HEAVIEST)
            ),
        ]
    )
    kurtosis = p**2 * (squares**2).mean(axis=1) / squares.mean(axis=1) ** 2
    return np.column_stack(
        [
            _heaviness_at(places),
            (kurtosis - kurtosis_mean(p, n)) / kurtosis_deviation(p, n),
        ]
    )


def rough_degrees_of_freedom(points: Floats) -> Floats:
    """Those of the best of a few t laws, at a small part of the cost of `fit_tails`."""
    squares = np.einsum("bpn,bpn->bn", points, points)
    squares /= np.maximum(np.median(squares, axis=1, keepdims=True), 1e-100)
    likelihoods = [
        t_likelihood(squares, points.shape[1], degrees, steps=3)[0]
        for degrees in _ROUND_DEGREES[:, None, None]
    ]
    return _ROUND_DEGREES[np.argmax(likelihoods, axis=0)]


def _squares_under_t(points: Floats) -> Floats:
    """The squared radii, with median 1, once the centre and the scatter have been
    fitted to the best t law.
    """
    count, p, _ = points.shape
    points = points.clip(-1e50, 1e50)  # their fourth powers must stay finite
    squares = _relative(np.einsum("bpn,bpn->bn", points, points))
    for _ in range(2):
        degrees = 4 / np.expm1(_peak(partial(_likelihood, squares, p), count))[:, None]
        for _ in range(4):
            weights = 1 / (degrees * t_likelihood(squares, p, degrees)[1] + squares)
            weights = (weights / weights.sum(axis=1, keepdims=True))[:, None]
            points = points - (weights * points).sum(axis=2, keepdims=True)
            points = (
                np.linalg.inv(np.linalg.cholesky((weights * points) @ points.mT))
                @ points
            )
            squares = _relative(np.einsum("bpn,bpn->bn", points, points))
    return squares


def _likelihood(squares: Floats, p: int, place: Floats) -> Floats:
    """The log-likelihood at a place of the search."""
    degrees = 4 / np.expm1(place)
    # Cox and Reid's adjustment: fitting the centre and the scatter makes the tails look
    # lighter.
    adjustment = p * (p + 3) / 4 * np.log1p(2 / (degrees + p))
    return t_likelihood(squares, p, degrees[:, None], 12)[0] + adjustment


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
    near, far = np.full(count, _LIGHTEST), np.full(count, _HEAVIEST)
    best = near + (1 - _GOLDEN) * (far - near)
    height = function(best)
    for _ in range(_SEARCH_STEPS):
        probe = near + _GOLDEN * (far - near)
        found = function(probe)
        better = found > height
        near, far = np.where(better, best, probe), np.where(better, far, near)
        best, height = np.where(better, probe, best), np.maximum(found, height)
    return best


def _crossing(
    function: Callable[[Floats], Floats], level: Floats, inside: Floats, end: float
) -> Floats:
    """Where the function falls to `level` on the way from `inside` to `end`, by
    bisection.
    """
    outside = np.full(len(inside), end)
    for _ in range(_BISECTION_STEPS):
        middle = (inside + outside) / 2
        above = function(middle) > level
        inside = np.where(above, middle, inside)
        outside = np.where(above, outside, middle)
    return outside
