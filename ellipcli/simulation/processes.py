"""Make the rows of any law dependent, while each row keeps that law exactly.

A law is made from independent draws. Here each run of draws is a dependent normal
series instead, carried over to the law that was asked for by its quantiles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, cos, pi
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from ellipcli.common.arrays import Floats
from ellipcli.simulation.parameters import parse_named

_SEASONAL_CORRELATION = 0.8


def _filtered(
    rng: Generator,
    size: tuple[int, ...],
    numerator: Any,
    denominator: Any,
    memory: float,
) -> Floats:
    """White noise through a filter along the rows, settled and with variance 1.

    It forgets in `memory` rows.
    """
    from scipy.signal import lfilter

    settling = ceil(12 * memory)
    gain = np.linalg.norm(lfilter(numerator, denominator, np.eye(1, settling)[0]))
    noise = rng.standard_normal((size[0], settling + size[1], *size[2:]))
    return lfilter(numerator, denominator, noise, axis=1)[:, settling:] / gain


def _autoregressive(
    rng: Generator, size: tuple[int, ...], correlation: float
) -> Floats:
    return _filtered(rng, size, [1], [1, -correlation], 1 / (1 - abs(correlation)))


def _one_direction(rng: Generator, size: tuple[int, ...], correlation: float) -> Floats:
    series = rng.standard_normal(size)
    if len(size) == 3 and size[2] > 1:
        series[:, :, 0] = _autoregressive(rng, size[:2], correlation)
    return series


def _cycle(rng: Generator, size: tuple[int, ...], period: float) -> Floats:
    damping = 0.1 ** (1 / period)  # a swing falls to a tenth in one period
    feedback = [1, -2 * damping * cos(2 * pi / period), damping**2]
    return _filtered(rng, size, [1], feedback, period)


def _overlap(rng: Generator, size: tuple[int, ...], rows: float) -> Floats:
    return _filtered(rng, size, np.ones(round(rows)), [1], rows / 12 + 1)


def _season(rng: Generator, size: tuple[int, ...], lag: float) -> Floats:
    feedback = [1, *[0] * (round(lag) - 1), -_SEASONAL_CORRELATION]
    return _filtered(rng, size, [1], feedback, 3 * lag)


@dataclass(frozen=True)
class Process:
    """A way to make rows dependent.

    `series` gives standard normal series along the rows. With none, the rows are added
    up.
    """

    name: str
    series: Callable[[Generator, tuple[int, ...], float], Floats] | None
    parameter: float = 0
    bounds: tuple[float, float] | None = None


PROCESSES = {
    process.name: process
    for process in (
        Process("ar", _autoregressive, 0.8, (-0.999, 0.999)),
        Process("one-direction", _one_direction, 0.95, (-0.999, 0.999)),
        Process("cycle", _cycle, 24, (3, 1000)),
        Process("overlap", _overlap, 5, (1, 1000)),
        Process("season", _season, 7, (1, 400)),
        Process("walk", None),
    )
}


def parse_process(text: str | None) -> Process | None:
    return None if text is None else parse_named(text, PROCESSES, "process")


class DependentDraws:
    """Stands in for NumPy's Generator, with draws that depend on earlier rows."""

    def __init__(self, rng: Generator, process: Process) -> None:
        self._rng = rng
        self._process = process

    def standard_normal(self, size: tuple[int, ...]) -> Floats:
        assert self._process.series
        return self._process.series(self._rng, size, self._process.parameter)

    def random(self, size: tuple[int, ...]) -> Floats:
        from scipy.special import ndtr

        return ndtr(self.standard_normal(size))

    def uniform(self, low: float, high: float, size: tuple[int, ...]) -> Floats:
        return low + (high - low) * self.random(size)

    def exponential(self, *, size: tuple[int, ...]) -> Floats:
        return -np.log(self.random(size))

    def gamma(self, shape: float, *, size: tuple[int, ...]) -> Floats:
        from scipy.special import gammaincinv

        return gammaincinv(shape, self.random(size))

    def chisquare(self, df: float, size: tuple[int, ...]) -> Floats:
        return 2 * self.gamma(df / 2, size=size)

    def standard_t(self, df: float, size: tuple[int, ...]) -> Floats:
        from scipy.special import stdtrit

        return stdtrit(df, self.random(size))


Randomness: TypeAlias = Generator | DependentDraws
