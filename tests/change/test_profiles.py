"""What is measured in a batch, against plain versions that take one column or one pair at a time."""

from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ellipcli.change.aspects.correlations import Copies, Links, Predictors
from ellipcli.change.references.units import are_same
from tests.change.by_hand import all_of, each_of, log_of
from tests.helpers import draw

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def profile_of(*batches, names=None):
    return each_of(log_of(*batches, names=names))


def copies_in(rows):
    return np.argwhere(np.triu(profile_of(rows).pairs.are_copies[0])).tolist()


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
    numbers = profile_of(rows).numbers
    for place, column in enumerate(rows.T):
        values = column[~np.isnan(column)]
        ((mode, count),) = Counter(np.sort(values)).most_common(1)
        distinct = np.unique(values)
        expected = [*middle_and_spread(values), values.min(), values.max(), len(distinct), np.diff(distinct).min()]
        expected += [mode, count / len(values), *middle_and_spread(values[values != mode])]
        expected.insert(4, np.sqrt(np.mean((values - np.median(values)) ** 2)))
        if count <= 0.2 * len(values):  # the rest is described only beside a pile
            expected[-4:] = [np.nan] * 4
        assert [field[0, place] for field in numbers] == pytest.approx(expected, nan_ok=True)


def test_correlations_are_of_normal_scores_over_the_rows_that_have_both():
    rows = with_gaps_and_ties(60)
    ranks = stats.rankdata(rows, axis=0, nan_policy="omit")
    scores = stats.norm.ppf((ranks - 0.5) / np.isfinite(rows).sum(axis=0))
    scores -= np.nanmean(scores, axis=0)
    (found,) = profile_of(rows).pairs.correlations
    for pair in combinations(range(4), 2):
        one, other = scores[np.isfinite(rows[:, pair]).all(axis=1)][:, pair].T
        assert found[pair] == pytest.approx(one @ other / np.linalg.norm(one) / np.linalg.norm(other), abs=1e-6)


def test_columns_that_are_empty_constant_or_nearly_empty():
    rows = np.full((6, 4), np.nan)
    rows[:, 1], rows[:4, 2], rows[:, 3] = 3, [1, 1, 2, np.inf], range(6)
    profile, (correlations,) = profile_of(rows).numbers, profile_of(rows).pairs.correlations
    assert (profile.present.tolist(), profile.distinct.tolist()) == ([[0, 6, 3, 6]], [[0, 1, 2, 6]])
    assert profile.median[0] == pytest.approx([np.nan, 3, np.nan, 2.5], nan_ok=True)
    assert profile.mode[0] == pytest.approx([np.nan, 3, 1, np.nan], nan_ok=True)
    assert correlations[1].tolist() == correlations[:, 1].tolist() == [0, 1, 0, 0]
    assert profile.rest_count[0] == pytest.approx([np.nan, 0, 1, np.nan], nan_ok=True)
    assert log_of(rows, rows[:4]).has_values.tolist() == [True, False]


def test_a_column_that_a_batch_lacks_is_unknown_and_correlated_with_nothing():
    profile = profile_of(with_gaps_and_ties(30), names=["b", "gone", "d"])
    assert np.isnan(profile.numbers.present[0]).tolist() == [False, True, False]
    assert not profile.pairs.correlations[0, 1].any() and not profile.pairs.correlations[0, :, 1].any()


def test_a_batch_has_the_same_profile_beside_a_longer_one():
    rows = with_gaps_and_ties(60)
    alone, padded = profile_of(rows), profile_of(rows, with_gaps_and_ties(99))
    for part in ("numbers", "pairs", "counts", "totals"):
        for one, other in zip(getattr(alone, part), getattr(padded, part), strict=True):
            np.testing.assert_allclose(other[:1], one, rtol=1e-6)


def test_repeated_rows_are_counted_as_pandas_does():
    rows = with_gaps_and_ties(200)[:, :2].round()
    assert 0.2 < profile_of(rows).totals.repeated.item() == pytest.approx(pd.DataFrame(rows).duplicated().mean())


def test_a_fingerprint_is_of_the_varying_columns_in_any_order_of_the_rows():
    def fingerprints(*days):
        batches = (np.column_stack([values, [number] * len(values)]) for number, values in enumerate(days))
        return profile_of(*batches).totals.fingerprint[:, 0]

    first, second, third = fingerprints([1, 7, 3, 9, 4], [9, 4, 1, 3, 7], [1, 7, 3, 9, 5])
    assert first == second != third
    # A match of so few different rows could be chance.
    found = fingerprints([1, 7, 3, 9], [1, 7, 3, 9, 9], [5] * 9, [*range(10), 3, 3])
    assert np.isnan(found).tolist() == [True, True, True, False]


