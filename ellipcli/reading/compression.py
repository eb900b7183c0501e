"""Unpack a compressed file: whole, or not at all."""

import bz2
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
from ellipcli.reading.formats.foreign import unsupported

_MAX_LAYERS = 3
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
_UNSUPPORTED = re.compile(
    r"(?i)unsupported|too much memory|dictionary|encrypted|not implemented"
)
_NO_MEMORY = re.compile(r"(?i)alloc|not enough memory|memory usage limit")


def unpack(data: bytes) -> bytes:
    """The content of a compressed file.

    Any other file stays as it is, and so does a workbook, though it is zipped.
    """
    for _ in range(_MAX_LAYERS):
        content = _past_skippable_frames(data)
        kind = next(
            (
                name
                for name, (signature, _) in _UNPACKERS.items()
                if re.match(signature, content)
            ),
            None,
        )
        if kind is None:
            break
        try:
            packed, data = data, _UNPACKERS[kind][1](content)
        except InputError:
            raise
        except _FAILURES as error:
            if _NO_MEMORY.search(str(error)):
                raise MemoryError from error
            says_unsupported = _UNSUPPORTED.search(str(error))
            if isinstance(error, NotImplementedError) or says_unsupported:
                raise InputError(
                    f"this {kind} file uses an unsupported feature ({error}); unpack "
                    "it first"
                ) from error
            raise InputError(
                f"this {kind} file is damaged or cut short ({error}); fetch it again"
            ) from error
        if data is packed:
            break
    return data


def is_compressed(head: bytes) -> bool:
    return any(
        re.match(signature, _past_skippable_frames(head))
        for signature, _ in _UNPACKERS.values()
    )


def _past_skippable_frames(data: bytes) -> bytes:
    """Zstandard and LZ4 files may start with frames that hold no data."""
    start = 0
    while re.match(rb"[\x50-\x5f]\x2a\x4d\x18", data[start : start + 4]):
        # Such a frame is a mark of four bytes, its length in four more, and its
        # content.
        start += 8 + int.from_bytes(data[start + 4 : start + 8], "little")
    return data[start:]


def _all_streams(
    decompressor: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor], data: bytes
) -> bytes:
    """Unpack every stream of a file.

    Python's own functions stop in silence at padding, or at a damaged later stream.
    """
    unpacked, start = io.BytesIO(), 0
    while found := re.compile(rb"[^\0]").search(data, start):
        stream, start = decompressor(), found.start()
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


def _refuse_old_format(data: bytes) -> bytes:
    """For formats that are recognised only so that `unpack` calls them unsupported, and
    they are not read as text.
    """
    raise NotImplementedError("an old format")


_UNPACKERS: dict[str, tuple[bytes, Callable[[bytes], bytes]]] = {
    "gzip": (rb"\x1f\x8b", gzip.decompress),
    "bzip2": (
        rb"BZh[1-9](1AY&SY|\x17rE8P)",
        partial(_all_streams, bz2.BZ2Decompressor),
    ),
    "xz": (
        rb"\xfd7zXZ\0",
        partial(_all_streams, partial(lzma.LZMADecompressor, lzma.FORMAT_XZ)),
    ),
    "Zstandard": (rb"\x28\xb5\x2f\xfd", partial(_by_arrow, "zstd")),
    "LZ4": (rb"\x04\x22\x4d\x18", partial(_by_arrow, "lz4")),
    "zip": (rb"PK(\x03\x04|\x05\x06)", _unzip),
    # Unix compress, legacy LZ4, raw LZMA, lzip, lzop and framed Snappy.
    "compressed": (
        rb"\x1f\x9d|\x02\x21\x4c\x18|\x5d\0\0|LZIP\x01|\x89LZO|\xff\x06\0\0sNaPpY",
        _refuse_old_format,
    ),
}
