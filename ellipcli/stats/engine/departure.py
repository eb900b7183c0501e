"""A quick measure of how far some rows are from elliptical, or from normal.

It looks at much the same things as the tests do, but needs no null table. So it can
compare a batch with the same batch after a change, even one that drops columns.

Each of its terms is counted in standard errors, as far as it is beyond chance. The
departure is their sum. Rows of the family mostly have 0 or little more.
"""

from copy import copy
from functools import cached_property, lru_cache
from math import log

import numpy as np

from ellipcli.common.arrays import Floats, Mask
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.harmonics import energies
from ellipcli.stats.engine.normal_radii import chi_quantiles, even_ranks
from ellipcli.stats.engine.normality import z_scores
from ellipcli.stats.engine.projections import CROWDING
from ellipcli.stats.engine.quick_fit import quick_fit, squared_lengths, whitened
from ellipcli.stats.engine.shapiro import francia, normal_scores
from ellipcli.stats.engine.tyler import normalize

# So many standard errors of each term are put down to chance.
BY_CHANCE = 2
# Crowding has no limit law, so it is measured on no more values than this.
_MOST_ROWS = 500
# So much of a normal column is mixed in, so that ties are not infinitely crowded.
_LOOSENING = 0.1
# Normal batches are simulated at sizes that grow by this factor.
_SIZE_STEP = 1.1
# So many batches are drawn that they hold about this many numbers in all.
_SIMULATED_NUMBERS = 2**17
_LEAST_DRAWS = 16
_MOST_DRAWS = 400
_OUTER_SHARES = np.linspace(0.02, 0.26, 7)
# The properties of `Departure` that hold the terms of each family.
_OF_ELLIPTICITY = ("harmonics", "evened_lines", "asymmetry")
_OF_NORMALITY = ("harmonics", "lines", "heaviness")


