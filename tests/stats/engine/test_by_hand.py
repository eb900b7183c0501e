"""The engine's smaller steps, against values that are worked out by hand or by SciPy."""

import numpy as np
from pytest import approx
from scipy import stats

from ellipcli.stats.engine import accuracy, attribution, harmonics, mixed_pairs, shapiro, tails
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.chi_square import ChiSquareSum, log_gamma_tail, normal_score
from ellipcli.stats.engine.components import COMPONENTS, finding_of_term
from ellipcli.stats.engine.corrections import discounted
from ellipcli.stats.engine.fit import fit_column, fit_known, fit_moments, fit_tyler, fit_tyler_about_mean, standardize
from ellipcli.stats.engine.normality import kurtosis_deviation, kurtosis_mean
from ellipcli.stats.engine.pairs import pair_sums
from ellipcli.stats.engine.radial import Radii, average_ranks
from ellipcli.stats.engine.separation import separation
from ellipcli.stats.engine.tyler import Status, normalize
from tests.small_cases import batch_of, fit_about_zero, noise, quantiles, ring


def directions_of(n, p, count=1):
    points = noise(count, p, n)
    normalize(points)
    return points


def way_to_sum(monkeypatch, n, p, fast_arcsin=False, **settings):
    monkeypatch.setattr(accuracy, "has_fast_arcsin", lambda: fast_arcsin)
    monkeypatch.setattr(accuracy, "pair_sums", lambda directions, _: directions.dtype.name)
    monkeypatch.setattr(accuracy, "circle_pair_sums", lambda *_: "circle")
    monkeypatch.setattr(accuracy, "mixed_pair_sums", lambda *_: "mixed")
    return Accuracy(**settings).pair_sums(np.zeros((1, p, n)))


def test_a_users_batch_is_never_summed_in_float32_alone(monkeypatch):
    shapes = ((99, 2), (99, 3), (99, 4), (100, 4), (99, 5))
    assert [way_to_sum(monkeypatch, *shape) for shape in shapes] == ["circle", "float64", "float64", "mixed", "mixed"]


def test_draws_are_summed_in_float32_up_to_twenty_columns_where_that_is_quickest(monkeypatch):
    def way(n, p, **settings):
        return way_to_sum(monkeypatch, n, p, simulated=True, **settings)

    assert way(100, 20) == way(100, 2) == way(101, 3, fast_arcsin=True) == "float32"
    assert way(100, 21) == way(101, 3) == way(50, 3, early=True) == "mixed"
    assert way(101, 2, fast_arcsin=True) == "circle"


def test_the_correction_for_rounded_directions_is_the_derivative_of_the_sum():
    directions = directions_of(600, 9)
    rounded = directions.astype(np.float32).astype(float)

    def squared_gaps(points):
        cosines = (points[0].T @ points[0])[np.triu_indices(600, 1)]
        return ((1 - np.sqrt(1 - cosines**2)) ** 2).sum()

    stretched = directions * (1 + (np.linalg.norm(rounded, axis=1) - 1).mean())
    gain = squared_gaps(stretched) - squared_gaps(directions)
    assert mixed_pairs._gain_from_rounding(directions) == approx([gain], rel=0.02)


def test_a_cosine_that_rounds_past_one_in_one_batch_leaves_no_nan():
    directions = np.array([[[1.0, 1 + 1e-15], [0, 0]], [[1.0, 0], [0, 1]]])
    assert pair_sums(directions) == approx(np.array([[np.pi / 2, 0], [0, 1]]))


def test_row_energies_by_pairs_agree_with_the_whole_matrix():
    directions, weights = directions_of(140, 30), noise(1, 140)
    kernel = np.polyval(harmonics.zonal_coefficients(30)[3, ::-1], directions[0].T @ directions[0])
    assert harmonics.row_energies(directions, weights, 3)[0] == approx(weights[0] * (kernel @ weights[0]))


