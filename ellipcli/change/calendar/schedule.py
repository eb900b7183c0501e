"""Which of a run's batches are reported, which wait, and which periods never came."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from ellipcli.batching.batch_table import Periods
from ellipcli.batching.input_summary import InputSummary
from ellipcli.change.aspects.counts import RowCounts
from ellipcli.change.calendar.ages import reaches_since, staleness
from ellipcli.change.calendar.clocks import skipped_hours
from ellipcli.change.profiles.estimates import LEAST_VALUES
from ellipcli.change.references.history import least_history
from ellipcli.change.references.past import Past
from ellipcli.change.words import count_of_batches, what_was_accepted
from ellipcli.common.arrays import Ints, Mask, places_by_value
from ellipcli.common.choices import AspectName, Period
from ellipcli.common.limits import MIN_HISTORY
from ellipcli.common.messages import Message
from ellipcli.common.phrases import listing

# An unfinished period is judged once it has this share of the usual rows.
_SHARE_TO_JUDGE = 2 / 3
# A key that missed more than this share of its periods comes and goes, and its gaps are
# no news.
_MOST_MISSED_FOR_WARNING = 0.25
_MOST_NAMED = 3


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
    # Whether gaps are unusual. If they are not, or if that is not known, it is only a
    # warning.
    is_fact: bool
    usual_rows: float


class Schedule:
    """What becomes of each batch of a log. `is_latest` marks what --last keeps."""

    def __init__(
        self, past: Past, is_latest: Mask, inputs: Sequence[InputSummary]
    ) -> None:
        self.past = past
        self.log = past.log
        self._settings = past.log.settings
        self._periods = self.log.batches.period
        everything = np.arange(len(is_latest))
        self._places_by_key = places_by_value(past.keys) | {None: everything}
        self._is_waiting = self._lacks_rows()
        # If all are waiting, all are reported, so that a run which has judged nothing
        # does not pass.
        self.are_all_waiting = bool(self._is_waiting.all())
        self._is_waiting &= not self.are_all_waiting
        is_due = is_latest & ~self._is_waiting & ~self._is_pushed_out()
        self.judged = np.flatnonzero(is_due & past.has_reference)
        self.stale = dict(staleness(self.log.batches, is_due, inputs, self._settings))

        # The first batches of a key are only history. If there are no others, they fail
        # the run, unless --since has just begun the history anew.
        is_early = self.log.order.turns < least_history(self._settings.history or 0)
        is_early &= bool(self._settings.history)
        self._is_new_start = reaches_since(inputs, self._settings)
        is_reported = is_due & ~is_early
        if not (is_reported.any() or self._is_new_start):
            is_reported = is_due
        is_reported[list(self.stale)] = True
        self.reported = np.flatnonzero(is_reported)
        self._passed_over = np.flatnonzero(is_due & ~is_reported)

    def places_of(self, key: str | None) -> Ints:
        """The places of a key's batches; or for None, of all."""
        return self._places_by_key.get(key, np.zeros(0, dtype=int))

    def _lacks_rows(self) -> Mask:
        """The periods that are not over, and have too few rows to be judged yet."""
        least = np.full(len(self._periods), float(LEAST_VALUES))
        if (places := np.flatnonzero(self._periods.is_unfinished)).size:
            reference = self.past.reference(places, [RowCounts()])
            usual = reference.usual_for_slot(RowCounts.field)[0].typical[:, 0]
            least[places] = np.fmax(LEAST_VALUES, _SHARE_TO_JUDGE * usual)
        return self._periods.is_unfinished & (self.log.batches.rows_as_read < least)

    def _is_pushed_out(self) -> Mask:
        """The batches that --last drops, as a stop counts as their key's latest."""
        is_pushed_out = np.zeros(len(self._periods), dtype=bool)
        last = self._settings.last
        if not last or AspectName.ROWS not in self._settings.watch:
            return is_pushed_out
        for gap in self.gaps:
            if gap.is_stop and gap.is_fact and len(places := self.places_of(gap.key)):
                numbers = self._periods.number[places]
                older = np.unique(numbers[numbers < gap.first])[::-1][last - 1 :]
                is_pushed_out[places] = np.isin(numbers, older)
        return is_pushed_out

    @cached_property
    def gaps(self) -> list[Gap]:
        """Those of each steady key, and any others of the whole input."""
        period = self.log.period
        if not period or self.log.watched.leaves_out(AspectName.ROWS):
            return []
        gaps = [
            *chain(*(self._gaps_of(key, period) for key in self.past.expected_keys))
        ]
        facts = {(gap.first, gap.last) for gap in gaps if gap.is_fact}
        return gaps + [
            gap
            for gap in self._gaps_of(None, period)
            if not any(first <= gap.first <= last for first, last in facts)
        ]

    def _gaps_of(self, key: str | None, period: Period) -> Iterator[Gap]:
        own = self._periods.take(self.places_of(key))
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
            if not (expected := self.past.expected(key, int(first))):
                continue
            rhythm = expected.rhythm
            absent = np.arange(first, last + 1)
            most_missed = _MOST_MISSED_FOR_WARNING * (rhythm.missed + rhythm.periods)
            is_steady = key is None or rhythm.missed <= most_missed
            absent = np.setdiff1d(absent[rhythm.expects(absent, period)], skipped)
            is_stop = not (numbers > last).any()
            if is_steady and absent.size and not (is_stop and rhythm.had_stopped):
                ends = absent.item(0), absent.item(-1)
                is_fact = not rhythm.missed
                yield Gap(key, *ends, len(absent), is_stop, is_fact, expected.rows)

    @cached_property
    def _finished(self) -> tuple[int, int] | None:
        """The numbers of the first and the last period that are over."""
        numbers = self._periods.number[~self._periods.is_unfinished]
        return (int(numbers.min()), int(numbers.max())) if numbers.size else None

    def _ends_in_view(self, own: Periods, numbers: Ints) -> list[int]:
        """The places among `numbers` after which periods are absent.

        A gap shows once rows follow it. So that a nightly job reports it once, --last N
        keeps it only while those rows are in one of the N newest periods, or began
        under N periods ago.
        """
        places = np.flatnonzero(np.diff(numbers) > 1)
        last = self._settings.last
        if last:
            is_recent = ~np.isin(numbers[places + 1], own.number[own.age >= last])
            places = places[is_recent | (places + 1 >= len(numbers) - last)]
        return places.tolist()

    @property
    def _least(self) -> str:
        least = least_history(self._settings.history or 0)
        return count_of_batches(least, self._settings)

    def why_not_judged(self, place: int) -> str:
        """The reason for a batch whose history is too short, or has too few values."""
        settings = self._settings
        order = self.log.order
        if order.turns[place] >= least_history(settings.history or 0):
            return (
                f"too little history: under {MIN_HISTORY} of "
                f"{what_was_accepted(settings)} have {LEAST_VALUES} values in any "
                "column; use larger batches"
            )
        cure = "run again when there are more"
        if not (settings.every or settings.batch_size):
            cure = Message(
                "cut the rows into periods with {--every}, or into windows with "
                "{--batch-size}"
            )
        template = (
            "too little history: {--history} judges nothing until {least} lie before "
            "it, and there {are}; {cure}"
        )
        count = self._turns_of_series[order.series[place]]
        are = "is only 1" if count == 1 else f"are only {count} in all"
        values = {"least": self._least, "are": are, "cure": cure}
        return Message(template, history=settings.history, **values)

    @cached_property
    def _turns_of_series(self) -> Ints:
        order = self.log.order
        counts = np.zeros(order.series.max() + 1, dtype=int)
        np.maximum.at(counts, order.series, order.turns + 1)
        return counts

    def notes(self) -> Iterator[str]:
        if len(self._passed_over) and not len(self.judged):
            template = (
                "nothing is judged yet: after {--since}, the first {least} serve only "
                "as history"
            )
            yield Message(template, since=self._settings.since, least=self._least)
        elif len(self._passed_over):
            whose = " of each key" if any(self.past.keys) else ""
            yield (
                f"the first {self._least}{whose} serve only as history, and are not "
                "judged"
            )
        if waiting := self.log.batches.label[self._is_waiting].tolist():
            verb = "are not over, and wait until they have"
            if len(waiting) == 1:
                verb = "is not over, and waits until it has"
            yield f"{listing(waiting, _MOST_NAMED)} {verb} two thirds of the usual rows"

    def warnings(self) -> Iterator[str]:
        order = self.log.order
        labels = self.log.batches.label
        names = {
            self.past.keys[place] or labels[place] or "rows with no time": None
            for place in self._passed_over.tolist()
            if order.turns[place] + 1 == self._turns_of_series[order.series[place]]
        }
        if names and len(self.judged):
            named = listing(list(names), _MOST_NAMED)
            yield f"not judged yet, for want of {self._least} of history: {named}"
