"""What the order of rows follows, if it is not time, and which labels are those of subjects."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from ellipcli.shape.checks.independence import signs_of_dependence
from ellipcli.shape.checks.order import what_orders
from tests.helpers import shape_of, whole_report
from tests.small_cases import fit_about_zero, noise, stack_of

SERIES = lfilter([1], [1, -0.7], noise(600, 2), axis=0)


def order_of(rows, lag=1, **labels):
    return what_orders(rows, "abc"[: rows.shape[1]], labels, lag)


def test_a_series_follows_nothing_but_time_even_if_it_is_rounded():
    assert order_of(SERIES) is None and order_of(np.rint(SERIES)) is None


def test_a_column_that_only_rises_is_named_before_one_that_mostly_does():
    mostly = np.arange(600) + 0.7 * noise(600)
    assert order_of(np.column_stack([mostly, np.arange(600)])) == "`b`"
    assert order_of(np.column_stack([noise(600, seed=1), mostly])) == "`b`"


def test_a_few_rises_in_a_row_are_no_sorting():
    assert order_of(np.array([[0.0, 1, 2, 3, 2.5, 4, 5, 6]]).T) != "`a`"


@pytest.mark.parametrize("lengths", [(300, 300), (40, 560), (560, 40), (150, 50, 300, 100)])
def test_groups_in_a_row_are_found_however_unequal(lengths):
    levels = np.repeat([0, 6, -3, 4][: len(lengths)], lengths)
    assert order_of(noise(600, 2) + levels[:, None]) is not None


@pytest.mark.parametrize("count", [2, 12])
def test_groups_that_take_turns_are_found(count):
    levels = np.resize(np.arange(count), 600)
    assert order_of(noise(600, 2) / 10 + levels[:, None]) is not None


def test_many_short_groups_are_found_by_their_label_or_by_a_column_of_their_own():
    groups = np.arange(600) // 10
    levels = 3 * noise(60, 2, seed=1)[groups]
    rows = noise(600, 2) + levels
    assert order_of(rows) is None
    assert "`plot`" in order_of(rows, plot=groups)
    assert "`c`" in order_of(np.column_stack([rows, levels[:, 0]]))


def is_doubted(groups, size, share):
    """Whether skewed rows in groups, which explain this share of one column, raise a doubt about subjects."""
    n = groups * size
    labels = np.random.default_rng(0).permutation(n) % groups
    rows = noise(n, 2)
    rows[:, 0] = np.sqrt(1 - share) * rows[:, 0] + np.sqrt(share) * noise(groups, seed=1)[labels]
    rows[:, 1] = np.exp(0.2 * rows[:, 1])
    frame = pd.DataFrame(rows, columns=["a", "b"]).assign(pen=[f"pen {label}" for label in labels])
    report = whole_report(frame, draws=199)
    assert report.batches.verdict[0] != "pass"
    return "pen" in " ".join([report.batches.reason[0], *report.inputs[0].notes])


def test_many_small_groups_of_like_rows_may_be_subjects():
    assert is_doubted(40, 20, share=0.35)
    assert not is_doubted(40, 20, share=0.1)
    assert not is_doubted(20, 45, share=0.35)


def lags_found(*batches, in_time_order=False, **options):
    stack = stack_of(np.array(batches), in_time_order=np.broadcast_to(in_time_order, len(batches)))
    return signs_of_dependence(stack, fit_about_zero(stack.rows), shape_of(**options))


def test_signs_of_dependence_are_sought_in_the_batches_that_could_not_be_thinned():
    assert lags_found(noise(600, 2), SERIES, SERIES, in_time_order=[False, False, True]) == {1: 1}
    assert lags_found(SERIES, history=8) == {}


def test_a_season_is_found_in_a_blend_of_columns_that_lead_each_other():
    turns = 2 * np.pi * np.arange(600) / 6
    rows = np.column_stack([np.cos(turns), np.sin(turns), noise(600)]) + noise(600, 3, seed=1) / 10
    assert order_of(rows) is not None
    assert order_of(np.column_stack([noise(600) + np.repeat([0, 6], 300), SERIES[:, 0]])) is None
