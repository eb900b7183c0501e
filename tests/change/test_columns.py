"""The arithmetic of accepting and comparing columns, against values that are worked out by hand."""

import json
from math import asin, log, sqrt

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ellipcli
from ellipcli.change.aspects.correlations import Links, QuickLinks
from ellipcli.change.aspects.counts import Gaps, RowCounts
from ellipcli.change.aspects.values import Center, Outliers, Variety
from ellipcli.change.findings.reasons import find_swap
from tests.change.by_hand import all_of, compared, log_of, usual
from tests.helpers import draw

QUICK = {"calibration": "asymptotic", "draws": 99}
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def p_values(aspect, accepted, **batch):
    return aspect.judge(*compared({aspect.field: accepted}, **batch), (), tolerance=1).p_values[0]


def test_a_median_may_move_either_way_so_its_p_value_is_doubled():
    found = p_values(Center(), usual([10, 10, 10], [0.5, 0.5, 0.5]), median=(17, 3, 10))
    # A move of 7 is 3.5 spreads, of which 2 always pass. The variance is 0.25, and a fifth more for the accepted mean.
    t = 1.5 / sqrt(0.25 * 1.2)
    # The five batches give 4 degrees of freedom, and the other columns 4 more. There are two sides and three columns.
    assert found == pytest.approx([6 * stats.t.sf(t, 8), 6 * stats.t.sf(t, 8), 1])
    assert found[0] == pytest.approx(0.0765, abs=1e-4)


def test_a_column_borrows_the_median_variance_but_at_most_four_times_its_own():
    found = p_values(Center(), usual([0, 0, 0], [0.2, 1, 2]), median=(8, 9, 10))
    variances = np.array([(0.04 + 4 * 0.04) / 2, (1 + 1) / 2, (4 + 1) / 2])
    beyond = np.array([4 - 4 * sqrt(0.1), 4.5 - 2, 5 - 2])
    assert found == pytest.approx(6 * stats.t.sf(beyond / np.sqrt(variances * 1.2), 8))


def test_a_steady_column_may_move_by_four_deviations_but_by_a_quarter_of_the_tolerance_and_a_step():
    def allowed(deviation, step=0):
        now, reference = compared({"center": usual([0] * 3, [deviation] * 3)}, median=[8] * 3, present=[1e4] * 3)
        reference |= {"size": np.array([[1e4]]), "step": np.full((1, 3), step)}
        return 4 - Center().test(now, reference, 1).t[0, 0] * deviation * sqrt(1.2)

    assert [allowed(0.05), allowed(0.3), allowed(0.8)] == pytest.approx([0.5, 1.2, 2])
    assert [allowed(0.05, step=3), allowed(0.05, step=9)] == pytest.approx([1.5, 2])


def test_a_change_is_gross_beyond_every_batch_and_is_then_not_corrected_for_the_columns():
    accepted = usual([0] * 3, [0.5] * 3)
    accepted[0, 1, 2] = 0.4
    found = Center().judge(*compared({"center": accepted}, median=[10.2, 10.2, 9.8]), (), 1)
    assert found.is_gross.tolist() == [[True, False, False]]
    assert found.p_values[0, 1] == pytest.approx(3 * found.p_values[0, 0])


def test_what_varies_only_by_the_slot_is_taken_out_of_a_gross_change():
    now, reference = compared({"center": usual([0] * 3, [0.8] * 3)}, median=[5.9, 6.1, 0])
    reference["center_by_slot"] = usual([0] * 3, [0] * 3)
    # The slots make 64% of the variance. So 5 units become 3, of 2 each.
    assert Center().test(now, reference, 1).is_gross.tolist() == [[False, True, False]]


def test_only_a_rise_of_missing_values_counts_and_a_smaller_batch_may_vary_more():
    found = p_values(Gaps(), usual([0, 0.5, np.nan], [0, 0, np.nan]), rows=50, present=(35, 50, 50))
    # The arcsine of a share's root has a variance of 1/4n. The change is gross, so it is not corrected.
    variance = 1.2 / 400 + (1 / 200 - 1 / 400)
    expected = stats.t.sf((asin(sqrt(0.3)) - 0.15) / sqrt(variance), 8)
    assert found == pytest.approx([expected, 1, np.nan], nan_ok=True)


def test_the_variance_of_a_thin_baseline_has_the_degrees_of_its_blocks():
    found = p_values(Center(), usual([0, 0, np.nan], [0.6, 0.8, np.nan]), blocks=8, median=(10, 10, 10))
    # The two known variances have the median 0.5.
    variances = (7 * np.array([0.36, 0.64]) + 4 * 0.5) / 11
    assert found[:2] == pytest.approx(4 * stats.t.sf(3 / np.sqrt(variances * 1.2), 11))


