"""What an .xlsx sheet hides, and which of its formulas were never worked out."""

import io
import posixpath
import re
import zipfile
import zlib
from dataclasses import dataclass, field, replace
from xml.etree import ElementTree

from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted, quote
from ellipcli.errors import InputError
from ellipcli.reading.selection import reason_left_out
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.table import Table

# The width of an Excel sheet.
_MOST_COLUMNS = 16_384
# A sheet may have millions of cells, which a parser of XML would take long to visit.
_HIDDEN = re.compile(
    rb"""<(?:\w+:)?(row|col)\s([^>]*\bhidden=["'](?:1|true)["'][^>]*)>"""
)
_FORMULA_WITHOUT_VALUE = re.compile(
    rb"""<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*>"""
    rb"<f\b(?:[^>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)


@dataclass(frozen=True)
class Marks:
    """The hidden parts and the empty formulas of a sheet.

    Rows are counted from 1, and columns from 0.
    """

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    # For each column, the rows whose formula has no stored value.
    bare_formulas: dict[int, set[int]] = field(default_factory=dict)


def read_marks(data: bytes, sheet_name: str) -> Marks:
    """The marks of a sheet. Only an .xlsx workbook has any."""
    marks = Marks()
    xml = _sheet_xml(data, sheet_name)
    for tag, text in _HIDDEN.findall(xml) if b"hidden=" in xml else ():
        attributes = re.findall(rb"""\b(r|min|max)=["'](\d+)["']""", text)
        numbers = {name: int(value) for name, value in attributes}
        if tag == b"row":
            marks.hidden_rows.add(numbers.get(b"r", 0))
        else:
            first = numbers.get(b"min", 1)
            last = min(numbers.get(b"max", 0), _MOST_COLUMNS)
            marks.hidden_columns.update(range(first - 1, last))
    for letters, row in _FORMULA_WITHOUT_VALUE.findall(xml) if b"<f" in xml else ():
        marks.bare_formulas.setdefault(_column_at(letters), set()).add(int(row))
    return marks


def _column_at(letters: bytes) -> int:
    """The place of a lettered column: 0 for A, and 26 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1


def check_marks(
    table: Table, marks: Marks, first_column: int, settings: ReadingSettings
) -> Table:
    """The table with warnings of what is hidden.

    Raises InputError for formulas with no values, which would pass for gaps.
    """
    assert table.origins.lines is not None
    lines = set(table.origins.lines.tolist())
    warnings: list[str] = []
    if hidden := lines & marks.hidden_rows:
        warnings.append(
            f"the sheet hides {counted(len(hidden), 'row')}, from line {min(hidden)} "
            "on, and hidden rows are tested too; to leave them out, copy the visible "
            "rows to a new sheet"
        )
    for place, column in enumerate(table.columns, first_column):
        name = column.name
        is_tested = column.values is not None and not column.skip
        if place in marks.hidden_columns and is_tested and not settings.columns:
            template = (
                "the sheet hides {name}, but it is read like the others; to leave it "
                "out, pass {--exclude}"
            )
            warnings.append(Message(template, name=quote(name), exclude=[name]))
        is_read = column.values is not None or column.text is not None
        bare = lines & marks.bare_formulas.get(place, set())
        if bare and is_read and not reason_left_out(column.name, settings):
            template = (
                "{name} has formulas with no stored values, from line {line} on; open "
                "the workbook in a spreadsheet program and save it, or pass {--exclude}"
            )
            message = Message(
                template, name=quote(name), line=min(bare), exclude=[name]
            )
            raise InputError(message)
    return replace(table, warnings=(*table.warnings, *warnings))


def _sheet_xml(data: bytes, sheet_name: str) -> bytes:
    if not data.startswith(b"PK"):
        return b""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                return b""
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            sheets = book.iterfind(".//{*}sheet")
            (sheet,) = (sheet for sheet in sheets if sheet.get("name") == sheet_name)
            (link,) = (value for name, value in sheet.items() if name.endswith("}id"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            (entry,) = (entry for entry in links if entry.get("Id") == link)
            path = posixpath.normpath(posixpath.join("/xl", entry.attrib["Target"]))
            return archive.read(path.lstrip("/"))
    except (
        KeyError,
        ValueError,
        ElementTree.ParseError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"this workbook is damaged ({error}); save it again, or export CSV"
        ) from error
