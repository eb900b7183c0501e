"""Dates and times that are written as text: the evidence for their format, the choice
of it, and the reading.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ellipcli.common.arrays import Floats, Mask
from ellipcli.options.choices import DateOrder
from ellipcli.preparing.sightings import Sighting, add_sightings
from ellipcli.preparing.time.times import Moments, Times, from_arrow
from ellipcli.reading.cells import matches
from ellipcli.reading.origins import Origins
from ellipcli.reading.spelling import MISSING
from ellipcli.reading.time_signs import WEEKDAY

# A time of day with its zone, or a duration, at the end of a cell in lower case. What
# is left is the date.
_CLOCK = (
    r"(?:^(?:(?P<days>[0-9]+) days?,? )?(?P<hours>[0-9]{1,5})"  # of a duration
    r"|(?:,? +|t|_)(?P<hour>[01]?[0-9]|2[0-4]))"  # after a date
    r":(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9]|60)(?:[.,](?P<fraction>[0-9]+))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt|[a-z]{1,3}[sde]t)?"  # a zone's name, such as CET
    r" ?(?:(?P<zone_hour>[-+][0-9]{2}):?(?P<zone_minute>[0-9]{2})?)?$"
)
_HAS_ZONE = re.compile(r":[0-9]{2}[0-9.,]* ?(?:z|utc|gmt|[-+][0-9:]{2,5})$")
# These bring C's `Jan 1 00:00:00 2020`, and ISO's `20200101T1200`, to that form.
_REWRITES = (
    (
        r"^(.* [0-9]{1,2}) ([0-9]{2}:[0-9:]{5}(?: [-+a-z0-9]{3,5})?) ([0-9]{4})$",
        r"\1 \3 \2",
    ),
    (r"^([0-9]{8})[t _]([0-9]{2})([0-9]{2})([0-9]{2})", r"\1 \2:\3:\4"),
    (r"^([0-9]{8})[t _]([0-9]{2})([0-9]{2})", r"\1 \2:\3"),
)
# Patterns of a date whose separators have become spaces.
_UNAMBIGUOUS = (
    "%Y %m %d",
    "%Y %m",
    "%m %Y",
    "%d %b %Y",
    "%b %d %Y",
    "%Y %b %d",
    "%b %Y",
    "%Y %b",
    "%d %b %y",
    "%b %y",
)
_BY_ORDER = {
    DateOrder.DAY_FIRST: ("%d %m %Y", "%d %m %y"),
    DateOrder.MONTH_FIRST: ("%m %d %Y", "%m %d %y"),
}
# As in `strptime`, a year of two digits is taken from the century that starts here.
_USUAL_FIRST_YEAR = 1969
_DATES_TO_FIND_PATTERN = 20


@dataclass(frozen=True)
class DateFacts:
    """Each date of a column as it is written, in order of first appearance.

    A bare time of day has the date "".
    """

    dates: dict[str, Sighting]
    has_nanoseconds: bool = False

    @classmethod
    def of(cls, cells: pa.ChunkedArray, origins: Origins) -> "DateFacts":
        if (moments := _as_iso(cells)) is not None:  # one date speaks for all
            present = Sighting.of(np.flatnonzero(moments.is_valid()), origins, cells)
            return cls({present.text[:10]: present} if present else {})
        text, missing = _tidied(cells)
        dates = pc.dictionary_encode(pc.replace_substring_regex(text, _CLOCK, ""))
        rows = np.flatnonzero(~missing)
        codes, firsts, counts = np.unique(
            np.asarray(dates.indices)[rows], return_index=True, return_counts=True
        )
        firsts = rows[firsts]
        places = map(origins.locate, firsts.tolist())
        written = map(str.strip, cells.take(firsts).to_pylist())
        sightings = map(Sighting, counts.tolist(), places, written)
        has_nanoseconds = bool(matches(text, r":[0-9]{2}[.,][0-9]{7}").any())
        return cls(
            dict(zip(dates.dictionary.take(codes).to_pylist(), sightings, strict=True)),
            has_nanoseconds,
        )

    def __add__(self, later: "DateFacts") -> "DateFacts":
        return DateFacts(
            add_sightings(self.dates, later.dates),
            self.has_nanoseconds or later.has_nanoseconds,
        )


@dataclass(frozen=True)
class DateFormat:
    """How a column's dates are written.

    With no `pattern`, it holds only times of day or durations.
    """

    pattern: str | None
    first_year: int = _USUAL_FIRST_YEAR
    unit: str = "us"

    def days(self, spellings: Iterable[str]) -> Moments:
        """The day that each spelling means, or NaT for one that does not fit."""
        return np.array([self._day(spelling) for spelling in spellings], dtype="M8[D]")

    def _day(self, spelling: str) -> date | None:
        if self.pattern is None:
            return None if spelling else date(1970, 1, 1)
        if (day := _parse(spelling, self.pattern)) and "%y" in self.pattern:
            year = self.first_year + (day.year - self.first_year) % 100
            return day.replace(year=year)
        return day

    def read(self, cells: pa.ChunkedArray) -> Times:
        if self.pattern == _UNAMBIGUOUS[0] and (moments := _as_iso(cells)) is not None:
            return from_arrow(moments.cast(pa.timestamp(self.unit)))
        text, blank = _tidied(cells)
        parts = pc.extract_regex(text, f"^(?P<date>.*?)(?:{_CLOCK}|$)")
        dates = pc.dictionary_encode(parts.field("date"))
        days = self.days(dates.dictionary.to_pylist())[np.asarray(dates.indices)]
        clock, zone = _clock_and_zone(parts)
        missing, unreadable = np.isnat(days) | blank, np.isnat(days) & ~blank
        if self.pattern is None:
            return Times(
                (clock - zone).view(np.int64),
                missing,
                only_clock=True,
                unreadable=unreadable,
            )
        local = days.astype(f"M8[{self.unit}]") + clock.astype(f"m8[{self.unit}]")
        keys = np.where(
            missing, 0, (local - zone.astype(f"m8[{self.unit}]")).view(np.int64)
        )
        offset = None
        if len(keys):
            newest = int(np.argmax(np.where(missing, keys.min(), keys)))
            if _HAS_ZONE.search(text[newest].as_py()):
                offset = zone[newest]
        return Times(keys, missing, local, unreadable=unreadable, utc_offset=offset)


class DateChoice(NamedTuple):
    """One format; or two, if the dates sort one way with the day first and another with
    the month first.
    """

    formats: list[DateFormat]
    # The first date that can be read in two ways, even if both sort alike.
    ambiguous: Sighting | None = None
    # Whether the day or the month comes first, if that could be mistaken and is
    # settled.
    order: DateOrder = DateOrder.AUTO


def choose_date_formats(facts: DateFacts, order: DateOrder) -> DateChoice:
    """The formats that leave the fewest cells unread."""
    spellings, sightings = list(facts.dates), list(facts.dates.values())
    families = [
        _UNAMBIGUOUS,
        *(
            patterns
            for key, patterns in _BY_ORDER.items()
            if order in (key, DateOrder.AUTO)
        ),
    ]
    formats = []
    for patterns in families:
        days = spellings[:_DATES_TO_FIND_PATTERN]
        fitting = (
            pattern for day in days for pattern in patterns if _parse(day, pattern)
        )
        if pattern := next(fitting, None):
            formats.append(_format_for(pattern, facts))
    readings = {form: form.days(spellings) for form in [*formats, DateFormat(None)]}
    unread = {
        form: sum(sightings[place].count for place in np.flatnonzero(np.isnat(days)))
        for form, days in readings.items()
    }
    best = [form for form in readings if unread[form] == min(unread.values())][:2]
    if len(best) == 1 or best[1].pattern is None:
        settled = next(
            (key for key, patterns in _BY_ORDER.items() if best[0].pattern in patterns),
            DateOrder.AUTO,
        )
        return DateChoice(best[:1], order=settled)
    first, second = (readings[form].view(np.int64) for form in best)
    if (first == second).all():
        return DateChoice(best[:1])
    by_first = np.argsort(first, kind="stable")
    sort_alike = (by_first == np.argsort(second, kind="stable")).all()
    return DateChoice(
        best[:1] if sort_alike else best, sightings[int(np.argmax(first != second))]
    )


def _format_for(pattern: str, facts: DateFacts) -> DateFormat:
    if "%y" not in pattern and not facts.has_nanoseconds:
        return DateFormat(pattern)
    years = sorted(
        {day.year for spelling in facts.dates if (day := _parse(spelling, pattern))}
    )
    # These are the years that 64 bits of nanoseconds reach.
    fits_nanoseconds = facts.has_nanoseconds and 1678 <= years[0] <= years[-1] <= 2261
    first_year = _first_year(years) if "%y" in pattern else _USUAL_FIRST_YEAR
    return DateFormat(pattern, first_year, "ns" if fits_nanoseconds else "us")


def _first_year(years: list[int]) -> int:
    """Where the century of two-digit years starts.

    The usual start must not cut a series, such as 60 to 99, in two.
    """
    gaps, gap_at_usual_start = np.diff(years), years[0] + 100 - years[-1]
    if not gaps.size or gaps.max() <= 2 * gap_at_usual_start:
        return _USUAL_FIRST_YEAR
    after_gap = years[int(gaps.argmax()) + 1]
    return after_gap - 100 if after_gap > 2000 else after_gap


def _as_iso(cells: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """The cells as timestamps, if all are in ISO 8601 with no zone.

    Most files have that, and Arrow reads it quickly.
    """
    try:
        return cells.cast(pa.timestamp("us"))
    except pa.ArrowInvalid:
        return None


def _tidied(cells: pa.ChunkedArray) -> tuple[pa.Array, Mask]:
    """The cells in lower case, and which of them are missing."""
    text = pc.utf8_lower(pc.utf8_trim_whitespace(cells.fill_null("")))
    text = pc.replace_substring(text, "\n", " ").combine_chunks()
    if matches(text, "|".join(pattern for pattern, _ in _REWRITES)).any():
        for pattern, replacement in _REWRITES:
            text = pc.replace_substring_regex(text, pattern, replacement)
    return text, np.asarray(pc.is_in(text, pa.array(sorted(MISSING))))


def _clock_and_zone(
    parts: pa.StructArray,
) -> tuple[NDArray[np.timedelta64], NDArray[np.timedelta64]]:
    """The time of day, and the zone's offset, in nanoseconds."""

    def number(digits: pa.Array) -> Floats:
        return np.asarray(
            pc.if_else(pc.equal(digits, ""), "0", digits).cast(pa.float64())
        )

    days, hours, hour, minute, second, zone_hour, zone_minute = (
        number(parts.field(name))
        for name in (
            "days",
            "hours",
            "hour",
            "minute",
            "second",
            "zone_hour",
            "zone_minute",
        )
    )
    morning, afternoon = (
        np.asarray(pc.equal(parts.field("half"), half)) for half in "ap"
    )
    hour = hours + hour  # a cell has only one of the two
    hour = (
        np.select([morning, afternoon], [hour % 12, hour % 12 + 12], hour) + 24 * days
    )
    nanoseconds = number(
        pc.utf8_slice_codeunits(pc.utf8_rpad(parts.field("fraction"), 9, "0"), 0, 9)
    )
    clock = (3600 * hour + 60 * minute + second).astype("m8[s]") + nanoseconds.astype(
        "m8[ns]"
    )
    zone = 3600 * zone_hour + np.copysign(60 * zone_minute, zone_hour)
    return clock, zone.astype("m8[s]").astype("m8[ns]")


@lru_cache(maxsize=2**16)
def _parse(spelling: str, pattern: str) -> date | None:
    try:
        return datetime.strptime(_with_spaces(spelling), pattern).date()
    except ValueError:
        return None


def _with_spaces(spelling: str) -> str:
    """A date as its year, month and day in their own order, with spaces between.

    A period gives its first day.
    """
    spelling = re.sub(f"^{WEEKDAY}|(?<=[0-9])(?:st|nd|rd|th)\\b", "", spelling)
    compact = re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", spelling) or re.fullmatch(
        r"(\d{4})[- ]?m(\d\d?)", spelling
    )
    if compact:
        return " ".join(filter(None, compact.groups()))
    for quarter_pattern in (
        r"(?P<year>\d{4})[- ]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[- /]?(?P<year>\d{4})",
    ):
        if quarter := re.fullmatch(quarter_pattern, spelling):
            return f"{quarter['year']} {3 * int(quarter['quarter']) - 2}"
    if week := re.fullmatch(r"(\d{4})[- ]?w(\d\d)-?([1-7])?", spelling):
        day = date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
        return f"{day:%Y %m %d}"
    return " ".join(
        word[:3] if word.isalpha() else word
        for word in re.findall(r"\d+|[a-z]+", spelling)
    )
