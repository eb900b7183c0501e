"""Has it changed? The words and figures of that question."""

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.options.choices import AspectName, Verdict
from ellipcli.options.watching import names_all
from ellipcli.preparing.time.periods import span_label
from ellipcli.questions.shape_view import ShapeView
from ellipcli.questions.stretches import stretches_of
from ellipcli.reports.view import ComponentRow, Picture, View, shortened
from ellipcli.reports.wording import p_text
from ellipcli.results.report import Report
from ellipcli.watching.comparing import Compared

_MOST_SPANS = 60


class ChangeView(View):
    title = "Changes in"
    # Flags, texts and times are watched too, so they are not skipped.
    skipped_heading = "Others"
    dropped_from = ", from the test of the shape"

    def __init__(self, report: Report, comparisons: list[Compared]) -> None:
        """Each batch that has a verdict is in one of the `comparisons`, unless it is
        absent.
        """
        super().__init__(report)
        self._comparisons, self._of_shape = comparisons, ShapeView(report)

    @property
    def rule(self) -> str:
        watched, tolerance = self.settings["watch"], self.settings["tolerance"]
        aspects = ", ".join(watched)
        if names_all(watched):
            exceptions = ", ".join(word[1:] for word in watched if word.startswith("-"))
            aspects = f"any aspect but {exceptions}" if exceptions else "any aspect"
        if tolerance == 1:
            condition = ""
        else:
            condition = f", with {tolerance:g} times the usual tolerance"
        return self.rule_with(
            for_what=f" for a change in {aspects}", condition=condition
        )

    @property
    def corrected_for(self) -> str | None:
        if not self.settings["history"]:
            return super().corrected_for
        families = [compared.counterparts.families for compared in self._comparisons]
        has_several = any(
            len(np.unique(of_batches)) < len(of_batches) for of_batches in families
        )
        if has_several:
            return f"the batches of each {self.settings['every'] or 'window'}"
        return None

    def facts_of_method(self) -> list[tuple[str, str]]:
        facts = super().facts_of_method() if self.batches.shape_tested.any() else []
        if count := self.settings["history"]:
            facts.insert(
                0, ("History", f"each batch is judged by the {count:,} before it")
            )
        return facts

    def plotted(self) -> tuple[Floats, str]:
        return (
            self.baseline_p_values,
            "The adjusted p-values of a change, which decided the verdicts",
        )

    def numbers(self, place: int) -> dict[str, str]:
        # Incomplete rows are watched too.
        rows = self.batches.n[place] + self.batches.rows_dropped[place]
        return {"Rows": f"{rows:,}", "Changed? p": self._p_text(place)}

    def finding(self, place: int) -> str:
        return self.batches.reason[place] or "nothing watched has changed"

    def details(self, place: int) -> list[tuple[str, str]]:
        details = [
            (
                "History" if self.settings["history"] else "Baseline",
                self.against_baseline(place) or "",
            )
        ]
        if len(self.report) == 1:
            details.append(("Rule", self.rule))
        return details + [("Changed", text) for text in self.changes(place)]

    def against_baseline(self, place: int) -> str | None:
        if self.baseline_p_values[place] == 0:
            return "changed (a fact, which needs no test)"
        outcome = "changed" if self.batches.changes[place] else "no change"
        return (
            self.batches.baseline[place]
            and f"{outcome} (p-value {self._p_text(place)})"
        )

    def changes(self, place: int, most: int = 8) -> list[str]:
        return shortened(
            [f"{one.aspect}: {one.description}" for one in self.batches.changes[place]],
            most,
        )

    def excused(self) -> list[str]:
        reasons = np.where(
            self.batches.verdict == Verdict.PASS, self.batches.reason, ""
        )
        return self.by_kind(reasons, lambda reason: [reason])

    def components(self, place: int) -> list[ComponentRow]:
        if self._has_another_shape(place):
            return self._of_shape.components(place)
        return []

    def pictures(self, place: int) -> list[Picture]:
        # Matplotlib is optional, and slow to import.
        from ellipcli.questions.change_figures import against_accepted

        if self._has_another_shape(place):
            of_shape = self._of_shape.pictures(place)
        else:
            of_shape = []
        if self.batches.sample[place] is None:
            return of_shape
        compared = next(
            one for one in self._comparisons if self.batches.id[place] in one.batches.id
        )
        return [*against_accepted(self.report, compared, place), *of_shape]

    def galleries(self) -> dict[str, list[Picture]]:
        from ellipcli.questions.change_axis import TimeAxis
        from ellipcli.questions.change_overview import overview
        from ellipcli.questions.change_series import changed_series

        axis = TimeAxis(self.report)
        at_a_glance = [overview(self.report, axis)] if self.tested > 1 else []
        return {
            "At a glance": at_a_glance,
            "What changed, and when": changed_series(
                self.report, self._comparisons, axis
            ),
        }

    def all_rejected(self) -> str | None:
        """The rejected periods.

        Those that follow each other are named by their first and last.
        """
        batches, period = self.batches, self.settings["every"]
        rejected = batches.take(batches.verdict == Verdict.REJECT)
        if not period or np.isnan(rejected.period.number).any():
            return None
        stretches = stretches_of(
            zip(
                rejected.period.number.tolist(),
                (rejected.recency + 1).tolist(),
                strict=True,
            )
        )
        spans = [
            span_label(int(start), int(end) - 1, period) for start, end in stretches
        ]
        if len(spans) > _MOST_SPANS:
            earlier = [f"{len(spans) - _MOST_SPANS:,} earlier stretches"]
        else:
            earlier = []
        return ", ".join([*earlier, *spans[-_MOST_SPANS:]])

    def _p_text(self, place: int) -> str:
        if self.baseline_p_values[place] == 0:
            return "fact"
        return p_text(self.baseline_p_values[place])

    def _has_another_shape(self, place: int) -> bool:
        return any(
            change.aspect == AspectName.SHAPE for change in self.batches.changes[place]
        )