@pytest.mark.parametrize(("deviation", "variance", "allowed"), [(0.03, 1 / 400, 0.2), (0.02, 0.02**2, log(1.5) / 4)])
def test_the_number_of_rows_varies_as_a_poisson_count_does_unless_it_is_far_steadier(deviation, variance, allowed):
    t = RowCounts().test(*compared({"rows": usual([400], [deviation])}, rows=25), tolerance=2).t
    assert t.item() == pytest.approx((log(16) - 2 * allowed) / sqrt(1.2 * variance))


def test_a_column_with_a_filler_is_as_uncertain_as_its_other_values_are_few():
    aspects = {"center": usual([10] * 3, [0] * 3), "repeats": usual([0.8, 0.99, 0.8], [0] * 3)}
    batch = {"mode": [0] * 3, "rest_count": [10, 10, 10], "rest_median": [20] * 3, "median": [20] * 3}
    t = Center().test(*compared(aspects, filler=[0, 0, np.nan], **batch), tolerance=0).t[0]
    # The first column had 20 other values and has 10. The second counts as having had 5. The third has no filler.
    assert t == pytest.approx(5 / np.sqrt(np.pi / 2 * np.array([1.2 / 20 + 1 / 10 - 1 / 20, 1.2 / 5, 1.2 / 100])))


def test_the_share_of_a_filler_may_fall_no_more_than_that_of_a_label():
    aspects = {"repeats": usual([0.75] * 3, [0] * 3)}
    measured = compared(aspects, filler=[0, 0, np.nan], mode=[0, 1, 0], commonest=[0.25, 0.75, 0.25])
    t = Variety().test(*measured, tolerance=2).t[0]
    # The angles are 60 and 30 degrees. Without a filler, a fall is no fault.
    assert t * sqrt(1.2 / 400) == pytest.approx([np.pi / 6 - 0.4, np.pi / 6 - 0.4, -np.pi / 6 - 0.1])


def test_outliers_of_heavy_tails_may_vary_more():
    typical = 1.28 * (2.17 / 1.28) ** np.array([1, 2, 3])
    measured = compared({"outliers": usual(typical, [0] * 3)}, spread=[1e6] * 3, reach=3e6 * typical)
    t = Outliers().test(*measured, tolerance=1).t[0]
    assert t == pytest.approx((log(3) - 0.15) / sqrt(1.2 * 2 / 100) / np.array([1, 2, 3]))


def test_what_lies_in_the_accepted_range_is_excused():
    accepted = np.array([[[0, -40, 40, 0]] * 3], dtype=float)
    found = p_values(Center(), accepted, median=(-40.001, 40.001, 40.01))
    assert found[:2].tolist() == [1, 1] and found[2] < 1e-6


@pytest.mark.parametrize(
    ("medians", "spreads", "changed", "swap"),
    [
        ([0, 90, 40], [1, 1, 1], [2], [1, 2]),
        ([0, 90, 40], [1, 1, 1], [0], []),
        ([0, 90, 50], [1, 1, 1], [2], []),
        ([0, 90, 40], [1, 9, 1], [2], []),
        ([0, 40, 40], [1, 1, 1], [2], []),
    ],
)
def test_a_swap_is_of_a_changed_column_and_makes_both_fit(medians, spreads, changed, swap):
    aspects = {"center": usual([0, 40, 90], [0] * 3), "spread": usual([1] * 3, [0] * 3)}
    assert find_swap(*compared(aspects, median=medians, spread=spreads), changed) == swap


def test_columns_that_fit_as_they_are_or_no_better_the_other_way_are_no_swap():
    aspects = {"center": usual([0, 0.1, 90], [0] * 3), "spread": usual([1] * 3, [0] * 3)}
    for medians in ([0.1, 0, 90], [-4.2, 4.3, 90]):
        assert find_swap(*compared(aspects, median=medians, spread=[1] * 3), [0, 1]) == []


def test_a_log_in_another_order_is_that_of_the_reordered_rows():
    rows = draw("t", 4, 60)[0] @ np.triu(np.arange(1.0, 17).reshape(4, 4))
    found, expected = log_of(rows, names="cadb"), log_of(rows[:, [2, 0, 3, 1]])
    for values, wanted in zip((*found.numbers, *found.pairs), (*expected.numbers, *expected.pairs), strict=True):
        np.testing.assert_allclose(values, wanted, rtol=1e-6)


def test_a_batch_has_no_say_in_the_predictors_of_its_own_link():
    log = log_of(*draw("normal", 2, 50, 4))
    log.pairs.correlations[:4] = [[[1, value], [value, 1]] for value in (0.9, -0.2, -0.3, -0.1)]
    # All four together predict a rise. The last three predict a fall for the first, and each of them gets a rise.
    past = all_of(log)
    together = QuickLinks().values(past, QuickLinks().groundwork(past))
    assert together[:, 0, 0] == pytest.approx([0.9, -0.2, -0.3, -0.1])
    assert Links().past_values(past, None)[:, 0, 0] == pytest.approx([-0.9, -0.2, -0.3, -0.1])


