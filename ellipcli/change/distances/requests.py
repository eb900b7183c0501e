"""Measure a batch's rows by a scatter, on request.

The rows are let go once they are profiled, so that takes a second pass.
"""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from ellipcli.batching.cutting.as_read import BatchesAsRead
from ellipcli.change.distances.far_rows import FarRows
from ellipcli.change.distances.scatter import PooledScatter, distances
from ellipcli.change.profiles.estimates import FAR_RANK, LEAST_VALUES
from ellipcli.common.arrays import Floats, places_by_value

# The weight of the tails is read off the step from the distance that this share of the
# rows exceed.
_SHARE_IN_TAIL = 0.25


class Request(NamedTuple):
    """A request to measure the rows of the batch at `place`.

    Of the `columns`, one whose median is NaN is left out.
    """

    place: int
    columns: tuple[str, ...]
    medians: Floats
    # One for all rows, or one for each of the batch's blocks.
    scatters: tuple[PooledScatter, ...]
    # The number of rows of an accepted batch.
    usual_rows: float
    # Whether the furthest rows are wanted for a reason. An accepted batch needs none.
    keeps_rows: bool = False


class Furthest(NamedTuple):
    """A batch's value, the tail index of its distances, and any kept rows."""

    distance: float = np.nan
    tail: float = np.nan
    rows: FarRows | None = None


def run_on(
    batches: BatchesAsRead,
    place: int,
    columns: tuple[str, ...],
    requests: Sequence[Request],
) -> list[Furthest]:
    """Answer all requests for one batch, whose numbers have these `columns`."""
    found = [Furthest()] * len(requests)
    by_medians = places_by_value(request.medians.tobytes() for request in requests)
    for numbers in by_medians.values():
        alike = [requests[number] for number in numbers]
        offsets = offsets_of(batches.numbers(place), columns, alike[0])
        by_request = distances_by_request(offsets, alike)
        with_values = np.count_nonzero(~np.isnan(offsets).all(axis=1))
        largest_first = np.sort(by_request)[:, ::-1][:, :with_values]
        for row, (number, request) in enumerate(zip(numbers, alike, strict=True)):
            found[number] = _furthest(largest_first[row], request.usual_rows)
            if request.keeps_rows and found[number].distance > 0:
                rows = np.argpartition(-by_request[row], range(FAR_RANK))[:FAR_RANK]
                kept = FarRows(
                    offsets[rows],
                    batches.origins(place, rows),
                    request.columns,
                    request.medians,
                    *request.scatters,
                )
                found[number] = found[number]._replace(rows=kept)
    return found


@np.errstate(over="ignore")
def offsets_of(numbers: Floats, columns: tuple[str, ...], request: Request) -> Floats:
    """The rows less their medians, in the request's columns. NaN if missing."""
    # The median of a column that is not there is NaN, so any may stand in for it.
    if columns != request.columns:
        places = {name: place for place, name in enumerate(columns)}
        numbers = numbers[:, [places.get(name, 0) for name in request.columns]]
    return np.where(np.isfinite(numbers), numbers - request.medians, np.nan)


def distances_by_request(offsets: Floats, requests: Sequence[Request]) -> Floats:
    """The rows' distances, shaped (requests, rows).

    If a request has several scatters, each block of rows has its own.
    """
    scatters = [scatter for request in requests for scatter in request.scatters]
    by_scatter = distances(offsets, scatters)
    if len(by_scatter) == len(requests):
        return by_scatter
    rows = np.arange(len(offsets))
    blocks = np.array([[len(request.scatters)] for request in requests])
    # The rows that are left over go with the last block.
    own_blocks = np.minimum(rows // (len(rows) // blocks), blocks - 1)
    return by_scatter[np.cumsum(blocks, axis=0) - blocks + own_blocks, rows]


def _furthest(ordered: Floats, usual_rows: float) -> Furthest:
    """A batch's value from its distances, largest first.

    One with twice the usual rows goes by its sixth furthest.
    """
    rank = FAR_RANK * max(1, round(len(ordered) / max(usual_rows, LEAST_VALUES)))
    distance = ordered.item(rank - 1) if len(ordered) >= LEAST_VALUES else 0
    if not distance > 0:
        return Furthest()
    # With the tail index a, the k-th largest of many values goes like k to the power -a
    # (Pickands 1975).
    inner_rank = max(rank + 2, int(_SHARE_IN_TAIL * len(ordered)))
    inner = ordered.item(min(inner_rank, len(ordered)) - 1)
    tail = log(distance / inner) / log(inner_rank / rank) if inner > 0 else np.nan
    return Furthest(distance, tail)
