"""A whole run. Both the command line and the Python API come here."""

from collections.abc import Sequence
from functools import partial

from ellipcli.analysis.combining import combine
from ellipcli.analysis.details import report_details
from ellipcli.analysis.explaining import explain
from ellipcli.analysis.inputs import Inputs
from ellipcli.analysis.loading import Input
from ellipcli.analysis.parts import measure_parts
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.scoring import calibrate
from ellipcli.analysis.verdicts import judge, not_elliptical
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.common.arrays import Ints
from ellipcli.execution.runtime import Runtime
from ellipcli.options import Options
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary, Report


def analyze(sources: Sequence[Input], plan: Plan, runtime: Runtime, *, portraits: bool = False) -> Report:
    """Test every batch. With `portraits`, keep enough of the worst ones to draw them."""
    inputs = Inputs(sources, plan, runtime)
    calibrator = Calibrator(plan.calibration, runtime)
    summaries, batches = find_verdicts(inputs, plan, calibrator)
    # Only now is it known which batches need their rows again.
    batches = explain(batches, inputs, plan, calibrator, portraits=portraits)
    rows = None
    # What few runs need is imported only then, which saves time at the start.
    if plan.options.rows_output:
        from ellipcli.analysis.rows import describe_rows

        rows = describe_rows(batches, inputs, plan)
    if plan.baseline:
        from ellipcli.analysis.baseline import worded_against

        batches = worded_against(batches)
    return Report(plan.settings(), summaries, batches, rows)


def find_verdicts(inputs: Inputs, plan: Plan, calibrator: Calibrator) -> tuple[tuple[InputSummary, ...], BatchTable]:
    """How each input was read, and each batch's verdict."""
    # Files become tables, batches and stacks. Each stack is cut into parts and measured, and its rows are let go.
    summaries, measured = inputs.map_stacks("Testing", partial(measure_parts, plan))
    parts = calibrate(measured, calibrator, partial(_rejected_ids, plan.options), plan.options.alpha)
    measured.clear()
    batches = report_details(combine(parts), plan.options)
    batches = judge(batches, plan.options)
    if plan.baseline:
        from ellipcli.analysis.baseline import compare

        batches = compare(batches, plan, plan.baseline)
    return summaries, batches


def _rejected_ids(options: Options, parts: BatchTable) -> Ints:
    batches = judge(combine(parts), options)
    return batches.id[not_elliptical(batches, options)]
