"""A time is read whole, or refused. pandas writes the times, and says what they mean."""

import numpy as np
import pandas as pd
import pytest

from ellipcli.batching.cutting.batching import make_batches
from ellipcli.common import clock
from ellipcli.errors import InputError
from ellipcli.reading.memory import read_memory
from tests.helpers import batching_of

TIMES = pd.date_range("2026-03-01", "2026-03-20 23:00", freq="5h")
DAYS = sorted(set(TIMES.strftime("%Y-%m-%d")))
NOW = pd.Timestamp("2026-03-21 12:00", tz="UTC")


@pytest.fixture(autouse=True)
def in_greenwich(set_zone, monkeypatch):
    set_zone("UTC0")
    monkeypatch.setattr(clock, "now", NOW.to_pydatetime)


def frame_with(times, name="time"):
    noise = np.random.default_rng(0).normal(size=(len(times), 2))
    return pd.DataFrame(noise, columns=["x", "y"]).assign(**{name: np.asarray(times)})


def batches(frame, **options):
    options = batching_of(**options)
    return make_batches("data", [read_memory(frame, options)], options)


def days_of(times, name="time", **options):
    return batches(frame_with(times, name), every="day", **options).table.label.tolist()


def refusal(times, **options):
    with pytest.raises(InputError) as error:
        batches(frame_with(times), **options)
    return str(error.value)


def hours_ahead(frame):
    """The zone that the times were taken in, as the age of the newest shows it."""
    found = batches(frame, every="day", history=4, max_age="2h")
    assert found.table.label.tolist() == DAYS
    return (found.summary.ages.newest - (NOW.tz_localize(None) - TIMES[-1]).total_seconds()) / 3600


@pytest.mark.parametrize(
    ("form", "hours"),
    [
        ("%Y-%m-%dT%H:%M:%SZ", 0),
        ("%Y-%m-%dT%H:%M:%S.%f+05:45", 5.75),
        ("%Y-%m-%d %H:%M-0330", -3.5),
        ("%Y-%m-%d %H:%M:%S-08", -8),
        ("%Y-%m-%d %H:%M:%S JST", 9),
        ("%Y-%m-%d %H:%M:%S UTC+5:30", 5.5),
        ("%Y-%m-%d %H:%M:%S -0600 CST", -6),
        ("%Y-%m-%d %H:%M:%S CET+01:00", 1),
        ("%Y-%m-%dT%H:%M+02:00[Europe/Helsinki]", 2),
        ("%b %d, %Y %I:%M:%S %p -08:00", -8),
        ("%m/%d/%Y %I:%M %p PST", -8),
        ("%m/%d/%Y, %I:%M:%S\u202f%p GMT-0800", -8),
        ("%B %d, %Y at %I:%M\u00a0%p GMT+1", 1),
        ("%a %b %d %Y %H:%M:%S GMT-0800 (Pacific Standard Time)", -8),
        ("%a %b %d %H:%M:%S AEDT %Y", 11),
        ("%a %b %d %I:%M:%S %p EST %Y", -5),
        ("%a, %d %b %Y %H:%M:%S GMT", 0),
        ("%d/%b/%Y:%H:%M:%S -0030", -0.5),
        ("%d.%m.%Y %H:%M MEZ", 1),
        ("%Y%m%dT%H%M%S+0900", 9),
    ],
)
def test_a_zone_gives_the_age_and_the_clock_gives_the_day(form, hours):
    assert hours_ahead(frame_with(TIMES.strftime(form))) == hours


def test_a_column_of_dates_takes_the_zone_of_the_times_of_day():
    frame = frame_with(TIMES.strftime("%H:%M:%S+09:00")).assign(date=TIMES.strftime("%Y-%m-%d"))
    assert hours_ahead(frame) == 9


def test_a_duration_is_not_added_to_a_date_that_has_its_time_of_day():
    frame = frame_with(TIMES.strftime("%F %T")).assign(wait="23:30:00")
    assert hours_ahead(frame) == 0


