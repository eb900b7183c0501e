"""For --within: put the residuals about the groups' centres in place of the rows."""

from dataclasses import replace

import numpy as np

from ellipcli.common.arrays import Floats, draws_by_row
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.groups import group_sizes
from ellipcli.stats.engine.residuals import are_entangled, find_residuals, like_new_rows

# Keeps its random numbers apart from others that have the same seed.
_STREAM = 8


def about_groups(stack: Stack, settings: ShapeSettings) -> Stack:
    """The stack as it is tested. Without --within, that is the same one."""
    if not (settings.within and stack.rows.size):
        return stack
    groups = stack.groups
    robust = settings.family.allows_heavy_tails
    residuals = find_residuals(stack.rows, groups, robust=robust)
    is_entangled = are_entangled(residuals, groups)
    draws = None
    if is_entangled.any():
        from scipy.special import ndtri

        seed = [settings.seed, _STREAM]
        draws = ndtri(draws_by_row(stack.rows, seed, stack.table.dither))
    rows = like_new_rows(residuals, groups, draws, robust=robust)
    jittered = (is_entangled / group_sizes(groups)).sum(axis=1)
    table = replace(stack.table, jittered=np.rint(jittered).astype(int))
    return stack.with_residuals(rows, table)


def plain_residuals(stack: Stack, settings: ShapeSettings) -> Floats:
    """The rows about their groups' centres and nothing more; or else the rows."""
    if not (settings.within and stack.rows.size):
        return stack.rows
    robust = settings.family.allows_heavy_tails
    return find_residuals(stack.uncentered, stack.groups, robust=robust).rows
