"""A baseline on disk: JSON, with a line for each key and for each of its columns, so that a diff shows what changed.

Format 1 holds only the shapes. Format 2 adds the columns, and a checksum of all but the layout.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, fields
from functools import cache
from math import isnan
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ellipcli.analysis.baseline.aspects import ASPECTS
from ellipcli.analysis.baseline.fields import DamagedFieldError, Field
from ellipcli.analysis.baseline.links import Predictors
from ellipcli.analysis.baseline.model import AcceptedColumns, AcceptedShape, Contents, Usual
from ellipcli.common.messages import Message
from ellipcli.errors import OptionError
from ellipcli.methods.ajne_gine import AjneGine
from ellipcli.methods.base import method_class
from ellipcli.options.choices import AspectName
from ellipcli.version import __version__

FORMAT_VERSION = 2
_MARK = "ellipcli_baseline"
_FIELDS: dict[int, tuple[str, ...]] = {1: (_MARK, "ellipcli_version", "columns", "settings", "accepted")}
_FIELDS[2] = (*_FIELDS[1], "cut", "warnings", "watched", "checksum")
_SETTINGS = ("method", "center", "scatter", "transform", "values_from", "dependence", "group_size", "rounding")
_COLUMN_ASPECTS = [name for name, aspect in ASPECTS.items() if aspect.per_column]
# No real effect, nor its variance, comes near these.
_LEAST_VARIANCE, _LARGEST_TERM = 1e-100, 1e30


def is_baseline(path: Path) -> bool:
    """By its start, so that a damaged one counts too."""
    with path.open("rb") as stream:
        start = stream.read(2**16)
    return start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") and f'"{_MARK}"'.encode() in start


def require_replaceable(path: Path) -> None:
    try:
        if path.exists() and path.stat().st_size and not (path.is_file() and is_baseline(path)):
            raise OptionError(f"{path} is no baseline, so it is not replaced by one; choose another name")
    except OSError as error:
        raise OptionError(
            f"{path} cannot be read ({error.strerror}), so it is not replaced; choose another name"
        ) from error


def write_contents(contents: Contents, stream: BinaryIO) -> None:
    document: dict[str, Any] = {
        _MARK: contents.version,
        "ellipcli_version": __version__,
        "columns": contents.columns,
        "settings": contents.settings,
        "cut": contents.cut,
        "warnings": contents.warnings,
        "accepted": list(map(asdict, contents.shapes)),
        "watched": [line for entry in contents.by_key.values() for line in _watched_lines(entry, contents.columns)],
    }
    document["checksum"] = _checksum(document)
    lines = []
    for name in (name for name in document if name in _FIELDS[contents.version]):
        text = json.dumps(document[name], allow_nan=False)
        if name in ("accepted", "watched") and document[name]:
            text = "[\n" + ",\n".join(f"    {json.dumps(entry)}" for entry in document[name]) + "\n  ]"
        lines.append(f'  "{name}": {text}')
    stream.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def _watched_lines(entry: AcceptedColumns, columns: list[str]) -> Iterator[dict[str, Any]]:
    def usual(name: AspectName, place: int) -> list[float] | None:
        numbers = [values.item(place) for values in entry.aspects[name]]
        return None if isnan(numbers[0]) else numbers

    yield {"key": entry.key, "batches": entry.batches, "blocks": entry.blocks, "rows": usual(AspectName.ROWS, 0)}
    for place, column in enumerate(columns):
        predictors = zip(entry.predictors.places[place].tolist(), entry.predictors.weights[place].tolist(), strict=True)
        yield {
            "key": entry.key,
            "column": column,
            "unit": entry.unit.item(place),
            **{str(name): usual(name, place) for name in _COLUMN_ASPECTS},
            "predictors": [[columns[other], weight] for other, weight in predictors],
            "partner": entry.partner_correlations.item(place),
        }


def _checksum(document: dict[str, Any]) -> str:
    """A formatter may reorder the fields, or write 1.0 as 1."""
    covered = {name: value for name, value in document.items() if name not in ("checksum", "ellipcli_version")}
    as_floats = json.loads(json.dumps(covered), parse_int=float)
    return hashlib.sha256(json.dumps(as_floats, sort_keys=True).encode()).hexdigest()[:16]


def read_contents(path: Path) -> Contents:
    """Raises OptionError, which names any field that is damaged."""
    cure = Message("accept the data again with {--save-baseline}", save_baseline=str(path))
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        template = "{--baseline} cannot be read ({why}); check the path, or {cure}"
        raise OptionError(Message(template, baseline=str(path), why=error.strerror, cure=cure)) from error
    except (ValueError, RecursionError) as error:
        template = "{--baseline} is not a baseline, or is damaged ({why}); restore it, or {cure}"
        raise OptionError(Message(template, baseline=str(path), why=str(error), cure=cure)) from error
    try:
        return _contents(Field(document))
    except DamagedFieldError as error:
        template = "{--baseline} is damaged: {why}; restore it, or {cure}"
        raise OptionError(Message(template, baseline=str(path), why=str(error), cure=cure)) from None


def _contents(document: Field) -> Contents:
    version = document.entries().get(_MARK, Field(None, _MARK)).whole()
    if version > FORMAT_VERSION:
        raise OptionError(f"the baseline has format {version}, which is newer than this ellipcli; upgrade it")
    top = document.record(_FIELDS[version])
    columns = [name.text() for name in top["columns"].items()]
    if len(set(columns)) < max(len(columns), 1):
        top["columns"].refuse("a list of different names")
    settings = {name: entry.value for name, entry in top["settings"].record(_SETTINGS).items()}
    shapes = [_shape(entry, columns) for entry in top["accepted"].items()]
    kinds = [(shape.key, shape.method, shape.groups) for shape in shapes]
    pooled = {(None, method, groups) for _, method, groups in kinds}
    if len(set(kinds)) < len(kinds) or not pooled <= set(kinds) or (version == 1 and not kinds):
        top["accepted"].refuse("a list with each key once, and with the key null for all of them together")
    if version == 1:
        return Contents(version, columns, settings, shapes)
    cut = top["cut"].record(("by", "every", "batch_size"))
    by = [name.text() for name in cut["by"].items()]
    warnings = [name.text() for name in top["warnings"].items()]
    by_key = _watched(top["watched"], columns)
    if top["checksum"].text() != _checksum(document.value):
        raise DamagedFieldError("it was edited, and its `checksum` no longer fits")
    return Contents(version, columns, settings, shapes, top["cut"].value | {"by": by}, warnings, by_key)


def _key(field: Field) -> str | None:
    return None if field.value is None else field.text()


def _shape(field: Field, columns: list[str]) -> AcceptedShape:
    entry = field.record([declared.name for declared in fields(AcceptedShape)])
    name = entry["method"].text(("omnibus", "ajne-gine"))
    terms = [term.text() for term in entry["terms"].items()]
    if tuple(terms) not in _possible_terms(name):
        entry["terms"].refuse(f"the terms of {name}")
    along = {
        column: roots.numbers(len(terms), -_LARGEST_TERM, _LARGEST_TERM)
        for column, roots in entry["along"].entries().items()
    }
    groups = entry["groups"].whole()
    # A group that could not be fitted has no columns here.
    if not along or not along.keys() <= set(columns):
        entry["along"].refuse("an object whose names are among the `columns`")
    return AcceptedShape(
        _key(entry["key"]),
        name,
        groups,
        entry["batches"].whole(),
        entry["rows"].whole(),
        entry["effect_size"].number(0, _LARGEST_TERM),
        terms,
        entry["squared_effect"].numbers(len(terms), -_LARGEST_TERM, _LARGEST_TERM),
        entry["variance"].numbers(len(terms), _LEAST_VARIANCE, _LARGEST_TERM),
        entry["between_batches"].numbers(len(terms), 0, _LARGEST_TERM),
        entry["degrees"].number(0.1, 100),
        along,
    )


@cache
def _possible_terms(method: str) -> set[tuple[str, ...]]:
    methods = [method_class(method)(centered=centered) for centered in (False, True)]
    if method == "ajne-gine":
        methods += [AjneGine(centered=centered, scatter="identity") for centered in (False, True)]
    return {variant.effect_terms for variant in methods}


def _watched(field: Field, columns: list[str]) -> dict[str | None, AcceptedColumns]:
    lines, per_key = field.items(), 1 + len(columns)
    entries = (
        []
        if len(lines) % per_key
        else [_entry(lines[first : first + per_key], columns) for first in range(0, len(lines), per_key)]
    )
    by_key = {entry.key: entry for entry in entries}
    if None not in by_key or len(by_key) < len(entries):
        field.refuse("a list with a line for each key, null among them, and one for each of its columns")
    return by_key


def _entry(lines: list[Field], columns: list[str]) -> AcceptedColumns:
    head = lines[0].record(("key", "batches", "blocks", "rows"))
    records = [line.record(("key", "column", "unit", *_COLUMN_ASPECTS, "predictors", "partner")) for line in lines[1:]]
    places = {name: place for place, name in enumerate(columns)}
    predictors = [
        [pair.items(2) for pair in record["predictors"].items(len(records[0]["predictors"].items()))]
        for record in records
    ]
    for record, column in zip(records, columns, strict=True):
        record["column"].text([column])
    aspects = {name: _usual([record[name] for record in records], name) for name in _COLUMN_ASPECTS}
    return AcceptedColumns(
        _key(head["key"]),
        head["batches"].whole(),
        head["blocks"].whole(0),
        np.array([record["unit"].number(1e-300) for record in records]),
        aspects | {AspectName.ROWS: _usual([head["rows"]], AspectName.ROWS)},
        Predictors(
            np.array([[places[name.text(places)] for name, _ in pairs] for pairs in predictors], dtype=int),
            np.array([[weight.number(-1e3, 1e3) for _, weight in pairs] for pairs in predictors]),
        ),
        np.array([record["partner"].number(-1, 1) for record in records]),
    )


def _usual(per_column: list[Field], name: AspectName) -> Usual:
    numbers = np.full((len(per_column), len(Usual._fields)), np.nan)
    for place, field in enumerate(per_column):
        if field.value is not None:
            *values, deviation = field.items(len(Usual._fields))
            numbers[place] = [*(value.number(*ASPECTS[name].bounds) for value in values), deviation.number(0)]
    return Usual(*numbers.T)