class Departure:
    """The departures of some batches, from their `quick_fit`.

    A `blend` has the columns' weights for one more direction to look along, or zeros.
    """

    def __init__(self, fit: Fit, blend: Floats) -> None:
        _, self.p, self.n = fit.directions.shape
        self.points = fit.points
        self._fit = fit
        self._blend = blend
        self._root = fit.root
        self._whitening = np.linalg.inv(fit.root)

    def take(self, which: Mask) -> "Departure":
        """That of some of the batches, with all that is known of them so far."""
        some = copy(self)
        some._fit = self._fit.take(which)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(some, name, value[which])
        return some

    def total(self, *, from_normal: bool) -> Floats:
        """The departure from a normal law, or else from an elliptical one."""
        names = _OF_NORMALITY if from_normal else _OF_ELLIPTICITY
        return np.sum([self.excess(name).sum(axis=1) for name in names], axis=0)

    def excess(self, name: str) -> Floats:
        """The standard errors beyond chance, for the terms in one of the properties."""
        mean, deviation = _null_moments(name, self.p, _simulated_size(self.p, self.n))
        scores = (getattr(self, name) - mean) / deviation
        if name == "heaviness":  # tails may be too light as well
            scores = np.abs(scores)
        return np.maximum(np.nan_to_num(scores) - BY_CHANCE, 0)

    def by_column(self, *, evened: bool) -> tuple[Floats, Floats]:
        """The departure of each column, and that of its own part."""
        excess = self.excess("evened_lines" if evened else "lines")
        of_lines = excess.reshape(len(excess), 2, -1).sum(axis=1)
        return of_lines[:, : self.p], of_lines[:, self.p : -1]

    @cached_property
    def evened(self) -> Floats:
        """The points with `evened_radii`. As none is far, float32 will do for them."""
        radii = evened_radii(self._fit)[:, None]
        return np.multiply(self._fit.directions, radii, dtype=np.float32)

    @cached_property
    def harmonics(self) -> Floats:
        """The energies of degrees 1 to 4: skew, drift, bend and corners."""
        if self.p == 1:
            return np.empty((len(self.points), 0))
        _, directions = whitened(self.evened)
        radii = normalize(directions)
        weights = radii * radii * radii
        return (energies(directions, weights)[1:] / np.vecdot(weights, weights)).T

    @cached_property
    def heaviness(self) -> Floats:
        """How much the squared radii vary, on a scale that is close to normal."""
        _, points = whitened(self.points)
        variance = squared_lengths(points).var(axis=1, keepdims=True)
        usual = 2 * self.p * (1 - (self.p + 2) / (self.n + 2))
        return np.sqrt(self.n) * np.log(np.maximum(variance / usual, 1e-6))

    @cached_property
    def asymmetry(self) -> Floats:
        """How much further each column's quantiles reach on one side of its median."""
        n = self.n
        ordered = (self._root @ self.points).astype(np.float32)
        ordered.sort(axis=2)
        ranks = np.rint(_OUTER_SHARES * (n - 1)).astype(int)
        low = ordered[:, :, ranks]
        high = ordered[:, :, n - 1 - ranks]
        middles = ordered[:, :, (n - 1) // 2, None] + ordered[:, :, n // 2, None]
        leans = (low + high - middles) / np.maximum(high - low, 1e-30)
        return n * leans.mean(axis=2) ** 2

    @cached_property
    def lines(self) -> Floats:
        """How far from normal the values along each of `ordered_lines` are."""
        return _misfits(self.ordered_lines)

    @cached_property
    def evened_lines(self) -> Floats:
        return _misfits(self._along_lines(self.evened))

    @cached_property
    def ordered_lines(self) -> Floats:
        """Sorted z-scores along each column, each column's own part, and the blend.

        A column's own part is what the other columns do not explain.
        """
        return self._along_lines(self.points)

    def columns_and_own_parts(self) -> tuple[Floats, Floats]:
        """Z-scores of the evened rows, in their own order."""
        own_parts = self._whitening.mT @ self.evened
        return z_scores(self._root @ self.evened), z_scores(own_parts)

    @np.errstate(all="ignore")  # a blend of zeros gives NaN, which counts as 0
    def _along_lines(self, points: Floats) -> Floats:
        vectors = [self._root, self._whitening.mT, self._blend[:, None] @ self._root]
        lines = np.concatenate(vectors, axis=1)
        offsets = points - points.mean(axis=2, keepdims=True)
        variances = np.vecdot(lines @ (offsets @ offsets.mT), lines) / self.n
        lines = (lines / np.sqrt(variances)[:, :, None]).astype(points.dtype)
        values = (lines @ offsets).astype(np.float32, copy=False)
        values.sort(axis=2)
        return values


def evened_radii(fit: Fit) -> Floats:
    """The radii that normal rows of the same ranks have.

    They make elliptical rows normal.
    """
    _, p, n = fit.directions.shape
    radii = np.empty(fit.radii.shape)
    np.put_along_axis(radii, fit.radii.argsort(axis=1), chi_quantiles(p, n), axis=1)
    return radii


def _misfits(ordered: Floats) -> Floats:
    """Shapiro and Francia's misfit along each line, and then each one's crowding."""
    n = ordered.shape[2]
    misfit = n * (1 - francia(ordered))
    if n > _MOST_ROWS:
        ordered = ordered[:, :, even_ranks(n, _MOST_ROWS)]
        n = _MOST_ROWS
    loosened = ordered + (_LOOSENING * np.sqrt(n) * normal_scores(n)).astype(np.float32)
    return np.concatenate([misfit, CROWDING.of(loosened)], axis=1)


def _simulated_size(p: int, n: int) -> int:
    """A number of rows near n, or one past which the terms' null laws barely move."""
    rounded = round(_SIZE_STEP ** round(log(n, _SIZE_STEP)))
    return min(max(rounded, p + 2), max(_MOST_ROWS, 20 * p))


@lru_cache(maxsize=1024)
def _null_moments(name: str, p: int, n: int) -> tuple[Floats, Floats]:
    """The mean and the deviation of some terms on normal rows."""
    count = int(np.clip(_SIMULATED_NUMBERS // (n * p), _LEAST_DRAWS, _MOST_DRAWS))
    columns = np.random.default_rng([p, n]).standard_normal((count, p, n))
    terms = getattr(Departure(quick_fit(columns), np.ones((count, p))), name)
    # Terms that differ only by their column share one law, so that the order of the
    # columns plays no part.
    alike = {"lines": 2 * p + 1, "evened_lines": 2 * p + 1, "asymmetry": p}.get(name, 1)
    pooled = terms.reshape(count, terms.shape[1] // alike, alike)
    means = pooled.mean(axis=(0, 2)).repeat(alike)
    return means, pooled.std(axis=(0, 2)).repeat(alike)
