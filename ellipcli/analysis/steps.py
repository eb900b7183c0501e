"""The steps of the shape test, in the order in which a run takes them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ellipcli.analysis.checks.far_rows import with_far_rows_of
from ellipcli.analysis.measuring.details import with_details
from ellipcli.analysis.measuring.fitting import Outcome, table_of
from ellipcli.analysis.measuring.parts import measure_parts
from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.stacks import Stack, latest
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.repairs.close_calls import (
    are_close_calls,
    measure_dithers,
    median_dithers,
)
from ellipcli.analysis.repairs.confirming import Rejected, confirm_rejections
from ellipcli.analysis.scoring.calibrating import calibrate
from ellipcli.analysis.scoring.combining import combine
from ellipcli.analysis.scoring.significance import (
    not_elliptical,
    with_adjusted_p_values,
)
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.common.arrays import Ints, Mask
from ellipcli.common.columnar import repeated
from ellipcli.common.messages import Cause, Message
from ellipcli.execution.runtime import Runtime
from ellipcli.options import Options
from ellipcli.options.choices import Adjustment, CalibrationChoice
from ellipcli.options.limits import MIN_SUBSAMPLE
from ellipcli.results.batch_table import BatchTable, Parts
from ellipcli.results.findings import Finding
from ellipcli.results.report import InputSummary


def score_shapes(
    inputs: Inputs,
    plan: Plan,
    calibrator: Calibrator,
    measure: Callable[[Plan, Runtime, Stack], list[Outcome]] = measure_parts,
    wanted: BatchTable | None = None,
    beside: BatchTable | None = None,
    *,
    only_effects: bool = False,
) -> tuple[tuple[InputSummary, ...], BatchTable]:
    """How each input was read, and each batch's p-value and effect size.

    `wanted` takes the place of --last, once the batches are known. The batches `beside`
    these are scored already, and count in the correction for many. With `only_effects`,
    no null table is made merely to settle a verdict.
    """
    # Files become tables, batches and stacks. Each stack is cut into parts and
    # measured, and its rows are let go.
    summaries, measured = inputs.map_stacks("Testing", partial(measure, plan), wanted)
    if plan.options.last and wanted is None:
        measured = _only(measured, partial(latest, count=plan.options.last))
    batches = _scored(measured, plan, calibrator, beside, only_effects=only_effects)
    # Against a baseline, the p-value does not decide.
    if not plan.options.uses_baseline:
        batches = _with_close_calls_settled(batches, inputs, plan, calibrator, beside)
    return summaries, batches


def _scored(
    measured: list[Outcome],
    plan: Plan,
    calibrator: Calibrator,
    beside: BatchTable | None,
    *,
    only_effects: bool = False,
) -> BatchTable:
    """Calibrate the measures of some batches' parts, and combine the parts."""
    rejected_ids: Callable[[BatchTable], Ints]
    rejected_ids = partial(_rejected_ids, beside, plan.options)
    if only_effects:
        measured[:] = map(_if_halved, measured)
        rejected_ids = _no_ids
    parts = calibrate(measured, calibrator, rejected_ids, plan.options.alpha)
    measured.clear()
    if not only_effects and any(radii is not None for radii in parts.edge_radii):
        rejected = partial(_rejected_alone_and_among_many, beside, plan.options)
        parts = confirm_rejections(
            parts, rejected, plan.method, calibrator, plan.options.alpha
        )
    batches = with_details(with_far_rows_of(parts, combine(parts)), parts)
    return _adjusted(batches, beside, plan.options)


def _with_close_calls_settled(
    batches: BatchTable,
    inputs: Inputs,
    plan: Plan,
    calibrator: Calibrator,
    beside: BatchTable | None,
) -> BatchTable:
    """Where another dither could turn a verdict, take the median of several."""
    is_close = are_close_calls(batches, plan.options.alpha)
    if not is_close.any():
        return batches
    others = BatchTable.concatenate([batches.take(~is_close), *filter(None, [beside])])
    by_dither = [
        _scored(measured, plan, calibrator, others)
        for measured in measure_dithers(batches.take(is_close), inputs, plan)
    ]
    return _adjusted(batches.updated(median_dithers(by_dither)), beside, plan.options)


def find_departures(batches: BatchTable, options: Options) -> list[Finding]:
    """A finding for each batch, which is at fault if it is not of the family that was
    asked for.
    """
    is_at_fault = not_elliptical(batches, options)
    # A pass of only some columns leaves the reason why the others were not tested.
    is_answered = is_at_fault | (batches.shape_tested & ~batches.reason.astype(bool))
    finding = cache(Finding)  # most are alike, and can then share their memory
    return list(
        map(
            finding,
            is_answered.tolist(),
            is_at_fault.tolist(),
            batches.reason,
            batches.warnings,
        )
    )


def halve_batches(inputs: Inputs, plan: Plan, batches: BatchTable) -> BatchTable:
    """Read these scored batches again, for the details of their halves.

    One whose input has changed gets none.
    """
    # Their measures are known already, so those are taken in the quickest way.
    quickest = replace(
        plan.calibration,
        choice=CalibrationChoice.ASYMPTOTIC,
        all_pairs=False,
        subsample=MIN_SUBSAMPLE,
    )
    plan = replace(plan, calibration=quickest, halves_batches=True)
    batches = replace(batches, details=np.full(len(batches), None))
    uncut = replace(batches, part=Parts.blank(len(batches)))
    _, outcomes = inputs.map_stacks(
        "Comparing shapes", partial(measure_parts, plan), uncut
    )
    parts = BatchTable.concatenate(list(map(table_of, outcomes)))
    return with_details(batches, parts)


def _no_ids(parts: BatchTable) -> Ints:
    return parts.id[:0]


def _if_halved(outcome: Outcome) -> Outcome:
    """The outcome, untested if it has too few rows for a baseline to keep its shape."""
    if isinstance(outcome, BatchTable) or np.isfinite(outcome.table.details[0].degrees):
        return outcome
    reason = Message("too few rows to be split in halves", Cause.TOO_FEW_ROWS)
    return replace(outcome.table, reason=repeated(reason, len(outcome.table)))


def _only(
    outcomes: list[Outcome], is_kept: Callable[[BatchTable], Mask]
) -> list[Outcome]:
    tables = list(map(table_of, outcomes))
    masks = np.split(
        is_kept(BatchTable.concatenate(tables)),
        np.cumsum(list(map(len, tables)), dtype=int),
    )
    return [
        outcome.take(kept)
        for outcome, kept in zip(outcomes, masks, strict=False)
        if kept.any()
    ]


def _rejected_ids(
    beside: BatchTable | None, options: Options, parts: BatchTable
) -> Ints:
    batches = _adjusted(combine(parts), beside, options)
    return batches.id[not_elliptical(batches, options)]


def _rejected_alone_and_among_many(
    beside: BatchTable | None, options: Options, parts: BatchTable
) -> Rejected:
    alone, among_many = (
        _rejected_ids(beside, replace(options, adjust=rule), parts)
        for rule in (Adjustment.NONE, Adjustment.HOLM)
    )
    return Rejected(np.isin(parts.id, alone), np.isin(parts.id, among_many))


def _adjusted(
    batches: BatchTable, beside: BatchTable | None, options: Options
) -> BatchTable:
    if beside is None:
        return with_adjusted_p_values(batches, options)
    whole_run = BatchTable.concatenate([batches, beside])
    return with_adjusted_p_values(whole_run, options).take(slice(len(batches)))
