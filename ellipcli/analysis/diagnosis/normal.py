"""Say which way a batch fails to be normal, and what to do with that."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ellipcli.analysis.diagnosis import elliptical
from ellipcli.analysis.diagnosis.column_faults import Fault, describe_faults
from ellipcli.analysis.diagnosis.evidence import SIGN, Evidence, gather_evidence
from ellipcli.analysis.diagnosis.explanation import Cases, Explanation
from ellipcli.analysis.diagnosis.ways import CLEARLY_BETTER, Way, way_of
from ellipcli.analysis.scoring.significance import detectable_effect
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted
from ellipcli.engine.components import RADIAL, SHAPIRO_WILK
from ellipcli.engine.harmonics import harmonic_count
from ellipcli.engine.tails import fit_tails
from ellipcli.results import Diagnosis

# Rows are called elliptical only if an effect of this size would have shown. Most real data that depart have more.
_SMALL_EFFECT = 0.5
_ASSUME_NO_LAW = "use methods that need no normal law, such as ranks, quantiles or a bootstrap"
_CHECK_EXTREMES = "check the extreme values for errors, and if they are real use a robust method"
_STEP_BY_FAULT = {
    Fault.FEW_VALUES: "use methods for counts or ordered categories",
    Fault.PILE: "unless that value is a filler, model those rows apart or use ranks",
    Fault.TWO_HUMPS: "look at a histogram, and for something that tells two kinds of rows apart",
    Fault.OUTLIERS: _CHECK_EXTREMES,
}


def diagnose_normality(cases: Cases) -> list[Explanation]:
    evidence = list(gather_evidence(cases))
    ways = np.array(list(map(way_of, evidence)))
    explanations: dict[int, Explanation] = {}
    # Some explanations are costly, so each is made only for the batches that need it.
    for way in dict.fromkeys(ways):
        places = np.flatnonzero(ways == way).tolist()
        explained = _EXPLAINERS[way](cases.take(ways == way), [evidence[place] for place in places])
        explanations |= zip(places, explained, strict=True)
    return [explanations[place] for place in range(len(evidence))]


def _diagnosis(found: Evidence, component: str, columns: Sequence[str] = ()) -> Diagnosis:
    total = sum(found.surprises.values())
    shares = {name: surprise / total for name, surprise in found.surprises.items()}
    return Diagnosis(SHAPIRO_WILK.name if len(shares) == 1 else component, tuple(columns), shares)


def _logarithms_fit_better(found: Evidence) -> bool:
    return found.gains.lognormal > 0


def _columns(found: Evidence) -> Explanation:
    faults = [found.faults[name] for name in found.at_fault]
    # Codes and piles come first, since they distort all else that is seen.
    leading = next((fault for fault in (Fault.FEW_VALUES, Fault.PILE) if fault in faults), faults[0])
    alike = [name for name in found.faults if name in found.at_fault and found.faults[name] is leading]
    others = [name for name in found.faults if name in found.at_fault and name not in alike]
    is_smooth = leading not in (Fault.FEW_VALUES, Fault.PILE)
    step = _STEP_BY_FAULT.get(leading, _ASSUME_NO_LAW)
    if len(alike) < len(found.faults) and not (is_smooth and len(found.at_fault) > 1):
        step = Message("{step}, or test the other columns with {--exclude}", step=step, exclude=alike)
    finding = describe_faults({name: found.faults[name] for name in alike + others})
    diagnosis = _diagnosis(found, "worst_column" if len(found.at_fault) == 1 else "axes", found.at_fault)
    return Explanation(diagnosis, finding, step, is_smooth and _logarithms_fit_better(found))


def _one_column(found: Evidence) -> Explanation:
    return _columns(found._replace(at_fault=found.at_fault[:1]))


def _far_rows(found: Evidence) -> Explanation:
    finding = f"{counted(found.far_rows, 'row lies', 'rows lie')} far from all others"
    return Explanation(_diagnosis(found, "mardia_kurtosis"), finding, _CHECK_EXTREMES)


def _skew(found: Evidence) -> Explanation:
    gains = found.gains
    side = " toward high values" if gains.lognormal > gains.skew - CLEARLY_BETTER else ""
    finding = f"the {_subject(found)} are skewed{side}"
    return Explanation(_diagnosis(found, "mardia_skewness"), finding, _ASSUME_NO_LAW, _logarithms_fit_better(found))


def _skew_or_tails(found: Evidence) -> Explanation:
    finding = "some rows lie far out, and the rows are too few to tell skew from heavy tails"
    return Explanation(_diagnosis(found, "mardia_kurtosis"), finding, _CHECK_EXTREMES, _logarithms_fit_better(found))


def _slightly(found: Evidence) -> Explanation:
    leading = min(("mardia_skewness", "axes", "worst_column"), key=found.p_values.__getitem__)
    finding = "no column and no kind of departure stands out clearly"
    return Explanation(_diagnosis(found, leading), finding, "more rows would show which way")


def _shape(cases: Cases, evidence: list[Evidence]) -> Iterator[Explanation]:
    for found, of_shape in zip(evidence, elliptical.diagnose(cases), strict=True):
        is_heavy = found.has_heavy_tails and found.gains.t > CLEARLY_BETTER
        finding = f"{'heavier-tailed, and ' if is_heavy else ''}not elliptical either: {of_shape.finding}"
        step = "take thresholds from the data's own quantiles, and plot pairs of columns before you model them"
        yield Explanation(of_shape.diagnosis, finding, step, found.gains.lognormal > CLEARLY_BETTER)


def _heavy_tails(cases: Cases, evidence: list[Evidence]) -> Iterator[Explanation]:
    for batch, (found, heaviness) in enumerate(zip(evidence, fit_tails(cases.fit.points)[:, 0].tolist(), strict=True)):
        finding, doubts = _tails_and_doubts("heavier-tailed", cases, batch, found)
        step = "use that law for thresholds" + (", and a robust covariance" if len(found.faults) > 1 else "")
        if heaviness > 0:
            finding += f", like Student's t with {1 / heaviness:.2g} degrees of freedom"
        else:
            step = _CHECK_EXTREMES
        if found.far_rows and found.gains.far_rows > max(found.gains.t - CLEARLY_BETTER, 0):
            doubts.append(f"to tell that from {counted(found.far_rows, 'stray row')}")
            step = f"check the extreme values for errors, and if they are real {step}" if heaviness > 0 else step
        elif found.gains.skew > max(found.gains.t - CLEARLY_BETTER, 0):
            doubts.append("to tell that from skew")
        yield Explanation(_diagnosis(found, "mardia_kurtosis"), _with_doubts(finding, doubts), step)


def _light_tails(cases: Cases, evidence: list[Evidence]) -> Iterator[Explanation]:
    for batch, found in enumerate(evidence):
        finding, doubts = _tails_and_doubts("lighter-tailed", cases, batch, found)
        finding = _with_doubts(f"{finding}: far rows are rarer than a normal law expects", doubts)
        step = "normal thresholds are then cautious, so take them from the data's own quantiles"
        yield Explanation(_diagnosis(found, "mardia_kurtosis"), finding, step)


def _tails_and_doubts(tails: str, cases: Cases, batch: int, found: Evidence) -> tuple[str, list[str]]:
    """The tails are said to be those of an elliptical law only if a departure from that would have shown."""
    _, n, p = cases.rows.shape
    if p == 1 or cases.table.groups[batch] > 1 or found.p_values["shape"] <= SIGN:
        return tails, []
    degrees = sum(harmonic_count(p, component.degree) for component in RADIAL)
    if detectable_effect(np.array(degrees), np.array(n), SIGN) > _SMALL_EFFECT:
        return tails, ["to tell whether they are elliptical"]
    return f"elliptical, but {tails}", []


def _with_doubts(finding: str, doubts: list[str]) -> str:
    return f"{finding} (the rows are too few {', or '.join(doubts)})" if doubts else finding


def _subject(found: Evidence) -> str:
    return "values" if len(found.faults) == 1 else "rows"


def _each(explain: Callable[[Evidence], Explanation], cases: Cases, evidence: list[Evidence]) -> Iterator[Explanation]:
    return map(explain, evidence)


_EXPLAINERS: dict[Way, Callable[[Cases, list[Evidence]], Iterator[Explanation]]] = {
    Way.COLUMNS: partial(_each, _columns),
    Way.ONE_COLUMN: partial(_each, _one_column),
    Way.FAR_ROWS: partial(_each, _far_rows),
    Way.SKEW: partial(_each, _skew),
    Way.SKEW_OR_TAILS: partial(_each, _skew_or_tails),
    Way.SLIGHTLY: partial(_each, _slightly),
    Way.SHAPE: _shape,
    Way.HEAVY_TAILS: _heavy_tails,
    Way.LIGHT_TAILS: _light_tails,
}
