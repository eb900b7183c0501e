"""Stacks: batches of one shape and one method, as a single array for the engine."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from ellipcli.batching.cutting.within import group_codes
from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.columnar import repeated
from ellipcli.reading.origins import Origins
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.stats.engine.groups import numbered
from ellipcli.stats.methods.base import Method


@dataclass(frozen=True)
class Stack:
    """`rows` is shaped (batches, n, p).

    `table` has what is known of those batches so far.
    """

    table: ShapeTable
    rows: Floats
    columns: tuple[str, ...]
    method: Method
    # The given centre, else zeros.
    center: Floats
    are_directions: bool = False
    # As in `Batches`, for the rows that the stack had at first. `places` follow the
    # rows as it is cut, and say where each stands in these.
    origins: Origins | None = None
    records: pa.Table | None = None
    label_codes: dict[str, Ints] = field(default_factory=dict)
    group_labels: pa.DictionaryArray | None = None
    # Once `rows` are residuals: each column as it was before.
    before_centering: dict[str, Floats] = field(default_factory=dict)
    places: Ints | None = None
    # For dithering, which comes before any rows or columns are left out:
    # `Batches.recorded`, shaped like `rows`.
    recorded: Floats | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def about_center(self) -> Floats:
        """What a method takes: the rows less the given centre, if any."""
        with np.errstate(over="ignore"):
            return self.rows - self.center if self.center.any() else self.rows

    @cached_property
    def labels(self) -> dict[str, Ints]:
        """In a later pass: each label's codes, shaped (batches, n)."""
        return {name: codes[self.places] for name, codes in self.label_codes.items()}

    @cached_property
    def groups(self) -> Ints:
        """For --within: each row's group, numbered from 0 in each batch."""
        return numbered(group_codes(self.group_labels)[self.places])

    @property
    def free_rows(self) -> int:
        """How many rows the batches are worth. Each further centre uses one up."""
        n = self.rows.shape[1]
        groups = self.table.within.groups.item(0)
        return min(n, self.table.n.item(0) - groups + 1) if groups else n

    @cached_property
    def uncentered(self) -> Floats:
        """The rows before any residuals took their place."""
        if not self.before_centering:
            return self.rows
        columns = [self.before_centering[name][self.places] for name in self.columns]
        return np.stack(columns, axis=2)

    def with_residuals(self, residuals: Floats, table: ShapeTable) -> "Stack":
        assert self.group_labels is not None
        by_place: Floats = np.empty((len(self.group_labels), len(self.columns)))
        by_place[self.places] = self.rows
        before = dict(zip(self.columns, by_place.T, strict=True))
        return replace(self, table=table, rows=residuals, before_centering=before)

    def group_label(self, batch: int, row: int) -> str:
        assert self.group_labels is not None and self.places is not None
        return self.group_labels[self.places.item(batch, row)].as_py()

    def locate(self, batch: int, rows: Ints) -> str:
        """Where some rows of a batch stand, such as "lines 3, 4 and 9"."""
        if self.origins is None or self.places is None:
            return Origins(self.rows.shape[1]).locate_all(rows)
        return self.origins.locate_all(self.places[batch, rows])

    def take(self, which: Mask | Ints) -> "Stack":
        if which.dtype == bool and which.all():
            return self
        places = None if self.places is None else self.places[which]
        table = self.table.take(which)
        return replace(
            self,
            table=table,
            rows=self.rows[which],
            places=places,
            recorded=None if self.recorded is None else self.recorded[which],
        )

    def without_columns(self, names: Collection[str]) -> "Stack":
        if not names:
            return self
        kept = [place for place, name in enumerate(self.columns) if name not in names]
        return replace(
            self,
            rows=self.rows[:, :, kept],
            columns=tuple(self.columns[place] for place in kept),
            method=self.method.for_columns(kept),
            center=self.center[kept],
            recorded=None if self.recorded is None else self.recorded[:, :, kept],
        )

    def untested(self, reason: str) -> ShapeTable:
        return replace(self.table, reason=repeated(reason, len(self)))

    def warned(self, checks: Iterable[dict[int, str]]) -> "Stack":
        """The stack with more warnings.

        Each check gives its own by the batch's place in the stack.
        """
        if not (additions := [entry for check in checks for entry in check.items()]):
            return self
        warnings = self.table.warnings.copy()
        for batch, text in additions:
            if text not in warnings[batch]:
                warnings[batch] += (text,)
        return replace(self, table=replace(self.table, warnings=warnings))

    def off_center(self) -> list["Stack"]:
        """The stack without any rows at a given centre, which have no direction.

        That may make several sizes.
        """
        if not self.method.centered:
            return [self]
        central = self.rows[:, :, 0] == self.center[0]
        central[central] = (self.rows[central] == self.center).all(axis=1)
        return self.without(central) if central.any() else [self]

    def without(self, dropped: Mask) -> list["Stack"]:
        """Drop and count these rows, which are marked per batch.

        That gives one stack per size.
        """
        counts = dropped.sum(axis=1)
        stacks = []
        for count in np.unique(counts):
            alike = self.take(counts == count)
            table = alike.table
            table = replace(
                table, n=table.n - count, rows_dropped=table.rows_dropped + count
            )
            kept = ~dropped[counts == count]
            shape = len(alike), self.rows.shape[1] - count, len(self.columns)
            rows = alike.rows[kept].reshape(shape)
            if alike.places is None:
                places = None
            else:
                places = alike.places[kept].reshape(rows.shape[:2])
            stacks.append(replace(alike, table=table, rows=rows, places=places))
        return stacks
