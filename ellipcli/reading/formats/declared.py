"""What a Delta table's log says that one of its Parquet files holds.

The log wins over what the file says of itself.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ellipcli.common.arrays import Mask
from ellipcli.errors import InputError

_STORED_NAME = b"delta.columnMapping.physicalName"
_COLUMN_ID = b"delta.columnMapping.id"


@dataclass(frozen=True)
class DeclaredContent:
    """The table's columns, and the file's rows (from 0) that were deleted since."""

    schema: pa.Schema
    deleted_rows: tuple[int, ...] = ()

    def places_in(self, stored: pa.Schema) -> list[int | None]:
        """Where each column stands in the file.

        None for one that was added after the file was written.
        """
        places = [_place(field, list(stored)) for field in self.schema]
        if all(place is None for place in places):
            raise InputError(
                "a file has none of the Delta table's columns; export its current "
                "rows as Parquet"
            )
        return places

    def live(self, first_row: int, count: int) -> Mask:
        """Which of these rows have not been deleted."""
        return ~np.isin(np.arange(first_row, first_row + count), self.deleted_rows)


def as_declared(array: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """A stored column in the table's type.

    A struct's fields may have been renamed or added, too.
    """
    if not pa.types.is_struct(kind):
        # A log knows times only to the microsecond, but some writers store more.
        return array.cast(kind, safe=not pa.types.is_timestamp(kind))
    stored = array.flatten()
    children = []
    for field in kind:
        place = _place(field, list(array.type))
        if place is None:
            children.append(pa.nulls(len(array), field.type))
        else:
            children.append(as_declared(stored[place], field.type).combine_chunks())
    names = [field.name for field in kind]
    return pa.chunked_array([pa.StructArray.from_arrays(children, names)])


def _place(field: pa.Field, stored: list[pa.Field]) -> int | None:
    """Find a declared field among the stored ones: by name, and else by id."""
    mapping = field.metadata or {}
    name = mapping.get(_STORED_NAME, field.name.encode()).decode()
    for place, other in enumerate(stored):
        if other.name.lower() == name.lower():  # Delta's names ignore case
            return place
    for place, other in enumerate(stored):
        stored_id = (other.metadata or {}).get(b"PARQUET:field_id")
        if _COLUMN_ID in mapping and stored_id == mapping[_COLUMN_ID]:
            return place
    return None
