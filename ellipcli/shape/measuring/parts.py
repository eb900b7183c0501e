"""Cut a stack's batches into the parts that are tested.

Those are the whole, groups of columns, and thinned series of each.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ellipcli.common.arrays import Objects
from ellipcli.common.columnar import objects
from ellipcli.common.runtime import Runtime
from ellipcli.shape.checks import degeneracy, misleading
from ellipcli.shape.checks.far_rows import find_far_rows
from ellipcli.shape.checks.screening import value_warnings, wrong_shape
from ellipcli.shape.measuring.centering import about_groups, plain_residuals
from ellipcli.shape.measuring.cited import with_cited_tests
from ellipcli.shape.measuring.fitting import (
    Fitted,
    Outcome,
    fit_and_measure,
    fit_and_screen,
    measure,
)
from ellipcli.shape.measuring.redundancy import measure_despite_redundancy
from ellipcli.shape.measuring.tails import with_tails
from ellipcli.shape.repairs.groups import Grouping, group_of, grouping_of
from ellipcli.shape.repairs.rounding import undo_rounding
from ellipcli.shape.repairs.thinning import (
    all_series,
    may_thin,
    share_of_centers,
    thinned,
)
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.dependence import NO_STRIDE, find_strides
from ellipcli.stats.engine.margins import Margins
from ellipcli.stats.engine.quick_fit import comparable, quick_fit


def measure_parts(
    settings: ShapeSettings, runtime: Runtime, stack: Stack
) -> list[Outcome]:
    """Repair, cut and measure. The outcomes have a row for each part of each batch."""
    measure_stack = partial(_repair_and_measure, settings, runtime)
    if settings.is_optional:
        return measure_stack(stack)
    return measure_despite_redundancy(measure_stack, stack, settings)


def _repair_and_measure(
    settings: ShapeSettings, runtime: Runtime, stack: Stack
) -> list[Outcome]:
    if settings.family.cites_mardia:
        stack = with_cited_tests(stack, settings)
    grouping = grouping_of(stack, settings)
    if not grouping.groups and (reason := wrong_shape(stack)):
        return [stack.untested(reason)]
    if settings.tails:
        stack = with_tails(stack, settings)
    margins = Margins(stack.rows)
    least_columns = settings.family.least_columns
    stack = stack.warned([misleading.few_values(margins, stack.columns, least_columns)])
    if settings.family.sees_ties:
        stack = stack.warned([misleading.ratings(margins, stack.columns)])
    repaired = _dithered(stack, margins, grouping, settings)
    outcomes = []
    for kept in repaired.off_center():
        if kept.rows.shape[1]:
            kept_margins = margins if kept.rows is stack.rows else Margins(kept.rows)
            kept = kept.warned(value_warnings(kept, kept_margins, settings))
        outcomes += _measure_columns(settings, runtime, kept, tested=grouping.whole)
        for group in grouping.groups:
            for part in group_of(kept, group).off_center():
                outcomes += _measure_columns(settings, runtime, part)
    return outcomes


def worst_parts(settings: ShapeSettings, stack: Stack) -> list[Stack]:
    """The rows of the part that each batch's table names, as they were measured."""
    stacks = []
    for _, columns in by_worst_columns(dithered_again(settings, stack)):
        for kept in about_groups(columns, settings).off_center():
            for stride in np.unique(kept.table.part.stride).tolist():
                alike = kept.take(kept.table.part.stride == stride)
                if stride > 1:
                    phases = alike.table.part.phase
                    alike = thinned(alike, stride, np.arange(len(alike)), phases)
                stacks.append(alike)
    return stacks


def by_worst_columns(stack: Stack) -> Iterator[tuple[Stack, Stack]]:
    """The batches whose worst parts have the same columns.

    Each such group comes twice: with all of its columns, and with only those.
    """
    part = stack.table.part
    kinds = np.unique(np.column_stack([part.is_group, part.first, part.end]), axis=0)
    for is_group, first, end in kinds.tolist():
        alike = stack.take((part.first == first) & (part.end == end))
        yield alike, group_of(alike, slice(first, end)) if is_group else alike


def dithered_again(settings: ShapeSettings, stack: Stack) -> Stack:
    """In a later pass, the rows as the first pass dithered them."""
    if not any(stack.table.dithered):
        return stack
    grouping = grouping_of(stack, settings)
    return _dithered(stack, Margins(stack.rows), grouping, settings)


def _dithered(
    stack: Stack, margins: Margins, grouping: Grouping, settings: ShapeSettings
) -> Stack:
    groups = grouping.groups or [slice(0, len(stack.columns))]
    return undo_rounding(stack, margins, groups, settings)


def _measure_columns(
    settings: ShapeSettings, runtime: Runtime, stack: Stack, *, tested: bool = True
) -> list[Outcome]:
    """Measure whole batches, or one group of their columns.

    If they are not `tested`, only fit their centre and scatter.
    """
    fitted, untested = fit_and_screen(
        about_groups(stack, settings), settings.calibration
    )
    outcomes: list[Outcome] = [*untested]
    for batches in fitted:
        centers = objects(batches.fit.center + stack.center)
        scatters = objects(batches.fit.scatter())
        table = replace(batches.stack.table, center=centers, scatter=scatters)
        if not settings.compares_effects:  # the aspect `distance` sees to those
            table = replace(table, far_rows=_far_rows(batches, settings))
        batches = batches._replace(stack=replace(batches.stack, table=table))
        outcomes += _measure_series(settings, runtime, batches) if tested else [table]
    return outcomes


def _far_rows(batches: Fitted, settings: ShapeSettings) -> Objects:
    """Jitter would blur how far out a row lies, so that is taken off first."""
    found = find_far_rows(*batches)
    if (is_jittered := batches.stack.table.jittered > 0).any():
        stack = batches.stack.take(is_jittered)
        rows = plain_residuals(stack, settings)
        fit = quick_fit(comparable(rows.mT))
        found[is_jittered] = find_far_rows(replace(stack, rows=rows), fit)
    return found


def _measure_series(
    settings: ShapeSettings, runtime: Runtime, batches: Fitted
) -> list[Outcome]:
    """Measure each batch as it is, or if its rows are dependent, thinned."""
    ordered = may_thin(batches.stack, settings)
    strides = np.ones(len(ordered), dtype=int)
    if ordered.any():
        directions = batches.fit.take(ordered).directions
        strides[ordered] = find_strides(directions, share_of_centers(batches.stack))
    outcomes = []
    for stride in np.unique(strides).tolist():
        alike = batches.take(strides == stride)
        if stride == 1:
            outcomes += measure(alike, settings, runtime)
        elif stride != NO_STRIDE:
            outcomes += fit_and_measure(
                all_series(alike.stack, stride), settings, runtime
            )
        else:
            are_positive = (alike.stack.uncentered.min(axis=(1, 2)) > 0).tolist()
            reasons = objects(
                degeneracy.drifting(settings, positive=own) for own in are_positive
            )
            outcomes.append(replace(alike.stack.table, reason=reasons))
    return outcomes
