"""The schema of an input: what its columns hold, and how its files write numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from ellipcli.batching.columns.record import ColumnKind
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.sightings import add_sightings
from ellipcli.batching.text.contents import (
    ColumnType,
    Content,
    TextReading,
    convert_text,
    read_text_columns,
)
from ellipcli.batching.text.recorded import (
    as_recorded,
    recorded_spellings,
    words_among_numbers,
    words_of,
)
from ellipcli.batching.text.traits import Traits, count_traits
from ellipcli.common.arrays import Floats
from ellipcli.common.phrases import quote
from ellipcli.errors import InputError
from ellipcli.reading.table import Column, DecimalHints, Skip, Table

# This many cells of a column of words show whether it names the series of long format,
# or repeats its values.
FIRST_WORDS = 2_000
# With more distinct values than this share of those cells, a column is a name for each
# row. The rows of many subjects may lie far apart, so that few repeat among the first.
_MOST_DISTINCT = 0.9


@dataclass(frozen=True)
class Outline:
    """Evidence about the columns of one file, or of a stretch of it."""

    columns: list[ColumnType]
    margins: frozenset[str]
    decimal_hints: DecimalHints | None
    # For the columns that are still text.
    traits: dict[str, Traits]
    first_words: dict[str, list[str]]

    @classmethod
    def of(cls, table: Table) -> "Outline":
        texts = {column.name: column.text for column in table.columns if column.text}
        return cls(
            list(map(_type_of, table.columns)),
            frozenset(column.name for column in table.columns if column.is_margin),
            table.decimal_hints,
            {name: count_traits(cells, table.origins) for name, cells in texts.items()},
            {
                name: cells.raw[:FIRST_WORDS].to_pylist()
                for name, cells in texts.items()
            },
        )

    def __add__(self, later: "Outline") -> "Outline":
        """The outline of two stretches with the same columns, and the same as text."""
        traits = {
            name: add_sightings(found, later.traits[name])
            for name, found in self.traits.items()
        }
        words = {
            name: (first + later.first_words[name])[:FIRST_WORDS]
            for name, first in self.first_words.items()
        }
        return replace(self, traits=traits, first_words=words)

    def renamed(self, spellings: dict[str, str]) -> "Outline":
        columns = [
            replace(column, name=spellings.get(column.name, column.name))
            for column in self.columns
        ]
        traits = {spellings.get(name, name): own for name, own in self.traits.items()}
        return replace(self, columns=columns, traits=traits)


@dataclass(frozen=True)
class Schema:
    """The columns that all tables of an input are converted to."""

    columns: tuple[ColumnType, ...]
    # By the names of a table and of its text column.
    notations: dict[tuple[str, str], str]
    first_words: dict[str, list[str]] = field(default_factory=dict, compare=False)
    # For baselines: the names that are spelled as a record has them, and whether
    # columns keep their `words`.
    spellings: dict[str, str] = field(default_factory=dict, compare=False)
    keeps_words: bool = field(default=False, compare=False)
    # The flags, and the texts that repeat. They keep their `words` in any case.
    possible_labels: frozenset[str] = field(default=frozenset(), compare=False)

    def __getitem__(self, name: str) -> ColumnType:
        return next(column for column in self.columns if column.name == name)

    def convert(self, table: Table) -> Table:
        """The table with exactly these columns, and with no text left."""
        originals = {
            self.spellings.get(column.name, column.name): column
            for column in table.columns
        }
        converted = dict(originals)
        for name, column in originals.items():
            if column.text and (notation := self.notations.get((table.name, name))):
                parts = convert_text(name, column.text, notation)
                converted |= {part.name: part for part in parts}
        fitted = []
        for wanted in self.columns:
            column = converted.get(wanted.name) or Column(wanted.name)
            own = _fitted(column, wanted, table.rows)
            if self.keeps_words:
                words = _words(originals.get(wanted.name, column), column, wanted)
                own = replace(own, words=words)
            elif wanted.name in self.possible_labels:
                own = replace(
                    own, words=column.text.raw if column.text else column.words
                )
            fitted.append(own)
        return replace(table, columns=fitted)


def choose_schema(outlines: dict[str, Outline], settings: BatchingSettings) -> Schema:
    """The schema of some tables, from their outlines by name.

    Each has its own decimal mark, and columns match by name.
    """
    notations: dict[tuple[str, str], str] = {}
    by_table: dict[str, dict[str, ColumnType]] = {}
    spellings: dict[str, str] = {}
    record = settings.binding_record
    for table, outline in outlines.items():
        if settings.record:
            own_names = [column.name for column in outline.columns]
            spellings |= recorded_spellings(own_names, settings.record)
            outline = outline.renamed(spellings)
        readings = read_text_columns(outline.traits, outline.decimal_hints, settings)
        notations |= {
            (table, name): reading.notation
            for name, reading in readings.items()
            if reading.notation
        }
        columns = (
            as_recorded(column, record) if record else column
            for column in _columns_of(outline, readings)
        )
        by_table[table] = {column.name: column for column in columns}
    names = dict.fromkeys(name for of_table in by_table.values() for name in of_table)
    agreed = []
    for name in names:
        # Where a file lacks a recorded number, its rows are missing that.
        is_number = record and record.kind_of(name) is ColumnKind.NUMBER
        if_absent = ColumnType(name, Content.NUMBERS, Skip.EMPTY) if is_number else None
        types = {table: own.get(name, if_absent) for table, own in by_table.items()}
        agreed.append(_agree(name, types))
    first_words = next(iter(outlines.values())).first_words
    labels = frozenset(
        column.name
        for column in agreed
        if _may_be_label(column, first_words.get(column.name, []))
    )
    return Schema(
        tuple(agreed),
        notations,
        first_words,
        spellings,
        settings.keeps_all_columns,
        labels,
    )


def repeats_values(cells: Sequence[str] | Floats) -> bool:
    """Whether a column may label groups of rows, judged by its first cells."""
    first = cells[:FIRST_WORDS]
    return 0 < len(pa.array(first).unique()) <= _MOST_DISTINCT * len(first)


def _may_be_label(column: ColumnType, first_words: list[str]) -> bool:
    if column.content is not Content.NOTHING:
        return False
    return column.skip is Skip.BOOLEAN or repeats_values(first_words)


def _words(
    original: Column, converted: Column, wanted: ColumnType
) -> pa.ChunkedArray | None:
    if wanted.content is Content.NUMBERS:
        return words_among_numbers(original, converted)
    if wanted.content is Content.NOTHING:
        return words_of(converted, may_be_labels=wanted.skip is Skip.NOT_NUMERIC)
    return None


def _type_of(column: Column) -> ColumnType:
    remarks = column.skip, column.error, column.warning
    known = ColumnType(column.name, Content.NOTHING, *remarks)
    if column.times is not None:
        return replace(known, content=Content.TIMES, time_type=column.times.type)
    if column.labels is not None:
        return replace(known, content=Content.LABELS, skip=Skip.BATCH_KEY)
    return known if column.values is None else replace(known, content=Content.NUMBERS)


def _columns_of(
    outline: Outline, readings: dict[str, TextReading]
) -> Iterator[ColumnType]:
    """The columns of one table, without its empty margins.

    What the reader knew of one, as that it is an index, wins.
    """
    for known in outline.columns:
        columns = readings[known.name].columns if known.name in readings else [known]
        for column in columns:
            is_text = column.content is Content.NOTHING and known.skip is not Skip.INDEX
            if known.name in outline.margins and (is_text or column.skip is Skip.EMPTY):
                continue
            if known.skip:
                column = replace(column, skip=known.skip, warning=known.warning)
            yield column


def _agree(name: str, by_table: dict[str, ColumnType | None]) -> ColumnType:
    """One type for a column of several tables.

    One that holds numbers or labels must do so in all of them.
    """
    present = {table: column for table, column in by_table.items() if column}
    filled = [column for column in present.values() if column.skip is not Skip.EMPTY]
    filled = filled or list(present.values())
    if len(by_table) == 1:
        return filled[0]
    for column in present.values():
        if column.error:
            return column
    for content in (Content.LABELS, Content.NUMBERS, Content.TIMES):
        if not (alike := [column for column in filled if column.content is content]):
            continue
        unlike = [
            table
            for table, column in by_table.items()
            if not column
            or (column.content is not content and column.skip is not Skip.EMPTY)
        ]
        if not unlike:  # times of different types meet as text
            if len({column.time_type for column in alike}) == 1:
                return alike[0]
            return replace(alike[0], time_type=pa.string())
        if content is Content.LABELS:
            raise InputError(f"{unlike[0]} has no column {quote(name)} to batch by")
        if content is Content.NUMBERS and alike[0].skip is not Skip.EMPTY:
            error = (
                f"{quote(name)} holds numbers in other files, but not in {unlike[0]}; "
                "use --exclude"
            )
            return ColumnType(name, skip=alike[0].skip, error=error)
        if content is Content.TIMES:
            warning = (
                f"{quote(name)} holds times in other files, but not in {unlike[0]}, "
                "so it gives no order"
            )
            return ColumnType(name, skip=alike[0].skip, warning=warning)
    with_warning = (column for column in filled if column.warning)
    return replace(next(with_warning, filled[0]), content=Content.NOTHING)


def _fitted(column: Column, wanted: ColumnType, rows: int) -> Column:
    """The column as the schema wants it.

    One that holds nothing in this table is filled with missing values.
    """
    if wanted.content is Content.NUMBERS:
        values = np.full(rows, np.nan) if column.values is None else column.values
        return Column(wanted.name, values, lost_digits=column.lost_digits)
    if wanted.content is Content.TIMES:
        if column.text and wanted.time_type == pa.string():
            times = column.text.raw
        else:
            times = column.times
        times = pa.chunked_array([pa.nulls(rows)]) if times is None else times
        return Column(wanted.name, times=times.cast(wanted.time_type))
    return Column(wanted.name, labels=column.labels)
