"""A whole run. Both the command line and the Python API come here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.checks.far_rows import warn_of_far_rows
from ellipcli.analysis.checks.relevance import without_idle_cautions
from ellipcli.analysis.diagnosis.explaining import explain
from ellipcli.analysis.diagnosis.portraits import portray
from ellipcli.analysis.diagnosis.rows import describe_rows
from ellipcli.analysis.guessing import settle_guesses
from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.loading import Input
from ellipcli.analysis.plan import Plan, make_plan
from ellipcli.analysis.scoring.significance import with_detectable_effects
from ellipcli.analysis.scoring.together import judge_together
from ellipcli.analysis.steps import find_departures, score_shapes
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.common import clock
from ellipcli.common.arrays import Ints
from ellipcli.common.phrases import display_path
from ellipcli.errors import InputError
from ellipcli.execution.runtime import Runtime
from ellipcli.options import Options
from ellipcli.options.choices import ALL, AspectName, ReportFormat, Verdict
from ellipcli.questions.accepting import accept
from ellipcli.questions.change_view import ChangeView
from ellipcli.questions.changes import Watch, score
from ellipcli.questions.profiled import Profiled, reading_by
from ellipcli.questions.second_pass import with_accepted_distances
from ellipcli.questions.shape_view import ShapeView
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.findings import Finding, give_verdicts
from ellipcli.results.report import InputSummary, Report
from ellipcli.watching.baseline import contents_of, require_settings, serves_only_shape
from ellipcli.watching.model import Contents
from ellipcli.watching.remarks import remarking

_LEAST_DRAWN, _MOST_DRAWN = 2, 6


class Run(NamedTuple):
    """What is asked: the shape test's plan, and any baseline to compare with."""

    plan: Plan
    baseline: Contents | None


def answer(
    run: Run, sources: Sequence[Input], runtime: Runtime, *, portraits: bool = False
) -> Report:
    """Judge every batch.

    With `portraits`, keep enough of the worst ones to draw them.
    """
    plan = run.plan
    inputs = Inputs(sources, plan, runtime)
    ending = _Ending(inputs, plan, Calibrator(plan.calibration, runtime), portraits)
    if not plan.options.uses_baseline:
        return _answer_on_shape(ending)
    table = Profiled.read(inputs, plan)
    ending = ending._replace(inputs=table.inputs, plan=table.plan)
    if not len(table.batches):
        error = InputError("no baseline was made, as an input could not be read")
        report = Report(plan.settings(), table.summaries, table.batches, ShapeView)
        return replace(report, accepted=error if plan.options.makes_baseline else None)
    return _answer_on_change(table, run.baseline, ending)


class _Ending(NamedTuple):
    """The last steps, which are the same for every question."""

    inputs: Inputs
    plan: Plan
    calibrator: Calibrator
    portraits: bool

    def report(
        self,
        batches: BatchTable,
        findings: list[Finding],
        summaries: tuple[InputSummary, ...],
    ) -> Report:
        """A report in the words of the shape test. Its `rows` still have their ids."""
        inputs, plan, calibrator, portraits = self
        batches = without_idle_cautions(give_verdicts(batches, findings))
        batches = with_detectable_effects(batches, plan.options)
        if portraits:
            batches = portray(batches, _worst(batches), inputs, plan, calibrator)
        rows = (
            describe_rows(batches, inputs, plan) if plan.options.rows_output else None
        )
        return Report(plan.settings(), summaries, batches, ShapeView, rows)


def _answer_on_shape(ending: _Ending) -> Report:
    """Is it elliptical? Is it normal? One test answers either, by the plan's family."""
    inputs, plan, calibrator, _ = ending
    summaries, batches = score_shapes(inputs, plan, calibrator)
    batches = explain(batches, summaries, inputs, plan)
    findings, summaries = settle_guesses(
        batches,
        find_departures(batches, plan.options),
        summaries,
        inputs,
        plan,
        calibrator,
    )
    findings = warn_of_far_rows(batches, findings)
    report = _without_ids(ending.report(batches, findings, summaries))
    return replace(report, together=judge_together(report.batches, plan.options))


def _answer_on_change(
    table: Profiled, baseline: Contents | None, ending: _Ending
) -> Report:
    """Has it changed? The shape is then one aspect among others. Or accept the data."""
    options = table.plan.options
    watch = Watch(table, baseline) if options.watches else None
    if watch and not options.makes_baseline:
        places = watch.needs_shapes
    else:
        places = np.flatnonzero(table.is_latest)
    is_shown = (
        options.output
        or options.rows_output
        or options.format is not ReportFormat.TABLE
    )
    scored = score(
        table, places, ending.calibrator, only_effects=not (watch or is_shown)
    )
    if watch:
        batches, findings, summaries, compared, others = watch.changes(scored)
        report = ending.report(batches, findings, summaries)
        report = replace(
            report,
            batches=BatchTable.gather([report.batches, others]),
            question=partial(ChangeView, compared=compared),
            rows=with_accepted_distances(report.rows, table.inputs, compared),
        )
    else:
        report = ending.report(
            scored, find_departures(scored, options), table.summaries
        )
    if options.makes_baseline:
        try:
            receipt = accept(table, scored, report)
            inputs = remarking(report.inputs, (), receipt.warnings)
            report = replace(report, accepted=receipt, inputs=inputs)
        except InputError as error:  # the reports are still worth writing
            report = replace(report, accepted=error)
    return _without_ids(report)


def _without_ids(report: Report) -> Report:
    if report.rows is None:
        return report
    return replace(report, rows=report.rows.drop_columns("id"))


def failed_run(sources: Sequence[str], error: str) -> Report:
    """The report of a run that could not start, or could not go on.

    It has the default settings.
    """
    summaries = tuple(
        InputSummary(display_path(source), error=error) for source in sources
    )
    return Report(
        make_plan(Options()).settings(), summaries, BatchTable.blank(0), ShapeView
    )


def plan_run(options: Options) -> Run:
    """The run that the options ask for. Raises OptionError before any data are read."""
    baseline = contents_of(options.baseline) if options.baseline else None
    if baseline and not options.watch:
        word = AspectName.SHAPE if serves_only_shape(baseline) else ALL
        options = replace(options, watch=(word,))
    if options.uses_baseline:
        options = replace(options, now=clock.now())
    plan = make_plan(options)
    # Halving is costly. Beside other aspects, it waits for a shape that could decide.
    is_needed = options.makes_baseline or options.history or options.watches_shape_alone
    if options.tests_shape and is_needed:
        plan = replace(plan, halves_batches=True)
    if not baseline:
        return Run(plan, None)
    require_settings(baseline, plan.effect_settings(), plan.options)
    return Run(reading_by(baseline.record, plan), baseline)


def _worst(batches: BatchTable) -> Ints:
    rejected = np.count_nonzero(batches.verdict == Verdict.REJECT)
    return np.sort(batches.worst(int(np.clip(rejected, _LEAST_DRAWN, _MOST_DRAWN))))
