"""The quick looks that a reason rests on, against references and simulated rates."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ellipcli.stats.engine.departure import Departure
from ellipcli.stats.engine.far_rows import count_apart, normal_bound
from ellipcli.stats.engine.groups import about_centers, are_constant_within
from ellipcli.stats.engine.l_moments import KURTOSIS_ERROR, SKEWNESS_ERROR, l_moments
from ellipcli.stats.engine.quick_fit import comparable, quick_fit, whitened
from ellipcli.stats.engine.reshaping import about_curve, as_normal_scores, lognormal_gains
from ellipcli.stats.engine.tails import rough_degrees_of_freedom
from ellipcli.stats.engine.valleys import PLAIN_DEPTH, find_valleys
from tests.helpers import draw
from tests.small_cases import noise, quantiles


def departure_of(stack, from_normal):
    fit = quick_fit(comparable(stack.mT))
    return Departure(fit, np.zeros(fit.scale.shape)).total(from_normal=from_normal)


@pytest.mark.parametrize(("p", "n"), [(1, 100), (2, 30), (5, 100), (3, 3000), (25, 200)])
def test_rows_of_the_family_have_next_to_no_departure(p, n):
    normal, heavy = (draw(law, max(p, 2), n, 40, mix=True)[:, :, :p] for law in ("normal", "t:3"))
    for stack, from_normal in ((normal, True), (normal, False), (heavy, False)):
        assert np.median(departure_of(stack, from_normal)) < 1 + p / 3
    assert np.median(departure_of(heavy, True)) > 2 + p


@pytest.mark.parametrize("from_normal", [False, True])
@pytest.mark.parametrize("law", ["skew-t", "two-clusters", "banana", "uniform-cube", "stress"])
def test_a_departure_grows_with_the_rows_and_ignores_units_and_order(law, from_normal):
    few, many = (draw(law, 3, n, 20) for n in (300, 1200))
    found = departure_of(few, from_normal)
    assert np.median(departure_of(many, from_normal)) > 2 * np.median(found) > 8
    assert departure_of(few[:, ::-1, ::-1] * [1e6, 2, 1e-3] + 5, from_normal) == approx(found, abs=0.05, rel=0.01)


def test_whitening_goes_by_the_weighted_mean_and_covariance():
    points, weights = noise(1, 3, 40) + 1, np.linspace(0, 2, 40)[None]
    white = whitened(points, weights)[1][0]
    assert np.average(white, axis=1, weights=weights[0]) == approx(0, abs=1e-9)
    assert np.cov(white, aweights=weights[0], bias=True) == approx(np.eye(3), abs=1e-9)


def test_l_moments_are_those_of_all_small_samples():
    ordered = np.sort(np.exp(noise(30)))
    second, third, fourth = (
        np.mean(np.array(list(combinations(ordered, len(signs)))) @ signs) / len(signs)
        for signs in ([-1, 1], [1, -2, 1], [-1, 3, -3, 1])
    )
    assert l_moments(ordered) == approx((third / second, fourth / second - 0.1226))
    found = l_moments(np.sort(noise(3000, 200)))
    assert np.std(found, axis=1) * np.sqrt(200) == approx([SKEWNESS_ERROR, KURTOSIS_ERROR], rel=0.08)


@pytest.mark.parametrize("n", [30, 100, 1000])
@pytest.mark.parametrize("law", [stats.uniform, stats.norm, stats.expon, stats.lognorm(1)])
def test_values_with_one_hump_seldom_have_a_valley(law, n):
    assert (find_valleys(np.sort(law.ppf(stats.norm.cdf(noise(1000, n))))).depth > 0).mean() < 0.03


def test_valleys_divide_the_humps_and_each_has_its_middle():
    ordered = np.concatenate([place + quantiles(size) for place, size in ((0, 100), (8, 200), (17, 100))])
    valleys = find_valleys(ordered[None])
    assert np.bincount(valleys.pieces(ordered[None])[0]).tolist() == [100, 200, 100]
    assert ordered[valleys.middles[0, :3]] == approx([0, 8, 17], abs=0.15) and (valleys.middles[0, 3:] == -1).all()


def test_a_power_law_has_a_gap_that_counts_about_as_often_as_is_said():
    lengths = 10 * stats.pareto(1).rvs((20_000, 12 * 20), random_state=0)
    expected = 0.01 * sum(1 / rank for rank in range(1, 21))
    assert (count_apart(lengths, 2, level=0.01) > 0).mean() == approx(expected, rel=0.15)


def test_rows_stand_apart_only_beyond_what_normal_ones_reach():
    assert stats.chi(3).sf(normal_bound(3, 200)) == approx(0.01 / 200)
    near = np.linspace(0.1, 0.2, 198)
    counts = [count_apart(np.r_[near, far, far][None], 3, level=0.01).item() for far in (4.5, 5)]
    assert counts == [0, 2]


def test_groups_are_centred_despite_a_wild_row_and_only_where_they_differ():
    groups = np.arange(400)[None] % 2
    plain = noise(1, 2, 400)
    columns = plain + np.array([6, 0])[:, None] * groups
    columns[0, 0, 0] = 1e5
    residuals, explained = about_centers(columns, groups)
    assert residuals[0, 0, 1:] == approx(plain[0, 0, 1:], abs=0.25) and (residuals[0, 1] == columns[0, 1]).all()
    assert explained[0, 0] > 0.85 and explained[0, 1] < 0.02
    assert are_constant_within(np.stack([3.5 * groups, columns[:, 1]], axis=1), groups).tolist() == [[True, False]]


def test_the_gain_of_a_lognormal_law_is_scipys_in_any_unit():
    values = np.exp(noise(50))
    logs = np.log(values)
    gain = stats.lognorm.logpdf(values, logs.std(), scale=np.exp(logs.mean())).sum()
    gain -= stats.norm.logpdf(values, values.mean(), values.std()).sum()
    assert [lognormal_gains(values), lognormal_gains(1e300 * values)] == approx([gain, gain])


def test_normal_scores_keep_the_order_and_a_curve_is_taken_out():
    x, error = noise(2, 1, 500)
    assert (as_normal_scores(np.exp(x)[None])[0].argsort() == x.argsort()).all()
    assert (about_curve(x**2 + np.sin(x) + error / 10, x) - error / 10).std() < 0.03


@pytest.mark.parametrize("degrees", [2, 5])
def test_the_rough_degrees_of_freedom_are_near_the_true_ones(degrees):
    assert np.median(rough_degrees_of_freedom(draw(f"t:{degrees}", 3, 1000, 21).mT)) == degrees


def test_a_departure_of_some_batches_is_as_if_they_came_alone():
    columns, which = comparable(draw("banana", 3, 80, 6).mT), np.arange(6) % 3 > 0
    whole, alone = (Departure(quick_fit(own), np.ones(own.shape[:2])) for own in (columns, columns[which]))
    whole.total(from_normal=True)  # some terms are now known, and others not
    for from_normal in (True, False):
        assert whole.take(which).total(from_normal=from_normal) == approx(alone.total(from_normal=from_normal), 1e-4)


def terms_of(rows):
    columns = comparable(rows.mT)
    return Departure(quick_fit(columns), np.zeros(columns.shape[:2]))


def test_the_heaviness_of_normal_rows_lies_about_zero_however_few():
    # It is sqrt(n) times the logarithm of a ratio whose mean is near 1.
    ratios = np.exp(terms_of(noise(4000, 12, 3)).heaviness / np.sqrt(12))
    assert ratios.mean() == approx(1, abs=0.1)


def test_a_symmetric_column_has_no_asymmetry_and_its_mirror_image_has_the_same_as_a_skewed_one():
    skewed = quantiles(20, stats.expon)
    found = terms_of(np.array([quantiles(20), skewed, -skewed])[:, :, None]).asymmetry[:, 0]
    assert found[0] == approx(0, abs=1e-6) and found[1] == approx(found[2], rel=1e-4) and found[1] > 1


def two_humps(gap, first, second):
    return np.sort(np.r_[quantiles(first), gap + quantiles(second)])[None]


def test_a_valley_is_as_deep_as_the_roots_of_the_counts_are_apart():
    depths = [find_valleys(two_humps(20, n, n)).depth.item() for n in (2000, 8000)]
    assert depths[1] / depths[0] == approx(2, rel=0.03)


def test_more_values_show_a_narrower_valley():
    assert [find_valleys(two_humps(3.6, n, n)).depth.item() > 0 for n in (50, 500)] == [False, True]


def test_a_hump_must_have_a_fair_share_of_the_values():
    assert [find_valleys(two_humps(10, 10_000, n)).depth.item() > 0 for n in (500, 1500)] == [False, True]


def test_a_few_wild_values_hide_no_valley():
    ordered = two_humps(8, 100, 100)
    ordered[0, [0, -1]] = -1e6, 1e6
    assert find_valleys(ordered).depth.item() > PLAIN_DEPTH


def test_normal_scores_break_ties_without_regard_to_the_rows_order():
    scores = as_normal_scores(np.zeros((1, 1, 1000)))[0, 0]
    assert np.corrcoef(scores, np.arange(1000))[0, 1] == approx(0, abs=4 / np.sqrt(1000))


def test_a_curve_can_be_fitted_to_two_values():
    x = np.resize([-1.0, 1], (1, 40))
    assert about_curve(3 * x + 1, x) == approx(np.zeros((1, 40)), abs=1e-5)


def test_a_dip_that_is_sure_but_shallow_is_no_valley():
    assert [find_valleys(two_humps(gap, 50_000, 50_000)).depth.item() > 0 for gap in (2.8, 3.6)] == [False, True]
