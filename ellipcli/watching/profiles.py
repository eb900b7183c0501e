"""What each column of a batch is like. These estimates exist for any batch, even one whose shape cannot be tested."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, Objects, longest_run
from ellipcli.common.constants import DEVIATIONS_BETWEEN_DECILES
from ellipcli.engine.radial import average_ranks

# Fewer values say nothing of a column but how much of it is missing.
LEAST_VALUES = 5
# The reach is the distance from the median that this share of the values exceed. A single wild value is no trend.
_SHARE_BEYOND_REACH, _LEAST_BEYOND_REACH = 0.03, 2
# A batch is cut into eight blocks if that leaves each 20 rows, and otherwise into four.
_ROWS_FOR_EIGHT_BLOCKS = 160


class Profile(NamedTuple):
    """Of several batches, which are along the first axis. Columns are along the next. NaN stands for unknown."""

    rows: Floats
    present: Floats
    median: Floats
    # A normal law's deviation, from the outer deciles.
    spread: Floats
    reach: Floats
    # The share of the commonest value among those present.
    commonest: Floats
    # Of the columns' normal scores.
    correlations: Floats

    def take(self, which: Ints | Mask | slice) -> "Profile":
        return Profile(*(values[which] for values in self))

    def with_columns(self, order: Sequence[int]) -> "Profile":
        """The same with its columns in another order."""
        rows, *per_column, correlations = self
        return Profile(rows, *(values[:, order] for values in per_column), correlations[:, order][:, :, order])  # type: ignore[call-arg]

    @staticmethod
    def concatenate(profiles: Iterable["Profile"]) -> "Profile":
        return Profile(*map(np.concatenate, zip(*profiles, strict=True)))


class BatchProfile(NamedTuple):
    """The profile of one batch and, if it is being accepted, that of its consecutive blocks."""

    columns: tuple[str, ...]
    whole: Profile
    blocks: Profile | None

    def in_order_of(self, columns: Sequence[str]) -> "BatchProfile":
        if list(columns) == list(self.columns):
            return self
        order = list(map(self.columns.index, columns))
        blocks = self.blocks and self.blocks.with_columns(order)
        return BatchProfile(tuple(columns), self.whole.with_columns(order), blocks)


def is_acceptable(profile: BatchProfile | None) -> bool:
    """Whether some column has values enough to be compared."""
    return profile is not None and bool((profile.whole.present >= LEAST_VALUES).any())


def profile_batches(batches: Sequence[Floats] | Floats, columns: tuple[str, ...], *, with_blocks: bool) -> Objects:
    """Each batch is shaped (rows, columns), and may have missing values."""
    sizes, profiles = np.array(list(map(len, batches))), np.full(len(batches), None)
    for n in np.unique(sizes).tolist():
        places = np.flatnonzero(sizes == n).tolist()
        stack = np.array([batches[place] for place in places])
        whole, blocks, count = _profile(stack), None, 8 if n >= _ROWS_FOR_EIGHT_BLOCKS else 4
        if with_blocks and n >= count * LEAST_VALUES:
            blocks = _profile(stack[:, : n - n % count].reshape(-1, n // count, len(columns)))
        for number, place in enumerate(places):
            of_batch = blocks and blocks.take(slice(number * count, (number + 1) * count))
            profiles[place] = BatchProfile(columns, whole.take(slice(number, number + 1)), of_batch)
    return profiles


@np.errstate(all="ignore")
def _profile(stack: Floats) -> Profile:
    count, n, p = stack.shape
    values = np.where(np.isfinite(stack), stack, np.nan).mT if n else np.full((count, p, 1), np.nan)
    present = np.count_nonzero(~np.isnan(values), axis=2)
    ordered = np.sort(values, axis=2)  # NaN goes last

    def at(sorted_values: Floats, places: Floats | Ints) -> Floats:
        """Interpolated linearly, as `numpy.quantile` does."""
        places = np.maximum(places, 0)[:, :, None]
        below = np.take_along_axis(sorted_values, np.floor(places).astype(int), axis=2)
        above = np.take_along_axis(sorted_values, np.ceil(places).astype(int), axis=2)
        return np.where(present >= LEAST_VALUES, (below + (above - below) * (places % 1))[:, :, 0], np.nan)

    lower, median, upper = (at(ordered, share * (present - 1)) for share in (0.1, 0.5, 0.9))
    beyond = np.maximum(_LEAST_BEYOND_REACH, np.ceil(_SHARE_BEYOND_REACH * present))
    reach = at(np.sort(np.abs(values - median[:, :, None]), axis=2), present - beyond)
    commonest = np.where(present >= LEAST_VALUES, longest_run(ordered) / present, np.nan)
    spread = (upper - lower) / DEVIATIONS_BETWEEN_DECILES
    rows, correlations = np.full((count, 1), float(n)), _correlations(values, present)
    return Profile(rows, present.astype(float), median, spread, reach, commonest, correlations)


def _correlations(values: Floats, present: Ints) -> Floats:
    """Each pair over the rows that have both. A constant column is correlated with nothing."""
    from scipy.special import ndtri

    count, p, n = values.shape
    is_present = ~np.isnan(values)
    ranks = average_ranks(np.where(is_present, values, np.inf).reshape(-1, n), tolerance=0).reshape(count, p, n)
    scores = np.where(is_present, ndtri((ranks - 0.5) / present[:, :, None]), 0)
    scores -= is_present * np.nan_to_num(scores.sum(axis=2) / present)[:, :, None]
    squares = scores**2 @ is_present.mT.astype(float)
    correlations = np.where(squares * squares.mT > 1e-12, scores @ scores.mT / np.sqrt(squares * squares.mT), 0)
    correlations[:, np.arange(p), np.arange(p)] = 1
    return correlations.astype(np.float32)
