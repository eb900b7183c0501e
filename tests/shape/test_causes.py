"""A cause is named only if its cure works, and its advice can be followed."""

import csv
import io
from types import SimpleNamespace

import jsonschema
import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.shape.diagnosis import contours
from studies.causes import PLANTED, planted_frame, rightly_named
from tests.helpers import SCHEMA, check_stack, draw, frame_of, save

FAMILIES = pytest.mark.parametrize("family", ["elliptical", "normal"])
# The full tables of the default test come with the package, but those of normality take a while.
FAMILIES_WITH_FULL_TABLES = pytest.mark.parametrize(
    "family", ["elliptical", pytest.param("normal", marks=pytest.mark.slow)]
)
NOISE = draw("normal", 3, 400)[0]


def diagnosis_of(rows, **options):
    return ellipcli.check(frame_of(rows[None]), draws=199, **options).diagnosis


@FAMILIES_WITH_FULL_TABLES
@pytest.mark.parametrize("fault", PLANTED)
def test_a_planted_cause_is_named_with_its_columns_beside_an_idle_label(fault, family):
    is_right = rightly_named(PLANTED[fault], 300, 60, family)
    assert len(is_right) > 50 and is_right.mean() >= 0.9


@FAMILIES_WITH_FULL_TABLES
@pytest.mark.parametrize("fault", [name for name, planted in PLANTED.items() if planted.cause in ("tails", "curve")])
def test_leaving_out_the_advised_column_takes_most_of_the_statistic_away(fault, family):
    frame = planted_frame(PLANTED[fault], 500, 10)
    before = ellipcli.check_groups(frame, family=family, adjust="none")
    advised = before.reason.str.extract(r"exclude=\['(x\d)'\]")[0]
    after = ellipcli.check_groups(frame, family=family, adjust="none", exclude=[advised.mode()[0]])
    assert advised.notna().sum() >= 8 and (after.statistic < before.statistic / 2)[advised.notna()].all()


@FAMILIES_WITH_FULL_TABLES
def test_advised_logarithms_take_most_of_the_statistic_away(family):
    stack = np.exp(0.6 * draw("normal", 3, 200, 30))
    before, after = (check_stack(stack, family=family, **options) for options in ({}, {"transform": "log"}))
    assert before.reason.str.contains("transform='log', which takes away").all()
    assert (after.statistic < before.statistic / 2).all() and not after.reason.str.contains("logarithms").any()


def test_logarithms_that_leave_the_skew_are_not_advised():
    rows = NOISE.copy()
    rows[:, 0] = 17 + np.exp(1.3 * rows[:, 0])
    reason = ellipcli.check(frame_of(rows[None])).reason
    assert "exclude=['x1']" in reason and reason.endswith("(logarithms are not enough)") and "transform" not in reason


def test_a_second_cause_is_named_where_the_first_is_not_most_of_it():
    rows = draw("normal", 6, 600)[0]
    rows[:, 0] = -np.exp(0.42 * rows[:, 0])
    rows[:, 1], rows[:, 2] = np.tanh(rows[:, 1]), draw("t:3.5", 2, 600, 2)[1, :, 0]
    assert {"x1", "x2"} <= set(diagnosis_of(rows, family="normal").columns) <= {"x1", "x2", "x3"}


def test_a_fault_that_the_other_columns_hide_is_said_to_be_one_given_them():
    rows = 0.2 * NOISE + draw("normal", 2, 400, 2)[1, :, :1]
    rows = np.column_stack([rows, rows[:, :2].mean(axis=1) + 0.4 * np.random.default_rng(0).exponential(size=400)])
    reason = ellipcli.check(frame_of(rows[None]), family="normal", draws=199).reason
    assert reason.startswith("given the other columns, `x4` is skewed toward high values")


