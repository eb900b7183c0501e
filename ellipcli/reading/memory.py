"""Read what is in memory already: an array or a data frame."""

from typing import Any

import pandas as pd
import pyarrow as pa

from ellipcli.errors import InputError
from ellipcli.reading.formats.arrays import read_array
from ellipcli.reading.formats.arrow_tables import read_arrow_table
from ellipcli.reading.formats.arrow_types import (
    complex_parts,
    convert_column,
    label_column,
)
from ellipcli.reading.names import match, unique_names
from ellipcli.reading.origins import Origins
from ellipcli.reading.selection import label_names
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.table import Column, Skip, Table

_TIME_INDEXES = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)


def read_memory(data: Any, settings: ReadingSettings) -> Table:
    data = materialized(data)
    try:
        if isinstance(data, pd.DataFrame):
            return _read_frame(data, settings)
        if isinstance(data, pa.Table):
            return read_arrow_table(data, settings)
        return read_array(data, settings)
    except pa.ArrowException as error:
        raise _not_a_table(error) from error


def _not_a_table(error: Exception) -> InputError:
    return InputError(
        f"the data cannot be taken as a table ({error}); pass a frame of ordinary types"
    )


def materialized(data: Any) -> Any:
    """The data, with a frame of another library than pandas as an Arrow table.

    Such a frame may be readable only once.
    """
    is_read_directly = isinstance(data, pd.DataFrame | pd.Series | pa.Table)
    if is_read_directly or not hasattr(data, "__arrow_c_stream__"):
        return data
    try:
        return pa.RecordBatchReader.from_stream(_with_arrow_types(data)).read_all()
    except (pa.ArrowException, TypeError) as error:
        raise _not_a_table(error) from error


def _with_arrow_types(frame: Any) -> Any:
    """The frame with polars' 128-bit integers as floats, as Arrow lacks the type."""
    if not (type(frame).__module__.startswith("polars") and hasattr(frame, "schema")):
        return frame
    wide = [name for name, kind in frame.schema.items() if str(kind).endswith("Int128")]
    return frame.cast(dict.fromkeys(wide, float))


def _read_frame(frame: Any, settings: ReadingSettings) -> Table:
    """Read a pandas frame.

    Its index is no measurement. But it may give the time, and its named levels may
    label batches.
    """
    series = [frame.iloc[:, place] for place in range(frame.shape[1])]
    raw = [str(name) for name in frame.columns]
    single = (settings.time, settings.names_from, settings.subject)
    asked = (*settings.by, *settings.within, *filter(None, single))
    for place, level in enumerate(frame.index.names):
        values = frame.index.get_level_values(place)
        name = "index" if level is None else str(level)
        is_time = isinstance(values, _TIME_INDEXES)
        is_asked_for = level is not None and any(match(one, [name]) for one in asked)
        if name not in raw and (is_time or is_asked_for):
            series.append(values.to_series())
            raw.append(name)
    names = unique_names(raw)
    keys = label_names(names, settings)
    columns = []
    for name, values in zip(names, series, strict=True):
        if values.dtype.kind == "c":
            columns += complex_parts(name, values.to_numpy())
            continue
        if values.dtype.name == "category":
            kind = values.cat.categories.dtype
        else:
            kind = values.dtype
        is_period = kind.name.startswith("period")
        is_interval = kind.name.startswith("interval")
        if name in keys:
            if is_period or is_interval:
                values = values.astype("string")
            columns.append(label_column(name, _as_arrow(values)))
        elif is_interval:
            columns.append(Column(name, skip=Skip.NOT_NUMERIC))
        else:
            if is_period:
                values = values.astype(kind).dt.start_time
            columns += convert_column(name, _as_arrow(values), settings)
    return Table(columns, Origins(len(frame)))


def _as_arrow(values: Any) -> pa.ChunkedArray:
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        # Sparse, or objects of mixed types.
        if hasattr(values, "sparse"):
            return _as_arrow(values.sparse.to_dense())
        array = pa.array(values.astype("string"), from_pandas=True)
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
