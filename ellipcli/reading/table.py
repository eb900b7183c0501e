"""A table as every reader returns it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import pyarrow as pa

from ellipcli.common.arrays import Floats, Ints, end_to_end, taken
from ellipcli.reading.cells import TextCells
from ellipcli.reading.origins import Origins


class Skip(StrEnum):
    """Why a column is not tested, in the report's words."""

    BATCH_KEY = "batch key"
    BOOLEAN = "boolean"
    COUNTER = "row counter"
    DATE_PART = "part of a date"
    EMPTY = "empty"
    EVENLY_SPACED = "evenly spaced, like a clock or a counter"
    EXCLUDED = "excluded"
    GROUP_LABEL = "group label"
    IDENTIFIER = "identifier"
    INDEX = "row index"
    NEW = "not in the baseline"
    NOT_CHOSEN = "not in --columns"
    NOT_NUMERIC = "not numeric"
    ONE_VALUE = "one value"
    PARTITION_KEY = "partition key"
    TIME = "date or time"
    TWO_VALUES = "two values"


class SkippedLine(Enum):
    """The lines that are neither a row nor the names, in singular and plural."""

    ABOVE = "line above the table", "lines above the table"
    BLANK = "blank line", "blank lines"
    COMMENT = "comment", "comments"
    COMMENTED_ROW = "commented row", "commented rows"
    IN_HEADER = "line under the names", "lines under the names"
    HEADER = "repeated header line", "repeated header lines"
    SUMMARY = "summary row", "summary rows"
    BELOW = "line below the table", "lines below the table"


@dataclass(frozen=True)
class Column:
    """A named column.

    It holds numbers, text that may yet turn out to be numbers, batch labels, times, or
    nothing.
    """

    name: str
    # NaN where a value is missing.
    values: Floats | None = None
    text: TextCells | None = None
    labels: pa.ChunkedArray | None = None
    # As text, or in one of Arrow's types for dates and times.
    times: pa.ChunkedArray | None = None
    # What `values` lost of numbers with more digits than a float has, such as Unix
    # times in nanoseconds.
    lost_digits: Floats | None = None
    # Why it is left out, unless --columns names it.
    skip: Skip | None = None
    # The error to raise if it is tested.
    error: str | None = None
    # The warning to give if it is left out.
    warning: str | None = None
    # Whether it may be no column at all, but what a separator at either end of each
    # line leaves.
    is_margin: bool = False
    # The cells of a flag or a text. For baselines, also those among numbers that are
    # none; the others are null.
    words: pa.ChunkedArray | None = None

    def take(self, rows: Ints | slice) -> "Column":
        """The column with only these rows.

        Its `text` is dropped, as that is converted before any rows are taken.
        """
        return Column(
            self.name,
            taken(self.values, rows),
            labels=taken(self.labels, rows),
            times=taken(self.times, rows),
            lost_digits=taken(self.lost_digits, rows),
            words=taken(self.words, rows),
        )


class DecimalHints(NamedTuple):
    """What a text file shows of its decimal mark, outside its columns of text."""

    usual: str | None
    proven: frozenset[str] = frozenset()


class MarkedRows(NamedTuple):
    """The lines of a text file that have all the fields of a row, and yet may be none.

    Each has its label.
    """

    # These two kinds were left out.
    summaries: dict[int, str]
    comments: dict[int, str]
    # These are among the rows, until their numbers turn out to be sums.
    possible_totals: dict[int, str]
    # These too, but they will be left out even if their numbers are no sums.
    likely_totals: dict[int, str]


@dataclass(frozen=True)
class Table:
    """Columns, where their rows came from, and what the reader says about them."""

    columns: list[Column]
    origins: Origins
    # Tells it from the other tables of its input, if there are any.
    name: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    skipped_lines: Counter[SkippedLine] = field(default_factory=Counter)
    # True of an array, none of whose columns is a counter or a time.
    all_measurements: bool = False
    # True of a Delta table or a partitioned folder, whose rows are stored in no
    # particular order.
    unordered: bool = False
    decimal_hints: DecimalHints | None = None
    marked_rows: MarkedRows | None = None
    # The lines that were left out though they could be data, in words.
    doubtful_lines: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return self.origins.count

    def __getitem__(self, name: str) -> Column:
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @cached_property
    def times_read(self) -> dict[Any, Any]:
        """What each timeline has read of this table, so that it is read only once."""
        return {}

    def take(self, rows: Ints | slice) -> "Table":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, origins=self.origins.take(rows))


def concatenate_tables(tables: Sequence[Table]) -> Table:
    """Join tables that have the same columns, once their text has been converted."""
    if len(tables) == 1:
        return tables[0]
    sizes = [table.rows for table in tables]
    parts_of_columns = zip(*(table.columns for table in tables), strict=True)
    notes = (note for table in tables for note in table.notes)
    warnings = (warning for table in tables for warning in table.warnings)
    return Table(
        [_concatenate_columns(parts, sizes) for parts in parts_of_columns],
        Origins.concatenate([table.origins for table in tables]),
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(warnings)),
        skipped_lines=sum((table.skipped_lines for table in tables), Counter()),
        all_measurements=all(table.all_measurements for table in tables),
        unordered=all(table.unordered for table in tables),
        doubtful_lines=tuple(line for table in tables for line in table.doubtful_lines),
    )


def _concatenate_columns(parts: Sequence[Column], sizes: Sequence[int]) -> Column:
    return Column(
        parts[0].name,
        end_to_end([part.values for part in parts], sizes),
        labels=_chained([part.labels for part in parts], sizes),
        times=_chained([part.times for part in parts], sizes),
        lost_digits=end_to_end([part.lost_digits for part in parts], sizes),
        words=_chained([part.words for part in parts], sizes),
    )


def _chained(
    arrays: list[pa.ChunkedArray | None], sizes: Sequence[int]
) -> pa.ChunkedArray | None:
    """As `end_to_end`, for Arrow's arrays, and with nulls for any that is absent."""
    if not (kinds := [array.type for array in arrays if array is not None]):
        return None
    chunks = (
        [pa.nulls(size, kinds[0])] if array is None else array.chunks
        for array, size in zip(arrays, sizes, strict=True)
    )
    return pa.chunked_array([chunk for own in chunks for chunk in own], kinds[0])
