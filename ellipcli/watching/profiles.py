"""What each column of a batch is like.

These estimates exist for any batch, even one whose shape cannot be tested.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, Objects
from ellipcli.common.constants import DEVIATIONS_BETWEEN_DECILES
from ellipcli.engine.radial import average_ranks
from ellipcli.preparing.cutting.as_read import RowsAsRead
from ellipcli.reading.origins import Origins
from ellipcli.watching.census import Census
from ellipcli.watching.copies import Copy, find_copies

# Fewer values say nothing of a column but how much of it is missing.
LEAST_VALUES = 5
# The reach is the distance from the median that this share of the values exceed. A
# single wild value is no trend.
_SHARE_BEYOND_REACH, _LEAST_BEYOND_REACH = 0.03, 2
# A batch is cut into eight blocks if that leaves each 20 rows, and otherwise into four.
_ROWS_FOR_EIGHT_BLOCKS = 160


class Profile(NamedTuple):
    """What the columns of several batches are like.

    Batches are along the first axis, columns along the next. NaN is unknown.
    """

    rows: Floats
    # Of the columns' normal scores.
    correlations: Floats
    # Of the columns less their medians: the cosine between each two. `deviation` is
    # each one's root mean square.
    cosines: Floats
    present: Floats
    median: Floats
    deviation: Floats
    # A normal law's deviation, from the outer deciles.
    spread: Floats
    reach: Floats
    low: Floats
    high: Floats
    # How many different values there are, and the least gap between two of them.
    distinct: Floats
    least_gap: Floats
    # The commonest value, and its share among those present.
    mode: Floats
    commonest: Floats
    # Of the rest: the values other than the mode.
    rest_count: Floats
    rest_median: Floats
    rest_spread: Floats
    rest_reach: Floats

    def take(self, which: Ints | Mask | slice | int) -> "Profile":
        return Profile(*(values[which] for values in self))

    def with_columns(self, order: Sequence[int]) -> "Profile":
        """The same with its columns in another order. -1 stands for a column of which
        nothing is known.
        """
        rows, correlations, cosines, *per_column = self
        is_known = np.array(order) >= 0
        both_known = is_known & is_known[:, None]
        per_pair = (
            np.where(both_known, values[:, order][:, :, order], 0)
            for values in (correlations, cosines)
        )
        return Profile(
            rows,
            *per_pair,
            *(np.where(is_known, values[:, order], np.nan) for values in per_column),
        )

    @staticmethod
    def concatenate(profiles: Iterable["Profile"]) -> "Profile":
        return Profile(*map(np.concatenate, zip(*profiles, strict=True)))


class BatchProfile(NamedTuple):
    """All that a baseline needs to know of one batch."""

    columns: tuple[str, ...]
    whole: Profile
    census: Census
    copies: tuple[Copy, ...] = ()
    # If it is being watched: where each column's least value stands, and then where
    # each one's largest does.
    extremes: Origins | None = None
    # If it is being accepted: of its consecutive blocks.
    blocks: Profile | None = None
    block_censuses: tuple[Census, ...] = ()

    def whole_for(self, columns: Sequence[str]) -> Profile:
        return self._for(self.whole, columns)

    def blocks_for(self, columns: Sequence[str]) -> Profile | None:
        return self.blocks and self._for(self.blocks, columns)

    def present_by_name(self) -> dict[str, int]:
        """How many cells are filled in each column that was counted, even if they are
        not of its kind.
        """
        return (
            dict(
                zip(
                    self.columns,
                    self.whole.present[0].astype(int).tolist(),
                    strict=True,
                )
            )
            | self.census.present
        )

    def locate(self, column: str, *, is_largest: bool) -> str:
        assert self.extremes
        return self.extremes.locate(
            self.columns.index(column) + (len(self.columns) if is_largest else 0)
        )

    def _for(self, profile: Profile, columns: Sequence[str]) -> Profile:
        if tuple(columns) == self.columns:
            return profile
        places = {name: place for place, name in enumerate(self.columns)}
        return profile.with_columns([places.get(name, -1) for name in columns])


def is_acceptable(profile: BatchProfile | None) -> bool:
    """Whether some column has values enough to be compared."""
    return profile is not None and bool((profile.whole.present >= LEAST_VALUES).any())


def profile_batches(
    batches: Sequence[RowsAsRead], columns: tuple[str, ...], *, with_blocks: bool
) -> Objects:
    """A `BatchProfile` for each batch."""
    sizes = np.array([len(batch.numbers) for batch in batches])
    profiles = np.full(len(batches), None)
    for n in np.unique(sizes).tolist():
        places = np.flatnonzero(sizes == n).tolist()
        stack = np.array([batches[place].numbers for place in places])
        stack[~np.isfinite(stack)] = np.nan
        whole = profile_stack(stack)
        blocks = None
        count = 8 if n >= _ROWS_FOR_EIGHT_BLOCKS else 4
        if with_blocks and n >= count * LEAST_VALUES:
            blocks = profile_stack(
                stack[:, : n - n % count].reshape(-1, n // count, len(columns))
            )
        copies = find_copies(stack, whole.correlations, whole.distinct, columns)
        is_extreme = np.concatenate(
            [stack == whole.low[:, None], stack == whole.high[:, None]], axis=2
        )
        for number, place in enumerate(places):
            batch = batches[place]
            if batch.origins and n:
                extremes = batch.origins.take(is_extreme[number].argmax(axis=0))
            else:
                extremes = None
            profile = BatchProfile(
                columns,
                whole.take(slice(number, number + 1)),
                Census.of(batch),
                copies[number],
                extremes,
            )
            if blocks:
                censuses = Census.of_blocks(batch, count)
                profile = profile._replace(
                    blocks=blocks.take(slice(number * count, (number + 1) * count)),
                    block_censuses=censuses,
                )
            profiles[place] = profile
    return profiles


@np.errstate(all="ignore")
def profile_stack(stack: Floats) -> Profile:
    """The profile of a stack that is shaped (batches, rows, columns), with NaN for a
    missing value.
    """
    count, n, p = stack.shape
    values = stack.mT if n else np.full((count, p, 1), np.nan)
    ordered = np.sort(values, axis=2)  # NaN goes last
    present, median, spread, reach = _middle_and_spread(ordered)
    gaps = np.diff(ordered, axis=2)
    gaps[gaps == 0] = np.nan
    mode, mode_count = _mode(ordered)
    rest = np.full((4, count, p), np.nan)
    if (is_tied := mode_count > 1).any():
        rest[:, is_tied] = _middle_and_spread(
            np.sort(np.where(ordered == mode[:, :, None], np.nan, ordered)[is_tied])
        )
    deviation, cosines = _moments(values - median[:, :, None], present)
    return Profile(
        rows=np.full((count, 1), float(n)),
        correlations=_correlations(values, present),
        cosines=cosines,
        present=present,
        median=median,
        deviation=deviation,
        spread=spread,
        reach=reach,
        low=ordered[:, :, 0].copy(),
        high=np.fmax.reduce(ordered, axis=2),
        distinct=np.minimum(np.count_nonzero(gaps > 0, axis=2) + 1, present),
        least_gap=np.fmin.reduce(gaps, axis=2, initial=np.nan),
        mode=np.where(is_tied, mode, np.nan),
        commonest=np.where(present >= LEAST_VALUES, mode_count / present, np.nan),
        rest_count=rest[0],
        rest_median=rest[1],
        rest_spread=rest[2],
        rest_reach=rest[3],
    )


def _middle_and_spread(ordered: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The count, median, spread and reach of the values along the last axis, which is
    sorted.
    """
    present = np.count_nonzero(~np.isnan(ordered), axis=-1)

    def at(sorted_values: Floats, places: Floats | Ints) -> Floats:
        """Interpolated linearly, as `numpy.quantile` does."""
        places = np.maximum(places, 0)[..., None]
        below = np.take_along_axis(sorted_values, np.floor(places).astype(int), axis=-1)
        above = np.take_along_axis(sorted_values, np.ceil(places).astype(int), axis=-1)
        return np.where(
            present >= LEAST_VALUES,
            (below + (above - below) * (places % 1))[..., 0],
            np.nan,
        )

    lower, median, upper = (
        at(ordered, share * (present - 1)) for share in (0.1, 0.5, 0.9)
    )
    beyond = np.maximum(_LEAST_BEYOND_REACH, np.ceil(_SHARE_BEYOND_REACH * present))
    reach = at(np.sort(np.abs(ordered - median[..., None])), present - beyond)
    return (
        present.astype(float),
        median,
        (upper - lower) / DEVIATIONS_BETWEEN_DECILES,
        reach,
    )


