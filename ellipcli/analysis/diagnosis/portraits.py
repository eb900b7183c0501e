"""What the HTML report draws of its few batches: a sample of their rows, and a
portrait.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ellipcli.analysis.diagnosis.cases import Explanation, Run
from ellipcli.analysis.diagnosis.explaining import cases_of
from ellipcli.analysis.diagnosis.trying import find_explanations
from ellipcli.analysis.measuring.centering import plain_residuals
from ellipcli.analysis.measuring.fitting import robust_fit
from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan
from ellipcli.calibration.bootstrap import bootstrap_null
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.calibration.settings import CalibrationSettings
from ellipcli.common.arrays import Floats, Ints
from ellipcli.common.columnar import objects
from ellipcli.engine.breaches import series_weights
from ellipcli.engine.fit import Fit
from ellipcli.execution.runtime import Runtime
from ellipcli.options.choices import ShapeCause
from ellipcli.results.batch_table import BatchTable, Portrait

_POINTS_TO_DRAW = 2_000
_CONTOURS = (0.5, 0.8, 0.95)


def portray(
    batches: BatchTable,
    places: Ints,
    inputs: Inputs,
    plan: Plan,
    calibrator: Calibrator,
) -> BatchTable:
    """Give these batches a sample of their rows, and a portrait if their shape was
    tested.
    """
    _, tables = inputs.map_stacks(
        "Drawing", partial(_portray_stack, plan), batches.take(places)
    )
    drawn = BatchTable.concatenate(tables)
    return batches.updated(
        replace(drawn, portrait=objects(_with_null_samples(drawn, plan, calibrator)))
    )


def _portray_stack(plan: Plan, runtime: Runtime, stack: Stack) -> list[BatchTable]:
    samples = objects(
        _sample(rows, plan.calibration.seed) for rows in stack.numbers_as_read
    )
    stack = replace(stack, table=replace(stack.table, sample=samples))
    drawn = [stack.table.take(~stack.table.shape_tested)]
    run = Run(plan, {}, is_positive=False)  # no advice is drawn
    for cases in cases_of(run, stack.take(stack.table.shape_tested)):
        fit = robust_fit(cases.stack, plan.calibration)
        draw = partial(_portrait, cases.stack, fit, plan.calibration, runtime)
        portraits = objects(starmap(draw, enumerate(find_explanations(cases))))
        for number, batch_id in enumerate(cases.stack.table.id):
            series = _most_breached(stack.take(stack.table.id == batch_id), plan)
            portraits[number] = replace(portraits[number], series=series)
        drawn.append(replace(cases.stack.table, portrait=portraits))
    return drawn


def _most_breached(stack: Stack, plan: Plan) -> Floats | None:
    """A single batch's `Portrait.series`. None if its tails are of other rows."""
    tails = stack.table.tails[0]
    if not (tails and set(tails.columns) <= set(stack.columns)):
        return None
    others = [name for name in stack.columns if name not in tails.columns]
    rows = plain_residuals(stack.without_columns(others), plan)[0]
    worst = tails.most_breached
    values = rows @ series_weights(len(tails.columns))[tails.breaches.index(worst)]
    values = values[::-1] if stack.table.newest_first[0] else values
    beyond = np.flatnonzero((values < worst.lower) | (values > worst.upper))
    seed = plan.calibration.seed
    drawn = np.union1d(_sample(np.arange(len(values)), seed), _sample(beyond, seed))
    return np.column_stack([drawn + 1, values[drawn]])


def _sample(rows: NDArray[Any], seed: int) -> NDArray[Any]:
    return rows[
        np.sort(np.random.default_rng(seed).permutation(len(rows))[:_POINTS_TO_DRAW])
    ]


def _with_null_samples(
    table: BatchTable, plan: Plan, calibrator: Calibrator
) -> Iterator[Portrait | None]:
    """Each batch's portrait with a sample of its null law, which a worker cannot add,
    as it has no tables.
    """
    for place, portrait in enumerate(table.portrait):
        if portrait and not portrait.null_sample.size:
            p, n = int(table.part.p[place]), int(table.part.n[place])
            method = plan.method_named(table.method[place]).for_width(p)
            null = calibrator.null(
                method, p, calibrator.settings.stage_of(table.scores.calibration[place])
            )
            portrait = replace(portrait, null_sample=null.sample("statistic", n))
        yield portrait


def _portrait(
    stack: Stack,
    fit: Fit,
    settings: CalibrationSettings,
    runtime: Runtime,
    batch: int,
    explanation: Explanation,
) -> Portrait:
    """A picture of the two columns that were named, else of those with the largest
    shares.
    """
    _, n, p = stack.rows.shape
    names = stack.columns
    most_telling = sorted(
        range(p),
        key=lambda j: (names[j] not in explanation.columns, -explanation.blame[j]),
    )
    pair = sorted(most_telling[:2])
    rows = stack.rows[batch][:, pair]
    center, scale = (fit.center[batch] + stack.center)[pair], fit.scale[batch, pair]
    root = np.transpose(np.linalg.qr(fit.root[batch, pair].T, mode="r"))
    radii = np.hypot.reduce(np.abs(np.linalg.solve(root, ((rows - center) / scale).T)))
    null_sample: Floats = np.empty(0)
    if settings.bootstraps(stack.method):
        method_fit = stack.method.fit(
            stack.about_center[batch, None], settings.accuracy()
        )
        null = bootstrap_null(stack.method, method_fit.radii[0], p, settings, runtime)
        null_sample = null.sample("statistic", n)
    contours = dict(zip(_CONTOURS, np.quantile(radii, _CONTOURS).tolist(), strict=True))
    # Evenly spread ranks, and more of them toward the far tail.
    ranks = np.union1d(
        np.rint(np.linspace(0, n - 1, 40)), np.rint(n - np.geomspace(1, n, 40))
    )
    shares = (ranks + 0.5) / n
    distances = np.quantile(
        fit.radii[batch] / fit.normal_size()[batch], shares, method="hazen"
    )
    quantiles = dict(zip(shares.tolist(), distances.tolist(), strict=True))
    drawn, marks = _sample(np.arange(n), settings.seed), explanation.marks
    if marks is not None and explanation.cause is ShapeCause.FAR_ROWS:
        drawn = np.union1d(drawn, np.flatnonzero(marks)[:_POINTS_TO_DRAW])
    shown = tuple(names[place] for place in pair)
    portrait = Portrait(
        shown,
        rows[drawn],
        center,
        root * scale[:, None],
        contours,
        null_sample,
        quantiles,
    )
    if stack.table.diagnosis[batch] is None:
        return portrait
    if explanation.cause is ShapeCause.SPREADS:
        groups = stack.groups[batch]
        labels = {groups.item(row): stack.group_label(batch, row) for row in drawn}
        portrait = replace(portrait, group_labels=labels)
    marks = None if marks is None else marks[drawn]
    return replace(
        portrait, cause=explanation.cause, named=explanation.columns, marks=marks
    )
