"""Which of a run's periods are due to be judged, and which should have come and did
not.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, places_by_value
from ellipcli.options import Options
from ellipcli.options.choices import AspectName, Period
from ellipcli.options.watching import exceptions_in
from ellipcli.results.batch_table import BatchTable, Periods
from ellipcli.watching.clocks import lengths_of, skipped_hours
from ellipcli.watching.keys import KeyFinder, accepted_for
from ellipcli.watching.model import AcceptedColumns, Contents, Usual, is_cut_alike
from ellipcli.watching.order import BatchOrder
from ellipcli.watching.profiles import LEAST_VALUES
from ellipcli.watching.rhythm import Rhythm, are_replays, slots_in

# An unfinished period is judged once it has this share of the usual rows.
_SHARE_TO_JUDGE = 2 / 3
# A key that missed more than this share of the accepted periods comes and goes, and its
# gaps are no news.
_MOST_MISSED_FOR_WARNING = 0.25
_WORKDAYS = [0, 1, 2, 3, 4]


class Gap(NamedTuple):
    """A run of absent periods, by the numbers of the first and the last.

    The key None stands for the whole input.
    """

    key: str | None
    first: int
    last: int
    periods: int
    # Whether nothing of its key comes after it.
    is_stop: bool
    # Whether the accepted data had no gap. If they had, or if that is not known, it is
    # only a warning.
    is_fact: bool
    usual_rows: float


class Expected(NamedTuple):
    """When a key's periods come, and how many rows they have."""

    rhythm: Rhythm
    rows: float


def usual_rows(
    batches: BatchTable, accepted: AcceptedColumns, options: Options
) -> Usual:
    """For each batch, the accepted numbers of rows of its like.

    `accepted` has a row for each.
    """
    usual = np.array(list(vars(accepted.aspects[AspectName.ROWS]).values()))
    slots = slots_in(batches.period, options.every).tolist()
    for place, rhythm in enumerate(accepted.rhythm):
        for slot, *of_slot in rhythm.rows_by_slot if rhythm else ():
            if slot == slots[place]:
                usual[:, place, 0] = of_slot
    rows = Usual(*usual)
    least, most = lengths_of(batches.period, options.every)
    return replace(rows, low=rows.low * least[:, None], high=rows.high * most[:, None])


