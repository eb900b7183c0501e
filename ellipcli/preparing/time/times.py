"""The times of a table's rows, from Arrow's types or from numbers."""

from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ellipcli.common.arrays import Floats, Ints, Mask, Objects
from ellipcli.common.columnar import objects
from ellipcli.common.zones import local_times
from ellipcli.reading.table import Column

Moments: TypeAlias = NDArray[np.datetime64]
TimeKeys: TypeAlias = NDArray[Any]
NANOSECONDS_PER_SECOND = 10**9


class Times(NamedTuple):
    """`keys` sort as the moments do.

    `calendar` is the local date and time, if there is one.
    """

    keys: TimeKeys
    missing: Mask
    calendar: Moments | None = None
    # Whether the keys are times of day, in nanoseconds.
    only_clock: bool = False
    # Of the missing times, those whose cell is not empty.
    unreadable: Mask | None = None
    # How far the newest row's clock was ahead of UTC. None if the times have no zone.
    utc_offset: np.timedelta64 | None = None

    def take(self, rows: Ints) -> "Times":
        calendar = None if self.calendar is None else self.calendar[rows]
        return Times(
            self.keys[rows],
            self.missing[rows],
            calendar,
            self.only_clock,
            utc_offset=self.utc_offset,
        )

    def reading_at(self, moment: datetime) -> np.datetime64:
        """What the calendar of these times shows at a moment.

        Times with no zone are in the moment's own.
        """
        if self.utc_offset is None:
            return np.datetime64(moment.replace(tzinfo=None), "us")
        in_utc = np.datetime64(moment.astimezone(UTC).replace(tzinfo=None), "us")
        return in_utc + self.utc_offset.astype("m8[us]")

    def has_clock(self) -> bool:
        """Whether any date has a time of day."""
        return self.calendar is not None and bool(
            (self.calendar != self.calendar.astype("M8[D]"))[~self.missing].any()
        )

    def text(self, rows: Ints, *, with_clock: bool) -> Objects:
        """These rows' times for a report, with all their digits.

        Midnight is left out, unless `with_clock`.
        """
        if self.calendar is not None:
            written = self.calendar[rows].astype(str).tolist()
            texts = (
                text.replace("T", " ").rstrip("0").removesuffix(".") for text in written
            )
            shown = objects(
                text if with_clock else text.removesuffix(" 00:00:00") for text in texts
            )
        elif self.only_clock:
            shown = objects(
                str(timedelta(microseconds=key // 1000))
                for key in self.keys[rows].tolist()
            )
        else:
            shown = objects(
                str(key) if isinstance(key, int) else f"{key:.15g}"
                for key in self.keys[rows].tolist()
            )
        shown[self.missing[rows]] = None
        return shown


def from_arrow(cells: pa.ChunkedArray) -> Times:
    """Timestamps, dates, times of day or durations."""
    kind, missing = cells.type, np.asarray(cells.is_null())
    stored = cells.cast(pa.time64("ns")) if pa.types.is_time(kind) else cells
    whole_type = pa.int32() if stored.type.bit_width == 32 else pa.int64()
    keys = np.asarray(stored.cast(whole_type).fill_null(0)).astype(np.int64)
    if pa.types.is_time(kind) or pa.types.is_duration(kind):
        return Times(keys, missing, only_clock=pa.types.is_time(kind))
    local = local_times(cells) if getattr(kind, "tz", None) else cells
    unit = "ns" if getattr(kind, "unit", None) == "ns" else "us"
    calendar, offset = np.asarray(local.cast(pa.timestamp(unit), safe=False)), None
    if local is not cells and not missing.all():
        newest = np.argmax(np.where(missing, keys.min(), keys))
        offset = calendar[newest] - np.datetime64(int(keys[newest]), kind.unit)
    return Times(keys, missing, calendar, utc_offset=offset)


def exact_keys(column: Column, values: Floats, scale: int) -> Ints:
    """`values` times `scale` as whole numbers, with any digits that the column's floats
    lost.
    """
    whole = np.floor(values)
    if column.lost_digits is not None:
        fraction = np.rint((values - whole + column.lost_digits) * scale)
    else:  # a float of this size holds no more than microseconds
        fraction = np.round((values - whole) * scale, -3)
    return whole.astype(np.int64) * scale + fraction.astype(np.int64)


def from_parts(year: Floats, month: Floats, day: Floats) -> Moments:
    """NaT where they make no date."""
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype(np.int64).astype("m8[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype(months.dtype) == months)
    return np.where(valid, days, np.datetime64("NaT")).astype("M8[us]")
