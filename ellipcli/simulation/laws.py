"""Elliptical laws and named alternatives.

Each sampler returns a (batches, n, p) stack.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.simulation.parameters import parse_named
from ellipcli.simulation.processes import Randomness

Size: TypeAlias = tuple[int, int, int]


def _per_row(size: Size) -> Size:
    return size[0], size[1], 1


def _normal(rng: Randomness, size: Size, _: float = 0) -> Floats:
    return rng.standard_normal(size)


def _t_radius(rng: Randomness, size: Size, df: float) -> Floats:
    return np.sqrt(df / rng.chisquare(df, _per_row(size)))


def _t(rng: Randomness, size: Size, df: float) -> Floats:
    return _normal(rng, size) * _t_radius(rng, size, df)


def _cauchy(rng: Randomness, size: Size, _: float) -> Floats:
    return _t(rng, size, 1)


def _laplace(rng: Randomness, size: Size, _: float) -> Floats:
    return _normal(rng, size) * np.sqrt(rng.exponential(size=_per_row(size)))


def _contaminated(rng: Randomness, size: Size, factor: float) -> Floats:
    return _normal(rng, size) * np.where(rng.random(_per_row(size)) < 0.1, factor, 1)


def on_sphere(rows: Floats) -> Floats:
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def _sphere(rng: Randomness, size: Size, _: float = 0) -> Floats:
    return on_sphere(_normal(rng, size))


def _ball(rng: Randomness, size: Size, _: float) -> Floats:
    return _sphere(rng, size) * rng.random(_per_row(size)) ** (1 / size[2])


def _skew_normal(rng: Randomness, size: Size, slant: float) -> Floats:
    rows = _normal(rng, size)
    one_sided = slant * np.abs(rng.standard_normal(size[:2]))
    rows[..., 0] = (one_sided + rows[..., 0]) / np.hypot(1, slant)
    return rows


def _skew_t(rng: Randomness, size: Size, slant: float) -> Floats:
    return _skew_normal(rng, size, slant) * _t_radius(rng, size, 4)


def _gamma(rng: Randomness, size: Size, shape: float) -> Floats:
    return (rng.gamma(shape, size=size) - shape) / np.sqrt(shape)


def _independent_t(rng: Randomness, size: Size, df: float) -> Floats:
    return rng.standard_t(df, size)


def _cube(rng: Randomness, size: Size, _: float) -> Floats:
    return rng.uniform(-1, 1, size)


def _clusters(rng: Randomness, size: Size, distance: float) -> Floats:
    rows = _normal(rng, size)
    rows[..., 0] += np.where(rng.random(size[:2]) < 0.5, distance, -distance) / 2
    return rows


def _cross(rng: Randomness, size: Size, ratio: float) -> Floats:
    rows = _normal(rng, size)
    rows[..., :2] *= np.where(rng.random(_per_row(size)) < 0.5, [ratio, 1], [1, ratio])
    return rows


def _outliers(rng: Randomness, size: Size, distance: float) -> Floats:
    rows = _normal(rng, size)
    rows[rng.random(size[:2]) < 0.05, 0] += distance
    return rows


def _banana(rng: Randomness, size: Size, curvature: float) -> Floats:
    rows = _normal(rng, size)
    rows[..., 1] += curvature * (rows[..., 0] ** 2 - 1)
    return rows


def _clayton(rng: Randomness, size: Size, theta: float) -> Floats:
    """Marshall and Olkin's construction, with normal margins."""
    from scipy.special import ndtri_exp

    frailty = rng.gamma(1 / theta, size=_per_row(size))
    return ndtri_exp(-np.log1p(rng.exponential(size=size) / frailty) / theta)


def _heavy_column(rng: Randomness, size: Size, df: float) -> Floats:
    rows = _normal(rng, size)
    rows[..., 0] = rng.standard_t(df, size[:2])
    return rows


def _stress(rng: Randomness, size: Size, correlation: float) -> Floats:
    rows = _normal(rng, size)
    common = rng.standard_normal(_per_row(size))
    stressed = 2.5 * (np.sqrt(correlation) * common + np.sqrt(1 - correlation) * rows)
    return np.where(rng.random(_per_row(size)) < 0.15, stressed, rows)


def _offset_sphere(rng: Randomness, size: Size, offset: float) -> Floats:
    return on_sphere(_sphere(rng, size) + offset / np.sqrt(size[2]))


def _shifted_normal(rng: Randomness, size: Size, shift: float) -> Floats:
    return np.sqrt(3) * _normal(rng, size) + shift * (1 + (-1) ** np.arange(size[2]))


@dataclass(frozen=True)
class Law:
    """A law to draw from.

    `family` is elliptical, alternative or paper. `NAME:VALUE` sets its parameter,
    within `bounds`.
    """

    name: str
    family: str
    sampler: Callable[[Randomness, Size, float], Floats]
    parameter: float = 0
    bounds: tuple[float, float] | None = None
    # Whether the rows have length 1, and keep it after mixing.
    directional: bool = False

    def sample(
        self, rng: Randomness, size: Size, mixing: Floats | None = None
    ) -> Floats:
        rows = self.sampler(rng, size, self.parameter)
        if mixing is None:
            return rows
        return on_sphere(rows @ mixing.T) if self.directional else rows @ mixing.T


# The bounds of parameters that are degrees of freedom, and of those that are sizes.
_DEGREES = (0.2, 1e6)
_SIZES = (0.0, 1e6)
LAWS = {
    law.name: law
    for law in (
        Law("normal", "elliptical", _normal),
        Law("t", "elliptical", _t, 4, _DEGREES),
        Law("cauchy", "elliptical", _cauchy),
        Law("laplace", "elliptical", _laplace),
        Law("contaminated-normal", "elliptical", _contaminated, 5, (1e-6, 1e6)),
        Law("uniform-ball", "elliptical", _ball),
        Law("angular-gaussian", "elliptical", _sphere, directional=True),
        Law("skew-normal", "alternative", _skew_normal, 5, _SIZES),
        Law("skew-t", "alternative", _skew_t, 5, _SIZES),
        Law("independent-gamma", "alternative", _gamma, 4, _DEGREES),
        Law("independent-t", "alternative", _independent_t, 4, _DEGREES),
        Law("uniform-cube", "alternative", _cube),
        Law("two-clusters", "alternative", _clusters, 4, _SIZES),
        Law("cross", "alternative", _cross, 3, (1e-6, 1e6)),
        Law("outliers", "alternative", _outliers, 5, _SIZES),
        Law("banana", "alternative", _banana, 0.5, _SIZES),
        Law("clayton", "alternative", _clayton, 2, (0.01, 20)),
        Law("heavy-column", "alternative", _heavy_column, 3, _DEGREES),
        Law("stress", "alternative", _stress, 0.8, (0, 1)),
        Law("offset-sphere", "paper", _offset_sphere, 0.05, _SIZES, directional=True),
        Law("shifted-normal", "paper", _shifted_normal, 5, _SIZES),
    )
}


def parse_law(text: str) -> Law:
    return parse_named(text, LAWS, "law")


def mixing_matrix(p: int, seed: int) -> Floats:
    """A random matrix that stretches by 1/2 to 2, and so is far from singular."""
    rng = np.random.default_rng([seed, 0, p])
    left, _, right = np.linalg.svd(rng.standard_normal((p, p)))
    return (left * 2.0 ** rng.uniform(-1, 1, p)) @ right
