"""How far the rows of accepted batches lie, each by a scatter that it had no part in,
as a new batch's will.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, Objects, places_by_value
from ellipcli.common.columnar import objects
from ellipcli.options.choices import AspectName
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.distance.scatter import pool
from ellipcli.watching.distance.trials import Furthest, Trial
from ellipcli.watching.measuring import Measurements
from ellipcli.watching.model import AcceptedColumns, Usual
from ellipcli.watching.numbers import mean, median, variance
from ellipcli.watching.odd import LEAST_BATCHES, find_odd
from ellipcli.watching.profiles import Profile

_FOLDS = 6
# The least deviation of a value's logarithm. A thin baseline has too few values to show
# any.
_LEAST_DEVIATION, _LEAST_DEVIATION_IF_THIN = 0.1, 0.2
# The logarithm of the third largest of many values has this deviation, times their tail
# index. It is the root of the trigamma function at 3.
_DEVIATION_PER_TAIL = 0.63
# One accepted incident would double the deviation, and hide the next. So a gross value
# is odd sooner here.
_ODD_DEVIATIONS_IF_GROSS = 3


def fit_scatters(
    measured: Measurements,
    pieces: Profile,
    counts: Ints,
    is_odd: Mask,
    places: Ints,
    columns: tuple[str, ...],
) -> tuple[Objects, Objects]:
    """For each key: its scatter, and the trials of its batches.

    A single piece gives no scatter.

    `pieces` are the batches, or their blocks if they are few. `counts` has each batch's
    number of those. It is shaped (batches, keys), as `is_odd` and `places` are.
    """
    (count, keys), steps = pieces.rows.shape[:2], measured.units.step
    if count == 1:
        return np.full(keys, None), objects([] for _ in range(keys))
    is_odd = is_odd | _has_wild_values(measured.profile)
    # An odd batch would widen the scatter. But where most batches are odd in some
    # column, none is so as a whole.
    most_are_odd = is_odd.sum(axis=0) > len(is_odd) / 2
    is_kept = ~is_odd | most_are_odd
    is_kept = is_kept.T.ravel().repeat(counts.T.ravel()).reshape(keys, count).T
    folds = np.arange(count) % _FOLDS
    scatters = pool(pieces, steps, is_kept)
    without = [
        pool(pieces, steps, is_kept & (folds != fold)[:, None])
        for fold in np.unique(folds)
    ]
    usual_rows = np.exp(np.log(measured.profile.rows[:, :, 0]).mean(axis=0)).tolist()
    ends = counts.cumsum(axis=0)
    trials: list[list[Trial]] = [[] for _ in range(keys)]
    for (batch, key), place in np.ndenumerate(places):
        own_pieces = range(ends[batch, key] - counts[batch, key], ends[batch, key])
        held_out = tuple(without[piece % _FOLDS][key] for piece in own_pieces) or (
            scatters[key],
        )
        trials[key].append(
            Trial(
                int(place),
                columns,
                measured.profile.median[batch, key],
                held_out,
                usual_rows[key],
            )
        )
    return objects(scatters), objects(trials)


def _has_wild_values(profile: Profile) -> Mask:
    """Which batches have a column with an oddly large standard deviation.

    A few wild values move no other aspect.
    """
    logs = np.log(np.where(profile.deviation > 0, profile.deviation, np.nan))
    spread = ASPECTS[AspectName.SPREAD]
    is_odd = find_odd(
        logs,
        spread.tolerance,
        spread.gross_change,
        _LEAST_DEVIATION,
        _ODD_DEVIATIONS_IF_GROSS,
    )
    return np.logical_or.reduce(is_odd & (logs > median(logs)), axis=2)


@np.errstate(all="ignore")
def with_distances(
    accepted: AcceptedColumns, found: Sequence[Sequence[Furthest]]
) -> tuple[AcceptedColumns, Objects]:
    """The accepted columns with the aspect `distance`, and for each key the places of
    the batches that were odd in it.

    `found` has the outcomes of each key's trials.
    """
    usual, odd = np.full((4, len(accepted), 1), np.nan), objects([] for _ in found)
    for count, keys in places_by_value(map(len, found)).items():
        if count:
            pairs = [[(one.distance, one.tail) for one in found[key]] for key in keys]
            values, tails = np.array(pairs).T
            of_keys, is_odd = _usual(values, tails)
            usual[:, keys, 0] = list(vars(of_keys).values())
            odd[keys] = objects(np.flatnonzero(of_key).tolist() for of_key in is_odd.T)
    return replace(
        accepted, aspects=accepted.aspects | {AspectName.DISTANCE: Usual(*usual)}
    ), odd


def _usual(values: Floats, tails: Floats) -> tuple[Usual, Mask]:
    """Each key's usual distance, and the batches that are odd in it.

    The arguments are shaped (batches, keys).
    """
    aspect = ASPECTS[AspectName.DISTANCE]
    if len(values) >= LEAST_BATCHES:
        least = _LEAST_DEVIATION
    else:
        least = _LEAST_DEVIATION_IF_THIN
    by_chance = np.fmax(least, _DEVIATION_PER_TAIL * median(tails))
    is_odd = find_odd(
        np.log(values),
        aspect.tolerance,
        aspect.gross_change,
        by_chance,
        _ODD_DEVIATIONS_IF_GROSS,
    )
    values = np.where(is_odd, np.nan, values)
    deviation = np.fmax(np.sqrt(variance(np.log(values))), by_chance)
    return Usual.of(values, np.exp(mean(np.log(values))), deviation), is_odd
