"""The times of a table's rows, from Arrow's types or from numbers."""

from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ellipcli.common.arrays import Floats, Ints, Mask, Objects
from ellipcli.common.columnar import objects
from ellipcli.reading.table import Column
from ellipcli.reading.zones import Offsets, offsets_of

Moments: TypeAlias = NDArray[np.datetime64]
TimeKeys: TypeAlias = NDArray[Any]
NANOSECONDS_PER_SECOND = 10**9


class Times(NamedTuple):
    """`keys` sort as the moments do.

    `calendar` is the local date and time, if there is one.
    """

    keys: TimeKeys
    missing: Mask
    # Of the missing times, those whose cell is not empty.
    unreadable: Mask
    calendar: Moments | None = None
    # Whether the keys are times of day, in nanoseconds.
    only_clock: bool = False
    # How far each row's clock was ahead of UTC. None if the times have no known zone.
    offsets: Offsets | None = None

    @classmethod
    def in_order(cls, keys: TimeKeys, missing: Mask) -> "Times":
        """Times that only put the rows in order."""
        return cls(keys, missing, np.zeros_like(missing))

    @classmethod
    def on_calendar(
        cls, calendar: Moments, is_filled: Mask, offsets: Offsets | None = None
    ) -> "Times":
        """Local times, with NaT for a cell that is empty or cannot be read."""
        moments = calendar if offsets is None else calendar - offsets
        missing = np.isnat(moments)
        keys = np.where(missing, 0, moments.view(np.int64))
        return cls(keys, missing, missing & is_filled, calendar, offsets=offsets)

    def take(self, rows: slice) -> "Times":
        parts = (part[rows] if isinstance(part, np.ndarray) else part for part in self)
        return Times._make(parts)

    def clocks_at(self, moment: datetime, rows: Ints) -> Moments:
        """What the clocks of these rows show at a moment.

        Times with no zone are in the moment's own.
        """
        if self.offsets is None:
            return np.full(len(rows), moment.replace(tzinfo=None), "M8[us]")
        in_utc = np.datetime64(moment.astimezone(UTC).replace(tzinfo=None), "us")
        return in_utc + self.offsets[rows]

    def are_before(self, moment: datetime) -> Mask:
        """Which rows are dated before a moment.

        A moment with no zone is one on the rows' own clocks.
        """
        if self.calendar is None:
            return np.zeros_like(self.missing)
        if moment.tzinfo is None:
            limit = np.array(moment, "M8[us]")
        else:
            limit = self.clocks_at(moment.astimezone(), np.arange(len(self.keys)))
        return self.calendar.astype("M8[us]") < limit

    def has_clock(self) -> bool:
        """Whether any date has a time of day."""
        if self.calendar is None:
            return False
        is_past_midnight = self.calendar != self.calendar.astype("M8[D]")
        return bool(is_past_midnight[~self.missing].any())

    def text(self, rows: Ints, *, with_clock: bool) -> Objects:
        """These rows' times for a report, with all their digits.

        Midnight is left out, unless `with_clock`.
        """
        keys = self.keys[rows].tolist()
        if self.calendar is not None:
            written = self.calendar[rows].astype(str).tolist()
            texts = [
                one.replace("T", " ").rstrip("0").removesuffix(".") for one in written
            ]
            if not with_clock:
                texts = [text.removesuffix(" 00:00:00") for text in texts]
        elif self.only_clock:
            texts = [str(timedelta(microseconds=key // 1000)) for key in keys]
        else:
            texts = [
                str(key) if isinstance(key, int) else f"{key:.15g}" for key in keys
            ]
        shown = objects(texts)
        shown[self.missing[rows]] = None
        return shown


def from_arrow(cells: pa.ChunkedArray) -> Times:
    """Timestamps, dates, times of day or durations.

    Timestamps in an unknown zone have an order, but no calendar.
    """
    kind = cells.type
    missing = np.asarray(cells.is_null())
    stored = cells.cast(pa.time64("ns")) if pa.types.is_time(kind) else cells
    whole_type = pa.int32() if stored.type.bit_width == 32 else pa.int64()
    keys = np.asarray(stored.cast(whole_type).fill_null(0)).astype(np.int64)
    times = Times.in_order(keys, missing)
    if pa.types.is_time(kind) or pa.types.is_duration(kind):
        return times._replace(only_clock=pa.types.is_time(kind))
    unit = "ns" if getattr(kind, "unit", None) == "ns" else "us"
    moments = np.asarray(cells.cast(pa.timestamp(unit), safe=False))
    if not getattr(kind, "tz", None):
        return times._replace(calendar=moments)
    if (offsets := offsets_of(cells)) is None:
        return times
    return times._replace(calendar=moments + offsets, offsets=offsets)


def exact_keys(column: Column, values: Floats, scale: int) -> Ints:
    """`values` times `scale` as whole numbers, with any digits that floats lost."""
    whole = np.floor(values)
    if column.lost_digits is not None:
        fraction = np.rint((values - whole + column.lost_digits) * scale)
    else:  # a float of this size holds no more than microseconds
        fraction = np.round((values - whole) * scale, -3)
    return whole.astype(np.int64) * scale + fraction.astype(np.int64)


def from_parts(parts: dict[str, Floats]) -> Moments:
    """The moments that a "year" and any smaller parts make, else NaT."""
    month = parts.get("month", 3 * parts.get("quarter", 1) - 2)
    hour = parts.get("hour", 0)
    minute = parts.get("minute", 0)
    second = parts.get("second", 0)
    months = (12 * (parts["year"] - 1970) + month - 1).astype("M8[M]")
    days = months + np.asarray(parts.get("day", 1) - 1).astype("m8[D]")
    is_day = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    # Hours are often numbered from 1 to 24, and a minute may have a leap second.
    is_clock = (hour <= 24) & (minute < 60) & (second <= 60)
    clock = np.asarray(3600 * hour + 60 * minute + second).astype("m8[s]")
    return np.where(is_day & is_clock, days + clock, np.datetime64("NaT", "us"))
