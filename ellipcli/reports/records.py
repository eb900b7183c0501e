"""Plain lists of records, for the commands other than `test`."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any, BinaryIO

from ellipcli.reports import SCHEMA_VERSION
from ellipcli.version import __version__


def write_json(stream: BinaryIO, settings: dict[str, Any], **sections: Any) -> None:
    document = {
        "schema_version": SCHEMA_VERSION,
        "ellipcli_version": __version__,
        "settings": settings,
        **sections,
    }
    stream.write(json.dumps(document, indent=2, allow_nan=False).encode() + b"\n")


def write_csv(stream: BinaryIO, records: Sequence[dict[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, [*records[0], "schema_version"], lineterminator="\n")
    writer.writeheader()
    writer.writerows(record | {"schema_version": SCHEMA_VERSION} for record in records)
    stream.write(text.getvalue().encode())
