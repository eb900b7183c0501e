"""Thin dependent rows into series whose rows are far enough apart."""

from dataclasses import replace

import numpy as np

from ellipcli.common.arrays import Ints, Mask
from ellipcli.common.choices import Dependence
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.stacks import Stack

MAX_SERIES = 8


def may_thin(stack: Stack, settings: ShapeSettings) -> Mask:
    """Which batches may be thinned.

    Sorted rows look dependent too, so by default the order must be known to be time.
    """
    if not settings.may_thin:
        return np.zeros(len(stack), dtype=bool)
    if settings.dependence is Dependence.SERIAL:
        return np.ones(len(stack), dtype=bool)
    return stack.table.in_time_order


def share_of_centers(stack: Stack) -> float:
    """The groups per row. Centring them lowers an autocorrelation by that much."""
    return stack.table.within.groups.item(0) / max(stack.table.n.item(0), 1)


def thinned(stack: Stack, stride: int, batches: Ints, phases: Ints) -> Stack:
    """For each of `batches`, its rows phase, phase + stride, and so on from the oldest.

    All series have one length.
    """
    n = stack.rows.shape[1]
    table = stack.table.take(batches)
    rows = phases[:, None] + stride * np.arange(n // stride)
    rows = np.where(table.newest_first[:, None], n - 1 - rows, rows)
    part = replace(table.part, stride=np.full(len(batches), stride), phase=phases)
    return replace(
        stack,
        rows=stack.rows[batches[:, None], rows],
        table=replace(table, part=part),
        places=None if stack.places is None else stack.places[batches[:, None], rows],
    )


def all_series(stack: Stack, stride: int) -> Stack:
    """Several series of each batch, evenly spread.

    More would add little, as neighbours are much alike.
    """
    count = min(stride, MAX_SERIES)
    phases = np.arange(count) * stride // count
    batches = np.arange(len(stack)).repeat(count)
    return thinned(stack, stride, batches, np.tile(phases, len(stack)))
