"""The HTML report's figures of what has changed since a baseline, and when."""

from collections import Counter

import numpy as np
from matplotlib.ticker import PercentFormatter

from ellipcli.analysis.baseline.aspects import ASPECTS
from ellipcli.analysis.baseline.reasons import telling_changes
from ellipcli.common.arrays import Ints
from ellipcli.common.phrases import quote
from ellipcli.options.choices import AspectName
from ellipcli.preparing.cutting.runs import label_of
from ellipcli.reports.canvas import BLUE, GREY, RED, canvas
from ellipcli.reports.html_figures import as_uri, name_batches, short_label
from ellipcli.results.batch_table import Watched
from ellipcli.results.report import Report

_GREEN, _BAND = "#1b7a3d", "#cfe8d5"
_MOST_PANELS = 6
_MOST_POINTS = 400
# The radius that holds 95% of normal rows in two columns: the root of chi-square's 95% point.
_RADIUS = 2.448


def changed_series(report: Report) -> list[tuple[str, str]]:
    """A title and a figure for each column that has changed, in the aspect that a reason would name."""
    batches, counts = report.batches, Counter[tuple[tuple[str, ...], str, str | None]]()
    for key, changes in zip(batches.key, batches.changes, strict=True):
        counts.update((key, change.aspect, change.column) for change in telling_changes(changes))
    panels = []
    for (key, aspect, column), _ in counts.most_common(_MOST_PANELS):
        places = np.flatnonzero(
            [bool(watched) and other == key for other, watched in zip(batches.key, batches.watched, strict=True)]
        )
        title = ": ".join(filter(None, [label_of(key), column and quote(column), ASPECTS[AspectName(aspect)].title]))
        panels.append((title, _series(report, places, aspect, column)))
    return panels


def _series(report: Report, places: Ints, aspect: str, column: str | None) -> str:
    batches, first = report.batches.take(places), report.batches.watched[places[0]]
    place = first.columns.index(column) if column else 0
    values = np.array([watched.values[aspect][place] for watched in batches.watched])
    low, typical, high = first.accepted[aspect][:, place]
    changed = np.array(
        [any((change.aspect, change.column) == (aspect, column) for change in changes) for changes in batches.changes]
    )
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
        if ASPECTS[AspectName(aspect)].is_share:
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        elif min(low, np.nanmin(values)) * 30 < max(high, np.nanmax(values)) and min(low, np.nanmin(values)) > 0:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:,.6g}")
            axes.yaxis.set_minor_formatter("")
        axes.set_xlim(0.5, len(values) + 0.5)
        name_batches(axes, report, places, 4.8)
        figure.legend(loc="outside upper center", ncols=3, columnspacing=0.8, handletextpad=0.3)
        return as_uri(figure)


def against_accepted(watched: Watched) -> str | None:
    """A batch's rows in two columns, under the ellipse that held most of the accepted ones."""
    if watched.pair is None or watched.points is None:
        return None
    pair, correlation = list(watched.pair), watched.partners[watched.pair[0]][1]
    center, spread = (watched.accepted[name][1, pair] for name in (AspectName.CENTER, AspectName.SPREAD))
    turn = np.linspace(0, 2 * np.pi, 120)
    outline = center[:, None] + _RADIUS * spread[:, None] * np.cos([turn, turn - np.arccos(correlation)])
    with canvas(3.6, 3.0) as figure:
        axes = figure.subplots()
        axes.scatter(
            watched.points[:, 0],
            watched.points[:, 1],
            s=9,
            color=BLUE,
            alpha=0.55,
            linewidths=0,
            rasterized=True,
            label="this batch",
        )
        axes.plot(*outline, color=_GREEN, linewidth=1.8, label="accepted")
        axes.set(xlabel=short_label(watched.columns[pair[0]]), ylabel=short_label(watched.columns[pair[1]]))
        axes.locator_params(nbins=5)
        figure.legend(loc="outside upper center", ncols=2)
        return as_uri(figure)
