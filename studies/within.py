"""Residuals within groups: false alarms, power and causes. And the breaches of a t.

Run by `make within-study`. Arguments, if any, pick sections by name.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

import ellipcli
from studies.common import chosen_sections, percent, print_table

# The sizes of a batch's groups.
DESIGNS: dict[str, Sequence[int]] = {
    "60 of 2": [2] * 60,
    "40 of 3": [3] * 40,
    "24 of 5": [5] * 24,
    "12 of 10": [10] * 12,
    "4 of 30": [30] * 4,
    "3 of 100": [100] * 3,
    "3, 4, 5, ... 15": range(3, 16),
    "20 of 3, and 100": [3] * 20 + [100],
    "3, 10, 30 and 100": [3, 10, 30, 100],
    "10 of 3": [3] * 10,
}
DEGREES = {"normal": np.inf, "t, 4": 4, "Cauchy": 1}
# Changes rows shaped (batches, n, p), given each row's group.
Fault = Callable[[np.ndarray, np.ndarray], np.ndarray]


def draw_t(batches: int, n: int, p: int, degrees: float, seed: int = 0) -> np.ndarray:
    rng = np.random.default_rng([seed, batches, n, p])
    rows = rng.standard_normal((batches, n, p))
    if np.isfinite(degrees):
        rows /= np.sqrt(rng.chisquare(degrees, (batches, n, 1)) / degrees)
    return rows


def in_groups(rows: np.ndarray, sizes: Sequence[int]) -> pd.DataFrame:
    """A table of these batches, with correlated columns and groups that lie apart."""
    batches, n, p = rows.shape
    rng, groups = np.random.default_rng(p), np.arange(len(sizes)).repeat(sizes)
    centers = 5 * rng.standard_normal((batches, len(sizes), p))
    values = rows @ (np.eye(p) + 0.3) + centers[:, groups]
    frame = pd.DataFrame(values.reshape(-1, p)).add_prefix("x")
    return frame.assign(batch=np.arange(batches).repeat(n), g=np.tile(groups, batches))


def check_within(
    sizes: Sequence[int],
    p: int,
    batches: int,
    degrees: float = np.inf,
    fault: Fault | None = None,
    **options: object,
) -> pd.DataFrame:
    rows = draw_t(batches, sum(sizes), p, degrees)
    if fault:
        rows = fault(rows, np.arange(len(sizes)).repeat(sizes))
    frame = in_groups(rows, sizes)
    return ellipcli.check_groups(frame, within="g", adjust="none", **options)


def not_passed(report: pd.DataFrame) -> float:
    return float((report.verdict != "pass").mean())


def false_alarms(batches: int = 5000) -> None:
    def row(name: str, p: int) -> list[str]:
        reports = [check_within(DESIGNS[name], p, batches, family="normal")]
        reports += [
            check_within(DESIGNS[name], p, batches, degrees)
            for degrees in DEGREES.values()
        ]
        return [percent(not_passed(report)) for report in reports]

    widths = (2, 3, 5, 10)
    print_table(
        f"Percent of {batches:,} batches that do not pass: normality on normal rows; "
        f"ellipticity on {', '.join(DEGREES)}",
        ["Groups", *(f"p={p}" for p in widths)],
        ([name, *(" / ".join(row(name, p)) for p in widths)] for name in DESIGNS),
    )


def extremes(batches: int = 1000) -> None:
    def row(name: str) -> list[str]:
        reports = [
            check_within(DESIGNS[name], p, batches, family="normal") for p in (1, 20)
        ]
        reports += [check_within(DESIGNS[name], 20, batches, v) for v in (np.inf, 1)]
        return [name, *(percent(not_passed(report)) for report in reports)]

    print_table(
        f"Percent of {batches:,} batches that do not pass",
        ["Groups", "normality, p=1", "normality, p=20", "normal, p=20", "Cauchy, p=20"],
        map(row, ("60 of 2", "40 of 3", "24 of 5", "12 of 10", "4 of 30")),
    )


def skewed(rows: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.concatenate([np.exp(0.6 * rows[:, :, :1]), rows[:, :, 1:]], axis=2)


def wider_in_some(rows: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Every third group varies five times as much in the first column."""
    rows[:, groups % 3 == 0, 0] *= 5
    return rows


def heavy(rows: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return draw_t(*rows.shape, degrees=3, seed=1)


def causes(batches: int = 400) -> None:
    cases = [
        ("A skewed column", skewed, "elliptical"),
        ("Unequal spreads", wider_in_some, "elliptical"),
        ("Unequal spreads", wider_in_some, "normal"),
        ("Heavy tails", heavy, "normal"),
    ]

    def cell(name: str, fault: Fault, family: str) -> str:
        report = check_within(DESIGNS[name], 3, batches, fault=fault, family=family)
        found = report.diagnosis_cause[report.verdict == "reject"]
        named = percent((found == "spreads").mean(), 0)
        return f"{percent(len(found) / batches, 0)} ({named})"

    names = ("40 of 3", "24 of 5", "12 of 10", "4 of 30")
    print_table(
        "Percent rejected, and of those the percent that are blamed on spreads",
        ["Fault", "Family", *names],
        (
            [title, family, *(cell(name, fault, family) for name in names)]
            for title, fault, family in cases
        ),
    )


def breaches(batches: int = 1000) -> None:
    def cell(p: int, n: int, degrees: float) -> str:
        rows = draw_t(batches, n, p, degrees)
        report = ellipcli.check_groups(rows, tails=True, draws=99, subsample=300)
        return percent(report.tails_finding.notna().mean())

    shapes = ((2, 50), (2, 250), (4, 250), (10, 250), (4, 2000))
    print_table(
        f"Percent of {batches:,} batches of a t law with a sentence about breaches",
        ["Law", *(f"p={p}, n={n:,}" for p, n in shapes)],
        (
            [name, *(cell(*shape, degrees) for shape in shapes)]
            for name, degrees in DEGREES.items()
        ),
    )


if __name__ == "__main__":
    for section in chosen_sections(false_alarms, extremes, causes, breaches):
        section()
