"""One file, and how it becomes a table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pyarrow as pa

from ellipcli.common.messages import flag_of
from ellipcli.errors import InputError, OptionError
from ellipcli.reading.cells import TextCells
from ellipcli.reading.compression import unpack
from ellipcli.reading.formats import PARQUET, Format, identify
from ellipcli.reading.formats.declared import DeclaredContent
from ellipcli.reading.formats.parquet import read_parquet
from ellipcli.reading.locations import Location, describe_failure
from ellipcli.reading.origins import FileName
from ellipcli.reading.selection import label_names
from ellipcli.reading.settings import LAYOUT_SETTINGS, ReadingSettings
from ellipcli.reading.table import Column, Skip, Table


@dataclass(frozen=True)
class File:
    """A file to read.

    A stream can be read only once, so its `content` is held. `error` was met on the way
    to it.
    """

    name: str
    location: Location | None = None
    content: bytes = b""
    error: str | None = None
    # The partition keys in its path, with their values.
    keys: tuple[tuple[str, str], ...] = ()
    # If it is one of the files of a Delta table or of a partitioned folder: a name for
    # those that it continues in time.
    series: str | None = None
    declared: DeclaredContent | None = None

    @property
    def size(self) -> int:
        return self.location.size if self.location else len(self.content)

    @property
    def key_names(self) -> list[str]:
        return [key for key, _ in self.keys]

    def read(self, settings: ReadingSettings) -> list[Table]:
        """The file's table, or one table for each of its pages."""
        if self.error:
            raise InputError(self.error)
        with reading_errors():
            # Of a Parquet file, only the columns that are needed are fetched.
            if self.location and (self.declared or self.location.is_parquet()):
                with self.location.open() as stream:
                    kind = PARQUET
                    keys = self.key_names
                    tables = [
                        read_parquet(stream, settings, keys, declared=self.declared)
                    ]
            else:
                data = unpack(self.location.read() if self.location else self.content)
                kind = identify(data)
                tables = kind.read(data, settings, self.key_names)
        return [self.finished(table, kind, settings) for table in tables]

    def finished(self, table: Table, kind: Format, settings: ReadingSettings) -> Table:
        """The table with the keys in the path as columns.

        It gets a warning of any options that did nothing.
        """
        idle = [
            flag_of(name)
            for name in LAYOUT_SETTINGS
            if getattr(settings, name) is not None and name not in kind.uses
        ]
        if idle:
            warning = f"this is {kind.name}, so {', '.join(idle)} had no effect on it"
            table = replace(table, warnings=(*table.warnings, warning))
        names = [column.name for column in table.columns]
        added = {
            key: pa.chunked_array([pa.repeat(value, table.rows)])
            for key, value in self.keys
            if key not in names
        }
        labels = label_names(names, settings, added) if added else []
        columns = list(table.columns)
        for key, cells in added.items():
            if key in labels:
                columns.append(Column(key, labels=cells))
            else:
                text = TextCells(cells, ())
                columns.append(Column(key, text=text, skip=Skip.PARTITION_KEY))
        return replace(table, columns=columns, unordered=self.series is not None)

    def named(self, table: Table) -> Table:
        """The table as one of several files, whose messages must say which it is."""
        columns = [
            replace(one, error=f"{self.name}, {one.error}") if one.error else one
            for one in table.columns
        ]
        file_name = FileName(self.name, self.series or self.name)
        return replace(
            table,
            columns=columns,
            name=", ".join(filter(None, [self.name, table.name])),
            origins=replace(table.origins, files=(file_name,)),
            warnings=tuple(f"{self.name}: {warning}" for warning in table.warnings),
        )


@contextmanager
def reading_errors() -> Iterator[None]:
    """Turn a failure to read one file into an InputError, so that the run goes on."""
    try:
        yield
    except MemoryError as error:
        raise InputError(
            "out of memory while reading it; choose --columns, or split it into "
            "smaller files"
        ) from error
    except OSError as error:
        raise InputError(describe_failure(error)) from None
    except OptionError as error:  # a missing extra
        raise InputError(str(error)) from error
