"""Read JSON Lines, or a JSON array of records. A record is an object or an array."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ellipcli.common.phrases import listing, quote
from ellipcli.errors import InputError
from ellipcli.options import Options
from ellipcli.reading.formats.arrow_tables import read_arrow_table
from ellipcli.reading.names import tidy
from ellipcli.reading.origins import Origins
from ellipcli.reading.table import SkippedLine, Table
from ellipcli.reading.text.encoding import to_utf8

_SPACE = re.compile(r"(?:[\s\x1e]|(?:#|//|```)[^\n]*)*+")
_CURE = 'Write one record per line, as pandas does with to_json(orient="records", lines=True)'


def read(data: bytes, options: Options, extra_names: Sequence[str]) -> list[Table]:
    data, warnings = to_utf8(data, options.encoding, long_lines=True)
    if not (documents := list(_values(data.decode()))):
        raise InputError("there are no rows of data")
    lines, values = zip(*documents, strict=True)
    records, notes = _unwrapped(values[0]) if len(values) == 1 else (list(values), [])
    places = np.array(lines) if len(values) > 1 else None
    if records and all(isinstance(record, list) for record in records):
        named = options.header if options.header is not None else all(isinstance(cell, str) for cell in records[0])
        names = list(map(str, records[0])) if named else [f"column_{i + 1}" for i in range(len(records[0]))]
        records, places = records[named:], None if places is None else places[named:]
        odd = next((row for row, record in enumerate(records) if len(record) != len(names)), None)
        columns = list(zip(*records, strict=False))
    else:
        odd = next((row for row, record in enumerate(records) if not isinstance(record, dict)), None)
        flat = [] if odd is not None else [dict(_flattened(record)) for record in records]
        names = list(dict.fromkeys(name for record in flat for name in record))
        columns = [tuple(record.get(name) for record in flat) for name in names]
    if odd is not None:
        where = f"record {odd + 1}" if places is None else f"line {places[odd]}"
        raise InputError(f"{where} is not a record like the others. Correct or remove it")
    if not columns:
        raise InputError("there are no rows of data")
    table = read_arrow_table(pa.table(list(map(_as_array, columns)), names), options, extra_names)
    comments = Counter({SkippedLine.COMMENT: len(re.findall(rb"(?m)^[ \t]*(?:#|//|```)", data))})
    origins = Origins(table.rows, places)
    return [replace(table, origins=origins, notes=tuple(notes), warnings=tuple(warnings), skipped_lines=+comments)]


def _values(text: str) -> Iterator[tuple[int, Any]]:
    """Each value with its line."""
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
                f"{where} is not valid JSON ({cause}). If the file was cut short, fetch it again"
            ) from None
        yield line, value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = {name if name.isalnum() else tidy(name): value for name, value in pairs}
    if len(fields) < len(pairs):
        names = [tidy(name) for name, _ in pairs]
        raise InputError(f"an object has {quote(max(names, key=names.count))} twice; remove one")
    return fields


def _unwrapped(document: Any) -> tuple[list[Any], list[str]]:
    """The records of a file that is one value, and a note if they were found inside an object."""
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document], []
    lists = [
        key for key, value in document.items() if isinstance(value, list) and value and type(value[0]) in (dict, list)
    ]
    if lists == ["data"] and isinstance(document.get("columns"), list):  # pandas' `split`
        return [document["columns"], *document["data"]], []
    if len(lists) == 1:
        return document[lists[0]], [f"the records are those under {quote(lists[0])}"]
    content = f"several lists of records ({listing(lists)})" if lists else "one object, not a list of records"
    raise InputError(f"this JSON file holds {content}. {_CURE}")


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            clash = any(other.startswith(f"{name}.") for other in record)
            yield from _flattened(value, f"{prefix}{name}{'..' if clash else '.'}")
        elif value is not None or not prefix:
            yield prefix + name, value


def _as_array(values: Sequence[Any]) -> pa.Array:
    """Values of mixed types become text, in which a flaw is found and named as it is in a CSV file."""
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) == 1 or kinds == {int, float}:
        try:
            return pa.array(values)
        except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError, OverflowError, UnicodeError):
            pass
    texts = (value if value is None or isinstance(value, str) else json.dumps(value) for value in values)
    return pa.array([text and text.encode(errors="replace") for text in texts], pa.string())
