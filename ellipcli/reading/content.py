"""Tell what a file is by its content, and unpack it if it is compressed."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable

import pyarrow as pa

from ellipcli.errors import InputError

PARQUET_MAGIC = b"PAR1"
_MAX_LAYERS = 3
_FOREIGN = (
    (rb"\xd0\xcf\x11\xe0", "an Excel 97-2003 workbook or another Office file"),
    (rb"%PDF-", "a PDF document"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "an image"),
    (rb"SQLite format 3\0", "an SQLite database"),
    (rb"\x89HDF\r\n", "an HDF5 file"),
    (rb"\x93NUMPY", "a NumPy .npy file"),
    (rb"ARROW1|FEA1", "an Arrow or Feather file"),
    (rb"ORC[\0-\x1f]", "an ORC file"),
    (rb"Obj\x01", "an Avro file"),
    (rb"PARE[\0-\x1f]", "an encrypted Parquet file"),
    (rb"MATLAB \d", "a MATLAB file"),
    (rb"RD[XA][23]\n|X\n\0\0\0", "an R data file"),
    (rb"\$FL[23]", "an SPSS file"),
    (rb"<stata_dta>", "a Stata file"),
    (rb"\x80[\x04\x05]\x95", "a Python pickle"),
    (rb"7z\xbc\xaf|Rar!\x1a", "an archive"),
    (rb"(?s).{257}ustar", "a tar archive"),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data (run `git lfs pull`)"),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", "an HTML or XML document"),
    (rb'(\xef\xbb\xbf)?\s*(\{\s*"[^"\n]*"\s*:|\[\s*[\[{])', "JSON"),
)


def unpack(data: bytes) -> bytes:
    """The bytes of a CSV or Parquet file, out of any compression. Anything else is refused by name."""
    for _ in range(_MAX_LAYERS):
        unpacker = next((entry for entry in _UNPACKERS if re.match(entry[0], data)), None)
        if unpacker is None:
            break
        try:
            data = unpacker[2](data)
        except InputError:
            raise
        except (
            OSError,
            EOFError,
            ValueError,
            RuntimeError,
            zlib.error,
            lzma.LZMAError,
            zipfile.BadZipFile,
        ) as e:
            raise InputError(f"this {unpacker[1]} file is damaged or cut short ({e}); fetch it again") from e
    for signature, kind in _FOREIGN:
        if re.match(signature, data[:512]):
            raise _foreign(kind)
    return data


def is_parquet(data: bytes) -> bool:
    # A CSV file's first column may be named PAR1; what follows Parquet's mark is binary.
    return data.startswith(PARQUET_MAGIC) and (
        data.endswith(PARQUET_MAGIC) or b"\0" in data[:4096] or b"\x15" in data[:5]
    )


def _foreign(kind: str) -> InputError:
    return InputError(f"this is {kind}. ellipcli reads CSV and Parquet: save or export the table as one of them")


def _unzip(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if any(name.startswith("xl/") for name in names):
            raise _foreign("an Excel workbook")
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise _foreign("a spreadsheet workbook or another office document")
        members = [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX/")]
        if len(members) != 1:
            raise InputError(f"this zip archive holds {len(members)} files; unpack it, and pass the folder")
        return archive.read(members[0])


def _by_arrow(codec: str) -> Callable[[bytes], bytes]:
    return lambda data: pa.input_stream(pa.py_buffer(data), compression=codec).read()


_UNPACKERS: tuple[tuple[bytes, str, Callable[[bytes], bytes]], ...] = (
    (rb"\x1f\x8b", "gzip", gzip.decompress),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", "bzip2", bz2.decompress),
    (rb"\xfd7zXZ\0", "xz", lzma.decompress),
    (rb"\x28\xb5\x2f\xfd", "Zstandard", _by_arrow("zstd")),
    (rb"\x04\x22\x4d\x18", "LZ4", _by_arrow("lz4")),
    (rb"PK(\x03\x04|\x05\x06)", "zip", _unzip),
)
