"""Cut a stack's batches into the parts that are tested: the whole, groups of columns,
and thinned series of each.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ellipcli.analysis.checks import cautions, degeneracy
from ellipcli.analysis.checks.far_rows import find_far_rows
from ellipcli.analysis.checks.margins import Margins
from ellipcli.analysis.checks.screening import value_warnings, wrong_shape
from ellipcli.analysis.measuring.centering import about_groups, plain_residuals
from ellipcli.analysis.measuring.cited import with_cited_tests
from ellipcli.analysis.measuring.fitting import Fitted, Outcome, fit_and_screen, measure
from ellipcli.analysis.measuring.redundancy import measure_despite_redundancy
from ellipcli.analysis.measuring.tails import with_tails
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.repairs.dependence import (
    NO_STRIDE,
    all_series,
    find_strides,
    may_thin,
    share_of_centers,
    thinned,
)
from ellipcli.analysis.repairs.groups import Grouping, group_of, grouping_of
from ellipcli.analysis.repairs.rounding import undo_rounding
from ellipcli.common.arrays import Objects
from ellipcli.common.columnar import objects
from ellipcli.engine.quick_fit import comparable, quick_fit
from ellipcli.execution.runtime import Runtime


def measure_parts(plan: Plan, runtime: Runtime, stack: Stack) -> list[Outcome]:
    """Repair, cut and measure. The outcomes have a row for each part of each batch."""
    measure_stack = partial(_repair_and_measure, plan, runtime)
    if plan.options.watches:  # a batch then gets its verdict without the shape
        return measure_stack(stack)
    return measure_despite_redundancy(measure_stack, stack, plan)


def _repair_and_measure(plan: Plan, runtime: Runtime, stack: Stack) -> list[Outcome]:
    if plan.family.cites_mardia:
        stack = with_cited_tests(stack, plan)
    grouping = grouping_of(stack, plan.options)
    if not grouping.groups and (reason := wrong_shape(stack)):
        return [stack.untested(reason)]
    if plan.options.tails:
        stack = with_tails(stack, plan)
    margins = Margins(stack.rows)
    stack = stack.warned(
        [cautions.few_values(margins, stack.columns, plan.family.least_columns)]
    )
    if plan.family.sees_ties:
        stack = stack.warned([cautions.ratings(margins, stack.columns)])
    repaired = _dithered(stack, margins, grouping, plan)
    outcomes = []
    for kept in repaired.off_center():
        if kept.rows.shape[1]:
            kept_margins = margins if kept.rows is stack.rows else Margins(kept.rows)
            kept = kept.warned(value_warnings(kept, kept_margins, plan.options))
        outcomes += _measure_columns(plan, runtime, kept, tested=grouping.whole)
        for group in grouping.groups:
            for part in group_of(kept, group).off_center():
                outcomes += _measure_columns(plan, runtime, part)
    return outcomes


def worst_parts(plan: Plan, stack: Stack) -> list[Stack]:
    """The rows of the part that each batch's table names, as they were measured."""
    stacks = []
    for _, columns in by_worst_columns(dithered_again(plan, stack)):
        for kept in about_groups(columns, plan).off_center():
            for stride in np.unique(kept.table.part.stride).tolist():
                alike = kept.take(kept.table.part.stride == stride)
                if stride > 1:
                    alike = thinned(
                        alike, stride, np.arange(len(alike)), alike.table.part.phase
                    )
                stacks.append(alike)
    return stacks


def by_worst_columns(stack: Stack) -> Iterator[tuple[Stack, Stack]]:
    """The batches whose worst parts have the same columns: with all their columns, and
    with only those.
    """
    part = stack.table.part
    for is_group, first, end in np.unique(
        np.column_stack([part.is_group, part.first, part.end]), axis=0
    ).tolist():
        alike = stack.take((part.first == first) & (part.end == end))
        yield alike, group_of(alike, slice(first, end)) if is_group else alike


def dithered_again(plan: Plan, stack: Stack) -> Stack:
    """In a later pass, the rows as the first pass dithered them."""
    if not any(stack.table.dithered):
        return stack
    grouping = grouping_of(stack, plan.options)
    return _dithered(stack, Margins(stack.rows), grouping, plan)


def _dithered(stack: Stack, margins: Margins, grouping: Grouping, plan: Plan) -> Stack:
    groups = grouping.groups or [slice(0, len(stack.columns))]
    return undo_rounding(
        stack, margins, groups, plan.options, sees_ties=plan.family.sees_ties
    )


def _measure_columns(
    plan: Plan, runtime: Runtime, stack: Stack, *, tested: bool = True
) -> list[Outcome]:
    """Measure whole batches, or one group of their columns.

    If they are not `tested`, only fit their centre and scatter.
    """
    fitted, untested = fit_and_screen(about_groups(stack, plan), plan.calibration)
    outcomes: list[Outcome] = [*untested]
    for batches in fitted:
        centers = objects(batches.fit.center + stack.center)
        scatters = objects(batches.fit.scatter())
        table = replace(batches.stack.table, center=centers, scatter=scatters)
        if not plan.options.uses_baseline:  # the aspect `distance` sees to those
            table = replace(table, far_rows=_far_rows(batches, plan))
        batches = batches._replace(stack=replace(batches.stack, table=table))
        outcomes += _measure_series(plan, runtime, batches) if tested else [table]
    return outcomes


def _far_rows(batches: Fitted, plan: Plan) -> Objects:
    """Jitter would blur how far out a row lies, so that is taken off first."""
    found = find_far_rows(*batches)
    if (is_jittered := batches.stack.table.within.jittered > 0).any():
        stack = batches.stack.take(is_jittered)
        rows = plain_residuals(stack, plan)
        fit = quick_fit(comparable(rows.mT))
        found[is_jittered] = find_far_rows(replace(stack, rows=rows), fit)
    return found


def _measure_series(plan: Plan, runtime: Runtime, batches: Fitted) -> list[Outcome]:
    """Each batch as it is if its rows are independent, and otherwise its thinned
    series.
    """
    ordered = may_thin(batches.stack, plan.options)
    strides = np.ones(len(ordered), dtype=int)
    if ordered.any():
        directions = batches.fit.take(ordered).directions
        strides[ordered] = find_strides(directions, share_of_centers(batches.stack))
    outcomes = []
    for stride in np.unique(strides).tolist():
        alike = batches.take(strides == stride)
        if stride == 1:
            outcomes += measure(alike, plan, runtime)
        elif stride != NO_STRIDE:
            fitted, untested = fit_and_screen(
                all_series(alike.stack, stride), plan.calibration
            )
            outcomes += untested
            for series in fitted:
                outcomes += measure(series, plan, runtime)
        else:
            drifting = partial(
                degeneracy.drifting,
                are_changes=plan.options.takes_changes,
                within=plan.options.within,
            )
            reasons = objects(
                drifting(positive=bool(rows.min() > 0))
                for rows in alike.stack.uncentered
            )
            outcomes.append(replace(alike.stack.table, reason=reasons))
    return outcomes
