"""The hours that clocks skip or repeat.

They come from the offsets of the times, or if those have none, from the machine's zone.
"""

from datetime import datetime, timedelta

import numpy as np

from ellipcli.batching.batch_table import Periods
from ellipcli.common.arrays import Floats, Ints
from ellipcli.common.choices import Period

# Offsets say that the clocks went forward within a gap, but not when. Of its hours,
# the nearest to this one is taken.
_USUAL_HOUR_OF_CHANGE = 2.25
_LEAST_PART_LEFT = 0.25
# Machines know their zone's past only so far back, and its future so far ahead.
_KNOWN_HOURS = (48, 1_000_000)


def skipped_hours(periods: Periods, period: Period) -> Ints:
    """The numbers of the hours between these periods that the clocks never showed."""
    if period is not Period.HOUR:
        return np.zeros(0, dtype=int)
    numbers, firsts = np.unique(periods.number.astype(int), return_index=True)
    before = np.flatnonzero(np.diff(numbers) > 1)
    after_gap = _hours_ahead(periods.take(firsts[before + 1]))
    gains = after_gap - _hours_ahead(periods.take(firsts[before]))
    skipped: list[int] = []
    for place, gain in zip(before[gains >= 1], gains[gains >= 1], strict=True):
        gap = np.arange(numbers[place] + 1, numbers[place + 1])
        distances = np.abs((gap - _USUAL_HOUR_OF_CHANGE + 12) % 24 - 12)
        skipped += gap[np.argsort(distances, kind="stable")[: int(gain)]].tolist()
    return np.array(skipped, dtype=int)


def lengths_of(periods: Periods, period: Period | None) -> tuple[Floats, Floats]:
    """The least and the most that each period lasted, as multiples of a usual one.

    A repeated hour lasts two. A jump in the middle of an hour leaves only a part of it.
    """
    gained = np.zeros(len(periods))
    if period is Period.HOUR:
        numbers = np.nan_to_num(periods.number)
        put_back = _on_machine(numbers, 1) - _on_machine(numbers, 0)
        has_no_zone = np.isnan(periods.hours_gained)
        gained = np.where(has_no_zone, put_back, periods.hours_gained)
    return np.where(gained > 0, _LEAST_PART_LEFT, 1), np.where(gained < 0, 2.0, 1)


def _hours_ahead(periods: Periods) -> Floats:
    on_machine = _on_machine(periods.number, 1)
    return np.where(np.isnan(periods.hours_ahead), on_machine, periods.hours_ahead)


def _on_machine(numbers: Floats, fold: int) -> Floats:
    """How far this machine's clock was ahead of UTC in the middle of these hours.

    A `fold` of 1 means the second turn of a repeated hour.
    """
    hours, places = np.unique(numbers.clip(*_KNOWN_HOURS) + 0.5, return_inverse=True)
    clocks = (datetime(1970, 1, 1) + timedelta(hours=hour) for hour in hours.tolist())
    in_utc = [clock.replace(fold=fold).timestamp() / 3600 for clock in clocks]
    return (hours - in_utc).round(2)[places]
