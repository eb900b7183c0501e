"""--family normal."""

import io
import os
from dataclasses import astuple
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ellipcli
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.shapiro import column_surprise
from ellipcli.stats.methods.normality import Normality
from tests.helpers import (
    SAMPLES,
    SCHEMA,
    check_stack,
    draw,
    error_of_five_percent,
    exhaustive,
    frame_of,
    rejection_rate,
    save,
)

NORMAL = {"family": "normal", "draws": 999}


def test_mardias_statistics_are_the_double_sums():
    rows = draw("skew-t", 4, 45, mix=True)[0]
    centered = rows - rows.mean(axis=0)
    products = centered @ np.linalg.inv(np.cov(rows.T, bias=True)) @ centered.T
    components = ellipcli.check(rows, **NORMAL).components
    assert components["mardia_skewness"].statistic == pytest.approx((products**3).mean())
    assert components["mardia_kurtosis"].statistic == pytest.approx((np.diag(products) ** 2).mean())


def test_mardias_statistics_of_iris_setosa_are_the_published_ones():
    """Korkmaz, Goksuluk and Zararsiz (2014), "MVN", The R Journal 6(2)."""
    if not (path := Path(os.environ.get("ELLIPCLI_REAL_DATA", "absent"), "iris.csv")).exists():
        pytest.skip("needs the public data sets")
    rows = pd.read_csv(path).filter(regex="(?i)sepal|petal")[:50]
    result = ellipcli.check(rows, rounding="ignore", **NORMAL)
    found = [result.components[name].statistic for name in ("mardia_skewness", "mardia_kurtosis")]
    assert found == pytest.approx([3.079721, 26.53766], rel=1e-6)
    assert astuple(result.mardia) == pytest.approx([25.66434, 20, 0.1771859, 1.294992, 0.1953229], rel=1e-6)


@pytest.mark.parametrize(("n", "correction"), [(19, 4 * 20 * 22 / (19 * 74)), (20, 1), (400, 1)])
def test_the_figures_to_cite_are_the_textbook_ones_of_the_rows_as_they_were_read(n, correction):
    rows = draw("skew-t", 3, n, step=0.25, process="ar:0.6")[0]
    centered = rows - rows.mean(axis=0)
    products = centered @ np.linalg.inv(np.cov(rows.T, bias=True)) @ centered.T
    chi_square, z = correction * n * (products**3).mean() / 6, ((np.diag(products) ** 2).mean() - 15) / np.sqrt(120 / n)
    result = ellipcli.check(rows, dependence="serial" if n > 20 else "none", **NORMAL)
    assert result.dithered and (result.stride > 1) == (n > 20)
    expected = chi_square, 10, stats.chi2.sf(chi_square, 10), z, 2 * stats.norm.sf(abs(z))
    assert astuple(result.mardia) == pytest.approx(expected)


def test_the_figures_to_cite_are_in_the_reports_of_normality_alone(cli, tmp_path):
    path, flags = (
        save(frame_of(draw("normal", 2, 40, 2)), tmp_path / "data.csv"),
        ("--family", "normal", "--draws", 199),
    )
    jsonschema.validate(report := cli("test", path, *flags, "--format", "json").report, SCHEMA)
    cited = [batch["mardia"] for batch in report["batches"]]
    table = pd.read_csv(io.StringIO(cli("test", path, *flags, "--format", "csv").out))
    assert list(table.mardia_z) == pytest.approx([figures["z"] for figures in cited])
    for shown in (cli("test", path, *flags).out, cli("test", path, *flags, "--format", "html").out):
        assert all(f"chi-square {figures['chi_square']:.2f} (4 df" in shown for figures in cited)
    assert ellipcli.check(draw("normal", 2, 40)[0], draws=199).mardia is None


def test_a_covariance_with_no_inverse_gives_no_figures_to_cite():
    rows = draw("normal", 24, 60)[0]
    rows[:, -1] = rows[:, 0] + rows[:, 1]
    assert ellipcli.check(rows, family="normal", draws=199).mardia is None


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("n", [20, 500, 20_000])
def test_a_normal_columns_surprise_is_that_of_a_uniform_p_value(n):
    surprise = column_surprise(stats.zscore(draw("normal", 4, n, 150).mT, axis=2))
    assert abs(surprise.mean() - 1) < 4 / np.sqrt(surprise.size)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    ("p", "n", "more"),
    [
        (2, 20, {}),
        (4, 70, {"mix": True}),
        exhaustive(2, 1500, {}),
        (2, 200, {"step": 0.25}),
        (2, 200, {"process": "ar:0.7"}),
        exhaustive(30, 100, {}),
    ],
)
def test_normal_rows_are_rejected_at_the_level(p, n, more):
    options = {"dependence": "serial"} if "process" in more else {}
    rate = rejection_rate(draw("normal", p, n, 800, **more), **NORMAL, **options)
    assert abs(rate - 0.05) < 3 * error_of_five_percent(800, 999)


