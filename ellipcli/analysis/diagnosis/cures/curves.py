"""The cause `curve`: take out of one column the curve that it follows against another.

That changes less than leaving the column out, which is then sure to do as much.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import log

import numpy as np

from ellipcli.analysis.diagnosis.cases import Cases, Explanation, Trial
from ellipcli.common.arrays import Mask
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote
from ellipcli.engine.normality import z_scores
from ellipcli.engine.reshaping import about_curve
from ellipcli.options.choices import ShapeCause

_PRICE = 0.07
# By chance, one pair in so many has a bend that counts.
_ODDS = 30


def straighten(cases: Cases, is_open: Mask) -> Iterator[Trial]:
    """Try it on the pair that bends most, if that is beyond chance."""
    count, p, n = cases.columns.shape
    if p == 1:
        return
    # How much of each column's own part the square and the cube of each other explain.
    columns, own_parts = cases.departure.columns_and_own_parts()
    squares = columns * columns
    bends = sum(
        (own_parts @ z_scores(power).mT) ** 2 / n
        for power in (squares, columns * (squares - 3))
    )
    bends = np.where(np.eye(p, dtype=bool) | cases.has_parts[:, :, None], 0, bends)
    bends = bends.reshape(count, -1)
    places = np.flatnonzero(is_open & (bends.max(axis=1) > 2 * log(_ODDS * p * p)))
    if not places.size:
        return
    bent, against = np.divmod(bends[places].argmax(axis=1), p)
    cured, numbers = cases.columns[places], np.arange(len(places))
    cured[numbers, bent] = about_curve(cured[numbers, bent], cured[numbers, against])

    def explain(number: int, success: str) -> Explanation:
        flags = np.zeros(p, dtype=bool)
        flags[bent[number]] = flags[against[number]] = True
        y, x = (cases.stack.columns[place[number]] for place in (bent, against))
        finding, advice = _words(y, x, success, p > cases.least_columns)
        return Explanation(
            ShapeCause.CURVE, finding, advice, cases.names(flags), 1.0 * flags
        )

    yield Trial(places, cases.left_in(places, cured), _PRICE, explain)


@lru_cache(maxsize=256)
def _words(y: str, x: str, success: str, may_exclude: bool) -> tuple[str, str]:
    template = "fit that curve and test its residuals, which takes away {success}"
    if may_exclude:
        template += "; or use {--exclude}"
    advice = Message(template, success=success, exclude=[y])
    return f"{quote(y)} follows a curve against {quote(x)}, not a straight line", advice
