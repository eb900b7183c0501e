"""Notice batches that pass one by one, but show a departure together."""

import numpy as np

from ellipcli.common.choices import Verdict
from ellipcli.reports.report import Together
from ellipcli.reports.result_table import VerdictTable
from ellipcli.shape.settings import ShapeSettings
from ellipcli.stats.engine.chi_square import log_gamma_tail
from ellipcli.stats.engine.components import EFFECT_TERMS, is_projected

# The line is no verdict, and so needs more evidence than one.
_LEVEL = 0.001
# The mean of -log p is 1 in theory. On elliptical rows that are not normal it is up to
# about 1.2, and enough batches would make that significant.
_LEAST_MEAN_SURPRISE = 1.35
# Below this, an effect is too slight to see in a plot.
_SLIGHT_EFFECT = 0.15


def judge_together(batches: VerdictTable, settings: ShapeSettings) -> Together | None:
    """Combine the tested batches' p-values by Fisher's rule. None unless that rejects.

    The passes must lean that way on their own, and by an effect that is not slight.
    """
    tested = batches.take(batches.shape_tested)
    is_pass = (tested.verdict == Verdict.PASS) & (tested.p_adjusted > settings.alpha)
    passes = tested.take(is_pass)
    if len(passes) < 2:
        return None
    # Overlapping windows tell the same story several times.
    weight = settings.new_share
    p_value = _fisher(tested, weight)
    do_passes_lean = _fisher(passes, weight) <= settings.alpha
    is_clear = do_passes_lean and p_value <= min(_LEVEL, settings.alpha)
    if not is_clear or -np.log(passes.scores.p_value).mean() < _LEAST_MEAN_SURPRISE:
        return None
    effect = _mean_effect(passes)
    if effect < max(_SLIGHT_EFFECT, settings.min_effect):
        return None
    return Together(len(passes), p_value, None if np.isnan(effect) else effect)


def _mean_effect(batches: VerdictTable) -> float:
    """From the mean of each term, in which the batches' noise cancels. NaN if none."""
    if np.isnan(batches.scores.effect_size).all():
        return np.nan
    terms = np.nan_to_num(batches.scores.effect_terms).mean(axis=0)
    are_projected = np.array(list(map(is_projected, EFFECT_TERMS)))
    return float(np.sqrt(max(0, terms[~are_projected].sum(), *terms[are_projected])))


def _fisher(batches: VerdictTable, weight: float) -> float:
    surprise = -weight * np.log(batches.scores.p_value).sum(keepdims=True)
    log_p_value = log_gamma_tail(weight * len(batches), surprise)[0]
    return max(float(np.exp(log_p_value)), 1e-300)
