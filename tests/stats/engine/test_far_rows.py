"""Distances from most rows, and the rows that lie far out."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ellipcli.stats.engine.far_rows import (
    Distances,
    columns_of_far_rows,
    count_far_beyond,
    distances_from_most,
    normal_bound,
    rows_apart,
    rows_in_clump,
)
from ellipcli.stats.engine.quick_fit import comparable, robust_weights, whitened
from tests.small_cases import noise, quantiles, shuffled


def distances_of(points):
    """Those of points that are white already."""
    return Distances(np.linalg.norm(points, axis=1), points, points, points)


def test_distances_are_mahalanobis_distances_from_all_the_ordinary_rows():
    rows = noise(300, 2).clip(-2.5, 2.5) @ [[1, 2], [0, 1]]
    rows[:10] += [30, -30]
    found = distances_from_most(comparable(rows.T[None]))
    ordinary = rows[10:]
    deviations = rows - ordinary.mean(axis=0)
    precision = np.linalg.inv(np.cov(ordinary.T))
    lengths = np.sqrt(np.einsum("ni,ij,nj->n", deviations, precision, deviations))
    assert np.median(found.lengths) == approx(stats.chi(2).median(), rel=0.03)
    unit = np.median(lengths) / np.median(found.lengths)
    assert found.lengths[0] == approx(lengths / unit, rel=1e-6)
    assert approx(deviations / ordinary.std(axis=0, ddof=1) / unit, rel=1e-6) == found.in_columns[0].T
    assert approx(deviations @ precision / np.sqrt(np.diag(precision)) / unit, rel=1e-6) == found.given_others[0].T


def test_few_rows_are_all_measured_by_their_own_covariance():
    rows = noise(8, 3)
    deviations = rows - rows.mean(axis=0)
    lengths = np.sqrt(np.diag(deviations @ np.linalg.solve(deviations.T @ deviations, deviations.T)))
    found = distances_from_most(comparable(rows.T[None])).lengths[0]
    assert found / found[0] == approx(lengths / lengths[0])


def far_beyond(others, furthest):
    return count_far_beyond(np.r_[others, furthest][None], 2).item()


@pytest.mark.parametrize(("n", "bounds"), [(35, 4), (350, 2.2)])
def test_the_fewer_the_rows_the_further_one_must_lie_to_be_far_beyond(n, bounds):
    others = quantiles(n - 1, stats.chi(2)) / 2
    least = bounds * normal_bound(2, n)
    assert [far_beyond(others, 0.99 * least), far_beyond(others, 1.01 * least)] == [0, 1]


def test_a_far_row_counts_only_above_a_wide_gap_that_no_heavy_tail_explains():
    crowded = np.linspace(19, 20, 99)
    assert [far_beyond(crowded, 49), far_beyond(crowded, 51)] == [0, 1]
    heavy = quantiles(99, stats.pareto(1))
    assert far_beyond(heavy, 5 * heavy.max()) == 0


def test_enough_ordinary_rows_show_that_there_is_no_heavy_tail():
    def count(n, nearest_in_bounds):
        others = quantiles(n - 1, stats.pareto(1))
        bound = normal_bound(2, n)
        return far_beyond(others / others.max() * nearest_in_bounds * bound, 6 * bound)

    assert [count(35, 1.15), count(35, 1.25), count(34, 1.15)] == [1, 0, 0]


def test_a_row_may_stand_apart_in_one_column_alone():
    points = np.random.default_rng(0).uniform(-1.7, 1.7, (1, 30, 240))
    points[0, :, 7] = np.eye(30)[4] * 5
    assert np.flatnonzero(rows_apart(distances_of(points), level=0.2)).tolist() == [7]


def clump_size(along, *clump):
    across = shuffled(quantiles(len(along) + len(clump)))
    points = np.array([[np.r_[along, clump], across]])
    return rows_in_clump(distances_of(points)).sum()


def test_a_clump_lies_far_out_beside_rows_that_do_not_lean():
    level = quantiles(200, stats.truncnorm(-2.2, 2.2))
    leaning = quantiles(200, stats.truncexpon(3)) - 0.7
    assert clump_size(level, *[6] * 8) == 8
    assert clump_size(level, *[3.4] * 8) == clump_size(leaning, *[6] * 8) == 0


def named_columns(in_columns, given_others):
    """Of two far rows with these values, beside a third row."""

    def points(values):
        return np.array([np.column_stack([values, values, np.full(len(values), 99)])])

    distances = Distances(None, points(in_columns), points(given_others), None)
    squares, is_named = columns_of_far_rows(distances, np.array([[True, True, False]]))
    return np.sqrt(squares[0]).tolist(), np.flatnonzero(is_named).tolist()


def test_far_rows_are_blamed_on_the_columns_in_which_they_are_far():
    assert named_columns([40, 7, 5, 2], [1, 1, 1, 9]) == ([40, 7, 5, 2], [0, 1])
    assert named_columns([2, 2, 2], [10, 7, 5]) == ([10, 7, 5], [0, 1])


def test_hubers_weights_fall_with_the_square_of_the_distance():
    points = np.array([[[0.0, 1, 2, 4, 8]]])
    assert robust_weights(points)[0] == approx([1, 1, 1, 6.4 / 16, 6.4 / 64])


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_collinear_columns_can_be_whitened(size):
    column = size * noise(50)
    _, points = whitened(np.array([[column, 2 * column]]))
    assert points[0].std(axis=1) == approx([1, 0], abs=1e-3)
