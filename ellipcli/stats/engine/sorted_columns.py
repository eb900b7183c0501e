"""What a sorted column shows: its count, quantiles, spread and ties.

The checks of the shape test and the profiles of watched batches both start from this.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ellipcli.common.arrays import Floats, Ints, Mask

# Between the normal law's 10% and 90% points, in standard deviations: twice 1.28.
DEVIATIONS_BETWEEN_DECILES = 2.56


class SortedColumns:
    """Columns along the last axis, each sorted, with NaN for a missing value."""

    def __init__(self, columns: Floats) -> None:
        self.ordered = np.array(columns, order="C")
        self.ordered.sort()  # NaN goes last
        self.n = columns.shape[-1]
        self.present: Ints = np.full(columns.shape[:-1], self.n)
        if np.isnan(self.ordered[..., -1:]).any():
            self.present = np.count_nonzero(~np.isnan(self.ordered), axis=-1)

    @cached_property
    def distinct(self) -> Ints:
        is_repeat = self.ordered[..., 1:] == self.ordered[..., :-1]
        return self.present - np.count_nonzero(is_repeat, axis=-1)

    @cached_property
    def tied(self) -> Mask:
        return self.distinct < self.present

    @cached_property
    @np.errstate(all="ignore")
    def spread(self) -> Floats:
        """A normal law's deviation, from the outer deciles.

        Those are apart even in very coarse columns.
        """
        return (self.quantile(0.9) - self.quantile(0.1)) / DEVIATIONS_BETWEEN_DECILES

    def quantile(self, share: float) -> Floats:
        return self.at(share * (self.present - 1))

    def at(self, places: Floats | Ints) -> Floats:
        """Each column's value at a place, interpolated as `numpy.quantile` does."""
        places = np.maximum(places, 0)[..., None]
        below = np.take_along_axis(self.ordered, np.floor(places).astype(int), axis=-1)
        above = np.take_along_axis(self.ordered, np.ceil(places).astype(int), axis=-1)
        return (below + (above - below) * (places % 1))[..., 0]


def commonest_of(ordered: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """The commonest value along the last axis, which is sorted, and its count."""
    places = np.arange(ordered.shape[-1], dtype=np.int32)
    starts_run = ordered != np.roll(ordered, 1, axis=-1)
    lengths = places + 1 - np.maximum.accumulate(starts_run * places, axis=-1)
    ends = lengths.argmax(axis=-1, keepdims=True)
    values = np.take_along_axis(ordered, ends, axis=-1)[..., 0]
    return values, lengths.max(axis=-1).astype(int)
