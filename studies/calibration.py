"""How well the default's p-values hold.

Run by `make calibration-study`; ends with status 1 if the grid is off.
"""

import sys
from math import sqrt

import numpy as np

from ellipcli.calibration.calibrator import Calibrator
from ellipcli.calibration.grid import bracket
from ellipcli.calibration.settings import CalibrationSettings
from ellipcli.execution.runtime import Runtime
from ellipcli.execution.starting import open_runtime
from ellipcli.methods.ajne_gine import AjneGine
from ellipcli.methods.omnibus import Omnibus
from ellipcli.options.choices import CalibrationChoice
from ellipcli.simulation.laws import LAWS
from ellipcli.simulation.power import measure_sample
from ellipcli.simulation.samples import Sample
from studies.common import check_sample, percent, print_table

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


def grid_row(p: int, n: int, runtime: Runtime) -> tuple[list[object], bool]:
    """Both calibrations judge the same normal batches.

    No exact table is affordable on the subsampled path.
    """
    subsampled = n == SUBSAMPLED_ROWS
    batches = 2_000 if subsampled else 10_000
    measures = measure_sample(Omnibus(), Sample(LAWS["normal"], p, n, batches), runtime)
    # A table's own 5% point is simulated too; with two tables, the batches' error
    # cancels instead.
    error = sqrt(
        0.05
        * 0.95
        * (1 / SETTINGS.draws + 1 / (batches if subsampled else EXACT.draws))
    )
    row: list[object] = [
        p,
        f"{n:,}",
        "subsampled" if subsampled else bracket(p, n).kind,
    ]
    within = True
    for method in (Omnibus(), AjneGine()):
        rates = []
        for settings in (SETTINGS,) if subsampled else (SETTINGS, EXACT):
            null = Calibrator(settings, runtime).null_for(method, p, n)
            if method.combined:
                statistic = null.combine(measures, np.full(batches, n))
            else:
                statistic = measures["ajne"] + measures["gine"]
            rates.append(
                float(
                    (
                        null.log_tail("statistic", statistic, np.full(batches, n))[0]
                        <= np.log(0.05)
                    ).mean()
                )
            )
        row.append(" / ".join(percent(rate, 2) for rate in rates))
        within &= abs(rates[0] - (0.05 if subsampled else rates[1])) <= 3 * error
    return [*row, percent(error, 2)], within


def level_row(p: int, n: int) -> list[object]:
    reports = [
        check_sample(law, p, n, 4_000, mix=True, method="omnibus")
        for law in LAWS_STUDIED
    ]
    return [p, n, *(percent((report.verdict == "reject").mean()) for report in reports)]


def tail_row(law: str) -> list[object]:
    p_values = check_sample(law, 5, 50, 300_000, method="omnibus").p_value
    return [
        law,
        *(
            f"{(p_values <= level).mean() / level:.1f}"
            for level in (1e-2, 1e-3, 1e-4, 2e-5)
        ),
    ]


def main() -> int:
    with open_runtime() as runtime:
        results = [
            grid_row(p, n, runtime)
            for p, sizes in BETWEEN_AND_PAST.items()
            for n in (*sizes, SUBSAMPLED_ROWS)
        ]
    headings = [
        "p",
        "n",
        "Path",
        "omnibus: grid / exact",
        "ajne-gine: grid / exact",
        "Standard error",
    ]
    print_table(
        "False alarms at 5% on the grid, in percent",
        headings,
        (row for row, _ in results),
    )
    shapes = ((2, 20), (2, 200), (20, 100), (20, 500))
    headings = ["p", "n", *LAWS_STUDIED]
    print_table(
        "False alarms at 5% by law, in percent",
        headings,
        (level_row(*shape) for shape in shapes),
    )
    headings = ["Law", "0.01", "0.001", "0.0001", "0.00002"]
    print_table(
        "True rate over nominal rate, p=5, n=50", headings, map(tail_row, LAWS_STUDIED)
    )
    return 0 if all(within for _, within in results) else 1


if __name__ == "__main__":
    sys.exit(main())
