"""The three experiments of Soloveychik's paper.

Run by `make paper`; figures go to docs/figures.
"""

from pathlib import Path

import numpy as np

from ellipcli.batching.workers.starting import open_runtime
from ellipcli.common.runtime import Runtime
from ellipcli.reports.canvas import BLUE, GREY, RED, canvas, render
from ellipcli.simulation.laws import LAWS
from ellipcli.simulation.power import (
    ROC_RATES,
    measure_sample,
    ranking_statistic,
    roc_curve,
)
from ellipcli.simulation.samples import Sample
from ellipcli.stats.calibration.calibrator import Calibrator
from ellipcli.stats.calibration.settings import CalibrationSettings
from ellipcli.stats.methods.ajne_gine import AjneGine
from ellipcli.stats.methods.base import Method, method_class
from studies.common import print_table

FIGURES = Path(__file__).parent.parent / "docs" / "figures"
SCATTERS = {
    "known scatter": AjneGine(centered=True, scatter="identity"),
    "Tyler's scatter": AjneGine(centered=True),
}


def null_laws(runtime: Runtime) -> None:
    """The paper gives p = 8 but no n; by 500 the gap is within 0.001 of its limit."""
    sample = Sample(LAWS["normal"], p=8, n=500, batches=20_000)
    found = {
        name: measure_sample(method, sample, runtime)
        for name, method in SCATTERS.items()
    }
    known, tyler = found.values()
    rows = []
    with canvas(8, 3) as figure:
        for axes, (name, title) in zip(
            figure.subplots(1, 2), (("ajne", "Ajne"), ("gine", "Giné")), strict=True
        ):
            for (label, measures), colour in zip(
                found.items(), (BLUE, RED), strict=True
            ):
                axes.hist(
                    measures[name],
                    60,
                    density=True,
                    histtype="step",
                    color=colour,
                    label=label,
                )
            axes.set(title=f"{title}'s statistic, p = 8, n = 500", ylabel="density")
            axes.legend()
            gap = known[name] - tyler[name]
            error = gap.std() / np.sqrt(len(gap))
            means = (
                f"{part[name].mean():.4f} ({part[name].std():.4f})"
                for part in (known, tyler)
            )
            rows.append([title, *means, f"{gap.mean():.4f} ± {error:.4f}"])
        (FIGURES / "null-laws.png").write_bytes(render(figure, "png"))
    print_table(
        "Null laws: mean (standard deviation)", ["Statistic", *SCATTERS, "Gap"], rows
    )


def offset_bands(runtime: Runtime) -> None:
    sizes, trials = (10, 15, 20, 30, 50, 100, 200), 50_000
    rows = []
    with canvas(8, 5.4) as figure:
        for (single, mean), (label, method) in zip(
            figure.subplots(2, 2).T, SCATTERS.items(), strict=True
        ):
            found = {
                law: np.array(
                    [
                        statistics(method, Sample(LAWS[law], 5, n, trials), runtime)
                        for n in sizes
                    ]
                )
                for law in ("angular-gaussian", "offset-sphere")
            }
            for values, colour, name in zip(
                found.values(), (BLUE, RED), ("uniform", "offset 0.05"), strict=True
            ):
                single.fill_between(
                    sizes,
                    *np.quantile(values, [0.025, 0.975], axis=1),
                    color=colour,
                    alpha=0.3,
                    label=name,
                )
                middle = values.mean(axis=1)
                error = 1.96 * values.std(axis=1) / np.sqrt(trials)
                mean.fill_between(
                    sizes,
                    middle - error,
                    middle + error,
                    color=colour,
                    alpha=0.6,
                    label=name,
                )
            single.set(title=f"{label}: 95% of single batches", ylabel="Ajne + Giné")
            mean.set(
                title=f"{label}: the mean of {trials:,} trials",
                ylabel="Ajne + Giné",
                xlabel="n",
            )
            for axes in (single, mean):
                axes.set_xscale("log")
                axes.set_xticks(sizes, map(str, sizes))
                axes.minorticks_off()
            null, offset = found.values()
            power = (offset > np.quantile(null, 0.95, axis=1, keepdims=True)).mean(
                axis=1
            )
            rows.append([label, *(f"{rate:.3f}" for rate in power)])
        single.legend()
        (FIGURES / "offset-bands.png").write_bytes(render(figure, "png"))
    print_table("Power at 5% against the offset of 0.05", ["n", *sizes], rows)


def roc_comparison(runtime: Runtime) -> None:
    classical = (
        "koltchinskii-sakhanenko",
        "mpq",
        "schott",
        "pseudo-gaussian",
        "skew-optimal",
    )
    paper = {
        "ajne": AjneGine(True, (1, 0)),
        "gine": AjneGine(True, (0, 1)),
        "ajne-gine": AjneGine(True),
    }
    panels = {
        "As published: only the paper's tests get the centre": paper
        | {name: method_class(name)() for name in classical},
        "Every test that can take the centre gets it": paper
        | {
            name: method_class(name)(centered=True)
            for name in (*classical[3:], "omnibus")
        },
    }
    names = list(dict.fromkeys(name for methods in panels.values() for name in methods))
    cells: dict[str, list[str]] = {name: ["", ""] for name in names}
    with canvas(8.6, 4) as figure:
        for place, (axes, (title, methods)) in enumerate(
            zip(figure.subplots(1, 2), panels.items(), strict=True)
        ):
            axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.6)
            for name, method in methods.items():
                samples = (
                    Sample(LAWS[law], 5, 50, 2_500)
                    for law in ("normal", "shifted-normal")
                )
                curve, area = roc_curve(
                    *(statistics(method, sample, runtime) for sample in samples)
                )
                axes.plot(
                    ROC_RATES,
                    curve,
                    f"C{names.index(name)}",
                    label=f"{name.replace(classical[0], 'K-S')} ({area:.2f})",
                )
                cells[name][place] = (
                    f"{np.interp(0.05, ROC_RATES, curve):.3f} ({area:.3f})"
                )
            axes.set(
                title=title,
                xlabel="false alarms",
                ylabel="power",
                xlim=(0, 1),
                ylim=(0, 1.03),
            )
            axes.legend(
                loc="lower right",
                title="test (area)",
                fontsize=8,
                frameon=True,
                edgecolor="none",
            )
        (FIGURES / "roc.png").write_bytes(render(figure, "png"))
    rows = ([name, *row] for name, row in cells.items())
    print_table(
        "The shifted normal: power at 5% (area under the ROC curve)",
        ["Test", "As published", "Given the centre"],
        rows,
    )


def statistics(method: Method, sample: Sample, runtime: Runtime) -> np.ndarray:
    measures = measure_sample(method, sample, runtime)
    return ranking_statistic(
        method, sample, measures, Calibrator(CalibrationSettings(), runtime)
    )


if __name__ == "__main__":
    FIGURES.mkdir(exist_ok=True)
    with open_runtime() as shared_runtime:
        for experiment in (null_laws, offset_bands, roc_comparison):
            experiment(shared_runtime)
