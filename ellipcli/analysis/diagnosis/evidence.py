"""The evidence about batches that are not normal: which rival law fits best, and which columns are at fault."""

from collections.abc import Iterator
from math import log
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.diagnosis.column_faults import Fault, column_shapes
from ellipcli.analysis.diagnosis.explanation import Cases
from ellipcli.common.arrays import Floats, Mask
from ellipcli.engine import normality, rival_laws
from ellipcli.engine.components import COMPONENTS

# The usual levels for a sign of something, and for clear evidence of it.
SIGN, EVIDENCE = 0.05, 0.01
# A column's side and origin are chosen to fit, which is worth about this much of a gain.
_COST_OF_ORIGIN = 2
# Logarithms of all columns need only a flag. They will do if they have this share of the gain of the best choice.
_NEARLY_ALL = 0.8


class Gains(NamedTuple):
    """As in `rival_laws`. A skewed law is lognormal about any origin, and to either side."""

    t: float
    far_rows: float
    lognormal: float
    skewed: float


class Evidence(NamedTuple):
    """Of one batch. The p-values are those of the components, which are NaN for a single column."""

    gains: Gains
    far_rows: int
    # Each column's -log p and its fault, and those columns whose departure is beyond chance, the worst first.
    surprises: dict[str, float]
    faults: dict[str, Fault]
    at_fault: list[str]
    p_values: dict[str, float]
    has_heavy_tails: bool


def gather_evidence(cases: Cases) -> Iterator[Evidence]:
    _, n, p = cases.rows.shape
    values, points = np.ascontiguousarray(cases.rows.mT), rival_laws.whitened_points(cases.fit)
    shapes, far = column_shapes(cases.rows, normality.standard_columns(cases.fit)), rival_laws.far_rows(points)
    is_skewed = rival_laws.column_log_gains(shapes.shifted) > _COST_OF_ORIGIN
    gains = (
        rival_laws.t_gain(points),
        far.gain,
        rival_laws.log_gain(values, columns_to_log(values)),
        rival_laws.log_gain(shapes.shifted, is_skewed) - _COST_OF_ORIGIN * is_skewed.sum(axis=1),
    )
    scores = cases.table.scores
    kurtosis = scores.component_statistics[:, list(COMPONENTS).index("mardia_kurtosis")]
    for batch, of_batch in enumerate(np.transpose(gains).tolist()):
        surprises = dict(zip(cases.columns, shapes.surprise[batch].tolist(), strict=True))
        at_fault = [name for name, surprise in surprises.items() if surprise > log(p / SIGN)]
        yield Evidence(
            Gains(*of_batch),
            far.count_of_rows.item(batch),
            surprises,
            dict(zip(cases.columns, map(Fault, shapes.fault[batch].tolist()), strict=True)),
            sorted(at_fault, key=surprises.__getitem__, reverse=True),
            dict(zip(COMPONENTS, scores.component_p_values[batch].tolist(), strict=True)),
            has_heavy_tails=bool(kurtosis[batch] > normality.kurtosis_mean(p, n)),
        )


def columns_to_log(values: Floats) -> Mask:
    """Of values shaped (batches, p, n): the columns that logarithms make more normal, or all if that does as well."""
    gains = rival_laws.column_log_gains(values)
    is_helped = gains > 0
    # By chance, each column may lose about a point.
    enough = _NEARLY_ALL * np.where(is_helped, gains, 0).sum(axis=1) - values.shape[1]
    return is_helped | (gains.sum(axis=1) >= enough)[:, None]
