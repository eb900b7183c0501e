"""A label whose groups lie clearly apart is named as the reason for a rejection."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ellipcli
from ellipcli.reading import sources
from ellipcli.stats.engine.separation import separation
from tests.helpers import draw, save

ARM = np.random.default_rng(0).permutation(np.repeat([0, 1, 2], [180, 80, 40]))
NOISE = draw("normal", 3, 300)[0]
SCORES = pd.DataFrame(NOISE + np.array([[0, 0, 0], [3, 1, 0], [8, 3, 1]])[ARM], columns=["x", "y", "z"])
NAMES = np.array(["control", "low", "high"])[ARM]
SKEWED = pd.DataFrame(np.exp(NOISE / 2), columns=["x", "y", "z"])
FAMILIES = pytest.mark.parametrize("family", ["elliptical", "normal"])


def reason_of(frame, **options):
    return ellipcli.check(frame, **({"family": "normal", "draws": 199} | options)).reason


def separation_of(rows, groups, least_rows=5):
    members = np.tile(groups == np.unique(groups)[:, None], (len(rows), 1, 1))
    return separation(rows, members, members.sum(axis=2) >= least_rows)


@FAMILIES
def test_the_label_is_named_and_each_group_then_passes(check_file, tmp_path, family):
    frame = SCORES.assign(colour=np.resize(["red", "blue"], 300), arm=NAMES)
    call = (save(frame, tmp_path / "data.csv"), "--family", family, "--draws", 199)
    batch = check_file(*call).batch
    assert re.fullmatch(
        r"the rows fall into groups by `arm`, .* 8\.\d deviations .* 3 groups with --by arm, .* --within arm",
        batch["reason"],
    )
    assert batch["warnings"] == [] and check_file(*call, "--by", "arm").code == 0
    assert check_file(*call, "--within", "arm").code == 0


@FAMILIES
def test_a_tested_column_of_codes_is_a_label_too(family):
    result = ellipcli.check(SCORES.assign(arm=ARM + 1), family=family, draws=199)
    assert "check_groups(by=['arm'])" in result.reason and result.diagnosis.columns == ("arm",)


def test_where_one_column_would_be_left_the_advice_asks_for_normality(check_file, tmp_path):
    path = save(pd.DataFrame({"length": SCORES.x, "dose": np.array([0.5, 1, 2])[ARM]}), tmp_path / "data.csv")
    assert "--within dose; add --family normal" in check_file(path, "--draws", 199).batch["reason"]
    for flag in ("--by", "--within"):
        assert check_file(path, flag, "dose", "--family", "normal", "--draws", 199).code == 0


@pytest.mark.parametrize("missing", ["", "NA"])
def test_rows_with_no_label_are_no_group(check_file, tmp_path, missing):
    path = save(SCORES.assign(arm=np.where(np.arange(300) < 2, missing, NAMES)), tmp_path / "data.csv")
    assert "each of the 3 groups with --by arm," in check_file(path, "--draws", 199).batch["reason"]


@FAMILIES
def test_groups_that_lie_apart_are_not_blamed_for_a_skewed_column(family):
    is_tall = np.arange(300) % 2 == 0
    frame = pd.DataFrame({"height": NOISE[:, 0] + 2.4 * is_tall, "hand": NOISE[:, 1], "age": np.exp(NOISE[:, 2])})
    assert separation_of(frame.to_numpy()[None], is_tall).is_clear.item()
    diagnosis = ellipcli.check(frame.assign(sex=np.where(is_tall, "m", "w")), family=family, draws=199).diagnosis
    assert (diagnosis.cause, diagnosis.columns) == ("skew", ("age",))


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize(("name", "values"), [("treated", ARM == 2), ("dummy", ARM // 2), ("site_id", 7 * ARM)])
def test_flags_and_skipped_numbers_are_labels_too(check_file, tmp_path, suffix, name, values):
    path = save(SCORES.assign(**{name: values}), tmp_path / f"data{suffix}")
    assert f"--by {name}" in check_file(path, "--draws", 199).batch["reason"]
    assert "--by" not in check_file(path, "--draws", 199, "--exclude", name).batch["reason"]


@pytest.mark.parametrize("in_pieces", [False, True])
def test_labels_follow_their_rows_into_batches(check_file, tmp_path, monkeypatch, in_pieces):
    monkeypatch.setattr(sources, "LARGE_BYTES", 0 if in_pieces else 2**40)
    with_gaps = SCORES.assign(arm=NAMES, site="north", y=SCORES.y.mask(np.arange(300) % 7 == 0))
    frame = pd.concat([SKEWED.assign(arm=NAMES, site="south"), with_gaps]).sort_index(kind="stable")
    south, north = check_file(save(frame, tmp_path / "data.parquet"), "--by", "site", "--draws", 199).batches
    assert "--by site,arm," in north["reason"] and "groups" not in south["reason"]


@pytest.mark.exhaustive
def test_only_the_files_that_have_a_label_are_split_by_it(check_file, tmp_path):
    for number in range(130):  # enough for several to be read together
        save(SCORES.assign(arm=NAMES) if number % 2 else SCORES, tmp_path / f"{number:03}.csv")
    batches = check_file(tmp_path, "--draws", 199, "--adjust", "none", "--jobs", 1).batches
    assert ["--by arm" in batch["reason"] for batch in batches] == [False, True] * 65


def test_the_advice_covers_columns_that_the_label_fixes_and_groups_that_are_too_small():
    names = np.where(np.arange(300) < 2, "pilot", NAMES)
    frame = SCORES.assign(arm=names, dose=pd.Series(names).map({"control": 0, "pilot": 1, "low": 2.5, "high": 9}))
    assert reason_of(frame).endswith(
        "4 groups with check_groups(by=['arm']), though 1 has too few rows, "
        "or all about their own centres with within=['arm']; add exclude=['dose']"
    )


def test_within_is_advised_only_where_it_is_allowed_and_keeps_the_labels_that_it_has():
    assert "within" not in reason_of(SCORES.assign(arm=NAMES), family="elliptical", center=[2, 0.7, 0.1])
    sites = SCORES.assign(arm=NAMES, site=np.resize(["north", "south"], 300))
    assert reason_of(sites, within="site").endswith("within=['site', 'arm']")


@pytest.mark.parametrize(
    "labels",
    [
        np.random.default_rng(1).permutation(NAMES),
        np.where(SKEWED.x > 1, "high", "low"),
        pd.qcut(SKEWED.y, 3, labels=["a", "b", "c"]),
        np.where(SKEWED.sum(axis=1).rank() > 290, "odd", "usual"),
    ],
    ids=["shuffled", "a median split", "terciles", "a few odd rows"],
)
def test_a_label_that_makes_no_real_groups_is_not_named(labels):
    assert "skewed" in reason_of(SKEWED.assign(label=labels))


def test_a_label_whose_groups_are_mostly_too_small_is_not_named():
    assert "`arm`" not in reason_of(SCORES.assign(arm=[f"pilot {row}" for row in range(3)] + list(NAMES[3:])))


def test_groups_with_a_gap_between_their_ranges_are_no_slices():
    assert "groups by `arm`" in reason_of(SKEWED.assign(x=SKEWED.x + 30 * ARM, arm=NAMES))


def test_a_gap_in_one_column_outweighs_ranges_that_touch_in_another():
    rows = draw("normal", 2, 300)
    groups = (rows[0, :, 0] > 0).astype(int)
    assert not separation_of(rows, groups).is_clear.item()
    rows[0, :, 1] += 30 * groups
    assert separation_of(rows, groups).is_clear.item()


def test_a_baseline_is_not_sent_to_other_batches():
    frame = SCORES.assign(arm=ARM + 1)
    accepted = ellipcli.accept(pd.DataFrame(NOISE, columns=["x", "y", "z"]).assign(arm=draw("t", 2, 300)[0, :, 0]))
    result = ellipcli.check(frame, baseline=accepted)
    assert result.verdict == "reject" and "groups" not in result.reason


@pytest.mark.parametrize(("distance", "is_clear"), [(1.7, False), (2.3, True)])
def test_groups_are_apart_from_two_deviations_on(distance, is_clear):
    groups = np.arange(2000) % 2
    rows = (draw("normal", 2, 2000, 10) + np.outer(groups, [0.6, 0.8]) * distance) @ [[3, 1], [0, 0.01]]
    found = separation_of(rows, groups)
    assert (found.is_clear == is_clear).all() and found.distance.mean() == pytest.approx(distance, abs=0.06)


def test_small_groups_do_not_lie_apart_by_chance():
    assert separation_of(draw("normal", 5, 24, 2000), np.arange(24) % 3).is_clear.mean() <= 0.001 + 3 * np.sqrt(
        0.001 / 2000
    )


def test_few_rows_do_not_make_groups_look_further_apart():
    groups = np.arange(20) % 2
    found = separation_of(draw("normal", 5, 20, 2000) + np.outer(groups, [4, 0, 0, 0, 0]), groups)
    assert (found.distance**2).mean() == pytest.approx(16, abs=4 * (found.distance**2).std() / np.sqrt(2000))


@pytest.mark.parametrize(("jump", "is_clear"), [(0, False), (3, True)])
def test_a_steady_trend_over_many_groups_is_no_split(jump, is_clear):
    groups = np.arange(2000) % 20
    rows = draw("normal", 2, 2000) + np.outer(groups + jump * (groups >= 10), [1, 0])
    assert separation_of(rows, groups).is_clear.item() == is_clear


@pytest.mark.parametrize("order", [1, -1])
def test_of_several_labels_the_best_one_is_named(order):
    labels = [("treated", ARM == 2), ("arm", NAMES), ("code", ARM + 1)][::order]
    assert "groups by `arm`" in reason_of(SCORES.assign(**dict(labels)))


@pytest.mark.parametrize("gap", [0, 30])
def test_the_columns_origins_and_a_constant_column_change_nothing(gap):
    rows = draw("normal", 2, 300)
    groups = (rows[0, :, 0] > 0).astype(int)
    rows[0, :, 0] += gap * groups
    for moved in (rows, rows + 1e9, np.concatenate([rows, np.ones((1, 300, 1))], axis=2)):
        assert separation_of(moved, groups).is_clear.item() == bool(gap)


def test_two_small_groups_are_apart_only_if_hotellings_test_says_so():
    groups = np.arange(14) % 2
    stack = draw("normal", 3, 14, 300) + np.outer(groups, [4, 0, 0])
    # With two groups, that test is the F test of a regression of the group on the columns.
    fits = [np.linalg.lstsq(np.column_stack([np.ones(14), rows]), groups)[1].item() for rows in stack]
    p_values = stats.f.sf((3.5 / np.array(fits) - 1) * 10 / 3, 3, 10)
    is_clear = separation_of(stack, groups).is_clear
    assert 0.0008 < p_values[is_clear].max() <= 0.001
