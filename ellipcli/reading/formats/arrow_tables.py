"""From Arrow's tables to ours.

Parquet, Feather, JSON, Delta and most data frames come this way.
"""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ellipcli.common.limits import MAX_COLUMNS
from ellipcli.common.phrases import quote
from ellipcli.errors import InputError
from ellipcli.reading.formats.arrow_types import (
    convert_column,
    is_number_type,
    label_column,
    skip_reason,
    storage_of,
)
from ellipcli.reading.locations import StoreError
from ellipcli.reading.names import unique_names
from ellipcli.reading.origins import Origins
from ellipcli.reading.selection import label_names, reason_not_to_read, refuse_too_many
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.table import Column, Skip, Table
from ellipcli.reading.time_signs import named_like_clock

# Counters, indexes and the like are skipped only once they are read.
_MOST_SKIPPED = 100
_NO_MEMORY = ("bad_alloc", "Out of memory", "alloc of size")
_EXTENSION_DETAILS = b"ARROW:extension:metadata"
# The units of periods that pandas has renamed since its version 2.1.
_RENAMED_UNITS = {
    "A": "Y",
    "H": "h",
    "T": "min",
    "S": "s",
    "L": "ms",
    "U": "us",
    "N": "ns",
}


class _Leaf(NamedTuple):
    """A field that is no struct, under its dotted name."""

    field: pa.Field
    # The place of the top field that holds it, and the way down through structs.
    place: int
    steps: tuple[int, ...] = ()


def read_fields(
    schema: pa.Schema,
    rows: int,
    fetch: Callable[[int], pa.ChunkedArray],
    settings: ReadingSettings,
    extra_names: Sequence[str],
) -> Table:
    """The table of an Arrow schema's fields.

    `fetch` gives a field's values by its place. It is asked only for fields that can be
    tested or batched by.
    """
    top_fields = (_Leaf(field, place) for place, field in enumerate(schema))
    leaves = _named([leaf for top in top_fields for leaf in _leaves(top)])
    keys = label_names(list(leaves), settings, extra_names)
    skips = {
        name: _skip(name, leaf.field, settings)
        for name, leaf in leaves.items()
        if name not in keys
    }
    numeric = [
        name
        for name, skip in skips.items()
        if not skip and is_number_type(leaves[name].field.type)
    ]
    if len(numeric) > MAX_COLUMNS + _MOST_SKIPPED and not settings.names_from:
        refuse_too_many(len(numeric))
    index_names = _pandas_index(schema)
    fetch = lru_cache(maxsize=1)(fetch)
    columns: list[Column] = []
    for name, leaf in leaves.items():
        if skips.get(name):
            columns.append(Column(name, skip=skips[name]))
            continue
        array = fetch(leaf.place)
        for step in leaf.steps:
            array = array.flatten()[step]
        array = from_pandas_storage(array, leaf.field, as_labels=name in keys)
        if name in keys:
            converted = [label_column(name, array)]
        else:
            converted = convert_column(name, array, settings)
        is_index = leaf.field.name in index_names
        columns += [
            replace(column, skip=Skip.INDEX) if is_index else column
            for column in converted
        ]
    return Table(columns, Origins(rows))


def read_arrow_table(
    table: pa.Table, settings: ReadingSettings, extra_names: Sequence[str] = ()
) -> Table:
    rows = table.num_rows
    fields = read_fields(table.schema, rows, table.column, settings, extra_names)
    return with_range_index(fields, table.schema, rows)


def with_range_index(
    table: Table, schema: pa.Schema, rows_in_file: int, first_row: int = 0
) -> Table:
    """The table with its pandas index, if that is an evenly spaced time.

    pandas stores only the start and the step of such an index.
    """
    for index in _pandas_index(schema):
        is_range = isinstance(index, dict) and index.get("kind") == "range"
        if is_range and named_like_clock(name := str(index["name"])):
            times = range(index["start"], index["stop"], index["step"])
            if len(times) == rows_in_file and name not in schema.names:
                values = times.start + times.step * (first_row + np.arange(table.rows))
                array = pa.chunked_array([values])
                (column,) = convert_column(name, array, ReadingSettings())
                column = replace(column, skip=Skip.INDEX)
                return replace(table, columns=[*table.columns, column])
    return table


def read(
    data: bytes, settings: ReadingSettings, extra_names: Sequence[str]
) -> list[Table]:
    """Feather, or Arrow's file or stream format."""
    import pyarrow.feather

    with arrow_errors("Arrow"):
        if data.startswith((b"ARROW1", b"FEA1")):
            table = pyarrow.feather.read_table(pa.BufferReader(data), use_threads=False)
        else:
            source = pa.BufferReader(data)
            tables = []
            while source.tell() < len(data):  # streams may stand end to end
                tables.append(pa.ipc.open_stream(source).read_all())
            table = pa.concat_tables(tables)
        table.validate(full=True)
        return [read_arrow_table(table, settings, extra_names)]


