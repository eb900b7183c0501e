"""For baselines: where periods lie in the calendar, and how old rows are at the present
moment.
"""

from datetime import datetime, timedelta, timezone

import numpy as np

from ellipcli.errors import InputError
from ellipcli.options import Options
from ellipcli.options.choices import Period
from ellipcli.preparing.cutting.rows import Rows
from ellipcli.preparing.cutting.runs import Runs
from ellipcli.preparing.sightings import Sighting
from ellipcli.preparing.time.periods import period_beginnings, period_numbers
from ellipcli.preparing.time.times import Moments, Times
from ellipcli.results.batch_table import Periods
from ellipcli.results.report import Ages

# A row may be dated this far ahead without being in the future: clocks differ, and
# files grow while they are read.
_SLACK = np.timedelta64(1, "h")
# No clock is further behind UTC.
_FURTHEST_BEHIND = timezone(timedelta(hours=-12))


def place_in_calendar(
    runs: Runs, times: Times, period: Period, now: datetime
) -> Periods:
    """Where each run, which is one period, lies in the calendar."""
    if times.calendar is None:  # no row has a time
        return Periods.blank(len(runs.sizes))
    firsts, lasts = runs.rows[runs.starts], runs.rows[runs.starts + runs.sizes - 1]
    first_times = times.calendar[firsts].astype("M8[us]")
    numbers = period_numbers(first_times, period)
    present = period_numbers(times.clocks_at(now, lasts), period)
    begins, ends = (
        period_beginnings(numbers + step, period).astype("M8[us]") for step in (0, 1)
    )
    offsets = np.timedelta64("NaT", "s") if times.offsets is None else times.offsets
    hours_ahead = np.broadcast_to(offsets / np.timedelta64(1, "h"), len(times.keys))
    # The clock may have changed since the last row of the period just before.
    follows = (np.diff(numbers, prepend=0) == 1) & (
        np.diff(runs.key_places, prepend=-1) == 0
    )
    return Periods(
        number=numbers.astype(float),
        is_unfinished=numbers >= present,
        is_future=numbers > present,
        age=(times.clocks_at(now, firsts) - first_times) / (ends - begins),
        seconds_over=(times.clocks_at(now, lasts) - ends) / np.timedelta64(1, "s"),
        hours_ahead=hours_ahead[lasts],
        hours_gained=hours_ahead[lasts]
        - hours_ahead[np.where(follows, np.roll(lasts, 1), firsts)],
    )


def ages_of(rows: Rows, options: Options) -> tuple[Ages, Sighting]:
    """The ages of the oldest and the newest row, and the rows dated in the future.

    Raises InputError if their zone is unknown, and the verdict could depend on it.
    """
    now, times = options.now, rows.timeline.read(rows.table) if rows.timeline else None
    if not (now and rows.timeline and times) or times.calendar is None:
        return Ages(), Sighting()
    timed = rows.runs.rows[~times.missing[rows.runs.rows]]
    if options.since:  # the oldest row shows whether the data reach back to it
        timed = np.flatnonzero(~times.missing)
    if (doubt := rows.timeline.caveats.age) and (
        options.max_age or _may_be_unfinished(times.calendar[timed], options.every, now)
    ):
        raise InputError(doubt)
    ages = times.clocks_at(now, timed) - times.calendar[timed].astype("M8[us]")
    is_future = ages < -_SLACK
    seconds = ages[~is_future] / np.timedelta64(1, "s")
    span = Ages(float(seconds.max(initial=-np.inf)), float(seconds.min(initial=np.inf)))
    return span, rows.timeline.sight(rows.table, np.sort(timed[is_future]))


def _may_be_unfinished(calendar: Moments, period: Period | None, now: datetime) -> bool:
    """Whether some of these times lie in a period that is not over in every zone."""
    earliest = np.array(
        [now.astimezone(_FURTHEST_BEHIND).replace(tzinfo=None)], "M8[us]"
    )
    return period is not None and bool(
        (period_numbers(calendar, period) >= period_numbers(earliest, period)).any()
    )
