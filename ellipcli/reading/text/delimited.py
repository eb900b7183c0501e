"""Read delimited text: find its tables, and choose one."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ellipcli.common.choices import ALL
from ellipcli.common.phrases import counted, listing, quote
from ellipcli.errors import InputError
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.spelling import is_number
from ellipcli.reading.table import SkippedLine, Table
from ellipcli.reading.text import arff
from ellipcli.reading.text.encoding import to_utf8
from ellipcli.reading.text.layout import Layout, detect_layout, holds_table
from ellipcli.reading.text.records import detect_delimiter, sample_records
from ellipcli.reading.text.roles import is_summary_label
from ellipcli.reading.text.section import Section, read_section

_SAMPLE_LINES = 100
_MAX_SAMPLE_LINES = 6_400
_TABLES_LISTED = 5
# A sample is long enough once this share of its lines are rows of numbers.
_SHARE_OF_ROWS = 0.75
# How much of a footer is searched for numbers.
_FOOTER_BYTES = 2**20
_FOOTER_LINES = 1000
# Excel's way to name the separator, on a line above the table.
_DECLARED_SEPARATOR = re.compile(rb'(?i)"?sep=([^\n"\x80-\xff\0])"?[,;\t ]*\n')
_ROW_OF_NUMBERS = re.compile(
    r"(?m)^(?!\s*#)[^\n]*?[0-9][^\n,;\t| ]*+[,;\t| ][^\n]*?[0-9]"
)


def read(
    data: bytes, settings: ReadingSettings, extra_names: Sequence[str]
) -> list[Table]:
    data, warnings = to_utf8(data, settings.encoding)
    if not data or data.isspace():
        raise InputError("the file is empty")
    if settings.skip_rows is None and (declared := arff.as_csv(data)):
        data, lines_above = declared
        settings = replace(settings, skip_rows=lines_above, header=True, delimiter=",")
    chosen = _choose(list(_sections(data, settings, extra_names)), settings.table)
    *pages, last = _pages(chosen)
    footer = data[chosen[-1].end :].rstrip(b"\n")
    footer_lines = footer.count(b"\n") + 1 if footer else 0
    skipped = last.skipped_lines + Counter({SkippedLine.BELOW: footer_lines})
    if footer:
        text = footer[:_FOOTER_BYTES].decode(errors="replace")
        warnings += _check_footer(text, chosen[-1], is_chosen=bool(settings.table))
    return [*pages, replace(last, warnings=tuple(warnings), skipped_lines=skipped)]


def line_offset(data: bytes, lines: int, start: int = 0) -> int:
    """The byte that lies this many lines past `start`, or the end of the data."""
    for _ in range(lines):
        start = data.find(b"\n", start) + 1
        if not start:
            return len(data)
    return start


def inspect(data: bytes, settings: ReadingSettings) -> tuple[str, Layout]:
    """The delimiter, and the layout of the first table."""
    skipped = settings.skip_rows or 0
    start = line_offset(data, skipped)
    delimiter = settings.delimiter
    if declared := _DECLARED_SEPARATOR.match(data[start : start + 200]):
        delimiter = delimiter or declared[1].decode()
        start += declared.end()
        skipped += 1
    text = _sample(data, start)
    delimiter = delimiter or detect_delimiter(text)
    layout = detect_layout(
        text,
        delimiter,
        skipped + 1,
        settings.header,
        pinned=settings.skip_rows is not None,
        keep_marked=bool(settings.keep_marked_rows),
    )
    return delimiter, layout


def _sample(data: bytes, start: int) -> str:
    """Enough lines from the byte `start` to show what the rows are like."""
    lines = _SAMPLE_LINES
    while True:  # a long preamble calls for a longer look
        end = line_offset(data, lines, start)
        text = data[start:end].decode()
        has_enough_rows = len(_ROW_OF_NUMBERS.findall(text)) >= _SHARE_OF_ROWS * lines
        if has_enough_rows or end == len(data) or lines >= _MAX_SAMPLE_LINES:
            return text
        lines *= 4


def _sections(
    data: bytes, settings: ReadingSettings, extra_names: Sequence[str]
) -> Iterator[Section]:
    delimiter, layout = inspect(data, settings)
    start = 0
    line = 1
    for number in itertools.count(1):
        start = line_offset(data, layout.first_line - line, start)
        # A table that is passed over need not have the columns that the options name.
        is_wanted = (settings.table or 1) in (ALL, number)
        own_settings = settings if is_wanted else ReadingSettings(pool=True)
        section = read_section(
            data, start, delimiter, layout, own_settings, extra_names
        )
        yield section
        start = section.end
        line = section.end_line
        if settings.table == number:
            return
        text = _sample(data, start)
        if not holds_table(text, delimiter):
            return
        above = layout
        has_header = False if settings.header is False else None
        layout = detect_layout(
            text,
            delimiter,
            line,
            has_header,
            further=True,
            keep_marked=bool(settings.keep_marked_rows),
        )
        # A heading interrupted the rows.
        if layout.header is None and layout.width == above.width:
            layout = replace(layout, header=above.header, notes=[])
        if section.end_line == section.layout.first_line == layout.first_line:
            raise InputError(
                f"line {line} is neither a header nor data. Skip to the table with "
                "--skip-rows"
            )


def _choose(sections: list[Section], wanted: str | int | None) -> list[Section]:
    if wanted == ALL or (wanted is None and len(sections) == 1):
        return sections
    if isinstance(wanted, int) and wanted <= len(sections):
        return [sections[wanted - 1]]
    listed = "; ".join(
        f"{number}: {_describe(section)}"
        for number, section in enumerate(sections[:_TABLES_LISTED], 1)
    )
    tables = counted(len(sections), "table")
    message = f"the file holds {tables} ({listed}). Choose one with --table N"
    if len(sections) > 1:
        message += "; or, only if they are pages of one table, pass --table all"
    raise InputError(message)


def _describe(section: Section) -> str:
    rows = counted(section.table.rows, "row")
    names = list(filter(None, section.layout.header or []))
    where = f"{rows} from line {section.layout.first_line}"
    return f"{where}, with {listing(names, 3)}" if names else where


def _pages(sections: list[Section]) -> list[Table]:
    """The sections' tables, each with the lines above it counted."""
    pages = []
    line = 1
    for number, section in enumerate(sections, 1):
        if not section.table.rows:
            raise InputError("the file has no rows of data below its header")
        above = Counter({SkippedLine.ABOVE: section.layout.top_line - line})
        name = f"table {number}" if len(sections) > 1 else ""
        skipped = above + section.table.skipped_lines
        pages.append(replace(section.table, name=name, skipped_lines=skipped))
        line = section.end_line
    return pages


def _check_footer(footer: str, section: Section, *, is_chosen: bool) -> list[str]:
    """A warning if there are numbers below the table. Prose there is no surprise.

    Raises InputError for a line that is like the table's rows, unless the user chose
    the table.
    """
    records = sample_records(footer, section.delimiter, section.end_line)
    uncommented = [record for record in records[:_FOOTER_LINES] if not record.commented]
    if not any(is_number(cell) for record in uncommented for cell in record.cells):
        return []
    first = quote(footer.partition("\n")[0].strip())
    ending = f"the table was taken to end above line {section.end_line} ({first})"
    shape = section.layout.shape
    for record in () if is_chosen else uncommented:
        is_about_rows = shape.is_annotation(record) or is_summary_label(record.label)
        if shape.is_clean_data(record) and not is_about_rows:
            raise InputError(
                f"{ending}, but line {record.line} is like its rows. Remove what "
                "stands between them, or pass --table 1 to leave out all below"
            )
    return [f"{ending}, and the numbers below were left out"]
