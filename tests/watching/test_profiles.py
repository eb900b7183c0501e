"""What is measured in a batch, against plain versions that take one column or one pair at a time."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from ellipcli.common.columnar import objects
from ellipcli.preparing.cutting.as_read import Cells, RowsAsRead
from ellipcli.watching.copies import Copy, find_twins, may_be_twins
from ellipcli.watching.links import Predictors, held_out_links
from ellipcli.watching.measuring import Counts, Subjects, are_same
from ellipcli.watching.profiles import is_acceptable, profile_batches, profile_stack
from tests.helpers import draw


def profile_of(rows, others=None):
    names = tuple("abcdefghijkl"[: rows.shape[1]])
    return profile_batches([RowsAsRead(rows, others or {}, None)], names, with_blocks=True)[0]


def with_gaps_and_ties(n):
    rows = (draw("t", 4, n)[0] @ np.triu(np.ones((4, 4))) + 7).round(1)
    rows[::3, 0], rows[: n // 4, 1], rows[1::2, 2] = np.nan, np.nan, 0
    rows[:8, 3] = rows[-9:, 1] = rows[1:20:3, 0] = 7
    return rows


def middle_and_spread(values):
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
    furthest_first = sorted(abs(values - middle), reverse=True)
    return [len(values), middle, (high - low) / 2.56, furthest_first[max(2, int(np.ceil(0.03 * len(values)))) - 1]]


@pytest.mark.parametrize("n", [30, 201])
def test_each_column_is_measured_as_a_plain_version_would(n):
    rows = with_gaps_and_ties(n)
    profile = profile_of(rows).whole
    for place, column in enumerate(rows.T):
        values = column[~np.isnan(column)]
        ((mode, count),) = Counter(np.sort(values)).most_common(1)
        distinct = np.unique(values)
        expected = [*middle_and_spread(values), values.min(), values.max(), len(distinct), np.diff(distinct).min()]
        expected += [mode, count / len(values), *middle_and_spread(values[values != mode])]
        expected.insert(2, np.sqrt(np.mean((values - np.median(values)) ** 2)))
        assert [field[0, place] for field in profile[3:]] == pytest.approx(expected)


def test_correlations_are_of_normal_scores_over_the_rows_that_have_both():
    rows = with_gaps_and_ties(60)
    ranks = stats.rankdata(rows, axis=0, nan_policy="omit")
    scores = stats.norm.ppf((ranks - 0.5) / np.isfinite(rows).sum(axis=0))
    scores -= np.nanmean(scores, axis=0)
    (found,) = profile_of(rows).whole.correlations
    for pair in combinations(range(4), 2):
        one, other = scores[np.isfinite(rows[:, pair]).all(axis=1)][:, pair].T
        assert found[pair] == pytest.approx(one @ other / np.linalg.norm(one) / np.linalg.norm(other), abs=1e-6)


def test_columns_that_are_empty_constant_or_nearly_empty():
    rows = np.full((6, 4), np.nan)
    rows[:, 1], rows[:4, 2], rows[:, 3] = 3, [1, 1, 2, np.inf], range(6)
    profile = profile_of(rows).whole
    assert (profile.present.tolist(), profile.distinct.tolist()) == ([[0, 6, 3, 6]], [[0, 1, 2, 6]])
    assert profile.median[0] == pytest.approx([np.nan, 3, np.nan, 2.5], nan_ok=True)
    assert profile.mode[0] == pytest.approx([np.nan, 3, 1, np.nan], nan_ok=True)
    assert profile.correlations[0, 1].tolist() == profile.correlations[0, :, 1].tolist() == [0, 1, 0, 0]
    assert profile.rest_count[0] == pytest.approx([np.nan, 0, 1, np.nan], nan_ok=True)
    assert is_acceptable(profile_of(rows)) and not is_acceptable(profile_of(rows[:4])) and not is_acceptable(None)
    assert profile_of(rows[:0]).whole.present.tolist() == [[0] * 4]


def test_a_column_that_a_batch_lacks_is_unknown_and_correlated_with_nothing():
    profile = profile_of(with_gaps_and_ties(30)).whole_for(["b", "gone", "d"])
    assert np.isnan(profile.present[0]).tolist() == [False, True, False]
    assert not profile.correlations[0, 1].any() and not profile.correlations[0, :, 1].any()


@pytest.mark.parametrize(("n", "count"), [(19, 0), (23, 4), (159, 4), (165, 8)])
def test_each_batch_has_its_own_blocks_of_equal_size(n, count):
    stack, size = np.arange(3.0 * n).reshape(3, n, 1), n // max(count, 1)
    flag = Cells(np.arange(n) > 1, objects(["early"] * size + ["late"] * (n - size)))
    last = profile_batches([RowsAsRead(rows, {"f": flag}, None) for rows in stack], ("a",), with_blocks=True)[2]
    if count:
        assert last.blocks.low[:, 0].tolist() == [2 * n + size * block for block in range(count)]
        labels = [census.labels["f"] for census in last.block_censuses]
        assert labels == [{"early": size - 2}] + [{"late": size}] * (count - 1)
    else:
        assert last.blocks_for(["a"]) is None


def test_the_share_of_a_label_needs_five_cells():
    def shares(*labels):
        profile = profile_of(np.ones((6, 1)), {"f": Cells(np.array(list(map(bool, labels))), objects(labels))})
        subjects = Subjects(["a"], ["f", "gone"], {"f": ["x", "z"], "gone": ["x"]})
        return Counts.of(profile.whole, [profile.census], subjects).label_shares[0]

    assert shares(*"xxyyy", None) == pytest.approx([0.4, 0, np.nan], nan_ok=True)
    assert np.isnan(shares(*"xxyy", None, None)).all()


def test_values_are_the_same_in_single_precision_at_any_size():
    values = np.array([0.1, -1e-30, 1e20 / 3, 0])
    assert are_same(values.astype(np.float32), values).all()
    assert are_same(values * 1.00001, values).tolist() == [False, False, False, True]


@pytest.mark.parametrize("unit", [1, 1e200])
def test_a_copy_is_found_among_other_columns_and_has_pearson_s_correlation(unit):
    rows = draw("normal", 4, 80)[0] + 5
    rows[:, 3] = (2 - 3 * rows[:, 1]).round(1)
    rows[0, 1] = rows[1, 3] = np.nan
    (copy,) = profile_of(rows * unit).copies
    assert copy == ("b", "d", pytest.approx(np.corrcoef(rows[2:, 1], rows[2:, 3])[0, 1], abs=1e-9))


def test_no_copy_is_found_by_ranks_alone_or_in_under_ten_values():
    line = np.arange(40.0)
    for one, other in ((line, line**2), (line // 4.5, line // 4.5), (line, line // 4.5 * 4.5 + 1e5 * (line == 39))):
        assert profile_of(np.column_stack([one, other])).copies == ()
    assert len(profile_of(np.column_stack([line // 4, line // 4])).copies) == 1


def test_a_column_of_nine_values_is_no_copy_of_a_varied_one_however_close():
    steps = np.arange(40.0) // 4.5
    assert profile_of(np.column_stack([steps + 1e-6 * np.arange(40), steps])).copies == ()


def test_columns_that_share_under_ten_rows_are_no_copies():
    for shared, count in ((9, 0), (10, 1)):
        rows = np.full((30, 2), np.nan)
        rows[:shared] = np.linspace(-1, 1, shared)[:, None]
        rows[20:22, 0] = rows[22:24, 1] = [-0.01, 0.01]
        assert len(profile_of(rows).copies) == count


def test_twins_were_close_in_some_batch_unless_a_single_batch_of_four_made_them_copies():
    correlations = np.tile(np.eye(3), (4, 1, 1))
    correlations[2, [0, 1], [1, 0]] = -0.985
    copy, cosines = (Copy("b", "c", 1),), np.zeros((4, 3, 3))

    def found(copies):
        twins, odd = find_twins(correlations[: len(copies)], cosines[: len(copies)], copies, "abc")
        return twins.tolist(), odd

    assert found([(), copy, (), ()]) == ([["b"], ["a"], []], [(1, "b")])
    assert found([(), copy, (), copy]) == found([(), copy, ()]) == ([["b"], ["a", "c"], ["b"]], [])
    for cosine, twins in ((0.994, ["b"]), (-0.996, ["b", "c"])):  # two clusters can line up though ranks do not
        cosines[0, [0, 2], [2, 0]] = cosine
        assert found([()] * 4)[0][0] == twins
    assert [may_be_twins("z", list(twins)) for twins in ("abcdefg", "abcdefgh", "z")] == [False, True, True]


def correlated(n, batches=1):
    return draw("normal", 3, n, batches) @ np.array([[1, 0.8, -0.5], [0, 1, -0.2], [0, 0, 1]])


def test_a_link_is_the_correlation_with_a_ridge_regression_on_the_other_columns():
    old, new = correlated(200, 2)
    old, new = (stats.norm.ppf((stats.rankdata(rows, axis=0) - 0.5) / 200) for rows in (old, new))
    predictors = Predictors.fit(profile_stack(old[None]).correlations[:, None])
    assert predictors.places[0, 0].tolist() == [1, 2]
    # Pulling the correlations a tenth toward none is a ridge of a ninth.
    ridge = np.linalg.solve(old[:, 1:].T @ old[:, 1:] + old[:, 0] @ old[:, 0] / 9 * np.eye(2), old[:, 1:].T @ old[:, 0])
    assert predictors.weights[0, 0] == pytest.approx(ridge, rel=1e-5)
    link = predictors.links(profile_stack(new[None]))[0, 0]
    assert link == pytest.approx(np.corrcoef(new[:, 0], new[:, 1:] @ ridge)[0, 1], rel=1e-5)


def test_a_link_is_not_judged_without_its_own_values_or_an_important_predictor():
    rows, places = correlated(200)[0], np.array([[[1, 2], [0, 2], [0, 1]]])
    predictors = Predictors(places, np.array([[[0.2, 0.05], [4, 0.3], [1, 1]]]))
    profile = profile_stack(rows[None])
    without_third = predictors.links(profile.with_columns([0, 1, -1]))[0]
    assert without_third == pytest.approx([np.nan, profile.correlations[0, 0, 1], np.nan], nan_ok=True)
    rows[4:, 2] = np.nan
    with_few = predictors.links(profile_stack(rows[None]))[0]
    assert with_few == pytest.approx([*[profile.correlations[0, 0, 1]] * 2, np.nan], nan_ok=True)


def test_a_wide_batch_has_eight_predictors_for_each_column_and_a_lone_batch_predicts_itself():
    profile = profile_stack(draw("normal", 12, 50))
    predictors = Predictors.fit(profile.correlations[:, None])
    assert predictors.places.shape == (1, 12, 8)
    assert held_out_links(profile.take(np.array([[0]])))[0] == pytest.approx(predictors.links(profile))
