"""For baselines: where periods lie in the calendar, and how old rows are at the present
moment.
"""

from datetime import datetime

import numpy as np

from ellipcli.common.arrays import Floats, row_hashes
from ellipcli.options.choices import Period
from ellipcli.preparing.cutting.rows import Rows
from ellipcli.preparing.cutting.runs import Runs
from ellipcli.preparing.sightings import Sighting
from ellipcli.preparing.time.periods import period_beginnings, period_numbers
from ellipcli.preparing.time.times import Times
from ellipcli.results.batch_table import Periods
from ellipcli.results.report import Ages

# A row may be dated this far ahead without being in the future: clocks differ, and
# files grow while they are read.
_SLACK = np.timedelta64(1, "h")
# Two periods can have the same rows by chance, unless those are at least 5 and all
# differ, or 10 of them do.
_LEAST_ROWS, _ENOUGH_DIFFERENT_ROWS = 5, 10


def place_in_calendar(
    runs: Runs, values: Floats, times: Times, period: Period, now: datetime
) -> Periods:
    """Where each run, which is one period, lies in the calendar.

    `values` are the runs' arranged rows.
    """
    if times.calendar is None:  # no row has a time
        return Periods.blank(len(runs.sizes))
    first_times = times.calendar[runs.rows[runs.starts]].astype("M8[us]")
    reading = times.reading_at(now)
    numbers = period_numbers(first_times, period)
    (present,) = period_numbers(np.array([reading]), period)
    begins, ends = (
        period_beginnings(numbers + step, period).astype("M8[us]") for step in (0, 1)
    )
    fingerprints = [
        _fingerprint(values[start:][:size])
        for start, size in zip(runs.starts, runs.sizes, strict=True)
    ]
    return Periods(
        number=numbers.astype(float),
        is_unfinished=numbers >= present,
        is_future=numbers > present,
        age=(reading - first_times) / (ends - begins),
        fingerprint=np.array(fingerprints, np.uint64),
    )


def _fingerprint(rows: Floats) -> int:
    """A hash of the columns that vary, which is the same for any order of the rows.

    It is 0 if the rows are too few or alike.
    """
    if len(rows) < _LEAST_ROWS:
        return 0
    varying = rows[:, np.fmin.reduce(rows) < np.fmax.reduce(rows)]
    # A NaN has many patterns of bits.
    hashes = row_hashes(np.where(np.isnan(varying), np.nan, varying)[None])
    if len(np.unique(hashes)) < min(len(rows), _ENOUGH_DIFFERENT_ROWS):
        return 0
    return int(hashes.sum())


def ages_of(rows: Rows, now: datetime | None) -> tuple[Ages, Sighting]:
    """The ages of the oldest and the newest row, and the rows that are dated in the
    future.
    """
    times = rows.times.get(rows.timeline) if rows.timeline else None
    if not (now and rows.timeline and times) or times.calendar is None:
        return Ages(), Sighting()
    timed = rows.runs.rows[~times.missing[rows.runs.rows]]
    ages = times.reading_at(now) - times.calendar[timed].astype("M8[us]")
    is_future = ages < -_SLACK
    seconds = ages[~is_future] / np.timedelta64(1, "s")
    span = Ages(float(seconds.max(initial=-np.inf)), float(seconds.min(initial=np.inf)))
    return span, rows.timeline.sight(rows.table, np.sort(timed[is_future]))
