"""One view of a run for people: what is shown, and in which words. Each format only lays it out."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ellipcli.analysis.families import FAMILIES
from ellipcli.common.arrays import Floats, Objects
from ellipcli.common.messages import kind_of
from ellipcli.common.phrases import counted
from ellipcli.engine.components import NORMALITY
from ellipcli.options.choices import Adjustment, AspectName, Verdict
from ellipcli.reports import wording
from ellipcli.results.report import Report

_CORRECTIONS = {
    Adjustment.HOLM: "Holm's correction",
    Adjustment.BENJAMINI_HOCHBERG: "Benjamini and Hochberg's correction",
}
_MOST_INPUT_WARNINGS = 10
_MOST_CHANGES = 8


class Row(NamedTuple):
    """A batch in the table. Its `numbers` are by their headings."""

    place: int
    title: str
    verdict: Verdict
    numbers: dict[str, str]
    reason: str | None
    tails: str | None


class ComponentRow(NamedTuple):
    name: str
    looks_for: str
    statistic: float
    p_value: float


class View:
    """All texts are plain, with users' names in backquotes."""

    def __init__(self, report: Report) -> None:
        self.report, self._batches, self._settings = report, report.batches, report.settings
        self.summary, self.family = report.summary, FAMILIES[report.settings["family"]]
        self.tested = len(report) - self.summary["untested"]

    @property
    def subject(self) -> str:
        read = self.report.readable
        name = read[0].source if len(read) == 1 else counted(len(read), "input")
        return f"{name}: {counted(sum(summary.rows for summary in read), 'row')}"

    @property
    def verdict(self) -> Verdict:
        if self.summary["rejected"]:
            return Verdict.REJECT
        return Verdict.UNTESTED if self.summary["untested"] else Verdict.PASS

    @property
    def headline(self) -> str:
        counts = ", ".join(f"{self.summary[name]:,} {name}" for name in ("passed", "rejected", "untested"))
        return f"{counted(len(self.report), 'batch', 'batches')}: {counts}"

    @property
    def rule(self) -> str:
        settings = self._settings
        text = f"reject if p <= {settings['alpha']:g}"
        if self.report.is_watching:
            aspects = "any aspect" if len(settings["watch"]) == len(AspectName) else ", ".join(settings["watch"])
            text += f" for a change in {aspects}"
        if self.tested > 1:
            correction = _CORRECTIONS.get(settings["adjust"])
            text += f" after {correction} for {self.tested:,} batches" if correction else ", with no correction"
        if settings["tolerance"] != 1:
            text += f", with {settings['tolerance']:g} times the usual tolerance"
        if settings["baseline"] and not self.report.is_watching:
            text += ", and likewise for being worse than the baseline"
        if settings["min_effect"]:
            text += f", and the effect size is at least {settings['min_effect']:g}"
        return text

    def facts(self, most: int) -> list[tuple[str, str]]:
        """What was read and how it was tested, once for all inputs that share it."""
        summaries, batches = self.report.readable, self._batches
        facts = [("Columns", ", ".join(summary.columns)) for summary in summaries]
        for skipped in filter(None, (summary.skipped_columns for summary in summaries)):
            facts.append(("Skipped", ", ".join(f"{name} ({why})" for name, why in skipped.items())))
        if (batches.stride > 1).any():
            facts += [("Time", ", ".join(summary.time_columns)) for summary in summaries if summary.time_columns]
        facts += [("Note", note) for summary in summaries for note in summary.notes]
        facts = list(dict.fromkeys(facts))
        if len(facts) > most:
            facts[most:] = [("", "and more; the JSON report lists every input")]
        if last := self._settings["last"]:
            facts.append(
                ("Judged", f"only the {'latest batch' if last == 1 else f'{last:,} latest batches'} of each key")
            )
        if left_over := sum(summary.rows_left_over for summary in summaries):
            facts.append(("Left over", f"{counted(left_over, 'row')} in no window, not tested"))
        if dropped := int(batches.rows_dropped.sum()):
            only = ", from the test of the shape" if self.report.is_watching else ""
            facts.append(("Dropped", f"{counted(dropped, 'row')} with a missing value, or at the centre{only}"))
        facts += [(name.capitalize(), self._settings[name]) for name in ("config", "baseline") if self._settings[name]]
        repairs = self._by_kind(batches.repairs, lambda repairs: repairs.values.values())
        return [*facts, ("Method", self._method), *(("Repaired", line) for line in repairs)]

    @property
    def _method(self) -> str:
        center = {"estimate": "centre estimated", "zero": "about zero"}.get(
            self._settings["center"], "about the given centre"
        )
        return "; ".join(
            f"{name}, {center}" if name == self._settings["method"] else f"{name}, about zero (the rows are directions)"
            for name in sorted(set(self._batches.method))
        )

    @cached_property
    def _against_baseline(self) -> Floats:
        return np.array([comparison.p_adjusted if comparison else np.nan for comparison in self._batches.baseline])

    def plotted(self) -> tuple[Floats, str]:
        """Each batch's p-value for the plot, and what that is. Against a baseline, it is the one that decided."""
        if self.report.is_watching:
            return self._against_baseline, "The adjusted p-values of a change, which decided the verdicts"
        if self._settings["baseline"]:  # both must be small for a rejection
            return np.fmax(
                self._batches.p_adjusted, self._against_baseline
            ), "The adjusted p-values that decided the verdicts"
        return self._batches.scores.p_value, "Unadjusted p-values"

    def worst(self, count: int) -> list[Row]:
        return [self.row(place) for place in self._batches.worst(count).tolist()]

    def row(self, place: int) -> Row:
        batches = self._batches
        p_values = {"p-value": batches.scores.p_value, "Adjusted": batches.p_adjusted}
        interval = batches.effect_interval[place]
        if self.report.is_watching:
            p_values, interval = {"Changed? p": self._against_baseline}, None
        elif self._settings["baseline"]:
            p_values["Worse? p"], interval = self._against_baseline, None
        # The columns are watched in incomplete rows too.
        rows = batches.n[place] + batches.rows_dropped[place] if self.report.is_watching else batches.n[place]
        numbers = {"Rows": f"{rows:,}"}
        numbers |= {heading: wording.p_text(values[place]) for heading, values in p_values.items()}
        if not self.report.is_watching:
            numbers["Effect"] = wording.effect_number(batches.scores.effect_size[place], interval)
        tails = batches.tails[place] and wording.tails_text(batches.tails[place])
        return Row(place, self.report.title(place), batches.verdict[place], numbers, batches.reason[place], tails)

    def finding(self, place: int) -> str:
        """The verdict in words."""
        batches = self._batches
        if self.report.is_watching:
            return batches.reason[place] or "nothing watched has changed"
        if batches.reason[place]:
            return (
                f"not {self._settings['family']}: {batches.reason[place]}"
                if batches.verdict[place] == Verdict.REJECT
                else batches.reason[place]
            )
        if batches.p_adjusted[place] <= self._settings["alpha"]:
            return "there is a departure, but it is smaller than --min-effect"
        return f"no departure from {self.family.law} was found"

    def details(self, place: int) -> list[tuple[str, str]]:
        """The figures of one batch, each with its label."""
        if self._batches.verdict[place] == Verdict.UNTESTED:
            return []
        result = self.report.result(place)
        if result.baseline and self.report.is_watching:
            details = [("Baseline", wording.baseline_text(result.baseline, result.changes, watching=True))]
            details += [("Rule", self.rule)] if len(self.report) == 1 else []
            details += [("Changed", text) for text in self.changes(place)]
            return details + ([("Tails", wording.tails_text(result.tails))] if result.tails else [])
        adjusted = (
            f", adjusted {wording.p_text(self._batches.p_adjusted[place])}" if self.tested > 1 else f" ({self.rule})"
        )
        details = [
            ("p-value", wording.p_text(result.pvalue) + adjusted),
            ("Statistic", f"{result.statistic:.4g}, against {wording.calibration_text(result)}"),
        ]
        if result.effect_size is not None and (result.pvalue <= self._settings["alpha"] or result.effect_interval):
            details.append(("Effect", wording.effect_text(result)))
        if (result.detectable_effect or 0) >= wording.LARGE_EFFECT:
            details.append(("Caveat", wording.weak_pass_text(result.detectable_effect or 0)))
        if result.baseline:
            details.append(("Baseline", wording.baseline_text(result.baseline, (), watching=False)))
        if result.tails:
            details.append(("Tails", wording.tails_text(result.tails)))
        return details

    def changes(self, place: int) -> list[str]:
        return shortened(list(map(wording.change_text, self._batches.changes[place])), _MOST_CHANGES)

    def is_about_shape(self, place: int) -> bool:
        """Under --watch, the figures of the shape are shown only if that has changed."""
        changed = [change.aspect for change in self._batches.changes[place]]
        return bool(self._batches.shape_tested[place]) and (not self.report.is_watching or AspectName.SHAPE in changed)

    def components(self, place: int) -> list[ComponentRow]:
        parts = self.report.result(place).components if self.is_about_shape(place) else {}
        if "shape" in parts:  # it stands for the components of the omnibus
            parts = {component.name: parts[component.name] for component in NORMALITY}
        return [
            ComponentRow(name, text, parts[name].statistic, parts[name].pvalue)
            for name, text in wording.LOOKS_FOR.items()
            if name in parts
        ]

    def problems(self, most: int) -> dict[str, list[str]]:
        """What needs a look, under its headings."""
        lists = {"Not read": self.unreadable(), "Untested": self.untested(), "Warnings": self.warnings()}
        lists["Caveat"] = self.weak_passes() if len(self.report) > 1 else []
        return {heading: shortened(lines, most) for heading, lines in lists.items() if lines}

    def excused(self) -> list[str]:
        """Lines for the batches that pass with a reason."""
        reasons = np.where(self._batches.verdict == Verdict.PASS, self._batches.reason, "")
        if self.report.is_watching:
            return self._by_kind(reasons, lambda reason: reason.values.values())
        count = int(np.count_nonzero(reasons))
        return (
            [f"{counted(count, 'batch is', 'batches are')} not elliptical, but no worse than the baseline"]
            if count
            else []
        )

    def weak_passes(self) -> list[str]:
        """A line for the passes that could have missed a large departure."""
        effects = [effect for effect in self._batches.detectable_effect if effect and effect >= wording.LARGE_EFFECT]
        if not effects or self._settings["baseline"]:
            return []
        passes = counted(len(effects), "pass", "passes")
        return [f"for {passes}, {wording.weak_pass_text(float(np.median(effects)))}"]

    def unreadable(self) -> list[str]:
        return [f"{summary.source}: {summary.error}" for summary in self.report.unreadable]

    def untested(self) -> list[str]:
        reasons = np.where(self._batches.verdict == Verdict.UNTESTED, self._batches.reason, "")
        return self._by_kind(reasons, lambda reason: [reason])

    def warnings(self) -> list[str]:
        inputs = self.report.inputs
        lines = [
            f"{summary.source}: {text}" if len(inputs) > 1 else text for summary in inputs for text in summary.warnings
        ]
        return shortened(lines, _MOST_INPUT_WARNINGS) + self._by_kind(self._batches.warnings, tuple)

    def _by_kind(self, entries: Objects, messages_of: Callable[[Any], Iterable[str]]) -> list[str]:
        """One line for each kind of message in the batches' entries, however many batches have it."""
        kinds: dict[object, list[tuple[int, str]]] = {}
        for place in np.flatnonzero(entries).tolist():
            for message in messages_of(entries[place]):
                kinds.setdefault(kind_of(message), []).append((place, message))
        lines = []
        for (place, message), *others in kinds.values():
            more = f" and {counted(len(others), 'more batch', 'more batches')} like it" if others else ""
            lines.append(f"{self.report.title(place)}{more}: {message}" if len(self.report) > 1 else message)
        return lines


def shortened(lines: list[str], most: int) -> list[str]:
    return (
        [*lines[:most], f"and {len(lines) - most:,} more; the JSON report has them all"] if len(lines) > most else lines
    )
