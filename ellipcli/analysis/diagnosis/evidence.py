"""The evidence about batches that are not normal: which rival law fits best, and which
columns are at fault.
"""

from collections.abc import Iterator
from math import log
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.diagnosis.column_faults import (
    DISCRETE,
    ColumnShapes,
    Fault,
    column_shapes,
)
from ellipcli.analysis.diagnosis.explanation import Cases
from ellipcli.analysis.scoring.significance import detectable_effect
from ellipcli.common.arrays import Floats, Mask
from ellipcli.engine import normality, rival_laws
from ellipcli.engine.components import COMPONENTS, RADIAL
from ellipcli.engine.fit import fit_column
from ellipcli.engine.harmonics import harmonic_count

# The usual levels for a sign of something, and for clear evidence of it.
SIGN, EVIDENCE = 0.05, 0.01
# A column's side and origin are chosen to fit, which is worth about this much of a
# gain.
_COST_OF_ORIGIN = 2
# One column stands out if its -log p is this many times that of any other.
_STANDS_OUT = 3
# An effect size that three quarters of public data sets exceed.
_SMALL_EFFECT = 0.5
# Logarithms of all columns need only a flag. They will do if they have this share of
# the gain of the best choice.
_NEARLY_ALL = 0.8


class Gains(NamedTuple):
    """How much better than a normal law each rival law fits, in log likelihood.

    See `rival_laws`.
    """

    t: float
    far_rows: float
    lognormal: float
    # Of columns that are lognormal about any origin, and to either side.
    shifted_lognormal: float
    # Of Student's t in only the column that stands out, if one does.
    t_in_one_column: float

    @property
    def skew(self) -> float:
        return max(self.lognormal, self.shifted_lognormal)


class Evidence(NamedTuple):
    """What is known of one batch that is not normal.

    `p_values` are the components', and NaN for a single column.
    """

    gains: Gains
    far_rows: int
    # Each column's -log p and its fault, and those columns whose departure is beyond
    # chance, the worst first.
    surprises: dict[str, float]
    faults: dict[str, Fault]
    at_fault: list[str]
    # Whether the first of those departs far more than any other.
    one_stands_out: bool
    p_values: dict[str, float]
    has_heavy_tails: bool
    # Whether the rows are enough to show a small departure from an ellipse.
    has_rows_for_shape: bool
    # False if the batch's columns were tested in groups, or if its rows were thinned.
    has_all_columns: bool
    has_all_rows: bool

    @property
    def shape_departs(self) -> bool:
        """Whether the rows are not elliptical.

        Where the tails explain the rejection, that takes clear evidence.
        """
        tails_explain_it = self.p_values["mardia_kurtosis"] <= EVIDENCE
        return self.p_values["shape"] <= (EVIDENCE if tails_explain_it else SIGN)

    @property
    def has_column_in_parts(self) -> bool:
        """Whether a column that is at fault has few values, a pile or humps."""
        return any(
            self.faults[name] in (*DISCRETE, Fault.TWO_HUMPS) for name in self.at_fault
        )

    @property
    def kurtosis_departs(self) -> bool:
        """Whether the kurtosis is unusual, by a one-sided test."""
        return self.p_values["mardia_kurtosis"] <= 2 * SIGN


def gather_evidence(cases: Cases) -> Iterator[Evidence]:
    _, n, p = cases.rows.shape
    values = np.ascontiguousarray(cases.rows.mT)
    points = rival_laws.whitened_points(cases.fit)
    shapes = column_shapes(cases.rows, normality.standard_columns(cases.fit))
    far = rival_laws.far_rows(points)
    stands_out = _one_stands_out(shapes.surprise)
    log_gains = rival_laws.column_log_gains(values)
    all_gains = (
        rival_laws.t_gain(points),
        far.gain,
        rival_laws.log_gain(values, log_gains, columns_to_log(log_gains)),
        _shifted_log_gain(shapes),
        _t_gain_of_worst_column(values, shapes, stands_out),
    )
    scores = cases.table.scores
    kurtosis = scores.component_statistics[:, list(COMPONENTS).index("mardia_kurtosis")]
    degrees = sum(harmonic_count(p, component.degree) for component in RADIAL)
    has_rows_for_shape = p > 1 and bool(
        detectable_effect(np.array(degrees), np.array(n), SIGN) <= _SMALL_EFFECT
    )
    for batch, gains in enumerate(map(Gains._make, np.transpose(all_gains).tolist())):
        surprises = dict(
            zip(cases.columns, shapes.surprise[batch].tolist(), strict=True)
        )
        at_fault = [
            name
            for name, surprise in surprises.items()
            if surprise > log(p / SIGN) or p == 1
        ]
        is_skewed = gains.skew > max(gains.t, gains.far_rows, gains.t_in_one_column)
        faults = (shapes.fault_if_skewed if is_skewed else shapes.fault)[batch].tolist()
        yield Evidence(
            gains,
            far.count_of_rows.item(batch),
            surprises,
            dict(zip(cases.columns, map(Fault, faults), strict=True)),
            sorted(at_fault, key=surprises.__getitem__, reverse=True),
            stands_out.item(batch),
            dict(
                zip(COMPONENTS, scores.component_p_values[batch].tolist(), strict=True)
            ),
            has_heavy_tails=bool(kurtosis[batch] > normality.kurtosis_mean(p, n)),
            has_rows_for_shape=has_rows_for_shape,
            has_all_columns=cases.table.groups.item(batch) == 1,
            has_all_rows=cases.table.stride.item(batch) == 1,
        )


def columns_to_log(gains: Floats) -> Mask:
    """By their `column_log_gains`: the columns that logarithms make more normal, or all
    if that does as well.
    """
    is_helped = gains > 0
    # By chance, each column may lose about a point.
    enough = _NEARLY_ALL * np.where(is_helped, gains, 0).sum(axis=1) - gains.shape[1]
    return is_helped | (gains.sum(axis=1) >= enough)[:, None]


def _one_stands_out(surprises: Floats) -> Mask:
    count, p = surprises.shape
    if p == 1:
        return np.zeros(count, dtype=bool)
    second, worst = np.sort(surprises, axis=1)[:, -2:].T
    return worst > np.maximum(log(p / EVIDENCE), _STANDS_OUT * second)


def _shifted_log_gain(shapes: ColumnShapes) -> Floats:
    gains = rival_laws.column_log_gains(shapes.shifted)
    is_helped = gains > _COST_OF_ORIGIN
    gain = rival_laws.log_gain(shapes.shifted, gains, is_helped)
    return gain - _COST_OF_ORIGIN * is_helped.sum(axis=1)


def _t_gain_of_worst_column(
    values: Floats, shapes: ColumnShapes, stands_out: Mask
) -> Floats:
    """The gain of a t law in the column that stands out, less log p for picking it. 0
    where none does.
    """
    gains, batches = np.zeros(len(values)), np.flatnonzero(stands_out)
    if batches.size:
        worst = values[batches, shapes.surprise[batches].argmax(axis=1)]
        points = rival_laws.whitened_points(fit_column(worst[:, :, None]))
        gains[batches] = rival_laws.t_gain(points) - log(values.shape[1])
    return gains
