"""The profiles of all batches of a run, side by side, and windows on to them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ellipcli.batching.columns.record import ColumnKind, ColumnRecord
from ellipcli.change.calendar.rhythm import slots_in
from ellipcli.change.profiles.estimates import LEAST_VALUES, Numbers, Pairs
from ellipcli.change.profiles.labels import Labels, count_labels, settled_labels
from ellipcli.change.profiles.order import BatchOrder
from ellipcli.change.profiles.profiles import Counts, Profiles, Totals
from ellipcli.change.profiles.rereading import Rereader
from ellipcli.change.references.units import Units, find_units
from ellipcli.change.settings import ChangeSettings
from ellipcli.change.watched import Watched
from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.choices import Period
from ellipcli.common.columnar import objects
from ellipcli.reading.spelling import DOUBTFUL
from ellipcli.reading.table import Skip
from ellipcli.shape.shape_table import ShapeTable


class Subject(NamedTuple):
    """What one value of an aspect is about: the whole batch, a column, or a label."""

    # The column's place in `Log.columns`. The whole batch comes after the last.
    place: int
    column: str | None = None
    # As a baseline has it, and as the data do.
    token: str | None = None
    word: str | None = None


class Log:
    """The profiles of a run's batches, in the columns that are watched.

    Each array has a row for each batch, then one for each block, and last one of NaN.
    The place -1 thus stands for no batch.
    """

    def __init__(
        self,
        batches: ShapeTable,
        profiles: Sequence[Profiles],
        record: ColumnRecord,
        rows: Rereader,
        settings: ChangeSettings,
    ) -> None:
        self.batches = batches
        self.record = record
        self.watched = Watched(settings, record)
        self.rows = rows
        self.settings = settings
        self.period: Period | None = None if settings.batch_size else settings.every
        self.order = BatchOrder.of(batches)
        self.measurements = record.measurements
        self._others = [
            column.name
            for column in record.columns
            if column.skipped in (Skip.EMPTY, Skip.NEW)
            or (column.skipped and column.kind is not ColumnKind.UNKNOWN)
        ]
        self.columns = [*self.measurements, *self._others]
        self.labels: dict[str, Labels] = {}

        self._profiles = profiles
        ids = np.concatenate([part.ids for part in profiles])
        sizes = [len(part.ids) for part in profiles]
        is_block = np.repeat([part.are_blocks for part in profiles], sizes)
        self._arrangement = np.lexsort([ids, is_block])
        # The batch of each row.
        self.owners = np.searchsorted(batches.id, ids[self._arrangement])
        self.numbers = Numbers(*self._gathered(self._numbers_of, np.nan))
        self.pairs = Pairs(*self._gathered(self._pairs_of, 0))
        self.counts = Counts(*self._gathered(self._counts_of, np.nan))
        self.totals = Totals(*self._gathered(lambda part: part.totals, np.nan))
        self.extremes = self._listed(lambda part: part.extremes)
        self.sightings = self._listed(lambda part: part.sightings)
        self.has_identifiers = any(part.has_identifiers for part in profiles)
        # The measurements that have stayed out of a history.
        self.kept_out_values = np.zeros(self.numbers.median.shape, dtype=bool)
        self.own_measurements = self._listed(
            lambda one: [one.measurements] * len(one.ids)
        )
        most_values = np.fmax.reduce(self.numbers.present[: len(batches)], axis=1)
        self.has_values: Mask = most_values >= LEAST_VALUES

    def _numbers_of(self, part: Profiles) -> list[Floats]:
        places = _places_of(self.measurements, part.measurements)
        return _in_columns(part.numbers, places)

    def _pairs_of(self, part: Profiles) -> list[Floats]:
        places = _places_of(self.measurements, part.measurements)
        has_both = np.minimum.outer(places, places) >= 0
        return [values[:, places[:, None], places] * has_both for values in part.pairs]

    def _counts_of(self, part: Profiles) -> list[Floats]:
        places = _places_of(self.columns, part.columns)
        return _in_columns(part.counts, places)

    def _gathered(
        self, fields_of: Callable[[Profiles], Sequence[Floats]], blank: float
    ) -> list[Floats]:
        """Some fields of all profiles, each as one array that ends in a `blank` row."""
        fields = []
        for parts in zip(*map(fields_of, self._profiles), strict=True):
            values = np.concatenate([*parts, np.full_like(parts[0][:1], blank)])
            fields.append(values[np.append(self._arrangement, -1)])
        return fields

    def _listed(self, items_of: Callable[[Profiles], Any]) -> Any:
        items = objects(item for part in self._profiles for item in items_of(part))
        return items[self._arrangement]

    def find_labels(self, is_good: Mask, salt: str | None = None) -> None:
        """Take the texts for labels that have settled in the batches that are good."""
        is_good = np.pad(is_good, (0, len(self.counts.filled) - len(is_good)))
        numbers = self.batches.period.number
        periods = np.where(np.isnan(numbers), np.arange(len(numbers)), numbers)
        periods = np.resize(periods, len(is_good))
        for name in self._others:
            words, filled = self._words_of(name)
            if known := settled_labels(words, filled, is_good, periods, salt):
                self.take_as_labels(name, known, salt)

    def take_as_labels(
        self, name: str, known: Sequence[str], salt: str | None, *, with_na: bool = True
    ) -> None:
        """Count a column's labels. NA and None are among them, if `with_na`."""
        words, filled = self._words_of(name)
        if with_na:
            self.counts.filled[:, self.columns.index(name)] = filled
        else:
            words = words.filter(~np.isin(words["word"].to_numpy(), DOUBTFUL))
            filled = self.counts.filled[:, self.columns.index(name)]
        self.labels[name] = count_labels(words, filled, known, salt)

    def _words_of(self, name: str) -> tuple[pa.Table, Floats]:
        """A column's words, as in `Profiles.words`, and each batch's count of them."""
        places = np.argsort(self._arrangement)
        first = 0
        no_words = pa.array([], pa.string())
        tables = [pa.table({"batch": places[:0], "word": no_words, "rows": places[:0]})]
        for part in self._profiles:
            if (words := part.words.get(name)) is not None:
                own = places[first + np.asarray(words["batch"])]
                tables.append(words.set_column(0, "batch", [own]))
            first += len(part.ids)
        place = self.columns.index(name)
        filled = self.counts.filled[:, place] + self.counts.doubtful[:, place]
        return pa.concat_tables(tables), filled

    def of_batch(self) -> list[Subject]:
        return [Subject(len(self.columns))]

    def of_measurements(self) -> list[Subject]:
        return self.of_columns()[: len(self.measurements)]

    def of_columns(self) -> list[Subject]:
        return [Subject(place, name) for place, name in enumerate(self.columns)]

    def of_labels(self) -> list[Subject]:
        return [
            Subject(self.columns.index(name), name, token, word)
            for name, labels in self.labels.items()
            for token, word in zip(labels.tokens, labels.words, strict=True)
        ]

    @cached_property
    def label_counts(self) -> Floats:
        """Shaped (batches, labels), in the order of `of_labels`."""
        none = self.totals.rows[:, :0].astype(np.float32)
        return np.hstack([none, *(labels.counts for labels in self.labels.values())])

    @cached_property
    def label_silences(self) -> Ints:
        """For each batch and label, the cells that have come since it was last seen."""
        count = len(self.batches)
        places = [label.place for label in self.of_labels()]
        cells = np.nan_to_num(self.counts.filled[:count, places])
        silences = self.order.run_lengths(self.label_counts[:count] == 0, cells)
        return np.pad(silences, [(0, len(self.label_counts) - count), (0, 0)])

    @cached_property
    def slots(self) -> Ints:
        return self.by_row(slots_in(self.batches.period, self.period), -1)

    @cached_property
    def times(self) -> Floats:
        """A number for each batch that grows with time, whatever its key."""
        recency = self.batches.recency
        times = np.where(np.isnan(recency), self.order.turns, recency)
        return self.by_row(times, np.nan)

    @cached_property
    def replays(self) -> Floats:
        """1 for a period that has the very values of the one before, and else 0."""
        order = self.order
        prints = self.totals.fingerprint[: len(self.batches), 0].tolist()
        turns = [*zip(order.series.tolist(), order.turns.tolist(), prints, strict=True)]
        seen = set(turns)
        is_replay = [(series, turn - 1, own) in seen for series, turn, own in turns]
        return self.by_row(np.array(is_replay) & bool(self.period), np.nan)

    def by_row(self, of_batches: Any, blank: float) -> Any:
        """A value of each batch, laid out as the profiles are."""
        return np.append(of_batches[self.owners], blank)

    def first_times(self, has_it: Mask) -> Floats:
        """For each column of the mask, the time of the first batch that has it."""
        return np.where(has_it, self.times[:, None], np.inf).min(axis=0)


