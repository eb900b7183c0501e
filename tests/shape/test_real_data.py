"""Public data sets from the Rdatasets collection, in the folder that ELLIPCLI_REAL_DATA names.

iris (Anderson 1935, Fisher 1936), penguins (Gorman, Williams and Fraser 2014), EuStockMarkets (R's datasets
package), faithful (Azzalini and Bowman 1990), hbk (Hawkins, Bradu and Kass 1984).
"""

import os
from math import sqrt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.common.runtime import Runtime
from ellipcli.stats.calibration.calibrator import Calibrator
from ellipcli.stats.calibration.settings import CalibrationSettings
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.methods.omnibus import HarmonicOmnibus
from tests.helpers import save

REAL = Path(os.environ.get("ELLIPCLI_REAL_DATA", ""))
pytestmark = pytest.mark.skipif(not os.environ.get("ELLIPCLI_REAL_DATA"), reason="ELLIPCLI_REAL_DATA is not set")


@pytest.mark.parametrize(
    ("name", "flags", "shape"),
    [
        ("iris.csv", [], (150, 4, 0)),
        ("penguins.csv", ["--exclude", "year"], (342, 4, 2)),
        ("faithful.csv", [], (272, 2, 0)),
        ("hbk.csv", [], (75, 4, 0)),
    ],
)
def test_rejected(check_file, name, flags, shape):
    batch = check_file(REAL / name, *flags).batch
    assert (batch["n"], batch["p"], batch["rows_dropped"]) == shape
    assert batch["verdict"] == "reject" and batch["p_value"] < 0.001
    assert "dependent" not in str(batch["warnings"])


@pytest.mark.parametrize(
    ("name", "label", "expected"),
    [
        ("iris.csv", "Species", {"setosa": "0.026", "versicolor": "0.09", "virginica": "0.16"}),
        ("penguins.csv", "species", {"Adelie": "0.22", "Gentoo": "0.08", "Chinstrap": "0.95"}),
    ],
)
def test_p_values_of_the_harmonic_components_by_species(name, label, expected):
    method, calibrator, found = HarmonicOmnibus(), Calibrator(CalibrationSettings(), Runtime()), {}
    for species, frame in pd.read_csv(REAL / name).groupby(label, sort=False):
        rows = frame.select_dtypes("number").drop(columns=["rownames", "year"], errors="ignore").dropna().to_numpy()
        (n, p), measures = rows.shape, method.measure_stack(rows[None], Accuracy())[1]
        found[species] = calibrator.null_for(method, p, n).score(measures, np.array([n])).p_value.item()
    assert list(found) == list(expected)
    for species, text in expected.items():
        # Two simulations of 10,000 draws, and the rounding of the expected value.
        p_value, rounding = float(text), 0.5 * 10.0 ** (2 - len(text))
        assert found[species] == pytest.approx(p_value, abs=3.5 * sqrt(2 * p_value * (1 - p_value) / 10_000) + rounding)


def test_undated_prices_are_told_to_take_returns(check_file):
    outcome = check_file(REAL / "EuStockMarkets.csv")
    assert outcome.code == 3 and "--transform log-returns" in outcome.batch["reason"]


def test_returns(check_file, tmp_path):
    prices = pd.read_csv(REAL / "EuStockMarkets.csv", index_col=0)
    returns = save(np.log(prices).diff().dropna(), tmp_path / "returns.csv")
    batch = check_file(returns).batch
    assert batch["p_value"] < 0.001 and batch["effect_size"] == pytest.approx(0.21, abs=0.01)
    assert batch["diagnosis"]["component"] == "corners"
    # Holidays leave piles of zeros, but the days without any are rejected too.
    assert batch["warnings"] == []
    moved = pd.read_csv(returns).query("DAX * SMI * CAC * FTSE != 0")
    assert check_file(save(moved, tmp_path / "moved.csv")).batch["verdict"] == "reject"
    assert check_file(returns, "--center", "zero", "--draws", 99).batch["rows_dropped"] == 26


def test_boxs_m_of_iris_is_the_published_one_and_the_cause_is_its_spreads():
    frame = pd.read_csv(REAL / "iris.csv")
    result = ellipcli.check(frame, within="species", family="normal", draws=999)
    assert (round(result.box_m.chi_square, 2), result.box_m.degrees_of_freedom) == (140.94, 20)
    assert result.diagnosis.cause == "spreads"


def test_european_stocks_break_the_bound_of_their_t_too_often():
    tails = ellipcli.check(pd.read_csv(REAL / "EuStockMarkets.csv"), transform="log-returns", tails=True).tails
    assert tails.finding.endswith("in 32 rows, where 18.6 are expected") and tails.most_breached.column is None
