"""Whether runs of rows follow their times, and how to make them."""

from typing import NamedTuple

import numpy as np

from ellipcli.batching.cutting.runs import Runs
from ellipcli.batching.time.times import TimeKeys, Times
from ellipcli.common.arrays import Ints, Mask
from ellipcli.reading.zones import times_put_back

# A column with fewer distinct times, such as three survey years, says little about the
# order of the rows.
_LEAST_DISTINCT_TIMES = 5
# In a run with exceptions, so many more steps must go one way than the other.
_LEAST_LEAD = 8
_LEAST_SHARE_ONE_WAY = 0.6
# Sorting it must then keep this share of neighbours together, as it does with a late
# row or shuffled months; or else move rows so little that Spearman's correlation is
# this high, as with a jittery clock. Several series that stand one after the other meet
# neither condition.
_LEAST_NEIGHBOURS_KEPT = 0.8
_LEAST_RANK_CORRELATION = 0.9
_MOST_STEPS_BACK = 100


class Order(NamedTuple):
    """For each run: how far it is in time order, and in which direction."""

    mostly: Mask
    exactly: Mask
    newest_first: Mask


def count_steps(keys: TimeKeys, starts: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """For each run, how often the time rises to the next row, and falls."""

    def count(steps: Mask) -> Ints:
        before = np.concatenate([[0], np.cumsum(steps), [steps.sum()]])
        return before[np.maximum(starts + sizes - 1, starts)] - before[starts]

    return count(keys[1:] > keys[:-1]), count(keys[1:] < keys[:-1])


def find_order(runs: Runs, keys: TimeKeys) -> Order:
    """How far each run is in time order.

    `keys` are the times of the arranged rows, with no gaps.
    """
    rises, falls = count_steps(keys, runs.starts, runs.sizes)
    along = np.maximum(rises, falls)
    against = np.minimum(rises, falls)
    exactly = (against == 0) & (along + 1 >= _LEAST_DISTINCT_TIMES)
    doubtful = (
        (against > 0)
        & (along - against >= _LEAST_LEAD)
        & (along >= _LEAST_SHARE_ONE_WAY * (along + against))
    )
    mostly = exactly.copy()
    for run in np.flatnonzero(doubtful).tolist():
        run_keys = keys[runs.starts[run] :][: runs.sizes[run]]
        is_falling = falls[run] > rises[run]
        mostly[run] = _is_nearly_sorted(-run_keys if is_falling else run_keys)
    return Order(mostly, exactly, mostly & (falls > rises))


def _is_nearly_sorted(keys: TimeKeys) -> bool:
    ranks = np.empty(len(keys))
    ranks[np.argsort(keys, kind="stable")] = places = np.arange(len(keys))
    neighbours_kept = np.mean(np.diff(ranks)[keys[1:] != keys[:-1]] == 1)
    if neighbours_kept >= _LEAST_NEIGHBOURS_KEPT:
        return True
    return bool(np.corrcoef(ranks, places)[0, 1] >= _LEAST_RANK_CORRELATION)


def keys_without_gaps(runs: Runs, times: Times) -> TimeKeys:
    """The arranged rows' keys, which keep the two turns of a repeated hour apart.

    A row with no time takes that of the row before it, or first in its run, after it.
    """
    keys = runs.arrange(times.keys)
    missing = runs.arrange(times.missing)
    if times.calendar is not None and (hours := hours_put_back(runs, times)).any():
        keys = (runs.arrange(times.calendar) + hours.astype("m8[h]")).view(np.int64)
    if not missing.any():
        return keys
    places = np.arange(len(keys))
    before = np.maximum.accumulate(np.where(missing, -1, places))
    after = np.minimum.accumulate(np.where(missing, len(keys) - 1, places)[::-1])[::-1]
    nearest = np.where(before >= runs.starts[runs.owners], before, after)
    return np.nan_to_num(keys[nearest])


def hours_put_back(runs: Runs, times: Times) -> Ints:
    """For each arranged row, how often a clock with no zone had been put back."""
    changes = np.zeros(runs.sizes.sum(), dtype=np.int64)
    if times.calendar is None or times.offsets is not None:
        return changes
    calendar = runs.arrange(times.calendar)
    rises, falls = count_steps(calendar, runs.starts, runs.sizes)
    # The clocks are put back once a year, so only a few steps may go the wrong way.
    against = np.minimum(rises, falls)
    are_few = against <= np.minimum(runs.sizes // 10, _MOST_STEPS_BACK)
    for run in np.flatnonzero((against > 0) & are_few).tolist():
        own = slice(runs.starts[run], runs.starts[run] + runs.sizes[run])
        changes[own] = times_put_back(calendar[own])
    return changes


def oldest_first(runs: Runs, keys: TimeKeys, *, reverse_ties: bool) -> Runs:
    """Sort each run by the keys of its arranged rows.

    Rows of one time keep their order, unless that is reversed.
    """
    rows = runs.rows
    ties = -rows if reverse_ties else rows
    return runs._replace(order=rows[np.lexsort([ties, keys, runs.owners])])


def with_exceptions_sorted(runs: Runs, keys: TimeKeys, order: Order) -> Runs:
    """Sort the runs that are mostly in order, each in its own direction."""
    if not (to_sort := order.mostly & ~order.exactly).any():
        return runs
    # With keys of 0, the other runs keep their order.
    directions = np.where(to_sort, np.where(order.newest_first, -1, 1), 0)
    return oldest_first(runs, keys * directions[runs.owners], reverse_ties=False)
