"""How times are read, and which column is taken for the time."""

from datetime import UTC, datetime, time, timedelta, timezone

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from ellipcli.batching.passes.loading import load_source
from ellipcli.batching.time.dates import DateEvidence, DateFormat
from ellipcli.batching.time.periods import period_beginnings, period_label, period_numbers, span_label, weekdays_of
from ellipcli.batching.time.readings import text_timelines
from ellipcli.batching.time.timelines import CompactDates, DateAndClock, DateParts, PlainNumbers, TextTimes, UnixTimes
from ellipcli.batching.time.times import Times, from_arrow, from_parts
from ellipcli.common.choices import DateOrder, Period
from ellipcli.reading.origins import Origins
from ellipcli.reading.sources import find_sources
from ellipcli.reading.table import Column, Table
from tests.batching.test_column_rules import prepared, refusal
from tests.helpers import batching_of


def facts_of(*texts):
    return DateEvidence.of(pa.chunked_array([texts]), Origins(len(texts)))


def timelines_of(*texts, order=DateOrder.AUTO):
    return text_timelines("d", facts_of(*texts), batching_of(date_order=order))


def read(*texts, order=DateOrder.AUTO):
    (timeline,) = timelines_of(*texts, order=order)
    return timeline.format.read(pa.chunked_array([texts]))


def shown(times):
    return times.text(np.arange(len(times.keys)), with_clock=False).tolist()


def test_each_spelling_of_a_day_or_a_period_gives_its_first_moment():
    spellings = {
        "2026-03-31": ["Tue, 31st March 2026", "20260331", "2026-W14-2", "31/03/26"],
        "2026-04-01": ["2026Q2", "Q2 2026", "2026M04", "202604", "4/2026"],
        "2026-03-30": ["2026-W14"],
        "2026-03-31 14:05:06": ["Mar 31 14:05:06 2026", "20260331T140506", "31.3.2026 2:05:06 pm"],
        "2026-03-31 00:05:00": ["31.3.2026 12:05 am"],
        "2026-03-31 12:05:00": ["31.3.2026 12:05 pm"],
        "2026-03-31 14:05:06.123456789": ["31.3.2026 14:05:06,123456789"],
    }
    assert {moment: {shown(read(text))[0] for text in texts} for moment, texts in spellings.items()} == {
        moment: {moment} for moment in spellings
    }


def test_times_in_different_zones_sort_as_moments_and_show_their_own_clocks():
    times = read("2026-03-31 14:00+02:00", "2026-03-31 09:00-03:30", "NA", "2026-03-31 12:15Z")
    assert ((times.keys[[1, 3]] - times.keys[0]) / 60e6).tolist() == [30, 15]
    assert shown(times) == ["2026-03-31 14:00:00", "2026-03-31 09:00:00", None, "2026-03-31 12:15:00"]
    now, rows = datetime(2026, 4, 1, 12, tzinfo=timezone(timedelta(hours=1))), np.array([0, 1])
    assert times.clocks_at(now, rows).tolist() == [datetime(2026, 4, 1, 13), datetime(2026, 4, 1, 7, 30)]
    assert read("31.3.2026 14:00").clocks_at(now, rows[:1]).tolist() == [datetime(2026, 4, 1, 12)]


def test_durations_and_times_of_day_have_no_calendar():
    times = read("2 days, 01:02:03.5", "12:05", "", "oops")
    assert (times.keys[:2] / 1e9).tolist() == [2 * 86_400 + 3723.5, 12 * 3600 + 300]
    assert read("14:05+02:00").keys == times.keys[1]
    assert times.calendar is None and shown(times) == ["2 days, 1:02:03.500000", "12:05:00", None, None]
    assert (
        times.unreadable.tolist()
        == read("31.3.2026", "30.3.2026", "", "oops").unreadable.tolist()
        == [False, False, False, True]
    )


def test_two_digit_years_keep_a_series_together():
    def years(*digits):
        return [int(day[:4]) for day in shown(read(*(f"31 Mar {year:02}" for year in digits)))]

    assert years(60, 68, 69, 75) == [1960, 1968, 1969, 1975] and years(99, 0, 1) == [1999, 2000, 2001]
    assert years(70, 20) == [1970, 2020] and years(5) == [2005] and years(75, 50) == [1975, 1950]
    assert years(*range(40, 100, 5), 0)[::12] == [1940, 2000]


def test_nanoseconds_are_kept_only_in_the_years_that_they_reach():
    assert shown(read("31.3.1600 14:05:06.1234567")) == ["1600-03-31 14:05:06.123456"]
    coarse, fine = facts_of("31.3.2026 14:05"), facts_of("31.3.2026 14:05:06.1234567")
    assert (
        (coarse + fine).has_nanoseconds
        and (fine + coarse).has_nanoseconds
        and (coarse + fine).dates["31.3.2026"].count == 2
    )


