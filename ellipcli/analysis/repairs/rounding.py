"""Undo rounding by dithering.

Rounded rows lie on a lattice, which is not elliptical even if their law is.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ellipcli.analysis.checks.cautions import by_batch
from ellipcli.analysis.checks.degeneracy import hidden_collinearity
from ellipcli.analysis.checks.margins import Margins
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.common.arrays import Floats, Mask, row_hashes
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Cause
from ellipcli.engine.fit import fit_column, fit_tyler
from ellipcli.engine.tyler import Status
from ellipcli.options import Options
from ellipcli.options.choices import Rounding

# Keeps its random numbers apart from others that have the same seed.
_STREAM = 5
# Given the other columns, a column's deviation is seldom this many times smaller than
# its own.
_MAX_SHRINKAGE = 40
# Below this, the sample correlations are too near to singular to stand in for a failed
# fit.
_LEAST_EIGENVALUE = 0.2
_TOO_COARSE = (
    "coarse or discrete values in {names}: even dithered, that alone can cause a "
    "rejection; use more digits, or {--exclude}"
)


def undo_rounding(
    stack: Stack,
    margins: Margins,
    groups: Sequence[slice],
    options: Options,
    *,
    sees_ties: bool,
) -> Stack:
    """Add uniform noise of one step's width where the lattice would show, within any of
    the `groups` of columns.
    """
    forced = options.rounding is Rounding.DITHER
    # Codes and levels are no rounding of something finer.
    candidates = margins.tied & (margins.distinct > 2) & (forced | ~margins.few_valued)
    may_dither = forced or (options.rounding is Rounding.AUTO and options.repairs)
    if not may_dither or not candidates.any():
        return stack
    _, n, p = stack.rows.shape
    steps, coarseness = margins.steps(candidates), np.zeros((len(stack), p))
    chosen = np.zeros((len(stack), p), dtype=bool)
    for group in groups:
        width = group.stop - group.start
        visible = 0 if forced else _least_visible_step(n, width, sees_ties=sees_ties)
        least_step = visible / _MAX_SHRINKAGE * margins.deviation[:, group]
        suspects = (steps[:, group] > least_step).any(axis=1)
        if n >= width + 3 and suspects.any():
            rows, piled = stack.rows[suspects, :, group], margins.piled[suspects, group]
            in_group = _coarseness(
                rows, steps[suspects, group], piled, stack.columns[group]
            )
            coarseness[suspects, group] = in_group
            any_is_visible = (in_group > visible).any(axis=1, keepdims=True)
            chosen[suspects, group] = any_is_visible & (in_group > visible / 4)
    if not chosen.any():
        return stack
    names = objects(tuple(compress(stack.columns, row)) for row in chosen.tolist())
    rows = _dither(stack.rows, np.where(chosen, steps, 0), margins, options.seed or 0)
    # Dithered rows are still uniform within each cell. That shows past a step of 1.2
    # deviations, or in many rows.
    shows_anyway = coarseness > min(1.2, (3_000 / n) ** (1 / 6))
    too_coarse = by_batch(
        chosen & ~margins.few_valued & shows_anyway,
        stack.columns,
        Cause.COARSE_VALUES,
        _TOO_COARSE,
    )
    return replace(stack, rows=rows, table=replace(stack.table, dithered=names)).warned(
        [too_coarse]
    )


def _least_visible_step(n: int, p: int, *, sees_ties: bool) -> float:
    """The finest rounding that the test can see, in standard deviations."""
    # A lattice shows in the directions once each cell near the centre holds a few rows.
    # One column has none.
    in_directions = 0.5 if p == 1 else min(0.5, (3 / n) ** (1 / p))
    # A step of this size moves Shapiro and Francia's statistic by a tenth of its
    # spread.
    return min(in_directions, 1 / np.sqrt(n)) if sees_ties else in_directions


def _coarseness(
    rows: Floats, steps: Floats, piled: Mask, columns: Sequence[str]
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
        deviation = (
            fit.normal_size()
            * fit.scale
            / np.linalg.norm(np.linalg.inv(fit.root), axis=1)
        )
        # Tyler's fit fails if half of the rows share a value, as they do when the step
        # is 1.4 deviations.
        for batch in np.flatnonzero(~fit.ok & (fit.status != Status.ROW_AT_CENTER)):
            correlation = np.corrcoef(rows[batch].T)
            sound = (
                np.isfinite(correlation).all()
                and np.linalg.eigvalsh(correlation)[0] > _LEAST_EIGENVALUE
            )
            sound = (
                sound
                and not piled[batch].any()
                and (steps[batch] < 3 * rows[batch].std(axis=0)).all()
            )
            deviation[batch] = np.inf
            if sound:
                deviation[batch] = rows[batch].std(axis=0) / np.sqrt(
                    np.diag(np.linalg.inv(correlation))
                )
        deviation[list(hidden_collinearity(rows, fit, columns))] = np.inf
        return np.nan_to_num(steps / deviation) * np.sqrt(1 - p / n)


@np.errstate(over="ignore")
def _dither(rows: Floats, steps: Floats, margins: Margins, seed: int) -> Floats:
    """The rows with uniform noise of one step's width. Piles stay piles.

    A row's noise depends on the seed and on the batch's values, but not on their order.
    """
    dithered = np.array(rows, dtype=np.float64)
    batches = np.flatnonzero(steps.any(axis=1))
    for batch, hashes in zip(batches, row_hashes(rows[batches]), strict=True):
        noise = (
            np.random.default_rng([seed, _STREAM, int(hashes.sum())]).random(
                rows.shape[1:]
            )
            - 0.5
        )
        dithered[batch, np.argsort(hashes, kind="stable")] += noise * steps[batch]
    for batch, column, value, _ in zip(*margins.piles, strict=True):
        dithered[batch, rows[batch, :, column] == value, column] = value
    # Noise may push the largest floats over the edge.
    return np.nan_to_num(dithered, copy=False)
