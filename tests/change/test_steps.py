"""Data with a step make no baseline, and the error says from when on they would."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.change.shop import MONDAY, QUICK, date_of
from tests.small_cases import noise


def refusal(*levels, **options):
    """The error for days at these levels, if any. The first is a Monday."""
    days = np.arange(len(levels)).repeat(40)
    frame = pd.DataFrame(noise(len(days), 2), columns=["flow", "heat"])
    frame["heat"] += np.array(levels)[days]
    frame["time"] = MONDAY + pd.to_timedelta(24 * days + np.arange(len(days)) % 40 / 2, "h")
    try:
        ellipcli.accept(frame, **QUICK | (options or {"every": "day"}))
    except ellipcli.InputError as error:
        return str(error)
    return None


def test_the_latest_step_is_named_with_its_column():
    error = refusal(*[0] * 8, *[50] * 8, *[100] * 8)
    assert error.startswith(f"`heat` changed grossly at {date_of(16)}") and f"since='{date_of(16)}'" in error


def test_a_step_among_the_first_days_is_found_from_the_other_side():
    assert f"at {date_of(3)}" in refusal(*[50] * 3, *[0] * 11)


def test_after_a_fault_that_has_ended_the_later_part_begins_with_the_first_good_day():
    assert f"at {date_of(15)}" in refusal(*[0] * 9, *[50] * 6, *[0] * 3)


def test_a_few_odd_days_are_a_step_only_at_the_end():
    assert refusal(*[0] * 15, *[50] * 3, *[0] * 10) is None
    assert refusal(*[50] * 2, *[0] * 26) is None
    assert f"at {date_of(22)}" in refusal(*[0] * 22, *[50] * 3)


def test_a_first_weekend_is_no_step():
    assert refusal(*[0] * 5, *[50] * 2) is None


@pytest.mark.parametrize(("odd_windows", "is_refused"), [(2, False), (12, True)])
def test_a_step_among_windows_is_dated_by_its_first_row(odd_windows, is_refused):
    error = refusal(*[0] * 12, *[50] * odd_windows, batch_size=40)
    assert bool(error) == is_refused and (not error or f"since='{date_of(12)}T00:00" in error)
