"""Cut a table's rows into runs: by key, by calendar period and by window.

Each run becomes a batch.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ellipcli.batching.time.periods import period_label, period_numbers
from ellipcli.batching.time.times import Moments
from ellipcli.common.arrays import Ints, Mask, Objects, places_within, starts_of
from ellipcli.common.choices import Period
from ellipcli.common.columnar import objects
from ellipcli.reading.names import tidy_label
from ellipcli.reading.table import Table

NO_LABEL = "(no label)"
# These mark no group. Other words for a missing number, such as "none", often do.
MISSING_LABELS = ("", "NA", "NaN", "nan", "NULL")


class Keys(NamedTuple):
    """The keys of a table, in order of first appearance.

    With no key columns there is one, which is empty.
    """

    names: tuple[str, ...]
    # For each key: its value in each of those columns, and the first row that has it.
    values: Objects
    first_rows: Ints
    unlabelled_rows: int


class Runs(NamedTuple):
    """Run i is the rows order[starts[i] : starts[i] + sizes[i]] of a table.

    No `order` means the table's own.
    """

    order: Ints | None
    starts: Ints
    sizes: Ints
    labels: Objects
    # Each run's place among the `keys`.
    key_places: Ints
    keys: Keys

    def arrange(self, values: NDArray[Any]) -> NDArray[Any]:
        """A column of the table, run after run."""
        return values if self.order is None else values[self.order]

    # The rest are for runs that lie end to end, as all do until windows are cut.

    @property
    def rows(self) -> Ints:
        return np.arange(self.sizes.sum()) if self.order is None else self.order

    @property
    def owners(self) -> Ints:
        """The run of each arranged row."""
        return np.arange(len(self.sizes)).repeat(self.sizes)

    def rows_with(self, marks: Mask) -> Ints:
        """The rows of the table that are marked, run after run."""
        return self.rows[self.arrange(marks)] if marks.any() else self.sizes[:0]

    def keeping(self, kept: Mask | slice) -> "Runs":
        """Only these of the arranged rows."""
        sizes = np.bincount(self.owners[kept], minlength=len(self.sizes))
        starts = starts_of(sizes)
        return self._replace(order=self.rows[kept], starts=starts, sizes=sizes)

    def without_empty_ones(self) -> "Runs":
        has_rows = self.sizes > 0
        return self._replace(
            starts=self.starts[has_rows],
            sizes=self.sizes[has_rows],
            labels=self.labels[has_rows],
            key_places=self.key_places[has_rows],
        )


def by_keys(table: Table, names: Sequence[str]) -> Runs:
    """One run for each combination of values in these columns."""
    order = None
    sizes = np.array([table.rows])
    values: list[tuple[str, ...]] = [()]
    if names:
        codes, words = encode_labels(table[names[0]].labels)
        values = [(word,) for word in words]
        for name in names[1:]:
            more, words = encode_labels(table[name].labels)
            pairs = pc.dictionary_encode(pa.array(codes * len(words) + more))
            codes = np.asarray(pairs.indices).astype(int)
            values = [
                (*values[pair // len(words)], words[pair % len(words)])
                for pair in pairs.dictionary.to_pylist()
            ]
        sizes = np.bincount(codes)
        if (codes[1:] < codes[:-1]).any():
            order = np.argsort(codes, kind="stable")
    starts = starts_of(sizes)
    unlabelled = int(sizes[["" in key for key in values]].sum())
    first_rows = starts if order is None else order[starts]
    keys = Keys(tuple(names), objects(values), first_rows, unlabelled)
    labels = objects(map(label_of, values))
    return Runs(order, starts, sizes, labels, np.arange(len(sizes)), keys)


def encode_labels(labels: pa.ChunkedArray) -> tuple[Ints, list[str]]:
    """Codes in order of first appearance.

    Labels that differ only in spacing or normalisation are one.
    """
    encoded = pc.dictionary_encode(labels, null_encoding="encode").combine_chunks()
    numbers: dict[str, int] = {}
    merged = [
        numbers.setdefault(tidy_label(label or ""), len(numbers))
        for label in encoded.dictionary.to_pylist()
    ]
    return np.array(merged)[encoded.indices], list(numbers)


def label_of(key: tuple[str, ...]) -> str | None:
    if len(key) == 1:
        return key[0] or NO_LABEL
    # Quotes keep a comma within a value apart from those between values.
    values = [f'"{value}"' if ", " in value else value or NO_LABEL for value in key]
    return ", ".join(values) or None


def by_period(runs: Runs, calendar: Moments, period: Period) -> tuple[Runs, Ints]:
    """One run per period within each run.

    It also gives where each of their rows stood among the arranged rows before.
    """
    numbers = period_numbers(runs.arrange(calendar), period)
    moved = np.lexsort([numbers, runs.owners])
    owners = runs.owners[moved]
    numbers = numbers[moved]
    is_first = np.r_[True, (owners[1:] != owners[:-1]) | (numbers[1:] != numbers[:-1])]
    starts = np.flatnonzero(is_first[: len(moved)])
    periods = (period_label(number, period) for number in numbers[starts].tolist())
    labels = objects(map(label_within, runs.labels[owners[starts]], periods))
    sizes = np.diff(starts, append=len(moved))
    key_places = runs.key_places[owners[starts]]
    return Runs(runs.rows[moved], starts, sizes, labels, key_places, runs.keys), moved


def window_offsets(run_sizes: Ints, size: int, step: int) -> tuple[Ints, Ints]:
    """For each whole window that fits: its run, and how far into that it starts."""
    counts = np.maximum((run_sizes - size) // step + 1, 0)
    return np.arange(len(counts)).repeat(counts), places_within(counts) * step


def windows(
    runs: Runs, size: int, step: int, rows_before: int = 0
) -> tuple[Runs, Ints]:
    """Windows within each run, and the run that each was cut from.

    The first run began `rows_before` rows earlier.
    """
    owners, offsets = window_offsets(runs.sizes, size, step)
    firsts = offsets + np.where(owners == 0, rows_before, 0) + 1
    ranges = (f"rows {first}-{first + size - 1}" for first in firsts.tolist())
    labels = objects(map(label_within, runs.labels[owners], ranges))
    sizes = np.full(len(owners), size)
    starts = runs.starts[owners] + offsets
    key_places = runs.key_places[owners]
    return Runs(runs.order, starts, sizes, labels, key_places, runs.keys), owners


def label_within(outer: str | None, label: str) -> str:
    return label if outer is None else f"{outer}, {label}"
