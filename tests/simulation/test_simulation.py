import csv
import io
import sys

import numpy as np
import pandas as pd
import pyarrow.csv
import pytest
from scipy import stats

import ellipcli
from ellipcli.common.choices import METHODS
from ellipcli.simulation.laws import LAWS
from ellipcli.simulation.power import ROC_RATES, roc_curve
from tests.helpers import check_stack, draw, error_of_five_percent, exhaustive


def first(rows):
    return rows[:, 0]


def squared_length(rows):
    return (rows**2).sum(axis=1)


@pytest.mark.parametrize(
    ("law", "quantity", "cdf"),
    [
        ("normal", squared_length, stats.chi2(3).cdf),
        ("t:7", squared_length, stats.f(3, 7, scale=3).cdf),
        ("cauchy", first, stats.cauchy.cdf),
        ("laplace", first, stats.laplace(scale=0.5**0.5).cdf),
        ("contaminated-normal", first, lambda x: 0.9 * stats.norm.cdf(x) + 0.1 * stats.norm.cdf(x / 5)),
        ("uniform-ball", squared_length, stats.beta(1.5, 1).cdf),
        ("angular-gaussian", first, stats.uniform(-1, 2).cdf),
        ("skew-normal", first, stats.skewnorm(5).cdf),
        ("skew-t", squared_length, stats.f(3, 4, scale=3).cdf),
        ("independent-gamma", first, stats.gamma(4, -2, 0.5).cdf),
        ("heavy-column", first, stats.t(3).cdf),
        ("clayton", first, stats.norm.cdf),
        ("shifted-normal", lambda rows: rows[:, 0] + rows[:, 1] - rows[:, 2], stats.norm(0, 3).cdf),
    ],
)
def test_laws_match_scipy(law, quantity, cdf):
    assert stats.kstest(quantity(draw(law, 3, 20_000)[0]), cdf).pvalue > 1e-4


def test_the_clayton_copula_has_its_kendall_tau():
    # theta / (theta + 2); the standard error is below 2 / (3 sqrt(n)).
    assert stats.kendalltau(*draw("clayton", 2, 10_000)[0].T).statistic == pytest.approx(0.5, abs=3.5 * 2 / 300)


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("law", [name for name, law in LAWS.items() if law.family == "alternative"])
def test_every_alternative_is_not_elliptical(law):
    assert ellipcli.check(draw(law, 3, 5000, mix=True)[0]).pvalue < 1e-4


def test_simulate_is_seeded_and_the_same_in_both_formats(cli, tmp_path):
    command = ("simulate", "t", "--p", 3, "--n", 20, "--batches", 4, "--mix")
    assert cli(*command, "-o", tmp_path / "a.parquet").code == 0
    frame = pyarrow.csv.read_csv(io.BytesIO(cli(*command).out.encode())).to_pandas()
    pd.testing.assert_frame_equal(frame, pd.read_parquet(tmp_path / "a.parquet"), check_exact=True)
    assert frame.batch.tolist() == np.arange(1, 5).repeat(20).tolist()
    assert cli(*command, "--seed", 1).out != cli(*command).out


@pytest.mark.parametrize(
    "command",
    [
        "simulate nromal",
        "simulate t:0",
        "simulate normal:2",
        "simulate t --p 1",
        "simulate t --p 3 --columns a,b",
        "simulate t --plant-at 1",
        "simulate t --n 1000000000",
        "power --n 4",
        "power --method mpq --center zero",
        "power --law unknown",
        "null-table --p 5 --n 6",
        "null-table --p 2000 --n 9000",
    ],
)
def test_bad_calls(cli, command):
    outcome = cli(*command.split())
    assert (outcome.code, outcome.out) == (2, "") and outcome.err.startswith("error: ")


def test_the_help_lists_every_law(cli):
    text = cli("simulate", "--help").out
    assert [name for name in LAWS if name not in text] == []


def test_roc_curves_against_two_normal_laws():
    reference = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    curve, area = roc_curve(reference, reference + 1)
    assert area == pytest.approx(stats.norm.cdf(0.5**0.5), abs=1e-3)
    np.testing.assert_allclose(curve, stats.norm.sf(stats.norm.isf(ROC_RATES) - 1), atol=2e-3)


def test_ties_give_a_useless_statistic_no_power():
    counts = np.arange(1000.0) % 4
    curve, area = roc_curve(counts, counts)
    np.testing.assert_allclose(curve, ROC_RATES, atol=1e-12)
    assert area == 0.5


@pytest.mark.slow
def test_power_counts_what_test_would_reject(cli):
    report = cli("power", "--law", "banana", "--p", 3, "--n", "30,200", "--batches", 400, "--format", "json").report
    for cell in report["results"]:
        # `power` makes no second check of hard edges, which only a rejected batch gets.
        tested = check_stack(draw("banana", 3, cell["n"], 400))
        assert cell["rate"] == ((tested.verdict == "reject") | tested.repairs.notna()).mean()
        assert cell["rate_se"] == pytest.approx(np.sqrt(cell["rate"] * (1 - cell["rate"]) / 400))
    assert report["rows_needed"] == [{"method": "omnibus", "law": "banana", "n": 200}]


