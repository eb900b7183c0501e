"""Find all the columns that keep a batch from being tested, and measure the rest.

Any columns of an elliptical law are elliptical. So if those that go merely follow from
the rest, the rest can reject the batch. They cannot pass it, as a copy may be a fault.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ellipcli.common.arrays import places_by_value
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Cause, Message, cause_of, join_messages
from ellipcli.common.phrases import counted, quote
from ellipcli.shape.checks.degeneracy import leave_out
from ellipcli.shape.measuring.fitting import Measured, Outcome, table_of
from ellipcli.shape.repairs.groups import grouping_of
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack

_MOST_FINDINGS = 3


def measure_despite_redundancy(
    measure: Callable[[Stack], list[Outcome]], stack: Stack, settings: ShapeSettings
) -> list[Outcome]:
    """The stack's outcomes, in which a reason names all the columns to leave out.

    If those are all collinear, the other columns stand in for the batch.
    """
    outcomes = measure(stack)
    obstacles = _obstacles(outcomes, stack, settings)
    found = {batch_id: own for batch_id, own in obstacles.items() if _excluded(own)}
    if not found:
        return outcomes
    last_obstacles: dict[int, str] = {}
    of_rest: list[Outcome] = []
    due = dict(found)
    # Once some columns are gone, others may prove redundant too.
    while due:
        narrowed = _narrowed(stack, due)
        due = {}
        for narrower in narrowed:
            again = measure(narrower)
            obstacles = _obstacles(again, narrower, settings)
            of_rest += _without_batches(again, obstacles)
            for batch_id, own in obstacles.items():
                if _excluded(own):
                    due[batch_id] = found[batch_id] = found[batch_id] + own
                else:
                    last_obstacles[batch_id] = own[0]
    # Most batches have the same.
    reason = cache(partial(_reason, stack.columns, settings.family.least_columns))
    reasons = {
        batch_id: reason(tuple(own), last_obstacles.get(batch_id))
        for batch_id, own in found.items()
    }
    outcomes = [
        one if isinstance(one, Measured) else _with_reasons(one, reasons)
        for one in outcomes
    ]
    if not settings.repairs or settings.compares_effects:
        return outcomes
    # That a column is stuck matters more than the shape of the others.
    stuck = [
        batch_id
        for batch_id, own in found.items()
        if any(cause_of(reason) is not Cause.COLLINEAR for reason in own)
    ]
    of_rest = _without_batches(of_rest, stuck)
    replaced = {batch_id for rest in of_rest for batch_id in table_of(rest).id.tolist()}
    stand_ins = (_as_stand_in(rest, reasons) for rest in of_rest)
    return [*_without_batches(outcomes, replaced), *stand_ins]


def _excluded(reasons: Sequence[str]) -> tuple[str, ...]:
    return tuple(
        name
        for reason in reasons
        if isinstance(reason, Message)
        for name in reason.suspects.columns
    )


def _obstacles(
    outcomes: list[Outcome], stack: Stack, settings: ShapeSettings
) -> dict[int, list[str]]:
    """By id, for the batches that these outcomes leave without a verdict: the reasons.

    A batch that has groups of columns gets a verdict if either all of those or the
    whole can be tested.
    """
    failed = [table for table in map(table_of, outcomes) if any(table.reason)]
    if not failed:
        return {}
    grouping = grouping_of(stack, settings)
    of_whole: dict[int, list[str]] = {}
    of_groups: dict[int, list[str]] = defaultdict(list)
    untested = ShapeTable.concatenate(failed)
    untested = untested.take(untested.reason.astype(bool) & (untested.part.stride == 1))
    rows = zip(
        untested.id.tolist(), untested.part.is_group, untested.reason, strict=True
    )
    for batch_id, is_group, reason in rows:
        if is_group:
            of_groups[batch_id].append(reason)
        else:
            of_whole.setdefault(batch_id, []).append(reason)
    if not grouping.groups:
        return of_whole
    return {
        batch_id: own
        for batch_id, own in of_groups.items()
        if batch_id in of_whole or not grouping.whole
    }


def _narrowed(stack: Stack, reasons: dict[int, list[str]]) -> Iterator[Stack]:
    """These batches without the columns that their reasons name."""
    ids = np.array(list(reasons))
    excluded = [frozenset(_excluded(own)) for own in reasons.values()]
    for names, alike in places_by_value(excluded).items():
        # A single column that is left has nothing to depend on.
        if len(stack.columns) - len(names) > 1:
            yield stack.take(np.isin(stack.table.id, ids[alike])).without_columns(names)


def _without_batches(outcomes: list[Outcome], ids: Collection[int]) -> list[Outcome]:
    kept = (one.take(~np.isin(table_of(one).id, list(ids))) for one in outcomes)
    return [outcome for outcome in kept if len(table_of(outcome))]


def _as_stand_in(outcome: Outcome, reasons: dict[int, str]) -> Outcome:
    table = table_of(outcome)
    redundancy = objects(reasons[batch_id] for batch_id in table.id.tolist())
    # A fit of some columns is not the batch's.
    no_fit = np.full(len(table), None)
    part = replace(table.part, redundancy=redundancy)
    table = replace(table, part=part, center=no_fit, scatter=no_fit)
    return replace(outcome, table=table) if isinstance(outcome, Measured) else table


def _reason(
    columns: tuple[str, ...],
    least_columns: int,
    reasons: tuple[str, ...],
    last_obstacle: str | None,
) -> str:
    """One reason that names all columns to leave out.

    `last_obstacle` is a problem that would remain even then.
    """
    naming = [
        reason
        for reason in reasons
        if isinstance(reason, Message) and reason.suspects.columns
    ]
    excluded = set(_excluded(reasons))
    findings = [reason.values["finding"] for reason in naming[:_MOST_FINDINGS]]
    if unnamed := len(_excluded(naming[_MOST_FINDINGS:])):
        more = counted(unnamed, "more column is", "more columns are")
        findings.append(f"{more} redundant too")
    kept = [name for name in columns if name not in excluded]
    finding = "; ".join(findings)
    if not kept:
        return f"{finding}; no other column is left, so use rows in which these vary"
    names = [name for name in columns if name in excluded]
    parts: list[str] = [leave_out(names, finding, naming[0].cause)]
    if len(kept) < least_columns:
        template = (
            "that leaves only {name}, and one column can be tested only for "
            "normality, so add {--family normal}"
        )
        parts.append(Message(template, name=quote(kept[0])))
    if last_obstacle:
        parts.append(Message("even then, {obstacle}", obstacle=last_obstacle))
    return parts[0] if len(parts) == 1 else join_messages("; ", parts)


def _with_reasons(parts: ShapeTable, reasons: dict[int, str]) -> ShapeTable:
    pairs = zip(parts.id.tolist(), parts.reason, strict=True)
    own = (reason and reasons.get(batch_id, reason) for batch_id, reason in pairs)
    return replace(parts, reason=objects(own))
