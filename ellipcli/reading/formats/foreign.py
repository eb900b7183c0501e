"""Kinds of file that cannot be read, and are refused by name."""

import re

from ellipcli.errors import InputError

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


def refuse_if_foreign(data: bytes) -> None:
    for signature, kind in _FOREIGN:
        if re.match(signature, data[:512]):
            raise unsupported(kind)


def unsupported(kind: str) -> InputError:
    return InputError(
        f"this is {kind}, which is not supported; save or export the table as CSV or "
        "Parquet"
    )
