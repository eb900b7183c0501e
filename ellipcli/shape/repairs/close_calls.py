"""Keep the luck of one dither from deciding a verdict."""

from dataclasses import replace
from functools import partial

import numpy as np

from ellipcli.common.arrays import Mask
from ellipcli.common.runtime import Runtime
from ellipcli.shape.measuring.fitting import Outcome, table_of
from ellipcli.shape.measuring.parts import measure_parts
from ellipcli.shape.passes import ShapeTest
from ellipcli.shape.repairs.rounding import DITHERS_OF_CLOSE_CALL
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack

# A call is close if its adjusted p-value is between these multiples of the level.
_CLOSE = (0.1, 5)


def are_close_calls(batches: ShapeTable, alpha: float) -> Mask:
    least, most = _CLOSE
    is_close = (batches.p_adjusted > least * alpha) & (
        batches.p_adjusted < most * alpha
    )
    return is_close & (batches.dithered.astype(bool) | (batches.jittered > 0))


def measure_dithers(test: ShapeTest, close: ShapeTable) -> list[list[Outcome]]:
    """For each of several new dithers, the outcomes of all these batches' parts."""
    work = partial(_measure_stack, test.settings)
    by_dither: list[list[Outcome]] = [[] for _ in range(DITHERS_OF_CLOSE_CALL)]
    for outcome in test.measure_some("Dithering again", work, close):
        by_dither[table_of(outcome).dither.item(0) - 1].append(outcome)
    return by_dither


def median_dithers(by_dither: list[ShapeTable]) -> ShapeTable:
    """Each batch as it is under the dither that gave its median p-value."""
    count = len(by_dither[0])
    p_values = np.array([batches.scores.p_value for batches in by_dither])
    median = np.argsort(p_values, axis=0, kind="stable")[len(by_dither) // 2]
    return ShapeTable.concatenate(by_dither).take(median * count + np.arange(count))


def _measure_stack(
    settings: ShapeSettings, runtime: Runtime, stack: Stack
) -> list[Outcome]:
    outcomes = []
    for number in range(1, DITHERS_OF_CLOSE_CALL + 1):
        table = replace(stack.table, dither=np.full(len(stack), number))
        outcomes += measure_parts(settings, runtime, replace(stack, table=table))
    return outcomes
