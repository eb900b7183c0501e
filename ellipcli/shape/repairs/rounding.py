"""Undo rounding by dithering.

Rounded rows lie on a lattice, which is not elliptical even if their law is.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from math import sqrt

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, draws_by_row
from ellipcli.common.choices import Rounding
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Cause
from ellipcli.shape.checks.degeneracy import hidden_collinearity
from ellipcli.shape.checks.misleading import COARSE_VALUES, by_batch
from ellipcli.shape.repairs.cells import Cells, find_cells
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.fit import fit_column, fit_tyler
from ellipcli.stats.engine.margins import Margins
from ellipcli.stats.engine.projections import projected_rows
from ellipcli.stats.engine.residuals import find_residuals
from ellipcli.stats.engine.tyler import Status
from ellipcli.stats.methods.base import Method

DITHERS_OF_CLOSE_CALL = 9
# Keeps its random numbers apart from others that have the same seed.
_STREAM = 5
# Given the other columns, a column's deviation is seldom this many times smaller than
# its own.
_MAX_SHRINKAGE = 40
# Below this, the sample correlations are too near to singular to stand in for a failed
# fit.
_LEAST_EIGENVALUE = 0.2
# The law that fills the cells is Student's t with these degrees of freedom: near enough
# to the normal law, and not thrown by far values. It is fitted in this many rounds.
_DEGREES = 20
_ROUNDS = 3
_TOO_COARSE = (
    "coarse or discrete values in {names}: even dithered, that alone can cause a "
    "rejection; use more digits, or {--exclude}"
)


def undo_rounding(
    stack: Stack, margins: Margins, groups: Sequence[slice], settings: ShapeSettings
) -> Stack:
    """Spread rounded values over their cells, in columns where the lattice would show.

    Each of the `groups` of columns is looked at by itself. Where the options forbid
    dithering, those columns get a warning if the method looks along them.
    """
    sees_ties = settings.family.sees_ties
    forced = settings.rounding is Rounding.DITHER
    may_dither = forced or (settings.rounding is Rounding.AUTO and settings.repairs)
    if not (may_dither or stack.method.projected):
        return stack
    # It is the values before a transform that were rounded.
    recorded = margins if stack.recorded is None else Margins(stack.recorded)
    # Codes and levels are no rounding of something finer.
    is_measurement = (recorded.distinct > 2) & (forced | ~recorded.surely_few_valued)
    may_be_rounded = recorded.tied & is_measurement
    steps, cells = find_cells(stack, recorded, may_be_rounded, settings.transform)
    if cells is None:
        return stack
    _, n, p = stack.rows.shape
    # It is against the spread within the groups that a lattice shows.
    tested = stack.rows
    centers = np.zeros(1)
    if settings.within:
        tested = find_residuals(stack.rows, stack.groups, robust=True).rows
        centers = stack.rows - tested
        margins = Margins(tested)
        cells = Cells(cells.low - centers, cells.high - centers)
    coarseness = np.zeros((len(stack), p))
    chosen = np.zeros((len(stack), p), dtype=bool)
    for group in groups:
        width = group.stop - group.start
        visible = 0.0
        if not forced:
            visible = _least_visible_step(n, width, stack.method, sees_ties=sees_ties)
        least_step = visible / _MAX_SHRINKAGE * margins.spread[:, group]
        suspects = (steps[:, group] > least_step).any(axis=1)
        if n >= width + 3 and suspects.any():
            in_group = _coarseness(
                tested[suspects, :, group],
                stack.rows[suspects, :, group],
                steps[suspects, group],
                recorded.piled[suspects, group],
                stack.columns[group],
            )
            coarseness[suspects, group] = in_group
            any_is_visible = (in_group > visible).any(axis=1, keepdims=True)
            chosen[suspects, group] = any_is_visible & (in_group > visible / 4)
    if not chosen.any():
        return stack
    if not may_dither:
        coarse = by_batch(chosen, stack.columns, Cause.COARSE_VALUES, COARSE_VALUES)
        return stack.warned([coarse])
    names = objects(tuple(compress(stack.columns, row)) for row in chosen.tolist())
    rows = _dither(stack.rows, cells, chosen, settings.seed, stack.table.dither)
    if settings.within:
        rows = np.where(chosen[:, None], rows + centers, stack.rows)
    as_recorded = stack.rows if stack.recorded is None else stack.recorded
    for batch, column, value, _ in zip(*recorded.piles, strict=True):
        in_pile = as_recorded[batch, :, column] == value
        rows[batch, in_pile, column] = stack.rows[batch, in_pile, column]
    # Where a value lay in its cell is only a guess. That may show past a step of 1.2
    # deviations, or in many rows.
    shows_anyway = coarseness > min(1.2, (3_000 / n) ** (1 / 6))
    is_too_coarse = chosen & ~recorded.few_valued & shows_anyway
    warnings = by_batch(is_too_coarse, stack.columns, Cause.COARSE_VALUES, _TOO_COARSE)
    table = replace(stack.table, dithered=names)
    return replace(stack, rows=rows, table=table).warned([warnings])


def _least_visible_step(n: int, p: int, method: Method, *, sees_ties: bool) -> float:
    """The finest rounding that the test can see, in standard deviations."""
    steps = [0.5]
    if p > 1:  # a lattice shows once each cell near the centre holds a few rows
        steps.append((3 / n) ** (1 / p))
    if sees_ties:  # this moves Shapiro and Francia's statistic by a tenth of its spread
        steps.append(1 / sqrt(n))
    if method.projected:  # ties shorten the spacings that crowding is made of
        steps.append(0.5 / sqrt(projected_rows(p, n)))
    return min(steps)


def _coarseness(
    rows: Floats, uncentered: Floats, steps: Floats, piled: Mask, columns: Sequence[str]
) -> Floats:
    """Each column's step over its deviation given the others.

    It is 0 where noise would hide a degenerate batch.
    """
    _, n, p = rows.shape
    if p == 1:
        fit = fit_column(rows)
        with np.errstate(over="ignore"):
            return steps / np.minimum(fit.normal_size() * fit.scale, rows.std(axis=1))
    fit = fit_tyler(rows, centered=False, tolerance=1e-4)
    with np.errstate(all="ignore"):
        precision = np.linalg.norm(np.linalg.inv(fit.root), axis=1)
        deviation = fit.normal_size() * fit.scale / precision
        # Tyler's fit fails if half of the rows share a value, as they do when the step
        # is 1.4 deviations.
        for batch in np.flatnonzero(~fit.ok & (fit.status != Status.ROW_AT_CENTER)):
            deviation[batch] = np.inf
            if not piled[batch].any():
                deviation[batch] = _deviations_by_moments(rows[batch], steps[batch])
        deviation[list(hidden_collinearity(uncentered, fit, columns))] = np.inf
        return np.nan_to_num(steps / deviation) * np.sqrt(1 - p / n)


def _deviations_by_moments(rows: Floats, steps: Floats) -> Floats | float:
    """Each column's deviation given the others; infinite if moments cannot tell it."""
    correlation = np.corrcoef(rows.T)
    deviations = rows.std(axis=0)
    if not (np.isfinite(correlation).all() and (steps < 3 * deviations).all()):
        return np.inf
    if np.linalg.eigvalsh(correlation)[0] <= _LEAST_EIGENVALUE:
        return np.inf
    return deviations / np.sqrt(np.diag(np.linalg.inv(correlation)))


