"""Keep the luck of one dither from deciding a verdict."""

from dataclasses import replace
from functools import partial

import numpy as np

from ellipcli.analysis.measuring.fitting import Outcome
from ellipcli.analysis.measuring.parts import measure_parts
from ellipcli.analysis.passes.inputs import INPUT_CHANGED, Inputs
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.repairs.rounding import DITHERS_OF_CLOSE_CALL
from ellipcli.common.arrays import Ints, Mask
from ellipcli.errors import InputError
from ellipcli.execution.runtime import Runtime
from ellipcli.results.batch_table import BatchTable

# A call is close if its adjusted p-value is between these multiples of the level.
_CLOSE = (0.1, 5)


def are_close_calls(batches: BatchTable, alpha: float) -> Mask:
    least, most = (alpha * factor for factor in _CLOSE)
    is_close = (batches.p_adjusted > least) & (batches.p_adjusted < most)
    return is_close & (batches.dithered.astype(bool) | (batches.within.jittered > 0))


def measure_dithers(
    close: BatchTable, inputs: Inputs, plan: Plan
) -> list[list[Outcome]]:
    """For each of several new dithers, the outcomes of all these batches' parts."""
    again = inputs.only(np.unique(close.input_number).tolist())
    work = partial(_measure_stack, plan, close.id, close.checksum)
    _, of_stacks = again.map_stacks("Dithering again", work)
    if not np.isin(close.id, [found for ids, _ in of_stacks for found in ids]).all():
        raise InputError(INPUT_CHANGED)
    return [
        [outcome for _, by_dither in of_stacks for outcome in by_dither[number]]
        for number in range(DITHERS_OF_CLOSE_CALL)
    ]


def median_dithers(by_dither: list[BatchTable]) -> BatchTable:
    """Each batch as it is under the dither that gave its median p-value."""
    count = len(by_dither[0])
    p_values = np.array([batches.scores.p_value for batches in by_dither])
    median = np.argsort(p_values, axis=0, kind="stable")[len(by_dither) // 2]
    return BatchTable.concatenate(by_dither).take(median * count + np.arange(count))


def _measure_stack(
    plan: Plan, ids: Ints, checksums: Ints, runtime: Runtime, stack: Stack
) -> list[tuple[Ints, list[list[Outcome]]]]:
    table = stack.table
    stack = stack.take(np.isin(table.id, ids) & np.isin(table.checksum, checksums))
    if not len(stack):
        return []
    by_dither = []
    for number in range(1, DITHERS_OF_CLOSE_CALL + 1):
        table = replace(stack.table, dither=np.full(len(stack), number))
        by_dither.append(measure_parts(plan, runtime, replace(stack, table=table)))
    return [(stack.table.id, by_dither)]
