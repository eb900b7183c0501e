"""Tell whether a baseline's document is as it was written: by its checksum, or in
format 1 by each field.
"""

import hashlib
import json
from collections.abc import Collection
from typing import Any

from ellipcli.common.phrases import quote

# No real effect, nor its variance, comes near these.
_LEAST_VARIANCE, _LARGEST = 1e-100, 1e30
# A given centre adds `energy_1`, and a known scatter `energy_2`.
_TERMS_IN_FORMAT_1 = [
    *(
        ("omnibus", [*first, "skew", "drift", "bend", "corners"])
        for first in ([], ["energy_1"])
    ),
    *(
        ("ajne-gine", [f"energy_{degree}" for degree in degrees])
        for degrees in ("34", "134", "234", "1234")
    ),
]


class DamagedFieldError(Exception):
    """The argument says which field, and what is wrong with it."""


def require(path: str, is_fit: bool, wanted: str) -> None:
    if not is_fit:
        raise DamagedFieldError(f"{quote(path or 'the document')} must be {wanted}")


def require_fields(path: str, record: Any, names: Collection[str]) -> None:
    """Raise DamagedFieldError unless the record is an object with exactly these
    fields.
    """
    require(path, type(record) is dict, "an object")
    for name in sorted(record.keys() ^ set(names)):
        fault = "is missing" if name in names else "does not belong there"
        raise DamagedFieldError(f"{quote(f'{path}.{name}'.lstrip('.'))} {fault}")


def checksum(text: str | bytes) -> str:
    """A hash of what a document says.

    It stays the same if a formatter reorders the fields, or writes 1.0 as 1.
    """
    document = json.loads(text, parse_int=float)
    covered = {
        name: value
        for name, value in document.items()
        if name not in ("checksum", "ellipcli_version")
    }
    return hashlib.sha256(json.dumps(covered, sort_keys=True).encode()).hexdigest()[:16]


def require_plausible(columns: Any, shapes: Any, shape_fields: Collection[str]) -> None:
    """Raise DamagedFieldError unless each field is plausible.

    Format 1 has no checksum to go by.
    """
    are_names = type(columns) is list and all(type(name) is str for name in columns)
    require(
        "columns",
        are_names and bool(columns) and len(set(columns)) == len(columns),
        "a list of different names",
    )
    require(
        "accepted", type(shapes) is list and bool(shapes), "a list that is not empty"
    )
    for place, shape in enumerate(shapes):
        require_fields(f"accepted[{place}]", shape, shape_fields)
        _require_shape(f"accepted[{place}]", shape, columns)
    kinds = {(shape["key"], shape["method"], shape["groups"]) for shape in shapes}
    is_complete = len(kinds) == len(shapes) and all(
        (None, method, groups) in kinds for _, method, groups in kinds
    )
    require(
        "accepted",
        is_complete,
        "a list with each key once, and with the key null for all of them together",
    )


def _require_shape(path: str, shape: dict[str, Any], columns: list[str]) -> None:
    terms, along = shape["terms"], shape["along"]

    def are_terms(values: Any, least: float) -> bool:
        return (
            type(values) is list
            and len(values) == len(terms)
            and all(_is_number(one, least) for one in values)
        )

    require(
        f"{path}.terms",
        (shape["method"], terms) in _TERMS_IN_FORMAT_1,
        "the terms of its `method`",
    )
    require(
        f"{path}.key", shape["key"] is None or type(shape["key"]) is str, "text or null"
    )
    for name in ("groups", "batches", "rows"):
        require(
            f"{path}.{name}",
            type(shape[name]) is int and _is_number(shape[name], 1),
            "a count",
        )
    require(
        f"{path}.effect_size",
        _is_number(shape["effect_size"], 0),
        "a number that is not negative",
    )
    require(
        f"{path}.degrees",
        _is_number(shape["degrees"], 0.1, 100),
        "a number from 0.1 to 100",
    )
    for name, least in (
        ("squared_effect", -_LARGEST),
        ("variance", _LEAST_VARIANCE),
        ("between_batches", 0),
    ):
        require(
            f"{path}.{name}",
            are_terms(shape[name], least),
            f"a number of at least {least:g} for each term",
        )
    # A group that could not be fitted has no columns here.
    are_known = type(along) is dict and bool(along) and along.keys() <= set(columns)
    is_fit = are_known and all(are_terms(roots, -_LARGEST) for roots in along.values())
    require(
        f"{path}.along",
        is_fit,
        "an object with some of the `columns`, and for each a number per term",
    )


def _is_number(value: Any, least: float, most: float = _LARGEST) -> bool:
    """Whether a JSON value is a number in this range, and no integer that is too large
    for NumPy.
    """
    is_small_integer = type(value) is int and abs(value) < 2**53
    return (type(value) is float or is_small_integer) and least <= value <= most
