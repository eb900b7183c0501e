"""For --tails: each batch's best Student's t, and the rows that break its bounds."""

from dataclasses import replace
from itertools import repeat

import numpy as np

from ellipcli.common.arrays import Floats, Objects
from ellipcli.common.choices import TailKind
from ellipcli.common.phrases import quote
from ellipcli.reports.result import Breaches, Tails
from ellipcli.shape.measuring.centering import plain_residuals
from ellipcli.shape.repairs.groups import group_of, grouping_of
from ellipcli.shape.repairs.thinning import may_thin, share_of_centers
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.breaches import (
    BOUND_SHARE,
    Bounds,
    chance_of,
    count_breaches,
)
from ellipcli.stats.engine.dependence import find_strides
from ellipcli.stats.engine.tails import StudentFit, fit_student, heaviness_interval
from ellipcli.stats.engine.tyler import normalize

# The chance that rows of a t law get a sentence about their breaches is below this.
_LEVEL = 0.05
# In standard errors of the kurtosis: the end of a 95% interval.
_LIGHTER = -1.96
_NO_FIT = "no Student's t could be fitted: the rows are too few, or too many are alike"


def with_tails(stack: Stack, settings: ShapeSettings) -> Stack:
    """Fit all rows as they were read.

    Wide data that cannot be fitted whole get the fit of their first group of columns.
    """
    found = _find_tails(stack, settings)
    if not all(found) and (groups := grouping_of(stack, settings).groups):
        of_group = _find_tails(group_of(stack, groups[0]), settings)
        found = np.where(found.astype(bool), found, of_group)
    stack = replace(stack, table=replace(stack.table, tails=found))
    failed = np.flatnonzero(~found.astype(bool)).tolist()
    return stack.warned([dict.fromkeys(failed, _NO_FIT)])


def _find_tails(stack: Stack, settings: ShapeSettings) -> Objects:
    found = np.full(len(stack), None)
    if stack.free_rows < stack.method.min_rows(len(stack.columns)):
        return found
    rows = plain_residuals(stack, settings)
    is_fitted, fit = fit_student(rows)
    if not is_fitted.any():
        return found
    # Dependent rows are worth fewer, in the interval and in the chance of breaches.
    strides = np.ones(len(fit.heaviness))
    if (ordered := may_thin(stack, settings)[is_fitted]).any():
        normalize(directions := fit.points[ordered])
        strides[ordered] = find_strides(directions, share_of_centers(stack)).clip(1)
    intervals = heaviness_interval(fit, strides)
    bounds = count_breaches(rows[is_fitted], fit)
    chances = chance_of(bounds, rows.shape[1], strides)
    for number, batch in enumerate(np.flatnonzero(is_fitted).tolist()):
        tails = _model(fit, number, intervals[number], stack.columns)
        tails = replace(tails, breaches=_breaches(bounds, number, stack))
        if chances[number] <= _LEVEL:
            tails = replace(tails, finding=_worst_in_words(tails))
        found[batch] = tails
    return found


def _model(
    fit: StudentFit, number: int, interval: Floats, columns: tuple[str, ...]
) -> Tails:
    least, most = interval.tolist()
    kind = TailKind.NORMAL
    if least > 0:
        kind = TailKind.HEAVIER
    elif fit.kurtosis[number] < _LIGHTER:
        kind = TailKind.LIGHTER
    degrees = _as_degrees(fit.heaviness.item(number))
    ends = _as_degrees(most), _as_degrees(least)
    with np.errstate(all="ignore"):
        matrix = fit.root[number] @ fit.root[number].T
    # The squares of values near the limits of floats are beyond them.
    is_exact = np.isfinite(matrix).all() and (np.diag(matrix) > 1e-300).all()
    return Tails(
        kind.value,
        degrees,
        ends,
        columns,
        tuple(fit.location[number].tolist()),
        tuple(map(tuple, matrix.tolist())) if is_exact else None,
    )


def _as_degrees(heaviness: float) -> float | None:
    return 1 / heaviness if heaviness else None


def _breaches(bounds: Bounds, number: int, stack: Stack) -> tuple[Breaches, ...]:
    expected = round(BOUND_SHARE * stack.rows.shape[1], 2)
    lower, upper, below, above = (values[number].tolist() for values in bounds)
    # A single column has no mean beside it, and the map ends with the bounds.
    names = (*stack.columns, None)
    return tuple(map(Breaches, names, lower, upper, below, above, repeat(expected)))


def _worst_in_words(tails: Tails) -> str:
    worst = tails.most_breached
    name = "the mean of the columns" if worst.column is None else quote(worst.column)
    if worst.below >= worst.above:
        breaks = f"falls below the fitted t's 1% bound of {worst.lower:.3g}"
    else:
        breaks = f"rises above the fitted t's 99% bound of {worst.upper:.3g}"
    return (
        f"{name} {breaks} in {max(worst.below, worst.above):,} rows, where "
        f"{worst.expected:,.1f} are expected"
    )
