"""The smallest unit of evidence: a count of cells of some kind, and the first one."""

from dataclasses import dataclass, replace
from typing import TypeVar

import pyarrow as pa

from ellipcli.common.arrays import Ints
from ellipcli.common.phrases import quote
from ellipcli.reading.origins import Origins


@dataclass(frozen=True)
class Sighting:
    """A count of cells, with the place and the text of the first.

    It is false if there are none.
    """

    count: int = 0
    place: str = ""
    text: str = ""
    # Its column, if that is not the one that a message is about.
    column: str = ""

    @classmethod
    def of(
        cls, rows: Ints, origins: Origins, cells: pa.ChunkedArray | None = None
    ) -> "Sighting":
        if not len(rows):
            return cls()
        first = int(rows[0])
        text = "" if cells is None else str(cells[first].as_py()).strip()
        return cls(len(rows), origins.locate(first), text)

    def __bool__(self) -> bool:
        return self.count > 0

    def __add__(self, later: "Sighting") -> "Sighting":
        return replace(self, count=self.count + later.count) if self else later

    def point_at(self, column: str) -> str:
        """The first cell, for a message."""
        where = f"{self.place}, column {quote(self.column or column)}"
        return f"{where}: {quote(self.text)}" if self.text else where


_Key = TypeVar("_Key")


def add_sightings(
    earlier: dict[_Key, Sighting], later: dict[_Key, Sighting]
) -> dict[_Key, Sighting]:
    sums = {key: earlier.get(key, Sighting()) + own for key, own in later.items()}
    return earlier | sums
