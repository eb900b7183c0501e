"""What --history expects to come, and when."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.change.shop import (
    by_history,
    date_of,
    day,
    days,
    joined,
    log_with,
    reasons,
    set_clock,
    verdicts,
    with_cells,
)
from tests.helpers import Saying, draw, frame_of


def without(*numbers, count):
    return log_with(dict.fromkeys(numbers, lambda sales: sales[:0]), count)


def test_a_gap_rejects_unless_the_days_before_had_one():
    table = by_history(without(2, 17, 18, 22, 40, count=43))
    assert reasons(table) == {
        f"{date_of(17)} to {date_of(18)}": Saying("no rows", "2 days", "not usual"),
        date_of(40): Saying("no rows", "1 day,", "not usual"),
    }
    assert table[table.verdict == "reject"].changes.iloc[0][0].accepted == 120
    (warning,) = table.attrs["warnings"]
    assert warning.startswith(f"no rows came for `{date_of(22)}`; that is no rejection")


def test_weekends_that_never_came_are_no_gap_even_in_a_short_history():
    weekends = [number for number in range(26) if number % 7 > 4]
    table = by_history(without(*weekends, 21, count=26), history=4)
    assert list(reasons(table)) == [date_of(21)] and table.attrs["warnings"] == ()


def test_an_absent_hour_shows_though_the_history_is_under_a_day():
    frame = frame_of(draw("normal", 2, 1500)).assign(time=pd.date_range("2025-01-06", periods=1500, freq="2min"))
    found = ellipcli.check_groups(frame.drop(index=range(1200, 1230)), every="hour", history=6)
    assert list(reasons(found)) == ["2025-01-07 16:00"]


@pytest.mark.parametrize("end", [10, 11, 30])
def test_a_key_that_has_stopped_is_red_until_that_is_accepted(end):
    log = joined(days(end).assign(site="a"), days(10, rows=12).assign(site="b"))
    found = list(reasons(by_history(log, "site", history=8, last=1)).values())
    assert len(found) == len(reasons(by_history(log, "site", history=8))) == (end > 10)
    if found:
        assert found[0].startswith("`b` has stopped") and found[0].endswith(f"since='{date_of(10)}'")
        assert not reasons(by_history(log, "site", history=8, last=1, since=date_of(10)))


def test_an_unfinished_day_waits_for_two_thirds_of_the_rows_of_its_like(monkeypatch):
    def judged(today, rows):
        set_clock(monkeypatch, today, 23)
        quiet_weekends = joined(*(day(number, 30 if number % 7 > 4 else 120) for number in range(today)))
        return verdicts(by_history(joined(quiet_weekends, day(today)[:rows]), last=1))

    assert judged(18, 79) == {date_of(17): "pass"}
    assert judged(18, 81) == {date_of(17): "pass", date_of(18): "pass"}
    assert list(judged(19, 21)) == [date_of(18), date_of(19)]


@pytest.mark.parametrize(("hours", "verdict"), [(35, "pass"), (37, "reject")])
def test_a_stale_log_rejects_its_latest_day(monkeypatch, hours, verdict):
    set_clock(monkeypatch, 10, hours)
    assert list(by_history(days(10), max_age="36h").verdict) == ["pass", "pass", verdict]


def replaying(source):
    return lambda sales: day(source).assign(time=sales.time)


def test_a_frozen_feed_stays_red():
    log = log_with({number: replaying(9) for number in range(10, 21)}, 21)
    found = reasons(by_history(log, history=8))
    assert list(found) == list(map(date_of, range(10, 21)))
    assert f"; that has stood since {date_of(10)}" in found[date_of(20)]


def test_a_table_that_often_repeats_itself_may_do_so():
    log = log_with({number: replaying(number - 1) for number in (1, 3, 5, 15)}, 16)
    assert reasons(by_history(log[log.time < date_of(15)], last=1)) == reasons(by_history(log, last=1)) == {}
    rarely = log_with({number: replaying(number - 1) for number in (3, 5, 15)}, 16)
    assert list(reasons(by_history(rarely, last=1))) == [date_of(15)]


def test_a_first_day_that_is_cut_short_does_not_make_short_days_usual():
    log = log_with({0: lambda sales: sales[-50:], 7: lambda sales: sales[:50]}, 8)
    assert by_history(log).reason[0].startswith("there are fewer rows: their number was 120, and is now 50")
    assert np.all(by_history(log[log.time < date_of(5)], history=4).verdict == "pass")


def test_a_new_key_whose_first_day_is_not_over_has_no_usual_rows_to_wait_for(monkeypatch):
    set_clock(monkeypatch, 14, 12)
    table = by_history(joined(days(14).assign(shop="old"), day(14)[:60].assign(shop="new")), "shop", last=1)
    assert table.attrs["warnings"] == (Saying("not judged", "7 days", "`new`"),)


def test_incomplete_rows_count_toward_a_day_that_is_not_over(monkeypatch):
    set_clock(monkeypatch, 14, 22)
    today = with_cells(day(14)[:110], range(60), wait=np.nan)
    assert list(reasons(by_history(joined(days(14), today), last=1))) == [date_of(14)]
