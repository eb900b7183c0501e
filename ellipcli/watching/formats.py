"""The formats of a baseline's file, and how one is read into today's model.

A released format is frozen: its entry in `RELEASED` is spelled out, and never changes. If the code has an aspect or a
setting that the last of them lacks, the format with all of them takes the next number. Spell that out before a release.
"""

import hashlib
import json
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ellipcli.common.columnar import objects
from ellipcli.errors import OptionError
from ellipcli.methods.ajne_gine import AjneGine
from ellipcli.methods.base import method_class
from ellipcli.options import DECLARATIONS, Options
from ellipcli.options.choices import AspectName
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.fields import DamagedFieldError, Fields
from ellipcli.watching.links import Predictors
from ellipcli.watching.model import AcceptedColumns, AcceptedShape, Contents, Usual, cut_of

MARK = "ellipcli_baseline"
# No real effect, nor its variance, comes near these.
_LEAST_VARIANCE, _LARGEST_TERM = 1e-100, 1e30


class Format(NamedTuple):
    """The names of the document's fields, of its settings, and of the aspects that it has per key and per column."""

    fields: tuple[str, ...]
    settings: tuple[str, ...]
    key_aspects: tuple[str, ...] = ()
    column_aspects: tuple[str, ...] = ()


_SETTINGS_1 = ("transform", "values_from", "method", "center", "scatter", "dependence", "group_size", "rounding")
_SHAPE_1 = (
    *("key", "method", "groups", "batches", "rows", "effect_size"),
    *("terms", "squared_effect", "variance", "between_batches", "degrees", "along"),
)
RELEASED = {
    1: Format((MARK, "ellipcli_version", "columns", "settings", "accepted"), _SETTINGS_1),
    2: Format(
        (MARK, "ellipcli_version", "columns", "settings", "cut", "warnings", "accepted", "watched", "checksum"),
        _SETTINGS_1,
        ("rows",),
        ("missing", "center", "spread", "repeats", "outliers", "correlation"),
    ),
}
# An option is at its default in a format that came before it. JSON has lists where the options have tuples.
_DEFAULT_SETTINGS: dict[str, Any] = json.loads(
    json.dumps({name: getattr(Options, name) for name, option in DECLARATIONS.items() if option.alters_effects})
)


def known_formats() -> dict[int, Format]:
    last = RELEASED[max(RELEASED)]
    today = last._replace(
        settings=tuple(_DEFAULT_SETTINGS),
        key_aspects=tuple(name for name, aspect in ASPECTS.items() if not aspect.per_column),
        column_aspects=tuple(name for name, aspect in ASPECTS.items() if aspect.per_column),
    )
    return RELEASED if today == last else RELEASED | {max(RELEASED) + 1: today}


def oldest_format_for(contents: Contents) -> tuple[int, Format]:
    """The first that holds all of it, so that as many releases as possible can read the file."""
    chosen = {name for name, default in _DEFAULT_SETTINGS.items() if contents.settings[name] != default}
    return next(
        (version, layout)
        for version, layout in known_formats().items()
        if chosen <= set(layout.settings)
        and set(contents.by_key.aspects) == {*layout.key_aspects, *layout.column_aspects}
    )


def checksum(document: dict[str, Any]) -> str:
    """Of a document whose numbers are all floats, as a formatter may write 1.0 as 1. It may reorder the fields too."""
    covered = {name: value for name, value in document.items() if name not in ("checksum", "ellipcli_version")}
    return hashlib.sha256(json.dumps(covered, sort_keys=True).encode()).hexdigest()[:16]


def migrated(document: Any) -> Contents:
    """The contents of a document of any format, whose numbers are all floats. Raises DamagedFieldError."""
    (version,) = Fields([document]).field(MARK).wholes().tolist()
    if not (layout := known_formats().get(version)):
        raise OptionError(f"the baseline has format {version}, which is newer than this ellipcli; upgrade it")
    top = Fields([document]).record(layout.fields)
    columns = top["columns"].items().texts()
    top["columns"].require([0 < len(set(columns)) == len(columns)], "a list of different names")
    settings = _DEFAULT_SETTINGS | _options(top["settings"], layout.settings)
    shapes = _shapes(top["accepted"], columns)
    if version == 1:  # it has only the shapes, and no checksum
        top["accepted"].require([bool(shapes)], "a list that is not empty")
        return Contents(columns, settings, cut_of(Options()), [], shapes, _no_aspects(len(columns)))
    cut, warnings = _options(top["cut"], ("by", "every", "batch_size")), top["warnings"].items().texts()
    top["cut"].field("by").items().texts()
    by_key = _watched(top["watched"], columns, layout)
    if top["checksum"].texts() != [checksum(document)]:
        raise DamagedFieldError("it was edited, and its `checksum` no longer fits")
    return Contents(columns, settings, cut, warnings, shapes, by_key)


def _options(field: Fields, names: tuple[str, ...]) -> dict[str, Any]:
    """With whole numbers as they are typed."""
    values = {name: entry.values[0] for name, entry in field.record(names).items()}
    return values | {name: int(value) for name, value in values.items() if type(value) is float and value.is_integer()}


