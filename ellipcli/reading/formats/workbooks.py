"""Read a sheet of an Excel or OpenDocument workbook. Its rows become lines of text, and are read as a CSV file's."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ellipcli.common.extras import require_extra
from ellipcli.common.phrases import did_you_mean, listing, quote
from ellipcli.errors import InputError
from ellipcli.options import Options
from ellipcli.reading.names import fold
from ellipcli.reading.spelling import proves_decimal_point
from ellipcli.reading.table import Table
from ellipcli.reading.text import delimited
from ellipcli.reading.text.layout import holds_table

_CHARACTERS_TO_JUDGE = 2**18


def read(data: bytes, options: Options, extra_names: Sequence[str]) -> list[Table]:
    require_extra("excel", "A workbook", "python_calamine")
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets]
        shown = [sheet.name for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]
        asked = shown if options.sheet is None else [_named(options.sheet, names)]
        texts = {name: _as_text(book.get_sheet_by_name(name)) for name in asked}
    except calamine.PasswordError as error:
        raise InputError("this workbook has a password, which is not supported; save a copy without") from error
    except calamine.CalamineError as error:
        raise InputError(f"this is a damaged workbook, or another kind of Office file ({error}); export CSV") from error
    filled = [name for name, text in texts.items() if text.strip(",\n")]
    tables = [name for name in filled if holds_table(texts[name][:_CHARACTERS_TO_JUDGE], ",")] or filled
    if len(tables) > 1:
        raise InputError(f"several sheets hold tables: {listing(tables, 20)}. Choose one with --sheet")
    if not tables:
        raise InputError(f"there is nothing on {listing(asked) or 'any sheet'}; name another sheet with --sheet")
    pages = delimited.read(texts[tables[0]].encode(), replace(options, delimiter=",", encoding=None), extra_names)
    if len(names) > 1:
        note = f"read the sheet {quote(tables[0])}, of {len(names)} (another: --sheet)"
        pages[0] = replace(pages[0], notes=(note, *pages[0].notes))
    return pages


def _named(typed: str, names: list[str]) -> str:
    if found := [name for name in names if name == typed] or [name for name in names if fold(name) == fold(typed)]:
        return found[0]
    raise InputError(f"--sheet: there is no sheet {quote(typed)}; {did_you_mean(typed, names)}")


def _as_text(sheet: Any) -> str:
    """A line per row, so that a line's number is the row's. Empty columns to the left are dropped."""
    text = io.StringIO()
    if sheet.start is not None:
        text.write("\n" * sheet.start[0])
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in sheet.to_python())
    return text.getvalue()


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return " ".join(str(value).splitlines())
    text = repr(value).removesuffix(".0")
    # As text, 1.234 might have thousands.
    return text + "0" if "." in text and "e" not in text and not proves_decimal_point(text) else text
