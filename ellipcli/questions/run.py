"""A whole run. Both the command line and the Python API come here."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.checks.relevance import without_idle_cautions
from ellipcli.analysis.diagnosis.explaining import explain, portray
from ellipcli.analysis.diagnosis.rows import describe_rows
from ellipcli.analysis.measuring.fitting import Outcome
from ellipcli.analysis.measuring.parts import measure_parts
from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.loading import Input
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan, make_plan
from ellipcli.analysis.scoring.significance import with_detectable_effects
from ellipcli.analysis.steps import find_departures, halve_batches, score_shapes
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.common import clock
from ellipcli.common.arrays import Ints, Mask
from ellipcli.common.phrases import display_path
from ellipcli.errors import InputError
from ellipcli.execution.runtime import Runtime
from ellipcli.options import Options
from ellipcli.options.choices import DateOrder, Verdict
from ellipcli.options.record import ColumnRecord
from ellipcli.questions.change_view import ChangeView
from ellipcli.questions.shape_view import ShapeView, WorseShapeView
from ellipcli.reports.view import View
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.findings import give_verdicts
from ellipcli.results.report import InputSummary, Report
from ellipcli.watching.accepting import Acceptance, accept_batches
from ellipcli.watching.agreeing import common_record
from ellipcli.watching.baseline import check_of_columns, contents_of, require_settings
from ellipcli.watching.comparing import Compared
from ellipcli.watching.judging import find_changes
from ellipcli.watching.lateness import absent_batches
from ellipcli.watching.model import Contents
from ellipcli.watching.profiles import profile_batches
from ellipcli.watching.receipt import Receipt
from ellipcli.watching.remarks import remarking, with_remarks
from ellipcli.watching.schedule import Schedule

_LEAST_DRAWN, _MOST_DRAWN = 2, 6


class Run(NamedTuple):
    """What is asked: the shape test's plan, and any baseline to compare with."""

    plan: Plan
    baseline: Contents | None


def answer(run: Run, sources: Sequence[Input], runtime: Runtime, *, portraits: bool = False) -> Report:
    """Judge every batch. With `portraits`, keep enough of the worst ones to draw them."""
    (plan, baseline), options = run, run.plan.options
    inputs, calibrator = Inputs(sources, plan, runtime), Calibrator(plan.calibration, runtime)
    # What should have come is known once the first pass has listed all batches.
    schedule = cache(partial(_schedule, run, inputs))

    # Is it elliptical? Is it normal? One test answers either, by the plan's family of laws.
    summaries, batches = score_shapes(inputs, plan, calibrator, _first_look, partial(_is_due, schedule))
    if record := _record_to_agree_on(summaries, batches, options):
        return answer(Run(_reading_by(record, plan), baseline), sources, runtime, portraits=portraits)
    accepted = _accept(batches, summaries, plan) if options.makes_baseline else None
    batches = explain(batches, inputs, plan)
    findings = find_departures(batches, options)
    view: Callable[[Report], View] = ShapeView

    # Has it changed? The shape is then one aspect among others.
    if baseline and len(batches):
        halve = None if plan.halves_batches else partial(halve_batches, inputs, plan)
        compared = Compared(batches, baseline, options, halve)
        findings = find_changes(compared, findings, summaries, schedule())
        summaries = with_remarks(summaries, compared, schedule())
        view = partial(ChangeView, compared=compared) if options.watches_columns else WorseShapeView

    batches = with_detectable_effects(without_idle_cautions(give_verdicts(batches, findings)), options)
    if portraits:
        batches = portray(batches, _worst(batches), inputs, plan, calibrator)
    rows = describe_rows(batches, inputs, plan) if options.rows_output else None
    report = _with_receipt(Report(plan.settings(), summaries, batches, view, rows), accepted)
    return _with_absent_batches(report, schedule(), run)


