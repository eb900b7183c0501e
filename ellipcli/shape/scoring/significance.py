"""Which batches depart significantly, and how large a departure a pass may hide."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.choices import Adjustment
from ellipcli.reports.result_table import VerdictTable
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.stats.engine.corrections import adjust_p_values, discounted

# Below this p-value, the extrapolated tail of a batch with parts is too light.
_DOUBTED_BELOW = 1e-3
# The usual meaning of "usually" in a study of power.
_POWER = 0.8
# Real departures vary more than a chi-square does. In `make edges-study`, this margin
# makes up for that.
_MARGIN = 1.15


def with_adjusted_p_values(batches: ShapeTable, settings: ShapeSettings) -> ShapeTable:
    """Correct each p-value for the number of tested batches."""
    scores = batches.scores
    p_values = scores.p_value
    if settings.adjust is not Adjustment.NONE and batches.shape_tested.sum() > 1:
        # With parts, a correction reaches so far into the extrapolated tail that its
        # p-values are too small.
        has_parts = (batches.stride > 1) | (batches.groups > 1)
        far = has_parts & scores.extrapolated & (p_values < _DOUBTED_BELOW)
        p_values = np.where(far, discounted(p_values, _DOUBTED_BELOW), p_values)
    return replace(batches, p_adjusted=adjust_p_values(p_values, settings.adjust))


def are_rejected(batches: ShapeTable, settings: ShapeSettings) -> Mask:
    """The batches that are rejected, unless a baseline excuses them."""
    is_slight = batches.scores.effect_size < settings.min_effect
    return (batches.p_adjusted <= settings.alpha) & ~is_slight


def detectable_effect(degrees: Floats, rows: Floats, level: float) -> Floats:
    """The least effect size that a chi-square test at this level usually finds.

    An effect w adds rows * w**2 to the mean of the chi-square, and four times that to
    its variance.
    """
    critical_score = -NormalDist().inv_cdf(level)
    power_score = NormalDist().inv_cdf(_POWER)
    # Wilson and Hilferty's cube gives the critical value.
    variance = 2 / (9 * degrees)
    critical = degrees * (1 - variance + critical_score * np.sqrt(variance)) ** 3
    # Solve: degrees + shift - power_score * sqrt(2 * degrees + 4 * shift) = critical.
    gap = np.maximum(critical - degrees, 0)
    root = np.sqrt(4 * power_score**2 + 4 * gap + 2 * degrees)
    shift = gap + 2 * power_score**2 + power_score * root
    return _MARGIN * np.sqrt(shift / rows)


def with_detectable_effects(
    batches: VerdictTable, settings: ShapeSettings
) -> VerdictTable:
    """Give each batch that passed the effect size that it could still hide.

    A thinned batch has only the rows of one series.
    """
    degrees = batches.scores.effect_degrees
    passes = (batches.p_adjusted > settings.alpha) & ~np.isnan(degrees)
    if settings.adjust is Adjustment.NONE:
        tests = 1
    else:
        tests = max(1, int(batches.shape_tested.sum()))
    effects = np.full(len(batches), None)
    rows = (batches.n / batches.stride)[passes]
    level = settings.alpha / tests
    effects[passes] = detectable_effect(degrees[passes], rows, level).tolist()
    return replace(batches, detectable_effect=effects)
