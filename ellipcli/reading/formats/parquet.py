"""Read a Parquet file, or some of its row groups."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import pyarrow as pa

from ellipcli.reading.formats.arrow_tables import (
    arrow_errors,
    read_fields,
    with_range_index,
)
from ellipcli.reading.formats.declared import DeclaredContent, as_declared
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.table import Table


def read(
    data: bytes, settings: ReadingSettings, extra_names: Sequence[str]
) -> list[Table]:
    return [read_parquet(pa.BufferReader(data), settings, extra_names)]


def open_parquet(stream: pa.NativeFile) -> Any:
    import pyarrow.parquet  # slow to import, and CSV files do not need it

    return pyarrow.parquet.ParquetFile(
        stream, page_checksum_verification=True, pre_buffer=False
    )


def read_parquet(
    stream: pa.NativeFile,
    settings: ReadingSettings,
    extra_names: Sequence[str],
    row_groups: range | None = None,
    most_rows: int | None = None,
    declared: DeclaredContent | None = None,
) -> Table:
    """Read `row_groups` (by default all), or only their first `most_rows`."""
    with arrow_errors("Parquet"):
        parquet = open_parquet(stream)
        groups = list(row_groups or range(parquet.num_row_groups))
        schema = parquet.schema_arrow
        sizes = _group_sizes(parquet)
        rows = min(sum(sizes[group] for group in groups), most_rows or sum(sizes))
        # A name may stand more than once, or start another one, so columns are asked
        # for by their numbers.
        firsts = [0, *accumulate(_stored_columns(field.type) for field in schema)]

        def fetch(place: int) -> pa.ChunkedArray:
            stored = list(range(firsts[place], firsts[place + 1]))
            reader = parquet.reader
            if most_rows is None:
                whole = reader.read_row_groups(groups, stored, use_threads=False)
                return whole.column(0)
            batches = reader.iter_batches(most_rows, groups, stored, use_threads=False)
            chunks = list[Any]()
            while sum(map(len, chunks)) < rows:
                chunks.append(next(batches).column(0))
            return pa.chunked_array(chunks, schema.field(place).type)[:rows]

        first_row = sum(sizes[: min(groups, default=0)])
        if declared is None:
            table = read_fields(schema, rows, fetch, settings, extra_names)
            return with_range_index(table, schema, sum(sizes), first_row)

        places = declared.places_in(schema)
        live = declared.live(first_row, rows)

        def fetch_declared(place: int) -> pa.ChunkedArray:
            kind = declared.schema.field(place).type
            stored = places[place]
            if stored is None:
                array = pa.chunked_array([pa.nulls(rows, kind)])
            else:
                array = as_declared(fetch(stored), kind)
            return array if live.all() else array.filter(live)

        return read_fields(
            declared.schema, int(live.sum()), fetch_declared, settings, extra_names
        )


def _group_sizes(parquet: Any) -> list[int]:
    metadata = parquet.metadata
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return [group.num_rows for group in groups]


def _stored_columns(kind: pa.DataType) -> int:
    """How many columns Parquet stores for a field of this type."""
    kind = kind.storage_type if isinstance(kind, pa.BaseExtensionType) else kind
    children = (kind.field(child).type for child in range(kind.num_fields))
    return sum(map(_stored_columns, children)) or 1