@contextmanager
def arrow_errors(kind: str) -> Iterator[None]:
    """Turn Arrow's errors into ours."""
    try:
        yield
    except (InputError, MemoryError, StoreError):
        raise
    except (pa.ArrowException, OSError, ValueError, IndexError) as error:
        cause = str(error).partition("\n")[0]
        if any(words in cause for words in _NO_MEMORY):
            raise MemoryError from error
        raise InputError(
            f"this {kind} file is damaged or cut short, or has an unsupported type or "
            f"feature ({cause}); fetch it again, or export it without that"
        ) from error


def _leaves(parent: _Leaf) -> Iterator[_Leaf]:
    if not pa.types.is_struct(parent.field.type) or pandas_type(parent.field):
        yield parent
        return
    for step, child in enumerate(parent.field.type):
        field = child.with_name(f"{parent.field.name}.{child.name}")
        yield from _leaves(_Leaf(field, parent.place, (*parent.steps, step)))


def _named(leaves: list[_Leaf]) -> dict[str, _Leaf]:
    """The leaves under unique names.

    A column `p.x` keeps its name beside the field x of a struct `p`.
    """
    depths = [len(leaf.steps) for leaf in leaves]
    shallow_first = sorted(range(len(leaves)), key=depths.__getitem__)
    unique = unique_names(leaves[number].field.name for number in shallow_first)
    names = dict(zip(shallow_first, unique, strict=True))
    return {names[number]: leaf for number, leaf in enumerate(leaves)}


def _skip(name: str, field: pa.Field, settings: ReadingSettings) -> Skip | None:
    """Why a field need not be fetched. None if it is needed."""
    pandas_types = {"period": Skip.TIME, "interval": Skip.NOT_NUMERIC}
    by_type = pandas_types.get(pandas_type(field) or "") or skip_reason(field.type)
    if by_type is Skip.TIME:  # it may give the order of the rows
        return None
    keeps_cells = settings.keeps_all_columns and not pandas_type(field)
    may_label_groups = by_type is Skip.BOOLEAN
    if reason := reason_not_to_read(name, settings):
        return reason
    return None if keeps_cells or may_label_groups else by_type


def _pandas_index(schema: pa.Schema) -> list[Any]:
    try:
        return list(json.loads(schema.metadata[b"pandas"])["index_columns"])
    except (TypeError, KeyError, ValueError):
        return []


def _current_name(frequency: str) -> str:
    return re.sub(
        r"^(\d*)([AHTSLUN])\b",
        lambda found: found[1] + _RENAMED_UNITS[found[2]],
        frequency,
    )


def pandas_type(field: pa.Field) -> str | None:
    """`period`, `interval`, or None.

    In Arrow those look like numbers, unless pandas has registered them.
    """
    stored = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    name = getattr(field.type, "extension_name", None) or stored
    if name in ("pandas.period", "pandas.interval"):
        return name.removeprefix("pandas.")
    return None


def from_pandas_storage(
    array: pa.ChunkedArray, field: pa.Field, *, as_labels: bool
) -> pa.ChunkedArray:
    """Decode pandas' periods and intervals.

    A period becomes its first moment, or its label. Other types stay as they are.
    """
    if not (kind := pandas_type(field)):
        return array
    import pandas as pd

    if isinstance(field.type, pa.BaseExtensionType):
        array = storage_of(array)
    try:
        registered = getattr(field.type, "__arrow_ext_serialize__", None)
        stored = registered() if registered else field.metadata[_EXTENSION_DETAILS]
        details = json.loads(stored)
        if kind == "interval":
            ends: list[Any] = array.to_pylist()
            texts = [
                end and str(pd.Interval(end["left"], end["right"], details["closed"]))
                for end in ends
            ]
            return pa.chunked_array([texts], pa.string())
        ordinals = pa.array(array.fill_null(pd.NaT.value)).to_numpy()
        frequency = _current_name(details["freq"])
        periods = pd.PeriodIndex.from_ordinals(ordinals, freq=frequency)
        if as_labels:
            values = periods.astype(str).to_numpy(object)
        else:
            values = periods.start_time.to_numpy()
        return pa.chunked_array([pa.array(values, mask=periods.isna())])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{quote(field.name)} is a pandas {kind} of an unsupported kind; store it "
            "as text"
        ) from error
