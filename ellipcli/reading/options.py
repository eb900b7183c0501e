"""The user's choices about reading and batching."""

import codecs
from dataclasses import dataclass, fields

from ellipcli.errors import OptionError

WHITESPACE = " "
_DELIMITER_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "pipe": "|",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
}


@dataclass(frozen=True)
class TextOptions:
    """How a text file is written. None means: detect it."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    header: bool | None = None

    def __post_init__(self) -> None:
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
                raise OptionError("--delimiter is one ASCII character, or comma, semicolon, tab, pipe or space")
            object.__setattr__(self, "delimiter", delimiter)
        if self.decimal not in (None, ".", ","):
            raise OptionError("--decimal is . or ,")
        if self.skip_rows is not None and self.skip_rows < 0:
            raise OptionError("--skip-rows must not be negative")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise OptionError(f"--encoding {self.encoding} is unknown; try utf-8, utf-16 or cp1252") from None

    def given(self) -> list[str]:
        return [f"--{f.name.replace('_', '-')}" for f in fields(self) if getattr(self, f.name) is not None]


@dataclass(frozen=True)
class Selection:
    """Which columns to test, and how rows form batches."""

    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    batch_size: int | None = None
    step: int | None = None
    pool: bool = False
    missing: str = "drop"

    def __post_init__(self) -> None:
        if self.missing not in ("drop", "error"):
            raise OptionError("--missing is drop or error")
        if self.step is not None and self.batch_size is None:
            raise OptionError("--step needs --batch-size")
        if any(number is not None and not 1 <= number < 2**62 for number in (self.batch_size, self.step)):
            raise OptionError("--batch-size and --step are numbers of rows, at least 1")
        if self.pool and (self.by or self.batch_size):
            raise OptionError("--pool makes all input one batch, so it cannot go with --by or --batch-size")
