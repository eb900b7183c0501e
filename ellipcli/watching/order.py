"""The order of each key's batches in time."""

from math import isnan

import numpy as np

from ellipcli.common.arrays import Ints, places_by_value
from ellipcli.results.batch_table import BatchTable


class BatchOrder:
    """Batches of one period, as from two files, share a *turn*.

    Each window has its own.

    Batches with no time go by their order in the run, and stand apart from those that
    have one.
    """

    def __init__(self, batches: BatchTable) -> None:
        # Counted from 0 within each key; and from the key's latest batch backward.
        self.turns, self.turns_from_end = np.zeros((2, len(batches)), dtype=int)
        # For each batch: its key's places in order, and where each turn starts among
        # those.
        self._lines: list[tuple[Ints, Ints]] = [(self.turns, self.turns)] * len(batches)
        is_untimed = map(isnan, batches.recency.tolist())
        for places in places_by_value(
            zip(batches.key, is_untimed, strict=True)
        ).values():
            places = places[np.argsort(batches.recency[places], kind="stable")]
            is_later = np.diff(batches.recency[places], prepend=np.nan) != 0
            is_new_turn = is_later | batches.is_window[places]
            self.turns[places] = turns = np.cumsum(is_new_turn) - 1
            self.turns_from_end[places] = turns[-1] - turns
            line = places, np.flatnonzero(is_new_turn)
            for place in places.tolist():
                self._lines[place] = line

    def before(self, place: int, count: int) -> Ints:
        """The places of the batches in the `count` turns before this one's, oldest
        first.
        """
        (places, starts), turn = self._lines[place], self.turns.item(place)
        return places[starts[max(turn - count, 0)] : starts[turn]]
