"""Turn measures into p-values and effect sizes, with as few draws as will do."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Ints, Objects, concatenate
from ellipcli.common.choices import Dependence
from ellipcli.common.columnar import repeated
from ellipcli.shape.measuring.fitting import Measured, Outcome
from ellipcli.shape.repairs.groups import choose_grouping
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.stats.calibration.calibrator import Calibrator
from ellipcli.stats.calibration.grid import Bracket
from ellipcli.stats.calibration.settings import STANDARD_ERRORS, Stage, p_value_bounds
from ellipcli.stats.methods.base import Method


class ScoredParts(NamedTuple):
    """All parts of all batches, with their scores."""

    table: ShapeTable
    # For each part with a hard edge: quantiles of its radii. None for the others.
    edges: Objects


class _Scored(NamedTuple):
    """Parts with their scores, and the harshest and mildest that those might be.

    A full table could give any scores between those two.
    """

    table: ShapeTable
    harsh: ShapeTable
    lenient: ShapeTable


class _SharedNull:
    """The parts that share a null, and the stages that are left to them."""

    def __init__(self, alike: list[Measured], stages: list[Stage]) -> None:
        self.method = alike[0].method
        self.p = alike[0].p
        self.stages = stages
        self._alike = alike
        self._table = ShapeTable.concatenate([measured.table for measured in alike])
        self.edges = np.concatenate([measured.edges for measured in alike])

    def score(self, calibrator: Calibrator) -> _Scored:
        """Score the parts with the first of the stages that are left."""
        stage = self.stages[0]
        table = self._table
        alike = self._alike
        null = calibrator.null(self.method, self.p, stage)
        measures = concatenate([measured.measures for measured in alike])
        scores = null.score(measures, table.part.n)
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
        larger = np.sqrt(scores.effect_size**2 + margin)
        smaller = np.sqrt(np.maximum(scores.effect_size**2 - margin, 0))
        harsh = replace(table, scores=replace(scores, p_value=low, effect_size=larger))
        lenient = replace(
            table, scores=replace(scores, p_value=high, effect_size=smaller)
        )
        return _Scored(table, harsh, lenient)


def calibrate(
    outcomes: Sequence[Outcome],
    calibrator: Calibrator,
    rejected: Callable[[ShapeTable], Ints],
    alpha: float,
) -> ScoredParts:
    """Score every part. `rejected` gives the ids that a table of parts rejects."""
    finished = [outcome for outcome in outcomes if isinstance(outcome, ShapeTable)]
    scored: dict[_SharedNull, _Scored] = {}
    awaiting = [outcome for outcome in outcomes if isinstance(outcome, Measured)]
    due = _by_null(awaiting, calibrator)
    while due:
        calibrator.prepare((one.method, one.p, one.stages[0]) for one in due)
        scored |= {shared: shared.score(calibrator) for shared in due}
        if not (early := [shared for shared in scored if len(shared.stages) > 1]):
            break
        _, harsh, lenient = zip(*scored.values(), strict=True)
        possibly = rejected(ShapeTable.gather([*finished, *harsh]))
        surely = rejected(ShapeTable.gather([*finished, *lenient]))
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
    tables = [*finished, *(shared.table for shared in scored.values())]
    no_edges = np.full(sum(map(len, finished)), None)
    edges = np.concatenate([no_edges, *(shared.edges for shared in scored)])
    ids = np.concatenate([np.zeros(0, int), *(table.id for table in tables)])
    return ScoredParts(ShapeTable.gather(tables), edges[np.argsort(ids, kind="stable")])


def _by_null(outcomes: list[Measured], calibrator: Calibrator) -> list[_SharedNull]:
    calibration = calibrator.settings
    by_key: dict[tuple[Method, int, bool, Bracket | None], list[Measured]] = {}
    for measured in outcomes:
        in_group = bool(measured.table.part.is_group[0])
        where = calibration.bracket(measured.method, measured.p, measured.n)
        key = measured.method, measured.p, in_group, where
        by_key.setdefault(key, []).append(measured)
    shared = []
    for (method, p, in_group, _), alike in by_key.items():
        sizes = {measured.n for measured in alike}
        stages = calibration.stages(method, p, sizes, in_group=in_group)
        shared.append(_SharedNull(alike, stages))
    return shared


def tables_needed(
    settings: ShapeSettings, p: int, n: int
) -> Iterator[tuple[Method, int, Stage]]:
    """Every table that batches of this size may need, whole and in groups.

    With `--dependence serial`, those of thinned batches are among them.
    """
    method = settings.method.for_width(p)
    grouping = choose_grouping(n, p, settings.method, settings)
    widths = {(group.stop - group.start, True) for group in grouping.groups}
    if grouping.whole:
        widths.add((p, False))
    sizes = {n}
    if settings.dependence is Dependence.SERIAL:
        sizes |= {n // stride for stride in range(1, n // 10 + 1)}
    for width, in_group in sorted(widths):
        for rows in sorted(size for size in sizes if size >= method.min_rows(width)):
            stages = settings.calibration.stages(
                method, width, [rows], in_group=in_group
            )
            yield from ((method, width, stage) for stage in stages)
