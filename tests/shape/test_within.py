"""--within: rows about the centres of their groups."""

import json
from dataclasses import astuple

import jsonschema
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ellipcli
from ellipcli.reading import sources
from ellipcli.stats.engine.residuals import are_entangled, find_residuals, like_new_rows
from studies.within import DESIGNS, check_within, draw_t, heavy, in_groups, not_passed, skewed, wider_in_some
from tests.helpers import ROOT, SAMPLES, draw, error_of_five_percent, exhaustive, save

SIZES = [12, 30, 18]
TRIAL = in_groups(draw_t(1, 60, 3, np.inf), SIZES).drop(columns="batch")
TRIAL["g"] = np.array(["a", "b", "c"])[TRIAL.g]
COLUMNS = ["x0", "x1", "x2"]
PAIRS = in_groups(draw_t(1, 120, 3, np.inf), [2] * 60).drop(columns="batch")
FAMILIES = pytest.mark.parametrize("family", ["elliptical", "normal"])


def check(frame, **options):
    return ellipcli.check(frame, **({"within": "g", "draws": 199} | options))


def about_means(frame):
    return frame[COLUMNS] - frame.groupby("g")[COLUMNS].transform("mean")


def test_normality_is_that_of_the_stretched_residuals_and_mardias_figures_are_of_the_plain_ones():
    sizes = TRIAL.groupby("g").g.transform("size").to_numpy()[:, None]
    by_hand = check(about_means(TRIAL) * np.sqrt(sizes / (sizes - 1)), within=None, family="normal")
    result = check(TRIAL, family="normal")
    assert (result.statistic, result.pvalue, result.n) == approx((by_hand.statistic, by_hand.pvalue, 60))
    assert astuple(result.mardia) == approx(astuple(check(about_means(TRIAL), within=None, family="normal").mardia))
    for own, (label, rows) in zip(result.mardia_by_group, TRIAL.groupby("g"), strict=True):
        assert (own.group, own.n) == (label, len(rows))
        assert astuple(own.mardia) == approx(astuple(check(rows[COLUMNS], within=None, family="normal").mardia))
    assert result.skipped_columns == {"g": "group label"} and result.repairs is None


@FAMILIES
def test_the_groups_centres_the_units_and_the_order_of_the_rows_play_no_part(family):
    moved = TRIAL.assign(x0=1e6 * (TRIAL.x0 + 500 * (TRIAL.g == "b")), x1=TRIAL.x1 * 1e-9).sample(
        frac=1, random_state=0
    )
    assert check(moved, family=family).statistic == approx(check(TRIAL, family=family).statistic, rel=1e-5)


def test_a_wild_row_moves_a_mean_but_hardly_a_robust_centre():
    rows, groups = TRIAL[COLUMNS].to_numpy()[None], np.arange(3).repeat(SIZES)[None]
    wild = rows.copy()
    wild[0, 0] += 1e4
    for robust, least, most in ((True, 0, 0.3), (False, 800, 900)):
        before, after = (find_residuals(own, groups, robust=robust).rows[0, 1:] for own in (rows, wild))
        assert least < np.abs(after - before).max() < most


