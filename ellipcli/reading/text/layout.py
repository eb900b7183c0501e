"""Find the header and the first row of data among a file's first rows."""

import re
from dataclasses import dataclass, field
from itertools import groupby, takewhile

from ellipcli.common.phrases import counted, quote
from ellipcli.errors import InputError
from ellipcli.reading.spelling import is_missing, is_number
from ellipcli.reading.text import header as headers
from ellipcli.reading.text.numeric_header import numbers_are_names
from ellipcli.reading.text.records import Record, is_bare, sample_records, split_records
from ellipcli.reading.text.shape import Shape, is_word

# Fewer rows of numbers above a header are taken for its settings or summaries.
_LEAST_TABLE = 8
_LEAST_FURTHER = 3
_MOST_ANNOTATIONS = 4


@dataclass(frozen=True)
class Layout:
    """Where a table's header and rows are.

    `header` has one name per field, blank where the file gives none. It is None if
    there is no header.
    """

    header: list[str] | None
    shape: Shape
    # The first rows of data.
    sample: list[Record]
    # The lines from the header's first level to the data, and the one with the names.
    levels: list[Record] = field(default_factory=list)
    names_line: int | None = None
    notes: list[str] = field(default_factory=list)
    # Columns that are to be kept as text, though their first rows are plain numbers.
    text_columns: frozenset[str] = frozenset()
    # The lines of bare separators between the header and the first row of data.
    bare_lines: tuple[int, ...] = ()

    @property
    def width(self) -> int:
        return self.shape.width if self.header is None else len(self.header)

    @property
    def first_line(self) -> int:
        """The line of the first row of data."""
        return self.sample[0].line

    @property
    def top_line(self) -> int:
        """The line of the names, or of the first row if there are none."""
        return self.names_line or self.first_line


def detect_layout(
    text: str,
    delimiter: str,
    first_line: int,
    has_header: bool | None,
    *,
    pinned: bool = False,
    further: bool = False,
    keep_marked: bool = False,
) -> Layout:
    """The layout of the table that starts in this text.

    If `pinned`, the user has skipped the title lines, so the table starts at the first
    row. A `further` table follows another, and may be short.
    """
    least_rows = _LEAST_FURTHER if further else _LEAST_TABLE
    records = _first_table(sample_records(text, delimiter, first_line), least_rows)
    if not records:
        raise InputError("the file holds no data")
    shape = Shape.of(records)
    best: int | None
    if not pinned or has_header is None:
        best, start = _find_header(records, shape, delimiter, has_header)
    elif has_header:
        best = 0
        start = _below_header(records, 0, shape)
    else:
        best = None
        start = 0
    if start >= len(records):
        raise InputError("the file has no rows of data below its header")
    annotations = list(takewhile(shape.is_annotation, records[start:-1]))
    if best is None or keep_marked or len(annotations) > _MOST_ANNOTATIONS:
        annotations = []
    start += len(annotations)
    data = records[start:]
    if best is None:
        note = "no header, so the columns are numbered"
        return Layout(None, shape, data, notes=[note])
    levels = headers.levels_around(records, best, start, shape)
    header = headers.trimmed(records, best, shape.width)
    if not (pinned and has_header):
        header = headers.from_levels(header, levels, shape)
    notes = [
        f"line {record.line} ({quote(record.label)}) describes the columns, and is no "
        "row (off: --keep-marked-rows)"
        for record in annotations
    ]
    levels_of_names = [
        level
        for level in levels
        if shape.tally(level).words > 1 and not headers.is_units(level)
    ]
    if has_header is None and (header.commented or shape.tally(header).numbers > 1):
        kind = "is a comment" if header.commented else "holds numbers"
        notes.append(
            f"line {header.line} was taken for the header, though it {kind} (off: "
            "--no-header)"
        )
    elif has_header is None and len(levels_of_names) > 1:
        notes.append(
            "the header has several levels, and the names are mainly those of line "
            f"{header.line} (for the line below the first N: --header --skip-rows N)"
        )
    names = headers.one_per_field(header, shape.width, data, delimiter)
    line_below = records[start - 1].line + 1
    between = text.split("\n", data[0].line - first_line)[line_below - first_line : -1]
    blank = split_records("\n".join(between), delimiter, line_below, strict=False)
    bare = (record for record in blank if is_bare(record, len(names), delimiter))
    bare_lines = tuple(record.line for record in bare)
    return Layout(names, shape, data, levels, header.line, notes, bare_lines=bare_lines)


def holds_table(text: str, delimiter: str) -> bool:
    """Whether these lines, which follow a table, are more than its footer."""
    records = sample_records(text, delimiter, 1)
    rows = (record for record in records if not record.commented)
    return any(
        width and len(list(run)) >= _LEAST_FURTHER
        for width, run in groupby(rows, _width_if_numbers)
    )


def _width_if_numbers(record: Record) -> int:
    numbers = sum(map(is_number, record.cells[:40]))
    return len(record.cells) if numbers >= 2 and not record.commented else 0


def _first_table(records: list[Record], least: int) -> list[Record]:
    """The records up to the end of the first table that has `least` rows.

    A later table must not set the shape.
    """
    plain = [record for record in records if not record.commented]
    place = 0
    for width, run in groupby(plain, _width_if_numbers):
        above = plain[place - 1].cells if place else []
        rows = list(run)
        place += len(rows)
        has_header = abs(len(above) - width) <= 1 and not any(map(is_number, above[:1]))
        starts_table = has_header or all(map(is_number, rows[0].cells))
        if width and len(rows) >= least and starts_table:
            for end in range(records.index(rows[-1]) + 1, len(records)):
                if _ends_table(records[end], records[end - 1], width):
                    return records[:end]
            break
    return records


