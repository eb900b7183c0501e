"""The JSON report, written one batch at a time. report.schema.json describes it."""

import json
from collections.abc import Iterable
from typing import Any, BinaryIO

from ellipcli.reports import SCHEMA_VERSION
from ellipcli.results import Report
from ellipcli.version import __version__

_encode = json.JSONEncoder(allow_nan=False).encode


def write(report: Report, stream: BinaryIO) -> None:
    head = {
        "schema_version": SCHEMA_VERSION,
        "ellipcli_version": __version__,
        "settings": report.settings,
        "summary": report.summary,
    }
    stream.write(("{\n" + "".join(f'  "{name}": {_encode(value)},\n' for name, value in head.items())).encode())
    _write_list(stream, "inputs", map(vars, report.inputs))
    stream.write(b",\n")
    _write_list(stream, "batches", (_batch(report, index) for index in range(len(report))))
    stream.write(b"\n}\n")


def _write_list(stream: BinaryIO, name: str, items: Iterable[Any]) -> None:
    stream.write(f'  "{name}": ['.encode())
    for place, item in enumerate(items):
        stream.write(f"{',' if place else ''}\n    {_encode(item)}".encode())
    stream.write(b"\n  ]")


def _batch(report: Report, index: int) -> dict[str, Any]:
    fields, summary = report.fields, report.input_of(index)
    record = {
        "source": summary.source,
        "batch": fields["batch"][index],
        "columns": summary.columns,
        "n": fields["n"].item(index),
        "p": len(summary.columns),
        **{name: fields[name].item(index) for name in ("rows_dropped", "verdict", "reason", "method")},
        **dict.fromkeys(("statistic", "p_value", "p_adjusted", "effect_size")),
        "components": {},
        **dict.fromkeys(("diagnosis", "center", "scatter", "calibration")),
        "warnings": fields["warnings"][index],
    }
    if record["verdict"] == "untested":
        return record
    result = report.result(index)
    return record | {
        "statistic": result.statistic,
        "p_value": result.pvalue,
        "p_adjusted": fields["p_adjusted"].item(index),
        "effect_size": result.effect_size,
        "components": {
            name: {"statistic": part.statistic, "p_value": part.pvalue} for name, part in result.components.items()
        },
        "diagnosis": result.diagnosis and vars(result.diagnosis),
        "center": result.center.tolist(),
        "scatter": result.scatter.tolist(),
        "calibration": vars(result.calibration),
    }
