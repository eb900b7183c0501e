"""Timelines: the ways in which one or several columns say when each row was taken."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, Objects
from ellipcli.options.choices import DateOrder
from ellipcli.preparing.columns.kinds import DATE_PARTS
from ellipcli.preparing.sightings import Sighting
from ellipcli.preparing.time.dates import DateFormat
from ellipcli.preparing.time.times import (
    NANOSECONDS_PER_SECOND,
    Times,
    exact_keys,
    from_arrow,
    from_parts,
)
from ellipcli.reading.table import Column, Table


@dataclass(frozen=True)
class Timeline(ABC):
    """A way to read the rows' times from these columns."""

    columns: tuple[str, ...]
    _: KW_ONLY
    has_calendar: bool = False
    only_clock: bool = False
    # Why the calendar cannot be trusted: the day or the month may come first.
    ambiguity: str | None = field(default=None, compare=False)
    date_order: DateOrder = field(default=DateOrder.AUTO, compare=False)
    # Whether reports give the time of day, even at midnight.
    shows_clock: bool = field(default=False, compare=False)

    @abstractmethod
    def read(self, table: Table) -> Times: ...

    def text(self, times: Times, rows: Ints) -> Objects:
        """These rows' times for a report, unless they are in doubt."""
        if self.ambiguity:
            return np.full(len(rows), None)
        return times.text(rows, with_clock=self.shows_clock)

    def sight(self, table: Table, rows: Ints) -> Sighting:
        """These rows' cells, for a message."""
        column = table[self.columns[0]]
        return Sighting.of(rows, table.origins, column.times or column.labels)


@dataclass(frozen=True)
class TypedTimes(Timeline):
    """A column of one of Arrow's types for dates and times."""

    def read(self, table: Table) -> Times:
        return from_arrow(table[self.columns[0]].times)


@dataclass(frozen=True)
class TextTimes(Timeline):
    """A column of text in one format."""

    format: DateFormat

    def read(self, table: Table) -> Times:
        column = table[self.columns[0]]
        return self.format.read(column.labels if column.times is None else column.times)


@dataclass(frozen=True)
class PlainNumbers(Timeline):
    """Any numbers give an order.

    If they are `exact`, they are whole and too large for a float.
    """

    exact: bool = False

    def read(self, table: Table) -> Times:
        column, values = _numbers(table, self.columns[0])
        missing = ~np.isfinite(values)
        return Times(
            exact_keys(column, np.where(missing, 0, values), 1)
            if self.exact
            else values,
            missing,
        )


@dataclass(frozen=True)
class UnixTimes(Timeline):
    """Ticks since 1970."""

    ticks_per_second: int

    def holds(self, values: Floats) -> Mask:
        """Which values are times from 1973 to 2103 in this unit.

        The range of one unit then never meets that of the next.
        """
        return (values >= 1e8 * self.ticks_per_second) & (
            values < 4.2e9 * self.ticks_per_second
        )

    def read(self, table: Table) -> Times:
        column, values = _numbers(table, self.columns[0])
        missing = ~self.holds(values)
        keys = exact_keys(
            column,
            np.where(missing, 0, values),
            NANOSECONDS_PER_SECOND // self.ticks_per_second,
        )
        unreadable = missing & np.isfinite(values)
        return Times(
            keys,
            missing,
            keys.view("M8[ns]"),
            unreadable=unreadable,
            utc_offset=np.timedelta64(0, "s"),
        )


@dataclass(frozen=True)
class CompactDates(Timeline):
    """Whole numbers such as 20260331, or 202603."""

    def read(self, table: Table) -> Times:
        _, values = _numbers(table, self.columns[0])
        # A month is taken as its first day.
        digits = np.where(values < 1e6, values * 100 + 1, values)
        digits = np.where(
            (digits >= 1700_01_01) & (digits <= 2200_12_31) & (digits % 1 == 0),
            digits,
            0,
        )
        calendar = from_parts(digits // 10_000, digits // 100 % 100, digits % 100)
        return Times(
            values,
            np.isnat(calendar),
            calendar,
            unreadable=np.isnat(calendar) & np.isfinite(values),
        )


@dataclass(frozen=True)
class DateAndClock(Timeline):
    """One column of dates, and one of times of day."""

    date: Timeline
    clock: Timeline

    def sight(self, table: Table, rows: Ints) -> Sighting:
        if len(rows) and not self.date.read(table.take(rows[:1])).missing[0]:
            at_fault = self.clock
        else:
            at_fault = self.date
        return replace(at_fault.sight(table, rows), column=at_fault.columns[0])

    def read(self, table: Table) -> Times:
        dates, clocks = self.date.read(table), self.clock.read(table)
        assert dates.calendar is not None
        moments = dates.calendar.astype("M8[us]") + clocks.keys.astype("m8[ns]").astype(
            "m8[us]"
        )
        flaws = [
            times.unreadable
            for times in (dates, clocks)
            if times.unreadable is not None
        ]
        unreadable = np.any(flaws, axis=0) if flaws else None
        return Times(
            moments.view(np.int64),
            dates.missing | clocks.missing,
            moments,
            unreadable=unreadable,
        )


@dataclass(frozen=True)
class DateParts(Timeline):
    """Columns such as `year`, `month` and `day`.

    `parts` says which each is, from the largest unit down.
    """

    parts: tuple[str, ...]

    def read(self, table: Table) -> Times:
        values = {
            part: _numbers(table, name)[1]
            for part, name in zip(self.parts, self.columns, strict=True)
        }
        keys = np.zeros(table.rows)
        for part, numbers in values.items():
            keys = keys * (DATE_PARTS[part].most + 1) + numbers
        missing = ~np.isfinite(keys)
        if not self.has_calendar:
            return Times(keys, missing)
        filled = {
            part: np.where(missing, 1, numbers) for part, numbers in values.items()
        }
        ones = np.ones(table.rows)
        month = filled.get("month", 3 * filled.get("quarter", ones) - 2)
        seconds = sum(
            (
                filled[part] * length
                for part, length in _SECONDS.items()
                if part in filled
            ),
            np.zeros(table.rows),
        )
        dates = from_parts(filled["year"], month, filled.get("day", ones))
        calendar = dates + seconds.astype("m8[s]")
        return Times(
            keys,
            missing | np.isnat(calendar),
            calendar,
            unreadable=np.isnat(calendar) & ~missing,
        )


_SECONDS = {"hour": 3600, "minute": 60, "second": 1}


def _numbers(table: Table, name: str) -> tuple[Column, Floats]:
    column = table[name]
    assert column.values is not None
    return column, np.where(np.isinf(column.values), np.nan, column.values)
