"""Accept each batch's history, and compare the batch with it."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ellipcli.common.arrays import Ints, places_by_value
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary
from ellipcli.watching.accepting import accepted_shapes, is_cut_short
from ellipcli.watching.agreeing import common_record
from ellipcli.watching.comparing import Compared
from ellipcli.watching.counterparts import Counterparts, needs_distances
from ellipcli.watching.distance.holding_out import with_distances
from ellipcli.watching.distance.trials import Furthest, RunTrials, Trial
from ellipcli.watching.history.nights import Inventories, Inventory
from ellipcli.watching.history.schedule import HistorySchedule
from ellipcli.watching.learning import Lesson, learn
from ellipcli.watching.model import Contents, cut_of, subjects_of
from ellipcli.watching.odd import LEAST_BATCHES
from ellipcli.watching.profiles import is_acceptable
from ellipcli.watching.rhythm import Rhythm, slots_in
from ellipcli.watching.watched import Watched


class _Group(NamedTuple):
    """The batches of nights with one inventory, by their places.

    Each has its own trial, and those of its history.
    """

    places: Ints
    counterparts: Counterparts
    trials: list[list[Trial]]


class History:
    """Judges batches by those before them.

    `batches` are those that were profiled: the ones to judge, and their histories.
    """

    def __init__(
        self,
        batches: BatchTable,
        schedule: HistorySchedule,
        inputs: Sequence[InputSummary],
        options: Options,
        settings: dict[str, Any],
    ) -> None:
        """`settings` are the options that the effects depend on."""
        self._settings = settings
        self._batches = batches
        self._schedule = schedule
        self._options = options
        record = options.record or common_record(inputs, batches, options)
        self.watched = Watched(options.watch, record)
        self._inventories = Inventories(batches, inputs, record)
        self._in_roster = np.searchsorted(schedule.roster.id, batches.id)
        # For each batch of the roster, its place here if it can be learned from; else
        # -1.
        self._usable = np.full(len(schedule.roster), -1)
        has_values = np.array(list(map(is_acceptable, batches.profile)), dtype=bool)
        self._usable[self._in_roster[has_values]] = np.flatnonzero(has_values)
        self._rows = batches.rows_as_read
        self._slots = slots_in(batches.period, options.every)

    def compare(self, places: Ints, run_trials: RunTrials) -> list[Compared]:
        """Compare the batches at these places with their histories, except those whose
        history has too few with values.
        """
        places = places[self._schedule.has_history[self._in_roster[places]]]
        lessons = {
            place: lesson
            for place in places.tolist()
            if (lesson := self._lesson(place))
        }
        judged = np.array(list(lessons), dtype=int)
        by_inventory = defaultdict[Inventory, list[int]](list)
        for of_night in places_by_value(self._nights(judged).tolist()).values():
            night = judged[of_night].tolist()
            histories = np.concatenate([lessons[place].places for place in night])
            by_inventory[self._inventories.of(histories)] += night
        groups = [
            self._accept(inventory, {place: lessons[place] for place in sorted(own)})
            for inventory, own in by_inventory.items()
        ]
        # One pass over the rows serves all nights.
        found = iter(
            run_trials(
                self._batches,
                [trial for group in groups for trial in chain(*group.trials)],
            )
        )
        return [
            self._compare(
                group, [list(islice(found, len(trials))) for trials in group.trials]
            )
            for group in groups
        ]

    def _lesson(self, place: int) -> Lesson | None:
        """The batches to learn this one's history from, or None if they are too few.

        Its own place serves as the lesson's key.
        """
        before = self._usable[self._schedule.history_of(self._in_roster[place])]
        if len(before := before[before >= 0]) < LEAST_BATCHES:
            return None
        whole = before[~is_cut_short(self._rows[before], self._slots[before])]
        if len(whole) >= LEAST_BATCHES:
            before = whole
        return Lesson(
            str(place),
            before,
            self._slots[before],
            Rhythm([], [], len(before), missed=0),
        )

    def _nights(self, places: Ints) -> Ints:
        """The number of each batch's night.

        Windows are of one night if they are equally far from their keys' latest.
        """
        periods = self._batches.period.number[places]
        from_end = self._schedule.order.turns_from_end[self._in_roster[places]]
        return np.where(np.isnan(periods), from_end, periods).astype(int)

    def _accept(self, inventory: Inventory, lessons: dict[int, Lesson]) -> _Group:
        batches, options, places = self._batches, self._options, np.array(list(lessons))
        labels = {name: list(words) for name, words in inventory.labels}
        subjects = subjects_of(inventory.measurements, inventory.record, labels)
        learned = learn(
            list(lessons.values()), batches.profile, subjects, least_known=LEAST_BATCHES
        )
        shapes = [
            shape
            for lesson in (lessons.values() if AspectName.SHAPE in self.watched else ())
            for shape in accepted_shapes(lesson.key, batches.take(lesson.places))
        ]
        baseline = Contents(
            inventory.measurements,
            inventory.record,
            labels,
            self._settings,
            cut_of(options),
            [],
            shapes,
            learned.accepted,
        )
        keys = learned.accepted.key.tolist()
        counterparts = Counterparts(
            baseline, keys, learned.accepted, self.watched, self._nights(places)
        )
        trials: list[list[Trial]] = [[] for _ in places]
        if needs_distances(options):
            for number, own in counterparts.trials(batches, places).items():
                trials[number] = [own, *map(self._as_watched, learned.trials[number])]
        return _Group(places, counterparts, trials)

    def _as_watched(self, trial: Trial) -> Trial:
        return trial._replace(
            medians=self.watched.leaving_out_of_distance(trial.medians, trial.columns)
        )

    def _compare(self, group: _Group, found: list[list[Furthest | None]]) -> Compared:
        """Compare a group, given the outcomes of its trials.

        A batch is lost if any batch of its history could not be read again.
        """
        of_histories = [
            [one or Furthest() for one in of_batch[1:]] for of_batch in found
        ]
        accepted, _ = with_distances(group.counterparts.accepted, of_histories)
        furthest = {
            number: of_batch[0] if all(of_batch) else None
            for number, of_batch in enumerate(found)
            if of_batch
        }
        counterparts = group.counterparts._replace(accepted=accepted)
        return Compared(
            self._batches.take(group.places),
            counterparts,
            furthest,
            self._options,
            halve=None,
        )
