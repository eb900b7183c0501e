"""What a paper needs of the shape test: sentences on its method, and figures."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np

from ellipcli.common.choices import Verdict
from ellipcli.common.messages import kind_of
from ellipcli.common.phrases import counted, listing
from ellipcli.reports import wording
from ellipcli.reports.report import Report
from ellipcli.reports.result import Mardia
from ellipcli.reports.view import Figures
from ellipcli.shape.families import FAMILIES
from ellipcli.version import __version__

_MOST_COLUMNS = 30
_TESTS = {
    "omnibus": (
        "Its omnibus test combines the statistics of Ajne and Giné, on rows whitened "
        "by Tyler's estimator (Soloveychik 2020), with further components."
    ),
    "normality": (
        "Its test combines Mardia's skewness and kurtosis with tests of the contours "
        "and of single directions."
    ),
}
_OF_ONE_COLUMN = "The test was Shapiro and Wilk's, with a simulated p-value."
_HOW_TO_TURN_OFF = re.compile(r" \(off: [^()]*\)$")
_MARDIA_HEADINGS = ("Rows of", "n", "Skewness χ²", "df", "p", "Kurtosis z", "p")
_BOX_HEADINGS = ("Batch", "Groups", "M", "χ²", "df", "p")


def methods_sentences(report: Report) -> Iterator[str]:
    """The test, its outcome if there is only one, and the repairs."""
    settings = report.settings
    batches = report.batches
    columns = list(dict.fromkeys(chain(*(one.columns for one in report.readable))))
    subject = listing(columns, _MOST_COLUMNS)
    if settings["transform"]:
        subject += f" ({settings['transform']})"
    if settings["within"]:
        subject += f" within the groups of {listing(settings['within'])}"
    yield (
        f"{FAMILIES[settings['family']].title} of {subject} was tested with ellipcli "
        f"{__version__} (seed {settings['seed']})."
    )
    for name in dict.fromkeys(batches.method[batches.shape_tested]):
        words = _TESTS.get(name, f"The test was its method {name}.")
        yield _OF_ONE_COLUMN if len(columns) == 1 else words
    if len(report) == 1 and batches.verdict[0] != Verdict.UNTESTED:
        result = report.result(0)
        outcome = "rejected" if result.verdict == Verdict.REJECT else "not rejected"
        yield (
            f"The hypothesis was {outcome}: n = {result.n:,}, statistic "
            f"{result.statistic:.4g}, {wording.p_equals(result.pvalue)}, against "
            f"{wording.calibration_text(result)}."
        )
    yield from _repairs(report)


def _repairs(report: Report) -> Iterator[str]:
    """A sentence for each kind of repair, without the flag that turns it off."""
    by_kind: dict[object, list[str]] = defaultdict(list)
    for repairs in filter(None, report.batches.repairs):
        for repair in repairs.values.values():
            by_kind[kind_of(repair)].append(_HOW_TO_TURN_OFF.sub("", repair))
    if not by_kind:
        yield "No repair was made."
    for first, *others in by_kind.values():
        where = f" in {counted(1 + len(others), 'batch', 'batches')}"
        likewise = ", or the like" if set(others) - {first} else ""
        yield f"Repair{where if len(report) > 1 else ''}: {first}{likewise}."


def cited_tables(report: Report) -> list[Figures]:
    tables = (_mardia_table(report), _box_table(report))
    return [table for table in tables if table.rows]


def _mardia_table(report: Report) -> Figures:
    """A row for every batch, and for every group within one."""
    batches = report.batches
    rows = []
    lacking = 0
    for place in np.flatnonzero(batches.mardia).tolist():
        title = report.title(place)
        groups = batches.within.groups.item(place)
        prefix = f"{title}, " if len(report) > 1 else ""
        name = f"{prefix}all residuals" if groups else title
        rows.append(_mardia_row(name, batches.n.item(place), batches.mardia[place]))
        for own in batches.mardia_by_group[place]:
            rows.append(_mardia_row(prefix + own.group, own.n, own.mardia))
        lacking += groups - len(batches.mardia_by_group[place])
    note = "They are of the rows before any repair."
    if lacking:
        note += (
            f" {counted(lacking, 'group has', 'groups have')} too few distinct rows."
        )
    return Figures("Mardia's tests (Mardia 1970)", _MARDIA_HEADINGS, rows, note)


def _box_table(report: Report) -> Figures:
    rows: list[tuple[str, ...]] = [
        (
            report.title(place),
            f"{report.batches.within.groups[place]:,}",
            f"{box.statistic:.2f}",
            f"{box.chi_square:.2f}",
            f"{box.degrees_of_freedom:,}",
            wording.p_text(box.p_value),
        )
        for place, box in enumerate(report.batches.box_m)
        if box
    ]
    return Figures("Box's M test of equal covariances (Box 1949)", _BOX_HEADINGS, rows)


def _mardia_row(name: str, rows: int, mardia: Mardia) -> tuple[str, ...]:
    return (
        name,
        f"{rows:,}",
        f"{mardia.chi_square:.2f}",
        f"{mardia.degrees_of_freedom:,}",
        wording.p_text(mardia.chi_square_p_value),
        f"{mardia.z:.2f}",
        wording.p_text(mardia.z_p_value),
    )