def test_the_order_of_day_and_month_is_settled_by_the_dates_or_left_in_doubt():
    def choice(*texts, order=DateOrder.AUTO):
        found = timelines_of(*texts, order=order)
        doubt = found[0].caveats.calendar
        return len(found), doubt and doubt.split("`")[3], found[0].date_order

    assert choice("01/02/2026", "13/02/2026") == (1, None, DateOrder.DAY_FIRST)
    assert (
        choice("01/02/2026", order=DateOrder.MONTH_FIRST)
        == choice("02/13/2026", "10:30")
        == (1, None, DateOrder.MONTH_FIRST)
    )
    assert choice("01/01/2026", "02/02/2026") == choice("2026-01-02") == (1, None, DateOrder.AUTO)
    assert choice("01/01/2026", "02/01/2026") == (1, "02/01/2026", DateOrder.AUTO)
    assert choice("01/01/2026", "02/01/2026", "01/02/2026") == (2, "02/01/2026", DateOrder.AUTO)


def test_periods_are_numbered_named_and_begun_by_the_calendar():
    moment = np.array(["2027-01-03T14:05"], "M8[us]")  # a Sunday, in the last week of 2026
    numbers = {period: period_numbers(moment, period) for period in Period}
    labels = [period_label(number.item(), period) for period, number in numbers.items()]
    assert labels == ["2027-01-03 14:00", "2027-01-03", "2026-W53", "2027-01", "2027-Q1", "2027"]
    assert period_beginnings(numbers[Period.WEEK], Period.WEEK) == np.datetime64("2026-12-28")
    assert [weekdays_of(numbers[period], period).item() for period in (Period.HOUR, Period.DAY, Period.WEEK)] == [
        6,
        6,
        0,
    ]
    assert (span_label(1, 3, Period.QUARTER), span_label(1, 1, Period.YEAR)) == ("1970-Q2 to 1970-Q4", "1971")


def test_parts_make_a_date_only_if_there_is_such_a_day():
    days = from_parts(
        {"year": np.full(5, 2024.0), "month": np.array([2, 2, 0, 13, 3.0]), "day": np.array([29, 30, 1, 1, 0.0])}
    )
    assert days.astype("M8[D]").astype(str).tolist() == ["2024-02-29", "NaT", "NaT", "NaT", "NaT"]


def table_of(lost=None, **columns):
    made = [Column(name, np.array(values, dtype=float), lost_digits=lost) for name, values in columns.items()]
    return Table(made, Origins(len(made[0].values)))


def from_date_parts(has_calendar=True, **columns):
    return DateParts(tuple(columns), tuple(columns), has_calendar=has_calendar).read(table_of(**columns))


def test_a_quarter_starts_in_its_first_month():
    assert shown(from_date_parts(year=[2024] * 4, quarter=[1, 2, 3, 4])) == [
        "2024-01-01",
        "2024-04-01",
        "2024-07-01",
        "2024-10-01",
    ]


def test_columns_of_date_parts_sort_from_the_largest_unit_down():
    times = from_date_parts(
        year=[2024] * 3, month=[2, 2, np.nan], day=[29, 30, 1], hour=[14] * 3, minute=[5] * 3, second=[6] * 3
    )
    assert shown(times) == ["2024-02-29 14:05:06", None, None] and times.unreadable.tolist() == [False, True, False]
    no_years = from_date_parts(False, month=[1, 2, 2], day=[31, 0, 1])
    assert no_years.calendar is None and (np.diff(no_years.keys) > 0).all()


def test_compact_dates_are_whole_numbers_of_one_layout():
    numbers = [20260331, 202604, 20260231, 20260331.5, 16990101, 22010101, 120260331, -79739669, np.nan]
    times = CompactDates(("d",), "YYYYMMDD").read(table_of(d=numbers))
    assert shown(times) == ["2026-03-31", *[None] * 8]
    assert times.unreadable.tolist() == [False, *[True] * 7, False]
    minutes = CompactDates(("d",), "YYYYMMDDhhmm").read(table_of(d=[202603312400, 202603312500, 202603311260]))
    assert shown(minutes) == ["2026-04-01", None, None]