class Schedule(ABC):
    """Made from the roster: all batches of a run, even those that --last passes over.

    Each mask is for those.

    A subclass says what is expected, by a baseline or by a history. `keys` are the
    batches' keys, as it spells them.
    """

    def __init__(
        self, roster: BatchTable, keys: Sequence[str | None], options: Options
    ) -> None:
        self.roster, self.keys, self._options = roster, keys, options
        self._period = None if options.batch_size else options.every

    @abstractmethod
    def _usual_rows(self) -> Floats:
        """The usual number of rows of each unfinished batch, at least.

        NaN where it is not known.
        """

    @abstractmethod
    def _are_replays_news(self, places: Ints, is_replay: Mask) -> Mask | bool:
        """Which replays among the batches of one key are news."""

    @abstractmethod
    def _keys_with_gaps(self) -> Sequence[str]:
        """The keys whose own gaps count."""

    @abstractmethod
    def _expected(self, key: str | None, first: int) -> Expected | None:
        """What is expected of a key's periods from the number `first` on.

        None if their absence is no news.
        """

    def key_of(self, label: str) -> tuple[str, ...]:
        return tuple(self.roster.key[self.places_of(label)[0]])

    def is_due(self, batches: BatchTable) -> Mask:
        """Which batches are to be reported.

        If all are waiting, all are, so that a run which has judged nothing does not
        pass.
        """
        if self.are_all_waiting:
            is_passed_over = self._is_pushed_out()
        else:
            is_passed_over = self.is_waiting | self._is_pushed_out()
        return ~np.isin(batches.id, self.roster.id[is_passed_over])

    def places_of(self, key: str | None) -> Ints:
        """The places in the roster of a key's batches; or for None, of all."""
        return self._places_by_key.get(key, np.zeros(0, dtype=int))

    @cached_property
    def order(self) -> BatchOrder:
        return BatchOrder(self.roster)

    @cached_property
    def is_waiting(self) -> Mask:
        least = np.fmax(LEAST_VALUES, _SHARE_TO_JUDGE * self._usual_rows())
        return self.roster.period.is_unfinished & (self.roster.rows_as_read < least)

    @cached_property
    def are_all_waiting(self) -> bool:
        return bool(self.is_waiting.all())

    @cached_property
    def is_replay(self) -> Mask:
        is_replay = np.zeros(len(self.roster), dtype=bool)
        if not self._period:
            return is_replay
        for places in places_by_value(self.roster.key).values():
            if (found := are_replays(self.roster.period.take(places))).any():
                is_replay[places] = found & self._are_replays_news(places, found)
        return is_replay

    @cached_property
    def gaps(self) -> list[Gap]:
        """The gaps of each key that came steadily; and those of the whole input, unless
        a key's gap says it already.
        """
        leaves_out_rows = (AspectName.ROWS, None) in exceptions_in(self._options.watch)
        if not self._period or not len(self.roster) or leaves_out_rows:
            return []
        gaps = [
            gap
            for key in self._keys_with_gaps()
            for gap in self._gaps_of(key, self._period)
        ]
        facts = {(gap.first, gap.last) for gap in gaps if gap.is_fact}
        of_all = self._gaps_of(None, self._period)
        return gaps + [
            gap
            for gap in of_all
            if not any(first <= gap.first <= last for first, last in facts)
        ]

    @cached_property
    def _places_by_key(self) -> dict[str | None, Ints]:
        return places_by_value(self.keys) | {None: np.arange(len(self.roster))}

    def _is_pushed_out(self) -> Mask:
        """The batches that --last no longer keeps, because their key has stopped and
        that stop counts as its latest batch.
        """
        is_pushed_out, last = np.zeros(len(self.roster), dtype=bool), self._options.last
        if not last or AspectName.ROWS not in self._options.watch:
            return is_pushed_out
        for gap in self.gaps:
            if gap.is_stop and gap.is_fact and len(places := self.places_of(gap.key)):
                numbers = self.roster.period.number[places]
                older = np.unique(numbers[numbers < gap.first])[::-1][last - 1 :]
                is_pushed_out[places] = np.isin(numbers, older)
        return is_pushed_out

    def _gaps_of(self, key: str | None, period: Period) -> Iterator[Gap]:
        own = self.roster.period.take(self.places_of(key))
        own = own.take(~own.is_future)
        numbers = np.unique(own.number).astype(int)
        stretches = [
            (numbers[place] + 1, numbers[place + 1] - 1)
            for place in self._ends_in_view(own, numbers)
        ]
        # The latest period that is over must have every key. An unfinished one may
        # still get it.
        if self._finished and not (numbers[numbers <= self._finished[1]]).size:
            stretches.append(self._finished)
        elif self._finished and numbers[-1] < self._finished[1]:
            stretches.append((numbers[-1] + 1, self._finished[1]))
        skipped = skipped_hours(own, period)
        for first, last in stretches:
            if not (expected := self._expected(key, int(first))):
                continue
            rhythm, absent = expected.rhythm, np.arange(first, last + 1)
            is_steady = key is None or rhythm.missed <= _MOST_MISSED_FOR_WARNING * (
                rhythm.missed + rhythm.periods
            )
            absent = np.setdiff1d(absent[rhythm.expects(absent, period)], skipped)
            is_stop = not (numbers > last).any()
            if is_steady and absent.size and not (is_stop and rhythm.had_stopped):
                yield Gap(
                    key,
                    absent.item(0),
                    absent.item(-1),
                    len(absent),
                    is_stop,
                    not rhythm.missed,
                    expected.rows,
                )

    @cached_property
    def _finished(self) -> tuple[int, int] | None:
        """The numbers of the first and the last period that are over."""
        numbers = self.roster.period.number[~self.roster.period.is_unfinished]
        return (int(numbers.min()), int(numbers.max())) if numbers.size else None

    def _ends_in_view(self, own: Periods, numbers: Ints) -> list[int]:
        """The places among `numbers` after which periods are absent.

        A gap shows once rows follow it. So that a nightly job reports it once, --last N
        keeps it only while those rows are in one of the N newest periods, or began
        under N periods ago.
        """
        places, last = np.flatnonzero(np.diff(numbers) > 1), self._options.last
        if last:
            is_recent = ~np.isin(numbers[places + 1], own.number[own.age >= last])
            places = places[is_recent | (places + 1 >= len(numbers) - last)]
        return places.tolist()


class BaselineSchedule(Schedule):
    """What a baseline expects."""

    def __init__(
        self, roster: BatchTable, baseline: Contents, options: Options
    ) -> None:
        keys, self._accepted = accepted_for(roster, baseline, options)
        super().__init__(roster, keys, options)
        self._baseline, self._is_cut_alike = baseline, is_cut_alike(baseline, options)
        self._rows_of_keys = {key: row for row, key in enumerate(baseline.by_key.key)}

    def key_of(self, label: str) -> tuple[str, ...]:
        if len(self.places_of(label)):
            return super().key_of(label)
        return KeyFinder((), self._baseline.cut["by"], self._options.by).key_of(label)

    def _usual_rows(self) -> Floats:
        if not self._is_cut_alike:
            return np.full(len(self.roster), np.nan)
        return usual_rows(self.roster, self._accepted, self._options).typical[:, 0]

    def _are_replays_news(self, places: Ints, is_replay: Mask) -> bool:
        rhythm = self._accepted.rhythm[places[0]]
        return not (rhythm and rhythm.repeats_itself)

    def _keys_with_gaps(self) -> Sequence[str]:
        return self._baseline.by_key.key[1:].tolist() if self._is_cut_alike else []

    def _expected(self, key: str | None, first: int) -> Expected | None:
        by_key, row = self._baseline.by_key, self._rows_of_keys[key]
        if self._baseline.cut["every"] == self._period:
            rhythm = by_key.rhythm[row]
        else:
            rhythm = None
        # It is not known whether the accepted data had gaps, or weekends.
        if rhythm is None and key is None:
            rhythm = Rhythm(
                _WORKDAYS if self._period in (Period.DAY, Period.HOUR) else [],
                [],
                periods=0,
                missed=1,
            )
        if rhythm:
            return Expected(
                rhythm, by_key.aspects[AspectName.ROWS].typical.item(row, 0)
            )
        return None
