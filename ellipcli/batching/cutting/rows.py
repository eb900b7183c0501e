"""The numbers to test: arranged by key and time, without codes, and transformed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ellipcli.batching.columns.choice import Choice
from ellipcli.batching.cutting.runs import Runs
from ellipcli.batching.decision import Decision
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.sightings import Sighting
from ellipcli.batching.time.order import (
    find_order,
    keys_without_gaps,
    with_exceptions_sorted,
)
from ellipcli.batching.time.timelines import Timeline
from ellipcli.common.arrays import Floats, Ints, Mask, taken
from ellipcli.common.choices import OnMissing, Transform
from ellipcli.common.clock import moment_in
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote
from ellipcli.errors import InputError
from ellipcli.reading.table import Table

_ROWS_PER_COPY = 2**13


@dataclass(frozen=True)
class Rows:
    """The tested numbers as `values`, arranged into `runs`, one for each key.

    A row may still have missing values.
    """

    table: Table
    runs: Runs
    values: Floats
    # For each key.
    in_time_order: Mask
    newest_first: Mask
    # The timelines that were read, and the first of them that some key follows.
    tried: tuple[Timeline, ...]
    timeline: Timeline | None
    # The rows that were left out for having no time.
    untimed: Sighting
    # Every row of the table, by key and in the file's order.
    keys_as_stored: Runs
    # Under a transform: the rows that are compared with another of the same time.
    repeats_time: Mask | None = None
    # The values before a transform, if that has bent the steps of their rounding.
    recorded: Floats | None = None

    def keeping(self, kept: slice) -> "Rows":
        return replace(
            self,
            runs=self.runs.keeping(kept),
            values=self.values[kept],
            repeats_time=taken(self.repeats_time, kept),
            recorded=taken(self.recorded, kept),
        )


def arrange_rows(
    table: Table, runs: Runs, decision: Decision, settings: BatchingSettings
) -> Rows:
    timing = decision.timing
    unordered = np.zeros(len(runs.sizes), dtype=bool)
    rows = Rows(
        table,
        runs,
        np.empty(0),
        in_time_order=unordered,
        newest_first=unordered,
        tried=(),
        timeline=timing.sort_by,
        untimed=Sighting(),
        keys_as_stored=runs,
    )
    if timing.sort_by:
        if timing.required:
            untimed = check_times(table, runs, timing.sort_by, settings)
            rows = replace(rows, untimed=untimed)
        if settings.since:
            is_earlier = timing.sort_by.read(table).are_before(
                moment_in(settings.since)
            )
            runs = runs.keeping(~runs.arrange(is_earlier))
        rows = replace(
            rows,
            runs=timing.sort(table, runs),
            in_time_order=~unordered,
            tried=(timing.sort_by,),
        )
    elif settings.batch_size or settings.takes_changes:
        # These take the rows' own order for time.
        rows = replace(
            rows,
            in_time_order=~unordered,
            tried=timing.candidates,
            timeline=timing.for_labels,
        )
    elif settings.detects_order:
        rows = _following_candidates(rows, timing.candidates)
    rows = replace(rows, values=_values(table, rows.runs, decision.choice, settings))
    return _transformed(rows, decision, settings) if settings.transform else rows


def check_times(
    table: Table, runs: Runs, timeline: Timeline, settings: BatchingSettings
) -> Sighting:
    """The rows without a time, where one is required.

    Raises InputError for one that cannot be read.
    """
    times = timeline.read(table)
    if flaw := timeline.sight(table, runs.rows_with(times.unreadable)):
        raise InputError(
            f"{flaw.point_at(timeline.columns[0])} cannot be read as a time like the "
            "others. Correct it, or write the times as in 2026-03-31 14:05"
        )
    untimed = Sighting.of(runs.rows_with(times.missing), table.origins)
    if untimed and settings.missing is OnMissing.ERROR:
        raise missing_time(untimed, timeline)
    return untimed


def missing_time(untimed: Sighting, timeline: Timeline) -> InputError:
    template = (
        "{cell}: the time is missing. Fill it in, or name another column with {--time}"
    )
    return InputError(Message(template, cell=untimed.point_at(timeline.columns[0])))


def _following_candidates(rows: Rows, candidates: Sequence[Timeline]) -> Rows:
    """Give each key the first timeline that its rows follow.

    One that they follow exactly goes before one that they follow mostly.
    """
    orders = {}
    settled = rows.in_time_order
    for timeline in candidates:
        keys = keys_without_gaps(rows.runs, timeline.read(rows.table))
        orders[timeline] = find_order(rows.runs, keys)
        settled = settled | orders[timeline].exactly
        if settled.all():
            break
    for timeline, order in orders.items():
        follows = ~rows.in_time_order & (order.exactly | (order.mostly & ~settled))
        if follows.any():
            keys = keys_without_gaps(rows.runs, timeline.read(rows.table))
            runs = with_exceptions_sorted(
                rows.runs, keys, order._replace(mostly=follows)
            )
            rows = replace(
                rows,
                runs=runs,
                in_time_order=rows.in_time_order | follows,
                newest_first=np.where(follows, order.newest_first, rows.newest_first),
                timeline=rows.timeline or timeline,
            )
    return replace(rows, tried=tuple(orders))


def _values(
    table: Table, runs: Runs, choice: Choice, settings: BatchingSettings
) -> Floats:
    """The arranged rows of the tested columns, with NaN for their codes."""
    columns = [
        codes.removed_from(np.asarray(table[name].values), settings)
        for name, codes in choice.tested.items()
    ]
    values = np.empty((int(runs.sizes.sum()), len(columns)))
    # A block at a time stays in the CPU's cache.
    for start in range(0, len(values), _ROWS_PER_COPY):
        block = slice(start, start + _ROWS_PER_COPY)
        own_rows = block if runs.order is None else runs.order[block]
        for place, column in enumerate(columns):
            values[block, place] = column[own_rows]
    if settings.missing is OnMissing.ERROR and not np.isfinite(values).all():
        row, place = np.argwhere(~np.isfinite(values))[0].tolist()
        template = (
            "{where}, column {name}: a missing or infinite value, or a code for one. "
            "Fill it in, or drop such rows with {--missing drop}"
        )
        where = _locate(table, runs, settings, row)
        name = list(choice.tested)[place]
        raise InputError(Message(template, where=where, name=quote(name)))
    return values


def _locate(
    table: Table, runs: Runs, settings: BatchingSettings, arranged_row: int
) -> str:
    place = table.origins.locate(int(runs.rows[arranged_row]))
    return f"the time on {place}" if settings.values_from else place


def _transformed(rows: Rows, decision: Decision, settings: BatchingSettings) -> Rows:
    assert settings.transform
    table = rows.table
    runs = rows.runs
    timeline = decision.timing.sort_by
    locate = partial(_locate, table, runs, settings)
    columns = list(decision.choice.tested)
    _require_positive(rows.values, columns, settings.transform, locate)
    series = runs.owners
    if settings.pool:  # each file that does not continue another is a series of its own
        names = [file.series for file in table.origins.files]
        _, series_of_files = np.unique(names, return_inverse=True)
        series = series_of_files[runs.arrange(table.origins.places_of_files())]
    values, kept = _apply_transform(rows.values, series, settings.transform)
    repeats = None
    if timeline and settings.takes_changes and not settings.pool:
        keys = runs.arrange(timeline.read(table).keys)
        repeats = (keys == np.roll(keys, 1))[kept]
    recorded = None if settings.transform is Transform.DIFF else rows.values[kept]
    return replace(
        rows,
        runs=runs.keeping(kept),
        values=values,
        repeats_time=repeats,
        recorded=recorded,
    )


def _require_positive(
    values: Floats, columns: Sequence[str], how: Transform, locate: Callable[[int], str]
) -> None:
    if how is Transform.DIFF:
        return
    flaws = np.argwhere((values <= 0) & np.isfinite(values))
    if not flaws.size:
        return
    row, column = flaws[0].tolist()
    template = (
        "{place}, column {name}: {value} is not positive, and {--transform} needs "
        "that. Use {--transform diff}, or {--exclude}; if it marks a gap, "
        "{--na-values}"
    )
    name = columns[column]
    value = f"{values[row, column]:z.10g}"
    flags = {"transform": how, "exclude": [name], "na_values": value}
    cell = {"place": locate(row), "name": quote(name), "value": value}
    raise InputError(Message(template, **cell, **flags))


@np.errstate(all="ignore")
def _apply_transform(
    values: Floats, series: Ints, how: Transform
) -> tuple[Floats, Mask]:
    """The new values, and which rows have one.

    `series` numbers each row's series, whose first row has no change.
    """
    values = np.where(np.isfinite(values), values, np.nan)
    if how in (Transform.LOG, Transform.LOG_RETURNS):
        values = np.log(values)
    if how is Transform.LOG:
        return values, np.ones(len(values), dtype=bool)
    is_blank = np.asarray(np.isnan(values).all(axis=1))
    previous, has_previous = _previous_rows(series, is_blank)
    now = values[has_previous]
    then = values[previous[has_previous]]
    if how is Transform.RETURNS:
        return now / then - 1, has_previous
    return now - then, has_previous


def _previous_rows(series: Ints, blank: Mask) -> tuple[Ints, Mask]:
    """The row that each is compared with.

    Blank rows, such as those of a weekend, are passed over.
    """
    order = np.argsort(series, kind="stable")
    is_first = np.diff(series[order], prepend=-1) != 0
    is_passed_over = blank[order] & ~is_first
    latest = np.maximum.accumulate(np.where(is_passed_over, 0, np.arange(len(order))))
    previous = np.zeros_like(order)
    previous[order[1:]] = order[latest[:-1]]
    has_previous = np.zeros(len(order), dtype=bool)
    has_previous[order] = ~is_first
    return previous, has_previous
