"""The passes that go back to the rows: for distances, halves, figures and a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.cutting.as_read import BatchesAsRead
from ellipcli.batching.passes.loading import Visit
from ellipcli.change.distances.requests import (
    Furthest,
    Request,
    distances_by_request,
    offsets_of,
    run_on,
)
from ellipcli.common.arrays import Floats, Objects, places_by_value
from ellipcli.common.columnar import column, objects
from ellipcli.common.runtime import Runtime
from ellipcli.shape.passes import ShapeTest
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.steps import halve_batches
from ellipcli.shape.view.plot_data import sample_to_draw

_Outcome = TypeVar("_Outcome")
_COLUMN = "accepted_distance"
# These tell a record from all others.
_IDENTITY = ["id", "source", "row"]
_BATCHES_PER_TASK = 64


@dataclass(frozen=True, eq=False)
class _Requested(BatchTable):
    """Batches, each with the list of the requests that its rows are wanted for."""

    requests: Objects = column(None)


class _Share(NamedTuple):
    """Some requested batches, with their rows, whose numbers have these columns."""

    table: _Requested
    rows: BatchesAsRead
    columns: tuple[str, ...]


class Rereader(NamedTuple):
    """The way from a log back to its rows. Raises InputError if those have changed."""

    test: ShapeTest
    batches: BatchTable

    def measure(self, requests: Sequence[Request]) -> list[Furthest]:
        if not requests:
            return []
        outcomes = self._revisit("Measuring distances", _measure_share, requests)
        by_id = {batch_id: iter(found) for batch_id, found in outcomes}
        return [next(by_id[self.batches.id.item(one.place)]) for one in requests]

    def halve(self, batches: ShapeTable) -> ShapeTable:
        if self.test.settings.halves_batches or not len(batches):
            return batches
        return halve_batches(self.test, batches)

    def samples(self, batches: BatchTable) -> dict[int, Floats]:
        """Some rows of each of these batches, as they were read, by its id."""
        work = partial(_sample_batches, self.test.settings.seed)
        wanted = BatchTable.of(batches)
        return dict(self.test.inputs.revisit("Drawing", work, wanted, may_miss=True))

    def with_distances(
        self, records: pa.Table, requests: Sequence[Request]
    ) -> pa.Table:
        """The records of --rows-output, with a last column of the requested distances.

        They gain the rows that the shape test has none for.
        """
        if not requests:
            return records.append_column(_COLUMN, pa.nulls(len(records), pa.float64()))
        tables = self._revisit("Describing rows", _records_of_share, requests)
        measured = pa.concat_tables(tables)
        lacking = [
            one for one in records.column_names if one not in measured.column_names
        ]
        joined = measured.join(records.select([*_IDENTITY, *lacking]), _IDENTITY)
        joined = joined.sort_by([("id", "ascending"), ("turn", "ascending")])
        in_order = joined.select([*records.column_names, _COLUMN])
        # A batch with no accepted scatter keeps the records that it had.
        ids = self.batches.id[[request.place for request in requests]]
        others = records.filter(~np.isin(records["id"].to_numpy(), ids))
        both = pa.concat_tables([in_order, others], promote_options="default")
        return both.sort_by("id")

    def _revisit(
        self,
        description: str,
        work: Callable[[Runtime, _Share], list[_Outcome]],
        requests: Sequence[Request],
    ) -> list[_Outcome]:
        numbers = places_by_value(request.place for request in requests)
        places = sorted(numbers)
        by_batch = objects(
            [requests[one] for one in numbers[place]] for place in places
        )
        wanted = _Requested.of(self.batches).take(np.array(places))
        wanted = replace(wanted, requests=by_batch)
        return self.test.inputs.revisit(description, partial(_in_shares, work), wanted)


def _in_shares(
    work: Callable[[Runtime, _Share], list[_Outcome]], visit: Visit[_Requested]
) -> list[_Outcome]:
    as_read = visit.batches.as_read
    assert as_read is not None
    shares = []
    for start in range(0, len(visit.places), _BATCHES_PER_TASK):
        own = slice(start, start + _BATCHES_PER_TASK)
        rows = as_read.take(visit.places[own])
        shares.append(
            _Share(visit.table.take(own), rows, visit.batches.summary.columns)
        )
    return visit.map(work, shares, [len(share.table) for share in shares])


def _measure_share(runtime: Runtime, share: _Share) -> list[tuple[int, list[Furthest]]]:
    return [
        (share.table.id.item(place), run_on(share.rows, place, share.columns, requests))
        for place, requests in enumerate(share.table.requests)
    ]


def _records_of_share(runtime: Runtime, share: _Share) -> list[pa.Table]:
    tables = []
    for place, requests in enumerate(share.table.requests):
        offsets = offsets_of(share.rows.numbers(place), share.columns, requests[0])
        distances = distances_by_request(offsets, requests)[0]
        records = share.rows.records(place)
        n = len(offsets)
        columns = dict(zip(records.column_names, records.columns, strict=True))
        added = {
            "id": pa.repeat(share.table.id.item(place), n),
            "batch": pa.repeat(pa.scalar(share.table.label[place], pa.string()), n),
            "turn": pa.array(np.arange(n)),
            _COLUMN: pa.array(distances, mask=np.isnan(offsets).all(axis=1)),
        }
        tables.append(pa.table(columns | added))
    return tables


def _sample_batches(seed: int, visit: Visit[BatchTable]) -> list[tuple[int, Floats]]:
    as_read = visit.batches.as_read
    assert as_read is not None
    pairs = zip(visit.table.id.tolist(), visit.places.tolist(), strict=True)
    return [(own, sample_to_draw(as_read.numbers(place), seed)) for own, place in pairs]
