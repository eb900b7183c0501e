"""Histograms of the rows along single directions: each column, and the best cuts.

The harmonic components spread their attention over all directions at once, and so miss
what one histogram shows. Here the rows are first made standard normal, as far as they
are elliptical. Every projection of them should then look normal too.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from math import sqrt
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.normal_radii import even_ranks, normal_radii
from ellipcli.stats.engine.shapiro import francia, normal_scores
from ellipcli.stats.engine.table_sizes import grid_sizes
from ellipcli.stats.engine.tyler import normalize

# How often a direction is turned toward its best cut.
_TURNS = 3
# A cut is sought among this many even steps of the ranks.
_CUT_STEPS = 50
# In deviations. Tied values would otherwise be infinitely crowded.
_LEAST_GAP = 1e-4
# Keeps Cholesky from failing a whole stack over one flat batch.
_RIDGE = 1e-12


class Projections(NamedTuple):
    """Some unit vectors, shaped (batches, k, p), and the rows' values along each.

    The values are sorted, and shaped (batches, k, n). They have mean 0 and variance 1.
    """

    vectors: Floats
    ordered: Floats


def projected_rows(p: int, n: Ints | int) -> Ints:
    """How many of a batch's rows are projected.

    The statistics have no limit law, so they use no more rows than the last table has.
    """
    return np.minimum(n, grid_sizes(p)[-1])


class WhitenedRows:
    """Rows with mean 0 and covariance I, and the directions to look along."""

    def __init__(self, fit: Fit, *, any_radii: bool, rows: int | None = None) -> None:
        """Take `projected_rows` of the fitted rows, evenly by the rank of their radii.

        With `any_radii`, each gets the radius that a normal row of its rank would have.
        """
        count, p, n = fit.directions.shape
        rows = rows or int(projected_rows(p, n))
        chosen = np.argsort(fit.radii, axis=1)[:, even_ranks(n, rows)]
        batches = np.arange(count)[:, None]
        if any_radii:
            radii = normal_radii(fit, chosen)
        else:  # the cap keeps their squares finite
            radii = np.minimum(fit.radii[batches, chosen], 1e6)
        directions = fit.directions[batches, :, chosen].mT
        points = np.multiply(directions, radii[:, None], order="C")
        points -= points.mean(axis=2, keepdims=True)
        covariance = points @ points.mT / rows
        ridge = _RIDGE * np.einsum("bii->b", covariance)[:, None, None] * np.eye(p)
        root = np.linalg.cholesky(covariance + ridge)
        self.points = np.linalg.inv(root) @ points
        # Column j of the data is row j of the fit's root, times the fitted rows.
        self._axes = _unit(fit.correlation_root() @ root)
        self._svd_of_axes = np.linalg.svd(self._axes)

    @cached_property
    def columns(self) -> Projections:
        """Along each column of the data."""
        return self._along(self._axes)

    @cached_property
    def columns_and_own_parts(self) -> Projections:
        """Along each column, and along the perpendicular axes that lie closest to them.

        Correlated columns all point much the same way, and hide what each has alone.
        """
        left, _, right = self._svd_of_axes
        own_parts = self._along(left @ right)
        vectors = np.concatenate([self.columns.vectors, own_parts.vectors], axis=1)
        ordered = np.concatenate([self.columns.ordered, own_parts.ordered], axis=1)
        return Projections(vectors, ordered)

    @cached_property
    def cuts(self) -> Projections:
        """Along directions that cut the rows in two as cleanly as can be found."""
        vectors = np.concatenate([self._axes, self._other_starts()], axis=1)
        # Float32 is enough to choose the rows above a cut, and sorts twice as fast.
        points = self.points.astype(np.float32)
        for _ in range(_TURNS):
            values = vectors.astype(np.float32) @ points
            is_above = values > _best_cut(np.sort(values, axis=2))
            vectors = is_above.astype(float) @ self.points.mT
        return self._along(_unit(vectors))

    def column_weights(self, vector: Floats) -> Floats:
        """One vector per batch, as a blend of the standardised columns."""
        return np.linalg.solve(self._axes.mT, vector[:, :, None])[:, :, 0]

    def _along(self, vectors: Floats) -> Projections:
        values = vectors @ self.points
        values.sort(axis=2)
        return Projections(vectors, values)

    def _other_starts(self) -> Floats:
        """Directions in which groups often lie.

        They are the first principal component, the two directions with the lightest
        tails, and the one that is most skewed.
        """
        points = self.points
        weighted = points * np.einsum("bpn,bpn->bn", points, points)[:, None]
        shared = self._svd_of_axes.Vh.mT[:, :, :1]
        lightest = np.linalg.eigh(weighted @ points.mT).eigenvectors[:, :, :2]
        skewed = weighted.sum(axis=2, keepdims=True)
        return _unit(np.concatenate([shared, lightest, skewed], axis=2).mT)


class Statistic(NamedTuple):
    """A measure of how far sorted standard values are from normal ones."""

    of: Callable[[Floats], Floats]
    # From its value and the number of rows: what it comes to as a squared effect size.
    squared_effect: Callable[[Floats, Ints], Floats]


def _straightness(ordered: Floats) -> Floats:
    """log(n (1 - W')), for Shapiro and Francia's W' of the normal Q-Q plot."""
    misfit = np.maximum(1 - francia(ordered), 1e-12)
    return np.log(ordered.shape[-1] * misfit)


def _crowding(ordered: Floats) -> Floats:
    """sqrt(n) times the entropy that the values lack, by Vasicek's (1976) spacings."""
    n = ordered.shape[-1]
    gaps = _spacings(ordered)
    logs = np.log(np.maximum(gaps, _LEAST_GAP, out=gaps), out=gaps)
    return sqrt(n) * (_usual_log_spacing(n) - np.einsum("...n->...", logs) / n)


# A small skewness g gives 1 - W' = g**2 / 18, and a chi-square per row of g**2 / 6.
STRAIGHTNESS = Statistic(_straightness, lambda value, n: 3 * np.exp(value) / n)
# A chi-square per row is about twice the entropy that is lacking.
CROWDING = Statistic(_crowding, lambda value, n: 2 * value / np.sqrt(n))


def _spacings(ordered: Floats) -> Floats:
    """For each value, the gap from m ranks below it to m ranks above, or to the end."""
    n = ordered.shape[-1]
    m = max(2, round(sqrt(n) / 2))
    gaps = np.empty_like(ordered)
    gaps[..., :-m] = ordered[..., m:]
    gaps[..., -m:] = ordered[..., -1:]
    gaps[..., m:] -= ordered[..., :-m]
    gaps[..., :m] -= ordered[..., :1]
    return gaps


@lru_cache(maxsize=64)
def _usual_log_spacing(n: int) -> float:
    """About the mean log spacing of n normal values.

    Taking it out makes crowding's null mean smooth in n, as the grid of tables needs.
    """
    from scipy.special import digamma

    ranks_apart = _spacings(np.arange(float(n)))
    logs = np.log(_spacings(normal_scores(n) * sqrt(n)))
    return float(np.mean(logs + digamma(ranks_apart) - np.log(ranks_apart)))


def _best_cut(ordered: Floats) -> Floats:
    """The last value below the cut that has the most variance between its sides."""
    sizes, weights = _possible_cuts(ordered.shape[2])
    best = (ordered @ weights).argmax(axis=2, keepdims=True)
    return np.take_along_axis(ordered, sizes[best] - 1, axis=2)


@lru_cache(maxsize=64)
def _possible_cuts(n: int) -> tuple[Ints, Floats]:
    """How many of n values lie below each cut, and the weights that score it.

    For sorted values with mean 0, the score is the deviation between the two sides.
    """
    steps = _CUT_STEPS // 2
    lower_half = np.ceil(np.arange(1, steps + 1) * (n // 2) / steps)
    # Mirrored, so that the sign of a direction does not matter.
    sizes = np.union1d(lower_half, n - lower_half).astype(int)
    is_above = np.arange(n)[:, None] >= sizes
    return sizes, (is_above / np.sqrt(sizes * (n - sizes))).astype(np.float32)


def _unit(vectors: Floats) -> Floats:
    """Scale vectors, shaped (batches, k, p), to length 1 in place."""
    normalize(vectors.mT)
    return vectors
