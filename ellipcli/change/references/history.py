"""--history: each batch is judged by the latest ones before it that have entered.

A batch with a fact or a gross change does not enter, in that column and track. So a
fault is never learned, however long it stands, and all of a log must be looked through.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property, partial
from itertools import chain
from math import ceil

import numpy as np

from ellipcli.batching.cutting.runs import label_of
from ellipcli.change.aspects import aspects_of
from ellipcli.change.aspects.base import Aspect, Likes, Track
from ellipcli.change.calendar.rhythm import CYCLES, SLOTS, find_rhythm, is_cut_short
from ellipcli.change.profiles.estimates import LEAST_VALUES
from ellipcli.change.profiles.log import Log, Window
from ellipcli.change.profiles.order import BatchOrder
from ellipcli.change.references.learning import in_parts, learn
from ellipcli.change.references.past import Expected, Past
from ellipcli.change.references.reference import Reference
from ellipcli.change.references.summaries import LEAST_BATCHES
from ellipcli.common.arrays import Floats, Ints, Mask, places_by_value
from ellipcli.common.choices import Period
from ellipcli.common.limits import MIN_HISTORY

# It takes two weeks to see on which weekdays, and at which hours, rows come.
_PERIODS_FOR_RHYTHM = {Period.HOUR: 14 * 24, Period.DAY: 14}
# In two cycles, a column that has two states often seems to go by the slot by chance.
_CYCLES_FOR_SLOTS = 4


def least_history(length: int) -> int:
    """How many batches must lie before one that is judged. Those are taken as good."""
    return max(MIN_HISTORY, ceil(length / 2))


class Entered:
    """The batches that have entered on one track. They make the others' histories."""

    def __init__(self, gate: "Gate", track: Track, is_out: Mask) -> None:
        log = gate.log
        self._gate = gate
        self._is_in = gate.is_usable[:, None] & ~is_out
        for cause in track.causes:
            self._is_in &= ~gate.kept_out(cause)
        if track is Track.VALUES:  # an empty column must not push out the history
            filled = (log.counts.filled - log.counts.misfits)[: len(is_out)]
            has_text = log.counts.filled[: len(is_out)] >= LEAST_VALUES
            has_text[:, : len(log.measurements)] = False
            self._is_in[:, :-1] &= (filled >= LEAST_VALUES) | has_text
        self._latest = gate.order.finder(self._is_in)

    def window(self, places: Ints) -> Window:
        log = self._gate.log
        length = self._gate.length
        for_slots = _CYCLES_FOR_SLOTS * SLOTS.get(log.period, 0)
        latest = self._latest(places, max(length, for_slots))
        window = Window(log, latest[-length:])
        if len(latest) > length:
            window.cycles = Window(log, latest)
        return window

    def likes(self, places: Ints) -> Likes:
        log = self._gate.log
        times = np.append(self._gate.order.times, -np.inf)
        newest = times[self._latest(places, 1)]
        pairs = []
        for latest in self._latest_likes:
            likes = latest(places, 2)
            # A fault that has stood ever since is not the way of its weekday or hour.
            older, newer = np.where(times[likes] <= newest, likes, -1)
            pairs.append((Window(log, older), Window(log, newer)))
        return pairs

    @cached_property
    def _latest_likes(self) -> list[Callable[[Ints, int], Ints]]:
        """For each cycle, a finder of likes.

        Until one of them has entered, those that stayed out count too.
        """
        finders = []
        for order in self._gate.orders_of_likes:
            (previous,) = order.finder(self._is_in)(np.arange(len(self._is_in)), 1)
            finders.append(order.finder(self._is_in | (previous < 0)))
        return finders


