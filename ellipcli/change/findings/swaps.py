"""Tell whether two columns of a batch have changed places."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ellipcli.change.aspects.values import Center, Spread
from ellipcli.change.profiles.estimates import Numbers
from ellipcli.change.profiles.log import Window
from ellipcli.change.references.reference import Reference
from ellipcli.common.arrays import Floats

_MOST_TRIED_FOR_SWAP = 6
# A column fits another's place if it is within this many standard errors of the
# tolerance there.
_FITS_WITHIN = 2


def find_swap(now: Window, reference: Reference, changed: Sequence[int]) -> list[int]:
    """A changed column of one batch and another, if each fits the other's place."""

    def misfit(order: list[int]) -> Floats:
        """For each place, how far the centre or spread lies beyond the tolerance."""
        moved = Window(now.log, now.places)
        moved.numbers = Numbers(*(values[:, order] for values in now.numbers))
        center, spread = (
            aspect.test(moved, reference, 1) for aspect in (Center(), Spread())
        )
        return np.maximum(center.t[0], spread.t[0])

    columns = list(range(len(now.log.measurements)))
    as_they_are = misfit(columns)
    worst = np.argsort(-as_they_are)[:_MOST_TRIED_FOR_SWAP]
    for one, other in combinations(sorted(worst[as_they_are[worst] > 0].tolist()), 2):
        if one in changed or other in changed:
            order, pair = columns.copy(), [one, other]
            order[one], order[other] = other, one
            to_beat = np.minimum(as_they_are[pair], _FITS_WITHIN)
            if (misfit(order)[pair] < to_beat).all():
                return pair
    return []
