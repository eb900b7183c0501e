"""Gather the evidence of a large input, slab by slab.

What a slab's values are like depends on how its text is read, and where it may be cut
on which column is the time. Each slab therefore first goes by its own guess at those.
Only if the whole input decides otherwise is it read again.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ellipcli.batching.cutting.runs import by_keys
from ellipcli.batching.decision import Decision, Piece
from ellipcli.batching.evidence import Evidence
from ellipcli.batching.pieces.layout import InputLayout, SlabLayout
from ellipcli.batching.pieces.slabs import Segment, Slab, WholeOnlyError
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.text.contents import ColumnType
from ellipcli.batching.text.schema import Outline, Schema, choose_schema
from ellipcli.batching.time.timing import Timing, choose_timing
from ellipcli.common.arrays import Floats
from ellipcli.common.runtime import Runtime
from ellipcli.errors import InputError
from ellipcli.reading.table import Table


class _Findings(NamedTuple):
    """What a worker learns of one slab, with the schema and timing that it used."""

    outlines: dict[str, Outline]
    schema: Schema
    evidence: Evidence
    timing: Timing | None
    layout: SlabLayout | None


class _MixedColumnsError(Exception):
    """Some columns are plain numbers in one segment of a file, and text in another.

    The arguments are their names.
    """


class Survey:
    """The evidence of a large input.

    Raises WholeOnlyError if its slabs cannot be read alone.
    """

    def __init__(
        self, slabs: list[Slab], settings: BatchingSettings, runtime: Runtime
    ) -> None:
        self.slabs = slabs
        self._settings = settings
        self._runtime = runtime
        while True:
            try:
                self._read(None, None)
                return
            except _MixedColumnsError as mixed:
                self.slabs = [
                    [_keeping_as_text(segment, mixed.args) for segment in slab]
                    for slab in self.slabs
                ]

    def outlines(self) -> dict[str, Outline]:
        return self._outlines

    def evidence(self, schema: Schema) -> Evidence:
        if not all(used == _part_of(schema, tables) for used, tables in self._schemas):
            self._read(schema, None)
        return self._evidence

    def layout(self, decision: Decision) -> InputLayout:
        if any(used != decision.timing for used in self._timings):
            self._read(decision.schema, decision.timing)
        return self._layout

    def _read(self, schema: Schema | None, timing: Timing | None) -> None:
        """One pass over the input.

        The findings are added up as they come, so that memory stays bounded.
        """
        self._outlines: dict[str, Outline] = {}
        self._schemas: list[tuple[Schema, set[str]]] = []
        self._timings: list[Timing | None] = []
        self._layout = InputLayout()
        sizes = [sum(segment.size for segment in slab) for slab in self.slabs]
        survey = partial(_survey_slab, schema, timing, self._settings)
        for findings in self._runtime.map(survey, self.slabs, "Reading", sizes):
            _add_alike(self._outlines, findings.outlines)
            if not self._schemas:
                self._evidence: Evidence = findings.evidence
            elif findings.schema.columns == self._schemas[0][0].columns:
                # Else there will be another pass.
                self._evidence += findings.evidence
            tables = set(findings.outlines)
            self._schemas.append((_part_of(findings.schema, tables), tables))
            self._timings.append(findings.timing)
            if findings.layout:
                self._layout.add(findings.layout)


def _part_of(schema: Schema, tables: Collection[str]) -> Schema:
    """The schema as far as it concerns these tables."""
    notations = {
        key: mark for key, mark in schema.notations.items() if key[0] in tables
    }
    return Schema(schema.columns, notations)


def _add_alike(total: dict[str, Outline], more: dict[str, Outline]) -> None:
    for name, outline in more.items():
        if earlier := total.get(name):
            _require_alike(earlier.columns, outline.columns)
        total[name] = earlier + outline if earlier else outline


def _require_alike(earlier: Sequence[ColumnType], later: Sequence[ColumnType]) -> None:
    """Raise an error unless two segments of a file have like columns."""
    names_differ = [one.name for one in earlier] != [one.name for one in later]
    if names_differ or any(column.error for column in later):
        raise WholeOnlyError("a column of lists is not of one length throughout")
    mixed = [
        one.name
        for one, other in zip(earlier, later, strict=True)
        if one.content is not other.content
    ]
    if mixed:
        raise _MixedColumnsError(*mixed)


def _keeping_as_text(segment: Segment, names: Collection[str]) -> Segment:
    if not (lines := segment.lines):
        return segment
    layout = replace(lines.layout, text_columns=lines.layout.text_columns.union(names))
    return replace(segment, lines=lines._replace(layout=layout))


def _survey_slab(
    schema: Schema | None, timing: Timing | None, settings: BatchingSettings, slab: Slab
) -> _Findings:
    """Read one slab for its evidence.

    Where the schema or the timing is not given, it decides as if it were the whole
    input.
    """
    try:
        by_segment = (segment.read(settings) for segment in slab)
        segments = [[table for table in own if table.rows] for own in by_segment]
        piece = Piece(chain(*segments), settings)
    except InputError as error:
        # The cut may be at fault, as in a quoted field; if not, the whole has this
        # error too.
        raise WholeOnlyError(f"a part of it cannot be read alone ({error})") from error
    outlines: dict[str, Outline] = {}
    for table in chain(*segments):
        _add_alike(outlines, {table.name: Outline.of(table)})
    tables_per_segment = list(map(len, segments))
    del segments, table

    schema = schema or choose_schema(outlines, settings)
    evidence = piece.evidence(schema)
    ends_of_tables = np.cumsum([0, *piece.table_sizes])
    ends = ends_of_tables[np.cumsum([0, *tables_per_segment])].tolist()
    for segment, end in zip(slab, ends[1:], strict=True):
        if segment.lines and segment.lines.is_last and not settings.keep_marked_rows:
            _refuse_possible_total(piece.table.take(slice(end)), schema)
    try:
        sample_runs = by_keys(evidence.sample, evidence.key_names)
        timing = timing or choose_timing(schema, evidence, sample_runs, settings)
    except InputError:
        # Other slabs may settle it; if none does, the decision for the whole input
        # raises this.
        return _Findings(outlines, schema, evidence, None, None)
    layout = SlabLayout.of(piece, np.diff(ends).tolist(), timing, settings)
    return _Findings(outlines, schema, evidence, timing, layout)


def _refuse_possible_total(table: Table, schema: Schema) -> None:
    columns = (table[column.name] for column in schema.columns if not column.skip)
    numbers = (column.values for column in columns if column.values is not None)
    if table.rows and any(map(_may_end_in_total, numbers)):
        raise WholeOnlyError("its last row may be a total (off: --keep-marked-rows)")


def _may_end_in_total(values: Floats) -> bool:
    """Whether the last value is so large that it may sum these and earlier ones."""
    largest = np.fmax.reduce(np.abs(values[:-1]), initial=0)
    return bool(abs(values[-1]) / 2 > largest > 0)
