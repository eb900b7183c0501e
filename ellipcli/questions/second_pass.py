"""The passes that go back to the rows: for distances, halves and --rows-output."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ellipcli.analysis.passes.inputs import INPUT_CHANGED, Inputs
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.steps import halve_batches
from ellipcli.common.arrays import places_by_value
from ellipcli.common.columnar import objects
from ellipcli.errors import InputError
from ellipcli.execution.runtime import Runtime
from ellipcli.results.batch_table import BatchTable
from ellipcli.watching.aspects.distances import DISTANCES
from ellipcli.watching.comparing import Compared
from ellipcli.watching.distances.trials import (
    Furthest,
    Trial,
    distances_by_trial,
    offsets_of,
    run_on,
)

_COLUMN = "accepted_distance"
# These tell a record from all others.
_IDENTITY = ["id", "source", "row"]


class Rereader(NamedTuple):
    """The way from a log back to its rows. Raises InputError if those have changed."""

    inputs: Inputs
    plan: Plan
    batches: BatchTable

    def measure(self, trials: Sequence[Trial]) -> list[Furthest]:
        if not trials:
            return []
        wanted = _wanted(self.batches, trials)
        _, outcomes = self.inputs.map_stacks("Measuring distances", _run_stack, wanted)
        if len(outcomes) < len(wanted):
            raise InputError(INPUT_CHANGED)
        by_id = {batch_id: iter(found) for batch_id, found in outcomes}
        return [next(by_id[self.batches.id.item(trial.place)]) for trial in trials]

    def halve(self, batches: BatchTable) -> BatchTable:
        if self.plan.halves_batches or not len(batches):
            return batches
        halved = halve_batches(self.inputs, self.plan, batches)
        if not halved.details.astype(bool).all():
            raise InputError(INPUT_CHANGED)
        return halved


def _wanted(batches: BatchTable, trials: Sequence[Trial]) -> BatchTable:
    """The batches of these trials, with no more than the trials need, as the table may
    be sent to other machines.
    """
    numbers = dict(sorted(places_by_value(trial.place for trial in trials).items()))
    places = list(numbers)
    by_batch = objects([trials[number] for number in own] for own in numbers.values())
    known = {
        "id": batches.id[places],
        "checksum": batches.checksum[places],
        "label": batches.label[places],
    }
    return replace(BatchTable.blank(len(places)), trials=by_batch, **known)  # type: ignore[arg-type]


def _run_stack(runtime: Runtime, stack: Stack) -> list[tuple[int, list[Furthest]]]:
    assert stack.as_read is not None
    return [
        (
            stack.table.id.item(place),
            run_on(stack.as_read, place, stack.columns, trials),
        )
        for place, trials in enumerate(stack.table.trials)
    ]


def with_accepted_distances(
    records: pa.Table | None, inputs: Inputs, compared: Compared | None
) -> pa.Table | None:
    """The records of --rows-output, if any, with a last column.

    They gain the rows that the shape test has none for.
    """
    if records is None or compared is None:
        return records
    if not (
        trials := list(DISTANCES.trials(compared.now, compared.reference).values())
    ):
        return records.append_column(_COLUMN, pa.nulls(len(records), pa.float64()))
    batches = compared.now.log.batches
    wanted = _wanted(batches, trials)
    tables = inputs.map_stacks("Describing rows", _records_of_stack, wanted)[1]
    if len(tables) < len(wanted):
        raise InputError(INPUT_CHANGED)
    measured = pa.concat_tables(tables)
    of_shape = records.select(
        [
            *_IDENTITY,
            *(
                name
                for name in records.column_names
                if name not in measured.column_names
            ),
        ]
    )
    joined = measured.join(of_shape, _IDENTITY).sort_by(
        [("id", "ascending"), ("turn", "ascending")]
    )
    # A batch with no accepted scatter keeps the records that it had.
    others = records.filter(~np.isin(records["id"].to_numpy(), wanted.id))
    in_order = joined.select([*records.column_names, _COLUMN])
    return pa.concat_tables([in_order, others], promote_options="default").sort_by("id")


def _records_of_stack(runtime: Runtime, stack: Stack) -> list[pa.Table]:
    tables = []
    assert stack.as_read is not None
    for batch, trials in enumerate(stack.table.trials):
        offsets = offsets_of(stack.as_read.numbers(batch), stack.columns, trials[0])
        records, n = stack.as_read.records(batch), len(offsets)
        added = {
            "id": pa.repeat(stack.table.id.item(batch), n),
            "batch": pa.repeat(pa.scalar(stack.table.label[batch], pa.string()), n),
            "turn": pa.array(np.arange(n)),
            _COLUMN: pa.array(
                distances_by_trial(offsets, trials)[0],
                mask=np.isnan(offsets).all(axis=1),
            ),
        }
        tables.append(
            pa.table(
                dict(zip(records.column_names, records.columns, strict=True)) | added
            )
        )
    return tables
