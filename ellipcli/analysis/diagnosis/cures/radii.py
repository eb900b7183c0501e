"""The causes `tails` and `limits`, where rows are not normal only by their distances.

The cure gives each row the distance that a normal one of its rank would have.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ellipcli.analysis.diagnosis.cases import Cases, Explanation, Trial
from ellipcli.analysis.diagnosis.cures.columns import price_of_leaving_out
from ellipcli.analysis.scoring.significance import detectable_effect
from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.messages import Message
from ellipcli.engine.components import RADIAL
from ellipcli.engine.harmonics import harmonic_count
from ellipcli.engine.tails import t_likelihood
from ellipcli.options.choices import ShapeCause

_DEGREES = np.array([1, 1.5, 2, 3, 4, 5, 6, 8, 10, 15, 30])
# The rows are called elliptical if `shape` passes at this level, and they are enough
# to show this effect size.
_LEVEL, _SMALL_EFFECT = 0.05, 0.5
_LIGHT = (
    "lighter-tailed: far rows are rarer than a normal law expects",
    "normal thresholds are then cautious, so take them from the data's own quantiles",
)


def even_the_radii(cases: Cases, is_open: Mask) -> Iterator[Trial]:
    departure, (_, p, n) = cases.departure, cases.columns.shape
    if not cases.asks_normal or p == 1:
        return
    places = np.flatnonzero(is_open & (departure.excess("heaviness")[:, 0] > 0))
    if not places.size:
        return
    is_heavy = departure.heaviness[places, 0] > 0
    degrees = np.zeros(len(places))
    degrees[is_heavy] = _degrees_of_freedom(departure.points[places[is_heavy]])
    terms = sum(harmonic_count(p, component.degree) for component in RADIAL)
    has_rows = detectable_effect(np.array(terms), np.array(n), _LEVEL) <= _SMALL_EFFECT
    is_whole = cases.stack.table.groups == 1
    is_elliptical = has_rows & is_whole & (cases.p_values("shape") > _LEVEL)

    def explain(number: int, _: str) -> Explanation:
        finding, advice = _heavy(degrees[number]) if is_heavy[number] else _LIGHT
        start = "elliptical, but " if is_elliptical[places[number]] else ""
        cause = ShapeCause.TAILS if is_heavy[number] else ShapeCause.LIMITS
        return Explanation(cause, start + finding, advice, (), np.ones(p))

    # What is left decides between this and a single column with its own tails.
    price = price_of_leaving_out(1 / p)
    yield Trial(places, departure.total(from_normal=False)[places], price, explain)


def _degrees_of_freedom(points: Floats) -> Floats:
    """Those of the t law that fits the whitened points best, roughly."""
    squares = np.einsum("bpn,bpn->bn", points, points)
    squares /= np.maximum(np.median(squares, axis=1, keepdims=True), 1e-100)
    likelihoods = [
        t_likelihood(squares, points.shape[1], degrees, steps=3)[0]
        for degrees in _DEGREES[:, None, None]
    ]
    return _DEGREES[np.argmax(likelihoods, axis=0)]


@lru_cache
def _heavy(degrees: float) -> tuple[str, str]:
    finding = (
        f"heavier-tailed, like Student's t with about {degrees:g} degrees of freedom"
    )
    advice = (
        "take thresholds from that law, which {--tails} fits, and a robust covariance"
    )
    return finding, Message(advice)
