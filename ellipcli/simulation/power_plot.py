"""A power study's figure: for each law, ROC curves, and power against any sizes."""

from collections.abc import Sequence
from math import ceil
from typing import BinaryIO

from matplotlib.axes import Axes

from ellipcli.reports.canvas import GREY, canvas, render
from ellipcli.simulation.power import ROC_RATES, Cell

_LINE_STYLES = ("-", "--", "-.", ":")


def draw_rocs(axes: Axes, cells: Sequence[Cell], methods: Sequence[str]) -> None:
    """Draw each cell's ROC curve.

    A method's place in `methods` gives it the same colour in all panels.
    """
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.6)
    for cell in cells:
        place = methods.index(cell.method)
        line = _LINE_STYLES[place % 4]
        axes.plot(ROC_RATES, cell.roc, f"C{place}", linestyle=line, label=cell.method)
    axes.set(
        xlabel="false alarms on normal rows",
        ylabel="share rejected",
        xlim=(0, 1),
        ylim=(0, 1.03),
    )


def write_figure(
    cells: Sequence[Cell], alpha: float, image_format: str, stream: BinaryIO
) -> None:
    laws = list(dict.fromkeys(cell.law for cell in cells))
    methods = list(dict.fromkeys(cell.method for cell in cells))
    sizes = {cell.n for cell in cells}
    kinds = ("rate", "roc") if len(sizes) > 1 else ("roc",)
    panels = [(law, kind) for law in laws for kind in kinds]
    columns = min(4, len(panels))
    rows = ceil(len(panels) / columns)
    with canvas(max(5.0, 3.1 * columns), 2.7 * rows + 0.7) as figure:
        for place, (law, kind) in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, place)
            own = [cell for cell in cells if cell.law == law]
            own.sort(key=lambda cell: cell.n)
            if kind == "roc":
                draw_rocs(axes, [cell for cell in own if cell.n == max(sizes)], methods)
                axes.set_title(f"{law}: ROC at {max(sizes):,} rows")
            else:
                _draw_rates(axes, own, methods, alpha)
                axes.set_title(law)
        entries = axes.get_legend_handles_labels()
        figure.legend(*entries, loc="outside upper center", ncols=max(3, columns))
        stream.write(render(figure, image_format))


def _draw_rates(
    axes: Axes, cells: Sequence[Cell], methods: Sequence[str], alpha: float
) -> None:
    axes.axhline(alpha, color=GREY, linewidth=0.6)
    for place, method in enumerate(methods):
        own = [cell for cell in cells if cell.method == method]
        n = [cell.n for cell in own]
        rates = [cell.rate for cell in own]
        errors = [cell.rate_se for cell in own]
        line = _LINE_STYLES[place % 4]
        axes.errorbar(n, rates, errors, color=f"C{place}", linestyle=line, marker=".")
    axes.set(xscale="log", xlabel="rows", ylabel="share rejected", ylim=(0, 1.03))
    axes.set_xticks(n, [f"{size:,}" for size in n])
    axes.minorticks_off()
