"""When rows count as being in time order, at the edge of each rule."""

import numpy as np
import pandas as pd
import pytest

from ellipcli.batching.cutting.runs import by_keys
from ellipcli.batching.passes.loading import load_source
from ellipcli.batching.time.order import count_steps, find_order, keys_without_gaps, with_exceptions_sorted
from ellipcli.batching.time.times import Times
from ellipcli.reading.origins import Origins
from ellipcli.reading.sources import find_sources
from ellipcli.reading.table import Table
from tests.helpers import batching_of


def runs_of(*sizes):
    whole = by_keys(Table([], Origins(sum(sizes))), ())
    return whole._replace(sizes=np.array(sizes), starts=np.cumsum(sizes) - sizes)


def order_of(keys):
    return [bool(flags[0]) for flags in find_order(runs_of(len(keys)), np.array(keys))]


def with_swaps(count, *places):
    keys = list(range(count))
    for place in places:
        keys[place : place + 2] = keys[place + 1], keys[place]
    return keys


@pytest.mark.parametrize(
    ("keys", "mostly", "exactly", "newest_first"),
    [
        ([1, 2, 3, 4, 5], True, True, False),
        ([5, 4, 4, 3, 2, 1], True, True, True),
        ([1, 2, 2, 3, 4], False, False, False),  # four distinct times
        ([4, 3, 2, 1], False, False, False),
        (with_swaps(11, 4), True, False, False),  # 9 rises and a fall: a lead of 8
        (with_swaps(10, 4), False, False, False),
        (with_swaps(11, 4)[::-1], True, False, True),
        (with_swaps(51, *range(0, 40, 2)), True, False, False),  # 30 of 50 steps rise
        (with_swaps(51, *range(0, 42, 2)), False, False, False),
        ([*range(20, 40), *range(20)], True, False, False),  # two stretches that changed places
        ([*range(20), *range(20)], False, False, False),  # two series, one after the other
    ],
)
def test_rows_are_in_order_by_the_number_and_the_share_of_their_steps(keys, mostly, exactly, newest_first):
    assert order_of(keys) == [mostly, exactly, newest_first]


def test_steps_are_counted_within_each_run():
    rises, falls = count_steps(np.array([1, 2, 3, 0, 9, 8, 8, 7]), np.array([0, 3, 4, 4]), np.array([3, 1, 0, 4]))
    assert (rises.tolist(), falls.tolist()) == ([2, 0, 0, 0], [0, 0, 0, 2])


def test_a_row_with_no_time_stays_with_a_neighbour_of_its_own_run():
    keys = np.array([5, np.nan, 7, np.nan, np.nan, 2, np.nan])
    times = Times.in_order(keys, np.isnan(keys))
    assert keys_without_gaps(runs_of(3, 4), times).tolist() == [5, 5, 7, 2, 2, 2, 2]


def test_only_runs_that_are_mostly_in_order_are_sorted_and_each_keeps_its_direction():
    keys, runs = np.array([*with_swaps(11, 4), *with_swaps(11, 4)[::-1], 3, 1, 2]), runs_of(11, 11, 3)
    arranged = with_exceptions_sorted(runs, keys, find_order(runs, keys)).arrange(keys)
    assert arranged.tolist() == [*range(11), *range(10, -1, -1), 3, 1, 2]


def test_the_order_of_a_data_sets_files_does_not_reverse_its_rows_of_one_time(tmp_path):
    """Each file has one time, and the files are listed with the newest first."""
    for number, day in enumerate(pd.date_range("2024-01-01", periods=6)[::-1]):
        (folder := tmp_path / "site=a").mkdir(exist_ok=True)
        frame = pd.DataFrame({"date": day, "x": [day.day + 0.1, day.day + 0.3], "y": [0.5, 0.7]})
        frame.to_parquet(folder / f"part-{number}.parquet")
    options = batching_of(by=("site",), time="date", columns=("x", "y"))
    (source,) = find_sources([str(tmp_path)], options)
    assert load_source(source, options).values[:4, 0].tolist() == [1.1, 1.3, 2.1, 2.3]