def test_the_accepted_links_are_held_out(tmp_path):
    stack, slopes = draw("normal", 2, 2000, 4), np.array([[0.8], [-0.1], [-0.1], [-0.1]])
    stack[:, :, 1] += slopes * stack[:, :, 0]
    ellipcli.accept(stack, **QUICK).save(path := tmp_path / "accepted.json")
    _, low, high, _ = json.loads(path.read_text())["watched"][1]["correlation"]
    # The correlations are 0.62 and three of -0.1, so the others always predict the wrong sign.
    assert (low, high) == pytest.approx((-0.62, -0.1), abs=4 / sqrt(2000))


def test_a_single_batch_that_drifts_is_expected_to_drift_further(tmp_path):
    """Its four blocks have the medians 12, 37, 62 and 87, and the middle 80% of its values span 79.2."""
    rows = np.column_stack([np.arange(100.0), draw("normal", 2, 100)[0]])
    ellipcli.accept(rows, **QUICK).save(path := tmp_path / "accepted.json")
    between_blocks = np.std([12, 37, 62, 87], ddof=1) / (79.2 / 2.56)
    # That is over one spread, where the allowance for drift is greatest: three times.
    assert json.loads(path.read_text())["watched"][1]["center"][3] == pytest.approx(3 * between_blocks, rel=1e-3)


@pytest.mark.parametrize(
    ("sizes", "count", "least"),
    [
        ([40, 40, 40, 40, 19], 4, 40),
        ([19, 40, 40, 40, 40], 4, 40),
        ([40, 40, 19, 40, 40], 5, 19),
        ([40] * 4 + [20], 5, 20),
    ],
)
def test_a_first_or_last_period_with_under_half_the_rows_is_not_accepted(tmp_path, sizes, count, least):
    days = pd.date_range("2026-01-01", periods=5).repeat(sizes)
    frame = pd.DataFrame(draw("normal", 2, sum(sizes))[0], columns=["x", "y"]).assign(time=days)
    ellipcli.accept(frame, every="day", **QUICK).save(path := tmp_path / "accepted.json")
    head = json.loads(path.read_text())["watched"][0]
    assert (head["batches"], head["rows"][1:3]) == (count, [least, 40])


def about_100(*medians):
    """Tonight's medians, against accepted ones of 100 with a deviation of half a unit. A unit is 2."""
    return compared({"center": usual([100] * 3, [0.5] * 3)}, median=medians)


def test_a_change_is_usual_if_both_of_its_likes_show_one_of_about_that_size():
    def is_usual(*likes):
        pair = [about_100(like, 100, 100)[0] for like in likes]
        found = Center().judge(*about_100(140, 100, 100), [pair], 1)
        assert found.is_gross[0, 0] == (found.p_values[0, 0] < 1)
        return found.p_values[0, 0] == 1

    # Of 20 units, they may differ by 2, by 3 * sqrt(2) errors of 0.55, and by a quarter of the like's own change.
    assert is_usual(140, 140) and is_usual(126, 140) and is_usual(164, 140)
    assert not any(is_usual(*likes) for likes in ((124, 140), (140, 166), (60, 60), (100, 140)))


def test_a_like_that_shows_no_clear_change_excuses_none():
    like, _ = about_100(104, 100, 100)
    assert Center().judge(*about_100(108, 100, 100), [(like, like)], 1).p_values[0, 0] < 1


def test_the_limits_of_a_figure_are_where_the_p_value_meets_the_level_or_a_change_becomes_gross():
    accepted = usual([100] * 3, [0.5] * 3)
    accepted[..., 1:3] = 99, 102
    now, reference = compared({"center": accepted}, median=[100] * 3)

    def limits(level, if_gross):
        return [side[0, 0] for side in Center().test(now, reference, 1).limits(np.array(level), np.array(if_gross))]

    def reach(level):
        return 2 * (2 + stats.t.isf(level / 2, 8) * sqrt(0.25 * 1.2))

    assert limits(0.05, 0.05) == pytest.approx([100 - reach(0.05), 100 + reach(0.05)])
    # Five units beyond the accepted range, a change needs only the other level.
    assert limits(1e-9, 0.05) == pytest.approx([89, 112])
    assert limits(1e-9, 1e-5) == pytest.approx([100 - reach(1e-5), 100 + reach(1e-5)])


def test_a_value_within_the_accepted_range_is_never_a_change_on_either_side():
    accepted = usual([100] * 3, [0.5] * 3)
    accepted[..., 1:3] = 70, 130
    found = Center().test(*compared({"center": accepted}, median=[71, 129, 69]), 1)
    assert (found.p_values[0] == 1).tolist() == [True, True, False] and not found.is_gross.any()
