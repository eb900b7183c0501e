"""Timelines: the ways in which one or several columns say when each row was taken."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ellipcli.batching.columns.kinds import DATE_PARTS
from ellipcli.batching.sightings import Sighting
from ellipcli.batching.time.dates import DateFormat
from ellipcli.batching.time.times import (
    NANOSECONDS_PER_SECOND,
    Times,
    exact_keys,
    from_arrow,
    from_parts,
)
from ellipcli.common.arrays import Floats, Ints, Objects
from ellipcli.common.choices import DateOrder
from ellipcli.reading.table import Column, Table

_PARTS_BY_LETTER = {
    "Y": "year",
    "M": "month",
    "D": "day",
    "h": "hour",
    "m": "minute",
    "s": "second",
}


class Caveats(NamedTuple):
    """What a timeline cannot give, each with the error for a run that needs it."""

    order: str | None = None
    calendar: str | None = None
    # How long ago the rows were taken.
    age: str | None = None
    # Not an error: what was assumed, for the report.
    guess: str | None = None

    def along_with(self, other: "Caveats") -> "Caveats":
        pairs = zip(self, other, strict=True)
        return Caveats(*(own or theirs for own, theirs in pairs))


@dataclass(frozen=True)
class Timeline(ABC):
    """A way to read the rows' times from these columns."""

    columns: tuple[str, ...]
    _: KW_ONLY
    has_calendar: bool = False
    caveats: Caveats = field(default=Caveats(), compare=False)
    date_order: DateOrder = field(default=DateOrder.AUTO, compare=False)
    # Whether reports give the time of day, even at midnight.
    shows_clock: bool = field(default=False, compare=False)

    def read(self, table: Table) -> Times:
        if self not in table.times_read:
            table.times_read[self] = self._read(table)
        return table.times_read[self]

    @abstractmethod
    def _read(self, table: Table) -> Times: ...

    def text(self, times: Times, rows: Ints) -> Objects:
        """These rows' times for a report, unless they are in doubt."""
        if self.caveats.calendar:
            return np.full(len(rows), None)
        return times.text(rows, with_clock=self.shows_clock)

    def sight(self, table: Table, rows: Ints) -> Sighting:
        """These rows' cells, for a message."""
        column = table[self.columns[0]]
        return Sighting.of(rows, table.origins, column.times or column.labels)


@dataclass(frozen=True)
class TypedTimes(Timeline):
    """A column of one of Arrow's types for dates and times."""

    def _read(self, table: Table) -> Times:
        return from_arrow(table[self.columns[0]].times)


@dataclass(frozen=True)
class TextTimes(Timeline):
    """A column of text in one format."""

    format: DateFormat

    def _read(self, table: Table) -> Times:
        column = table[self.columns[0]]
        return self.format.read(column.labels if column.times is None else column.times)


@dataclass(frozen=True)
class PlainNumbers(Timeline):
    """Any numbers give an order.

    If they are `exact`, they are whole and too large for a float.
    """

    exact: bool = False

    def _read(self, table: Table) -> Times:
        column, values = _numbers(table, self.columns[0])
        missing = ~np.isfinite(values)
        if self.exact:
            keys = exact_keys(column, np.where(missing, 0, values), 1)
            return Times.in_order(keys, missing)
        return Times.in_order(values, missing)


@dataclass(frozen=True)
class UnixTimes(Timeline):
    """Ticks since 1970."""

    ticks_per_second: int

    def _read(self, table: Table) -> Times:
        column, values = _numbers(table, self.columns[0])
        # From 1973 to 2103, so that the range of one unit never meets that of the next.
        seconds = values / self.ticks_per_second
        is_time = (seconds >= 1e8) & (seconds < 4.2e9)
        scale = NANOSECONDS_PER_SECOND // self.ticks_per_second
        moments = exact_keys(column, np.where(is_time, values, 0), scale).view("M8[ns]")
        calendar = np.where(is_time, moments, np.datetime64("NaT"))
        in_utc = np.zeros(table.rows, "m8[s]")
        return Times.on_calendar(calendar, np.isfinite(values), in_utc)


