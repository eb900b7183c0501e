"""Turn the measures of a run's batches into p-values and effect sizes, with as few
draws as their verdicts need.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.measuring.fitting import Measured, Outcome
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.repairs.groups import choose_grouping
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.calibration.grid import Bracket
from ellipcli.calibration.settings import STANDARD_ERRORS, Stage, p_value_bounds
from ellipcli.common.arrays import Ints, concatenate
from ellipcli.common.columnar import repeated
from ellipcli.methods.base import Method
from ellipcli.options.choices import Dependence
from ellipcli.results.batch_table import BatchTable


class _Scored(NamedTuple):
    """Parts with their scores, and with the most and the least damning ones that a full
    table might give them.
    """

    table: BatchTable
    harsh: BatchTable
    lenient: BatchTable


class _SharedNull:
    """The parts that share a null, and the stages that are left to them."""

    def __init__(self, alike: list[Measured], stages: list[Stage]) -> None:
        self.method = alike[0].method
        self.p = alike[0].p
        self.stages = stages
        self._alike = alike
        self._table = BatchTable.concatenate([measured.table for measured in alike])

    def score(self, calibrator: Calibrator) -> _Scored:
        """Score the parts with the first of the stages that are left."""
        stage, table, alike = self.stages[0], self._table, self._alike
        null = calibrator.null(self.method, self.p, stage)
        scores = null.score(
            concatenate([measured.measures for measured in alike]), table.part.n
        )
        describe = partial(calibrator.settings.describe, self.method, stage=stage)
        described = [
            repeated(describe(measured.n), len(measured.table)) for measured in alike
        ]
        scores = replace(scores, calibration=np.concatenate(described))
        table = replace(table, scores=scores)
        if len(self.stages) == 1:
            return _Scored(table, table, table)
        low, high = p_value_bounds(scores.p_value, scores.extrapolated, stage.draws)
        # The effect size rests on the null's means, which a small table knows only so
        # well.
        deviation = sum(
            null.sample(term, alike[0].n).std() for term in self.method.effect_terms
        )
        margin = STANDARD_ERRORS * deviation / np.sqrt(stage.draws) / table.part.n
        larger, smaller = (
            np.sqrt(np.maximum(scores.effect_size**2 + shift, 0))
            for shift in (margin, -margin)
        )
        harsh = replace(scores, p_value=low, effect_size=larger)
        lenient = replace(scores, p_value=high, effect_size=smaller)
        return _Scored(
            table, replace(table, scores=harsh), replace(table, scores=lenient)
        )


def calibrate(
    outcomes: Sequence[Outcome],
    calibrator: Calibrator,
    rejected: Callable[[BatchTable], Ints],
    alpha: float,
) -> BatchTable:
    """The table of all parts of all batches, with their scores.

    `rejected` gives the ids that such a table rejects.
    """
    finished = [outcome for outcome in outcomes if isinstance(outcome, BatchTable)]
    scored: dict[_SharedNull, _Scored] = {}
    due = _by_null(
        [outcome for outcome in outcomes if isinstance(outcome, Measured)], calibrator
    )
    while due:
        calibrator.prepare(
            (shared.method, shared.p, shared.stages[0]) for shared in due
        )
        scored |= {shared: shared.score(calibrator) for shared in due}
        if not (early := [shared for shared in scored if len(shared.stages) > 1]):
            break
        _, harsh, lenient = zip(*scored.values(), strict=True)
        possibly, surely = (
            rejected(BatchTable.gather([*finished, *tables]))
            for tables in (harsh, lenient)
        )
        in_doubt = np.setdiff1d(possibly, surely)
        # A part whose own p-value is surely above alpha cannot reject. Narrow tables
        # are cheap, so they go first.
        due = []
        for shared in early:
            may_reject = scored[shared].harsh.scores.p_value <= alpha
            if may_reject[np.isin(scored[shared].table.id, in_doubt)].any():
                due.append(shared)
        due = [shared for shared in due if shared.p == min(other.p for other in due)]
        for shared in due:
            shared.stages.pop(0)
    return BatchTable.gather([*finished, *(shared.table for shared in scored.values())])


def _by_null(outcomes: list[Measured], calibrator: Calibrator) -> list[_SharedNull]:
    settings = calibrator.settings
    shared: dict[tuple[Method, int, bool, Bracket | None], list[Measured]] = (
        defaultdict(list)
    )
    for measured in outcomes:
        method = measured.method
        p = measured.p
        in_group = bool(measured.table.part.is_group[0])
        shared[method, p, in_group, settings.bracket(method, p, measured.n)].append(
            measured
        )
    return [
        _SharedNull(
            alike,
            settings.stages(
                method, p, {measured.n for measured in alike}, in_group=in_group
            ),
        )
        for (method, p, in_group, _), alike in shared.items()
    ]


def tables_needed(plan: Plan, p: int, n: int) -> Iterator[tuple[Method, int, Stage]]:
    """Every table that batches of this size may need, whole and in groups; with
    `--dependence serial`, also when thinned.
    """
    method = plan.method.for_width(p)
    grouping = choose_grouping(n, p, plan.method, plan.options)
    widths = {(group.stop - group.start, True) for group in grouping.groups}
    if grouping.whole:
        widths.add((p, False))
    sizes = {n}
    if plan.options.dependence is Dependence.SERIAL:
        sizes |= {n // stride for stride in range(1, n // 10 + 1)}
    for width, in_group in sorted(widths):
        for rows in sorted(sizes):
            if rows >= method.min_rows(width):
                for stage in plan.calibration.stages(
                    method, width, [rows], in_group=in_group
                ):
                    yield method, width, stage
