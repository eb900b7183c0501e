"""What times look like: in a cell, in a column's name, and as a number."""

import re

from ellipcli.reading.names import fold
from ellipcli.reading.spelling import is_number, plain_text

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +"
_CLOCK = r"(?:[0-9]+ days?,? )?[0-9]{1,3}:[0-9]{2}"
_DATES = (
    # 2026-03-31 14:05, 31.3.26, 2026-03.
    r"[0-9]{1,4}[-/.][0-9]{1,2}(?:[-/.][0-9]{1,4}(?:,?[ t_].*)?)?",
    r"[0-9]{1,2}/[0-9]{4}",  # 3/2026
    # 1 Mar 26.
    rf"(?:[0-9]{{1,4}}(?:st|nd|rd|th)?[-/. ]*)?{_MONTH}"
    r"[-/., ]*[0-9]{1,4}(?:st|nd|rd|th)?(?:[-/., :].*)?",
    rf"[0-9]{{4}}[- ]{_MONTH}",  # 2026 Mar
    r"[0-9]{4}[- ]?q[1-4]|q[1-4][- /]?(?:19|20)[0-9]{2}",  # 2026Q1, Q1 2026
    # 2026-W01, 2026M03.
    r"(?:19|20)[0-9]{2}[- ]?(?:w[0-5][0-9](?:-?[1-7])?|m[01]?[0-9])",
    r"[0-9]{8}[t _][0-9]{2}:?[0-9]{2}.*",  # 20260331T140500
    "[0-9]{4}\u5e74[0-9]{1,2}\u6708.*",  # with the Chinese signs for year and month
)
# For a cell in lower case.
LOOKS_LIKE_TIME = rf"^(?:{_CLOCK}|(?:{WEEKDAY})?(?:{'|'.join(_DATES)})$)"

TIME_NAME = re.compile(
    r"t|ts|(.*[ _.])?(time|timestamp|date|datetime|epoch|day|step|frame)([ _.].*)?"
)
_CLOCK_NAME = re.compile(
    TIME_NAME.pattern
    + r"|(year|month|week|quarter|hour|minute|second)s?"
    + r"|yearmon|period|secs?|ms|elapsed.*"
)
# Unix times count seconds, milliseconds, microseconds or nanoseconds.
TICKS_PER_SECOND = (1, 10**3, 10**6, 10**9)


def is_time(cell: str) -> bool:
    return not is_number(cell) and bool(re.search(LOOKS_LIKE_TIME, plain_text(cell)))


def named_like_clock(name: str) -> bool:
    """Whether a column is named for a time, or for a unit of it."""
    return _CLOCK_NAME.fullmatch(fold(name)) is not None


def like_unix_time(value: float) -> bool:
    """Whether a number is a Unix time between 2001 and 2099."""
    return any(1e9 * ticks <= value < 4.1e9 * ticks for ticks in TICKS_PER_SECOND)


def like_compact_date(value: float) -> bool:
    """Whether a number is in the range of 20260331, with or without a time of day."""
    return any(1900_01_01 <= value // 100**parts <= 2100_12_31 for parts in range(4))
