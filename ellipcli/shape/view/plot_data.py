"""What the HTML report needs to draw the shapes of its few batches."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.choices import ShapeCause
from ellipcli.common.runtime import Runtime
from ellipcli.shape.diagnosis.cases import Context, Explanation
from ellipcli.shape.diagnosis.explaining import cases_of
from ellipcli.shape.diagnosis.trying import find_explanations
from ellipcli.shape.measuring.centering import plain_residuals
from ellipcli.shape.measuring.fitting import robust_fit
from ellipcli.shape.passes import ShapeTest
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacking import DIRECTIONS_METHOD
from ellipcli.shape.stacks import Stack
from ellipcli.stats.calibration.bootstrap import bootstrap_null
from ellipcli.stats.calibration.nulls import Null
from ellipcli.stats.calibration.settings import CalibrationSettings
from ellipcli.stats.engine.breaches import series_weights
from ellipcli.stats.engine.fit import Fit

_POINTS_TO_DRAW = 2_000
_CONTOURS = (0.5, 0.8, 0.95)


@dataclass(frozen=True)
class PlotData:
    """Enough of a batch's worst part to draw it: some rows, the fit, and the null."""

    # The size of that part, and its one or two columns that are drawn.
    n: int
    p: int
    columns: tuple[str, ...]
    points: Floats
    center: Floats
    # The ellipse center + root @ unit circle, scaled by each radius, holds that share
    # of the rows.
    root: Floats
    radii: dict[float, float]
    null_sample: Floats
    # Quantiles of the robust distances, by their shares of the rows.
    distances: dict[float, float]
    # Of a rejection: its cause, and the columns or the label that its reason names.
    cause: str | None = None
    named: tuple[str, ...] = ()
    # For each point: its group, or whether it is far.
    marks: Ints | Mask | None = None
    # Under --within: the label of each group that is drawn, by its number.
    group_labels: dict[int, str] = field(default_factory=dict)
    # For --tails: some rows' numbers from the oldest, beside their values in the series
    # that breaks its bounds most often.
    series: Floats | None = None


def gather_plot_data(test: ShapeTest, batches: ShapeTable) -> dict[int, PlotData]:
    """The plot data of those of these batches that were tested, by their ids."""
    tested = batches.take(batches.shape_tested)
    work = partial(_of_stack, test.settings)
    found = dict(test.revisit("Drawing", work, tested, may_miss=True))
    # A worker has no tables, so their draws are added here.
    for place, batch_id in enumerate(tested.id.tolist()):
        if (data := found.get(batch_id)) and not data.null_sample.size:
            null_sample = _null_of(test, tested, place).sample("statistic", data.n)
            found[batch_id] = replace(data, null_sample=null_sample)
    return found


def _null_of(test: ShapeTest, batches: ShapeTable, place: int) -> Null:
    p = batches.part.p.item(place)
    method = test.settings.method
    if batches.method[place] != method.name:
        method = DIRECTIONS_METHOD
    stage = test.calibrator.settings.stage_of(batches.scores.calibration[place])
    return test.calibrator.null(method.for_width(p), p, stage)


def _of_stack(
    settings: ShapeSettings, runtime: Runtime, stack: Stack
) -> list[tuple[int, PlotData]]:
    found = []
    context = Context({}, is_positive=False)  # no advice is drawn
    for cases in cases_of(settings, context, stack):
        part = cases.stack
        fit = robust_fit(part, settings.calibration)
        for batch, explanation in enumerate(find_explanations(cases)):
            data = _of_batch(
                part, fit, settings.calibration, runtime, batch, explanation
            )
            batch_id = part.table.id.item(batch)
            series = _most_breached(stack.take(stack.table.id == batch_id), settings)
            found.append((batch_id, replace(data, series=series)))
    return found


