"""The cause `curve`: take out of one column the curve that it follows against another.

That changes less than leaving the column out, which is then sure to do as much.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import log

import numpy as np

from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.choices import ShapeCause
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote
from ellipcli.shape.diagnosis.cases import Attempt, Cases, Explanation
from ellipcli.stats.engine.far_rows import furthest_rows
from ellipcli.stats.engine.normality import z_scores
from ellipcli.stats.engine.reshaping import about_curve

_PRICE = 0.07
# By chance, one pair in so many has a bend that counts.
_ODDS = 30
# A few far rows make a bend too, so one row in so many is left out for a second look.
_ROWS_PER_OUTER_ONE = 16
# Without them, a curve still has this much of a bend.
_NEAR_BEND = 2


def straighten(cases: Cases, is_open: Mask) -> Iterator[Attempt]:
    """Try it on the pair that bends most, if that is beyond chance."""
    count, p, n = cases.columns.shape
    if p == 1:
        return
    columns, own_parts = cases.departure.columns_and_own_parts()
    squares = columns * columns
    powers = [z_scores(power).mT for power in (squares, columns * (squares - 3))]
    is_near = ~furthest_rows(cases.distances, np.full(count, n // _ROWS_PER_OUTER_ONE))
    # How much of each column's own part the square and the cube of each other explain.
    bends = _explained_by(powers, own_parts)
    near_bends = _explained_by(powers, own_parts * is_near[:, None])
    bends[np.eye(p, dtype=bool) | cases.has_parts[:, :, None]] = 0
    bent, against = np.divmod(bends.reshape(count, -1).argmax(axis=1), p)
    pair = np.arange(count), bent, against
    is_bent = (bends[pair] > 2 * log(_ODDS * p * p)) & (near_bends[pair] > _NEAR_BEND)
    if not (places := np.flatnonzero(is_open & is_bent)).size:
        return
    bent = bent[places]
    against = against[places]
    cured = cases.columns[places]
    numbers = np.arange(len(places))
    cured[numbers, bent] = about_curve(cured[numbers, bent], cured[numbers, against])

    def explain(number: int, success: str) -> Explanation:
        flags = np.zeros(p, dtype=bool)
        flags[bent[number]] = flags[against[number]] = True
        y = cases.stack.columns[bent[number]]
        x = cases.stack.columns[against[number]]
        finding, advice = _words(y, x, success, p > cases.least_columns)
        names = cases.names(flags)
        return Explanation(ShapeCause.CURVE, finding, advice, names, 1.0 * flags)

    yield Attempt(places, cases.left_in(places, cured), _PRICE, explain)


def _explained_by(powers: list[Floats], parts: Floats) -> Floats:
    n = parts.shape[2]
    return np.sum([(parts @ power) ** 2 / n for power in powers], axis=0)


@lru_cache(maxsize=256)
def _words(y: str, x: str, success: str, may_exclude: bool) -> tuple[str, str]:
    template = "fit that curve and test its residuals, which takes away {success}"
    if may_exclude:
        template += "; or use {--exclude}"
    advice = Message(template, success=success, exclude=[y])
    return f"{quote(y)} follows a curve against {quote(x)}, not a straight line", advice
