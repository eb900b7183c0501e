"""The hours that clocks skip or repeat are no change in the data."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.change.shop import reasons

# Each zone with a day on which it skips an hour, and one on which it repeats one.
CHANGES = {
    "Europe/Helsinki": ("2025-03-30", "2025-10-26"),
    "America/Santiago": ("2025-09-07", "2025-04-06"),
    "Africa/Cairo": ("2025-04-25", "2025-10-31"),
    "America/Havana": ("2025-03-09", "2025-11-02"),
    "Australia/Lord_Howe": ("2025-10-05", "2025-04-06"),
}
HELSINKI = "EET-2EEST,M3.5.0/3,M10.5.0/4"
SPRING, AUTUMN = CHANGES["Europe/Helsinki"]
WRITERS = {
    "stored": lambda times: times,
    "offsets": lambda times: times.astype(str),
    "names": lambda times: times.strftime("%d.%m.%Y %H:%M %Z"),
    "no zone": lambda times: times.tz_localize(None),
}


def around(day, zone="Europe/Helsinki"):
    first = pd.Timestamp(day) - pd.Timedelta(days=3)
    return pd.date_range(first, first + pd.Timedelta(days=5), freq="min", tz=zone)[:-1]


def log(times):
    noise = np.random.default_rng(1).normal(size=(len(times), 2))
    return pd.DataFrame(noise, columns=["x", "y"]).assign(time=times)


def complaints(times, **options):
    return reasons(ellipcli.check_groups(log(times), every="hour", history=48, watch="rows", **options))


@pytest.fixture(autouse=True)
def in_greenwich(set_zone):
    set_zone("UTC0")


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("zone", CHANGES)
def test_the_changes_come_from_the_zone_of_the_data(zone):
    spring, autumn = CHANGES[zone]
    assert complaints(around(spring, zone)) == complaints(around(autumn, zone).astype(str)) == {}


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("writer", WRITERS)
def test_an_hour_that_is_absent_beside_the_skipped_one_is_still_missed(set_zone, writer):
    if writer == "no zone":
        set_zone(HELSINKI)
    times = around(SPRING)
    assert complaints(WRITERS[writer](times)) == complaints(WRITERS[writer](around(AUTUMN))) == {}
    ((hour, reason),) = complaints(WRITERS[writer](times[times.strftime("%F %H") != f"{SPRING} 04"])).items()
    assert hour == f"{SPRING} 04:00" and reason.startswith("no rows came for 1 hour")


def test_a_clock_that_never_changes_has_no_hour_to_spare():
    times = around(SPRING, "UTC")
    for form in (times, times.tz_localize(None)):
        assert list(complaints(form[times.strftime("%F %H") != f"{SPRING} 02"])) == [f"{SPRING} 02:00"]
        assert list(complaints(form.append(form[4500:4560]).sort_values())) == [f"{SPRING} 03:00"]


def test_a_repeated_hour_may_have_twice_the_rows_and_no_more():
    times = around(AUTUMN)
    twice = times[times.strftime("%F %H") == f"{AUTUMN} 03"]
    assert list(complaints(times.append(twice + pd.Timedelta("1s")))) == [f"{AUTUMN} 03:00"]


def test_a_skipped_hour_does_not_make_later_gaps_usual():
    times = around(SPRING)
    lacking = times[times.strftime("%F %H") != f"{SPRING} 20"]
    assert list(complaints(lacking)) == [f"{SPRING} 20:00"]
    baseline = ellipcli.accept(log(times[:5100]), every="hour", calibration="asymptotic", draws=99)
    table = ellipcli.check_groups(log(lacking[5100:]), every="hour", baseline=baseline, watch="rows")
    assert list(reasons(table)) == [f"{SPRING} 20:00"]
