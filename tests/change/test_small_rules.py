"""Small rules of accepting and comparing, on either side of their thresholds."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from ellipcli.batching.batch_table import Periods
from ellipcli.change import words
from ellipcli.change.aspects import distances
from ellipcli.change.aspects.values import Spread
from ellipcli.change.baseline import accepting, damage
from ellipcli.change.calendar.rhythm import is_cut_short
from ellipcli.change.distances import far_rows, requests, scatter
from ellipcli.change.distances.scatter import PooledScatter
from ellipcli.change.profiles.order import BatchOrder
from ellipcli.change.references.keys import KeyFinder
from tests.change.by_hand import all_of, compared, log_of, usual
from tests.helpers import change_of
from tests.small_cases import noise, table_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
NAN = np.nan


def test_a_first_or_last_period_is_short_under_half_of_its_like():
    def short(rows, slots):
        return np.flatnonzero(is_cut_short(np.array(rows), np.array(slots))).tolist()

    assert short([49, 100, 10, 100, 100, 100, 50], range(7)) == [0]
    assert short([20, 100, 40, 100, 100, 100, 19], [0, 1, 0, 1, 1, 1, 0]) == []
    assert short([19, 100, 40, 100, 100], [0, 1, 0, 1, 1]) == [0]


def test_a_period_at_either_end_need_not_have_all_keys_if_it_is_short():
    period = SimpleNamespace(number=np.array([7.0, 8, 9, 10, 11, 11]))
    batches = SimpleNamespace(period=period, rows_as_read=np.array([29, 100, 10, 100, 30, 30]))
    assert accepting._periods_with_all_keys(batches).tolist() == [8, 9, 10, 11]
    batches.rows_as_read[0] = 30
    assert accepting._periods_with_all_keys(batches).tolist() == [7, 8, 9, 10, 11]


def test_a_period_is_going_on_only_beside_a_finished_one_with_values_and_none_in_the_future():
    def going_on(unfinished, has_values=(1, 1, 1), future=(0, 0, 0)):
        unfinished, has_values, future = np.array([unfinished, has_values, future], dtype=bool)
        period = replace(Periods.blank(3), is_unfinished=unfinished, is_future=future)
        return accepting._is_going_on(replace(table_of(3), period=period), has_values).sum()

    assert going_on((0, 1, 1)) == going_on((0, 1, 1), (1, 1, 0), (0, 0, 1)) == 2
    assert going_on((1, 1, 1)) == going_on((0, 1, 1), (0, 1, 1)) == going_on((0, 1, 1), future=(0, 0, 1)) == 0


def test_a_decile_has_slipped_only_in_a_small_batch_whose_spread_fell_while_its_reach_stayed():
    def excused(**batch):
        aspects = {"spread": usual([2] * 3, [0] * 3), "outliers": usual([3] * 3, [0] * 3)}
        batch = {"present": [49] * 3, "spread": [1] * 3, "reach": [6] * 3} | batch
        return Spread().excuses(*compared(aspects, **batch))[0].tolist()

    assert excused(reach=[7.3, 7.4, 4.9]) == excused(present=[49, 50, 99]) == excused(spread=[1.9, 2, 3]) == [1, 0, 0]


def test_numbers_have_the_digits_that_it_takes_to_tell_the_first_from_the_others():
    assert words.distinguished([1234.5678, 5.0, 1234.9]) == ["1234.57", "5", "1234.9"]
    assert words.distinguished([123.4, 1234.5, 0.012345, 1e15]) == ["123", "1,234", "0.0123", "1e+15"]
    assert words.distinguished([0.00123456, 0.00123556]) == ["0.00123456", "0.00123556"]
    assert words.before_and_now(0.504, 0.5, 0.49, 0.502, is_share=True) == ("50.00% (49.00% to 50.20%)", "50.40%")


def test_batches_are_called_what_the_user_cut_them_into():
    runs = ({"every": "day"}, {"batch_size": 50}, {})
    assert [words.count_of_batches(2, change_of(**run)) for run in runs] == ["2 days", "2 windows", "2 batches"]
    assert words.what_was_accepted(change_of(every="week", history=8)) == "the weeks before"


def test_an_age_is_in_the_largest_unit_of_which_it_has_three():
    ages = [words.as_age(seconds) for seconds in (179, 180, 3 * 3600, 71 * 3600, 72 * 3600)]
    assert ages == ["179 seconds", "3 minutes", "3 hours", "71 hours", "3 days"]


def test_wide_data_are_cut_into_groups_of_equal_width():
    assert [(group.start, group.stop) for group in scatter.groups_of(83)] == [(0, 28), (28, 56), (56, 83)]


def pooled(batches, steps=(0, 0, 0), is_kept=(True, True)):
    past, is_used = all_of(log_of(*batches)), np.array(is_kept)[:, None, None]
    (found,) = scatter.pool(past.numbers, past.pairs.cosines, np.array([steps], dtype=float), is_used)
    return PooledScatter(found[:, 0], found[:, 1:])


def test_the_pooled_scatter_is_that_of_all_rows_about_their_own_medians():
    batches = (noise(2, 41, 3) @ [[1, 2, 0], [0, 1, 0], [0, 0, 1]]) * np.array([1e150, 3e150])[:, None, None]
    batches[0, 1:, 2] = NAN
    offsets = (batches - np.nanmedian(batches, axis=1, keepdims=True)).reshape(-1, 3)[:, :2] / 1e150
    moments = offsets.T @ offsets / 82
    deviations = np.sqrt(np.diag(moments))
    found, correlation = pooled(batches), moments[0, 1] / deviations.prod()
    assert found.deviations[:2] == approx(deviations * 1e150, rel=1e-3)
    assert found.correlations[0, :2] == approx([1, correlation], rel=1e-4)
    # A step as large as the deviation doubles the variance, and leaves the covariance.
    coarse = pooled(batches, steps=(deviations[0] * 1e150, 0, 0))
    assert coarse.correlations[0, 1] == approx(correlation / np.sqrt(2), rel=1e-4)
    assert np.isnan(pooled(batches, is_kept=(True, False)).deviations).tolist() == [False, False, True]


CLOSE = PooledScatter(np.array([2.0, 10, 1]), np.array([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]))


def test_a_row_is_measured_by_the_columns_that_it_has():
    rows = np.array([[2, -10, 0], [2, NAN, 2], [NAN, NAN, NAN]])
    # Against their correlation, two columns have the variance 0.2. The ridge adds 0.001.
    assert scatter.distances(rows, [CLOSE])[0] == approx(np.sqrt([2 / 0.201, 5 / 1.001, 0]))
    constant = CLOSE._replace(deviations=np.array([2, NAN, 1]))
    assert scatter.distances(rows[:1], [constant]).item() == approx(1.001**-0.5)


def test_the_other_columns_suggest_a_value_by_regression():
    parts = far_rows._parts_of(np.array([2.0, -30, 4]), CLOSE, slice(0, 3))
    assert parts.predicted == approx([2 * 0.8 * -3, 10 * 0.8 * 1, 0], rel=0.002)
    # Without each column the distance loses its squared residual over that residual's variance.
    assert parts.shares == approx([(3.4 / 3.8) ** 2, 1, 0.6], rel=0.002)
    assert far_rows._parts_of(np.array([2.0, -30, 3]), CLOSE, slice(0, 3)).shares[2] == approx(
        9 * 0.36 / 3.8**2, rel=0.01
    )


def test_the_example_is_the_furthest_row_in_which_the_first_column_has_a_large_part():
    apart = PooledScatter(np.ones(3), np.eye(3))
    origins = SimpleNamespace(locate_all=lambda: "rows 0 to 2", locate=lambda row: f"row {row}")
    offsets = np.array([[10.0, 6, 5], [0, 9, 0], [0, 8, 0]])
    column, sentence = far_rows.describe_far_rows(
        far_rows.FarRows(offsets, origins, ("a", "b", "c"), np.ones(3), apart)
    )
    assert (
        column == "b" and sentence.startswith("`b` and `a` do not fit") and sentence.endswith("and `b` is 10 in row 1")
    )


def test_a_batchs_value_is_its_third_furthest_and_its_tail_index_the_slope_to_a_quarter():
    def furthest(n, usual_rows):
        return requests._furthest(100 / np.sqrt(np.arange(1, n + 1)), usual_rows)[:2]

    assert [*furthest(100, 100), *furthest(10, 100)] == approx([100 / np.sqrt(3), 0.5] * 2)
    assert furthest(200, 100) == approx((100 / np.sqrt(6), 0.5)) and np.isnan(furthest(4, 100)).all()
    assert np.isnan(requests._furthest(np.array([3.0, 2, 1, 0, 0]), 5).tail)


def test_distances_vary_at_least_as_chance_and_their_tails_make_them():
    def deviation(values, tail):
        aspect, past = distances.DISTANCES, all_of(log_of(*noise(len(values), 9, 1)))
        chance = aspect.chance_of_past(None, past, {"tail": tail})
        return aspect.deviation(np.log(values)[:, None, None], chance, past, None).item()

    assert [deviation([5.0] * 4, 0.1), deviation([5.0] * 3, 0.1), deviation([5.0] * 4, 1)] == [0.1, 0.2, 0.63]
    assert deviation(np.exp([0, 0.5, 1]), 0.1) == approx(0.5)


def test_only_a_deviation_that_is_oddly_large_is_a_sign_of_wild_values():
    past = all_of(log_of(*(np.arange(20) * unit for unit in [1] * 12 + [100, 0.01])))
    assert np.flatnonzero(~distances._is_sound(past, np.zeros((14, 1, 1), dtype=bool))).tolist() == [12]


def test_a_key_is_found_however_it_is_ordered_and_written_unless_it_could_be_two():
    finder = KeyFinder({"1, True", "2026-01-01, x", "1.5, y", "1.50, y"}, ["a", "b"], ["B", "A"])
    assert [finder.find(key) for key in (("true", "01"), ("x", "2026-01-01 00:00"))] == ["1, True", "2026-01-01, x"]
    assert [finder.find(key) for key in (("y", "1.50"), ("y", "1.500"), ("1", "True"))] == ["1.50, y", None, None]
    assert finder.key_of("1, True") == ("True", "1")
    # The oldest baselines do not know the order of their columns.
    assert KeyFinder({"1, True"}, [], ["b", "a"]).find(("True", "1")) == "1, True"


def test_batches_of_one_period_share_a_turn_and_windows_do_not():
    order = BatchOrder.of(table_of(5, recency=[3, 1, 3, 7, NAN]))
    assert (order.turns.tolist(), order.backward().turns.tolist()) == ([1, 0, 1, 2, 0], [1, 2, 1, 0, 0])
    assert (order.just_before(3), order.just_before(2), order.just_before(4)) == ([0, 2], [1], [])
    latest = order.finder(np.array([[1, 1], [1, 1], [1, 0], [1, 1], [1, 1]], dtype=bool))
    assert latest(np.array([3, 2]), 3).T.tolist() == [[[1, 0, 2], [-1, -1, 1]], [[-1, 1, 0], [-1, -1, 1]]]
    assert BatchOrder.of(table_of(2, recency=[3, 3], is_window=[True, True])).turns.tolist() == [0, 1]


SHAPE = {
    "key": None,
    "method": "ajne-gine",
    "terms": ["energy_3", "energy_4"],
    "groups": 1,
    "batches": 1,
    "rows": 50,
    "effect_size": 0,
    "degrees": 10,
    "squared_effect": [0, -1],
    "variance": [1, 1],
    "between_batches": [0, 0],
    "along": {"a": [0, 0], "b": [0, 0]},
}


def test_a_stored_shape_must_have_possible_numbers_and_a_record_its_fields():
    damage.require_usable_shapes([SHAPE], "ab")
    for changes in (
        {"rows": 0},
        {"degrees": np.nan},
        {"variance": [1, 0]},
        {"squared_effect": [0, 1e300]},
        {"between_batches": [0, -1]},
        {"terms": ["energy_3"]},
        {"along": {"c": [0, 0]}},
    ):
        with pytest.raises(damage.DamagedFieldError, match="`accepted` must be"):
            damage.require_usable_shapes([SHAPE | changes], "ab")
    with pytest.raises(damage.DamagedFieldError, match=r"^`x\.a` is missing"):
        damage.require_fields("x", {"b": 1}, ["a"])
    with pytest.raises(damage.DamagedFieldError, match=r"^`the document` must be an object"):
        damage.require_fields("", [], ["a"])


def test_a_column_that_is_not_used_goes_with_no_other():
    found = scatter.matrix_of(np.full((2, 2), 0.5) + np.eye(2) / 2, np.array([True, False]))
    assert found == approx(np.eye(2), abs=0.002)


def test_each_block_of_rows_is_measured_by_its_own_scatter_and_from_the_medians():
    def request(*deviations):
        scatters = [PooledScatter(np.array([deviation]), np.ones((1, 1))) for deviation in deviations]
        return requests.Request(0, ("a",), np.array([100.0]), scatters, 4, False)

    offsets = requests.offsets_of(np.full((4, 1), 112.0), ("a",), request(1))
    found = requests.distances_by_request(offsets, [request(1.0), request(2.0, 3.0), request(4.0, 6.0)])
    assert found == approx(np.array([[12] * 4, [6, 6, 4, 4], [3, 3, 2, 2]]), rel=0.002)


def test_shares_get_more_digits_only_if_they_differ():
    assert words.before_and_now(0.5, 0.5, 0.4, 0.6, is_share=True) == ("50% (40% to 60%)", "50%")
    assert words.distinguished([1234.5, 1234.6]) == ["1234.5", "1234.6"]
