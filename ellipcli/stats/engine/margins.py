"""Each column of a stack on its own: its ties, its piles of one value, and the lattice
that it lies on.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.constants import DEVIATIONS_BETWEEN_DECILES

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
    """Values that stand far more often than those beside them, one entry each, the
    largest first.
    """

    batch: Ints
    column: Ints
    value: Floats
    rows: Ints


class Margins:
    """The sorted columns of a stack.

    Results are shaped (batches, p), and are cheap where nothing is tied.
    """

    def __init__(self, rows: Floats) -> None:
        self.ordered = np.array(rows.mT, order="C")
        self.ordered.sort(axis=2)
        self.n = rows.shape[1]
        self.distinct: Ints = self.n - np.count_nonzero(
            self.ordered[:, :, 1:] == self.ordered[:, :, :-1], axis=2
        )
        self.tied: Mask = self.distinct < self.n

    @cached_property
    def deviation(self) -> Floats:
        """A normal law's deviation, from the outer deciles.

        Those are apart even in very coarse columns.
        """
        with np.errstate(over="ignore"):
            lower = self.ordered[:, :, self.n // 10]
            upper = self.ordered[:, :, self.n - 1 - self.n // 10]
            return np.abs(upper - lower) / DEVIATIONS_BETWEEN_DECILES

    def repeat_few_values(self, most: int) -> Mask:
        """The columns that have from 2 to `most` distinct values, each in three rows or
        more on average.
        """
        return (
            (self.distinct > 1)
            & (self.distinct <= most)
            & (self.distinct <= self.n / 3)
        )

    def steps(self, which: Mask) -> Floats:
        """For these columns, the step that their values were rounded to.

        It is 0 for others, and if there is none.
        """
        with np.errstate(all="ignore"):
            gaps = np.diff(self.ordered[which], axis=1)
            # 0.1 + 0.2 is 0.3.
            gaps[~(gaps > 1e-9 * self.deviation[which][:, None])] = np.inf
            gaps.sort(axis=1)
            counts = np.isfinite(gaps).sum(axis=1)
            gaps = gaps[:, : max(1, counts.max(initial=0))]
            best = np.zeros(len(gaps))
            # The median gap is proof against a few values off the lattice; the least
            # one suits sparse values.
            least, median = gaps[:, 0], gaps[np.arange(len(gaps)), (counts - 1) // 2]
            for step in (least / 3, least / 2, least, median):
                multiples = gaps / step[:, None]
                is_near = multiples < _MAX_STEPS_IN_GAP
                is_whole = (
                    is_near
                    & (multiples > 0.5)
                    & (np.abs(multiples - np.rint(multiples)) < _NEAR_WHOLE)
                )
                near, whole = is_near.sum(axis=1), is_whole.sum(axis=1)
                # A few gaps agree by chance more easily.
                share_needed = np.where(near > 12, 0.75, 0.95)
                most_are_near = (counts > 0) & (near >= counts / 2)
                best = np.where(
                    most_are_near & (whole >= share_needed * near), step, best
                )
        steps = np.zeros(which.shape)
        steps[which] = best
        return steps

    @cached_property
    def piles(self) -> Piles:
        """Values that make up 1% of their column, and stand far more often than the two
        on either side.
        """
        least = max(_MIN_PILE, self.n // 100)
        batch, column = np.nonzero(
            (self.distinct <= self.n - least + 1) & (self.distinct > 2)
        )
        values = self.ordered[batch, column]
        fresh = np.ones(values.shape, dtype=bool)
        fresh[:, 1:] = values[:, 1:] != values[:, :-1]
        starts = np.flatnonzero(fresh)
        counts = np.diff(starts, append=fresh.size)
        owner = starts // max(self.n, 1)
        value = values.ravel()[starts]
        runs = np.flatnonzero(counts >= least)
        beside, gap = np.ones(len(runs)), np.full(len(runs), np.inf)
        with np.errstate(all="ignore"):
            for shift in (-2, -1, 1, 2):
                other = np.clip(runs + shift, 0, len(starts) - 1)
                same = (owner[other] == owner[runs]) & (other != runs)
                beside = np.where(same, np.maximum(beside, counts[other]), beside)
                gap = np.where(
                    same, np.minimum(gap, np.abs(value[other] - value[runs])), gap
                )
            # On a coarse lattice, the middle value is rightly several times as common
            # as the next.
            coarseness = np.fmin(gap / self.deviation[batch, column][owner[runs]], 1)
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
        values, share = self.ordered[few], _LEVELS_AT_ENDS / self.distinct[few]
        at_lowest = (values == values[:, :1]).sum(axis=1)
        at_ends = at_lowest + (values == values[:, -1:]).sum(axis=1)
        error = np.sqrt(self.n * share * (1 - share))
        few[few] = at_ends >= self.n * share + standard_errors * error
        return few
