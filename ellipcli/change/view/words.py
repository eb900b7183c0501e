"""Has it changed? The words and figures of that question."""

from functools import cached_property

import numpy as np

from ellipcli.batching.time.periods import period_label
from ellipcli.change.findings.comparing import Compared
from ellipcli.change.findings.reasons import untold
from ellipcli.change.watched import names_all
from ellipcli.change.words import as_age
from ellipcli.common.arrays import Floats, Ints, places_by_value
from ellipcli.common.choices import ALL, AspectName, Verdict
from ellipcli.reports.report import Report
from ellipcli.reports.view import ComponentRow, Picture, Row, View
from ellipcli.reports.wording import by_reason, p_text, shortened
from ellipcli.shape.view.plot_data import PlotData
from ellipcli.shape.view.words import ShapeView

_NO_CHANGE = "no change beyond the tolerance"


class ChangeView(View):
    title = "Changes in"
    # Flags, texts and times are watched too, so they are not skipped.
    skipped_heading = "Others"
    dropped_from = ", from the test of the shape"

    def __init__(
        self,
        report: Report,
        compared: Compared | None,
        samples: dict[int, Floats],
        plot_data: dict[int, PlotData],
    ) -> None:
        """The last two are of the few batches that are drawn, by their ids."""
        super().__init__(report)
        self._compared = compared
        self._samples = samples
        self._of_shape = ShapeView(report, plot_data)

    @cached_property
    def _rows(self) -> Ints:
        """Each batch's row in the comparison. -1 if it has none, as an absent one."""
        rows: dict[tuple[int, str], int] = {}
        if self._compared:
            own = self._compared.now.log.batches.take(self._compared.places)
            names = zip(own.id.tolist(), own.label, strict=True)
            rows = {name: row for row, name in enumerate(names)}
        names = zip(self.batches.id.tolist(), self.batches.label, strict=True)
        return np.array([rows.get(name, -1) for name in names], dtype=int)

    @property
    def rule(self) -> str:
        condition = ""
        if (tolerance := self.settings["tolerance"]) != 1:
            condition = f", with {tolerance:g} times the usual tolerance"
        return self.rule_with(for_what=" for a change", condition=condition)

    @property
    def corrected_for(self) -> str | None:
        if not self.settings["history"]:
            return super().corrected_for
        if len({key for key in self.batches.key if key}) > 1:
            return f"the batches of each {self.settings['every'] or 'window'}"
        return None

    def facts_of_method(self) -> list[tuple[str, str]]:
        facts = []
        watch = list(self.settings["watch"])
        if count := self.settings["history"]:
            text = f"each batch is judged by the {count:,} good ones before it"
            facts.append(("History", text))
        if names_all(watch):
            watch = [ALL, *(word for word in watch if word.startswith("-"))]
        if watch != ([ALL, f"-{AspectName.SHAPE}"] if count else [ALL]):
            facts.append(("Watched", ",".join(watch)))
        if self.batches.shape_tested.any():
            facts += super().facts_of_method()
        return facts

    def facts(self, most: int) -> list[tuple[str, str]]:
        """As in `View`. Under --last, they say how old the judged batches are."""
        age = self._age(np.arange(len(self.report))) if len(self.report) > 1 else ""
        return [
            (label, text + age * (label == "Judged"))
            for label, text in super().facts(most)
        ]

    def _age(self, places: Ints) -> str:
        """Under --last: the end of a sentence, on how old the newest of these is."""
        if not self.settings["last"]:
            return ""
        seconds_over = self.batches.period.seconds_over[places]
        seconds = np.fmin.reduce(seconds_over, initial=np.inf)
        if seconds < 0:
            return f"; the {self.settings['every']} is not over"
        if seconds < np.inf:
            return f"; the {self.settings['every']} ended {as_age(seconds)} ago"
        newest = min(summary.ages.newest for summary in self.report.inputs)
        if newest == np.inf:
            return ""
        return f"; the newest row is {as_age(max(newest, 0))} old"

    def worst(self, count: int) -> list[Row]:
        """As in `View`, but the rejected ones and then the others are in time order."""
        recency = np.nan_to_num(self.batches.recency)

        def order(row: Row) -> tuple[bool, float, int]:
            return row.verdict != Verdict.REJECT, recency[row.place], row.place

        return sorted(super().worst(count), key=order)

    def rejections(self, rows: list[Row]) -> list[str]:
        """A line for each rejected batch of the run, in time order.

        Periods in a row that have one fault share a line, with the reason of the last.
        """
        batches = self.batches
        period = self.settings["every"]
        rejected = np.flatnonzero(batches.verdict == Verdict.REJECT)
        rejected = rejected[np.argsort(batches.recency[rejected], kind="stable")]
        faults = []
        for place in rejected:
            change = batches.changes[place][0]
            faults.append((batches.key[place], change.aspect, change.column))
        runs = []
        for alike in places_by_value(faults).values():
            breaks = np.diff(batches.period.number[rejected[alike]]) != 1
            runs += np.split(alike, np.flatnonzero(breaks) + 1)
        lines = []
        for first, last in sorted(run[[0, -1]].tolist() for run in runs):
            title = self.report.title(rejected[first])
            if last != first:
                number = int(batches.recency[rejected[last]])
                title += f" to {period_label(number, period)}"
            lines.append((title, batches.reason[rejected[last]]))
        return by_reason(lines)

    def plotted(self) -> tuple[Floats, str]:
        what = "The adjusted p-values of a change, which decided the verdicts"
        return self.baseline_p_values, what

    def numbers(self, place: int) -> dict[str, str]:
        # Incomplete rows are watched too.
        rows = self.batches.n[place] + self.batches.rows_dropped[place]
        return {"Rows": f"{rows:,}", "Changed? p": self._p_text(place)}

    def finding(self, place: int) -> str:
        reason = self.batches.reason[place] or _NO_CHANGE
        is_pass = self.batches.verdict[place] == Verdict.PASS
        return reason + self._age(np.array([place])) if is_pass else reason

    def details(self, place: int) -> list[tuple[str, str]]:
        details = [("Also", text) for text in self.changes(place)]
        if self.baseline_p_values[place] > 0:
            rule = f" ({self.rule})" if len(self.report) == 1 else ""
            details.append(("p-value", self._p_text(place) + rule))
        return details

    def against_baseline(self, place: int) -> str | None:
        if not self.batches.baseline[place]:
            return None
        outcome = "changed" if self.batches.changes[place] else _NO_CHANGE
        return f"{outcome} (p-value {self._p_text(place)})"

    def changes(self, place: int, most: int = 8) -> list[str]:
        if not self._compared:
            return []
        found = self._compared.rejecting.get(self._rows[place], [])
        return shortened(untold(found), most)

    def excused(self) -> list[str]:
        is_pass = self.batches.verdict == Verdict.PASS
        reasons = np.where(is_pass, self.batches.reason, "")
        return self.by_kind(reasons, lambda reason: [reason])

    def components(self, place: int) -> list[ComponentRow]:
        if self._has_another_shape(place):
            return self._of_shape.components(place)
        return []

    def pictures(self, place: int) -> list[Picture]:
        # Matplotlib is optional, and slow to import.
        from ellipcli.change.view.one_batch import against_accepted

        pictures: list[Picture] = []
        sample = self._samples.get(self.batches.id.item(place))
        row = self._rows.item(place)
        if sample is not None and self._compared and row >= 0:
            pictures += against_accepted(
                self.report, place, sample, self._compared, row
            )
        if self._has_another_shape(place):
            pictures += self._of_shape.pictures(place)
        return pictures

    def galleries(self) -> dict[str, list[Picture]]:
        from ellipcli.change.view.overview import overview
        from ellipcli.change.view.series import changed_series
        from ellipcli.change.view.time_axis import TimeAxis

        if not self._compared:
            return {}
        axis = TimeAxis(self.report)
        series = changed_series(self.report, self._compared, self._rows, axis)
        return {
            "At a glance": [overview(self.report, axis)] if self.tested > 1 else [],
            "What changed, and when": series,
        }

    def _p_text(self, place: int) -> str:
        p_value = self.baseline_p_values[place]
        return p_text(p_value) if p_value else "0"

    def _has_another_shape(self, place: int) -> bool:
        aspects = [change.aspect for change in self.batches.changes[place]]
        return AspectName.SHAPE in aspects
