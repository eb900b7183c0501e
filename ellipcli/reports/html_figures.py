"""The HTML report's plot of all batches, and what its other figures share.

No figure grows with the data.
"""

from base64 import b64encode
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ellipcli.common.arrays import Floats, Ints
from ellipcli.common.choices import Verdict
from ellipcli.common.phrases import visible
from ellipcli.reports.canvas import AMBER, BLUE, GREY, RED, canvas, render
from ellipcli.reports.report import Report

_TIMELINE_POINTS = 400
_SMALLEST_P = 1e-12
# Matplotlib overflows as it lays out an axis for numbers near the largest float.
_LARGEST_DRAWN = 1e150
# The width and height of a figure of one batch.
PANEL = (3.6, 3.0)
_MARKS: dict[Verdict, dict[str, Any]] = {
    Verdict.PASS: {"color": BLUE, "marker": "o", "label": "passed"},
    Verdict.REJECT: {"color": RED, "marker": "D", "label": "rejected"},
}


def as_uri(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + b64encode(render(figure, "svg")).decode()


def is_drawable(values: Floats) -> bool:
    return not (np.abs(values) > _LARGEST_DRAWN).any()


def short_label(text: str, length: int = 36) -> str:
    text = visible(text)
    return text if len(text) <= length else "..." + text[3 - length :]


def timeline(report: Report, p_values: Floats, width: float) -> str:
    """A plot of the p-values in the order of the batches.

    Past a few hundred, each point is the worst of its neighbours.
    """
    verdicts = report.batches.verdict
    groups = np.array_split(np.arange(len(report)), min(len(report), _TIMELINE_POINTS))
    is_kept = verdicts != Verdict.REJECT
    is_untested = verdicts == Verdict.UNTESTED
    worst = [own[np.lexsort([p_values[own], is_kept[own]])[0]] for own in groups]
    shown = np.array(worst)
    untested = [
        own[is_untested[own].argmax()] for own in groups if is_untested[own].any()
    ]
    heights = -np.log10(np.maximum(p_values, _SMALLEST_P))
    with canvas(width, 2.9) as figure:
        axes = figure.subplots()
        for verdict, style in _MARKS.items():
            if (places := shown[verdicts[shown] == verdict]).size:
                axes.scatter(places + 1, heights[places], s=14, linewidths=0, **style)
        if untested:
            marks = np.add(untested, 1), [-0.3] * len(untested)
            axes.scatter(*marks, s=18, color=AMBER, marker="x", label="untested")
        if len(report) > _TIMELINE_POINTS:
            _draw_medians(axes, np.flatnonzero(~is_untested), heights)
        top = max(2, int(np.ceil(np.nanmax(heights))))
        ticks = range(0, top + 1, 1 + top // 7)
        labels = [f"{10.0**-tick:g}" if tick < 4 else f"1e-{tick}" for tick in ticks]
        axes.set_yticks(ticks, labels)
        axes.set(ylim=(-0.6, top + 0.5), ylabel="p-value (higher up is worse)")
        name_batches(axes, report, np.arange(len(report)), width)
        figure.legend(
            loc="outside upper center", ncols=4, columnspacing=0.8, handletextpad=0.2
        )
        return as_uri(figure)


def _draw_medians(axes: Axes, tested: Ints, heights: Floats) -> None:
    stretches = [own for own in np.array_split(tested, 80) if own.size]
    middles = [own.mean() + 1 for own in stretches]
    medians = [np.median(heights[own]) for own in stretches]
    axes.plot(middles, medians, color=GREY, label="median")


def name_batches(axes: Axes, report: Report, places: Ints, width: float) -> None:
    """Label an axis that has these batches at 1, 2, 3 and so on.

    It shows their times, if they make one series.
    """
    batches = report.batches.take(places)
    axes.xaxis.set_major_locator(MaxNLocator(int(width) + 1, integer=True))
    axes.set_xlabel("batch, in order")
    # An absent period has no times.
    timed = np.flatnonzero(batches.last_time)
    all_are_timed = timed.size and len(timed) >= np.count_nonzero(batches.rows_as_read)
    if all_are_timed and len(set(batches.key)) == 1:
        every = report.settings["every"]
        if batches.is_window[0] or not every:
            names = batches.last_time
        elif batches.key[0]:  # its labels would all start with the key
            names = batches.first_time
        else:
            names = batches.label
        evenly = np.linspace(0, len(timed) - 1, max(2, int(width / 1.3)))
        marks = timed[np.unique(evenly.round().astype(int))]
        labels = [short_label(name).replace(" ", "\n") for name in names[marks]]
        axes.set_xticks(marks + 1, labels)
        axes.set_xlabel("the end of the window" if batches.is_window[0] else every)


def draw_rows(axes: Axes, points: Floats, size: int, label: str | None = None) -> None:
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=size,
        color=BLUE,
        alpha=0.55,
        linewidths=0,
        rasterized=True,
        label=label,
    )
