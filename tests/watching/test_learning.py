"""What a baseline learns from batches that are made so that the answer is known."""

from math import log, sqrt

import numpy as np
import pytest

from ellipcli.options.choices import AspectName
from ellipcli.preparing.cutting.as_read import RowsAsRead
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.learning import Lesson, learn
from ellipcli.watching.measuring import Measurements, Subjects, Units
from ellipcli.watching.profiles import profile_batches, profile_stack
from tests.helpers import draw

# 101 values in no order. Their median is 0, their spread is 1, and they lie 0.032 apart.
EVEN = np.random.default_rng(0).permutation(np.linspace(-1.6, 1.6, 101))


def learned(*batches):
    """The accepted columns, and each oddity as its batch and aspect. A batch is one column, or rows."""
    batches = [RowsAsRead(np.reshape(rows, (len(rows), -1)).astype(float), {}, None) for rows in batches]
    names = tuple("abc"[: batches[0].numbers.shape[1]])
    profiles = profile_batches(batches, names, with_blocks=True)
    lesson = Lesson(None, np.arange(len(batches)), np.zeros(len(batches), dtype=int))
    found = learn([lesson], profiles, Subjects(names, [], {}))
    return found.accepted, [(oddity.place, str(oddity.aspect)) for oddity in found.oddities[0]]


def usual(aspect, *batches):
    """The typical value, the least, the largest and the deviation."""
    return [values.item(0) for values in vars(learned(*batches)[0].aspects[aspect]).values()]


def units(*batches):
    """The size, the step and the filler."""
    return [values.item(0) for values in vars(learned(*batches)[0].units).values()]


def close_to(*values):
    return pytest.approx(values, rel=2e-3, nan_ok=True)


@pytest.mark.parametrize("unit", [1, 1e200, 1e-200])
def test_the_size_of_a_column_is_its_spread_within_and_between_batches(unit):
    batches = [unit * (EVEN * spread + median) for median, spread in ((10, 1), (12, 2), (14, 1), (16, 2))]
    size = sqrt(2.5 + 20 / 3)
    assert np.divide(units(*batches), unit) == close_to(size, 0, np.nan)
    assert np.divide(usual(AspectName.CENTER, *batches), [unit] * 3 + [1]) == close_to(13, 10, 16, sqrt(20 / 3) / size)
    # A thousandth of the size is added to a spread before its logarithm is taken.
    deviation = log((2 + size / 1000) / (1 + size / 1000)) / sqrt(3)
    assert np.divide(usual(AspectName.SPREAD, *batches), [unit] * 3 + [1]) == close_to(sqrt(2), 1, 2, deviation)


def test_a_median_far_from_zero_keeps_the_digits_that_its_spread_needs():
    assert usual(AspectName.CENTER, *[EVEN + 123456.789] * 4)[0] == pytest.approx(123456.789, abs=1e-3)
    assert units(*[EVEN + 123456.789] * 4)[0] == 1


def test_values_that_repeat_in_some_batch_are_rounded_to_their_least_gap():
    halves = np.resize([1, 1.5, 3], 30)
    assert units(halves, np.arange(30), halves * 2)[1] == 0.5
    assert units(np.arange(30))[1] == 0


@pytest.mark.parametrize(("value", "size", "step"), [(40, 4e-5, 1), (-2.5, 2.5e-6, 0), (0, 1e-6, 1)])
def test_a_constant_has_a_tiny_size_and_no_spread_or_outliers(value, size, step):
    batches = [np.full(30, value)] * 4
    assert units(*batches) == close_to(size, step, np.nan)
    assert np.isnan([usual(aspect, *batches) for aspect in (AspectName.SPREAD, AspectName.OUTLIERS)]).all()


def test_a_filler_fills_most_of_most_batches_and_is_left_out_of_the_rest():
    filled, half = np.r_[np.full(200, 7), EVEN + 20], np.r_[np.full(100, 7), EVEN + 20]
    assert units(filled, filled, filled, half) == close_to(1, 0.032, 7)
    assert usual(AspectName.CENTER, filled, filled, filled, half) == close_to(20, 20, 20, 0)
    assert np.isnan(units(filled, half, half, half)[2])
    assert np.isnan(units(filled, filled + 1, filled + 1, filled + 2, filled - 1)[2])


def test_the_rest_of_a_filled_column_is_judged_only_if_half_the_batches_have_one():
    some, none = np.r_[np.zeros(50), np.full(10, 3)], np.zeros(60)
    assert units(some, some, none, none) == close_to(3, 3, 0)
    assert usual(AspectName.CENTER, some, some, none, none)[0] == 3
    assert np.isnan(usual(AspectName.CENTER, some, some, none, none, none)[0])
    assert usual(AspectName.CENTER, EVEN, EVEN, *[np.full(101, np.nan)] * 3)[0] == 0


@pytest.mark.parametrize(
    ("sizes", "deviation"), [([100], 0.25), ([100, 110], 0.25), ([100, 200], log(2) / sqrt(2)), ([100] * 4, 0)]
)
def test_the_number_of_rows_of_a_thin_baseline_may_vary_by_at_least_a_quarter(sizes, deviation):
    found = usual(AspectName.ROWS, *(np.resize(EVEN, size) for size in sizes))
    assert found == close_to(np.exp(np.log(sizes).mean()), min(sizes), max(sizes), deviation)


