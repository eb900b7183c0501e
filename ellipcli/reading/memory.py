"""Read what is in memory already: an array or a pandas data frame."""

from typing import Any

import numpy as np
import pyarrow as pa

from ellipcli.arrays import Floats
from ellipcli.errors import InputError
from ellipcli.phrases import quote
from ellipcli.reading.names import key_names, match, unique_names
from ellipcli.reading.options import Selection
from ellipcli.reading.table import Column, Table
from ellipcli.reading.typed import convert_column


def read_array(data: Any) -> Table:
    """Columns are named by their positions from 0, and none is taken for a counter."""
    try:
        if np.iscomplexobj(data):
            raise TypeError("it is complex; split it into real and imaginary columns")
        values: Floats = np.ma.asarray(data, dtype=float).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"the data must be a data frame or an array of real numbers: {error}") from error
    if values.ndim != 2:
        raise InputError(f"the data must have the shape (rows, columns), not {values.shape}")
    columns = [Column(str(place), np.asarray(column)) for place, column in enumerate(values.T)]
    return Table(columns, len(values), all_measurements=True)


def read_frame(frame: Any, selection: Selection) -> Table:
    """The frame's index is no measurement, but its named levels can be batched by."""
    series = [frame.iloc[:, place] for place in range(frame.shape[1])]
    raw = [str(name) for name in frame.columns]
    for level in frame.index.names:
        if level is not None and str(level) not in raw and any(match(by, [str(level)]) for by in selection.by):
            series.append(frame.index.get_level_values(level).to_series())
            raw.append(str(level))
    names = unique_names(raw)
    keys = key_names(names, selection)
    columns = []
    for name, values in zip(names, series, strict=True):
        if values.dtype.kind == "c":
            columns.append(Column(name, fault=f"{quote(name)} is complex; split it into real and imaginary columns"))
            continue
        try:
            array = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError):  # objects of mixed types
            array = pa.array(values.astype("string"), from_pandas=True)
        columns += convert_column(
            name, array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]), name in keys
        )
    return Table(columns, len(frame))
