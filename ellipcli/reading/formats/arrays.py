"""Read a NumPy array, from memory or from a .npy file."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ellipcli.errors import InputError
from ellipcli.reading.formats.arrow_tables import read_arrow_table
from ellipcli.reading.formats.arrow_types import complex_parts, label_column
from ellipcli.reading.origins import Origins
from ellipcli.reading.selection import label_names, refuse_too_many
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.table import Column, Table

_TIMES = (np.datetime64, np.timedelta64)


def read(
    data: bytes, settings: ReadingSettings, extra_names: Sequence[str]
) -> list[Table]:
    stream = io.BytesIO(data)
    try:
        array = np.load(stream, allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TypeError) as error:
        raise InputError(
            "this .npy file is damaged or cut short, or holds Python objects, which "
            f"are never unpickled ({error}); fetch it again, or save it as numbers"
        ) from error
    if stream.read(1):
        raise InputError(
            "this .npy file holds more than one array; stack them, and save them as one"
        )
    return [read_array(array, settings)]


def read_array(data: Any, settings: ReadingSettings) -> Table:
    """The table of an array.

    Columns are named by their positions from 0. With three axes, the first gives the
    batches.
    """
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        return _read_records(data, settings)
    try:
        array = np.ma.asarray(data)
        objects = array.flat if array.dtype == object else ()
        if array.dtype.kind in "mM" or any(isinstance(x, _TIMES) for x in objects):
            raise TypeError("it holds dates or times, which are not measurements")
        gap = complex(np.nan, np.nan) if array.dtype.kind == "c" else np.nan
        with np.errstate(invalid="ignore"):  # a signalling NaN
            values = np.ma.filled(array.astype(type(gap), copy=False), gap)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the data must be a data frame or an array of numbers: {error}"
        ) from error
    if values.ndim not in (2, 3):
        raise InputError(
            "the data must have the shape (rows, columns) or (batches, rows, "
            f"columns), not {values.shape}"
        )
    is_stack = values.ndim == 3
    batches = len(values) if is_stack else 1
    rows, p = values.shape[-2:]
    if not settings.columns:
        refuse_too_many(p - len(settings.exclude))
    flat = np.asarray(values).reshape(batches * rows, p)
    columns = [
        column
        for place, numbers in enumerate(flat.T)
        for column in _numbers(str(place), numbers)
    ]
    if is_stack and not settings.pool:
        numbers = pa.chunked_array([np.arange(batches).repeat(rows)])
        columns.append(Column("batch", labels=numbers.cast(pa.string())))
    keys = label_names([column.name for column in columns], settings)
    for place, column in enumerate(columns):
        if column.name in keys and column.labels is None:
            labels = pa.chunked_array([column.values])
            columns[place] = label_column(column.name, labels)
    return Table(columns, Origins(len(flat)), all_measurements=True)


def _numbers(name: str, values: Any) -> list[Column]:
    if values.dtype.kind == "c":
        return complex_parts(name, values)
    return [Column(name, values)]


def _read_records(array: Any, settings: ReadingSettings) -> Table:
    """A structured array has named columns, as a frame has."""
    fields: dict[str, Any] = {}
    for name in array.dtype.names:
        values = array[name].astype(array[name].dtype.newbyteorder("="))
        if values.dtype.kind == "c" and values.ndim == 1:
            fields |= {part.name: part.values for part in complex_parts(name, values)}
        elif values.dtype.kind == "S":
            fields[name] = values.astype(str)
        else:
            fields[name] = values.tolist() if values.ndim > 1 else values
    try:
        return read_arrow_table(pa.table(fields), settings)
    except (pa.ArrowException, UnicodeError) as error:
        raise InputError(
            f"this array has a field of an unsupported type ({error}); leave it out"
        ) from error