@pytest.mark.parametrize("robust", [False, True])
def test_jitter_gives_the_rows_of_a_pair_their_own_variance_and_no_correlation(robust):
    rows, groups = draw_t(1, 20_000, 3, np.inf) * [1, 5, 0.1], np.arange(20_000)[None] // 2
    residuals = find_residuals(rows, groups, robust=robust)
    jittered = like_new_rows(residuals, groups, draw_t(1, 20_000, 3, np.inf, seed=1), robust=robust)[0]
    assert are_entangled(residuals, groups).all() and jittered.std(axis=0) == approx([1, 5, 0.1], rel=0.03)
    assert np.abs(np.corrcoef(jittered[::2].T, jittered[1::2].T)[:3, 3:]).max() < 0.04


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "p", "degrees", "family"),
    [
        ("60 of 2", 5, np.inf, "normal"),
        ("60 of 2", 5, 4, "elliptical"),
        ("40 of 3", 2, np.inf, "elliptical"),
        ("40 of 3", 10, 1, "elliptical"),
        ("12 of 10", 3, 1, "elliptical"),
        exhaustive("20 of 3, and 100", 3, np.inf, "normal"),
        exhaustive("3, 4, 5, ... 15", 5, 4, "elliptical"),
    ],
)
def test_false_alarms_are_as_rare_as_promised(design, p, degrees, family):
    report = check_within(DESIGNS[design], p, 500, degrees, family=family, draws=999)
    assert not_passed(report) <= 0.05 + 3 * error_of_five_percent(500, 999)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "family", "cause"),
    [
        (wider_in_some, "normal", "spreads"),
        (wider_in_some, "elliptical", "spreads"),
        (skewed, "elliptical", "skew"),
        (heavy, "normal", "tails"),
    ],
)
def test_unequal_spreads_are_told_from_skew_and_heavy_tails(fault, family, cause):
    report = check_within(DESIGNS["12 of 10"], 3, 100, fault=fault, family=family, draws=999)
    causes = report.diagnosis_cause[report.verdict == "reject"]
    assert len(causes) >= 85 and (causes == cause).mean() >= 0.6
    of_spreads = report.diagnosis_columns[report.diagnosis_cause == "spreads"]
    if cause == "spreads":
        assert (of_spreads == "x0").sum() >= 0.9 * len(causes)
    else:
        assert len(of_spreads) <= 0.1 * len(causes)


def test_the_reason_has_the_ratio_of_the_deviations_and_its_advice_works(check_file, tmp_path):
    frame = in_groups(draw_t(1, 150, 3, np.inf), [50] * 3).drop(columns="batch")
    frame["x1"] *= np.array([1, 12, 3])[frame.g]
    deviations, path = frame.groupby("g").x1.std(), save(frame, tmp_path / "data.csv")
    reason = check_file(path, "--within", "g", "--draws", 199).batch["reason"]
    assert f"`x1` is {deviations[1] / deviations[0]:.0f} times as large in `1` as in `0`" in reason
    assert "--by g in place of --within" in reason and check_file(path, "--by", "g", "--draws", 199).code == 0


