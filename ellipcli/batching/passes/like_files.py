"""Read the like files of a folder together, though each remains an input of its own.

Finding a file's layout and what its text holds takes far longer than reading a day's
rows. So the rows of files with the same header are read as one table, and then parted
again. Wherever that shows anything but plain rows, each file is left to be read alone,
which gives it its own notes or its own error.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from ellipcli.batching.cutting.batches import Batches
from ellipcli.batching.cutting.batching import batches_of
from ellipcli.batching.cutting.runs import by_keys
from ellipcli.batching.decision import Piece, decide_by
from ellipcli.batching.evidence import Evidence
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.text.schema import (
    FIRST_WORDS,
    Schema,
    choose_schema,
    repeats_values,
)
from ellipcli.batching.text.totals import without_totals
from ellipcli.batching.text.traits import Trait
from ellipcli.batching.time.timing import Timing, choose_timing
from ellipcli.common.arrays import Ints
from ellipcli.common.choices import DateOrder
from ellipcli.common.runtime import Progress
from ellipcli.errors import InputError
from ellipcli.reading.compression import unpack
from ellipcli.reading.files import reading_errors
from ellipcli.reading.formats import TEXT, identify
from ellipcli.reading.origins import Origins
from ellipcli.reading.sources import Source
from ellipcli.reading.table import Table
from ellipcli.reading.text.delimited import inspect, line_offset
from ellipcli.reading.text.encoding import to_utf8
from ellipcli.reading.text.layout import Layout

# Fewer files are quickly read alone.
_LEAST_TOGETHER = 8
# With more, one odd file would slow down many.
_MOST_TOGETHER = 64
# A larger file gains little.
_MOST_BYTES_EACH = 2**19
# What is read here stays in memory for the whole run.
_MOST_BYTES_IN_ALL = 2**27
# Where a column has cells of both kinds, each file may have only one of them.
_CLASHES = ((Trait.NUMBER, Trait.NOT_NUMBER), (Trait.NEEDS_POINT, Trait.NEEDS_COMMA))


class ReadFile(NamedTuple):
    """An input whose batches are in memory already."""

    name: str
    size: int
    batches: Batches

    def load(self, settings: BatchingSettings) -> Batches:
        return self.batches


class _Text(NamedTuple):
    """The text of an input, with any warnings about its encoding."""

    number: int
    name: str
    data: bytes
    warnings: tuple[str, ...]


class _Parts(NamedTuple):
    """A file's text, from top to bottom."""

    titles: bytes
    header: bytes
    rows: bytes
    footer: bytes

    @classmethod
    def of(cls, data: bytes, layout: Layout, lines_below: int) -> "_Parts":
        header = line_offset(data, layout.top_line - 1)
        rows = line_offset(data, layout.first_line - 1)
        footer = len(data.rsplit(b"\n", lines_below + 1)[0]) + 1
        return cls(data[:header], data[header:rows], data[rows:footer], data[footer:])

    @property
    def frame(self) -> tuple[bytes, ...]:
        """What like files share. Titles and footers may differ in a date or a count."""
        words = (re.sub(rb"[0-9]+", b"0", text) for text in (self.titles, self.footer))
        return self.header, *words


class _Joined(NamedTuple):
    """The rows of some files as one table, and what holds for each of those files."""

    as_text: Table
    table: Table
    schema: Schema
    evidence: Evidence
    # None if each file must find its own.
    timing: Timing | None


def read_like_files(
    sources: dict[int, Source], settings: BatchingSettings, progress: Progress
) -> dict[int, ReadFile]:
    """Those of these inputs that can be read together with their neighbours."""
    read: dict[int, ReadFile] = {}
    if settings.table or not (groups := list(_neighbours(sources))):
        return read
    with progress("Reading", sum(map(len, groups))) as advance:
        for group in groups:
            if sum(file.size for file in read.values()) > _MOST_BYTES_IN_ALL:
                break
            # The files are then read alone, and the one at fault gets the error.
            with suppress(InputError), reading_errors():
                if texts := list(_texts(sources, group, settings)):
                    read.update(_read_together(texts, settings))
            advance(len(group))
    return read


