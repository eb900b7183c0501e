"""The ways to read one column as times, and what each leaves in doubt."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ellipcli.batching.evidence import Evidence
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.sightings import Sighting
from ellipcli.batching.time.dates import DateEvidence, choose_date_formats
from ellipcli.batching.time.timelines import (
    Caveats,
    CompactDates,
    PlainNumbers,
    SpreadsheetDays,
    TextTimes,
    Timeline,
    TypedTimes,
    UnixTimes,
)
from ellipcli.batching.time.times import Moments
from ellipcli.common.choices import DateOrder
from ellipcli.common.clock import Zones
from ellipcli.common.messages import Message
from ellipcli.common.phrases import in_a_row, quote
from ellipcli.reading.names import fold
from ellipcli.reading.table import Table
from ellipcli.reading.time_signs import TICKS_PER_SECOND
from ellipcli.reading.zones import about_unknown, describe_names, known_zones

# A few bad cells do not keep numbers from being dates.
_SHARE_OF_BAD_NUMBERS = 0.1
_MOST_BAD_NUMBERS = 3
# How the digits of a number may spell a date. All but the first kind need a time of
# day, or many a counter would do so.
_LAYOUTS = {
    DateOrder.AUTO: (
        *("YYYYMM", "YYYYMMDD"),
        *("YYYYMMDDhh", "YYYYMMDDhhmm", "YYYYMMDDhhmmss"),
    ),
    DateOrder.DAY_FIRST: (
        *("DDMMYYYYhhmm", "DDMMYYYYhhmmss", "DDMMYYhhmm", "DDMMYYhhmmss"),
    ),
    DateOrder.MONTH_FIRST: (
        *("MMDDYYYYhhmm", "MMDDYYYYhhmmss", "MMDDYYhhmm", "MMDDYYhhmmss"),
    ),
    DateOrder.YEAR_FIRST: ("YYMMDDhhmm", "YYMMDDhhmmss"),
}
# Unix times may spell such dates by chance, but not through this many hundreds.
_LEAST_TO_TELL_FROM_UNIX = 12
_ROWS_TRIED = 2_000
_PARTS = {"d": "day", "m": "month", "y": "year"}


def typed_timeline(name: str, kind: pa.DataType, sample: Table) -> Timeline:
    """The timeline of a column that has one of Arrow's types for times."""
    is_dated = TypedTimes((name,)).read(sample).calendar is not None
    if is_dated or not pa.types.is_timestamp(kind):
        return TypedTimes((name,), has_calendar=is_dated)
    doubt = (
        f"{quote(name)} is in the time zone {quote(kind.tz)}, which is unknown; store "
        "it in UTC, or in a zone such as Europe/Paris"
    )
    return TypedTimes((name,), caveats=Caveats(calendar=doubt))


def text_timelines(
    name: str, evidence: DateEvidence, settings: BatchingSettings
) -> list[Timeline]:
    """The timeline of a column of text, and any that sort its rows differently."""
    formats = choose_date_formats(evidence, settings.date_order)
    zones, caveats = _zones_of(name, evidence.zones, settings)
    timelines: list[Timeline] = [
        TextTimes(
            (name,),
            replace(form, zones=zones),
            has_calendar=form.pattern is not None,
            caveats=caveats,
            date_order=order,
        )
        for form, order in formats.items()
    ]
    days = (form.days(evidence.dates) for form in formats)
    cells = list(evidence.dates.values())
    return _with_doubts(timelines, days, cells.__getitem__)


def _with_doubts(
    timelines: list[Timeline],
    readings: Iterable[Moments],
    sight: Callable[[int], Sighting],
) -> list[Timeline]:
    """A column's timelines, which are marked as doubtful if there are several.

    `readings` are what each makes of the same cells, which `sight` gives by their
    places. If the timelines sort those alike, one will do.
    """
    if len(timelines) < 2:
        return timelines
    moments = np.array(list(readings)).view(np.int64)
    first_unlike = int(np.argmax((moments != moments[0]).any(axis=0)))
    sort_differently = np.ptp(moments.argsort(kind="stable"), axis=0).any()
    # A date that needs no order, such as 26-Mar-01, has the day first.
    orders = [one.date_order.replace(DateOrder.AUTO, "dmy") for one in timelines]
    parts = " or ".join(f"the {_PARTS[order[0]]}" for order in orders)
    flags = " or ".join(f"{{--date-order {order}}}" for order in orders)
    cell = sight(first_unlike).point_at(timelines[0].columns[0])
    doubt = Message(f"{{cell}} may have {parts} first. Pass {flags}", cell=cell)
    caveats = Caveats(order=doubt if sort_differently else None, calendar=doubt)
    return [
        replace(one, caveats=caveats.along_with(one.caveats), date_order=DateOrder.AUTO)
        for one in (timelines if sort_differently else timelines[:1])
    ]


