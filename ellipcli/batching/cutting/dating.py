"""When batches begin and end, where they lie in the calendar, and how old they are."""

from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np

from ellipcli.batching.batch_table import BatchTable, Periods
from ellipcli.batching.cutting.rows import Rows
from ellipcli.batching.cutting.runs import Runs
from ellipcli.batching.input_summary import Ages
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.sightings import Sighting
from ellipcli.batching.time.order import count_steps
from ellipcli.batching.time.periods import period_beginnings, period_numbers
from ellipcli.batching.time.timelines import Timeline
from ellipcli.batching.time.times import Moments, Times
from ellipcli.common.arrays import Floats, Objects
from ellipcli.common.choices import Period
from ellipcli.errors import InputError

# A row may be dated this far ahead without being in the future: clocks differ, and
# files grow while they are read.
_SLACK = np.timedelta64(1, "h")
# No clock is further behind UTC.
_FURTHEST_BEHIND = timezone(timedelta(hours=-12))


def with_times(
    table: BatchTable,
    runs: Runs,
    timeline: Timeline,
    times: Times,
    settings: BatchingSettings,
    *,
    is_sorted: bool,
) -> BatchTable:
    """The table of these runs, with as much of their times as the settings ask for."""
    is_series = settings.every or settings.batch_size or settings.is_one_series
    if is_series and runs.sizes.all():
        first, last = _first_and_last_times(runs, timeline, times, is_sorted=is_sorted)
        table = replace(table, first_time=first, last_time=last)
    if settings.orders_batches or settings.now:
        table = replace(table, recency=_recency(runs, times, settings))
    if settings.now and settings.every and not settings.batch_size:
        periods = place_in_calendar(runs, times, settings.every, settings.now)
        table = replace(table, period=periods)
    return table


def place_in_calendar(
    runs: Runs, times: Times, period: Period, now: datetime
) -> Periods:
    """Where each run, which is one period, lies in the calendar."""
    if times.calendar is None:  # no row has a time
        return Periods.blank(len(runs.sizes))
    firsts = runs.rows[runs.starts]
    lasts = runs.rows[runs.starts + runs.sizes - 1]
    first_times = times.calendar[firsts].astype("M8[us]")
    numbers = period_numbers(first_times, period)
    present = period_numbers(times.clocks_at(now, lasts), period)
    begins = period_beginnings(numbers, period).astype("M8[us]")
    ends = period_beginnings(numbers + 1, period).astype("M8[us]")
    offsets = np.timedelta64("NaT", "s") if times.offsets is None else times.offsets
    hours_ahead = np.broadcast_to(offsets / np.timedelta64(1, "h"), len(times.keys))
    # The clock may have changed since the last row of the period just before.
    is_same_key = np.diff(runs.key_places, prepend=-1) == 0
    follows = is_same_key & (np.diff(numbers, prepend=0) == 1)
    rows_before = np.where(follows, np.roll(lasts, 1), firsts)
    return Periods(
        number=numbers.astype(float),
        is_unfinished=numbers >= present,
        is_future=numbers > present,
        age=(times.clocks_at(now, firsts) - first_times) / (ends - begins),
        seconds_over=(times.clocks_at(now, lasts) - ends) / np.timedelta64(1, "s"),
        hours_ahead=hours_ahead[lasts],
        hours_gained=hours_ahead[lasts] - hours_ahead[rows_before],
    )


def ages_of(rows: Rows, settings: BatchingSettings) -> tuple[Ages, Sighting]:
    """The ages of the oldest and the newest row, and the rows dated in the future.

    Raises InputError if their zone is unknown, and the verdict could depend on it.
    """
    now = settings.now
    times = rows.timeline.read(rows.table) if rows.timeline else None
    if not (now and rows.timeline and times) or times.calendar is None:
        return Ages(), Sighting()
    timed = rows.runs.rows[~times.missing[rows.runs.rows]]
    if settings.since:  # the oldest row shows whether the data reach back to it
        timed = np.flatnonzero(~times.missing)
    if (doubt := rows.timeline.caveats.age) and (
        settings.needs_age
        or _may_be_unfinished(times.calendar[timed], settings.every, now)
    ):
        raise InputError(doubt)
    ages = times.clocks_at(now, timed) - times.calendar[timed].astype("M8[us]")
    is_future = ages < -_SLACK
    seconds = ages[~is_future] / np.timedelta64(1, "s")
    span = Ages(float(seconds.max(initial=-np.inf)), float(seconds.min(initial=np.inf)))
    return span, rows.timeline.sight(rows.table, np.sort(timed[is_future]))


def _may_be_unfinished(calendar: Moments, period: Period | None, now: datetime) -> bool:
    """Whether some of these times lie in a period that is not over in every zone."""
    if period is None:
        return False
    earliest = now.astimezone(_FURTHEST_BEHIND).replace(tzinfo=None)
    still_going = period_numbers(np.array([earliest], "M8[us]"), period)
    return bool((period_numbers(calendar, period) >= still_going).any())


def _recency(runs: Runs, times: Times, settings: BatchingSettings) -> Floats:
    """For each batch, a number that grows with its latest time.

    Batches of one period have the same.
    """
    if times.calendar is None:
        moments = times.keys.astype(float)
    elif settings.every and not settings.batch_size:
        moments = period_numbers(times.calendar, settings.every).astype(float)
    else:
        moments = times.calendar.astype("M8[us]").astype(float)
    moments = runs.arrange(np.where(times.missing, np.nan, moments))
    bounds = zip(runs.starts.tolist(), (runs.starts + runs.sizes).tolist(), strict=True)
    latest = [np.fmax.reduce(moments[slice(*ends)], initial=np.nan) for ends in bounds]
    return np.array(latest)


def _first_and_last_times(
    runs: Runs, timeline: Timeline, times: Times, *, is_sorted: bool
) -> tuple[Objects, Objects]:
    """Each run's first and last time, unless its rows go back and forth."""
    arranged = runs.arrange(np.arange(len(times.keys)))
    first = timeline.text(times, arranged[runs.starts])
    last = timeline.text(times, arranged[runs.starts + runs.sizes - 1])
    if not is_sorted:
        timed = ~times.missing[arranged]
        timed_before = np.concatenate([[0], np.cumsum(timed)])
        starts = timed_before[runs.starts]
        sizes = timed_before[runs.starts + runs.sizes] - starts
        rises, falls = count_steps(times.keys[arranged[timed]], starts, sizes)
        unordered = (rises > 0) == (falls > 0)
        first[unordered] = last[unordered] = None
    return first, last
