"""The HTML report's figures of one batch's shape."""

from typing import Any

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.common.choices import ShapeCause
from ellipcli.reports.canvas import AMBER, BLUE, GREY, RED, canvas
from ellipcli.reports.html_figures import PANEL, as_uri, draw_rows, short_label
from ellipcli.reports.result import Result, Tails
from ellipcli.reports.view import Picture
from ellipcli.shape.view.plot_data import PlotData
from ellipcli.stats.engine.fit import median_radius

# How far a histogram reaches to each side of the centre, in deviations.
_NARROWEST = 3
_WIDEST = 10
_MOST_LABELLED = 16
_GROUP_COLOURS = (BLUE, AMBER, "#1b7a3d", RED, "#7c4dbe", GREY, "#17a2b8", "#d65db1")


def of_cause(data: PlotData, n: int) -> list[Picture]:
    """The pictures of a batch's rows. The first shows its cause, if it has one."""
    columns = data.columns
    named = [place for place, name in enumerate(columns) if name in data.named]
    if data.cause == ShapeCause.SPREADS and named:
        return [side_by_side(data, place, n) for place in named]
    if len(columns) == 1:
        return [histogram(data, 0, n)]
    if data.cause in (ShapeCause.GROUPS, ShapeCause.FAR_ROWS):
        return [marked_rows(data, n)]
    in_columns = data.cause not in (ShapeCause.CURVE, ShapeCause.OTHER)
    pictures = [histogram(data, place, n) for place in named if in_columns]
    draw_pair = ellipses if data.marks is None else marked_rows
    return [*pictures, draw_pair(data, n)]


def marked_rows(data: PlotData, n: int) -> Picture:
    """All rows in a pair of columns, coloured by their group or by being far."""
    assert data.marks is not None
    # Matplotlib overflows near the largest float.
    points = data.points.clip(-1e150, 1e150)
    marks = data.marks
    if data.cause == ShapeCause.FAR_ROWS:
        colours = np.where(marks, RED, BLUE)
        caption = "The far rows are red."
    else:
        colours = np.array(_GROUP_COLOURS)[marks % len(_GROUP_COLOURS)]
        caption = "The colours are the groups that the valleys divide."
        if data.cause == ShapeCause.GROUPS:
            caption = f"The colours are the groups by {short_label(data.named[0])}."
        elif data.cause == ShapeCause.SPREADS:
            caption = "The colours are the groups, each about its own centre."
    x, y = data.columns
    with canvas(*PANEL) as figure:
        axes = figure.subplots()
        size = 12 if len(points) < 400 else 5
        style: dict[str, Any] = {"alpha": 0.7, "linewidths": 0, "rasterized": True}
        axes.scatter(points[:, 0], points[:, 1], s=size, c=colours, **style)
        axes.set(xlabel=short_label(x), ylabel=short_label(y))
        axes.locator_params(nbins=5)
        caption += _about_rows_not_drawn(n, len(points), 0)
        return Picture(as_uri(figure), f"{y} against {x}. {caption}", caption)


def side_by_side(data: PlotData, column: int, n: int) -> Picture:
    """One column's residuals in each group, from the narrowest group to the widest."""
    assert data.marks is not None
    values = data.points[:, column].clip(-1e150, 1e150)
    name = data.columns[column]
    groups, members = np.unique(data.marks, return_inverse=True)
    order = np.argsort(np.bincount(members, np.abs(values)) / np.bincount(members))
    caption = "The residuals of each group, as they were tested."
    caption += _about_rows_not_drawn(n, len(values), 0)
    with canvas(*PANEL) as figure:
        axes = figure.subplots()
        draw_rows(axes, np.column_stack([values, np.argsort(order)[members]]), size=12)
        axes.set(xlabel=short_label(name), yticks=[])
        if len(groups) <= _MOST_LABELLED:
            labels = [short_label(data.group_labels[own], 14) for own in groups[order]]
            axes.set_yticks(range(len(groups)), labels)
        axes.set_ylim(-0.5, len(groups) - 0.5)
        axes.locator_params(axis="x", nbins=5)
        return Picture(as_uri(figure), f"The residuals of {name}, by group", caption)


