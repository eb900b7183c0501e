"""Log tail probabilities of gamma laws and of weighted sums of chi-squares."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ellipcli.common.arrays import Floats

# The terms of the inversion's sum, and the points at which a tail is tabulated.
_INVERSION_TERMS = 4096
_GRID_POINTS = 512
# The range of that table, in deviations from the mean.
_LOWEST = -7.0
_HIGHEST = 12
# The period of the sum, which must be well beyond that range.
_PERIOD = 40
# A gamma law leans right. For draws with no lean to speak of, this nearly normal one
# serves.
_LEAST_SKEWNESS = 0.05
# Below this, the inversion's absolute error matters, and the saddlepoint takes over.
_BODY_ENDS_AT = 1e-4


def log_gamma_tail(shape: float, x: Floats) -> Floats:
    """log P(G > x) for a gamma law of scale 1, finite however large x is."""
    # Slow to import, and not every method needs it.
    from scipy.special import gammaincc, gammaln

    x = np.maximum(x, 0)
    tail = gammaincc(shape, x)
    logs = np.log(np.maximum(tail, 1e-300))
    deep = tail < 1e-300
    far = x[deep]
    # The first term of the continued fraction.
    logs[deep] = shape * np.log(far) - far - gammaln(shape) - np.log(far - shape + 1)
    return logs


@dataclass(frozen=True)
class ChiSquareSum:
    """The law of shift + sum(weight * chi2(degrees)), with independent terms."""

    # The weight and the degrees of freedom of each.
    terms: tuple[tuple[float, float], ...]
    shift: float = 0.0

    @classmethod
    def single(cls, degrees: float, weight: float = 1.0) -> "ChiSquareSum":
        return cls(((weight, float(degrees)),))

    @property
    def mean(self) -> float:
        return self.shift + sum(weight * degrees for weight, degrees in self.terms)

    @property
    def deviation(self) -> float:
        return sum(2 * weight**2 * degrees for weight, degrees in self.terms) ** 0.5

    def __add__(self, other: "ChiSquareSum") -> "ChiSquareSum":
        return ChiSquareSum(self.terms + other.terms, self.shift + other.shift)

    def __mul__(self, factor: float) -> "ChiSquareSum":
        terms = [(weight * factor, degrees) for weight, degrees in self.terms if factor]
        return ChiSquareSum(tuple(terms), self.shift * factor)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        total = np.full(count, self.shift)
        for weight, degrees in self.terms:
            total += weight * rng.chisquare(degrees, count)
        return total

    def log_tail(self, x: Floats) -> Floats:
        """log P(X > x)."""
        if len(self.terms) == 1:
            weight, degrees = self.terms[0]
            return log_gamma_tail(degrees / 2, (x - self.shift) / (2 * weight))
        grid, logs = _tabulate(self)
        # Past the table, the log tail goes on in a straight line.
        slope = (logs[-1] - logs[-2]) / (grid[-1] - grid[-2])
        return np.interp(x, grid, logs) + slope * np.maximum(x - grid[-1], 0)


@lru_cache(maxsize=64)
def _tabulate(law: ChiSquareSum) -> tuple[Floats, Floats]:
    """The log tail on a grid: by inversion in the body, and by saddlepoint beyond."""
    weights, degrees = np.array(law.terms).T
    weights = weights / law.deviation
    body, body_logs = _invert(weights, degrees)
    tail, tail_logs = _saddlepoint(weights, degrees)
    # The two are joined without a jump.
    tail_logs += body_logs[-1] - np.interp(body[-1], tail, tail_logs)
    beyond = tail > body[-1]
    standardized = np.concatenate([body, tail[beyond]])
    logs = np.concatenate([body_logs, tail_logs[beyond]])
    return law.mean + law.deviation * standardized, logs


def _invert(weights: Floats, degrees: Floats) -> tuple[Floats, Floats]:
    """Gil-Pelaez's formula by the midpoint rule (Davies 1973), for the centred law."""
    mean = float(weights @ degrees)
    low = max(-mean, _LOWEST)
    # Denser at the low end, where a law with few degrees of freedom bends most.
    x = low + (_HIGHEST - low) * np.linspace(0, 1, _GRID_POINTS) ** 1.5
    halves = np.arange(_INVERSION_TERMS) + 0.5
    t = halves * (2 * np.pi / _PERIOD)
    scaled = 2 * np.outer(t, weights)
    log_modulus = np.maximum(-np.log1p(scaled**2) @ degrees / 4, -100)
    amplitude = np.exp(log_modulus) / (np.pi * halves)
    phase = np.arctan(scaled) @ degrees / 2 - t * mean
    used = amplitude > 1e-13  # smaller terms would be lost in rounding
    tail = 0.5 + np.sin(phase[used] - np.outer(x, t[used])) @ amplitude[used]
    tail[0] = 1
    tail = np.minimum.accumulate(tail)
    return x[tail > _BODY_ENDS_AT], np.log(tail[tail > _BODY_ENDS_AT])


def _saddlepoint(weights: Floats, degrees: Floats) -> tuple[Floats, Floats]:
    """Barndorff-Nielsen's approximation, tabulated by tilt so as to need no root."""
    from scipy.special import log_ndtr

    pole = 1 / (2 * weights.max())
    tilt = pole / (1 + np.geomspace(pole / 0.1, 1e-5, 4 * _GRID_POINTS))
    shrink = 1 - 2 * np.outer(tilt, weights)
    x = (weights / shrink) @ degrees
    log_shrink = np.log1p(-2 * np.outer(tilt, weights))
    signed_root = np.sqrt(2 * tilt * x + log_shrink @ degrees)
    wald = tilt * np.sqrt(2 * (weights / shrink) ** 2 @ degrees)
    corrected = signed_root + np.log(wald / signed_root) / signed_root
    return x - weights @ degrees, log_ndtr(-corrected)


def smooth_log_tail(draws: Floats, observed: Floats) -> Floats:
    """Log p-values from a gamma law that is fitted to simulated draws.

    Unlike a count of draws, they have no floor.
    """
    return log_gamma_tail(*_as_gamma(draws, observed))


def normal_score(draws: Floats, observed: Floats) -> Floats:
    """The standard normal value with the same tail (Wilson and Hilferty 1931)."""
    shape, values = _as_gamma(draws, observed)
    return (np.cbrt(values / shape) - 1 + 1 / (9 * shape)) * 3 * np.sqrt(shape)


def _as_gamma(draws: Floats, observed: Floats) -> tuple[float, Floats]:
    """Fit a shifted gamma law to the draws' first three moments.

    Gives its shape, and the observed values on its scale.
    """
    mean = draws.mean()
    deviation = draws.std()
    standardized = (draws - mean) / deviation
    skewness = max(float((standardized**2 * standardized).mean()), _LEAST_SKEWNESS)
    shape = 4 / skewness**2
    return shape, shape + np.sqrt(shape) * (observed - mean) / deviation
