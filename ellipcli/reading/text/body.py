"""Read a table's rows, block by block.

PyArrow splits the lines where they are regular. Elsewhere they are split one by one.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ellipcli.common.arrays import Ints
from ellipcli.common.choices import WHITESPACE
from ellipcli.common.phrases import counted
from ellipcli.errors import InputError
from ellipcli.reading.cells import TextCells
from ellipcli.reading.table import SkippedLine
from ellipcli.reading.text.records import Record, is_bare, split_records
from ellipcli.reading.text.roles import Role, Roles

_BLOCK_BYTES = 2**21
_NULLS = ["", "NA"]
_LINE_FEED = ord("\n")
# How far past a block's end a quoted field is followed.
_LONGEST_QUOTE = 2**16


@dataclass(frozen=True)
class Fields:
    """How a table's lines are split, and which of their fields are kept.

    PyArrow converts the `plain` ones itself.
    """

    delimiter: str
    names: list[str]
    kept: list[str]
    plain: list[str]
    roles: Roles
    missing_words: frozenset[str]


@dataclass
class Body:
    """A table's rows, its other lines, and the byte and line at which it ends."""

    end: int
    end_line: int
    blocks: list[pa.Table] = field(default_factory=list)
    lines: list[Ints] = field(default_factory=list)
    skipped: Counter[SkippedLine] = field(default_factory=Counter)
    # The lines that have all the fields of a row, and yet may be none: each with its
    # label.
    marked: dict[Role, dict[int, str]] = field(default_factory=dict)
    # The last line of a gap: a blank one, or a comment that follows it.
    gap_line: int = -1
    # The blank lines that have all the separators of a row.
    bare_lines: list[int] = field(default_factory=list)


class _Split(NamedTuple):
    """A block's rows, their line numbers, and the lines that are not plain data."""

    cells: pa.Table
    lines: Ints
    odd: Sequence[tuple[Record, Role]]


class NotPlainError(Exception):
    """A column that began with plain numbers holds something else.

    The arguments are the names of all such.
    """


def read_body(data: bytes, start: int, first_line: int, fields: Fields) -> Body:
    """Read the rows from the byte `start` to the end of the table."""
    body = Body(start, first_line)
    stop = _end_of_text(data)
    while body.end < stop:
        end = _end_of_block(data, body.end, stop)
        try:
            ended = _Block(data, end, fields, body).read()
        except InputError:
            if end == stop or data.find(b'"', body.end, end) < 0:
                raise
            # The cut may have fallen inside a quoted field.
            ended = _Block(data, stop, fields, body).read()
        if ended:
            break
    return body


def _end_of_text(data: bytes) -> int:
    """Where the text ends, without the empty lines that follow it."""
    tail = data[-4096:]
    return len(data) - max(len(tail) - len(tail.rstrip(b"\n")) - 1, 0)


def _end_of_block(data: bytes, start: int, stop: int) -> int:
    """Where to end a block: after a line, if possible with no quotation open."""
    first = end = data.find(b"\n", start + _BLOCK_BYTES, stop) + 1 or stop
    quotes = data.count(b'"', start, end) if data.find(b'"', start, end) >= 0 else 0
    while quotes % 2 and end < min(stop, first + _LONGEST_QUOTE):
        before = end
        end = data.find(b"\n", end, stop) + 1 or stop
        quotes += data.count(b'"', before, end)
    return end


