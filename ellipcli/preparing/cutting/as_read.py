"""For baselines: batches' rows as they were read, with the incomplete ones and with the
columns that are not tested.
"""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ellipcli.common.arrays import Floats, Ints, Mask, Objects, taken
from ellipcli.common.columnar import Columnar, objects, repeated
from ellipcli.options import Options
from ellipcli.options.record import ColumnKind
from ellipcli.preparing.cutting.runs import Runs
from ellipcli.preparing.decision import Decision
from ellipcli.preparing.summary import kind_of
from ellipcli.preparing.text.recorded import NOT_READ, words_of
from ellipcli.reading import spelling
from ellipcli.reading.cells import TextCells, matches
from ellipcli.reading.names import tidy_label
from ellipcli.reading.origins import Origins
from ellipcli.reading.table import Column, Skip, Table

# A text is surely no label if it has more values than this, and most of its cells
# differ. Its words are then not kept.
_MOST_WORDS = 10_000
_TEXTS_AND_FLAGS = (Skip.NOT_NUMERIC, Skip.BOOLEAN, Skip.TWO_VALUES)
_PLAIN_NUMBER = re.compile(r"[-+]?[0-9]{1,15}(\.[0-9]{0,15})?")


class Cells(NamedTuple):
    """One column that is no measurement, or the cells of a measurement that are no
    numbers.
    """

    is_present: Mask
    # Each cell as a label, if it may be one. None where it is missing.
    labels: Objects | None = None
    # The text of each cell that is not of the recorded kind, if there are any. None for
    # all others.
    misfits: Objects | None = None

    def take(self, rows: slice) -> "Cells":
        return Cells(*(taken(part, rows) for part in self))


class RowsAsRead(NamedTuple):
    """Rows with their gaps: the tested `numbers`, the `others` by name, and their
    `origins` if columns are watched.
    """

    numbers: Floats
    others: dict[str, Cells]
    origins: Origins | None
    # For --rows-output: the first columns of that file.
    records: pa.Table | None = None

    def take(self, rows: slice) -> "RowsAsRead":
        others = {name: cells.take(rows) for name, cells in self.others.items()}
        return RowsAsRead(
            self.numbers[rows],
            others,
            self.origins and self.origins.take(rows),
            taken(self.records, rows),
        )


@dataclass(frozen=True, eq=False)
class BatchesAsRead(Columnar):
    """For each batch: the `RowsAsRead` of its input, and which of them are its own."""

    of_input: Objects
    starts: Ints
    sizes: Ints

    @classmethod
    def of(
        cls,
        table: Table,
        runs: Runs,
        values: Floats,
        records: pa.Table | None,
        decision: Decision,
        options: Options,
    ) -> "BatchesAsRead":
        """`values` are the arranged rows of the `runs`."""
        arranged = runs.arrange(np.arange(table.rows))
        others = {}
        for column in table.columns if options.keeps_all_columns else ():
            if cells := _cells(column, arranged, decision, options):
                others[column.name] = cells
        origins = table.origins.take(arranged) if options.watches_columns else None
        return cls(
            repeated(RowsAsRead(values, others, origins, records), len(runs.sizes)),
            runs.starts,
            runs.sizes,
        )

    def rows(self, place: int) -> RowsAsRead:
        start = self.starts.item(place)
        return self.of_input[place].take(slice(start, start + self.sizes.item(place)))


def _cells(
    column: Column, rows: Ints, decision: Decision, options: Options
) -> Cells | None:
    """What a baseline needs of a column that is not tested, or of the words in one that
    is.

    None if it needs nothing, as of a key or of the time that cuts the rows, which no
    row lacks.
    """
    name, timing, record = column.name, decision.timing, options.binding_record
    skip = decision.choice.skipped.get(name)
    recorded_kind = record.kind_of(name) if record else None
    cuts_rows = timing.required and timing.sort_by and name in timing.sort_by.columns
    is_all_numbers = skip is None and column.words is None
    if skip in (*NOT_READ, Skip.BATCH_KEY) or cuts_rows or is_all_numbers:
        return None
    is_present = _is_present(column, rows)
    is_label = recorded_kind is ColumnKind.LABEL
    if options.history and not record:
        recorded_kind = kind_of(decision.schema[name], skip)
    is_learned_from = options.makes_baseline or options.history
    may_become_label = is_learned_from and skip in _TEXTS_AND_FLAGS
    words = words_of(column) if is_label or may_become_label else None
    labels = None if words is None else _labels(words, rows, any_number=is_label)
    return Cells(is_present, labels, _misfits(column, rows, recorded_kind))


def _is_present(column: Column, rows: Ints) -> Mask:
    is_present = np.zeros(len(rows), dtype=bool)
    if column.values is not None:
        is_present |= np.isfinite(column.values)[rows]
    if column.times is not None and column.times.type == pa.string():
        is_present |= ~TextCells(column.times, ()).missing[rows]
    elif (cells := column.words if column.times is None else column.times) is not None:
        is_present |= np.asarray(cells.is_valid())[rows]
    return is_present


def _labels(words: pa.ChunkedArray, rows: Ints, *, any_number: bool) -> Objects | None:
    encoded = pc.dictionary_encode(words, null_encoding="encode").combine_chunks()
    if len(encoded.dictionary) > max(_MOST_WORDS, len(words) / 2) and not any_number:
        return None
    labels = objects(
        word and _as_label(word) for word in encoded.dictionary.to_pylist()
    )
    return labels[np.asarray(encoded.indices)[rows]]


def _as_label(word: str) -> str:
    """One spelling for 1, 1.0 and 01, and for True and true, as file formats differ in
    those.
    """
    word = tidy_label(word)
    if _PLAIN_NUMBER.fullmatch(word):
        number = Decimal(word).normalize()
        return "0" if number.is_zero() else f"{number:f}"  # never -0
    return word.lower() if word.lower() in ("true", "false") else word


def _misfits(
    column: Column, rows: Ints, recorded_kind: ColumnKind | None
) -> Objects | None:
    """Words where numbers or times were recorded, and numbers where text was."""
    kinds_with_misfits = (ColumnKind.NUMBER, ColumnKind.TIME, ColumnKind.TEXT)
    if column.words is None or recorded_kind not in kinds_with_misfits:
        return None
    words = column.words
    if recorded_kind is ColumnKind.TEXT:
        words = pc.if_else(
            pa.array(matches(words.fill_null(""), spelling.NUMBER["."])), words, None
        )
    return None if words.null_count == len(words) else words.to_numpy()[rows]
