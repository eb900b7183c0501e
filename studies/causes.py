"""How often a rejection gets the cause that was planted, and its columns.

Run by `make causes-study`. Arguments, if any, pick sections by name.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import ellipcli
from ellipcli.simulation.laws import parse_law
from ellipcli.simulation.samples import Sample
from studies.common import chosen_sections, percent, print_table, stack_of

ELLIPTICAL = (
    "normal",
    "t:2",
    "cauchy",
    "laplace",
    "contaminated-normal",
    "uniform-ball",
)
FAMILIES = ("elliptical", "normal")
# Of the five columns with each other, before a cause is planted.
CORRELATION = 0.3


class Planted(NamedTuple):
    """A fault, which `plant` puts into normal rows shaped (batches, n, 5) in place."""

    cause: str
    columns: str
    plant: Callable[[np.ndarray, np.ndarray, np.random.Generator], None]


def far_rows(rows: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> None:
    count = rows.shape[1] // 20
    rows[:, rng.choice(rows.shape[1], count, replace=False), 1:3] += [8, -8]


def near_clump(rows: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> None:
    rows[:, rng.choice(rows.shape[1], rows.shape[1] // 20, replace=False), 1] += 5


def groups(rows: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> None:
    rows[:, :, :2] += np.array([[0, 0], [5, 0], [2, 5]])[arm]


def lognormal(rows: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> None:
    rows[:, :, 1:3] = np.exp(0.8 * rows[:, :, 1:3])


def skewed_low(rows: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> None:
    rows[:, :, 1] = -rng.exponential(size=rows.shape[:2])


def two_humps(rows: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> None:
    rows[:, :, 1] += 6 * (rng.random(rows.shape[:2]) < 0.4)


def humps_in_blend(rows: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> None:
    rows[:, :, 1:3] += (rng.random((*rows.shape[:2], 1)) < 0.5) * np.array([3.5, -3.5])


def heavy_column(rows: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> None:
    rows[:, :, 1] = rng.standard_t(2, rows.shape[:2])


def flat_column(rows: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> None:
    rows[:, :, 1] = rng.uniform(-2, 2, rows.shape[:2])


def parabola(rows: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> None:
    rows[:, :, 2] += rows[:, :, 1] ** 2


PLANTED = {
    "One row in 20 lies 8 deviations off, in two columns": Planted(
        "far_rows", "x2,x3", far_rows
    ),
    "One row in 20 lies 5 deviations off, in one column": Planted(
        "far_rows", "x2", near_clump
    ),
    "Three labelled groups, 5 deviations apart": Planted("groups", "arm", groups),
    "Two lognormal columns": Planted("skew", "x2,x3", lognormal),
    "One column with a long low tail": Planted("skew", "x2", skewed_low),
    "Two humps, 6 deviations apart": Planted("humps", "x2", two_humps),
    "Two humps along a blend of two columns": Planted("humps", "x2,x3", humps_in_blend),
    "One column from t with 2 degrees of freedom": Planted("tails", "x2", heavy_column),
    "One uniform column": Planted("limits", "x2", flat_column),
    "One column follows the square of another": Planted("curve", "x2,x3", parabola),
}


def planted_frame(planted: Planted, n: int, batches: int) -> pd.DataFrame:
    """Batches with the fault, and with the label `site`, which explains nothing.

    The label goes closely with the sign of `x5`, so its groups lie clearly apart.
    """
    rng = np.random.default_rng([n, *planted.cause.encode()])
    shared = np.sqrt(CORRELATION) * rng.standard_normal((batches, n, 1))
    rows = shared + np.sqrt(1 - CORRELATION) * rng.standard_normal((batches, n, 5))
    arm = rng.integers(3, size=(batches, n))
    is_north = rows[:, :, 4] + 0.35 * rng.standard_normal((batches, n)) > 0
    planted.plant(rows, arm, rng)
    frame = pd.DataFrame(rows.reshape(-1, 5), columns=["x1", "x2", "x3", "x4", "x5"])
    return frame.assign(
        site=np.where(is_north, "north", "south").ravel(),
        arm=np.array(["a", "b", "c"])[arm].ravel(),
        batch=np.arange(batches).repeat(n),
    )


def rightly_named(planted: Planted, n: int, batches: int, family: str) -> pd.Series:
    """For each rejected batch, whether it has the planted cause and columns."""
    frame = planted_frame(planted, n, batches)
    report = ellipcli.check_groups(frame, family=family, adjust="none")
    rejected = report[report.verdict == "reject"]
    has_cause = rejected.diagnosis_cause == planted.cause
    return has_cause & (rejected.diagnosis_columns == planted.columns)


def planted_causes() -> None:
    cells = [(n, family) for n in (100, 300) for family in FAMILIES]
    print_table(
        "Rejections with the right cause and columns, in percent",
        ["Planted", "`cause`", *(f"{n} rows, {family}" for n, family in cells)],
        (
            [
                name,
                f"`{planted.cause}`",
                *(
                    percent(rightly_named(planted, n, 1_000, family).mean())
                    for n, family in cells
                ),
            ]
            for name, planted in PLANTED.items()
        ),
    )


def together() -> None:
    """No law here should get the line about batches that reject together."""
    shapes = [(2, 20), (3, 30), (5, 50)]

    def cell(law: str, p: int, n: int) -> str:
        frame = pd.DataFrame(
            stack_of(Sample(parse_law(law), p, n, 50_000)).reshape(-1, p)
        )
        report = ellipcli.check_groups(frame, batch_size=n)
        line = "a line" if report.attrs["together"] else "no line"
        return f"{line}, {-np.log(report.p_value).mean():.2f}"

    print_table(
        "50,000 elliptical batches: the line, and the mean of -log p",
        ["Law", *(f"p={p}, n={n}" for p, n in shapes)],
        ([law, *(cell(law, *shape) for shape in shapes)] for law in ELLIPTICAL),
    )


if __name__ == "__main__":
    for section in chosen_sections(planted_causes, together):
        section()
