"""A second look at the rejected batches, for their reasons and diagnoses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ellipcli.analysis.checks.independence import (
    signs_of_dependence,
    with_independence_checked,
)
from ellipcli.analysis.checks.relevance import cautions_that_matter
from ellipcli.analysis.checks.screening import OF_RESIDUALS
from ellipcli.analysis.diagnosis.cases import Cases, Explanation, Run
from ellipcli.analysis.diagnosis.contours import leading_components
from ellipcli.analysis.diagnosis.trying import find_explanations
from ellipcli.analysis.measuring.parts import worst_parts
from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.scoring.significance import not_elliptical
from ellipcli.common.columnar import objects, repeated
from ellipcli.common.messages import with_advice
from ellipcli.execution.runtime import Runtime
from ellipcli.options.choices import ShapeCause
from ellipcli.results import Diagnosis
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary

_CHANGED = "the file changed during the run, so the cause cannot be given; run again"


def explain(
    batches: BatchTable, summaries: Sequence[InputSummary], inputs: Inputs, plan: Plan
) -> BatchTable:
    """Give each batch that is not of the plan's family its reason and diagnosis."""
    if not len(wanted := batches.take(not_elliptical(batches, plan.options))):
        return batches
    keys = {number: read.keys for number, read in enumerate(summaries) if read.keys}
    is_positive = all(read.is_positive for read in summaries if not read.error)
    work = partial(_explain_stack, Run(plan, keys, is_positive))
    explained = BatchTable.concatenate(inputs.map_stacks("Diagnosing", work, wanted)[1])
    missed = wanted.take(~np.isin(wanted.id, explained.id))
    missed = replace(missed, reason=repeated(_CHANGED, len(missed)))
    return batches.updated(BatchTable.concatenate([explained, missed]))


def cases_of(run: Run, stack: Stack) -> Iterator[Cases]:
    """The worst part of each batch, with those of one shape together."""
    for part in worst_parts(run.plan, stack):
        whole = stack.take(np.searchsorted(stack.table.id, part.table.id))
        others = [name for name in stack.columns if name not in part.columns]
        as_read = whole.without_columns(others)
        yield Cases(replace(part, table=whole.table), as_read, run)


def _explain_stack(run: Run, runtime: Runtime, stack: Stack) -> list[BatchTable]:
    tables, options = [], run.plan.options
    parts = stack.table.part
    all_columns = (*stack.columns, *parts.lacks[0], *parts.redundant_columns(0))
    lags: dict[int, int] = {}
    for cases in cases_of(run, stack):
        part, found = cases.stack, find_explanations(cases)
        lags |= signs_of_dependence(part, cases.fit, options)
        table = replace(
            part.table,
            reason=objects(
                _reason(own.finding, own.advice, own.cause, bool(options.within))
                for own in found
            ),
            diagnosis=objects(_diagnoses(cases, found, all_columns)),
            warnings=cautions_that_matter(part, part.table, options.alpha),
        )
        tables.append(table)
    table = BatchTable.concatenate(tables)
    return [with_independence_checked(table, stack, lags, run.plan)]


@lru_cache(maxsize=1024)  # many batches have the same
def _reason(finding: str, advice: str, cause: ShapeCause, of_residuals: bool) -> str:
    if of_residuals and cause is not ShapeCause.SPREADS:
        finding = OF_RESIDUALS + finding
    return with_advice(finding, advice)


def _diagnoses(
    cases: Cases, found: list[Explanation], all_columns: tuple[str, ...]
) -> Iterator[Diagnosis]:
    no_shares = dict.fromkeys(all_columns, 0.0)
    blame = np.fmax([own.blame for own in found], 0) + 1e-9
    all_shares = (blame / blame.sum(axis=1, keepdims=True)).tolist()
    for own, component, shares in zip(
        found, leading_components(cases), all_shares, strict=True
    ):
        by_name = dict(zip(cases.stack.columns, shares, strict=True))
        yield Diagnosis(component, own.columns, no_shares | by_name, own.cause.value)