def test_the_columns_units_and_order_change_nothing():
    rows = draw("t:8", 3, 50, mix=True)[0]
    moved = rows[:, ::-1] * [1e6, -2, 1e-3] + [5, 1e3, 0]
    assert ellipcli.check(moved, **NORMAL).statistic == pytest.approx(ellipcli.check(rows, **NORMAL).statistic)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ("t:5", r"elliptical, but heavier-tailed, like Student's t with about [3-8] "),
        ("uniform-ball", "elliptical, but lighter-tailed"),
        ("skew-normal", "`x1` is skewed toward high values"),
        ("outliers:7", "rows lie far from all others, in `x1`:"),
        ("heavy-column", "`x1` has heavier tails than a normal law"),
        ("two-clusters", "`x1` has two humps"),
        ("independent-gamma", "`x1`, `x2` and `x3` are skewed toward high values"),
        ("independent-t:3", "heavier-tailed.*, and not elliptical either"),
        ("uniform-cube", "between hard limits|not elliptical either"),
    ],
)
def test_a_rejection_says_which_way(law, words):
    report = check_stack(draw(law, 3, 500, 30), family="normal", draws=199)
    assert report.reason.fillna("").str.contains(words).mean() >= 0.8


def test_one_wild_value_is_a_rejection_and_no_error():
    rows = draw("normal", 3, 50)[0]
    rows[7] = 1e150
    assert ellipcli.check(rows, **NORMAL).verdict == "reject"


@pytest.mark.parametrize(
    "flags",
    ["--method mpq", "--center zero", "--min-effect 1", "--intervals", "--calibration bootstrap", "--weights 1,2"],
)
def test_a_flag_that_makes_no_sense_is_refused(cli, flags):
    outcome = cli("test", SAMPLES / "returns.csv", "--family", "normal", *flags.split())
    assert outcome.code == 2 and flags.split()[0] in outcome.err and "normal" in outcome.err


def test_the_other_commands_and_the_config_take_a_family(cli, tmp_path):
    table = cli("null-table", "--family", "normal", "--p", 2, "--n", 20, "--draws", 999, "--format", "json").report
    critical = table["critical_values"][0]["critical_0.05"]
    report = check_stack(draw("t:8", 2, 20, 200), **NORMAL)
    assert ((report.statistic > critical) == (report.verdict == "reject")).all()
    study = ("--law", "normal,t", "--p", 2, "--n", 50, "--batches", 200, "--draws", 199, "--format", "json")
    power = cli("power", "--family", "normal", *study).report
    assert power["results"][0]["rate"] < 0.1 < 0.6 < power["results"][1]["rate"]
    assert [entry["law"] for entry in power["rows_needed"]] == ["t"]
    (tmp_path / "ellipcli.toml").write_text('family = "normal"\ndraws = 199')
    outcome = cli("test", SAMPLES / "returns.csv", "--config", tmp_path / "ellipcli.toml", "--format", "html")
    assert outcome.code == 1 and "Normality of" in outcome.out and "Quantiles of the rows" in outcome.out


def test_the_heaviness_of_many_normal_rows_is_a_standard_score():
    heaviness = Normality().measure_stack(draw("normal", 3, 500, 400), Accuracy())[1]["heaviness"]
    assert heaviness.std() == pytest.approx(1, abs=3 / np.sqrt(2 * 400))


def test_the_heaviness_of_many_normal_rows_is_a_z_score_and_the_worst_column_is_the_worst():
    rows = np.random.default_rng(0).normal(size=(300, 400, 3))
    rows[0, :, 1] = np.exp(rows[0, :, 1])
    measures = Normality().measure_stack(rows, Accuracy())[1]
    assert measures["heaviness"][1:].std() == pytest.approx(1, abs=4 / np.sqrt(600))
    assert measures["worst_column"][0] > 5 * measures["worst_column"][1:].max()
