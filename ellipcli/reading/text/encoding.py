"""Bring any text file to UTF-8 with plain line feeds."""

import codecs
import re

from ellipcli.errors import InputError
from ellipcli.options.limits import MAX_LINE_BYTES

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 4096
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")
# Random bytes have 9% of these, and text has next to none.
_SHARE_OF_CONTROLS_IN_BINARY = 1 / 20
_LEGACY_WARNING = (
    "the file is not UTF-8, so it was read as Windows-1252. Numbers are not affected; "
    "if names or labels look wrong, pass --encoding"
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("ellipcli-windows-1252", _as_windows_1252)


def to_utf8(
    data: bytes, encoding: str | None, *, long_lines: bool = False
) -> tuple[bytes, list[str]]:
    """The text, and any warning about how it was decoded."""
    warnings = []
    if encoding := encoding or _detect_wide(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise InputError(
                f"the file is not valid {encoding} ({error}); pass the right --encoding"
            ) from None
    _refuse_binary(data)
    if not data.isascii():
        if not _is_utf8(data):
            data = data.decode(errors="ellipcli-windows-1252").encode()
            warnings.append(_LEGACY_WARNING)
        data = data.replace(codecs.BOM_UTF8, b"")  # joined files have one at each seam
    if b"\r" in data:
        data = (
            data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        )
    # The end-of-file mark of DOS.
    if end_mark := re.search(rb"\x1a[\x1a\n]*\Z", data[-_SAMPLE_BYTES:]):
        data = data[: -len(end_mark[0])]
    if not long_lines:
        _refuse_long_lines(data)
    return data, warnings


def _is_utf8(data: bytes) -> bool:
    """Whether the bytes are valid UTF-8.

    They are decoded in steps, as the whole text may take four times the memory.
    """
    try:
        for _ in codecs.iterdecode(
            (data[at : at + 2**20] for at in range(0, len(data), 2**20)), "utf-8"
        ):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _detect_wide(data: bytes) -> str | None:
    """The encoding of a file in UTF-16 or UTF-32. None for any other."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, digits in UTF-16 show as a zero in every other byte.
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    many_on_one_side = max(even, odd) > len(sample) / 4
    few_on_the_other = min(even, odd) < len(sample) / 40
    if many_on_one_side and few_on_the_other:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(data: bytes) -> None:
    sample = data[:_SAMPLE_BYTES]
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
