"""A second look at the few batches that need one: a diagnosis, and a portrait for the HTML report."""

from dataclasses import dataclass

import numpy as np

from ellipcli.analysis.chunks import Stack
from ellipcli.analysis.diagnosis import diagnose
from ellipcli.analysis.measuring import robust_fit
from ellipcli.arrays import Floats
from ellipcli.calibration.bootstrap import bootstrap_null
from ellipcli.calibration.settings import CalibrationSettings
from ellipcli.engine.fit import Fit
from ellipcli.execution.runtime import Runtime
from ellipcli.results import Diagnosis, Portrait

_POINTS_TO_DRAW = 2_000
_CONTOURS = (0.5, 0.8, 0.95)


@dataclass(frozen=True)
class Request:
    leading: str | None
    portrait: bool


@dataclass(frozen=True)
class Explanation:
    """A portrait's null sample is empty unless it comes from the batch's own bootstrap."""

    diagnosis: Diagnosis
    reason: str
    portrait: Portrait | None


def explain(
    settings: CalibrationSettings, runtime: Runtime, job: tuple[Stack, list[Request]]
) -> dict[int, Explanation]:
    stack, requests = job
    fit = robust_fit(stack, settings)
    diagnoses = diagnose(fit, stack.method, stack.columns, [request.leading for request in requests])
    explanations = {}
    for batch, (place, (diagnosis, reason)) in enumerate(zip(stack.places.tolist(), diagnoses, strict=True)):
        portrait = _portrait(stack, fit, batch, diagnosis, settings, runtime) if requests[batch].portrait else None
        explanations[place] = Explanation(diagnosis, reason, portrait)
    return explanations


def _portrait(
    stack: Stack, fit: Fit, batch: int, diagnosis: Diagnosis, settings: CalibrationSettings, runtime: Runtime
) -> Portrait:
    """The columns that were named, else those with the largest shares."""
    _, n, p = stack.rows.shape
    names = stack.columns
    first, second = sorted(
        sorted(range(p), key=lambda j: (names[j] not in diagnosis.columns, -diagnosis.shares[names[j]]))[:2]
    )
    pair = [first, second]
    rows = stack.rows[batch][:, pair]
    center, scale = (fit.center[batch] + stack.center)[pair], fit.scale[batch, pair]
    root = np.transpose(np.linalg.qr(fit.root[batch, pair].T, mode="r"))
    radii = np.hypot(*np.linalg.solve(root, ((rows - center) / scale).T))
    shown = np.sort(np.random.default_rng(settings.seed).permutation(n)[:_POINTS_TO_DRAW])
    null_sample: Floats = np.empty(0)
    if settings.way(stack.method) == "bootstrap":
        own_fit = stack.method.fit(stack.about_center[batch, None], settings.accuracy())
        null_sample = bootstrap_null(stack.method, own_fit.radii[0], p, settings, runtime).sample("statistic", n)
    contours = dict(zip(_CONTOURS, np.quantile(radii, _CONTOURS).tolist(), strict=True))
    return Portrait((names[first], names[second]), rows[shown], center, root * scale[:, None], contours, null_sample)
