"""A whole run. Both the command line and the Python API come here."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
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
from ellipcli.common.arrays import Ints
from ellipcli.errors import InputError
from ellipcli.execution.runtime import Runtime
from ellipcli.options import Options
from ellipcli.options.choices import Verdict
from ellipcli.questions.change_view import ChangeView
from ellipcli.questions.shape_view import ShapeView, WorseShapeView
from ellipcli.reports.view import View
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.findings import give_verdicts
from ellipcli.results.report import InputSummary, Report
from ellipcli.watching.accepting import accept_batches
from ellipcli.watching.baseline import check_of_columns, contents_of, require_settings
from ellipcli.watching.comparing import Compared
from ellipcli.watching.judging import find_changes, with_remarks
from ellipcli.watching.model import Contents
from ellipcli.watching.profiles import profile_batches

_LEAST_DRAWN, _MOST_DRAWN = 2, 6


class Run(NamedTuple):
    """What is asked: the shape test's plan, and any baseline to compare with."""

    plan: Plan
    baseline: Contents | None


def answer(run: Run, sources: Sequence[Input], runtime: Runtime, *, portraits: bool = False) -> Report:
    """Judge every batch. With `portraits`, keep enough of the worst ones to draw them."""
    (plan, baseline), options = run, run.plan.options
    inputs, calibrator = Inputs(sources, plan, runtime), Calibrator(plan.calibration, runtime)

    # Is it elliptical? Is it normal? One test answers either, by the plan's family of laws.
    summaries, batches = score_shapes(inputs, plan, calibrator, _first_look)
    accepted = _accept(batches, summaries, plan) if options.makes_baseline else None
    batches = explain(batches, inputs, plan)
    findings = find_departures(batches, options)
    view: Callable[[Report], View] = ShapeView

    # Has it changed? The shape is then one aspect among others.
    if baseline and len(batches):
        halve = None if plan.halves_batches else partial(halve_batches, inputs, plan)
        compared = Compared(batches, baseline, options, halve)
        findings, summaries = find_changes(compared, findings), with_remarks(summaries, compared)
        view = partial(ChangeView, compared=compared) if options.watches_columns else WorseShapeView

    batches = with_detectable_effects(without_idle_cautions(give_verdicts(batches, findings)), options)
    if portraits:
        batches = portray(batches, _worst(batches), inputs, plan, calibrator)
    rows = describe_rows(batches, inputs, plan) if options.rows_output else None
    return Report(plan.settings(), summaries, batches, view, rows, accepted)


def plan_run(options: Options, *, gives_all_fields: bool) -> Run:
    """Raises OptionError before any data are read. JSON, CSV and the API give all fields."""
    plan = make_plan(options)
    # Halving is costly. Under --watch it waits for the batches that need it, unless `effect_interval` will be given.
    can_wait = options.watches_columns and not options.makes_baseline and not gives_all_fields
    if options.uses_baseline and not can_wait:
        plan = replace(plan, halves_batches=True)
    if not options.baseline:
        return Run(plan, None)
    baseline = contents_of(options.baseline)
    require_settings(baseline, plan.effect_settings(), plan.options)
    if options.watches_columns:
        plan = replace(plan, options=replace(plan.options, accepted_columns=tuple(baseline.columns)))
    return Run(replace(plan, require=check_of_columns(baseline)), baseline)


def _first_look(plan: Plan, runtime: Runtime, stack: Stack) -> list[Outcome]:
    """Each question takes what it needs of the rows, while they are in memory."""
    if plan.options.uses_baseline:
        profiles = profile_batches(stack.rows_as_read, stack.columns, with_blocks=plan.options.makes_baseline)
        stack = replace(stack, table=replace(stack.table, profile=profiles))
    return measure_parts(plan, runtime, stack)


def _accept(batches: BatchTable, summaries: Sequence[InputSummary], plan: Plan) -> Contents | InputError:
    try:
        return accept_batches(batches, summaries, plan.options, plan.effect_settings(), plan.method_named)
    except InputError as error:  # the reports are still worth writing
        return error


def _worst(batches: BatchTable) -> Ints:
    rejected = np.count_nonzero(batches.verdict == Verdict.REJECT)
    return np.sort(batches.worst(int(np.clip(rejected, _LEAST_DRAWN, _MOST_DRAWN))))