@dataclass(frozen=True)
class SpreadsheetDays(Timeline):
    """Days since the end of 1899, with the time of day as their fraction."""

    def _read(self, table: Table) -> Times:
        _, days = _numbers(table, self.columns[0])
        # From 1982 to 2039. Later numbers are more likely to be modified Julian days.
        is_time = (days >= 30_000) & (days < 51_000)
        # With a few decimals, one o'clock falls just short of its hour.
        seconds = np.where(is_time, np.rint(86_400 * days), np.nan).astype("m8[s]")
        calendar = np.datetime64("1899-12-30", "us") + seconds
        return Times.on_calendar(calendar, np.isfinite(days))._replace(keys=days)


@dataclass(frozen=True)
class CompactDates(Timeline):
    """Whole numbers whose digits spell a date, in a `layout` such as YYYYMMDDhhmm."""

    layout: str

    def _read(self, table: Table) -> Times:
        _, values = _numbers(table, self.columns[0])
        # Each part's last digit stands so many places from the end of the number.
        parts = {
            part: values // 10 ** self.layout[::-1].index(letter) % 10**width
            for letter, part in _PARTS_BY_LETTER.items()
            if (width := self.layout.count(letter))
        }
        if "YYYY" not in self.layout:
            parts["year"] += np.where(parts["year"] < 69, 2000, 1900)
        # Unix times start with 17 or 18, as would the dates of those centuries.
        first_year = 1900 if "h" in self.layout else 1700
        is_date = (
            (values % 1 == 0)
            & (values > 0)
            & (values < 10 ** len(self.layout))
            & (parts["year"] >= first_year)
            & (parts["year"] <= 2200)
        )
        parts["year"][~is_date] = np.nan
        return Times.on_calendar(from_parts(parts), np.isfinite(values))


@dataclass(frozen=True)
class DateAndClock(Timeline):
    """One column of dates, and one of times of day."""

    date: Timeline
    clock: Timeline

    def sight(self, table: Table, rows: Ints) -> Sighting:
        lacks_date = self.date.read(table).missing[rows[:1]].all()
        at_fault = self.date if lacks_date else self.clock
        return replace(at_fault.sight(table, rows), column=at_fault.columns[0])

    def _read(self, table: Table) -> Times:
        dates = self.date.read(table)
        clocks = self.clock.read(table)
        assert dates.calendar is not None
        # The keys of a time of day have had its offset taken off.
        since_midnight = clocks.keys.astype("m8[ns]").astype("m8[us]")
        moments = dates.calendar.astype("M8[us]") + since_midnight
        local = moments if clocks.offsets is None else moments + clocks.offsets
        return Times.on_calendar(
            np.where(dates.missing | clocks.missing, np.datetime64("NaT"), local),
            dates.unreadable | clocks.unreadable,
            dates.offsets if clocks.offsets is None else clocks.offsets,
        )


@dataclass(frozen=True)
class DateParts(Timeline):
    """Columns such as `year`, `month` and `day`.

    `parts` says which each is, from the largest unit down.
    """

    parts: tuple[str, ...]

    def _read(self, table: Table) -> Times:
        values = {
            part: _numbers(table, name)[1]
            for part, name in zip(self.parts, self.columns, strict=True)
        }
        keys = np.zeros(table.rows)
        for part, numbers in values.items():
            keys = keys * (DATE_PARTS[part].most + 1) + numbers
        if not self.has_calendar:
            return Times.in_order(keys, ~np.isfinite(keys))
        return Times.on_calendar(from_parts(values), np.isfinite(keys))


def _numbers(table: Table, name: str) -> tuple[Column, Floats]:
    column = table[name]
    assert column.values is not None
    return column, np.where(np.isinf(column.values), np.nan, column.values)
