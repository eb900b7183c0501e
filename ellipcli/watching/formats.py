"""The document in a baseline's file, to and from today's model.

The aspects name their own fields, so a new aspect needs no new format. A change to what
a stored field means does, with a step in `migrations.py`.
"""

import json
from typing import Any

from ellipcli.errors import OptionError
from ellipcli.options import DECLARATIONS, Options
from ellipcli.options.choices import DateOrder
from ellipcli.options.record import ColumnKind, ColumnRecord, RecordedColumn
from ellipcli.version import __version__
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.damage import (
    DamagedFieldError,
    checksum,
    require,
    require_fields,
)
from ellipcli.watching.migrations import MIGRATIONS, Document
from ellipcli.watching.model import Contents

MARK, VERSION = "ellipcli_baseline", 4
# It has no checksum, so each of its fields is checked.
_FIELDS_OF_FORMAT_1 = (MARK, "ellipcli_version", "columns", "settings", "accepted")
# An option is at its default in a file that came before it.
_DEFAULT_SETTINGS = {
    name: getattr(Options, name)
    for name, option in DECLARATIONS.items()
    if option.alters_effects
}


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
        raise OptionError(
            f"the baseline has format {version}, which is newer than this ellipcli; "
            "upgrade it"
        )
    if version == 1:
        require_fields("", document, _FIELDS_OF_FORMAT_1)
    elif document.get("checksum") != checksum(text):
        raise DamagedFieldError("it was edited, and its `checksum` no longer fits")
    for older in range(version, VERSION):
        document = MIGRATIONS[older](document)
    known = {*_DEFAULT_SETTINGS, *(aspect.field for aspect in ASPECTS)}
    if not known.issuperset([*document["settings"], *document["aspects"]]):
        raise OptionError("the baseline is newer than this ellipcli; upgrade it")
    return Contents(
        _record_in(document),
        _DEFAULT_SETTINGS | document["settings"],
        *(
            document[name]
            for name in ("cut", "warnings", "aspects", "salt", "watched", "whole")
        ),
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