def _ends_table(record: Record, previous: Record, width: int) -> bool:
    """Whether a line below a table's rows is no longer part of it."""
    if record.commented:
        return False
    follows_gap = record.line > previous.line + 1
    is_misfit = len(record.cells) != width
    if any(map(is_number, record.cells)):
        return follows_gap and is_misfit
    return follows_gap or is_misfit or all(map(is_word, record.cells))


def _find_header(
    records: list[Record], shape: Shape, delimiter: str, has_header: bool | None
) -> tuple[int | None, int]:
    """The places of the header, if there is one, and of the first row of data."""
    if not shape.numeric:
        first = list(map(shape.fits, records)).index(True)
        return (None, first) if has_header is False else (first, first + 1)
    clean = _first_clean_row(records, shape, delimiter)
    candidates = [
        place
        for place in range(clean)
        if headers.could_name(records, place, shape, delimiter)
    ]
    if candidates and has_header is not False:
        merits = {
            place: headers.merit(records, place, shape, delimiter, clean)
            for place in candidates
        }
        best = max(merits, key=merits.__getitem__)
        return best, _below_header(records, best, shape)
    # No row of words fits. What is left above the clean rows is a title, or data with a
    # flaw.
    start = 0
    while start < clean and not _could_be_data(records[start], shape, has_header):
        start += 1
    if has_header is None and start < len(records):
        has_header = numbers_are_names(records[start], records[start + 1 :], shape)
        if not has_header and start:
            above = records[start - 1]
            _refuse_misfit_header(above, records[start:], shape.width, delimiter)
    if has_header and start < len(records):
        return start, _below_header(records, start, shape)
    return None, start


def _first_clean_row(records: list[Record], shape: Shape, delimiter: str) -> int:
    """The place of the first row that surely is data.

    A few labelled rows of numbers above the names are only settings.
    """

    def is_names(place: int) -> bool:
        names = headers.trimmed(records, place, shape.width)
        could_name = headers.could_name(records, place, shape, delimiter)
        fitting = could_name and headers.tells_apart(names.cells, shape)
        return fitting and not names.commented and not shape.tally(names).numbers

    def first_from(start: int) -> int:
        while start < len(records) and not shape.is_clean_data(records[start]):
            start += 1
        return start

    clean = first_from(0)
    if any(map(is_names, range(clean))):
        return clean
    for place in range(clean + 1, min(clean + _LEAST_TABLE, len(records) - 3)):
        record = records[place]
        is_next = place == clean + 1
        is_units = is_next and shape.fits(record) and headers.is_units(record)
        if is_names(place) or is_units:
            above = records[clean:place]
            are_labelled = all(any(map(is_word, row.cells)) for row in above)
            return first_from(place) if are_labelled or is_next else clean
    return clean


def _below_header(records: list[Record], header: int, shape: Shape) -> int:
    """The place of the first row past the header's units, codes and further levels."""
    start = header + 1
    last = len(records) - 1
    is_under_names = header > 0 and shape.tally(records[header - 1]).words > 1
    while start < last:
        record = records[start]
        # An instrument's settings may stand to the right of the names and the units.
        both_too_wide = min(len(record.cells), len(records[header].cells)) > shape.width
        is_settings = both_too_wide and all(map(is_word, record.cells[:2]))
        # Under a header of several levels, pandas writes the index's name on a line of
        # its own.
        has_levels = start > header + 1 or is_under_names
        is_lone_word = is_word(record.cells[0]) and not "".join(record.cells[1:])
        is_index_name = has_levels and is_lone_word and shape.fits(record)
        if not (shape.is_wording(record) or is_settings or is_index_name):
            break
        if _has_label_of_data(record, records[start + 1 :], shape):
            break
        start += 1
    if start == last and shape.is_wording(records[last]) and shape.numeric:
        return start + 1
    return start


def _has_label_of_data(record: Record, below: list[Record], shape: Shape) -> bool:
    """Whether a line shares a label, such as a site's name, with rows of data.

    A row with a typo does, and units do not.
    """
    labels = [
        (place, cell)
        for place, cell in enumerate(record.cells)
        if place not in shape.numeric and is_word(cell)
    ]
    rows = (row for row in below if shape.fits(record) and shape.is_clean_data(row))
    return any(row.cells[place] == cell for row in rows for place, cell in labels)


def _could_be_data(record: Record, shape: Shape, has_header: bool | None) -> bool:
    filled = [cell for cell in record.cells if cell.strip()]
    if all(is_number(cell) or is_missing(cell) for cell in filled):
        return True
    if not shape.fits(record) or record.commented:
        return False
    numbers, words = shape.tally(record)
    is_full = len(filled) == shape.width
    has_enough_numbers = numbers > 0 and (numbers > words or is_full)
    return not words or has_enough_numbers or (has_header is False and is_full)


def _refuse_misfit_header(
    above: Record, data: list[Record], width: int, delimiter: str
) -> None:
    """Refuse a line of names that does not match the rows below it.

    It means that they were split wrongly.
    """
    fields = len(above.cells)
    if above.commented:
        return
    decimal_commas = delimiter == "," and all(
        re.fullmatch(r"-?\d+(,\d+)?", ",".join(row.cells)) for row in data
    )
    looks_like_names = fields > 1 and 2 * fields >= width and all(above.cells)
    if decimal_commas or looks_like_names:
        if decimal_commas:
            cure = "For one column with decimal commas, pass --delimiter semicolon"
        else:
            cure = "Pass --delimiter"
        raise InputError(
            f"line {above.line} looks like a header of {counted(fields, 'field')}, "
            f"but the rows below have {width}. {cure}, or --no-header to skip the line"
        )