class Gate:
    """Decides which batches of a log stay out of the history."""

    def __init__(
        self, log: Log, order: BatchOrder, is_usable: Mask, length: int, least: int
    ) -> None:
        """A history has `length` of the usable batches. The first `least` all enter."""
        self.log = log
        self.order = order
        self.is_usable = is_usable
        # A period may have several batches, as from several files.
        per_turn = np.unique([order.series, order.turns], axis=1, return_counts=True)[1]
        self.length = length * int(np.median(per_turn))
        self.is_judged = order.turns >= least
        numbers = np.nan_to_num(log.batches.period.number).astype(int)
        self.orders_of_likes = [
            order.within(numbers % cycle) for cycle in CYCLES.get(log.period, ())
        ]
        # What each batch is first set beside: its like, or else the batch before it.
        places = np.arange(len(is_usable))
        everything = np.ones((len(is_usable), 1), dtype=bool)
        of_likes = self.orders_of_likes[0] if self.orders_of_likes else order
        self.like = of_likes.finder(everything)(places, 1).ravel()
        self._previous = order.finder(everything)(places, 1).ravel()
        self._neighbours = np.where(self.like >= 0, self.like, self._previous)
        self.kept_out = cache(self._find_kept_out)
        self.plain = Entered(self, Track.PLAIN, ~everything)

    @np.errstate(all="ignore")
    def _find_kept_out(self, track: Track) -> Mask:
        """Which batches stay out, shaped as the last two axes of a window's places.

        Whether one does depends on which did before it. So all are judged at once by
        what is known so far, and those whose histories have changed by that are judged
        again, until none has.
        """
        gatekeepers = (aspect.gatekeeper() for aspect in aspects_of(self.log, [track]))
        aspects = [aspect for aspect in gatekeepers if aspect]
        width = len(self.log.columns) + 1 if track.is_per_column else 1
        is_out, is_gross, is_guessed = np.zeros((3, len(self.is_usable), width), bool)
        is_suspect = self._jumps(aspects)
        judged_by = np.full(len(is_out), np.nan)
        while True:
            follows_fault = is_out[self._neighbours] | is_out[self._previous]
            is_due = self.is_judged & (is_suspect | follows_fault.any(axis=1))
            if is_due.any():
                due = np.flatnonzero(is_due)
                self._judge(aspects, track, due, is_out, is_gross, judged_by)
            found = is_gross & is_due[:, None]
            if (found == is_out).all():
                return found
            # Guess that a run which has grown goes on for as long again. A long one is
            # then found in a few rounds. A wrong guess is put right in the next.
            ahead = self.order.continuations(found, found & ~is_out) & ~is_guessed
            is_out = found | ahead
            is_guessed = is_guessed | ahead

    def _jumps(self, aspects: Sequence[Aspect]) -> Mask:
        is_suspect = np.zeros(len(self.is_usable), dtype=bool)
        judged = np.flatnonzero(self.is_judged)
        for group, parts in in_parts(judged, 1, self.log, aspects):
            for places in parts:
                now = Window(self.log, places[:, None])
                before = Window(self.log, self._neighbours[None, places, None])
                for aspect in group:
                    is_suspect[places] |= aspect.jumps(now, before).any(axis=1)
        return is_suspect

    def _judge(
        self,
        aspects: Sequence[Aspect],
        track: Track,
        due: Ints,
        is_out: Mask,
        is_gross: Mask,
        judged_by: Floats,
    ) -> None:
        """Fill in `is_gross` for the batches that are due, if their history is new.

        `judged_by` has a checksum of the history that each was last judged by.
        """
        entered = Entered(self, track, is_out)
        log = self.log
        for _, parts in in_parts(due, self.length, log, aspects):
            for places in parts:
                windows = [entered.window(places).cycles.places]
                windows += [like.places[None] for like in chain(*entered.likes(places))]
                checksums = np.sqrt(np.concatenate(windows) + 2).sum(axis=(0, 2))
                is_new = checksums != judged_by[places]
                judged_by[places] = checksums
                if not (places := places[is_new]).size:
                    continue
                reference = self.learn(aspects, places, {track: entered})
                now = Window(log, places[:, None])
                likes = entered.likes(places)
                is_gross[places] = False
                for aspect in aspects:
                    outcome = aspect.judge(
                        now, reference, likes, log.settings.tolerance
                    )
                    rows, numbers = np.nonzero(outcome.is_gross)
                    columns = np.array([one.place for one in aspect.subjects(log)])
                    columns *= track.is_per_column
                    is_gross[places[rows], columns[numbers]] = True

    def learn(
        self, aspects: Sequence[Aspect], places: Ints, entered: dict[Track, Entered]
    ) -> Reference:
        """The references of these batches, each for its own weekday or hour."""

        def window_of(track: Track) -> Window:
            return entered.get(track, self.plain).window(places)

        reference, _ = learn(aspects, window_of)
        return reference.at_slots(self.log.slots[places])


