"""`ellipcli null-table`."""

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
    known: dict[str, Any] = (
        {"method": "ajne-gine", "scatter": scatter} if scatter == "identity" else {}
    )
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
    settings, records = plans[0].shape.calibration, []
    with start_runtime(options) as runtime:
        calibrator = Calibrator(settings, runtime)
        shown = [
            (method, width, settings.last_stage(method, width, rows))
            for method, width, rows in shapes
        ]
        calibrator.prepare(
            [*(need for shape in asked for need in tables_needed(*shape)), *shown]
        )
        for method, columns, rows in shapes:
            shape = {
                "p": columns,
                "n": rows,
                "center": "zero" if method.centered else "estimate",
            }
            for name, values in calibrator.critical_values(
                method, columns, rows, _LEVELS
            ).items():
                critical = {
                    f"critical_{level:g}": value
                    for level, value in zip(_LEVELS, values, strict=True)
                }
                records.append(shape | {"statistic": name} | critical)
    if not (options.quiet and format_name == "table"):
        described = {
            "scatter": scatter,
            "calibration": calibration,
            "draws": settings.draws,
            "seed": settings.seed,
        }
        to_stdout(partial(_write, records, described, format_name))


def _widths(settings: "ShapeSettings", p: int, n: int) -> list[int]:
    """The numbers of columns to print critical values for: all, unless only groups can
    or are to be tested.
    """
    from ellipcli.shape.repairs.groups import choose_grouping
    from ellipcli.simulation.samples import check_shape

    check_shape(p, n, settings.family.least_columns)
    groups, whole = choose_grouping(n, p, settings.method, settings)
    only_groups = groups and (
        isinstance(settings.group_size, int) or n < settings.method.min_rows(p)
    )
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
        headings = [
            "p",
            "n",
            "Centre",
            "Statistic",
            *(f"{100 * level:g}%" for level in _LEVELS),
        ]
        rows = [
            [
                f"{v:.5g}" if isinstance(v, float) else str(v or "-")
                for v in record.values()
            ]
            for record in records
        ]
        with console_on(stream) as console:
            console.print(
                f"Critical values from {settings['draws']:,} draws. A larger "
                "statistic rejects."
            )
            console.print(grid(headings, rows, left=(2, 3)))