@FAMILIES
@pytest.mark.parametrize("law", ["clayton", "cross"])
def test_where_no_cure_works_the_cause_is_other(family, law):
    stack = draw(law, 4, 400, 20)
    if law == "cross":  # turned, so that no column has it
        stack = stack @ np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]).T
    report = check_stack(stack, family=family, draws=199)
    others = report[report.diagnosis_cause == "other"]
    assert len(others) >= (4 if law == "cross" and family == "normal" else 12)
    assert others.reason.str.contains("no single cause explains most").all()


def test_a_wrong_given_centre_is_not_blamed_on_a_slightly_skewed_column():
    rows = NOISE.copy()
    rows[:, 0] = np.exp(0.35 * rows[:, 0]) - 1
    assert diagnosis_of(rows, center="zero").cause == "skew"
    assert diagnosis_of(rows + np.array([0, 2, 0]), center="zero").cause == "other"


@pytest.mark.parametrize(
    ("places", "words"), [([0, 70], "two humps, near (-?[0-2]\\S*) and (69|70|71)"), ([0, 80, 160], "three")]
)
def test_the_humps_places_are_given_in_the_columns_units(places, words):
    rows = NOISE.copy()
    rows[:, 1] = 10 * rows[:, 1] + np.resize(places, 400)
    reason = ellipcli.check(frame_of(rows[None]), dependence="none", draws=199).reason
    assert pd.Series(reason).str.match(f"the rows fall into separate groups: `x2` has {words}").all()


def test_humps_far_from_zero_keep_the_digits_that_tell_them_apart():
    rows = NOISE.copy()
    rows[:, 1] = 12_340 + 0.1 * rows[:, 1] + np.resize([0, 2], 400)
    assert "near 12,340 and 12,342" in ellipcli.check(frame_of(rows[None]), dependence="none", draws=199).reason


def test_the_reason_for_wide_data_speaks_only_of_its_group_of_columns():
    rows = draw("normal", 30, 100)[0]
    rows[:, 7] = -np.exp(rows[:, 7])
    assert "of the departure in its group of columns" in ellipcli.check(rows, group_size=5, draws=199).reason


def test_a_batchs_reason_does_not_depend_on_the_others():
    stack = np.concatenate([draw(law, 3, 200, 2) for law in ("two-clusters:6", "outliers:9", "banana:1", "skew-t")])
    together = check_stack(stack, draws=199)
    alone = [diagnosis_of(rows) for rows in stack]
    assert together.diagnosis_cause.tolist() == [diagnosis.cause for diagnosis in alone]
    assert together.diagnosis_columns.tolist() == [",".join(diagnosis.columns) for diagnosis in alone]


def test_every_format_has_the_cause_and_the_screen_starts_with_it(cli, check_file, tmp_path):
    path = save(frame_of(draw("banana:1", 3, 300)), tmp_path / "data.csv")
    outcome = check_file(path)
    jsonschema.validate(outcome.report, SCHEMA)
    assert outcome.batch["diagnosis"]["cause"] == "curve"
    (row,) = csv.DictReader(io.StringIO(cli("test", path, "--format", "csv").out))
    assert (row["diagnosis_cause"], row["diagnosis_columns"]) == ("curve", "x1,x2")
    screen = cli("test", path).out
    labels = [line.split()[0] for line in screen[screen.index("REJECT") :].splitlines() if line[:1].strip()]
    assert labels[:5] == ["REJECT", "Next", "p-value", "Effect", "Columns"] and "Component" in labels[5:]


def test_the_table_of_normality_has_no_empty_column_of_effects(cli, tmp_path):
    path = save(frame_of(draw("normal", 2, 50, 3)), tmp_path / "data.csv")
    assert ["Effect" in cli("test", path, "--draws", 99, *flags).out for flags in ((), ("--family", "normal"))] == [
        True,
        False,
    ]


