"""Write the simulated sample files that have dates or labels.

Run by `make.sh`, with the folder to write to.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

folder, rng = Path(sys.argv[1]), np.random.default_rng(0)


def student(rows: int, correlations: list[list[float]], degrees: float) -> np.ndarray:
    normal = (
        rng.standard_normal((rows, len(correlations)))
        @ np.linalg.cholesky(correlations).T
    )
    return normal / np.sqrt(rng.chisquare(degrees, (rows, 1)) / degrees)


def prices() -> pd.DataFrame:
    """Long format, newest first. The log returns are elliptical."""
    days = pd.bdate_range("2024-01-01", "2025-12-31", name="date")
    returns = 0.01 * student(
        len(days), [[1, 0.6, 0.2], [0.6, 1, 0.3], [0.2, 0.3, 1]], 4
    )
    wide = pd.DataFrame(
        [120, 45, 310] * np.exp(returns.cumsum(axis=0)),
        days,
        ["ALDER", "BIRCH", "CEDAR"],
    )
    return (
        wide.rename_axis(columns="ticker")
        .round(3)[::-1]
        .stack()
        .rename("close")
        .reset_index()
    )


def logger(first_day: str, days: int, faulty_day: int | None = None) -> pd.DataFrame:
    """A reading every two minutes.

    The flow is always skewed; on the faulty day the pressure has spikes.
    """
    times = pd.date_range(first_day, periods=720 * days, freq="2min", name="time")
    rows = student(len(times), [[1, 0.4, 0], [0.4, 1, 0], [0, 0, 1]], 10)
    rows[:, 2] = np.exp(0.5 * rows[:, 2])
    rows[:, 1] += 9 * (
        (np.arange(len(times)) // 720 == faulty_day) & (rng.random(len(times)) < 0.12)
    )
    readings = ([64, 3.1, 0] + rows * [1.5, 0.05, 12]).round(3)
    readings[rng.choice(len(times), 3, replace=False), 0] = -9999
    return pd.DataFrame(
        readings, times, ["temperature", "pressure", "flow"]
    ).reset_index()


def harvest() -> pd.DataFrame:
    """Six plots of each of twelve varieties. The logarithms have normal residuals."""
    varieties = np.arange(12).repeat(6)
    root = np.linalg.cholesky([[1, 0.5, 0.3], [0.5, 1, 0.2], [0.3, 0.2, 1]])
    effects = rng.standard_normal((12, 3)) * [1.0, 0.2, 0.15]
    errors = 0.12 * rng.standard_normal((len(varieties), 3)) @ root.T
    values = [40, 85, 11] * np.exp(effects[varieties] + errors)
    frame = pd.DataFrame(values.round(2), columns=["yield", "height", "protein"])
    frame.insert(0, "variety", np.array(list("ABCDEFGHIJKL"))[varieties])
    return frame


def indices() -> pd.DataFrame:
    """Closing prices. On one day in forty all three fall together, as no t law does."""
    days = pd.bdate_range("2019-01-01", "2025-12-31", name="date")
    returns = student(len(days), [[1, 0.6, 0.5], [0.6, 1, 0.5], [0.5, 0.5, 1]], 7)
    returns -= 3.5 * (rng.random((len(days), 1)) < 0.025)
    closes = [3200, 7100, 540] * np.exp((0.008 * returns + 0.001).cumsum(axis=0))
    return pd.DataFrame(closes.round(2), days, ["north", "south", "east"]).reset_index()


prices().to_csv(folder / "prices.csv", index=False)
logger("2026-03-02", 5).to_csv(folder / "logger-week-1.csv", index=False)
logger("2026-03-09", 5, faulty_day=3).to_csv(folder / "logger-week-2.csv", index=False)
# From Wednesday on, the pressure is in kilopascals where it was in bars.
week = logger("2026-03-16", 5)
week.loc[week.time >= "2026-03-18", "pressure"] = (week.pressure * 100).round(1)
week.to_csv(folder / "logger-week-3.csv", index=False)
harvest().to_csv(folder / "harvest.csv", index=False)
indices().to_csv(folder / "indices.csv", index=False)
