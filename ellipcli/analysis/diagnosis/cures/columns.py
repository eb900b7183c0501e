"""The causes that lie in single columns: leave those columns out.

Where too few would be left, each column gets normal scores in place of its values.
"""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np

from ellipcli.analysis.diagnosis.cases import Cases, Explanation, Trial
from ellipcli.analysis.diagnosis.cures import humps
from ellipcli.analysis.diagnosis.cures.logarithms import tries_logarithms
from ellipcli.analysis.diagnosis.faults import (
    FAULTS,
    Fault,
    describe_fault,
    find_faults,
)
from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.messages import Message
from ellipcli.engine.shapiro import normal_scores
from ellipcli.options.choices import ShapeCause

# The price of the cure, and what is added for leaving out all of the columns.
_PRICE, _PRICE_OF_ALL = 0.12, 0.45
# The columns with one cause go together, if they have this share of the worst one's
# blame and this much of their own. Up to so many causes are tried in turn.
_SHARE_OF_WORST, _LEAST_BLAME, _MOST_CAUSES = 0.15, 1.5, 3
# A column's own part speaks for it only if it departs this many times as far.
_OWN_PART_LEADS = 3
_CAUSE_NUMBERS = np.array([list(ShapeCause).index(FAULTS[fault][0]) for fault in Fault])
_ASSUME_NO_LAW = "use methods that assume no such shape, such as ranks or quantiles"
_STEPS = {
    Fault.HUMPS: humps.ADVICE,
    Fault.FEW_VALUES: "use methods for counts or ordered categories",
    Fault.PILE: "model the rows with that value apart, unless it is a filler",
    Fault.HEAVY: "check the extreme values for errors, and set a threshold per column",
    Fault.FLAT: "check the range of such a column directly",
}


def leave_out_columns(cases: Cases, is_open: Mask) -> Iterator[Trial]:
    """Leave out the worst columns. While that does not do, add those of another cause."""
    places = np.flatnonzero(is_open)
    blame, is_own = _blame(cases, places)
    faults = find_faults(cases, places, is_own)
    before = cases.departure.total(from_normal=cases.asks_normal)[places]
    is_out, going = np.zeros(blame.shape, dtype=bool), np.arange(len(places))
    for _ in range(_MOST_CAUSES):
        added = _worst_alike(np.where(is_out, 0, blame)[going], faults[going])
        going, is_out = going[added.any(axis=1)], is_out.copy()
        if not going.size:
            return
        is_out[going] |= added[added.any(axis=1)]
        left = _left_without(cases, places[going], is_out[going])
        price = price_of_leaving_out(is_out[going].mean(axis=1))
        found = (values[going] for values in (places, blame * is_out, faults, is_own))
        yield Trial(places[going], left, price, partial(_explain, cases, *found))
        going = going[left > before[going] / 2]


def price_of_leaving_out(share_of_columns: Floats | float) -> Floats | float:
    return _PRICE + _PRICE_OF_ALL * share_of_columns


def _blame(cases: Cases, places: Ints) -> tuple[Floats, Mask]:
    """How far each column departs, and whether that is only in its own part."""
    found = np.array(cases.departure.by_column(evened=False))[:, places]
    if not cases.asks_normal:
        # One faulty column makes the others unlike it. The fault shows as it was read.
        evened = np.array(cases.departure.by_column(evened=True))[:, places]
        found = (evened + 3 * np.minimum(evened, found)) / 4
    of_columns, of_own_parts = found
    is_own = of_own_parts > _OWN_PART_LEADS * of_columns.max(axis=1, keepdims=True)
    return np.where(is_own, of_own_parts, of_columns), is_own


def _worst_alike(blame: Floats, faults: Ints) -> Mask:
    """The worst column, and those that have its cause and much of its blame."""
    worst = blame.argmax(axis=1, keepdims=True)
    causes, most = _CAUSE_NUMBERS[faults], blame.max(axis=1, keepdims=True)
    is_alike = causes == np.take_along_axis(causes, worst, axis=1)
    least = np.minimum(np.maximum(_SHARE_OF_WORST * most, _LEAST_BLAME), most)
    return is_alike & (blame >= least) & (blame > 0)


def _left_without(cases: Cases, places: Ints, is_out: Mask) -> Floats:
    columns, n = cases.columns[places], cases.columns.shape[2]
    too_few = (~is_out).sum(axis=1) < cases.least_columns
    # A shuffle breaks ties in a way that has nothing to do with the rows' order.
    shuffles = np.random.default_rng(0).permuted(
        np.indices(columns.shape[1:])[1], axis=1
    )
    values = np.take_along_axis(columns[too_few], shuffles[None], axis=2)
    order = np.take_along_axis(
        shuffles[None], values.argsort(axis=2, kind="stable"), axis=2
    )
    np.put_along_axis(values, order, normal_scores(n), axis=2)
    columns[too_few] = values
    return cases.left_in(places, columns, ~is_out | too_few[:, None])


def _explain(
    cases: Cases,
    places: Ints,
    all_blame: Floats,
    all_faults: Ints,
    is_own: Mask,
    number: int,
    success: str,
) -> Explanation:
    """`all_blame` is 0 in the columns that were kept."""
    place, blame, faults = places[number], all_blame[number], all_faults[number]
    names = cases.names(blame > 0)
    are_others_left = len(names) < len(blame)
    other = (
        "a normal law"
        if cases.asks_normal
        else "the rest"
        if are_others_left
        else "an ellipse allows: each jumps on its own"
    )
    worst_first = np.argsort(-blame)[: len(names)]
    kinds = dict.fromkeys(
        zip(
            faults[worst_first].tolist(),
            is_own[number, worst_first].tolist(),
            strict=True,
        )
    )
    clauses = []
    for fault, own in kinds:
        flags = (blame > 0) & (faults == fault) & (is_own[number] == own)
        if fault == Fault.HUMPS:
            clauses.append(humps.describe_humps(cases, place, flags))
        else:
            start = "given the other columns, " if own else ""
            clauses.append(start + describe_fault(cases.names(flags), fault, other))
    leading = Fault(faults[worst_first[0]])
    may_exclude = len(blame) - len(names) >= cases.least_columns
    remark = ""
    if leading is Fault.SKEWED_HIGH and tries_logarithms(cases):
        is_positive = cases.is_positive[place, (blame > 0) & (faults == leading)].all()
        remark = "are not enough" if is_positive else "need values above 0"
    advice = _advice(leading, names if may_exclude else (), success, remark)
    return Explanation(FAULTS[leading][0], "; ".join(clauses), advice, names, blame)


@lru_cache(maxsize=1024)
def _advice(
    fault: Fault, exclude: tuple[str, ...], success: str, of_logarithms: str
) -> str:
    template = "{step}"
    if exclude:
        template = (
            "test the rest with {--exclude}, which takes away {success}; or {step}"
        )
    if of_logarithms:
        template += " (logarithms {remark})"
    step = _STEPS.get(fault, _ASSUME_NO_LAW)
    return Message(
        template,
        step=step,
        exclude=list(exclude),
        success=success,
        remark=of_logarithms,
    )