def _keys(field: Fields) -> list[str | None]:
    field.take(field.having_values()).texts()
    return field.values


def _shapes(field: Fields, columns: list[str]) -> list[AcceptedShape]:
    lines = field.items()
    entry = lines.record(_SHAPE_1)
    keys, methods = _keys(entry["key"]), entry["method"].texts(("omnibus", "ajne-gine"))
    entry["terms"].items().texts()
    terms = list(map(tuple, entry["terms"].values))
    entry["terms"].require(map(_are_terms_of, methods, terms), "the terms of its method")
    # A group that could not be fitted has no columns here.
    are_known = (type(along) is dict and set() < along.keys() <= set(columns) for along in entry["along"].values)
    entry["along"].require(are_known, "an object whose names are among the `columns`")
    entry["effect_size"].numbers(0, _LARGEST_TERM)
    entry["degrees"].numbers(0.1, 100)
    for count in set(map(len, terms)):
        alike = lines.take([place for place, names in enumerate(terms) if len(names) == count])
        for name, least in (("squared_effect", -_LARGEST_TERM), ("variance", _LEAST_VARIANCE), ("between_batches", 0)):
            alike.field(name).items(count).numbers(least, _LARGEST_TERM)
        for column in columns:
            along = alike.field("along")
            having = along.take([place for place, roots in enumerate(along.values) if column in roots])
            having.field(column).items(count).numbers(-_LARGEST_TERM, _LARGEST_TERM)
    wholes = {name: entry[name].wholes().tolist() for name in ("groups", "batches", "rows")}
    kinds = set(zip(keys, methods, wholes["groups"], strict=True))
    is_complete = len(kinds) == len(keys) and all((None, method, groups) in kinds for _, method, groups in kinds)
    field.require([is_complete], "a list with each key once, and with the key null for all of them together")
    return list(map(AcceptedShape, *(wholes.get(name, entry[name].values) for name in _SHAPE_1)))


@cache
def _are_terms_of(method: str, terms: tuple[str, ...]) -> bool:
    variants = [method_class(method)(centered=centered) for centered in (False, True)]
    if method == "ajne-gine":
        variants += [AjneGine(centered=centered, scatter="identity") for centered in (False, True)]
    return any(variant.effect_terms == terms for variant in variants)


def _no_aspects(p: int) -> AcceptedColumns:
    predictors = Predictors(np.empty((1, p, 0), dtype=int), np.empty((1, p, 0)))
    return AcceptedColumns(
        objects([None]), np.ones(1, int), np.zeros(1, int), np.ones((1, p)), {}, predictors, np.zeros((1, p))
    )


def _watched(field: Fields, columns: list[str], layout: Format) -> AcceptedColumns:
    """Each key has a line, and after it one for each column."""
    lines, per_key = field.items(), 1 + len(columns)
    places, wanted = (
        range(len(lines.values)),
        "a list with a line for each key, null among them, and one for each column",
    )
    field.require([len(places) % per_key == 0], wanted)
    heads = lines.take(places[::per_key]).record(("key", "batches", "blocks", *layout.key_aspects))
    keys = _keys(heads["key"])
    field.require([None in keys and len(set(keys)) == len(keys)], wanted)
    names = ("key", "column", "unit", *layout.column_aspects, "predictors", "partner")
    rest, shape = lines.take([place for place in places if place % per_key]).record(names), (len(keys), len(columns))
    rest["column"].require(map(str.__eq__, rest["column"].texts(), columns * len(keys)), "the next of the `columns`")
    aspects = {AspectName(name): _usual(heads[name], name, len(keys)) for name in layout.key_aspects}
    aspects |= {AspectName(name): _usual(rest[name], name, len(keys)) for name in layout.column_aspects}
    return AcceptedColumns(
        objects(keys),
        heads["batches"].wholes(),
        heads["blocks"].wholes(0),
        rest["unit"].numbers(1e-300).reshape(shape),
        aspects,
        _predictors(rest["predictors"], columns, shape),
        rest["partner"].numbers(-1, 1).reshape(shape),
    )


def _usual(field: Fields, aspect: str, keys: int) -> Usual:
    """Each value is null, or the typical, the least and the largest value and the deviation."""
    known, numbers = field.having_values(), np.full((4, len(field.values)), np.nan)
    *values, deviations = field.take(known).by_place(4)
    numbers[:, known] = [*(part.numbers(*ASPECTS[AspectName(aspect)].bounds) for part in values), deviations.numbers(0)]
    return Usual(*numbers.reshape(4, keys, -1))


def _predictors(field: Fields, columns: list[str], shape: tuple[int, int]) -> Predictors:
    """Each value is a list of pairs: a column and its weight. All are as long as the first."""
    count, places = len(field.take([0]).items().values), {name: place for place, name in enumerate(columns)}
    names, weights = field.items(count).by_place(2)
    return Predictors(
        np.array([places[name] for name in names.texts(places)], dtype=int).reshape(*shape, count),
        weights.numbers(-1e3, 1e3).reshape(*shape, count),
    )