class _Block:
    """The lines from the end of what has been read up to the byte `end`."""

    def __init__(self, data: bytes, end: int, fields: Fields, body: Body) -> None:
        self._data = data
        self._end = end
        self._fields = fields
        self._body = body
        self._start = body.end
        self._first_line = body.end_line
        self._text = memoryview(data)[self._start : end]
        ends_line = np.frombuffer(self._text, np.uint8)[:-1] == _LINE_FEED
        starts = np.flatnonzero(ends_line) + 1
        self._offsets = np.concatenate([[0], starts, [len(self._text)]])
        buffers = pa.py_buffer(self._offsets), pa.py_buffer(self._text)
        self._lines = pa.LargeStringArray.from_buffers(len(starts) + 1, *buffers)
        self._suspects = fields.roles.suspects(self._lines)

    def read(self) -> bool:
        """Add the lines to the body. True if the table ends among them."""
        body = self._body
        cells, lines, odd = self._split_by_arrow() or self._split_one_by_one()
        body.blocks.append(_with_plain_numbers(cells, self._fields))
        body.lines.append(lines)
        body.end = self._end
        body.end_line = self._first_line + len(self._lines)
        for record, role in odd:
            if role is Role.END:
                body.end = self._byte_of(record.line)
                body.end_line = record.line
                return True
            _count_odd_line(record, role, self._fields, body)
        return False

    def _split_by_arrow(self) -> _Split | None:
        """Judge only the suspect lines, and let PyArrow split the others.

        None if the lines are too irregular for that.
        """
        has_quotes = self._data.find(b'"', self._start, self._end) >= 0
        if has_quotes and np.any(np.asarray(pc.count_substring(self._lines, '"')) % 2):
            return None
        suspects = map(self._record_at, np.flatnonzero(self._suspects).tolist())
        odd = [
            judged for judged in self._judged(suspects) if judged[1] is not Role.DATA
        ]
        keep = np.ones(len(self._lines), dtype=bool)
        for record, role in odd:
            place = record.line - self._first_line
            if role is Role.END:
                keep[place:] = False
            elif not role.is_read:
                keep[place] = False
        lines = np.flatnonzero(keep) + self._first_line
        text = self._text if keep.all() else _joined(self._lines.filter(keep))
        cells = _by_arrow(text, len(lines), self._fields)
        return None if cells is None else _Split(cells, lines, odd)

    def _split_one_by_one(self) -> _Split:
        fields = self._fields
        text = str(self._text, "utf-8")
        records = split_records(text, fields.delimiter, self._first_line, strict=True)
        ends_file = self._end >= _end_of_text(self._data)
        last_line = self._first_line + len(self._lines) - 1
        odd = []
        rows = []
        for record, role in self._judged(records):
            if role is not Role.DATA:
                odd.append((record, role))
            if role.is_read:
                is_last = ends_file and record.line == last_line
                rows.append(_fit_width(record, len(fields.names), last=is_last))
        lines = np.array([row.line for row in rows], dtype=int)
        return _Split(_from_records(rows, fields), lines, odd)

    def _judged(self, records: Iterator[Record]) -> Iterator[tuple[Record, Role]]:
        """The records with their roles, up to the one that ends the table."""
        fields = self._fields
        gap_line = self._body.gap_line
        for record in records:
            place = record.line - self._first_line
            after_gap = record.line == gap_line + 1
            is_misfit = len(record.cells) != len(fields.names)
            role = Role.DATA
            if self._suspects[place] or after_gap or is_misfit:
                text = self._lines[place].as_py()
                below = self._byte_of(record.line + 1)
                following = _records_from(self._data, below, fields.delimiter)
                role = fields.roles.role(record, text, following, after_gap=after_gap)
            if role is Role.BLANK or (role is Role.COMMENT and after_gap):
                gap_line = record.line
            yield record, role
            if role is Role.END:
                return

    def _record_at(self, place: int) -> Record:
        text = self._lines[place].as_py()
        line = self._first_line + place
        return next(split_records(text, self._fields.delimiter, line, strict=False))

    def _byte_of(self, line: int) -> int:
        """Where a line starts in the file."""
        return self._start + int(self._offsets[line - self._first_line])


def _count_odd_line(record: Record, role: Role, fields: Fields, body: Body) -> None:
    """Add a line that is not plainly data to the body's account of such lines."""
    continues_gap = role is Role.COMMENT and record.line == body.gap_line + 1
    if role is Role.BLANK or continues_gap:
        body.gap_line = record.line
    if role is Role.BLANK and is_bare(record, len(fields.names), fields.delimiter):
        body.bare_lines.append(record.line)
    if role.is_read or role in (Role.COMMENTED_ROW, Role.SUMMARY):
        body.marked.setdefault(role, {})[record.line] = fields.roles.label(record)
    if not role.is_read:
        body.skipped[SkippedLine[role.name]] += 1


