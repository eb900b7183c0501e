"""Fit, screen and measure a stack.

To this module, a part of a batch is an ordinary batch.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ellipcli.common.arrays import Floats, Mask, Measures, Objects, all_finite, select
from ellipcli.common.columnar import objects, repeated
from ellipcli.common.runtime import Runtime
from ellipcli.errors import UntestableError
from ellipcli.shape.checks import degeneracy
from ellipcli.shape.checks.screening import (
    fit_warnings,
    reasons_not_to_test,
    wrong_shape,
)
from ellipcli.shape.measuring.halving import find_halving
from ellipcli.shape.repairs.edges import edge_radii, radii_from
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack
from ellipcli.stats.calibration.bootstrap import bootstrap_null
from ellipcli.stats.calibration.settings import CalibrationSettings
from ellipcli.stats.engine.fit import Fit, fit_tyler
from ellipcli.stats.engine.tyler import Status
from ellipcli.stats.methods.base import Method


class Fitted(NamedTuple):
    """A stack whose batches all have a robust fit.

    A row may still lie at its estimated centre.
    """

    stack: Stack
    fit: Fit

    def take(self, which: Mask) -> "Fitted":
        return Fitted(self.stack.take(which), self.fit.take(which))


@dataclass(frozen=True)
class Measured:
    """Batches of one shape, whose measures await a null table or a limit law."""

    table: ShapeTable
    method: Method
    p: int
    n: int
    measures: Measures
    # For each batch with a hard edge: quantiles of its radii. None for the others.
    edges: Objects

    def take(self, which: Mask) -> "Measured":
        table = self.table.take(which)
        measures = select(self.measures, which)
        return replace(self, table=table, measures=measures, edges=self.edges[which])


# A bare table needs no calibration: its batches are untested, or a bootstrap has scored
# them.
Outcome: TypeAlias = Measured | ShapeTable


def table_of(outcome: Outcome) -> ShapeTable:
    return outcome.table if isinstance(outcome, Measured) else outcome


def robust_fit(stack: Stack, calibration: CalibrationSettings) -> Fit:
    """The fit that screening, diagnosis and the report go by, for any method."""
    if stack.method.moments_needed:
        return fit_tyler(stack.about_center, centered=stack.method.centered)
    return stack.method.fit(stack.about_center, calibration.accuracy())


def fit_and_screen(
    stack: Stack, calibration: CalibrationSettings
) -> tuple[list[Fitted], list[ShapeTable]]:
    """The batches that can be tested, if any, and the others with their reasons."""
    if reason := wrong_shape(stack):
        return [], [stack.untested(reason)]
    fit = robust_fit(stack, calibration)
    reasons = reasons_not_to_test(stack, fit)
    usable = ~np.isin(np.arange(len(stack)), list(reasons))
    fitted = [Fitted(stack, fit).take(usable)] if usable.any() else []
    return fitted, _untested(stack, reasons)


def fit_or_explain(stack: Stack) -> Fit:
    """The robust fit of a single batch. Raises UntestableError if there is none."""
    (stack,) = stack.off_center()
    fitted, untested = fit_and_screen(stack, CalibrationSettings())
    if untested:
        raise UntestableError(untested[0].reason[0])
    fit = fitted[0].fit
    return fit if fit.ok[0] else fit_or_explain(stack.without(fit.central_rows())[0])


def measure(
    batches: Fitted, settings: ShapeSettings, runtime: Runtime
) -> list[Outcome]:
    """Measure fitted batches. Each is in exactly one of the outcomes."""
    stack, fit = batches
    method = stack.method
    count, n, p = stack.rows.shape
    accuracy = settings.calibration.accuracy(share_out=runtime.share_out)
    if method.moments_needed:
        fit = method.fit(stack.about_center, accuracy)

    outcomes: list[Outcome] = []
    # Rows at an estimated centre, as in a symmetric design, have no direction either.
    if (central := fit.status == Status.ROW_AT_CENTER).any():
        for smaller in stack.take(central).without(fit.take(central).central_rows()):
            outcomes += fit_and_measure(smaller, settings, runtime)
    measures = method.measure_fit(fit, accuracy)
    usable = all_finite(measures)
    reasons = {
        batch: _why_not_measured(stack, batch)
        for batch in np.flatnonzero(~usable & ~central).tolist()
    }
    if not usable.any():
        return [*outcomes, *_untested(stack, reasons)]

    table = stack.warned(fit_warnings(stack, batches.fit, settings)).table
    part = replace(table.part, n=np.full(count, n), p=np.full(count, p))
    table = replace(table, part=part).take(usable)
    if settings.halves_batches:
        table = replace(table, halving=find_halving(*batches.take(usable), settings))
    edges = np.full(len(table), None)
    if settings.allows_for_edges and method.uses_radii:
        edges = edge_radii(fit.take(usable), centered=method.centered)
    measured = Measured(table, method, p, n, select(measures, usable), edges)
    if settings.calibration.bootstraps(method):
        radii = fit.radii[usable]
        outcomes += _bootstrapped(measured, radii, settings.calibration, runtime)
    else:
        outcomes.append(measured)
    return [*outcomes, *_untested(stack, reasons)]


def fit_and_measure(
    stack: Stack, settings: ShapeSettings, runtime: Runtime
) -> list[Outcome]:
    fitted, untested = fit_and_screen(stack, settings.calibration)
    outcomes: list[Outcome] = [*untested]
    for batches in fitted:
        outcomes += measure(batches, settings, runtime)
    return outcomes


def _why_not_measured(stack: Stack, batch: int) -> str:
    if stack.method.moments_needed:
        return degeneracy.WILD_VALUES
    return degeneracy.equal_radii(stack.rows[batch])


def _bootstrapped(
    measured: Measured,
    radii: Floats,
    calibration: CalibrationSettings,
    runtime: Runtime,
) -> Iterator[ShapeTable]:
    """Each batch, scored against a bootstrap from its own radii."""
    method = measured.method
    p = measured.p
    n = measured.n
    described = calibration.describe(method, n, calibration.last_stage(method, p, n))
    for batch, edge in enumerate(measured.edges):
        table = measured.table.take(slice(batch, batch + 1))
        own = radii[batch] if edge is None else radii_from(edge, n)
        try:
            null = bootstrap_null(method, own, p, calibration, runtime)
        except UntestableError as error:
            yield replace(table, reason=repeated(str(error), 1))
            continue
        scores = null.score(select(measured.measures, np.array([batch])), np.array([n]))
        yield replace(table, scores=replace(scores, calibration=repeated(described, 1)))


def _untested(stack: Stack, reasons: dict[int, str]) -> list[ShapeTable]:
    if not reasons:
        return []
    table = stack.table.take(np.array(list(reasons)))
    return [replace(table, reason=objects(reasons.values()))]
