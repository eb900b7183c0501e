"""Unpack a compressed file: whole, or not at all."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import partial

import pyarrow as pa

from ellipcli.errors import InputError
from ellipcli.reading.formats import unsupported

_STEP_BYTES = 2**20
_FAILURES = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def unpack(data: bytes, layers: int = 3) -> bytes:
    """The content of a file that is compressed, in up to this many layers.

    Any other file stays as it is, and so does a workbook, though it is zipped.
    """
    if not (layers and (kind := compression_of(data))):
        return data
    try:
        content = _UNPACKERS[kind][1](data)
    except InputError:
        raise
    except _FAILURES as error:
        raise InputError(
            f"this {kind} file is damaged or cut short, or has an unsupported feature "
            f"({error}); fetch it again, or unpack it first"
        ) from error
    return data if content is data else unpack(content, layers - 1)


def compression_of(head: bytes) -> str | None:
    """The name of the way in which a file is compressed, if it is."""
    kinds = (name for name, (mark, _) in _UNPACKERS.items() if re.match(mark, head))
    return next(kinds, None)


def _unxz(data: bytes) -> bytes:
    """Unpack every stream of an xz file.

    `lzma.decompress` stops in silence at padding, or at a damaged later stream.
    """
    unpacked = io.BytesIO()
    start = 0
    while found := re.compile(rb"[^\0]").search(data, start):
        stream = lzma.LZMADecompressor(lzma.FORMAT_XZ)
        start = found.start()
        while not stream.eof:
            if not (piece := data[start : start + _STEP_BYTES]):
                raise EOFError("a stream has no end")
            unpacked.write(stream.decompress(piece))
            start += len(piece) - len(stream.unused_data)
    return unpacked.getvalue()


def _unzip(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        is_ods = "mimetype" in names and b"spreadsheet" in archive.read("mimetype")
        if is_ods or any(name.startswith("xl/") for name in names):
            return data
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise unsupported("an office document")
        members = [
            name
            for name in names
            if not name.endswith("/") and not name.startswith("__MACOSX/")
        ]
        if len(members) != 1:
            raise InputError(
                f"this zip archive holds {len(members)} files; unpack it, and pass "
                "the folder"
            )
        return archive.read(members[0])


def _by_arrow(codec: str, data: bytes) -> bytes:
    return pa.input_stream(pa.py_buffer(data), compression=codec).read()


_UNPACKERS: dict[str, tuple[bytes, Callable[[bytes], bytes]]] = {
    "gzip": (rb"\x1f\x8b", gzip.decompress),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", partial(_by_arrow, "bz2")),
    "xz": (rb"\xfd7zXZ\0", _unxz),
    # The second mark is that of a frame with no data, which pzstd writes first.
    "Zstandard": (
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        partial(_by_arrow, "zstd"),
    ),
    "LZ4": (rb"\x04\x22\x4d\x18", partial(_by_arrow, "lz4")),
    "zip": (rb"PK(\x03\x04|\x05\x06)", _unzip),
}
