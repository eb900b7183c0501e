"""Test batches' columns against the accepted ones, aspect by aspect."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.baseline.aspects import ASPECTS, Measurements
from ellipcli.analysis.baseline.model import AcceptedColumns
from ellipcli.common.arrays import Floats
from ellipcli.options.choices import AspectName

# A column's variance between batches is pulled toward the other columns', by the weight of this many batches.
_PRIOR_BATCHES = 4
# But no further than to this many times its own, or a steady column would be blinded by restless ones.
_MOST_BORROWED = 4
_MOST_TRIED_FOR_SWAP = 6


class AspectTest(NamedTuple):
    """For one aspect, shaped (batches, columns): the values, and how far each is beyond the tolerance."""

    values: Floats
    t: Floats
    # Each corrected for the number of columns. NaN where there is nothing to compare.
    p_values: Floats


@np.errstate(all="ignore")
def weigh(name: AspectName, measured: Measurements, accepted: AcceptedColumns, tolerance: float) -> AspectTest:
    from scipy.special import stdtr

    aspect, usual, unit = ASPECTS[name], accepted.aspects[name], accepted.unit
    values = aspect.value(measured)
    change = aspect.scale.forward(values, unit) - aspect.scale.forward(usual.typical, unit)
    change = aspect.side * change if aspect.side else np.abs(change)

    samples, variance = accepted.blocks or accepted.batches, usual.deviation**2
    known = variance[~np.isnan(variance)]
    accepted_rows = accepted.aspects[AspectName.ROWS].typical
    per_row = aspect.least_variance * aspect.variance_factor(usual.typical)
    least = per_row / accepted_rows
    prior = np.maximum(np.median(known) if known.size else 0, least)
    prior = np.minimum(prior, _MOST_BORROWED * np.maximum(variance, least))
    degrees = samples - 1 + _PRIOR_BATCHES
    variance = np.maximum(((samples - 1) * variance + _PRIOR_BATCHES * prior) / degrees, least)
    total = variance * (1 + 1 / accepted.batches)
    if aspect.per_column:  # a smaller batch varies more
        rows = measured.profile.rows if name is AspectName.MISSING else measured.profile.present
        total = total + per_row * np.maximum(1 / rows - 1 / accepted_rows, 0)

    t = (change - tolerance * aspect.tolerance) / np.sqrt(total)
    count = np.count_nonzero(~np.isnan(t), axis=1, keepdims=True) * (1 if aspect.side else 2)
    return AspectTest(values, t, (stdtr(degrees, -t) * count).clip(1e-300, 1))


def find_swap(measured: Measurements, accepted: AcceptedColumns, changed: Sequence[int]) -> tuple[int, int] | None:
    """For one batch: a changed column and another, such that each fits the other's place and not its own."""

    def misfit(order: Sequence[int]) -> Floats:
        """For each place, how many standard errors its column's centre or spread is beyond the tolerance."""
        moved = measured._replace(profile=measured.profile.with_columns(order))
        return np.maximum(*(weigh(name, moved, accepted, 1).t[0] for name in (AspectName.CENTER, AspectName.SPREAD)))

    if not changed:
        return None
    as_they_are = misfit(range(len(accepted.unit)))
    suspects = [place for place in np.argsort(-as_they_are)[:_MOST_TRIED_FOR_SWAP].tolist() if as_they_are[place] > 0]
    for one, other in combinations(suspects, 2):
        order = list(range(len(accepted.unit)))
        order[one], order[other] = other, one
        if {one, other} & set(changed) and (
            misfit(order)[[one, other]] < np.minimum(as_they_are[[one, other]], 2)
        ).all():
            return min(one, other), max(one, other)
    return None
