"""Fit, screen and measure one stack. This is the work that threads or a cluster share."""

from dataclasses import dataclass, field, replace

import numpy as np

from ellipcli.analysis import degeneracy
from ellipcli.analysis.chunks import Stack
from ellipcli.analysis.screening import screen, wrong_shape
from ellipcli.arrays import Floats, Ints, Measures, all_finite, concatenate, select
from ellipcli.calibration.bootstrap import bootstrap_scores
from ellipcli.calibration.settings import CalibrationSettings
from ellipcli.engine.fit import Fit, fit_tyler
from ellipcli.engine.tyler import Status
from ellipcli.errors import UntestableError
from ellipcli.execution.runtime import Runtime
from ellipcli.methods.base import Method


@dataclass(frozen=True)
class Block:
    """Measured batches of one shape. If `scored`, a bootstrap has turned the measures into scores already."""

    places: Ints
    method: Method
    n: int
    measures: Measures
    center: Floats
    scatter: Floats
    scored: bool


@dataclass
class Findings:
    """Each batch is in one block, or has a reason why it is untested."""

    blocks: list[Block] = field(default_factory=list)
    reasons: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, tuple[str, ...]] = field(default_factory=dict)

    def add(self, other: "Findings", offset: int = 0) -> None:
        self.blocks += [replace(block, places=block.places + offset) for block in other.blocks]
        self.reasons |= {place + offset: reason for place, reason in other.reasons.items()}
        self.warnings |= {place + offset: texts for place, texts in other.warnings.items()}


def robust_fit(stack: Stack, settings: CalibrationSettings) -> Fit:
    """The fit that screening, diagnosis and the report go by, whatever the method's own is."""
    if stack.method.moments_needed:
        return fit_tyler(stack.about_center, centered=stack.method.centered)
    return stack.method.fit(stack.about_center, settings.accuracy())


def fit_or_explain(stack: Stack) -> Fit:
    """The robust fit of a single batch."""
    if reason := wrong_shape(stack):
        raise UntestableError(reason)
    fit = robust_fit(stack, CalibrationSettings())
    if reasons := screen(stack, fit, "table")[0]:
        raise UntestableError(reasons[0])
    return fit if fit.ok[0] else fit_or_explain(_without_central_rows(stack, fit)[0])


def measure(settings: CalibrationSettings, runtime: Runtime, stack: Stack) -> Findings:
    method = stack.method
    n = stack.rows.shape[1]
    if reason := wrong_shape(stack):
        return Findings(reasons=dict.fromkeys(stack.places.tolist(), reason))
    accuracy = settings.accuracy(spread=runtime.spread)
    robust = robust_fit(stack, settings)
    fit = method.fit(stack.about_center, accuracy) if method.moments_needed else robust
    reasons, warnings = screen(stack, robust, settings.way(method))
    for batch in np.flatnonzero(~fit.ok & (fit.status != Status.ROW_AT_CENTER)).tolist():
        reasons.setdefault(batch, degeneracy.WILD_VALUES)

    findings = Findings()
    usable = np.ones(len(stack.places), dtype=bool)
    usable[list(reasons)] = False
    central = usable & (fit.status == Status.ROW_AT_CENTER)
    for smaller in _without_central_rows(stack.take(central), fit.take(central)):
        findings.add(measure(settings, runtime, smaller))
    usable &= ~central
    measures = method.measure_fit(replace(fit, status=np.where(usable, fit.status, Status.SINGULAR)), accuracy)
    for batch in np.flatnonzero(usable & ~all_finite(measures)).tolist():
        reasons[batch] = degeneracy.WILD_VALUES if method.moments_needed else degeneracy.EQUAL_RADII
        usable[batch] = False

    scored = settings.way(method) == "bootstrap"
    scores = []
    for batch in np.flatnonzero(usable & scored).tolist():
        try:
            scores.append(bootstrap_scores(method, fit, measures, batch, settings, runtime))
        except UntestableError as error:
            reasons[batch], usable[batch] = str(error), False
    places = stack.places.tolist()
    findings.reasons |= {places[batch]: reason for batch, reason in reasons.items()}
    findings.warnings |= {places[batch]: tuple(texts) for batch, texts in warnings.items() if usable[batch]}
    if usable.any():
        values = concatenate(scores) if scored else select(measures, usable)
        center, scatter = robust.center[usable] + stack.center, robust.scatter()[usable]
        findings.blocks.append(Block(stack.places[usable], method, n, values, center, scatter, scored))
    return findings


def _without_central_rows(stack: Stack, fit: Fit) -> list[Stack]:
    """Rows at an estimated centre, as in a symmetric design, have no direction either."""
    central = fit.central_rows()
    counts = central.sum(axis=1)
    stacks = []
    for count in np.unique(counts):
        alike = stack.take(counts == count)
        rows = alike.rows[~central[counts == count]]
        stacks.append(replace(alike, rows=rows.reshape(len(alike.places), -1, rows.shape[1])))
    return stacks
