"""Each column of a stack by itself: its piles of one value, levels and lattice."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.stats.engine.sorted_columns import (
    SortedColumns,
)

_MIN_PILE = 5
# A column with more distinct values is a measurement, and not one of codes or levels.
MOST_LEVELS = 20
# A gap of more steps than this says little, as the step itself may have been printed
# with few digits.
_MAX_STEPS_IN_GAP = 20
# A gap is a multiple of a step if it is this close to one. By chance, 14% of gaps are.
_NEAR_WHOLE = 0.07
# Between neighbouring values of a smooth law, the count varies by up to this factor,
# beyond 4 Poisson deviations.
_NEIGHBOUR_RATIO = 1.4
# Even levels have 2 / k of their rows at the two ends. A rounded measurement has far
# fewer.
_LEVELS_AT_ENDS = 1.3
# In standard errors. Small samples of rounded normal values reach it once in 100.
_SURE = 2.5


class Piles(NamedTuple):
    """Values that stand far more often than their neighbours, the largest first."""

    batch: Ints
    column: Ints
    value: Floats
    rows: Ints


class Margins(SortedColumns):
    """The sorted columns of a stack.

    Results are shaped (batches, p), and are cheap where nothing is tied.
    """

    def __init__(self, rows: Floats) -> None:
        super().__init__(rows.mT)

    def repeat_few_values(self, most: int) -> Mask:
        """The columns with 2 to `most` values, each in three rows on average."""
        return (self.distinct > 1) & (self.distinct <= min(most, self.n / 3))

    def steps(self, which: Mask) -> Floats:
        """For these columns, the step that their values were rounded to.

        It is 0 for others, and if there is none.
        """
        with np.errstate(all="ignore"):
            gaps = np.diff(self.ordered[which], axis=1)
            # 0.1 + 0.2 is 0.3.
            gaps[~(gaps > 1e-9 * self.spread[which][:, None])] = np.inf
            gaps.sort(axis=1)
            counts = np.isfinite(gaps).sum(axis=1)
            gaps = gaps[:, : max(1, counts.max(initial=0))]
            best = np.zeros(len(gaps))
            # The median gap is proof against a few values off the lattice; the least
            # one suits sparse values.
            least = gaps[:, 0]
            median = gaps[np.arange(len(gaps)), (counts - 1) // 2]
            for step in (least / 3, least / 2, least, median):
                multiples = gaps / step[:, None]
                is_near = multiples < _MAX_STEPS_IN_GAP
                is_close = np.abs(multiples - np.rint(multiples)) < _NEAR_WHOLE
                near = is_near.sum(axis=1)
                whole = (is_near & is_close & (multiples > 0.5)).sum(axis=1)
                # A few gaps agree by chance more easily.
                share_needed = np.where(near > 12, 0.75, 0.95)
                most_are_near = (counts > 0) & (near >= counts / 2)
                fits = most_are_near & (whole >= share_needed * near)
                best = np.where(fits, step, best)
        steps = np.zeros(which.shape)
        steps[which] = best
        return steps

    @cached_property
    def piles(self) -> Piles:
        """The values that fill 1% of a column, far more than those beside them."""
        least = max(_MIN_PILE, self.n // 100)
        may_have_one = (self.distinct <= self.n - least + 1) & (self.distinct > 2)
        batch, column = np.nonzero(may_have_one)
        values = self.ordered[batch, column]
        fresh = np.ones(values.shape, dtype=bool)
        fresh[:, 1:] = values[:, 1:] != values[:, :-1]
        starts = np.flatnonzero(fresh)
        counts = np.diff(starts, append=fresh.size)
        owner = starts // max(self.n, 1)
        value = values.ravel()[starts]
        runs = np.flatnonzero(counts >= least)
        beside = np.ones(len(runs))
        gap = np.full(len(runs), np.inf)
        with np.errstate(all="ignore"):
            for shift in (-2, -1, 1, 2):
                other = np.clip(runs + shift, 0, len(starts) - 1)
                same = (owner[other] == owner[runs]) & (other != runs)
                beside = np.where(same, np.maximum(beside, counts[other]), beside)
                distance = np.abs(value[other] - value[runs])
                gap = np.where(same, np.minimum(gap, distance), gap)
            # On a coarse lattice, the middle value is rightly several times as common
            # as the next.
            coarseness = np.fmin(gap / self.spread[batch, column][owner[runs]], 1)
        expected = (_NEIGHBOUR_RATIO + 2 * coarseness) * beside
        runs = runs[counts[runs] > expected + 4 * np.sqrt(expected)]
        runs = runs[np.argsort(-counts[runs], kind="stable")]
        return Piles(batch[owner[runs]], column[owner[runs]], value[runs], counts[runs])

    @cached_property
    def piled(self) -> Mask:
        piled = np.zeros_like(self.tied)
        piled[self.piles.batch, self.piles.column] = True
        return piled

    @cached_property
    def few_valued(self) -> Mask:
        """Columns of codes, levels or ratings.

        Unlike a rounded measurement, they do not thin out at both ends.
        """
        return self._has_full_ends(standard_errors=0)

    @cached_property
    def surely_few_valued(self) -> Mask:
        """Those of `few_valued` that no rounded measurement would give by chance."""
        return self._has_full_ends(_SURE)

    def _has_full_ends(self, standard_errors: float) -> Mask:
        few = self.repeat_few_values(MOST_LEVELS)
        values = self.ordered[few]
        share = _LEVELS_AT_ENDS / self.distinct[few]
        at_lowest = (values == values[:, :1]).sum(axis=1)
        at_ends = at_lowest + (values == values[:, -1:]).sum(axis=1)
        error = np.sqrt(self.n * share * (1 - share))
        few[few] = at_ends >= self.n * share + standard_errors * error
        return few
