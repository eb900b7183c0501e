"""Baselines of older formats. Each step takes a document to the next format."""

from typing import Any, TypeAlias

from ellipcli.batching.columns.record import ColumnKind
from ellipcli.change.baseline.contents import Line
from ellipcli.change.baseline.damage import require_usable_shapes
from ellipcli.change.calendar.rhythm import SLOTS
from ellipcli.change.profiles.labels import token_of
from ellipcli.common.choices import Period
from ellipcli.reading.table import Skip

Document: TypeAlias = dict[str, Any]
# A share that may be anything, so that only the facts about it can reject.
_ANY_SHARE = [0, 0, 1, 0]
_MOST_TWINS = 8
_ASPECTS_OF_FORMAT_2 = [
    *("missing", "rows", "center", "spread", "repeats", "outliers"),
    *("correlation", "shapes"),
]
_ASPECTS_OF_FORMAT_3 = [
    *_ASPECTS_OF_FORMAT_2,
    *("columns", "replays", "new_labels", "labels", "codes", "constants"),
    *("twins", "range", "distance"),
]


def from_format_1(document: Document) -> Document:
    """It has only the shapes, and no checksum."""
    require_usable_shapes(document["accepted"], document["columns"])
    lines: list[Line] = []
    for key in dict.fromkeys([None, *(shape["key"] for shape in document["accepted"])]):
        lines.append({"key": key, "batches": 1, "blocks": 0})
        lines += [
            {"key": key, "column": name, "missing": _ANY_SHARE}
            for name in document["columns"]
        ]
    cut: Document = {"by": [], "every": None, "batch_size": None}
    added = {"cut": cut, "warnings": [], "watched": lines, "aspects": ["shapes"]}
    return document | added


def from_format_2(document: Document) -> Document:
    """It has only measurements. It has no ranges, but shows which were constant."""
    for line in document["watched"]:
        if "column" not in line:
            rows = line["batches"] * line.get("rows", [0])[0]
            continue
        line["twins"] = [line["column"]] * _MOST_TWINS  # so it may be anyone's
        center = line.get("center")
        repeats = line.get("repeats")
        if center and repeats and repeats[1] == 1 and center[1] == center[2]:
            line["range"] = [center[1], center[1], 1, rows]
    record = [{"name": name, "kind": ColumnKind.NUMBER} for name in document["columns"]]
    time = {"columns": [], "date_order": "auto"}
    added = {"record": record, "time": time, "has_all_columns": False}
    return {"aspects": _ASPECTS_OF_FORMAT_2} | document | added


def from_format_3(document: Document) -> Document:
    """It has labels in plain text, and keeps the shapes apart from other aspects."""
    record = {column["name"]: column for column in document["record"]}
    places = {name: place for place, name in enumerate(document["columns"])}
    shapes: dict[str | None, list[Line]] = {}
    for shape in document["accepted"]:
        shapes.setdefault(shape.pop("key"), []).append(shape)
    lines: list[Line] = []
    for line in document["watched"]:
        lines.append(line)
        if name := line.get("column"):
            _migrate_column(line, record[name], places)
            continue
        _migrate_head(line, document["cut"]["every"])
        line["shapes"] = shapes.get(line["key"], [])
        lines += [
            {"key": line["key"], "column": name, "columns": [1, 0, 0]}
            for name, column in record.items()
            if column.get("skipped") == Skip.EMPTY
        ]
    added = {"salt": None, "watched": lines, "whole": []}
    return {"aspects": _ASPECTS_OF_FORMAT_3} | document | added


def _migrate_head(line: Line, period: Period | None) -> None:
    rhythm = line.get("rhythm", {})
    line["size"] = (line.get("rows") or [None])[0]
    line["replays"] = int(rhythm.pop("repeats_itself", False))
    if by_slot := {slot: usual for slot, *usual in rhythm.pop("rows_by_slot", ())}:
        slots = range(SLOTS[period])
        line["rows_by_slot"] = [by_slot.get(slot, [None] * 4) for slot in slots]


def _migrate_column(line: Line, column: Line, places: dict[str, int]) -> None:
    line["columns"] = [1, 1, 0]
    # Only the ten commonest labels had their shares.
    shares = line.get("labels", {})
    line["labels"] = {
        token_of(label, None): shares.get(label) or _ANY_SHARE
        for label in column.get("labels", ())
    }
    twins = [places[name] for name in line.get("twins", ())]
    line["twins"] = [*twins, *[None] * _MOST_TWINS][:_MOST_TWINS]
    if "predictors" in line:
        pairs = line["predictors"]
        line["step"] = line.get("step", 0)
        line["predictors"] = [places[name] for name, _ in pairs]
        line["weights"] = [weight for _, weight in pairs]
        line["partners"] = [line["partner"], *[None] * len(pairs)][: len(pairs)]


MIGRATIONS = {1: from_format_1, 2: from_format_2, 3: from_format_3}
