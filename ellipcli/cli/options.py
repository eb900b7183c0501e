"""Options that several commands share, and the parsing of lists."""

import csv
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from ellipcli.errors import OptionError
from ellipcli.methods import METHODS

if TYPE_CHECKING:
    from ellipcli.execution.runtime import Runtime

_Item = TypeVar("_Item")


def option(topic: str, metavar: str | None, text: str, *flags: str, **more: Any) -> Any:
    """The help text gives any default in words."""
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=topic, show_default=False, **more)


def complete_methods(incomplete: str) -> list[str]:
    return [name for name in METHODS if name.startswith(incomplete)]


Alpha = Annotated[float, option("Verdicts", "RATE", "The false alarm rate to allow. Default: 0.05.")]
Calibration = Annotated[
    Literal["auto", "table", "asymptotic", "bootstrap"],
    option("Calibration", "KIND", "auto (default), table (at the exact n), asymptotic or bootstrap."),
]
Draws = Annotated[int | None, option("Calibration", "N", "Simulated batches behind each p-value. Default: 9999.")]
Seed = Annotated[int | None, option("Calibration", "N", "The seed of all simulation. Default: 0.")]
AllPairs = Annotated[
    bool, option("Calibration", None, "Never subsample Ajne and Gine, even past 30,000 rows.", "--all-pairs")
]
RecordsFormat = Annotated[
    Literal["table", "json", "csv"], option("Output", "FORMAT", "table (default), json or csv.", "--format")
]
Quiet = Annotated[bool, option("Output", None, "No table and no progress bar. Warnings still show.", "--quiet", "-q")]
Jobs = Annotated[int | None, option("Running", "N", "Threads to use. Default: one per core.")]
Scheduler = Annotated[str | None, option("Running", "ADDRESS", "Run on this Dask cluster (extra `dask`).")]
CacheDir = Annotated[
    Path | None,
    option(
        "Running",
        "FOLDER",
        "Where null tables are kept. Default: $ELLIPCLI_CACHE_DIR, else the user's cache.",
    ),
]


def split_names(values: list[str] | None, flag: str) -> tuple[str, ...]:
    """Commas separate names; double quotes protect a name that holds one."""
    names = []
    for value in values or []:
        text = os.fsencode(value).decode(errors="replace") if not value.isprintable() else value  # an ASCII locale
        found = [
            name
            for name in next(csv.reader([text.replace("\n", " ").replace("\r", " ")], skipinitialspace=True), [])
            if name.strip()
        ]
        if not found:
            raise OptionError(f"{flag} needs at least one name")
        names += found
    return tuple(names)


def split_values(text: str, flag: str, convert: Callable[[str], _Item]) -> tuple[_Item, ...]:
    try:
        return tuple(convert(part.strip()) for part in text.split(","))
    except OptionError:
        raise
    except ValueError:
        kind = "whole numbers" if convert is int else "numbers"
        raise OptionError(f"{flag} takes {kind} separated by commas, not `{text}`") from None


def start_runtime(
    jobs: int | None, scheduler: str | None, cache_dir: Path | None, quiet: bool
) -> AbstractContextManager["Runtime"]:
    from ellipcli.execution.runtime import open_runtime

    if quiet or sys.stderr is None or not sys.stderr.isatty():
        return open_runtime(jobs, scheduler, cache_dir)
    from ellipcli.cli.progress import Bars

    return open_runtime(jobs, scheduler, cache_dir, Bars())
