"""The HTML report's figures of what has changed since a baseline, and when."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import PercentFormatter

from ellipcli.common.arrays import Ints
from ellipcli.common.phrases import quote
from ellipcli.options.choices import AspectName, Verdict
from ellipcli.preparing.cutting.runs import label_of
from ellipcli.reports.canvas import BLUE, GREY, RED, canvas
from ellipcli.reports.html_figures import PANEL, as_uri, draw_rows, is_drawable, name_batches, short_label
from ellipcli.reports.view import Picture
from ellipcli.results.report import Report
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.comparing import Compared
from ellipcli.watching.reasons import telling_changes

_GREEN, _BAND = "#1b7a3d", "#cfe8d5"
_MOST_PANELS = 6
_MOST_POINTS = 400
# The radius that holds 95% of normal rows in two columns: the root of chi-square's 95% point.
_RADIUS = 2.448


def changed_series(report: Report, compared: Compared) -> list[Picture]:
    """One for each column that has changed, in the aspect that a reason would name, if that has values to plot."""
    batches, counts = report.batches, Counter[tuple[tuple[str, ...], AspectName, str | None]]()
    for key, changes in zip(batches.key, batches.changes, strict=True):
        shifts = [change for change in changes if change.p_value > 0 or change.aspect == AspectName.MISSING]
        counts.update((key, AspectName(change.aspect), change.column) for change in telling_changes(shifts))
    has_values = batches.profile.astype(bool) & (batches.verdict != Verdict.UNTESTED)
    pictures = []
    for (key, aspect, column), _ in counts.most_common(_MOST_PANELS):
        places = np.flatnonzero([other == key for other in batches.key] & has_values)
        rows, test = _rows_in(compared, report, places), compared.tests[aspect]
        # Of a column's labels, the one that has moved most.
        of_column = [number for number, subject in enumerate(compared.subjects[aspect]) if subject.column == column]
        subject = of_column[np.nan_to_num(test.t[rows][:, of_column], nan=-np.inf).max(axis=0).argmax()]
        label = compared.subjects[aspect][subject].label
        what = ASPECTS[aspect].title if label is None else f"share of {quote(label)}"
        title = ": ".join(filter(None, [label_of(key), column and quote(column), what]))
        if is_drawable(test.values[rows, subject]):
            uri = _series(report, compared, places, aspect, subject)
            pictures.append(Picture(uri, f"{title}, batch by batch, over the accepted range", title=title))
    return pictures


def _rows_in(compared: Compared, report: Report, places: Ints) -> Ints:
    """Where some of the report's batches stand among those compared. The report also has the absent ones."""
    return np.searchsorted(compared.batches.id, report.batches.id[places])


def _series(report: Report, compared: Compared, places: Ints, aspect: AspectName, subject: int) -> str:
    rows, usual = _rows_in(compared, report, places), compared.accepted.aspects[aspect]
    values, column = compared.tests[aspect].values[rows, subject], compared.subjects[aspect][subject].column
    low, typical, high = (end[rows[0], subject] for end in (usual.low, usual.typical, usual.high))
    named = ({(change.aspect, change.column) for change in changes} for changes in report.batches.changes[places])
    changed = np.array([(aspect, column) in of_batch for of_batch in named])
    # Of many batches, each point is the furthest of its neighbours.
    distances = np.nan_to_num(np.abs(values - typical))
    groups = np.array_split(np.arange(len(values)), min(len(values), _MOST_POINTS))
    shown = np.array([group[np.lexsort([distances[group], changed[group]])[-1]] for group in groups])
    with canvas(4.8, 2.7) as figure:
        axes = figure.subplots()
        axes.axhspan(low, high, color=_BAND, linewidth=0, label="accepted range")
        axes.axhline(typical, color=_GREEN, linewidth=0.9)
        axes.plot(shown + 1, values[shown], color=GREY, linewidth=0.7, zorder=2)
        for kept, colour, marker, name in ((~changed, BLUE, "o", "within tolerance"), (changed, RED, "D", "changed")):
            if (points := shown[kept[shown]]).size:
                axes.scatter(
                    points + 1, values[points], s=20, color=colour, marker=marker, label=name, linewidths=0, zorder=3
                )
        if ASPECTS[aspect].is_share:
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        elif min(low, np.nanmin(values)) * 30 < max(high, np.nanmax(values)) and min(low, np.nanmin(values)) > 0:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:,.6g}")
            axes.yaxis.set_minor_formatter("")
        axes.set_xlim(0.5, len(values) + 0.5)
        name_batches(axes, report, places, 4.8)
        figure.legend(loc="outside upper center", ncols=3, columnspacing=0.8, handletextpad=0.3)
        return as_uri(figure)


def against_accepted(report: Report, compared: Compared, place: int) -> Iterator[Picture]:
    """A batch's rows under the accepted ellipse, in its first changed column and that column's closest partner."""
    columns, accepted, sample = compared.baseline.columns, compared.accepted, report.batches.sample[place]
    if sample is None or len(columns) < 2:
        return
    (row,), tested = _rows_in(compared, report, np.array([place])), report.input_of(place).columns
    changed = [change.column for change in report.batches.changes[place]]
    first = next((columns.index(name) for name in changed if name in columns), 0)
    pair = [first, accepted.predictors.places[row, first, 0]]
    # The centre and spread of a column with a filler are not those of its rows.
    if any(columns[column] not in tested for column in pair) or not np.isnan(accepted.units.filler[row, pair]).all():
        return
    points = sample[:, [tested.index(columns[column]) for column in pair]]
    if not len(points := points[np.isfinite(points).all(axis=1)]) or not is_drawable(points):
        return
    center, spread = (accepted.aspects[name].typical[row, pair] for name in (AspectName.CENTER, AspectName.SPREAD))
    turn, angle = np.linspace(0, 2 * np.pi, 120), np.arccos(accepted.partner_correlations[row, first])
    outline = center[:, None] + _RADIUS * spread[:, None] * np.cos([turn, turn - angle])
    with canvas(*PANEL) as figure:
        axes = figure.subplots()
        draw_rows(axes, points, size=9, label="this batch")
        axes.plot(*outline, color=_GREEN, linewidth=1.8, label="accepted")
        axes.set(xlabel=short_label(columns[pair[0]]), ylabel=short_label(columns[pair[1]]))
        axes.locator_params(nbins=5)
        figure.legend(loc="outside upper center", ncols=2)
        uri = as_uri(figure)
    caption = "The ellipse has the accepted centres, spreads and correlation, and would hold 95% of normal rows."
    yield Picture(uri, "The batch's rows under the accepted ellipse", caption, is_narrow=True)
