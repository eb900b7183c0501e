"""The default test sees what a histogram shows, at every size, and its report agrees."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.common.runtime import Runtime
from ellipcli.stats.calibration.calibrator import Calibrator
from ellipcli.stats.calibration.settings import CalibrationSettings
from ellipcli.stats.methods.omnibus import Omnibus
from tests.helpers import (
    BASELINE_OF_FORMAT_2,
    SAMPLES,
    check_stack,
    draw,
    error_of_five_percent,
    exhaustive,
    rejection_rate,
)


def clusters(p, n, batches, count=2, apart=8, along=None):
    """Normal clusters in a line: along the last column, or along this direction."""
    along = np.eye(p)[-1] if along is None else along / np.linalg.norm(along)
    places = np.random.default_rng(0).integers(count, size=(batches, n, 1))
    return draw("normal", p, n, batches) + apart * places * along


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("family", ["elliptical", "normal"])
@pytest.mark.parametrize(
    ("p", "n", "count", "apart"), [(10, 100, 2, 20), (6, 80, 3, 6), (2, 70, 3, 8), (3, 3000, 3, 6)]
)
def test_clusters_along_a_column_are_found_and_that_column_is_named(p, n, count, apart, family):
    report = check_stack(clusters(p, n, 30, count, apart), family=family, draws=199)
    assert (report.verdict == "reject").mean() >= 0.9
    named = report.reason.str.findall("`(x\\d+)`").map(set) == {f"x{p}"}
    assert (named & report.reason.str.contains("separate groups|two humps")).mean() > 0.7


@pytest.mark.parametrize("family", ["elliptical", "normal"])
def test_groups_that_no_column_shows_are_found_and_blamed_on_no_single_one(family):
    report = check_stack(clusters(5, 200, 40, apart=4.5, along=np.array([1, -1, 1, -1, 1])), family=family, draws=999)
    assert (report.verdict == "reject").all() and report.humps_p_value.median() > 0.05
    assert report.reason.str.contains("separate groups: a blend of `x1`, `x2`, `x3`, `x4` and `x5`").mean() > 0.75


def test_a_blend_of_two_columns_is_named_whatever_their_units():
    rows = clusters(5, 400, 1, apart=5, along=np.array([0, 1, 0, -1, 0]))[0] * [1, 1000, 1, 0.01, 1]
    diagnosis = ellipcli.check(rows).diagnosis
    assert (diagnosis.cause, diagnosis.columns) == ("humps", ("1", "3"))
    assert [diagnosis.shares[name] for name in "13"] == pytest.approx([0.5, 0.5], abs=0.15)


def test_a_skewed_column_that_only_a_histogram_shows_is_named():
    stack = draw("normal", 10, 60, 60)
    stack[:, :, 3] = np.random.default_rng(0).gamma(2, size=(60, 60))
    report = check_stack(stack, draws=999)
    reasons = report.reason[report.verdict == "reject"]
    assert len(reasons) > 30 and reasons.str.startswith("`x4` is skewed toward high").mean() > 0.6


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("law", ["skew-normal", "independent-gamma", "uniform-cube", "cross", "clayton"])
def test_rows_in_one_piece_are_seldom_said_to_fall_into_groups(law):
    reasons = check_stack(draw(law, 3, 1000, 60), draws=199).reason
    assert reasons.str.contains("separate groups").sum() <= 3


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    ("p", "n", "options"),
    [
        (4, 60, {"calibration": "bootstrap"}),
        (4, 600, {"dependence": "serial"}),
        (30, 60, {}),
        (120, 60, {}),
    ],
)
def test_the_bootstrap_thinned_series_and_groups_of_columns_see_clusters(p, n, options):
    rows = clusters(p, n, 1, apart=12)[0]
    if "dependence" in options:
        rows[:, :-1] = draw("normal", p - 1, n, process="ar:0.8")[0]
    result = ellipcli.check(rows, draws=999, min_effect=0.5, **options)
    assert result.verdict == "reject" and result.diagnosis.columns == (str(p - 1),)
    assert (result.stride > 1, result.groups > 1) == ("dependence" in options, p > 20)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "p", "n", "mix"),
    [
        ("t:2", 3, 70, False),
        ("normal", 5, 140, True),
        exhaustive("cauchy", 2, 330, True),
        exhaustive("t:2", 3, 3000, False),
    ],
)
def test_each_component_keeps_its_level_between_and_past_the_tables(law, p, n, mix):
    report = check_stack(draw(law, p, n, 1500, mix=mix))
    for name in ("p_value", "humps_p_value", "split_p_value"):
        assert 0.02 < (report[name] <= 0.05).mean() < 0.05 + 3 * error_of_five_percent(1500, 9999)


@pytest.mark.slow
def test_many_correlated_columns_keep_the_level():
    stack = draw("normal", 20, 80, 1500) + 4 * draw("normal", 2, 80, 1500)[:, :, :1]
    assert rejection_rate(stack, draws=2999) < 0.05 + 3 * error_of_five_percent(1500, 2999)


@pytest.mark.slow
def test_a_rejection_has_an_effect_and_plain_clusters_are_not_excused():
    slight = check_stack(draw("skew-normal", 4, 100, 300))
    assert slight.effect_size[slight.verdict == "reject"].min() > 0.15
    assert rejection_rate(clusters(10, 100, 30, apart=20), min_effect=0.5, draws=199) == 1


def test_the_noise_of_the_projections_is_no_effect_in_a_large_batch():
    effects = check_stack(draw("normal", 2, 20_000, 20)).effect_size
    assert effects.median() < 0.02


def test_the_limit_laws_keep_to_six_components_and_say_so(check_file):
    outcome = check_file(SAMPLES / "claims.csv", "--calibration", "asymptotic")
    assert "bend" in outcome.batch["components"] and "humps" not in outcome.batch["components"]
    assert "leaves out `column`, `humps` and `split`" in outcome.report["inputs"][0]["notes"][-1]
    assert not any("leaves out" in note for note in check_file(SAMPLES / "claims.csv").report["inputs"][0]["notes"])


@pytest.mark.slow
def test_a_baseline_sees_new_clusters_and_accepts_old_ones():
    def frame(rows):
        return pd.DataFrame(rows).add_prefix("x")

    accepted, tonight = clusters(6, 300, 2, count=3, apart=6)
    result = ellipcli.check(frame(tonight), baseline=ellipcli.accept(frame(draw("normal", 6, 300, 3)[2])), draws=999)
    assert result.verdict == "reject" and result.baseline.worse_in in ("column", "humps", "split")
    assert result.baseline.columns == ("x5",)
    assert ellipcli.check(frame(tonight), baseline=ellipcli.accept(frame(accepted)), draws=999).verdict == "pass"


def test_an_older_baseline_compares_the_terms_that_it_has_and_says_so(check_file):
    def against(baseline):
        outcome = check_file(SAMPLES / "logger-week-3.csv", "--every", "day", "--baseline", baseline)
        assert all(batch["baseline"]["effect_size"] is not None for batch in outcome.batches)
        return any("says nothing of clusters" in note for note in outcome.report["inputs"][0]["notes"])

    assert against(BASELINE_OF_FORMAT_2) and not against(SAMPLES / "accepted.json")


def test_past_the_last_table_the_projections_count_as_ever_less_tied_to_the_rest():
    """Components that vary together give their sum a longer tail, and so a larger p-value."""
    null = Calibrator(CalibrationSettings(), Runtime()).null_for(Omnibus(), 2, 501)
    critical = np.quantile(null.sample("statistic", 501), 0.95)
    logs, _ = null.log_tail("statistic", np.full(3, critical), np.array([501, 1000, 10**9]))
    just_past, twice, far = np.exp(logs)
    assert just_past == pytest.approx(0.05, abs=0.001) and far < 0.045
    assert twice == pytest.approx((just_past + far) / 2, abs=0.001)
