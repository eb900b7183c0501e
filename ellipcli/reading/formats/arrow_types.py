"""Convert Arrow columns, from Parquet files or data frames, by their types."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ellipcli.common.limits import MAX_COLUMNS
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote
from ellipcli.errors import InputError
from ellipcli.reading.cells import TextCells
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.spelling import (
    LARGEST_LONG_NUMBER,
    LEAST_LONG_NUMBER,
    missing_words,
)
from ellipcli.reading.table import Column, Skip
from ellipcli.reading.zones import as_text


def _is_list(kind: pa.DataType) -> bool:
    views = pa.ListViewType | pa.LargeListViewType
    other_lists = pa.LargeListType | pa.FixedSizeListType | views
    return pa.types.is_list(kind) or isinstance(kind, other_lists)


def _is_text(kind: pa.DataType) -> bool:
    return (
        pa.types.is_string(kind)
        or pa.types.is_large_string(kind)
        or pa.types.is_string_view(kind)
    )


def is_number_type(kind: pa.DataType) -> bool:
    return (
        pa.types.is_integer(kind)
        or pa.types.is_floating(kind)
        or pa.types.is_decimal(kind)
    )


def skip_reason(kind: pa.DataType) -> Skip | None:
    """Why columns of this type are not tested. None if they may be."""
    if isinstance(kind, pa.BaseExtensionType):
        return None if _is_list(kind.storage_type) else Skip.NOT_NUMERIC
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return skip_reason(kind.value_type)
    if _is_list(kind):
        if is_number_type(kind.value_type) or _is_list(kind.value_type):
            return None
        return Skip.NOT_NUMERIC
    is_cell = is_number_type(kind) or _is_text(kind) or pa.types.is_null(kind)
    if is_cell or pa.types.is_struct(kind):
        return None
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        return Skip.TIME
    return Skip.BOOLEAN if pa.types.is_boolean(kind) else Skip.NOT_NUMERIC


def convert_column(
    name: str, array: pa.ChunkedArray, settings: ReadingSettings
) -> list[Column]:
    """The columns that an Arrow column makes: several for a struct or a list."""
    try:
        return _convert(name, array, settings)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError):
        warning = (
            f"{quote(name)} was skipped, as its type cannot be read ({array.type}); "
            "to test it, store it as a float"
        )
        return [Column(name, skip=Skip.NOT_NUMERIC, warning=warning)]


def _convert(
    name: str, array: pa.ChunkedArray, settings: ReadingSettings
) -> list[Column]:
    if (skip := skip_reason(array.type)) and skip is not Skip.TIME:
        keeps_words = settings.keeps_all_columns or skip is Skip.BOOLEAN
        words = _as_words(array) if keeps_words else None
        return [Column(name, skip=skip, words=words)]
    array = _decoded(array)
    kind = array.type
    if skip is Skip.TIME:
        return [Column(name, skip=Skip.TIME, times=array)]
    if isinstance(kind, pa.BaseExtensionType):
        return convert_column(name, storage_of(array), settings)
    if pa.types.is_struct(kind):
        parts = zip(kind, array.flatten(), strict=True)
        return [
            column
            for field, part in parts
            for column in convert_column(f"{name}.{field.name}", part, settings)
        ]
    if _is_list(kind):
        return _vector(name, array, settings)
    if _is_text(kind):
        text = TextCells(array.cast(pa.string()), missing_words(settings))
        return [Column(name, text=text)]
    return [_number_column(name, array)]


def storage_of(array: pa.ChunkedArray) -> pa.ChunkedArray:
    """The plain values under an extension type."""
    chunks = [chunk.storage for chunk in array.chunks]
    return pa.chunked_array(chunks, array.type.storage_type)


def _as_words(array: pa.ChunkedArray) -> pa.ChunkedArray:
    """Flags as `true` and `false`.

    For any other type, such as bytes, each word says only that there is a value.
    """
    if skip_reason(array.type) is Skip.BOOLEAN:
        return _decoded(array).cast(pa.string())
    return pc.if_else(array.is_valid(), "(a value)", None)


def label_column(name: str, array: pa.ChunkedArray) -> Column:
    """A column whose values label batches, as text."""
    array = _decoded(array)
    # A UUID, say, which Arrow would cast as raw bytes.
    if isinstance(array.type, pa.BaseExtensionType):
        texts = [None if label is None else str(label) for label in array.to_pylist()]
        array = pa.chunked_array([texts], pa.string())
    if pa.types.is_floating(array.type):  # NaN is no label
        array = array.cast(pa.float32()) if pa.types.is_float16(array.type) else array
        array = pc.if_else(pc.is_nan(array), None, array)
    try:
        labels = as_text(array)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        template = "{--by}: {name} has the type {kind}, which cannot label batches"
        message = Message(template, name=quote(name), kind=str(array.type))
        raise InputError(message) from error
    # Without midnight, and without a fraction of zero.
    if pa.types.is_timestamp(array.type):
        idle_ending = r"( 00:00:00(\.0+)?$)|\.0+($|[-+Z])"
        labels = pc.replace_substring_regex(labels, idle_ending, r"\3")
    return Column(name, labels=labels)


def complex_parts(name: str, values: Any) -> list[Column]:
    return [
        Column(f"{name}[re]", values.real.astype(float)),
        Column(f"{name}[im]", values.imag.astype(float)),
    ]


def _decoded(array: pa.ChunkedArray) -> pa.ChunkedArray:
    """The same values, stored plainly."""
    if pa.types.is_run_end_encoded(array.type):
        return pc.run_end_decode(array)
    if not pa.types.is_dictionary(array.type):
        return array
    # Arrow cannot take from a view, which is how polars stores its categories.
    plain_types = {
        pa.string_view(): pa.large_string(),
        pa.binary_view(): pa.large_binary(),
    }
    kind = plain_types.get(array.type.value_type, array.type.value_type)
    chunks = [chunk.dictionary.cast(kind).take(chunk.indices) for chunk in array.chunks]
    return pa.chunked_array(chunks, kind)


def _number_column(name: str, array: pa.ChunkedArray) -> Column:
    """A column of floats, with any digits that long numbers lose in becoming so."""
    if pa.types.is_decimal(array.type):  # by way of text, which rounds correctly
        array = array.cast(pa.string())
    values = np.asarray(array.cast(pa.float64(), safe=False))
    if (gaps := np.isnan(values)).any():  # arithmetic on a signalling NaN would warn
        values = np.where(gaps, np.nan, values)
    is_float = pa.types.is_floating(array.type)
    if is_float or np.fmax.reduce(values, initial=0) < LEAST_LONG_NUMBER:
        return Column(name, values)
    if array.type == pa.int64():
        kept = np.nan_to_num(values).clip(-LARGEST_LONG_NUMBER, LARGEST_LONG_NUMBER)
        lost = np.asarray(array.fill_null(0)) - kept.astype(np.int64)
        lost_digits = lost.astype(float) if lost.any() else None
        return Column(name, values, lost_digits=lost_digits)
    cells = TextCells(array.cast(pa.string()), ())
    return Column(name, values, lost_digits=cells.lost_digits(values))


def _vector(
    name: str, array: pa.ChunkedArray, settings: ReadingSettings
) -> list[Column]:
    """A list column of equal lengths is that many columns.

    A null or empty list is a missing row.
    """
    lengths = np.asarray(pc.list_value_length(array).fill_null(0))
    if not lengths.any():
        return [Column(name, skip=Skip.EMPTY)]
    size = int(lengths[np.argmax(lengths > 0)])
    cure = Message("leave it out with {--exclude}", exclude=[name])
    if (odd := (lengths != size) & (lengths > 0)).any():
        template = (
            "row {row}, column {name}: a list of {odd} values where others have "
            "{size}. Make them equal, or {cure}"
        )
        row = int(np.argmax(odd))
        error = Message(
            template,
            row=row + 1,
            name=quote(name),
            odd=lengths[row],
            size=size,
            cure=cure,
        )
        return [Column(name, error=error)]
    if size > MAX_COLUMNS:
        template = "{name} has {size:,} entries; the limit is {most:,}; {cure}"
        error = Message(
            template, name=quote(name), size=size, most=MAX_COLUMNS, cure=cure
        )
        return [Column(name, error=error)]
    flat = pc.list_flatten(array)
    starts = np.cumsum(lengths) - lengths
    columns = []
    for place in range(size):
        entries = flat.take(pa.array(starts + place, mask=lengths == 0))
        columns += convert_column(f"{name}[{place}]", entries, settings)
    return columns
