"""A power study as a terminal table, JSON or CSV."""

from collections.abc import Sequence
from typing import BinaryIO

from ellipcli.reports.records import write_csv, write_json
from ellipcli.reports.screen import console_on, grid, plain
from ellipcli.simulation.power import ROC_RATES, Cell, Study, rows_needed

_HEADINGS = ("Law", "Rows", "Rejected", "Size-corrected", "Area", "Untested")


def write(
    study: Study,
    cells: Sequence[Cell],
    target: float,
    format_name: str,
    stream: BinaryIO,
) -> None:
    needed = rows_needed(cells, target, study.family)
    if format_name == "csv":
        records = [dict(vars(cell)) for cell in cells]
        for record in records:
            del record["roc"]
        write_csv(stream, records)
    elif format_name == "json":
        settings = {
            "center": "zero" if study.methods[0].centered else "estimate",
            "p": study.p,
            "batches": study.batches,
            "alpha": study.alpha,
            "bootstrap_draws": study.bootstrap_draws,
            "mix": study.mix,
            "calibration": study.calibration.choice,
            "draws": study.calibration.draws,
            "seed": study.calibration.seed,
            "target": target,
            "process": study.process and study.process.name,
            "round": study.step,
            "family": study.family,
        }
        write_json(
            stream,
            settings,
            results=[vars(cell) for cell in cells],
            roc_false_positive_rates=ROC_RATES.tolist(),
            rows_needed=[
                {"method": method, "law": law, "n": n}
                for (method, law), n in needed.items()
            ],
        )
    else:
        _write_table(study, cells, target, needed, stream)


def _write_table(
    study: Study,
    cells: Sequence[Cell],
    target: float,
    needed: dict[tuple[str, str], int | None],
    stream: BinaryIO,
) -> None:
    with console_on(stream) as console:
        console.print(
            f"Percent rejected at alpha = {study.alpha:g}, with standard errors, of "
            f"{study.batches:,} batches of {study.p} columns. On a law of the "
            f"{study.family} family (*), rejections are false alarms. The corrected "
            "rate and the area under the ROC curve are against normal rows."
        )
        for method in study.methods:
            rows = [
                (
                    cell.law + ("*" if cell.is_in(study.family) else ""),
                    f"{cell.n:,}",
                    f"{100 * cell.rate:.1f} ({100 * cell.rate_se:.1f})",
                    f"{100 * cell.size_corrected:.1f} "
                    f"({100 * cell.size_corrected_se:.1f})",
                    f"{cell.auc:.3f}",
                    f"{cell.untested:,}",
                )
                for law in study.laws
                for cell in cells
                if (cell.method, cell.law) == (method.name, law.name)
            ]
            console.print()
            console.print(plain(method.name, "bold"))
            console.print(grid(_HEADINGS, rows))
        if needed:
            beyond = f"more than {max(study.sizes):,}"
            console.print()
            title = f"Rows needed for {target:.0%} power, of the sizes tried"
            console.print(plain(title, "bold"))
            answers = [
                (*key, beyond if n is None else f"{n:,}") for key, n in needed.items()
            ]
            console.print(grid(["Method", "Law", "Rows"], answers, left=(0, 1)))
