"""Find all the columns that keep a batch from being tested, so that one more run
without them gives a verdict.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ellipcli.analysis.checks.degeneracy import leave_out
from ellipcli.analysis.checks.margins import Margins
from ellipcli.analysis.measuring.fitting import Outcome, fit_and_screen
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.repairs.groups import choose_grouping, group_of
from ellipcli.analysis.repairs.rounding import undo_rounding
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Message, join_messages
from ellipcli.common.phrases import counted, quote
from ellipcli.results.batch_table import BatchTable

_MOST_FINDINGS = 3


def with_all_redundant_columns(
    stack: Stack, outcomes: list[Outcome], plan: Plan
) -> list[Outcome]:
    """The stack's outcomes, in which each reason that names some columns to leave out
    now names all of them.
    """
    parts = [
        outcome
        for outcome in outcomes
        if isinstance(outcome, BatchTable) and any(outcome.reason)
    ]
    obstacles = _obstacles(BatchTable.concatenate(parts), stack, plan) if parts else {}
    found = {batch_id: own for batch_id, own in obstacles.items() if _excluded(own)}
    if not found:
        return outcomes
    last_obstacles: dict[int, str] = {}
    due = list(found)
    while due:
        obstacles = _obstacles_without(
            stack, {batch_id: _excluded(found[batch_id]) for batch_id in due}, plan
        )
        due = [batch_id for batch_id, own in obstacles.items() if _excluded(own)]
        found |= {batch_id: found[batch_id] + obstacles[batch_id] for batch_id in due}
        last_obstacles |= {
            batch_id: own[0]
            for batch_id, own in obstacles.items()
            if not _excluded(own)
        }
    # Most batches have the same.
    reason = cache(partial(_reason, stack.columns, plan.family.least_columns))
    reasons = {
        batch_id: reason(tuple(own), last_obstacles.get(batch_id))
        for batch_id, own in found.items()
    }
    return [
        _with_reasons(outcome, reasons) if isinstance(outcome, BatchTable) else outcome
        for outcome in outcomes
    ]


def _excluded(reasons: Sequence[str]) -> tuple[str, ...]:
    return tuple(
        name
        for reason in reasons
        if isinstance(reason, Message)
        for name in reason.suspects.columns
    )


def _obstacles(untested: BatchTable, stack: Stack, plan: Plan) -> dict[int, list[str]]:
    """By id, for the batches that these parts leave without a verdict: the reasons.

    A batch that has groups of columns gets a verdict if either all of those or the
    whole can be tested.
    """
    _, n, p = stack.rows.shape
    grouping = choose_grouping(n, p, stack.method, plan.options)
    of_whole: dict[int, list[str]] = {}
    of_groups: dict[int, list[str]] = defaultdict(list)
    untested = untested.take(untested.reason.astype(bool) & (untested.part.stride == 1))
    for batch_id, is_group, reason in zip(
        untested.id.tolist(), untested.part.is_group, untested.reason, strict=True
    ):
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


def _obstacles_without(
    stack: Stack, excluded: dict[int, tuple[str, ...]], plan: Plan
) -> dict[int, list[str]]:
    """The obstacles that would be left if each batch were run without its `excluded`
    columns.
    """
    ids_by_columns: dict[frozenset[str], list[int]] = defaultdict(list)
    for batch_id, names in excluded.items():
        ids_by_columns[frozenset(names)].append(batch_id)
    obstacles: dict[int, list[str]] = {}
    for left_out, ids in ids_by_columns.items():
        places = [
            place for place, name in enumerate(stack.columns) if name not in left_out
        ]
        # A single column that is left has nothing to depend on.
        if len(places) > 1:
            narrower = _with_columns(stack.take(np.isin(stack.table.id, ids)), places)
            obstacles |= _obstacles(_unfit_parts(narrower, plan), narrower, plan)
    return obstacles


def _with_columns(stack: Stack, places: list[int]) -> Stack:
    columns = tuple(stack.columns[place] for place in places)
    method = stack.method.for_columns(places)
    return replace(
        stack,
        rows=stack.rows[:, :, places],
        columns=columns,
        method=method,
        center=stack.center[places],
        recorded=None if stack.recorded is None else stack.recorded[:, :, places],
    )


def _unfit_parts(stack: Stack, plan: Plan) -> BatchTable:
    """The parts that the first pass would find untestable.

    The others are not measured.
    """
    _, n, p = stack.rows.shape
    groups, whole = choose_grouping(n, p, stack.method, plan.options)
    margins, sees_ties = Margins(stack.rows), plan.family.sees_ties
    stack = undo_rounding(
        stack, margins, groups or [slice(0, p)], plan.options, sees_ties=sees_ties
    )
    parts = [*([stack] if whole else []), *(group_of(stack, group) for group in groups)]
    screened = (
        fit_and_screen(kept, plan.calibration)
        for part in parts
        for kept in part.off_center()
    )
    return BatchTable.concatenate(
        [table for _, untested in screened for table in untested]
    )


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
        findings.append(
            f"{counted(unnamed, 'more column is', 'more columns are')} redundant too"
        )
    kept = [name for name in columns if name not in excluded]
    if not kept:
        return "; ".join(
            [*findings, "no other column is left, so use rows in which these vary"]
        )
    parts: list[str] = [
        leave_out(
            [name for name in columns if name in excluded],
            "; ".join(findings),
            naming[0].cause,
        )
    ]
    if len(kept) < least_columns:
        template = (
            "that leaves only {name}, and one column can be tested only for "
            "normality, so add {--family normal}"
        )
        parts.append(Message(template, name=quote(kept[0])))
    if last_obstacle:
        parts.append(Message("even then, {obstacle}", obstacle=last_obstacle))
    return parts[0] if len(parts) == 1 else join_messages("; ", parts)


def _with_reasons(parts: BatchTable, reasons: dict[int, str]) -> BatchTable:
    pairs = zip(parts.id.tolist(), parts.reason, strict=True)
    return replace(
        parts,
        reason=objects(
            reason and reasons.get(batch_id, reason) for batch_id, reason in pairs
        ),
    )