def test_small_groups_are_not_advised_to_be_tested_alone():
    frame = in_groups(wider_in_some(draw_t(1, 120, 3, np.inf), np.arange(120) // 5), [5] * 24)
    result = check(frame, family="normal", exclude="batch")
    assert result.diagnosis.cause == "spreads" and "by=" not in result.reason


def test_groups_that_differ_only_in_their_correlations_have_the_same_cause():
    rows = draw_t(1, 400, 2, np.inf)[0] @ [[1, 0.95], [0, 0.31]]
    frame = pd.DataFrame(rows * np.where(np.arange(400)[:, None] < 200, 1, [1, -1])).assign(g=np.arange(400) // 200)
    result = check(frame)
    assert (result.diagnosis.cause, result.diagnosis.columns) == ("spreads", ()) and "go together" in result.reason


@FAMILIES
def test_spreads_that_grow_with_the_means_are_cured_by_logarithms(family):
    groups = np.arange(120) // 10
    frame = pd.DataFrame(np.exp(0.1 * draw_t(1, 120, 3, np.inf)[0] + np.outer(groups, [0.4, 0, 0]))).assign(g=groups)
    result = check(frame, family=family)
    assert result.diagnosis.cause == "spreads" and "transform='log'" in result.reason
    assert check(frame, family=family, transform="log").verdict == "pass"


@pytest.mark.parametrize(
    ("p", "sizes", "expected"),
    [
        (3, [8, 20, 12], (26.17097296705625, 22.49414731420552, 12, 0.03234065733800309)),
        (2, [5, 9, 30, 4], (11.921039369502934, 9.854470978280107, 9, 0.36239468228484095)),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_boxs_m_is_that_of_statsmodels(p, sizes, expected, unit):
    """The figures are from `test_cov_oneway` of statsmodels 0.15."""
    groups = np.arange(len(sizes)).repeat(sizes)
    rows = np.sin(np.arange(1, len(groups) * p + 1) ** 2).reshape(-1, p) * (1 + groups[:, None] * np.arange(p) / 2)
    result = check(pd.DataFrame(unit * rows).assign(g=groups), family="normal", dependence="none")
    assert astuple(result.box_m) == approx(expected)


def test_boxs_m_is_of_all_groups_or_of_none_and_the_report_says_why(cli, tmp_path):
    small = TRIAL.assign(g=np.where(np.arange(60) < 3, "d", TRIAL.g))
    assert check(small, family="normal").box_m is None and check(TRIAL).box_m is None
    assert check(TRIAL.assign(x0=TRIAL.x0.mask(TRIAL.g == "a", 1.5)), family="normal").box_m is None
    call = ("test", save(small, tmp_path / "data.csv"), "--within", "g", "--family", "normal", "--draws", 199)
    assert "more rows than columns in each" in " ".join(cli(*call).out.split())
    assert "1 group has too few distinct rows" in cli(*call, "--format", "markdown").out


@pytest.mark.parametrize("label", ["alone", "", "NA"])
def test_rows_without_a_group_are_left_out_and_counted(check_file, tmp_path, label):
    extra = TRIAL[:2].assign(g=[label, "other" if label == "alone" else label], x0=[1e3, -1e3])
    path = save(pd.concat([extra, TRIAL]), tmp_path / "data.csv")
    batch = check_file(path, "--within", "g", "--draws", 199).batch
    assert (batch["n"], batch["rows_dropped"]) == (60, 2) and "left out 2 rows" in batch["repairs"]
    assert batch["statistic"] == approx(check(TRIAL).statistic)


def test_a_gap_can_leave_a_row_alone():
    extra = TRIAL[:2].assign(g="d", x0=[np.nan, 3])
    result = check(pd.concat([TRIAL, extra]))
    assert (result.n, result.rows_dropped) == (60, 2) and "left out 1 row " in result.repairs


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("in_pieces", [False, True])
@pytest.mark.parametrize("flags", [("--by", "site"), ("--every", "month"), ("--batch-size", 60)])
def test_each_batch_has_its_own_centres(check_file, tmp_path, monkeypatch, flags, in_pieces):
    monkeypatch.setattr(sources, "LARGE_BYTES", 0 if in_pieces else 2**40)
    first = TRIAL.sample(frac=1, random_state=0)
    second = first.assign(x0=first.x0**3 + 90 * (first.g == "a"), g=first.g.mask(first.index == 0, "lone"))
    times = [*pd.date_range("2026-01-01", periods=60, freq="h"), *pd.date_range("2026-02-01", periods=60, freq="h")]
    frame = pd.concat([first.assign(site="n"), second.assign(site="s")]).assign(time=times)
    frame.to_parquet(tmp_path / "data.parquet", row_group_size=30, index=False)
    report = check_file(tmp_path / "data.parquet", "--within", "g", *flags, "--family", "normal", "--draws", 199)
    alone = [check(part, family="normal") for part in (first, second)]
    assert [batch["statistic"] for batch in report.batches] == approx([result.statistic for result in alone])
    assert [batch["n"] for batch in report.batches] == [60, 59]
    assert report.batches[0]["box_m"] == approx(vars(alone[0].box_m))
    jsonschema.validate(report.report, json.loads((ROOT / "ellipcli/reports/report.schema.json").read_text()))


def test_a_row_that_windows_share_is_alone_in_only_one_of_them():
    table = ellipcli.check_groups(TRIAL, within="g", batch_size=31, step=11, draws=99)
    assert table.n.tolist() == [31, 30, 31] and table.rows_dropped.tolist() == [0, 1, 0]


def test_labels_may_be_several_columns_an_index_or_a_partition_key(check_file, tmp_path):
    expected = approx(check(TRIAL).statistic)
    two = TRIAL.assign(u=TRIAL.g == "a", batch=(TRIAL.g == "b") * 7).drop(columns="g")
    assert check(two, within=["u", "batch"]).statistic == expected == check(TRIAL.set_index("g")).statistic
    TRIAL.to_parquet(tmp_path / "set", partition_cols="g", index=False)
    assert check_file(tmp_path / "set", "--within", "g", "--draws", 199).batch["statistic"] == expected


def test_files_that_are_read_together_keep_their_own_labels(check_file, tmp_path):
    for number in range(70):
        save(TRIAL.assign(g=TRIAL.g + str(number)), tmp_path / f"{number:02}.csv")
    batches = check_file(tmp_path, "--within", "g", "--family", "normal", "--draws", 99, "--jobs", 1).batches
    assert [batch["mardia_by_group"][1]["group"] for batch in batches] == [f"b{number}" for number in range(70)]


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--history 5 --batch-size 10", "hide a change"),
        ("--save-baseline accepted.json", "hide a change"),
        ("--center zero", "own centre"),
        ("--method ajne-gine --scatter identity", "own centre"),
        ("--transform diff", "one group into the next"),
        ("--names-from g --values-from x0", "has no label"),
        ("--dependence G", "one row in each group"),
        ("--by g", "labels the batches"),
        ("--columns g,x0,x1", "in both --within and --columns"),
        ("--within gg", "gg"),
    ],
)
def test_it_is_refused_where_it_makes_no_sense(cli, tmp_path, monkeypatch, flags, reason):
    monkeypatch.chdir(tmp_path)
    outcome = cli("test", save(TRIAL, tmp_path / "data.csv"), "--within", "g", *flags.split())
    assert outcome.code == 2 and reason in " ".join(outcome.err.split()) and "--within" in outcome.err


@FAMILIES
@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (TRIAL.assign(g=np.arange(60)), "0 share a label with another, in 0 groups"),
        (PAIRS[:8], "8 share a label with another, in 4 groups"),
        (PAIRS.assign(x2=np.sqrt(PAIRS.g)), "within the groups, `x2` is constant"),
        (PAIRS.assign(x2=PAIRS.x0 - PAIRS.x1 + np.sqrt(PAIRS.g)), "within the groups, `x2` depends on"),
        (TRIAL.assign(x2=TRIAL.x0 + TRIAL.x1).round(2), "up to rounding"),
    ],
    ids=["lone rows", "few pairs", "constant", "collinear", "collinear and rounded"],
)
def test_residuals_that_cannot_be_tested_get_a_true_reason(frame, reason, family):
    with pytest.raises(ellipcli.UntestableError, match=reason):
        check(frame, family=family, columns=COLUMNS)


def test_jitter_is_stated_and_does_not_hang_on_the_order_of_the_rows():
    result = check(PAIRS)
    assert "jittered the centres of 60 small groups" in result.repairs
    assert check(PAIRS[::-1]).statistic == approx(result.statistic) != check(PAIRS, seed=1).statistic


@pytest.mark.slow
def test_rounding_is_judged_by_the_spread_within_the_groups():
    rows = in_groups(draw_t(100, 300, 2, np.inf), [100] * 3)
    rows[["x0", "x1"]] = (rows[["x0", "x1"]] + 1000 * rows[["g"]].to_numpy() ** [1, 2]).mul(1.5).round()
    report = ellipcli.check_groups(rows, within="g", family="normal", adjust="none", draws=999)
    assert set(report.dithered) == {"x0,x1"} and not_passed(report) <= 0.05 + 3 * error_of_five_percent(100)


def test_centring_is_not_taken_for_serial_dependence_but_true_dependence_is_thinned():
    times, groups = pd.date_range("2026-01-01", periods=900, freq="min"), np.arange(900) // 3
    assert check(pd.DataFrame(draw("normal", 4, 900)[0]).assign(g=groups, time=times), family="normal").stride == 1
    series = pd.DataFrame(draw("normal", 2, 900, process="ar:0.8")[0])
    assert check(series.assign(g=groups // 100, time=times)).stride > 2


def test_wide_data_have_their_columns_grouped_by_the_rows_that_are_free():
    result = check(in_groups(draw_t(1, 20, 12, np.inf), [2] * 10).drop(columns="batch"))
    assert result.groups > 1 and result.center is None


def test_a_named_method_is_not_trusted_on_small_groups():
    def is_warned(frame, method):
        return any("small groups" in text for text in check(frame, method=method).warnings)

    assert is_warned(PAIRS, "ajne-gine") and not is_warned(TRIAL, "ajne-gine") and not is_warned(PAIRS, "omnibus")


def test_the_rows_file_and_the_pictures_are_of_the_residuals(cli, tmp_path):
    pytest.importorskip("matplotlib")
    # Among all rows this one is ordinary, but it has the values of another group.
    frame = TRIAL.assign(x0=TRIAL.x0 + 40 * (TRIAL.g == "b"))
    frame.loc[3, COLUMNS] = frame.loc[20, COLUMNS] + 0.1
    outputs = ("--rows-output", tmp_path / "rows.csv", "-o", tmp_path / "report.html")
    outcome = cli("test", save(frame, tmp_path / "data.csv"), "--within", "g", "--draws", 199, *outputs)
    rows = pd.read_csv(tmp_path / "rows.csv").sort_values("distance")
    assert rows.line.iloc[-1] == 5 and rows.distance.iloc[-1] > 5 * rows.distance.iloc[-2]
    assert "line 5" in " ".join(outcome.out.split()) and "line 5" in (tmp_path / "report.html").read_text()


def test_drifting_groups_get_advice_that_works(check_file, tmp_path):
    walks = pd.DataFrame((draw_t(1, 400, 2, np.inf)[0] + [1, -1]).cumsum(axis=0), columns=["x", "y"])
    walks["g"] = np.arange(400) % 2
    call = (save(walks, tmp_path / "data.csv"), "--dependence", "serial", "--draws", 199)
    assert "--transform diff, and --by g in place of --within" in check_file(*call, "--within", "g").batch["reason"]
    assert check_file(*call, "--transform", "diff", "--by", "g").code == 0


def test_a_second_label_that_would_leave_every_row_alone_is_not_advised():
    blocks = np.arange(160) % 4
    frame = pd.DataFrame(draw_t(1, 160, 2, np.inf)[0] + np.outer(blocks == 0, [9, 3]))
    result = check(frame.assign(g=np.arange(160) // 4, block=np.array(list("abcd"))[blocks]), family="normal")
    assert result.diagnosis.columns == ("block",) and result.reason.endswith("test its residuals")


def test_a_thinned_series_with_a_row_alone_in_its_group_gets_its_reason():
    rows = np.exp(draw("normal", 2, 1200, process="ar:0.7")[0])
    frame = pd.DataFrame(rows).assign(g=np.where(np.arange(1200) % 299 < 2, np.arange(1200) // 299, 9))
    with np.errstate(all="raise", under="ignore"):
        result = check(frame, dependence="serial", family="normal")
    assert result.stride > 2 and result.diagnosis.cause == "skew"


def test_unequal_spreads_are_drawn_side_by_side(cli):
    pytest.importorskip("matplotlib")
    call = ("test", SAMPLES / "harvest.csv", "--within", "variety", "--family", "normal", "--draws", 199)
    assert 'alt="The residuals of yield, by group"' in cli(*call, "--format", "html").out


def test_a_wild_value_in_a_pair_is_named_with_its_column():
    (warning,) = check(PAIRS.assign(x0=PAIRS.x0.mask(PAIRS.index == 3, 100))).warnings
    assert warning.startswith("2 rows lie far from all others, in `x0`: rows 3 and 4,")


@pytest.mark.slow
def test_heavy_tails_in_very_many_groups_are_no_unequal_spreads():
    report = check_within([3] * 10_000, 4, 2, 4, family="normal", draws=99, subsample=300)
    assert set(report.diagnosis_cause) == {"tails"}


def test_batches_of_one_size_may_differ_in_the_rows_that_their_groups_leave_free():
    frame = pd.concat([PAIRS[:8].assign(batch="pairs"), PAIRS[:8].assign(g=0, batch="one group")])
    pairs, one_group = ellipcli.check_groups(frame, within="g", draws=99).itertuples()
    assert one_group.verdict != "untested" and "in 4 groups" in pairs.reason
    assert pairs.reason.endswith("or use fewer columns")


def test_skew_that_gives_groups_unequal_spreads_by_chance_stays_skew():
    frame = pd.DataFrame(np.exp(0.8 * draw_t(60, 120, 2, np.inf)).reshape(-1, 2))
    frame = frame.assign(batch=np.arange(7200) // 120, g=np.arange(7200) // 10)
    report = ellipcli.check_groups(frame, within="g", family="normal", draws=999)
    assert (report.diagnosis_cause == "skew").mean() >= 0.9


@pytest.mark.parametrize("value", [40, 900])
def test_a_far_row_is_described_alike_beside_a_batch_that_is_jittered(value):
    wild = TRIAL.assign(x0=TRIAL.x0.mask(TRIAL.index == 3, value), batch="wild")
    with_a_pair = TRIAL.assign(g=["a"] * 2 + ["b"] * 28 + ["c"] * 30, batch="pair")
    alone, beside = (
        ellipcli.check_groups(frame, within="g", draws=99).warnings.iloc[0]
        for frame in (wild, pd.concat([wild, with_a_pair]))
    )
    assert "far from all others" in alone and beside == alone
