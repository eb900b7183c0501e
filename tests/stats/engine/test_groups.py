"""The centres and spreads of groups, and the residuals about them."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ellipcli.stats.engine.groups import about_centers, shares_between
from ellipcli.stats.engine.reshaping import lognormal_gains
from ellipcli.stats.engine.residuals import find_residuals, like_new_rows
from ellipcli.stats.engine.separation import separation
from ellipcli.stats.engine.spreads import with_equal_spreads
from tests.small_cases import batch_of, noise, quantiles, shuffled


def groups_of(*sizes):
    return np.repeat(np.arange(len(sizes)), sizes)[None]


def test_the_share_between_groups_is_that_of_an_analysis_of_variance():
    groups = groups_of(10, 30, 20)
    column = noise(60) + np.array([0, 1, 3])[groups[0]]
    f_statistic = stats.f_oneway(*np.split(column, [10, 40])).statistic
    assert shares_between(column[None, None], groups).item() == approx(2 * f_statistic / (2 * f_statistic + 57))


def test_the_more_groups_the_more_they_must_explain_to_be_centred():
    def is_centred(count):
        groups = groups_of(*[200 // count] * count)
        column = np.tile(quantiles(200 // count), count) + 0.3 * (-1) ** groups[0]
        residuals, explained = about_centers(column[None, None] + 1, groups)
        assert 0.05 < explained.item() < 0.12
        return residuals.mean() == approx(0, abs=0.01)

    assert is_centred(2) and not is_centred(20)


def test_large_groups_get_one_spread_and_chance_differences_of_small_ones_stay():
    columns = np.r_[quantiles(500), 9 * quantiles(500)][None, None]
    assert with_equal_spreads(columns, groups_of(500, 500))[0, 0] == approx(3 * np.tile(quantiles(500), 2), rel=0.01)
    columns = np.r_[quantiles(4), 1.5 * quantiles(4)][None, None]
    assert with_equal_spreads(columns, groups_of(4, 4)) == approx(columns)


def test_the_spread_of_a_small_group_is_evened_in_part():
    columns = np.r_[quantiles(8), 4 * quantiles(8)][None, None]
    narrow, wide = with_equal_spreads(columns, groups_of(8, 8)).reshape(2, 8).std(axis=1)
    # Each log spread lies log(2) from the usual, and has a variance of 0.7 / 7 by chance.
    assert wide / narrow == approx(4 ** (0.1 / np.log(2) ** 2))


def test_a_lognormal_gain_is_measured_about_each_groups_own_mean():
    groups = groups_of(20, 20)
    values = np.exp(noise(2, 20) / 3 + [[0], [2]])
    logs = np.log(values)

    def likelihood(data):
        residuals = data - data.mean(axis=1, keepdims=True)
        return stats.norm.logpdf(residuals, 0, residuals.std()).sum()

    expected = likelihood(logs) - logs.sum() - likelihood(values)
    assert lognormal_gains(values.reshape(1, 1, 40), groups).item() == approx(expected)


def test_hubers_centres_give_full_weight_to_all_but_the_furthest_twentieth_of_normal_rows():
    weights = find_residuals(noise(1, 5000, 3), groups_of(5000), robust=True).weights
    assert (weights < weights.max()).mean() == approx(0.05, abs=4 * np.sqrt(0.05 / 1250))


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("size", [2, 5])
def test_residuals_are_given_back_the_variance_of_new_rows(size, robust):
    groups = groups_of(*[size] * (6000 // size))
    residuals = find_residuals(noise(1, 6000, 2) * [3, 50], groups, robust=robust)
    rows = like_new_rows(residuals, groups, noise(1, 6000, 2, seed=1), robust=robust)[0]
    assert rows.std(axis=0) == approx([3, 50], rel=0.05)
    if size == 2:  # a pair is no longer a mirror image
        assert np.corrcoef(rows[::2, 0], rows[1::2, 0])[0, 1] == approx(0, abs=4 / np.sqrt(3000))


def lie_apart(rows, *sizes):
    members = groups_of(*sizes)[:, None] == np.arange(len(sizes))[:, None]
    return separation(rows, members, members.sum(axis=2) >= 5).is_clear.item()


def test_ranges_of_one_column_lie_apart_only_with_a_gap_on_both_sides_of_a_cut():
    flat = np.linspace(0, 1, 50)
    other = shuffled(quantiles(100))
    assert not lie_apart(batch_of(np.r_[flat, flat + 1.01], other), 50, 50)
    assert lie_apart(batch_of(np.r_[flat, flat + 1.2], other), 50, 50)
    # The narrow group ends well short of the cut, but the wide one may go on.
    assert not lie_apart(batch_of(np.r_[flat / 10, flat + 0.13], other), 50, 50)
    assert not lie_apart(batch_of(np.r_[flat - 1.03, flat / 10], other), 50, 50)


def test_one_gap_among_three_ranges_is_enough():
    flat = np.linspace(0, 1, 50)
    assert lie_apart(batch_of(np.r_[flat, flat + 1.01, flat + 3], shuffled(quantiles(150))), 50, 50, 50)
