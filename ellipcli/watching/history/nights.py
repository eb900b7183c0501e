"""What the history of a night holds: which columns it had, and which labels.

A *night* is the batches of all keys that one nightly run would judge together.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ellipcli.common.arrays import Ints
from ellipcli.options.record import ColumnKind, ColumnRecord
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary
from ellipcli.watching.accepting import with_labels
from ellipcli.watching.measuring import WATCHED_LABELS
from ellipcli.watching.profiles import BatchProfile


class Inventory(NamedTuple):
    """The record of a history's columns, and its labels.

    Nights with the same inventory are compared at once.
    """

    record: ColumnRecord
    labels: tuple[tuple[str, tuple[str, ...]], ...]

    @property
    def measurements(self) -> list[str]:
        return [column.name for column in self.record.columns if not column.skipped]


class _Held(NamedTuple):
    """Some of a batch's columns, by their names."""

    empty: frozenset[str]
    # Those that its input does not have at all.
    lacking: frozenset[str]
    # Numbers with text among them, and texts that are all numbers.
    of_another_kind: frozenset[str]


class Inventories:
    """Finds the inventory of any history. `record` has every column of the run."""

    def __init__(
        self, batches: BatchTable, inputs: Sequence[InputSummary], record: ColumnRecord
    ) -> None:
        self._batches, self._record = batches, record
        own_records = (
            inputs[number].record for number in batches.input_number.tolist()
        )
        self._held = [
            self._held_by(*pair)
            for pair in zip(batches.profile, own_records, strict=True)
        ]

    def of(self, places: Ints) -> Inventory:
        """The inventory of the history that has the batches at these places.

        A column with no value there is left out, so it is new if it has some now. One
        that half of them lacked, or had with cells of another kind, is of unknown kind:
        it is no news if it is so again.
        """
        empty, unsettled = Counter[str](), Counter[str]()
        for held in map(self._held.__getitem__, places.tolist()):
            empty.update(held.empty | held.lacking)
            unsettled.update(held.lacking | held.of_another_kind)
        columns = tuple(
            column._replace(kind=ColumnKind.UNKNOWN)
            if unsettled[column.name] >= len(places) / 2
            else column
            for column in self._record.columns
            if empty[column.name] < len(places)
        )
        record, labels, _ = with_labels(
            replace(self._record, columns=columns), self._batches, places
        )
        # Which labels are the commonest matters, but not their order.
        in_order = (
            (name, (*sorted(words[:WATCHED_LABELS]), *sorted(words[WATCHED_LABELS:])))
            for name, words in labels.items()
        )
        return Inventory(record, tuple(in_order))

    def _held_by(self, profile: BatchProfile, own: ColumnRecord | None) -> _Held:
        assert own
        present, misfits = profile.present_by_name(), profile.census.misfits
        of_another_kind = (
            name
            for name, cells in misfits.items()
            if self._record.kind_of(name) is not ColumnKind.TEXT
            or cells.count == present[name]
        )
        empty = (name for name, count in present.items() if not count)
        return _Held(
            frozenset(empty),
            frozenset(self._record.by_name.keys() - own.by_name),
            frozenset(of_another_kind),
        )
