"""What batches are compared with, and how the usual values of an aspect are learned."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ellipcli.change.references.summaries import count_known, mean, median
from ellipcli.change.references.units import Units
from ellipcli.common.arrays import Floats, Ints, Mask

BY_SLOT = "_by_slot"
# Values differ clearly by slot if an F test with so many degrees has this p-value.
_CLEAR_P_VALUE = 0.01
_LEAST_DEGREES = 3


class Usual(NamedTuple):
    """One aspect of the batches of a reference. NaN where they did not show it."""

    typical: Floats
    low: Floats
    high: Floats
    # From one batch to another, on the aspect's scale.
    deviation: Floats

    @classmethod
    def exactly(cls, value: Floats) -> "Usual":
        return cls(value, value, value, np.zeros_like(value))


class Reference(dict[str, Any]):
    """What the aspects have learned, as arrays under the names of their fields.

    The first axis has an entry for each key, or for each batch that is judged. The
    second has one for each subject. Three fields belong to no aspect:

    - `batches`: how many batches were learned from;
    - `size`: their typical number of rows;
    - `blocks`: if they were too few, how many blocks stood in for them; else 0.
    """

    @classmethod
    def concatenate(cls, parts: Sequence["Reference"]) -> "Reference":
        by_name = {name: [part[name] for part in parts] for name in parts[0]}
        return cls({name: np.concatenate(arrays) for name, arrays in by_name.items()})

    def take(self, which: Ints | slice) -> "Reference":
        return Reference({name: values[which] for name, values in self.items()})

    def at_slots(self, slots: Ints) -> "Reference":
        """The reference with only each entry's own weekday or hour, or with -1 none."""
        chosen = Reference(self)
        for name in (name for name in self if name.endswith(BY_SLOT)):
            one_more_slot = [(0, 0), (0, 0), (0, 1), (0, 0)]
            padded = np.pad(self[name], one_more_slot, constant_values=np.nan)
            own = np.minimum(slots, padded.shape[2] - 1)
            chosen[name] = padded[np.arange(len(slots)), :, own]
        return chosen

    @property
    def units(self) -> Units:
        return Units(*(self[name] for name in Units._fields))

    def usual(self, name: str) -> Usual:
        return Usual(*np.moveaxis(self[name], -1, 0))

    def usual_for_slot(self, name: str) -> tuple[Usual, Mask]:
        """What is usual, after `at_slots`, and where that goes by the slot."""
        general = self.usual(name)
        own = self.usual(name + BY_SLOT)
        is_by_slot = ~np.isnan(own.typical)
        return Usual(*np.where(is_by_slot, own, general)), is_by_slot


class Members:
    """Which batches have each slot. `slots` is (batches, series), with -1 for none."""

    def __init__(self, slots: Ints, cycle: int) -> None:
        order = np.argsort(slots, axis=0, kind="stable")
        in_order = np.take_along_axis(slots, order, axis=0)
        positions = np.arange(len(slots))[:, None]
        is_first = np.diff(in_order, axis=0, prepend=-2) != 0
        firsts = np.maximum.accumulate(is_first * positions, axis=0)
        # Each batch's number among those of its slot.
        ranks = np.empty_like(slots)
        np.put_along_axis(ranks, order, (positions - firsts) * (in_order >= 0), axis=0)
        self._places = ranks, slots, np.arange(slots.shape[1])
        # The last slot takes what has none.
        self._shape = ranks.max() + 1, cycle + 1, slots.shape[1]

    def by_slot(self, values: Floats) -> Floats:
        """The values, shaped (batches of a slot, slots, series) and padded with NaN."""
        table = np.full(self._shape, np.nan)
        table[self._places] = values
        return table[:, :-1]

    def residuals(self, values: Floats) -> Floats:
        """Each value less its slot's median. Of two values, neither is the odd one."""
        by_slot = self.by_slot(values)
        medians = np.where(count_known(by_slot) > 2, median(by_slot), np.nan)
        return values - medians[self._places[1:]]


def deviations_by_slot(by_slot: Floats, tolerance: float) -> Floats:
    """How far a new value may lie from each slot's mean, as a standard deviation.

    It is NaN unless the slots differ clearly, and for a slot that has come only once.
    """
    from scipy.special import fdtrc

    by_slot = np.where(count_known(by_slot) > 1, by_slot, np.nan)
    sizes = count_known(by_slot)
    means = mean(by_slot)
    slots = count_known(means)
    total = sizes.sum(axis=0)
    squares = np.nansum((by_slot - means) ** 2, axis=0)
    within = squares.sum(axis=0) / (total - slots)
    overall = np.nansum(by_slot, axis=(0, 1)) / total
    between = np.nansum(sizes * (means - overall) ** 2, axis=0) / (slots - 1)
    is_clear = (
        (total - slots >= _LEAST_DEGREES)
        & (np.fmax.reduce(means) - np.fmin.reduce(means) > tolerance)
        & (fdtrc(slots - 1, total - slots, between / within) <= _CLEAR_P_VALUE)
    )
    # With the error of the slot's own mean. A busy slot may vary more than the others.
    variances = np.maximum(within, squares / sizes) * (1 + 1 / sizes)
    return np.where(is_clear, np.sqrt(variances), np.nan)


def unless_whole_slot(is_odd: Mask, slots: Ints) -> Mask:
    """The odd batches, less those whose weekday or hour was so each time it came."""
    _, entries, subjects = np.nonzero(is_odd)
    is_like = slots[:, entries, subjects] == slots[is_odd]
    are_likes_odd = (is_odd[:, entries, subjects] | ~is_like).all(axis=0)
    is_explained = np.zeros_like(is_odd)
    is_explained[is_odd] = are_likes_odd & (is_like.sum(axis=0) > 1)
    return is_odd & ~is_explained
