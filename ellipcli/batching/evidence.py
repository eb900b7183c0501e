"""Evidence about the values of an input, once its text has been converted."""

import zlib
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ellipcli.batching.columns.missing_codes import sort_out
from ellipcli.batching.cutting.runs import Runs, by_keys
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.time.dates import DateEvidence
from ellipcli.common.arrays import Floats, row_hashes, starts_of
from ellipcli.reading.names import fold
from ellipcli.reading.table import Table, concatenate_tables

# Patterns from row to row are looked for in this many rows.
SAMPLE_ROWS = 100_000
# Enough to tell that a column has more than two values.
_DISTINCT_KEPT = 3


@dataclass(frozen=True)
class Extent:
    """The least and the largest of some finite numbers, and whether all are whole.

    It is false if there are none.
    """

    low: float = np.inf
    high: float = -np.inf
    whole: bool = True
    # Up to three of them, if they are whole.
    distinct: frozenset[float] = frozenset()

    @classmethod
    def of_one(cls, value: float) -> "Extent":
        if np.isfinite(value):
            return cls(value, value, value.is_integer(), frozenset([value]))
        return cls()

    def __bool__(self) -> bool:
        return self.low <= self.high

    def __add__(self, other: "Extent") -> "Extent":
        distinct = frozenset(sorted(self.distinct | other.distinct)[:_DISTINCT_KEPT])
        low = min(self.low, other.low)
        high = max(self.high, other.high)
        return Extent(low, high, self.whole and other.whole, distinct)


@dataclass(frozen=True)
class NumberEvidence:
    """A column of numbers: what may be codes for a gap, and the others' extent."""

    declared: Counter[float]
    suspects: Counter[float]
    others: Extent
    # The same for any order of the same whole numbers.
    fingerprint: int = 0

    @classmethod
    def of(cls, values: Floats, settings: BatchingSettings) -> "NumberEvidence":
        declared, suspects, others, low, high = sort_out(values, settings)
        if np.isnan(low):
            return cls(declared, suspects, Extent())
        if not all_whole(others):
            return cls(declared, suspects, Extent(low, high, whole=False))
        distinct = _distinct(others[:1_000])
        if len(distinct) < _DISTINCT_KEPT:
            distinct = _distinct(others)
        extent = Extent(low, high, True, distinct)
        return cls(declared, suspects, extent, fingerprint_of(values))

    def __add__(self, other: "NumberEvidence") -> "NumberEvidence":
        fingerprint = (self.fingerprint + other.fingerprint) % 2**64
        declared = self.declared + other.declared
        suspects = self.suspects + other.suspects
        return NumberEvidence(
            declared, suspects, self.others + other.others, fingerprint
        )

    def extent(self, without: Collection[float] = ()) -> Extent:
        """Of all values but these codes."""
        codes = (one for one in (*self.declared, *self.suspects) if one not in without)
        return sum(map(Extent.of_one, codes), self.others)


@dataclass(frozen=True)
class Evidence:
    """What is known of an input's values.

    It is enough for every decision, and does not grow with the input.
    """

    rows: int
    key_names: tuple[str, ...]
    unlabelled_rows: int
    # The first rows; and the rows of some whole keys, which carry what the readers had
    # to say. Up to `SAMPLE_ROWS` rows, both are the input itself.
    head: Table
    sample: Table
    numbers: dict[str, NumberEvidence]
    dates: dict[str, DateEvidence]

    @classmethod
    def of(
        cls,
        table: Table,
        runs: Runs,
        settings: BatchingSettings,
        known_dates: dict[str, DateEvidence] | None = None,
    ) -> "Evidence":
        numbers = {}
        dates = dict(known_dates or {})
        for column in table.columns:
            is_named_as_time = fold(column.name) == fold(settings.time or "")
            cells = column.times or (column.labels if is_named_as_time else None)
            if column.values is not None:
                numbers[column.name] = NumberEvidence.of(column.values, settings)
            elif cells and cells.type == pa.string() and column.name not in dates:
                dates[column.name] = DateEvidence.of(cells, table.origins)
        return cls(
            rows=table.rows,
            key_names=runs.keys.names,
            unlabelled_rows=runs.keys.unlabelled_rows,
            head=_head(table),
            sample=_sample(table, runs),
            numbers=numbers,
            dates=dates,
        )

    def __add__(self, later: "Evidence") -> "Evidence":
        both = concatenate_tables([self.sample, later.sample])
        head = self.head
        if self.rows < SAMPLE_ROWS:
            head = _head(concatenate_tables([self.head, later.head]))
        return Evidence(
            self.rows + later.rows,
            self.key_names,
            self.unlabelled_rows + later.unlabelled_rows,
            head,
            _sample(both, by_keys(both, self.key_names)),
            {
                name: evidence + later.numbers[name]
                for name, evidence in self.numbers.items()
            },
            {
                name: evidence + later.dates[name]
                for name, evidence in self.dates.items()
            },
        )


def all_whole(values: Floats) -> bool:
    """Whether all values are whole or missing.

    The first hundred are tried first, which settles most columns quickly.
    """
    parts = (values[:100], values)
    return all(((part == np.rint(part)) | np.isnan(part)).all() for part in parts)


def fingerprint_of(values: Floats) -> int:
    return int(row_hashes(values[None, :, None]).sum())


def _distinct(values: Floats) -> frozenset[float]:
    return frozenset(np.unique(values[~np.isnan(values)])[:_DISTINCT_KEPT].tolist())


def _head(table: Table) -> Table:
    return table if table.rows <= SAMPLE_ROWS else table.take(np.arange(SAMPLE_ROWS))


def _sample(table: Table, runs: Runs) -> Table:
    """The rows of some keys, up to `SAMPLE_ROWS` in all.

    Keys are picked by a hash of their labels, so a sample of two samples is that of
    both tables together.
    """
    if table.rows <= SAMPLE_ROWS:
        return table
    ranks = [(zlib.crc32(repr(key).encode()), key) for key in runs.keys.values]
    picked = sorted(range(len(ranks)), key=ranks.__getitem__)
    taken = np.zeros_like(runs.sizes)
    ends = np.minimum(np.cumsum(runs.sizes[picked]), SAMPLE_ROWS)
    taken[picked] = np.diff(ends, prepend=0)
    places = np.arange(SAMPLE_ROWS) + (runs.starts - starts_of(taken)).repeat(taken)
    return table.take(places if runs.order is None else np.sort(runs.order[places]))
