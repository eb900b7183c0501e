"""What a baseline learns from batches that are made so that the answer is known."""

from math import log, sqrt

import numpy as np
import pytest

from ellipcli.change.aspects import ASPECTS, aspects_of
from ellipcli.change.aspects.ranges import Constants, Extents, FarValues
from ellipcli.change.aspects.shifts import Shift
from ellipcli.change.aspects.values import Center, Outliers, Spread
from ellipcli.change.profiles.log import Window
from ellipcli.change.references.learning import in_parts, learn
from tests.change.by_hand import all_of, compared, each_of, log_of
from tests.helpers import draw

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
# 101 values in no order. Their median is 0, their spread is 1, and they lie 0.032 apart.
EVEN = np.random.default_rng(0).permutation(np.linspace(-1.6, 1.6, 101))


# A batch in other units is set aside in all that has units.
DISPLACED = [(5, "center"), (5, "spread")]


def learned(*batches):
    """The reference, and each oddity as its batch and aspect."""
    log = log_of(*batches)
    aspects = [aspect for aspect in aspects_of(log) if not aspect.needs_rows]
    reference, odd = learn(aspects, lambda _: all_of(log))
    return reference, [(batch, aspect.field) for aspect in odd for batch in np.flatnonzero(odd[aspect].any((1, 2)))]


def usual(field, *batches):
    """The typical value, the least, the largest and the deviation."""
    return learned(*batches)[0][field][0, 0].tolist()


def units(*batches):
    """The size, the step and the filler."""
    return [values.item(0) for values in learned(*batches)[0].units[:3]]


def extents(*batches):
    return Extents(*(values.item() for values in Extents.stored_in(learned(*batches)[0])))


def close_to(*values):
    return pytest.approx(values, rel=2e-3, nan_ok=True)


@pytest.mark.parametrize("unit", [1, 1e200, 1e-200])
def test_the_size_of_a_column_is_its_spread_within_and_between_batches(unit):
    batches = [unit * (EVEN * spread + median) for median, spread in ((10, 1), (12, 2), (14, 1), (16, 2))]
    size = sqrt(2.5 + 20 / 3)
    assert np.divide(units(*batches), unit) == close_to(size, 0, np.nan)
    assert np.divide(usual("center", *batches), [unit] * 3 + [1]) == close_to(13, 10, 16, sqrt(20 / 3) / size)
    # A thousandth of the size is added to a spread before its logarithm is taken.
    deviation = log((2 + size / 1000) / (1 + size / 1000)) / sqrt(3)
    assert np.divide(usual("spread", *batches), [unit] * 3 + [1]) == close_to(sqrt(2), 1, 2, deviation)


def test_a_median_far_from_zero_keeps_the_digits_that_its_spread_needs():
    stored = Center().for_file(learned(*[EVEN + 123456.789] * 4)[0])
    assert (stored["center"].item(0), stored["unit"].item()) == (pytest.approx(123456.789, abs=1e-3), 1)


def test_a_filler_in_the_midst_of_the_other_values_stays_in_the_median():
    low, high = np.repeat([31, 32, 33], [12, 30, 8]), np.repeat([31, 32, 33], [8, 30, 12])
    assert units(low, high, low, high)[2] == 32 and usual("center", low, high, low, high) == [32, 32, 32, 0]
    # This one lies between the others too, but far from most of them.
    apart = np.r_[-5, np.zeros(200), EVEN + 20]
    assert usual("center", *[apart] * 4)[0] == pytest.approx(20, abs=0.02)


def test_values_that_repeat_in_some_batch_are_rounded_to_their_least_gap():
    halves = np.resize([1, 1.5, 3], 30)
    assert units(halves, np.arange(30), halves * 2)[1] == 0.5
    assert units(np.arange(30))[1] == 0


