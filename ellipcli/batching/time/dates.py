"""Find the format of dates and times that are written as text, and read them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache

import numpy as np
import pyarrow as pa

from ellipcli.batching.sightings import Sighting, add_sightings
from ellipcli.batching.time.stamps import split_stamps
from ellipcli.batching.time.times import Moments, Times
from ellipcli.common.arrays import Mask
from ellipcli.common.choices import DateOrder
from ellipcli.common.clock import Zones
from ellipcli.reading.origins import Origins
from ellipcli.reading.time_signs import WEEKDAY

# Patterns of a date whose separators have become spaces.
_BY_ORDER = {
    # These need no order to be given.
    DateOrder.AUTO: (
        *("%Y %m %d", "%Y %m", "%m %Y"),
        *("%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %Y", "%Y %b"),
        *("%d %b %y", "%b %d %y", "%b %y"),
    ),
    DateOrder.DAY_FIRST: ("%d %m %Y", "%d %m %y"),
    DateOrder.MONTH_FIRST: ("%m %d %Y", "%m %d %y"),
    DateOrder.YEAR_FIRST: ("%y %m %d", "%y %b %d"),
}
# As in `strptime`, a year of two digits is taken from the century that starts here.
_USUAL_FIRST_YEAR = 1969
_DATES_TO_FIND_PATTERN = 20
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# A month's name may be cut short, but another word may not start like it.
_MONTHS = {
    name[:length]: name[:3]
    for name in (
        *("january", "february", "march", "april", "may", "june", "july"),
        *("august", "september", "october", "november", "december"),
    )
    for length in range(3, len(name) + 1)
}
# The signs for year, month and day in Chinese, Japanese and Korean; and a weekday's.
_EASTERN_SIGNS = r"[\u5e74\u6708\u65e5\ub144\uc6d4\uc77c]|\([^ -~]\)"


@dataclass(frozen=True)
class DateEvidence:
    """Each date and each zone of a column as it is written, in order of appearance.

    A bare time of day has the date "", and a time with no zone has the zone "".
    """

    dates: dict[str, Sighting]
    zones: dict[str, Sighting]
    has_nanoseconds: bool = False

    @classmethod
    def of(cls, cells: pa.ChunkedArray, origins: Origins) -> "DateEvidence":
        stamps = split_stamps(cells)
        return cls(
            _sightings(stamps.dates, stamps.is_filled, cells, origins),
            _sightings(stamps.zones, stamps.has_clock, cells, origins),
            bool((stamps.clocks > stamps.clocks.astype("m8[us]")).any()),
        )

    def __add__(self, later: "DateEvidence") -> "DateEvidence":
        return DateEvidence(
            add_sightings(self.dates, later.dates),
            add_sightings(self.zones, later.zones),
            self.has_nanoseconds or later.has_nanoseconds,
        )


def _sightings(
    parts: pa.DictionaryArray, counts: Mask, cells: pa.ChunkedArray, origins: Origins
) -> dict[str, Sighting]:
    """Where each spelling of a part first stands, among the cells that count."""
    rows = np.flatnonzero(counts)
    by_row = np.asarray(parts.indices)[rows]
    codes, firsts, sizes = np.unique(by_row, return_index=True, return_counts=True)
    places = map(origins.locate, rows[firsts].tolist())
    written = map(str.strip, cells.take(rows[firsts]).to_pylist())
    sightings = map(Sighting, sizes.tolist(), places, written)
    return dict(zip(parts.dictionary.take(codes).to_pylist(), sightings, strict=True))


@dataclass(frozen=True)
class DateFormat:
    """How a column's dates are written.

    With no `pattern`, it holds only times of day or durations.
    """

    pattern: str | None
    first_year: int = _USUAL_FIRST_YEAR
    unit: str = "us"
    # Empty if any time has no known zone. All then go by their clocks alone.
    zones: Zones = ()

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
        stamps = split_stamps(cells)
        offsets = None
        days = self.days(stamps.dates.dictionary.to_pylist())[stamps.dates.indices]
        if self.zones:
            seconds = map(dict(self.zones).get, stamps.zones.dictionary.to_pylist())
            offsets = np.array(list(seconds), "m8[s]")[stamps.zones.indices]
        clocks = stamps.clocks.astype(f"m8[{self.unit}]")
        local = days.astype(f"M8[{self.unit}]") + clocks
        # A month has no time of day, so `Mar 26 14:05` is a day that lacks its year.
        lacks_day = self.pattern is not None and "%d" not in self.pattern
        local[~stamps.is_filled | (lacks_day & (local != days))] = np.datetime64("NaT")
        times = Times.on_calendar(local, stamps.is_filled, offsets)
        return times if self.pattern else times._replace(calendar=None, only_clock=True)


def choose_date_formats(
    evidence: DateEvidence, order: DateOrder
) -> dict[DateFormat, DateOrder]:
    """The format that leaves the fewest cells unread, with the order that it shows.

    There are several if they read the dates differently, and `order` does not choose.
    """
    spellings = list(evidence.dates)
    formats = {}
    for key in _BY_ORDER if order is DateOrder.AUTO else (order, DateOrder.AUTO):
        fitting = (
            pattern
            for day in spellings[:_DATES_TO_FIND_PATTERN]
            for pattern in _BY_ORDER[key]
            if _parse(day, pattern)
        )
        if pattern := next(fitting, None):
            formats[_format_for(pattern, evidence)] = key
    days = {form: form.days(spellings) for form in formats}
    counts = np.array([sighting.count for sighting in evidence.dates.values()])
    unread = {}
    for form, key in formats.items():
        is_unasked = key is DateOrder.YEAR_FIRST and key is not order
        usual = (days[other] for other in days if other != form)
        if not (
            is_unasked and any(_is_far_fetched(form, days[form], one) for one in usual)
        ):
            unread[form] = counts[np.isnat(days[form])].sum()
    # Bare times of day may be commoner than any dates.
    with_date = counts.sum() - evidence.dates.get("", Sighting()).count
    if min(unread.values(), default=np.inf) > with_date:
        return {DateFormat(None, unit="ns"): DateOrder.AUTO}
    best, *others = (form for form in unread if unread[form] == min(unread.values()))
    rivals = [form for form in others if days[form].tobytes() != days[best].tobytes()]
    if rivals and order is DateOrder.AUTO:
        return {form: formats[form] for form in (best, *rivals)}
    # A date such as 01/01/2026 reads alike in two orders, and so shows neither.
    return {best: order if others else formats[best]}


def _is_far_fetched(form: DateFormat, days: Moments, usual_days: Moments) -> bool:
    """Whether a reading with the year first can be set aside for a usual one.

    Nearly every 31/03/26 has one too. It counts only if it keeps the dates as close
    together, or if it alone puts them in order.
    """
    own = days[~np.isnat(days)]
    usual = usual_days[~np.isnat(usual_days)]
    if len(usual) < len(own) / 2 or (_go_one_way(own) and not _go_one_way(usual)):
        return False
    if form.pattern == "%y %b %d":  # far rarer than 31-Mar-26
        return bool(np.ptp(own) >= np.ptp(usual))
    return bool(np.ptp(own) > np.ptp(usual))


def _go_one_way(days: Moments) -> bool:
    return bool((days[1:] > days[:-1]).all() or (days[1:] < days[:-1]).all())


def _format_for(pattern: str, evidence: DateEvidence) -> DateFormat:
    if "%y" not in pattern and not evidence.has_nanoseconds:
        return DateFormat(pattern)
    days = (_parse(spelling, pattern) for spelling in evidence.dates)
    years = sorted({day.year for day in days if day})
    # These are the years that 64 bits of nanoseconds reach.
    fits_nanoseconds = (
        evidence.has_nanoseconds and 1678 <= years[0] <= years[-1] <= 2261
    )
    first_year = _first_year(years) if "%y" in pattern else _USUAL_FIRST_YEAR
    return DateFormat(pattern, first_year, "ns" if fits_nanoseconds else "us")


def _first_year(years: list[int]) -> int:
    """Where the century of two-digit years starts.

    The usual start must not cut a series, such as 60 to 99, in two.
    """
    gaps = np.diff(years)
    gap_at_usual_start = years[0] + 100 - years[-1]
    if not gaps.size or gaps.max() <= 2 * gap_at_usual_start:
        return _USUAL_FIRST_YEAR
    after_gap = years[int(gaps.argmax()) + 1]
    return after_gap - 100 if after_gap > 2000 else after_gap


@lru_cache(maxsize=2**16)
def _parse(spelling: str, pattern: str) -> date | None:
    try:
        day = datetime.strptime(_with_spaces(spelling), pattern).date()
    except ValueError:
        return None
    start = spelling[:3]
    names_other_day = start in _WEEKDAYS and start != _WEEKDAYS[day.weekday()]
    return None if names_other_day else day


def _with_spaces(spelling: str) -> str:
    """A date as its year, month and day in their own order, with spaces between.

    A period gives its first day.
    """
    spelling = re.sub(f"^{WEEKDAY}|(?<=[0-9])(?:st|nd|rd|th)\\b", "", spelling)
    compact = re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", spelling)
    compact = compact or re.fullmatch(r"(\d{4})[- ]?m(\d\d?)", spelling)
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
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(_EASTERN_SIGNS, " ", spelling))
    return " ".join(_MONTHS.get(word, word) for word in words)
