"""Gather the first pass's findings into the report's fields, with p-values and verdicts."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ellipcli.analysis.bundles import Survey
from ellipcli.analysis.measuring import Block, Findings
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.verdicts import adjust_p_values, decide
from ellipcli.arrays import Measures, all_finite, concatenate
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.calibration.grid import Bracket
from ellipcli.methods.base import Method
from ellipcli.results import COMPONENT_FIELDS, NUMBER_FIELDS

Fields = dict[str, NDArray[Any]]


def gather(surveys: list[Survey]) -> tuple[Fields, list[Block]]:
    """All that is known before calibration."""
    findings, total = Findings(), 0
    for survey in surveys:
        findings.add(survey.findings, total)
        total += len(survey.labels)
    counts = [count for survey in surveys for count in survey.batch_counts]
    none = [np.zeros(0, dtype=int)]
    fields: Fields = {
        "input": np.repeat(np.arange(len(counts)), counts),
        "batch": _objects([label for survey in surveys for label in survey.labels]),
        "method": _objects([name for survey in surveys for name in survey.methods]),
        "n": np.concatenate(none + [sizes for survey in surveys for sizes in survey.sizes]),
        "rows_dropped": np.concatenate(none + [dropped for survey in surveys for dropped in survey.dropped]),
        "reason": _objects([findings.reasons.get(place) for place in range(total)]),
        "warnings": _objects([findings.warnings.get(place, ()) for place in range(total)]),
        "extrapolated": np.zeros(total, dtype=bool),
    }
    fields |= {name: np.full(total, np.nan) for name in NUMBER_FIELDS + COMPONENT_FIELDS}
    for name in ("center", "scatter", "calibration", "leading", "diagnosis"):
        fields[name] = np.full(total, None)
    for block in findings.blocks:
        fields["rows_dropped"][block.places] += fields["n"][block.places] - block.n
        fields["n"][block.places] = block.n
        fields["center"][block.places] = _objects(list(block.center))
        fields["scatter"][block.places] = _objects(list(block.scatter))
    return fields, findings.blocks


def calibrate(fields: Fields, blocks: list[Block], calibrator: Calibrator) -> None:
    """Batches that share a null are scored together, whatever their sizes."""
    groups: dict[tuple[Method, int, Bracket | None], list[Block]] = defaultdict(list)
    for block in blocks:
        p = block.center.shape[1]
        groups[block.method, p, calibrator.settings.bracket(block.method, p, block.n)].append(block)
        fields["calibration"][block.places] = calibrator.settings.describe(block.method, p, block.n)
    calibrator.prepare(groups)
    for (method, p, where), group in groups.items():
        places = np.concatenate([block.places for block in group])
        scores: Measures = concatenate([block.measures for block in group])
        if not group[0].scored:
            scores = calibrator.null(method, p, where).score(scores, fields["n"][places])
        if not all_finite(scores).all():
            raise FloatingPointError("calibration gave a value that is not finite")
        if "leading" in scores:
            fields["leading"][places] = np.array(list(method.departures), dtype=object)[
                scores.pop("leading").astype(int)
            ]
        for name, values in scores.items():
            fields[name][places] = values


def judge(fields: Fields, plan: Plan) -> None:
    tested = ~np.isnan(fields["p_value"])
    fields["p_adjusted"][tested] = adjust_p_values(fields["p_value"][tested], plan.adjust)
    fields["verdict"] = decide(fields["p_adjusted"], fields["effect_size"], plan.alpha, plan.min_effect)


def _objects(items: list[Any]) -> NDArray[Any]:
    return np.fromiter(items, dtype=object, count=len(items))
