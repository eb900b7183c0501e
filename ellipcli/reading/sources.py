"""Turn paths into inputs that can be read, here or on another machine."""

import logging
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from ellipcli.common.phrases import counted
from ellipcli.errors import InputError, OptionError
from ellipcli.reading.files import File
from ellipcli.reading.locations import Location, describe_failure
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.table import Table

# A file of this size on disk may be too large to read at once, since Parquet unpacks to
# many times its size.
LARGE_BYTES = 2**23
_MOST_ERRORS_LISTED = 5
_MOST_NAMES_JOINED = 3


@dataclass(frozen=True)
class Source:
    """The files of one input: a single file, a partitioned data set, or a pool."""

    name: str
    files: tuple[File, ...]

    @property
    def size(self) -> int:
        return sum(file.size for file in self.files)

    @property
    def may_be_large(self) -> bool:
        return self.size >= LARGE_BYTES

    def read(self, settings: ReadingSettings) -> list[Table]:
        if len(self.files) == 1:
            return self.files[0].read(settings)
        tables: list[Table] = []
        errors = []
        for file in self.files:
            try:
                tables += map(file.named, file.read(settings))
            except InputError as error:
                errors.append(f"{file.name}: {error}")
        if errors:
            raise InputError("; ".join(errors[:_MOST_ERRORS_LISTED]))
        return tables


def find_sources(paths: Sequence[str], settings: ReadingSettings) -> list[Source]:
    groups: list[tuple[str, list[File]]] = []
    seen: set[Location | str] = set()
    for typed in paths:
        for name, files in _expand(typed, settings):
            # A file named twice would count twice in a pool, and in the correction for
            # many batches.
            fresh = [file for file in files if (file.location or file.name) not in seen]
            seen.update(file.location or file.name for file in files)
            if len(fresh) < len(files):
                logging.getLogger("ellipcli").warning(
                    "%s is among the inputs more than once, and is read once", name
                )
            if fresh:
                groups.append((name, fresh))
    if settings.pool and len(groups) > 1:
        files = [file for _, group in groups for file in group]
        names = [Location.of(typed).name for typed in paths]
        if len(paths) <= _MOST_NAMES_JOINED:
            groups = [(" + ".join(names), files)]
        else:
            groups = [(f"{counted(len(files), 'file')}, pooled", files)]
    return [Source(name, tuple(files)) for name, files in groups]


def _expand(typed: str, settings: ReadingSettings) -> list[tuple[str, list[File]]]:
    location = Location.of(typed)
    try:
        if typed == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise OptionError("`-` reads standard input, but nothing is piped in")
            return [("-", [File("-", content=sys.stdin.buffer.read())])]
        if typed and location.is_folder():
            from ellipcli.reading.folders import expand_folder

            return expand_folder(location, settings)
        if location.store or os.path.isfile(typed):
            file = File(location.name, location.resolved())
        else:  # a pipe can be read only once
            file = File(location.name, content=location.read())
    except OSError as error:
        file = File(location.name, error=describe_failure(error))
    return [(file.name, [file])]
