"""When a key's periods come: on which weekdays, at which hours, and with what gaps."""

from typing import NamedTuple

import numpy as np

from ellipcli.batching.batch_table import Periods
from ellipcli.batching.time.periods import weekdays_of
from ellipcli.change.calendar.clocks import skipped_hours
from ellipcli.change.references.summaries import LEAST_BATCHES
from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.choices import Period

_HOURS_PER_DAY = 24
_WEEKDAYS = ("Mon", "Tues", "Wednes", "Thurs", "Fri", "Satur", "Sun")
# A period's *slot* is its weekday if it is a day, and its hour if it is an hour. This
# is how many there are.
SLOTS: dict[Period | None, int] = {Period.DAY: 7, Period.HOUR: _HOURS_PER_DAY}
# A period's *likes* came whole cycles before it, such as a day or a week of hours.
CYCLES: dict[Period | None, tuple[int, ...]] = {
    Period.DAY: (7,),
    Period.HOUR: (24, 168),
}


class Rhythm(NamedTuple):
    """When a key's periods came."""

    # Monday is 0. Each is empty where the periods are too long for it to matter.
    weekdays: list[int]
    hours: list[int]
    periods: int
    missed: int
    # Whether it had no rows in the last period, so that it is no news if it never has
    # any again.
    had_stopped: bool = False

    def expects(self, numbers: Ints, period: Period) -> Mask:
        is_expected = np.ones(len(numbers), dtype=bool)
        if self.weekdays:
            is_expected &= np.isin(weekdays_of(numbers, period), self.weekdays)
        if self.hours:
            is_expected &= np.isin(numbers % _HOURS_PER_DAY, self.hours)
        return is_expected


def slots_of(numbers: Ints, period: Period | None) -> Ints:
    if period is Period.DAY:
        return weekdays_of(numbers, period)
    return numbers % _HOURS_PER_DAY if period is Period.HOUR else np.zeros_like(numbers)


def slots_in(periods: Periods, period: Period | None) -> Ints:
    """Each batch's slot. Batches that are no periods all have the same."""
    return slots_of(np.nan_to_num(periods.number).astype(int), period)


def name_of_slot(slot: int, period: Period | None) -> str:
    return f"on {_WEEKDAYS[slot]}days" if period is Period.DAY else f"at {slot:02}:00"


def find_rhythm(own: Periods, of_all_keys: Ints, period: Period) -> Rhythm:
    """The rhythm of one key's periods.

    `of_all_keys` numbers, in order, the periods in which any key should have had rows.
    """
    numbers = np.unique(own.number).astype(int)
    # A key keeps its own days, as a shop that is closed on Sundays does, if each has
    # come twice.
    slots = slots_of(numbers, period)
    if np.bincount(slots)[slots].min() > 1:
        pattern = numbers
    else:
        pattern = np.union1d(numbers, of_all_keys)
    if period in (Period.DAY, Period.HOUR):
        weekdays = np.unique(weekdays_of(pattern, period)).tolist()
    else:
        weekdays = []
    if period is Period.HOUR:
        hours = np.unique(slots_of(pattern, period)).tolist()
    else:
        hours = []
    # A key that began later has missed nothing before that, if it has since shown that
    # it comes.
    first = numbers[0] if len(numbers) >= LEAST_BATCHES else of_all_keys[0]
    absent = np.setdiff1d(np.arange(first, of_all_keys[-1] + 1), numbers)
    absent = np.setdiff1d(absent, skipped_hours(own, period))
    missed = absent[Rhythm(weekdays, hours, 0, 0).expects(absent, period)]
    had_stopped = bool((missed > numbers[-1]).any())
    return Rhythm(weekdays, hours, len(numbers), len(missed), had_stopped)


def is_cut_short(rows: Ints | Floats, slots: Ints) -> Mask:
    """Whether the first and the last batch have under half the rows of their likes.

    If they were learned from, any short batch would look usual. A quiet Sunday is not
    short.
    """
    is_short = rows < np.median(rows) / 2
    is_short[1:-1] = False
    for end in np.flatnonzero(is_short).tolist():
        alike = np.delete(rows, end)[np.delete(slots, end) == slots[end]]
        is_short[end] = not len(alike) or rows[end] < np.median(alike) / 2
    return is_short
