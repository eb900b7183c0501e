"""Count what is found as rows are cut, and add it to the summary of their input."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ellipcli.batching.cutting.dating import ages_of
from ellipcli.batching.cutting.rows import Rows, missing_time
from ellipcli.batching.cutting.runs import Runs
from ellipcli.batching.decision import Decision
from ellipcli.batching.input_summary import Ages, InputSummary
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.sightings import Sighting, add_sightings
from ellipcli.batching.summary import record_of
from ellipcli.batching.time.order import hours_put_back
from ellipcli.batching.time.timelines import Timeline
from ellipcli.common.arrays import Ints
from ellipcli.common.messages import Cause, Message
from ellipcli.common.phrases import counted, listing, quote
from ellipcli.errors import InputError
from ellipcli.reading.names import fold
from ellipcli.reading.table import Skip
from ellipcli.reading.time_signs import TIME_NAME

# A column gets a warning if it lacks this share of its values.
_LARGE_GAP = 0.25
# The dropped rows get one too, if their share is this much larger than that column's.
_MORE_DROPPED = 0.05
# Where no column has a warning, they get one if they are this share of all rows.
_MANY_DROPPED = 0.15
# Bands such as 10-19 look like times too. These surely are meant as times.
_SURELY_TIME = re.compile(r"[0-9]:[0-9]{2}|[0-9]+([-/.])\w+\1[0-9]|[A-Za-z]{3}")
# With fewer unreadable cells than this, those are not why the rows' order is unknown.
_MANY_UNREADABLE = 0.1
_PUT_BACK = "an hour comes twice, so the clock was taken to be put back"
_TIME_CURE = "write the times as in 2026-03-31 14:05"


class Windowing(NamedTuple):
    """Counts of windows and of rows in none, and the runs too short for one."""

    windows: int = 0
    left_over: int = 0
    too_short: Sequence[str] = ()

    @classmethod
    def of(cls, uncut: Runs, owners: Ints, size: int, step: int) -> "Windowing":
        """Count the windows that were cut from the `uncut` runs.

        `owners` has the run of each window.
        """
        firsts = len(np.unique(owners))
        covered = firsts * size + (len(owners) - firsts) * min(step, size)
        too_short = [label or "" for label in uncut.labels[uncut.sizes < size]]
        return cls(len(owners), int(uncut.sizes.sum()) - covered, too_short)


class Tally(NamedTuple):
    """What was found in some rows, once they were transformed."""

    rows: int
    # The rows with no value at all. Of the others, those with a missing value, and the
    # missing values of each column.
    blank: int
    incomplete: int
    gaps: Ints
    repeated_times: int
    untimed: Sighting
    unreadable: dict[Timeline, Sighting]
    timeline: Timeline | None
    windowing: Windowing
    ages: Ages
    in_future: Sighting
    repeats_hour: bool

    @classmethod
    def of(
        cls, rows: Rows, windowing: Windowing, settings: BatchingSettings
    ) -> "Tally":
        gaps = ~np.isfinite(rows.values)
        gaps = gaps[gaps.any(axis=1)] if gaps.any() else gaps[:0]
        blank = gaps.all(axis=1)
        unreadable = {}
        for timeline in rows.tried:
            flawed = rows.runs.rows_with(timeline.read(rows.table).unreadable)
            unreadable[timeline] = timeline.sight(rows.table, flawed)
        repeats = 0 if rows.repeats_time is None else int(rows.repeats_time.sum())
        ages, in_future = ages_of(rows, settings)
        repeats_hour = False
        if rows.timeline:
            times = rows.timeline.read(rows.table)
            repeats_hour = bool(hours_put_back(rows.runs, times).any())
        return cls(
            rows=len(rows.values),
            blank=int(blank.sum()),
            incomplete=int((~blank).sum()),
            gaps=gaps[~blank].sum(axis=0),
            repeated_times=repeats,
            untimed=rows.untimed,
            unreadable=unreadable,
            timeline=rows.timeline,
            windowing=windowing,
            ages=ages,
            in_future=in_future,
            repeats_hour=repeats_hour,
        )


def summarize(
    decision: Decision, tallies: Sequence[Tally], settings: BatchingSettings
) -> InputSummary:
    """The summary of an input whose rows are all in these tallies.

    Raises InputError if they make no batch.
    """
    summary = decision.summary
    used = {tally.timeline for tally in tallies}
    followed = (one for one in decision.timing.candidates if one in used)
    timeline = decision.timing.sort_by or next(followed, None)
    untimed = sum((tally.untimed for tally in tallies), Sighting())
    if timeline and untimed.count == summary.rows:
        raise missing_time(untimed, timeline)
    rows = sum(tally.rows for tally in tallies)
    # --since may leave nothing of one input, if others have rows.
    if not rows and not settings.since:
        template = (
            "{--transform} needs two rows or more of one file and key; check {--by}"
        )
        raise InputError(Message(template, transform=settings.transform))
    windows = sum(tally.windowing.windows for tally in tallies)
    if settings.batch_size and not windows and not settings.since:
        template = (
            "{--batch-size} is {size:,}, but no run of rows is that long; make it "
            "smaller"
        )
        raise InputError(Message(template, size=settings.batch_size))

    warnings = list(summary.warnings)
    if timeline and untimed:
        warnings.append(about_untimed_rows(untimed, timeline))
    unreadable = reduce(add_sightings, (tally.unreadable for tally in tallies))
    warnings += [
        Message("{text}", Cause.UNREADABLE_TIMES, text=text)
        for text in _about_unreadable_times(decision, timeline, unreadable, settings)
    ]
    is_partitioned = timeline and any(
        column.skip is Skip.PARTITION_KEY and column.name == timeline.columns[-1]
        for column in decision.schema.columns
    )
    repeats = sum(tally.repeated_times for tally in tallies)
    if repeats and not is_partitioned:
        template = (
            "{rows} at the same time as the row before: if these are several series, "
            "the changes between them mean nothing; part them with {--by}, or with "
            "{--names-from} and {--values-from}"
        )
        warnings.append(Message(template, rows=counted(repeats, "row")))
    blank = sum(tally.blank for tally in tallies)
    # Changes are taken across them.
    if blank > _MANY_DROPPED * rows and not settings.takes_changes:
        template = (
            "{share:.0%} of the rows have no value in any tested column, and were "
            "dropped"
        )
        warnings.append(Message(template, Cause.BLANK_ROWS, share=blank / rows))
    warnings += _about_gaps(summary.columns, tallies)
    # These are in no report.
    if too_short := [label for tally in tallies for label in tally.windowing.too_short]:
        template = (
            "not tested at all: {runs} {have} fewer rows than one window of {size:,}; "
            "make {--batch-size} smaller"
        )
        have = "has" if len(too_short) == 1 else "have"
        runs = listing(too_short, most=20)
        size = settings.batch_size
        warnings.append(Message(template, runs=runs, have=have, size=size))
    notes = summary.notes
    if any(tally.repeats_hour for tally in tallies):
        notes += (_PUT_BACK,)
    summary = replace(
        summary,
        rows_left_over=sum(tally.windowing.left_over for tally in tallies),
        notes=notes,
        warnings=tuple(warnings),
        time_columns=timeline.columns if timeline else (),
    )
    if settings.keeps_all_columns:
        return _with_record_and_ages(summary, decision, timeline, tallies, settings)
    return summary


def _with_record_and_ages(
    summary: InputSummary,
    decision: Decision,
    timeline: Timeline | None,
    tallies: Sequence[Tally],
    settings: BatchingSettings,
) -> InputSummary:
    """Add the record of the columns, the rows' ages, and a warning of future ones."""
    oldest = max(tally.ages.oldest for tally in tallies)
    newest = min(tally.ages.newest for tally in tallies)
    record = record_of(decision.schema, decision.choice, timeline, settings)
    summary = replace(summary, record=record, ages=Ages(oldest, newest))
    in_future = sum((tally.in_future for tally in tallies), Sighting())
    # Dates that no option needs may be deadlines or forecasts.
    if not (timeline and in_future and (decision.timing.required or settings.last)):
        return summary
    warning = (
        f"{counted(in_future.count, 'row is', 'rows are')} dated in the future (the "
        f"first: {in_future.point_at(timeline.columns[0])}); if the times are those "
        "of another zone, give them that zone"
    )
    return replace(summary, warnings=(*summary.warnings, warning))


