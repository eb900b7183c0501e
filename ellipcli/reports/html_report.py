"""The HTML report: one file, with no scripts and nothing to fetch."""

from importlib.resources import files
from math import log10
from typing import Any, BinaryIO

from jinja2 import Environment, StrictUndefined

from ellipcli.common.phrases import visible
from ellipcli.reports import SCHEMA_VERSION, html_figures, wording
from ellipcli.reports.report import Report
from ellipcli.reports.view import View
from ellipcli.version import __version__

_ROWS_LISTED = 100
_LINES_LISTED = 30


def write(report: Report, stream: BinaryIO) -> None:
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    environment.filters |= {
        "p": wording.p_text,
        "thousands": "{:,}".format,
        "bar": _bar_length,
    }
    text = files(__package__).joinpath("report.html.j2").read_text("utf-8")
    stream.write(environment.from_string(text).render(_context(report.view)).encode())


def _context(view: View) -> dict[str, Any]:
    rows = view.worst(_ROWS_LISTED)
    p_values, plotted = view.plotted()
    return {
        "version": __version__,
        "schema_version": SCHEMA_VERSION,
        "view": view,
        "facts": [*view.facts(_LINES_LISTED), ("Rule", view.rule)],
        "problems": view.problems(_LINES_LISTED),
        "timeline": [
            html_figures.timeline(view.report, p_values, width)
            for width in (3.8, 9.5)
            if view.tested > 1
        ],
        "plotted": plotted,
        "galleries": view.galleries(),
        "drawn_batches": [
            (row, pictures) for row in rows if (pictures := view.pictures(row.place))
        ],
        "rows": view.listed(_ROWS_LISTED),
        "cited": view.cited_tables() if view.settings["within"] else [],
        "most_figures": _ROWS_LISTED,
        "caveat": wording.PASS_CAVEAT,
    }


def _bar_length(p_value: float) -> int:
    """The length of a p-value's bar, in percent. It is full at one in a million."""
    return min(100, round(-log10(p_value) * 100 / 6))