def _most_breached(stack: Stack, settings: ShapeSettings) -> Floats | None:
    """A single batch's `PlotData.series`. None if its tails are of other rows."""
    tails = stack.table.tails[0]
    if not (tails and set(tails.columns) <= set(stack.columns)):
        return None
    others = [name for name in stack.columns if name not in tails.columns]
    rows = plain_residuals(stack.without_columns(others), settings)[0]
    worst = tails.most_breached
    values = rows @ series_weights(len(tails.columns))[tails.breaches.index(worst)]
    values = values[::-1] if stack.table.newest_first[0] else values
    beyond = np.flatnonzero((values < worst.lower) | (values > worst.upper))
    seed = settings.seed
    any_rows = sample_to_draw(np.arange(len(values)), seed)
    drawn = np.union1d(any_rows, sample_to_draw(beyond, seed))
    return np.column_stack([drawn + 1, values[drawn]])


def sample_to_draw(rows: NDArray[Any], seed: int) -> NDArray[Any]:
    chosen = np.random.default_rng(seed).permutation(len(rows))[:_POINTS_TO_DRAW]
    return rows[np.sort(chosen)]


def _of_batch(
    stack: Stack,
    fit: Fit,
    calibration: CalibrationSettings,
    runtime: Runtime,
    batch: int,
    explanation: Explanation,
) -> PlotData:
    """The data of the two columns that were named, else of those with most blame."""
    _, n, p = stack.rows.shape
    names = stack.columns
    most_telling = sorted(
        range(p),
        key=lambda j: (names[j] not in explanation.columns, -explanation.blame[j]),
    )
    pair = sorted(most_telling[:2])
    rows = stack.rows[batch][:, pair]
    center = (fit.center[batch] + stack.center)[pair]
    scale = fit.scale[batch, pair]
    root = np.transpose(np.linalg.qr(fit.root[batch, pair].T, mode="r"))
    radii = np.hypot.reduce(np.abs(np.linalg.solve(root, ((rows - center) / scale).T)))
    contours = dict(zip(_CONTOURS, np.quantile(radii, _CONTOURS).tolist(), strict=True))
    null_sample: Floats = np.empty(0)
    if calibration.bootstraps(method := stack.method):
        own_fit = method.fit(stack.about_center[batch, None], calibration.accuracy())
        null = bootstrap_null(method, own_fit.radii[0], p, calibration, runtime)
        null_sample = null.sample("statistic", n)
    drawn = sample_to_draw(np.arange(n), calibration.seed)
    marks = explanation.marks
    if marks is not None and explanation.cause is ShapeCause.FAR_ROWS:
        drawn = np.union1d(drawn, np.flatnonzero(marks)[:_POINTS_TO_DRAW])
    data = PlotData(
        n=stack.table.part.n.item(batch),
        p=stack.table.part.p.item(batch),
        columns=tuple(names[place] for place in pair),
        points=rows[drawn],
        center=center,
        root=root * scale[:, None],
        radii=contours,
        null_sample=null_sample,
        distances=_quantiles(fit.radii[batch] / fit.normal_size()[batch]),
    )
    if stack.table.diagnosis[batch] is None:
        return data
    if explanation.cause is ShapeCause.SPREADS:
        groups = stack.groups[batch]
        labels = {groups.item(row): stack.group_label(batch, row) for row in drawn}
        data = replace(data, group_labels=labels)
    marks = None if marks is None else marks[drawn]
    return replace(
        data, cause=explanation.cause, named=explanation.columns, marks=marks
    )


def _quantiles(distances: Floats) -> dict[float, float]:
    """By their shares: evenly spread ones, and more of them toward the far tail."""
    n = len(distances)
    even = np.rint(np.linspace(0, n - 1, 40))
    in_tail = np.rint(n - np.geomspace(1, n, 40))
    shares = (np.union1d(even, in_tail) + 0.5) / n
    quantiles = np.quantile(distances, shares, method="hazen")
    return dict(zip(shares.tolist(), quantiles.tolist(), strict=True))
