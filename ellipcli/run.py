"""A whole run, from its inputs to its report. Both the command and the API use it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ellipcli.batching.input_summary import InputSummary
from ellipcli.batching.passes.inputs import Inputs
from ellipcli.batching.passes.loading import Input
from ellipcli.change.aspects.distances import DISTANCES
from ellipcli.change.baseline.making import make_baseline
from ellipcli.change.findings.remarks import remarking
from ellipcli.change.profiles.first_pass import Profiled
from ellipcli.change.steps import Changes, Watch, score
from ellipcli.change.view.words import ChangeView
from ellipcli.common.arrays import Ints
from ellipcli.common.choices import Verdict
from ellipcli.common.phrases import display_path
from ellipcli.common.runtime import Runtime
from ellipcli.errors import InputError
from ellipcli.options import Options
from ellipcli.options.planning import Plan, make_plan
from ellipcli.reports.findings import Finding, give_verdicts
from ellipcli.reports.report import Report
from ellipcli.reports.result_table import VerdictTable
from ellipcli.shape.checks.far_rows import warn_of_far_rows
from ellipcli.shape.checks.relevance import without_idle_warnings
from ellipcli.shape.diagnosis.explaining import explain
from ellipcli.shape.guessing import settle_guesses
from ellipcli.shape.passes import ShapeTest
from ellipcli.shape.scoring.significance import with_detectable_effects
from ellipcli.shape.scoring.together import judge_together
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.steps import find_departures, score_all
from ellipcli.shape.view.plot_data import gather_plot_data
from ellipcli.shape.view.rows import describe_rows
from ellipcli.shape.view.words import ShapeView
from ellipcli.stats.calibration.calibrator import Calibrator

# The HTML report draws the rejected batches, but no fewer and no more than this.
_LEAST_DRAWN = 2
_MOST_DRAWN = 6


def answer(
    plan: Plan, sources: Sequence[Input], runtime: Runtime, *, draws: bool = False
) -> Report:
    """Judge every batch. If the report `draws`, keep enough of the worst for that."""
    test = start_test(plan, sources, runtime)
    if plan.options.uses_baseline:
        report = _answer_on_change(plan, test, draws)
    else:
        report = _answer_on_shape(plan, test, draws)
    if report.rows is None:
        return report
    return replace(report, rows=report.rows.drop_columns("id"))


def start_test(plan: Plan, sources: Sequence[Input], runtime: Runtime) -> ShapeTest:
    """The shape test of these inputs. They are read as its passes need them."""
    calibration = plan.shape.calibration
    is_costly = calibration.all_pairs or calibration.bootstraps(plan.method)
    inputs = Inputs(
        sources,
        plan.batching,
        runtime,
        plan.shape.checked,
        shares_out_batches=is_costly,
    )
    return ShapeTest(inputs, plan.shape, Calibrator(calibration, runtime))


def _answer_on_shape(plan: Plan, test: ShapeTest, draws: bool) -> Report:
    """Is it elliptical? Is it normal? One test answers either, by its family."""
    summaries, scored = score_all(test)
    explained = explain(test, scored, summaries)
    shapes = explained.batches
    findings = find_departures(shapes, plan.shape)
    alternative = partial(_with_option, plan, test)
    findings, summaries = settle_guesses(explained, findings, summaries, alternative)
    findings = warn_of_far_rows(shapes, findings)
    report = _report(plan, test, shapes, findings, summaries)
    report = replace(report, together=judge_together(report.batches, plan.shape))
    return _with_plots(report, test, shapes) if draws else report


def _answer_on_change(plan: Plan, test: ShapeTest, draws: bool) -> Report:
    """Has it changed? The shape is then one aspect among others. Or accept the data."""
    options = plan.options
    table = Profiled.read(test, plan.change)
    if not len(table.batches):
        report = _empty_report(plan, table.summaries)
        error = InputError("no baseline was made, as an input could not be read")
        return replace(report, accepted=error if options.makes_baseline else None)

    latest = np.flatnonzero(table.is_latest)
    if options.watches:
        watch = Watch(table, plan.baseline)
        scored = score(table, latest if options.makes_baseline else watch.needs_shapes)
        report = _report_of_changes(plan, table.test, watch.changes(scored), draws)
    else:
        scored = score(table, latest, only_effects=not options.shows_verdicts)
        findings = find_departures(scored, plan.shape)
        report = _report(plan, table.test, scored, findings, table.summaries)
        report = _with_plots(report, table.test, scored) if draws else report
    if not options.makes_baseline:
        return report

    try:
        receipt = make_baseline(table, scored, plan.effect_settings(), report)
    except InputError as error:  # the reports are still worth writing
        return replace(report, accepted=error)
    inputs = remarking(report.inputs, (), receipt.warnings)
    return replace(report, accepted=receipt, inputs=inputs)


def _report(
    plan: Plan,
    test: ShapeTest,
    shapes: ShapeTable,
    findings: list[Finding],
    summaries: tuple[InputSummary, ...],
) -> Report:
    """The verdicts, in the words of the shape test. Its `rows` still have their ids."""
    verdicts = without_idle_warnings(give_verdicts(shapes, findings))
    verdicts = with_detectable_effects(verdicts, plan.shape)
    rows = None
    if plan.options.rows_output:
        rows = describe_rows(test, shapes.take(verdicts.shape_tested))
    return Report(plan.reported_settings(), summaries, verdicts, ShapeView, rows)


def _report_of_changes(
    plan: Plan, test: ShapeTest, changes: Changes, draws: bool
) -> Report:
    shapes, findings, summaries, compared, others = changes
    report = _report(plan, test, shapes, findings, summaries)
    rows = report.rows
    samples = {}
    plot_data = {}
    if compared and rows is not None:
        requests = DISTANCES.requests(compared.now, compared.reference).values()
        rows = compared.now.log.rows.with_distances(rows, list(requests))
    if compared and draws:
        worst = shapes.take(_places_to_draw(report.batches))
        samples = compared.now.log.rows.samples(worst)
        plot_data = gather_plot_data(test, worst)
    view = partial(ChangeView, compared=compared, samples=samples, plot_data=plot_data)
    batches = VerdictTable.gather([report.batches, others])
    return replace(report, batches=batches, question=view, rows=rows)


def _with_plots(report: Report, test: ShapeTest, shapes: ShapeTable) -> Report:
    plot_data = gather_plot_data(test, shapes.take(_places_to_draw(report.batches)))
    return replace(report, question=partial(ShapeView, plot_data=plot_data))


def _places_to_draw(batches: VerdictTable) -> Ints:
    rejected = np.count_nonzero(batches.verdict == Verdict.REJECT)
    return np.sort(batches.worst(int(np.clip(rejected, _LEAST_DRAWN, _MOST_DRAWN))))


def _with_option(
    plan: Plan, test: ShapeTest, option: str, value: Any, numbers: list[int]
) -> ShapeTest:
    """The test of the inputs of these numbers, had the user passed one more option."""
    other = plan.with_option(option, value)
    inputs = test.inputs.read_by(other.batching, numbers)
    return ShapeTest(inputs, other.shape, test.calibrator)


def failed_run(sources: Sequence[str], error: str) -> Report:
    """The report of a run that could not start or go on, with the default settings."""
    summaries = tuple(InputSummary(display_path(name), error=error) for name in sources)
    return _empty_report(make_plan(Options()), summaries)


def _empty_report(plan: Plan, summaries: tuple[InputSummary, ...]) -> Report:
    return Report(plan.reported_settings(), summaries, VerdictTable.blank(0), ShapeView)
