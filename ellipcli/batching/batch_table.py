"""What is known of batches once they have been cut, in columns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from math import isnan
from typing import Self

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, Objects
from ellipcli.common.columnar import Columnar, column

# A batch's id is its input's number, shifted by this many bits, plus its own number
# within that input.
BATCH_BITS = 36


@dataclass(frozen=True, eq=False)
class Periods(Columnar):
    """Where batches lie in the calendar, if each is one period of --every."""

    # Counted from 1970. NaN for a batch that is no period.
    number: Floats = column(np.nan, float)
    # Whether it ends after the present moment, and whether it even begins after that.
    is_unfinished: Mask = column(False, bool)
    is_future: Mask = column(False, bool)
    # How long ago its first row was taken, in lengths of the period.
    age: Floats = column(np.nan, float)
    # How many seconds ago it ended.
    seconds_over: Floats = column(np.nan, float)
    # How far the clock of its last row was ahead of UTC. NaN if the times have no zone.
    hours_ahead: Floats = column(np.nan, float)
    # How far the clock was put forward in it, or just before it. NaN likewise.
    hours_gained: Floats = column(np.nan, float)


@dataclass(frozen=True, eq=False)
class Within(Columnar):
    """For --within: the groups of rows in batches. All is 0 without it."""

    groups: Ints = column(0, int)
    # The rows that were dropped for having no label, or no other row in their group.
    lone_rows: Ints = column(0, int)


@dataclass(frozen=True, eq=False)
class BatchTable(Columnar):
    """One row per batch. Later stages extend it, each with columns of its own."""

    # The same in every stage and on every machine. Reports list batches in this order.
    id: Ints = column(0, int)
    # Of the input's numbers, so that a second reading can tell whether it has changed.
    checksum: Ints = column(0, int)
    label: Objects = column(None)
    # Its value in each column of --by.
    key: Objects = column(())
    # Whether it is a window, and if so the label of the rows that it was cut from.
    is_window: Mask = column(False, bool)
    run_label: Objects = column(None)
    n: Ints = column(0, int)
    rows_dropped: Ints = column(0, int)
    within: Within = column(Within)
    in_time_order: Mask = column(False, bool)
    newest_first: Mask = column(False, bool)
    first_time: Objects = column(None)
    last_time: Objects = column(None)
    # A number that is larger for a later batch.
    recency: Floats = column(np.nan, float)
    period: Periods = column(Periods)

    @property
    def input_number(self) -> Ints:
        """The place of each batch's input among those of the run."""
        return self.id >> BATCH_BITS

    @property
    def rows_as_read(self) -> Ints:
        """The number of rows, counting the incomplete ones."""
        return self.n + self.rows_dropped

    @classmethod
    def gather(cls, tables: Sequence[Self]) -> Self:
        """One table, in the order of the ids."""
        table = cls.concatenate(tables)
        if (np.diff(table.id) >= 0).all():
            return table
        return table.take(np.argsort(table.id, kind="stable"))

    def updated(self, rows: Self) -> Self:
        """This table, which is in order, with `rows` in place of those of their ids."""
        return self.put(np.searchsorted(self.id, rows.id), rows)

    def are_latest(self, count: int | None) -> Mask:
        """Which batches are among the `count` latest periods or windows of their key.

        Batches of the same time count as one. Those with no time are counted apart, and
        go by their order in the run. An unfinished period does not count, and is always
        kept. With no count, all are.
        """
        if not count:
            return np.ones(len(self), dtype=bool)
        is_untimed = np.isnan(self.recency).tolist()
        series = list(zip(self.key, is_untimed, strict=True))
        times = zip(self.recency.tolist(), self.id.tolist(), strict=True)
        moments = [number if isnan(time) else time for time, number in times]
        pairs = list(zip(series, moments, strict=True))
        finished: dict[object, set[float]] = defaultdict(set)
        for own, moment in compress(pairs, ~self.period.is_unfinished):
            finished[own].add(moment)
        earliest = {own: sorted(found)[-count:][0] for own, found in finished.items()}
        is_kept = [moment >= earliest.get(own, moment) for own, moment in pairs]
        return np.array(is_kept, dtype=bool)


def first_id_of(input_number: int) -> int:
    return input_number << BATCH_BITS
