"""Sort a set of batches into stacks of one shape and one method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ellipcli.analysis.plan import DIRECTIONS_METHOD, Plan
from ellipcli.analysis.resolution import are_directions, near_unit_length
from ellipcli.arrays import Floats, Ints, Mask
from ellipcli.calibration.draws import chunk_size
from ellipcli.methods.base import Method
from ellipcli.reading.batching import Batches


@dataclass(frozen=True)
class Stack:
    """Batches as read, with their places in the set that they came from."""

    rows: Floats
    places: Ints
    columns: tuple[str, ...]
    method: Method
    center: Floats
    are_directions: bool = False

    @property
    def about_center(self) -> Floats:
        """What a method takes: the rows less the given centre, if any."""
        with np.errstate(over="ignore"):
            return self.rows - self.center if self.center.any() else self.rows

    def take(self, which: Mask | Ints) -> "Stack":
        return replace(self, rows=self.rows[which], places=self.places[which])


class Chunker:
    """The bounds of a chunk depend on the batches and the plan alone."""

    def __init__(self, batches: Batches, plan: Plan) -> None:
        self.columns = batches.summary.columns
        self._method = plan.method_for(self.columns)
        self._center = np.array(plan.center or [0.0] * len(self.columns))
        self._one_by_one = plan.calibration.way(self._method) == "bootstrap"
        if self._method.centered:  # a row at the centre has no direction
            batches = batches.without(_at_center(batches.values, self._center))
        self.batches = batches
        self._directions = np.zeros(len(batches.sizes), dtype=bool)
        if plan.detect_directions and len(self.columns) > 1:
            self._find_directions()

    def method_of(self, place: int) -> Method:
        return DIRECTIONS_METHOD if self._directions[place] else self._method

    def method_names(self) -> list[str]:
        return [DIRECTIONS_METHOD.name if flag else self._method.name for flag in self._directions.tolist()]

    def chunks(self, places: Ints) -> list[Ints]:
        kinds = 2 * self.batches.sizes[places] + self._directions[places]
        order = np.argsort(kinds, kind="stable")
        chunks = []
        for alike in np.split(places[order], np.flatnonzero(np.diff(kinds[order])) + 1) if places.size else []:
            n = int(self.batches.sizes[alike[0]])
            slow = self._one_by_one and n >= self.method_of(alike[0]).min_rows(len(self.columns))
            step = 1 if slow else chunk_size(len(self.columns), max(n, 1))
            chunks += np.array_split(alike, -(-len(alike) // step))
        return chunks

    def stack(self, chunk: Ints) -> Stack:
        rows, directions = self.batches.stack(chunk), bool(self._directions[chunk[0]])
        return Stack(rows, chunk, self.columns, self.method_of(chunk[0]), self._center, directions)

    def _find_directions(self) -> None:
        batches = self.batches
        others_before = np.concatenate([[0], np.cumsum(~near_unit_length(batches.values))])
        none_other = others_before[batches.starts] == others_before[batches.starts + batches.sizes]
        for chunk in self.chunks(np.flatnonzero(none_other & (batches.sizes > 0))):
            self._directions[chunk] = are_directions(batches.stack(chunk))


def merge(parts: Sequence[Batches]) -> Batches:
    """Put inputs with the same columns end to end, so that small files share stacks."""
    if len(parts) == 1:
        return parts[0]
    offsets = np.cumsum([0] + [len(part.values) for part in parts[:-1]])
    return Batches(
        parts[0].summary,
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.starts + offset for part, offset in zip(parts, offsets, strict=True)]),
        np.concatenate([part.sizes for part in parts]),
        np.concatenate([part.dropped for part in parts]),
        [label for part in parts for label in part.labels],
        np.concatenate([part.key_rows for part in parts]),
    )


def _at_center(values: Floats, center: Floats) -> Mask:
    found = values[:, 0] == center[0]
    found[found] = (values[found] == center).all(axis=1)
    return found
