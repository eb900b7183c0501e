"""The HTML report's plot of all batches, and what its other figures share.

No figure grows with the data.
"""

from base64 import b64encode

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
    shown = np.array(
        [
            group[np.lexsort([p_values[group], verdicts[group] != Verdict.REJECT])[0]]
            for group in groups
        ]
    )
    heights = -np.log10(np.maximum(p_values, _SMALLEST_P))
    untested = [
        group[0] + np.argmax(flags)
        for group in groups
        if (flags := verdicts[group] == Verdict.UNTESTED).any()
    ]
    with canvas(width, 2.9) as figure:
        axes = figure.subplots()
        for verdict, colour, marker, name in (
            (Verdict.PASS, BLUE, "o", "passed"),
            (Verdict.REJECT, RED, "D", "rejected"),
        ):
            if (places := shown[verdicts[shown] == verdict]).size:
                axes.scatter(
                    places + 1,
                    heights[places],
                    s=14,
                    color=colour,
                    marker=marker,
                    label=name,
                    linewidths=0,
                )
        if untested:
            axes.scatter(
                np.add(untested, 1),
                [-0.3] * len(untested),
                s=18,
                color=AMBER,
                marker="x",
                label="untested",
            )
        if len(report) > _TIMELINE_POINTS:
            stretches = [
                g
                for g in np.array_split(
                    np.flatnonzero(verdicts != Verdict.UNTESTED), 80
                )
                if g.size
            ]
            medians = [np.median(heights[group]) for group in stretches]
            axes.plot(
                [group.mean() + 1 for group in stretches],
                medians,
                color=GREY,
                label="median",
            )
        top = max(2, int(np.ceil(np.nanmax(heights))))
        ticks = range(0, top + 1, 1 + top // 7)
        axes.set_yticks(
            ticks, [f"{10.0**-tick:g}" if tick < 4 else f"1e-{tick}" for tick in ticks]
        )
        axes.set(ylim=(-0.6, top + 0.5), ylabel="p-value (higher up is worse)")
        name_batches(axes, report, np.arange(len(report)), width)
        figure.legend(
            loc="outside upper center", ncols=4, columnspacing=0.8, handletextpad=0.2
        )
        return as_uri(figure)


def name_batches(axes: Axes, report: Report, places: Ints, width: float) -> None:
    """Label an axis that has these batches at 1, 2, 3 and so on: by their times, if
    they make one series.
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
        marks = timed[
            np.unique(
                np.linspace(0, len(timed) - 1, max(2, int(width / 1.3)))
                .round()
                .astype(int)
            )
        ]
        axes.set_xticks(
            marks + 1, [short_label(name).replace(" ", "\n") for name in names[marks]]
        )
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
