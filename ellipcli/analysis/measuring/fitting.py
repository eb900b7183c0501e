"""Fit, screen and measure a stack.

To this module, a part of a batch is an ordinary batch.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ellipcli.analysis.checks import degeneracy
from ellipcli.analysis.checks.screening import (
    fit_warnings,
    reasons_not_to_test,
    wrong_shape,
)
from ellipcli.analysis.measuring.details import find_details
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.repairs.edges import edge_radii, radii_from
from ellipcli.calibration.bootstrap import bootstrap_scores
from ellipcli.calibration.settings import CalibrationSettings
from ellipcli.common.arrays import Mask, Measures, all_finite, select
from ellipcli.common.columnar import objects, repeated
from ellipcli.engine.fit import Fit, fit_tyler
from ellipcli.engine.tyler import Status
from ellipcli.errors import UntestableError
from ellipcli.execution.runtime import Runtime
from ellipcli.methods.base import Method
from ellipcli.results.batch_table import BatchTable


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

    table: BatchTable
    method: Method
    p: int
    n: int
    measures: Measures

    def take(self, which: Mask) -> "Measured":
        return replace(
            self, table=self.table.take(which), measures=select(self.measures, which)
        )


# A bare table needs no calibration: its batches are untested, or a bootstrap has scored
# them.
Outcome: TypeAlias = Measured | BatchTable


def table_of(outcome: Outcome) -> BatchTable:
    return outcome.table if isinstance(outcome, Measured) else outcome


def robust_fit(stack: Stack, settings: CalibrationSettings) -> Fit:
    """The fit that screening, diagnosis and the report go by, whatever the method's own
    is.
    """
    if stack.method.moments_needed:
        return fit_tyler(stack.about_center, centered=stack.method.centered)
    return stack.method.fit(stack.about_center, settings.accuracy())


def fit_and_screen(
    stack: Stack, settings: CalibrationSettings
) -> tuple[list[Fitted], list[BatchTable]]:
    """The batches that can be tested, if any, and the others with their reasons."""
    if reason := wrong_shape(stack):
        return [], [stack.untested(reason)]
    fit = robust_fit(stack, settings)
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


def measure(batches: Fitted, plan: Plan, runtime: Runtime) -> list[Outcome]:
    """Measure fitted batches. Each is in exactly one of the outcomes."""
    stack, method, settings = batches.stack, batches.stack.method, plan.calibration
    count, n, p = stack.rows.shape
    accuracy = settings.accuracy(spread=runtime.spread)
    if method.moments_needed:
        fit = method.fit(stack.about_center, accuracy)
    else:
        fit = batches.fit

    outcomes: list[Outcome] = []
    # Rows at an estimated centre, as in a symmetric design, have no direction either.
    if (central := fit.status == Status.ROW_AT_CENTER).any():
        for smaller in stack.take(central).without(fit.take(central).central_rows()):
            fitted, untested = fit_and_screen(smaller, settings)
            outcomes += [
                *untested,
                *(
                    outcome
                    for again in fitted
                    for outcome in measure(again, plan, runtime)
                ),
            ]
    measures = method.measure_fit(fit, accuracy)
    usable = all_finite(measures)
    reasons = {
        batch: degeneracy.WILD_VALUES
        if method.moments_needed
        else degeneracy.equal_radii(stack.rows[batch])
        for batch in np.flatnonzero(~usable & ~central).tolist()
    }
    table = stack.warned(fit_warnings(stack, batches.fit, plan)).table
    edges = np.full(count, None)
    if plan.allows_for_edges and method.uses_radii and usable.any():
        edges[usable] = edge_radii(fit.take(usable), centered=method.centered)
    table = replace(
        table, part=replace(table.part, n=np.full(count, n), p=np.full(count, p))
    )
    if plan.halves_batches and usable.any():
        details = np.full(count, None)
        details[usable] = find_details(*batches.take(usable), plan)
        table = replace(table, details=details)
    if settings.bootstraps(method):
        described = repeated(
            settings.describe(method, n, settings.last_stage(method, p, n)), 1
        )
        for batch in np.flatnonzero(usable).tolist():
            edge = edges[batch]
            radii = fit.radii[batch] if edge is None else radii_from(edge, n)
            try:
                scores = bootstrap_scores(
                    method, radii, p, measures, batch, settings, runtime
                )
                scores = replace(scores, calibration=described)
                outcomes.append(
                    replace(table.take(slice(batch, batch + 1)), scores=scores)
                )
            except UntestableError as error:
                reasons[batch] = str(error)
    elif usable.any():
        table = replace(table, edge_radii=edges)
        outcomes.append(
            Measured(table.take(usable), method, p, n, select(measures, usable))
        )
    return [*outcomes, *_untested(stack, reasons)]


def _untested(stack: Stack, reasons: dict[int, str]) -> list[BatchTable]:
    if not reasons:
        return []
    return [
        replace(
            stack.table.take(np.array(list(reasons))), reason=objects(reasons.values())
        )
    ]
