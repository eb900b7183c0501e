"""How old the data are: --max-age, and whether they reach back to --since."""

from collections.abc import Iterator, Sequence

import numpy as np

from ellipcli.common.arrays import Mask, places_by_value
from ellipcli.options import Options
from ellipcli.options.choices import AspectName, Period
from ellipcli.options.watching import moment_in, seconds_in
from ellipcli.preparing.time.periods import period_beginnings
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary
from ellipcli.results.result import Change
from ellipcli.watching.words import as_age

_HOUR, _DAY = 3_600, 86_400


def fact_of_rows(accepted: float, value: float, description: str) -> Change:
    return Change(
        str(AspectName.ROWS),
        None,
        accepted,
        (accepted, accepted),
        value,
        0.0,
        description,
    )


def staleness(
    batches: BatchTable, is_due: Mask, inputs: Sequence[InputSummary], options: Options
) -> Iterator[tuple[int, Change]]:
    """If the data are older than --max-age: that fact, for each key's latest due batch.

    Its value is the age in hours. Rows that lie in the future do not count.
    """
    age = min(summary.ages.newest for summary in inputs)
    if not options.max_age or age <= (limit := seconds_in(options.max_age)):
        return
    words = (
        "every row is dated in the future, so the data may be stale; if the times are "
        "those of another zone, give them that zone"
    )
    if is_known := age < np.inf:
        words = (
            f"the data are stale: the newest row is over {as_age(age)} old, and the "
            f"limit is {options.max_age}"
        )
    change = fact_of_rows(limit / _HOUR, age / _HOUR if is_known else 0.0, words)
    recency = np.where(batches.period.is_future, np.nan, batches.recency)
    recency, due = np.nan_to_num(recency, nan=-np.inf), np.flatnonzero(is_due)
    for own in places_by_value(batches.key[due]).values():
        newest = due[own][recency[due[own]] == recency[due[own]].max()]
        yield from ((place, change) for place in newest.tolist())


def reaches_since(inputs: Sequence[InputSummary], options: Options) -> bool:
    """Whether --since is given, and the data begin in its period or earlier.

    Otherwise a short history is not owed to it, but to data that are lost.
    """
    if not (options.since and options.now):
        return False
    ends = period_beginnings(np.array([0, 1]), options.every or Period.DAY)
    slack = max(np.diff(ends.astype("M8[s]")).astype(int).item(), _DAY)
    ago = options.now.timestamp() - moment_in(options.since).timestamp()
    return max(summary.ages.oldest for summary in inputs) > ago - slack
