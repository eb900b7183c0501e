"""The formats of a baseline's file, and how one is read into today's model.

A released format is frozen: its entry in `RELEASED` is spelled out, and never changes.
If the code has an aspect or a setting that the last of them lacks, the format with all
of them takes the next number. Spell that out before a release.
"""

import json
from typing import Any, NamedTuple

from ellipcli.errors import OptionError
from ellipcli.options import DECLARATIONS, Options
from ellipcli.options.choices import AspectName, DateOrder
from ellipcli.options.record import ColumnKind, ColumnRecord, RecordedColumn
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.damage import (
    DamagedFieldError,
    checksum,
    require,
    require_fields,
    require_usable_shape,
)
from ellipcli.watching.lines import by_key_from
from ellipcli.watching.measuring import Subjects
from ellipcli.watching.model import AcceptedShape, Contents, cut_of, subjects_of

MARK = "ellipcli_baseline"


class BaselineFormat(NamedTuple):
    """The names of the document's fields, of its settings, and of the aspects that it
    has per key and per column.
    """

    fields: tuple[str, ...]
    settings: tuple[str, ...]
    key_aspects: tuple[str, ...] = ()
    column_aspects: tuple[str, ...] = ()

    @property
    def aspects(self) -> list[AspectName]:
        return list(map(AspectName, [*self.key_aspects, *self.column_aspects]))


_SETTINGS_1 = (
    "transform",
    "values_from",
    "method",
    "center",
    "scatter",
    "dependence",
    "group_size",
    "rounding",
)
RELEASED = {
    1: BaselineFormat(
        (MARK, "ellipcli_version", "columns", "settings", "accepted"), _SETTINGS_1
    ),
    2: BaselineFormat(
        (
            MARK,
            "ellipcli_version",
            "columns",
            "settings",
            "cut",
            "warnings",
            "accepted",
            "watched",
            "checksum",
        ),
        _SETTINGS_1,
        ("rows",),
        ("missing", "center", "spread", "repeats", "outliers", "correlation"),
    ),
    3: BaselineFormat(
        (
            *(MARK, "ellipcli_version", "columns", "record", "time", "settings", "cut"),
            *("warnings", "accepted", "watched", "checksum"),
        ),
        _SETTINGS_1,
        ("rows", "distance"),
        ("missing", "center", "spread", "repeats", "outliers", "labels", "correlation"),
    ),
}
# An option is at its default in a format that came before it. JSON has lists where the
# options have tuples.
_DEFAULT_SETTINGS: dict[str, Any] = json.loads(
    json.dumps(
        {
            name: getattr(Options, name)
            for name, option in DECLARATIONS.items()
            if option.alters_effects
        }
    )
)


def known_formats() -> dict[int, BaselineFormat]:
    last = RELEASED[max(RELEASED)]
    today = last._replace(
        settings=tuple(_DEFAULT_SETTINGS),
        key_aspects=tuple(
            name
            for name, aspect in ASPECTS.items()
            if aspect.subjects is Subjects.of_batch
        ),
        column_aspects=tuple(
            name
            for name, aspect in ASPECTS.items()
            if aspect.subjects is not Subjects.of_batch
        ),
    )
    return RELEASED if today == last else RELEASED | {max(RELEASED) + 1: today}


def migrated(text: bytes) -> Contents:
    """The contents of a document of any format.

    Raises DamagedFieldError, or Python's own error if it is not laid out as one.
    """
    document = json.loads(text)
    version = document.get(MARK) if type(document) is dict else None
    require(MARK, type(version) is int and version > 0, "the number of a format")
    if not (layout := known_formats().get(version or 0)):
        raise OptionError(
            f"the baseline has format {version}, which is newer than this ellipcli; "
            "upgrade it"
        )
    require_fields("", document, layout.fields)
    require_fields("settings", document["settings"], layout.settings)
    if version == 1:  # it has only the shapes
        heads = [{"key": None, "batches": 1, "blocks": 0}]
        rest = [{"unit": 1, "predictors": [], "partner": 0}] * len(document["columns"])
        document |= {"cut": cut_of(Options()), "warnings": [], "watched": heads + rest}
    elif document["checksum"] != checksum(text):
        raise DamagedFieldError("it was edited, and its `checksum` no longer fits")
    columns, settings = document["columns"], _DEFAULT_SETTINGS | document["settings"]
    shapes = [AcceptedShape(**line) for line in document["accepted"]]
    for shape in shapes:
        require_usable_shape(shape, columns)
    record, labels = _record(document, layout)
    by_key = by_key_from(
        document["watched"], subjects_of(columns, record, labels), layout.aspects
    )
    return Contents(
        columns,
        record,
        labels,
        settings,
        document["cut"],
        document["warnings"],
        shapes,
        by_key,
    )


def _record(
    document: dict[str, Any], layout: BaselineFormat
) -> tuple[ColumnRecord, dict[str, list[str]]]:
    """The record of the columns, and the labels."""
    if "record" not in layout.fields:
        measurements = tuple(
            RecordedColumn(name, ColumnKind.NUMBER) for name in document["columns"]
        )
        return ColumnRecord(measurements, is_complete=False), {}
    lines, time = document["record"], document["time"]
    columns = tuple(
        RecordedColumn(
            line["name"],
            ColumnKind(line["kind"]),
            line.get("skipped"),
            tuple(map(float, line.get("codes", ()))),
        )
        for line in lines
    )
    labels = {line["name"]: line["labels"] for line in lines if "labels" in line}
    return ColumnRecord(
        columns, tuple(time["columns"]), DateOrder(time["date_order"])
    ), labels