def _zones_of(
    name: str, written: dict[str, Sighting], settings: BatchingSettings
) -> tuple[Zones, Caveats]:
    """The zones of a column, if all are known, and what they leave in doubt.

    Times in one unknown zone still have their order and their calendar.
    """
    zones = known_zones(written, settings.own_zones)
    unknown = [zone for zone in written if zone not in dict(zones)]
    if not unknown or list(written) == [""]:
        names = describe_names(zones) if settings.now else []
        guess = f"in {quote(name)}, took {in_a_row(names)}" if names else None
        return zones, Caveats(guess=guess)
    zone = min(unknown, key=lambda zone: written[zone].count)
    doubt = f"{written[zone].point_at(name)} {about_unknown(zone)}"
    return (), Caveats(doubt, doubt, doubt) if len(written) > 1 else Caveats(age=doubt)


def number_timelines(
    name: str, evidence: Evidence, settings: BatchingSettings
) -> list[Timeline]:
    """The timeline of a column of numbers, and any that sort its rows differently."""
    extent = evidence.numbers[name].extent()
    present = np.flatnonzero(np.isfinite(np.asarray(evidence.sample[name].values)))
    tried = evidence.sample.take(present[:: len(present) // _ROWS_TRIED + 1])
    if spelled := _spelled_dates(name, tried, settings.date_order):
        return spelled
    needs_dates = bool(settings.dates_needed_by)
    guess = f"took {quote(name)} for Unix times, in UTC"
    unix = Caveats(guess=guess if needs_dates else None)
    counts: list[Timeline] = [
        UnixTimes((name,), ticks, has_calendar=True, caveats=unix)
        for ticks in TICKS_PER_SECOND
    ]
    # A counter has such values too, so they are days only where dates are needed.
    if needs_dates and (not extent.whole or re.search("dat|day", fold(name))):
        days = Caveats(guess=f"took {quote(name)} for a spreadsheet's count of days")
        counts.append(SpreadsheetDays((name,), has_calendar=True, caveats=days))
    # A float holds whole numbers exactly up to 2**53.
    fits_64_bits = extent.whole and extent.low > -(2**63) and extent.high < 2**63
    plain = PlainNumbers((name,), exact=fits_64_bits and extent.high > 2**53)
    return [next((one for one in counts if _reads_nearly_all(one, tried)), plain)]


def _spelled_dates(name: str, tried: Table, order: DateOrder) -> list[Timeline]:
    """The timelines of numbers whose digits spell dates, if they do."""
    numbers = np.asarray(tried[name].values)
    digits = len(f"{np.median(numbers):.0f}") if numbers.size else 0
    may_be_unix = len(set(numbers // 100)) < _LEAST_TO_TELL_FROM_UNIX
    tries_all = order is DateOrder.AUTO and not may_be_unix
    found: dict[DateOrder, Timeline] = {}
    for key in _LAYOUTS if tries_all else (DateOrder.AUTO, order):
        # A number has lost any zero at its start.
        for layout in (one for one in _LAYOUTS[key] if len(one) - digits in (0, 1)):
            timeline = CompactDates((name,), layout, has_calendar=True, date_order=key)
            if DateOrder.AUTO not in found and _reads_nearly_all(timeline, tried):
                found.setdefault(key, timeline)
    return _with_doubts(
        list(found.values()),
        [timeline.read(tried).keys for timeline in found.values()],
        lambda row: Sighting(1, tried.origins.locate(row), f"{numbers[row]:.0f}"),
    )


def _reads_nearly_all(timeline: Timeline, tried: Table) -> bool:
    """Whether the numbers fit a timeline.

    A counter may grow into the range of dates. Bad cells among real dates are few, and
    alike.
    """
    is_unread = timeline.read(tried).missing
    odd = np.unique(np.asarray(tried[timeline.columns[0]].values)[is_unread])
    is_mostly_read = tried.rows > 0 and is_unread.mean() <= _SHARE_OF_BAD_NUMBERS
    return bool(is_mostly_read and len(odd) <= _MOST_BAD_NUMBERS)
