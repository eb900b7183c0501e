"""The gains of the rival laws, against likelihoods from SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

from ellipcli.engine import rival_laws
from ellipcli.engine.fit import fit_column, fit_tyler
from tests.helpers import draw


def normal_likelihood(rows):
    return stats.multivariate_normal(rows.mean(axis=0), np.cov(rows.T, bias=True)).logpdf(rows).sum()


def points_of(rows):
    return rival_laws.whitened_points(fit_tyler(rows[None], centered=False))


@pytest.mark.parametrize("logged", [[True, True, True], [True, False, True]])
def test_the_gain_of_logarithms(logged):
    rows = 40 * np.exp(0.5 * draw("normal", 3, 60, mix=True)[0])
    expected = normal_likelihood(np.where(logged, np.log(rows), rows)) - np.log(rows[:, logged]).sum()
    values = rows.T[None]
    gain = rival_laws.log_gain(values, rival_laws.column_log_gains(values), np.array([logged]))
    assert gain == pytest.approx([expected - normal_likelihood(rows)])


def test_a_column_that_keeps_its_values_may_hold_a_zero():
    values = np.exp(draw("normal", 2, 60, mix=True)).mT
    shifted, logged = values.copy(), np.array([[True, False]])
    shifted[0, 1] -= shifted[0, 1, 0]
    gains = rival_laws.column_log_gains(values)
    assert rival_laws.log_gain(shifted, gains, logged) == pytest.approx(rival_laws.log_gain(values, gains, logged))


def test_a_column_that_is_not_positive_has_no_logarithms():
    gains = rival_laws.column_log_gains(np.array([[[1, 2, 9.0], [0, 2, 9], [-1, -2, -9]]]))
    assert np.isnan(gains).tolist() == [[False, True, True]]


def test_the_gain_of_students_t():
    rows = draw("t:3", 2, 300, mix=True)[0]

    def misfit(terms):
        root = np.array([[terms[2], 0], [terms[3], terms[4]]])
        return -stats.multivariate_t(terms[:2], root @ root.T, np.exp(terms[5])).logpdf(rows).sum()

    best = optimize.minimize(misfit, [*np.median(rows, axis=0), 1, 0, 1, 1])
    # The degrees of freedom come from a coarse grid, which costs a little.
    assert -1.5 < rival_laws.t_gain(points_of(rows)).item() - (-best.fun - normal_likelihood(rows) - 1) < 0.01


def test_the_gain_of_students_t_in_one_column():
    values = stats.t(3.5).rvs((300, 1), random_state=0)
    best = stats.t.logpdf(values, *stats.t.fit(values)).sum()
    gain = rival_laws.t_gain(rival_laws.whitened_points(fit_column(values[None]))).item()
    assert -1.5 < gain - (best - normal_likelihood(values) - 1) < 0.01


def test_the_gain_of_far_rows():
    near, far = draw("uniform-ball", 2, 98)[0], np.array([[9.0, 1], [-2, -12]])
    mean, covariance = near.mean(axis=0), np.cov(near.T, bias=True)
    widening = np.mean([offset @ np.linalg.solve(covariance, offset) for offset in far - mean]) / 2
    expected = normal_likelihood(near) + stats.multivariate_normal(mean, widening * covariance).logpdf(far).sum()
    expected += 98 * np.log(0.98) + 2 * np.log(0.02) - normal_likelihood(rows := np.vstack([near, far])) - 2
    gain, count = rival_laws.far_rows(points_of(rows))
    assert (gain.item(), count.item()) == (pytest.approx(expected), 2)


@pytest.mark.parametrize(("p", "n"), [(2, 200), (5, 500)])
def test_normal_rows_seldom_have_a_far_one(p, n):
    found = rival_laws.far_rows(rival_laws.whitened_points(fit_tyler(draw("normal", p, n, 600), centered=False)))
    assert (found.count_of_rows > 0).mean() < 0.01 + 3 * np.sqrt(0.01 / 600)
    assert not found.gain[found.count_of_rows == 0].any()
