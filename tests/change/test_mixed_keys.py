"""Keys are learned and judged in one go, and yet each gets what it would get alone."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.change.shop import MONDAY
from tests.helpers import whole_report
from tests.small_cases import noise

ROWS = 30


def log(key, days, spoil=None):
    """`spoil` takes the rows and each one's day."""
    day = np.repeat(days, ROWS)
    frame = pd.DataFrame(noise(len(day), 2, seed=ord(key)) @ [[1, 1], [0, 1]], columns=["flow", "heat"])
    frame = frame.assign(key=key, time=MONDAY + pd.to_timedelta(24 * day + np.arange(len(day)) % ROWS / 2, "h"))
    return spoil(frame, day) if spoil else frame


def judged(frame, **options):
    report = ellipcli.check_groups(frame, "key", **{"every": "day", "history": 8, "adjust": "none"} | options)
    report = report[~report.batch.str.startswith("all keys")]
    return {
        batch.batch: (batch.verdict, [(one.aspect, one.column) for one in batch.changes])
        for batch in report.itertuples()
    }


def assert_as_alone(*logs, **options):
    """Gives the rejected batches."""
    together = judged(pd.concat(logs), **options)
    assert together == {name: found for own in logs for name, found in judged(own, **options).items()}
    return [name for name, (verdict, _) in together.items() if verdict == "reject"]


def test_a_lasting_fault_beside_a_sound_key():
    risen = log("a", range(12), lambda rows, day: rows.assign(flow=rows.flow + 50 * (day >= 8)))
    assert len(assert_as_alone(risen, log("b", range(12)))) == 4


def test_a_weekly_pattern_beside_none():
    weekly = log("a", range(22), lambda rows, day: rows.assign(heat=rows.heat + 30 * (day % 7 == 6)))
    rejected = assert_as_alone(weekly, log("b", range(22)), history=14, last=3)
    assert not [name for name in rejected if name.startswith("a")]


def test_an_empty_column_and_a_wild_row():
    empty = log("a", range(10), lambda rows, day: rows.assign(heat=rows.heat.mask(day >= 8)))
    wild = log("b", range(10), lambda rows, day: rows.assign(flow=rows.flow.mask(rows.index == 6 * ROWS, 1e6)))
    assert len(assert_as_alone(empty, wild)) == 3


def test_a_key_that_began_late_is_named_and_the_others_are_judged():
    frame = pd.concat([log("a", range(8)), log("b", [6, 7])])
    report = whole_report(frame, by=["key"], every="day", history=8, watch="center")
    (read,) = report.inputs
    assert len(report) == 4 and "of each key serve only as history" in " ".join(read.notes)
    assert [warning.endswith("`b`") for warning in read.warnings] == [True]


@pytest.mark.parametrize(
    ("days", "options", "words"),
    [
        ([0], {"every": "day"}, "there is only 1; run again"),
        ([0, 1, 2], {"every": "day"}, "there are only 3 in all; run again"),
        ([0, 1], {"batch_size": ROWS}, "there are only 2 in all; run again"),
        ([0, 1], {}, "there is only 1; cut the rows into periods"),
    ],
)
def test_too_short_a_history_says_how_short_and_what_to_do(days, options, words):
    report = ellipcli.check_groups(log("a", days).drop(columns="key"), history=8, **options)
    assert (report.verdict == "untested").all() and words in report.reason.iloc[0]


def test_rows_repeat_only_if_their_labels_do_too_and_a_text_that_seldom_repeats_is_an_identifier():
    def twice(**columns):
        """The changes of a last day whose second half has the numbers of its first."""
        frame = log("a", range(9)).drop(columns="key").assign(**columns)
        frame.loc[255:, ["flow", "heat"]] = frame.loc[240:254, ["flow", "heat"]].to_numpy()
        frame["time"] = frame.time.dt.floor("D")
        return ellipcli.check_groups(frame, every="day", history=8, last=1, watch="repeats").reason.fillna("").item()

    assert "whole rows are repeated" in twice() and "rows are repeated" not in twice(till=np.resize([*"ab"], 270))
    assert "repeated under other" in twice(note=[f"n{row}" for row in range(270)])
    assert "repeated under other" in twice(order_id=np.random.default_rng(0).permutation(5000)[:270])


def test_a_gap_of_each_key_has_that_key_and_only_a_stop_is_told_how_to_be_accepted():
    frame = pd.concat([log("a", [*range(7), 8]), log("b", range(9)), log("c", range(8))])
    report = ellipcli.check_groups(frame, "key", every="day", history=8, watch="rows")
    gaps = report[(report.n == 0) & report.index.notna()]
    assert {key: "since=" in reason for key, reason in gaps.reason.items()} == {"a": False, "c": True}
