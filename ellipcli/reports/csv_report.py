"""The CSV report: one row per batch."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ellipcli.phrases import visible
from ellipcli.reports import SCHEMA_VERSION
from ellipcli.results import COMPONENT_FIELDS, NUMBER_FIELDS, Report

_ROWS_PER_WRITE = 10_000
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_SIGNED_NUMBER = re.compile(r"[-+][0-9]+(\.[0-9]+)?|-")


def write(report: Report, stream: BinaryIO) -> None:
    for start in range(0, len(report), _ROWS_PER_WRITE):
        table = flat_table(report, slice(start, start + _ROWS_PER_WRITE), _inert)
        table = table.append_column("schema_version", pa.repeat(SCHEMA_VERSION, len(table)))
        if not start:
            stream.write(",".join(table.column_names).encode() + b"\n")
        # Through a buffer, so that a closed pipe raises Python's own error.
        buffer = pa.BufferOutputStream()
        pyarrow.csv.write_csv(table, buffer, pyarrow.csv.WriteOptions(include_header=False))
        stream.write(buffer.getvalue())


def flat_table(report: Report, rows: slice = slice(None), guard: Callable[[str], str] = str) -> pa.Table:
    """The scalar fields. `guard` is applied to every text that may hold users' words."""
    fields = {name: values[rows] for name, values in report.fields.items()}

    def texts(values: Iterable[str | None]) -> pa.Array:
        return pa.array([value and guard(value) for value in values], pa.string())

    inputs, used = np.unique(fields["input"], return_inverse=True)
    summaries = [report.inputs[place] for place in inputs]
    untested = fields["verdict"] == "untested"
    calibrations = fields["calibration"]
    return pa.table(
        {
            "source": texts(summary.source for summary in summaries).take(used),
            "batch": texts(fields["batch"]),
            "columns": texts(",".join(summary.columns) for summary in summaries).take(used),
            "n": fields["n"],
            "p": np.array([len(summary.columns) for summary in summaries])[used],
            "rows_dropped": fields["rows_dropped"],
            "verdict": pa.array(fields["verdict"], pa.string()),
            "reason": texts(fields["reason"]),
            "method": pa.array(fields["method"], pa.string()),
            **{name: pa.array(fields[name], from_pandas=True) for name in NUMBER_FIELDS + COMPONENT_FIELDS},
            "calibration": pa.array([entry and entry.kind for entry in calibrations], pa.string()),
            "extrapolated": pa.array(fields["extrapolated"], mask=untested),
            "subsampled": pa.array([entry and entry.subsampled for entry in calibrations], pa.bool_()),
            "warnings": texts(" | ".join(entry) or None for entry in fields["warnings"]),
        }
    )


@lru_cache(maxsize=256)
def _inert(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    text = visible(text)
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text
