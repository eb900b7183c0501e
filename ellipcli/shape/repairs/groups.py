"""Cut wide data into groups of columns.

Any columns of an elliptical law are elliptical.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ellipcli.common.choices import AUTO
from ellipcli.shape.settings import GROUP_SIZE, ShapeSettings, consecutive_groups
from ellipcli.shape.stacks import Stack
from ellipcli.stats.methods.base import Method

# Up to this many columns, the whole batch is tested without groups.
_WHOLE_ALONE = 20
# Past this many, only groups are tested: the whole sees too little to be worth its
# table.
_WHOLE_TOO = 100


class Grouping(NamedTuple):
    """Any groups of columns to test, and whether all are tested together too."""

    groups: list[slice]
    whole: bool


def choose_grouping(
    n: int, p: int, method: Method, settings: ShapeSettings
) -> Grouping:
    if isinstance(settings.group_size, int):
        groups = consecutive_groups(p, settings.group_size)
        return Grouping(groups, whole=not groups)
    may_group = settings.group_size == AUTO and settings.repairs
    if not may_group or n < method.min_rows(GROUP_SIZE):
        return Grouping([], whole=True)
    if p <= _WHOLE_ALONE and n >= method.min_rows(p):
        return Grouping([], whole=True)
    return Grouping(consecutive_groups(p, GROUP_SIZE), whole=p <= _WHOLE_TOO)


def grouping_of(stack: Stack, settings: ShapeSettings) -> Grouping:
    return choose_grouping(stack.free_rows, len(stack.columns), stack.method, settings)


def group_of(stack: Stack, group: slice) -> Stack:
    """These columns of each batch."""
    part = replace(
        stack.table.part,
        is_group=np.full(len(stack), True),
        first=np.full(len(stack), group.start),
        end=np.full(len(stack), group.stop),
    )
    return replace(
        stack,
        table=replace(stack.table, part=part),
        rows=stack.rows[:, :, group],
        columns=stack.columns[group],
        method=stack.method.for_columns(range(group.start, group.stop)),
        center=stack.center[group],
    )
