"""Fit each batch's centre and scatter, and split rows into directions and radii."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from math import sqrt
from statistics import NormalDist

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.stats.engine.radial import median_and_spread
from ellipcli.stats.engine.tyler import (
    MAX_CONDITION,
    Shape,
    Status,
    checked_shape,
    normalize,
    solve_tyler,
)

# The fit of a user's batch stops when the whitened scatter is this close to the
# identity.
TOLERANCE = 1e-9
# A value this many spreads from the centre would overflow in the fit.
_MAX_STANDARDIZED = 1e290
# An estimated centre is good to about TOLERANCE, so a row this close has no direction
# of its own.
_AT_CENTER = 1e-7
# Rows beyond this many median radii would spoil the mean and the covariance.
FAR = 3


@dataclass(frozen=True)
class Fit:
    """The fit of each batch of a stack.

    Row i of a batch is center + scale * (root @ directions[:, i]) * radii[i]. `status`
    holds a `Status`.
    """

    center: Floats
    scale: Floats
    root: Floats
    directions: Floats
    radii: Floats
    status: Ints

    @property
    def ok(self) -> Mask:
        return self.status == Status.OK

    @property
    def points(self) -> Floats:
        """The standardised rows, shaped (batches, p, n)."""
        return self.directions * self.radii[:, None, :]

    def take(self, keep: Mask) -> "Fit":
        if keep.all():
            return self
        return Fit(*(getattr(self, field.name)[keep] for field in fields(self)))

    def scatter(self) -> Floats:
        """The scatter in the data's own units, with trace p."""
        with np.errstate(under="ignore"):
            relative_scale = self.scale / self.scale.max(axis=1, keepdims=True)
            root = self.root * relative_scale[:, :, None]
            scatter = root @ root.mT
            factor = root.shape[1] / np.einsum("bii->b", scatter)
            return scatter * factor[:, None, None]

    def scatter_of_volume_one(self) -> Floats:
        """The scatter in the data's own units, with determinant 1."""
        logs = np.log(self.scale)
        log_volume = np.linalg.slogdet(self.root).logabsdet[:, None]
        logs -= logs.mean(axis=1, keepdims=True) + log_volume / logs.shape[1]
        root = self.root * np.exp(logs)[:, :, None]
        return root @ root.mT

    def correlation_root(self) -> Floats:
        """A root of the scatter's correlation matrix, which has no units."""
        return self.root / np.linalg.norm(self.root, axis=2, keepdims=True)

    @cached_property
    def radial_spread(self) -> Floats:
        """The spread of the log radii, as a multiple of what normal rows have."""
        spread = median_and_spread(np.log(np.maximum(self.radii, 1e-300)))[1][:, 0]
        # The log radius of a normal row has a variance of about 1 / (2 (p - 1)).
        return spread * np.sqrt(2 * (self.root.shape[1] - 1))

    def normal_size(self) -> Floats:
        """The factor that makes `root` a root of the covariance, for normal rows.

        It is shaped (batches, 1).
        """
        p = self.root.shape[1]
        if p == 1:
            # Most values of a single column may lie at its centre. Its scale is the
            # median radius of the others.
            return np.ones((len(self.radii), 1)) / median_radius(p)
        return np.median(self.radii, axis=1, keepdims=True) / median_radius(p)

    def under_covariance(
        self, *, centered: bool, far: float = FAR
    ) -> tuple[Floats, Floats]:
        """Directions and radii under the mean and covariance of the nearer rows.

        Those rows lie within `far` median radii. On light tails, this errs far less
        than the robust fit.
        """
        p = self.directions.shape[1]
        typical = np.median(self.radii, axis=1, keepdims=True)
        radii = np.minimum(self.radii / typical, 1e6)
        points = self.directions * radii[:, None]
        weights = (radii < far)[:, None].astype(float)
        weights /= weights.sum(axis=2, keepdims=True)
        if not centered:
            points -= points @ weights.mT
        root = np.linalg.cholesky((points * weights) @ points.mT + 1e-9 * np.eye(p))
        directions = np.linalg.inv(root) @ points
        return directions, np.maximum(normalize(directions), 1e-6)

    def central_rows(self) -> Mask:
        """Which rows lie so close to the centre that they have no direction."""
        middle = self.radii.shape[1] // 2
        typical = np.partition(self.radii, middle, axis=1)[:, middle, None]
        return self.radii <= _AT_CENTER * typical


def median_radius(p: int) -> float:
    """The median length of a standard normal row."""
    if p == 1:
        return NormalDist().inv_cdf(0.75)
    # The median of a chi-square with p degrees of freedom is close to p - 2/3.
    return sqrt(p - 2 / 3)


def fit_column(stack: Floats) -> Fit:
    """Fit a single column about its median.

    Values at the centre stay, as its test needs no directions.
    """
    points, center, scale, status = standardize(stack, centered=False)
    median = np.median(points, axis=2)
    points -= median[:, :, None]
    root = np.ones((len(stack), 1, 1))
    radii = np.abs(points[:, 0])
    return Fit(center + scale * median, scale, root, np.sign(points), radii, status)


def fit_tyler(stack: Floats, *, centered: bool, tolerance: float = TOLERANCE) -> Fit:
    """Tyler's scatter, about zero if `centered`, else about the Cauchy centre."""
    points, center, scale, status = _locate(stack, centered, tolerance)
    shape = solve_tyler(points.copy(), tolerance)
    fit = _assemble(points, center, scale, shape, status)
    return fit if centered else _mark_central_rows(fit)


