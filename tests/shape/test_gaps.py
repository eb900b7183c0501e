"""Gaps in one column do not hide a fault in the others."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.helpers import check_stack, draw, error_of_five_percent, frame_of, save


def with_gaps(stack, **filled):
    """Each named column keeps only this many of each batch's rows."""
    stack, rng = stack.copy(), np.random.default_rng(0)
    for name, count in filled.items():
        stack[..., int(name[1:]) - 1][rng.random(stack.shape[:2]).argsort(axis=1) >= count] = np.nan
    return stack


def skewed(p=3, batches=1):
    stack = draw("normal", p, 100, batches)
    stack[..., 0] = np.exp(1.2 * stack[..., 0])
    return stack


@pytest.mark.parametrize(
    ("family", "p", "filled"),
    [
        ("normal", 3, {"x3": 12}),
        ("normal", 2, {"x2": 12}),
        ("normal", 4, {"x2": 30, "x4": 2, "x3": 95}),
        ("normal", 5, {"x1": 80, "x2": 80, "x3": 80, "x4": 80, "x5": 5}),
        ("elliptical", 3, {"x2": 12}),
    ],
)
def test_the_full_columns_are_tested_as_if_the_sparse_ones_were_excluded(family, p, filled):
    frame = frame_of(with_gaps(skewed(p), **filled))
    sparse = [name for name, count in filled.items() if count < 50]
    result, alone = (ellipcli.check(frame, family=family, draws=999, exclude=names) for names in ((), sparse))
    assert (result.verdict, result.statistic) == ("reject", alone.statistic)
    assert result.reason.split(";")[0] == alone.reason.split(";")[0] and "transform=" not in result.reason
    assert result.pvalue == pytest.approx(alone.pvalue * (2 if result.n >= p + 3 else 1), rel=1e-6, abs=0)
    assert (result.n + result.rows_dropped, result.p) == (100, p)
    assert all(f"`{name}`" in result.repairs for name in sparse) and f"all {alone.n} rows" in result.repairs
    assert result.diagnosis.shares == dict.fromkeys(sparse, 0) | alone.diagnosis.shares


@pytest.mark.slow
@pytest.mark.parametrize("family", ["normal", "elliptical"])
def test_the_second_part_raises_no_more_false_alarms(family):
    report = check_stack(with_gaps(draw("normal", 3, 100, 1000), x3=30), family=family, draws=999)
    assert report.repairs.str.contains("other than `x3`").all()
    assert (report.verdict != "pass").mean() < 0.05 + 3 * error_of_five_percent(1000, 999)


def test_a_fault_of_the_sparse_column_still_shows():
    stack = draw("normal", 3, 400)
    stack[..., 2] = np.exp(stack[..., 2])
    assert "`x3`" in ellipcli.check(frame_of(with_gaps(stack, x3=100)), family="normal", draws=199).reason


def test_full_columns_that_pass_give_no_verdict_on_a_column_with_too_few_rows():
    with pytest.raises(ellipcli.UntestableError, match="too few rows: 3 usable"):
        ellipcli.check(frame_of(with_gaps(draw("normal", 3, 100), x3=3)))


@pytest.mark.parametrize(
    ("filled", "options"),
    [({"x3": 80}, {}), ({f"x{j}": 70 for j in range(1, 7)}, {}), ({"x3": 30}, {"method": "omnibus"})],
    ids=["few gaps", "no full column", "a named method"],
)
def test_no_part_is_made_in_other_cases(filled, options):
    report = check_stack(with_gaps(draw("normal", 6, 100), **filled), draws=199, **options)
    assert "other than" not in str(report.repairs[0]) and report.verdict[0] != "untested"


def test_each_batch_has_its_own_sparse_columns_in_every_output(check_file, tmp_path):
    stack = skewed(batches=3)
    stack[0, 10:, 1] = stack[2, 10:, 2] = np.nan
    path, rows = save(frame_of(stack), tmp_path / "data.csv"), tmp_path / "rows.csv"
    outcome = check_file(
        path, "--family", "normal", "--draws", 199, "--tails", "--rows-output", rows, "-o", tmp_path / "r.html"
    )
    assert [batch["verdict"] for batch in outcome.batches] == ["reject"] * 3
    first, second, third = (batch["repairs"] for batch in outcome.batches)
    assert "`x2`" in first and second is None and "`x3`" in third
    assert pd.read_csv(rows).row.tolist() == list(range(1, 301))


def test_a_given_centre_follows_its_columns():
    frame = frame_of(with_gaps(draw("normal", 3, 300) + np.array([50, 5, 9]), x1=30))
    assert ellipcli.check(frame, center=[50, 5, 9], draws=199).verdict == "pass"


def test_logarithms_keep_the_rows_that_have_no_time():
    days = pd.Series(pd.date_range("2026-01-01", periods=100)).where(np.arange(100) % 3 > 0)
    assert ellipcli.check(np.exp(frame_of(draw("normal", 2, 100))).assign(date=days), transform="log").n == 100