@pytest.mark.parametrize(("n", "count"), [(19, 0), (23, 4), (159, 4), (165, 8)])
def test_each_batch_has_its_own_blocks_of_equal_size(n, count):
    log = log_of(*np.arange(3.0 * n).reshape(3, n, 1))
    lows = log.numbers.low[3:-1, 0][log.owners[3:] == 2]
    assert lows.tolist() == [2 * n + n // count * block for block in range(count)]


def test_values_are_the_same_in_single_precision_at_any_size():
    values = np.array([0.1, -1e-30, 1e20 / 3, 0])
    assert are_same(values.astype(np.float32), values).all()
    assert are_same(values * 1.00001, values).tolist() == [False, False, False, True]


@pytest.mark.parametrize("unit", [1, 1e200])
def test_a_copy_is_found_among_other_columns(unit):
    rows = draw("normal", 4, 80)[0] + 5
    rows[:, 3] = (2 - 3 * rows[:, 1]).round(1)
    rows[0, 1] = rows[1, 3] = np.nan
    assert copies_in(rows * unit) == [[1, 3]]


def test_no_copy_is_found_by_ranks_alone_or_in_under_ten_values():
    line = np.arange(40.0)
    for one, other in ((line, line**2), (line // 4.5, line // 4.5), (line, line // 4.5 * 4.5 + 1e5 * (line == 39))):
        assert not copies_in(np.column_stack([one, other]))
    assert copies_in(np.column_stack([line // 4, line // 4]))


def test_a_column_of_nine_values_is_no_copy_of_a_varied_one_however_close():
    steps = np.arange(40.0) // 4.5
    assert not copies_in(np.column_stack([steps + 1e-6 * np.arange(40), steps]))


def test_columns_that_share_under_ten_rows_are_no_copies():
    for shared, count in ((9, 0), (10, 1)):
        rows = np.full((30, 2), np.nan)
        rows[:shared] = np.linspace(-1, 1, shared)[:, None]
        rows[20:22, 0] = rows[22:24, 1] = [-0.01, 0.01]
        assert len(copies_in(rows)) == count


def test_twins_were_close_in_some_batch_unless_a_single_batch_of_four_made_them_copies():
    def found(copied, cosine=0):
        log = log_of(*draw("normal", 3, 50, len(copied)))
        log.pairs.correlations[2, [0, 1], [1, 0]] = -0.985
        log.pairs.cosines[0, [0, 2], [2, 0]] = cosine
        log.pairs.are_copies[: len(copied), 1, 2] = log.pairs.are_copies[: len(copied), 2, 1] = copied
        fields, is_odd = Copies().learn(all_of(log))
        return [own[own >= 0].tolist() for own in fields["twins"][0]], np.argwhere(is_odd[:, 0]).tolist()

    assert found([0, 1, 0, 0]) == ([[1], [0], []], [[1, 1]])
    assert found([0, 1, 0, 1]) == found([0, 1, 0]) == ([[1], [0, 2], [1]], [])
    # Two clusters can line up though ranks do not.
    assert [found([0] * 4, cosine)[0][0] for cosine in (0.994, -0.996)] == [[1], [1, 2]]


def correlated(n, batches=1):
    return draw("normal", 3, n, batches) @ np.array([[1, 0.8, -0.5], [0, 1, -0.2], [0, 0, 1]])


def test_a_link_is_the_correlation_with_a_ridge_regression_on_the_other_columns():
    old, new = correlated(200, 2)
    old, new = (stats.norm.ppf((stats.rankdata(rows, axis=0) - 0.5) / 200) for rows in (old, new))
    predictors = Predictors.fit(profile_of(old).pairs.correlations)
    assert predictors.predictors[0, 0].tolist() == [1, 2]
    # Pulling the correlations a tenth toward none is a ridge of a ninth.
    ridge = np.linalg.solve(old[:, 1:].T @ old[:, 1:] + old[:, 0] @ old[:, 0] / 9 * np.eye(2), old[:, 1:].T @ old[:, 0])
    assert predictors.weights[0, 0] == pytest.approx(ridge, rel=1e-5)
    link = predictors.links(profile_of(new))[0, 0]
    assert link == pytest.approx(np.corrcoef(new[:, 0], new[:, 1:] @ ridge)[0, 1], rel=1e-5)


def test_a_link_is_not_judged_without_its_own_values_or_an_important_predictor():
    rows, places = correlated(200)[0], np.array([[[1, 2], [0, 2], [0, 1]]])
    predictors = Predictors(places, np.array([[[0.2, 0.05], [4, 0.3], [1, 1]]]), None)
    correlation = profile_of(rows).pairs.correlations[0, 0, 1]
    without_third = predictors.links(profile_of(rows, names=["a", "b", "gone"]))[0]
    assert without_third == pytest.approx([np.nan, correlation, np.nan], nan_ok=True)
    rows[4:, 2] = np.nan
    assert predictors.links(profile_of(rows))[0] == pytest.approx([correlation, correlation, np.nan], nan_ok=True)


def test_a_wide_batch_has_eight_predictors_for_each_column_and_a_lone_batch_predicts_itself():
    log = log_of(draw("normal", 12, 19)[0])
    predictors = Predictors.fit(each_of(log).pairs.correlations)
    assert predictors.predictors.shape == (1, 12, 8)
    assert Links().past_values(all_of(log), None)[0] == pytest.approx(predictors.links(each_of(log)))


def test_the_extremes_of_each_column_are_traced_to_their_rows():
    rows = np.random.default_rng(0).uniform(size=(20, 2))
    rows[[3, 5, 11, 17], [0, 1, 0, 1]] = -9, -9, 9, 9
    assert log_of(rows).extremes[0].row_numbers(np.arange(4)).tolist() == [3, 5, 11, 17]


def test_the_deviation_of_a_lopsided_column_does_not_overflow():
    rows = np.r_[np.zeros(10), 1, 2, 1e300]
    assert [log_of(side * rows).numbers.deviation[0, 0] for side in (1, -1)] == pytest.approx([1e300 / 13**0.5] * 2)
