"""Bring any text file to UTF-8 with plain line feeds."""

import codecs
import math
import re

from ellipcli.common.limits import MAX_LINE_BYTES
from ellipcli.errors import InputError

# With more to choose from, columns of numbers are taken for rare encodings. Latin-1
# has the five bytes that Windows-1252 lacks.
_ENCODINGS = [
    "utf_8",
    "utf_16",
    "utf_16_le",
    "utf_16_be",
    "utf_32",
    "cp1252",
    "latin_1",
]
_SAMPLE_BYTES = 4096
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1e]")
# Random bytes have 9% of these, and text has next to none.
_SHARE_OF_CONTROLS_IN_BINARY = 1 / 20


def to_utf8(
    data: bytes, encoding: str | None, *, long_lines: bool = False
) -> tuple[bytes, list[str]]:
    """The text, and any warning about how it was decoded."""
    warnings = []
    if not (encoding or _is_plain_utf8(data)):
        from charset_normalizer import from_bytes

        # Tables are no prose, so the library must not refuse them as gibberish.
        guess = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf).best()
        encoding = guess.encoding if guess else "utf_8"
        if not encoding.startswith("utf"):
            warnings.append(
                f"the file is not UTF-8, so it was read as {encoding}. Numbers are not "
                "affected; if names or labels look wrong, pass --encoding"
            )
    try:
        data = data.decode(encoding).encode() if encoding else data
    except UnicodeError as error:
        raise InputError(
            f"the file is not valid {encoding} ({error}); pass the right --encoding"
        ) from None
    _refuse_binary(data)
    data = data.replace(codecs.BOM_UTF8, b"")  # joined files have one at each seam
    if b"\r" in data:
        for line_end in (b"\r\r\n", b"\r\n", b"\r"):
            data = data.replace(line_end, b"\n")
    # The end-of-file mark of DOS.
    if end_mark := re.search(rb"\x1a[\x1a\n]*\Z", data[-_SAMPLE_BYTES:]):
        data = data[: -len(end_mark[0])]
    if not long_lines:
        _refuse_long_lines(data)
    return data, warnings


def _is_plain_utf8(data: bytes) -> bool:
    """Whether the bytes need no decoding. Zeros show UTF-16, which may pass for it."""
    if b"\0" in data[:_SAMPLE_BYTES]:
        return False
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _refuse_binary(data: bytes) -> None:
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    if len(_CONTROLS.findall(sample)) > _SHARE_OF_CONTROLS_IN_BINARY * len(sample):
        raise InputError(
            "this is a binary file, of no known format. If it is text after all, pass "
            "--encoding"
        )


def _refuse_long_lines(data: bytes) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"line {line} is longer than the limit of {MAX_LINE_BYTES // 2**20} "
                "MiB; put each observation on a line of its own"
            )
        start = end + 1
