"""The order of batches in time, and their slots, against plain loops."""

import numpy as np

from ellipcli.change.profiles.order import BatchOrder
from ellipcli.change.references.reference import Members

RNG = np.random.default_rng(0)
SERIES = RNG.integers(3, size=40)
TIMES = RNG.permutation(40).astype(float)
GROUPS = RNG.integers(4, size=40)
IS_MARKED = RNG.random((40, 2)) < 0.7


def latest_first(place):
    """The batch, and those before it in its series."""
    return sorted(np.flatnonzero((SERIES[place] == SERIES) & (TIMES[place] >= TIMES)), key=lambda one: -TIMES[one])


def test_a_run_goes_back_to_the_last_unmarked_batch_of_its_series():
    found = BatchOrder(SERIES, TIMES).run_lengths(IS_MARKED)
    for place in range(40):
        assert found[place].tolist() == IS_MARKED[latest_first(place)].cumprod(axis=0).sum(axis=0).tolist()


def test_a_split_series_counts_only_the_turns_of_its_own_group():
    turns = BatchOrder(SERIES, TIMES).within(GROUPS).turns
    assert turns.tolist() == [(GROUPS[latest_first(place)] == GROUPS[place]).sum() - 1 for place in range(40)]


def test_each_slot_has_its_own_values_in_their_order():
    slots = np.array([[2, 0, -1, 2, 0, 2, -1, -1, -1]]).T
    by_slot = Members(slots, 3).by_slot(np.arange(9.0)[:, None])
    assert np.nan_to_num(by_slot[:, :, 0].T, nan=-1).tolist() == [[1, 4, -1], [-1, -1, -1], [0, 3, 5]]
