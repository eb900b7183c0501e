"""How old the data are: --max-age, and whether they reach back to --since."""

from collections.abc import Iterator, Sequence

import numpy as np

from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.input_summary import InputSummary
from ellipcli.batching.time.periods import period_beginnings
from ellipcli.change.settings import ChangeSettings
from ellipcli.change.words import as_age
from ellipcli.common.arrays import Mask, places_by_value
from ellipcli.common.choices import AspectName, Period
from ellipcli.common.clock import moment_in, seconds_in
from ellipcli.reports.result import Change

_HOUR = 3_600
_DAY = 86_400


def fact_of_rows(accepted: float, value: float, description: str) -> Change:
    ends = accepted, accepted
    return Change(str(AspectName.ROWS), None, accepted, ends, value, 0.0, description)


def staleness(
    batches: BatchTable,
    is_due: Mask,
    inputs: Sequence[InputSummary],
    settings: ChangeSettings,
) -> Iterator[tuple[int, Change]]:
    """If the data are older than --max-age: that fact, for each key's latest due batch.

    Its value is the age in hours. Rows that lie in the future do not count.
    """
    age = min(summary.ages.newest for summary in inputs)
    if not settings.max_age or age <= (limit := seconds_in(settings.max_age)):
        return
    words = (
        "every row is dated in the future, so the data may be stale; if the times are "
        "those of another zone, give them that zone"
    )
    if is_known := age < np.inf:
        words = (
            f"the data are stale: the newest row is over {as_age(age)} old, and the "
            f"limit is {settings.max_age}"
        )
    change = fact_of_rows(limit / _HOUR, age / _HOUR if is_known else 0.0, words)
    recency = np.where(batches.period.is_future, np.nan, batches.recency)
    recency = np.nan_to_num(recency, nan=-np.inf)
    due = np.flatnonzero(is_due)
    for own in places_by_value(batches.key[due]).values():
        newest = due[own][recency[due[own]] == recency[due[own]].max()]
        yield from ((place, change) for place in newest.tolist())


def reaches_since(inputs: Sequence[InputSummary], settings: ChangeSettings) -> bool:
    """Whether --since is given, and the data begin in its period or earlier.

    Otherwise a short history is not owed to it, but to data that are lost.
    """
    if not (settings.since and settings.now):
        return False
    ends = period_beginnings(np.array([0, 1]), settings.every or Period.DAY)
    slack = max(np.diff(ends.astype("M8[s]")).astype(int).item(), _DAY)
    ago = settings.now.timestamp() - moment_in(settings.since).timestamp()
    return max(summary.ages.oldest for summary in inputs) > ago - slack
