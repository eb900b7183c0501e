"""Slabs: stretches of an input that can be read alone.

They depend on the files, never on the workers.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from ellipcli.batching.settings import BatchingSettings
from ellipcli.common.runtime import Runtime
from ellipcli.reading.compression import compression_of
from ellipcli.reading.files import File, reading_errors
from ellipcli.reading.formats import PARQUET, TEXT, identify
from ellipcli.reading.formats.arrow_tables import arrow_errors
from ellipcli.reading.formats.parquet import open_parquet, read_parquet
from ellipcli.reading.locations import Location
from ellipcli.reading.table import SkippedLine, Table
from ellipcli.reading.text import arff
from ellipcli.reading.text.delimited import inspect, line_offset
from ellipcli.reading.text.encoding import to_utf8
from ellipcli.reading.text.layout import Layout
from ellipcli.reading.text.section import read_section

SLAB_BYTES = 2**25
# Text is parsed twice where a batch spans two segments, so those are short.
_TEXT_SEGMENTS_PER_SLAB = 8
# Compressed text unpacks to about this many times its size.
_PACKING_OF_TEXT = 3
# With fewer slabs, pieces would save little memory.
_LEAST_SLABS = 4


class WholeOnlyError(Exception):
    """The input must be read whole.

    The argument says why, and completes "it was read whole, as ...".
    """


class Lines(NamedTuple):
    """The bytes of a text file from `start` to `end`, and the lines above them."""

    start: int
    end: int
    delimiter: str
    layout: Layout
    lines_above: int = 0
    is_first: bool = False
    is_last: bool = False


@dataclass(frozen=True)
class Segment:
    """A whole file, some row groups or a run of lines.

    Its `size` is about the bytes that its numbers take.
    """

    file: File
    size: int
    row_groups: range | None = None
    lines: Lines | None = None
    # The rows of its file that come before it, once they are known.
    rows_before: int = 0
    # Its columns' names, if they are known without reading it.
    names: Sequence[str] = ()
    # Whether messages must name its file.
    among_files: bool = False

    def read(
        self, settings: BatchingSettings, most_rows: int | None = None
    ) -> list[Table]:
        """The segment's tables. With `most_rows`, later rows may be left out."""
        file = self.file
        if file.location is None or (self.row_groups is None and self.lines is None):
            tables = file.read(settings)
        else:
            with reading_errors():
                table = self._read_stretch(file.location, settings, most_rows)
            origins = replace(
                table.origins, rows=self.rows_before + np.arange(table.rows)
            )
            kind = TEXT if self.lines else PARQUET
            tables = [file.finished(replace(table, origins=origins), kind, settings)]
        return list(map(file.named, tables)) if self.among_files else tables

    def _read_stretch(
        self, location: Location, settings: BatchingSettings, most_rows: int | None
    ) -> Table:
        keys = self.file.key_names
        if self.lines:
            return _read_lines(location, self.lines, settings, keys)
        with location.open() as stream:
            groups = self.row_groups
            declared = self.file.declared
            return read_parquet(stream, settings, keys, groups, most_rows, declared)


Slab: TypeAlias = list[Segment]


def _read_lines(
    location: Location, lines: Lines, settings: BatchingSettings, extra_names: list[str]
) -> Table:
    data, warnings = to_utf8(location.read(lines.start, lines.end - lines.start), None)
    if warnings:
        raise WholeOnlyError("it is not in UTF-8")
    first_line = 0 if lines.is_first else lines.lines_above + 1
    section = read_section(
        data, 0, lines.delimiter, lines.layout, settings, extra_names, first_line
    )
    if data[section.end :].strip():
        raise WholeOnlyError(f"its table seems to end at line {section.end_line}")
    table = section.table
    if marked := [line for kind in table.marked_rows or () for line in kind]:
        raise WholeOnlyError(
            f"line {min(marked)} may be a total or a comment (off: --keep-marked-rows)"
        )
    above = lines.layout.top_line - 1 if lines.is_first else 0
    skipped = Counter({SkippedLine.ABOVE: above}) + table.skipped_lines
    # Only the whole file can tell whether a row sums all others.
    return replace(table, skipped_lines=skipped, marked_rows=None)


def cut_slabs(files: Sequence[File], settings: BatchingSettings) -> list[Slab]:
    slabs: list[Slab] = [[]]
    size = 0
    for segment in (segment for file in files for segment in _segments(file, settings)):
        if size >= SLAB_BYTES:
            slabs.append([])
            size = 0
        slabs[-1].append(replace(segment, among_files=len(files) > 1))
        size += segment.size
    # A short remainder joins the slab before it.
    if len(slabs) > 1 and size < SLAB_BYTES / 2:
        slabs[-2:] = [slabs[-2] + slabs[-1]]
    return slabs