@pytest.mark.slow
@FAMILIES
@pytest.mark.parametrize("scale", [1e-300, 1e300])
@pytest.mark.parametrize("law", ["two-clusters:7", "outliers:12", "banana:1", "skew-t"])
def test_the_cause_is_the_same_at_any_scale(family, law, scale):
    rows = draw(law, 3, 300)[0]
    usual, scaled = (diagnosis_of(factor * rows, family=family) for factor in (1, scale))
    assert (scaled.cause, scaled.columns) == (usual.cause, usual.columns)


@pytest.mark.slow
def test_logarithms_that_take_half_away_are_advised_for_skew():
    """Sizes of animals: a power law, and three that lie off it."""
    logs = draw("normal", 2, 30, 300) @ np.array([[3, 2], [0, 0.7]])
    logs[:, :3] = 0.3 * logs[:, :3] + [8, 0]
    before, after = (check_stack(np.exp(logs), **options) for options in ({}, {"transform": "log"}))
    is_half = before.reason.str.contains("transform='log', which takes away about half", na=False)
    assert is_half.sum() >= 5 and (before.diagnosis_cause[is_half] == "skew").all()
    assert (after.statistic / before.statistic)[is_half].median() < 0.6


def test_of_two_columns_both_are_named_if_both_must_be_cured():
    """Weights that grow apart, taken on twelve days."""
    rng = np.random.default_rng(0)
    days = 2.0 * rng.integers(12, size=(20, 600))
    weights = np.round(40 + days * rng.gamma(5, 1.6, days.shape))
    assert (check_stack(np.stack([days, weights], axis=2)).diagnosis_columns == "x1,x2").mean() >= 0.5


def test_values_of_wildly_different_sizes_make_no_humps():
    assert diagnosis_of(np.exp(14 * NOISE) - 1).cause == "skew"


def test_logarithms_get_no_credit_for_humps_in_a_blend_of_unlike_units():
    stack = draw("normal", 7, 400, 20)
    stack[:, :, 0] = np.exp(0.2 * stack[:, :, 0])
    stack[:, :, 1:] += 2.5 * np.random.default_rng(0).integers(2, size=(20, 400, 1))
    stack[:, :, 1] *= 1e4
    assert (check_stack(stack, draws=199).diagnosis_cause == "humps").mean() >= 0.9


def test_a_long_tail_on_one_side_is_skew_even_where_zeros_rule_out_logarithms():
    stack = np.floor(np.exp(1.5 + 2 * draw("normal", 2, 60, 40) @ np.array([[1, 0.9], [0, 0.4]])))
    stack[:, 0] = 0
    assert (check_stack(stack, family="normal", draws=999).diagnosis_cause == "skew").mean() >= 0.8


def test_a_slight_lean_in_very_many_rows_leaves_heavy_tails_the_cause():
    rows = draw("t:6", 4, 5_000)[0]
    rows[:, 0] += 0.25 * np.abs(rows[:, 0])
    diagnosis = diagnosis_of(rows, family="normal")
    assert (diagnosis.cause, diagnosis.columns) == ("tails", ())


def test_logarithms_are_not_advised_on_top_of_a_transform():
    reason = ellipcli.check(np.exp(np.exp(0.7 * NOISE)), transform="log", draws=199).reason
    assert "skewed toward high values" in reason and "logarithms" not in reason


def test_a_slightly_skewed_column_is_not_named_beside_a_very_skewed_one():
    assert diagnosis_of(np.exp(draw("normal", 3, 1_000)[0] * [1.2, 0.15, 0.01])).columns == ("x1",)


def test_a_pair_shares_what_it_adds_beyond_chance():
    pair = np.array([[[0.0, 30, 7], [30, 0, 2], [7, 2, 0]]])
    attribution = SimpleNamespace(single=np.array([[6.0, 2, -1]]), pair=pair, extra_degrees=8)
    # The first pair adds 30 - 6 - 2, of which sqrt(2 * 8) is chance.
    assert contours._blame(attribution).tolist() == [[15, 11, 0]]
