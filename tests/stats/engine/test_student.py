"""The fitted t law, its interval and its bounds, against SciPy's densities."""

import numpy as np
from pytest import approx
from scipy import optimize, stats

from ellipcli.stats.engine.breaches import Bounds, chance_of
from ellipcli.stats.engine.normality import kurtosis_deviation, kurtosis_mean
from ellipcli.stats.engine.tails import fit_student, heaviness_interval, t_likelihood
from tests.small_cases import noise

LAW = stats.multivariate_t([5, -70, 1], [[4, 30, 0], [30, 900, 1], [0, 1, 0.01]], df=4)
ROWS = LAW.rvs(300, random_state=0)


def profile_likelihood(points, degrees):
    """The log-likelihood of white points under a t law, at its best scale, and that scale."""

    def loss(log_scale):
        return -stats.multivariate_t(np.zeros(3), np.exp(log_scale), df=degrees).logpdf(points).sum()

    best = optimize.minimize_scalar(loss, (-1, 1))
    return -best.fun, np.exp(best.x)


def test_the_likelihood_and_the_scale_are_those_of_the_density():
    points = stats.multivariate_t(np.zeros(3), df=4).rvs(100, random_state=0)
    points /= np.sqrt(np.median((points**2).sum(axis=1)))
    squares = np.tile((points**2).sum(axis=1), (2, 1))
    found, scales = t_likelihood(squares, 3, np.array([[2.0], [9]]), steps=50)
    expected, best_scales = np.transpose([profile_likelihood(points, degrees) for degrees in (2, 9)])
    assert found[1] - found[0] == approx(expected[1] - expected[0])
    assert scales[:, 0] == approx(best_scales, rel=1e-5)


def test_no_small_change_makes_the_fit_more_likely():
    _, fit = fit_student(ROWS[None])
    scatter = fit.root[0] @ fit.root[0].T

    def likelihood(shift=0, scale=1, degrees=1):
        location = fit.location[0] + shift * np.sqrt(np.diag(scatter))
        return stats.multivariate_t(location, scale * scatter, df=degrees / fit.heaviness[0]).logpdf(ROWS).sum()

    for step in (-0.02, 0.02):
        assert likelihood() > max(likelihood(shift=step), likelihood(scale=1 + step), likelihood(degrees=1 + step))


def test_the_interval_ends_where_the_adjusted_likelihood_has_fallen_by_half_a_chi_square():
    _, fit = fit_student(ROWS[None])

    def adjusted(heaviness):
        # Of 3 columns, 3 centres and 6 variances and covariances were fitted.
        return profile_likelihood(fit.points[0].T, 1 / heaviness)[0] + 9 / 2 * np.log1p(2 / (1 / heaviness + 3))

    peak = -optimize.minimize_scalar(lambda heaviness: -adjusted(heaviness), bounds=(0.1, 0.6)).fun
    for stride in (1, 2):
        least, most = heaviness_interval(fit, np.array([stride]))[0]
        assert least < fit.heaviness[0] < most
        assert [peak - adjusted(least), peak - adjusted(most)] == approx([1.92 * stride] * 2, abs=0.02)


def test_a_batch_that_cannot_be_fitted_is_left_out():
    flat = ROWS * [1, 1, 0]
    assert fit_student(np.array([flat, ROWS]))[0].tolist() == [False, True]


def test_mardias_kurtosis_has_its_mean_and_deviation_on_few_rows():
    rows = noise(40_000, 9, 3)
    rows -= rows.mean(axis=1, keepdims=True)
    squares = 9 * (np.linalg.qr(rows).Q ** 2).sum(axis=2)
    kurtosis = (squares**2).mean(axis=1)
    assert [kurtosis_mean(3, 9), kurtosis_deviation(3, 9)] == approx([kurtosis.mean(), kurtosis.std()], rel=0.02)


def test_the_chance_of_so_many_breaches_is_binomial_for_each_of_the_bounds():
    bounds = Bounds(None, None, np.array([[2, 8, 0]] * 2), np.array([[5, 1, 4]] * 2))
    expected = [6 * stats.binom.sf(7, 400, 0.01), 6 * stats.binom.sf(3, 200, 0.01)]
    assert chance_of(bounds, 400, np.array([1, 2])) == approx(expected)
