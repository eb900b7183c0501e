"""Stacks: batches of one shape and one method, as a single array for the engine."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from math import ceil, isnan
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ellipcli.analysis.checks.resolution import are_directions, near_unit_length
from ellipcli.analysis.plan import DIRECTIONS_METHOD, Plan
from ellipcli.calibration.draws import stack_size
from ellipcli.common.arrays import Floats, Ints, Mask, places_by_value, taken
from ellipcli.common.columnar import objects, repeated
from ellipcli.engine.groups import numbered
from ellipcli.methods.base import Method
from ellipcli.preparing.cutting.as_read import BatchesAsRead
from ellipcli.preparing.cutting.batches import Batches
from ellipcli.preparing.cutting.within import group_codes
from ellipcli.reading.origins import Origins
from ellipcli.results.batch_table import BatchTable, batch_ids

# Batches are profiled together if their sizes, plus some rows, differ by this factor.
_MOST_PADDED, _PADDING_IS_FREE = 1.3, 20
_CELLS_AT_ONCE = 2**17


@dataclass(frozen=True)
class Stack:
    """`rows` is shaped (batches, n, p).

    `table` has what is known of those batches so far.
    """

    table: BatchTable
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
    # For baselines: each batch's rows before the incomplete ones were dropped.
    as_read: BatchesAsRead | None = None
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

    @property
    def numbers_as_read(self) -> list[Floats] | Floats:
        if self.as_read is None:
            return self.rows
        return list(map(self.as_read.numbers, range(len(self))))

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
        n, groups = self.rows.shape[1], self.table.within.groups.item(0)
        return min(n, self.table.n.item(0) - groups + 1) if groups else n

    @cached_property
    def uncentered(self) -> Floats:
        """The rows before any residuals took their place."""
        if not self.before_centering:
            return self.rows
        columns = [self.before_centering[name][self.places] for name in self.columns]
        return np.stack(columns, axis=2)

    def with_residuals(self, residuals: Floats, table: BatchTable) -> "Stack":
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
            as_read=None,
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

    def untested(self, reason: str) -> BatchTable:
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
            table = replace(
                alike.table,
                n=alike.table.n - count,
                rows_dropped=alike.table.rows_dropped + count,
            )
            kept = ~dropped[counts == count]
            rows = alike.rows[kept].reshape(
                len(alike), self.rows.shape[1] - count, len(self.columns)
            )
            if alike.places is None:
                places = None
            else:
                places = alike.places[kept].reshape(rows.shape[:2])
            stacks.append(replace(alike, table=table, rows=rows, places=places))
        return stacks


class NumberedBatches(NamedTuple):
    """The batches of an input, with its number in the run and the checksum of its
    values.
    """

    number: int
    checksum: int
    batches: Batches


class Stacker:
    """Sorts the batches of some inputs, which have the same columns, into stacks.

    The stacks depend on the batches and the plan alone, never on the number of workers.
    """

    def __init__(self, inputs: Sequence[NumberedBatches], plan: Plan) -> None:
        batches = Batches.concatenate([batches for _, _, batches in inputs])
        all_columns, self._lacks = batches.summary.columns, batches.lacks
        method, center, _ = plan.for_columns(all_columns)
        is_kept = [name not in self._lacks for name in all_columns]
        self.columns = tuple(compress(all_columns, is_kept))
        self._method = method.for_width(len(self.columns))
        self._center = center[is_kept]
        self._one_by_one = plan.calibration.bootstraps(self._method)
        self._batches, self._last = batches, plan.options.last
        self.is_for_baseline = plan.options.uses_baseline
        self._directions = np.zeros(len(batches.table.n), dtype=bool)
        if plan.detects_directions and len(self.columns) > 1:
            self._find_directions()
        self.table = replace(
            batches.table,
            id=np.concatenate(
                [batch_ids(number, 1) + part.numbers for number, _, part in inputs]
            ),
            checksum=np.concatenate(
                [np.full(len(part.table), checksum) for _, checksum, part in inputs]
            ),
            method=objects([self._method.name, DIRECTIONS_METHOD.name])[
                np.where(self._directions, 1, 0)
            ],
        )

    @property
    def sizes(self) -> Ints:
        """The rows of each batch that is to be tested."""
        if self._last:
            return self.table.n[latest(self.table, self._last)]
        return self.table.n

    def stacks(
        self, wanted: BatchTable | None = None
    ) -> tuple[Iterator[Stack], list[int]]:
        """The stacks, built as they are needed, and their sizes.

        With `wanted`, they carry that table's rows. The first pass for a baseline
        profiles all batches, and needs only their rows as they were read.
        """
        if wanted is None and self._batches.as_read is not None:
            groups = _of_similar_size(self.table.rows_as_read, len(self.columns))
            return map(self._stack_as_read, groups), list(map(len, groups))
        table, places = self.table, np.arange(len(self.table))
        # These cannot be among the latest of all inputs.
        if wanted is None and self._last:
            places = np.flatnonzero(latest(table, self._last))
            table = table.take(places)
        if wanted is not None:
            _, places, theirs = np.intersect1d(
                table.id, wanted.id, assume_unique=True, return_indices=True
            )
            unchanged = table.checksum[places] == wanted.checksum[theirs]
            # A later pass wants the rows of a batch's worst part.
            has_worst_part = wanted.part.lacks[theirs].astype(bool) == bool(self._lacks)
            is_due = unchanged & has_worst_part
            table, places = wanted.take(theirs[is_due]), places[is_due]
        groups = [
            group[alike]
            for group in self._alike(places)
            for alike in places_by_value(table.part.redundancy[group]).values()
        ]
        stacks = (
            self._stack(
                table.take(group), places[group], with_labels=wanted is not None
            ).without_columns(table.part.redundant_columns(group[0]))
            for group in groups
        )
        return stacks, [len(group) for group in groups]

    def _stack_as_read(self, places: Ints) -> Stack:
        assert self._batches.as_read is not None
        return Stack(
            self.table.take(places),
            np.empty((len(places), 0, len(self.columns))),
            self.columns,
            self._method,
            self._center,
            as_read=self._batches.as_read.take(places),
        )

    def _method_of(self, place: int) -> Method:
        return DIRECTIONS_METHOD if self._directions[place] else self._method

    def _alike(self, places: Ints) -> list[Ints]:
        """Sort these batches into stacks of one size and one method.

        Each array has one stack's indices into `places`.
        """
        p = len(self.columns)
        # One number for each combination of a size, a count of groups and a method.
        sizes, counts = self._batches.table.n, self._batches.table.within.groups
        kinds = sizes[places] * (counts.max(initial=0) + 1) + counts[places]
        kinds = 2 * kinds + np.where(self._directions[places], 1, 0)
        order = np.argsort(kinds, kind="stable")
        groups: list[Ints] = []
        if not places.size:
            return groups
        for alike in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
            first = int(places[alike[0]])
            n = int(self._batches.table.n[first])
            bootstrapped = self._one_by_one and n >= self._method_of(first).min_rows(p)
            per_stack = 1 if bootstrapped else stack_size(p, max(n, 1))
            groups += np.array_split(alike, ceil(len(alike) / per_stack))
        return groups

    def _stack(self, table: BatchTable, places: Ints, *, with_labels: bool) -> Stack:
        batches, first = self._batches, int(places[0])
        own_rows = batches.rows_of(places)
        end_to_end = own_rows.ravel()
        labels = batches.labels if with_labels else {}
        return Stack(
            table,
            batches.stack(places),
            self.columns,
            self._method_of(first),
            self._center,
            bool(self._directions[first]),
            origins=taken(batches.origins, end_to_end),
            records=taken(batches.records, end_to_end),
            label_codes={name: codes[end_to_end] for name, codes in labels.items()},
            group_labels=taken(batches.group_labels, end_to_end),
            places=np.arange(own_rows.size).reshape(own_rows.shape),
            as_read=None if batches.as_read is None else batches.as_read.take(places),
            recorded=taken(batches.recorded, own_rows),
        )

    def _find_directions(self) -> None:
        batches = self._batches
        others_before = np.concatenate(
            [[0], np.cumsum(~near_unit_length(batches.values))]
        )
        none_other = (
            others_before[batches.starts]
            == others_before[batches.starts + batches.table.n]
        )
        suspects = np.flatnonzero(none_other & (batches.table.n > 0))
        for group in self._alike(suspects):
            self._directions[suspects[group]] = are_directions(
                batches.stack(suspects[group])
            )


def _of_similar_size(sizes: Ints, columns: int) -> list[Ints]:
    """Groups of batches that waste little when they are padded to one size."""
    classes = (np.log(sizes + _PADDING_IS_FREE) / np.log(_MOST_PADDED)).astype(int)
    groups: list[Ints] = []
    for alike in places_by_value(classes.tolist()).values():
        parts = ceil((sizes[alike].sum() + 1) * columns / _CELLS_AT_ONCE)
        groups += np.array_split(alike, min(parts, len(alike)))
    return groups


def latest(table: BatchTable, count: int) -> Mask:
    """The rows that belong to the `count` latest periods or windows of their key.

    Batches of the same time count as one. Those with no time are counted apart, and go
    by their order in the run. A period that is unfinished does not count, and is always
    kept.
    """
    pairs = [
        ((key, isnan(recency)), batch_id if isnan(recency) else recency)
        for key, recency, batch_id in zip(
            table.key, table.recency.tolist(), table.id.tolist(), strict=True
        )
    ]
    moments_by_key: dict[object, set[float]] = defaultdict(set)
    for key, moment in compress(pairs, ~table.period.is_unfinished):
        moments_by_key[key].add(moment)
    earliest_kept = {
        key: sorted(of_key)[-count:][0] for key, of_key in moments_by_key.items()
    }
    return np.array(
        [moment >= earliest_kept.get(key, moment) for key, moment in pairs], dtype=bool
    )
