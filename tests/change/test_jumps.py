"""Only a batch that jumps from the one before it is asked whether it may enter a history."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ellipcli.change.aspects.correlations import Copies, QuickLinks
from ellipcli.change.aspects.counts import Columns
from ellipcli.change.aspects.ranges import Extents, FarValues
from ellipcli.change.aspects.values import Center, Spread
from ellipcli.change.profiles.log import Window
from tests.change.by_hand import log_of
from tests.small_cases import noise, quantiles, shuffled

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
USUAL = 100 + quantiles(200)


def jumps(aspect, before, now):
    log = log_of(before, now)
    return aspect.jumps(Window(log, np.array([[1]])), Window(log, np.array([[[0]]])))[0].tolist()


@pytest.mark.parametrize("side", [-1, 1])
def test_a_value_jumps_five_ranges_beyond_either_end(side):
    def with_value(ranges):
        return np.r_[USUAL, 100 + side * (0.5 + ranges) * np.ptp(USUAL)]

    assert [jumps(FarValues(), USUAL, with_value(ranges)) for ranges in (4.9, 5.1)] == [[False], [True]]


def test_a_median_or_a_spread_jumps_before_its_change_is_gross():
    assert [jumps(Center(), USUAL, USUAL + shift) for shift in (0.5, -4.5)] == [[False], [True]]
    assert [jumps(Spread(), USUAL, 100 + factor * (USUAL - 100)) for factor in (1.2, 3.5)] == [[False], [True]]


def test_a_column_jumps_when_it_gets_values_and_not_while_it_has_none():
    empty = np.column_stack([USUAL, USUAL * np.nan])
    assert jumps(Center(), empty, np.column_stack([USUAL, USUAL])) == [False, True]
    assert jumps(Center(), empty, empty) == [False, False]


def test_a_link_jumps_with_any_of_its_correlations_and_not_by_chance():
    def rows(n, correlation, seed):
        a, b, c = noise(3, n, seed=seed)
        return np.column_stack([a, correlation * a + np.sqrt(1 - correlation**2) * b, c])

    assert jumps(QuickLinks(), rows(2000, 0.95, 0), rows(2000, 0.95, 1)) == [False] * 3
    assert jumps(QuickLinks(), rows(2000, 0.95, 0), rows(2000, 0, 1)) == [True, True, False]


def test_the_usual_value_of_a_range_is_its_middle():
    assert Extents(np.array(10.0), np.array(30.0), np.array(1.0), np.array(99.0)).usual[:3] == (20, 10, 30)


def test_a_batchs_own_distance_is_that_of_its_third_furthest_row_by_the_inner_rows():
    rows = np.column_stack([quantiles(200), shuffled(quantiles(200))])
    rows[:3] = [[40, 0], [0, 30], [20, 0]]
    offsets = rows - np.median(rows, axis=0)

    def squares(scatter):
        return np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(scatter / 200), offsets)

    inner = offsets[np.argsort(squares(offsets.T @ offsets))[:-10]]
    expected = np.sqrt(np.sort(squares(inner.T @ inner))[-3])
    assert log_of(rows).totals.own_distance[0] == approx([expected], rel=0.02)
    assert np.isnan(log_of(rows[:9]).totals.own_distance[0]).all()


def test_a_link_of_few_rows_may_move_further_before_it_jumps():
    def rows(n, correlation):
        a, b = stats.zscore(np.linalg.qr(noise(n, 2)).Q).T
        return np.column_stack([a, correlation * a + np.sqrt(1 - correlation**2) * b])

    moves = np.linspace(0, 0.95, 20)
    few, many = (sum(jumps(QuickLinks(), rows(n, 0), rows(n, own))[0] for own in moves) for n in (12, 2000))
    assert 0 < few < many


def test_a_column_jumps_when_it_becomes_a_copy_of_one_other_or_loses_its_values():
    rows = noise(50, 3)
    assert jumps(Copies(), rows, rows[:, [0, 0, 2]]) == [True, True, False]
    assert jumps(Columns(), rows, rows * [1, np.nan, 1]) == [False, True, False]
