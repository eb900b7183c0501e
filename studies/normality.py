"""`--family normal` beside other tests, and how true its reasons are.

Run by `make normality-study`.

Arguments, if any, pick sections by name.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from math import comb

import numpy as np
import pandas as pd
from scipy import stats

import ellipcli
from ellipcli.batching.workers.starting import open_runtime
from ellipcli.common.runtime import Runtime
from ellipcli.simulation.laws import parse_law
from studies.common import (
    ALTERNATIVES,
    STATIONARY_PROCESSES,
    check_sample,
    chosen_sections,
    percent,
    print_table,
    rejected,
)
from studies.public_data import continuous_sets
from studies.repairs import headings, run, share

LAWS = [*ALTERNATIVES, "t:8", "laplace", "uniform-ball"]
BATCHES, NULL_BATCHES = 500, 2000
TESTS = ("ellipcli", "Henze-Zirkler", "Mardia")


def check(stack: np.ndarray) -> pd.DataFrame:
    return ellipcli.check_groups(stack, family="normal", adjust="none")


def henze_zirkler(rows: np.ndarray) -> float:
    from pingouin import multivariate_normality

    return multivariate_normality(rows).pval


def mardia(rows: np.ndarray) -> float:
    """The smaller of the two limit p-values."""
    (n, p), centered = rows.shape, rows - rows.mean(axis=0)
    products = centered @ np.linalg.pinv(centered.T @ centered / n) @ centered.T
    expected = p * (p + 2) * (n - 1) / (n + 1)
    deviation = np.sqrt(8 * p * (p + 2) / n)
    kurtosis = ((np.diag(products) ** 2).mean() - expected) / deviation
    return min(
        stats.chi2.sf(n * (products**3).mean() / 6, comb(p + 2, 3)),
        2 * stats.norm.sf(abs(kurtosis)),
    )


@cache
def critical_value(test: Callable[[np.ndarray], float], n: int, p: int) -> float:
    """Each rival is calibrated by simulation, as ours is."""
    stack = np.random.default_rng(1).standard_normal((NULL_BATCHES, n, p))
    return np.quantile([test(rows) for rows in stack], 0.05)


def rejections(stack: np.ndarray) -> np.ndarray:
    """For each batch that ellipcli can test, whether each of the three tests rejects
    it.
    """
    verdicts = check(stack).verdict
    rivals = (
        [test(rows) <= critical_value(test, *rows.shape) for rows in stack]
        for test in (henze_zirkler, mardia)
    )
    return np.column_stack([verdicts == "reject", *rivals])[verdicts != "untested"]


def false_alarms() -> None:
    sizes = (20, 50, 130, 700, 10_000)

    def cell(p: int, n: int) -> str:
        batches, options = 1500, {"family": "normal"}
        if n > 1000:
            batches, options["subsample"] = 400, 1000
        if p > 10:
            options["draws"] = 999
        report = check_sample("normal", p, n, batches, mix=p != 5, **options)
        return percent(rejected(report))

    print_table(
        "Percent of normal batches rejected. The 5 columns are independent, and the "
        "others correlated",
        ["p", *(f"n={n:,}" for n in sizes)],
        ([p, *(cell(p, n) for n in sizes)] for p in (2, 5, 10, 20)),
    )


def repairs() -> None:
    shapes = ((2, 200), (5, 250), (3, 1000))
    cases = {process: {"process": process} for process in STATIONARY_PROCESSES}
    cases |= {f"rounded to {step}": {"step": step} for step in (0.1, 0.25, 0.5, 1)}

    def row(name: str, runtime: Runtime) -> list[str]:
        tables = (
            run(runtime, "normal", p, n, family="normal", **cases[name])
            for p, n in shapes
        )
        return [name, *map(share, tables)]

    with open_runtime() as runtime:
        print_table(
            "Percent of dependent or rounded normal batches rejected",
            ["Rows", *headings(shapes)],
            (row(name, runtime) for name in cases),
        )


def power() -> None:
    def rates(law: str, p: int) -> np.ndarray:
        stack = parse_law(law).sample(np.random.default_rng(0), (BATCHES, 50, p))
        return rejections(stack).mean(axis=0)

    by_law = {law: np.concatenate([rates(law, 2), rates(law, 5)]) for law in LAWS}
    by_law["mean"] = np.mean(list(by_law.values()), axis=0)
    print_table(
        "Percent rejected with 50 rows",
        ["Law", *(f"{test}, p={p}" for p in (2, 5) for test in TESTS)],
        ([law, *(percent(rate, 0) for rate in row)] for law, row in by_law.items()),
    )


def public_data() -> None:
    rng, by_width = np.random.default_rng(0), defaultdict(list)
    sets = list(continuous_sets(200))
    for _, rows in sets:
        by_width[rows.shape[1]] += [rng.permutation(rows)[:25] for _ in range(3)]
    stacks = list(map(np.array, by_width.values()))
    rates = np.concatenate(list(map(rejections, stacks))).mean(axis=0)
    reports = pd.concat(map(check, stacks))
    untested = reports.reason[reports.verdict == "untested"]
    collinear = untested.str.contains("collinear").sum()
    print_table(
        f"3 samples of 25 rows from each of {len(sets)} public data sets; percent of "
        "the tested that are rejected",
        ["Samples", "Untested", "Of those, collinear", *TESTS],
        [[len(reports), len(untested), collinear, *map(percent, rates)]],
    )


def reasons() -> None:
    """The columns have correlations of a half.

    The t rows are positive, so that logarithms could be taken.
    """
    rng = np.random.default_rng(0)
    laws: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "lognormal, 0.8": lambda rows: np.exp(0.8 * rows),
        "lognormal, 0.4": lambda rows: np.exp(0.4 * rows),
        "t, 3 degrees": lambda rows: (
            100 + rows / np.sqrt(rng.chisquare(3, (*rows.shape[:2], 1)) / 3)
        ),
        "t, 6 degrees": lambda rows: (
            100 + rows / np.sqrt(rng.chisquare(6, (*rows.shape[:2], 1)) / 6)
        ),
    }
    phrases = {
        "Called elliptical": "^elliptical",
        "Told to take logarithms": "take logarithms",
        "Called heavy-tailed": "heavier.tail",
        "Told of far rows": "rows? lies? far",
    }

    def row(law: str, n: int) -> list[object]:
        shapes = ((BATCHES // 2, n, p) for p in (2, 3, 4, 5))
        stacks = (
            (rng.standard_normal(shape) + rng.standard_normal((*shape[:2], 1)))
            / np.sqrt(2)
            for shape in shapes
        )
        reports = pd.concat(check(laws[law](rows)) for rows in stacks)
        given = reports.reason[reports.verdict == "reject"]
        shares = (given.str.contains(words).mean() for words in phrases.values())
        return [law, n, len(given), *(percent(share, 0) for share in shares)]

    print_table(
        f"Percent of the rejected, among {2 * BATCHES:,} samples with 2 to 5 columns",
        ["Law", "Rows", "Rejected", *phrases],
        (row(law, n) for law in laws for n in (30, 50, 100)),
    )


def one_column() -> None:
    """The departures shrink as the rows grow, so that the power stays far from 100%."""
    rng = np.random.default_rng(0)

    def departures(n: int) -> list[np.ndarray]:
        shape, size = (BATCHES, n), np.sqrt(30 / n)
        normal = rng.standard_normal(shape)
        return [
            np.exp(0.5 * size * normal),
            rng.gamma(3 / size**2, size=shape),
            rng.standard_t(2 + 2 / size, shape),
            rng.beta(1 / size, 1 / size, shape),
            normal + 1.7 * size**0.4 * rng.choice([-1, 1], shape),
            normal * np.where(rng.random(shape) < 2 / n, 5, 1),
        ]

    def row(n: int) -> list[object]:
        of_normal = rejected(check(rng.standard_normal((4 * NULL_BATCHES, n, 1))))
        samples = np.concatenate(departures(n))
        ours = rejected(check(samples[:, :, None]))
        scipys = (stats.shapiro(samples, axis=1).pvalue <= 0.05).mean()
        return [f"{n:,}", *map(percent, (of_normal, ours, scipys))]

    print_table(
        f"One column: percent rejected, of {4 * NULL_BATCHES:,} normal samples and "
        f"{BATCHES} of each of six other laws",
        ["Rows", "False alarms", "Power", "Power of SciPy's Shapiro-Wilk test"],
        map(row, (10, 20, 50, 130, 700, 5000)),
    )


if __name__ == "__main__":
    sections = (power, public_data, reasons, one_column, false_alarms, repairs)
    for section in chosen_sections(*sections):
        section()
