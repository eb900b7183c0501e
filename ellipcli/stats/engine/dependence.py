"""Detect serial dependence, from the autocorrelations of a stack's directions."""

from collections.abc import Iterator
from math import sqrt

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.stats.engine.harmonics import harmonic_count

_MIN_SERIES_ROWS = 10
# The dependence that is left may shift the energy of degree 3 by this much of its
# deviation.
_HARMLESS_SHIFT = 0.06
# Every lag is searched for a season, so it must stand out by this many standard errors.
_SEASON_EVIDENCE = 4.2
# Independent rows give a mean autocorrelation beyond this many standard errors once in
# 200 batches.
_CHANCE_DEVIATIONS = 2.8
# Along a single axis, more dependence is harmless than on average over all.
_HARMLESS_ALONG_ONE_AXIS = 0.36
# The directions of one column are signs. With this autocorrelation in those, the
# variance of its skewness grows by 6%.
_HARMLESS_IN_ONE_COLUMN = 0.2
# To cast doubt on a verdict, chance must go this much further than to cause thinning.
# It does so in about one batch in 10,000.
_PLAINLY = 1.4
NO_STRIDE = 0


def find_strides(directions: Floats, excused: float = 0) -> Ints:
    """For each batch, the least k at which every k-th row is independent enough.

    It is NO_STRIDE if too few rows are left. The lags k and 2k must be calm, and so
    must the first multiple of k that falls on a season. So much of a negative
    autocorrelation is `excused`.
    """
    count, p, n = directions.shape
    lags = _Lags(directions, excused=excused)
    season = lags.season()
    strides = np.full(count, NO_STRIDE)
    for stride in _candidates(max(1, n // max(_MIN_SERIES_ROWS, p + 3))):
        batches = np.flatnonzero(strides == NO_STRIDE)
        if not batches.size:
            break
        batches = batches[lags.calm(stride, batches)]
        batches = batches[lags.calm(2 * stride, batches)]
        seasonal = np.lcm(stride, season[batches])
        for lag in np.unique(seasonal).tolist():
            alike = batches[seasonal == lag]
            if lag > 2 * stride:
                alike = alike[lags.calm(lag, alike)]
            strides[alike] = stride
    return strides


def dependent_lags(directions: Floats, excused: float = 0) -> Ints:
    """For each batch, a lag at which its rows plainly depend on earlier ones; else 0.

    It is 1, or a season.
    """
    count = len(directions)
    lags = _Lags(directions, _PLAINLY, excused)
    found = np.where(lags.calm(1, np.arange(count)), lags.season(), 1)
    for lag in np.unique(found).tolist():
        batches = np.flatnonzero(found == lag)
        found[batches[lags.calm(lag, batches)]] = 0
    return found


def _candidates(most: int) -> Iterator[int]:
    """Every stride up to 32, and then in steps of about 3%."""
    stride = 1
    while stride <= most:
        yield stride
        stride += 1 + stride // 32


class _Lags:
    """The autocorrelations of a stack's directions.

    R(h) is the symmetric part of (p/n) sum(u[i] u[i + h]').
    """

    def __init__(
        self, directions: Floats, margin: float = 1, excused: float = 0
    ) -> None:
        _, p, n = directions.shape
        self._margin = margin
        self._excused = excused
        self._centred = directions - directions.mean(axis=2, keepdims=True)
        # A power of two that is long enough for no lag up to n / 2 to wrap around.
        length = 2 ** (3 * n // 2).bit_length()
        spectrum = np.fft.rfft(self._centred, length)
        by_lag = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, length)
        self._diagonal = self._unexcused(by_lag[:, :, : n // 2 + 1] * (p / n))
        if p == 1:
            harmless = _HARMLESS_IN_ONE_COLUMN
        else:
            harmless = (_HARMLESS_SHIFT / sqrt(2 * harmonic_count(p, 3))) ** (1 / 3)
        # Each bound is also beyond what chance gives independent rows.
        self._mean_bound = max(harmless, margin * _CHANCE_DEVIATIONS / sqrt(n * p))
        # By Wigner's semicircle law, the largest eigenvalue of noise is near sqrt(2
        # p / n). Some of that noise adds to a real dependence too.
        noise = margin * (sqrt(2 * p) + 2) / sqrt(n)
        self._largest_bound = max(_HARMLESS_ALONG_ONE_AXIS + noise / 3, noise)

    def _unexcused(self, correlations: Floats) -> Floats:
        return correlations - correlations.clip(-self._excused, 0)

    def calm(self, lag: int, batches: Ints) -> Mask:
        """Whether the eigenvalues of R(lag) are small, on average and each alone."""
        _, p, n = self._centred.shape
        if lag >= self._diagonal.shape[2]:
            return np.ones(len(batches), dtype=bool)
        diagonal = self._diagonal[batches, :, lag]
        is_calm_on_average = np.abs(diagonal.mean(axis=1)) <= self._mean_bound
        is_each_calm = np.abs(diagonal).max(axis=1) <= self._largest_bound
        calm = is_calm_on_average & is_each_calm
        centred = self._centred[batches[calm]]
        product = centred[:, :, :-lag] @ centred[:, :, lag:].mT
        eigenvalues = np.linalg.eigvalsh(product + product.mT) * p / (2 * n)
        largest = np.abs(self._unexcused(eigenvalues)).max(axis=1)
        calm[calm] = largest <= self._largest_bound
        return calm

    def season(self) -> Ints:
        """The lag of the highest peak that chance does not explain; else 1.

        A peak may show on average, or along one axis.
        """
        count, p, n = self._centred.shape
        on_average = self._diagonal.mean(axis=1, keepdims=True)
        series = np.concatenate([self._diagonal, on_average], axis=1)
        size = np.abs(series)
        if size.shape[2] < 4:
            return np.ones(count, dtype=int)
        values_per_series = np.array([n] * p + [n * p])[:, None]
        # Bartlett's variance, given the lags before.
        earlier = np.cumsum(size[:, :, 1:-1] ** 2, axis=2)
        variance = (1 + 2 * earlier) / values_per_series
        evidence = self._margin * _SEASON_EVIDENCE
        is_rising = size[:, :, 2:] > size[:, :, 1:-1]
        is_beyond_chance = size[:, :, 2:] ** 2 > evidence**2 * variance
        peaks = np.where(is_rising & is_beyond_chance, size[:, :, 2:], 0)
        peaks[:, :p] *= self._mean_bound / self._largest_bound
        highest = peaks.max(axis=1)
        return np.where(highest.any(axis=1), highest.argmax(axis=1) + 2, 1)
