"""`--family normal` beside other tests, and how true its reasons are.

Run by `make normality-study`.

Arguments, if any, pick sections by name.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from math import comb

import numpy as np
import pandas as pd
from scipy import stats

import ellipcli
from ellipcli.execution.starting import open_runtime
from ellipcli.simulation.laws import parse_law
from studies.common import STATIONARY_PROCESSES, check_sample, percent, print_table
from studies.edges import ALTERNATIVES, rejected
from studies.public_data import continuous_sets
from studies.repairs import run, share

LAWS = [*ALTERNATIVES, "t:8", "laplace", "uniform-ball"]
BATCHES, NULL_BATCHES = 500, 2000


def check(stack: np.ndarray) -> pd.DataFrame:
    return ellipcli.check_groups(stack, family="normal", adjust="none")


def henze_zirkler(rows: np.ndarray) -> float:
    from pingouin import multivariate_normality

    return multivariate_normality(rows).pval


def mardia(rows: np.ndarray) -> float:
    """The smaller of the two limit p-values."""
    (n, p), centered = rows.shape, rows - rows.mean(axis=0)
    products = centered @ np.linalg.pinv(centered.T @ centered / n) @ centered.T
    kurtosis = (
        (np.diag(products) ** 2).mean() - p * (p + 2) * (n - 1) / (n + 1)
    ) / np.sqrt(8 * p * (p + 2) / n)
    return min(
        stats.chi2.sf(n * (products**3).mean() / 6, comb(p + 2, 3)),
        2 * stats.norm.sf(abs(kurtosis)),
    )


@cache
def critical_value(test: Callable[[np.ndarray], float], n: int, p: int) -> float:
    """Each rival is calibrated by simulation, as ours is."""
    return np.quantile(
        [
            test(rows)
            for rows in np.random.default_rng(1).standard_normal((NULL_BATCHES, n, p))
        ],
        0.05,
    )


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
        batches = 1500 if n < 1000 else 400
        options = {"family": "normal"} | ({"subsample": 1000} if n > 1000 else {})
        options |= {"draws": 999} if p > 10 else {}
        return percent(
            rejected(check_sample("normal", p, n, batches, mix=p != 5, **options))
        )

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
    with open_runtime() as runtime:
        print_table(
            "Percent of dependent or rounded normal batches rejected",
            ["Rows", *(f"p={p}, n={n:,}" for p, n in shapes)],
            (
                [
                    name,
                    *(
                        share(run(runtime, "normal", *shape, family="normal", **case))
                        for shape in shapes
                    ),
                ]
                for name, case in cases.items()
            ),
        )


def power() -> None:
    def rates(law: str, p: int) -> np.ndarray:
        return rejections(
            parse_law(law).sample(np.random.default_rng(0), (BATCHES, 50, p))
        ).mean(axis=0)

    table = np.array([np.concatenate([rates(law, 2), rates(law, 5)]) for law in LAWS])
    print_table(
        "Percent rejected with 50 rows",
        [
            "Law",
            *(
                f"{test}, p={p}"
                for p in (2, 5)
                for test in ("ellipcli", "Henze-Zirkler", "Mardia")
            ),
        ],
        (
            [law, *(percent(rate, 0) for rate in row)]
            for law, row in zip(
                [*LAWS, "mean"], [*table, table.mean(axis=0)], strict=True
            )
        ),
    )


def public_data() -> None:
    rng, by_width = np.random.default_rng(0), defaultdict(list)
    for _, rows in (sets := list(continuous_sets(200))):
        by_width[rows.shape[1]] += [rng.permutation(rows)[:25] for _ in range(3)]
    stacks = list(map(np.array, by_width.values()))
    tested = np.concatenate(list(map(rejections, stacks)))
    reports = pd.concat(map(check, stacks))
    untested = reports.reason[reports.verdict == "untested"]
    print_table(
        f"3 samples of 25 rows from each of {len(sets)} public data sets; percent of "
        "the tested that are rejected",
        [
            "Samples",
            "Untested",
            "Of those, collinear",
            "ellipcli",
            "Henze-Zirkler",
            "Mardia",
        ],
        [
            [
                len(reports),
                len(untested),
                untested.str.contains("collinear").sum(),
                *map(percent, tested.mean(axis=0)),
            ]
        ],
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
        "Told to take logarithms": "cure",
        "Called heavier-tailed": "heavier-tailed",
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
        return [
            law,
            n,
            len(given),
            *(
                percent(given.str.contains(words).mean(), 0)
                for words in phrases.values()
            ),
        ]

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
    for section in (power, public_data, reasons, one_column, false_alarms, repairs):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