class History(Past):
    """The references that the batches of a log give each other."""

    def __init__(self, log: Log, length: int) -> None:
        self.log = log
        self._length = length
        batches = log.batches
        order = log.order
        least = least_history(length)
        everything = np.arange(len(batches))
        self.keys = list(map(cache(label_of), batches.key))
        self._places_by_key = places_by_value(self.keys) | {None: everything}
        self.expected_keys = [key for key in self._places_by_key if key is not None]
        # Windows are judged together if they are equally far from their keys' latest.
        periods = batches.period.number
        turns_left = order.backward().turns
        self.families = np.where(np.isnan(periods), turns_left, periods).astype(int)

        log.find_labels(order.turns < least)
        self._gate = Gate(log, order, self._is_usable(least), length, least)
        self._is_out = {track: self._gate.kept_out(track) for track in Track}
        of_measurements = self._is_out[Track.VALUES][:, : len(log.measurements)]
        log.kept_out_values[: len(batches)] = of_measurements
        self._entered = {
            track: Entered(self._gate, track, is_out)
            for track, is_out in self._is_out.items()
        }
        self._run_lengths = cache(lambda track: order.run_lengths(self._is_out[track]))
        usable = order.finder(log.has_values[:, None])(everything, LEAST_BATCHES)
        self.has_reference = self._gate.is_judged & (usable[0, :, 0] >= 0)

    def _is_usable(self, least: int) -> Mask:
        """The batches with values, less a first one that is cut short."""
        log = self.log
        is_usable = log.has_values.copy()
        if least > LEAST_BATCHES:
            early = log.order.places[log.order.turns[log.order.places] < least]
            starts = np.flatnonzero(np.diff(log.order.series[early])) + 1
            for own in np.split(early, starts):
                is_short = is_cut_short(log.totals.rows[own, 0], log.slots[own])
                is_usable[own[0]] &= not is_short[0]
        return is_usable

    def reference(self, places: Ints, aspects: Sequence[Aspect]) -> Reference:
        reference = Reference()
        for group, parts in in_parts(places, self._gate.length, self.log, aspects):
            learn_part = partial(self._gate.learn, group, entered=self._entered)
            reference.update(Reference.concatenate(list(map(learn_part, parts))))
        return reference

    def learned_from(self, places: Ints) -> Ints:
        return np.setdiff1d(self._gate.plain.window(places).batches, [-1])

    def likes(self, track: Track, places: Ints) -> Likes:
        return self._entered[track].likes(places)

    def kept_out_since(
        self, place: int, changes: Iterable[tuple[Track, int]]
    ) -> int | None:
        lengths = (
            self._run_lengths(track).item(place, column * track.is_per_column)
            for track, column in changes
        )
        shortest = min(filter(None, lengths), default=0)
        return self.log.order.back_from(place, shortest - 1) if shortest else None

    def expected(self, key: str | None, first: int) -> Expected | None:
        """As in `Past`. Gaps are usual only if the key has had them from the start."""
        assert self.log.period
        batches = self.log.batches
        places = self._places_by_key[key]
        length = max(self._length, _PERIODS_FOR_RHYTHM.get(self.log.period, 0))
        numbers = batches.period.number[places]
        earlier = np.unique(numbers[numbers < first])
        if len(earlier) < least_history(self._length):
            return None
        oldest = earlier[:length]
        rhythms = []
        for own, end in ((oldest, oldest[-1] + 1), (earlier[-length:], first)):
            start, stop = np.searchsorted(self._all_periods, [own[0], end])
            of_all_keys = self._all_periods[start:stop]
            recent = places[np.isin(numbers, own)]
            periods = batches.period.take(recent)
            rhythms.append(find_rhythm(periods, of_all_keys, self.log.period))
        at_first, lately = rhythms
        rows = float(np.median(batches.rows_as_read[recent]))
        return Expected(lately if at_first.missed else lately._replace(missed=0), rows)

    @cached_property
    def _all_periods(self) -> Ints:
        return np.unique(self.log.batches.period.number).astype(int)
