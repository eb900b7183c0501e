"""Apply every check of `degeneracy` and `misleading` that concerns a stack's method."""

import numpy as np

from ellipcli.common.choices import CalibrationChoice
from ellipcli.common.messages import Message
from ellipcli.shape.checks import degeneracy, misleading, piles
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.margins import Margins
from ellipcli.stats.engine.tyler import Status

# Under --within, what stands before a finding.
OF_RESIDUALS = "within the groups, "
# A named method is trusted on residuals if the groups have so many rows on average.
_LARGE_GROUPS = 10
_SMALL_GROUPS = Message(
    "the residuals of small groups depend on each other, and this method does not "
    "allow for that; leave out {--method}"
)
_DIRECTIONS = Message(
    "the rows have length 1, so they were tested as directions ({--method ajne-gine} "
    "{--center zero}; off: {--method omnibus}); this is no test of uniformity, but "
    "{--method ajne-gine} {--scatter identity} is"
)


def wrong_shape(stack: Stack) -> str | None:
    """Why no batch of this shape can be fitted."""
    _, n, p = stack.rows.shape
    if p == 1 and not stack.method.takes_one_column:
        return degeneracy.one_column(stack.columns[0])
    needed = stack.method.min_rows(p)
    if stack.free_rows >= needed:
        return None
    within = stack.table.within
    if within.lone_rows.any() or stack.free_rows < n:
        return degeneracy.too_few_residuals(n, p, within.groups.item(0), needed)
    return degeneracy.too_few_rows(n, p, needed)


def value_warnings(
    stack: Stack, margins: Margins, settings: ShapeSettings
) -> list[dict[int, str]]:
    """The warnings that need no fit."""
    columns = stack.columns
    warnings: list[dict[int, str]] = []
    if stack.are_directions:
        warnings.append(dict.fromkeys(range(len(stack)), _DIRECTIONS))
    if margins.tied.any():
        if len(columns) > 1:  # in a single column, ties are no sign of copies
            warnings.append(misleading.repeated_rows(stack.rows, margins))
        warnings.append(piles.pile_warnings(margins, columns, settings))
        warnings.append(misleading.coarse_values(margins, columns))
    # Groups that lie side by side may fill a range evenly.
    if not (stack.are_directions or settings.within):
        warnings.append(misleading.uniform_margins(margins.ordered, columns))
    if stack.method.centered and not stack.are_directions:
        warnings.append(misleading.off_center(margins.ordered, stack.center, columns))
    return warnings


def fit_warnings(
    stack: Stack, fit: Fit, settings: ShapeSettings
) -> list[dict[int, str]]:
    """The warnings that follow from a part's size and its robust fit."""
    count, n, p = stack.rows.shape
    method = stack.method
    by_limit = settings.calibration.way(method) is CalibrationChoice.ASYMPTOTIC
    is_thinned = bool(stack.table.part.stride[0] > 1)
    for_all = []
    # Drifting series are often thinned to few rows. Their reports say what a pass is
    # worth by its effect size.
    if not (is_thinned and method.effect_terms):
        for_all.append(misleading.few_rows(stack.free_rows, p, thinned=is_thinned))
    if by_limit:
        for_all.append(misleading.limit_out_of_reach(n, p, method.rows_for_limit(p)))
    for_all.append(method.shape_warning(p, n))
    has_small_groups = n < _LARGE_GROUPS * stack.table.within.groups[0]
    if has_small_groups and method.name != "omnibus" and not settings.repairs:
        for_all.append(_SMALL_GROUPS)
    warnings = [dict.fromkeys(range(count), text) for text in for_all if text]
    if (
        method.uses_radii
        and settings.family.allows_edges
        and not settings.allows_for_edges
    ):
        warnings.append(misleading.thin_shell(fit.radial_spread, n, p))
    if method.moments_needed:
        heavy = misleading.heavy_tails(fit.radii, p, method.moments_needed, method.name)
        warnings.append(heavy)
    return warnings


def reasons_not_to_test(stack: Stack, fit: Fit) -> dict[int, str]:
    """Why batches cannot be tested, by their places in the stack.

    `fit` is the robust one.
    """
    rows = stack.rows
    columns = stack.columns
    method = stack.method
    reasons = {}
    if method.uses_radii:
        equal = np.flatnonzero(degeneracy.on_an_ellipsoid(rows, fit)).tolist()
        reasons = {batch: degeneracy.equal_radii(rows[batch]) for batch in equal}
    if not method.known_scatter:
        reasons |= degeneracy.hidden_collinearity(stack.uncentered, fit, columns)
    # Three rows rule out most columns quickly, and the rest are then compared in full.
    constant = (rows[:, 0] == rows[:, -1]) & (rows[:, 0] == rows[:, rows.shape[1] // 2])
    firsts = rows[:, 0][constant][:, None]
    constant[constant] = (rows.mT[constant] == firsts).all(axis=1)
    for batch in np.flatnonzero(constant.any(axis=1)).tolist():
        is_group = stack.table.part.is_group.item(batch)
        reasons[batch] = degeneracy.constant_columns(
            constant[batch], columns, are_all_columns=not is_group
        )
    fitted = fit.ok | (fit.status == Status.ROW_AT_CENTER)
    if (failed := np.flatnonzero(~fitted & ~constant.any(axis=1))).size:
        explained = degeneracy.explain_failed_fits(
            rows[failed], columns, centered=method.centered
        )
        reasons |= zip(failed.tolist(), explained, strict=True)
    if stack.before_centering:
        return {batch: _of_residuals(reason) for batch, reason in reasons.items()}
    return reasons


def _of_residuals(reason: str) -> str:
    if isinstance(reason, Message) and reason.suspects.columns:
        finding = OF_RESIDUALS + reason.values["finding"]
        return degeneracy.leave_out(reason.suspects.columns, finding, reason.cause)
    return Message(OF_RESIDUALS + "{reason}", reason=reason)
