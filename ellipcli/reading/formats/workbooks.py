"""Read a sheet of an Excel or OpenDocument workbook.

Its rows become lines of text, in which the header and the table are found as in a CSV
file. The values are then taken from the cells themselves, so a number is never parsed.
"""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ellipcli.common.extras import require_extra
from ellipcli.common.phrases import counted, did_you_mean, listing, quote
from ellipcli.errors import InputError
from ellipcli.reading.cells import TextCells
from ellipcli.reading.formats.sheet_marks import check_marks, read_marks
from ellipcli.reading.names import fold
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.spelling import missing_words
from ellipcli.reading.table import Column, DecimalHints, Skip, Table
from ellipcli.reading.text import delimited
from ellipcli.reading.text.layout import holds_table

_CHARACTERS_TO_JUDGE = 2**18


@dataclass(frozen=True)
class _Sheet:
    """The cells from the first used row and column on: `top` and `left`, from 0."""

    cells: list[list[Any]]
    top: int = 0
    left: int = 0
    # How many cells took the value of a merged cell above them.
    filled_down: int = 0

    @cached_property
    def text(self) -> str:
        """A line per row, so that a line's number is the row's."""
        text = io.StringIO()
        text.write("\n" * self.top)
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows(map(_as_text, row) for row in self.cells)
        return text.getvalue()


def read(
    data: bytes, settings: ReadingSettings, extra_names: Sequence[str]
) -> list[Table]:
    names, sheets = _read_sheets(data, settings.sheet)
    used = [name for name, sheet in sheets.items() if sheet.text.strip(",\n")]
    samples = {name: sheets[name].text[:_CHARACTERS_TO_JUDGE] for name in used}
    tables = [name for name in used if holds_table(samples[name], ",")] or used
    if len(tables) > 1:
        raise InputError(
            f"several sheets hold tables: {listing(tables, 20)}. Choose one with "
            "--sheet"
        )
    if not tables:
        raise InputError(
            f"there is nothing on {listing(list(sheets)) or 'any sheet'}; name "
            "another sheet with --sheet"
        )
    name = tables[0]
    sheet = sheets[name]
    marks = read_marks(data, name)
    as_csv = replace(settings, delimiter=",", encoding=None)
    pages = [
        check_marks(_with_own_types(page, sheet, settings), marks, sheet.left, settings)
        for page in delimited.read(sheet.text.encode(), as_csv, extra_names)
    ]
    notes = []
    if len(names) > 1:
        notes.append(
            f"read the sheet {quote(name)}, of {len(names)} (another: --sheet)"
        )
    if sheet.filled_down:
        cells = counted(sheet.filled_down, "cell")
        notes.append(
            f"a merged cell stands for each row that it spans ({cells} filled)"
        )
    return [replace(pages[0], notes=(*notes, *pages[0].notes)), *pages[1:]]


def _read_sheets(
    data: bytes, wanted: str | None
) -> tuple[list[str], dict[str, _Sheet]]:
    """The names of all sheets, and the wanted sheet or else all that are shown."""
    require_extra("excel", "A workbook", "python_calamine")
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        worksheet = calamine.SheetTypeEnum.WorkSheet
        visible = calamine.SheetVisibleEnum.Visible
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == worksheet]
        names = [sheet.name for sheet in sheets]
        shown = [sheet.name for sheet in sheets if sheet.visible == visible]
        asked = shown if wanted is None else [_named(wanted, names)]
        return names, {name: _unmerged(*_load(book, name)) for name in asked}
    except BaseException as error:
        # A panic of Rust code is no Exception, and its class cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if not (is_panic or isinstance(error, calamine.CalamineError)):
            raise
        raise InputError(
            "this is a damaged workbook, one with a password, or another kind of "
            f"Office file ({error}); save a plain copy, or export CSV"
        ) from error


def _named(typed: str, names: list[str]) -> str:
    if found := [name for name in names if fold(name) == fold(typed)]:
        return typed if typed in found else found[0]
    hint = did_you_mean(typed, names)
    raise InputError(f"--sheet: there is no sheet {quote(typed)}; {hint}")


def _load(book: Any, name: str) -> tuple[Any, list[Any]]:
    """A sheet, and the ranges of its merged cells."""
    import python_calamine as calamine

    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        return sheet, sheet.merged_cell_ranges or []
    except calamine.MergedCellsNotSupported:  # in OpenDocument files
        return book.get_sheet_by_name(name, load_merged_cells=False), []


def _unmerged(sheet: Any, merged_ranges: list[Any]) -> _Sheet:
    """A sheet with its merged cells filled downwards.

    One that is merged sideways is a title or a level of the header.
    """
    if sheet.start is None:
        return _Sheet([])
    top, left = sheet.start
    cells = sheet.to_python()
    filled = 0
    for (first_row, column), (last_row, _) in merged_ranges:
        if first_row >= top and 0 <= column - left < len(cells[0]):
            spanned = cells[first_row - top : last_row - top + 1]
            for row in spanned[1:]:
                # A title may span rows that hold nothing else.
                if any(cell != "" for cell in row):
                    row[column - left] = spanned[0][column - left]
                    filled += 1
    return _Sheet(cells, top, left, filled)


def _with_own_types(page: Table, sheet: _Sheet, settings: ReadingSettings) -> Table:
    """The page with its values from the sheet's cells, and not from their text."""
    assert page.origins.lines is not None
    rows = [sheet.cells[line - 1 - sheet.top] for line in page.origins.lines.tolist()]
    columns = []
    for place, column in enumerate(page.columns):
        if column.values is None and column.text is None:
            columns.append(column)
        else:
            cells = [row[place] for row in rows]
            columns.append(_typed_column(column, cells, settings))
    # Number cells say nothing of the decimal mark in text cells.
    return replace(page, columns=columns, decimal_hints=DecimalHints(usual=None))


def _typed_column(
    column: Column, cells: list[Any], settings: ReadingSettings
) -> Column:
    filled = [cell for cell in cells if cell != ""]
    if filled and all(isinstance(cell, timedelta) for cell in filled):
        spans = [None if cell == "" else cell for cell in cells]
        durations = pa.chunked_array([spans], pa.duration("us"))
        return replace(column, values=None, text=None, times=durations, skip=Skip.TIME)
    numbers = np.array([cell if _is_number(cell) else np.nan for cell in cells], float)
    texts = ["" if _is_number(cell) else _as_text(cell) for cell in cells]
    has_numbers = not np.isnan(numbers).all()
    if has_numbers and not any(texts):
        return replace(column, values=numbers, text=None)
    written = pa.chunked_array([texts], pa.string())
    text = TextCells(written, missing_words(settings), numbers if has_numbers else None)
    return replace(column, values=None, text=text)


def _is_number(cell: Any) -> bool:
    return type(cell) in (int, float)


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).splitlines())