def ellipses(data: PlotData, n: int) -> Picture:
    reach = np.hypot(*data.root.T) * max(data.radii.values())
    # Wild rows must not squash the rest into a dot.
    low = data.points.min(axis=0).clip(data.center - 2.5 * reach, data.center - reach)
    high = data.points.max(axis=0).clip(data.center + reach, data.center + 2.5 * reach)
    low = low - reach / 15
    high = high + reach / 15
    inside = ((data.points >= low) & (data.points <= high)).all(axis=1)
    turn = np.linspace(0, 2 * np.pi, 120)
    outline = data.root @ np.array([np.cos(turn), np.sin(turn)])
    caption = (
        "The most telling pair of columns. The fitted ellipses hold 50%, 80% and 95% "
        "of the rows."
    )
    beyond = int(np.count_nonzero(~inside))
    caption += _about_rows_not_drawn(n, len(data.points), beyond)
    x, y = data.columns
    with canvas(*PANEL) as figure:
        axes = figure.subplots()
        draw_rows(axes, data.points[inside], size=12 if inside.sum() < 400 else 5)
        for radius in data.radii.values():
            ellipse = data.center[:, None] + radius * outline
            axes.plot(*ellipse, color="black", linewidth=0.9)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set(xlabel=short_label(x), ylabel=short_label(y))
        axes.locator_params(nbins=5)
        alt = f"{y} against {x}, with fitted ellipses"
        return Picture(as_uri(figure), alt, caption)


