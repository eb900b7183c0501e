"""Tell the files that this program wrote, which an output may replace, from all others.

The signs hold for every released version.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ellipcli.errors import OptionError

_BYTES_AT_EACH_END = 2**16
_JSON = r'\{\s*"schema_version": ?\d+,\s*"ellipcli_version":'


class FileKind(NamedTuple):
    """A kind of output. `signs` has a pattern for its files' text, by their suffix."""

    name: str
    signs: dict[str, str]


REPORT = FileKind(
    "report",
    {
        ".json": _JSON + r'.*"summary": ?\{\s*"batches":',
        ".csv": r"source,batch,columns,n,p,rows_dropped,verdict,reason,method,",
        ".xml": r'<\?xml[^>]*>\s*<testsuites name="ellipcli"',
        **dict.fromkeys((".html", ".htm"), r'.*name="generator" content="ellipcli '),
        ".md": r"## (PASS|REJECT|UNTESTED|WAITING): .*<!-- ellipcli [^\n]*-->\s*\Z",
        # A long path makes the first line wrap.
        ".txt": r"([^\n]+\n){0,9}[^\n]*(rows?|not\sread)\n+"
        r"(Columns {4}|PASS  |REJECT  |UNTESTED|WAITING  )",
    },
)
ROWS = FileKind(
    "file of rows",
    dict.fromkeys(
        (".csv", ".parquet"),
        r'"source","batch","row","line","time","distance","share","schema_version"'
        r'(,"accepted_distance")?\n',
    ),
)
STUDY = FileKind(
    "power study",
    {
        ".json": _JSON + r'.*"results":',
        ".csv": r"method,law,elliptical,p,n,batches,untested,rate,",
        ".txt": r"Percent rejected at alpha = ",
        **dict.fromkeys((".png", ".pdf"), r".*Matplotlib"),
        ".svg": r'.*id="matplotlib\.axis',
    },
)


def sample_with(columns: Sequence[str]) -> FileKind:
    """What `simulate` writes, with these columns or with the default ones.

    Its header is all that tells it from real data.
    """
    named = ",".join(re.escape(f'"{name}"') for name in columns)
    header = rf'("batch",)?("time",)?("x1"(,"x\d+")*|{named})\n'
    return FileKind("sample", dict.fromkeys((".csv", ".parquet"), header))


def is_ours(path: Path, kind: FileKind) -> bool:
    """Whether there is a file of this kind at the path. Raises OSError."""
    sign = kind.signs.get(path.suffix.lower())
    return bool(sign and path.is_file() and re.match(sign, _text(path), re.DOTALL))


def require_ours(flag: str, path: Path, kind: FileKind) -> None:
    """Raises OptionError if writing there would destroy anything but such a file."""
    try:
        if not path.exists() or not path.stat().st_size or is_ours(path, kind):
            return
    except OSError as error:
        raise OptionError(
            f"{flag} {path} cannot be read ({error.strerror}), so it is not replaced; "
            "choose another name"
        ) from error
    raise OptionError(
        f"{flag} {path} would overwrite a file that is no earlier {kind.name}, such "
        "as data or a baseline; choose another name, or remove that file first"
    )


def _text(path: Path) -> str:
    """The start and the end of a file."""
    if path.suffix.lower() == ".parquet":
        return _parquet_header(path)
    with path.open("rb") as stream:
        start = stream.read(_BYTES_AT_EACH_END)
        size = stream.seek(0, os.SEEK_END)
        stream.seek(max(len(start), size - _BYTES_AT_EACH_END))
        return (start + stream.read()).decode(errors="replace")


def _parquet_header(path: Path) -> str:
    """The names of a Parquet file's columns, as they would stand in a CSV file."""
    from pyarrow import ArrowException
    from pyarrow.parquet import read_schema

    try:
        with path.open("rb") as stream:
            schema = read_schema(stream)
    except ArrowException:  # it is no Parquet file
        return ""
    if schema.metadata:  # pandas and Spark write some, and we write none
        return ""
    return ",".join(f'"{name}"' for name in schema.names) + "\n"
