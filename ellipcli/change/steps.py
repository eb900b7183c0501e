"""Has it changed? The steps of that question, by a baseline or by a history."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ellipcli.batching.cutting.runs import label_within
from ellipcli.batching.input_summary import InputSummary
from ellipcli.change.aspects import aspects_of
from ellipcli.change.baseline.contents import Contents
from ellipcli.change.calendar.lateness import absent_batches, warnings_on_time
from ellipcli.change.calendar.schedule import Schedule
from ellipcli.change.findings.comparing import Compared
from ellipcli.change.findings.judging import find_changes
from ellipcli.change.findings.remarks import only_news, remarking
from ellipcli.change.profiles.first_pass import Profiled
from ellipcli.change.references.accepted import Accepted, with_new_columns
from ellipcli.change.references.history import History
from ellipcli.change.references.past import Past
from ellipcli.common.arrays import Ints, Mask
from ellipcli.common.choices import AspectName, Verdict
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Message
from ellipcli.errors import InputError
from ellipcli.reports.findings import Finding, give_verdicts
from ellipcli.reports.result_table import VerdictTable
from ellipcli.shape.diagnosis.explaining import explain
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.steps import score_some

_ALL_KEYS = "all keys"


class Changes(NamedTuple):
    """The batches to report, their findings, and what else the report needs."""

    batches: ShapeTable
    findings: list[Finding]
    summaries: tuple[InputSummary, ...]
    # None if no batch had a reference.
    compared: Compared | None
    # Rejected batches that were not cut from the data: absent periods, and periods of
    # the table as a whole.
    others: VerdictTable


class Watch:
    """One table beside its past: a baseline's, or else its own history."""

    def __init__(self, table: Profiled, baseline: Contents | None) -> None:
        self.table = table
        self._baseline = baseline
        self.past: Past
        if baseline:
            log = table.log(with_new_columns(baseline.record, table.summaries))
            self.past = Accepted(log, baseline)
        else:
            assert table.settings.history
            log = table.log(table.test.inputs.settings.record or table.record)
            self.past = History(log, table.settings.history)
        self.schedule = Schedule(self.past, table.is_latest, table.summaries)
        self._causes = baseline.warnings if baseline else []

    @property
    def needs_shapes(self) -> Ints:
        """The places of the batches whose shapes are reported or learned from."""
        learned_from = self.past.learned_from(self.schedule.judged)
        return np.union1d(self.schedule.reported, learned_from)

    def judge(self) -> tuple[ShapeTable, list[Finding], Compared | None]:
        log = self.past.log
        compared = None
        if len(judged := self.schedule.judged):
            compared = Compared(self.past, judged, aspects_of(log), log.settings.adjust)
        findings = find_changes(self.past, compared, self.schedule, self._causes)
        return log.batches.take(self.schedule.reported), findings, compared

    def changes(self, scored: ShapeTable) -> Changes:
        """Find all changes. `scored` has the batches whose shapes were tested."""
        log = self.past.log
        schedule = self.schedule
        log.batches = log.batches.updated(scored)
        batches, findings, compared = self.judge()
        absent = absent_batches(schedule)
        notes = [*self.past.notes(schedule.judged), *schedule.notes()]
        notes += compared.notes() if compared else []
        warnings = [
            *schedule.warnings(),
            *warnings_on_time(schedule, self.table.summaries),
            *self.past.warnings({gap.key for gap in schedule.gaps}),
        ]
        of_keys = VerdictTable.concatenate([give_verdicts(batches, findings), absent])
        others = [absent, *self._of_whole_table(of_keys, notes)]
        summaries = []
        for summary in self.table.summaries:
            news = only_news(summary.warnings, self._causes, log.watched)
            summaries.append(replace(summary, warnings=news))
        remarked = remarking(summaries, notes, warnings)
        return Changes(
            batches, findings, remarked, compared, VerdictTable.concatenate(others)
        )

    def _of_whole_table(
        self, of_keys: VerdictTable, notes: list[str]
    ) -> Iterator[VerdictTable]:
        """The periods in which all keys together show what no single key does.

        If a baseline cannot judge them, that is added to the `notes`.
        """
        table = self.table
        baseline = self._baseline
        log = self.past.log
        if not table.has_whole_table or log.settings.aspects == [AspectName.SHAPE]:
            return
        # Without periods, a run on some of the accepted keys is no fault.
        lacks_keys = baseline and not set(baseline.keys) <= set(self.past.keys)
        if lacks_keys and not log.period:
            return
        if baseline and not (baseline := baseline.of_whole_table()):
            template = (
                "the baseline holds nothing of all keys together, so those are not "
                "judged as one; accept the data again with {--save-baseline}"
            )
            notes.append(Message(template))
            return
        whole = table.whole_table(baseline.record if baseline else log.record)
        for summary, own in zip(whole.summaries, table.summaries, strict=True):
            if summary.error and not own.error:
                where = f"{summary.source}, with all keys together"
                raise InputError(f"{where}: {summary.error}")
        batches = give_verdicts(*Watch(whole, baseline).judge()[:2])
        batches = batches.take(batches.verdict == Verdict.REJECT)
        batches = batches.take(_adds_to(batches, of_keys))
        labels = (
            label_within(_ALL_KEYS, label) if label else _ALL_KEYS
            for label in batches.label
        )
        # A report goes by the ids, so these follow the keys of their inputs.
        last_ids = np.zeros(len(table.summaries), dtype=int)
        np.maximum.at(last_ids, log.batches.input_number, log.batches.id)
        yield replace(batches, id=last_ids[batches.input_number], label=objects(labels))


def _adds_to(whole: VerdictTable, of_keys: VerdictTable) -> Mask:
    """Which batches of the whole table have a change that the keys do not show.

    They do if each of them has it, or if one has it as surely.
    """
    is_news = np.zeros(len(whole), dtype=bool)
    for place, (first, *_) in enumerate(whole.changes):
        is_then = of_keys.input_number == whole.input_number[place]
        if not np.isnan(number := whole.period.number[place]):
            is_then = (of_keys.period.number <= number) & (number <= of_keys.recency)
        p_values = [
            [change.p_value for change in changes if change.column == first.column]
            for changes in of_keys.changes[is_then]
        ]
        is_in_each = bool(p_values) and all(p_values)
        is_as_sure = min(chain(*p_values), default=np.inf) <= first.p_value
        is_news[place] = not (is_in_each or is_as_sure)
    return is_news


def score(table: Profiled, places: Ints, *, only_effects: bool = False) -> ShapeTable:
    """Test the shapes of some batches, and say why those that depart do so."""
    wanted = table.batches.take(places)
    if not (len(wanted) and table.settings.tests_shape):
        return wanted
    scored = score_some(table.test, wanted, only_effects=only_effects)
    if only_effects:
        return scored
    return explain(table.test, scored, table.summaries).batches
