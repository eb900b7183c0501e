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
from ellipcli.batching.facts import Facts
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
    """What a worker learns of one slab, and the schema and the timing that it
    went by.
    """

    outlines: dict[str, Outline]
    schema: Schema
    facts: Facts
    timing: Timing | None
    layout: SlabLayout | None


class _MixedColumnsError(Exception):
    """Some columns are plain numbers in one segment of a file, and text in another.

    The arguments are their names.
    """


class Survey:
    """The `Evidence` of a large input.

    Raises WholeOnlyError if its slabs cannot be read alone.
    """

    def __init__(
        self, slabs: list[Slab], settings: BatchingSettings, runtime: Runtime
    ) -> None:
        self.slabs, self._options, self._runtime = slabs, settings, runtime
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

    def facts(self, schema: Schema) -> Facts:
        if not all(used == _part_of(schema, tables) for used, tables in self._schemas):
            self._read(schema, None)
        return self._facts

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
        for findings in self._runtime.map(
            partial(_survey_slab, schema, timing, self._options),
            self.slabs,
            "Reading",
            sizes,
        ):
            _add_alike(self._outlines, findings.outlines)
            if not self._schemas:
                self._facts: Facts = findings.facts
            elif findings.schema.columns == self._schemas[0][0].columns:
                # Else there will be another pass.
                self._facts += findings.facts
            self._schemas.append(
                (_part_of(findings.schema, findings.outlines), set(findings.outlines))
            )
            self._timings.append(findings.timing)
            if findings.layout:
                self._layout.add(findings.layout)


def _part_of(schema: Schema, tables: Collection[str]) -> Schema:
    """The schema as far as it concerns these tables."""
    return Schema(
        schema.columns,
        {
            key: notation
            for key, notation in schema.notations.items()
            if key[0] in tables
        },
    )


def _add_alike(total: dict[str, Outline], more: dict[str, Outline]) -> None:
    for name, outline in more.items():
        if earlier := total.get(name):
            _require_alike(earlier.columns, outline.columns)
        total[name] = earlier + outline if earlier else outline


def _require_alike(earlier: Sequence[ColumnType], later: Sequence[ColumnType]) -> None:
    """Raise an error unless two segments of one file have the same columns, which hold
    the same.
    """
    names_differ = [column.name for column in earlier] != [
        column.name for column in later
    ]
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
        segments = [
            [table for table in segment.read(settings) if table.rows]
            for segment in slab
        ]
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
    facts = piece.facts(schema)
    ends_of_tables = np.cumsum([0, *piece.table_sizes])
    ends = ends_of_tables[np.cumsum([0, *tables_per_segment])].tolist()
    for segment, end in zip(slab, ends[1:], strict=True):
        if segment.lines and segment.lines.is_last and not settings.keep_marked_rows:
            _refuse_possible_total(piece.table.take(slice(end)), schema)
    try:
        timing = timing or choose_timing(
            schema, facts, by_keys(facts.sample, facts.key_names), settings
        )
    except InputError:
        # Other slabs may settle it; if none does, the decision for the whole input
        # raises this.
        return _Findings(outlines, schema, facts, None, None)
    return _Findings(
        outlines,
        schema,
        facts,
        timing,
        SlabLayout.of(piece, np.diff(ends).tolist(), timing, settings),
    )


def _refuse_possible_total(table: Table, schema: Schema) -> None:
    columns = (
        table[column.name].values for column in schema.columns if not column.skip
    )
    numbers = (values for values in columns if values is not None)
    if table.rows and any(map(_may_end_in_total, numbers)):
        raise WholeOnlyError("its last row may be a total (off: --keep-marked-rows)")


def _may_end_in_total(values: Floats) -> bool:
    """Whether the last of some values is so large that it may sum these and more before
    them.
    """
    return bool(
        abs(values[-1]) / 2 > np.fmax.reduce(np.abs(values[:-1]), initial=0) > 0
    )
