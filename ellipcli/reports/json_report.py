"""The JSON report, written one batch at a time. report.schema.json describes it."""

import json
from collections.abc import Iterable
from math import isnan
from typing import Any, BinaryIO

from ellipcli.reports import SCHEMA_VERSION
from ellipcli.reports.report import Report
from ellipcli.reports.result_table import REPORTED
from ellipcli.version import __version__

# A dataclass is written as an object with its fields.
_encode = json.JSONEncoder(allow_nan=False, default=vars).encode


def write(report: Report, stream: BinaryIO) -> None:
    head = {
        "schema_version": SCHEMA_VERSION,
        "ellipcli_version": __version__,
        "settings": report.settings,
        "summary": report.summary,
        "together": report.together,
    }
    stream.write(b"{\n")
    for name, value in head.items():
        stream.write(f'  "{name}": {_encode(value)},\n'.encode())
    _write_list(stream, "inputs", (summary.reported() for summary in report.inputs))
    stream.write(b",\n")
    batches = (_batch(report, place) for place in range(len(report)))
    _write_list(stream, "batches", batches)
    stream.write(b"\n}\n")


def _write_list(stream: BinaryIO, name: str, items: Iterable[Any]) -> None:
    stream.write(f'  "{name}": ['.encode())
    for place, item in enumerate(items):
        stream.write(f"{',' if place else ''}\n    {_encode(item)}".encode())
    stream.write(b"\n  ]")


def _batch(report: Report, place: int) -> dict[str, Any]:
    batches = report.batches
    summary = report.input_of(place)
    record = {
        "source": summary.source,
        "batch": batches.label[place],
        "columns": summary.columns,
        "n": batches.n.item(place),
        "p": len(summary.columns),
        "rows_dropped": batches.rows_dropped.item(place),
        "verdict": batches.verdict[place],
        "reason": batches.reason[place],
        "method": batches.method[place],
        **dict.fromkeys(("statistic", "p_value", "p_adjusted", "effect_size")),
        "components": {},
        **dict.fromkeys(("diagnosis", "center", "scatter", "calibration")),
        "warnings": batches.warnings[place],
        **{name: getattr(batches, name).item(place) for name in REPORTED},
    }
    if isnan(batches.scores.p_value[place]):  # its shape was not tested
        return record
    result = report.result(place)
    return record | {
        "statistic": result.statistic,
        "p_value": result.pvalue,
        "p_adjusted": batches.p_adjusted.item(place),
        "effect_size": result.effect_size,
        "components": {
            name: {"statistic": part.statistic, "p_value": part.pvalue}
            for name, part in result.components.items()
        },
        "diagnosis": result.diagnosis,
        "center": None if result.center is None else result.center.tolist(),
        "scatter": None if result.scatter is None else result.scatter.tolist(),
        "calibration": result.calibration,
    }
