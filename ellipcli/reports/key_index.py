"""The index of the table that `check_groups` returns.

It has each batch's key, in the types of the caller's frame.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ellipcli.common.arrays import Ints, Objects
from ellipcli.reading.formats.arrow_types import label_column
from ellipcli.reading.names import resolve, unique_names


def index_of_keys(frame: Any, places: Ints, by: tuple[str, ...]) -> pd.Index:
    """The values of `by` in these rows, in their own types."""
    if isinstance(frame, pa.Table):
        flat = frame.flatten()
        named = flat.rename_columns(unique_names(flat.column_names))
        keys = named.select(resolve(by, named.column_names, "by"))
        columns = {name: _as_series(name, keys[name]) for name in keys.column_names}
        frame = pd.DataFrame(columns)
    rows = frame.iloc[places]
    level_names = (name for name in rows.index.names if name is not None)
    levels = list(map(rows.index.get_level_values, level_names))
    candidates = [rows.iloc[:, place] for place in range(rows.shape[1])] + levels
    names = unique_names(str(values.name) for values in candidates)
    chosen = [candidates[names.index(name)] for name in resolve(by, names, "by")]
    return pd.MultiIndex.from_arrays(chosen) if len(chosen) > 1 else pd.Index(chosen[0])


def with_absent_keys(
    index: pd.Index, keys: Objects, keys_in_index: Objects
) -> pd.Index:
    """The index with the keys of absent batches.

    A key with no row at all is known only as text, and a gap in all has none.
    """
    if (keys == keys_in_index).all():
        return index
    levels = []
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        mended = values.to_numpy(dtype=object, copy=True)
        for place in np.flatnonzero(keys != keys_in_index).tolist():
            mended[place] = keys[place][level] if keys[place] else None
        levels.append(pd.Index(mended, name=name))
        types = pd.api.types
        if types.is_numeric_dtype(values) and not types.is_bool_dtype(values):
            with suppress(ValueError):
                levels[-1] = pd.Index(pd.to_numeric(mended), name=name)
    return pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]


def _as_series(name: str, keys: pa.ChunkedArray) -> pd.Series:
    """The keys as a series. Where pandas has no such type or value, they are text."""
    try:
        return keys.to_pandas()
    except (pa.ArrowException, ValueError, OverflowError):
        return pa.chunked_array(label_column(name, keys).labels).to_pandas()
