"""The HTML report's figures, as data URIs. Their size does not grow with the data."""

from base64 import b64encode

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ellipcli.common.arrays import Floats, Ints
from ellipcli.common.phrases import visible
from ellipcli.options.choices import Verdict
from ellipcli.reports.canvas import AMBER, BLUE, GREY, RED, canvas, render
from ellipcli.results import Tails
from ellipcli.results.batch_table import Portrait
from ellipcli.results.report import Report

_TIMELINE_POINTS = 400
_SMALLEST_P = 1e-12
_PANEL = (3.6, 3.0)


def as_uri(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + b64encode(render(figure, "svg")).decode()


def short_label(text: str, length: int = 36) -> str:
    text = visible(text)
    return text if len(text) <= length else "..." + text[3 - length :]


def timeline(report: Report, p_values: Floats, width: float) -> str:
    """p-values in the order of the batches. Past a few hundred, each point is the worst of its neighbours."""
    verdicts = report.batches.verdict
    groups = np.array_split(np.arange(len(report)), min(len(report), _TIMELINE_POINTS))
    shown = np.array([group[np.lexsort([p_values[group], verdicts[group] != Verdict.REJECT])[0]] for group in groups])
    heights = -np.log10(np.maximum(p_values, _SMALLEST_P))
    untested = [group[0] + np.argmax(flags) for group in groups if (flags := verdicts[group] == Verdict.UNTESTED).any()]
    with canvas(width, 2.9) as figure:
        axes = figure.subplots()
        for verdict, colour, marker, name in (
            (Verdict.PASS, BLUE, "o", "passed"),
            (Verdict.REJECT, RED, "D", "rejected"),
        ):
            if (places := shown[verdicts[shown] == verdict]).size:
                axes.scatter(places + 1, heights[places], s=14, color=colour, marker=marker, label=name, linewidths=0)
        if untested:
            axes.scatter(np.add(untested, 1), [-0.3] * len(untested), s=18, color=AMBER, marker="x", label="untested")
        if len(report) > _TIMELINE_POINTS:
            stretches = [g for g in np.array_split(np.flatnonzero(verdicts != Verdict.UNTESTED), 80) if g.size]
            medians = [np.median(heights[group]) for group in stretches]
            axes.plot([group.mean() + 1 for group in stretches], medians, color=GREY, label="median")
        top = max(2, int(np.ceil(np.nanmax(heights))))
        ticks = range(0, top + 1, 1 + top // 7)
        axes.set_yticks(ticks, [f"{10.0**-tick:g}" if tick < 4 else f"1e-{tick}" for tick in ticks])
        axes.set(ylim=(-0.6, top + 0.5), ylabel="p-value (higher up is worse)")
        name_batches(axes, report, np.arange(len(report)), width)
        figure.legend(loc="outside upper center", ncols=4, columnspacing=0.8, handletextpad=0.2)
        return as_uri(figure)


def name_batches(axes: Axes, report: Report, places: Ints, width: float) -> None:
    """Label an axis that has these batches at 1, 2, 3 and so on: by their times, if they make one series."""
    batches = report.batches.take(places)
    axes.xaxis.set_major_locator(MaxNLocator(int(width) + 1, integer=True))
    axes.set_xlabel("batch, in order")
    if all(batches.last_time) and len(set(batches.key)) == 1:
        every, has_key = report.settings["every"], bool(batches.key[0])
        names = (
            batches.last_time if batches.is_window[0] or not every else batches.first_time if has_key else batches.label
        )
        marks = np.unique(np.linspace(0, len(batches) - 1, max(2, int(width / 1.3))).round().astype(int))
        axes.set_xticks(marks + 1, [short_label(name).replace(" ", "\n") for name in names[marks]])
        axes.set_xlabel("the end of the window" if batches.is_window[0] else every)


def ellipses(portrait: Portrait) -> tuple[str, int]:
    """The figure, and how many of the sampled rows fall outside it."""
    reach = np.hypot(*portrait.root.T) * max(portrait.radii.values())
    # Wild rows must not squash the rest into a dot.
    low = np.clip(portrait.points.min(axis=0), portrait.center - 2.5 * reach, portrait.center - reach) - reach / 15
    high = np.clip(portrait.points.max(axis=0), portrait.center + reach, portrait.center + 2.5 * reach) + reach / 15
    inside = ((portrait.points >= low) & (portrait.points <= high)).all(axis=1)
    turn = np.linspace(0, 2 * np.pi, 120)
    outline = portrait.root @ np.array([np.cos(turn), np.sin(turn)])
    with canvas(*_PANEL) as figure:
        axes = figure.subplots()
        size = 12 if inside.sum() < 400 else 5
        axes.scatter(
            portrait.points[inside, 0],
            portrait.points[inside, 1],
            s=size,
            color=BLUE,
            alpha=0.55,
            linewidths=0,
            rasterized=True,
        )
        for radius in portrait.radii.values():
            axes.plot(*(portrait.center[:, None] + radius * outline), color="black", linewidth=0.9)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set(xlabel=short_label(portrait.columns[0]), ylabel=short_label(portrait.columns[1]))
        axes.locator_params(nbins=5)
        return as_uri(figure), int((~inside).sum())


def against_null(portrait: Portrait, statistic: float, family: str) -> str:
    low, high = np.quantile(portrait.null_sample, [0, 0.999])
    span = (high - low) or 1.0
    at = min(statistic, high + 1.5 * span)
    with canvas(*_PANEL) as figure:
        axes = figure.subplots()
        counts, edges = np.histogram(portrait.null_sample, 40, (low, low + span))
        axes.stairs(counts, edges, fill=True, color=GREY, alpha=0.6, label=f"{family} data")
        name = f"this batch: {statistic:.4g}" + (" (off the scale)" if at < statistic else "")
        axes.plot([at, at], [0, float(counts.max())], color=RED, linestyle="--" if at < statistic else "-", label=name)
        axes.set(xlabel="statistic", yticks=[], ylim=(0, counts.max() * 1.3))
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=5)
        axes.legend(loc="upper right")
        return as_uri(figure)


def quantiles(portrait: Portrait, p: int, tails: Tails | None) -> str:
    """A Q-Q plot of the rows' distances. Each law is scaled to have their median."""
    from scipy.special import chdtri, fdtri

    shares, distances = np.array([0.5, *portrait.distances]), np.array(list(portrait.distances.values()))
    laws = {"normal": (chdtri(p, 1 - shares), GREY)}
    if tails and tails.degrees_of_freedom:
        laws[f"t, {tails.degrees_of_freedom:.3g} degrees of freedom"] = (
            fdtri(p, tails.degrees_of_freedom, shares),
            BLUE,
        )
    with canvas(*_PANEL) as figure:
        axes = figure.subplots()
        for name, (squares, colour) in laws.items():
            expected = np.sqrt(squares[1:] / squares[0] * (p - 2 / 3))
            axes.scatter(expected, distances, s=10, color=colour, linewidths=0, label=name)
        axes.plot(distances[[0, -1]], distances[[0, -1]], color="black", linewidth=0.8)
        if distances[-1] > 30 * np.median(distances):
            axes.set(xscale="log", yscale="log")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
        axes.set(xlabel="distance under the law", ylabel="distance from the centre")
        axes.legend(loc="lower right", handletextpad=0.1)
        return as_uri(figure)
