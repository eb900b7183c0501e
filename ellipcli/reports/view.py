"""One view of a run for people: what is shown, and in which words.

Each format only lays it out.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Objects
from ellipcli.common.choices import Adjustment, Verdict
from ellipcli.common.messages import GUESSES, cause_of, kind_of
from ellipcli.common.phrases import counted, listing
from ellipcli.reports import wording
from ellipcli.reports.report import Report
from ellipcli.reports.wording import by_reason, shortened

_CORRECTIONS = {
    Adjustment.HOLM: "Holm's correction",
    Adjustment.BENJAMINI_HOCHBERG: "Benjamini and Hochberg's correction",
}
# Under --tails the table of batches is a series, and lists so many.
_BATCHES_WITH_TAILS = 250
_LABELS_OF_CENTER = {"estimate": "centre estimated", "zero": "about zero"}
_GIVEN_CENTER = "about the given centre"
_OF_DIRECTIONS = "about zero (the rows are directions)"
_MOST_INPUT_WARNINGS = 10


class Row(NamedTuple):
    """A batch in the table. Its `numbers` are by their headings."""

    place: int
    title: str
    verdict: Verdict
    numbers: dict[str, str]
    reason: str | None


class Figures(NamedTuple):
    """A table of figures. The first cell of each row names it."""

    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    note: str = ""


class ComponentRow(NamedTuple):
    name: str
    looks_for: str
    statistic: float
    p_value: float


class Picture(NamedTuple):
    """A figure of the HTML report. `uri` holds the image, and `alt` describes it."""

    uri: str
    alt: str
    caption: str = ""
    title: str = ""
    is_narrow: bool = False
    is_wide: bool = False


class View(ABC):
    """What reports say whatever the question.

    Each question has a subclass, with its own words and figures.

    All texts are plain, with users' names in backquotes.
    """

    # What stands before the subject in a title.
    title: str
    # What stands before the columns that are no measurements.
    skipped_heading = "Skipped"
    # What rows with a missing value were dropped from, unless from everything.
    dropped_from = ""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.batches = report.batches
        self.settings = report.settings
        self.summary = report.summary
        self.tested = len(report) - self.summary["untested"]
        self.has_tails = any(self.batches.tails)

    @property
    @abstractmethod
    def rule(self) -> str:
        """When a batch is rejected."""

    @abstractmethod
    def plotted(self) -> tuple[Floats, str]:
        """Each batch's p-value for the plot of all batches, and what that is."""

    @abstractmethod
    def numbers(self, place: int) -> dict[str, str]:
        """A batch's numbers in the table, by their headings."""

    @abstractmethod
    def finding(self, place: int) -> str:
        """The verdict in words."""

    @abstractmethod
    def details(self, place: int) -> list[tuple[str, str]]:
        """The figures of a batch that has a verdict, each with its label."""

    @abstractmethod
    def components(self, place: int) -> list[ComponentRow]:
        """The statistics that are worth showing of one batch."""

    @abstractmethod
    def pictures(self, place: int) -> list[Picture]:
        """The figures of one batch.

        There are none unless it is among the few that are drawn.
        """

    def statistic(self, place: int) -> str | None:
        """A batch's test statistic, and what it was compared with."""
        return None

    @property
    def together(self) -> str | None:
        """A line for batches that pass one by one, but not together."""
        together = self.report.together
        return wording.together_text(together, self.tested) if together else None

    def methods_sentences(self) -> list[str]:
        """What was tested and how, as a paper would say it."""
        return []

    def cited_tables(self) -> list[Figures]:
        """The textbook tests that papers cite."""
        return []

    def galleries(self) -> dict[str, list[Picture]]:
        """Pictures of the whole run, under their headings."""
        return {}

    def against_baseline(self, place: int) -> str | None:
        """How a batch compares with the baseline."""
        return None

    def changes(self, place: int, most: int = 8) -> list[str]:
        """The changes that a batch's reason has no room for."""
        return []

    def rejections(self, rows: list[Row]) -> list[str]:
        """A line for each reason of the rejected ones among these."""
        rejected = (row for row in rows if row.verdict == Verdict.REJECT)
        return by_reason((row.title, row.reason or "") for row in rejected)

    def excused(self) -> list[str]:
        """Lines for the batches that pass with a reason."""
        return []

    def caveats(self) -> list[str]:
        """Lines for the passes that say little."""
        return []

    @property
    def subject(self) -> str:
        if not (read := self.report.readable):
            failed = self.report.unreadable
            if len(failed) == 1:
                return f"{failed[0].source}: not read"
            return f"{counted(len(failed), 'input')}: not read"
        name = read[0].source if len(read) == 1 else counted(len(read), "input")
        return f"{name}: {counted(sum(summary.rows for summary in read), 'row')}"

    @property
    def verdict(self) -> Verdict:
        if self.summary["rejected"]:
            return Verdict.REJECT
        if self.summary["untested"] or self.report.unreadable:
            return Verdict.UNTESTED
        return Verdict.PASS

    @property
    def headline(self) -> str:
        if self.report.is_waiting:
            return "no batch can be judged yet"
        names = ("passed", "rejected", "untested")
        counts = ", ".join(f"{self.summary[name]:,} {name}" for name in names)
        if unread := len(self.report.unreadable):
            counts += f"; {counted(unread, 'input')} not read"
        return f"{counted(len(self.report), 'batch', 'batches')}: {counts}"

    @property
    def corrected_for(self) -> str | None:
        """What --adjust corrects for, if there is more than one."""
        # A batch whose verdict hangs on a guess was counted before that was known.
        reasons = self.batches.reason[self.batches.verdict == Verdict.UNTESTED]
        count = self.tested + sum(cause_of(reason) in GUESSES for reason in reasons)
        return f"{count:,} batches" if count > 1 else None

    def rule_with(self, *, for_what: str = "", condition: str = "") -> str:
        text = f"reject if p <= {self.settings['alpha']:g}{for_what}"
        if self.corrected_for:
            correction = _CORRECTIONS.get(self.settings["adjust"])
            if correction:
                text += f" after {correction} for {self.corrected_for}"
            else:
                text += ", with no correction"
        if least := self.settings["min_effect"]:
            condition += f", and the effect size is at least {least:g}"
        return text + condition

    def facts(self, most: int) -> list[tuple[str, str]]:
        """What was read and how it was tested, once for all inputs that share it."""
        summaries = self.report.readable
        facts = [("Columns", ", ".join(summary.columns)) for summary in summaries]
        for skipped in filter(None, (summary.skipped_columns for summary in summaries)):
            text = ", ".join(f"{name} ({why})" for name, why in skipped.items())
            facts.append((self.skipped_heading, text))
        if (self.batches.stride > 1).any():
            timed = (summary for summary in summaries if summary.time_columns)
            facts += [("Time", ", ".join(summary.time_columns)) for summary in timed]
        facts += [("Note", note) for summary in summaries for note in summary.notes]
        facts = list(dict.fromkeys(facts))
        if len(facts) > most:
            facts[most:] = [("", "and more; the JSON report lists every input")]
        if last := self.settings["last"]:
            latest = "latest batch" if last == 1 else f"{last:,} latest batches"
            facts.append(("Judged", f"only the {latest} of each key"))
        if since := self.settings["since"]:
            facts.append(("Since", f"{since}; earlier rows are left out"))
        if left_over := sum(summary.rows_left_over for summary in summaries):
            text = f"{counted(left_over, 'row')} in no window, not tested"
            facts.append(("Left over", text))
        for name in ("config", "baseline"):
            if path := self.settings[name]:
                facts.append((name.capitalize(), path))
        return facts + self.facts_of_method()

    def facts_of_method(self) -> list[tuple[str, str]]:
        facts = []
        batches = self.batches
        # Rows that have no group are counted among the repairs.
        if dropped := int((batches.rows_dropped - batches.within.lone_rows).sum()):
            why = f"with a missing value, or at the centre{self.dropped_from}"
            facts.append(("Dropped", f"{counted(dropped, 'row')} {why}"))
        repairs = self.by_kind(batches.repairs, lambda repairs: repairs.values.values())
        if len(batches):
            facts.append(("Method", self._method))
        return [*facts, *(("Repaired", line) for line in repairs)]

    @property
    def _method(self) -> str:
        center = _LABELS_OF_CENTER.get(self.settings["center"], _GIVEN_CENTER)
        if within := self.settings["within"]:
            center = f"about the centre of each group of {listing(within)}"
        about = {self.settings["method"]: center}
        names = sorted(set(self.batches.method))
        return "; ".join(f"{name}, {about.get(name, _OF_DIRECTIONS)}" for name in names)

    @cached_property
    def baseline_p_values(self) -> Floats:
        """Each batch's adjusted p-value against the baseline, or NaN."""
        comparisons = self.batches.baseline
        return np.array([own.p_adjusted if own else np.nan for own in comparisons])

    def worst(self, count: int) -> list[Row]:
        return [self.row(place) for place in self.batches.worst(count).tolist()]

    def listed(self, count: int) -> list[Row]:
        """The rows of the table of batches: the worst, or under --tails in order."""
        if self.has_tails:
            return sorted(self.worst(_BATCHES_WITH_TAILS))
        return self.worst(count)

    def row(self, place: int) -> Row:
        verdict = self.batches.verdict[place]
        reason = self.batches.reason[place]
        numbers = self.numbers(place)
        if self.has_tails:
            numbers["Tail df"] = wording.degrees_number(self.batches.tails[place])
        return Row(place, self.report.title(place), verdict, numbers, reason)

    def further_details(self, place: int) -> dict[str, str]:
        """The figures of a batch that decide no verdict, by their labels."""
        batches = self.batches
        details = {}
        if mardia := batches.mardia[place]:
            details["Mardia"] = wording.mardia_text(mardia)
            if batches.within.groups[place]:
                details["Box's M"] = wording.box_text(batches.box_m[place])
        if tails := batches.tails[place]:
            details["Tails"] = wording.tails_text(tails)
            if tails.finding:
                details["Breaches"] = tails.finding
        return details

    def all_details(self, place: int) -> list[tuple[str, str]]:
        if self.batches.verdict[place] == Verdict.UNTESTED:
            return []
        return [*self.details(place), *self.further_details(place).items()]

    def breaches(self) -> list[str]:
        """A line for each batch that breaks a bound of its t beyond chance."""
        return [
            f"{self.report.title(place)}: {tails.finding}"
            for place in np.flatnonzero(self.batches.tails).tolist()
            if (tails := self.batches.tails[place]).finding
        ]

    def bounds(self, place: int) -> Figures | None:
        """The bounds of a batch's fitted t, and the rows beyond them."""
        if not (tails := self.batches.tails[place]):
            return None
        rows: list[tuple[str, ...]] = [
            (
                "mean of the columns" if own.column is None else own.column,
                *(f"{own.lower:.4g}", f"{own.below:,}"),
                *(f"{own.upper:.4g}", f"{own.above:,}"),
            )
            for own in tails.breaches
        ]
        note = f"Expected beyond each bound: {tails.breaches[0].expected:,.1f} rows."
        headings = ("Series", "1% bound", "Rows below", "99% bound", "Rows above")
        return Figures("Bounds of the fitted t", headings, rows, note)

    def problems(self, most: int) -> dict[str, list[str]]:
        """What needs a look, under its headings."""
        lists = {
            "Not read": self.unreadable(),
            "Untested": self.untested(),
            "Warnings": self.warnings(),
        }
        if len(self.report) > 1:
            lists |= {"Caveat": self.caveats(), "Breaches": self.breaches()}
        return {name: shortened(lines, most) for name, lines in lists.items() if lines}

    def unreadable(self) -> list[str]:
        return [f"{failed.source}: {failed.error}" for failed in self.report.unreadable]

    def untested(self) -> list[str]:
        is_untested = self.batches.verdict == Verdict.UNTESTED
        reasons = np.where(is_untested, self.batches.reason, "")
        return self.by_kind(reasons, lambda reason: [reason])

    def warnings(self) -> list[str]:
        return self.warnings_of_inputs() + self.by_kind(self.batches.warnings, tuple)

    def warnings_of_inputs(self) -> list[str]:
        inputs = self.report.inputs
        lines = [
            f"{summary.source}: {text}" if len(inputs) > 1 else text
            for summary in inputs
            for text in summary.warnings
        ]
        return shortened(lines, _MOST_INPUT_WARNINGS)

    def by_kind(
        self, entries: Objects, messages_of: Callable[[Any], Iterable[str]]
    ) -> list[str]:
        """One line for each kind of message in the batches' entries."""
        kinds: dict[object, list[tuple[int, str]]] = {}
        for place in np.flatnonzero(entries).tolist():
            for message in messages_of(entries[place]):
                kinds.setdefault(kind_of(message), []).append((place, message))
        lines = []
        for (place, message), *others in kinds.values():
            title = self.report.title(place)
            if others:
                title += (
                    f" and {counted(len(others), 'more batch', 'more batches')} like it"
                )
            lines.append(f"{title}: {message}" if len(self.report) > 1 else message)
        return lines
