"""Try logarithms on batches that are not normal, and advise them only as far as they
help.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.diagnosis.evidence import columns_to_log
from ellipcli.analysis.diagnosis.explanation import Reason
from ellipcli.analysis.measuring.fitting import Outcome
from ellipcli.analysis.measuring.parts import repair_and_measure
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.scoring.calibrating import calibrate
from ellipcli.analysis.scoring.combining import combine
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Message
from ellipcli.common.phrases import listing
from ellipcli.engine.rival_laws import column_log_gains
from ellipcli.execution.runtime import Runtime
from ellipcli.results.batch_table import BatchTable

# A p-value from a small table must be this many times alpha to promise a pass. One of
# this share of alpha is near it.
_SURE_PASS, _NEAR_PASS = 2, 0.2
# Logarithms reduce a departure if they leave at most this share of the test's
# statistic.
_REDUCED = 0.6
_MOST_NAMED = 20


class Attempt(NamedTuple):
    """A batch's reason so far, and the columns whose logarithms were taken."""

    reason: Reason
    columns: tuple[str, ...]
    has_all_columns: bool


class LogTrial(NamedTuple):
    """The attempts by their batches' ids, and the measures of those batches'
    logarithms.
    """

    attempts: dict[int, Attempt]
    outcomes: list[Outcome]


def try_logarithms(
    plan: Plan, runtime: Runtime, stack: Stack, reasons: dict[int, Reason]
) -> LogTrial:
    """Measure the logarithms of the batches whose `reasons`, by id, call for that.

    They get all repairs, as in a real run.
    """
    due = [batch_id for batch_id, reason in reasons.items() if reason.tries_logarithms]
    if plan.options.transform or not due:
        return LogTrial({}, [])
    stack = stack.take(np.isin(stack.table.id, due))
    logged = columns_to_log(column_log_gains(np.ascontiguousarray(stack.rows.mT)))
    with_logs = np.flatnonzero(logged.any(axis=1))
    stack, logged = stack.take(with_logs), logged[with_logs]
    if not len(stack):
        return LogTrial({}, [])
    lacks_none = not stack.table.part.lacks[0]
    attempts = {
        batch_id: Attempt(
            reasons[batch_id],
            tuple(compress(stack.columns, flags)),
            all(flags) and lacks_none,
        )
        for batch_id, flags in zip(
            stack.table.id.tolist(), logged.tolist(), strict=True
        )
    }
    as_cut = {
        name: getattr(stack.table, name)
        for name in ("id", "n", "in_time_order", "newest_first")
    }
    rows = np.log(stack.rows, out=stack.rows.copy(), where=logged[:, None])
    fresh = replace(
        stack,
        table=replace(BatchTable.blank(len(stack)), **as_cut),
        rows=rows,
        recorded=stack.rows,
    )
    without_tails = replace(plan, options=replace(plan.options, tails=False))
    return LogTrial(attempts, repair_and_measure(without_tails, runtime, fresh))


def with_log_advice(
    batches: BatchTable,
    trials: Sequence[LogTrial],
    calibrator: Calibrator,
    alpha: float,
    *,
    all_positive: bool,
) -> BatchTable:
    """Add to the batches' reasons how far logarithms help. --transform is named only if
    the whole run can take it.
    """
    attempts = {
        batch_id: attempt
        for trial in trials
        for batch_id, attempt in trial.attempts.items()
    }
    if not attempts:
        return batches
    outcomes = [outcome for trial in trials for outcome in trial.outcomes]
    # No verdict hangs on these p-values, so the smallest tables will do.
    logs = combine(calibrate(outcomes, calibrator, lambda parts: parts.id[:0], alpha))
    logs = logs.take(logs.shape_tested)
    before = batches.take(np.searchsorted(batches.id, logs.id))
    is_exact = np.array(
        [
            described.draws == calibrator.settings.draws
            for described in logs.scores.calibration
        ]
    )
    passes = logs.scores.p_value > np.where(is_exact, alpha, _SURE_PASS * alpha)
    nearly_passes = logs.scores.p_value > _NEAR_PASS * alpha
    is_reduced = logs.scores.statistic <= _REDUCED * before.scores.statistic
    templates = np.select(
        [passes, nearly_passes & is_reduced, is_reduced],
        [
            "{logarithms} cure that: the test then passes",
            "{logarithms} nearly cure that: the p-value is then close to the level",
            "{logarithms} reduce that, but do not cure it; beyond that, {step}",
        ],
        "logarithms help little; {step}",
    )
    pairs = zip(logs.id.tolist(), templates.tolist(), strict=True)
    # Many batches have the same.
    reason = cache(partial(_reason, all_positive=all_positive))
    reasons = objects(
        reason(attempts[batch_id], template) for batch_id, template in pairs
    )
    return batches.updated(replace(before, reason=reasons))


def _reason(attempt: Attempt, template: str, *, all_positive: bool) -> str:
    logarithms: str = Message("logarithms ({--transform log})")
    if not (attempt.has_all_columns and all_positive):
        logarithms = (
            f"logarithms of {listing(attempt.columns, _MOST_NAMED)}, taken before the "
            "test,"
        )
    step = Message(template, logarithms=logarithms, step=attempt.reason.next_step)
    return attempt.reason._replace(next_step=step).text
