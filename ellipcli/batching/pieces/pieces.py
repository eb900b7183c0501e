"""Pieces: parts of a large input that hold whole batches.

They give the same results as the whole input would.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, chain, pairwise
from operator import call
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ellipcli.batching.cutting.batches import Batches
from ellipcli.batching.cutting.batching import cut_batches
from ellipcli.batching.cutting.rows import arrange_rows
from ellipcli.batching.cutting.runs import Runs, by_keys
from ellipcli.batching.cutting.tally import Tally
from ellipcli.batching.decision import Decision, convert_tables, decide
from ellipcli.batching.pieces.layout import Cuts
from ellipcli.batching.pieces.slabs import (
    Segment,
    Slab,
    WholeOnlyError,
    cut_slabs,
    is_large,
    with_lines_numbered,
)
from ellipcli.batching.pieces.survey import Survey
from ellipcli.batching.settings import BatchingSettings
from ellipcli.common.arrays import Ints, starts_of
from ellipcli.common.messages import flag_of
from ellipcli.common.runtime import Runtime
from ellipcli.errors import InputError
from ellipcli.reading.files import reading_errors
from ellipcli.reading.selection import key_names
from ellipcli.reading.sources import Source
from ellipcli.reading.table import Table, concatenate_tables

_Outcome = TypeVar("_Outcome")
Job: TypeAlias = Callable[[Batches], _Outcome]
# A change is taken from the last row that is not blank, so a piece is read with this
# many rows before it.
_ROWS_OF_CONTEXT = 200


class _Placed(NamedTuple):
    """A segment with its number of rows, and that of the input's rows before it."""

    segment: Segment
    rows: int
    first_row: int


class _Edges(NamedTuple):
    """How a piece lies in its input."""

    first_number: int
    # The rows before it that are read only to take changes from, and whether its key
    # has still more before those.
    context: int = 0
    key_is_longer: bool = False
    # The rows of its first run that earlier pieces have windows for, and its last rows
    # that the next piece has too.
    into_run: int = 0
    shared: int = 0


@dataclass(frozen=True)
class _Reader:
    """What every piece needs to know."""

    decision: Decision
    settings: BatchingSettings

    def read(self, placed: Sequence[_Placed], start: int, end: int) -> Table:
        """The rows of the input from `start` to `end`, which lie in these segments."""
        tables = []
        for segment, rows, first_row in placed:
            wanted = slice(max(start - first_row, 0), min(end - first_row, rows))
            most_rows = wanted.stop if wanted.stop < rows else None
            pages = segment.read(self.settings, most_rows)
            table = concatenate_tables(convert_tables(pages, self.decision.schema))
            if table.rows not in (rows, wanted.stop):
                raise WholeOnlyError("it changed during the run")
            tables.append(table.take(wanted))
        return concatenate_tables(tables)

    def runs(self, table: Table) -> Runs:
        names = [column.name for column in table.columns]
        return by_keys(table, key_names(names, self.settings))

    def batches(self, table: Table, edges: _Edges) -> tuple[Batches, Tally]:
        decision = self.decision
        settings = self.settings
        if edges.key_is_longer and self._is_blank(table.take(slice(edges.context))):
            raise WholeOnlyError("a change spans too many blank rows")
        with reading_errors():
            rows = arrange_rows(table, self.runs(table), decision, settings)
            if edges.context:
                # The transform has used one up.
                rows = rows.keeping(slice(edges.context - 1, None))
            batches, windowing = cut_batches(rows, decision, settings, edges.into_run)
        own_rows = rows.keeping(slice(-edges.shared)) if edges.shared else rows
        tally = Tally.of(own_rows, windowing, settings)
        return batches.renumbered(edges.first_number), tally

    def _is_blank(self, table: Table) -> bool:
        columns = (
            codes.removed_from(np.asarray(table[name].values), self.settings)
            for name, codes in self.decision.choice.tested.items()
        )
        return not any(np.isfinite(values).any() for values in columns)


