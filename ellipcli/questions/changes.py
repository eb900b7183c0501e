"""Has it changed? The steps of that question, by a baseline or by each period's
history.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.measuring.fitting import Outcome
from ellipcli.analysis.measuring.parts import measure_parts
from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.stacks import Stack, latest
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.steps import find_departures, halve_batches, score_shapes
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.common.arrays import Ints, Mask
from ellipcli.errors import InputError
from ellipcli.execution.runtime import Runtime
from ellipcli.options import Options
from ellipcli.options.choices import Adjustment, AspectName
from ellipcli.questions.second_pass import run_trials
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.findings import Finding, unanswered
from ellipcli.results.report import InputSummary
from ellipcli.watching.comparing import Compared
from ellipcli.watching.counterparts import Counterparts, needs_distances
from ellipcli.watching.history.comparing import History
from ellipcli.watching.history.schedule import HistorySchedule
from ellipcli.watching.judging import find_changes
from ellipcli.watching.lateness import staleness
from ellipcli.watching.model import Contents
from ellipcli.watching.profiles import profile_batches
from ellipcli.watching.remarks import with_remarks, with_remarks_on_history
from ellipcli.watching.schedule import BaselineSchedule, Schedule
from ellipcli.watching.since import Streaks

Summaries = tuple[InputSummary, ...]
# To learn since when a change has stood, each pass looks this many times as far back as
# the one before.
_FURTHER_BACK = 8


class Changes(NamedTuple):
    """The batches to report, with a finding for each; and the inputs, with what there
    is to say of the whole run.
    """

    batches: BatchTable
    findings: list[Finding]
    summaries: Summaries
    comparisons: list[Compared]


def first_look(plan: Plan, runtime: Runtime, stack: Stack) -> list[Outcome]:
    """What the questions need of a stack's rows while those are in memory: their
    profiles, and the measures of their shape.
    """
    if plan.options.uses_baseline:
        (table,) = _profile(runtime, stack, with_blocks=plan.options.makes_baseline)
        stack = replace(stack, table=table, as_read=())
    if plan.options.tests_shape:
        return measure_parts(plan, runtime, stack)
    return [stack.table]


def _profile(
    runtime: Runtime, stack: Stack, *, with_blocks: bool = False
) -> list[BatchTable]:
    return [
        replace(
            stack.table,
            profile=profile_batches(
                stack.as_read, stack.columns, with_blocks=with_blocks
            ),
        )
    ]


def _nothing(runtime: Runtime, stack: Stack) -> list[None]:
    return []


class Watch(ABC):
    """What judging by a baseline and judging by a history have in common."""

    def __init__(self, inputs: Inputs, plan: Plan) -> None:
        self._inputs, self._plan, self._options = inputs, plan, plan.options

    @property
    @abstractmethod
    def schedule(self) -> Schedule | None:
        """Which periods are due and which are absent, once the first pass has listed
        all.

        None if only the shape is watched.
        """

    @abstractmethod
    def first_pass(self, calibrator: Calibrator) -> tuple[Summaries, BatchTable]:
        """How each input was read; and the batches that are needed, with their profiles
        and their shapes' scores.
        """

    @abstractmethod
    def find(self, batches: BatchTable, summaries: Summaries) -> Changes:
        """Find the changes in the batches that the first pass gave."""

    @abstractmethod
    def _compare_earlier(
        self, places: Ints, summaries: Summaries, options: Options
    ) -> list[Compared]:
        """Compare the batches at these places in the roster, which the first pass may
        have passed over.
        """

    def _judge(
        self, comparisons: Sequence[Compared], batches: BatchTable, summaries: Summaries
    ) -> dict[int, Finding]:
        """A finding for each compared batch, by its id.

        `batches` has those of all comparisons.
        """
        stale = dict(staleness(batches, summaries, self._options))
        findings: dict[int, Finding] = {}
        for compared in comparisons:
            departures = find_departures(compared.batches, compared.options)
            found = find_changes(compared, departures, summaries, self.schedule, stale)
            findings.update(zip(compared.batches.id.tolist(), found, strict=True))
        return findings

    def _dated(
        self, batches: BatchTable, findings: list[Finding], summaries: Summaries
    ) -> list[Finding]:
        """The findings, with each rejection saying since when.

        Under --last, earlier batches are judged to find that out.
        """
        if not (self.schedule and any(finding.changes for finding in findings)):
            return findings
        roster, order = self.schedule.roster, self.schedule.order
        places = np.searchsorted(roster.id, batches.id).tolist()
        streaks = Streaks(roster, order)
        count = 1
        streaks.add(places, findings)
        but_shape = tuple(
            word for word in self._options.watch if word != AspectName.SHAPE
        )
        looks_back = self._options.last and but_shape
        while looks_back and (starts := streaks.open_starts(places, findings)):
            earlier = np.unique(
                np.concatenate([order.before(start, count) for start in starts])
            )
            options = replace(self._options, watch=but_shape, adjust=Adjustment.NONE)
            found = self._judge(
                self._compare_earlier(earlier, summaries, options), batches, summaries
            )
            streaks.add(
                earlier.tolist(),
                (found.get(one, unanswered("")) for one in roster.id[earlier].tolist()),
            )
            count *= _FURTHER_BACK
        return [
            streaks.dated(*pair, summaries, self._options)
            for pair in zip(places, findings, strict=True)
        ]

    def _profiled(self, places: Ints) -> BatchTable:
        """Profile the batches at these places in the roster.

        Any whose input has changed is left out.
        """
        wanted = self._inputs.roster.take(places)
        _, tables = self._inputs.map_stacks("Looking back", _profile, wanted)
        return BatchTable.gather(tables)


class ByBaseline(Watch):
    def __init__(self, inputs: Inputs, plan: Plan, baseline: Contents) -> None:
        super().__init__(inputs, plan)
        self._baseline = baseline

    @cached_property
    def schedule(self) -> Schedule | None:
        if not self._options.watches_columns:
            return None
        return BaselineSchedule(self._inputs.roster, self._baseline, self._options)

    def first_pass(self, calibrator: Calibrator) -> tuple[Summaries, BatchTable]:
        return score_shapes(
            self._inputs, self._plan, calibrator, first_look, self._is_due
        )

    def find(self, batches: BatchTable, summaries: Summaries) -> Changes:
        compared = self._compare(batches, self._options)
        findings = self._dated(
            batches,
            list(self._judge([compared], batches, summaries).values()),
            summaries,
        )
        return Changes(
            batches,
            findings,
            with_remarks(summaries, compared, self.schedule),
            [compared],
        )

    def _is_due(self, batches: BatchTable) -> Mask:
        if self.schedule:
            return self.schedule.is_due(batches)
        return np.ones(len(batches), dtype=bool)

    def _compare(self, batches: BatchTable, options: Options) -> Compared:
        counterparts = Counterparts.in_baseline(batches, self._baseline, options)
        if needs_distances(options):
            trials = counterparts.trials(batches, np.arange(len(batches)))
        else:
            trials = {}
        furthest = dict(
            zip(
                trials,
                run_trials(self._inputs, batches, list(trials.values())),
                strict=True,
            )
        )
        if self._plan.halves_batches:
            halve = None
        else:
            halve = partial(halve_batches, self._inputs, self._plan)
        return Compared(batches, counterparts, furthest, options, halve)

    def _compare_earlier(
        self, places: Ints, summaries: Summaries, options: Options
    ) -> list[Compared]:
        if len(batches := self._profiled(places)):
            return [self._compare(batches, options)]
        return []


class ByHistory(Watch):
    @cached_property
    def schedule(self) -> HistorySchedule:
        roster, last = self._inputs.roster, self._options.last
        return HistorySchedule(
            roster,
            latest(roster, last) if last else np.ones(len(roster), bool),
            self._options,
        )

    def first_pass(self, calibrator: Calibrator) -> tuple[Summaries, BatchTable]:
        """As in `Watch`.

        Under --last the batches are first listed, so that only those which are needed
        are profiled.
        """
        if not self._options.last:
            return score_shapes(self._inputs, self._plan, calibrator, first_look)
        summaries, _ = self._inputs.map_stacks("Listing", _nothing)
        wanted = self._inputs.roster.take(
            self.schedule.with_histories(self.schedule.reported)
        )
        _, batches = score_shapes(
            self._inputs, self._plan, calibrator, first_look, wanted=wanted
        )
        if len(batches) < len(wanted):
            raise InputError("an input changed while it was being read; run again")
        return summaries, batches

    def find(self, batches: BatchTable, summaries: Summaries) -> Changes:
        schedule = self.schedule
        history = self._history(batches, summaries, self._options)
        places = np.searchsorted(batches.id, schedule.roster.id[schedule.reported])
        comparisons = history.compare(places, partial(run_trials, self._inputs))
        batches = batches.take(places)
        found = self._judge(comparisons, batches, summaries)
        pairs = zip(batches.id.tolist(), schedule.reported.tolist(), strict=True)
        findings = [
            found.get(batch_id) or unanswered(schedule.why_not_judged(place))
            for batch_id, place in pairs
        ]
        findings = self._dated(batches, findings, summaries)
        summaries = with_remarks_on_history(
            summaries, batches, schedule, history.watched, self._options
        )
        return Changes(batches, findings, summaries, comparisons)

    def _history(
        self, batches: BatchTable, summaries: Summaries, options: Options
    ) -> History:
        return History(
            batches,
            self.schedule,
            summaries,
            options,
            self._plan.effect_settings(),
        )

    def _compare_earlier(
        self, places: Ints, summaries: Summaries, options: Options
    ) -> list[Compared]:
        batches = self._profiled(self.schedule.with_histories(places))
        own = np.flatnonzero(np.isin(batches.id, self.schedule.roster.id[places]))
        return self._history(batches, summaries, options).compare(
            own, partial(run_trials, self._inputs)
        )
