"""A single column can be tested for normality."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import ellipcli
from ellipcli.stats.engine.shapiro import wilk
from tests.helpers import error_of_five_percent, rejection_rate, save

NORMAL = {"family": "normal", "draws": 999}
FLAGS = ("--family", "normal", "--draws", 999)


def normal_values(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def check(values, **options):
    return ellipcli.check(pd.DataFrame({"x": values}), **NORMAL, **options)


@pytest.mark.parametrize("n", [4, 5, 6, 12, 80, 5000])
def test_the_statistic_is_scipys(n):
    values = np.exp(normal_values(n) / np.sqrt(n))
    expected = stats.shapiro(values)
    found = check(values).components["shapiro_wilk"]
    assert found.statistic == pytest.approx(expected.statistic, abs=1e-7)
    if n >= 80:  # SciPy's p-value is only a rough one for few values
        assert found.pvalue == pytest.approx(expected.pvalue, abs=3 * np.sqrt(0.25 / 999))
        assert np.exp(-wilk(np.sort(stats.zscore(values)))[1]) == pytest.approx(expected.pvalue, rel=1e-3)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    ("n", "step", "memory"), [(10, 0, 0), (130, 0, 0), (6000, 0, 0), (200, 0.5, 0), (900, 0.1, 0), (400, 0, 0.7)]
)
def test_normal_values_are_rejected_at_the_level(n, step, memory):
    values = lfilter([1], [1, -memory], normal_values(600, n))
    values = np.round(values / step) * step if step else values
    options = {"dependence": "serial"} if memory else {}
    assert abs(rejection_rate(values[:, :, None], **NORMAL, **options) - 0.05) < 3 * error_of_five_percent(600, 999)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (stats.expon(), "^`x` is skewed toward high values; .*logarithms"),
        (stats.lognorm(0.6), "^`x` is skewed toward high values; take logarithms .* nearly all"),
        (stats.weibull_max(1.3), "^`x` is skewed toward low values; use methods"),
        (stats.t(3), "^`x` is heavier-tailed, like Student's t with about [2-4] "),
        (stats.uniform(), "^`x` is flatter than a bell curve"),
        (stats.beta(0.3, 0.3), "`x` has two humps"),
        (stats.randint(1, 6), "^`x` takes only a few distinct values; use methods for counts or ordered categories$"),
    ],
)
def test_a_rejection_says_which_way(law, words):
    frame = pd.DataFrame({"x": law.rvs(20 * 400, random_state=0)})
    reasons = ellipcli.check_groups(frame, batch_size=400, adjust="none", **NORMAL).reason
    assert reasons.fillna("").str.contains(words).mean() >= 0.8


@pytest.mark.parametrize("every", [4, 10])
def test_a_small_second_hump_is_neither_skew_nor_a_tail(every):
    assert "has two humps" in check(normal_values(400) + 9 * (np.arange(400) % every == 0)).reason


def test_a_pile_does_not_send_the_only_column_away():
    (warning,) = check(np.where(np.arange(200) % 4, normal_values(200), 1.37)).warnings
    assert "a pile of one value" in warning and "exclude" not in warning


def test_a_value_at_the_median_stays_and_ties_are_no_copies():
    result = check(np.exp(normal_values(201)).round(1))
    assert (result.n, result.rows_dropped, result.verdict) == (201, 0, "reject")
    assert not any("repeated rows" in warning for warning in result.warnings)


@pytest.mark.parametrize("wild", [50, 1e150])
def test_one_wild_value_is_named(wild):
    assert check(np.append(normal_values(99), wild)).reason.startswith("1 row lies far from all others")


def test_a_column_that_is_mostly_one_value_is_rejected():
    result = check(np.where(np.arange(200) % 4, 0.5, normal_values(200)), tails=True)
    assert result.reason.startswith("`x` has one value in many rows") and result.tails is None


@pytest.mark.parametrize(("values", "words"), [([1.5] * 9, "identical"), ([1.5, 2.2, 4.1], "needs at least 4")])
def test_what_cannot_be_tested_says_why(values, words):
    with pytest.raises(ellipcli.UntestableError, match=words):
        check(values)


def test_the_default_test_points_to_this_one(check_file, tmp_path):
    path = save(pd.DataFrame({"x": normal_values(50)}), tmp_path / "data.csv")
    assert "--family normal" in check_file(path).batch["reason"]
    assert check_file(path, *FLAGS).batch["verdict"] == "pass"


def test_every_output_takes_one_column(cli, tmp_path):
    values = np.append(5 + 2 * normal_values(999), 25)
    path, rows_path = save(pd.DataFrame({"x": values}), tmp_path / "data.csv"), tmp_path / "rows.csv"
    outcome = cli("test", path, *FLAGS, "--tails", "--format", "html", "--rows-output", rows_path)
    assert outcome.code == 1 and "A histogram of x" in outcome.out and "shapiro_wilk" in outcome.out
    rows = pd.read_csv(rows_path)
    offsets = np.abs(values - np.median(values))
    np.testing.assert_allclose(rows.distance, offsets / stats.median_abs_deviation(values, scale="normal"), rtol=0.01)
    assert rows.share.sum() == pytest.approx(1) and rows.share.iloc[-1] > 0.8
    assert check(values).center == pytest.approx([np.median(values)])


def test_its_critical_value_can_be_printed(cli):
    table = cli("null-table", *FLAGS, "--p", 1, "--n", 20, "--format", "json").report
    report = ellipcli.check_groups(np.exp(normal_values(200, 20, 1) / 3), adjust="none", **NORMAL)
    assert ((report.statistic > table["critical_values"][0]["critical_0.05"]) == (report.verdict == "reject")).all()
    assert cli("null-table", "--p", 1, "--n", 20).code == 2
