"""One module per format.

Each has `write(report, stream)`, and is imported only when it is asked for.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, BinaryIO

from ellipcli.common.choices import ReportFormat

if TYPE_CHECKING:
    from ellipcli.reports.report import Report

# Fields may be added within a version; none is removed or changes its meaning.
SCHEMA_VERSION = 1

FORMAT_BY_SUFFIX = {
    ".json": ReportFormat.JSON,
    ".csv": ReportFormat.CSV,
    ".xml": ReportFormat.JUNIT,
    ".html": ReportFormat.HTML,
    ".htm": ReportFormat.HTML,
    ".md": ReportFormat.MARKDOWN,
    ".txt": ReportFormat.TABLE,
}
_MODULES = {ReportFormat.TABLE: "terminal", ReportFormat.JUNIT: "junit"}


def writer(kind: ReportFormat) -> Callable[["Report", BinaryIO], None]:
    module = _MODULES.get(kind, f"{kind}_report")
    return import_module(f"ellipcli.reports.{module}").write
