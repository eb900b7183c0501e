"""One table of a text file, from its lines to its columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ellipcli.common.arrays import Ints
from ellipcli.reading import spelling
from ellipcli.reading.cells import TextCells
from ellipcli.reading.names import unique_names
from ellipcli.reading.origins import Origins
from ellipcli.reading.selection import label_names, reason_not_to_read
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.spelling import is_number, is_plain_number, missing_words
from ellipcli.reading.table import (
    Column,
    DecimalHints,
    MarkedRows,
    Skip,
    SkippedLine,
    Table,
)
from ellipcli.reading.text.body import Body, Fields, NotPlainError, read_body
from ellipcli.reading.text.layout import Layout
from ellipcli.reading.text.roles import Role, Roles
from ellipcli.reading.time_signs import like_unix_time, named_like_clock


class Section(NamedTuple):
    """A table, and the byte and the line at which it ends."""

    table: Table
    layout: Layout
    delimiter: str
    end: int
    end_line: int


def read_section(
    data: bytes,
    start: int,
    delimiter: str,
    layout: Layout,
    settings: ReadingSettings,
    extra_names: Sequence[str],
    line: int = 0,
) -> Section:
    """Read one table.

    Its rows start at the byte `start`, on the layout's first line unless another `line`
    is given.
    """
    names = unique_names(layout.header or [""] * layout.width)
    keys = label_names(names, settings, extra_names)
    regular = [
        record.cells
        for record in layout.sample
        if len(record.cells) == len(names) and not record.commented
    ]
    sample: dict[str, tuple[str, ...]] = dict.fromkeys(names, ())
    sample.update(zip(names, zip(*regular, strict=True), strict=False))
    unread = _unread(sample, layout, keys, settings)
    unkeyed = {name: cells for name, cells in sample.items() if name not in keys}
    plain = _plain_columns(unkeyed, settings.decimal)
    unread_cells = (cell for name in unread for cell in sample[name][:20])
    proven = {"."} if plain else filter(None, map(spelling.proven_mark, unread_cells))

    kept = [name for name in names if name not in unread]
    plain = [name for name in plain if name in kept and name not in layout.text_columns]
    roles = Roles(layout, delimiter, keep_marked=bool(settings.keep_marked_rows))
    fields = Fields(delimiter, names, kept, plain, roles, missing_words(settings))
    body = _read_body(data, start, line or layout.first_line, fields)
    cells = pa.concat_tables(body.blocks)
    lines = np.concatenate(body.lines)
    body.blocks.clear()
    if layout.names_line and not line:
        body.skipped[SkippedLine.IN_HEADER] = layout.first_line - layout.names_line - 1
    if settings.keeps_all_columns:
        has_summary = body.marked.keys() & {Role.SUMMARY, Role.LIKELY_SUM}
        has_footer = bool(data[body.end :].strip() or has_summary)
        above = () if line else layout.bare_lines
        cells, lines = _with_bare_rows(cells, lines, body, above, has_footer=has_footer)

    def column(name: str) -> Column:
        if name in unread:
            return Column(name, skip=unread[name])
        if name in keys:
            return Column(name, labels=cells[name])
        if cells[name].type == pa.string():
            return Column(name, text=TextCells(cells[name], missing_words(settings)))
        return Column(name, np.asarray(cells[name]))

    marked = MarkedRows(
        summaries=body.marked.get(Role.SUMMARY, {}),
        comments=body.marked.get(Role.COMMENTED_ROW, {}),
        possible_totals=body.marked.get(Role.PERHAPS_SUM, {}),
        likely_totals=body.marked.get(Role.LIKELY_SUM, {}),
    )
    # Spreadsheets that write decimal commas separate fields by semicolons or tabs.
    usual_mark = None if delimiter in ";\t" else "."
    table = Table(
        _with_unnamed_marked(list(map(column, names)), layout),
        Origins(len(lines), lines),
        notes=tuple(layout.notes),
        skipped_lines=+body.skipped,
        decimal_hints=DecimalHints(usual_mark, frozenset(proven)),
        marked_rows=None if settings.keep_marked_rows else marked,
    )
    return Section(table, layout, delimiter, body.end, body.end_line)


def _read_body(data: bytes, start: int, first_line: int, fields: Fields) -> Body:
    """Read the rows, and again if a plain column turns out to hold text."""
    try:
        return read_body(data, start, first_line, fields)
    except NotPlainError as error:
        still_plain = [name for name in fields.plain if name not in error.args]
    return _read_body(data, start, first_line, replace(fields, plain=still_plain))


def _with_bare_rows(
    cells: pa.Table,
    lines: Ints,
    body: Body,
    above: tuple[int, ...],
    *,
    has_footer: bool,
) -> tuple[pa.Table, Ints]:
    """The cells and their lines, with a row of gaps for each line such as `,,`.

    A line that only sets off a footer is no row.
    """
    last_row = lines.max(initial=0)
    below = [line for line in body.bare_lines if not has_footer or line < last_row]
    if not (above or below):
        return cells, lines
    body.skipped[SkippedLine.IN_HEADER] -= len(above)
    body.skipped[SkippedLine.BLANK] -= len(below)
    all_lines = np.concatenate([lines, np.array([*above, *below], dtype=int)])
    order = np.argsort(all_lines)
    return cells.take(pa.array(order, mask=order >= len(lines))), all_lines[order]


def _unread(
    sample: dict[str, tuple[str, ...]],
    layout: Layout,
    keys: list[str],
    settings: ReadingSettings,
) -> dict[str, Skip]:
    """The columns that are not needed, with their reasons.

    The first is always read, as it may be an index of dates.
    """
    unread = {}
    for place, (name, cells) in list(enumerate(sample.items()))[1:]:
        may_be_time = place in layout.shape.dated or _starts_with_unix_time(cells)
        is_needed = name in keys or may_be_time
        if not is_needed and (reason := reason_not_to_read(name, settings)):
            unread[name] = reason
    return unread


def _starts_with_unix_time(cells: tuple[str, ...]) -> bool:
    return bool(cells) and is_plain_number(cells[0]) and like_unix_time(float(cells[0]))


def _plain_columns(
    sample: dict[str, tuple[str, ...]], decimal: str | None
) -> list[str]:
    """The columns that PyArrow can convert itself.

    There are none until the file has shown that its decimal mark is a point.
    """
    plain = []
    proven = decimal == "."
    for name, cells in sample.items():
        filled = [cell for cell in cells if cell not in ("", "NA")]
        if filled and all(map(is_plain_number, filled)):
            proven = proven or any(map(spelling.proves_decimal_point, cells))
            may_be_time = named_like_clock(name) or _starts_with_unix_time(cells)
            long_numbers = (re.match(spelling.LONG_NUMBER, cell) for cell in cells)
            would_lose_digits = may_be_time and any(long_numbers)
            if not would_lose_digits:
                plain.append(name)
        elif any("," in cell and is_number(cell) for cell in cells):
            return []
    return plain if proven and decimal != "," else []


def _with_unnamed_marked(columns: list[Column], layout: Layout) -> list[Column]:
    """Mark unnamed columns on the left as an index.

    They, and an empty one on the right, may be only the table's margins.
    """
    unnamed = len(list(takewhile(lambda name: not name.strip(), layout.header or [])))
    for place, column in enumerate(columns[:unnamed]):
        columns[place] = replace(column, skip=Skip.INDEX, is_margin=True)
    last_is_named = layout.header and layout.header[-1].strip()
    last_is_empty = all(spelling.is_missing(row.cells[-1]) for row in layout.sample)
    if len(columns) > 1 and last_is_empty and not last_is_named:
        columns[-1] = replace(columns[-1], is_margin=True)
    return columns
