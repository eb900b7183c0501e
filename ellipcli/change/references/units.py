"""The units of each measurement: how far it spreads, its rounding, and any filler."""

from math import log, pi
from typing import NamedTuple

import numpy as np

from ellipcli.change.profiles.estimates import Numbers
from ellipcli.change.references.summaries import (
    find_odd,
    mean,
    median,
    robust_deviation,
    variance,
)
from ellipcli.common.arrays import Floats, Mask

# The tolerance and the gross change of a median, in units, and of a spread's logarithm.
CENTER_LIMITS = 2, 5
SPREAD_LIMITS = log(1.5), log(4)
# In n normal rows, their variances are these over n. Simulated spreads give 0.78, so
# that errs toward a pass.
CENTER_VARIANCE = pi / 2
SPREAD_VARIANCE = 0.9
# A column's size must be neither 0 nor so small that dividing by it overflows.
_LEAST_SIZE = 1e-290
# Added to a spread, in units, before its logarithm is taken.
_LEAST_SPREAD = 1e-3
# A value is the same in single and in double precision.
_SAME_WITHIN = 1e-6


class Units(NamedTuple):
    """What the values of each measurement are like, shaped (references, columns)."""

    # How far they spread in all, and the step that they are rounded to.
    unit: Floats
    step: Floats
    # The value that fills most of the column, such as 0 for no refund, or NaN.
    filler: Floats
    # 1 if the filler is merely the middle of the values, as a flow of 32 is between 31
    # and 33. Otherwise NaN.
    central: Floats

    @property
    def filler_apart(self) -> Floats:
        """The filler, unless it is central."""
        return np.where(self.central == 1, np.nan, self.filler)

    @property
    def floor(self) -> Floats:
        """What is added to a spread or a reach. Rounding can move one by a step."""
        return _LEAST_SPREAD * self.unit + self.step


class Bulk(NamedTuple):
    """The values of a column other than its filler."""

    size: Floats
    median: Floats
    spread: Floats
    reach: Floats


def bulk_of(numbers: Numbers, filler: Floats) -> Bulk:
    """The bulk of each column. Where the filler has become rare, all values count."""
    rest = (
        numbers.rest_count,
        numbers.rest_median,
        numbers.rest_spread,
        numbers.rest_reach,
    )
    whole = (numbers.present, numbers.median, numbers.spread, numbers.reach)
    return Bulk(*np.where(is_led_by(numbers, filler), rest, whole))


def is_led_by(numbers: Numbers, filler: Floats) -> Mask:
    return are_same(numbers.mode, filler) & ~np.isnan(numbers.rest_count)


def are_same(values: Floats | float, others: Floats | float) -> Mask:
    return np.abs(values - others) <= _SAME_WITHIN * np.abs(others)


def find_units(numbers: Numbers) -> tuple[Units, Mask]:
    """The units of some references, and their batches that are odd in those.

    The numbers are shaped (batches, references, columns). A column in other units is
    odd in its median or its spread, and is then set aside in all that has units.
    """
    robust = _robust_units(numbers)
    bulk = bulk_of(numbers, robust.filler)
    size = median(bulk.size)
    logs = np.log(bulk.spread + robust.floor)
    centers = bulk.median / robust.unit
    is_displaced = find_odd(centers, *CENTER_LIMITS, np.sqrt(CENTER_VARIANCE / size))
    is_displaced |= find_odd(logs, *SPREAD_LIMITS, np.sqrt(SPREAD_VARIANCE / size))

    bulk = Bulk(*np.where(is_displaced, np.nan, bulk_of(numbers, robust.filler_apart)))
    offsets = bulk.median - mean(bulk.median)
    largest = np.fmax.reduce(np.abs([bulk.spread, offsets]), axis=(0, 1))
    # In the units of the largest, nothing overflows.
    squares = mean((bulk.spread / largest) ** 2) + variance(offsets / largest)
    unit = largest * np.sqrt(squares)
    unit = np.where(np.isnan(robust.filler), unit, np.fmax(unit, robust.step))
    unit = np.where((robust.central == 1) & ~(unit > 0), robust.unit, unit)
    return robust._replace(unit=_or_fallback(unit, bulk)), is_displaced


def _robust_units(numbers: Numbers) -> Units:
    """Units that no odd batch can move."""
    mode = median(np.where(numbers.commonest > 0.5, numbers.mode, np.nan))
    # A batch with another mode has none of this one. One with few values has no say.
    shares = numbers.commonest * are_same(numbers.mode, mode)
    varies = np.fmin.reduce(numbers.low) < np.fmax.reduce(numbers.high)
    filler = np.where(varies & (median(shares) > 0.5), mode, np.nan)
    # Values that never repeat are not rounded. A whole constant may be a count.
    repeats = (numbers.distinct < numbers.present).any(axis=0)
    gap = np.nan_to_num(np.fmin.reduce(numbers.least_gap), posinf=0)
    step = np.where(varies, repeats * gap, mode % 1 == 0)
    bulk = bulk_of(numbers, filler)
    unit = np.hypot(median(bulk.spread), robust_deviation(bulk.median))
    unit = _or_fallback(np.fmax(unit, varies * step), bulk)
    is_central = (
        (median(numbers.low) < filler)
        & (filler < median(numbers.high))
        & (np.abs(median(bulk.median) - filler) <= unit)
    )
    return Units(unit, step, filler, np.where(is_central, 1, np.nan))


def _or_fallback(unit: Floats, bulk: Bulk) -> Floats:
    """The unit; or for a column that is all but constant, a stand-in that is not 0."""
    for fallback in (mean(bulk.reach), 1e-6 * np.abs(mean(bulk.median)), 1e-6):
        unit = np.where(np.isfinite(unit) & (unit > _LEAST_SIZE), unit, fallback)
    return unit
