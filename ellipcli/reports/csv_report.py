"""The CSV report: one row per batch.

And the file of --rows-output, which may be Parquet too.
"""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass, replace
from functools import lru_cache
from types import UnionType
from typing import Any, BinaryIO, get_args, get_origin

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from ellipcli.batching.batch_table import first_id_of
from ellipcli.common.columnar import objects
from ellipcli.common.phrases import visible
from ellipcli.reports import SCHEMA_VERSION
from ellipcli.reports.report import Report
from ellipcli.reports.result_table import REPORTED, VerdictTable
from ellipcli.stats.engine.components import COMPONENTS

_ROWS_PER_WRITE = 10_000
# These have their columns in the middle of a row, and those of normality follow
# `detectable_effect`. Any that are not named here come last.
_FIRST_COMPONENTS = ("ajne_", "gine_", "skew_", "drift_", "bend_", "corners_")
_OF_NORMALITY = ("shape_", "mardia_", "axes_", "worst_column_")
_OF_ONE_COLUMN = "shapiro_wilk_"
_LAST = (
    *("tails_columns", "tails_location", "tails_scale", "tails_breaches"),
    *("tails_finding", "box_m_", "mardia_by_group"),
)
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_SIGNED_NUMBER = re.compile(r"[-+][0-9]+(\.[0-9]+)?|-")


def write(report: Report, stream: BinaryIO) -> None:
    """Write a row for each batch, and an untested one for each unread input."""
    failures = _as_untested_batches(report)
    stream.write(",".join(flat_table(failures, slice(0)).column_names).encode() + b"\n")
    for part in (report, failures):
        for start in range(0, len(part), _ROWS_PER_WRITE):
            table = flat_table(part, slice(start, start + _ROWS_PER_WRITE), inert)
            # Through a buffer, so that a closed pipe raises Python's own error.
            buffer = pa.BufferOutputStream()
            no_header = pyarrow.csv.WriteOptions(include_header=False)
            pyarrow.csv.write_csv(table, buffer, no_header)
            stream.write(buffer.getvalue())


def _as_untested_batches(report: Report) -> Report:
    numbers = [number for number, summary in enumerate(report.inputs) if summary.error]
    ids = np.array(list(map(first_id_of, numbers)), dtype=int)
    reasons = objects(f"not read: {summary.error}" for summary in report.unreadable)
    batches = replace(VerdictTable.blank(len(ids)), id=ids, reason=reasons)
    return replace(report, batches=batches)


def flat_table(
    report: Report, rows: slice = slice(None), guard: Callable[[str], str] = str
) -> pa.Table:
    """The report as a table with a row per batch.

    `guard` is applied to every text that may hold users' words.
    """
    batches = report.batches.take(rows)
    scores = batches.scores

    def texts(values: Iterable[str | None]) -> pa.Array:
        return pa.array([value and guard(value) for value in values], pa.string())

    inputs, used = np.unique(batches.input_number, return_inverse=True)
    summaries = [report.inputs[number] for number in inputs]
    components = {}
    for place, name in enumerate(COMPONENTS):
        components[f"{name}_statistic"] = _numbers(
            scores.component_statistics[:, place]
        )
        components[f"{name}_p_value"] = _numbers(scores.component_p_values[:, place])
    kinds = [entry and entry.kind for entry in scores.calibration]
    subsampled = [entry and entry.subsampled for entry in scores.calibration]

    def of_components(prefixes: str | tuple[str, ...]) -> dict[str, pa.Array]:
        return {
            name: values
            for name, values in components.items()
            if name.startswith(prefixes)
        }

    columns = {
        "source": texts(summary.source for summary in summaries).take(used),
        "batch": texts(batches.label),
        "columns": texts(",".join(summary.columns) for summary in summaries).take(used),
        "n": batches.n,
        "p": np.array([len(summary.columns) for summary in summaries], dtype=int)[used],
        "rows_dropped": batches.rows_dropped,
        "verdict": pa.array(batches.verdict, pa.string()),
        "reason": texts(batches.reason),
        "method": pa.array(batches.method, pa.string()),
        **{name: _numbers(values) for name, values in batches.main_numbers().items()},
        **of_components(_FIRST_COMPONENTS),
        "calibration": pa.array(kinds, pa.string()),
        "extrapolated": pa.array(scores.extrapolated, mask=np.isnan(scores.p_value)),
        "subsampled": pa.array(subsampled, pa.bool_()),
        "warnings": texts(" | ".join(entry) or None for entry in batches.warnings),
        "schema_version": pa.repeat(SCHEMA_VERSION, len(batches)),
    }
    # Programs read columns by position, so whatever is added goes at the end.
    for name, kind in REPORTED.items():
        columns |= _flatten(name, kind, getattr(batches, name), texts)
        if name == "detectable_effect":
            columns |= of_components(_OF_NORMALITY)
    columns |= of_components(_OF_ONE_COLUMN) | components
    causes = (entry and entry.cause for entry in batches.diagnosis)
    named = ((entry and ",".join(entry.columns)) or None for entry in batches.diagnosis)
    columns |= {"diagnosis_cause": texts(causes), "diagnosis_columns": texts(named)}
    last = {name: columns.pop(name) for name in list(columns) if name.startswith(_LAST)}
    return pa.table(columns | last)


