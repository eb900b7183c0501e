"""Comparisons with a baseline, in words."""

from collections.abc import Iterator, Sequence
from itertools import compress

from ellipcli.common.messages import Cause, Message, cause_of
from ellipcli.common.phrases import counted, listing
from ellipcli.engine.components import finding_of_term
from ellipcli.options.choices import AspectName
from ellipcli.options.watching import names_all
from ellipcli.preparing.columns.choice import empty_since_accepted
from ellipcli.results.findings import Finding
from ellipcli.results.result import Change, Comparison
from ellipcli.watching.comparing import Compared
from ellipcli.watching.profiles import LEAST_VALUES, BatchProfile, is_acceptable

_MOST_DESCRIBED = 3
_EXPLAIN_DISTANCES = (AspectName.CENTER, AspectName.SPREAD, AspectName.CORRELATION)
# Why a shape often cannot be tested, without the cures: they would change the columns,
# which a baseline forbids.
USUAL_CAUSES: dict[Cause | None, str] = {
    Cause.DRIFT: "the rows drift",
    Cause.TOO_FEW_ROWS: "too few rows are complete",
    Cause.CONSTANT: "a column is constant",
}


def telling_changes(changes: Sequence[Change]) -> list[Change]:
    """The first change of each column.

    One broken column also spoils the others' links and its rows' distances.

    So links are told only if nothing else has changed, and distances only if no whole
    column explains them.
    """
    links = [
        change
        for change in changes
        if change.aspect == AspectName.CORRELATION and change.p_value > 0
    ]
    far = [change for change in changes if change.aspect == AspectName.DISTANCE]
    direct = [
        change
        for change in changes
        if change not in links + far and change.aspect != AspectName.SHAPE
    ]
    by_column: dict[str, Change] = {}
    for change in direct or links:
        by_column.setdefault(change.column or change.description, change)
    telling = list(by_column.values())
    if any(change.column and change.aspect in _EXPLAIN_DISTANCES for change in direct):
        return telling
    # Far rows are always among those that are described. They go before links, which a
    # few of them can weaken.
    place = _MOST_DESCRIBED - 1 if direct else 0
    return [*telling[:place], *far, *telling[place:]]


def describe_changes(
    changes: Sequence[Change], swapped: Sequence[str], comparison: Comparison
) -> Iterator[str]:
    if swapped:
        yield f"{listing(swapped)} seem to have changed places"
    telling = telling_changes(changes)
    yield from (change.description for change in telling[:_MOST_DESCRIBED])
    if len(telling) > _MOST_DESCRIBED:
        more = len(telling) - _MOST_DESCRIBED
        yield f"{counted(more, 'more column has', 'more columns have')} changed"
    if changes and not telling:
        where = f", in {listing(comparison.columns)}" if comparison.columns else ""
        finding = finding_of_term(comparison.worse_in or "")
        yield (
            f"the shape of the rows has changed{where}: {finding}; "
            f"{changes[-1].description}"
        )


def worse_shape(comparison: Comparison) -> str:
    if comparison.columns:
        where = f", in {listing(comparison.columns)}"
    else:
        where = "; no column stands out"
    return (
        "worse than the baseline in that "
        f"{finding_of_term(comparison.worse_in or '')}{where}"
    )


def no_worse(departure: str) -> str:
    return f"not elliptical ({departure}), but no worse than the baseline"


def _why_not_comparable(*, has_shape: bool) -> str:
    if has_shape:
        return "its rows are too few or too tied to be split in halves"
    return "no accepted batch could be tested like it"


def not_comparable(*, has_shape: bool) -> str:
    template = (
        "not elliptical, and it cannot be compared with the baseline: {why}; {cure}, "
        "or pass {--watch all}"
    )
    cure = Message(
        "use larger batches" if has_shape else "accept such data with {--save-baseline}"
    )
    return Message(template, why=_why_not_comparable(has_shape=has_shape), cure=cure)


def of_a_pass(compared: Compared, place: int, departure: Finding) -> str | None:
    """The reason for a pass, if it needs one: a --watch that names `shape` is told when
    the shape was not judged.
    """
    watched = compared.watched
    names_shape = AspectName.SHAPE in watched and not names_all(compared.options.watch)
    if names_shape and not compared.shapes[place]:
        if departure.is_answered:
            why = _why_not_comparable(has_shape=bool(compared.accepted_shapes[place]))
            return f"nothing watched has changed; its shape was not compared, as {why}"
        cause = USUAL_CAUSES.get(cause_of(departure.reason), departure.reason)
        return Message(
            "nothing watched has changed; its shape was not tested: {why}", why=cause
        )
    return None


def nothing_to_watch(profile: BatchProfile) -> str:
    if is_acceptable(profile):
        return Message(
            "none of the watched aspects can be compared for it; use {--watch all}"
        )
    template = (
        "too few rows: no column has {least} values, which it takes to compare one; "
        "use larger batches"
    )
    return Message(template, Cause.TOO_FEW_ROWS, least=LEAST_VALUES)


def untested_against(reason: str, compared: Compared, place: int) -> str:
    """Why a batch's shape was not tested, without the advice to leave out a column that
    the baseline has.
    """
    profile = compared.measured.profile
    aspects = compared.accepted.aspects
    columns = compared.baseline.columns
    empty, constant = profile.present[place] == 0, profile.commonest[place] == 1
    if aspects:  # a baseline with none has only batches whose shape could be tested
        empty &= aspects[AspectName.MISSING].high[place, : len(columns)] < 1
        constant &= aspects[AspectName.REPEATS].high[place] < 1
    if empty.any() and profile.rows.item(place):
        return empty_since_accepted(list(compress(columns, empty)))
    if names := list(compress(columns, constant)):
        state = "is constant, and was" if len(names) == 1 else "are constant, and were"
        template = (
            "{names} {state} not in the accepted data; check where the data come "
            "from. Under {--watch all}, that is a rejection"
        )
        return Message(template, Cause.CONSTANT, names=listing(names), state=state)
    if aspects and is_acceptable(compared.batches.profile[place]):
        return Message(
            "{reason}. {--watch all} judges it by its columns",
            cause_of(reason),
            reason=reason,
        )
    return reason
