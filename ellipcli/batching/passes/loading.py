"""Bring inputs into memory as batches, and hand those to the work of a pass."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from ellipcli.batching.batch_table import BatchTable, first_id_of
from ellipcli.batching.cutting.batches import Batches
from ellipcli.batching.cutting.batching import make_batches
from ellipcli.batching.input_summary import InputSummary
from ellipcli.batching.settings import BatchingSettings
from ellipcli.common.arrays import Ints
from ellipcli.common.runtime import Runtime
from ellipcli.errors import InputError, OptionError
from ellipcli.reading.files import reading_errors
from ellipcli.reading.sources import Source

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
_Table = TypeVar("_Table", bound=BatchTable)
# Adds to an input's summary. It raises OptionError if the input does not suit the run.
Check: TypeAlias = Callable[[InputSummary], InputSummary]
# With fewer items than this, the work inside each is shared out instead.
_MANY_ITEMS = 4


class Loadable(Protocol):
    """An input that is no file: a frame, or a simulated sample."""

    @property
    def name(self) -> str: ...

    @property
    def size(self) -> int:
        """Roughly, in bytes."""

    def load(self, settings: BatchingSettings) -> Batches: ...


Input: TypeAlias = Source | Loadable


class InMemory(NamedTuple):
    """An array or a data frame as a run's one input, and its batches by `settings`."""

    data: Any
    settings: BatchingSettings
    batches: Batches
    name: str = "data"
    size: int = 0

    @classmethod
    def read(cls, data: Any, settings: BatchingSettings) -> "InMemory":
        # It imports pandas, which the command line does without.
        from ellipcli.reading.memory import materialized, read_memory

        data = materialized(data)
        batches = make_batches("data", [read_memory(data, settings)], settings)
        return cls(data, settings, batches)

    def load(self, settings: BatchingSettings) -> Batches:
        if settings is self.settings:
            return self.batches
        return self.read(self.data, settings).batches


@dataclass(frozen=True)
class Visit(Generic[_Table]):
    """What the work of a pass is given: batches in memory, of the same columns."""

    batches: Batches
    # The places of those that are wanted, and a row for each of them. On a revisit,
    # those are the rows that the caller passed.
    places: Ints
    table: _Table
    runtime: Runtime
    description: str
    # For the first visit of a run: the run has about so many times these batches.
    # It is 0 for all others.
    stands_for: float = 0

    def map(
        self,
        function: Callable[[Runtime, _Item], Iterable[_Outcome]],
        items: Iterable[_Item],
        sizes: Sequence[int],
    ) -> list[_Outcome]:
        """All that `function` gives for the items, which have so many batches each.

        It gets a runtime for any work inside an item.
        """
        outer, inner = self.runtime.divide(many=len(sizes) >= _MANY_ITEMS)
        by_item = outer.map(partial(function, inner), items, self.description, sizes)
        return [outcome for outcomes in by_item for outcome in outcomes]


class Visited(NamedTuple):
    """What the work gave, and the ids of the batches that it was given."""

    outcomes: list[Any]
    ids: list[Ints]


class Job(NamedTuple):
    """The work of a pass, as one task gets it. With no `wanted`, it is for all."""

    work: Callable[[Visit[Any]], Iterable[Any]]
    description: str
    runtime: Runtime
    wanted: BatchTable | None = None
    stands_for: float = 0

    def run(self, loaded: Iterable[Batches]) -> Visited:
        visited = Visited([], [])
        stands_for = self.stands_for
        for batches in loaded:
            places, table = self._choose(batches.table)
            visit = Visit(
                batches, places, table, self.runtime, self.description, stands_for
            )
            visited.outcomes.extend(self.work(visit))
            visited.ids.append(table.id)
            stands_for = 0
        return visited

    def run_on_piece(self, input_number: int, batches: Batches) -> Visited:
        first_id = first_id_of(input_number)
        return self.run(_by_columns([batches.renumbered(first_id, _checksum(batches))]))

    def _choose(self, cut: BatchTable) -> tuple[Ints, BatchTable]:
        """The places of the wanted batches that have not changed, and their rows."""
        if self.wanted is None:
            return np.arange(len(cut)), cut
        _, places, theirs = np.intersect1d(
            cut.id, self.wanted.id, assume_unique=True, return_indices=True
        )
        is_unchanged = cut.checksum[places] == self.wanted.checksum[theirs]
        return places[is_unchanged], self.wanted.take(theirs[is_unchanged])


class Loaded(NamedTuple):
    """How some inputs were read, and the batches of those that could be."""

    summaries: list[InputSummary]
    batches: list[Batches]


def load_inputs(
    inputs: dict[int, Input],
    settings: BatchingSettings,
    check: Check,
    *,
    checksums: bool = False,
) -> Loaded:
    """Read some inputs, which are given by their numbers.

    With `checksums`, a later pass can tell whether one has changed.
    """
    summaries = []
    readable = []
    for number, source in inputs.items():
        try:
            if isinstance(source, Source):
                batches = load_source(source, settings)
            else:
                batches = source.load(settings)
            summaries.append(check(batches.summary))
        except (InputError, OptionError) as error:
            summaries.append(InputSummary(source.name, error=str(error)))
            continue
        checksum = _checksum(batches) if checksums else 0
        readable.append(batches.renumbered(first_id_of(number), checksum))
    return Loaded(summaries, list(_by_columns(readable)))


def load_source(source: Source, settings: BatchingSettings) -> Batches:
    with reading_errors():
        return make_batches(source.name, source.read(settings), settings)


def _by_columns(inputs: list[Batches]) -> Iterator[Batches]:
    """Join neighbours with the same columns. Their `full_columns` come last."""
    parts = [part for batches in inputs for part in batches.full_columns]
    parts.sort(key=_columns_of)
    for _, alike in groupby([*inputs, *parts], key=_columns_of):
        yield Batches.concatenate(list(alike))


def _columns_of(batches: Batches) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return batches.summary.columns, batches.lacks


def _checksum(batches: Batches) -> int:
    of_values = zlib.crc32(np.ascontiguousarray(batches.values).data)
    return zlib.crc32(np.ascontiguousarray(batches.table.n).data, of_values)
