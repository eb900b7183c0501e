"""Correct p-values for the number of batches, and decide."""

from dataclasses import replace

import numpy as np

from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.columnar import objects, repeated
from ellipcli.options import Options
from ellipcli.options.choices import Adjustment, Verdict
from ellipcli.results.batch_table import BatchTable

# Below this p-value, the extrapolated tail of a batch with parts is too light. Only this share of the further fall
# in log p is believed, which keeps Holm's rate of false alarms in `make repairs-study`.
_DOUBTED_BELOW, _TRUSTED_SHARE = 1e-3, 0.65


def adjust_p_values(p_values: Floats, rule: Adjustment) -> Floats:
    """Holm's rule bounds the chance of any false alarm; Benjamini and Hochberg's, their share."""
    if rule == Adjustment.NONE:
        return p_values
    order = np.argsort(p_values, kind="stable")
    total, ranks = len(order), np.arange(1, len(order) + 1)
    if rule == Adjustment.HOLM:
        ordered = np.maximum.accumulate(p_values[order] * (total + 1 - ranks))
    else:
        ordered = np.minimum.accumulate((p_values[order] * total / ranks)[::-1])[::-1]
    adjusted = np.empty(total)
    adjusted[order] = np.minimum(ordered, 1)
    return adjusted


def judge(batches: BatchTable, options: Options) -> BatchTable:
    """Give each batch its adjusted p-value and its verdict. One with no p-value is untested."""
    scores = batches.scores
    tested = ~np.isnan(scores.p_value)
    p_values = scores.p_value
    if options.adjust is not Adjustment.NONE and tested.sum() > 1:
        # With parts, a correction reaches so far into the extrapolated tail that its p-values are too small.
        far = scores.extrapolated & ((batches.stride > 1) | (batches.groups > 1)) & (p_values < _DOUBTED_BELOW)
        p_values = np.where(far, _DOUBTED_BELOW * (p_values / _DOUBTED_BELOW) ** _TRUSTED_SHARE, p_values)
    adjusted = np.full(len(batches), np.nan)
    adjusted[tested] = adjust_p_values(p_values[tested], options.adjust)
    batches = replace(batches, p_adjusted=adjusted)
    verdicts = repeated(Verdict.UNTESTED, len(batches)).copy()
    verdicts[tested] = objects([Verdict.PASS])
    verdicts[not_elliptical(batches, options)] = objects([Verdict.REJECT])
    return replace(batches, verdict=verdicts)


def not_elliptical(batches: BatchTable, options: Options) -> Mask:
    """The batches that are rejected, unless a baseline excuses them."""
    return (batches.p_adjusted <= options.alpha) & ~(batches.scores.effect_size < options.min_effect)