@np.errstate(all="ignore")
def _dither(
    rows: Floats, cells: Cells, chosen: Mask, seed: int, numbers: Ints
) -> Floats:
    """The rows, with each value of the chosen columns drawn anew within its cell."""
    batches = np.flatnonzero(chosen.any(axis=1))
    draws = np.empty(rows.shape)
    draws[batches] = draws_by_row(rows[batches], [seed, _STREAM], numbers[batches])
    dithered = np.array(rows, dtype=np.float64)
    dithered.mT[chosen] = _fill_cells(*(part.mT[chosen] for part in (*cells, draws)))
    # The largest floats may have been pushed over the edge.
    return np.nan_to_num(dithered, copy=False)


def _fill_cells(low: Floats, high: Floats, draws: Floats) -> Floats:
    """Turn even draws into values within their cells. Each row of these is a column.

    Even noise would leave a staircase, which shows in a histogram. So the cells are
    filled as a bell curve fills them, more densely toward the column's middle.
    """
    from scipy.special import ndtr, ndtri

    values = evenly = low * (1 - draws) + high * draws
    middle = np.median(values, axis=1, keepdims=True)
    spread = np.median(np.abs(values - middle), axis=1, keepdims=True) / ndtri(3 / 4)
    for _ in range(_ROUNDS):
        scores = (values - middle) / spread
        weights = 1 / (1 + scores**2 / _DEGREES)
        shift = np.average(scores, axis=1, weights=weights, keepdims=True)
        squares = (scores - shift) ** 2
        variance = np.average(squares, axis=1, weights=weights, keepdims=True)
        middle = middle + shift * spread
        spread = spread * np.sqrt(variance)
        # Within one cell, the t law is like a normal one that is wider the farther out
        # the cell lies. Upper cells are mirrored, as low tails have the finer floats.
        place = (low / 2 + high / 2 - middle) / spread
        width = spread * np.sqrt((_DEGREES + place**2) / (_DEGREES + 1))
        width = np.where(place > 0, -width, width)
        first = ndtr((low - middle) / width)
        last = ndtr((high - middle) / width)
        values = middle + width * ndtri(first + draws * (last - first))
        values = np.where(np.isfinite(values), values.clip(low, high), evenly)
    return values