def _places_of(names: Sequence[str], among: Sequence[str]) -> Ints:
    places = {name: place for place, name in enumerate(among)}
    return np.array([places.get(name, -1) for name in names], dtype=int)


def _in_columns(fields: Sequence[Floats], places: Ints) -> list[Floats]:
    """Each field in the columns at these places, with NaN for the place -1."""
    return [np.where(places >= 0, values[:, places], np.nan) for values in fields]


class Window:
    """Some batches of a log, such as those that make the references of others.

    The last axis of `places` has an entry for each column and one for the whole batch,
    since each may have batches of its own. A single entry serves for all.
    """

    def __init__(self, log: Log, places: Ints, blocks: "Window | None" = None) -> None:
        """`blocks` stand in for batches that are too few to show their variance."""
        self.log = log
        self.blocks = blocks
        # The batches that show the way of each weekday or hour. A history has more.
        self.cycles = self
        shape = *places.shape[:-1], len(log.columns) + 1
        self.places = np.broadcast_to(places, shape)
        # The batches for whatever is about the whole batch.
        self.batches = self.places[..., -1]

    def of(self, values: Any, subjects: Sequence[Subject]) -> Any:
        """These batches' entries in an array of the log that has one per subject."""
        places = self.places[..., [subject.place for subject in subjects]]
        if values.ndim == 1:
            return values[places]
        return values[places, np.arange(len(subjects))]

    @cached_property
    def numbers(self) -> Numbers:
        subjects = self.log.of_measurements()
        return Numbers(*(self.of(values, subjects) for values in self.log.numbers))

    @cached_property
    def counts(self) -> Counts:
        subjects = self.log.of_columns()
        return Counts(*(self.of(values, subjects) for values in self.log.counts))

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(*(values[self.batches] for values in self.log.pairs))

    @cached_property
    def totals(self) -> Totals:
        return Totals(*(values[self.batches] for values in self.log.totals))

    @cached_property
    def units(self) -> tuple[Units, Mask]:
        """As `find_units` gives them."""
        return find_units(self.numbers)

    def recalls(self, first_times: Floats, subjects: Sequence[Subject]) -> Mask:
        """Whether each thing had come, in any key, before the oldest of these batches.

        What comes back after that long is no news. A fault that stands is never so
        old, since its batches stay out of the window.
        """
        return first_times < np.fmin.reduce(self.of(self.log.times, subjects))
