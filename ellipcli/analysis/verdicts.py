"""Correct p-values for the number of batches, and decide."""

import numpy as np

from ellipcli.arrays import Floats, Objects


def adjust_p_values(p_values: Floats, rule: str) -> Floats:
    """Holm's rule bounds the chance of any false alarm; Benjamini and Hochberg's, their share."""
    if rule == "none":
        return p_values
    order = np.argsort(p_values, kind="stable")
    total, ranks = len(order), np.arange(1, len(order) + 1)
    if rule == "holm":
        ordered = np.maximum.accumulate(p_values[order] * (total + 1 - ranks))
    else:
        ordered = np.minimum.accumulate((p_values[order] * total / ranks)[::-1])[::-1]
    adjusted = np.empty(total)
    adjusted[order] = np.minimum(ordered, 1)
    return adjusted


def decide(p_adjusted: Floats, effect_size: Floats, alpha: float, min_effect: float) -> Objects:
    """A batch with no p-value is untested."""
    verdicts = np.full(len(p_adjusted), "pass", dtype=object)
    verdicts[(p_adjusted <= alpha) & ~(effect_size < min_effect)] = "reject"
    verdicts[np.isnan(p_adjusted)] = "untested"
    return verdicts
