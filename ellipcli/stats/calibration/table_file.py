"""A null table on disk.

It is a line of SHA-256, a line of JSON, and then the draws as little-endian float64.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from ellipcli.common.arrays import Measures
from ellipcli.common.atomic import replacing

FORMAT_VERSION = 1


class DamagedTableError(Exception):
    """The file is not, byte for byte, a table that `write_table` wrote."""


def write_table(path: Path, key: dict[str, Any], draws: Measures, mode: int) -> None:
    header = json.dumps({"format": FORMAT_VERSION, "key": key, "columns": list(draws)})
    numbers = np.array(list(draws.values()), dtype="<f8")
    body = header.encode() + b"\n" + numbers.tobytes()
    with replacing(path, mode) as stream:
        stream.write(hashlib.sha256(body).hexdigest().encode() + b"\n" + body)


def read_table(path: Path) -> tuple[dict[str, Any], Measures]:
    """The table's key and its draws. Raises DamagedTableError."""
    checksum, _, body = path.read_bytes().partition(b"\n")
    if checksum != hashlib.sha256(body).hexdigest().encode():
        raise DamagedTableError
    line, _, numbers = body.partition(b"\n")
    try:
        header = json.loads(line)
        if header["format"] != FORMAT_VERSION:
            raise DamagedTableError
        shape = len(header["columns"]), header["key"]["draws"]
        draws = np.frombuffer(numbers, "<f8").reshape(shape)
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedTableError from error
    return header["key"], dict(zip(header["columns"], draws, strict=True))
