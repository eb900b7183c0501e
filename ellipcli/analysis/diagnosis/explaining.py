"""A second look at the few batches that need one: a diagnosis, and a portrait for the HTML report."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ellipcli.analysis.checks.relevance import cautions_that_matter
from ellipcli.analysis.diagnosis.elliptical import finding_of
from ellipcli.analysis.measuring.fitting import robust_fit
from ellipcli.analysis.measuring.parts import worst_parts
from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.scoring.significance import not_elliptical
from ellipcli.calibration.bootstrap import bootstrap_null
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.calibration.settings import CalibrationSettings
from ellipcli.common.arrays import Floats, Ints
from ellipcli.common.columnar import objects
from ellipcli.engine.fit import Fit
from ellipcli.execution.runtime import Runtime
from ellipcli.options.choices import Verdict
from ellipcli.results import Diagnosis
from ellipcli.results.batch_table import BatchTable, Portrait

_MIN_PORTRAITS, _MAX_PORTRAITS = 2, 6
_POINTS_TO_DRAW = 2_000
_CONTOURS = (0.5, 0.8, 0.95)


def explain(batches: BatchTable, inputs: Inputs, plan: Plan, calibrator: Calibrator, *, portraits: bool) -> BatchTable:
    """Give each batch that is not elliptical its reason and diagnosis, and if asked, the worst few their portraits."""
    needed = not_elliptical(batches, plan.options)
    rejected = int((batches.verdict == Verdict.REJECT).sum())
    drawn = batches.worst(int(np.clip(rejected, _MIN_PORTRAITS, _MAX_PORTRAITS)) if portraits else 0)
    if plan.options.watches_columns and portraits:
        batches = _with_points(batches, drawn, inputs, plan)
    drawn = drawn[batches.shape_tested[drawn]]
    needed[drawn] = True
    if not needed.any():
        return batches
    wanted = batches.take(needed)
    work = partial(_explain_stack, plan, frozenset(batches.id[drawn].tolist()))
    explained = BatchTable.concatenate(inputs.map_stacks("Diagnosing", work, wanted)[1])
    explained = replace(explained, portrait=objects(_with_null_samples(explained, plan, calibrator)))
    missed = wanted.take(~np.isin(wanted.id, explained.id) & not_elliptical(wanted, plan.options))
    changed = "; the file changed during the run, so no column is named"
    reasons = objects(finding_of(leading, plan.method) + changed for leading in missed.scores.leading)
    explained = batches.updated(BatchTable.concatenate([explained, replace(missed, reason=reasons)]))
    # Under --watch, a reason is about changes, and is there already.
    return replace(explained, reason=batches.reason) if plan.options.watches_columns else explained


def _with_points(batches: BatchTable, drawn: Ints, inputs: Inputs, plan: Plan) -> BatchTable:
    """Give these watched batches a sample of their rows."""
    if not drawn.size:
        return batches
    _, tables = inputs.map_stacks(
        "Drawing", partial(_sample_points, plan.calibration.seed), batches.take(np.sort(drawn))
    )
    return batches.updated(BatchTable.concatenate(tables))


def _sample_points(seed: int, runtime: Runtime, stack: Stack) -> list[BatchTable]:
    """Of the first column that has changed, and of the one that it was most correlated with."""
    watched = stack.table.watched.copy()
    for place, rows in enumerate(stack.rows_with_gaps or stack.rows):
        columns, changes = watched[place].columns, stack.table.changes[place]
        first = next((columns.index(change.column) for change in changes if change.column), 0)
        pair = (first, watched[place].partners[first][0])
        points = rows[:, [stack.columns.index(columns[column]) for column in pair]]
        points = np.random.default_rng(seed).permutation(points[np.isfinite(points).all(axis=1)])[:_POINTS_TO_DRAW]
        if len(points) and len(columns) > 1:
            watched[place] = replace(watched[place], pair=pair, points=points)
    return [replace(stack.table, watched=watched)]


def _explain_stack(plan: Plan, drawn: frozenset[int], runtime: Runtime, stack: Stack) -> list[BatchTable]:
    """A batch is explained by its worst part."""
    explained = []
    for part in worst_parts(plan, stack):
        table = stack.table.take(np.searchsorted(stack.table.id, part.table.id))
        fit = robust_fit(part, plan.calibration)
        diagnoses, reasons = zip(*plan.family.diagnose(fit, part.method, part.columns, table.scores), strict=True)
        portraits = objects(
            _portrait(part, fit, batch, diagnoses[batch], plan.calibration, runtime) if batch_id in drawn else None
            for batch, batch_id in enumerate(table.id.tolist())
        )
        in_all_columns = (
            replace(diagnosis, shares=dict.fromkeys(stack.columns, 0.0) | diagnosis.shares) for diagnosis in diagnoses
        )
        rejected = not_elliptical(table, plan.options)
        explained.append(
            replace(
                table,
                reason=np.where(rejected, objects(reasons), table.reason),
                diagnosis=np.where(rejected, objects(in_all_columns), table.diagnosis),
                portrait=portraits,
                warnings=cautions_that_matter(part, table, plan.options.alpha),
            )
        )
    return explained


def _with_null_samples(table: BatchTable, plan: Plan, calibrator: Calibrator) -> Iterator[Portrait | None]:
    """Workers have no tables, so a portrait comes back without its null sample, unless that is a bootstrap."""
    for place, portrait in enumerate(table.portrait):
        if portrait is not None and not portrait.null_sample.size:
            method = plan.method_named(table.method[place])
            p, n = int(table.part.p[place]), int(table.part.n[place])
            null = calibrator.null(method, p, calibrator.settings.stage_of(table.scores.calibration[place]))
            portrait = replace(portrait, null_sample=null.sample("statistic", n))
        yield portrait


def _portrait(
    stack: Stack, fit: Fit, batch: int, diagnosis: Diagnosis, settings: CalibrationSettings, runtime: Runtime
) -> Portrait:
    """A picture of the two columns that were named, else of those with the largest shares."""
    _, n, p = stack.rows.shape
    names = stack.columns
    most_telling = sorted(range(p), key=lambda j: (names[j] not in diagnosis.columns, -diagnosis.shares[names[j]]))
    first, second = pair = sorted(most_telling[:2])
    rows = stack.rows[batch][:, pair]
    center, scale = (fit.center[batch] + stack.center)[pair], fit.scale[batch, pair]
    root = np.transpose(np.linalg.qr(fit.root[batch, pair].T, mode="r"))
    radii = np.hypot(*np.linalg.solve(root, ((rows - center) / scale).T))
    shown = np.sort(np.random.default_rng(settings.seed).permutation(n)[:_POINTS_TO_DRAW])
    null_sample: Floats = np.empty(0)
    if settings.bootstraps(stack.method):
        method_fit = stack.method.fit(stack.about_center[batch, None], settings.accuracy())
        null_sample = bootstrap_null(stack.method, method_fit.radii[0], p, settings, runtime).sample("statistic", n)
    contours = dict(zip(_CONTOURS, np.quantile(radii, _CONTOURS).tolist(), strict=True))
    # Evenly spread ranks, and more of them toward the far tail.
    ranks = np.union1d(np.rint(np.linspace(0, n - 1, 40)), np.rint(n - np.geomspace(1, n, 40)))
    shares = (ranks + 0.5) / n
    distances = np.quantile(fit.radii[batch] / fit.normal_size()[batch], shares, method="hazen")
    quantiles = dict(zip(shares.tolist(), distances.tolist(), strict=True))
    return Portrait(
        (names[first], names[second]), rows[shown], center, root * scale[:, None], contours, null_sample, quantiles
    )
