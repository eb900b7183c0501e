"""When a key's periods are expected, and which of them it has missed."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ellipcli.options.choices import Period
from ellipcli.results.batch_table import Periods
from ellipcli.watching.rhythm import Rhythm, find_rhythm, rows_by_slot, slots_of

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


@pytest.mark.parametrize("count", [2, 3])
def test_sizes_differ_by_slot_where_an_analysis_of_variance_says_so(count):
    slots, noise = np.repeat(np.arange(count), 4), np.tile([-0.45, -0.15, 0.15, 0.45], count)
    found, expected = [], []
    for step in np.linspace(0.45, 1.5, 40):
        logs = 5 + step * slots + noise
        found.append(rows_by_slot(np.exp(logs), slots) is not None)
        expected.append(stats.f_oneway(*logs.reshape(count, 4)).pvalue <= 0.01)
    assert found == expected and 0 < sum(found) < 40
