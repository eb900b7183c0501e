"""Which periods --history judges, which it needs for that, and what the periods before
each lead it to expect.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import ceil

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.messages import Message
from ellipcli.common.phrases import listing
from ellipcli.options import Options
from ellipcli.options.choices import Period
from ellipcli.options.limits import MIN_HISTORY
from ellipcli.preparing.cutting.runs import label_of
from ellipcli.results.batch_table import BatchTable
from ellipcli.watching.describing import count_of_batches, what_was_accepted
from ellipcli.watching.odd import most_odd
from ellipcli.watching.profiles import LEAST_VALUES
from ellipcli.watching.rhythm import find_rhythm, rows_by_slot, slots_in
from ellipcli.watching.schedule import Expected, Schedule

# It takes two weeks to see on which weekdays, and at which hours, rows come.
_PERIODS_FOR_RHYTHM = {Period.HOUR: 14 * 24, Period.DAY: 14}
_MOST_NAMED = 3


class HistorySchedule(Schedule):
    """What the periods before each one lead it to expect.

    `is_latest` marks the batches that --last keeps.
    """

    def __init__(self, roster: BatchTable, is_latest: Mask, options: Options) -> None:
        super().__init__(roster, list(map(label_of, roster.key)), options)
        assert options.history
        self._length = options.history
        self._least = max(MIN_HISTORY, ceil(options.history / 2))
        self._is_latest = is_latest

    def history_of(self, place: int) -> Ints:
        return self.order.before(place, self._length)

    @cached_property
    def has_history(self) -> Mask:
        return self.order.turns >= self._least

    def with_histories(self, places: Ints) -> Ints:
        """These places, and those that it takes to judge them."""
        return np.unique(
            np.concatenate([places, *map(self.history_of, places.tolist())])
        )

    @cached_property
    def reported(self) -> Ints:
        """The places of the batches to judge.

        If none has a history, all are reported, so that the run fails.
        """
        is_judged = self._is_wanted & self.has_history
        return np.flatnonzero(is_judged if is_judged.any() else self._is_wanted)

    def why_not_judged(self, place: int) -> str:
        """The reason for a batch whose history is too short, or has too few values."""
        if self.has_history[place]:
            before, least = what_was_accepted(self._options), f"{LEAST_VALUES} values"
            return (
                f"too little history: under {MIN_HISTORY} of {before} have {least} in "
                "any column; use larger batches"
            )
        cure = "run again when there are more"
        if not (self._options.every or self._options.batch_size):
            cure = Message(
                "cut the rows into periods with {--every}, or into windows with "
                "{--batch-size}"
            )
        template = (
            "too little history: {--history} judges nothing until {least} lie before "
            "it, and there {are}; {cure}"
        )
        count = self.order.turns[place] + self.order.turns_from_end[place] + 1
        are = "is only 1" if count == 1 else f"are only {count} in all"
        least = count_of_batches(self._least, self._options)
        return Message(template, history=self._length, least=least, are=are, cure=cure)

    def notes(self) -> Iterator[str]:
        if len(self._passed_over):
            least = count_of_batches(self._least, self._options)
            whose = " of each key" if any(self.keys) else ""
            yield f"the first {least}{whose} serve only as history, and are not judged"
        retired = sorted(
            {
                self.keys[place] or ""
                for place in np.flatnonzero(self._is_retired).tolist()
            }
        )
        if retired:
            span = count_of_batches(self._length, self._options)
            yield (
                f"no longer watched, after over {span} with no rows: "
                f"{listing(retired, most=_MOST_NAMED)}"
            )

    def warnings(self) -> Iterator[str]:
        places = self._passed_over[self.order.turns_from_end[self._passed_over] == 0]
        names = [
            self.keys[place] or self.roster.label[place] or "rows with no time"
            for place in places.tolist()
        ]
        if names:
            least = count_of_batches(self._least, self._options)
            yield (
                f"not judged yet, for want of {least} of history: "
                f"{listing(list(dict.fromkeys(names)), _MOST_NAMED)}"
            )

    @cached_property
    def _is_wanted(self) -> Mask:
        return self._is_latest & self.is_due(self.roster) & ~self._is_retired

    @cached_property
    def _passed_over(self) -> Ints:
        """The places of the batches that are not reported, for want of a history."""
        return np.setdiff1d(np.flatnonzero(self._is_wanted), self.reported)

    @cached_property
    def _is_retired(self) -> Mask:
        """Under --last, the batches of keys that stopped longer ago than the history
        reaches.
        """
        is_retired = np.zeros(len(self.roster), dtype=bool)
        if not (self._options.last and self._period and self._finished):
            return is_retired
        for key in self._keys_with_gaps():
            places = self.places_of(key)
            is_retired[places] = (
                self.roster.period.number[places].max()
                < self._finished[1] - self._length
            )
        return is_retired

    def _usual_rows(self) -> Floats:
        rows = self.roster.rows_as_read.astype(float)
        slots = slots_in(self.roster.period, self._period)
        usual = np.full(len(rows), np.nan)
        for place in np.flatnonzero(
            self.roster.period.is_unfinished & (self.order.turns > 0)
        ).tolist():
            before = self.history_of(place)
            lines, _ = rows_by_slot(rows[before], slots[before]) or ([], None)
            usual[place] = next(
                (line[1] for line in lines if line[0] == slots[place]),
                np.median(rows[before]),
            )
        return usual

    def _are_replays_news(self, places: Ints, is_replay: Mask) -> Mask:
        """Which replays are news.

        None is if the history has many, as a table of reference does.

        Only those before the last fresh period count, so that a feed which has frozen
        does not excuse itself.
        """
        replays, is_news = places[is_replay], is_replay.copy()
        for number in np.flatnonzero(is_replay).tolist():
            before = self.history_of(places[number])
            # The first period has nothing to repeat, so it does not show that the feed
            # is alive.
            were_replays = np.isin(before, replays) | (self.order.turns[before] == 0)
            until_last_fresh = np.trim_zeros(~were_replays, "b")
            are_few = np.count_nonzero(~until_last_fresh) <= most_odd(len(before))
            is_news[number] = until_last_fresh.size > 0 and are_few
        return is_news

    def _keys_with_gaps(self) -> Sequence[str]:
        return [key for key in self._places_by_key if key is not None]

    def _expected(self, key: str | None, first: int) -> Expected | None:
        assert self._period
        places = self.places_of(key)
        length = max(self._length, _PERIODS_FOR_RHYTHM.get(self._period, 0))
        numbers = self.roster.period.number[places]
        recent = np.unique(numbers[numbers < first])[-length:]
        is_retired = key is not None and self._is_retired[places[0]]
        if len(recent) < self._least or is_retired:
            return None
        own = places[np.isin(numbers, recent)]
        of_all_keys = self._all_periods[
            slice(*np.searchsorted(self._all_periods, [recent[0], first]))
        ]
        rhythm = find_rhythm(self.roster.period.take(own), of_all_keys, self._period)
        return Expected(rhythm, float(np.median(self.roster.rows_as_read[own])))

    @cached_property
    def _all_periods(self) -> Ints:
        return np.unique(self.roster.period.number).astype(int)
