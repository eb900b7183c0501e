"""False alarms and power of all eight methods, and the diagnosis's accuracy.

Run by `make comparison`.
"""

import re

import numpy as np

from ellipcli.calibration.settings import CalibrationSettings
from ellipcli.execution.starting import open_runtime
from ellipcli.methods.base import method_class
from ellipcli.options.choices import METHODS
from ellipcli.simulation.laws import LAWS
from ellipcli.simulation.power import Study, run_study
from studies.common import check_sample, percent, print_table

BATCHES = 2_000
HEADINGS = [
    "Law",
    *(name.replace("koltchinskii-sakhanenko", "K-S") for name in METHODS),
]
AT_FAULT = {
    "skew-normal": {"x1"},
    "skew-t": {"x1"},
    "heavy-column": {"x1"},
    "outliers": {"x1"},
    "banana": {"x1", "x2"},
    "cross": {"x1", "x2"},
    "independent-gamma": set(),
    "independent-t": set(),
    "stress": set(),
}


def rates(family: str, n: int, field: str) -> dict[str, list[float]]:
    laws = [
        law for law in LAWS.values() if law.family == family and not law.directional
    ]
    methods = [method_class(name)() for name in METHODS]
    with open_runtime() as runtime:
        cells = run_study(
            Study(methods, laws, 5, [n], BATCHES, 0.05, CalibrationSettings(), 99),
            runtime,
        )
    return {
        law.name: [getattr(cell, field) for cell in cells if cell.law == law.name]
        for law in laws
    }


def diagnosis(law: str, columns: set[str]) -> list[object]:
    report = check_sample(law, 5, 300, 1_000)
    named = [
        set(re.findall(r"`(x\d)`", reason))
        for reason in report.reason[report.verdict == "reject"]
    ]
    return [
        law,
        ", ".join(sorted(columns)) or "none",
        len(named),
        percent(np.mean([n == columns for n in named])),
    ]


def main() -> None:
    for n in (50, 200):
        rows = (
            [law, *map(percent, row)]
            for law, row in rates("elliptical", n, "rate").items()
        )
        print_table(f"False alarms at 5%, p=5, n={n}", HEADINGS, rows)
    power = rates("alternative", 200, "size_corrected")
    power["**mean**"] = np.mean(list(power.values()), axis=0).tolist()
    rows = (
        [
            law,
            *(f"**{percent(r, 0)}**" if r == max(row) else percent(r, 0) for r in row),
        ]
        for law, row in power.items()
    )
    print_table("Size-corrected power at 5%, p=5, n=200", HEADINGS, rows)
    headings = ["Law", "Columns to name", "Rejected of 1,000", "Exactly those named, %"]
    print_table(
        "Diagnosis, p=5, n=300",
        headings,
        (diagnosis(*case) for case in AT_FAULT.items()),
    )


if __name__ == "__main__":
    main()