@pytest.mark.parametrize(("value", "size", "step"), [(40, 4e-5, 1), (-2.5, 2.5e-6, 0), (0, 1e-6, 1)])
def test_a_constant_has_a_tiny_size_and_no_spread_or_outliers(value, size, step):
    batches = [np.full(30, value)] * 4
    assert units(*batches) == close_to(size, step, np.nan)
    assert np.isnan([usual(aspect, *batches) for aspect in ("spread", "outliers")]).all()


def test_a_filler_fills_most_of_most_batches_and_is_left_out_of_the_rest():
    filled, half = np.r_[np.full(200, 7), EVEN + 20], np.r_[np.full(100, 7), EVEN + 20]
    assert units(filled, filled, filled, half) == close_to(1, 0.032, 7)
    assert usual("center", filled, filled, filled, half) == close_to(20, 20, 20, 0)
    assert np.isnan(units(filled, half, half, half)[2])
    assert np.isnan(units(filled, filled + 1, filled + 1, filled + 2, filled - 1)[2])


def test_the_rest_of_a_filled_column_is_judged_only_if_half_the_batches_have_one():
    some, none = np.r_[np.zeros(50), np.full(10, 3)], np.zeros(60)
    assert units(some, some, none, none) == close_to(3, 3, 0)
    assert usual("center", some, some, none, none)[0] == 3
    assert np.isnan(usual("center", some, some, none, none, none)[0])
    assert usual("center", EVEN, EVEN, *[np.full(101, np.nan)] * 3)[0] == 0


@pytest.mark.parametrize(
    ("sizes", "deviation"), [([100], 0.25), ([100, 110], 0.25), ([100, 200], log(2) / sqrt(2)), ([100] * 4, 0)]
)
def test_the_number_of_rows_of_a_thin_baseline_may_vary_by_at_least_a_quarter(sizes, deviation):
    found = usual("rows", *(np.resize(EVEN, size) for size in sizes))
    assert found == close_to(np.exp(np.log(sizes).mean()), min(sizes), max(sizes), deviation)


def test_a_thin_baseline_goes_by_blocks_and_allows_for_their_drift():
    blocks = np.concatenate([EVEN[np.argsort(EVEN)[::4]] + shift for shift in (0.5, -0.5, 0.5, -0.5)])
    between = sqrt(1 / 3) / units(blocks)[0]
    assert between < 1 and usual("center", blocks)[3] == pytest.approx(between * (1 + 2 * between**2), 2e-3)
    counts = [
        learned(*batches)[0]["blocks"].item() for batches in ([blocks], [blocks] * 3, [blocks] * 4, [blocks[:19]])
    ]
    assert counts == [4, 12, 0, 0]


def test_batches_that_are_all_alike_still_differ_by_chance_before_one_is_odd():
    """A median of 101 rows has the deviation 0.125, so a move of over 5 spreads is both gross and far."""
    assert [learned(*[EVEN] * 5, EVEN + shift)[1] for shift in (4.9, 5.1)] == [[], DISPLACED]
    few = EVEN[np.argsort(EVEN)[::25]]  # of five rows, with the spread 1: the deviation is 0.56
    assert [learned(*[few] * 5, few + shift)[1] for shift in (5.3, 5.5)] == [[], DISPLACED]
    assert learned(EVEN, EVEN, EVEN + 1000)[1] == []


def test_a_spread_is_odd_once_it_has_grown_grossly():
    assert [learned(*[EVEN] * 5, EVEN * factor)[1] for factor in (3.9, 4.1)] == [[], DISPLACED]


def test_a_share_is_odd_sooner_than_chance_alone_would_allow():
    """On its scale, 6 quarters of 0.05 and the tolerance make 0.225, which is a share of 5%."""
    gaps = [np.where(np.arange(101) < count, np.nan, EVEN) for count in (4, 6)]
    assert [(5, "missing") in learned(*[EVEN] * 5, last)[1] for last in gaps] == [False, True]


