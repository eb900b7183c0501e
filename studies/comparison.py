"""False alarms and power of all eight methods.

Run by `make comparison`. Arguments, if any, pick sections by name.
"""

import numpy as np

import ellipcli
from ellipcli.batching.workers.starting import open_runtime
from ellipcli.common.choices import METHODS
from ellipcli.simulation.laws import LAWS
from ellipcli.simulation.power import Study, run_study
from ellipcli.simulation.samples import Sample
from ellipcli.stats.calibration.settings import CalibrationSettings
from ellipcli.stats.methods.base import method_class
from studies.common import (
    ALTERNATIVES,
    chosen_sections,
    percent,
    print_table,
    rejected,
    stack_of,
)

BATCHES = 2_000
HEADINGS = [
    "Law",
    *(name.replace("koltchinskii-sakhanenko", "K-S") for name in METHODS),
]
# How many clusters lie in a line, and how many deviations apart.
CLUSTERS = {"two clusters, 4 apart": (2, 4), "three clusters, 5 apart": (3, 5)}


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


def false_alarms() -> None:
    for n in (50, 200):
        rows = (
            [law, *map(percent, row)]
            for law, row in rates("elliptical", n, "rate").items()
        )
        print_table(f"False alarms at 5%, p=5, n={n}", HEADINGS, rows)


def mean_power() -> None:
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


def own_and_turned(batches: int = 300) -> None:
    """The default's power where the fault lies along columns, and where it does not."""

    def row(name: str, p: int, n: int) -> list[object]:
        rng = np.random.default_rng(0)
        if name in CLUSTERS:
            count, apart = CLUSTERS[name]
            stack = rng.standard_normal((batches, n, p))
            stack[..., 0] += apart * rng.integers(count, size=(batches, n))
        else:
            stack = np.concatenate(
                [stack_of(Sample(LAWS[law], p, n, batches)) for law in ALTERNATIVES]
            )
        turned = stack @ np.linalg.qr(rng.standard_normal((len(stack), p, p))).Q
        reports = (
            ellipcli.check_groups(rows, adjust="none", method=method)
            for rows, method in (
                (stack, "auto"),
                (turned, "auto"),
                (stack, "ajne-gine"),
            )
        )
        return [name, f"{n} by {p}", *(percent(rejected(own), 0) for own in reports)]

    print_table(
        "Percent rejected",
        ["Law", "Rows by columns", "Own columns", "Turned", "ajne-gine"],
        (
            row(name, p, n)
            for name in ("the twelve laws", *CLUSTERS)
            for p, n in ((5, 50), (10, 100), (5, 200))
        ),
    )


if __name__ == "__main__":
    for section in chosen_sections(false_alarms, mean_power, own_and_turned):
        section()
