"""The order of batches in time, and their slots, against plain loops."""

from dataclasses import replace

import numpy as np

from ellipcli.batching.batch_table import Periods
from ellipcli.change.calendar.clocks import skipped_hours
from ellipcli.change.findings.since import start_of_period
from ellipcli.change.profiles.order import BatchOrder
from ellipcli.change.references.history import least_history
from ellipcli.change.references.reference import Members, unless_whole_slot
from ellipcli.common.choices import Period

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


def test_a_run_is_guessed_to_go_on_for_as_long_again():
    is_marked = np.isin(np.arange(9), [2, 3, 4])[:, None]
    ahead = BatchOrder(np.zeros(9, int), np.arange(9.0)).continuations(is_marked, np.arange(9)[:, None] == 4)
    assert np.flatnonzero(ahead).tolist() == [4, 5, 6, 7]


def test_a_batch_is_not_odd_if_all_of_its_slot_were_and_they_are_several():
    slots = np.array([0, 1, 2, 0, 1])[:, None, None]
    is_odd = np.array([True, True, True, True, False])[:, None, None]
    assert unless_whole_slot(is_odd, slots).ravel().tolist() == [False, True, True, False, False]


def test_half_of_a_history_and_at_least_four_batches_must_have_come():
    assert [least_history(length) for length in (4, 8, 15)] == [4, 4, 8]


def test_since_names_the_hour_only_of_hours():
    assert [start_of_period(25, period) for period in (Period.HOUR, Period.DAY)] == ["1970-01-02T01:00", "1970-01-26"]


def test_a_skipped_hour_is_the_one_of_a_gap_that_lies_nearest_to_two_in_the_morning():
    periods = replace(Periods.blank(2), number=np.array([46.0, 53]), hours_ahead=np.array([1.0, 2]))
    assert skipped_hours(periods, Period.HOUR).tolist() == [50] and not skipped_hours(periods, Period.DAY).size
