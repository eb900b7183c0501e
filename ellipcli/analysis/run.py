"""A whole run. Both the command line and the Python API come here."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ellipcli.analysis.baseline.model import Contents
from ellipcli.analysis.checks.relevance import without_idle_cautions
from ellipcli.analysis.diagnosis.explaining import explain
from ellipcli.analysis.measuring.details import report_details
from ellipcli.analysis.measuring.fitting import Measured, Outcome
from ellipcli.analysis.measuring.parts import measure_parts
from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.loading import Input
from ellipcli.analysis.passes.stacks import latest
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.repairs.confirming import confirm_rejections
from ellipcli.analysis.scoring.calibrating import calibrate
from ellipcli.analysis.scoring.combining import combine
from ellipcli.analysis.scoring.significance import judge, not_elliptical, with_detectable_effects
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.common.arrays import Ints
from ellipcli.errors import InputError
from ellipcli.execution.runtime import Runtime
from ellipcli.options import Options
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary, Report


def analyze(sources: Sequence[Input], plan: Plan, runtime: Runtime, *, portraits: bool = False) -> Report:
    """Test every batch. With `portraits`, keep enough of the worst ones to draw them."""
    options = plan.options
    inputs, calibrator = Inputs(sources, plan, runtime), Calibrator(plan.calibration, runtime)
    summaries, batches = find_verdicts(inputs, plan, calibrator)
    accepted: Contents | InputError | None = None
    rows = None
    # What few runs need is imported only then, which saves time at the start.
    if options.makes_baseline:
        from ellipcli.analysis.baseline.accepting import accept_batches

        try:
            accepted = accept_batches(batches, summaries, plan)
        except InputError as error:  # the reports are still worth writing
            accepted = error
    if plan.baseline:
        from ellipcli.analysis.baseline.comparing import compare

        batches, summaries = compare(batches, summaries, plan)
    # Only now is it known which batches need their rows again.
    batches = explain(batches, inputs, plan, calibrator, portraits=portraits)
    batches = with_detectable_effects(without_idle_cautions(batches), options)
    if options.rows_output:
        from ellipcli.analysis.diagnosis.rows import describe_rows

        rows = describe_rows(batches, inputs, plan)
    if plan.baseline and not options.watches_columns:
        from ellipcli.analysis.baseline.reasons import worded_against

        batches = worded_against(batches)
    return Report(plan.settings(), summaries, batches, rows, accepted)


def find_verdicts(inputs: Inputs, plan: Plan, calibrator: Calibrator) -> tuple[tuple[InputSummary, ...], BatchTable]:
    """How each input was read, and whether each batch is elliptical."""
    # Files become tables, batches and stacks. Each stack is cut into parts and measured, and its rows are let go.
    summaries, measured = inputs.map_stacks("Testing", partial(measure_parts, plan))
    if plan.options.last:
        measured = _only_latest(measured, plan.options.last)
    parts = calibrate(measured, calibrator, partial(_rejected_ids, plan.options), plan.options.alpha)
    measured.clear()
    if plan.confirms_edges and any(radii is not None for radii in parts.edge_radii):
        rejected = np.isin(parts.id, _rejected_ids(plan.options, parts))
        parts = confirm_rejections(parts, rejected, plan.method, calibrator, plan.options)
    return summaries, judge(report_details(combine(parts), plan.options), plan.options)


def _only_latest(outcomes: list[Outcome], count: int) -> list[Outcome]:
    tables = [outcome.table if isinstance(outcome, Measured) else outcome for outcome in outcomes]
    masks = np.split(latest(BatchTable.concatenate(tables), count), np.cumsum(list(map(len, tables)), dtype=int))
    return [outcome.take(kept) for outcome, kept in zip(outcomes, masks, strict=False) if kept.any()]


def _rejected_ids(options: Options, parts: BatchTable) -> Ints:
    batches = judge(combine(parts), options)
    return batches.id[not_elliptical(batches, options)]
