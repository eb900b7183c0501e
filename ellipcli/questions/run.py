"""A whole run. Both the command line and the Python API come here."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ellipcli.analysis.checks.relevance import without_idle_cautions
from ellipcli.analysis.diagnosis.explaining import explain
from ellipcli.analysis.diagnosis.portraits import portray
from ellipcli.analysis.diagnosis.rows import describe_rows
from ellipcli.analysis.guessing import settle_guesses
from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.loading import Input
from ellipcli.analysis.plan import Plan, make_plan
from ellipcli.analysis.scoring.significance import with_detectable_effects
from ellipcli.analysis.steps import find_departures, score_shapes
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.common import clock
from ellipcli.common.arrays import Ints
from ellipcli.common.phrases import display_path
from ellipcli.errors import InputError
from ellipcli.execution.runtime import Runtime
from ellipcli.options import Options
from ellipcli.options.choices import DateOrder, Verdict
from ellipcli.options.record import ColumnRecord
from ellipcli.questions.change_view import ChangeView
from ellipcli.questions.changes import ByBaseline, ByHistory, first_look
from ellipcli.questions.second_pass import run_trials, with_accepted_distances
from ellipcli.questions.shape_view import ShapeView, WorseShapeView
from ellipcli.reports.view import View
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.findings import give_verdicts
from ellipcli.results.report import InputSummary, Report
from ellipcli.watching.accepting import Acceptance, accept_batches
from ellipcli.watching.agreeing import common_record
from ellipcli.watching.baseline import check_of_columns, contents_of, require_settings
from ellipcli.watching.comparing import Compared
from ellipcli.watching.lateness import absent_batches
from ellipcli.watching.model import Contents
from ellipcli.watching.receipt import Receipt
from ellipcli.watching.remarks import remarking
from ellipcli.watching.schedule import Schedule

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
    (plan, baseline), options = run, run.plan.options
    inputs = Inputs(sources, plan, runtime)
    calibrator = Calibrator(plan.calibration, runtime)
    watch: ByHistory | ByBaseline | None = None
    if options.history:
        watch = ByHistory(inputs, plan)
    elif baseline:
        watch = ByBaseline(inputs, plan, baseline)

    # Is it elliptical? Is it normal? One test answers either, by the plan's family of
    # laws.
    if watch:
        summaries, batches = watch.first_pass(calibrator)
    else:
        summaries, batches = score_shapes(inputs, plan, calibrator, first_look)
    if record := _record_to_agree_on(summaries, batches, options):
        return answer(
            Run(_reading_by(record, plan), baseline),
            sources,
            runtime,
            portraits=portraits,
        )
    if options.makes_baseline:
        accepted = _accept(batches, summaries, inputs, plan)
    else:
        accepted = None
    batches = explain(batches, summaries, inputs, plan, calibrator)
    view: Callable[[Report], View] = ShapeView

    # Has it changed? The shape is then one aspect among others.
    if watch and len(batches):
        batches, findings, summaries, comparisons = watch.find(batches, summaries)
        if options.watches_columns:
            view = partial(ChangeView, comparisons=comparisons)
        else:
            view = WorseShapeView
    else:
        findings, comparisons = find_departures(batches, options), []
    if not options.uses_baseline:
        findings, summaries = settle_guesses(
            batches, findings, summaries, inputs, plan, calibrator
        )

    batches = with_detectable_effects(
        without_idle_cautions(give_verdicts(batches, findings)), options
    )
    if portraits:
        batches = portray(batches, _worst(batches), inputs, plan, calibrator)
    if options.rows_output:
        rows = _records_of_rows(batches, comparisons, inputs, plan)
    else:
        rows = None
    report = _with_receipt(
        Report(plan.settings(), summaries, batches, view, rows), accepted
    )
    return _with_absent_batches(report, watch.schedule if watch else None, options)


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
    plan = make_plan(options)
    # Halving is costly. Under --watch it waits for a batch whose shape could decide.
    is_learned_from = options.makes_baseline or options.history
    can_wait = options.watches_columns and not is_learned_from
    if options.uses_baseline and options.tests_shape and not can_wait:
        plan = replace(plan, halves_batches=True)
    if options.keeps_all_columns:
        plan = replace(plan, options=replace(plan.options, now=clock.now()))
    if not options.baseline:
        return Run(plan, None)
    baseline = contents_of(options.baseline)
    require_settings(baseline, plan.effect_settings(), plan.options)
    if options.watches_columns or baseline.record.is_complete:
        plan = _reading_by(baseline.record, plan)
    if not options.watches_columns:  # the shape of other columns could not be compared
        plan = replace(plan, require=check_of_columns(baseline))
    return Run(plan, baseline)


def _reading_by(record: ColumnRecord, plan: Plan) -> Plan:
    if plan.options.date_order is DateOrder.AUTO:
        order = record.date_order
    else:
        order = plan.options.date_order
    return replace(plan, options=replace(plan.options, record=record, date_order=order))


def _records_of_rows(
    batches: BatchTable, comparisons: Sequence[Compared], inputs: Inputs, plan: Plan
) -> pa.Table:
    records = describe_rows(batches, inputs, plan)
    if plan.options.watches_columns:
        records = with_accepted_distances(records, inputs, batches, comparisons)
    return records.drop_columns("id")


def _with_absent_batches(
    report: Report, schedule: Schedule | None, options: Options
) -> Report:
    if not (schedule and schedule.gaps):
        return report
    return replace(
        report,
        batches=BatchTable.gather([report.batches, absent_batches(schedule, options)]),
    )


def _record_to_agree_on(
    summaries: Sequence[InputSummary], batches: BatchTable, options: Options
) -> ColumnRecord | None:
    """One record to read all inputs by again, if they are accepted or serve as history
    and their own guesses differ.
    """
    if not (options.makes_baseline or options.history) or options.record:
        return None
    guesses = {
        frozenset(summaries[number].columns)
        for number in np.unique(batches.input_number).tolist()
    }
    return common_record(summaries, batches, options) if len(guesses) > 1 else None


def _accept(
    batches: BatchTable, summaries: Sequence[InputSummary], inputs: Inputs, plan: Plan
) -> Acceptance | InputError:
    try:
        settings, trials = plan.effect_settings(), partial(run_trials, inputs)
        return accept_batches(batches, summaries, plan.options, settings, trials)
    except InputError as error:  # the reports are still worth writing
        return error


def _with_receipt(report: Report, accepted: Acceptance | InputError | None) -> Report:
    if not isinstance(accepted, Acceptance):
        return replace(report, accepted=accepted)
    receipt = Receipt.of(accepted, report)
    return replace(
        report, accepted=receipt, inputs=remarking(report.inputs, (), receipt.warnings)
    )


def _worst(batches: BatchTable) -> Ints:
    rejected = np.count_nonzero(batches.verdict == Verdict.REJECT)
    return np.sort(batches.worst(int(np.clip(rejected, _LEAST_DRAWN, _MOST_DRAWN))))
