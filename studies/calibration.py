"""How well the default's p-values hold.

Run by `make calibration-study`; ends with status 1 if the grid is off.
"""

import sys
from collections.abc import Iterator
from math import sqrt

import numpy as np

from ellipcli.batching.workers.starting import open_runtime
from ellipcli.common.choices import CalibrationChoice
from ellipcli.common.runtime import Runtime
from ellipcli.simulation.laws import LAWS
from ellipcli.simulation.power import measure_sample
from ellipcli.simulation.samples import Sample
from ellipcli.stats.calibration.calibrator import Calibrator
from ellipcli.stats.calibration.grid import bracket
from ellipcli.stats.calibration.settings import CalibrationSettings
from ellipcli.stats.methods.ajne_gine import AjneGine
from ellipcli.stats.methods.base import Method
from ellipcli.stats.methods.omnibus import Omnibus
from studies.common import check_sample, percent, print_table, rejected

SETTINGS = CalibrationSettings()
# The yardstick gets four times the draws, so that a difference is mostly the grid's.
EXACT = CalibrationSettings(CalibrationChoice.TABLE, draws=39_999)
BETWEEN_AND_PAST = {
    2: (70, 140, 330, 1200),
    5: (70, 140, 330, 1200),
    20: (90, 140, 330, 1200),
}
SUBSAMPLED_ROWS = 40_000
LAWS_STUDIED = (
    "normal",
    "t",
    "cauchy",
    "laplace",
    "contaminated-normal",
    "uniform-ball",
)


def false_alarms(
    method: Method,
    measures: dict[str, np.ndarray],
    calibrator: Calibrator,
    p: int,
    n: int,
) -> float:
    """The share of the measured batches that a calibration rejects at 5%."""
    null = calibrator.null_for(method, p, n)
    sizes = np.full(len(measures["ajne"]), n)
    if method.combined:
        statistic = null.combine(measures, sizes)
    else:
        statistic = measures["ajne"] + measures["gine"]
    log_p_values = null.log_tail("statistic", statistic, sizes)[0]
    return float((log_p_values <= np.log(0.05)).mean())


def grid_row(p: int, n: int, runtime: Runtime) -> tuple[list[object], bool]:
    """A row of the table, and whether the grid is within three standard errors.

    Both calibrations judge the same normal batches, so the batches' error cancels and
    that of the two tables is left. No exact table is affordable on the subsampled path,
    so there the grid is compared with 5%.
    """
    if n == SUBSAMPLED_ROWS:
        path, batches, calibrations = "subsampled", 2_000, (SETTINGS,)
        yardstick_draws = batches
    else:
        path, batches, calibrations = bracket(p, n).kind, 10_000, (SETTINGS, EXACT)
        yardstick_draws = EXACT.draws
    error = sqrt(0.05 * 0.95 * (1 / SETTINGS.draws + 1 / yardstick_draws))
    measures = measure_sample(Omnibus(), Sample(LAWS["normal"], p, n, batches), runtime)
    cells, is_within = [], True
    for method in (Omnibus(), AjneGine()):
        rates = [
            false_alarms(method, measures, Calibrator(settings, runtime), p, n)
            for settings in calibrations
        ]
        cells.append(" / ".join(percent(rate, 2) for rate in rates))
        yardstick = 0.05 if path == "subsampled" else rates[1]
        is_within &= abs(rates[0] - yardstick) <= 3 * error
    return [p, f"{n:,}", path, *cells, percent(error, 2)], is_within


def level_row(p: int, n: int) -> list[object]:
    reports = [
        check_sample(law, p, n, 4_000, mix=True, method="omnibus")
        for law in LAWS_STUDIED
    ]
    return [p, n, *(percent(rejected(report)) for report in reports)]


def tail_row(law: str) -> list[object]:
    p_values = check_sample(law, 5, 50, 300_000, method="omnibus").p_value
    ratios = [(p_values <= level).mean() / level for level in (1e-2, 1e-3, 1e-4, 2e-5)]
    return [law, *(f"{ratio:.1f}" for ratio in ratios)]


def print_grid() -> bool:
    """Print the grid's table, and say whether all of it is within bounds."""
    verdicts = []

    def rows(runtime: Runtime) -> Iterator[list[object]]:
        for p, sizes in BETWEEN_AND_PAST.items():
            for n in (*sizes, SUBSAMPLED_ROWS):
                row, is_within = grid_row(p, n, runtime)
                verdicts.append(is_within)
                yield row

    methods = ("omnibus: grid / exact", "ajne-gine: grid / exact")
    with open_runtime() as runtime:
        print_table(
            "False alarms at 5% on the grid, in percent",
            ["p", "n", "Path", *methods, "Standard error"],
            rows(runtime),
        )
    return all(verdicts)


def main() -> int:
    grid_holds = print_grid()
    shapes = ((2, 20), (2, 200), (20, 100), (20, 500))
    print_table(
        "False alarms at 5% by law, in percent",
        ["p", "n", *LAWS_STUDIED],
        (level_row(p, n) for p, n in shapes),
    )
    print_table(
        "True rate over nominal rate, p=5, n=50",
        ["Law", "0.01", "0.001", "0.0001", "0.00002"],
        map(tail_row, LAWS_STUDIED),
    )
    return 0 if grid_holds else 1


if __name__ == "__main__":
    sys.exit(main())
