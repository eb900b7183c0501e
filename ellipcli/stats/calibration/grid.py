"""Which tables serve n rows, and a measure's null mean and spread between them."""

from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints
from ellipcli.common.choices import CalibrationKind
from ellipcli.stats.engine.table_sizes import grid_sizes


class Bracket(NamedTuple):
    """The table sizes on either side of n.

    They are equal for an exact table; `above` is None for the limit.
    """

    below: int
    above: int | None

    @property
    def sizes(self) -> tuple[int, ...]:
        if self.above is None or self.above == self.below:
            return (self.below,)
        return self.below, self.above

    @property
    def kind(self) -> CalibrationKind:
        if self.above == self.below:
            return CalibrationKind.TABLE
        return CalibrationKind.GRID if self.above else CalibrationKind.GRID_LIMIT


class Moments(NamedTuple):
    mean: Floats
    deviation: Floats


def bracket(p: int, n: int) -> Bracket:
    """The grid's sizes on either side of n."""
    sizes = grid_sizes(p)
    if n <= sizes[0]:
        return Bracket(n, n)
    below = max(size for size in sizes if size <= n)
    above = min((size for size in sizes if size >= n), default=None)
    return Bracket(below, above)


def interpolate(
    where: Bracket, n: Ints, below: tuple[float, float], above: tuple[float, float]
) -> Moments:
    """A measure's null mean and deviation at n, from those at its bracket's ends.

    The mean and the log deviation are close to linear in 1/n.
    """
    far_end = 1 / where.above if where.above else 0.0
    share = (1 / where.below - 1 / n) / (1 / where.below - far_end)
    mean = below[0] + share * (above[0] - below[0])
    return Moments(mean, below[1] * np.exp(share * np.log(above[1] / below[1])))