def test_attribution_on_a_circle_is_by_cosines():
    angles, weights = noise(30), 1 + noise(1, 30, seed=1) ** 2
    directions = np.array([[np.cos(angles), np.sin(angles)]])
    cosines, sines = (wave(3 * angles) @ weights[0] * np.sqrt(2) / np.linalg.norm(weights) for wave in (np.cos, np.sin))
    found = attribution.attribute(directions, [(3, weights)])
    assert attribution.along_columns(directions, 3, weights)[0] == approx([cosines, -sines])
    assert found.single[0] == approx([cosines**2 - 1, sines**2 - 1])
    assert [found.total[0], found.pair[0, 0, 1], found.extra_degrees] == approx([cosines**2 + sines**2 - 2] * 2 + [1])


def test_a_sum_of_chi_squares_scales_and_shifts():
    law = ChiSquareSum(((2.0, 6.0),), shift=1.0) * 3
    assert law.log_tail(np.array([63.0])) == approx(stats.chi2.logsf(10, 6))
    assert law.sample(np.random.default_rng(0), 10_000).mean() == approx(39, abs=4 * 6 * 12**0.5 / 100)
    # Two equal weights make one chi-square. Very far out, its log tail falls by a half for each unit.
    in_two = ChiSquareSum(((1.0, 1.0), (1.0, 1.0)))
    assert in_two.log_tail(np.array([1.0, 1e6, 1e7])) == approx([-0.5, -5e5, -5e6], rel=1e-3)
    # For the shape 4, the tail is exp(-x) (1 + x + x**2 / 2 + x**3 / 6).
    assert log_gamma_tail(4, np.array([900.0])) == approx(np.log(1 + 900 + 900**2 / 2 + 900**3 / 6) - 900, abs=1e-4)


def test_a_normal_score_has_the_same_tail():
    law = stats.gamma(8, loc=3, scale=2)
    assert normal_score(quantiles(20_000, law), law.ppf([0.025, 0.5, 0.975])) == approx([-1.96, 0, 1.96], abs=0.02)


def test_an_extrapolated_p_value_is_moved_part_of_the_way_back():
    assert discounted(np.array([0.01, 1e-22]), 0.01) == approx([0.01, 1e-15], rel=1e-9, abs=0)


def test_each_term_of_an_effect_has_its_words():
    assert finding_of_term("energy_2") == "the shape differs from the given scatter"
    assert finding_of_term("energy_4") == finding_of_term("corners") == COMPONENTS["corners"].finding


MIXED = noise(1, 40, 3) @ [[2, 1, 0], [0, 30, 5], [0, 0, 0.1]] + [5, -70, 1]


def test_every_fit_gives_the_rows_back():
    fits = [fit_tyler_about_mean(MIXED)]
    for centered in (False, True):
        fits += [
            fit_tyler(MIXED, centered=centered),
            fit_known(MIXED, np.diag([1.0, 4, 9]) + 0.5, centered=centered),
            fit_moments(MIXED, centered=centered, divisor=39),
        ]
    for fit in fits:
        assert fit.center + fit.scale * (fit.root @ fit.points)[0].T == approx(MIXED[0])


def test_the_fit_by_moments_has_the_mean_and_choleskys_root():
    fit = fit_moments(MIXED, centered=False, divisor=39)
    assert fit.center == approx(MIXED.mean(axis=1)) and fit_tyler_about_mean(MIXED).center == approx(fit.center)
    assert fit.scale.T * fit.root[0] == approx(np.linalg.cholesky(np.cov(MIXED[0].T)))
    assert fit.correlation_root()[0] == approx(np.linalg.cholesky(np.corrcoef(MIXED[0].T)))


def test_only_an_estimated_centre_marks_the_rows_that_lie_at_it():
    half = noise(1, 20, 2) * 1e9
    rows = np.concatenate([half, -half, [[[1.0, 0]]]], axis=1)
    for centered, status in ((False, Status.ROW_AT_CENTER), (True, Status.OK)):
        assert fit_tyler(rows, centered=centered).status == status
        assert fit_known(rows, np.eye(2), centered=centered).status == status
        assert fit_moments(rows, centered=centered, divisor=40).status == status


