"""When a key's periods are expected, and which of them it has missed."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ellipcli.batching.batch_table import Periods
from ellipcli.change.calendar.rhythm import Rhythm, find_rhythm, slots_of
from ellipcli.change.references.reference import Members, deviations_by_slot
from ellipcli.common.choices import Period

MONDAY = np.datetime64("2025-06-02").astype(int)


def rhythm_of(own, of_all_keys):
    """Both are days, counted from a Monday."""
    periods = replace(Periods.blank(len(own)), number=MONDAY + np.array(own, dtype=float))
    return find_rhythm(periods, MONDAY + np.array(of_all_keys), Period.DAY)


def test_a_slot_is_a_weekday_or_an_hour():
    numbers = MONDAY + np.array([0, 6, 8])
    assert slots_of(numbers, Period.DAY).tolist() == [0, 6, 1]
    assert slots_of(24 * numbers + 5, Period.HOUR).tolist() == [5, 5, 5]
    assert slots_of(numbers, Period.WEEK).tolist() == [0, 0, 0]


def test_a_key_has_weekdays_of_its_own_only_if_each_has_come_twice():
    assert rhythm_of([0, 1, 7, 8], range(14)) == Rhythm([0, 1], [], periods=4, missed=0)
    assert rhythm_of([0, 1, 2, 7, 8], range(9)) == Rhythm(list(range(7)), [], periods=5, missed=4)


def test_a_key_that_began_late_has_missed_nothing_once_it_has_come_four_times():
    assert [rhythm_of(range(first, 6), range(6)).missed for first in (2, 3)] == [0, 3]


def test_a_key_that_lacks_the_last_period_had_stopped():
    found = [rhythm_of(own, range(6)) for own in ([0, 1, 2, 3, 4], [0, 1, 2, 3, 5])]
    assert [(rhythm.missed, rhythm.had_stopped) for rhythm in found] == [(1, True), (1, False)]


def by_slot(values, slots):
    """Each slot's deviation, with a tolerance of 0.4."""
    members = Members(np.array(slots)[:, None], max(slots) + 1)
    with np.errstate(all="ignore"):
        return deviations_by_slot(members.by_slot(np.array(values, dtype=float)[:, None]), 0.4)[:, 0]


def test_a_slots_deviation_includes_the_error_of_its_own_mean():
    # The variance within slots is 6 * 0.01 over 4 degrees of freedom.
    found = by_slot([5.1, 4.9, 5.1, 4.9, 3.1, 2.9, 9], [0, 0, 0, 0, 1, 1, 2])
    assert found == pytest.approx(np.sqrt([0.015 * 1.25, 0.015 * 1.5, np.nan]), nan_ok=True)


def test_slots_do_not_count_if_they_are_few_or_differ_by_less_than_the_tolerance():
    assert np.isnan([by_slot([5, 3] * 2, [0, 1] * 2), by_slot([5, 4.7] * 4, [0, 1] * 4)]).all()


def test_of_two_batches_of_a_slot_neither_is_odd():
    with np.errstate(all="ignore"):
        found = Members(np.array([[0], [1], [0], [1], [0]]), 2).residuals(np.array([[1.0], [5], [2], [9], [7]]))
    assert found[:, 0] == pytest.approx([-1, np.nan, 0, np.nan, 5], nan_ok=True)


@pytest.mark.parametrize("count", [2, 3])
def test_sizes_differ_by_slot_where_an_analysis_of_variance_says_so(count):
    slots, noise = np.repeat(np.arange(count), 4), np.tile([-0.45, -0.15, 0.15, 0.45], count)
    found, expected = [], []
    for step in np.linspace(0.45, 1.5, 40):
        logs = 5 + step * slots + noise
        found.append(np.isfinite(by_slot(logs, slots)).all())
        expected.append(stats.f_oneway(*logs.reshape(count, 4)).pvalue <= 0.01)
    assert found == expected and 0 < sum(found) < 40
