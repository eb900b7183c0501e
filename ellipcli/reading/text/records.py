"""Split text into rows of fields, keeping each row's line number."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from ellipcli.common.choices import WHITESPACE
from ellipcli.common.limits import MAX_LINE_BYTES
from ellipcli.errors import InputError
from ellipcli.reading.spelling import is_number

_CANDIDATES = ("\t", ";", "|", ",", WHITESPACE)
_SPACED_FIELD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t\n])|([^ \t\n]+)')
_CELLS_TO_JUDGE = 40
# What a line of names above the rows adds to a separator's merit, which is otherwise at
# most about 1.
_MERIT_OF_HEADER = 0.5
_MERIT_OF_SPACED_HEADER = 0.45
_RULE = re.compile(r"(?=.*(?:-{4}|={4}|--\+|==\+|\u2500))[-=+|: \t\u2500-\u257f]+")
_COMMENT = re.compile(r"\s*(?:#|//|%(?:[ %]|$))")


class Record(NamedTuple):
    """One row of a text file: its line, counted from 1, and its fields."""

    line: int
    cells: list[str]

    @property
    def blank(self) -> bool:
        """Whether the line is empty, or a rule that is drawn around a table."""
        text = "".join(self.cells).strip()
        return not text or text.startswith("```") or _RULE.fullmatch(text) is not None

    @property
    def label(self) -> str:
        """The first cell that holds anything."""
        return next((cell.strip() for cell in self.cells if cell.strip()), "")

    @property
    def commented(self) -> bool:
        return _COMMENT.match(self.cells[0]) is not None


def is_bare(record: Record, width: int, delimiter: str) -> bool:
    """Whether it is a row of separators with nothing between them, such as `,,`."""
    has_separators = delimiter != WHITESPACE and len(record.cells) >= width > 1
    return has_separators and not "".join(record.cells).strip()


def split_records(
    text: str, delimiter: str, first_line: int, *, strict: bool
) -> Iterator[Record]:
    """The rows of a text.

    Only `strict` splitting lets a quoted field span lines, and reports an unclosed
    quote.
    """
    lines = io.StringIO(text, newline="\n")
    if delimiter == WHITESPACE:
        for number, line in enumerate(lines, first_line):
            fields = _SPACED_FIELD.findall(line)
            cells = [bare or quoted.replace('""', '"') for quoted, bare in fields]
            yield Record(number, cells)
        return
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    split = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    if not strict:
        for number, line in enumerate(lines, first_line):
            yield Record(number, next(split([line.rstrip("\n")])))
        return
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')  # after a closing quote
    unpadded = (padding.sub('"', line) if '" ' in line else line for line in lines)
    reader = split(unpadded, strict=True)
    number = first_line
    try:
        for cells in reader:
            yield Record(number, cells)
            number = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"line {number} has a quotation mark that is not closed where its field "
            "ends"
        ) from error


def sample_records(text: str, delimiter: str, first_line: int) -> list[Record]:
    """The rows of a file's first lines.

    Those may be cut off anywhere, or hold titles with stray quotes.
    """
    try:
        records = list(split_records(text, delimiter, first_line, strict=True))
    except InputError:
        records = list(split_records(text, delimiter, first_line, strict=False))
    return [record for record in records if not record.blank]


def usual_width(records: list[Record]) -> int:
    """The commonest number of fields among rows with a number; later rows win a tie."""
    with_numbers = [record for record in records if any(map(is_number, record.cells))]
    uncommented = [record for record in with_numbers if not record.commented]
    rows = uncommented or with_numbers or records
    widths = Counter(len(record.cells) for record in reversed(rows))
    return widths.most_common(1)[0][0]


def detect_delimiter(text: str) -> str:
    """The separator that best cuts the lines into equal rows of numbers."""
    present = [
        mark
        for mark in _CANDIDATES
        if mark in text or (mark == WHITESPACE and "\t" in text)
    ]
    if len(present) == 1 and present != [WHITESPACE]:
        return present[0]
    merits = {mark: merit for mark in present if (merit := _merit(text, mark))}
    return max(merits, key=lambda mark: merits[mark], default=",")


def _merit(text: str, delimiter: str) -> float:
    """The share of rows of one width, times the share of numbers in their text."""
    records = sample_records(text, delimiter, 1)
    records = [record for record in records if not record.commented]
    if not records or (width := usual_width(records)) < 2:
        return 0.0
    rows = [
        [cell.strip() for cell in row.cells[:_CELLS_TO_JUDGE]]
        for row in records
        if len(row.cells) == width
    ]
    numbers = [
        [cell for cell in row if is_number(cell) and not cell.endswith(",")]
        for row in rows
    ]
    characters = sum(len("".join(row)) for row in rows)
    share = sum(len("".join(row)) for row in numbers) / max(1, characters)
    has_header = 2 * len(numbers[0]) < max(map(len, numbers[len(numbers) // 2 :]))
    # The 0.01 lets the widths decide where there are no numbers at all.
    merit = len(rows) / len(records) * (0.01 + share)
    bonus = _MERIT_OF_HEADER
    if delimiter == WHITESPACE:
        # Spaces stand inside the fields of every other kind of file, so they must do
        # better.
        merit *= 0.6 if "\t" in text else 0.9
        bonus = _MERIT_OF_SPACED_HEADER
    return merit + bonus if has_header else merit
