"""The document in a baseline's file, to and from today's model.

The aspects name their own fields, so a new aspect needs no new format. A change to what
a stored field means does, with a step in `migrations.py`.
"""

import json
from typing import Any

from ellipcli.batching.columns.record import ColumnKind, ColumnRecord, RecordedColumn
from ellipcli.change.aspects import ASPECTS
from ellipcli.change.aspects.shapes import SHAPES
from ellipcli.change.baseline.contents import Contents
from ellipcli.change.baseline.damage import (
    DamagedFieldError,
    checksum,
    require,
    require_fields,
)
from ellipcli.change.baseline.migrations import MIGRATIONS, Document
from ellipcli.common.choices import DateOrder
from ellipcli.errors import OptionError
from ellipcli.version import __version__

MARK = "ellipcli_baseline"
VERSION = 4
# It has no checksum, so each of its fields is checked.
_FIELDS_OF_FORMAT_1 = (MARK, "ellipcli_version", "columns", "settings", "accepted")

TOO_NEW = "the baseline is newer than this ellipcli; upgrade it"


def document_of(contents: Contents) -> Document:
    record = contents.record
    document: Document = {
        MARK: VERSION,
        "ellipcli_version": __version__,
        "columns": record.measurements,
        "record": [
            {name: value for name, value in column._asdict().items() if value}
            for column in record.columns
        ],
        "time": {"columns": record.time, "date_order": record.date_order},
        "settings": contents.settings,
        "cut": contents.cut,
        "warnings": contents.warnings,
        "aspects": contents.aspects,
        "salt": contents.salt,
        "watched": contents.lines,
        "whole": contents.whole,
    }
    return document | {"checksum": checksum(json.dumps(document))}


def contents_in(text: bytes) -> Contents:
    """The contents of a document of any format.

    Raises DamagedFieldError, or Python's own error if it is not laid out as one.
    """
    document: Any = json.loads(text)
    version: Any = document.get(MARK) if type(document) is dict else None
    require(MARK, type(version) is int and version > 0, "the number of a format")
    if version > VERSION:
        newer = f"the baseline has format {version}, which is newer than this ellipcli"
        raise OptionError(f"{newer}; upgrade it")
    if version == 1:
        require_fields("", document, _FIELDS_OF_FORMAT_1)
    elif document.get("checksum") != checksum(text):
        raise DamagedFieldError("it was edited, and its `checksum` no longer fits")
    for older in range(version, VERSION):
        document = MIGRATIONS[older](document)
    if not {aspect.field for aspect in ASPECTS}.issuperset(document["aspects"]):
        raise OptionError(TOO_NEW)
    return Contents(
        record=_record_in(document),
        settings=dict(document["settings"]),
        cut=document["cut"],
        warnings=document["warnings"],
        aspects=document["aspects"],
        salt=document["salt"],
        lines=document["watched"],
        whole=document["whole"],
    )


def _record_in(document: Document) -> ColumnRecord:
    columns = [
        RecordedColumn(
            line["name"],
            ColumnKind(line["kind"]),
            line.get("skipped"),
            tuple(map(float, line.get("codes", ()))),
        )
        for line in document["record"]
    ]
    time = document["time"]
    record = ColumnRecord(
        tuple(columns),
        tuple(time["columns"]),
        DateOrder(time["date_order"]),
        document.get("has_all_columns", True),
    )
    return record.with_order(document["columns"])


def serves_only_shape(contents: Contents) -> bool:
    return contents.aspects == [SHAPES.field]
