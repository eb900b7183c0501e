"""The reason why rows are not normal is true, and its advice has been tried."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.helpers import check_stack, draw, frame_of, save

NORMAL = {"family": "normal", "draws": 999}


def reasons_of(stack, **options):
    reasons = check_stack(stack, **NORMAL, **options).reason.dropna()
    assert len(reasons) >= len(stack) / 4
    return reasons


def reason_of(rows, **options):
    return ellipcli.check(frame_of(rows[None]), **NORMAL, **options).reason


@pytest.mark.parametrize(("p", "n"), [(4, 30), (2, 50)])
def test_small_lognormal_samples_are_skewed_and_small_t_samples_heavier_tailed(p, n):
    lognormal, t = reasons_of(np.exp(0.5 * draw("normal", p, n, 150))), reasons_of(draw("t:4", p, n, 150) + 50)
    assert lognormal.str.contains("elliptical").mean() <= 0.1 and lognormal.str.contains("outliers").mean() <= 0.1
    assert lognormal.str.contains("skewed toward high values.*transform='log'").mean() >= 0.75
    assert t.str.contains("heavier-tailed").mean() >= 0.7 and t.str.contains("transform").mean() <= 0.1


@pytest.mark.parametrize("law", ["t:3", "uniform-ball"])
def test_rows_are_called_elliptical_only_if_they_are_enough_to_tell(law):
    few, enough = (reasons_of(draw(law, 3, n, 40)) for n in (50, 200))
    assert not few.str.startswith("elliptical").any() and few.str.contains("too few to tell whether").mean() >= 0.7
    assert enough.str.startswith("elliptical, but").mean() >= 0.8


def test_one_group_of_columns_does_not_make_all_elliptical():
    assert reasons_of(draw("t:3", 6, 300, 10), group_size=3).str.startswith("heavier-tailed").all()


def test_a_few_far_rows_are_told_from_heavy_tails():
    stack = draw("normal", 3, 200, 20)
    stack[:, :3] = [[8, 8, 8], [-8, 8, -8], [8, -8, -8]]
    assert reasons_of(stack).str.match("[34] rows lie far from all others; check").all()


def test_the_far_rows_of_one_thinned_series_are_not_said_to_be_all():
    rows = draw("normal", 2, 900, process="ar:0.8")[0]
    rows[[100, 401]] = [[12, -12], [12, 12]]
    assert reason_of(rows, dependence="serial").startswith("at least 1 row lies far")


def test_with_few_rows_a_stray_one_is_not_told_from_heavy_tails():
    stack = draw("normal", 2, 30, 60)
    stack[:, 0] = [4, -4]
    heavy = [reason for reason in reasons_of(stack) if "heavier-tailed" in reason]
    assert len(heavy) > 10 and np.mean(["to tell that from 1 stray row" in reason for reason in heavy]) > 0.8


def test_a_promised_cure_is_one():
    stack = np.exp(0.5 * draw("t:9", 2, 100, 120))
    before, after = check_stack(stack, **NORMAL), check_stack(stack, transform="log", **NORMAL)
    cured, nearly, reduced = (before.reason.str.contains(words, na=False) for words in (r"\) cure", "nearly", "reduce"))
    assert min(cured.sum(), nearly.sum(), reduced.sum()) >= 10
    assert (after.verdict[cured] == "pass").all() and (after.verdict[nearly | reduced] == "reject").all()
    assert after.p_value[nearly].min() > 0.01 >= after.p_value[reduced].max()
    assert (after.statistic[reduced] < 0.6 * before.statistic[reduced]).all()
    assert not after.reason.str.contains("logarithms", na=False).any()


def test_logarithms_that_help_little_are_not_advised():
    x, y = draw("normal", 2, 500)[0].T
    reason = reason_of(np.column_stack([np.exp(x / 4), x**2 + y / 5 - 3]))
    assert "logarithms help little; use methods" in reason and "transform" not in reason


def test_where_the_flag_would_fail_the_columns_are_named():
    stack = draw("normal", 3, 200, 2)
    assert "logarithms" not in reason_of(np.exp(stack[0]) - 1)
    mixed = np.column_stack([stack[0, :, 0], np.exp(stack[0, :, 1:])])
    assert "logarithms of `x2` and `x3`, taken before the test, cure that" in reason_of(mixed)
    one_positive_batch = np.array([np.exp(stack[0]), stack[1]])
    assert "logarithms of `x1`, `x2` and `x3`, taken" in reasons_of(one_positive_batch).iloc[0]


def test_a_column_that_logarithms_would_spoil_is_left_as_it_is():
    x, y = draw("normal", 2, 500)[0].T
    assert "logarithms of `x1`, taken" in reason_of(np.column_stack([np.exp(x / 2), y - y.min() + 0.01]))


def test_the_flag_is_not_advised_if_another_file_could_not_take_it(check_file, tmp_path):
    rows = draw("normal", 2, 200)
    paths = [save(frame_of(stack), tmp_path / name) for stack, name in ((np.exp(rows), "a.csv"), (rows, "b.csv"))]
    flags = ("--family", "normal", "--draws", 999)
    alone, together = (check_file(*some, *flags).batches[0]["reason"] for some in (paths[:1], paths))
    assert "--transform log" in alone and "logarithms of" in together


def test_logarithms_need_no_choice_among_columns_of_dates():
    days = pd.date_range("2020-01-01", periods=200)
    frame = frame_of(np.exp(draw("normal", 2, 200))).assign(born=np.random.default_rng(0).permutation(days), seen=days)
    assert "transform='log') cure" in ellipcli.check(frame, **NORMAL).reason
    assert ellipcli.check(frame, transform="log", **NORMAL).verdict == "pass"


def test_the_logarithms_of_dependent_rows_are_thinned_too():
    stack = np.exp(0.6 * draw("normal", 2, 600, 30, process="ar:0.8"))
    assert reasons_of(stack, dependence="serial").str.contains(r"\) cure that").mean() >= 0.8


def ratings(cuts, p=4):
    rows = draw("normal", p + 1, 300)[0]
    return pd.DataFrame(np.digitize(0.6 * rows[:, :1] + 0.8 * rows[:, 1:], cuts) + 1).add_prefix("q")


def test_ratings_that_pass_are_not_said_to_be_normal():
    frame = ratings([-1.5, -0.5, 0.5, 1.5])
    result = ellipcli.check(frame, **NORMAL)
    assert result.verdict == "pass" and "not normal themselves" in "".join(result.warnings)
    assert "not normal" not in "".join(ellipcli.check(frame, draws=999).warnings)
    assert ellipcli.check(draw("normal", 2, 300, step=0.25)[0], **NORMAL).warnings == ()


@pytest.mark.parametrize(("others", "may_exclude"), [(0, False), (1, True)])
def test_ratings_are_to_be_left_out_only_if_something_is_left(others, may_exclude):
    frame = ratings([-2, -1.3, -0.6, 0.3]).join(pd.DataFrame(draw("normal", 2, 300, 2)[1, :, :others]))
    result = ellipcli.check(frame, **NORMAL)
    assert "take only a few distinct values" in result.reason and "not normal themselves" not in "".join(
        result.warnings
    )
    assert all(
        ("exclude=['q0', 'q1', 'q2', 'q3']" in text) == may_exclude for text in (result.reason, result.warnings[0])
    )
    assert "exclude" not in ellipcli.check(frame, draws=199).warnings[0]


def test_heavy_tails_that_might_be_skew_say_so():
    reasons = reasons_of(draw("t:4", 2, 30, 200))
    assert 0.05 < reasons.str.contains("to tell that from skew").mean() < 0.5
    assert not reasons_of(draw("t:4", 2, 1000, 10)).str.contains("too few").any()


def test_one_column_at_fault_can_be_left_out():
    rows = draw("normal", 3, 300)[0]
    rows[:, 1] = -np.exp(rows[:, 1])
    result = ellipcli.check(frame_of(rows[None]), **NORMAL)
    assert result.reason.startswith("`x2` is skewed toward low values") and result.reason.endswith("exclude=['x2']")
    assert (result.diagnosis.component, result.diagnosis.columns) == ("worst_column", ("x2",))


def test_among_skewed_columns_a_stray_value_is_still_an_outlier():
    rows = draw("normal", 3, 500)[0]
    rows[:, :2] = np.exp(rows[:, :2])
    rows[:4, 2] = [7, -7, 7.5, -6.5]
    assert "`x1` and `x2` are skewed toward high values; `x3` has outliers" in reason_of(rows)


def test_a_skewed_column_with_stray_values_on_both_sides_is_still_skewed():
    rows = draw("normal", 2, 500)[0]
    rows[:, 0] = np.exp(rows[:, 0] / 2)
    rows[:2, 0] = -12, 14
    assert reason_of(rows).startswith("`x1` is skewed toward high values")


def test_the_diagnosis_of_a_slight_departure_names_the_component_with_most_evidence():
    results = [ellipcli.check(rows, alpha=0.4, **NORMAL) for rows in draw("normal", 3, 50, 30)]
    slight = [result for result in results if "stands out clearly" in (result.reason or "")]
    assert len(slight) > 2
    for result in slight:
        least = min(result.components[name].pvalue for name in ("mardia_skewness", "axes", "worst_column"))
        assert result.components[result.diagnosis.component].pvalue == least


def test_one_flat_column_beside_an_odd_one_is_no_box():
    rows = np.column_stack([draw("uniform-cube", 2, 3000)[0, :, 0], draw("uniform-ball", 5, 3000)[0, :, 0]])
    assert reason_of(rows).startswith("`x1` is not bell-shaped, but flatter")
