"""Calendar periods.

Each has a number, which counts such periods from the start of 1970.
"""

from typing import Any

import numpy as np

from ellipcli.batching.time.times import Moments
from ellipcli.common.arrays import Ints
from ellipcli.common.choices import Period

# 1970 began on a Thursday, three days into its week.
_FIRST_WEEKDAY = 3
# For each period: NumPy's unit, how many of those it lasts, and how many of them period
# 0 had passed in 1970.
_SPANS = {
    Period.HOUR: ("h", 1, 0),
    Period.DAY: ("D", 1, 0),
    Period.WEEK: ("D", 7, _FIRST_WEEKDAY),
    Period.MONTH: ("M", 1, 0),
    Period.QUARTER: ("M", 3, 0),
    Period.YEAR: ("Y", 1, 0),
}


def period_numbers(moments: Moments, period: Period) -> Ints:
    unit, length, passed = _SPANS[period]
    return (moments.astype(f"datetime64[{unit}]").view(np.int64) + passed) // length


def period_beginnings(numbers: Ints, period: Period) -> Moments:
    unit, length, passed = _SPANS[period]
    return (numbers * length - passed).astype(f"datetime64[{unit}]")


def weekdays_of(numbers: Ints, period: Period) -> Ints:
    """The weekday on which each period begins. Monday is 0."""
    days = period_numbers(period_beginnings(numbers, period), Period.DAY)
    return (days + _FIRST_WEEKDAY) % 7


def period_label(number: int, period: Period) -> str:
    (beginning,) = period_beginnings(np.array([number]), period)
    day: Any = beginning.item()
    if period is Period.WEEK:
        return "{}-W{:02}".format(*day.isocalendar())
    if period is Period.QUARTER:
        return f"{day.year}-Q{(day.month + 2) // 3}"
    if period is Period.HOUR:
        return f"{beginning}:00".replace("T", " ")
    return str(beginning)


def span_label(first: int, last: int, period: Period) -> str:
    return " to ".join(period_label(number, period) for number in sorted({first, last}))
