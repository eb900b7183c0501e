"""Corrections for making many tests at once."""

import numpy as np

from ellipcli.common.arrays import Floats, Ints, places_within
from ellipcli.common.choices import Adjustment

# How much of an extrapolated fall in log p is believed. With this share, Holm's rule
# keeps its rate of false alarms in `make repairs-study` and `make edges-study`.
_TRUSTED_SHARE = 0.65


def adjust_p_values(p_values: Floats, rule: Adjustment) -> Floats:
    """The p-values, corrected for their number. A NaN is not a test, and stays NaN.

    Holm's rule bounds the chance of any false alarm. Benjamini and Hochberg's bounds
    their share among the rejections.
    """
    if rule == Adjustment.NONE:
        return p_values
    total = np.count_nonzero(~np.isnan(p_values))
    # NaN sorts last.
    order = np.argsort(p_values, kind="stable")[:total]
    ranks = np.arange(1, total + 1)
    if rule == Adjustment.HOLM:
        ordered = np.maximum.accumulate(p_values[order] * (total + 1 - ranks))
    else:
        ordered = np.minimum.accumulate((p_values[order] * total / ranks)[::-1])[::-1]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(ordered, 1)
    return adjusted


def simes(p_values: Floats, starts: Ints) -> Floats:
    """One p-value for each run of m sorted p-values: the least m p(i) / i (Simes 1986).

    The runs begin at `starts`. A NaN stands last in its run, and does not count.
    """
    sizes = np.diff(starts, append=len(p_values))
    counts = np.add.reduceat(~np.isnan(p_values), starts, dtype=int)
    factors = counts.repeat(sizes) / (places_within(sizes) + 1)
    return np.fmin.reduceat(p_values * factors, starts)


def discounted(p_values: Floats, below: float) -> Floats:
    """Move p-values that were extrapolated from `below` part of the way back to it.

    The extrapolation takes the tail to be lighter than it may be.
    """
    return below * (p_values / below) ** _TRUSTED_SHARE