def histogram(data: PlotData, column: int, n: int) -> Picture:
    """A histogram of one column, with a normal curve.

    The curve has the column's median, and its typical distance from that.
    """
    values = data.points[:, column]
    name = data.columns[column]
    center = np.sort(values)[len(values) // 2]
    distances = np.sort(np.abs(values / 2 - center / 2))
    distances = distances[distances > 0] if distances.any() else np.ones(1)
    deviation = 2 * distances[len(distances) // 2] / median_radius(1)
    offsets = (values - center) / deviation
    # Wild values must not squash the rest into one bar.
    low = np.clip(offsets.min(), -_WIDEST, -_NARROWEST)
    high = np.clip(offsets.max(), _NARROWEST, _WIDEST)
    bins = int(np.clip(2 * np.sqrt(len(values)), 8, 40))
    counts, edges = np.histogram(offsets, bins, (low, high))
    places = np.linspace(low, high, 120)
    area = len(values) * (edges[1] - edges[0])
    expected = area * np.exp(-(places**2) / 2) / np.sqrt(2 * np.pi)
    caption = "The values, and a normal curve that fits their middle."
    caption += _about_rows_not_drawn(n, len(values), len(values) - counts.sum())
    with canvas(*PANEL) as figure:
        axes = figure.subplots()
        axes.stairs(
            counts, center + deviation * edges, fill=True, color=BLUE, alpha=0.55
        )
        axes.plot(center + deviation * places, expected, color="black", linewidth=0.9)
        axes.set(xlabel=short_label(name), ylabel="rows")
        axes.locator_params(nbins=5)
        alt = f"A histogram of {name}, with a normal curve"
        return Picture(as_uri(figure), alt, caption)


def _about_rows_not_drawn(n: int, sampled: int, beyond: int) -> str:
    remarks = ""
    if sampled < n:
        remarks += f" A sample of {sampled:,} rows is drawn."
    if beyond:
        remarks += f" Beyond the axes: {beyond}."
    return remarks


def against_null(data: PlotData, statistic: float, family: str) -> Picture:
    low, high = np.quantile(data.null_sample, [0, 0.999])
    span = (high - low) or 1.0
    at = min(statistic, high + 1.5 * span)
    with canvas(*PANEL) as figure:
        axes = figure.subplots()
        counts, edges = np.histogram(data.null_sample, 40, (low, low + span))
        axes.stairs(
            counts, edges, fill=True, color=GREY, alpha=0.6, label=f"{family} data"
        )
        name = f"this batch: {statistic:.4g}"
        if at < statistic:
            name += " (off the scale)"
        line = "--" if at < statistic else "-"
        heights = [0, float(counts.max())]
        axes.plot([at, at], heights, color=RED, linestyle=line, label=name)
        axes.set(xlabel="statistic", yticks=[], ylim=(0, counts.max() * 1.3))
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=5)
        axes.legend(loc="upper right")
        caption = f"The statistic, against what {family} data give."
        alt = "The statistic against its null distribution"
        return Picture(as_uri(figure), alt, caption)


def quantiles(data: PlotData, p: int, tails: Tails | None) -> Picture:
    """A Q-Q plot of the rows' distances. Each law is scaled to have their median."""
    from scipy.special import chdtri, fdtri

    shares = np.array([0.5, *data.distances])
    distances = np.array(list(data.distances.values()))
    laws = {"normal": (chdtri(p, 1 - shares), GREY)}
    if tails and (degrees := tails.degrees_of_freedom):
        laws[f"t, {degrees:.3g} degrees of freedom"] = (fdtri(p, degrees, shares), BLUE)
    with canvas(*PANEL) as figure:
        axes = figure.subplots()
        for name, (squares, colour) in laws.items():
            expected = np.sqrt(squares[1:] / squares[0]) * median_radius(p)
            axes.scatter(
                expected, distances, s=10, color=colour, linewidths=0, label=name
            )
        axes.plot(distances[[0, -1]], distances[[0, -1]], color="black", linewidth=0.8)
        if distances[-1] > 30 * np.median(distances):
            axes.set(xscale="log", yscale="log")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
        axes.set(xlabel="distance under the law", ylabel="distance from the centre")
        axes.legend(loc="lower right", handletextpad=0.1)
        alt = "Quantiles of the rows' distances against those of the fitted laws"
        return Picture(as_uri(figure), alt, "Points near the line fit that law.")


def against_bounds(series: Floats, result: Result) -> Picture:
    """The series that breaks the bounds of its fitted t most often, row by row."""
    assert result.tails
    worst = result.tails.most_breached
    name = "mean of the columns" if worst.column is None else short_label(worst.column)
    numbers, values = series.T
    is_beyond = (values < worst.lower) | (values > worst.upper)
    # Wild values must not squash the rest into a line.
    lower, upper = np.clip([worst.lower, worst.upper], -1e150, 1e150)
    shown = values.clip(lower - 3 * (upper - lower), upper + 3 * (upper - lower))
    caption = (
        f"The fitted t's 1% and 99% bounds. Rows below: {worst.below:,}; above: "
        f"{worst.above:,}; expected on each side: {worst.expected:,.1f}."
    )
    if len(values) < result.n:
        caption += f" {len(values):,} rows are drawn, with those beyond first."
    if at_edge := np.count_nonzero(shown != values):
        caption += f" Drawn at the edge, though further out: {at_edge}."
    with canvas(9.5, 2.9) as figure:
        axes = figure.subplots()
        colours = np.where(is_beyond, RED, BLUE)
        sizes = np.where(is_beyond, 14, 5)
        axes.scatter(numbers, shown, s=sizes, c=colours, linewidths=0, rasterized=True)
        for bound in (lower, upper):
            axes.axhline(bound, color="black", linewidth=0.9)
        axes.set(xlabel="row, in order", ylabel=name)
        alt = f"{name}, row by row, against the bounds of the fitted t"
        return Picture(as_uri(figure), alt, caption, is_wide=True)
