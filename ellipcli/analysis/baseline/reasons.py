"""Comparisons with a baseline, in words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from math import ceil, inf, log10

from ellipcli.analysis.baseline.aspects import ASPECTS
from ellipcli.analysis.baseline.model import AcceptedColumns, Contents
from ellipcli.analysis.baseline.profiles import LEAST_VALUES, BatchProfile, is_acceptable
from ellipcli.analysis.diagnosis.elliptical import finding_of_term
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Cause, Message, cause_of
from ellipcli.common.phrases import counted, listing, quote
from ellipcli.options.choices import AspectName, Verdict
from ellipcli.preparing.columns.choice import empty_since_accepted
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.result import Change, Comparison

_MOST_DESCRIBED = 3


def describe_change(change: Change) -> str:
    """With the value before and after, and the range of the accepted batches."""
    aspect = ASPECTS[AspectName(change.aspect)]
    if change.aspect == AspectName.MISSING and change.value == 1 > change.accepted_range[1]:
        return f"{quote(change.column or '')} is empty, and was not in the accepted data"
    if change.aspect == AspectName.SPREAD and change.value == 0 < change.accepted_range[0]:
        return f"{quote(change.column or '')} is all but constant, and was not in the accepted data"
    numbers = (change.value, change.accepted, *change.accepted_range)
    value, typical, low, high = _as_shares(numbers) if aspect.is_share else _distinguished(numbers)
    accepted = typical if low == high else f"{typical} ({low} to {high})"
    return aspect.words.format(column=quote(change.column or ""), value=value, accepted=accepted)


def _as_shares(shares: Sequence[float]) -> list[str]:
    return [f"{share:.1%}" if 0.0005 <= share < 0.095 else f"{share:.0%}" for share in shares]


def _distinguished(numbers: Sequence[float]) -> list[str]:
    """With three digits, or as many more as it takes to show how the first two differ."""
    gap, size = abs(numbers[0] - numbers[1]), max(abs(numbers[0]), abs(numbers[1]))
    digits = min(15, max(3, 2 + ceil(log10(size / gap)))) if 0 < gap < inf else 3
    return [
        f"{number:,.0f}" if 10 ** (digits - 1) <= abs(number) < 1e15 else f"{number:.{digits}g}" for number in numbers
    ]


def telling_changes(changes: Sequence[Change]) -> list[Change]:
    """The first change of each column. One broken column also spoils the others' links, so those come last."""
    direct = [change for change in changes if change.aspect not in (AspectName.CORRELATION, AspectName.SHAPE)]
    by_column: dict[str | None, Change] = {}
    for change in direct or (change for change in changes if change.aspect == AspectName.CORRELATION):
        by_column.setdefault(change.column, change)
    return list(by_column.values())


def describe_changes(changes: Sequence[Change], swapped: Sequence[str], comparison: Comparison) -> Iterator[str]:
    if swapped:
        yield f"{listing(swapped)} seem to have changed places"
    telling = telling_changes(changes)
    yield from map(describe_change, telling[:_MOST_DESCRIBED])
    if len(telling) > _MOST_DESCRIBED:
        yield f"{counted(len(telling) - _MOST_DESCRIBED, 'more column has', 'more columns have')} changed"
    if changes and not telling:
        yield (
            f"{_worse_shape(comparison)} (its effect size is {changes[-1].value:.2f}, "
            f"and was {changes[-1].accepted:.2f})"
        )


def _worse_shape(comparison: Comparison) -> str:
    where = f", in {listing(comparison.columns)}" if comparison.columns else "; no column stands out"
    return f"worse than the baseline in that {finding_of_term(comparison.worse_in or '')}{where}"


def worded_against(batches: BatchTable) -> BatchTable:
    """Where only the shape is watched: put each comparison into the reason, which says how it is not elliptical."""

    def reason(text: str | None, verdict: Verdict, comparison: Comparison | None) -> str | None:
        if text is None or comparison is None:
            return text
        return (
            f"not elliptical ({text}), but no worse than the baseline"
            if verdict == Verdict.PASS
            else _worse_shape(comparison)
        )

    return replace(batches, reason=objects(map(reason, batches.reason, batches.verdict, batches.baseline)))


def _why_not_comparable(*, has_shape: bool) -> str:
    if has_shape:
        return "its rows are too few or too tied to be split in halves"
    return "no accepted batch could be tested like it"


def not_comparable(*, has_shape: bool) -> str:
    template = "not elliptical, and it cannot be compared with the baseline: {why}; {cure}, or pass {--watch all}"
    cure = Message("use larger batches" if has_shape else "accept such data with {--save-baseline}")
    return Message(template, why=_why_not_comparable(has_shape=has_shape), cure=cure)


def shape_not_compared(*, has_shape: bool) -> str:
    return f"nothing watched has changed; its shape was not compared, as {_why_not_comparable(has_shape=has_shape)}"


def shape_not_tested(reason: str, *, briefly: bool) -> str:
    if briefly:
        return "its shape was not tested"
    # The usual cures would change the columns or the settings, which the baseline forbids.
    why: dict[Cause | None, str] = {
        Cause.DRIFT: "the rows drift",
        Cause.TOO_FEW_ROWS: "too few rows are complete",
        Cause.CONSTANT: "a column is constant",
    }
    cause = cause_of(reason)
    return Message("nothing watched has changed; its shape was not tested: {why}", why=why.get(cause, reason))


def nothing_to_watch(profile: BatchProfile) -> str:
    if (profile.whole.present >= LEAST_VALUES).any():
        return Message("none of the watched aspects can be compared for it; use {--watch all}")
    template = "too few rows: no column has {least} values, which it takes to compare one; use larger batches"
    return Message(template, Cause.TOO_FEW_ROWS, least=LEAST_VALUES)


def untested_against(reason: str, profile: BatchProfile, accepted: AcceptedColumns | None, baseline: Contents) -> str:
    """Leaving a column out is no cure where the baseline has it."""
    whole = profile.in_order_of(baseline.columns).whole
    empty, constant = whole.present[0] == 0, whole.commonest[0] == 1
    if accepted:  # format 1 took only batches whose shape could be tested
        empty &= accepted.aspects[AspectName.MISSING].high < 1
        constant &= accepted.aspects[AspectName.REPEATS].high < 1
    if empty.any() and whole.rows.item():
        return empty_since_accepted(list(compress(baseline.columns, empty)))
    if names := list(compress(baseline.columns, constant)):
        subject = (
            f"{listing(names)} is constant, and was" if len(names) == 1 else f"{listing(names)} are constant, and were"
        )
        template = (
            "{subject} not in the accepted data; check where the data come from. Under {--watch all}, "
            "that is a rejection"
        )
        return Message(template, Cause.CONSTANT, subject=subject)
    return (
        Message("{reason}. {--watch all} judges it by its columns", cause_of(reason), reason=reason)
        if accepted and is_acceptable(profile)
        else reason
    )