def _moments(offsets: Floats, present: Floats) -> tuple[Floats, Floats]:
    """`Profile.deviation` and `Profile.cosines`.

    A missing value counts as no offset.
    """
    largest = np.fmax.reduce(np.abs(offsets), axis=2)
    scaled = offsets / largest[:, :, None]  # so that nothing overflows
    scaled[np.isnan(scaled)] = 0
    products = scaled @ scaled.mT
    lengths = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
    cosines = np.nan_to_num(products / (lengths[:, :, None] * lengths[:, None, :]))
    return largest * (lengths / np.sqrt(present)), cosines.astype(np.float32)


def _mode(ordered: Floats) -> tuple[Floats, Ints]:
    """The commonest value along the last axis, which is sorted, and its count."""
    places = np.arange(ordered.shape[2])
    starts_run = ordered != np.roll(ordered, 1, axis=2)
    lengths_so_far = (
        places + 1 - np.maximum.accumulate(np.where(starts_run, places, 0), axis=2)
    )
    ends = lengths_so_far.argmax(axis=2, keepdims=True)
    return np.take_along_axis(ordered, ends, axis=2)[:, :, 0], lengths_so_far.max(
        axis=2
    )


def _correlations(values: Floats, present: Floats) -> Floats:
    """The correlation of each pair's normal scores, over the rows that have both.

    A constant is correlated with nothing.
    """
    from scipy.special import ndtri

    count, p, n = values.shape
    is_present = ~np.isnan(values)
    gaps_last = np.where(is_present, values, np.inf).reshape(-1, n)
    ranks = average_ranks(gaps_last, tolerance=0).reshape(count, p, n)
    scores = np.where(is_present, ndtri((ranks - 0.5) / present[:, :, None]), 0)
    scores = np.where(
        is_present, scores - (scores.sum(axis=2) / present)[:, :, None], 0
    )
    squares = scores**2 @ is_present.mT.astype(float)
    correlations = np.where(
        squares * squares.mT > 1e-12,
        scores @ scores.mT / np.sqrt(squares * squares.mT),
        0,
    )
    correlations[:, np.arange(p), np.arange(p)] = 1
    return correlations.astype(np.float32)
