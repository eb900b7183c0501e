"""The formats of a baseline's file, and how one is read into today's model.

A released format is frozen: its entry in `RELEASED` is spelled out, and never changes. If the code has an aspect or a
setting that the last of them lacks, the format with all of them takes the next number. Spell that out before a release.
"""

import json
from typing import Any, NamedTuple

import numpy as np

from ellipcli.common.columnar import objects
from ellipcli.common.phrases import quote
from ellipcli.errors import OptionError
from ellipcli.options import DECLARATIONS, Options
from ellipcli.options.choices import AspectName
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.damage import DamagedFieldError, checksum, require, require_fields, require_plausible
from ellipcli.watching.links import Predictors
from ellipcli.watching.model import AcceptedColumns, AcceptedShape, Contents, Usual, cut_of

MARK = "ellipcli_baseline"


class BaselineFormat(NamedTuple):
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
    1: BaselineFormat((MARK, "ellipcli_version", "columns", "settings", "accepted"), _SETTINGS_1),
    2: BaselineFormat(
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


def known_formats() -> dict[int, BaselineFormat]:
    last = RELEASED[max(RELEASED)]
    today = last._replace(
        settings=tuple(_DEFAULT_SETTINGS),
        key_aspects=tuple(name for name, aspect in ASPECTS.items() if not aspect.per_column),
        column_aspects=tuple(name for name, aspect in ASPECTS.items() if aspect.per_column),
    )
    return RELEASED if today == last else RELEASED | {max(RELEASED) + 1: today}


def oldest_format_for(contents: Contents) -> tuple[int, BaselineFormat]:
    """The first that holds all of it, so that as many releases as possible can read the file."""
    chosen = {name for name, default in _DEFAULT_SETTINGS.items() if contents.settings[name] != default}
    aspects = set(contents.by_key.aspects)
    for version, layout in known_formats().items():
        if chosen <= set(layout.settings) and aspects == {*layout.key_aspects, *layout.column_aspects}:
            return version, layout
    raise AssertionError("today's format holds all that today's code accepts")


def migrated(text: bytes) -> Contents:
    """The contents of a document of any format. Raises DamagedFieldError, or ValueError if it is no JSON."""
    document = json.loads(text)
    version = document.get(MARK) if type(document) is dict else None
    require(MARK, type(version) is int and version > 0, "the number of a format")
    if not (layout := known_formats().get(version or 0)):
        raise OptionError(f"the baseline has format {version}, which is newer than this ellipcli; upgrade it")
    require_fields("", document, layout.fields)
    require_fields("settings", document["settings"], layout.settings)
    if version == 1:  # it has only the shapes
        require_plausible(document["columns"], document["accepted"], _SHAPE_1)
        heads = [{"key": None, "batches": 1, "blocks": 0}]
        rest = [{"unit": 1, "predictors": [], "partner": 0}] * len(document["columns"])
        document |= {"cut": cut_of(Options()), "warnings": [], "watched": heads + rest}
    elif document["checksum"] != checksum(text):
        raise DamagedFieldError("it was edited, and its `checksum` no longer fits")
    columns, settings = document["columns"], _DEFAULT_SETTINGS | document["settings"]
    shapes = [AcceptedShape(*(shape[name] for name in _SHAPE_1)) for shape in document["accepted"]]
    by_key = _by_key(document["watched"], columns, layout)
    return Contents(columns, settings, document["cut"], document["warnings"], shapes, by_key)


def _by_key(lines: list[dict[str, Any]], columns: list[str], layout: BaselineFormat) -> AcceptedColumns:
    """Each key has a line, and after it one for each column."""
    per_key, places = 1 + len(columns), {name: place for place, name in enumerate(columns)}
    heads, rest = lines[::per_key], [line for number, line in enumerate(lines) if number % per_key]
    shape = (len(heads), len(columns))
    aspects = {}
    for names, holders in ((layout.key_aspects, heads), (layout.column_aspects, rest)):
        for name in names:
            require("watched", all(name in line for line in holders), f"a list whose lines have {quote(name)}")
            numbers = np.array([line[name] or [np.nan] * 4 for line in holders], dtype=float)
            aspects[AspectName(name)] = Usual(*numbers.T.reshape(4, len(heads), -1))
    pairs = [pair for line in rest for pair in line["predictors"]]
    return AcceptedColumns(
        key=objects(line["key"] for line in heads),
        batches=np.array([line["batches"] for line in heads]),
        blocks=np.array([line["blocks"] for line in heads]),
        unit=np.array([line["unit"] for line in rest], dtype=float).reshape(shape),
        aspects=aspects,
        predictors=Predictors(
            np.array([places[name] for name, _ in pairs], dtype=int).reshape(*shape, -1),
            np.array([weight for _, weight in pairs], dtype=float).reshape(*shape, -1),
        ),
        partner_correlations=np.array([line["partner"] for line in rest], dtype=float).reshape(shape),
    )
