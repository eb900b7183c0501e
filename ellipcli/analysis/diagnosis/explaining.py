"""A second look at the rejected batches, for their reasons and diagnoses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.checks.independence import (
    signs_of_dependence,
    with_independence_checked,
)
from ellipcli.analysis.checks.relevance import cautions_that_matter
from ellipcli.analysis.diagnosis.explanation import Cases, Explanation, Reason
from ellipcli.analysis.diagnosis.labelled_groups import (
    Split,
    about_coded_label,
    about_split,
    find_splits,
)
from ellipcli.analysis.diagnosis.logarithms import (
    LogTrial,
    try_logarithms,
    with_log_advice,
)
from ellipcli.analysis.measuring.fitting import robust_fit
from ellipcli.analysis.measuring.parts import worst_parts
from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.scoring.significance import not_elliptical
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.common.columnar import objects, repeated
from ellipcli.engine.fit import Fit
from ellipcli.execution.runtime import Runtime
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary

_CHANGED = "the file changed during the run, so the cause cannot be given; run again"


class _Explained(NamedTuple):
    """A stack's batches with their reasons so far.

    Advice on `splits`, by id, and on logarithms needs the whole run.
    """

    table: BatchTable
    splits: dict[int, Split]
    trial: LogTrial


def explain(
    batches: BatchTable,
    summaries: Sequence[InputSummary],
    inputs: Inputs,
    plan: Plan,
    calibrator: Calibrator,
) -> BatchTable:
    """Give each batch that is not of the plan's family its reason and diagnosis."""
    if not len(wanted := batches.take(not_elliptical(batches, plan.options))):
        return batches
    _, of_stacks = inputs.map_stacks(
        "Diagnosing", partial(_explain_stack, plan), wanted
    )
    explained = BatchTable.gather([of_stack.table for of_stack in of_stacks])
    splits = {
        batch_id: split
        for of_stack in of_stacks
        for batch_id, split in of_stack.splits.items()
    }
    explained = _with_splits(explained, splits, summaries)
    trials = [of_stack.trial for of_stack in of_stacks]
    all_positive = all(
        summary.is_positive for summary in summaries if not summary.error
    )
    explained = with_log_advice(
        explained, trials, calibrator, plan.options.alpha, all_positive=all_positive
    )
    missed = wanted.take(~np.isin(wanted.id, explained.id))
    reasons = repeated(_CHANGED, len(missed))
    return batches.updated(
        BatchTable.concatenate([explained, replace(missed, reason=reasons)])
    )


def diagnosed(
    plan: Plan, stack: Stack
) -> Iterator[tuple[BatchTable, Stack, Fit, list[Explanation]]]:
    """Diagnose each batch by its worst part.

    Yields some batches, their worst parts, those parts' fit, and the findings.
    """
    for part in worst_parts(plan, stack):
        table = stack.table.take(np.searchsorted(stack.table.id, part.table.id))
        fit = robust_fit(part, plan.calibration)
        yield (
            table,
            part,
            fit,
            plan.family.diagnose(
                Cases(table, part.rows, fit, part.method, part.columns)
            ),
        )


def _explain_stack(plan: Plan, runtime: Runtime, stack: Stack) -> list[_Explained]:
    tables = []
    no_shares = dict.fromkeys((*stack.columns, *stack.table.part.lacks[0]), 0.0)
    reasons: dict[int, Reason] = {}
    lags: dict[int, int] = {}
    for table, part, fit, found in diagnosed(plan, stack):
        lags |= signs_of_dependence(part, fit, plan.options)
        diagnoses = objects(
            replace(own.diagnosis, shares=no_shares | own.diagnosis.shares)
            for own in found
        )
        warnings = cautions_that_matter(part, table, plan.options.alpha)
        texts = objects(own.reason.text for own in found)
        tables.append(
            replace(table, reason=texts, diagnosis=diagnoses, warnings=warnings)
        )
        reasons |= zip(table.id.tolist(), (own.reason for own in found), strict=True)
    # A baseline fixes how the rows are batched, and the series of long format are no
    # columns to batch by.
    if plan.options.uses_baseline or plan.options.names_from:
        splits = {}
    else:
        splits = find_splits(stack)
    unsplit = {
        batch_id: reason
        for batch_id, reason in reasons.items()
        if batch_id not in splits
    }
    table = BatchTable.concatenate(tables)
    table = with_independence_checked(table, stack, lags, plan.options)
    return [_Explained(table, splits, try_logarithms(plan, runtime, stack, unsplit))]


def _with_splits(
    batches: BatchTable, splits: dict[int, Split], summaries: Sequence[InputSummary]
) -> BatchTable:
    """Where a label splits a batch into groups that lie apart, make that its reason.

    It explains whatever else was found.
    """
    places = np.flatnonzero(np.isin(batches.id, list(splits)))
    reasons, warnings = batches.reason.copy(), batches.warnings.copy()
    for place, batch_id, number in zip(
        places, batches.id[places].tolist(), batches.input_number[places], strict=True
    ):
        reasons[place] = about_split(split := splits[batch_id], summaries[number].keys)
        if split.was_tested:
            warnings[place] += (about_coded_label(split),)
    return replace(batches, reason=reasons, warnings=warnings)
