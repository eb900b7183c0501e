"""The order of each key's batches in time, and the batches that lie before each."""

from collections.abc import Callable

import numpy as np

from ellipcli.batching.batch_table import BatchTable
from ellipcli.common.arrays import Floats, Ints, Mask


class BatchOrder:
    """Batches in series, each of which is in order.

    Batches of one period, as from two files, share a *turn*.
    """

    def __init__(self, series: Ints, times: Floats) -> None:
        self.series = series
        self.times = times
        # The places of all batches, series after series.
        self.places = np.lexsort([times, series])
        positions = np.arange(len(series))
        starts_series = np.diff(series[self.places], prepend=-1) != 0
        starts_turn = starts_series | (np.diff(times[self.places], prepend=0) != 0)
        self._positions = of_place = np.argsort(self.places)
        # For each batch: where its series and its turn start among those places.
        self._series_start = np.maximum.accumulate(starts_series * positions)[of_place]
        self._turn_start = np.maximum.accumulate(starts_turn * positions)[of_place]
        turns = np.cumsum(starts_turn)
        # Counted from 0 within each series.
        self.turns = turns[of_place] - turns[self._series_start]

    @classmethod
    def of(cls, batches: BatchTable) -> "BatchOrder":
        """Each key is a series.

        Its batches with no time are another, and go by their order in the run.
        """
        is_untimed = np.isnan(batches.recency)
        numbers: dict[object, int] = {}
        series = [
            numbers.setdefault(pair, len(numbers))
            for pair in zip(batches.key, is_untimed.tolist(), strict=True)
        ]
        # Windows may end at one time, and yet each has a turn of its own.
        ranks = np.argsort(np.argsort(batches.recency, kind="stable"))
        times = np.where(is_untimed | batches.is_window, ranks, batches.recency)
        return cls(np.array(series, dtype=int), times.astype(float))

    def within(self, groups: Ints) -> "BatchOrder":
        """The order in which each series is split by these small numbers."""
        series = self.series * (groups.max(initial=0) + 1) + groups
        return BatchOrder(series, self.times)

    def backward(self) -> "BatchOrder":
        return BatchOrder(self.series, -self.times)

    def back_from(self, place: int, steps: int) -> int:
        """The batch that stands so many before this one."""
        return self.places.item(self._positions[place] - steps)

    def just_before(self, place: int) -> list[int]:
        """The batches in the turn before this one's."""
        end = self._turn_start[place]
        if end == self._series_start[place]:
            return []
        return self.places[self._turn_start[self.places[end - 1]] : end].tolist()

    def finder(self, is_counted: Mask) -> Callable[[Ints, int], Ints]:
        """A function that finds the latest batches before the turns of some batches.

        `is_counted` is shaped (batches, columns). The function takes the places and a
        count. It gives places shaped (count, batches, columns), oldest first, with -1
        where there are too few.
        """
        in_order = is_counted[self.places]
        counted_before: Ints = np.cumsum(in_order, axis=0) - in_order
        counted_first = self.places[np.argsort(~in_order, axis=0, kind="stable")]
        columns = np.arange(is_counted.shape[1])

        def latest(places: Ints, count: int) -> Ints:
            steps_back = np.arange(count, 0, -1)[:, None, None]
            ranks = counted_before[self._turn_start[places]] - steps_back
            is_in_series = ranks >= counted_before[self._series_start[places]]
            return np.where(is_in_series, counted_first[ranks.clip(0), columns], -1)

        return latest

    def run_lengths(self, is_marked: Mask, sizes: Floats | int = 1) -> Ints:
        """For each batch and column, the marked batches in a row that end with it.

        With `sizes`, it gives the sum of those.
        """
        positions = np.arange(len(is_marked))[:, None]
        before_series = self._series_start[self.places, None] - 1
        unmarked = np.where(is_marked[self.places], before_series, positions)
        starts = np.maximum.accumulate(unmarked, axis=0) + 1
        counted = np.where(is_marked, sizes, 0).astype(int)[self.places]
        sums = np.pad(counted, [(1, 0), (0, 0)]).cumsum(axis=0)
        return (sums[1:] - np.take_along_axis(sums, starts, axis=0))[self._positions]

    def continuations(self, is_marked: Mask, is_end: Mask) -> Mask:
        """The batches that some runs would cover if each went on for as long again."""
        positions = np.arange(len(is_marked))[:, None]
        lengths = self.run_lengths(is_marked)[self.places]
        reach = np.where(is_end[self.places], positions + lengths, -1)
        return (positions <= np.maximum.accumulate(reach, axis=0))[self._positions]
