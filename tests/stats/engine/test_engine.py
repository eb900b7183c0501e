import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from ellipcli.common.choices import METHODS
from ellipcli.stats.engine import harmonics
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.ajne_gine import ajne_gine, ajne_limit, gine_limit, series_weight
from ellipcli.stats.engine.chi_square import ChiSquareSum, log_gamma_tail
from ellipcli.stats.engine.components import radial_components
from ellipcli.stats.engine.fit import fit_tyler
from ellipcli.stats.engine.pairs import pair_sums
from ellipcli.stats.engine.radial import average_ranks
from ellipcli.stats.methods.base import method_class
from ellipcli.stats.methods.omnibus import Omnibus
from tests import naive
from tests.helpers import draw, exhaustive


def directions(p, n, batches=2):
    return np.ascontiguousarray(draw("offset-sphere:0.3", p, n, batches).mT)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(("p", "n"), [(2, 5), (3, 40), (6, 9), (10, 300)])
def test_tyler_matches_the_plain_iteration(p, n):
    stack = draw("cauchy", p, n, 3, mix=True)
    for rows, scatter in zip(stack, fit_tyler(stack, centered=True).scatter(), strict=True):
        np.testing.assert_allclose(scatter, naive.tyler(rows), atol=1e-6)


@pytest.mark.parametrize(("p", "n"), [(5, 8), (5, 50), (10, 333), (60, 200), (5, 2100)])
@pytest.mark.parametrize("centered", [True, False])
def test_mixed_precision_keeps_six_digits_even_with_repeated_rows(p, n, centered):
    u = directions(p, n)
    u[0, :, n // 2 :] = u[0, :, -1:]
    u[1, :, 1] = -u[1, :, 0]
    expected = np.array([naive.ajne_gine(batch.T) for batch in u])
    expected[:, 0] -= 0 if centered else series_weight(p, 1) * harmonics.first_energy(u)
    found = np.transpose(ajne_gine(u, centered=centered, accuracy=Accuracy()))
    np.testing.assert_allclose(found, expected, rtol=3e-6)
    assert np.array_equal(found[1], np.ravel(ajne_gine(u[1:], centered=centered, accuracy=Accuracy())))


@pytest.mark.parametrize(("p", "n"), [(2, 4), (4, 50), (3, 129), (4, 700), (3, 2500)])
def test_tiles_match_the_whole_matrix(monkeypatch, p, n):
    monkeypatch.setattr("ellipcli.stats.engine.accuracy.mixed_pair_sums", pair_sums)
    u = directions(p, n)
    u[0, :, 1] = u[0, :, 0]  # a cosine that rounding may push past 1
    found = np.transpose(ajne_gine(u, centered=True, accuracy=Accuracy()))
    np.testing.assert_allclose(found, [naive.ajne_gine(batch.T) for batch in u], rtol=1e-7)


def test_sharing_out_a_large_batch_changes_no_bit():
    u = directions(3, 3000, 1)
    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(pair_sums(u), pair_sums(u, pool.map))


@pytest.mark.parametrize("tensors", [True, False])
@pytest.mark.parametrize(("p", "n"), [(2, 30), (5, 300), (4, 1100)])
def test_energies_match_gegenbauer_sums(monkeypatch, tensors, p, n):
    monkeypatch.setattr(harmonics, "_tensors_are_cheaper", lambda p, n: tensors)
    u, weights = directions(p, n), np.random.default_rng(0).normal(size=(2, n))
    found, running = harmonics.energies(u, weights), harmonics.running_energy(u)
    np.testing.assert_allclose(harmonics.plain_energies(u), harmonics.energies(u, np.ones((2, n))), rtol=1e-9)
    for batch in range(2):
        kernels = [naive.zonal(u[batch].T, degree) for degree in (1, 2, 3, 4)]
        np.testing.assert_allclose(found[1:, batch], [weights[batch] @ z @ weights[batch] for z in kernels], rtol=1e-9)
        np.testing.assert_allclose(running[batch], np.diag(sum(kernels).cumsum(0).cumsum(1)), rtol=1e-9)


@pytest.mark.parametrize("p", [2, 3, 8, 50])
def test_series_weights_add_up_to_the_null_means(p):
    terms = [series_weight(p, k) * harmonics.harmonic_count(p, k) for k in range(1, 41)]
    # The terms fall like 1/k**2 once k passes p, so the partial sums approach from below.
    assert 0 < ajne_limit(p, centered=True).shift < 1 / 4 - sum(terms[::2]) < 0.02 + p / 2000
    assert 0 < gine_limit(p, known_scatter=True).shift < 1 / 2 - sum(terms[1::2]) < 0.02 + p / 1000
    assert terms[1] == pytest.approx((p + 2) / (4 * (p + 1)))


def test_ajne_and_gine_are_series_in_the_energies():
    u = directions(3, 12, 1)
    terms = [series_weight(3, k) * naive.zonal(u[0].T, k).sum() / 12 for k in range(1, 1001)]
    found = ajne_gine(u, centered=True, accuracy=Accuracy())
    np.testing.assert_allclose(np.ravel(found), [sum(terms[::2]), sum(terms[1::2])], atol=1e-3)


def test_ranks_average_ties():
    values = np.random.default_rng(0).integers(1, 8, (20, 30)).astype(float)
    np.testing.assert_array_equal(average_ranks(values), stats.rankdata(values, axis=1))


def test_chi_square_sum_against_a_closed_form():
    # 3 chi2(2) + chi2(2) is a sum of exponentials with means 6 and 2.
    law, x = ChiSquareSum(((3.0, 2.0), (1.0, 2.0))), np.array([0.5, 3, 10, 40, 100, 600, 3000])
    exact = -x / 6 + np.log(1.5 - 0.5 * np.exp(-x / 3))
    np.testing.assert_allclose(law.log_tail(x[:4]), exact[:4], atol=1e-3)
    np.testing.assert_allclose(law.log_tail(x[4:]), exact[4:], atol=0.2)


def test_log_gamma_tail_is_finite_where_the_tail_underflows():
    x = np.array([5.0, 600, 800, 1e5])
    np.testing.assert_allclose(log_gamma_tail(2, x), np.log1p(x) - x, rtol=1e-8)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(("p", "n"), [(2, 50), (5, 50), (5, 500), (20, 80), exhaustive(20, 500), (40, 200)])
def test_null_draws_err_far_less_than_their_simulation_error(p, n):
    """With 9,999 draws, a mean is uncertain by 1% of the spread. Float32 and an early stop add a tenth of that."""
    stack = draw("normal", p, n, 60)
    exact, quick = (Omnibus().measure_stack(stack, Accuracy(simulated))[1] for simulated in (False, True))
    for name in Omnibus.combined:
        error = (quick[name] - exact[name]) / exact[name].std()
        assert abs(error.mean()) < 1e-3 and error.std() < 1e-2, name


@pytest.mark.parametrize("name", METHODS)
def test_a_bad_batch_is_marked_and_leaves_the_others_alone(name):
    stack = draw("t", 3, 40, 5)
    stack[1, :, 2] = 7
    stack[3, :, 2] = stack[3, :, 0] - stack[3, :, 1]
    method = method_class(name)()
    fit, measures = method.measure_stack(stack, Accuracy())
    assert fit.ok.tolist() == [True, False, True, False, True]
    alone = method.measure_stack(stack[2:3], Accuracy())[1]
    for measure, values in measures.items():
        assert np.isnan(values[[1, 3]]).all()
        assert values[2] == pytest.approx(alone[measure][0], rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("name", METHODS)
def test_no_method_holds_an_n_by_n_matrix(name):
    n = 6000
    stack = draw("t", 4, n)
    method_class(name)().measure_stack(stack[:, :50], Accuracy())  # imports allocate too
    tracemalloc.start()
    method_class(name)().measure_stack(stack, Accuracy())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * n * 8 / 10


@pytest.mark.parametrize("centered", [True, False])
@pytest.mark.parametrize(("p", "n"), [(2, 30), (4, 300), (12, 60)])
def test_radial_components_match_their_formulas(p, n, centered):
    rows = draw("skew-t", p, n)
    fit = fit_tyler(np.concatenate([rows, rows[:, :3]], axis=1), centered=centered)  # with tied radii
    found = radial_components(fit.directions, fit.radii, centered=centered)
    expected = naive.radial_components(fit.directions[0].T, fit.radii[0].round(11), centered)
    assert {name: values[0] for name, values in found.items()} == pytest.approx(expected, rel=1e-7)