def about_untimed_rows(untimed: Sighting, timeline: Timeline) -> str:
    return (
        f"left out {counted(untimed.count, 'row')} with no time (the first: "
        f"{untimed.point_at(timeline.columns[0])})"
    )


def _about_unreadable_times(
    decision: Decision,
    used: Timeline | None,
    unreadable: dict[Timeline, Sighting],
    settings: BatchingSettings,
) -> Iterator[str]:
    if used:
        if flaws := unreadable.get(used):
            others = flaws.count - 1
            more = f" (nor can {counted(others, 'other')})" if others else ""
            yield (
                f"{flaws.point_at(used.columns[0])} cannot be read as a time{more}; "
                "such a row keeps its place"
            )
        return
    if settings.takes_changes:
        loss = "the rows' own order was trusted"
    else:
        loss = "the rows' order is not known"
    by_name = {timeline.columns[0]: flaws for timeline, flaws in unreadable.items()}
    for name, flaws in by_name.items():
        is_time = _SURELY_TIME.search(flaws.text) or TIME_NAME.fullmatch(fold(name))
        if is_time and flaws.count > _MANY_UNREADABLE * decision.summary.rows:
            cell = flaws.point_at(name)
            yield f"{cell} cannot be read as a time, and {loss}; {_TIME_CURE}"
    if settings.may_thin or settings.takes_changes:
        for column in decision.schema.columns:
            if column.hints_at_time and column.name not in settings.exclude:
                yield (
                    f"{quote(column.name)} looks like times, but they cannot be read, "
                    f"so {loss}; {_TIME_CURE}"
                )


def _about_gaps(columns: Sequence[str], tallies: Sequence[Tally]) -> Iterator[str]:
    """Warnings about rows that were dropped for a missing value.

    Blank rows do not count, as no choice of columns keeps them.
    """
    rows = sum(tally.rows - tally.blank for tally in tallies)
    incomplete = sum(tally.incomplete for tally in tallies)
    if not incomplete:
        return
    shares = np.sum([tally.gaps for tally in tallies], axis=0) / rows
    for name, share in zip(columns, shares, strict=True):
        if share > _LARGE_GAP:
            template = (
                "{name} is missing in {share:.0%} of rows, which are dropped; to keep "
                "them, use {--exclude}"
            )
            values = {"name": quote(name), "share": share, "exclude": [name]}
            yield Message(template, Cause.MISSING_IN_COLUMN, **values)
    if shares.max() > _LARGE_GAP:
        most_without_warning = shares.max() + _MORE_DROPPED
    else:
        most_without_warning = _MANY_DROPPED
    if incomplete / rows > most_without_warning:
        template = (
            "{share:.0%} of the rows ({dropped:,} of {rows:,}) were dropped for a "
            "missing value, and those left may not be typical; {--exclude} the "
            "columns with most gaps"
        )
        counts = {"share": incomplete / rows, "dropped": incomplete, "rows": rows}
        yield Message(template, Cause.MISSING_IN_ROWS, **counts)
