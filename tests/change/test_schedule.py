"""What should have come, and when: absent, stale, replayed and unfinished periods."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.change.shop import FLAGS, QUICK, accept, check, day, days, facts, joined, night, set_clock, verdicts
from tests.helpers import Saying, draw, frame_of, save


def said(table):
    return " ".join(table.attrs["warnings"])


def test_a_run_of_absent_days_is_one_batch_with_no_rows(fortnight):
    table = check(joined(day(14), day(18), day(19), day(21)), fortnight)
    assert list(verdicts(table).items()) == [
        *(("2025-06-16", "pass"), ("2025-06-17 to 2025-06-19", "reject"), ("2025-06-20", "pass")),
        *(("2025-06-21", "pass"), ("2025-06-22", "reject"), ("2025-06-23", "pass")),
    ]
    gap = table.iloc[1]
    assert (gap.n, gap.baseline_p_value, gap.reason[:24], said(table)) == (0, 0, "no rows came for 3 days,", "")
    assert (gap.changes[0].aspect, gap.changes[0].value, gap.changes[0].accepted) == ("rows", 0, 120)


def test_a_gap_that_is_not_watched_is_a_warning_and_one_that_is_left_out_is_nothing(fortnight):
    for watch, words in (("center", "`2025-06-17`; that is no rejection, as `rows` is not watched"), ("-rows", "")):
        table = check(joined(day(14), day(16)), fortnight, watch=watch)
        assert set(table.verdict) == {"pass"} and said(table).endswith(words) and bool(said(table)) == bool(words)


def test_weekdays_that_never_came_are_not_absent():
    baseline = accept(joined(days(5), days(7, 12)))
    assert set(check(joined(day(18), day(21)), baseline).verdict) == {"pass"}
    gap = check(joined(day(17), day(22)), baseline).iloc[1]
    assert gap.batch == "2025-06-20 to 2025-06-23" and "2 days" in gap.reason


def test_after_an_accepted_holiday_a_gap_is_only_a_warning():
    table = check(joined(day(14), day(16)), accept(joined(days(9), days(10, 14))))
    assert set(table.verdict) == {"pass"} and "`2025-06-17`; that is no rejection, as the accepted data" in said(table)


def readings(times):
    return frame_of(draw("normal", 2, len(times))).assign(time=times)


def test_hours_that_never_came_are_not_absent():
    times = pd.date_range("2025-06-02", "2025-06-06", freq="5min")
    log = readings(times[(times.hour >= 9) & (times.hour < 12)])
    baseline = accept(log[:108], every="hour")
    assert set(check(log[36:108], baseline, every="hour", watch="rows").verdict) == {"pass"}
    table = check(joined(log[36:60], log[72:108]), baseline, every="hour", watch="rows")
    assert table.batch[table.verdict == "reject"].tolist() == ["2025-06-03 11:00"]


@pytest.mark.parametrize(
    ("every", "step", "label"),
    [("week", "7D", "2020-W07"), ("month", "MS", "2020-06"), ("quarter", "QS", "2021-Q2"), ("year", "YS", "2025")],
)
def test_longer_periods_can_be_absent_too(every, step, label):
    log = readings(pd.date_range("2020-01-06" if every == "week" else "2020-01-01", periods=7, freq=step).repeat(10))
    table = check(joined(log[40:50], log[60:]), accept(log[:40], every=every), every=every, watch="rows")
    assert table.batch[table.n == 0].tolist() == [label]


@pytest.mark.parametrize(
    ("morning", "resumed", "is_red"),
    [(17, 0, True), (18, 0, False), (18, 9, True), (19, 9, False)],
)
def test_a_nightly_job_sees_a_gap_once(fortnight, monkeypatch, morning, resumed, is_red):
    """Day 16 is absent, and rows come again at some hour of day 17."""
    log = joined(days(14, 16), day(17)[5 * resumed :], days(18, 20))
    set_clock(monkeypatch, morning, 6)
    table = check(log[log.time < day(morning).time[30]], fortnight, last=1)
    assert ("2025-06-18" in verdicts(table)) == is_red and len(table) == 1 + is_red


def test_in_an_export_of_whole_days_a_gap_goes_with_the_day_after_it(fortnight):
    log = joined(day(14), days(16, 18))
    assert list(check(log[:240], fortnight, last=1).verdict) == ["reject", "pass"]
    assert [len(check(log, fortnight, last=last)) for last in (1, 2)] == [1, 3]


def of_tills(*numbers):
    """Each till has 40 rows a day."""
    sales = days(*numbers)
    return sales.assign(till=np.resize(["north", "south", "web"], len(sales)))


@pytest.fixture(scope="module")
def by_till():
    return accept(of_tills(14), "till")


def without(sales, till, *numbers):
    return sales[(sales.till != till) | ~sales.time.between(day(numbers[0]).time.min(), day(numbers[-1]).time.max())]


def test_a_key_that_has_stopped_is_rejected_and_does_not_pass_on_an_old_day(by_till):
    table = check(without(of_tills(14, 18), "web", 16, 17), by_till, "till", last=1)
    assert table.verdict.to_dict() == {"north": "pass", "south": "pass", "web": "reject"}
    assert table.batch["web"] == "web, 2025-06-18 to 2025-06-19" and said(table) == ""
    assert table.reason["web"] == Saying("`web` has stopped", "2 days")
    of_two = check(without(of_tills(14, 18), "web", 16, 17), by_till, "till", last=2).batch["web"]
    assert of_two.tolist() == ["web, 2025-06-17", "web, 2025-06-18 to 2025-06-19"]


def test_without_last_a_key_that_has_stopped_keeps_its_earlier_days(by_till):
    table = check(without(of_tills(14, 16), "web", 15), by_till, "till")
    assert table.verdict["web"].tolist() == ["pass", "reject"]


def test_a_stop_that_is_not_watched_leaves_the_key_s_last_day_to_be_judged(by_till):
    table = check(without(of_tills(14, 16), "web", 15), by_till, "till", last=1, watch="center")
    assert table.batch["web"] == "web, 2025-06-16" and "`web, 2025-06-17`" in said(table)


def test_a_key_that_is_in_no_day_of_a_log_lacks_them_all(by_till):
    table = check(without(of_tills(14, 16), "web", 14, 15), by_till, "till")
    assert table.batch["web"] == "web, 2025-06-16 to 2025-06-17"


def test_keys_are_not_missed_and_rows_not_counted_in_a_run_without_them(by_till):
    assert check(of_tills(14, 15), by_till, watch="rows,center").verdict.tolist() == ["pass"]


def test_a_key_that_is_not_in_tonight_s_file_has_stopped(by_till):
    table = check(without(of_tills(14, 15), "north", 14), by_till, "till")
    assert table.verdict.to_dict() == {"north": "reject", "south": "pass", "web": "pass"} and said(table) == ""
    table = check(without(of_tills(14, 15), "north", 14), by_till, "till", watch="-rows")
    assert set(table.verdict) == {"pass"} and said(table) == ""


def test_an_absent_key_of_two_columns_keeps_its_place_in_the_index():
    sales = of_tills(8).assign(floor=lambda frame: frame.till.map({"north": 1, "south": 2, "web": 3}))
    table = check(without(sales[840:], "south", 7), accept(sales[:840], ["till", "floor"]), ["floor", "till"])
    assert table.verdict.to_dict() == {(1, "north"): "pass", (3, "web"): "pass", (2, "south"): "reject"}


def test_a_key_may_still_come_in_a_period_that_is_not_over(by_till, monkeypatch):
    set_clock(monkeypatch, 15, 1)
    table = check(without(of_tills(14, 16)[:125], "web", 15), by_till, "till", last=1)
    assert list(table.verdict) == ["pass"] * 3
    table = check(without(of_tills(14, 16)[:125], "web", 14), by_till, "till", last=1)
    assert table.reason["web"].startswith("no rows of `web` came for 1 day")


def test_a_gap_in_one_key_or_in_all_is_said_once_for_each(by_till):
    sales = of_tills(14, 17)
    assert (check(without(sales, "web", 15), by_till, "till").n == 0).sum() == 1
    assert sorted(check(joined(sales[:120], sales[240:]), by_till, "till").query("n == 0").index) == [
        *("north", "south", "web")
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("missed", "is_warned"), [([3], True), ([1, 2, 3, 4, 5], False), ([13], False)])
def test_a_key_that_missed_accepted_days_gets_at_most_a_warning(missed, is_warned):
    sales = of_tills(14)
    for number in missed:
        sales = without(sales, "web", number)
    table = check(without(of_tills(14, 16), "web", 15), accept(sales, "till"), "till")
    assert set(table.verdict) == {"pass"} and ("`web, 2025-06-17`" in said(table)) == is_warned


def test_if_no_key_is_steady_a_day_that_lacks_them_all_is_still_absent():
    sales = without(without(without(of_tills(14), "web", 2), "north", 3), "south", 4)
    table = check(joined(of_tills(14, 15), of_tills(16, 17)), accept(sales, "till"), "till")
    absent = table[table.verdict == "reject"]
    assert absent.batch.tolist() == ["2025-06-17"] and absent.index.isna().all()


def test_a_key_keeps_its_own_weekdays_and_may_have_begun_late():
    sales = without(without(without(of_tills(14), "south", 6), "south", 13), "web", 0, 4)
    table = check(without(without(of_tills(20, 21), "south", 20), "web", 20), accept(sales, "till"), "till")
    assert table.verdict.to_dict() == {"north": "pass", "web": "reject"}


def test_a_period_with_the_values_of_the_one_before_is_a_fact(fortnight):
    again = day(14).sample(frac=1, random_state=0).assign(time=day(15).time.array)
    table = check(joined(day(14), again, day(16), day(14).assign(time=day(17).time)), fortnight)
    assert list(table.verdict) == ["pass", "reject", "pass", "pass"] and facts(table.iloc[1]) == [("repeats", None)]
    assert facts(night(joined(day(14), again), fortnight, last=1)) == [("repeats", None)]
    # A column that does not vary within a day may differ.
    table = check(joined(day(14).assign(tip=0.0), again.assign(tip=1.0)), fortnight)
    assert ("repeats", None) in facts(table.iloc[1])


def test_periods_may_repeat_if_the_accepted_ones_did_or_if_it_may_be_chance(fortnight):
    same = joined(*(day(0).assign(time=day(number).time) for number in range(7)))
    assert set(check(same[600:], accept(same[:600])).verdict) == {"pass"}
    coarse = days(14, 16).assign(price=np.resize([60.5, 90.5, 120.5], 240), kilos=6.0, wait=90.0, tip=0.0)
    assert ("repeats", None) not in facts(check(coarse, fortnight).iloc[1])


def test_an_unfinished_period_waits_and_does_not_count_toward_last(fortnight, monkeypatch):
    set_clock(monkeypatch, 16, 18)
    table = check(days(14, 17)[: 240 + 79], fortnight, last=1)
    assert verdicts(table) == {"2025-06-17": "pass"}
    assert table.attrs["notes"] == (Saying("`2025-06-18`", "not over", "waits"),)
    sales = days(14, 17)[: 240 + 80]
    table = check(sales, fortnight, last=1, tolerance=0.1, watch="rows,missing")
    assert verdicts(table) == {"2025-06-17": "pass", "2025-06-18": "pass"} and table.attrs["notes"] == ()
    sales.loc[240:, "price"] *= 10
    assert list(check(sales, fortnight, last=1).verdict) == ["pass", "reject"]


def test_a_run_in_which_everything_waits_does_not_pass(fortnight, monkeypatch):
    set_clock(monkeypatch, 14, 6)
    table = check(day(14)[:30], fortnight, last=1)
    assert list(table.verdict) == ["untested"] and "is not over" in table.reason[0] and table.attrs["notes"] == ()
    assert night(day(14)[:30].assign(wait=np.nan), fortnight).verdict == "reject"


def test_a_row_from_the_future_hides_nothing(fortnight, monkeypatch):
    set_clock(monkeypatch, 17, 6)
    table = check(joined(day(14), day(900)[:1]), fortnight, last=1, max_age="36h")
    assert verdicts(table) == {"2025-06-16": "reject"} and "over 54 hours old" in table.reason[0]
    assert said(table).startswith("1 row is dated in the future (the first: row 121")


@pytest.mark.parametrize(
    ("max_age", "verdict"),
    [
        ("30.3h", "pass"),
        ("30.1h", "reject"),
        ("2d", "pass"),
        ("1w", "pass"),
        ("90m", "reject"),
        (timedelta(1), "reject"),
    ],
)
def test_the_newest_row_may_not_be_older_than_max_age(fortnight, monkeypatch, max_age, verdict):
    """It was taken at 23:48, which is 30.2 hours ago."""
    set_clock(monkeypatch, 17, 6)
    table = check(days(14, 16), fortnight, max_age=max_age, watch="all,-rows")
    assert list(table.verdict) == ["pass", verdict]
    if max_age == "90m":
        assert (table.changes[1][0].value, table.changes[1][0].accepted) == pytest.approx((30.2, 1.5))
        assert table.reason[1] == Saying("stale", "over 30 hours", "90m")


def test_max_age_rejects_the_latest_batch_of_each_key_and_needs_dates(by_till, monkeypatch):
    set_clock(monkeypatch, 400, 0)
    table = check(of_tills(14, 16), by_till, "till", max_age="36h")
    assert list(table.verdict) == ["pass", "reject"] * 3 and "over 384 days old" in table.reason.iloc[1]
    rows = draw("normal", 2, 50)[0]
    with pytest.raises(ellipcli.InputError, match="max_age needs a column of dates"):
        ellipcli.check(rows, baseline=ellipcli.accept(rows, **QUICK), watch="all", max_age="1d", **QUICK)


ZONED = {
    "typed": lambda times: times.dt.tz_localize("Etc/GMT-9"),
    "text": lambda times: times.dt.strftime("%Y-%m-%dT%H:%M:%S+09:00"),
    "utc": lambda times: (times - timedelta(hours=9)).dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "unix": lambda times: (times - timedelta(hours=9) - pd.Timestamp(0)) // timedelta(seconds=1),
    "none": lambda times: times - timedelta(hours=14),
}


@pytest.mark.parametrize("zone", ZONED)
def test_ages_go_by_the_zone_of_the_times_or_else_by_the_machine_s(fortnight, monkeypatch, zone):
    """The newest row is from 23:48 at UTC+9, which is 09:48 on a machine at UTC-5."""
    set_clock(monkeypatch, 14, 12, zone_hours=-5)
    sales = day(14).assign(time=ZONED[zone](day(14).time))
    found = ellipcli.check(sales, baseline=fortnight, watch="all", max_age="1m", **QUICK)
    assert found.changes[0].value == pytest.approx(2.2) and "over 132 minutes old" in found.reason


def test_rows_after_the_last_window_get_a_warning_and_count_as_the_newest(monkeypatch):
    set_clock(monkeypatch, 15, 23)
    options = {"every": None, "batch_size": 120}
    baseline = accept(days(6), **options)
    table = check(days(14, 16)[:230], baseline, last=1, max_age="2h", **options)
    assert list(table.verdict) == ["pass"] and said(table).startswith("110 rows lie after the last whole window")
    assert (
        said(check(days(14, 16), baseline, **options)) == said(check(days(13, 16), baseline, step=200, **options)) == ""
    )


def test_a_file_that_overlaps_the_judged_one_gets_a_warning(cli, fortnight_file, tmp_path):
    (folder := tmp_path / "data").mkdir()
    for name, sales in {"old": day(14), "north": days(15, 18), "south": day(16)}.items():
        save(sales, folder / f"{name}.csv")
    outcome = cli(
        "test", folder, "--every", "day", "--last", 1, "--baseline", fortnight_file, "--watch", "all", "-q", *FLAGS
    )
    assert outcome.code == 0 and "south.csv was judged, though" in outcome.err and "old.csv" not in outcome.err
