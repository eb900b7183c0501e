"""Read a Parquet file, or some of its row groups."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from ellipcli.options import Options
from ellipcli.reading.formats.arrow_tables import arrow_errors, read_fields
from ellipcli.reading.table import Table


def read(data: bytes, options: Options, extra_names: Sequence[str]) -> list[Table]:
    return [read_parquet(pa.BufferReader(data), options, extra_names)]


def open_parquet(stream: pa.NativeFile) -> Any:
    import pyarrow.parquet  # slow to import, and CSV files do not need it

    return pyarrow.parquet.ParquetFile(stream, page_checksum_verification=True, pre_buffer=False)


def read_parquet(
    stream: pa.NativeFile,
    options: Options,
    extra_names: Sequence[str],
    row_groups: range | None = None,
    most_rows: int | None = None,
) -> Table:
    """The rows of `row_groups` (by default all), or only the first `most_rows` of them."""
    with arrow_errors("Parquet"):
        parquet = open_parquet(stream)
        groups = list(row_groups or range(parquet.num_row_groups))
        schema = parquet.schema_arrow
        # A name may stand more than once, or start another one, so columns are asked for by their numbers.
        firsts = [0]
        for field in schema:
            firsts.append(firsts[-1] + _stored_columns(field.type))

        def fetch(place: int) -> pa.ChunkedArray:
            stored = list(range(firsts[place], firsts[place + 1]))
            if most_rows is not None:
                batches, chunks = parquet.reader.iter_batches(most_rows, groups, stored, use_threads=False), list[Any]()
                while sum(map(len, chunks)) < most_rows:
                    chunks.append(next(batches).column(0))
                return pa.chunked_array(chunks)[:most_rows]
            return parquet.reader.read_row_groups(groups, column_indices=stored, use_threads=False).column(0)

        rows = sum(parquet.metadata.row_group(group).num_rows for group in groups)
        return read_fields(schema, min(rows, most_rows or rows), fetch, options, extra_names)


def _stored_columns(kind: pa.DataType) -> int:
    kind = kind.storage_type if isinstance(kind, pa.BaseExtensionType) else kind
    return sum(_stored_columns(kind.field(child).type) for child in range(kind.num_fields)) or 1