def test_unix_times_keep_their_fractions_and_the_digits_that_a_float_lost():
    times = UnixTimes(("t",), 1000).read(table_of(t=[1.7e12 + 1.5, 1.7e9, 5e12, np.inf]))
    assert shown(times) == ["2023-11-14 22:13:20.0015", None, None, None] and times.unreadable.tolist() == [
        False,
        True,
        True,
        False,
    ]
    assert UnixTimes(("t",), 1).read(table_of(t=[1.7e9 + 0.1])).keys == 1_700_000_000_100_000_000
    assert UnixTimes(("t",), 1).read(table_of(np.array([3e-9]), t=[1.7e9 + 0.5])).keys == 1_700_000_000_500_000_003
    long = table_of(np.array([1.0]), t=[2**60])
    assert shown(PlainNumbers(("t",), exact=True).read(long)) == [str(2**60 + 1)] and shown(
        PlainNumbers(("t",)).read(table_of(t=[2.0]))
    ) == ["2"]


def test_a_date_and_a_time_of_day_make_one_moment_and_a_flaw_is_shown_where_it_is():
    texts = {"d": ["31.3.2026", "oops", "31.3.2026"], "t": ["14:05", "14:05", "noon"]}
    table = Table([Column(name, times=pa.chunked_array([cells])) for name, cells in texts.items()], Origins(3))
    both = DateAndClock(
        ("d", "t"), TextTimes(("d",), DateFormat("%d %m %Y")), TextTimes(("t",), DateFormat(None, unit="ns"))
    )
    assert shown(both.read(table)) == ["2026-03-31 14:05:00", None, None] and both.read(table).unreadable.tolist() == [
        False,
        True,
        True,
    ]
    assert [both.sight(table, np.array([row])).point_at("") for row in (1, 2)] == [
        "row 2, column `d`: `oops`",
        "row 3, column `t`: `noon`",
    ]
    assert not both.sight(table, np.zeros(0, int))


def test_arrows_types_of_time_give_keys_and_local_calendars():
    def times(values, kind):
        return from_arrow(pa.chunked_array([values], kind))

    assert shown(times([time(14, 5), None], pa.time32("s"))) == ["14:05:00", None] and shown(
        times([7], pa.duration("s"))
    ) == ["7"]
    assert shown(times([1], pa.date32())) == ["1970-01-02"] and shown(times([1], pa.timestamp("ns"))) == [
        "1970-01-01 00:00:00.000000001"
    ]
    assert shown(times([0], pa.timestamp("s", "-0330"))) == ["1969-12-31 20:30:00"]
    berlin = pa.timestamp("s", "Europe/Berlin")
    seasons = times([datetime(2026, 7, 1, tzinfo=UTC), None, datetime(2026, 1, 1, tzinfo=UTC)], berlin)
    assert shown(seasons) == [
        "2026-07-01 02:00:00",
        None,
        "2026-01-01 01:00:00",
    ] and seasons.offsets[0] == np.timedelta64(2, "h")
    assert shown(times([None], berlin)) == [None] and times([1], pa.timestamp("s")).offsets is None


def test_midnight_is_shown_only_where_other_rows_have_a_time_of_day():
    mixed = read("2026-03-31", "2026-03-31 14:05")
    assert (
        mixed.has_clock()
        and not read("2026-03-31", "").has_clock()
        and not Times.in_order(np.zeros(1), np.zeros(1, bool)).has_clock()
    )
    assert mixed.take(slice(1)).text(np.array([0]), with_clock=True).tolist() == ["2026-03-31 00:00:00"]


DAYS = pd.date_range("2024-01-29", periods=6)
SHUFFLED = DAYS[[3, 0, 5, 1, 4, 2]]


def time_of(columns, **options):
    return prepared(columns, **options).summary.time_columns


def months(columns, **options):
    return prepared(columns, every="month", **options).table.label.tolist()


def test_an_option_that_needs_the_time_needs_exactly_one():
    assert refusal({"a": DAYS, "b": DAYS}, every="day").startswith(
        "--every needs one time column, and there are `a` and `b`"
    )
    assert refusal({"c": [1.5, 2.5]}, every="day").startswith(
        "--every needs a column of dates or times, and none was found"
    )
    assert refusal({"step": range(6)}, every="day").startswith("--every needs dates, and `step` gives only an order")
    assert refusal({"w": [True, False]}, time="w").startswith("--time: `w` holds no times (boolean)")
    assert time_of({"a": DAYS, "b": DAYS}, time="B") == ("b",) and time_of({"c": [1.5, 2.5]}, transform="diff") == ()
    assert "choose one with --time" in refusal({"a": DAYS, "b": DAYS}, transform="diff")


def test_dates_that_can_be_read_in_two_ways_are_refused_where_that_matters():
    alike, unlike = {"d": ["01/01/2026", "02/01/2026", "03/01/2026"]}, {"d": ["01/02/2026", "02/01/2026", "03/01/2026"]}
    assert time_of(alike, time="d") == ("d",) and months(unlike, date_order="dmy") == ["2026-01", "2026-02"]
    assert "may have the day or the month first" in refusal(alike, every="month") and "month first" in refusal(
        unlike, time="d"
    )
    assert prepared(alike, time="d", batch_size=2).table.first_time.tolist() == [None]


