"""How old the data of several inputs are, and whether they reach back to --since."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from ellipcli.batching.input_summary import Ages, InputSummary
from ellipcli.change.calendar.ages import reaches_since, staleness
from tests.helpers import change_of
from tests.small_cases import periods_of

HOUR = 3600
NOW = datetime(2026, 3, 20, tzinfo=UTC)


def inputs_aged(*hours):
    return [InputSummary("data.csv", ages=Ages(HOUR * own, HOUR * own)) for own in hours]


def test_data_are_as_old_as_their_newest_input():
    def ages(*hours):
        settings = change_of(history=8, every="day", max_age="36h")
        found = staleness(periods_of(5, key=[()]), np.array([True]), inputs_aged(*hours), settings)
        return [change.value for _, change in found]

    assert ages(500, 30) == [] and ages(500, 40) == [40]


def test_data_reach_since_if_their_oldest_input_begins_in_its_period_or_day():
    def reaches(*hours, **cut):
        settings = replace(change_of(history=8, since="2026-03-10T00:00+00:00", **cut), now=NOW)
        return reaches_since(inputs_aged(*hours), settings)

    assert reaches(5, 217, every="hour") and not reaches(5, 215, every="hour")
    assert reaches(73, every="week") and not reaches(71, every="week")
    assert reaches(217, batch_size=50) and not reaches(215, batch_size=50)
    assert not reaches_since(inputs_aged(500), replace(change_of(history=8), now=NOW))
