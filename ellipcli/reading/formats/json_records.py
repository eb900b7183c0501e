"""Read JSON Lines, or a JSON array of records. A record is an object or an array."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from ellipcli.common.arrays import Ints
from ellipcli.common.phrases import quote
from ellipcli.errors import InputError
from ellipcli.reading.formats.arrow_tables import read_arrow_table
from ellipcli.reading.formats.json_layouts import unwrap
from ellipcli.reading.names import tidy
from ellipcli.reading.origins import Origins
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.spelling import is_number
from ellipcli.reading.table import Skip, SkippedLine, Table
from ellipcli.reading.text.encoding import to_utf8

_SPACE = re.compile(r"(?:[\s\x1e]|(?:#|//|```)[^\n]*)*+")


def read(
    data: bytes, settings: ReadingSettings, extra_names: Sequence[str]
) -> list[Table]:
    data, warnings = to_utf8(data, settings.encoding, long_lines=True)
    if not (documents := list(_values(data.decode()))):
        raise InputError("there are no rows of data")
    starts, values = zip(*documents, strict=True)
    is_single = len(values) == 1
    records, names, index, notes = unwrap(values[0] if is_single else list(values))
    lines = None if is_single else np.array(starts)

    if records and all(isinstance(record, list) for record in records):
        if names is None and _has_header(records, settings):
            names = list(map(str, records[0]))
            records = records[1:]
            lines = None if lines is None else lines[1:]
        elif names is None:
            names = [f"column_{i + 1}" for i in range(len(records[0]))]
        _refuse_misfits([len(record) == len(names) for record in records], lines)
        columns = list(zip(*records, strict=True))
    else:
        _refuse_misfits([isinstance(record, dict) for record in records], lines)
        flat = [dict(_flattened(record)) for record in records]
        names = list(dict.fromkeys(name for record in flat for name in record))
        columns = [tuple(record.get(name) for record in flat) for name in names]
    if not columns:
        raise InputError("there are no rows of data")

    cells = pa.table(list(map(_as_array, columns)), names)
    table = read_arrow_table(cells, settings, extra_names)
    marked = [
        replace(column, skip=Skip.INDEX) if column.name in index else column
        for column in table.columns
    ]
    comments = len(re.findall(rb"(?m)^[ \t]*(?:#|//|```)", data))
    table = replace(
        table,
        columns=marked,
        origins=Origins(table.rows, lines),
        notes=tuple(notes),
        warnings=tuple(warnings),
        skipped_lines=+Counter({SkippedLine.COMMENT: comments}),
    )
    return [table]


def _refuse_misfits(fits: list[bool], lines: Ints | None) -> None:
    if not all(fits):
        odd = fits.index(False)
        where = f"record {odd + 1}" if lines is None else f"line {lines[odd]}"
        raise InputError(
            f"{where} is not a record like the others. Correct or remove it"
        )


def _values(text: str) -> Iterator[tuple[int, Any]]:
    """Each JSON value at the top of a text, with the line on which it starts."""
    decoder = json.JSONDecoder(object_pairs_hook=_object)
    start = end = 0
    line = 1
    while True:
        before = start
        start = _SPACE.match(text, end).end()  # type: ignore[union-attr]
        if start == len(text):
            return
        line += text.count("\n", before, start)
        try:
            value, end = decoder.raw_decode(text, start)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        except (ValueError, RecursionError) as error:
            where = f"line {getattr(error, 'lineno', line)}"
            cause = getattr(error, "msg", "too long or too deep")
            raise InputError(
                f"{where} is not valid JSON ({cause}). If the file was cut short, "
                "fetch it again"
            ) from None
        yield line, value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = {name if name.isalnum() else tidy(name): value for name, value in pairs}
    if len(fields) < len(pairs):
        names = [tidy(name) for name, _ in pairs]
        repeated = max(names, key=names.count)
        raise InputError(f"an object has {quote(repeated)} twice; remove one")
    return fields


def _has_header(rows: list[list[Any]], settings: ReadingSettings) -> bool:
    """Whether the first list holds the columns' names.

    A string such as "1" is a name only above a real number.
    """
    if settings.header is not None:
        return settings.header
    first = rows[0]
    second = rows[min(1, len(rows) - 1)]
    return all(
        isinstance(cell, str) and not (is_number(cell) and isinstance(below, str))
        for cell, below in zip_longest(first, second[: len(first)])
    )


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The fields of a record, with those of nested objects under dotted names."""
    for name, value in record.items():
        if isinstance(value, dict):
            clash = any(other.startswith(f"{name}.") for other in record)
            yield from _flattened(value, f"{prefix}{name}{'..' if clash else '.'}")
        elif value is not None or not prefix:
            yield prefix + name, value


def _as_array(values: Sequence[Any]) -> pa.Array:
    """The values of one column.

    Mixed types become text, in which a flaw is found and named as in a CSV file.
    """
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) == 1 or kinds == {int, float}:
        with suppress(
            pa.ArrowInvalid,
            pa.ArrowTypeError,
            pa.ArrowNotImplementedError,
            OverflowError,
            UnicodeError,
        ):
            return pa.array(values)
    texts = (
        value if value is None or isinstance(value, str) else json.dumps(value)
        for value in values
    )
    encoded = [text and text.encode(errors="replace") for text in texts]
    return pa.array(encoded, pa.string())
