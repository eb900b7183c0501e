"""`ellipcli null-table`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO, Literal

from ellipcli.cli.flags import (
    CONFIG,
    RUNNING,
    RecordsFormat,
    option,
    start_runtime,
    with_flags,
)
from ellipcli.cli.streams import tell, to_stdout
from ellipcli.common.choices import CalibrationChoice
from ellipcli.options import Options
from ellipcli.options.kinds import split_values

if TYPE_CHECKING:
    from ellipcli.shape.settings import ShapeSettings
    from ellipcli.stats.calibration.calibrator import Calibrator
    from ellipcli.stats.methods.base import Method

EPILOG = """\b
Examples:
  ellipcli null-table --p 5 --n 50
  ellipcli null-table --p 3,5 --n 50,250 --center zero --format csv
"""
_LEVELS = (0.1, 0.05, 0.01, 0.001)


@with_flags(
    "family",
    "draws",
    "seed",
    "subsample",
    "all_pairs",
    "dependence",
    "group_size",
    *RUNNING,
    *CONFIG,
)
def run(
    given: dict[str, Any],
    p: Annotated[str, option("Shape", "LIST", "Numbers of columns.")],
    n: Annotated[str, option("Shape", "LIST", "Numbers of rows.")],
    center: Annotated[
        str | None,
        option(
            "Shape",
            "LIST",
            "estimate (default), or zero, which serves any given centre.",
        ),
    ] = None,
    scatter: Annotated[
        Literal["tyler", "identity"],
        option("Shape", "KIND", "tyler (default), or identity for any known matrix."),
    ] = "tyler",
    calibration: Annotated[
        Literal["auto", "table"],
        option("Calibration", "KIND", "auto (default), or table (at the exact n)."),
    ] = "auto",
    format_name: RecordsFormat = "table",
) -> None:
    """Build the tables that `test` needs; print critical values."""
    from ellipcli.options.planning import make_plan
    from ellipcli.shape.scoring.calibrating import tables_needed
    from ellipcli.stats.calibration.calibrator import Calibrator

    centers = [None] if center is None else split_values(center, "--center", str)
    known: dict[str, Any] = {}
    if scatter == "identity":
        known = {"method": "ajne-gine", "scatter": scatter}
    options = Options(**given, **known, calibration=CalibrationChoice(calibration))
    plans = [make_plan(replace(options, center=kind)) for kind in centers]
    asked = [
        (plan.shape, columns, rows)
        for plan in plans
        for columns in split_values(p, "--p", int)
        for rows in split_values(n, "--n", int)
    ]
    shapes = [
        (settings.method.for_width(width), width, rows)
        for settings, columns, rows in asked
        for width in _widths(settings, columns, rows)
    ]
    chosen = plans[0].shape.calibration
    records: list[dict[str, Any]] = []
    with start_runtime(options) as runtime:
        calibrator = Calibrator(chosen, runtime)
        shown = [
            (method, width, chosen.last_stage(method, width, rows))
            for method, width, rows in shapes
        ]
        needed = [need for shape in asked for need in tables_needed(*shape)]
        calibrator.prepare([*needed, *shown])
        for shape in shapes:
            records += _records(calibrator, *shape)
    if not (options.quiet and format_name == "table"):
        described = {
            "scatter": scatter,
            "calibration": calibration,
            "draws": chosen.draws,
            "seed": chosen.seed,
        }
        to_stdout(partial(_write, records, described, format_name))


def _records(
    calibrator: "Calibrator", method: "Method", p: int, n: int
) -> Iterator[dict[str, Any]]:
    """The critical values of each statistic, for batches of one shape."""
    shape = {"p": p, "n": n, "center": "zero" if method.centered else "estimate"}
    names = [f"critical_{level:g}" for level in _LEVELS]
    for name, values in calibrator.critical_values(method, p, n, _LEVELS).items():
        yield shape | {"statistic": name} | dict(zip(names, values, strict=True))


def _widths(settings: "ShapeSettings", p: int, n: int) -> list[int]:
    """The numbers of columns to print critical values for.

    That is all of them, unless only groups can or are to be tested.
    """
    from ellipcli.shape.repairs.groups import choose_grouping
    from ellipcli.simulation.samples import check_shape

    check_shape(p, n, settings.family.least_columns)
    groups, whole = choose_grouping(n, p, settings.method, settings)
    wants_groups = isinstance(settings.group_size, int)
    only_groups = groups and (wants_groups or n < settings.method.min_rows(p))
    if not whole and not only_groups:
        tell(
            "warning",
            f"the default tests {p:,} columns only in groups; for just their tables, "
            "pass --group-size 5",
        )
    if only_groups:
        widths = sorted({group.stop - group.start for group in groups})
    else:
        widths = [p]
    settings.method.check_shape(widths[-1], n)
    return widths


def _write(
    records: list[dict[str, Any]],
    settings: dict[str, Any],
    format_name: str,
    stream: BinaryIO,
) -> None:
    from ellipcli.reports.records import write_csv, write_json
    from ellipcli.reports.screen import console_on, grid

    if format_name == "json":
        write_json(stream, settings, critical_values=records)
    elif format_name == "csv":
        write_csv(stream, records)
    else:
        levels = [f"{100 * level:g}%" for level in _LEVELS]
        headings = ["p", "n", "Centre", "Statistic", *levels]
        rows = [list(map(_as_text, record.values())) for record in records]
        with console_on(stream) as console:
            console.print(
                f"Critical values from {settings['draws']:,} draws. A larger "
                "statistic rejects."
            )
            console.print(grid(headings, rows, left=(2, 3)))


def _as_text(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value or "-")
