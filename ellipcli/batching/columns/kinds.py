"""Tell measurements from counters, identifiers, times and other columns of numbers."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ellipcli.batching.cutting.runs import Runs
from ellipcli.batching.evidence import SAMPLE_ROWS, Evidence, Extent, fingerprint_of
from ellipcli.batching.time.order import count_steps, find_order, keys_without_gaps
from ellipcli.batching.time.times import Times
from ellipcli.common.arrays import Floats
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote
from ellipcli.reading.names import fold
from ellipcli.reading.selection import BATCH_NAMES
from ellipcli.reading.table import Skip
from ellipcli.reading.time_signs import (
    TIME_NAME,
    like_compact_date,
    like_unix_time,
    named_like_clock,
)

_INDEX_NAME = re.compile(r"unnamed: 0(\.\d+)?|__index_level_\d+__|row\.?_?names?")
_IDENTIFIER_NAME = re.compile(
    r"(?i:id|index|idx|level_\d|\.\.\.1|#|nr|no\.|row|obs"
    r"|(row|obs|line|serial)[ _.]?(no|num|number)|.*[ _.]id)"
    r"|.*[a-z](Id|ID)"
)
_CODE_NAME = re.compile(
    r"(u?subj(ect)?|patient|participant|respondent|customer|account|employee)"
    r"[ _.]?(id|no|num|number|code)?"
    r"|(pat|pt|cust|emp|user|case|site|person|hh|order|record|sample)id"
    r"|(zip|post|postal)[ _.]?code|zip|plz|fips|seqn"
)
# Unix times before 2001 have the size of many measurements, so they need a name that no
# duration has. 1e8 is in 1973.
_STAMP_NAME = re.compile(r"ts|timestamp|epoch|date|datetime|unix[ _.]?time")
_LEAST_EARLY_TIME = 1e8
_MIN_ROWS_FOR_PATTERN = 5
_ROWS_FOR_SPACING = 1_000
_LEAST_BLOCKS = 3
# Of numbered blocks, the largest is at most this many times as large as a small one.
_UNEVEN_BLOCKS = 2
# Survival times that are sorted within a few groups go back more often than a clock
# does.
_STEPS_BACK_OF_CLOCK = 0.02
# A counter that restarts rises by 1 in this share of its steps.
_UNIT_STEPS_IF_RESTARTING = 0.8
# One with deleted rows needs fewer, as it also never falls.
_UNIT_STEPS_IF_GROWING = 0.6
# The middle 90% of the values span this many times as much as the middle 30%. That is 3
# for even values, 4.3 for normal ones, and 4.8 for waiting times.
_CROWDING_OF_MEASUREMENTS = (3.6, 8)
_LEAST_ROWS_FOR_CROWDING = 100


class _DatePart(NamedTuple):
    names: str
    least: int
    most: int


# From the largest unit to the smallest.
DATE_PARTS = {
    "year": _DatePart("year|yr|yyyy|yy|jahr", 0, 2200),
    "quarter": _DatePart("quarter|qtr", 1, 4),
    "month": _DatePart("month|mon|mnth|monat", 0, 12),
    "week": _DatePart("week|weekofyear|week of year", 0, 53),
    "day of year": _DatePart("doy|yday|dayofyear|day of year", 0, 366),
    "day": _DatePart("day|mday|dom|dayofmonth|day of month", 1, 31),
    "weekday": _DatePart("weekday|wday|dow|dayofweek|day of week", 0, 7),
    "hour": _DatePart("hour|hh", 0, 24),
    "minute": _DatePart("minute", 0, 59),
    "second": _DatePart("second", 0, 60),
}
_DATE_PART_NAME = re.compile(
    rf"\b(?:{'|'.join(part.names for part in DATE_PARTS.values())})\b"
)


@dataclass(frozen=True)
class NumberColumn:
    """What is known of one column of numbers.

    `sample_runs` are the keys of the sample in `evidence`.
    """

    name: str
    skip: Skip | None
    evidence: Evidence
    sample_runs: Runs

    @cached_property
    def extent(self) -> Extent:
        return self.evidence.numbers[self.name].extent()

    @property
    def head(self) -> Floats:
        return np.asarray(self.evidence.head[self.name].values)

    @property
    def sample(self) -> Floats:
        return np.asarray(self.evidence.sample[self.name].values)

    @cached_property
    def typical(self) -> float:
        """The median of the first values, which a few bad cells cannot move."""
        first = self.head[:_ROWS_FOR_SPACING]
        first = np.sort(first[np.isfinite(first)])
        return float(first[len(first) // 2]) if first.size else self.extent.low


def reason_to_skip(
    column: NumberColumn, batch_order: Runs | None = None
) -> Skip | None:
    """Why a column is not tested unless it is named.

    `batch_order` shows a counter that runs within batches.
    """
    name = fold(column.name)
    whole = column.extent.whole
    if column.skip:
        return column.skip
    if name in BATCH_NAMES:
        return Skip.BATCH_KEY
    if not column.extent:
        return Skip.EMPTY
    if batch_order is None:
        orders = [column.head]
    else:
        orders = [column.head, batch_order.arrange(column.sample)]
    if whole and (any(map(_counts_up, orders)) or _is_shuffled_counter(column)):
        return Skip.COUNTER
    by_name = reason_by_name(column.name)
    if by_name is Skip.INDEX or (by_name and whole):
        return by_name
    if _is_time(column):
        return Skip.TIME
    return Skip.EVENLY_SPACED if any(map(_evenly_spaced, orders)) else None


def reason_by_name(name: str) -> Skip | None:
    if _INDEX_NAME.fullmatch(fold(name)):
        return Skip.INDEX
    return Skip.IDENTIFIER if _IDENTIFIER_NAME.fullmatch(name) else None


def is_named_for_order(name: str) -> bool:
    """Whether a column has the name of an index, an identifier or a time."""
    folded = fold(name)
    is_matched = _CODE_NAME.fullmatch(folded) or TIME_NAME.fullmatch(folded)
    return bool(is_matched or reason_by_name(name) or named_like_date_part(name))


def reason_to_set_aside(name: str, extent: Extent, rows: int) -> Skip | None:
    """Why a column that passes `reason_to_skip` is still no measurement.

    `extent` leaves out any codes.
    """
    if date_part(name, extent):
        return Skip.DATE_PART
    if extent.whole and _CODE_NAME.fullmatch(fold(name)):
        return Skip.IDENTIFIER
    has_two_values = extent.whole and len(extent.distinct) == 2
    if has_two_values and rows > _MIN_ROWS_FOR_PATTERN:
        return Skip.TWO_VALUES
    return None


def behaves_like_measurement(values: Floats) -> bool:
    """Whether the first values crowd about their middle, as measurements do.

    Identifiers are spread evenly, or lie in a few blocks.
    """
    first = values[:_ROWS_FOR_SPACING]
    if len(first := first[np.isfinite(first)]) < _LEAST_ROWS_FOR_CROWDING:
        return False
    least, lower, upper, most = np.quantile(first, [0.05, 0.35, 0.65, 0.95])
    least_ratio, most_ratio = _CROWDING_OF_MEASUREMENTS
    return least_ratio * (upper - lower) < most - least < most_ratio * (upper - lower)


def warning_about_clock(column: NumberColumn) -> str | None:
    """A warning for numbers that were taken for times only by their order.

    They may be sorted durations.
    """
    typical = column.typical
    has_size_of_time = like_unix_time(typical) or like_compact_date(typical)
    if has_size_of_time or _evenly_spaced(column.head):
        return None
    template = (
        "{name} was skipped as a clock, since the rows are in its order. If it is a "
        "measurement, list it in {--columns} with the others; if it is the time, "
        "{--time} says so"
    )
    return Message(template, name=quote(column.name), time=column.name)


def named_like_date_part(name: str) -> bool:
    return bool(_DATE_PART_NAME.search(_words_in(name)))


def _words_in(name: str) -> str:
    return " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+", name)).lower()


def date_part(name: str, extent: Extent) -> str | None:
    """Which part of a date a column is, by its name and its range."""
    if not extent or not named_like_date_part(name):
        return None
    words = _words_in(name)
    named_as_year = re.search(rf"\b({DATE_PARTS['year'].names})\b", words)
    if named_as_year and 1500 <= extent.low <= extent.high <= 2200:
        return "year"  # as in `birth_year` or `year_built`, and perhaps with a fraction
    # `order_month` is one, but `visits_per_day` and `last_week` are counts.
    prefix = (
        r"(?:(?:start|end|birth|order|sale|fiscal|calendar|survey|obs|date|sample) )?"
    )
    for part, (names, least, most) in DATE_PARTS.items():
        is_in_range = least <= extent.low <= extent.high <= most
        if is_in_range and re.fullmatch(rf"{prefix}(?:{names})", words):
            return part if extent.whole else None
    return None


def is_clock(column: NumberColumn) -> bool:
    """Whether numbers give the time: by their name, or by their size.

    Unix times have such a size, as do dates such as 20240131.
    """
    if not column.extent or date_part(column.name, column.extent):
        return False
    # A month such as 202401 is tried as its first day.
    typical = column.typical
    like_date = like_compact_date(typical) or like_compact_date(typical * 100 + 1)
    is_index = column.skip in (Skip.INDEX, Skip.PARTITION_KEY)
    if is_index and (like_date or abs(column.typical) >= _LEAST_EARLY_TIME):
        return True
    looks_like_clock = named_like_clock(column.name) or like_unix_time(column.typical)
    return looks_like_clock and reason_to_skip(column) is not None


def _is_time(column: NumberColumn) -> bool:
    """Whether numbers are times.

    That takes two of three signs: the name of a time, the size of one, and rows in
    their order.
    """
    named = TIME_NAME.fullmatch(fold(column.name))
    whole = column.extent.whole
    unix = like_unix_time(column.typical) and (whole or bool(named))
    if not (named or unix):
        return False
    present = column.head[np.isfinite(column.head)]
    if len(present) < _MIN_ROWS_FOR_PATTERN:
        return False
    if named and (unix or (whole and like_compact_date(column.typical))):
        return True
    if _STAMP_NAME.fullmatch(fold(column.name)) and column.typical >= _LEAST_EARLY_TIME:
        return True
    if present[-1] > present[0] and (present[1:] >= present[:-1]).all():
        return True
    runs = column.sample_runs
    times = Times.in_order(column.sample, ~np.isfinite(column.sample))
    keys = keys_without_gaps(runs, times)
    rises, falls = count_steps(keys, runs.starts, runs.sizes)
    steps_back = np.minimum(rises, falls).sum()
    steps = (rises + falls).sum()
    if not unix and steps_back > _STEPS_BACK_OF_CLOCK * steps:
        return False
    rows_in_order = runs.sizes[find_order(runs, keys).mostly].sum()
    return rows_in_order > runs.sizes.sum() / 2


def _steps(values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        steps = np.diff(values)
    return steps[np.isfinite(steps)]


def _counts_up(values: Floats) -> bool:
    """Whether values go 1, 2, 3 and so on, allowing for restarts and deleted rows."""
    steps = _steps(values)
    if len(steps) < 2 * _MIN_ROWS_FOR_PATTERN:
        return len(steps) >= 2 and bool((steps == 1).all())
    if (steps >= 1).all():
        share_needed = _UNIT_STEPS_IF_GROWING
    else:
        share_needed = _UNIT_STEPS_IF_RESTARTING
    return bool((steps == 1).mean() >= share_needed)


def numbers_blocks(values: Floats) -> bool:
    """Whether whole numbers count blocks of rows, as 1, 1, 1, 2, 2, 2, 3 and so on do.

    Sorted counts and ratings rise so too, but their blocks are far from even.
    """
    if values[0] not in (0, 1) or not np.isfinite(values).all():
        return False
    if not np.isin(_steps(values), (0, 1)).all():
        return False
    sizes = np.bincount((values - values[0]).astype(int))
    is_even = sizes.max() <= _UNEVEN_BLOCKS * np.quantile(sizes, 0.25)
    return bool(len(sizes) >= _LEAST_BLOCKS and is_even)


def _is_shuffled_counter(column: NumberColumn) -> bool:
    """Whether each number from 0 or 1 stands exactly once."""
    low = column.extent.low
    end = column.extent.high + 1
    rows = column.evidence.rows
    if low not in (0, 1) or end - low != rows or rows <= 2 * _MIN_ROWS_FOR_PATTERN:
        return False
    stretches = (
        np.arange(first, min(first + SAMPLE_ROWS, end))
        for first in np.arange(low, end, SAMPLE_ROWS)
    )
    expected = sum(map(fingerprint_of, stretches)) % 2**64
    return expected == column.evidence.numbers[column.name].fingerprint


def _evenly_spaced(values: Floats) -> bool:
    """Whether nine steps in ten are within 1% of the median one."""
    steps = _steps(values[:_ROWS_FOR_SPACING])
    if len(steps) < _MIN_ROWS_FOR_PATTERN:
        return False
    usual = np.sort(steps)[len(steps) // 2]
    with np.errstate(all="ignore"):
        return bool(usual != 0 and (np.abs(steps / usual - 1) <= 0.01).mean() >= 0.9)
