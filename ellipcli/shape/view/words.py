"""Is it elliptical? Is it normal? The words of these two, by their family of laws."""

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.common.choices import Verdict
from ellipcli.common.messages import finding_and_advice
from ellipcli.common.phrases import counted
from ellipcli.reports import wording
from ellipcli.reports.report import Report
from ellipcli.reports.view import ComponentRow, Figures, Picture, View
from ellipcli.shape.families import FAMILIES
from ellipcli.shape.view import citing
from ellipcli.shape.view.plot_data import PlotData


class ShapeView(View):
    def __init__(
        self, report: Report, plot_data: dict[int, PlotData] | None = None
    ) -> None:
        """`plot_data` is that of the few batches that are drawn, by their ids."""
        super().__init__(report)
        self.family = FAMILIES[report.settings["family"]]
        self.title = f"{self.family.title} of"
        self._plot_data = plot_data or {}
        self._has_effects = not np.isnan(self.batches.scores.effect_size).all()

    @property
    def rule(self) -> str:
        return self.rule_with()

    def plotted(self) -> tuple[Floats, str]:
        return self.batches.scores.p_value, "Unadjusted p-values"

    def numbers(self, place: int) -> dict[str, str]:
        batches = self.batches
        numbers = {
            "Rows": f"{batches.n[place]:,}",
            "p-value": wording.p_text(batches.scores.p_value[place]),
            "Adjusted": wording.p_text(batches.p_adjusted[place]),
        }
        if self._has_effects:
            effect = batches.scores.effect_size[place]
            interval = batches.effect_interval[place]
            numbers["Effect"] = wording.effect_number(effect, interval)
        return numbers

    def finding(self, place: int) -> str:
        if self.batches.verdict[place] == Verdict.REJECT:
            finding, _ = finding_and_advice(self.batches.reason[place])
            return f"not {self.settings['family']}: {finding}"
        if self.batches.reason[place]:
            return self.batches.reason[place]
        if self.batches.p_adjusted[place] <= self.settings["alpha"]:
            return "there is a departure, but it is smaller than --min-effect"
        return f"no departure from {self.family.law} was found"

    def details(self, place: int) -> list[tuple[str, str]]:
        result = self.report.result(place)
        adjusted = wording.p_text(self.batches.p_adjusted[place])
        remark = f", adjusted {adjusted}" if self.tested > 1 else f" ({self.rule})"
        details = [("p-value", wording.p_text(result.pvalue) + remark)]
        if advice := finding_and_advice(result.reason or "")[1]:
            details.insert(0, ("Next", advice))
        is_worth_showing = (
            result.pvalue <= self.settings["alpha"] or result.effect_interval
        )
        if result.effect_size is not None and is_worth_showing:
            details.append(("Effect", wording.effect_text(result)))
        detectable = result.detectable_effect
        if detectable and detectable >= wording.LARGE_EFFECT:
            details.append(("Caveat", wording.weak_pass_text(detectable)))
        return details

    def statistic(self, place: int) -> str | None:
        if not self.batches.shape_tested[place]:
            return None
        result = self.report.result(place)
        return f"{result.statistic:.4g}, against {wording.calibration_text(result)}"

    def components(self, place: int) -> list[ComponentRow]:
        if not self.batches.shape_tested[place]:
            return []
        found = self.report.result(place).components
        return [
            ComponentRow(kind.name, kind.looks_for, own.statistic, own.pvalue)
            for kind in self.family.shown
            if (own := found.get(kind.name))
        ]

    def methods_sentences(self) -> list[str]:
        return list(citing.methods_sentences(self.report)) if self.tested else []

    def cited_tables(self) -> list[Figures]:
        return citing.cited_tables(self.report)

    def caveats(self) -> list[str]:
        effects = [
            effect
            for effect in self.batches.detectable_effect
            if effect and effect >= wording.LARGE_EFFECT
        ]
        if not effects:
            return []
        passes = counted(len(effects), "pass", "passes")
        return [f"for {passes}, {wording.weak_pass_text(float(np.median(effects)))}"]

    def pictures(self, place: int) -> list[Picture]:
        # Matplotlib is optional, and slow to import.
        from ellipcli.shape.view import figures

        if not (data := self._plot_data.get(self.batches.id.item(place))):
            return []
        result = self.report.result(place)
        # Its full columns may have more rows than the batch has complete ones.
        pictures = figures.of_cause(data, max(result.n, data.n))
        pictures.append(figures.against_null(data, result.statistic, self.family.name))
        if result.tails or self.family.plots_tails:
            pictures.append(figures.quantiles(data, data.p, result.tails))
        if result.tails and data.series is not None:
            pictures.insert(0, figures.against_bounds(data.series, result))
        return pictures
