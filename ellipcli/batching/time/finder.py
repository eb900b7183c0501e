"""Find the columns of an input that could give the time."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from ellipcli.batching.columns.kinds import (
    DATE_PARTS,
    NumberColumn,
    date_part,
    is_clock,
)
from ellipcli.batching.cutting.runs import Runs
from ellipcli.batching.evidence import Evidence
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.text.contents import ColumnType, Content
from ellipcli.batching.text.schema import Schema
from ellipcli.batching.time.order import find_order, keys_without_gaps
from ellipcli.batching.time.readings import (
    number_timelines,
    text_timelines,
    typed_timeline,
)
from ellipcli.batching.time.timelines import DateAndClock, DateParts, Timeline
from ellipcli.batching.time.times import Times
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote
from ellipcli.errors import InputError
from ellipcli.reading.names import fold
from ellipcli.reading.table import Skip

# Names that say when a row was taken, unlike `birth_date` or `due_date`.
_NAME_OF_EVENT_TIME = re.compile(
    r"(?:event|trade|obs\w*|sample|measure\w*|record\w*|reading|log\w*|created)?"
    r"[ _.]?(?:t|ts|time|timestamp|date|datetime|day|at)"
)
# Business days have gaps, and months differ in length: this share of the steps is this
# close to the median one.
_SHARE_OF_EVEN_STEPS = 0.7
_EVEN_WITHIN = 0.15


class TimelineFinder:
    """Finds an input's timelines, and tries them on its sample.

    A column has several if its dates are ambiguous.
    """

    def __init__(
        self,
        schema: Schema,
        evidence: Evidence,
        sample_runs: Runs,
        settings: BatchingSettings,
    ) -> None:
        self.schema = schema
        self._evidence = evidence
        self._runs = sample_runs
        self._settings = settings
        columns = () if evidence.head.all_measurements else schema.columns
        self._columns = list(filter(self._may_give_time, columns))

    def times(self, timeline: Timeline) -> Times:
        return timeline.read(self._evidence.sample)

    def _may_give_time(self, column: ColumnType) -> bool:
        """Whether a column may give the time.

        One that a baseline measured may not, nor one that the baseline did not have.
        """
        record = self._settings.record
        name = column.name
        comes_from_storage = column.skip in (Skip.INDEX, Skip.PARTITION_KEY)
        if not record or name in record.time or comes_from_storage:
            return True
        if name in record.by_name:
            return record.by_name[name].skipped is not None
        return not (record.is_complete and record.time)

    def as_recorded(self, found: list[list[Timeline]]) -> list[list[Timeline]]:
        """The time that a baseline's record names, if the input has it."""
        names = self._settings.record.time if self._settings.record else ()
        if same := [readings for readings in found if readings[0].columns == names]:
            return same
        return [
            self.readings_of(column)
            for column in self._columns
            if (column.name,) == names
        ]

    @cached_property
    def in_columns(self) -> list[list[Timeline]]:
        """The timelines of the columns.

        One of dates and one of times of day are joined, even if the date is a partition
        key.
        """
        columns = self._find(in_partition_keys=False)
        clocks = [one for one in columns if self.times(one[0]).only_clock]
        dates = [readings for readings in columns if readings not in clocks]
        dates = dates or self.in_partition_keys
        if len(dates) != 1 or len(clocks) != 1 or not dates[0][0].has_calendar:
            return columns
        if dates[0][0].shows_clock:  # the other column is no part of that time
            return dates
        if self.times(clock := clocks[0][0]).missing.mean() > 0.5:
            return columns
        return [[self._joined(date, clock) for date in dates[0]]]

    def _joined(self, date: Timeline, clock: Timeline) -> Timeline:
        both = DateAndClock(
            date.columns + clock.columns,
            date,
            clock,
            has_calendar=True,
            caveats=date.caveats.along_with(clock.caveats),
            date_order=date.date_order,
        )
        return self._with_clock(both)

    @cached_property
    def in_partition_keys(self) -> list[list[Timeline]]:
        """The timeline of the first partition key that has one.

        It serves only where the files hold no time of their own.
        """
        return self._find(in_partition_keys=True)[:1]

    def _find(self, *, in_partition_keys: bool) -> list[list[Timeline]]:
        columns = (
            column
            for column in self._columns
            if (column.skip is Skip.PARTITION_KEY) == in_partition_keys
        )
        return list(map(self.readings_of, filter(self._holds_times, columns)))

    def _holds_times(self, column: ColumnType) -> bool:
        is_chosen_to_test = column.name in self._settings.columns
        if column.content is not Content.NUMBERS or is_chosen_to_test:
            return column.content is Content.TIMES
        return is_clock(
            NumberColumn(column.name, column.skip, self._evidence, self._runs)
        )

    def readings_of(self, column: ColumnType) -> list[Timeline]:
        """The column's timeline, and any that would sort its rows differently."""
        name = column.name
        settings = self._settings
        if name in self._evidence.dates:
            timelines = text_timelines(name, self._evidence.dates[name], settings)
        elif column.content is Content.TIMES:
            timelines = [typed_timeline(name, column.time_type, self._evidence.sample)]
        elif column.content is Content.NUMBERS:
            timelines = number_timelines(name, self._evidence, settings)
        else:
            template = "{--time}: {name} holds no times ({why}); name another"
            no_times = Message(template, name=quote(name), why=column.skip)
            raise InputError(column.error or no_times)
        return list(map(self._with_clock, timelines))

    def _with_clock(self, timeline: Timeline) -> Timeline:
        return replace(timeline, shows_clock=self.times(timeline).has_clock())

    def from_parts(self) -> list[Timeline]:
        """The timeline of columns such as `year`, `month` and `day`, if there are any.

        The first column of each kind counts.
        """
        extents = {
            column.name: self._evidence.numbers[column.name].extent()
            for column in self._columns
            if column.content is Content.NUMBERS
        }
        last_first = reversed(extents.items())
        names = {date_part(name, extent): name for name, extent in last_first}
        parts = tuple(one for one in DATE_PARTS if one in names and one != "weekday")
        if not {"year", "month"} & set(parts):
            return []
        timeline = DateParts(tuple(names[part] for part in parts), parts)
        years = extents[names["year"]] if "year" in parts else None
        has_years = years is not None and years.whole and years.low > 1000
        if has_years and not {"week", "day of year"} & set(parts):
            dated = replace(timeline, has_calendar=True)
            if (self.times(dated).missing == self.times(timeline).missing).all():
                timeline = dated
        return [self._with_clock(timeline)]

    def is_followed(self, timeline: Timeline) -> bool:
        """Whether the rows of some key are in this order, at least mostly."""
        keys = keys_without_gaps(self._runs, self.times(timeline))
        return bool(find_order(self._runs, keys).mostly.any())

    def is_newest_first(self, timeline: Timeline) -> bool:
        """Whether the time falls twice as often as it rises.

        In a data set, whose files have no order, only within files.
        """
        times = self.times(timeline)
        sample = self._evidence.sample
        rows = self._runs.rows[~self._runs.arrange(times.missing)]
        keys = times.keys[rows]
        falls = keys[1:] < keys[:-1]
        rises = keys[1:] > keys[:-1]
        if sample.unordered:
            files = sample.origins.places_of_files()[rows]
            falls &= files[1:] == files[:-1]
            rises &= files[1:] == files[:-1]
        return bool(falls.sum() > 2 * rises.sum())

    def tells_when(self, timeline: Timeline) -> bool:
        """For rows in no order: whether this is when they were taken.

        Otherwise it is an attribute, such as a birth date.
        """
        times = self.times(timeline)
        name = timeline.columns[0]
        if timeline.caveats.calendar or times.missing.sum() > len(times.missing) / 2:
            return self.is_followed(timeline)
        is_partition_key = self.schema[name].skip is Skip.PARTITION_KEY
        if is_partition_key or _NAME_OF_EVENT_TIME.fullmatch(fold(name)):
            return True
        keys = keys_without_gaps(self._runs, times)
        steps = np.diff(keys[np.lexsort([keys, self._runs.owners])]).astype(float)
        usual = np.median(steps) if steps.size else 0
        share_even = (
            np.mean(np.abs(steps / usual - 1) <= _EVEN_WITHIN) if usual > 0 else 0
        )
        return bool(share_even >= _SHARE_OF_EVEN_STEPS) or self.is_followed(timeline)
