"""The passes that set batches' rows against an accepted scatter: for the aspect
`distance`, and for --rows-output.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa

from ellipcli.analysis.diagnosis.rows import INPUT_CHANGED
from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.common.arrays import places_by_value
from ellipcli.common.columnar import objects
from ellipcli.errors import InputError
from ellipcli.execution.runtime import Runtime
from ellipcli.results.batch_table import BatchTable
from ellipcli.watching.comparing import Compared
from ellipcli.watching.distance.trials import (
    Furthest,
    Trial,
    distances_by_trial,
    offsets_of,
    run_on,
)

_COLUMN = "accepted_distance"
# These tell a record from all others.
_IDENTITY = ["id", "source", "row"]


def run_trials(
    inputs: Inputs, batches: BatchTable, trials: Sequence[Trial]
) -> list[Furthest | None]:
    """The outcome of each trial.

    None stands for a batch whose input has changed since it was profiled.
    """
    found: list[Furthest | None] = [None] * len(trials)
    if trials:
        numbers = places_by_value(
            batches.id[[trial.place for trial in trials]].tolist()
        )
        for batch_id, outcomes in inputs.map_stacks(
            "Measuring distances", _run_stack, _wanted(batches, trials)
        )[1]:
            for number, outcome in zip(
                numbers[batch_id].tolist(), outcomes, strict=True
            ):
                found[number] = outcome
    return found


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
    of_batches = zip(
        stack.table.id.tolist(), stack.as_read, stack.table.trials, strict=True
    )
    return [
        (batch_id, run_on(rows, stack.columns, trials))
        for batch_id, rows, trials in of_batches
    ]


def with_accepted_distances(
    records: pa.Table,
    inputs: Inputs,
    batches: BatchTable,
    comparisons: Sequence[Compared],
) -> pa.Table:
    """The records of --rows-output, with a last column.

    They gain the rows that the shape test has none for.
    """
    places = (
        np.searchsorted(batches.id, compared.batches.id) for compared in comparisons
    )
    of_each = (
        compared.counterparts.trials(batches, own)
        for compared, own in zip(comparisons, places, strict=True)
    )
    if not (trials := list(chain.from_iterable(found.values() for found in of_each))):
        return records.append_column(_COLUMN, pa.nulls(len(records), pa.float64()))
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
    for batch, (rows, trials) in enumerate(
        zip(stack.as_read, stack.table.trials, strict=True)
    ):
        assert rows.records is not None
        offsets, n = offsets_of(rows, stack.columns, trials[0]), len(rows.numbers)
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
                dict(zip(rows.records.column_names, rows.records.columns, strict=True))
                | added
            )
        )
    return tables