class Split:
    """A large input, and the way to its pieces.

    The batches of piece i are numbered from `first_numbers[i]`.
    """

    def __init__(
        self, name: str, slabs: list[Slab], settings: BatchingSettings, runtime: Runtime
    ) -> None:
        survey = Survey(with_lines_numbered(slabs, runtime), settings, runtime)
        self.decision = decide(name, survey, settings)
        self._reader = _Reader(self.decision, settings)
        self._layout = survey.layout(self.decision)
        self._placed = list(_place(chain(*survey.slabs), self._layout.segment_sizes))
        self._slabs = [
            self._placed[first:end]
            for first, end in pairwise([0, *accumulate(map(len, slabs))])
        ]
        # Each piece starts at the first possible cut in a slab.
        cuts = self._layout.possible_cuts(settings)
        first_rows = [slab[0].first_row for slab in self._slabs]
        chosen = np.unique(np.searchsorted(cuts.rows, first_rows))
        chosen = chosen[chosen < len(cuts.rows)]
        self._cuts = Cuts(*(values[chosen] for values in cuts))
        self.first_numbers: list[int] = self._cuts.rows.tolist()
        if len(self.first_numbers) == 1:
            why = "its rows must all be sorted by time, or make a single batch"
            raise WholeOnlyError(why)

    def map(
        self, jobs: dict[int, Job[_Outcome]], runtime: Runtime, description: str
    ) -> list[tuple[Tally, _Outcome]]:
        """Apply each job to the piece that has its number."""
        if self._layout.contiguous:
            tasks = [partial(self._range_task(piece), jobs[piece]) for piece in jobs]
            return list(runtime.map(call, tasks, description, [1] * len(tasks)))
        key_starts = starts_of(self._layout.key_sizes)
        piece_of_key = np.searchsorted(self.first_numbers, key_starts, side="right") - 1
        piece_of_key = piece_of_key.astype(np.int32)
        destinations = (piece_of_key[keys] for keys in self._layout.slab_keys)
        scatter = [
            partial(_scatter, self._reader, list(jobs), *slab)
            for slab in zip(self._slabs, destinations, strict=True)
        ]
        gather = {
            piece: partial(_gather, self._reader, self.first_numbers[piece], job)
            for piece, job in jobs.items()
        }
        outcomes = []
        with runtime.progress(description, len(jobs)) as advance:
            for outcome in runtime.shuffle(scatter, gather):
                outcomes.append(outcome)
                advance(1)
        return outcomes

    def _range_task(
        self, piece: int
    ) -> Callable[[Job[_Outcome]], tuple[Tally, _Outcome]]:
        settings = self._reader.settings
        cuts = self._cuts
        bounds = [*self.first_numbers, self.decision.summary.rows]
        first, following = bounds[piece : piece + 2]
        if settings.takes_changes:
            context = min(int(cuts.into_key[piece]), _ROWS_OF_CONTEXT)
        else:
            context = 0
        shared = 0
        # Its last window overlaps the next.
        if settings.batch_size and cuts.into_run[piece + 1 : piece + 2].any():
            shared = max(
                settings.batch_size - (settings.step or settings.batch_size), 0
            )
        key_is_longer = 0 < context < cuts.into_key[piece]
        edges = _Edges(first, context, key_is_longer, int(cuts.into_run[piece]), shared)
        start = first - context
        end = following + shared
        placed = [
            place
            for place in self._placed
            if place.rows and start - place.rows < place.first_row < end
        ]
        return partial(_from_range, self._reader, placed, start, end, edges)


def split(source: Source, settings: BatchingSettings, runtime: Runtime) -> Split | None:
    """The input in pieces, or None if it is small.

    Raises WholeOnlyError if it is large and cannot be cut.
    """
    try:
        slabs = cut_slabs(source.files, settings)
    except InputError as error:
        raise WholeOnlyError(f"its start cannot be read alone ({error})") from error
    if not is_large(slabs):
        return None
    if settings.pool or settings.names_from:
        flag = flag_of("pool" if settings.pool else "names_from")
        raise WholeOnlyError(f"{flag} needs all rows at once")
    if len(slabs) == 1:
        raise WholeOnlyError(
            "only Parquet files of several row groups, and plain UTF-8 text, can be "
            "read in pieces"
        )
    names = [*slabs[0][0].names, *source.files[0].key_names]
    is_cut = settings.by or settings.batch_size or settings.every
    if not (is_cut or key_names(names, settings)):
        raise WholeOnlyError("it is a single batch")
    return Split(source.name, slabs, settings, runtime)


def _place(segments: Iterable[Segment], sizes: list[int]) -> Iterator[_Placed]:
    row = 0
    rows_of_files = Counter[str]()
    for segment, size in zip(segments, sizes, strict=True):
        numbered = replace(segment, rows_before=rows_of_files[segment.file.name])
        yield _Placed(numbered, size, row)
        rows_of_files[segment.file.name] += size
        row += size


def _from_range(
    reader: _Reader,
    placed: list[_Placed],
    start: int,
    end: int,
    edges: _Edges,
    job: Job[_Outcome],
) -> tuple[Tally, _Outcome]:
    batches, tally = reader.batches(reader.read(placed, start, end), edges)
    return tally, job(batches)


def _scatter(
    reader: _Reader, wanted: list[int], slab: list[_Placed], piece_of_key: Ints
) -> Iterator[tuple[int, Table]]:
    """The rows of one slab, by the pieces that they go to."""
    if not np.isin(piece_of_key, wanted).any():
        return
    filled = [place for place in slab if place.rows]
    table = reader.read(filled, slab[0].first_row, slab[-1].first_row + slab[-1].rows)
    runs = reader.runs(table)
    if len(runs.sizes) != len(piece_of_key):
        raise WholeOnlyError("it changed during the run")
    pieces = np.empty(table.rows, dtype=np.int32)
    pieces[runs.rows] = piece_of_key.repeat(runs.sizes)
    order = np.argsort(pieces, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(pieces[order])) + 1):
        if (piece := int(pieces[rows[0]])) in wanted:
            yield piece, table.take(rows)


def _gather(
    reader: _Reader, first_number: int, job: Job[_Outcome], parts: list[Table]
) -> tuple[Tally, _Outcome]:
    table = concatenate_tables(parts)
    parts.clear()
    batches, tally = reader.batches(table, _Edges(first_number))
    del table
    return tally, job(batches)
