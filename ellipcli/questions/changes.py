"""Has it changed? The steps of that question, by a baseline or by a history."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.diagnosis.explaining import explain
from ellipcli.analysis.passes.inputs import INPUT_CHANGED
from ellipcli.analysis.steps import score_shapes
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.common.arrays import Ints, Mask
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Message
from ellipcli.errors import InputError
from ellipcli.options.choices import AspectName, Verdict
from ellipcli.preparing.cutting.runs import label_within
from ellipcli.questions.profiled import Profiled
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.findings import Finding, give_verdicts
from ellipcli.results.report import InputSummary
from ellipcli.watching.accepted import Accepted, with_new_columns
from ellipcli.watching.aspects import aspects_of
from ellipcli.watching.comparing import Compared
from ellipcli.watching.history import History
from ellipcli.watching.judging import find_changes
from ellipcli.watching.lateness import absent_batches, warnings_on_time
from ellipcli.watching.model import Contents
from ellipcli.watching.past import Past
from ellipcli.watching.remarks import only_news, remarking
from ellipcli.watching.schedule import Schedule

_ALL_KEYS = "all keys"


class Changes(NamedTuple):
    """The batches to report, their findings, and what else the report needs."""

    batches: BatchTable
    findings: list[Finding]
    summaries: tuple[InputSummary, ...]
    # None if no batch had a reference.
    compared: Compared | None
    # Rejected batches that were not cut from the data: absent periods, and periods of
    # the table as a whole.
    others: BatchTable


class Watch:
    """One table beside its past: a baseline's, or else its own history."""

    def __init__(self, table: Profiled, baseline: Contents | None) -> None:
        self.table, self._baseline = table, baseline
        options = table.plan.options
        self.past: Past
        if baseline:
            log = table.log(with_new_columns(baseline.record, table.summaries))
            self.past = Accepted(log, baseline)
        else:
            assert options.history
            self.past = History(
                table.log(options.record or table.record), options.history
            )
        self.schedule = Schedule(self.past, table.is_latest, table.summaries)
        self._causes = baseline.warnings if baseline else []

    @property
    def needs_shapes(self) -> Ints:
        """The places of the batches whose shapes are reported or learned from."""
        return np.union1d(
            self.schedule.reported, self.past.learned_from(self.schedule.judged)
        )

    def judge(self) -> tuple[BatchTable, list[Finding], Compared | None]:
        log, schedule, compared = self.past.log, self.schedule, None
        if len(schedule.judged):
            compared = Compared(
                self.past, schedule.judged, aspects_of(log), log.options.adjust
            )
        findings = find_changes(self.past, compared, schedule, self._causes)
        return log.batches.take(schedule.reported), findings, compared

    def changes(self, scored: BatchTable) -> Changes:
        """Find all changes. `scored` has the batches whose shapes were tested."""
        log, schedule = self.past.log, self.schedule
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
        of_keys = BatchTable.concatenate([give_verdicts(batches, findings), absent])
        others = [absent, *self._of_whole_table(of_keys, notes)]
        summaries = [
            replace(
                summary, warnings=only_news(summary.warnings, self._causes, log.watched)
            )
            for summary in self.table.summaries
        ]
        remarked = remarking(summaries, notes, warnings)
        return Changes(
            batches, findings, remarked, compared, BatchTable.concatenate(others)
        )

    def _of_whole_table(
        self, of_keys: BatchTable, notes: list[str]
    ) -> Iterator[BatchTable]:
        """The periods in which all keys together show what no single key does.

        If a baseline cannot judge them, that is added to the `notes`.
        """
        table, baseline, log = self.table, self._baseline, self.past.log
        names = [word for word in log.options.watch if not word.startswith("-")]
        if not table.has_whole_table or names == [AspectName.SHAPE]:
            return
        # Without periods, a run on some of the accepted keys is no fault.
        if (
            baseline
            and not log.period
            and not set(baseline.keys) <= set(self.past.keys)
        ):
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
                raise InputError(
                    f"{summary.source}, with all keys together: {summary.error}"
                )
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


def _adds_to(whole: BatchTable, of_keys: BatchTable) -> Mask:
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


def score(
    table: Profiled, places: Ints, calibrator: Calibrator, *, only_effects: bool = False
) -> BatchTable:
    """Test the shapes of some batches, and say why those that depart do so."""
    wanted, inputs, plan = table.batches.take(places), table.inputs, table.plan
    if not (len(wanted) and plan.options.tests_shape):
        return wanted
    _, scored = score_shapes(
        inputs, plan, calibrator, wanted=wanted, only_effects=only_effects
    )
    if len(scored) < len(wanted):
        raise InputError(INPUT_CHANGED)
    return scored if only_effects else explain(scored, table.summaries, inputs, plan)
