"""The batches of one input, in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.cutting.as_read import BatchesAsRead
from ellipcli.batching.input_summary import InputSummary
from ellipcli.common.arrays import (
    Floats,
    Ints,
    Mask,
    end_to_end,
    places_within,
    starts_of,
    taken,
)
from ellipcli.reading.origins import Origins


@dataclass(frozen=True)
class Batches:
    """The rows of some batches, and what is known of each.

    Batch i is values[starts[i] : starts[i] + table.n[i]], so overlapping windows share
    their rows.
    """

    summary: InputSummary
    values: Floats
    starts: Ints
    table: BatchTable
    # For each batch, a row of the input that holds its key.
    key_rows: Ints
    # Where each row of `values` stands in its file, if it comes from one.
    origins: Origins | None = None
    # For --rows-output: the same as records, with each row's time.
    records: pa.Table | None = None
    # If all columns are kept: each batch's rows before any were dropped.
    as_read: BatchesAsRead | None = None
    # For each column that may tell groups of rows apart: a number for its value in each
    # row of `values`, and 0 where that is missing.
    labels: dict[str, Ints] = field(default_factory=dict)
    # For --within: the label of each row's group.
    group_labels: pa.DictionaryArray | None = None
    # As `Rows.recorded`, for each row of `values`.
    recorded: Floats | None = None
    # Some of the same batches again, without their sparse columns, so with more rows.
    full_columns: tuple["Batches", ...] = ()
    # The summary's columns that `values` does not have, if these are such batches.
    lacks: tuple[str, ...] = ()

    def renumbered(self, first_id: int, checksum: int = 0) -> "Batches":
        """These batches, with their ids moved up by `first_id`, and with a checksum."""
        checksums = np.full(len(self.table), checksum)
        table = replace(self.table, id=first_id + self.table.id, checksum=checksums)
        parts = tuple(part.renumbered(first_id, checksum) for part in self.full_columns)
        return replace(self, table=table, full_columns=parts)

    @staticmethod
    def concatenate(inputs: Sequence["Batches"]) -> "Batches":
        """Inputs with the same columns, end to end, under the first one's summary."""
        if len(inputs) == 1:
            return inputs[0]
        sizes = [len(batches.values) for batches in inputs]
        as_read = [batches.as_read for batches in inputs if batches.as_read is not None]
        origins = [batches.origins for batches in inputs if batches.origins]
        records = [batches.records for batches in inputs if batches.records is not None]
        names = dict.fromkeys(name for batches in inputs for name in batches.labels)
        labels = {
            name: np.concatenate([batches._codes_of(name) for batches in inputs])
            for name in names
        }
        group_labels = None
        if inputs[0].group_labels is not None:
            group_labels = pa.concat_arrays([own.group_labels for own in inputs])
        offsets = zip(inputs, starts_of(np.array(sizes)), strict=True)
        return Batches(
            inputs[0].summary,
            np.concatenate([batches.values for batches in inputs]),
            np.concatenate([batches.starts + offset for batches, offset in offsets]),
            BatchTable.concatenate([batches.table for batches in inputs]),
            np.concatenate([batches.key_rows for batches in inputs]),
            Origins.concatenate(origins) if origins else None,
            pa.concat_tables(records) if records else None,
            as_read=BatchesAsRead.concatenate(as_read) if as_read else None,
            labels=labels,
            group_labels=group_labels,
            recorded=end_to_end([batches.recorded for batches in inputs], sizes),
            lacks=inputs[0].lacks,
        )

    def _codes_of(self, label: str) -> Ints:
        """A label's codes, which are all missing if this input lacks it."""
        return self.labels.get(label, np.zeros(len(self.values), np.uint8))

    def take(self, places: Ints) -> "Batches":
        """These batches, end to end, each with a copy of its own rows."""
        table = self.table.take(places)
        return replace(
            self._with_rows(self.rows_end_to_end(places)),
            starts=starts_of(table.n),
            table=table,
            key_rows=self.key_rows[places],
        )

    def rows_end_to_end(self, places: Ints) -> Ints:
        """The rows of `values` in these batches, which may differ in size."""
        sizes = self.table.n[places]
        return self.starts[places].repeat(sizes) + places_within(sizes)

    def without_incomplete_rows(self) -> "Batches":
        if (finite := np.isfinite(self.values)).all():
            return self
        return self.without(np.asarray(~finite.all(axis=1)))

    def without(self, rows: Mask) -> "Batches":
        """Drop and count these rows."""
        if not rows.any():
            return self
        kept_before = np.concatenate([[0], np.cumsum(~rows)])
        starts = kept_before[self.starts]
        sizes = kept_before[self.starts + self.table.n] - starts
        dropped = self.table.rows_as_read - sizes
        table = replace(self.table, n=sizes, rows_dropped=dropped)
        kept = self._with_rows(np.flatnonzero(~rows))
        return replace(kept, starts=starts, table=table)

    def _with_rows(self, rows: Ints) -> "Batches":
        """Only these rows, in all that has an entry for each row."""
        return replace(
            self,
            values=self.values[rows],
            origins=taken(self.origins, rows),
            records=taken(self.records, rows),
            labels={name: codes[rows] for name, codes in self.labels.items()},
            group_labels=taken(self.group_labels, rows),
            recorded=taken(self.recorded, rows),
        )

    def rows_of(self, which: Ints) -> Ints:
        """The rows of `values` in batches of one size, shaped (batches, n)."""
        return self.starts[which][:, None] + np.arange(self.table.n[which[0]])

    def stack(self, which: Ints) -> Floats:
        """Batches of one size, shaped (batches, n, p). A view, if they lie in a row."""
        starts = self.starts[which]
        n = int(self.table.n[which[0]])
        if (np.diff(starts) == n).all():
            rows = self.values[starts[0] : starts[-1] + n]
            return rows.reshape(len(which), n, self.values.shape[1])
        return self.values[self.rows_of(which)]
