"""Read a table's rows, block by block: by PyArrow where the lines are regular, else row
by row.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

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
    """A table's rows with their lines, the other lines by their roles, and the byte and
    the line at which it ends.
    """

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


class NotPlainError(Exception):
    """A column that began with plain numbers holds something else.

    The arguments are the names of all such.
    """


def read_body(data: bytes, start: int, first_line: int, fields: Fields) -> Body:
    """Read the rows from the byte `start` to the end of the table."""
    body, stop = Body(start, first_line), _end_of_text(data)
    while body.end < stop:
        end = _end_of_block(data, body.end, stop)
        try:
            ended = _read_block(data, end, fields, body)
        except InputError:
            if end == stop or data.find(b'"', body.end, end) < 0:
                raise
            # The cut may have fallen inside a quoted field.
            ended = _read_block(data, stop, fields, body)
        if ended:
            break
    return body


def _end_of_text(data: bytes) -> int:
    """Where the text ends, without the empty lines that follow it."""
    tail = data[-4096:]
    return len(data) - max(len(tail) - len(tail.rstrip(b"\n")) - 1, 0)


def _end_of_block(data: bytes, start: int, stop: int) -> int:
    """Where to end a block: after a line, and if possible one that leaves no quotation
    mark open.
    """
    first = end = data.find(b"\n", start + _BLOCK_BYTES, stop) + 1 or stop
    quotes = data.count(b'"', start, end) if data.find(b'"', start, end) >= 0 else 0
    while quotes % 2 and end < min(stop, first + _LONGEST_QUOTE):
        end, before = data.find(b"\n", end, stop) + 1 or stop, end
        quotes += data.count(b'"', before, end)
    return end


def _read_block(data: bytes, end: int, fields: Fields, body: Body) -> bool:
    """Add the lines up to the byte `end` to the body.

    True if the table ends among them.
    """
    block = memoryview(data)[body.end : end]
    offsets = np.concatenate(
        [
            [0],
            np.flatnonzero(np.frombuffer(block, np.uint8)[:-1] == _LINE_FEED) + 1,
            [len(block)],
        ]
    )
    lines = pa.LargeStringArray.from_buffers(
        len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(block)
    )
    suspects = fields.roles.suspects(lines)
    first_line, origin = body.end_line, body.end

    def judged(records: Iterator[Record]) -> Iterator[tuple[Record, Role]]:
        gap_line = body.gap_line
        for record in records:
            place = record.line - first_line
            role = Role.DATA
            after_gap = record.line == gap_line + 1
            if suspects[place] or after_gap or len(record.cells) != len(fields.names):
                following = _records_from(
                    data, origin + int(offsets[place + 1]), fields.delimiter
                )
                role = fields.roles.role(
                    record, lines[place].as_py(), following, after_gap=after_gap
                )
            if role is Role.BLANK or (role is Role.COMMENT and after_gap):
                gap_line = record.line
            yield record, role
            if role is Role.END:
                return

    cells = None
    odd: list[tuple[Record, Role]]
    # First try the quick way: judge only the suspect lines, and let PyArrow split the
    # others.
    has_quotes = data.find(b'"', origin, end) >= 0
    has_open_quote = has_quotes and np.any(
        np.asarray(pc.count_substring(lines, '"')) % 2
    )
    if not has_open_quote:
        places = np.flatnonzero(suspects).tolist()
        singly = (
            next(
                split_records(
                    lines[i].as_py(), fields.delimiter, first_line + i, strict=False
                )
            )
            for i in places
        )
        odd = [
            (record, role) for record, role in judged(singly) if role is not Role.DATA
        ]
        table_end = next(
            (record.line - first_line for record, role in odd if role is Role.END),
            len(lines),
        )
        keep = np.arange(len(lines)) < table_end
        for record, role in odd:
            if not role.is_read:
                keep[record.line - first_line] = False
        numbers = np.flatnonzero(keep) + first_line
        cells = _by_arrow(
            block if keep.all() else _joined(lines.filter(keep)), len(numbers), fields
        )
    if cells is None:
        # The lines are irregular, so each is split and judged in turn.
        odd, rows = [], []
        for record, role in judged(
            split_records(
                str(block, "utf-8"), fields.delimiter, first_line, strict=True
            )
        ):
            if role is not Role.DATA:
                odd.append((record, role))
            if role.is_read:
                last = (
                    end >= _end_of_text(data)
                    and record.line == first_line + len(lines) - 1
                )
                rows.append(_fit_width(record, len(fields.names), last=last))
        cells = _from_records(rows, fields)
        numbers = np.array([row.line for row in rows], dtype=int)
    body.blocks.append(_with_plain_numbers(cells, fields))
    body.lines.append(numbers)
    body.end, body.end_line = end, first_line + len(lines)
    for record, role in odd:
        if role is Role.END:
            body.end = origin + int(offsets[record.line - first_line])
            body.end_line = record.line
            return True
        _count_odd_line(record, role, fields, body)
    return False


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
            text = memoryview(
                re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", text))
            )
    elif b' "' in bytes(text):  # PyArrow takes a quote after padding for text
        return None
    # If PyArrow cannot convert the plain columns, it can still split the lines.
    for plain in (fields.plain, []) if fields.plain else ([],):
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(text),
                pyarrow.csv.ReadOptions(
                    column_names=fields.names,
                    block_size=len(text) + 1,
                    use_threads=False,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=fields.delimiter, ignore_empty_lines=False
                ),
                # Every type is given, so nothing rests on a guess from the first rows,
                # and 007 stays 007.
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(fields.kept, pa.string())
                    | dict.fromkeys(plain, pa.float64()),
                    null_values=_NULLS,
                    include_columns=fields.kept,
                ),
            )
        except pa.ArrowInvalid:
            continue
        return table if table.num_rows == rows else None
    return None


def _from_records(rows: list[Record], fields: Fields) -> pa.Table:
    kept = set(fields.kept)
    places = ((name, place) for place, name in enumerate(fields.names) if name in kept)
    return pa.table(
        {
            name: pa.array([row.cells[place] for row in rows], pa.string())
            for name, place in places
        }
    )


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
        return pa.table(
            {name: converted.get(name, cells[name]) for name in cells.column_names}
        )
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
