"""`--family normal` beside Henze and Zirkler's test and Mardia's. Run by `make normality-study`.

Arguments, if any, pick sections by name.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from math import comb

import numpy as np
from scipy.stats import chi2, norm

import ellipcli
from ellipcli.execution.starting import open_runtime
from ellipcli.simulation.laws import parse_law
from studies.common import check_sample, percent, print_table
from studies.edges import ALTERNATIVES, rejected
from studies.public_data import continuous_sets
from studies.repairs import run, share

LAWS = [*ALTERNATIVES, "t:8", "laplace", "uniform-ball"]
BATCHES, NULL_BATCHES = 500, 2000


def henze_zirkler(rows: np.ndarray) -> float:
    from pingouin import multivariate_normality

    return multivariate_normality(rows).pval


def mardia(rows: np.ndarray) -> float:
    """The smaller of the two limit p-values."""
    (n, p), centered = rows.shape, rows - rows.mean(axis=0)
    products = centered @ np.linalg.pinv(centered.T @ centered / n) @ centered.T
    kurtosis = ((np.diag(products) ** 2).mean() - p * (p + 2) * (n - 1) / (n + 1)) / np.sqrt(8 * p * (p + 2) / n)
    return min(chi2.sf(n * (products**3).mean() / 6, comb(p + 2, 3)), 2 * norm.sf(abs(kurtosis)))


@cache
def critical_value(test: Callable[[np.ndarray], float], n: int, p: int) -> float:
    """Each rival is calibrated by simulation, as ours is."""
    return np.quantile([test(rows) for rows in np.random.default_rng(1).standard_normal((NULL_BATCHES, n, p))], 0.05)


def rejections(stack: np.ndarray) -> np.ndarray:
    """For each batch, whether each of the three tests rejects it. An untested batch counts as not rejected."""
    ours = ellipcli.check_groups(stack, family="normal", adjust="none").verdict == "reject"
    rivals = ([test(rows) <= critical_value(test, *rows.shape) for rows in stack] for test in (henze_zirkler, mardia))
    return np.column_stack([ours, *rivals])


def false_alarms() -> None:
    sizes = (20, 50, 130, 700, 10_000)

    def cell(p: int, n: int) -> str:
        batches = 1500 if n < 1000 else 400
        options = {"family": "normal"} | ({"subsample": 1000} if n > 1000 else {})
        options |= {"draws": 999} if p > 10 else {}
        return percent(rejected(check_sample("normal", p, n, batches, mix=p != 5, **options)))

    print_table(
        "Percent of normal batches rejected. The 5 columns are independent, and the others correlated",
        ["p", *(f"n={n:,}" for n in sizes)],
        ([p, *(cell(p, n) for n in sizes)] for p in (2, 5, 10, 20)),
    )


def repairs() -> None:
    shapes = ((2, 200), (5, 250), (3, 1000))
    processes = ("ar:0.3", "ar:0.5", "ar:0.8", "one-direction:0.95", "cycle:24", "overlap:5", "season:7")
    cases = {process: {"process": process} for process in processes}
    cases |= {f"rounded to {step}": {"step": step} for step in (0.1, 0.25, 0.5, 1)}
    with open_runtime() as runtime:
        print_table(
            "Percent of dependent or rounded normal batches rejected",
            ["Rows", *(f"p={p}, n={n:,}" for p, n in shapes)],
            (
                [name, *(share(run(runtime, "normal", *shape, family="normal", **case)) for shape in shapes)]
                for name, case in cases.items()
            ),
        )


def power() -> None:
    def rates(law: str, p: int) -> np.ndarray:
        return rejections(parse_law(law).sample(np.random.default_rng(0), (BATCHES, 50, p))).mean(axis=0)

    table = np.array([np.concatenate([rates(law, 2), rates(law, 5)]) for law in LAWS])
    print_table(
        "Percent rejected with 50 rows",
        ["Law", *(f"{test}, p={p}" for p in (2, 5) for test in ("ellipcli", "Henze-Zirkler", "Mardia"))],
        (
            [law, *(percent(rate, 0) for rate in row)]
            for law, row in zip([*LAWS, "mean"], [*table, table.mean(axis=0)], strict=True)
        ),
    )


def public_data() -> None:
    rng, by_width = np.random.default_rng(0), defaultdict(list)
    for _, rows in (sets := list(continuous_sets(200))):
        by_width[rows.shape[1]] += [rng.permutation(rows)[:25] for _ in range(3)]
    rates = np.concatenate([rejections(np.array(samples)) for samples in by_width.values()]).mean(axis=0)
    print_table(
        f"Percent rejected: 3 samples of 25 rows from each of {len(sets)} public data sets",
        ["ellipcli", "Henze-Zirkler", "Mardia"],
        [[percent(rate, 0) for rate in rates]],
    )


if __name__ == "__main__":
    for section in (power, public_data, false_alarms, repairs):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