def _neighbours(sources: dict[int, Source]) -> Iterator[list[int]]:
    """The numbers of small files, in groups of neighbours with one suffix."""

    def kind(number: int) -> str | None:
        file, *others = sources[number].files
        is_local = file.location is not None and file.location.store is None
        is_loose = not (others or file.keys or file.series or file.error)
        if not (is_local and is_loose and file.size <= _MOST_BYTES_EACH):
            return None
        return os.path.splitext(file.name)[1].lower()

    for found, run in groupby(sources, kind):
        if found and len(numbers := list(run)) >= _LEAST_TOGETHER:
            parts = np.array_split(numbers, len(numbers) // _MOST_TOGETHER + 1)
            yield from (part.tolist() for part in parts)


def _texts(
    sources: dict[int, Source], numbers: list[int], settings: BatchingSettings
) -> Iterator[_Text]:
    """The texts of some files, up to the first that is large or in another format."""
    for number in numbers:
        (file,) = sources[number].files
        assert file.location
        data = unpack(file.location.read())
        if len(data) > _MOST_BYTES_EACH or identify(data) is not TEXT:
            return
        data, warnings = to_utf8(data, settings.encoding)
        yield _Text(number, file.name, data.rstrip(b"\n") + b"\n", tuple(warnings))


def _read_together(
    texts: list[_Text], settings: BatchingSettings
) -> Iterator[tuple[int, ReadFile]]:
    """The batches of the files that start and end as the first does."""
    first = texts[0].data
    _, layout = inspect(first, settings)
    if layout.header is None or layout.notes:  # the rows then had a say in the header
        return
    lines_of_rows = _as_table(first, settings).origins.lines
    assert lines_of_rows is not None
    below = first.count(b"\n") - lines_of_rows.item(-1)
    usual = _Parts.of(first, layout, below)
    alike = []
    bodies = []
    for text in texts:
        parts = _Parts.of(text.data, layout, below)
        if parts.rows and parts.frame == usual.frame:
            alike.append(text)
            bodies.append(parts.rows)
    sizes = [body.count(b"\n") for body in bodies]
    data = b"".join([usual.titles, usual.header, *bodies, usual.footer])
    if not (joined := _read_joined(data, sum(sizes), settings)):
        return
    for text, size, end in zip(alike, sizes, accumulate(sizes), strict=True):
        lines = layout.first_line + np.arange(size)
        with suppress(InputError):
            batches = _own_batches(
                text, joined, slice(end - size, end), lines, settings
            )
            yield text.number, ReadFile(text.name, len(text.data), batches)


def _as_table(data: bytes, settings: BatchingSettings) -> Table:
    """Raises InputError unless the text holds exactly one."""
    (table,) = TEXT.read(data, replace(settings, encoding=None), [])
    return table


def _read_joined(data: bytes, lines: int, settings: BatchingSettings) -> _Joined | None:
    """None unless each line is a plain row, and each column of one kind throughout."""
    as_text = _as_table(data, settings)
    if as_text.rows != lines or as_text.warnings or any(as_text.marked_rows or ()):
        return None
    # Totals are looked for file by file.
    piece = Piece([replace(as_text, marked_rows=None)], settings)
    outlines = piece.outlines()
    schema = choose_schema(outlines, settings)
    are_mixed = (
        traits[one] and traits[other]
        for traits in outlines[""].traits.values()
        for one, other in _CLASHES
    )
    has_flaws = any(column.error or column.warning for column in schema.columns)
    if has_flaws or any(are_mixed):
        return None
    evidence = piece.evidence(schema)
    timing = _common_timing(schema, evidence, settings)
    return _Joined(as_text, piece.table, schema, evidence, timing)


def _common_timing(
    schema: Schema, evidence: Evidence, settings: BatchingSettings
) -> Timing | None:
    """The time of all files, if an option needs one, and they guess nothing about it.

    The dates of one file must not settle whether another has the day first.
    """
    runs = by_keys(evidence.sample, evidence.key_names)
    timing = choose_timing(schema, evidence, runs, settings)
    if not (timing.required and timing.sort_by):
        return None
    is_order_given = timing.sort_by.date_order in (DateOrder.AUTO, settings.date_order)
    return timing if is_order_given else None


def _own_batches(
    text: _Text, joined: _Joined, rows: slice, lines: Ints, settings: BatchingSettings
) -> Batches:
    """The batches of one file, which has these of the joined rows."""
    schema = _own_schema(joined, rows)
    timing = joined.timing
    table = replace(
        joined.table.take(rows),
        origins=Origins(len(lines), lines),
        warnings=text.warnings,
        marked_rows=joined.as_text.marked_rows,
    )
    numeric = {column.name for column in schema.columns if not column.skip}
    table = without_totals(table, numeric)
    if timing and timing.sort_by and table.rows == len(lines):
        table.times_read[timing.sort_by] = timing.sort_by.read(joined.table).take(rows)
    runs = by_keys(table, joined.evidence.key_names)
    evidence = Evidence.of(
        table, runs, settings, joined.evidence.dates if timing else None
    )
    decision = decide_by(text.name, schema, evidence, timing, settings)
    return batches_of(table, runs, decision, settings)


def _own_schema(joined: _Joined, rows: slice) -> Schema:
    """The schema with one file's words, which may repeat only from file to file."""
    schema = joined.schema
    words = {
        column.name: column.text.raw[rows][:FIRST_WORDS].to_pylist()
        for column in joined.as_text.columns
        if column.text and column.name in schema.possible_labels
    }
    all_differ = {name for name in words if not repeats_values(words[name])}
    labels = schema.possible_labels - all_differ
    return replace(schema, first_words=words, possible_labels=labels)
