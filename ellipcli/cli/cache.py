"""`ellipcli cache list`, `path` and `clear`."""

from pathlib import Path
from typing import Any, BinaryIO

from ellipcli.cli.flags import CONFIG, with_flags
from ellipcli.cli.streams import print_line, to_stdout
from ellipcli.common.phrases import counted
from ellipcli.errors import EllipcliError
from ellipcli.options import Options

_HEADINGS = ["p", "n", "Centre", "Scatter", "Draws", "Seed", "kB"]


@with_flags("cache_dir", *CONFIG)
def show_path(given: dict[str, Any]) -> None:
    """Print the cache folder."""
    from ellipcli.stats.calibration.cache import cache_folder

    print_line(str(cache_folder(Options(**given).cache_dir)))


@with_flags("cache_dir", *CONFIG)
def list_tables(given: dict[str, Any]) -> None:
    """List the cached null tables."""
    from ellipcli.reports.screen import console_on, grid
    from ellipcli.stats.calibration.cache import cache_folder, table_paths

    folder = cache_folder(Options(**given).cache_dir)
    try:
        rows = [row for _, row in sorted(map(_describe, table_paths(folder)))]
    except OSError as error:
        raise EllipcliError(
            f"cannot read the cache in {folder}: {error.strerror}"
        ) from error

    def write(stream: BinaryIO) -> None:
        with console_on(stream) as console:
            console.print(grid(_HEADINGS, rows, left=(2, 3)))

    if rows:
        to_stdout(write)
    print_line(f"{counted(len(rows), 'table')} in {folder}")


@with_flags("cache_dir", *CONFIG)
def clear_tables(given: dict[str, Any]) -> None:
    """Remove the cached null tables, and nothing else."""
    from ellipcli.stats.calibration.cache import cache_folder, clear

    folder = cache_folder(Options(**given).cache_dir)
    try:
        removed = clear(folder)
    except OSError as error:
        raise EllipcliError(
            f"cannot clear the cache in {folder}: {error.strerror}"
        ) from error
    print_line(f"Removed {counted(removed, 'table')} from {folder}")


def _describe(path: Path) -> tuple[tuple[int, int], list[str]]:
    """A table's place in the list, and its row there."""
    from ellipcli.stats.calibration.table_file import DamagedTableError, read_table

    size = f"{path.stat().st_size // 1000:,}"
    try:
        key = read_table(path)[0]
    except DamagedTableError:
        return (0, 0), ["", "", "damaged", "", "", "", size]
    row = [
        str(key["p"]),
        f"{key['n']:,}",
        "zero" if key["centered"] else "estimate",
        "known" if key["known_scatter"] else "tyler",
        f"{key['draws']:,}",
        str(key["seed"]),
        size,
    ]
    return (key["p"], key["n"]), row
