"""The shape test's way to the rows: each pass hands them to a function in stacks."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.input_summary import InputSummary
from ellipcli.batching.passes.inputs import Inputs
from ellipcli.batching.passes.loading import Visit
from ellipcli.common.arrays import Ints, places_by_value
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted
from ellipcli.common.runtime import Runtime
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacking import Stacker
from ellipcli.shape.stacks import Stack
from ellipcli.stats.calibration.calibrator import Calibrator
from ellipcli.stats.engine.accuracy import SUBSAMPLE_ABOVE, SUBSAMPLE_ROWS

_Outcome = TypeVar("_Outcome")
# It is given a runtime for any work inside the stack.
Work: TypeAlias = Callable[[Runtime, Stack], Iterable[_Outcome]]

# The value of --subsample that a slow run is advised to use.
_ADVISED_ROWS = 2_000
# On one core of a modest server. Two columns need no pairs.
_SECONDS_PER_PAIR = 9e-9


class ShapeTest(NamedTuple):
    """All that the steps of the test share: its inputs, its settings and its nulls."""

    inputs: Inputs
    settings: ShapeSettings
    calibrator: Calibrator

    def measure_all(
        self, work: Work[_Outcome]
    ) -> tuple[tuple[InputSummary, ...], list[_Outcome]]:
        """How each input was read, and what `work` gives for its batches."""
        return self.inputs.visit_all(
            "Testing", partial(_on_latest, self.settings, work)
        )

    def measure_some(
        self, description: str, work: Work[_Outcome], wanted: BatchTable
    ) -> list[_Outcome]:
        """What `work` gives for some batches, which start afresh as they were cut."""
        on_batches = partial(_on_new_stacks, self.settings, work)
        return self.inputs.revisit(description, on_batches, BatchTable.of(wanted))

    def revisit(
        self,
        description: str,
        work: Work[_Outcome],
        scored: ShapeTable,
        *,
        may_miss: bool = False,
    ) -> list[_Outcome]:
        """What `work` gives for some scored batches. Their stacks have the results."""
        on_batches = partial(_on_scored_stacks, self.settings, work)
        return self.inputs.revisit(description, on_batches, scored, may_miss=may_miss)


def _on_latest(
    settings: ShapeSettings, work: Work[_Outcome], visit: Visit[BatchTable]
) -> list[_Outcome]:
    # The others cannot be among the latest of all inputs.
    is_kept = visit.table.are_latest(settings.last)
    visit = replace(
        visit, places=visit.places[is_kept], table=visit.table.take(is_kept)
    )
    _warn_if_slow(visit, settings)
    return _on_new_stacks(settings, work, visit)


def _on_new_stacks(
    settings: ShapeSettings, work: Work[_Outcome], visit: Visit[BatchTable]
) -> list[_Outcome]:
    stacker = Stacker(visit.batches, settings)
    table = stacker.new_table(visit.places)
    groups = stacker.alike(table, visit.places)
    stacks = (stacker.stack(table.take(own), visit.places[own]) for own in groups)
    return visit.map(work, stacks, list(map(len, groups)))


def _on_scored_stacks(
    settings: ShapeSettings, work: Work[_Outcome], visit: Visit[ShapeTable]
) -> list[_Outcome]:
    # A batch with sparse columns comes twice, and its worst part is of only one.
    has_worst_part = visit.table.part.lacks.astype(bool) == bool(visit.batches.lacks)
    table = visit.table.take(has_worst_part)
    places = visit.places[has_worst_part]
    stacker = Stacker(visit.batches, settings, with_labels=True)
    groups = [
        group[alike]
        for group in stacker.alike(table, places)
        for alike in places_by_value(table.part.redundancy[group]).values()
    ]

    def stack_of(group: Ints) -> Stack:
        stack = stacker.stack(table.take(group), places[group])
        return stack.without_columns(table.part.redundant_columns(group[0]))

    return visit.map(work, map(stack_of, groups), list(map(len, groups)))


def _warn_if_slow(visit: Visit[BatchTable], settings: ShapeSettings) -> None:
    """Say so if --subsample would save a minute or more."""
    has_chosen = settings.calibration.subsample or settings.calibration.all_pairs
    sums_pairs = "ajne" in settings.method.components
    if has_chosen or not (settings.cores and sums_pairs):
        return
    if len(visit.batches.summary.columns) <= 2:
        return
    sizes = visit.table.n
    rows = np.where(sizes > SUBSAMPLE_ABOVE, SUBSAMPLE_ROWS, sizes).astype(float)
    pairs = np.maximum(rows**2 - _ADVISED_ROWS**2, 0).sum() / 2
    seconds = visit.stands_for * pairs * _SECONDS_PER_PAIR / settings.cores
    if minutes := int(seconds / 60):
        template = (
            "these batches are large, and {--subsample} may save about {time}, at "
            "almost no cost in power"
        )
        time = counted(minutes, "minute")
        advice = Message(template, subsample=_ADVISED_ROWS, time=time)
        logging.getLogger("ellipcli").warning(advice)
