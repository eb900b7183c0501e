"""Table formats whose folders also hold files that are no longer part of the data.

Only Delta's log can be read.
"""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from ellipcli.common.extras import require_extra
from ellipcli.common.phrases import listing, quote
from ellipcli.errors import InputError
from ellipcli.reading.formats.declared import DeclaredContent

DELTA_LOG = "_delta_log"
# A table with any other feature may mean something else than its files say.
_KNOWN_FEATURES = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
}


class LiveFile(NamedTuple):
    """A file of a table's latest version.

    Its path is within the table, unless it is absolute. `keys` are its partition keys.
    """

    path: str
    keys: tuple[tuple[str, str], ...]
    declared: DeclaredContent


def refuse_other_table_formats(
    names: list[str], list_folder: Callable[[str], list[str]]
) -> None:
    """Refuse a folder with these subfolders, if it is an Iceberg or a Hudi table."""
    metadata = list_folder("metadata") if "metadata" in names else []
    endings = (".metadata.json", ".metadata.json.gz")
    is_iceberg = any(name.endswith(endings) for name in metadata)
    if is_iceberg or ".hoodie" in names:
        kind = "an Iceberg" if is_iceberg else "a Hudi"
        raise InputError(
            f"this is {kind} table, which is not supported: its folder may hold "
            "deleted rows. Export its current rows as Parquet"
        )


def live_files(address: str, *, quote_errors: bool) -> list[LiveFile]:
    """The files of a Delta table's latest version, oldest first.

    Their order is the same at every run. `quote_errors` is off for an object store,
    whose errors may hold credentials.
    """
    needed_for = "A Delta table, whose folder may hold deleted rows,"
    require_extra("delta", needed_for, "deltalake")
    from deltalake import DeltaTable
    from deltalake.exceptions import DeltaError

    try:
        table = DeltaTable(address)
        needed = table.protocol().reader_features or ()
        features = {name.removesuffix("-preview") for name in needed}
        if unknown := sorted(features - _KNOWN_FEATURES):
            raise DeltaError(f"it needs the feature {listing(unknown)}")
        partitions = table.metadata().partition_columns
        fields = pa.schema(table.schema().to_arrow())
        schema = pa.schema([field for field in fields if field.name not in partitions])
        log = pa.table(table.get_add_actions(flatten=False))
        statistics = {"min", "max", "null_count"} & set(log.column_names)
        added = log.drop_columns(statistics).to_pylist()
        deleted = _deleted_rows(table) if any(map(_has_deletions, added)) else {}
    except (DeltaError, OSError, pa.ArrowException) as error:
        if quote_errors:
            cause = str(error).partition("\n")[0]
        else:
            cause = "check the store's credentials"
        raise InputError(
            f"this Delta table cannot be read ({cause}); export its current rows as "
            "Parquet"
        ) from None

    files = []
    for entry in sorted(added, key=itemgetter("modification_time", "path")):
        path = unquote(entry["path"])
        keys = tuple(
            (key, "" if (value := entry["partition"][key]) is None else str(value))
            for key in partitions
        )
        gone = _deleted_from(path, deleted) if _has_deletions(entry) else ()
        files.append(LiveFile(path, keys, DeclaredContent(schema, gone)))
    return files


def _has_deletions(entry: dict[str, Any]) -> bool:
    return any((entry.get("deletion_vector") or {}).values())


def _deleted_rows(table: Any) -> dict[str, tuple[int, ...]]:
    """The deleted rows of each file, by the file's full address."""
    vectors = pa.table(table.deletion_vectors())
    deleted = {}
    for address, kept in zip(
        vectors["filepath"], vectors["selection_vector"], strict=True
    ):
        rows = np.flatnonzero(~np.asarray(kept.values))
        deleted[unquote(address.as_py())] = tuple(rows.tolist())
    return deleted


def _deleted_from(path: str, deleted: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    ending = "/" + path.rpartition(":")[2].lstrip("/")
    if not (found := [address for address in deleted if address.endswith(ending)]):
        raise InputError(
            f"the rows deleted from {quote(path)} cannot be found; export the current "
            "rows as Parquet"
        )
    return deleted[min(found, key=len)]