def test_numbers_are_dates_if_nearly_all_of_them_are():
    compact = DAYS.strftime("%Y%m%d").astype(int)
    assert months({"date": compact}) == months({"c": DAYS.as_unit("ms").astype(int)}) == ["2024-01", "2024-02"]
    assert "cannot be read as a time like the others" in refusal(
        {"date": [*compact.repeat(2), 7]}, every="month", time="date"
    )
    for odd in ([*compact, 7], [*compact.repeat(9), 1, 2, 3, 4]):
        assert "gives only an order" in refusal({"date": odd}, every="month", time="date")


def test_parts_of_a_date_give_a_calendar_only_with_whole_years_and_real_days():
    parts = {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day, "weekday": DAYS.day_of_week}
    assert months(parts) == ["2024-01", "2024-02"] and time_of(parts, every="day") == ("year", "month", "day")
    for change in ({"year": [24] * 6}, {"year": [2024.5] * 6}, {"week": [5] * 6}, {"day": [1, 2, 3, 4, 5, 31]}):
        assert "gives only an order" in refusal(parts | change, every="month"), change
    assert "none was found" in refusal({"day": DAYS.day, "hour": [1, 5, 2, 9, 4, 7]}, every="day")


def test_one_column_of_dates_and_one_of_times_of_day_are_joined():
    both = {"d": DAYS, "t": ["10:30"] * 6}
    assert time_of(both, every="day") == ("d", "t") and time_of({"t": both["t"]}, transform="diff") == ("t",)
    for change in (
        {"t": ["10:30", "10:30", *[""] * 4]},
        {"u": both["t"]},
        {"e": DAYS},
        {"d": pd.to_timedelta(range(6), "D")},
    ):
        assert "needs one time column" in refusal(both | change, every="day"), change


def test_rows_go_by_a_date_only_if_they_follow_it():
    assert (
        time_of({"born": SHUFFLED, "seen": DAYS})
        == time_of({"born": SHUFFLED, "seen": DAYS}, batch_size=3)
        == ("seen",)
    )
    assert (
        time_of({"born": SHUFFLED})
        == time_of({"seen": DAYS}, dependence="none")
        == time_of({"seen": DAYS}, method="omnibus")
        == ()
    )
    backward = prepared({"seen": DAYS[::-1]}).table
    assert (
        backward.in_time_order.all()
        and backward.newest_first.all()
        and not prepared({"born": SHUFFLED}).table.in_time_order.any()
    )


@pytest.mark.parametrize("name", ["trade_date", "whenever"])
def test_rows_in_no_order_are_sorted_by_a_time_that_is_named_as_one_or_ticks_evenly(tmp_path, name):
    def sorted_by(times, **options):
        (tmp_path / "k=1").mkdir(exist_ok=True)
        pd.DataFrame({name: times, "x": [1.5, 0.2, 7.1, 3.3, 2.9, 0.4], "y": 0.5}).to_parquet(
            tmp_path / "k=1" / "a.parquet"
        )
        return load_source(find_sources([str(tmp_path)], batching_of())[0], batching_of(**options)).summary.time_columns

    uneven = DAYS[0] + pd.to_timedelta([40, 0, 900, 3, 200, 11], "D")
    assert (
        sorted_by(SHUFFLED) == sorted_by(uneven.sort_values()) == (name,)
        and sorted_by(SHUFFLED, dependence="none") == ()
    )
    assert sorted_by(uneven) == ((name,) if name == "trade_date" else ())
    assert sorted_by(SHUFFLED.where(np.arange(6) < 2)) == ()


def test_parts_make_a_time_only_within_their_ranges():
    parts = {"year": np.full(3, 2026), "hour": np.array([3, 25, 3]), "second": np.array([5, 5, 61])}
    assert np.isnat(from_parts(parts)).tolist() == [False, True, True]


def test_one_time_with_nanoseconds_is_enough_to_keep_them():
    assert facts_of("2026-03-31 14:05:00", "2026-03-31 14:05:00.000000001").has_nanoseconds


def test_iso_times_read_alike_with_gaps_before_them_and_with_a_zone():
    times = read("", "2026-03-31T14:05:00+02:00", "2026-03-31T15:05:00+02:00")
    assert times.missing.tolist() == [True, False, False] and times.offsets[1] == np.timedelta64(2, "h")


def test_a_time_that_only_some_keys_follow_still_labels_their_windows():
    days = pd.date_range("2024-01-01", periods=100)
    columns = {"key": np.repeat([*"ab"], 100), "day": [*days, *np.random.default_rng(0).permutation(days)]}
    assert prepared(columns, by=["key"], batch_size=50).table.first_time[0] == "2024-01-01"