def test_each_row_is_as_old_as_its_own_zone_makes_it():
    times = [*TIMES.strftime("%F %T+14:00")[:-1], f"{TIMES[-1]}-08:00"]
    times[-2] = f"{TIMES[-1] + pd.Timedelta(hours=1)}+14:00"
    assert hours_ahead(frame_with(times)) == -8


@pytest.mark.parametrize("zone", ["IST", "CST", "XYZT", "JST-9", "-15:00"])
def test_a_zone_in_doubt_is_refused_only_where_the_result_depends_on_it(zone):
    times = TIMES.strftime(f"%F %T {zone}")
    assert days_of(times) == DAYS and days_of(times[:-10], history=4) == DAYS[:-2]
    assert "could mean several" in refusal(times[:-10], every="day", history=4, max_age="2h")
    today = [*times, f"2026-03-21 01:00:00 {zone}"]
    assert "could mean several" in refusal(today, every="day", history=4)


def test_the_advice_on_a_zone_in_doubt_works(set_zone):
    times = TIMES.strftime("%F %T IST")
    assert "TZ to a zone of that name, or to IST-3 if" in refusal(times, every="day", history=4, max_age="2h")
    set_zone("IST-3")
    assert hours_ahead(frame_with(times)) == 3
    set_zone("PST-8")
    assert hours_ahead(frame_with(TIMES.strftime("%F %T PST"))) == 8


def test_a_name_with_no_offset_in_the_variable_tz_settles_nothing(set_zone):
    set_zone("IST")
    assert "could mean several" in refusal(TIMES.strftime("%F %T IST"), every="day", history=4, max_age="2h")


def test_a_summer_name_settles_its_winter_name_and_the_report_says_so():
    frame = frame_with([*TIMES.strftime("%F %T CDT")[:-1], f"{TIMES[-1]} CST"])
    assert hours_ahead(frame) == -6
    assert "CDT as UTC-5 and CST as UTC-6" in " ".join(batches(frame, every="day", history=4).summary.notes)


@pytest.mark.parametrize(("odd", "words"), [(" IST", "could mean several"), ("", "has no zone, but other")])
def test_times_have_no_order_if_only_some_have_a_known_zone(odd, words):
    times = [*TIMES.strftime("%F %T+09:00")[:-1], f"{TIMES[-1]}{odd}"]
    assert words in (said := refusal(times, transform="diff")) and f"row {len(times)}" in said


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-20 13:05 am",
        "2026-03-20 10:05 in the morning",
        "2026-03-20 14-05",
        "2026-03-20 \u4e0b\u5348 2:05",  # the Chinese for pm
        "Mon, 2026-03-20 10:05",
        "2026-03-20 10:05:06:123",
    ],
)
def test_a_cell_with_a_part_that_does_not_fit_is_refused(cell):
    for others in (TIMES.strftime("%F %T").tolist(), ["2026-03-20 11:00"] * 20):
        assert f"`{cell}` cannot be read" in refusal([cell, *others], every="day")


@pytest.mark.parametrize("form", ["%b %d %H:%M:%S", "%d marraskuuta %Y %H:%M"])
def test_a_day_is_not_taken_for_a_year_nor_a_word_for_the_month_that_it_starts_like(form):
    assert "cannot be read" in refusal(TIMES[60:].strftime(form), every="day", time="time")


@pytest.mark.parametrize(
    ("form", "order"),
    [
        *((form, None) for form in ("%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S", "%d%m%Y%H%M", "%m%d%y%H%M")),
        *((form, "ymd") for form in ("%y%m%d%H%M", "%y%m%d%H%M%S")),
    ],
)
def test_digits_that_spell_dates_are_no_unix_times(form, order):
    numbers = TIMES.strftime(form).astype("int64")
    assert days_of(numbers, time="time", date_order=order) == DAYS
    if order:
        assert "--date-order ymd" in refusal(numbers, every="day")
    elif form.startswith("%Y"):
        assert days_of(numbers) == DAYS