@pytest.mark.exhaustive
def test_the_omnibus_can_be_studied_under_the_bootstrap(cli):
    command = ("power", "--law", "banana:1", "--p", 3, "--n", 100, "--batches", 40, "--format", "json")
    (by_table,), (by_bootstrap,) = (
        cli(*command, "--calibration", way).report["results"] for way in ("auto", "bootstrap")
    )
    assert by_bootstrap["rate"] > 0.8 and by_bootstrap["roc"] == by_table["roc"]


@pytest.mark.exhaustive
def test_size_correction_gives_every_method_five_percent_on_normal_rows(cli, tmp_path):
    pytest.importorskip("matplotlib")
    command = (
        "power",
        "--method",
        "all",
        "--law",
        "normal,cauchy",
        "--n",
        50,
        "--batches",
        300,
        "--bootstrap-draws",
        19,
    )
    outcome = cli(*command, "-o", tmp_path / "power.csv", "-o", tmp_path / "power.png")
    cells = {
        (row["method"], row["law"]): row for row in csv.DictReader(io.StringIO((tmp_path / "power.csv").read_text()))
    }
    for method in METHODS:
        assert abs(float(cells[method, "normal"]["size_corrected"]) - 0.05) < 3.5 * error_of_five_percent(300, 5000)
    assert float(cells["mpq", "cauchy"]["rate"]) > 0.8 > 0.1 > float(cells["omnibus", "cauchy"]["rate"])
    assert (tmp_path / "power.png").read_bytes().startswith(b"\x89PNG")
    assert max(map(len, outcome.out.splitlines())) <= 80


@pytest.mark.parametrize(
    ("process", "correlations"),
    [("ar:0.5", {1: 0.5, 2: 0.25}), ("overlap:4", {1: 0.75, 3: 0.25, 4: 0}), ("season:7", {1: 0, 7: 0.8, 14: 0.64})],
)
def test_processes_have_their_autocorrelations(process, correlations):
    rows = draw("normal", 2, 15, 5000, process=process)[:, :, 0]
    found = {lag: np.mean(rows[:, 0] * rows[:, lag]) for lag in (0, *correlations)}
    assert found == pytest.approx(correlations | {0: 1}, abs=4 * np.sqrt(2 / 5000))


@pytest.mark.parametrize("process", ["cycle", "one-direction"])
@pytest.mark.parametrize("law", [law for law in LAWS if law not in ("normal", "shifted-normal")])
def test_dependent_rows_keep_their_law(law, process):
    dependent, independent = (draw(law, 2, 2, 1500, process=kind) for kind in (process, None))
    assert stats.ks_2samp(dependent[:, 0].sum(axis=1), independent[:, 1].sum(axis=1)).pvalue > 1e-4
    assert process != "cycle" or stats.spearmanr(dependent[:, 0, 0], dependent[:, 1, 0]).statistic > 0.6


def test_simulated_series_are_timed_and_rounded(cli):
    frame = pd.read_csv(io.StringIO(cli("simulate", "t", "--p", 2, "--process", "ar", "--round", 0.25).out))
    assert (
        pd.to_datetime(frame.time).is_monotonic_increasing and (frame.x1 % 0.25 == 0).all() and (frame.x1 % 0.5).any()
    )


@pytest.mark.slow
@pytest.mark.parametrize("flags", [exhaustive(["--process", "ar:0.9"]), ["--round", 1]])
def test_power_compares_the_default_with_the_plain_omnibus(cli, flags):
    study = ("--method", "auto,omnibus", "--law", "normal", "--p", 2, "--n", 200, "--batches", 100, "--draws", 199)
    rates = {
        cell["method"]: cell["rate"] for cell in cli("power", *study, *flags, "--format", "json").report["results"]
    }
    assert rates["auto"] < 0.2 < 0.5 < rates["omnibus"]


@pytest.mark.parametrize("target", [0, 80])
def test_the_target_is_a_share(cli, target):
    outcome = cli("power", "--target", target, "--law", "t", "--p", 2, "--n", 20, "--batches", 10, "--draws", 99)
    assert outcome.code == 2 and "--target is a power above 0 and at most 1" in outcome.err


def test_only_a_plot_of_the_power_needs_matplotlib(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    call = ("power", "--law", "t", "--p", 2, "--n", 20, "--batches", 10, "--draws", 99, "-o")
    assert cli(*call, tmp_path / "power.csv").code == 0
    assert "needs the `plot` extra" in cli(*call, tmp_path / "power.png").err


def test_a_method_that_needs_the_bootstrap_can_be_studied(cli):
    study = ("--law", "banana:2", "--p", 2, "--n", 80, "--batches", 10, "--draws", 39, "--format", "json")
    (cell,) = cli("power", "--method", "koltchinskii-sakhanenko", *study).report["results"]
    assert cell["rate"] > 0.5


@pytest.mark.slow
def test_the_default_can_be_studied_on_more_columns_than_rows(cli):
    study = ("--law", "normal", "--p", 40, "--n", 30, "--batches", 10, "--draws", 39)
    assert [cli("power", "--method", method, *study).code for method in ("auto", "omnibus")] == [0, 2]


def test_a_series_with_a_long_memory_has_settled_by_its_first_row():
    rows = draw("normal", 2, 100, 1000, process="ar:0.99")
    assert [rows[:, 0].var(), rows[:, -1].var()] == pytest.approx([1, 1], abs=3 * np.sqrt(2 / 2000))
