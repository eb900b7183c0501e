"""The HTML report's figures of each changed aspect, from batch to batch."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ellipcli.batching.cutting.runs import label_of
from ellipcli.change.aspects.base import Aspect
from ellipcli.change.findings.comparing import Band, Compared
from ellipcli.change.profiles.log import Subject
from ellipcli.change.view.time_axis import TimeAxis
from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.choices import Verdict
from ellipcli.common.phrases import counted, quote
from ellipcli.reports.canvas import BLUE, RED, canvas
from ellipcli.reports.html_figures import as_uri, is_drawable
from ellipcli.reports.report import Report
from ellipcli.reports.view import Picture

_USUAL = "#9fd3ac"
_PASSES = "#e6f4ea"
_WIDTH = 4.8
_MOST_PANELS = 30
_MOST_POINTS = 750
# With more points than this, those that passed make a line and have no marks.
_MOST_MARKED = 60
# Values that differ by more than this factor get a logarithmic axis.
_WIDE_RANGE = 30


class _Series(NamedTuple):
    key: tuple[str, ...]
    aspect: Aspect
    subject: Subject


def changed_series(
    report: Report, compared: Compared, rows: Ints, axis: TimeAxis
) -> list[Picture]:
    """A figure for each aspect of a column that changed, the most often changed first.

    `rows` has each batch's row in the comparison, or -1.
    """
    batches = report.batches
    changed: dict[_Series, set[int]] = {}
    for place, row in enumerate(rows.tolist()):
        # Of a column's labels, only the one that has moved most is drawn.
        surest = {
            (found.aspect, found.case.subject.column): found.case.subject
            for found in reversed(compared.rejecting.get(row, []))
            if found.aspect.title
        }
        for (aspect, _), subject in reversed(surest.items()):
            own = _Series(batches.key[place], aspect, subject)
            changed.setdefault(own, set()).add(place)
    counts = Counter({series: len(places) for series, places in changed.items()})
    has_values = (rows >= 0) & (batches.verdict != Verdict.UNTESTED)
    pictures = []
    for series, _ in counts.most_common(_MOST_PANELS):
        places = np.flatnonzero([key == series.key for key in batches.key] & has_values)
        places = places[np.argsort(axis.starts[places], kind="stable")]
        of_all = compared.band(series.aspect, series.subject)
        band = Band(*(values[rows[places]] for values in of_all))
        if is_drawable(np.array(band[:3])):
            title = _title(series)
            is_changed = np.isin(places, list(changed[series]))
            uri = _draw(band, places, is_changed, series.aspect, axis)
            alt = f"{title}, batch by batch, over the band that it was judged by"
            pictures.append(Picture(uri, alt, title=title))
    if pictures and len(counts) > _MOST_PANELS:
        hidden = len(counts) - _MOST_PANELS
        more = counted(hidden, "rarer change is", "rarer changes are")
        caption = f"{more} not drawn. The JSON report has them all."
        pictures[-1] = pictures[-1]._replace(caption=caption)
    return pictures


def _title(series: _Series) -> str:
    _, column, _, word = series.subject
    what = f"share of {quote(word)}" if word else series.aspect.title
    parts = [label_of(series.key), column and quote(column), what]
    return ": ".join(filter(None, parts))


def _draw(
    band: Band, places: Ints, is_changed: Mask, aspect: Aspect, axis: TimeAxis
) -> str:
    groups = np.array_split(np.arange(len(places)), min(len(places), _MOST_POINTS))
    shown = _one_of_each(groups, band, is_changed)
    band = Band(*(values[shown] for values in band))
    is_changed = is_changed[shown]
    middles = axis.middles(places[shown])
    spans = [
        (axis.starts[places[group[0]]], axis.ends[places[group[-1]]])
        for group in groups
    ]
    edges = np.ravel(spans)
    with canvas(_WIDTH, 2.5) as figure:
        axes = figure.subplots()
        bottom, top = _scale(axes, band, is_share=aspect.is_share)
        for colour, name, ends in (
            (_PASSES, "passes", band[3:]),
            (_USUAL, "usual range", band[1:3]),
        ):
            lower, upper = (end.clip(bottom, top).repeat(2) for end in ends)
            axes.fill_between(
                edges,
                lower,
                upper,
                color=colour,
                linewidth=0.5,
                label=name,
                rasterized=True,
            )
        marker = "o" if len(shown) <= _MOST_MARKED else None
        axes.plot(
            middles,
            band.values,
            color=BLUE,
            linewidth=0.6,
            marker=marker,
            markersize=3.5,
            label="value",
        )
        axes.scatter(
            middles[is_changed],
            band.values[is_changed],
            s=16,
            color=RED,
            marker="D",
            label="changed",
            zorder=3,
            linewidths=0,
        )
        axis.label(axes, _WIDTH, places.item(0))
        figure.legend(
            loc="outside upper center",
            ncols=4,
            columnspacing=0.8,
            handletextpad=0.3,
            handlelength=1.2,
        )
        return as_uri(figure)


def _one_of_each(groups: Sequence[Ints], band: Band, is_changed: Mask) -> Ints:
    """The batch that stands for each group of neighbours.

    It is a changed one if there is any, and the furthest from the middle of its band.
    """
    distances = np.nan_to_num(np.abs(band.values - band.low / 2 - band.high / 2))
    orders = (np.lexsort([distances[group], is_changed[group]]) for group in groups)
    return np.array([own[order[-1]] for own, order in zip(groups, orders, strict=True)])


def _scale(axes: Axes, band: Band, *, is_share: bool) -> Floats:
    """Fit the vertical axis to the values and the usual range, and give its ends."""
    least = np.nanmin(band[:3])
    largest = np.nanmax(band[:3])
    if is_share:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    elif least > 0 and largest > _WIDE_RANGE * least:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:,.6g}")
        axes.yaxis.set_minor_formatter("")
    axes.update_datalim([(0, least), (0, largest)], updatex=False)
    axes.margins(y=0.1)
    return np.array(axes.set_ylim(axes.get_ylim()))
