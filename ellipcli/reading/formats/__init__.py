"""The formats of input.

A new one is a module with a function `read`, and an entry in `FORMATS`.
"""

import re
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import NamedTuple

from ellipcli.errors import InputError
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.table import Table

PARQUET_MAGIC = b"PAR1"
# `[m],[kg]` and `[1] title` start text files.
_JSON_START = re.compile(
    r"(?:\s|(?:#|//|```)[^\n]*\n)*+"  # comments, and then
    r'(\{\s*"[^\n]*"\s*:'  # an object,
    r"|\[\s*[\[{]"  # a list of records,
    # Or a list on each line.
    r'|\[\s*(-?[0-9][^\s,\]]*|null|NaN|"[^"\n]*")\s*,[^\n]*\]\s*\n\s*\[)'
)

# Kinds of file that cannot be read, and are refused by name.
_FOREIGN = (
    (rb"%PDF-", "a PDF document"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "an image"),
    (rb"SQLite format 3\0", "an SQLite database"),
    (rb"\x89HDF\r\n", "an HDF5 file"),
    (rb"ORC[\0-\x1f]", "an ORC file"),
    (rb"Obj\x01", "an Avro file"),
    (rb"PARE[\0-\x1f]", "an encrypted Parquet file"),
    (rb"MATLAB \d", "a MATLAB file"),
    (rb"RD[XA][23]\n|X\n\0\0\0", "an R data file"),
    (rb"\$FL[23]", "an SPSS file"),
    (rb"<stata_dta>", "a Stata file"),
    (rb"\x80[\x04\x05]\x95", "a Python pickle"),
    (rb"7z\xbc\xaf|Rar!\x1a", "an archive"),
    # Unix compress, legacy LZ4, raw LZMA, lzip, lzop and framed Snappy.
    (
        rb"\x1f\x9d|\x02\x21\x4c\x18|\x5d\0\0|LZIP\x01|\x89LZO|\xff\x06\0\0sNaPpY",
        "a rare kind of compressed file",
    ),
    (rb"(?s).{257}ustar", "a tar archive"),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer, not the data (run `git lfs pull`)",
    ),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", "an HTML or XML document"),
)


class Format(NamedTuple):
    """A kind of file.

    `name` is for messages, and `uses` are the layout settings that its reader heeds.
    """

    name: str
    recognizes: Callable[[bytes], object]
    module: str
    uses: tuple[str, ...] = ()

    def read(
        self, data: bytes, settings: ReadingSettings, extra_names: Sequence[str]
    ) -> list[Table]:
        """The file's table, or its pages.

        `extra_names` are the columns that the file's path will add.
        """
        # Each reader is imported only when it is needed, which saves time at the start.
        reader = import_module(f"ellipcli.reading.{self.module}")
        return reader.read(data, settings, extra_names)


def _starts_with(pattern: bytes) -> Callable[[bytes], object]:
    return re.compile(pattern, re.DOTALL).match


def _is_parquet(data: bytes) -> bool:
    if not data.startswith(PARQUET_MAGIC):
        return False
    # A CSV file's first column may be named PAR1, but Parquet goes on in binary.
    is_binary = b"\0" in data[:4096] or b"\x15" in data[:5]
    return is_binary or data.endswith(PARQUET_MAGIC)


def _is_json(data: bytes) -> object:
    # Without its zeros and its mark, ASCII reads the same in any Unicode encoding.
    start = data[: 2**17].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return _JSON_START.match(start.decode("latin-1").replace("\r", "\n"))


_TABLE_SETTINGS = ("decimal", "skip_rows", "header", "table", "keep_marked_rows")
PARQUET = Format("Parquet", _is_parquet, "formats.parquet")
TEXT = Format(
    "text",
    lambda data: True,
    "text.delimited",
    (*_TABLE_SETTINGS, "delimiter", "encoding"),
)
FORMATS = (
    PARQUET,
    Format(
        "a workbook",
        _starts_with(rb"\xd0\xcf\x11\xe0|PK\x03\x04"),
        "formats.workbooks",
        (*_TABLE_SETTINGS, "sheet"),
    ),
    Format("a NumPy array", _starts_with(rb"\x93NUMPY"), "formats.arrays"),
    Format(
        "Arrow",
        _starts_with(rb"ARROW1\0|FEA1.?.?.?[\0-\x08]|\xff\xff\xff\xff..\0\0"),
        "formats.arrow_tables",
    ),
    Format("JSON", _is_json, "formats.json_records", ("encoding", "header")),
)


def identify(data: bytes) -> Format:
    """The format of bytes that are not compressed. What is nothing else is text."""
    for known in FORMATS:
        if known.recognizes(data):
            return known
    refuse_if_foreign(data)
    return TEXT


def refuse_if_foreign(data: bytes) -> None:
    for signature, kind in _FOREIGN:
        if re.match(signature, data[:512]):
            raise unsupported(kind)


def unsupported(kind: str) -> InputError:
    return InputError(
        f"this is {kind}, which is not supported; save or export the table as CSV or "
        "Parquet"
    )
