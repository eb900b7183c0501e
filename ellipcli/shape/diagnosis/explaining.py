"""A second look at the rejected batches, for their reasons and diagnoses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ellipcli.batching.input_summary import InputSummary
from ellipcli.common.choices import ShapeCause
from ellipcli.common.columnar import objects, repeated
from ellipcli.common.messages import with_advice
from ellipcli.common.runtime import Runtime
from ellipcli.reports.result import Diagnosis
from ellipcli.shape.checks.independence import (
    Doubts,
    check_independence,
    signs_of_dependence,
)
from ellipcli.shape.checks.relevance import warnings_that_matter
from ellipcli.shape.checks.screening import OF_RESIDUALS
from ellipcli.shape.diagnosis.cases import Cases, Context, Explanation
from ellipcli.shape.diagnosis.contours import leading_components
from ellipcli.shape.diagnosis.trying import find_explanations
from ellipcli.shape.measuring.parts import worst_parts
from ellipcli.shape.passes import ShapeTest
from ellipcli.shape.scoring.significance import are_rejected
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack

_CHANGED = "the file changed during the run, so the cause cannot be given; run again"


class Explained(NamedTuple):
    """Batches with the reasons of their rejections, and any doubts about those."""

    batches: ShapeTable
    doubts: Doubts


def explain(
    test: ShapeTest, batches: ShapeTable, summaries: Sequence[InputSummary]
) -> Explained:
    """Give each batch that departs from the family its reason and diagnosis."""
    doubts = Doubts({}, {})
    if not len(wanted := batches.take(are_rejected(batches, test.settings))):
        return Explained(batches, doubts)
    keys = {number: read.keys for number, read in enumerate(summaries) if read.keys}
    is_positive = all(read.is_positive for read in summaries if not read.error)
    work = partial(_explain_stack, test.settings, Context(keys, is_positive))
    of_stacks = test.revisit("Diagnosing", work, wanted, may_miss=True)
    for _, own in of_stacks:
        doubts.guesses.update(own.guesses)
        doubts.notes.update(own.notes)
    explained = ShapeTable.concatenate([table for table, _ in of_stacks])
    missed = wanted.take(~np.isin(wanted.id, explained.id))
    missed = replace(missed, reason=repeated(_CHANGED, len(missed)))
    return Explained(
        batches.updated(ShapeTable.concatenate([explained, missed])), doubts
    )


def cases_of(
    settings: ShapeSettings, context: Context, stack: Stack
) -> Iterator[Cases]:
    """The worst part of each batch, with those of one shape together."""
    for part in worst_parts(settings, stack):
        whole = stack.take(np.searchsorted(stack.table.id, part.table.id))
        others = [name for name in stack.columns if name not in part.columns]
        as_read = whole.without_columns(others)
        yield Cases(replace(part, table=whole.table), as_read, settings, context)


def _explain_stack(
    settings: ShapeSettings, context: Context, runtime: Runtime, stack: Stack
) -> list[Explained]:
    parts = stack.table.part
    all_columns = (*stack.columns, *parts.lacks[0], *parts.redundant_columns(0))
    of_residuals = bool(settings.within)
    tables = []
    lags: dict[int, int] = {}
    for cases in cases_of(settings, context, stack):
        part = cases.stack
        found = find_explanations(cases)
        lags |= signs_of_dependence(part, cases.fit, settings)
        reasons = (
            _reason(one.finding, one.advice, one.cause, of_residuals) for one in found
        )
        table = replace(
            part.table,
            reason=objects(reasons),
            diagnosis=objects(_diagnoses(cases, found, all_columns)),
            warnings=warnings_that_matter(part, part.table, settings.alpha),
        )
        tables.append(table)
    table = ShapeTable.concatenate(tables)
    return [Explained(*check_independence(table, stack, lags, settings))]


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
    components = leading_components(cases)
    for own, component, shares in zip(found, components, all_shares, strict=True):
        by_name = dict(zip(cases.stack.columns, shares, strict=True))
        yield Diagnosis(component, own.columns, no_shares | by_name, own.cause.value)
