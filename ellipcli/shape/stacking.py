"""Sort batches into stacks. Those never depend on the number of workers."""

from dataclasses import replace
from itertools import compress
from math import ceil

import numpy as np

from ellipcli.batching.cutting.batches import Batches
from ellipcli.common.arrays import Ints, Mask, taken
from ellipcli.common.columnar import repeated
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack
from ellipcli.stats.calibration.draws import stack_size
from ellipcli.stats.engine.resolution import are_directions, near_unit_length
from ellipcli.stats.methods.ajne_gine import AjneGine
from ellipcli.stats.methods.base import Method

# The test of rows that have length 1.
DIRECTIONS_METHOD = AjneGine(centered=True)


class Stacker:
    """Makes stacks of some batches, which are given by their places."""

    def __init__(
        self, batches: Batches, settings: ShapeSettings, *, with_labels: bool = False
    ) -> None:
        all_columns = batches.summary.columns
        method, center, _ = settings.for_columns(all_columns)
        is_kept = [name not in batches.lacks for name in all_columns]
        self._batches = batches
        self._settings = settings
        self._labels = batches.labels if with_labels else {}
        self._columns = tuple(compress(all_columns, is_kept))
        self._method = method.for_width(len(self._columns))
        self._center = center[is_kept]

    def new_table(self, places: Ints) -> ShapeTable:
        """The table of these batches before they are measured, with their methods."""
        table = ShapeTable.of(self._batches.table).take(places)
        part = replace(table.part, lacks=repeated(self._batches.lacks, len(places)))
        table = replace(
            table, method=repeated(self._method.name, len(places)), part=part
        )
        if not (self._settings.detects_directions and len(self._columns) > 1):
            return table
        methods = table.method.copy()
        suspects = np.flatnonzero(self._may_be_directions()[places])
        for group in self.alike(table.take(suspects), places[suspects]):
            own = suspects[group]
            found = are_directions(self._batches.stack(places[own]))
            methods[own[found]] = DIRECTIONS_METHOD.name
        return replace(table, method=methods)

    def alike(self, table: ShapeTable, places: Ints) -> list[Ints]:
        """Sort the rows of a table into stacks of one size and one method."""
        if not places.size:
            return []
        p = len(self._columns)
        sizes = self._batches.table.n[places]
        counts = self._batches.table.within.groups[places]
        # One number for each combination of a size, a count of groups and a method.
        kinds = sizes * (counts.max() + 1) + counts
        kinds = 2 * kinds + (table.method != self._method.name)
        order = np.argsort(kinds, kind="stable")
        one_by_one = self._settings.calibration.bootstraps(self._method)
        groups: list[Ints] = []
        for alike in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
            n = sizes.item(alike[0])
            method = self._method_named(table.method[alike[0]])
            is_bootstrapped = one_by_one and n >= method.min_rows(p)
            per_stack = 1 if is_bootstrapped else stack_size(p, max(n, 1))
            groups += np.array_split(alike, ceil(len(alike) / per_stack))
        return groups

    def stack(self, table: ShapeTable, places: Ints) -> Stack:
        batches = self._batches
        method = self._method_named(table.method[0])
        own_rows = batches.rows_of(places)
        end_to_end = own_rows.ravel()
        return Stack(
            table,
            batches.stack(places),
            self._columns,
            method,
            self._center,
            are_directions=method is not self._method,
            origins=taken(batches.origins, end_to_end),
            records=taken(batches.records, end_to_end),
            label_codes={
                name: codes[end_to_end] for name, codes in self._labels.items()
            },
            group_labels=taken(batches.group_labels, end_to_end),
            places=np.arange(own_rows.size).reshape(own_rows.shape),
            recorded=taken(batches.recorded, own_rows),
        )

    def _method_named(self, name: str) -> Method:
        return self._method if name == self._method.name else DIRECTIONS_METHOD

    def _may_be_directions(self) -> Mask:
        """For every batch: whether it has rows, and all are near the length 1."""
        starts = self._batches.starts
        sizes = self._batches.table.n
        is_other = ~near_unit_length(self._batches.values)
        others_before = np.concatenate([[0], np.cumsum(is_other)])
        return (others_before[starts] == others_before[starts + sizes]) & (sizes > 0)
