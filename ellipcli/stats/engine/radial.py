"""Robust summaries of the rows' radii, which weight the radial components."""

import numpy as np

from ellipcli.common.arrays import Floats

# Log radii with less spread than this are all but equal.
_MIN_SPREAD = 1e-6
# The normal law's interquartile range, in standard deviations.
_NORMAL_QUARTILE_RANGE = 1.349
# Farness is the logistic function of this steepness, with its middle one spread above
# the median log radius.
_STEEPNESS = 1.5
# Equal rows may get radii that differ in the last digits.
_TIE = 1e-12


def average_ranks(values: Floats, tolerance: float = _TIE) -> Floats:
    """Ranks from 1 along the last axis, with ties averaged.

    A relative `tolerance` suits only positive values.
    """
    n = values.shape[1]
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    places = np.broadcast_to(np.arange(1.0, n + 1), values.shape)
    tied = ordered[:, :-1] >= ordered[:, 1:] * (1 - tolerance)
    if tied.any():
        # Every value of a tie gets the mean of the tie's first and last places.
        first = np.where(np.pad(tied, ((0, 0), (1, 0))), 0, places)
        last = np.where(np.pad(tied, ((0, 0), (0, 1))), n, places)
        first_of_tie = np.maximum.accumulate(first, 1)
        last_of_tie = np.minimum.accumulate(last[:, ::-1], 1)[:, ::-1]
        places = (first_of_tie + last_of_tie) / 2
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, places, axis=1)
    return ranks


def median_and_spread(values: Floats) -> tuple[Floats, Floats]:
    """Each batch's median, and its interquartile range scaled to a normal deviation.

    Shaped (batches, 1).
    """
    # Several times faster than np.quantile on short rows.
    ordered = np.sort(values, axis=1)
    place = np.array([0.25, 0.5, 0.75]) * (values.shape[1] - 1)
    below = place.astype(int)
    gaps = ordered[:, below + 1] - ordered[:, below]
    quartiles = ordered[:, below] + (place - below) * gaps
    lower, median, upper = np.split(quartiles, 3, axis=1)
    return median, (upper - lower) / _NORMAL_QUARTILE_RANGE


class Radii:
    """The radii of a stack's rows, and functions of them, each shaped (batches, n).

    `farness` is a smooth step in the log radius, and `slope` its derivative by that.
    Both are NaN where the radii are all but equal. `quantiles` are the ranks, scaled to
    lie between 0 and 1.
    """

    def __init__(self, values: Floats, p: int, centered: bool) -> None:
        self.values = values
        self.p = p
        self.centered = centered
        logs = np.log(values)
        median, spread = median_and_spread(logs)
        spread[spread < _MIN_SPREAD] = np.nan
        # The logistic function as a tanh, which cannot overflow.
        beyond_middle = (logs - median) / spread - 1
        self.farness = 0.5 + 0.5 * np.tanh(_STEEPNESS / 2 * beyond_middle)
        self.slope = _STEEPNESS * self.farness * (1 - self.farness) / spread
        self.quantiles = (average_ranks(values) - 0.5) / values.shape[1]
