"""Table formats whose folders also hold files that are no longer part of the data. Only Delta's log can be read."""

from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa

from ellipcli.common.extras import require_extra
from ellipcli.errors import InputError

DELTA_LOG = "_delta_log"
_HARMLESS_FEATURES = {"timestampNtz", "deletionVectors", "v2Checkpoint", "vacuumProtocolCheck"}


class LiveFile(NamedTuple):
    """A file of a table's latest version: its path within the table, and its partition keys."""

    path: str
    keys: tuple[tuple[str, str], ...]


def refuse_other_table_formats(names: list[str], list_folder: Callable[[str], list[str]]) -> None:
    """For a folder with these entries."""
    iceberg = "metadata" in names and any(
        name.endswith((".metadata.json", ".metadata.json.gz")) for name in list_folder("metadata")
    )
    if iceberg or ".hoodie" in names:
        raise InputError(
            f"this is {'an Iceberg' if iceberg else 'a Hudi'} table, which is not supported: its folder may hold "
            "deleted rows. Export its current rows as Parquet"
        )


def live_content(address: str, *, quote_errors: bool) -> list[LiveFile] | bytes:
    """The files to read; or the rows, as an Arrow stream, if the files alone do not give them.

    An object store's errors may hold credentials, and are not to be quoted.
    """
    require_extra("delta", "A Delta table, whose folder may hold deleted rows,", "deltalake")
    from deltalake import DeltaTable
    from deltalake.exceptions import DeltaError

    try:
        table = DeltaTable(address)
        protocol, partitions = table.protocol(), table.metadata().partition_columns
        added = pa.table(table.get_add_actions(flatten=True)).to_pylist()
        deleted_rows = any(entry.get("deletion_vector.storageType") for entry in added)
        renamed = table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none"
        if deleted_rows or renamed or set(protocol.reader_features or ()) - _HARMLESS_FEATURES:
            rows, sink = pa.table(table.scan()), pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, rows.schema) as writer:
                writer.write_table(rows)
            return sink.getvalue().to_pybytes()
    except (DeltaError, OSError, pa.ArrowException) as error:
        cause = str(error).partition("\n")[0] if quote_errors else "check the store's credentials"
        raise InputError(f"this Delta table cannot be read ({cause}); export its current rows as Parquet") from None
    return [
        LiveFile(
            unquote(entry["path"]),
            tuple((key, "" if (value := entry[f"partition.{key}"]) is None else str(value)) for key in partitions),
        )
        for entry in sorted(added, key=lambda entry: (entry["modification_time"], entry["path"]))
    ]
