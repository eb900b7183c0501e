"""The range of a column's accepted values, and how far beyond it a value is
impossible.
"""

from dataclasses import dataclass

import numpy as np

from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.columnar import Columnar
from ellipcli.common.constants import DEVIATIONS_BETWEEN_DECILES
from ellipcli.watching.measuring import Bulk, Units
from ellipcli.watching.numbers import median, rounded
from ellipcli.watching.odd import most_odd
from ellipcli.watching.profiles import Profile

_RANGES_ALLOWED = 10
# With heavy tails, the allowance is what would be reached in this many batches.
_BATCHES_TO_REACH = 3_000
# A Cauchy law has the tail index 1, which is also assumed where there are too few
# values to tell.
_UNKNOWN_TAIL, _HEAVIEST_TAIL, _LEAST_VALUES_FOR_TAIL = 1, 1.5, 20
# The share of the values that lie beyond the outer deciles.
_BEYOND_DECILES = 0.2
# A column that never varied has no range to go by. One value is impossible there if it
# is this many times as large.
_TIMES_A_CONSTANT = 1_000


@dataclass(frozen=True, eq=False)
class Extents(Columnar):
    """The range and the tails of each column's accepted values, shaped (keys, columns).

    NaN where they are not known.
    """

    low: Floats
    high: Floats
    # The furthest of n values grows like n to this power.
    tail: Floats
    # How many values were accepted, less any filler.
    size: Floats

    @np.errstate(all="ignore")
    def allowance(self, values: Floats) -> Floats:
        """How far beyond the range any of so many values may lie."""
        ranges = np.fmax(
            _RANGES_ALLOWED, (_BATCHES_TO_REACH * values / self.size) ** self.tail
        )
        if_constant = _TIMES_A_CONSTANT * np.maximum(np.abs(self.low), 1)
        return np.where(
            self.low == self.high, if_constant, ranges * (self.high - self.low)
        )


def accept_extents(
    profile: Profile, bulk: Bulk, units: Units, is_kept: Mask
) -> tuple[Extents, Mask]:
    """Each key's extents from the batches that are kept, and which of those have a
    value that is itself impossible.
    """
    middle = median(profile.median)
    furthest = np.where(
        is_kept, np.fmax(profile.high - middle, middle - profile.low), -np.inf
    )
    ranks = np.argsort(np.argsort(-furthest, axis=0), axis=0)
    inner = _extents(profile, bulk, units, is_kept & (ranks >= most_odd(len(ranks))))
    allowance = inner.allowance(np.nansum(bulk.size, axis=0))
    is_odd = is_kept & (
        (profile.high > inner.high + allowance) | (profile.low < inner.low - allowance)
    )
    found = _extents(profile, bulk, units, is_kept & ~is_odd)
    low, high = (
        rounded(end, found.high - found.low) for end in (found.low, found.high)
    )
    return Extents(low, high, found.tail.round(2), found.size), is_odd


def _extents(profile: Profile, bulk: Bulk, units: Units, is_kept: Mask) -> Extents:
    """The extents of the batches that are kept.

    Past the deciles, a law with the tail index a reaches (0.2 n)**a times as far in n
    values. That gives the index.
    """
    lows, highs, size, middle, spread = np.where(
        is_kept, [profile.low, profile.high, *bulk[:3]], np.nan
    )
    low = np.fmin.reduce(lows)
    high = np.fmax.reduce(highs)
    size = np.nansum(size, axis=0)
    middle = median(middle)
    to_decile = np.fmax(median(spread) * DEVIATIONS_BETWEEN_DECILES / 2, units.step)
    log_beyond = np.log(_BEYOND_DECILES * size)
    tail = np.log(np.fmax(high - middle, middle - low) / to_decile) / log_beyond
    tail *= 1 + 1 / log_beyond  # about one standard error more
    tail = np.where(
        np.isfinite(tail) & (size >= _LEAST_VALUES_FOR_TAIL),
        tail.clip(0, _HEAVIEST_TAIL),
        _UNKNOWN_TAIL,
    )
    return Extents(low, high, tail, np.maximum(size, 1))
