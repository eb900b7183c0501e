"""Batches' rows as they were read, for a run that keeps all columns.

These have the incomplete rows too, and the columns that are not tested.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ellipcli.batching.columns.kinds import named_like_date_part, reason_by_name
from ellipcli.batching.columns.missing_codes import is_code
from ellipcli.batching.columns.record import ColumnKind
from ellipcli.batching.cutting.rows import Rows
from ellipcli.batching.cutting.runs import Runs
from ellipcli.batching.decision import Decision
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.summary import kind_of
from ellipcli.batching.text.recorded import NOT_READ, words_of
from ellipcli.batching.time.times import Times
from ellipcli.common.arrays import Floats, Ints, Mask, Objects, taken
from ellipcli.common.columnar import Columnar, repeated
from ellipcli.reading import spelling
from ellipcli.reading.cells import TextCells, matches
from ellipcli.reading.origins import Origins
from ellipcli.reading.table import Column, Skip

_MAY_BE_LABELS = (Skip.NOT_NUMERIC, Skip.BOOLEAN, Skip.TWO_VALUES, Skip.IDENTIFIER)
_NUMBERS_ROWS = (Skip.COUNTER, Skip.INDEX, Skip.IDENTIFIER)


class Cells(NamedTuple):
    """A column that is no measurement."""

    # The same number for equal cells. NaN where a cell is missing.
    codes: Floats
    # The text of each code, if the cells may be labels.
    words: pa.Array | None = None
    # The cells with a word such as NA, which means "missing" unless they are labels.
    is_doubtful: Mask | None = None
    is_identifier: bool = False
    # For the time: how many rows that have none stand beside each row.
    untimed: Ints | None = None


class RowsAsRead(NamedTuple):
    """The rows of an input, with their gaps. Each dict goes by the columns' names."""

    numbers: Floats
    others: dict[str, Cells]
    origins: Origins
    # The text of each cell that is not of its column's kind. None for all others.
    misfits: dict[str, Objects]
    # The text of each number that was guessed to be a code for a missing value.
    codes: dict[str, Objects]
    # For --rows-output: the first columns of that file.
    records: pa.Table | None = None


@dataclass(frozen=True, eq=False)
class BatchesAsRead(Columnar):
    """For each batch: the `RowsAsRead` of its input, and which of them are its own."""

    of_input: Objects
    starts: Ints
    sizes: Ints

    @classmethod
    def of_runs(cls, rows: RowsAsRead, runs: Runs) -> "BatchesAsRead":
        return cls(repeated(rows, len(runs.sizes)), runs.starts, runs.sizes)

    def rows(self, place: int) -> slice:
        start = self.starts.item(place)
        return slice(start, start + self.sizes.item(place))

    def numbers(self, place: int) -> Floats:
        return self.of_input[place].numbers[self.rows(place)]

    def origins(self, place: int, rows: Ints) -> Origins:
        """Where some of a batch's rows stand in their file."""
        return self.of_input[place].origins.take(self.starts[place] + rows)

    def records(self, place: int) -> pa.Table:
        return taken(self.of_input[place].records, self.rows(place))


def rows_as_read(
    rows: Rows,
    runs: Runs,
    values: Floats,
    times: Times | None,
    decision: Decision,
    settings: BatchingSettings,
) -> RowsAsRead:
    """All that is watched of an input. `values` are the arranged rows of `runs`."""
    table = rows.table
    timing = decision.timing
    choice = decision.choice
    arranged = runs.arrange(np.arange(table.rows))
    found = RowsAsRead(values, {}, table.origins.take(arranged), {}, {})
    time_columns = timing.sort_by.columns if timing.required and timing.sort_by else ()
    for column in table.columns:
        name = column.name
        skip = choice.skipped.get(name)
        if name in time_columns and times:
            untimed = _untimed_beside(rows, times)[arranged] if rows.untimed else None
            codes = _codes_of_time(column, times)[arranged]
            found.others[name] = Cells(codes, untimed=untimed)
            continue
        if skip in (*NOT_READ, Skip.BATCH_KEY):
            continue
        if skip:
            found.others[name] = _cells(column, skip, arranged)
        elif settings.repairs and (guessed := choice.tested[name].guessed):
            found.codes[name] = _texts_of_codes(column, list(guessed))[arranged]
        if (misfits := _misfits(column, decision, settings)) is not None:
            found.misfits[name] = misfits[arranged]
    return found


def _codes_of_time(column: Column, times: Times) -> Floats:
    return times.keys.astype(float) if column.values is None else column.values


def _untimed_beside(rows: Rows, times: Times) -> Ints:
    """For each row of the table, the rows with no time that it answers for.

    Such a row belongs with the row above it in its key, or else with the one below.
    """
    keys = rows.keys_as_stored
    places = np.arange(len(keys.rows))
    is_timed = ~keys.arrange(times.missing)
    above = np.maximum.accumulate(np.where(is_timed, places, -1))
    below = np.minimum.accumulate(np.where(is_timed, places, len(places))[::-1])[::-1]
    hosts = np.where(above >= keys.starts[keys.owners], above, below)
    has_host = ~is_timed & (hosts < (keys.starts + keys.sizes)[keys.owners])
    return np.bincount(keys.rows[hosts[has_host]], minlength=len(places))


def _cells(column: Column, skip: Skip, rows: Ints) -> Cells:
    is_identifier = skip in _NUMBERS_ROWS or bool(reason_by_name(column.name))
    may_be_labels = skip in _MAY_BE_LABELS and not named_like_date_part(column.name)
    if column.values is not None and not may_be_labels:
        return Cells(column.values[rows], is_identifier=is_identifier)
    if column.times is not None and column.times.type == pa.string():
        column = Column(column.name, text=TextCells(column.times, ()))
    if (words := words_of(column)) is None:  # such as a column of images
        return Cells(np.full(len(rows), np.nan))
    encoded = pc.dictionary_encode(words).combine_chunks()
    codes = encoded.indices.to_numpy(zero_copy_only=False).astype(float)[rows]
    texts = encoded.dictionary.cast(pa.string())
    doubtful = pc.index_in(pa.array(spelling.DOUBTFUL), texts).drop_null()
    # A text that seldom repeats tells the rows apart, whatever its name.
    is_identifier |= may_be_labels and len(encoded.dictionary) > len(words) / 2
    return Cells(
        codes,
        encoded.dictionary if may_be_labels else None,
        np.isin(codes, doubtful) if len(doubtful) else None,
        is_identifier,
    )


def _texts_of_codes(column: Column, codes: list[float]) -> Objects:
    texts = np.full(len(np.asarray(column.values)), None)
    for code in codes:
        texts[is_code(np.asarray(column.values), code)] = f"{code:.15g}"
    return texts


def _misfits(
    column: Column, decision: Decision, settings: BatchingSettings
) -> Objects | None:
    """Words where numbers or times belong, and numbers where text does."""
    if (words := column.words) is None:
        return None
    if settings.binding_record:
        kind = settings.binding_record.kind_of(column.name)
    else:
        skip = decision.choice.skipped.get(column.name)
        kind = kind_of(decision.schema[column.name], skip)
    if kind is ColumnKind.TEXT:
        is_number = matches(words.fill_null(""), spelling.NUMBER["."])
        words = pc.if_else(pa.array(is_number), words, None)
    elif kind not in (ColumnKind.NUMBER, ColumnKind.TIME):
        return None
    return None if words.null_count == len(words) else words.to_numpy()
