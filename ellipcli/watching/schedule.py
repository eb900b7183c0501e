"""Which of a run's periods are due to be judged, and which should have come and did not."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Ints, Mask, places_by_value
from ellipcli.options import Options
from ellipcli.options.choices import AspectName, Period
from ellipcli.results.batch_table import BatchTable, Periods
from ellipcli.watching.keys import accepted_for
from ellipcli.watching.model import AcceptedColumns, Contents, Usual, is_cut_alike
from ellipcli.watching.profiles import LEAST_VALUES
from ellipcli.watching.rhythm import Rhythm, are_replays, slots_in
from ellipcli.watching.watched import Watched

# An unfinished period is judged once it has this share of the usual rows.
_SHARE_TO_JUDGE = 2 / 3
# A key that missed more than this share of the accepted periods comes and goes, and its gaps are no news.
_MOST_MISSED_FOR_WARNING = 0.25
_WORKDAYS = [0, 1, 2, 3, 4]


class Gap(NamedTuple):
    """A run of absent periods, by the numbers of the first and the last. The key None stands for the whole input."""

    key: str | None
    first: int
    last: int
    periods: int
    # Whether nothing of its key comes after it.
    is_stop: bool
    # Whether the accepted data had no gap. If they had, or if that is not known, it is only a warning.
    is_fact: bool


def usual_rows(batches: BatchTable, accepted: AcceptedColumns, options: Options) -> Usual:
    """For each batch, the accepted numbers of rows of its like. `accepted` has a row for each."""
    usual = np.array(list(vars(accepted.aspects[AspectName.ROWS]).values()))
    slots = slots_in(batches.period, options.every).tolist()
    for place, rhythm in enumerate(accepted.rhythm):
        for slot, *of_slot in rhythm.rows_by_slot if rhythm else ():
            if slot == slots[place]:
                usual[:, place, 0] = of_slot
    return Usual(*usual)


class Schedule:
    """Made from the roster: all batches of a run, even those that --last passes over. Each mask is for those."""

    def __init__(self, roster: BatchTable, baseline: Contents, options: Options) -> None:
        self.roster, self._baseline, self._options = roster, baseline, options
        self._period = None if options.batch_size else options.every
        self.keys, accepted = accepted_for(roster, baseline, options)
        self.is_waiting = self._find_waiting(accepted)
        self.are_all_waiting = bool(self.is_waiting.all())
        self.is_replay = np.zeros(len(roster), dtype=bool)
        self.gaps: list[Gap] = []
        if self._period and len(roster):
            self._find_replays(accepted)
            if not Watched(options.watch, baseline.record).leaves_out(AspectName.ROWS):
                self.gaps = self._find_gaps(self._period)

    def is_due(self, batches: BatchTable) -> Mask:
        """If all are waiting, they are still reported, so that a run which has judged nothing does not pass."""
        is_passed_over = self._is_pushed_out() if self.are_all_waiting else self.is_waiting | self._is_pushed_out()
        return ~np.isin(batches.id, self.roster.id[is_passed_over])

    def places_of(self, key: str | None) -> Ints:
        """In the roster, of the batches of an accepted key; or for None, of all."""
        return self._places_by_key.get(key, np.zeros(0, dtype=int))

    @cached_property
    def _places_by_key(self) -> dict[str | None, Ints]:
        return places_by_value(self.keys) | {None: np.arange(len(self.roster))}

    def _find_waiting(self, accepted: AcceptedColumns) -> Mask:
        least = np.full(len(self.roster), float(LEAST_VALUES))
        if is_cut_alike(self._baseline, self._options):
            least = np.fmax(least, _SHARE_TO_JUDGE * usual_rows(self.roster, accepted, self._options).typical[:, 0])
        return self.roster.period.is_unfinished & (self.roster.rows_as_read < least)

    def _find_replays(self, accepted: AcceptedColumns) -> None:
        for places in places_by_value(self.roster.key).values():
            rhythm = accepted.rhythm[places[0]]
            if not (rhythm and rhythm.repeats_itself):
                self.is_replay[places] = are_replays(self.roster.period.take(places))

    def _is_pushed_out(self) -> Mask:
        """Under --last, a key's stop is its latest batch, and takes the place of an older one."""
        is_pushed_out, last = np.zeros(len(self.roster), dtype=bool), self._options.last
        for gap in self.gaps if last and AspectName.ROWS in self._options.watch else ():
            if last and gap.is_stop and gap.is_fact and len(places := self.places_of(gap.key)):
                numbers = self.roster.period.number[places]
                older = np.unique(numbers[numbers < gap.first])[::-1][last - 1 :]
                is_pushed_out[places] = np.isin(numbers, older)
        return is_pushed_out

    def _find_gaps(self, period: Period) -> list[Gap]:
        """Those of each key that came steadily; and those of the whole input, unless a key's gap says it already."""
        by_key, gaps = self._baseline.by_key, list[Gap]()
        for key, rhythm in zip(by_key.key[1:], by_key.rhythm[1:], strict=True):
            is_steady = rhythm and rhythm.missed <= _MOST_MISSED_FOR_WARNING * (rhythm.missed + rhythm.periods)
            if is_steady and is_cut_alike(self._baseline, self._options):
                gaps += self._gaps_of(key, rhythm, period)
        rhythm = by_key.rhythm[0] if self._baseline.cut["every"] == period else None
        if rhythm is None:  # it is not known whether the accepted data had gaps, or weekends
            rhythm = Rhythm(_WORKDAYS if period in (Period.DAY, Period.HOUR) else [], [], periods=0, missed=1)
        facts = {(gap.first, gap.last) for gap in gaps if gap.is_fact}
        of_all = self._gaps_of(None, rhythm, period)
        return gaps + [gap for gap in of_all if not any(first <= gap.first <= last for first, last in facts)]

    def _gaps_of(self, key: str | None, rhythm: Rhythm, period: Period) -> Iterator[Gap]:
        own = self.roster.period.take(self.places_of(key))
        own = own.take(~own.is_future)
        numbers = np.unique(own.number).astype(int)
        stretches = [(numbers[place] + 1, numbers[place + 1] - 1) for place in self._ends_in_view(own, numbers)]
        # The latest period that is over must have every key. An unfinished one may still get it.
        if self._finished and not (numbers[numbers <= self._finished[1]]).size:
            stretches.append(self._finished)
        elif self._finished and numbers[-1] < self._finished[1]:
            stretches.append((numbers[-1] + 1, self._finished[1]))
        for first, last in stretches:
            absent = np.arange(first, last + 1)
            absent, is_stop = absent[rhythm.expects(absent, period)], not (numbers > last).any()
            if absent.size and not (is_stop and rhythm.had_stopped):
                yield Gap(key, absent.item(0), absent.item(-1), len(absent), is_stop, is_fact=not rhythm.missed)

    @cached_property
    def _finished(self) -> tuple[int, int] | None:
        """The numbers of the first and the last period that are over."""
        numbers = self.roster.period.number[~self.roster.period.is_unfinished]
        return (int(numbers.min()), int(numbers.max())) if numbers.size else None

    def _ends_in_view(self, own: Periods, numbers: Ints) -> list[int]:
        """The places among `numbers` after which periods are absent.

        A gap shows once rows follow it. So that a nightly job reports it once, --last N keeps it only while those
        rows are in one of the N newest periods, or began under N periods ago.
        """
        places, last = np.flatnonzero(np.diff(numbers) > 1), self._options.last
        if last:
            is_recent = ~np.isin(numbers[places + 1], own.number[own.age >= last])
            places = places[is_recent | (places + 1 >= len(numbers) - last)]
        return places.tolist()
