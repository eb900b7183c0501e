"""The sums over pairs choose a way that is as exact as the plain one, and stay within their working memory."""

import tracemalloc

import numpy as np
import pytest
from pytest import approx

from ellipcli.stats.engine import harmonics, mixed_pairs
from ellipcli.stats.engine.pairs import pair_sums
from ellipcli.stats.engine.tyler import normalize
from tests.small_cases import noise


def directions_of(count, p, n):
    points = noise(count, p, n)
    normalize(points)
    return points


def peak_megabytes(function, *arguments):
    tracemalloc.start()
    try:
        function(*arguments)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_the_working_memory_of_the_energies_does_not_grow_with_the_stack():
    for shape in ((200, 12, 150), (40, 40, 150), (1, 20, 20_000), (8, 30, 3000)):
        directions = directions_of(*shape)
        weights = np.ones(shape[::2])
        most = 12 + 3 * directions.nbytes / 1e6
        assert peak_megabytes(harmonics.energies, directions, weights) < most, shape
        assert peak_megabytes(harmonics.plain_energies, directions) < most, shape
        assert peak_megabytes(harmonics.row_energies, directions, weights, 3) < most + 8, shape


def test_many_rows_of_few_columns_are_never_taken_pair_by_pair_and_few_of_many_always(monkeypatch):
    def goes_by_pairs(p, n):
        calls = []
        with monkeypatch.context() as patch:
            patch.setattr(harmonics, "_tiles", lambda *_, **__: calls.append(1) or ())
            harmonics.energies(directions_of(1, p, n), np.ones((1, n)))
        return bool(calls)

    assert not any(goes_by_pairs(*shape) for shape in ((5, 30), (10, 400), (20, 3000)))
    assert all(goes_by_pairs(*shape) for shape in ((15, 100), (30, 3000), (70, 200)))


@pytest.mark.parametrize("fast_arcsin", [False, True])
def test_mixed_precision_errs_by_far_less_than_a_statistics_sixth_digit(monkeypatch, fast_arcsin):
    monkeypatch.setattr(mixed_pairs, "has_fast_arcsin", lambda: fast_arcsin)
    for p, n in ((3, 400), (12, 700)):
        directions = directions_of(2, p, n)
        assert mixed_pairs.mixed_pair_sums(directions) / n == approx(pair_sums(directions) / n, abs=3e-7)
