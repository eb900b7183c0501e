"""The HTML report's figure of a whole run: which columns changed in which batches."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ellipcli.batching.cutting.runs import label_of
from ellipcli.change.view.time_axis import TimeAxis
from ellipcli.common.choices import AspectName, Verdict
from ellipcli.common.phrases import counted
from ellipcli.reports.canvas import AMBER, RED, canvas
from ellipcli.reports.html_figures import as_uri, short_label
from ellipcli.reports.report import Report
from ellipcli.reports.view import Picture

_WIDTH = 9.5
_LINE_HEIGHT = 0.2
_MOST_LINES = 40
# The axis is cut into at most this many cells, so that one batch of thousands can still
# be seen.
_MOST_CELLS = 730
# In the order of drawing, so that a rejection covers a pass in the same cell.
_VERDICT_COLOURS = {
    Verdict.PASS: "#cfe8d5",
    Verdict.UNTESTED: AMBER,
    Verdict.REJECT: RED,
}
_ASPECT_COLOURS = {
    AspectName.MISSING: "#e69f00",
    AspectName.ROWS: "#1f2430",
    AspectName.CENTER: "#0072b2",
    AspectName.SPREAD: "#56b4e9",
    AspectName.REPEATS: "#8c564b",
    AspectName.OUTLIERS: "#cc79a7",
    AspectName.LABELS: "#a6a11c",
    AspectName.CORRELATION: "#009e73",
    AspectName.DISTANCE: "#6a3d9a",
    AspectName.RANGE: "#d55e00",
    AspectName.COLUMNS: "#e7298a",
}
_OTHER_ASPECT = "#6b7280"


def overview(report: Report, axis: TimeAxis) -> Picture:
    """A line for the verdicts, and one for each column that changed.

    A mark has the colour of its first change.
    """
    batches = report.batches
    places_by_line = _places_by_line(report)
    counts = Counter[tuple[str, str]]()
    for line, by_aspect in places_by_line.items():
        counts[line] = sum(map(len, by_aspect.values()))
    order = {line: number for number, line in enumerate(report.readable[0].columns)}
    lines = sorted(
        dict(counts.most_common(_MOST_LINES)),
        key=lambda line: (line[0], order.get(line[1], -1), line[1]),
    )
    aspects = [
        name
        for name in AspectName
        if any(name in places_by_line[line] for line in lines)
    ]
    legend = [
        Patch(color=_ASPECT_COLOURS.get(name, _OTHER_ASPECT), label=name)
        for name in aspects
    ]
    with canvas(_WIDTH, 1.1 + _LINE_HEIGHT * len(lines)) as figure:
        axes = figure.subplots()
        for verdict, colour in _VERDICT_COLOURS.items():
            places = np.flatnonzero(batches.verdict == verdict).tolist()
            _draw_bars(axes, _bars(axis, places), 0, colour)
        for height, line in enumerate(lines, start=1):
            axes.axhline(height, color="#e5e7eb", linewidth=0.6, zorder=0)
            for aspect, places in places_by_line[line].items():
                colour = _ASPECT_COLOURS.get(aspect, _OTHER_ASPECT)
                _draw_bars(axes, _bars(axis, places), height, colour)
        names = [
            short_label(": ".join(filter(None, [key, column or "whole batch"])))
            for key, column in lines
        ]
        axes.set_yticks(range(len(lines) + 1), ["verdict", *names])
        axes.set_ylim(len(lines) + 0.6, -0.6)
        axes.tick_params(axis="y", length=0)
        axis.label(axes, _WIDTH)
        if legend:
            figure.legend(
                handles=legend,
                loc="outside upper center",
                ncols=len(legend),
                columnspacing=1,
                handlelength=1,
            )
        uri = as_uri(figure)
    caption = (
        "Green has passed, red was rejected, and amber is untested. Below that, each "
        "mark is a changed column."
    )
    if hidden := len(counts) - len(lines):
        verb = "is" if hidden == 1 else "are"
        caption += (
            f" {counted(hidden, 'column')} that changed less often {verb} not shown."
        )
    alt = "The verdicts and the changed columns, batch by batch"
    return Picture(uri, alt, caption, is_wide=True)


def _places_by_line(
    report: Report,
) -> dict[tuple[str, str], dict[AspectName, list[int]]]:
    """A line is a key and a column.

    If each key has one batch, they share their lines.
    """
    batches = report.batches
    names_keys = len(set(batches.key)) < len(batches)
    places: dict[tuple[str, str], dict[AspectName, list[int]]] = defaultdict(dict)
    for place, changes in enumerate(batches.changes):
        key = (label_of(batches.key[place]) or "") if names_keys else ""
        first_aspects = {
            one.column or "": AspectName(one.aspect) for one in reversed(changes)
        }
        for column, aspect in first_aspects.items():
            places[key, column].setdefault(aspect, []).append(place)
    return places


def _bars(axis: TimeAxis, places: list[int]) -> list[tuple[float, float]]:
    """The start and the length of each stretch that these batches cover."""
    least_length = (axis.ends.max() - axis.starts.min()) / _MOST_CELLS
    spans = zip(axis.starts[places].tolist(), axis.ends[places].tolist(), strict=True)
    return [(start, end - start) for start, end in stretches_of(spans, least_length)]


def _draw_bars(
    axes: Axes, bars: list[tuple[float, float]], height: int, colour: str
) -> None:
    axes.broken_barh(bars, (height - 0.4, 0.8), color=colour, linewidth=0.3)


def stretches_of(
    spans: Iterable[tuple[float, float]], least_length: float = 0
) -> list[tuple[float, float]]:
    """Join the spans of time that touch or overlap, and put them in order.

    A span's end is where the next one would start.
    """
    stretches: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if not stretches or start > stretches[-1][1]:
            stretches.append((start, start + least_length))
        stretches[-1] = (stretches[-1][0], max(stretches[-1][1], end))
    return stretches
