"""Choose the changes that a reason names, so that one fault gets one sentence."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ellipcli.change.aspects.base import Track
from ellipcli.change.aspects.values import Center, Spread
from ellipcli.change.findings.comparing import Found
from ellipcli.change.profiles.estimates import Numbers
from ellipcli.change.profiles.log import Window
from ellipcli.change.references.reference import Reference
from ellipcli.common.arrays import Floats
from ellipcli.common.phrases import counted, listing

_MOST_DESCRIBED = 3
_OF_SEVERAL_COLUMNS = (Track.CORRELATIONS, Track.DISTANCES, Track.PLAIN)
_MOST_TRIED_FOR_SWAP = 6
# A column fits another's place if it is within this many standard errors of the
# tolerance there.
_FITS_WITHIN = 2


def telling(changes: Sequence[Found]) -> list[Found]:
    """The first change of each column, and that of the whole batch.

    One broken column also spoils the correlations, the distances and the shape. So one
    of those is told only if no column has changed by itself.
    """
    by_column: dict[str | None, Found] = {}
    symptoms = []
    for found in changes:
        if found.aspect.track in _OF_SEVERAL_COLUMNS and found.p_value > 0:
            symptoms.append(found)
        else:
            by_column.setdefault(found.case.subject.column, found)
    if symptoms and not any(by_column):
        return [*by_column.values(), min(symptoms, key=_rank_of_symptom)]
    return list(by_column.values())


def _rank_of_symptom(found: Found) -> tuple[bool, bool]:
    """A few far rows can weaken a correlation, and a broken one makes far rows."""
    is_correlation = found.aspect.track is Track.CORRELATIONS
    is_broken = is_correlation and found.case.of(found.case.outcome.is_gross)
    return not is_broken, found.aspect.track is not Track.DISTANCES


def sentences(changes: Sequence[Found]) -> Iterator[str]:
    told = telling(changes)
    if swapped := _swapped(changes):
        yield f"{listing(swapped)} seem to have changed places"
    yield from (found.change.description for found in told[:_MOST_DESCRIBED])
    if (more := len(told) - _MOST_DESCRIBED) > 0:
        yield f"{counted(more, 'more column has', 'more columns have')} changed"


def untold(changes: Sequence[Found]) -> list[str]:
    """The sentences that a reason has no room for."""
    return [found.change.description for found in telling(changes)[_MOST_DESCRIBED:]]


def _swapped(changes: Sequence[Found]) -> list[str]:
    """Two columns that seem to have changed places, or none."""
    moved = [one.case for one in changes if isinstance(one.aspect, Center | Spread)]
    if not moved:
        return []
    now, reference, _, row, *_ = moved[0]
    one = slice(row, row + 1)
    changed = [case.number for case in moved]
    pair = find_swap(Window(now.log, now.places[one]), reference.take(one), changed)
    return [now.log.measurements[place] for place in pair]


def find_swap(now: Window, reference: Reference, changed: Sequence[int]) -> list[int]:
    """A changed column of one batch and another, if each fits the other's place."""

    def misfit(order: list[int]) -> Floats:
        """For each place, how far the centre or spread lies beyond the tolerance."""
        moved = Window(now.log, now.places)
        moved.numbers = Numbers(*(values[:, order] for values in now.numbers))
        center = Center().test(moved, reference, 1)
        spread = Spread().test(moved, reference, 1)
        return np.maximum(center.t[0], spread.t[0])

    columns = list(range(len(now.log.measurements)))
    as_they_are = misfit(columns)
    worst = np.argsort(-as_they_are)[:_MOST_TRIED_FOR_SWAP]
    for one, other in combinations(sorted(worst[as_they_are[worst] > 0].tolist()), 2):
        if one in changed or other in changed:
            pair = [one, other]
            order = columns.copy()
            order[one] = other
            order[other] = one
            to_beat = np.minimum(as_they_are[pair], _FITS_WITHIN)
            if (misfit(order)[pair] < to_beat).all():
                return pair
    return []