def fit_known(
    stack: Floats, scatter: Floats, *, centered: bool, tolerance: float = TOLERANCE
) -> Fit:
    """Whiten by a known scatter; the centre is as in `fit_tyler`."""
    points, center, scale, status = _locate(stack, centered, tolerance)
    known_scale = np.sqrt(np.diag(scatter))
    with np.errstate(all="ignore"):
        points *= (scale / known_scale)[:, :, None]
    correlation = scatter / known_scale / known_scale[:, None]
    root = np.tile(np.linalg.cholesky(correlation), (len(stack), 1, 1))
    shape = Shape(np.linalg.inv(root), root, status)
    scale = np.tile(known_scale, (len(stack), 1))
    fit = _assemble(points, center, scale, shape, status)
    return fit if centered else _mark_central_rows(fit)


def fit_moments(stack: Floats, *, centered: bool, divisor: int) -> Fit:
    """Whiten by the Cholesky factor of the sample covariance.

    That is taken about zero if `centered`, and else about the mean.
    """
    points, center, scale, status = standardize(stack, centered)
    if not centered:
        mean = points.mean(axis=2)
        points -= mean[:, :, None]
        center = center + scale * mean
    # QR on columns of length 1 does not square the condition number, and survives a
    # wild value.
    lengths = normalize(points.mT)
    lower = np.swapaxes(np.linalg.qr(points.mT, mode="r"), 1, 2)
    diagonal = np.einsum("bii->bi", lower)
    singular = ~((np.abs(diagonal) * MAX_CONDITION > 1) & (lengths > 0)).all(axis=1)
    lower = lower * np.sign(diagonal)[:, None, :]
    lower[singular] = np.eye(stack.shape[2])
    shape_status = np.where(singular, Status.SINGULAR, status)
    shape = checked_shape(np.linalg.inv(lower), shape_status)
    points *= np.sqrt(divisor)
    with np.errstate(all="ignore"):
        scale = scale * lengths / np.sqrt(divisor)
        fit = _assemble(points, center, scale, shape, status)
    return fit if centered else _mark_central_rows(fit)


def fit_tyler_about_mean(stack: Floats, *, tolerance: float = TOLERANCE) -> Fit:
    """Tyler's scatter about the sample mean, as in the classical tests of skewness."""
    # Going by a middle row keeps a large offset from costing digits.
    middle = np.sort(stack, axis=1)[:, stack.shape[1] // 2, None]
    with np.errstate(all="ignore"):
        shifted = stack - middle
        mean = shifted.mean(axis=1, keepdims=True)
        fit = fit_tyler(shifted - mean, centered=True, tolerance=tolerance)
        return _mark_central_rows(replace(fit, center=(middle + mean)[:, 0]))


def standardize(stack: Floats, centered: bool) -> tuple[Floats, Floats, Floats, Ints]:
    """Bring every column to about unit size, without trusting any single row.

    Gives the points, the centre and the scale that were taken out, and each batch's
    status.
    """
    count, n, p = stack.shape
    points = np.array(stack.mT, dtype=np.float64, order="C")
    center = np.zeros((count, p))
    with np.errstate(all="ignore"):
        if not centered:
            center = np.sort(points, axis=2)[:, :, n // 2].copy()
            points -= center[:, :, None]
        deviations = np.abs(points)
        deviations.sort(axis=2)
        # The median of the deviations that are not zero: good data may have most values
        # tied.
        middle = np.minimum((n + np.count_nonzero(deviations == 0, axis=2)) // 2, n - 1)
        scale = np.take_along_axis(deviations, middle[:, :, None], axis=2)[:, :, 0]
        scale[scale == 0] = 1
        points /= scale[:, :, None]
        overflowed = ~(deviations[:, :, -1] / scale < _MAX_STANDARDIZED).all(axis=1)
    points[overflowed] = 0
    scale[overflowed] = 1
    return points, center, scale, np.where(overflowed, Status.SINGULAR, Status.OK)


def _locate(
    stack: Floats, centered: bool, tolerance: float
) -> tuple[Floats, Floats, Floats, Ints]:
    """Standardised points about the given or the estimated centre."""
    points, center, scale, status = standardize(stack, centered)
    if centered:
        return points, center, scale, status
    # Tyler's scatter of the rows (x, 1) holds the Cauchy centre in its last column.
    with_ones = np.concatenate([points, np.ones_like(points[:, :1])], axis=1)
    lifted = solve_tyler(with_ones, tolerance)
    last_column = np.einsum("bij,bj->bi", lifted.root, lifted.root[:, -1])
    shift = last_column[:, :-1] / last_column[:, -1:]
    points -= shift[:, :, None]
    status = np.where(status == Status.OK, lifted.status, status)
    return points, center + scale * shift, scale, status


def _assemble(
    points: Floats, center: Floats, scale: Floats, shape: Shape, status: Ints
) -> Fit:
    """Whiten the points by `shape`, and split them into directions and radii.

    A batch keeps its first failure.
    """
    with np.errstate(all="ignore"):
        directions = shape.whitening @ points
    radii = normalize(directions)
    status = np.where(status == Status.OK, shape.status, status)
    status[~np.isfinite(radii).all(axis=1)] = Status.SINGULAR
    return Fit(center, scale, shape.root, directions, radii, status)


def _mark_central_rows(fit: Fit) -> Fit:
    fit.status[fit.ok & fit.central_rows().any(axis=1)] = Status.ROW_AT_CENTER
    return fit
