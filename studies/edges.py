"""False alarms on rings and shells, how often other rows are checked, and what a pass
is worth.

Run by `make edges-study`. Arguments, if any, pick sections by name.
"""

from collections.abc import Callable

import numpy as np

import ellipcli
from ellipcli.shape.scoring.significance import detectable_effect
from ellipcli.simulation.laws import on_sphere
from ellipcli.stats.engine.harmonics import harmonic_count
from studies.common import (
    ALTERNATIVES,
    check_sample,
    chosen_sections,
    percent,
    print_table,
    rejected,
)

Radii = Callable[[np.random.Generator, tuple[int, int, int]], np.ndarray]


def _per_row(shape: tuple[int, int, int]) -> tuple[int, int, int]:
    return shape[0], shape[1], 1


def _ring(rng: np.random.Generator, shape: tuple[int, int, int]) -> np.ndarray:
    return rng.uniform(0.9, 1, _per_row(shape))


EDGES: dict[str, Radii] = {
    "ball": lambda rng, shape: rng.random(_per_row(shape)) ** (1 / shape[2]),
    "radii from 0.5 to 1": lambda rng, shape: rng.uniform(0.5, 1, _per_row(shape)),
    "radii from 0.9 to 1": _ring,
    "two rings": lambda rng, shape: (
        _ring(rng, shape) * rng.choice([1, 2], _per_row(shape))
    ),
    "a ring, and 10% scattered": lambda rng, shape: np.where(
        rng.random(_per_row(shape)) < 0.1,
        2 * np.sqrt(rng.chisquare(shape[2], _per_row(shape))),
        _ring(rng, shape),
    ),
}


def with_edge(name: str, batches: int, n: int, p: int) -> np.ndarray:
    rng, shape = np.random.default_rng([batches, n, p]), (batches, n, p)
    return on_sphere(rng.standard_normal(shape)) * EDGES[name](rng, shape)


def false_alarms(batches: int = 1000) -> None:
    shapes = [(p, n) for p in (2, 3, 5) for n in (50, 200, 1000)]

    def cell(name: str, p: int, n: int) -> str:
        rows = with_edge(name, batches if n < 1000 else batches // 3, n, p)
        return percent(rejected(ellipcli.check_groups(rows, adjust="none")))

    print_table(
        "Percent rejected",
        ["Law", *(f"p={p}, n={n:,}" for p, n in shapes)],
        ([name, *(cell(name, *shape) for shape in shapes)] for name in EDGES),
    )


def many_batches(runs: int = 100, batches: int = 600) -> None:
    def cell(p: int) -> str:
        stack = with_edge("radii from 0.5 to 1", runs * batches, 50, p)
        reports = map(ellipcli.check_groups, np.split(stack, runs))
        return percent(np.mean([rejected(report) > 0 for report in reports]), 0)

    widths = (2, 3, 4)
    title = (
        f"Percent of {runs} runs, each of {batches} rings or shells of 50 rows, in "
        "which Holm's rule rejects any"
    )
    print_table(title, [f"p={p}" for p in widths], [list(map(cell, widths))])


def moved(batches: int = 3000) -> None:
    laws = ("normal", "t", "cauchy")

    def row(p: int, n: int) -> list[object]:
        reports = (check_sample(law, p, n, batches) for law in laws)
        return [
            p,
            n,
            *(percent(report.repairs.notna().mean(), 2) for report in reports),
        ]

    print_table(
        "Percent of batches without an edge whose p-value the check raises",
        ["p", "n", *laws],
        (row(p, n) for p, n in ((2, 50), (2, 200), (3, 50), (5, 50), (5, 200))),
    )


def passes(batches: int = 300) -> None:
    """Each law gets as many rows as make its own effect size the one that would usually
    be found.
    """

    def power(law: str, p: int) -> float:
        effect = check_sample(law, p, 100_000, 1).effect_size.iloc[0]
        degrees = np.array(sum(harmonic_count(p, degree) for degree in (1, 2, 3, 4)))
        n = int(np.ceil((detectable_effect(degrees, np.array(1), 0.05) / effect) ** 2))
        return rejected(check_sample(law, p, n, batches, draws=999, method="omnibus"))

    rates = {p: [power(law, p) for law in ALTERNATIVES] for p in (2, 3, 5)}
    print_table(
        "Percent found, of departures that have the reported size",
        ["p", "least", "median", "most"],
        (
            [p, *(percent(rate, 0) for rate in np.quantile(found, [0, 0.5, 1]))]
            for p, found in rates.items()
        ),
    )


if __name__ == "__main__":
    for section in chosen_sections(false_alarms, many_batches, moved, passes):
        section()