def test_one_column_that_would_overflow_fails_the_fit_and_very_unequal_units_do_not():
    rows = noise(1, 9, 2) * [1e-200, 1e200]
    assert np.diag(fit_tyler(rows, centered=False).scatter()[0]) == approx([0, 2])
    rows[0, 0, 0] = 1e100
    assert standardize(rows, centered=False)[3] == Status.SINGULAR


def test_normal_rows_have_the_size_and_the_radial_spread_of_one():
    fit = fit_about_zero(3 * noise(1, 20_000, 6))
    assert fit.normal_size().item() == approx(3, rel=0.01) and fit.radial_spread.item() == approx(1, abs=0.04)
    column = fit_column(batch_of(7 + 3 * quantiles(2001)))
    assert (column.normal_size() * column.scale).item() == approx(3, rel=0.01)


def test_lengths_survive_squares_that_overflow_or_underflow():
    points = np.array([[[3e200, 3e-200, 0, np.inf], [4e200, 4e-200, 0, 1]]])
    assert normalize(points)[0] == approx([5e200, 5e-200, 0, np.inf], rel=1e-12, abs=0)
    assert points[0] == approx(np.array([[0.6, 0.6, 1, 1], [0.8, 0.8, 0, 0]]))


def test_radii_that_differ_in_the_last_digits_share_their_rank():
    radii = np.array([[2, 1, 1 + 1e-14, 3]])
    assert average_ranks(radii).tolist() == [[3, 1.5, 1.5, 4]]
    assert Radii(radii, 2, centered=False).quantiles.tolist() == [[0.625, 0.25, 0.25, 0.875]]


def groups_at(*groups, least_rows=5):
    """One column, in which each group is given by its mean and its size, and has the deviation 1."""
    values = np.concatenate([mean + quantiles(size) for mean, size in groups])
    owners = np.repeat(range(len(groups)), [size for _, size in groups])
    members = (owners == np.arange(len(groups))[:, None])[None]
    return separation(batch_of(values), members, members.sum(axis=2) >= least_rows), values, owners


def test_the_strength_of_a_split_is_the_share_of_the_variance_between_groups_less_chance():
    found, values, owners = groups_at((0, 10), (3, 30), (9, 20))
    fitted = np.array([values[owners == group].mean() for group in owners])
    assert found.strength.item() == approx(fitted.var() / values.var() - 2 / 59)


def test_a_twentieth_of_the_rows_must_lie_apart_in_groups_that_are_large_enough():
    def is_clear(*groups, **options):
        return groups_at(*groups, **options)[0].is_clear.item()

    assert is_clear((0, 190), (20, 10)) and not is_clear((0, 191), (20, 9))
    assert not is_clear((0, 96), (0.5, 95), (20, 9)) and not is_clear((0, 30), (0.5, 30), (20, 4))


def test_wilks_statistic_gives_way_to_francias_past_5000_values():
    ordered = stats.zscore(np.sort(noise(1, 5001)), axis=1)
    assert shapiro.wilk(ordered)[0] == shapiro.francia(ordered)
    # n (1 - W') grows by as much as log log n does, and keeps its spread.
    (small, narrow), (large, wide) = (
        (n * np.exp(mean), deviation) for n in (5000, 10**7) for mean, deviation in [shapiro._law_of_misfit(n)]
    )
    assert large - small == approx(np.log(np.log(10**7) / np.log(5000))) and large * wide == approx(small * narrow)


def test_light_tails_get_mardias_z_score():
    # Radii of 1 and 2 in equal shares have the kurtosis 4 * 8.5 / 2.5**2.
    points = np.concatenate([ring(50), 2 * ring(50)], axis=1)
    assert tails.fit_student(points)[1].kurtosis[0] == approx(
        (5.44 - kurtosis_mean(2, 100)) / kurtosis_deviation(2, 100)
    )