def test_a_thin_baseline_goes_by_blocks_and_allows_for_their_drift():
    blocks = np.concatenate([EVEN[np.argsort(EVEN)[::4]] + shift for shift in (0.5, -0.5, 0.5, -0.5)])
    between = sqrt(1 / 3) / units(blocks)[0]
    assert between < 1 and usual(AspectName.CENTER, blocks)[3] == pytest.approx(between * (1 + 2 * between**2), 2e-3)
    counts = [learned(*batches)[0].blocks.item() for batches in ([blocks], [blocks] * 3, [blocks] * 4, [blocks[:19]])]
    assert counts == [4, 12, 0, 0]


def test_batches_that_are_all_alike_still_differ_by_chance_before_one_is_odd():
    """A median of 101 rows has the deviation 0.125, so a move of over 5 spreads is both gross and far."""
    assert [learned(*[EVEN] * 5, EVEN + shift)[1] for shift in (4.9, 5.1)] == [[], [(5, "center")]]
    few = EVEN[np.argsort(EVEN)[::25]]  # of five rows, with the spread 1: the deviation is 0.56
    assert [learned(*[few] * 5, few + shift)[1] for shift in (5.3, 5.5)] == [[], [(5, "center")]]
    assert learned(EVEN, EVEN, EVEN + 1000)[1] == []


def test_a_share_is_odd_sooner_than_chance_alone_would_allow():
    """On its scale, 25 quarters of 0.05 and the tolerance make 0.46, which is a share of 20%."""
    gaps = [np.where(np.arange(101) < count, np.nan, EVEN) for count in (19, 21)]
    assert [learned(*[EVEN] * 5, last)[1] for last in gaps] == [[], [(5, "missing")]]


@pytest.mark.parametrize("side", [1, -1])
def test_one_impossible_value_is_kept_out_of_the_range(side):
    """The others span 3.2, so a value is impossible from 33.6 on."""
    for value, odd, end in ((33, [], 33), (34, [(2, "range")], 1.6)):
        accepted, oddities = learned(*(np.r_[EVEN, side * value if place == 2 else 0] + 50 for place in range(6)))
        found = (accepted.extents.high if side > 0 else accepted.extents.low).item()
        assert (oddities, found) == (odd, 50 + side * end)


def test_the_tail_is_taken_for_cauchy_s_where_it_cannot_be_told_and_has_a_limit():
    cases = (EVEN[:19], np.r_[EVEN, 1e9], np.full(50, 2.5), np.resize([0, 1, 1, 2], 100))
    assert [learned(values)[0].extents.tail.item() for values in cases] == [1, 1.5, 1, 0]
    # Where the deciles coincide, the rounding step stands in for their distance.
    beyond, stepped = log(0.2 * 200), [np.r_[np.full(98, value), value + 1, 9] for value in (0, 2)]
    assert learned(*stepped)[0].extents.tail.item() == round(log(8) / beyond * (1 + 1 / beyond), 2)


def test_a_column_s_partner_is_the_one_that_it_is_most_correlated_with():
    stack = draw("normal", 3, 500, 4) @ np.array([[1, 0, -2], [0, 1, 0.3], [0, 0, 1]])
    mean = profile_stack(stack).correlations.mean(axis=0)
    assert learned(*stack)[0].partner_correlations[0] == pytest.approx(mean[[0, 1, 2], [2, 2, 0]], abs=1e-3)


@pytest.mark.parametrize("name", ASPECTS)
def test_each_scale_can_be_undone(name):
    values, of_column = np.array([[0.02, 0.3, 0.9]]), Units(*np.array([[[2.0] * 3], [[0.5] * 3], [[np.nan] * 3]]))
    scale = ASPECTS[name].scale
    assert scale.back(scale.forward(values, of_column), of_column) == pytest.approx(values)


def test_a_rounding_step_is_added_to_a_spread_and_to_a_reach():
    of_column = Units(np.array([[2.0]]), np.array([[0.5]]), np.array([[np.nan]]))
    assert ASPECTS[AspectName.SPREAD].scale.forward(np.array([[3.0]]), of_column) == pytest.approx(log(3.502 / 2))
    measured = Measurements(profile_stack(EVEN[None, :, None]), None, None, of_column, None)
    assert ASPECTS[AspectName.OUTLIERS].value(measured) == pytest.approx((1.568 + 0.502) / (1 + 0.502))


def test_the_reach_of_heavy_tails_varies_more():
    reaches = 1.28 * (2.17 / 1.28) ** np.array([0.5, 1, 3])
    assert ASPECTS[AspectName.OUTLIERS].variance_factor(reaches) == pytest.approx([1, 1, 9])


def test_the_ends_of_a_range_far_from_zero_keep_the_digits_that_its_width_needs():
    extents = learned(EVEN + 123456.789)[0].extents
    assert [extents.low.item(), extents.high.item()] == pytest.approx([123455.189, 123458.389], abs=1e-3)
    assert extents.size.item() == 101
