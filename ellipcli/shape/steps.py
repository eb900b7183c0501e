"""The steps of the shape test, in the order in which a run takes them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.input_summary import InputSummary
from ellipcli.common.arrays import Ints
from ellipcli.common.choices import Adjustment, CalibrationChoice
from ellipcli.common.columnar import repeated
from ellipcli.common.limits import MIN_SUBSAMPLE
from ellipcli.common.messages import Cause, Message
from ellipcli.common.runtime import Runtime
from ellipcli.reports.findings import Finding
from ellipcli.shape.checks.far_rows import with_far_rows_of
from ellipcli.shape.measuring.fitting import Outcome, table_of
from ellipcli.shape.measuring.halving import with_halving
from ellipcli.shape.measuring.parts import measure_parts
from ellipcli.shape.passes import ShapeTest
from ellipcli.shape.repairs.close_calls import (
    are_close_calls,
    measure_dithers,
    median_dithers,
)
from ellipcli.shape.repairs.confirming import Rejected, confirm_rejections
from ellipcli.shape.scoring.calibrating import calibrate
from ellipcli.shape.scoring.combining import combine
from ellipcli.shape.scoring.significance import (
    are_rejected,
    with_adjusted_p_values,
)
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack

_Measure: TypeAlias = Callable[[ShapeSettings, Runtime, Stack], list[Outcome]]


def score_all(
    test: ShapeTest, measure: _Measure = measure_parts, beside: ShapeTable | None = None
) -> tuple[tuple[InputSummary, ...], ShapeTable]:
    """How each input was read, and each batch's p-value and effect size.

    The batches `beside` these are scored already, and count in the correction for many.
    """
    summaries, measured = test.measure_all(partial(measure, test.settings))
    if test.settings.last:
        measured = _only_latest(measured, test.settings.last)
    batches = _scored(test, measured, beside)
    return summaries, _with_close_calls_settled(test, batches, beside)


def score_some(
    test: ShapeTest, wanted: BatchTable, *, only_effects: bool = False
) -> ShapeTable:
    """The p-values and effect sizes of some batches whose shapes are to be compared.

    With `only_effects`, no null table is made merely to settle a verdict.
    """
    measured = test.measure_some(
        "Testing", partial(measure_parts, test.settings), wanted
    )
    return _scored(test, measured, None, only_effects=only_effects)


def _scored(
    test: ShapeTest,
    measured: list[Outcome],
    beside: ShapeTable | None,
    *,
    only_effects: bool = False,
) -> ShapeTable:
    """Calibrate the measures of some batches' parts, and combine the parts."""
    _, settings, calibrator = test
    rejected_ids: Callable[[ShapeTable], Ints]
    rejected_ids = partial(_rejected_ids, beside, settings)
    if only_effects:
        measured[:] = map(_if_halved, measured)
        rejected_ids = _no_ids
    parts, edges = calibrate(measured, calibrator, rejected_ids, settings.alpha)
    measured.clear()
    if not only_effects and any(radii is not None for radii in edges):
        rejected = partial(_rejected_alone_and_among_many, beside, settings)
        parts = confirm_rejections(test, parts, edges, rejected)
    batches = with_halving(with_far_rows_of(parts, combine(parts)), parts)
    return _adjusted(batches, beside, settings)


def _with_close_calls_settled(
    test: ShapeTest, batches: ShapeTable, beside: ShapeTable | None
) -> ShapeTable:
    """Where another dither could turn a verdict, take the median of several."""
    is_close = are_close_calls(batches, test.settings.alpha)
    if not is_close.any():
        return batches
    others = ShapeTable.concatenate([batches.take(~is_close), *filter(None, [beside])])
    by_dither = [
        _scored(test, measured, others)
        for measured in measure_dithers(test, batches.take(is_close))
    ]
    return _adjusted(batches.updated(median_dithers(by_dither)), beside, test.settings)


def find_departures(batches: ShapeTable, settings: ShapeSettings) -> list[Finding]:
    """Find the batches that depart from the family."""
    is_at_fault = are_rejected(batches, settings)
    # A pass of only some columns leaves the reason why the others were not tested.
    is_answered = is_at_fault | (batches.shape_tested & ~batches.reason.astype(bool))
    finding = cache(Finding)  # most are alike, and can then share their memory
    fields = (
        is_answered.tolist(),
        is_at_fault.tolist(),
        batches.reason,
        batches.warnings,
    )
    return list(map(finding, *fields))


def halve_batches(test: ShapeTest, batches: ShapeTable) -> ShapeTable:
    """Read these scored batches again, and split them in halves."""
    # Their measures are known already, so those are taken in the quickest way.
    quickest = replace(
        test.settings.calibration,
        choice=CalibrationChoice.ASYMPTOTIC,
        all_pairs=False,
        subsample=MIN_SUBSAMPLE,
    )
    settings = replace(test.settings, calibration=quickest, halves_batches=True)
    work = partial(measure_parts, settings)
    outcomes = test.measure_some("Comparing shapes", work, batches)
    return with_halving(batches, ShapeTable.concatenate(list(map(table_of, outcomes))))


def _no_ids(parts: ShapeTable) -> Ints:
    return parts.id[:0]


def _if_halved(outcome: Outcome) -> Outcome:
    """The outcome, untested if it has too few rows for a baseline to keep its shape."""
    if isinstance(outcome, ShapeTable) or np.isfinite(outcome.table.halving[0].degrees):
        return outcome
    reason = Message("too few rows to be split in halves", Cause.TOO_FEW_ROWS)
    return replace(outcome.table, reason=repeated(reason, len(outcome.table)))


def _only_latest(outcomes: list[Outcome], count: int) -> list[Outcome]:
    tables = list(map(table_of, outcomes))
    is_kept = ShapeTable.concatenate(tables).are_latest(count)
    masks = np.split(is_kept, np.cumsum(list(map(len, tables)), dtype=int))
    pairs = zip(outcomes, masks, strict=False)
    return [outcome.take(kept) for outcome, kept in pairs if kept.any()]


def _rejected_ids(
    beside: ShapeTable | None, settings: ShapeSettings, parts: ShapeTable
) -> Ints:
    batches = _adjusted(combine(parts), beside, settings)
    return batches.id[are_rejected(batches, settings)]


def _rejected_alone_and_among_many(
    beside: ShapeTable | None, settings: ShapeSettings, parts: ShapeTable
) -> Rejected:
    alone = _rejected_ids(beside, replace(settings, adjust=Adjustment.NONE), parts)
    among_many = _rejected_ids(beside, replace(settings, adjust=Adjustment.HOLM), parts)
    return Rejected(np.isin(parts.id, alone), np.isin(parts.id, among_many))


def _adjusted(
    batches: ShapeTable, beside: ShapeTable | None, settings: ShapeSettings
) -> ShapeTable:
    if beside is None:
        return with_adjusted_p_values(batches, settings)
    whole_run = ShapeTable.concatenate([batches, beside])
    return with_adjusted_p_values(whole_run, settings).take(slice(len(batches)))