def is_large(slabs: list[Slab]) -> bool:
    """Whether an input is worth reading in pieces."""
    size = sum(segment.size for slab in slabs for segment in slab)
    return len(slabs) >= _LEAST_SLABS or size >= _LEAST_SLABS * SLAB_BYTES


def with_lines_numbered(slabs: list[Slab], runtime: Runtime) -> list[Slab]:
    """Tell each run of lines how many stand above it, for its messages."""
    texts = [segment for slab in slabs for segment in slab if segment.lines]
    counts = iter(list(runtime.share_out(_count_lines, texts)))
    lines_above = 0

    def numbered(segment: Segment) -> Segment:
        nonlocal lines_above
        if not (lines := segment.lines):
            return segment
        above = lines.layout.first_line - 1 if lines.is_first else lines_above
        lines_above = above + next(counts)
        return replace(segment, lines=lines._replace(lines_above=above))

    return [list(map(numbered, slab)) for slab in slabs]


def _count_lines(segment: Segment) -> int:
    assert segment.file.location and segment.lines
    lines = segment.lines
    with reading_errors():
        data = segment.file.location.read(lines.start, lines.end - lines.start)
    return (to_utf8(data, None)[0] if b"\r" in data else data).count(b"\n")


def _segments(file: File, settings: BatchingSettings) -> list[Segment]:
    if not (location := file.location):
        return [Segment(file, file.size)]
    with reading_errors():
        if location.is_parquet():
            return list(_parquet_segments(file, location))
        return list(_text_segments(file, location, settings))


def _parquet_segments(file: File, location: Location) -> Iterator[Segment]:
    with location.open() as stream, arrow_errors("Parquet"):
        metadata = open_parquet(stream).metadata
        groups = list(map(metadata.row_group, range(metadata.num_row_groups)))
        names = metadata.schema.names
    rows_before = [0, *accumulate(group.num_rows for group in groups)]
    if file.declared:
        names = file.declared.schema.names
        deleted = file.declared.deleted_rows
        rows_before = [rows - bisect_left(deleted, rows) for rows in rows_before]
    first = size = 0
    for end, group in enumerate(groups, 1):
        # Once read, each value takes 8 bytes, however well it was packed.
        size += max(group.total_byte_size, 8 * group.num_rows * group.num_columns)
        if size >= SLAB_BYTES or end == len(groups):
            own = range(first, end)
            yield Segment(file, size, own, rows_before=rows_before[first], names=names)
            first = end
            size = 0


def _text_segments(
    file: File, location: Location, settings: BatchingSettings
) -> Iterator[Segment]:
    size = file.size
    step = SLAB_BYTES // _TEXT_SEGMENTS_PER_SLAB
    head = location.read(0, max(step, 2**16) if size > 2 * step else 512)
    if size <= 2 * step or not _is_plain_text(head, settings):
        if compression_of(head):
            size *= _PACKING_OF_TEXT
        yield Segment(file, size)
        return
    whole_lines, _ = to_utf8(head[: head.rfind(b"\n") + 1], None)
    delimiter, layout = inspect(whole_lines, settings)
    first = line_offset(head, layout.first_line - 1)
    cuts = {
        _after_a_row(location.read(at, 2**16), at)
        for at in range(first + step, size - step // 2, step)
    }
    for start, end in pairwise([first, *sorted(cuts - {0, size}), size]):
        lines = Lines(start, end, delimiter, layout)
        lines = lines._replace(is_first=start == first, is_last=end == size)
        yield Segment(file, end - start, lines=lines, names=layout.header or ())


def _is_plain_text(head: bytes, settings: BatchingSettings) -> bool:
    """Whether each line feed in the file's own bytes ends a line."""
    looks_like_lines = b"\n" in head and b"\0" not in head and not compression_of(head)
    if settings.encoding or settings.table or not looks_like_lines:
        return False
    lone_returns = head[:-1].count(b"\r") > head.count(b"\r\n")
    if lone_returns or identify(head) is not TEXT:
        return False
    return not arff.as_csv(head.replace(b"\r", b""))


def _after_a_row(text: bytes, at: int) -> int:
    """The offset past a whole line that is neither blank nor a comment; else 0.

    A cut there never splits a gap between tables.
    """
    first, *lines = text.split(b"\n")[:-1] or [b""]
    at += len(first) + 1
    for line in lines:
        at += len(line) + 1
        is_row = line.strip(b' \t\r,;|"-=+')[:1] not in (b"", b"#", b"%", b"/")
        if is_row and line.count(b'"') % 2 == 0:
            return at
    return 0
