"""Batches are worked on in stacks, and yet each gets what it would get alone."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.helpers import draw
from tests.small_cases import noise, ring

N = 150
CLEAN = noise(N, 3)
SIDES = np.resize([-1, 1], N)
KINDS = np.random.default_rng(0).integers(3, size=N)


def with_first(column, rows=CLEAN):
    return np.column_stack([column, rows[:, 1:]])


def assert_as_alone(*batches, labels=KINDS, **options):
    """Gives the report of them all, with a clean batch first."""
    frames = [
        pd.DataFrame(rows, columns=[*"abc"][: rows.shape[1]]).assign(batch=number, kind=np.array([*"xyz"] * N)[labels])
        for number, rows in enumerate([noise(*batches[0].shape, seed=1), *batches])
    ]
    options = {"adjust": "none", "draws": 199, "columns": [*"abc"][: batches[0].shape[1]]} | options
    together = ellipcli.check_groups(pd.concat(frames), "batch", **options)
    alone = pd.concat([ellipcli.check_groups(frame, "batch", **options) for frame in frames])
    # Rows are counted through the whole input, and the advice goes by all of it too.
    together["reason"], alone["reason"] = (
        own.reason.str.replace(r"\d[\d,]*|;.*", "", regex=True) for own in (together, alone)
    )
    for name in (
        "verdict",
        "reason",
        "method",
        "stride",
        "dithered",
        "repairs",
        "diagnosis_cause",
        "n",
        "rows_dropped",
    ):
        assert list(map(str, together[name])) == list(map(str, alone[name])), name
    for name in ("p_value", "effect_size", "effect_interval_high", "tails_interval_low"):
        assert together[name].astype(float).tolist() == pytest.approx(alone[name].astype(float).tolist(), nan_ok=True)
    return together[1:]


def causes(report):
    return report.diagnosis_cause.tolist()


def test_rounded_and_binned_columns():
    uneven = np.array([0, 10, 20, 30, 50, 60, 70])[np.digitize(CLEAN[:, 0], [-1.6, -1, -0.4, 0.3, 1, 1.6])]
    report = assert_as_alone(np.rint(1.5 * CLEAN), with_first(uneven), rounding="dither")
    assert report.dithered.tolist() == ["a,b,c", "a"]


def test_dependent_and_drifting_rows():
    batches = (draw("normal", 3, N, process=process)[0] for process in ("ar:0.6", "walk"))
    report = assert_as_alone(*batches, dependence="serial")
    assert report.stride.iloc[0] > 1 and report.verdict.iloc[1] == "untested"


def test_hard_edges():
    thin = ring(N, 1 + CLEAN[:, 0] / 50)[0]
    with_far_row = np.r_[thin[1:], [[40, 0]]]
    report = assert_as_alone(thin, with_far_row, thin + 0.1 * thin**2, alpha=0.9)
    assert report.repairs.str.contains("edge").any()


def test_a_row_at_the_centre_and_a_collinear_column():
    symmetric = np.r_[CLEAN[:74], -CLEAN[:74], np.zeros((2, 3))]
    report = assert_as_alone(symmetric, with_first(CLEAN[:, 1] + np.exp(CLEAN[:, 2]), with_first(0 * SIDES)))
    assert report.rows_dropped.iloc[0] == 2
    skewed = np.column_stack([np.exp(CLEAN[:, 0]), CLEAN[:, 1], np.exp(CLEAN[:, 0]) + CLEAN[:, 1]])
    assert assert_as_alone(skewed).verdict.item() == "reject"


def test_a_sparse_column():
    sparse = np.column_stack([np.where(np.arange(N) < 20, CLEAN[:, 0], np.nan), np.exp(CLEAN[:, 1:])])
    assert assert_as_alone(sparse).verdict.item() == "reject"


def test_the_causes_of_groups():
    by_label = with_first(CLEAN[:, 0] + 6 * KINDS)
    by_code = np.column_stack([SIDES, CLEAN[:, 1] + 4 * SIDES, CLEAN[:, 2]])
    in_a_blend = np.column_stack([CLEAN[:, 2], 5 * CLEAN[:, 0] + 2 * SIDES, 5 * CLEAN[:, 0] + CLEAN[:, 1] / 4])
    report = assert_as_alone(by_label, by_code, in_a_blend, with_first(CLEAN[:, 0] + 4 * SIDES))
    assert causes(report) == ["groups", "groups", "humps", "humps"]


def test_the_causes_of_single_columns_and_rows():
    far = np.r_[CLEAN[4:], [[0, 40, 0]] * 4 + noise(4, 3)]
    batches = with_first(np.exp(CLEAN[:, 0])), with_first(-np.exp(CLEAN[:, 0])), far, draw("t:3", 3, N)[0]
    assert causes(assert_as_alone(*batches, family="normal")) == ["skew", "skew", "far_rows", "tails"]


def test_residuals_within_groups():
    spreads = with_first(CLEAN[:, 0] * np.array([1, 1, 8])[KINDS])
    report = assert_as_alone(spreads, np.exp(CLEAN), np.rint(CLEAN + 10 * KINDS[:, None]), within="kind")
    assert causes(report[:2]) == ["spreads", "skew"]
    assert [reason.startswith("within the groups") for reason in report.reason[:2]] == [False, True]


def test_fitted_tails_and_intervals():
    flat = with_first(0 * SIDES)
    series = draw("t:4", 3, N, process="ar:0.6")[0]
    report = assert_as_alone(flat, series, draw("t:3", 3, N)[0], tails=True, intervals=True, dependence="serial")
    assert report.tails_kind.fillna("").tolist() == ["", "heavier", "heavier"]
    assert report.effect_interval_high.notna().tolist() == [False, True, True]
