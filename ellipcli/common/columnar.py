"""Tables as frozen dataclasses, with one array per field.

That lets mypy check the names of their columns.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from ellipcli.common.arrays import Ints, Mask, Objects


def column(blank: Any, dtype: Any = object, shape: tuple[int, ...] = ()) -> Any:
    """Declare a column of a `Columnar`.

    `blank` is what a row holds until it is filled in; for a nested table, it is that
    table's class. `shape` is that of one row's value.
    """
    return field(metadata={"blank": blank, "dtype": dtype, "shape": shape})


def objects(items: Iterable[Any]) -> Objects:
    """One array entry per item, even if the items are sequences."""
    return np.fromiter(items, dtype=object)


def repeated(item: Any, count: int) -> Objects:
    """A column with one item in every row. It takes no memory for the copies."""
    return np.broadcast_to(objects([item]), count)


@dataclass(frozen=True, eq=False)
class Columnar:
    """A table of arrays, other tables and dicts of them.

    To change it, use `dataclasses.replace`, `take` or `put`.
    """

    def __post_init__(self) -> None:
        # Tables share their arrays, so none of them may write to one.
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray) and values.flags.writeable:
                object.__setattr__(self, name, view := values.view())
                view.flags.writeable = False

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    @classmethod
    @lru_cache(maxsize=16)  # each file of a folder asks for the same
    def blank(cls, count: int) -> Self:
        """A table of this many rows, with nothing filled in."""
        columns = {}
        for declared in fields(cls):
            blank = declared.metadata["blank"]
            if isinstance(blank, type):
                columns[declared.name] = blank.blank(count)  # type: ignore[attr-defined]
            else:
                value = objects([blank]).astype(declared.metadata["dtype"])
                shape = (count, *declared.metadata["shape"])
                columns[declared.name] = np.broadcast_to(value, shape)
        return cls(**columns)

    @classmethod
    def of(cls, table: "Columnar") -> Self:
        """A table of this kind, with the columns that it shares with another."""
        blank = cls.blank(len(table))
        shared = vars(blank).keys() & vars(table).keys()
        return replace(blank, **{name: getattr(table, name) for name in shared})

    @classmethod
    def concatenate(cls, tables: Sequence[Self]) -> Self:
        if not tables:
            return cls.blank(0)
        if len(tables) == 1:
            return tables[0]
        return cls(**_concatenate([vars(table) for table in tables]))

    def take(self, which: Ints | Mask | slice) -> Self:
        """A table of some of the rows."""
        if isinstance(which, np.ndarray) and which.dtype == bool:
            if which.all():
                return self
            which = np.flatnonzero(which)
        return type(self)(**_take(vars(self), which))

    def put(self, places: Ints, rows: Self) -> Self:
        """This table with `rows` at `places`."""
        if not len(places):
            return self
        order = np.arange(len(self))
        order[places] = len(self) + np.arange(len(rows))
        return self.concatenate([self, rows]).take(order)


def _concatenate(parts: list[Any]) -> Any:
    if isinstance(parts[0], dict):
        return {name: _concatenate([part[name] for part in parts]) for name in parts[0]}
    if isinstance(parts[0], Columnar):
        return type(parts[0]).concatenate(parts)
    return np.concatenate(parts)


def _take(values: Any, which: Any) -> Any:
    if isinstance(values, dict):
        return {name: _take(part, which) for name, part in values.items()}
    if isinstance(values, Columnar):
        return values.take(which)
    # A blank column is one value seen many times, and can stay so.
    is_blank = len(values) > 0 and values.strides[0] == 0
    if is_blank and not isinstance(which, slice):
        return np.broadcast_to(values[:1], (len(which), *values.shape[1:]))
    return values[which]
