"""`ellipcli simulate`."""

from dataclasses import replace
from functools import partial
from math import isfinite
from pathlib import Path
from typing import Annotated

import typer

from ellipcli.cli.flags import ProcessFlag, RoundFlag, option
from ellipcli.cli.outputs import check_outputs, write_file
from ellipcli.cli.own_files import require_ours, sample_with
from ellipcli.cli.startup import spare_pandas
from ellipcli.cli.streams import to_stdout
from ellipcli.common.phrases import listing
from ellipcli.errors import OptionError
from ellipcli.options.kinds import split_names, split_values

EPILOG = """\b
Elliptical laws:
  normal, t, cauchy, laplace, contaminated-normal, uniform-ball,
  angular-gaussian
Alternatives:
  skew-normal, skew-t, independent-gamma, independent-t, uniform-cube,
  two-clusters, cross, outliers, banana, clayton, heavy-column, stress
The paper's alternatives:
  offset-sphere, shifted-normal

\b
Examples:
  ellipcli simulate t:3 --p 4 --n 500 --mix -o heavy.csv
  ellipcli simulate normal --batches 100 --plant banana -o batches.parquet
"""
_FORMATS = {".csv": "csv", ".parquet": "parquet"}
_shape = partial(option, "Sample")
_look = partial(option, "Appearance")


def run(
    law: Annotated[
        str,
        typer.Argument(
            metavar="LAW", help="A law below. LAW:VALUE sets its parameter, as in t:3."
        ),
    ],
    p: Annotated[
        int | None, _shape("N", "Columns. Default: as many as --columns names, else 5.")
    ] = None,
    n: Annotated[int, _shape("N", "Rows per batch. Default: 200.")] = 200,
    batches: Annotated[
        int, _shape("N", "Batches, told apart by a `batch` column. Default: 1.")
    ] = 1,
    seed: Annotated[int, _shape("N", "Default: 0.")] = 0,
    mix: Annotated[
        bool, _shape(None, "Mix the columns by a random matrix.", "--mix")
    ] = False,
    plant: Annotated[
        str | None, _shape("LAW", "Draw one batch from this law instead.")
    ] = None,
    plant_at: Annotated[
        int | None, _shape("N", "The number of that batch. Default: the last.")
    ] = None,
    process: ProcessFlag = None,
    step: RoundFlag = 0,
    columns: Annotated[
        list[str] | None, _look("NAMES", "Column names. Default: x1, x2, ...")
    ] = None,
    location: Annotated[
        str, _look("LIST", "Add this: one number, or one per column.")
    ] = "0",
    scale: Annotated[
        str, _look("LIST", "Multiply by this first: one number, or one per column.")
    ] = "1",
    decimals: Annotated[
        int | None, _look("N", "Round to N decimals.", min=0, max=15)
    ] = None,
    output: Annotated[
        Path | None,
        option(
            "Output",
            "FILE",
            "A .csv or .parquet file. Default: CSV on standard output.",
            "--output",
            "-o",
        ),
    ] = None,
) -> None:
    """Write seeded samples from an elliptical law or another."""
    formats = check_outputs([output] if output else [], _FORMATS)
    spare_pandas()
    from ellipcli.simulation.laws import parse_law
    from ellipcli.simulation.processes import parse_process
    from ellipcli.simulation.samples import (
        Dressing,
        Sample,
        sample_tables,
        write_tables,
    )

    names = split_names(columns, "--columns")
    sample = Sample(
        parse_law(law),
        p=(len(names) or 5) if p is None else p,
        n=n,
        batches=batches,
        seed=seed,
        mix=mix,
        process=parse_process(process),
        step=step,
    )
    names = names or tuple(f"x{place}" for place in range(1, sample.p + 1))
    taken = ["batch", "time"] if process else ["batch"]
    if len(names) != sample.p or len({*names, *taken}) != sample.p + len(taken):
        raise OptionError(
            f"--columns needs {sample.p} different names, other than {listing(taken)}"
        )
    if plant_at is not None and not (plant and 1 <= plant_at <= batches):
        raise OptionError(
            f"--plant-at goes with --plant, and is a batch number from 1 to {batches}"
        )
    dressing = Dressing(
        names,
        _per_column(location, "--location", sample.p),
        _per_column(scale, "--scale", sample.p),
        decimals,
        replace(sample, law=parse_law(plant), replicate=1) if plant else None,
        plant_at or batches,
    )
    tables = sample_tables(sample, dressing)
    write = partial(write_tables, tables, parquet="parquet" in formats.values())
    for path in formats:
        require_ours("--output", path, sample_with(names))
        write_file(path, write)
    if not formats:
        to_stdout(write)


def _per_column(text: str, flag: str, p: int) -> tuple[float, ...]:
    values = split_values(text, flag, float)
    if len(values) not in (1, p) or not all(map(isfinite, values)):
        raise OptionError(f"{flag} takes one finite number, or {p}")
    return values