def failed_run(sources: Sequence[str], error: str) -> Report:
    """The report of a run that could not start, or could not go on. It has the default settings."""
    summaries = tuple(InputSummary(display_path(source), error=error) for source in sources)
    return Report(make_plan(Options()).settings(), summaries, BatchTable.blank(0), ShapeView)


def plan_run(options: Options, *, gives_all_fields: bool) -> Run:
    """Raises OptionError before any data are read. JSON, CSV and the API give all fields."""
    plan = make_plan(options)
    # Halving is costly. Under --watch it waits for the batches that need it, unless `effect_interval` will be given.
    can_wait = options.watches_columns and not options.makes_baseline and not gives_all_fields
    if options.uses_baseline and not can_wait:
        plan = replace(plan, halves_batches=True)
    if options.keeps_all_columns:
        plan = replace(plan, options=replace(plan.options, now=clock.now()))
    if not options.baseline:
        return Run(plan, None)
    baseline = contents_of(options.baseline)
    require_settings(baseline, plan.effect_settings(), plan.options)
    if options.watches_columns or baseline.record.is_complete:
        plan = _reading_by(baseline.record, plan)
    # With only the shape to go by, other columns leave nothing to compare.
    return Run(plan if options.watches_columns else replace(plan, require=check_of_columns(baseline)), baseline)


def _reading_by(record: ColumnRecord, plan: Plan) -> Plan:
    order = record.date_order if plan.options.date_order is DateOrder.AUTO else plan.options.date_order
    return replace(plan, options=replace(plan.options, record=record, date_order=order))


def _first_look(plan: Plan, runtime: Runtime, stack: Stack) -> list[Outcome]:
    """Each question takes what it needs of the rows, while they are in memory."""
    if plan.options.uses_baseline:
        profiles = profile_batches(stack.as_read, stack.columns, with_blocks=plan.options.makes_baseline)
        stack = replace(stack, table=replace(stack.table, profile=profiles), as_read=())
    return measure_parts(plan, runtime, stack)


def _schedule(run: Run, inputs: Inputs) -> Schedule | None:
    options = run.plan.options
    return Schedule(inputs.roster, run.baseline, options) if run.baseline and options.watches_columns else None


def _is_due(make_schedule: Callable[[], Schedule | None], batches: BatchTable) -> Mask:
    return schedule.is_due(batches) if (schedule := make_schedule()) else np.ones(len(batches), dtype=bool)


def _with_absent_batches(report: Report, schedule: Schedule | None, run: Run) -> Report:
    if not (run.baseline and schedule and schedule.gaps):
        return report
    absent = absent_batches(schedule, run.baseline, run.plan.options)
    return replace(report, batches=BatchTable.gather([report.batches, absent]))


def _record_to_agree_on(
    summaries: Sequence[InputSummary], batches: BatchTable, options: Options
) -> ColumnRecord | None:
    """Inputs that are being accepted, and whose own guesses differ, are read again by one record."""
    if not options.makes_baseline or options.record or not len(batches):
        return None
    return common_record(summaries, batches) if len({frozenset(summary.columns) for summary in summaries}) > 1 else None


def _accept(batches: BatchTable, summaries: Sequence[InputSummary], plan: Plan) -> Acceptance | InputError:
    try:
        return accept_batches(batches, summaries, plan.options, plan.effect_settings(), plan.method_named)
    except InputError as error:  # the reports are still worth writing
        return error


def _with_receipt(report: Report, accepted: Acceptance | InputError | None) -> Report:
    if not isinstance(accepted, Acceptance):
        return replace(report, accepted=accepted)
    receipt = Receipt.of(accepted, report)
    return replace(report, accepted=receipt, inputs=remarking(report.inputs, (), receipt.warnings))


def _worst(batches: BatchTable) -> Ints:
    rejected = np.count_nonzero(batches.verdict == Verdict.REJECT)
    return np.sort(batches.worst(int(np.clip(rejected, _LEAST_DRAWN, _MOST_DRAWN))))