@pytest.mark.parametrize("side", [1, -1])
def test_one_impossible_value_is_kept_out_of_the_range(side):
    """The others span 3.2, so a value is impossible from 33.6 on."""
    for value, odd, end in ((33, [], 33), (34, [(2, "range")], 1.6)):
        batches = [np.r_[EVEN, side * value if place == 2 else 0] + 50 for place in range(6)]
        assert (learned(*batches)[1], extents(*batches)[side > 0]) == (odd, 50 + side * end)


def test_the_tail_is_taken_for_cauchy_s_where_it_cannot_be_told_and_has_a_limit():
    cases = (EVEN[:19], np.r_[EVEN, 1e9], np.full(50, 2.5), np.resize([0, 1, 1, 2], 100))
    assert [extents(values).tail for values in cases] == [1, 1.5, 1, 0]
    # Where the deciles coincide, the rounding step stands in for their distance.
    beyond, stepped = log(0.2 * 200), [np.r_[np.full(98, value), value + 1, 9] for value in (0, 2)]
    assert extents(*stepped).tail == pytest.approx(log(8) / beyond * (1 + 1 / beyond))


def test_a_column_s_first_partner_is_the_one_that_it_is_most_correlated_with():
    stack = draw("normal", 3, 500, 4) @ np.array([[1, 0, -2], [0, 1, 0.3], [0, 0, 1]])
    mean = each_of(log_of(*stack)).pairs.correlations.mean(axis=0)
    assert learned(*stack)[0]["partners"][0, :, 0] == pytest.approx(mean[[0, 1, 2], [2, 2, 0]], abs=1e-3)


@pytest.mark.parametrize("aspect", [one for one in ASPECTS if isinstance(one, Shift)], ids=lambda one: one.field)
def test_each_scale_can_be_undone(aspect):
    values, (_, reference) = np.array([[0.02, 0.3, 0.9]]), compared({})
    reference["step"] += 0.5
    assert aspect.scale.back(aspect.scale.forward(values, reference), reference) == pytest.approx(values)


def test_a_rounding_step_is_added_to_a_spread_and_to_a_reach():
    now, reference = compared({}, spread=[3] * 3, reach=[7] * 3)
    reference["step"] += 0.5
    assert Spread().scale.forward(now.numbers.spread, reference) == pytest.approx(log(3.502))
    assert Outliers().values(now, reference) == pytest.approx(7.502 / 3.502)


def test_the_reach_of_heavy_tails_varies_more():
    reaches = 1.28 * (2.17 / 1.28) ** np.array([0.5, 1, 3])
    assert Outliers().variance_per_cell(reaches) == pytest.approx([2, 2, 18])


def test_the_ends_of_a_range_are_stored_rounded_outward_to_the_digits_of_its_width():
    low, high, _, size = FarValues().for_file(learned(EVEN + 123456.789)[0])["range"].ravel()
    assert (low, high, size) == (123455.1, 123458.4, 101)


def test_references_are_learned_in_parts_that_fit_in_memory_and_none_is_empty():
    # Ten columns make 10 + 100 numbers for each batch of a reference, and a part holds 2**18.
    log = log_of(np.zeros((9, 10)))

    def sizes(entries, length):
        ((_, parts),) = in_parts(np.arange(entries), length, log, [Center()])
        return [len(part) for part in parts]

    assert sizes(200, 10) == [200] and sizes(1000, 10) == [200] * 5 and sizes(2, 10**6) == [1, 1]


def test_a_constant_is_found_to_have_moved_only_if_it_was_one():
    log = log_of(*[np.column_stack([np.full(101, 7), EVEN])] * 4, np.column_stack([np.full(101, 8), EVEN + 9]))
    past = Window(log, np.arange(4)[:, None, None])
    reference, _ = learn([aspect for aspect in aspects_of(log) if not aspect.needs_rows], lambda _: past)
    now = Window(log, np.array([[4]]))
    assert (Constants().test(now, reference, 1).p_values == 0).tolist() == [[True, False]]
    # Other values may lie ten ranges out, but none beside a constant.
    least, largest = FarValues().test(now, reference, 1).limits()
    assert [*least[0], *largest[0]] == pytest.approx([7, -33.6, 7, 33.6])
