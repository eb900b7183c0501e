"""Tell whether a baseline's document is as it was written, and can be used."""

import hashlib
import json
from collections.abc import Collection
from typing import Any

import numpy as np

from ellipcli.change.aspects.shape_comparison import AcceptedShape
from ellipcli.common.phrases import quote
from ellipcli.stats.engine.components import EFFECT_TERMS

# No real effect, nor its variance, comes near this.
_LARGEST = 1e30


class DamagedFieldError(Exception):
    """The argument says which field, and what is wrong with it."""


def require(path: str, is_fit: bool, wanted: str) -> None:
    if not is_fit:
        raise DamagedFieldError(f"{quote(path or 'the document')} must be {wanted}")


def require_fields(path: str, record: Any, names: Collection[str]) -> None:
    """Raise DamagedFieldError unless the record has exactly these fields."""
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


def require_usable_shapes(
    lines: list[dict[str, Any]], columns: Collection[str]
) -> None:
    """Raise DamagedFieldError if a comparison with one of these would mean nothing."""
    for line in lines:
        fields = {name: value for name, value in line.items() if name != "key"}
        is_usable = _is_usable(AcceptedShape(**fields), columns)
        has_key = isinstance(line["key"], str | None)
        wanted = "a list of shapes of the `columns`, with possible numbers"
        require("accepted", is_usable and has_key, wanted)


def _is_usable(shape: AcceptedShape, columns: Collection[str]) -> bool:
    by_term = [
        shape.squared_effect,
        shape.variance,
        shape.between_batches,
        *shape.along.values(),
    ]
    positive = [shape.batches, shape.rows, shape.degrees, *shape.variance]
    numbers = np.hstack([shape.effect_size, *positive, *by_term])
    return bool(
        np.shape(by_term)[1:] == (len(shape.terms),)
        and set(shape.terms) <= set(EFFECT_TERMS)
        and (np.abs(numbers) < _LARGEST).all()
        and set(shape.along) <= set(columns)
        and min(positive) > 0
        and min(shape.between_batches) >= 0
    )
