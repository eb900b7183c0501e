"""Corrections for making many tests at once."""

import numpy as np

from ellipcli.common.arrays import Floats, Ints, places_within
from ellipcli.options.choices import Adjustment

# Of the fall in log p. This keeps Holm's rate of false alarms in `make repairs-study` and `make edges-study`.
_TRUSTED_SHARE = 0.65


def adjust_p_values(p_values: Floats, rule: Adjustment) -> Floats:
    """Holm's rule bounds the chance of any false alarm; Benjamini and Hochberg's, their share. NaN is no test."""
    if rule == Adjustment.NONE:
        return p_values
    total = np.count_nonzero(~np.isnan(p_values))
    order, ranks = np.argsort(p_values, kind="stable")[:total], np.arange(1, total + 1)  # NaN sorts last
    if rule == Adjustment.HOLM:
        ordered = np.maximum.accumulate(p_values[order] * (total + 1 - ranks))
    else:
        ordered = np.minimum.accumulate((p_values[order] * total / ranks)[::-1])[::-1]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(ordered, 1)
    return adjusted


def simes(p_values: Floats, starts: Ints) -> Floats:
    """min(m p(i) / i) over each run of p-values, which is sorted (Simes 1986). NaN stands last, and does not count."""
    sizes = np.diff(starts, append=len(p_values))
    counts = np.add.reduceat(~np.isnan(p_values), starts, dtype=int)
    return np.fmin.reduceat(p_values * (counts.repeat(sizes) / (places_within(sizes) + 1)), starts)


def discounted(p_values: Floats, below: float) -> Floats:
    """For p-values that were extrapolated from `below` by too light a tail: only a share of that fall is believed."""
    return below * (p_values / below) ** _TRUSTED_SHARE
