"""Fit a table's columns to a record of them, and keep stray cells as words."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ellipcli.batching.columns.record import ColumnKind, ColumnRecord
from ellipcli.batching.text.contents import ColumnType, Content
from ellipcli.reading.names import fold
from ellipcli.reading.spelling import DOUBTFUL
from ellipcli.reading.table import Column, Skip

NOT_READ = (Skip.EXCLUDED, Skip.NOT_CHOSEN)


def recorded_spellings(names: Sequence[str], record: ColumnRecord) -> dict[str, str]:
    """The recorded spelling of each name that differs from it only in case.

    Names that could mean several are left out.
    """
    unknown = [name for name in names if name not in record.by_name]
    recorded_names = dict.fromkeys([*record.by_name, *record.time])
    unmatched = [name for name in recorded_names if name not in names]
    ours = Counter(map(fold, unknown))
    theirs = Counter(map(fold, unmatched))
    recorded = {fold(name): name for name in unmatched}
    return {
        name: recorded[fold(name)]
        for name in unknown
        if ours[fold(name)] == theirs[fold(name)] == 1
    }


def as_recorded(column: ColumnType, record: ColumnRecord) -> ColumnType:
    """The type that the record gives a column, whatever it looks like now."""
    kind = record.kind_of(column.name)
    is_key_or_time = column.content is Content.LABELS or column.name in record.time
    if is_key_or_time or column.skip in NOT_READ:
        return column
    if kind is ColumnKind.NUMBER and not column.error:
        return ColumnType(column.name, Content.NUMBERS)
    if kind in (ColumnKind.LABEL, ColumnKind.TEXT):
        skip = Skip(record.by_name[column.name].skipped or "")
        return ColumnType(column.name, Content.NOTHING, skip)
    return column


def words_of(column: Column, *, may_be_labels: bool = False) -> pa.ChunkedArray | None:
    """Its cells as text, with null for those that are missing.

    If they `may_be_labels`, NA and None stay, unless --na-values names them.
    """
    if column.values is not None:
        numbers = pa.array(column.values, from_pandas=True)
        return pa.chunked_array([numbers.cast(pa.string())])
    if column.text:
        is_missing = column.text.missing
        declared = column.text.missing_words
        if may_be_labels:
            kept = [word for word in DOUBTFUL if word.lower() not in declared]
            is_kept = pc.is_in(column.text.raw, pa.array(kept, pa.string()))
            is_missing = is_missing & ~np.asarray(is_kept)
        words = pc.if_else(pa.array(is_missing), None, column.text.raw)
        typed = column.text.typed
        if typed is None:
            return words
        return pc.coalesce(words, pa.array(typed, from_pandas=True).cast(pa.string()))
    return column.words if column.times is None else column.times.cast(pa.string())


def words_among_numbers(original: Column, converted: Column) -> pa.ChunkedArray | None:
    """The cells that did not become numbers, with null for all others.

    None if there are none.
    """
    if converted.values is None:
        return words_of(original)
    if not original.text:
        return None
    is_word = np.isnan(converted.values) & ~original.text.missing
    if not is_word.any():
        return None
    return pc.if_else(pa.array(is_word), original.text.raw, None)
