"""The range that was rounded to each value, and how dithering fills it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import ellipcli
from ellipcli.common.choices import Transform
from ellipcli.common.columnar import objects
from ellipcli.shape.repairs.cells import find_cells
from ellipcli.shape.repairs.close_calls import are_close_calls
from ellipcli.shape.repairs.rounding import undo_rounding
from ellipcli.stats.engine.margins import Margins
from tests.helpers import shape_of
from tests.small_cases import batch_of, noise, quantiles, stack_of, table_of


def cells_of(values, transformed=None, transform=None):
    """The usual width, and each distinct value's cell."""
    recorded = batch_of(values, quantiles(len(values)))
    stack = stack_of(recorded)
    if transform:
        stack = replace(stack, rows=batch_of(transformed, quantiles(len(values))), recorded=recorded)
    widths, cells = find_cells(stack, Margins(recorded), np.array([[True, False]]), transform)
    _, firsts = np.unique(values, return_index=True)
    return widths[0, 0], np.column_stack([cells.low[0, firsts, 0], cells.high[0, firsts, 0]])


def test_a_cell_of_a_lattice_reaches_half_a_step_each_way():
    levels = np.arange(10, 50, 4)
    width, cells = cells_of(levels.repeat(6))
    assert width == 4 and cells == approx(levels[:, None] + [-2, 2])


def test_a_column_that_is_not_rounded_has_no_cells():
    rows = noise(1, 50, 2)
    assert find_cells(stack_of(rows), Margins(rows), np.ones((1, 2), bool), None)[1] is None


def test_the_cells_of_logarithms_are_the_logarithms_of_the_cells():
    levels = np.arange(10, 50, 4)
    values = levels.repeat(6)
    width, cells = cells_of(values, np.log(values), Transform.LOG)
    expected = np.log(levels[:, None] + [-2, 2])
    assert cells == approx(expected) and width == approx(np.sqrt(np.mean(np.diff(expected) ** 2)))


def test_a_cell_stays_among_the_positive_numbers():
    values = np.arange(1, 41, 4).repeat(6)
    assert np.exp(cells_of(values, np.log(values), Transform.LOG)[1][0]) == approx([0.5, 1.5])


def test_the_cell_of_a_return_has_the_returns_of_all_prices_that_round_alike():
    levels = np.arange(10, 50, 4)
    prices = levels.repeat(6)
    _, cells = cells_of(prices, prices / 25 - 1, Transform.RETURNS)
    assert cells == approx((levels[:, None] + [-2, 2]) / 25 - 1)


def test_uneven_bins_meet_halfway_but_leave_a_real_gap_open():
    width, cells = cells_of(np.repeat([0, 10, 20, 30, 50, 60, 160, 170, 180], 6))
    assert width == 10
    assert cells[:7].tolist() == [[-5, 5], [5, 15], [15, 25], [25, 40], [40, 55], [55, 65], [155, 165]]


def test_an_odd_bin_at_the_end_is_open_unless_it_is_far_off():
    _, cells = cells_of(np.repeat([-20, 0, 10, 20, 30, 40, 140], 6))
    assert cells[[0, -1]].tolist() == [[-50, -10], [135, 145]]


def test_a_rare_value_among_uneven_bins_narrows_none():
    _, cells = cells_of(np.r_[np.repeat([0, 10, 20, 30, 50, 60], 8), 12])
    assert cells[1:4].tolist() == [[5, 15], [7, 17], [15, 25]]


def test_a_lattice_point_may_lie_empty_beside_a_rare_value():
    _, cells = cells_of(np.r_[np.repeat([0, 10, 20, 30, 40], 8), 60])
    assert cells[-2:].tolist() == [[35, 45], [55, 65]]


def dithered(stack, **options):
    return undo_rounding(stack, Margins(stack.rows), [slice(0, 2)], shape_of(rounding="dither", **options))


@pytest.mark.parametrize("offset", [0, 0.3])
def test_dithering_gives_a_coarsely_rounded_bell_curve_back(offset):
    exact = 50 + offset + 0.8 * quantiles(4000)
    rows = batch_of(7 * np.rint(exact), noise(4000))
    found = dithered(stack_of(rows)).rows[0, :, 0] / 7
    assert np.abs(found - np.rint(exact)).max() <= 0.5
    assert [found.mean(), found.std()] == approx([exact.mean(), 0.8], abs=0.02)
    assert stats.kstest(found, stats.norm(50 + offset, 0.8).cdf).pvalue > 0.01
    # Even noise would leave each cell's mean in its middle.
    for level in (49, 51, 52):
        in_cell = np.rint(exact) == level
        assert found[in_cell].mean() == approx(exact[in_cell].mean(), abs=4 * 0.29 / np.sqrt(in_cell.sum()))


def test_only_a_dithered_batch_with_a_p_value_near_alpha_is_a_close_call():
    p_values = [0.004, 0.006, 0.24, 0.26, 0.05]
    batches = replace(table_of(5, p_adjusted=p_values), dithered=objects([("a",)] * 4 + [()]))
    assert are_close_calls(batches, 0.05).tolist() == [False, True, True, False, False]


def test_within_groups_a_lattice_shows_against_the_residuals_and_each_value_stays_in_its_cell():
    groups = np.arange(400) % 2
    frame = pd.DataFrame({"a": np.rint(1.5 * noise(400) + 1000 * groups), "b": noise(400, seed=1), "site": groups})
    result = ellipcli.check(frame, within="site", family="normal", draws=199)
    assert (result.dithered, result.verdict) == (("a",), "pass")


def test_one_odd_gap_between_common_values_is_enough_and_one_beside_a_rare_value_is_not():
    def is_even(*counts):
        return np.ptp(np.diff(cells_of(np.repeat([0, 10, 20, 30, 40, 60, 70], counts))[1])) == 0

    assert not is_even(6, 6, 6, 6, 6, 6, 6) and is_even(6, 6, 6, 6, 2, 6, 6) and is_even(6, 6, 6, 6, 6, 2, 6)
    assert is_even(*[4] * 7)
