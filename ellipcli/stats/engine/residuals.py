"""Take rows about the centres of their groups, so that they can be tested together.

Rows are shaped (batches, n, p). Each group has two rows or more.
"""

from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.stats.engine.fit import median_radius, standardize
from ellipcli.stats.engine.groups import (
    group_means,
    group_medians,
    group_sizes,
    group_sums,
)
from ellipcli.stats.engine.quick_fit import squared_lengths

_STEPS = 15
# A row has full weight as far out as this share of normal rows lie.
_FULL_WEIGHT = 0.95
# That bound is measured from this quantile of the distances, which heavy tails do not
# raise.
_INNER = 0.25
# It is at least this share of their median, lest centres collapse onto rows.
_LEAST_BOUND = 0.3
# In the units of each column's typical residual. Squares must stay finite.
_FURTHEST = 1e100
_TINY = 1e-12


class Residuals(NamedTuple):
    """Rows about their groups' centres, and each row's share in its centre."""

    rows: Floats
    weights: Floats


@np.errstate(over="ignore", invalid="ignore")
def find_residuals(rows: Floats, groups: Ints, *, robust: bool) -> Residuals:
    """The rows about their groups' means, or about Huber's centres if `robust`."""
    offsets = np.nan_to_num(rows - group_medians(rows.mT, groups).mT)
    start, scale = _comparable(offsets)
    points = start
    weights: Floats = np.ones(groups.shape)
    squares = squared_lengths(points)
    for _ in range(_STEPS if robust else 1):
        if robust:
            _, _, squares = _tyler_step(points, squares)
            weights = _huber_weights(squares, rows.shape[2])
        points = points - group_means(points, groups, weights)
    residuals = offsets + scale * (points - start).mT
    return Residuals(np.nan_to_num(residuals), weights / group_sums(weights, groups))


def are_entangled(residuals: Residuals, groups: Ints) -> Mask:
    """The rows of the groups that are so small that their residuals mislead a test.

    Those of k rows have the correlation -1 / (k - 1), so a pair is a mirror image. That
    shifts a statistic of degree 4 by about p**2 / (k - 1)**3 / 7 standard errors.
    """
    p = residuals.rows.shape[2]
    return (_effective_sizes(residuals, groups) - 1) ** 3 < 1 + p**2 / 3


@np.errstate(over="ignore", invalid="ignore")
def like_new_rows(
    residuals: Residuals, groups: Ints, draws: Floats | None, *, robust: bool
) -> Floats:
    """The residuals, made up for what fitting the centres has taken from them.

    Most need only be stretched. A group that is entangled is moved instead, by as much
    as its centre may have erred. `draws` then has standard normal rows for that.
    """
    sizes = group_sizes(groups)
    stretched = residuals.rows * np.sqrt(sizes / (sizes - 1))[:, :, None]
    if draws is None:
        return np.nan_to_num(stretched)
    p = draws.shape[2]
    points, scale = _comparable(residuals.rows)
    squares = squared_lengths(points)
    for _ in range(_STEPS):
        scatter, whitening, squares = _tyler_step(points, squares)
    if robust:  # each group's own rows say how sure its centre is
        effective = _effective_sizes(residuals, groups)
        variances = group_sums(residuals.weights**2 * squares, groups) / p
        variances *= effective / np.maximum(effective - 1, 1)
    else:
        typical = np.median(squares * sizes / (sizes - 1), axis=1, keepdims=True)
        variances = typical / median_radius(p) ** 2 / sizes
    # The mean of a group's draws has the variance 1 / size.
    shared = group_means(draws.mT, groups) * np.sqrt(sizes * variances)[:, None]
    # Unlike a root with its ridge, this keeps constant and collinear columns so.
    errors = scale * (scatter @ whitening.mT @ shared).mT
    is_moved = are_entangled(residuals, groups)[:, :, None]
    return np.nan_to_num(np.where(is_moved, residuals.rows + errors, stretched))


def _comparable(residuals: Floats) -> tuple[Floats, Floats]:
    """The columns in units of their typical residuals, and those units."""
    points, _, scale, _ = standardize(residuals, centered=True)
    return points.clip(-_FURTHEST, _FURTHEST), scale[:, None]


def _tyler_step(points: Floats, squares: Floats) -> tuple[Floats, Floats, Floats]:
    """The next scatter about zero, its whitening, and the points' squared distances."""
    p = points.shape[1]
    scatter = (points / np.maximum(squares, _TINY)[:, None]) @ points.mT
    scatter /= np.maximum(np.einsum("bii->b", scatter), _TINY)[:, None, None]
    whitening = np.linalg.inv(np.linalg.cholesky(scatter + _TINY * np.eye(p)))
    return scatter, whitening, squared_lengths(whitening @ points)


def _huber_weights(squares: Floats, p: int) -> Floats:
    from scipy.special import chdtri

    inner, median = np.quantile(squares, [_INNER, 0.5], axis=1, keepdims=True)
    bound = inner * chdtri(p, 1 - _FULL_WEIGHT) / chdtri(p, 1 - _INNER)
    bound = np.maximum(bound, _LEAST_BOUND * median + _TINY)
    return 1 / np.maximum(1, squares / bound)


def _effective_sizes(residuals: Residuals, groups: Ints) -> Floats:
    """For each row, how many rows of equal weight its group is worth."""
    return 1 / group_sums(residuals.weights**2, groups)
