"""The folder of null tables, shared safely between processes."""

import logging
import os
import re
from contextlib import ExitStack, suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ellipcli.common.arrays import Measures
from ellipcli.common.messages import Message, join_messages
from ellipcli.common.runtime import Runtime
from ellipcli.errors import OptionError
from ellipcli.stats.calibration.table_file import (
    DamagedTableError,
    read_table,
    write_table,
)
from ellipcli.stats.calibration.tables import TableKey, simulate_table

_TABLE_NAME = r"null-v\d+-p\d+-n\d+-[0-9a-f]{16}\.table"
# The default tables that take longest to simulate come with the package. `make tables`
# writes them.
SHIPPED_FOLDER = Path(__file__).parent / "shipped_tables"
_CURE = Message("set {--cache-dir} or ELLIPCLI_CACHE_DIR to a writable folder")
_log = logging.getLogger("ellipcli")


def cache_folder(chosen: Path | None) -> Path:
    """The chosen folder, else the one in the environment, else the user's cache."""
    if chosen is not None:
        return chosen
    if named := os.environ.get("ELLIPCLI_CACHE_DIR"):
        return Path(os.path.expanduser(named))
    from platformdirs import user_cache_path

    try:
        folder = user_cache_path("ellipcli", appauthor=False)
    except (RuntimeError, KeyError, OSError):
        folder = Path()
    if not folder.is_absolute():  # an unexpanded ~
        template = "there is no home folder for the cache; {cure}"
        raise OptionError(Message(template, cure=_CURE))
    return folder


def table_paths(folder: Path) -> list[Path]:
    return _matching(folder, _TABLE_NAME)


def clear(folder: Path) -> int:
    """Remove this tool's tables, locks and leftovers, and nothing else.

    Returns the number of tables.
    """
    tables = table_paths(folder)
    for path in tables + _matching(folder, rf"\.{_TABLE_NAME}\.(lock|\w+\.tmp)"):
        path.unlink(missing_ok=True)
    return len(tables)


def _matching(folder: Path, pattern: str) -> list[Path]:
    if not folder.is_dir():
        return []
    return sorted(path for path in folder.iterdir() if re.fullmatch(pattern, path.name))


class TableCache:
    """Gives each table from memory, disk, the package, or simulation.

    A broken folder costs one warning.
    """

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._tables: dict[TableKey, Measures] = {}
        self._warned = False

    def get(self, key: TableKey, place: str = "") -> Measures:
        """The table of this key.

        `place`, such as " 2 of 5", tells the progress bar which of the run's tables it
        is.
        """
        if key not in self._tables:
            size = f"p={key.p}, n={key.n:,}, {key.draws:,} draws"
            self._tables[key] = self._fetch(key, f"Null table{place} for {size}")
        return self._tables[key]

    def _fetch(self, key: TableKey, description: str) -> Measures:
        """Read the table from the folder.

        If it is not there, make it under a lock, and store it.
        """
        path = None
        with ExitStack() as stack:
            try:
                folder = cache_folder(self._runtime.cache_dir)
                for serving in dict.fromkeys([key, key.fullest]):
                    table = _load(folder / serving.file_name, serving)
                    if table is not None:
                        return table
                path = folder / key.file_name
                self._lock(stack, path, description)
                # Another process built it meanwhile.
                if (table := _load(path, key)) is not None:
                    return table
                if os.access(path, os.R_OK):
                    template = "the cached table %s is damaged; building it again"
                    _log.warning(template, path.name)
            except (OSError, OptionError, NotImplementedError) as error:
                # Filelock raises the last if locks are absent.
                self._warn(error)
                path = None
            table = shipped_table(key.fullest)
            table = table or simulate_table(key, self._runtime, description)
            try:
                if path is not None:
                    # Others may read a table, but need not write to it: a new one
                    # replaces the file.
                    mode = _shared_mode(path.parent) & ~0o022
                    write_table(path, key.describe(), table, mode)
            except OSError as error:
                self._warn(error)
        return table

    def _lock(self, stack: ExitStack, path: Path, description: str) -> None:
        """Hold the table's lock until `stack` closes.

        The system drops it when its holder dies, so a killed run blocks nobody.
        """
        # Slow to import, and a cached table needs no lock.
        from filelock import FileLock

        path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(
            path.with_name(f".{path.name}.lock"),
            mode=_shared_mode(path.parent),
            # That would be a marker file, which a killed run leaves behind.
            fallback_to_soft=False,
        )
        # The lock only saves work. If another user's is closed to us, the table is
        # still written safely.
        with (
            self._runtime.progress(f"{description}: waiting for another process", 0),
            suppress(PermissionError),
        ):
            stack.enter_context(lock)

    def _warn(self, error: Exception) -> None:
        if self._warned:
            return
        self._warned = True
        if isinstance(error, OptionError):  # it names the cure already
            cause = error.args[0]
        else:
            cause = join_messages("; ", [str(error), _CURE])
        template = (
            "null tables cannot be cached, so each run simulates them again: {cause}"
        )
        _log.warning(Message(template, cause=cause))


def _shared_mode(folder: Path) -> int:
    """The permissions of a new file, whatever our umask.

    Whoever may read or write the folder may do so with the file.
    """
    return 0o600 | (folder.stat().st_mode & 0o066)


def _load(path: Path, key: TableKey) -> Measures | None:
    """The stored table, or None if it is absent, damaged or of another key."""
    try:
        stored_key, table = read_table(path)
    except (OSError, DamagedTableError):
        return None
    return table if stored_key == key.describe() else None


def shipped_path(key: TableKey) -> Path:
    """Where the package would have this table.

    The name holds a digest of the key, so another seed finds nothing.
    """
    return (SHIPPED_FOLDER / key.file_name).with_suffix(".npz")


def shipped_table(key: TableKey) -> Measures | None:
    """The table that comes with the package, if there is one.

    Its float32 is finer than the draws were simulated.
    """
    if not (path := shipped_path(key)).exists():
        return None
    try:
        with np.load(path) as stored:  # the archive has a checksum for each measure
            return {name: stored[name].astype(float) for name in stored}
    except (OSError, ValueError, EOFError, BadZipFile):
        _log.warning("the installed table %s is damaged; simulating it", path.name)
        return None
