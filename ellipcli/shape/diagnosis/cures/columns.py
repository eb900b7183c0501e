"""The causes that lie in single columns: leave those columns out.

Where too few would be left, those columns get normal scores in place of their values.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.choices import ShapeCause
from ellipcli.common.messages import Message
from ellipcli.shape.diagnosis.cases import MOST, Attempt, Cases, Explanation
from ellipcli.shape.diagnosis.cures import humps
from ellipcli.shape.diagnosis.cures.logarithms import tries_logarithms
from ellipcli.shape.diagnosis.faults import (
    FAULTS,
    Fault,
    describe_fault,
    find_faults,
)
from ellipcli.stats.engine.quick_fit import comparable
from ellipcli.stats.engine.reshaping import as_normal_scores

# The price of the cure, and what is added for leaving out all of the columns.
_PRICE = 0.12
_PRICE_OF_ALL = 0.45
# The columns with one cause go together, if they have this share of the worst one's
# blame and this much of their own.
_SHARE_OF_WORST = 0.15
_LEAST_BLAME = 1.5
# Up to so many causes are tried in turn.
_MOST_CAUSES = 3
# A column's own part speaks for it only if it departs this many times as far.
_OWN_PART_LEADS = 3
# For each fault, a number that is the same for those of one cause.
_CAUSE_NUMBERS = np.array(
    [list(ShapeCause).index(kind.cause) for kind in FAULTS.values()]
)
_ASSUME_NO_LAW = "use methods that assume no such shape, such as ranks or quantiles"
_STEPS = {
    Fault.HUMPS: humps.ADVICE,
    Fault.FEW_VALUES: "use methods for counts or ordered categories",
    Fault.PILE: "model the rows with that value apart, unless it is a filler",
    Fault.HEAVY: "check the extreme values for errors, and set a threshold per column",
    Fault.FLAT: "check the range of such a column directly",
}


class _Blamed(NamedTuple):
    """The columns of some cases. All but `places` are shaped (batches, p)."""

    places: Ints
    # How far each column departs, and whether that is only in its own part.
    blame: Floats
    is_own: Mask
    faults: Ints


def leave_out_columns(cases: Cases, is_open: Mask) -> Iterator[Attempt]:
    """Leave out the worst columns, and if that will not do, those of another cause."""
    places, blame, is_own, faults = _blame_columns(cases, is_open)
    before = cases.departure.total(from_normal=cases.asks_normal)[places]
    is_out = np.zeros(blame.shape, dtype=bool)
    going = np.arange(len(places))
    for _ in range(_MOST_CAUSES):
        added = _worst_alike((blame * ~is_out)[going], faults[going])
        is_out[going] |= added
        if not (going := going[added.any(axis=1)]).size:
            return
        left = _left_without(cases, places[going], is_out[going])
        price = price_of_leaving_out(is_out[going].mean(axis=1))
        own_blame = (blame * is_out)[going]
        out = _Blamed(places[going], own_blame, is_own[going], faults[going])
        yield Attempt(out.places, left, price, partial(_explain, cases, out))
        going = going[left > MOST * before[going]]


def price_of_leaving_out(share_of_columns: Floats | float) -> Floats | float:
    """The more columns go, the less a cure says."""
    return _PRICE + _PRICE_OF_ALL * share_of_columns


def _blame_columns(cases: Cases, is_open: Mask) -> _Blamed:
    places = np.flatnonzero(is_open)
    departure = cases.departure.take(is_open)
    found = np.array(departure.by_column(evened=False))
    if not cases.asks_normal:
        # One faulty column makes the others unlike it. The fault shows as it was read.
        evened = np.array(departure.by_column(evened=True))
        found = (evened + 3 * np.minimum(evened, found)) / 4
    of_columns, of_own_parts = found
    is_own = of_own_parts > _OWN_PART_LEADS * of_columns.max(axis=1, keepdims=True)
    faults = find_faults(cases, places, departure.ordered_lines, is_own)
    blame = np.where(is_own, of_own_parts, of_columns) * (faults != Fault.NONE)
    return _Blamed(places, blame, is_own, faults)


def _worst_alike(blame: Floats, faults: Ints) -> Mask:
    """The worst column, and those that have its cause and much of its blame."""
    worst = blame.argmax(axis=1, keepdims=True)
    causes = _CAUSE_NUMBERS[faults]
    most = blame.max(axis=1, keepdims=True)
    is_alike = causes == np.take_along_axis(causes, worst, axis=1)
    least = np.minimum(np.maximum(_SHARE_OF_WORST * most, _LEAST_BLAME), most)
    return is_alike & (blame >= least) & (blame > 0)


def _left_without(cases: Cases, places: Ints, is_out: Mask) -> Floats:
    columns = cases.columns[places]
    too_few = (~is_out).sum(axis=1) < cases.least_columns
    scores = comparable(as_normal_scores(columns[too_few]))
    columns[too_few] = np.where(is_out[too_few, :, None], scores, columns[too_few])
    return cases.left_in(places, columns, ~is_out | too_few[:, None])


def _explain(cases: Cases, out: _Blamed, number: int, success: str) -> Explanation:
    """Only the columns that were left out have any blame."""
    place = out.places[number]
    blame = out.blame[number]
    # Lists are quicker than arrays for so few values.
    faults = out.faults[number].tolist()
    is_own = out.is_own[number].tolist()
    names = cases.names(blame > 0)
    worst_first = (-blame).argsort().tolist()[: len(names)]
    alike: dict[tuple[int, bool], list[int]] = defaultdict(list)
    for column in worst_first:
        alike[faults[column], is_own[column]].append(column)
    clauses = [
        _describe(cases, place, sorted(columns), *kind)
        for kind, columns in alike.items()
    ]
    leading = Fault(faults[worst_first[0]])
    of_logarithms = ""
    if leading is Fault.SKEWED_HIGH and tries_logarithms(cases):
        skewed = (column for column in worst_first if faults[column] == leading)
        is_positive = all(cases.is_positive[place, column] for column in skewed)
        of_logarithms = "are not enough" if is_positive else "need values above 0"
    exclude = names if len(blame) - len(names) >= cases.least_columns else ()
    advice = _advice(leading, exclude, success, of_logarithms)
    return Explanation(FAULTS[leading].cause, "; ".join(clauses), advice, names, blame)


def _describe(
    cases: Cases, place: int, columns: list[int], fault: int, is_own: bool
) -> str:
    """Words for some columns of one batch, which have the same fault."""
    if fault == Fault.HUMPS:
        return humps.describe_humps(cases, place, columns)
    names = tuple(cases.stack.columns[column] for column in columns)
    are_all = len(names) == len(cases.stack.columns)
    other = "a normal law" if cases.asks_normal or are_all else "the rest"
    start = "given the other columns, " if is_own else ""
    return start + describe_fault(names, Fault(fault), other)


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
    values = {"step": step, "success": success, "remark": of_logarithms}
    return Message(template, exclude=list(exclude), **values)
