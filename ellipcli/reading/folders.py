"""Search a folder for data.

It may hold loose files, the parts of a partitioned data set, or a Delta table.
"""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote

from ellipcli.common.phrases import display_path, listing
from ellipcli.errors import InputError
from ellipcli.reading.files import File, reading_errors
from ellipcli.reading.formats.delta import (
    DELTA_LOG,
    live_files,
    refuse_other_table_formats,
)
from ellipcli.reading.locations import Entry, Location
from ellipcli.reading.names import fold, natural_order
from ellipcli.reading.selection import BATCH_NAMES
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.time_signs import is_time, named_like_clock

# The formats that hold only tables. A .json file is as often settings, or a report.
_DATA_SUFFIX = re.compile(
    r"\.(csv|tsv|tab|txt|dat|psv|arff|jsonl|ndjson|parquet|parq|pq|feather|arrows?|ipc"
    r"|npy|xls[xm]?|ods)(\.(gz|bz2|xz|zst|lz4|zip))?$",
    re.IGNORECASE,
)
# Excel's lock files start with ~$.
_HIDDEN = (".", "_", "~$")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass
class _Contents:
    """What the search of a folder has found so far."""

    files: list[File] = field(default_factory=list)
    # Delta tables, and folders that cannot be read.
    inputs: list[tuple[str, list[File]]] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    # Whether a writer has marked the files as the parts of one data set.
    marked: bool = False


def expand_folder(
    folder: Location, settings: ReadingSettings
) -> list[tuple[str, list[File]]]:
    """The inputs that a folder holds, each with its name."""
    if not folder.store:
        folder = Location(str(Path(folder.path)))  # without a slash at its end
    name = folder.name
    parents = [] if folder.store else Path(folder.path).resolve().parents
    if any((above / DELTA_LOG).is_dir() for above in parents):
        error = (
            "this is part of a Delta table, and may hold deleted rows; pass the table"
        )
        return [(name, [File(name, error=error)])]
    contents = _Contents()
    _search(folder, (), contents)
    contents.inputs = [
        (table, _with_series(table, files, settings, is_table=True))
        for table, files in contents.inputs
    ]
    if contents.passed_over:
        logging.getLogger("ellipcli").warning(
            "%s: passed over %s (not named as a table, or a link to a folder)",
            name,
            listing(contents.passed_over),
        )
    files = contents.files
    if not files and not contents.inputs:
        return [(name, [File(name, error="this folder holds no CSV or other tables")])]
    is_data_set = contents.marked or any(file.keys for file in files)
    if is_data_set:
        files = _with_series(name, files, settings)
    if settings.pool or not is_data_set:
        return [(file.name, [file]) for file in files] + contents.inputs
    return [*_grouped(name, files, settings).items(), *contents.inputs]


def _grouped(
    folder: str, files: list[File], settings: ReadingSettings
) -> dict[str, list[File]]:
    """Group the files of a data set that a batch may span, to read them together."""
    partition_names = {fold(key) for file in files for key in file.key_names}
    by = {fold(key) for key in settings.by} or partition_names.intersection(BATCH_NAMES)
    spans_time = settings.every or fold(settings.time or "") in partition_names
    spans_groups = not partition_names.isdisjoint(map(fold, settings.within))
    by -= set(map(fold, settings.within))
    groups: dict[str, list[File]] = {}
    for file in files:
        if by or spans_groups:
            # A batch never spans two values of a partition key that labels it.
            labels = [(key, value) for key, value in file.keys if fold(key) in by]
            group = _partition_name(folder, labels)
        elif spans_time and file.series and _time_keys(file, settings):
            group = file.series
        else:
            group = file.name
        groups.setdefault(group, []).append(file)
    return groups


def _partition_name(folder: str, keys: Iterable[tuple[str, str]]) -> str:
    return "/".join([folder, *(f"{key}={value}" for key, value in keys)])


def _time_keys(file: File, settings: ReadingSettings) -> list[str]:
    """The partition keys of a file that say when, rather than what or where."""
    return [
        key
        for key, value in file.keys
        if named_like_clock(key)
        or fold(key) in ("dt", "ds", fold(settings.time or ""))
        or is_time(value)
    ]


def _with_series(
    folder: str, files: list[File], settings: ReadingSettings, *, is_table: bool = False
) -> list[File]:
    """Name the series in time that each file belongs to.

    Files that differ only in their partitions of time make one series. So do all files
    of a Delta table's partition.
    """
    marked = []
    for file in files:
        time_keys = _time_keys(file, settings)
        other_keys = [(key, value) for key, value in file.keys if key not in time_keys]
        series = file.name
        if time_keys or is_table:
            series = _partition_name(folder, other_keys)
        marked.append(replace(file, series=series))
    return marked


def _search(
    folder: Location, keys: tuple[tuple[str, str], ...], contents: _Contents
) -> None:
    """Add what a folder holds to `contents`.

    `keys` are the partition keys on the way to it.
    """
    try:
        with reading_errors():
            entries = sorted(folder.entries(), key=_files_first)
            names = [entry.name for entry in entries]
            if DELTA_LOG in names:
                contents.inputs.append((folder.name, list(_delta_files(folder, keys))))
                return
            folders = [entry.name for entry in entries if entry.is_folder]
            refuse_other_table_formats(
                folders,
                lambda name: [entry.name for entry in (folder / name).entries()],
            )
    except InputError as error:
        contents.inputs.append((folder.name, [File(folder.name, error=str(error))]))
        return
    # Spark and Dask leave these files beside the parts of a data set.
    contents.marked |= "_SUCCESS" in names or "_metadata" in names
    for name, is_folder, is_link, size in entries:
        inside = replace(folder / name, listed_size=size)
        key, sign, value = display_path(name).partition("=")
        is_partition = is_folder and bool(sign)
        if name.startswith(_HIDDEN) and not is_partition:
            continue
        if is_folder and not is_link:
            value = "" if value == _HIVE_NULL else unquote(value)
            partition = [(unquote(key), value)] if is_partition else []
            _search(inside, (*keys, *partition), contents)
        elif not is_folder and (_DATA_SUFFIX.search(name) or _is_parquet(inside)):
            contents.files.append(File(inside.name, inside.resolved(), keys=keys))
        else:
            contents.passed_over.append(display_path(name))


def _files_first(entry: Entry) -> tuple[bool, list[str | int]]:
    return entry.is_folder, natural_order(entry.name)


def _delta_files(table: Location, keys: tuple[tuple[str, str], ...]) -> Iterator[File]:
    if table.store and re.search("[@?]", table.store):
        raise InputError(
            "a Delta table takes its credentials and endpoint from the environment, "
            "not from its address"
        )
    address = table.name if table.store else table.path
    files = live_files(address, quote_errors=not table.store)
    if not files:
        raise InputError("there are no rows of data")
    for path, partition, declared in files:
        is_absolute = re.match(r"/|\w+:/", path)
        if is_absolute:
            path = re.sub("^s3a:", "s3:", path)
            location = Location.of(re.sub(r"^file:(//)?", "", path))
        else:
            location = table / path
        all_keys = keys + partition
        yield File(location.name, location.resolved(), keys=all_keys, declared=declared)


def _is_parquet(location: Location) -> bool:
    with suppress(OSError):
        return location.is_parquet()
    return False
