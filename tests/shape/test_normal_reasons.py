"""The reason why rows are not normal is true, and its advice has been tried."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.helpers import check_stack, draw, frame_of, save

NORMAL = {"family": "normal", "draws": 199}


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
    assert t.str.contains("heavier").mean() >= 0.7 and t.str.contains("transform").mean() <= 0.1


@pytest.mark.parametrize("law", ["t:3", "uniform-ball"])
def test_rows_are_called_elliptical_only_if_they_are_enough_to_tell(law):
    few, enough = (reasons_of(draw(law, 3, n, 40)) for n in (50, 200))
    assert not few.str.startswith("elliptical").any()
    assert enough.str.startswith("elliptical, but").mean() >= 0.8


def test_one_group_of_columns_does_not_make_all_elliptical():
    assert reasons_of(draw("t:3", 6, 300, 10), group_size=3).str.startswith("heavier-tailed").all()


def test_a_few_far_rows_are_told_from_heavy_tails():
    stack = draw("normal", 3, 200, 20)
    stack[:, :3] = [[8, 8, 8], [-8, 8, -8], [8, -8, -8]]
    assert reasons_of(stack).str.match("[34] rows lie far from all others, in .* rows .*; check").all()


def test_the_far_rows_of_one_thinned_series_are_not_said_to_be_all():
    rows = draw("normal", 2, 900, process="ar:0.8")[0]
    rows[[100, 401]] = [[12, -12], [12, 12]]
    assert reason_of(rows, dependence="serial").startswith("at least 1 row lies far")


def test_where_the_flag_would_fail_the_columns_are_named():
    stack = draw("normal", 3, 200, 2)
    assert reason_of(np.exp(stack[0]) - 1).endswith("(logarithms need values above 0)")
    mixed = np.column_stack([stack[0, :, 0], np.exp(stack[0, :, 1:])])
    assert "take logarithms of `x2` and `x3` before the test" in reason_of(mixed)
    one_positive_batch = np.array([np.exp(stack[0]), stack[1]])
    assert "logarithms of `x1`, `x2` and `x3` before" in reasons_of(one_positive_batch).iloc[0]


def test_a_column_that_logarithms_would_spoil_is_left_as_it_is():
    x, y = draw("normal", 2, 500)[0].T
    assert "logarithms of `x1` before" in reason_of(np.column_stack([np.exp(x / 2), y - y.min() + 0.01]))


def test_the_flag_is_not_advised_if_another_file_could_not_take_it(check_file, tmp_path):
    rows = draw("normal", 2, 200)
    paths = [save(frame_of(stack), tmp_path / name) for stack, name in ((np.exp(rows), "a.csv"), (rows, "b.csv"))]
    flags = ("--family", "normal", "--draws", 999)
    alone, together = (check_file(*some, *flags).batches[0]["reason"] for some in (paths[:1], paths))
    assert "--transform log" in alone and "logarithms of" in together


def test_logarithms_need_no_choice_among_columns_of_dates():
    days = pd.date_range("2020-01-01", periods=200)
    frame = frame_of(np.exp(draw("normal", 2, 200))).assign(born=np.random.default_rng(0).permutation(days), seen=days)
    assert "transform='log', which takes away nearly all" in ellipcli.check(frame, **NORMAL).reason
    assert ellipcli.check(frame, transform="log", **NORMAL).verdict == "pass"


def test_the_logarithms_of_dependent_rows_are_thinned_too():
    stack = np.exp(0.6 * draw("normal", 2, 600, 30, process="ar:0.8"))
    assert reasons_of(stack, dependence="serial").str.contains("transform='log', which takes away").mean() >= 0.8


def ratings(cuts, p=4):
    rows = draw("normal", p + 1, 300)[0]
    return pd.DataFrame(np.digitize(0.6 * rows[:, :1] + 0.8 * rows[:, 1:], cuts) + 1).add_prefix("q")


def test_ratings_that_pass_are_not_said_to_be_normal():
    frame = ratings([-1.5, -0.5, 0.5, 1.5])
    result = ellipcli.check(frame, **NORMAL)
    assert result.verdict == "pass" and "not normal themselves" in "".join(result.warnings)
    assert "not normal" not in "".join(ellipcli.check(frame).warnings)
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


def test_one_column_at_fault_can_be_left_out():
    rows = draw("normal", 3, 300)[0]
    rows[:, 1] = -np.exp(rows[:, 1])
    result = ellipcli.check(frame_of(rows[None]), **NORMAL)
    assert result.reason.startswith("`x2` is skewed toward low values") and "exclude=['x2']" in result.reason
    assert (result.diagnosis.cause, result.diagnosis.columns) == ("skew", ("x2",))


def test_a_skewed_column_with_stray_values_on_both_sides_is_still_skewed():
    rows = draw("normal", 2, 500)[0]
    rows[:, 0] = np.exp(rows[:, 0] / 2)
    rows[:2, 0] = -12, 14
    assert reason_of(rows).startswith("`x1` is skewed toward high values")
