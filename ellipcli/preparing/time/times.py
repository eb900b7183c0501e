"""The times of a table's rows, from Arrow's types or from numbers."""

from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ellipcli.common.arrays import Floats, Ints, Mask, Objects
from ellipcli.common.columnar import objects
from ellipcli.common.zones import Offsets, offsets_of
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
    # How far each row's clock was ahead of UTC. None if the times have no known zone.
    offsets: Offsets | None = None

    @classmethod
    def on_calendar(
        cls, calendar: Moments, is_filled: Mask, offsets: Offsets | None = None
    ) -> "Times":
        """Local times, with NaT for a cell that is empty or cannot be read."""
        moments = calendar if offsets is None else calendar - offsets
        missing = np.isnat(moments)
        keys = np.where(missing, 0, moments.view(np.int64))
        return cls(keys, missing, calendar, False, missing & is_filled, offsets)

    def take(self, rows: slice) -> "Times":
        return self._make(
            part[rows] if isinstance(part, np.ndarray) else part for part in self
        )

    def clocks_at(self, moment: datetime, rows: Ints) -> Moments:
        """What the clocks of these rows show at a moment.

        Times with no zone are in the moment's own.
        """
        if self.offsets is None:
            return np.full(len(rows), moment.replace(tzinfo=None), "M8[us]")
        in_utc = np.datetime64(moment.astimezone(UTC).replace(tzinfo=None), "us")
        return in_utc + self.offsets[rows]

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
    """Timestamps, dates, times of day or durations.

    Timestamps in an unknown zone have an order, but no calendar.
    """
    kind, missing = cells.type, np.asarray(cells.is_null())
    stored = cells.cast(pa.time64("ns")) if pa.types.is_time(kind) else cells
    whole_type = pa.int32() if stored.type.bit_width == 32 else pa.int64()
    keys = np.asarray(stored.cast(whole_type).fill_null(0)).astype(np.int64)
    if pa.types.is_time(kind) or pa.types.is_duration(kind):
        return Times(keys, missing, only_clock=pa.types.is_time(kind))
    unit = "ns" if getattr(kind, "unit", None) == "ns" else "us"
    moments = np.asarray(cells.cast(pa.timestamp(unit), safe=False))
    if not getattr(kind, "tz", None):
        return Times(keys, missing, moments)
    offsets = offsets_of(cells)
    calendar = None if offsets is None else moments + offsets
    return Times(keys, missing, calendar, offsets=offsets)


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


def from_parts(
    year: Floats, month: Floats, day: Floats, seconds: Floats | float = 0
) -> Moments:
    """NaT where they make no date, or where one is NaN."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype(months.dtype) == months)
    midnights = np.where(valid, days, np.datetime64("NaT")).astype("M8[us]")
    return midnights + np.asarray(seconds).astype("m8[s]")
