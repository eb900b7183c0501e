"""Cut wide data into groups of columns.

Any columns of an elliptical law are elliptical.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import consecutive_groups
from ellipcli.common.constants import GROUP_SIZE
from ellipcli.methods.base import Method
from ellipcli.options import Options
from ellipcli.options.choices import AUTO

# Up to this many columns, the whole batch is tested without groups.
_WHOLE_ALONE = 20
# Past this many, only groups are tested: the whole sees too little to be worth its
# table.
_WHOLE_TOO = 100


class Grouping(NamedTuple):
    """The groups of columns to test, if any, and whether all columns are tested
    together too.
    """

    groups: list[slice]
    whole: bool


def choose_grouping(n: int, p: int, method: Method, options: Options) -> Grouping:
    if isinstance(options.group_size, int):
        groups = consecutive_groups(p, options.group_size)
        return Grouping(groups, whole=not groups)
    may_group = options.group_size == AUTO and options.repairs
    if not may_group or n < method.min_rows(GROUP_SIZE):
        return Grouping([], whole=True)
    if p <= _WHOLE_ALONE and n >= method.min_rows(p):
        return Grouping([], whole=True)
    return Grouping(consecutive_groups(p, GROUP_SIZE), whole=p <= _WHOLE_TOO)


def grouping_of(stack: Stack, options: Options) -> Grouping:
    return choose_grouping(stack.free_rows, len(stack.columns), stack.method, options)


def group_of(stack: Stack, group: slice) -> Stack:
    """These columns of each batch."""
    is_group, first, end = (
        np.full(len(stack), value) for value in (True, group.start, group.stop)
    )
    part = replace(stack.table.part, is_group=is_group, first=first, end=end)
    table = replace(stack.table, part=part)
    method = stack.method.for_columns(range(group.start, group.stop))
    rows = stack.rows[:, :, group]
    columns = stack.columns[group]
    center = stack.center[group]
    return replace(
        stack, table=table, rows=rows, columns=columns, method=method, center=center
    )
