"""Where each row of a table stands in its file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ellipcli.common.arrays import Ints, end_to_end, taken
from ellipcli.common.phrases import in_a_row


class FileName(NamedTuple):
    """A file of an input that has several.

    Files of one `series` continue each other in time.
    """

    name: str = ""
    series: str = ""


@dataclass(frozen=True)
class Origins:
    """The file, the row and the line of each of `count` rows."""

    count: int
    # From 1, in a text file.
    lines: Ints | None = None
    # From 0 among a file's rows of data. None if they simply count up.
    rows: Ints | None = None
    files: tuple[FileName, ...] = (FileName(),)
    # Each row's place in `files`. None if there is only one.
    file_places: Ints | None = None

    @classmethod
    def concatenate(cls, parts: Sequence["Origins"]) -> "Origins":
        files = tuple(dict.fromkeys(file for part in parts for file in part.files))
        place_of = {file: place for place, file in enumerate(files)}
        rows: list[Ints] = []
        places = []
        rows_so_far = Counter[FileName]()
        for part in parts:
            if part.rows is None:  # a further page of a file goes on counting
                rows.append(rows_so_far[part.files[0]] + np.arange(part.count))
            else:
                rows.append(part.rows)
            rows_so_far[part.files[0]] += part.count
            new_places = np.array([place_of[file] for file in part.files], np.int32)
            places.append(new_places[part.places_of_files()])
        counts = [part.count for part in parts]
        lines = end_to_end([part.lines for part in parts], counts)
        file_places = np.concatenate(places) if len(files) > 1 else None
        return cls(sum(counts), lines, np.concatenate(rows), files, file_places)

    def places_of_files(self) -> Ints:
        if self.file_places is None:
            return np.broadcast_to(0, self.count)
        return self.file_places

    def row_numbers(self, which: Ints) -> Ints:
        return which if self.rows is None else self.rows[which]

    def take(self, which: Ints | slice) -> "Origins":
        if isinstance(which, slice):
            rows = self.row_numbers(np.arange(*which.indices(self.count)))
        else:
            rows = self.row_numbers(which)
        lines = taken(self.lines, which)
        places = taken(self.file_places, which)
        return Origins(len(rows), lines, rows, self.files, places)

    def locate(self, row: int) -> str:
        """Where a row stands, for a message."""
        return "{} {}".format(*self._counted(np.array([row]))[0])

    def locate_all(self, rows: Ints | None = None) -> str:
        """Where these rows stand, or all, such as "lines 3, 4 and 9"."""
        rows = np.arange(self.count) if rows is None else rows
        places = sorted(self._counted(rows))
        phrases = []
        for noun in dict(places):
            numbers = [str(number) for own, number in places if own == noun]
            phrases.append(f"{noun}{'s' if numbers[1:] else ''} {in_a_row(numbers)}")
        return in_a_row(phrases)

    def _counted(self, rows: Ints) -> list[tuple[str, int]]:
        """Each row's place as a noun and a number, such as ("a.csv, line", 12)."""
        nowhere = [0] * len(rows)
        lines = nowhere if self.lines is None else self.lines[rows].tolist()
        files = nowhere if self.file_places is None else self.file_places[rows].tolist()
        places = []
        numbers = self.row_numbers(rows).tolist()
        for line, row, file in zip(lines, numbers, files, strict=True):
            noun = "line" if line else "row"
            name = self.files[file].name
            places.append((f"{name}, {noun}" if name else noun, line or row + 1))
        return places

    def as_records(self, source: str) -> pa.Table:
        """The columns `source`, `row` and `line` of the file of --rows-output."""
        lines = np.zeros(self.count, int) if self.lines is None else self.lines
        names = pa.array([file.name or source for file in self.files])
        columns = {
            "source": names.take(self.places_of_files().copy()),
            "row": self.row_numbers(np.arange(self.count)) + 1,
            "line": pa.array(lines, pa.int64(), mask=lines == 0),
        }
        return pa.table(columns)
