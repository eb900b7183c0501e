"""The cause `skew`, where logarithms are the cure."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ellipcli.common.arrays import Mask
from ellipcli.common.choices import ShapeCause
from ellipcli.common.messages import Message
from ellipcli.common.phrases import listing
from ellipcli.shape.diagnosis.cases import Attempt, Cases, Explanation
from ellipcli.shape.diagnosis.faults import Fault, describe_fault
from ellipcli.stats.engine.reshaping import lognormal_gains

# A column is skewed if a lognormal law fits it this much better than a normal one, in
# log likelihood, and if that is this share of what the most skewed column gains.
_CLEAR_GAIN = 2.5
_SHARE_OF_MOST = 0.1
# Logarithms of all columns need only a flag. They will do if they keep this share of
# the gain.
_NEARLY_ALL = 0.8
_PRICE = 0.05
_MOST_NAMED = 20


def tries_logarithms(cases: Cases) -> bool:
    """They go with no other transform, and would move the rows from a given centre."""
    return not (cases.settings.transform or cases.stack.method.centered)


def take_logarithms(cases: Cases, is_open: Mask) -> Iterator[Attempt]:
    """Try it where a lognormal law fits some positive column better."""
    if not tries_logarithms(cases):
        return
    places = np.flatnonzero(is_open & cases.is_positive.any(axis=1))
    values = np.ascontiguousarray(cases.stack.uncentered[places].mT)
    groups = cases.stack.groups[places] if cases.settings.within else None
    gains = np.where(cases.is_positive[places], lognormal_gains(values, groups), np.nan)
    blame = np.fmax(gains, 0)
    least = np.maximum(_CLEAR_GAIN, _SHARE_OF_MOST * blame.max(axis=1, keepdims=True))
    is_skewed = (gains > least) & ~cases.has_parts[places]
    is_due = is_skewed.any(axis=1)
    if not is_due.any():
        return
    places = places[is_due]
    values = values[is_due]
    gains = gains[is_due]
    blame = blame[is_due]
    is_skewed = is_skewed[is_due]
    # By chance, each column may lose about a point.
    takes_all = gains.sum(axis=1) >= _NEARLY_ALL * blame.sum(axis=1) - gains.shape[1]
    is_logged = is_skewed | takes_all[:, None]
    np.log(values, out=values, where=is_logged[:, :, None])

    def explain(number: int, success: str) -> Explanation:
        names = cases.names(is_skewed[number])
        by_flag = takes_all[number] and cases.context.is_positive
        logged = () if by_flag else cases.names(is_logged[number])
        finding = describe_fault(names, Fault.SKEWED_HIGH)
        advice = _advice(logged, success)
        return Explanation(ShapeCause.SKEW, finding, advice, names, blame[number])

    yield Attempt(places, cases.left_once_centered(places, values), _PRICE, explain)


@lru_cache(maxsize=256)
def _advice(logged: tuple[str, ...], success: str) -> str:
    """With no columns, the flag is advised."""
    if logged:
        names = listing(logged, _MOST_NAMED)
        return f"take logarithms of {names} before the test, which takes away {success}"
    template = "take logarithms with {--transform log}, which takes away {success}"
    return Message(template, success=success)
