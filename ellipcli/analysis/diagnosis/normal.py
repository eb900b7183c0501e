"""Explain the batches that are not normal: the component that leads, the way in which
they fail, and what to do.
"""

import numpy as np

from ellipcli.analysis.diagnosis import elliptical, normal_reasons
from ellipcli.analysis.diagnosis.evidence import Evidence, gather_evidence
from ellipcli.analysis.diagnosis.explanation import Cases, Explanation
from ellipcli.analysis.diagnosis.histograms import explain_by_histograms
from ellipcli.analysis.diagnosis.ways import Way, way_of
from ellipcli.engine.components import SHAPIRO_WILK
from ellipcli.engine.tails import fit_heaviness
from ellipcli.results import Diagnosis


def diagnose_normality(cases: Cases) -> list[Explanation]:
    evidence = list(gather_evidence(cases))
    ways = list(map(way_of, evidence))
    # These two are costly, so each is worked out only for the batches that need it.
    of_shapes: dict[int, Explanation] = {}
    if (by_shape := np.array([way is Way.SHAPE for way in ways])).any():
        of_shapes |= zip(
            np.flatnonzero(by_shape).tolist(),
            elliptical.explain_by_harmonics(cases.take(by_shape)),
            strict=True,
        )
    heaviness = np.zeros(len(ways))
    if (is_heavy := np.array([way is Way.HEAVY_TAILS for way in ways])).any():
        heaviness[is_heavy] = fit_heaviness(cases.fit.take(is_heavy).points)
    by_histograms = explain_by_histograms(cases)
    explanations = []
    for batch, (found, way) in enumerate(zip(evidence, ways, strict=True)):
        if batch in by_histograms and not found.has_column_in_parts:
            diagnosis, reason = by_histograms[batch]
            explanations.append(
                Explanation(diagnosis, normal_reasons.histogram(reason))
            )
            continue
        if way is Way.SHAPE:
            diagnosis, reason = of_shapes[batch]
            explanations.append(
                Explanation(diagnosis, normal_reasons.shape(found, reason.finding))
            )
            continue
        if way is Way.HEAVY_TAILS:
            reason = normal_reasons.heavy_tails(found, heaviness.item(batch))
        else:
            reason = normal_reasons.BY_WAY[way](found)
        explanations.append(Explanation(_diagnosis(found, reason.columns), reason))
    return explanations


def _diagnosis(found: Evidence, named: tuple[str, ...]) -> Diagnosis:
    """The diagnosis of a batch whose reason has `named` these columns."""
    total = sum(found.surprises.values())
    shares = {name: surprise / total for name, surprise in found.surprises.items()}
    if len(shares) == 1:
        return Diagnosis(SHAPIRO_WILK.name, tuple(shares), shares)
    if named:
        return Diagnosis("worst_column", named, shares)
    if found.kurtosis_departs:
        return Diagnosis("mardia_kurtosis", (), shares)
    others = ("mardia_skewness", "axes", "worst_column")
    return Diagnosis(min(others, key=found.p_values.__getitem__), (), shares)
