"""Test batches' columns against the accepted ones, aspect by aspect."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.options.choices import AspectName
from ellipcli.watching.aspects import ASPECTS, Aspect, spread_floor
from ellipcli.watching.measuring import Measurements, Units
from ellipcli.watching.model import AcceptedColumns, Usual
from ellipcli.watching.profiles import LEAST_VALUES

# A column's variance between batches is pulled toward the other columns', by the weight
# of this many batches.
_PRIOR_BATCHES = 4
# But no further than to this many times its own, or a steady column would be blinded by
# restless ones.
_MOST_BORROWED = 4
_MOST_TRIED_FOR_SWAP = 6
# A column fits another's place if it is within this many standard errors of the
# tolerance there.
_FITS_WITHIN = 2
# On an aspect's scale. The ends of a range are stored with four digits.
_ROUNDING_SLACK = 1e-3
# With fewer values, under five lie beyond a decile. Two reaches are the same if their
# logarithms are this close.
_FEW_VALUES, _SAME_REACH = 50, 0.2


class AspectTest(NamedTuple):
    """For one aspect, shaped (batches, subjects): the values, and how far each is
    beyond the tolerance.
    """

    values: Floats
    t: Floats
    # Each corrected for the number of columns. NaN where there is nothing to compare.
    p_values: Floats
    # Gives the least and the largest value whose p-value is above a level.
    limits: Callable[[Floats], tuple[Floats, Floats]]


@np.errstate(all="ignore")
def weigh(
    name: AspectName,
    measured: Measurements,
    accepted: AcceptedColumns,
    tolerance: float,
    usual: Usual | None = None,
) -> AspectTest:
    """Student's t test of the change beyond the tolerance.

    `accepted` has a row for each batch.

    `usual` stands in for the accepted values. Where it has NaN, nothing is compared.
    """
    from scipy.special import stdtr, stdtrit

    aspect, units = ASPECTS[name], accepted.units
    usual = accepted.aspects[name] if usual is None else usual
    values = aspect.value(measured)
    change = aspect.scale.forward(values, units) - aspect.scale.forward(
        usual.typical, units
    )
    side = np.full(change.shape, aspect.side)
    allowed = np.full(change.shape, tolerance * aspect.tolerance)
    # A filler is like a label, whose share may neither rise nor fall.
    if name is AspectName.REPEATS:
        has_filler = ~np.isnan(units.filler)
        side[has_filler] = 0
        allowed[has_filler] = tolerance * ASPECTS[AspectName.LABELS].tolerance
    beyond = np.where(side == 0, np.abs(change), side * change) - allowed

    # No batch varies less than chance alone would make it.
    if name is AspectName.ROWS:
        accepted_cells = usual.typical
    else:
        accepted_cells = _accepted_cells(aspect, accepted)
    per_cell = aspect.least_variance * aspect.variance_factor(usual.typical)
    variance, degrees = _between_batches(
        usual.deviation**2, per_cell / accepted_cells, accepted
    )
    # The accepted mean has an error of its own.
    total = variance * (1 + 1 / accepted.batches[:, None])
    if name is not AspectName.ROWS:  # a smaller batch varies more
        total = total + per_cell * np.maximum(
            1 / aspect.cells_of(measured) - 1 / accepted_cells, 0
        )

    t = beyond / np.sqrt(total)
    # Bonferroni's correction, for the columns and for a change either way.
    sides = 2 if aspect.side == 0 else 1
    tests = sides * np.count_nonzero(~np.isnan(t), axis=1, keepdims=True)

    @np.errstate(all="ignore")
    def limits(level: Floats) -> tuple[Floats, Floats]:
        middle = aspect.scale.forward(usual.typical, units)
        reach = allowed - stdtrit(degrees, level / tests) * np.sqrt(total)
        least, largest = (
            aspect.scale.back(middle + way * reach, units) for way in (-1, 1)
        )
        return np.where(side > 0, -np.inf, least), np.where(side < 0, np.inf, largest)

    return AspectTest(values, t, (stdtr(degrees, -t) * tests).clip(1e-300, 1), limits)


def _accepted_cells(aspect: Aspect, accepted: AcceptedColumns) -> Floats:
    rows = accepted.aspects[AspectName.ROWS].typical
    if not aspect.is_of_bulk:
        return rows
    besides_filler = np.maximum(
        rows * (1 - accepted.aspects[AspectName.REPEATS].typical), LEAST_VALUES
    )
    return np.where(np.isnan(accepted.units.filler), rows, besides_filler)


@np.errstate(all="ignore")
def excusing_accepted_values(
    name: AspectName, test: AspectTest, usual: Usual, units: Units
) -> AspectTest:
    """The test with a p-value of 1 for any value within the range of the accepted
    batches.
    """
    values, low, high = (
        ASPECTS[name].scale.forward(end, units)
        for end in (test.values, usual.low, usual.high)
    )
    is_within = (
        (values >= low - _ROUNDING_SLACK)
        & (values <= high + _ROUNDING_SLACK)
        & ~np.isnan(test.t)
    )
    return test._replace(p_values=np.where(is_within, 1, test.p_values))


def usual_reach(accepted: AcceptedColumns) -> Floats:
    """How far from its median a column's far values lay, in the data's units."""
    floor, aspects = spread_floor(accepted.units), accepted.aspects
    return (
        aspects[AspectName.OUTLIERS].typical
        * (aspects[AspectName.SPREAD].typical + floor)
        - floor
    )


@np.errstate(all="ignore")
def excusing_slipped_deciles(
    test: AspectTest, measured: Measurements, accepted: AcceptedColumns
) -> AspectTest:
    """The test of `spread` or `outliers`, with a p-value of 1 where only a decile has
    slipped.

    In a small batch, a row or two decide whether a decile lies in a second cluster.
    Take a pump that rests for two hours a day instead of three. Its spread falls, and
    its far values stay as they were.
    """
    bulk, usual = measured.bulk, accepted.aspects[AspectName.SPREAD]
    has_same_reach = np.abs(np.log(bulk.reach / usual_reach(accepted))) <= _SAME_REACH
    has_slipped = (
        (bulk.size < _FEW_VALUES)
        & (bulk.spread < usual.low)
        & has_same_reach
        & ~np.isnan(test.t)
    )
    return test._replace(p_values=np.where(has_slipped, 1, test.p_values))


def _between_batches(
    own: Floats, least: Floats, accepted: AcceptedColumns
) -> tuple[Floats, Floats]:
    """Each column's variance, steadied by the median of all columns'; and its degrees
    of freedom.
    """
    known = np.count_nonzero(~np.isnan(own), axis=1, keepdims=True)
    middle = np.take_along_axis(
        np.sort(own, axis=1), np.hstack([(known - 1) // 2, known // 2]), axis=1
    )
    prior = np.maximum(middle.mean(axis=1, keepdims=True), least)
    prior = np.minimum(prior, _MOST_BORROWED * np.maximum(own, least))
    own_degrees = (
        np.where(accepted.blocks > 0, accepted.blocks, accepted.batches)[:, None] - 1.0
    )
    degrees = own_degrees + _PRIOR_BATCHES
    return np.maximum(
        (own_degrees * own + _PRIOR_BATCHES * prior) / degrees, least
    ), degrees


def find_swap(
    measured: Measurements, accepted: AcceptedColumns, changed: Sequence[int]
) -> tuple[int, ...]:
    """For one batch: a changed column and another, such that each fits the other's
    place and not its own; or none.
    """

    def misfit(order: Sequence[int]) -> Floats:
        """For each place, how many standard errors its column's centre or spread is
        beyond the tolerance.
        """
        moved = measured._replace(profile=measured.profile.with_columns(order))
        return np.maximum(
            *(
                weigh(name, moved, accepted, 1).t[0]
                for name in (AspectName.CENTER, AspectName.SPREAD)
            )
        )

    as_they_are = misfit(range(accepted.units.size.shape[1]))
    suspects = [
        place
        for place in np.argsort(-as_they_are)[:_MOST_TRIED_FOR_SWAP].tolist()
        if as_they_are[place] > 0
    ]
    for one, other in combinations(suspects, 2):
        order, pair = list(range(accepted.units.size.shape[1])), sorted([one, other])
        order[one], order[other] = other, one
        if set(pair).isdisjoint(changed):
            continue
        bound = np.minimum(as_they_are[pair], _FITS_WITHIN)
        if (misfit(order)[pair] < bound).all():
            return tuple(pair)
    return ()
