"""The components along single directions, against slow versions that follow their definitions."""

import numpy as np
import pytest
from scipy import linalg, special, stats

from ellipcli.stats.engine.components import PROJECTED, projected_components
from ellipcli.stats.engine.fit import fit_tyler
from ellipcli.stats.engine.normal_radii import even_ranks, normal_radii
from ellipcli.stats.engine.projections import CROWDING, WhitenedRows, projected_rows
from studies.edges import with_edge
from tests.helpers import draw


def quantiles(n):
    return stats.norm.ppf((np.arange(1, n + 1) - 3 / 8) / (n + 1 / 4))


def straightness(values):
    return np.log(len(values) * (1 - stats.pearsonr(np.sort(values), quantiles(len(values))).statistic ** 2))


def crowding(values):
    n, ordered = len(values), np.sort(stats.zscore(values))
    m, normal = max(2, round(np.sqrt(n) / 2)), quantiles(n)
    terms = []
    for rank in range(n):
        low, high = max(rank - m, 0), min(rank + m, n - 1)
        ratio = (normal[high] - normal[low]) / (ordered[high] - ordered[low])
        terms.append(np.log(ratio) + special.digamma(high - low) - np.log(high - low) - np.log(normal.std()))
    return np.sqrt(n) * np.mean(terms)


def best_cut_turned(points, vector):
    for _ in range(3):
        order = np.argsort(points @ vector)
        values, n = (points @ vector)[order], len(points)
        between = [k * (n - k) * (values[:k].mean() - values[k:].mean()) ** 2 for k in range(1, n)]
        vector = points[order[np.argmax(between) + 1 :]].sum(axis=0)
    return vector


def slow_components(columns):
    """Of rows that are normal already if they are elliptical, in the coordinates of the data."""
    scores = stats.zscore(columns)
    root = linalg.sqrtm(np.corrcoef(scores.T))
    points = scores @ np.linalg.inv(root)
    weighted = points * (points**2).sum(axis=1, keepdims=True)
    lightest = np.linalg.eigh(weighted.T @ points).eigenvectors.T[:2]
    starts = [*root, np.linalg.eigh(root).eigenvectors[:, -1], *lightest, weighted.sum(axis=0)]
    return {
        "column": max(map(straightness, [*scores.T, *points.T])),
        "humps": max(map(crowding, scores.T)),
        "split": max(crowding(points @ best_cut_turned(points, start)) for start in starts),
    }


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("any_radii", [False, True])
@pytest.mark.parametrize(("p", "n"), [(2, 31), (3, 50), (6, 44)])
def test_the_components_follow_their_definitions(p, n, any_radii, monkeypatch):
    monkeypatch.setattr(
        "ellipcli.stats.engine.normal_radii._BY_CHANCE", (np.inf, 0)
    )  # no edges, which are tested below
    stack = draw("skew-t", p, n, 8, mix=True)
    fit = fit_tyler(stack, centered=False)
    found = projected_components(WhitenedRows(fit, any_radii=any_radii), PROJECTED)
    for batch, rows in enumerate(stack):
        if any_radii:
            radii = stats.chi(p).ppf((stats.rankdata(fit.radii[batch]) - 0.5) / n)
            rows = (rows - fit.center[batch]) * (radii / fit.radii[batch])[:, None]
        assert {name: values[batch] for name, values in found.items()} == pytest.approx(slow_components(rows), abs=1e-6)


def test_the_null_mean_of_crowding_is_smooth_where_its_window_grows():
    """At 121 rows the window goes from 5 ranks to 6. The standard error of each mean is 0.004."""
    rng = np.random.default_rng(0)
    means = [CROWDING.of(np.sort(stats.zscore(rng.normal(size=(4000, n)), axis=1))).mean() for n in (120, 122)]
    assert abs(means[0] - means[1]) < 0.03


def test_a_large_batch_is_projected_by_as_many_rows_as_the_last_table_has():
    assert projected_rows(2, np.array([40, 500, 9000])).tolist() == [40, 500, 500] and projected_rows(30, 9000) == 1000
    assert even_ranks(1000, 4).tolist() == [125, 375, 625, 875]
    fit = fit_tyler(draw("normal", 2, 4000), centered=False)
    assert WhitenedRows(fit, any_radii=True).points.shape == (1, 2, 500)


def rank_correlations(stack):
    fit = fit_tyler(stack, centered=False)
    radii = normal_radii(fit, np.argsort(fit.radii, axis=1))
    _, n, p = stack.shape
    assert np.allclose(np.sort(radii, axis=1), stats.chi(p).ppf((np.arange(n) + 0.5) / n))
    return np.array([stats.spearmanr(own, np.arange(n)).statistic for own in radii])


def test_the_ranks_of_the_radii_are_kept_unless_the_error_of_the_fit_decides_them():
    assert np.median(rank_correlations(draw("normal", 3, 200, 40))) == pytest.approx(1)
    assert rank_correlations(draw("cauchy", 3, 200, 40)) == pytest.approx(1)
    assert rank_correlations(with_edge("radii from 0.9 to 1", 40, 200, 3)).max() < 0.3