@pytest.mark.parametrize("step", ["1s", "1min", "5min", "1h", "1D"])
def test_unix_times_that_start_like_dates_stay_unix_times(step):
    for first in (1_701_010_100, 1_801_051_200):
        times = pd.date_range(pd.Timestamp(first, unit="s"), periods=24, freq=step)
        assert days_of(times.as_unit("s").astype("int64")) == sorted(set(times.strftime("%F")))
    assert "for Unix times" in " ".join(batches(frame_with(first + np.arange(9)), every="day").summary.notes)


def test_a_spreadsheets_days_are_dates_to_the_second():
    days = ((TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).to_numpy().round(5)
    found = batches(frame_with(days), every="hour")
    assert found.table.label.tolist() == TIMES.strftime("%F %H:00").tolist()
    assert "spreadsheet" in " ".join(found.summary.notes) and days_of(days // 1, "date") == DAYS
    for other in (days + 15_000, days // 1):  # modified Julian days; a counter
        assert "gives only an order" in refusal(other, every="day")


MONTHS = pd.date_range("2020-01-01", "2026-03-01", freq="MS")


@pytest.mark.parametrize(
    ("times", "form"),
    [(TIMES, "%y/%m/%d %H:%M"), (TIMES[:4], "%y.%m.%d"), (TIMES, "%y-%b-%d"), (MONTHS, "%y/%m/%d")],
)
def test_dates_that_may_have_the_year_first_get_a_question(times, form):
    assert "--date-order ymd" in refusal(times.strftime(form), every="day")
    assert days_of(times.strftime(form), date_order="ymd") == sorted(set(times.strftime("%F")))


def test_ordinary_dates_with_a_short_year_get_none_even_with_a_typo():
    for form in ("%d/%m/%y", "%m/%d/%y", "%d-%b-%y"):
        assert days_of(TIMES.strftime(form)) == days_of(TIMES.strftime(form)[::-1]) == DAYS
    assert days_of(TIMES[-2:].strftime("%d-%b-%y")) == DAYS[-1:]
    assert "`32/03/26` cannot be read" in refusal([*TIMES.strftime("%d/%m/%y"), "32/03/26"], every="day")


def walk(step, days=2):
    """Steps that count up, on a local clock that repeats an hour."""
    times = pd.date_range("2026-10-31", periods=pd.Timedelta(days=days) // pd.Timedelta(step), freq=step, tz="EST5EDT")
    return frame_with(times.tz_localize(None)).assign(x=np.arange(len(times)) ** 2 + 0.5)


def is_sorted_as(frame, right):
    return np.array_equal(batches(frame, transform="diff").values, np.diff(right[["x", "y"]], axis=0))


@pytest.mark.parametrize("step", ["1min", "7min", "30min", "1h"])
def test_a_repeated_hour_with_no_zone_keeps_its_two_turns_apart(step):
    frame = walk(step)
    assert is_sorted_as(frame, frame) and is_sorted_as(frame[::-1], frame)
    assert is_sorted_as(frame.iloc[[0, 1, 3, 2, *range(4, len(frame))]], frame)
    assert ("put back" in " ".join(batches(frame, transform="diff").summary.notes)) == (step != "1h")


@pytest.mark.parametrize("late", [slice(600, 601), slice(600, 630), slice(610, 611), slice(645, 650)])
def test_rows_that_come_late_within_an_hour_are_sorted(late):
    frame = walk("1min", days=1)
    written = pd.concat([frame[: late.start], frame[late.stop : 660], frame[late], frame[660:]])
    assert is_sorted_as(written, frame)


def test_hours_that_each_come_twice_are_two_series():
    frame = walk("1min", days=1)
    written = pd.concat([frame[start : start + 60] for start in range(0, 600, 60) for _ in "ab"])
    assert "at the same time as the row before" in " ".join(batches(written, transform="diff").summary.warnings)


def test_an_empty_column_of_numbers_is_refused_as_the_time():
    assert "the time is missing" in refusal(np.full(9, np.nan), time="time", every="day", history=4)