def _records_from(data: bytes, start: int, delimiter: str) -> Iterator[Record]:
    """The lines from the byte `start` on, for a rule that looks ahead.

    Their line numbers are not set.
    """
    while start < len(data):
        end = data.find(b"\n", start) + 1 or len(data)
        yield from split_records(data[start:end].decode(), delimiter, 0, strict=False)
        start = end


def _joined(lines: pa.Array) -> memoryview:
    size = int(np.frombuffer(lines.buffers()[1], np.int64)[len(lines)])
    return memoryview(lines.buffers()[2] if size else b"").cast("B")[:size]


def _by_arrow(text: memoryview, rows: int, fields: Fields) -> pa.Table | None:
    """The lines as PyArrow splits them.

    None unless each is one row of the right width.
    """
    if fields.delimiter == WHITESPACE:
        if re.search(rb"  |\t|^ |\n | \n| $", text):
            if re.search(rb'"', text):
                return None
            single_spaced = re.sub(rb"[ \t]+", b" ", text)
            text = memoryview(re.sub(rb"(?m)^ | $", b"", single_spaced))
    elif b' "' in bytes(text):  # PyArrow takes a quote after padding for text
        return None
    reading = pyarrow.csv.ReadOptions(
        column_names=fields.names, block_size=len(text) + 1, use_threads=False
    )
    parsing = pyarrow.csv.ParseOptions(
        delimiter=fields.delimiter, ignore_empty_lines=False
    )
    # If PyArrow cannot convert the plain columns, it can still split the lines.
    for plain in (fields.plain, []) if fields.plain else ([],):
        # Every type is given, so nothing rests on a guess, and 007 stays 007.
        types = dict.fromkeys(fields.kept, pa.string())
        types |= dict.fromkeys(plain, pa.float64())
        converting = pyarrow.csv.ConvertOptions(
            column_types=types, null_values=_NULLS, include_columns=fields.kept
        )
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(text), reading, parsing, converting
            )
        except pa.ArrowInvalid:
            continue
        return table if table.num_rows == rows else None
    return None


def _from_records(rows: list[Record], fields: Fields) -> pa.Table:
    kept = set(fields.kept)
    columns = {
        name: pa.array([row.cells[place] for row in rows], pa.string())
        for place, name in enumerate(fields.names)
        if name in kept
    }
    return pa.table(columns)


def _with_plain_numbers(cells: pa.Table, fields: Fields) -> pa.Table:
    """Convert what PyArrow could not, such as N/A in a plain column."""
    left_as_text = [name for name in fields.plain if cells[name].type == pa.string()]
    converted = {
        name: TextCells(cells[name], fields.missing_words).as_plain_numbers()
        for name in left_as_text
    }
    if failed := [name for name, values in converted.items() if values is None]:
        raise NotPlainError(*failed)
    if converted:
        columns = {
            name: converted.get(name, cells[name]) for name in cells.column_names
        }
        return pa.table(columns)
    return cells


def _fit_width(record: Record, width: int, *, last: bool) -> Record:
    """The record, if it has the table's width or only empty fields beyond that.

    Else raises InputError.
    """
    cells = record.cells
    if len(cells) >= width and not any(cell.strip() for cell in cells[width:]):
        return record
    mismatch = f"{counted(len(cells), 'field')} where the table has {width}"
    if len(cells) > width:
        raise InputError(
            f"line {record.line} has {mismatch}. Quote any field that holds the "
            "separator, or pass --delimiter"
        )
    if last:
        raise InputError(
            f"line {record.line}, the last, is incomplete: it has {mismatch}. "
            "If the file was cut short, fetch it again; otherwise remove that line"
        )
    raise InputError(
        f"line {record.line} is incomplete: it has {mismatch}. Complete or remove it"
    )
