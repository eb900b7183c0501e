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

from ellipcli.common.phrases import quote
from ellipcli.errors import InputError
from ellipcli.reading.formats.arrow_tables import read_arrow_table
from ellipcli.reading.formats.json_layouts import Records, unwrap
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
    lines, values = zip(*documents, strict=True)
    if len(values) == 1:
        records, names, index, notes = unwrap(values[0])
    else:
        records, names, index, notes = Records(list(values))
    places = np.array(lines) if len(values) > 1 else None
    if records and all(isinstance(record, list) for record in records):
        if names is None:
            if settings.header is None:
                has_header = _starts_with_names(records)
            else:
                has_header = settings.header
            if has_header:
                names, records = list(map(str, records[0])), records[1:]
                places = None if places is None else places[1:]
            else:
                names = [f"column_{i + 1}" for i in range(len(records[0]))]
        odd = next(
            (row for row, record in enumerate(records) if len(record) != len(names)),
            None,
        )
        columns = list(zip(*records, strict=False))
    else:
        odd = next(
            (row for row, record in enumerate(records) if not isinstance(record, dict)),
            None,
        )
        if odd is not None:
            flat = []
        else:
            flat = [dict(_flattened(record)) for record in records]
        names = list(dict.fromkeys(name for record in flat for name in record))
        columns = [tuple(record.get(name) for record in flat) for name in names]
    if odd is not None:
        where = f"record {odd + 1}" if places is None else f"line {places[odd]}"
        raise InputError(
            f"{where} is not a record like the others. Correct or remove it"
        )
    if not columns:
        raise InputError("there are no rows of data")
    table = read_arrow_table(
        pa.table(list(map(_as_array, columns)), names), settings, extra_names
    )
    marked = [
        replace(column, skip=Skip.INDEX) if column.name in index else column
        for column in table.columns
    ]
    table = replace(table, columns=marked)
    comments = Counter(
        {SkippedLine.COMMENT: len(re.findall(rb"(?m)^[ \t]*(?:#|//|```)", data))}
    )
    origins = Origins(table.rows, places)
    return [
        replace(
            table,
            origins=origins,
            notes=tuple(notes),
            warnings=tuple(warnings),
            skipped_lines=+comments,
        )
    ]


def _values(text: str) -> Iterator[tuple[int, Any]]:
    """Each JSON value at the top of a text, with the line on which it starts."""
    decoder, end, start, line = json.JSONDecoder(object_pairs_hook=_object), 0, 0, 1
    while True:
        before, start = start, _SPACE.match(text, end).end()  # type: ignore[union-attr]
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
        raise InputError(
            f"an object has {quote(max(names, key=names.count))} twice; remove one"
        )
    return fields


def _starts_with_names(rows: list[list[Any]]) -> bool:
    """Whether the first list holds the columns' names.

    A string such as "1" is a name only above a real number.
    """
    first, second = rows[0], rows[min(1, len(rows) - 1)]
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
    """Values of mixed types become text, in which a flaw is found and named as it is in
    a CSV file.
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
    return pa.array(
        [text and text.encode(errors="replace") for text in texts], pa.string()
    )
