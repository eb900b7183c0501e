"""The HTML report's figure of one changed batch."""

from collections.abc import Iterator

import numpy as np

from ellipcli.change.aspects.correlations import Predictors
from ellipcli.change.aspects.values import Center, Spread
from ellipcli.change.findings.comparing import Compared
from ellipcli.common.arrays import Floats
from ellipcli.reports.canvas import canvas
from ellipcli.reports.html_figures import (
    PANEL,
    as_uri,
    draw_rows,
    is_drawable,
    short_label,
)
from ellipcli.reports.report import Report
from ellipcli.reports.view import Picture

_GREEN = "#1b7a3d"
# The radius that holds 95% of normal rows in two columns: the root of chi-square's 95%
# point.
_RADIUS = 2.448


def against_accepted(
    report: Report, place: int, sample: Floats, compared: Compared, row: int
) -> Iterator[Picture]:
    """A `sample` of a batch's rows, under the accepted ellipse.

    It shows the first changed column and that column's closest partner. The batch has
    this `place` in the report, and this `row` in the comparison.
    """
    columns = compared.now.log.measurements
    reference = compared.reference
    predictors, _, partners = Predictors.stored_in(reference)
    if not predictors.size:
        return
    tested = report.input_of(place).columns
    changed = [change.column for change in report.batches.changes[place]]
    first = next((columns.index(name) for name in changed if name in columns), 0)
    pair = [first, predictors[row, first, 0]]
    # The centre and spread of a column with a filler are not those of its rows.
    both_are_here = all(columns[column] in tested for column in pair)
    has_filler = not np.isnan(reference["filler"][row, pair]).all()
    if has_filler or not both_are_here:
        return
    points = sample[:, [tested.index(columns[column]) for column in pair]]
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points) or not is_drawable(points):
        return
    center = reference.usual_for_slot(Center.field)[0].typical[row, pair]
    spread = reference.usual_for_slot(Spread.field)[0].typical[row, pair]
    turn = np.linspace(0, 2 * np.pi, 120)
    angle = np.arccos(partners[row, first, 0].clip(-1, 1))
    outline = center[:, None] + _RADIUS * spread[:, None] * np.cos([turn, turn - angle])
    with canvas(*PANEL) as figure:
        axes = figure.subplots()
        draw_rows(axes, points, size=9, label="this batch")
        axes.plot(*outline, color=_GREEN, linewidth=1.8, label="usual")
        x, y = (short_label(columns[column]) for column in pair)
        axes.set(xlabel=x, ylabel=y)
        axes.locator_params(nbins=5)
        figure.legend(loc="outside upper center", ncols=2)
        uri = as_uri(figure)
    caption = (
        "The ellipse has the accepted centres, spreads and correlation, and would "
        "hold 95% of normal rows."
    )
    alt = "The batch's rows under the accepted ellipse"
    yield Picture(uri, alt, caption, is_narrow=True)
