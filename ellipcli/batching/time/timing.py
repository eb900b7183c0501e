"""Decide which columns give the time, and what that means for the order of the rows."""

from dataclasses import dataclass, field
from itertools import chain

from ellipcli.batching.cutting.runs import Runs
from ellipcli.batching.evidence import Evidence
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.text.schema import Schema
from ellipcli.batching.time.finder import TimelineFinder
from ellipcli.batching.time.order import keys_without_gaps, oldest_first
from ellipcli.batching.time.timelines import (
    Timeline,
)
from ellipcli.common.messages import Message, flag_of
from ellipcli.common.phrases import listing
from ellipcli.errors import InputError
from ellipcli.reading.names import resolve
from ellipcli.reading.table import Table


@dataclass(frozen=True)
class Timing:
    """How the rows' order in time is found.

    Either they are sorted by one timeline, or each batch is looked at to see if it
    follows a candidate.
    """

    sort_by: Timeline | None = None
    # Whether an option needs the times. A row without one is then left out, and an
    # unreadable one is an error.
    required: bool = False
    # In a file that has the newest rows first, the rows of one time are reversed too.
    reverse_ties: bool = False
    candidates: tuple[Timeline, ...] = field(default=(), compare=False)
    # The candidate whose times are reported for windows and for single rows.
    for_labels: Timeline | None = field(default=None, compare=False)

    def sort(self, table: Table, runs: Runs) -> Runs:
        if self.sort_by is None:
            return runs
        times = self.sort_by.read(table)
        if self.required and times.missing.any():
            runs = runs.keeping(~runs.arrange(times.missing))
        keys = keys_without_gaps(runs, times)
        return oldest_first(runs, keys, reverse_ties=self.reverse_ties)


def choose_timing(
    schema: Schema, evidence: Evidence, sample_runs: Runs, settings: BatchingSettings
) -> Timing:
    """Raises InputError if an option needs the time, and there is not exactly one."""
    needed_by = [name for name in ("time", "names_from") if getattr(settings, name)]
    needed_by += settings.dates_needed_by
    if settings.transform:
        needed_by.append("transform")
    order_matters = settings.may_thin or settings.batch_size
    finder = TimelineFinder(schema, evidence, sample_runs, settings)
    if needed_by and (timeline := _required_timeline(finder, needed_by[0], settings)):
        # Logarithms need no order, so a row with no time keeps its place.
        is_required = needed_by != ["transform"] or settings.takes_changes
        return Timing(timeline, is_required, finder.is_newest_first(timeline))
    candidates = [
        *chain(*finder.in_columns),
        *finder.from_parts(),
        *chain(*finder.in_partition_keys),
    ]
    must_sort = evidence.sample.unordered and order_matters
    if must_sort and (timeline := next(filter(finder.tells_when, candidates), None)):
        return Timing(timeline, False, finder.is_newest_first(timeline))
    orders_batches = settings.batch_size or settings.orders_batches
    wants_labels = orders_batches or (settings.keeps_records and order_matters)
    followed = filter(finder.is_followed, candidates)
    if wants_labels and (timeline := next(followed, None)):
        return Timing(
            candidates=(timeline,) if settings.batch_size else tuple(candidates),
            for_labels=timeline,
        )
    return Timing(candidates=tuple(candidates))


def _required_timeline(
    finder: TimelineFinder, needed_by: str, settings: BatchingSettings
) -> Timeline | None:
    """The timeline of --time, else the only one.

    None if a transform is to go by the rows' own order.
    """
    if settings.time:
        all_names = [column.name for column in finder.schema.columns]
        name = resolve([settings.time], all_names, "time")[0]
        columns = [finder.readings_of(finder.schema[name])]
    else:
        columns = (
            finder.in_columns
            or [[parts] for parts in finder.from_parts()]
            or finder.in_partition_keys
        )
        columns = finder.as_recorded(columns) or columns
    only_takes_logs = needed_by == "transform" and not settings.takes_changes
    doubts = [first.caveats.order for first, *_ in columns if first.caveats.order]
    if only_takes_logs and (doubts or len(columns) > 1):
        return None  # logarithms need no order
    if doubts:
        raise InputError(doubts[0])
    if len(columns) > 1:
        names = listing([name for (timeline,) in columns for name in timeline.columns])
        template = (
            "{option} needs one time column, and there are {names}; choose one with "
            "{--time}"
        )
        raise InputError(Message(template, option=flag_of(needed_by), names=names))
    if not columns:
        if needed_by == "transform":
            return None
        template = (
            "{option} needs a column of dates or times, and none was found; name it "
            "with {--time}"
        )
        raise InputError(Message(template, option=flag_of(needed_by)))
    ((timeline,),) = columns
    if not settings.dates_needed_by:
        return timeline
    if timeline.caveats.calendar:
        raise InputError(timeline.caveats.calendar)
    if not timeline.has_calendar and not finder.times(timeline).missing.all():
        template = (
            "{option} needs dates, and {names} gives only an order; write the times as "
            "in 2026-03-31 14:05, or name another column with {--time}"
        )
        option = flag_of(settings.dates_needed_by[0])
        names = listing(timeline.columns)
        raise InputError(Message(template, option=option, names=names))
    return timeline
