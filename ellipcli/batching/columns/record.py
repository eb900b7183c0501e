"""The record of a table's columns.

A baseline keeps one, and later data are read by it instead of by guesses.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ellipcli.common.choices import DateOrder, Word


class ColumnKind(Word):
    NUMBER = "number"
    # A flag. Older baselines also have it for a text whose values have settled.
    LABEL = "label"
    TEXT = "text"
    TIME = "time"
    # Only its name is known: it was empty or left out, or is a key or an index.
    UNKNOWN = "unknown"


class RecordedColumn(NamedTuple):
    """What a baseline knows of one column."""

    name: str
    kind: ColumnKind
    # Why it is not a measurement, in the report's words.
    skipped: str | None = None
    # Numbers such as -9999 that were taken for missing values.
    codes: tuple[float, ...] = ()


@dataclass(frozen=True)
class ColumnRecord:
    """All columns of the accepted table, and how its times were read."""

    columns: tuple[RecordedColumn, ...]
    # The column that ordered the rows, or the parts of a date that did.
    time: tuple[str, ...] = ()
    date_order: DateOrder = DateOrder.AUTO
    # Baselines before format 3 know only the measurements.
    is_complete: bool = True
    # The order of the measurements, which --columns may have changed.
    order: tuple[str, ...] = ()

    def with_order(self, measurements: Sequence[str]) -> "ColumnRecord":
        return replace(self, order=tuple(measurements))

    @property
    def measurements(self) -> list[str]:
        names = [column.name for column in self.columns if not column.skipped]
        ordered = filter(set(names).__contains__, self.order)
        return list(dict.fromkeys([*ordered, *names]))

    @cached_property
    def by_name(self) -> dict[str, RecordedColumn]:
        return {column.name: column for column in self.columns}

    def kind_of(self, name: str) -> ColumnKind | None:
        return self.by_name[name].kind if name in self.by_name else None

    def lacks(self, name: str) -> bool:
        """Whether the recorded table surely had no such column."""
        return self.is_complete and name not in self.by_name
