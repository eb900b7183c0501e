"""A trial sets a batch's rows against a scatter.

The rows are let go once profiled, so trials take a second pass.
"""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, places_by_value
from ellipcli.preparing.cutting.as_read import BatchesAsRead
from ellipcli.watching.distances.far_rows import FarRows
from ellipcli.watching.distances.scatter import PooledScatter, distances
from ellipcli.watching.estimates import FAR_RANK, LEAST_VALUES

# The weight of the tails is read off the step from the distance that this share of the
# rows exceed.
_SHARE_IN_TAIL = 0.25


class Trial(NamedTuple):
    """A request to measure the rows of the batch at `place`.

    Of the `columns`, one whose median is NaN is left out.
    """

    place: int
    columns: tuple[str, ...]
    medians: Floats
    # One for all rows, or one for each of the batch's blocks.
    scatters: tuple[PooledScatter, ...]
    # The number of rows of an accepted batch.
    usual_rows: float
    # Whether the furthest rows are wanted for a reason. An accepted batch needs none.
    keeps_rows: bool = False


class Furthest(NamedTuple):
    """What a trial finds: the batch's value, the tail index of its distances, and those
    rows if they are kept.
    """

    distance: float = np.nan
    tail: float = np.nan
    rows: FarRows | None = None


def run_on(
    batches: BatchesAsRead,
    place: int,
    columns: tuple[str, ...],
    trials: Sequence[Trial],
) -> list[Furthest]:
    """Run all trials of one batch, whose numbers have these `columns`."""
    found = [Furthest()] * len(trials)
    for numbers in places_by_value(
        trial.medians.tobytes() for trial in trials
    ).values():
        alike = [trials[number] for number in numbers]
        offsets = offsets_of(batches.numbers(place), columns, alike[0])
        by_trial = distances_by_trial(offsets, alike)
        with_values = np.count_nonzero(~np.isnan(offsets).all(axis=1))
        for number, trial, of_rows, ordered in zip(
            numbers, alike, by_trial, np.sort(by_trial)[:, ::-1], strict=True
        ):
            found[number] = _furthest(ordered[:with_values], trial.usual_rows)
            if trial.keeps_rows and found[number].distance > 0:
                rows = np.argpartition(-of_rows, range(FAR_RANK))[:FAR_RANK]
                kept = FarRows(
                    offsets[rows],
                    batches.origins(place, rows),
                    trial.columns,
                    trial.medians,
                    *trial.scatters,
                )
                found[number] = found[number]._replace(rows=kept)
    return found


@np.errstate(over="ignore")
def offsets_of(numbers: Floats, columns: tuple[str, ...], trial: Trial) -> Floats:
    """The rows less their medians, in the trial's columns. NaN for what is missing."""
    # The median of a column that is not there is NaN, so any may stand in for it.
    if columns != trial.columns:
        places = {name: place for place, name in enumerate(columns)}
        numbers = numbers[:, [places.get(name, 0) for name in trial.columns]]
    return np.where(np.isfinite(numbers), numbers - trial.medians, np.nan)


def distances_by_trial(offsets: Floats, trials: Sequence[Trial]) -> Floats:
    """The rows' distances, shaped (trials, rows).

    In a trial with several scatters, each block of rows has its own.
    """
    by_scatter = distances(
        offsets, [scatter for trial in trials for scatter in trial.scatters]
    )
    if len(by_scatter) == len(trials):
        return by_scatter
    rows = np.arange(len(offsets))
    blocks = np.array([[len(trial.scatters)] for trial in trials])
    # The rows that are left over go with the last block.
    own_blocks = np.minimum(rows // (len(rows) // blocks), blocks - 1)
    return by_scatter[np.cumsum(blocks, axis=0) - blocks + own_blocks, rows]


def _furthest(ordered: Floats, usual_rows: float) -> Furthest:
    """A batch's value from its distances, largest first.

    One with twice the usual rows goes by its sixth furthest.
    """
    rank = FAR_RANK * max(1, round(len(ordered) / max(usual_rows, LEAST_VALUES)))
    distance = ordered.item(rank - 1) if len(ordered) >= LEAST_VALUES else 0
    if not distance > 0:
        return Furthest()
    # With the tail index a, the k-th largest of many values goes like k to the power -a
    # (Pickands 1975).
    inner_rank = max(rank + 2, int(_SHARE_IN_TAIL * len(ordered)))
    inner = ordered.item(min(inner_rank, len(ordered)) - 1)
    return Furthest(
        distance,
        log(distance / inner) / log(inner_rank / rank) if inner > 0 else np.nan,
    )
