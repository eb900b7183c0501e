"""Ajne's and Gine's statistics, and their series in the harmonic energies."""

from math import exp, lgamma, log, pi

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.chi_square import ChiSquareSum
from ellipcli.stats.engine.harmonics import energies, first_energy, harmonic_count

# The terms of the limit laws' series. Those beyond have almost no variance.
_LIMIT_DEGREES = 100


def series_weight(p: int, degree: int) -> float:
    """The weight of E_k(1)/n in Ajne's statistic (odd k) or in Gine's (even k).

    These are Prentice's (1978) coefficients, in logarithms so that the gamma functions
    cannot overflow.
    """
    alpha = p / 2 - 1
    q = (degree + 1) // 2
    if degree % 2:
        numerator = (
            (p - 2) * log(2) + lgamma(alpha + 1) + lgamma(q + alpha) + lgamma(2 * q - 1)
        )
        return exp(2 * (numerator - log(pi) - lgamma(q) - lgamma(2 * q + p - 2)))
    ratio = lgamma(alpha + 0.5) + lgamma(q - 0.5) - lgamma(q + alpha + 0.5)
    return (p - 1) * (2 * q - 1) / (8 * pi * (2 * q + p - 1)) * exp(2 * ratio)


def ajne_gine(
    directions: Floats, *, centered: bool, accuracy: Accuracy
) -> tuple[Floats, Floats]:
    """Both statistics.

    With an estimated centre, Ajne's degree 1 depends on the radial law, so it is
    removed.
    """
    _, p, n = directions.shape
    if accuracy.subsamples(n):
        rng = np.random.default_rng(accuracy.seed)
        rows = np.sort(rng.choice(n, accuracy.subsample_rows, replace=False))
        sample = np.take(directions, rows, axis=2)
        # The low degrees come from all rows, and only the rest from the sample.
        high_degrees = _over_pairs(sample, accuracy) - _low_degrees(sample)
        ajne, gine = high_degrees + _low_degrees(directions)
    else:
        ajne, gine = _over_pairs(directions, accuracy)
    if not centered:
        ajne = ajne - series_weight(p, 1) * first_energy(directions)
    return ajne, gine


def ajne_limit(p: int, *, centered: bool) -> ChiSquareSum:
    """The law of Ajne's statistic as n grows.

    With an estimated centre it lacks degree 1.
    """
    return _series_limit(p, first=1 if centered else 3, total_mean=1 / 4)


def gine_limit(p: int, *, known_scatter: bool) -> ChiSquareSum:
    """The law of Gine's statistic as n grows.

    It lacks degree 2 after Tyler's whitening, which makes that zero.
    """
    return _series_limit(p, first=2 if known_scatter else 4, total_mean=1 / 2)


def _series_limit(p: int, first: int, total_mean: float) -> ChiSquareSum:
    """The law of every second term of the series from the degree `first`.

    All terms together have `total_mean`.
    """
    lowest = 1 if first % 2 else 2
    degrees = range(lowest, _LIMIT_DEGREES + 1, 2)
    terms = {
        degree: (series_weight(p, degree), float(harmonic_count(p, degree)))
        for degree in degrees
    }
    # The series converges slowly. Its remainder hardly varies, so its mean stands in.
    remainder = total_mean - sum(weight * count for weight, count in terms.values())
    kept = tuple(term for degree, term in terms.items() if degree >= first)
    return ChiSquareSum(kept, remainder)


def _over_pairs(directions: Floats, accuracy: Accuracy) -> Floats:
    """Both statistics by their definitions, as sums over all pairs of rows."""
    _, p, n = directions.shape
    arcsines, sines = accuracy.pair_sums(directions)
    sine_weight = (p - 1) / 2 * exp(2 * (lgamma((p - 1) / 2) - lgamma(p / 2)))
    # arccos = pi/2 - arcsin, which cancels Ajne's n/4 before any rounding.
    return np.array([1 / 4 + arcsines / (pi * n), n / 2 - sine_weight * sines / n])


def _low_degrees(directions: Floats) -> Floats:
    """The part of each statistic in the degrees up to 4. It takes time linear in n."""
    count, p, n = directions.shape
    energy = energies(directions, np.ones((count, n))) / n
    ajne = series_weight(p, 1) * energy[1] + series_weight(p, 3) * energy[3]
    gine = series_weight(p, 2) * energy[2] + series_weight(p, 4) * energy[4]
    return np.array([ajne, gine])