def _numbers(values: NDArray[Any]) -> pa.Array:
    """The numbers, with null for NaN."""
    return pa.array(values, from_pandas=True)


def _flatten(
    name: str, kind: Any, values: Any, texts: Callable[[Iterable[str | None]], pa.Array]
) -> dict[str, pa.Array]:
    """The columns for a field whose values are of this type, or None.

    A record gives one per field of its own.
    """
    kind = get_args(kind)[0] if isinstance(kind, UnionType) else kind
    if isinstance(values, np.ndarray) and values.dtype != object:
        return {name: _numbers(values)}
    # Most runs leave most of these empty.
    if len(values) > 1 and isinstance(values, np.ndarray) and not any(values):
        of_one = _flatten(name, kind, [None], texts)
        return {part: pa.nulls(len(values), own.type) for part, own in of_one.items()}
    if is_dataclass(kind):
        columns: dict[str, pa.Array] = {}
        for part in fields(kind):
            own = [value and getattr(value, part.name) for value in values]
            columns |= _flatten(f"{name}_{part.name}", part.type, own, texts)
        return columns
    if get_origin(kind) is tuple and ... not in get_args(kind):
        lows = pa.array([pair and pair[0] for pair in values], pa.float64())
        highs = pa.array([pair and pair[1] for pair in values], pa.float64())
        return {f"{name}_low": lows, f"{name}_high": highs}
    if kind == tuple[str, ...]:
        return {name: texts(",".join(names) if names else None for names in values)}
    if get_origin(kind) is tuple:  # records, or numbers
        as_json = (json.dumps(own, default=vars) if own else None for own in values)
        return {name: texts(as_json)}
    if kind is str:
        return {name: texts(values)}
    return {name: pa.array(values, pa.from_numpy_dtype(np.dtype(kind)))}


@lru_cache(maxsize=256)
def inert(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would run it as a formula."""
    text = visible(text)
    is_formula = _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text


def write_rows(rows: pa.Table, stream: BinaryIO, *, parquet: bool) -> None:
    # Programs read columns by position, so those that came later follow the version.
    place = rows.column_names.index("share") + 1
    rows = rows.add_column(
        place, "schema_version", pa.repeat(SCHEMA_VERSION, len(rows))
    )
    if parquet:
        from pyarrow.parquet import write_table

        write_table(rows, stream)
        return
    for name in ("source", "batch"):
        encoded = pc.dictionary_encode(rows[name]).combine_chunks()
        distinct = pa.array(map(inert, encoded.dictionary.to_pylist()), pa.string())
        texts = distinct.take(encoded.indices)
        rows = rows.set_column(rows.column_names.index(name), name, texts)
    pyarrow.csv.write_csv(rows, stream)
