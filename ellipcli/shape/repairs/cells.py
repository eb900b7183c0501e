"""The range that was rounded to each value: a lattice's step, or a bin of its own."""

from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.choices import Transform
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.margins import Margins

# A binned column has this many rows for each value.
_ROWS_PER_BIN = 5
# No lattice point lies empty between two values that both have this many rows.
_COMMON = 3
# Two gaps are equal if they differ by less than this share.
_TOLERANCE = 0.07
# In usual bins. A wider gap is a real one, and an open bin at an end reaches so far.
_WIDEST_BIN = 3


class Cells(NamedTuple):
    """For each value of a stack, the ends of the range that was rounded to it."""

    low: Floats
    high: Floats


@np.errstate(all="ignore")
def find_cells(
    stack: Stack, recorded: Margins, which: Mask, transform: Transform | None
) -> tuple[Floats, Cells | None]:
    """The usual width of the cells in these columns, and the cells.

    Both are on the scale of the rows. `recorded` has the values before any transform.
    If no column is rounded, there are no cells.
    """
    rows = stack.rows
    steps = recorded.steps(which)
    values = rows if stack.recorded is None else stack.recorded
    below = above = steps[:, None] / 2
    if (is_uneven := _have_uneven_bins(recorded, which, steps)).any():
        below = np.broadcast_to(below, rows.shape).copy()
        above = below.copy()
    for batch, column in zip(*np.nonzero(is_uneven), strict=True):
        place = batch, slice(None), column
        steps[batch, column], below[place], above[place] = _own_bins(values[place])
    if not steps.any():
        return steps, None
    if stack.recorded is None:
        return steps, Cells(rows - below, rows + above)
    # The cap keeps a cell among the positive numbers.
    below = np.minimum(below / values, 1 / 2)
    above = np.minimum(above / values, 1 / 2)
    if transform is Transform.RETURNS:
        cells = Cells(rows - (1 + rows) * below, rows + (1 + rows) * above)
    else:
        cells = Cells(rows + np.log1p(-below), rows + np.log1p(above))
    return np.sqrt(np.mean((cells.high - cells.low) ** 2, axis=1)), cells


def _have_uneven_bins(margins: Margins, which: Mask, steps: Floats) -> Mask:
    """Which of these columns have two common neighbours that are not a step apart."""
    is_uneven = which & (margins.distinct <= margins.n / _ROWS_PER_BIN)
    ordered = margins.ordered[is_uneven]
    step = steps[is_uneven, None]
    reach = _COMMON - 1
    starts_run = ordered[:, reach:] == ordered[:, :-reach]
    are_common = starts_run[:, :-_COMMON] & starts_run[:, _COMMON:]
    gaps = np.diff(ordered)[:, reach:-reach]
    is_odd = (gaps > _TOLERANCE * step) & (np.abs(gaps - step) > _TOLERANCE * step)
    is_uneven[is_uneven] = (are_common & is_odd).any(axis=1)
    return is_uneven


def _own_bins(values: Floats) -> tuple[float, Floats, Floats]:
    """The width of the usual bin, and how far each value's reaches below and above it.

    No bin is narrower than the usual one, as a rare value may only be a finer reading.
    """
    levels, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    gaps = np.diff(levels)
    rarer = np.minimum(counts[:-1], counts[1:])
    usual = float(np.quantile(gaps, 0.5, weights=rarer, method="inverted_cdf"))
    is_filled = (rarer >= _COMMON) & (gaps <= _WIDEST_BIN * usual)
    halves = np.where(is_filled, np.maximum(gaps, usual), usual) / 2
    # An odd bin at the end holds all that lies beyond, as "under 64" does.
    is_open = np.abs(gaps[[0, -1]] - usual) > _TOLERANCE * usual
    first, last = usual * np.where(is_open & is_filled[[0, -1]], _WIDEST_BIN, 1 / 2)
    return usual, np.r_[first, halves][places], np.r_[halves, last][places]
