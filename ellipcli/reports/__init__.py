"""One module per format. Each has `write(report, stream)`, and is imported only when it is asked for."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from ellipcli.results import Report

# Fields may be added within a version; none is removed or changes its meaning.
SCHEMA_VERSION = 1

FORMAT_BY_SUFFIX = {
    ".json": "json",
    ".csv": "csv",
    ".xml": "junit",
    ".html": "html",
    ".htm": "html",
    ".txt": "table",
}
_MODULES = {
    "table": "terminal",
    "json": "json_report",
    "csv": "csv_report",
    "junit": "junit",
    "html": "html_report",
}


def writer(format_name: str) -> Callable[["Report", BinaryIO], None]:
    return import_module(f"ellipcli.reports.{_MODULES[format_name]}").write
