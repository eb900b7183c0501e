"""The causes `tails` and `limits`, where rows are not normal only by their distances.

The cure gives each row the distance that a normal one of its rank would have.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ellipcli.common.arrays import Mask, Objects
from ellipcli.common.choices import ShapeCause
from ellipcli.common.columnar import repeated
from ellipcli.common.messages import Message
from ellipcli.common.phrases import listing
from ellipcli.shape.diagnosis.cases import Attempt, Cases, Explanation
from ellipcli.shape.diagnosis.cures.columns import price_of_leaving_out
from ellipcli.shape.scoring.significance import detectable_effect
from ellipcli.stats.engine.components import RADIAL
from ellipcli.stats.engine.harmonics import harmonic_count
from ellipcli.stats.engine.tails import rough_degrees_of_freedom

# The rows are called elliptical if `shape` passes at this level, and they are enough
# to show this effect size.
_LEVEL = 0.05
_SMALL_EFFECT = 0.5
_CLEAR_LEVEL = 0.01
# A column has a tail on one side only if its quantiles lean by this share of their
# range, and by so many standard errors. Skew is then the better cause.
_LEAN = 0.3
_SURE_LEAN = 6
_PRICE_IF_ONE_SIDED = 0.3
_LIGHT = (
    "lighter-tailed, with fewer far rows than a normal law expects",
    "normal thresholds are then cautious, so take them from the data's own quantiles",
)


def even_the_radii(cases: Cases, is_open: Mask) -> Iterator[Attempt]:
    """Try it where the distances vary more, or less, than those of normal rows."""
    departure = cases.departure
    p = len(cases.stack.columns)
    if not cases.asks_normal:
        return
    is_heavy = departure.heaviness[:, 0] > 0
    departs = departure.excess("heaviness")[:, 0] > 0
    # A single column with light tails is better described by itself.
    places = np.flatnonzero(is_open & departs & (is_heavy | (p > 1)))
    if not places.size:
        return
    is_heavy = is_heavy[places]
    degrees = np.zeros(len(places))
    degrees[is_heavy] = rough_degrees_of_freedom(departure.points[places[is_heavy]])
    shapes = _words_for_shapes(cases)[places]
    named = cases.stack.columns if p == 1 else ()

    def explain(number: int, _: str) -> Explanation:
        finding, advice = _heavy(degrees[number]) if is_heavy[number] else _LIGHT
        cause = ShapeCause.TAILS if is_heavy[number] else ShapeCause.LIMITS
        finding = shapes[number].format(tails=finding, column=listing(named))
        return Explanation(cause, finding, advice, named, np.ones(p))

    # What is left decides between this and a single column with its own tails.
    # Light tails make every column look flat, so they are the simpler cause.
    price = price_of_leaving_out(min(1 / p, 0.7) * is_heavy)
    leans = departure.asymmetry > _LEAN**2 * cases.columns.shape[2]
    is_one_sided = leans & (departure.excess("asymmetry") > _SURE_LEAN)
    price += _PRICE_IF_ONE_SIDED * is_one_sided[places].any(axis=1)
    yield Attempt(places, departure.total(from_normal=False)[places], price, explain)


def _words_for_shapes(cases: Cases) -> Objects:
    """For each case, a template that says what is known of its being elliptical."""
    count, p, n = cases.columns.shape
    if p == 1:
        return repeated("{column} is {tails}", count)
    terms = sum(harmonic_count(p, component.degree) for component in RADIAL)
    has_rows = detectable_effect(np.array(terms), np.array(n), _LEVEL) <= _SMALL_EFFECT
    p_values = cases.p_values("shape")
    words = np.full(count, "{tails}", dtype=object)
    is_whole = cases.stack.table.groups == 1
    words[has_rows & is_whole & (p_values > _LEVEL)] = "elliptical, but {tails}"
    words[p_values <= _CLEAR_LEVEL] = "{tails}, and not elliptical either"
    return words


@lru_cache
def _heavy(degrees: float) -> tuple[str, str]:
    unit = "degree" if degrees == 1 else "degrees"
    tails = f"heavier-tailed, like Student's t with about {degrees:g} {unit} of freedom"
    advice = "use robust estimates, and thresholds from that law; {--tails} fits it"
    return tails, Message(advice)
