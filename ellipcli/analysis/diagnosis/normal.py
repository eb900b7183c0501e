"""Explain the batches that are not normal: the component that leads, the way in which
they fail, and what to do.
"""

import numpy as np

from ellipcli.analysis.diagnosis import elliptical, normal_reasons
from ellipcli.analysis.diagnosis.evidence import SIGN, Evidence, gather_evidence
from ellipcli.analysis.diagnosis.explanation import Cases, Explanation
from ellipcli.analysis.diagnosis.ways import Way, way_of
from ellipcli.engine.components import SHAPIRO_WILK
from ellipcli.engine.tails import fit_heaviness
from ellipcli.results import Diagnosis


def diagnose_normality(cases: Cases) -> list[Explanation]:
    evidence = list(gather_evidence(cases))
    ways = list(map(way_of, evidence))
    # These two are costly, so each is worked out only for the batches that need it.
    of_shapes: dict[int, Explanation] = {}
    if (departs := np.array([found.shape_departs for found in evidence])).any():
        of_shapes |= zip(
            np.flatnonzero(departs).tolist(),
            elliptical.diagnose(cases.take(departs)),
            strict=True,
        )
    heaviness = np.zeros(len(ways))
    if (is_heavy := np.array([way is Way.HEAVY_TAILS for way in ways])).any():
        heaviness[is_heavy] = fit_heaviness(cases.fit.take(is_heavy).points)
    explanations = []
    for batch, (found, way) in enumerate(zip(evidence, ways, strict=True)):
        if way is Way.SHAPE:
            reason = normal_reasons.shape(found, of_shapes[batch].reason.finding)
        elif way is Way.HEAVY_TAILS:
            reason = normal_reasons.heavy_tails(found, heaviness.item(batch))
        else:
            reason = normal_reasons.BY_WAY[way](found)
        explanations.append(
            Explanation(_diagnosis(found, of_shapes.get(batch)), reason)
        )
    return explanations


def _diagnosis(found: Evidence, of_shape: Explanation | None) -> Diagnosis:
    """The leading component and columns, by the test's own components and not by the
    rival law that fits best.
    """
    total, p_values = sum(found.surprises.values()), found.p_values
    shares = {name: surprise / total for name, surprise in found.surprises.items()}
    if len(shares) == 1:
        return Diagnosis(SHAPIRO_WILK.name, tuple(shares), shares)
    # Elliptical rows have the same law in every column, so one column alone is a
    # departure from that too.
    if found.one_stands_out and (p_values["shape"] <= SIGN or len(found.at_fault) == 1):
        return Diagnosis("worst_column", (found.at_fault[0],), shares)
    if of_shape:
        return of_shape.diagnosis
    if found.kurtosis_departs:
        return Diagnosis("mardia_kurtosis", (), shares)
    return Diagnosis(
        min(("mardia_skewness", "axes", "worst_column"), key=p_values.__getitem__),
        (),
        shares,
    )
