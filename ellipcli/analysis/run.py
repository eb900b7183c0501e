"""A whole run. Both the command line and the Python API come here."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ellipcli.analysis.bundles import Bundle, Input, Survey, make_bundles
from ellipcli.analysis.diagnosis import DEPARTURES
from ellipcli.analysis.explaining import Explanation, Request
from ellipcli.analysis.plan import DIRECTIONS_METHOD, Plan
from ellipcli.analysis.scoring import calibrate, gather, judge
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.execution.runtime import Runtime
from ellipcli.results import Report

# From this many inputs on, each worker reads its own. With fewer, each input's chunks are shared out.
_MANY_INPUTS = 6
_MIN_PORTRAITS, _MAX_PORTRAITS = 2, 6


def analyze(inputs: Sequence[Input], plan: Plan, runtime: Runtime, *, portraits: bool = False) -> Report:
    """Test every batch. With `portraits`, keep enough of the worst ones to draw them."""
    bundles = make_bundles(inputs, plan)
    many = len(inputs) >= _MANY_INPUTS
    surveys = list(_over_bundles("Testing", _survey, bundles, bundles, many, runtime))
    fields, blocks = gather(surveys)
    calibrator = Calibrator(plan.calibration, runtime)
    calibrate(fields, blocks, calibrator)
    judge(fields, plan)
    report = Report(plan.settings(), tuple(summary for survey in surveys for summary in survey.inputs), fields)

    requests = _requests(report, portraits)
    offsets = np.cumsum([0] + [len(survey.labels) for survey in surveys]).tolist()
    by_bundle: dict[int, dict[int, Request]] = {}
    owners = (np.searchsorted(offsets, list(requests), side="right") - 1).tolist()
    for owner, (place, request) in zip(owners, requests.items(), strict=True):
        by_bundle.setdefault(owner, {})[place - offsets[owner]] = request
    jobs = [(bundles[owner], asked, surveys[owner].checksum) for owner, asked in by_bundle.items()]
    answers = _over_bundles("Diagnosing", _explain, jobs, [job[0] for job in jobs], many, runtime)
    explanations = {
        place + offsets[owner]: explanation
        for owner, found in zip(by_bundle, answers, strict=True)
        for place, explanation in found.items()
    }
    for place in requests:
        _record(report, place, explanations.get(place), plan, calibrator)
    return report


def _survey(runtime: Runtime, bundle: Bundle) -> Survey:
    return bundle.survey(runtime)


def _explain(runtime: Runtime, job: tuple[Bundle, dict[int, Request], int]) -> dict[int, Explanation]:
    bundle, requests, checksum = job
    return bundle.explain(requests, checksum, runtime)


def _over_bundles(
    description: str,
    work: Callable[[Runtime, Any], Any],
    jobs: Sequence[Any],
    bundles: list[Bundle],
    many: bool,
    runtime: Runtime,
) -> Iterator[Any]:
    if many:
        return runtime.run(description, partial(work, Runtime()), jobs, [len(bundle.inputs) for bundle in bundles])
    return map(partial(work, runtime), jobs)


def _requests(report: Report, portraits: bool) -> dict[int, Request]:
    count = min(max(report.summary["rejected"], _MIN_PORTRAITS), _MAX_PORTRAITS)
    drawn = set(report.worst(count).tolist()) if portraits else set()
    places = drawn.union(np.flatnonzero(report.fields["verdict"] == "reject").tolist())
    return {place: Request(report.fields["leading"][place], place in drawn) for place in sorted(places)}


def _record(report: Report, place: int, explanation: Explanation | None, plan: Plan, calibrator: Calibrator) -> None:
    fields = report.fields
    if explanation is None:
        if fields["verdict"][place] == "reject":
            finding = DEPARTURES.get(fields["leading"][place], plan.method.finding)
            fields["reason"][place] = f"{finding}; the file changed during the run, so no column is named"
        return
    if fields["verdict"][place] == "reject":
        fields["reason"][place], fields["diagnosis"][place] = explanation.reason, explanation.diagnosis
    portrait = explanation.portrait
    if portrait is not None and not portrait.null_sample.size:
        method = plan.method if fields["method"][place] == plan.method.name else DIRECTIONS_METHOD
        p, n = len(report.input_of(place).columns), int(fields["n"][place])
        portrait = replace(portrait, null_sample=calibrator.null_for(method, p, n).sample("statistic", n))
    if portrait is not None:
        report.portraits[place] = portrait
