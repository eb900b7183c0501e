"""One notion of time, whatever holds it and however it is written."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import ellipcli
from ellipcli.reading.formats.arrow_types import label_column
from tests.helpers import FAULTS, draw, exhaustive

TIME = FAULTS / "time"
RETURNS = ("--transform", "log-returns")


@pytest.fixture
def check(check_file):
    return lambda *arguments: check_file(*arguments, "--draws", 199)


@pytest.mark.parametrize(
    ("name", "twin", "flags"),
    [
        ("delta_by_date", "delta_by_date_rows.csv", RETURNS),
        ("delta_by_date", "delta_by_date_rows.csv", (*RETURNS, "--time", "date")),
        ("unix_newest_first.csv", "unix_oldest_first.csv", ()),
        ("unix_one_late_row.csv", "unix_oldest_first.csv", ()),
        ("two_digit_years.csv", "four_digit_years.csv", RETURNS),
        ("../advice/blank_weekends.csv", "delta_by_date_rows.csv", RETURNS),
    ],
)
def test_the_same_rows_stored_otherwise_give_the_same_result(check, name, twin, flags):
    found, expected = (check(TIME / path, *flags).batch for path in (name, twin))
    assert (found["n"], found["p"]) == (expected["n"], 3)
    assert found["statistic"] == pytest.approx(expected["statistic"])


@pytest.mark.parametrize("name", ["delta_by_month", "delta_after_delete", "clock_change.csv", "date_index_split.json"])
def test_dependent_rows_are_thinned_and_pass(check, name):
    batch = check(TIME / name).batch
    assert batch["stride"] > 1 and batch["verdict"] == "pass"
    assert check(TIME / name, "--dependence", "none").batch["verdict"] == "reject"


def test_a_partition_key_gives_the_periods(check):
    batches = check(TIME / "hive_by_date", "--every", "month", "--time", "date").batches
    assert [batch["n"] for batch in batches] == [80, 40]


def test_a_bad_date_is_named_and_stops_no_thinning(check, tmp_path):
    text = (TIME / "one_bad_date.csv").read_text()
    (tmp_path / "good.csv").write_text(text.replace("2025-02-30 00:00:00", "2020-01-03 01:55:00"))
    expected = [batch["statistic"] for batch in check(tmp_path / "good.csv", "--by", "site").batches]
    outcome = check(TIME / "one_bad_date.csv", "--by", "site")
    assert [batch["statistic"] for batch in outcome.batches if batch["stride"] > 1] == expected
    assert "line 2997" in outcome.err


def test_nanoseconds_keep_their_order(check):
    rows = pd.read_csv(TIME / "nanoseconds.csv").sort_values("ts").drop(columns="ts")
    found = check(TIME / "nanoseconds.csv", "--time", "ts", "--transform", "diff").batch
    assert found["statistic"] == pytest.approx(ellipcli.check(rows.diff().dropna(), draws=199).statistic)


def test_durations_in_a_workbook_give_the_order(check):
    rows = pd.read_excel(TIME / "durations.xlsx", engine="openpyxl").sort_values("elapsed").drop(columns="elapsed")
    expected = ellipcli.check(rows.diff().dropna(), draws=199, dependence="serial")
    found = check(TIME / "durations.xlsx", "--time", "elapsed", "--transform", "diff").batch
    assert found["statistic"] == pytest.approx(expected.statistic)


@pytest.mark.parametrize("name", ["unknown_zone.parquet", "old_period_alias.parquet"])
def test_an_odd_type_of_time_still_gives_a_verdict(check, name):
    outcome = check(TIME / name)
    assert outcome.batch["verdict"] == "pass" and outcome.report["inputs"][0]["time_columns"]


def test_times_stored_in_an_unknown_zone_have_no_days(cli):
    outcome = cli("test", TIME / "unknown_zone.parquet", "--every", "day")
    assert outcome.code == 2 and "which is unknown" in " ".join(outcome.err.split())


@pytest.mark.parametrize("year", [2024, 2045])
@pytest.mark.parametrize("zone", ["US/Eastern", "Asia/Kolkata", "-03:30", "UTC"])
def test_a_stored_zone_keeps_its_local_days_and_labels(zone, year):
    times = pd.date_range(f"{year}-07-01", periods=48, freq="h", tz=zone)
    frame = pd.DataFrame(draw("normal", 2, 48)[0], columns=["x", "y"]).assign(time=times)
    assert ellipcli.check_groups(frame, every="day", draws=199)["n"].tolist() == [24, 24]
    labels = label_column("time", pa.chunked_array([times[[5, 29]]])).labels.to_numpy()
    assert labels.tolist() == [f"{time:%F %T%z}".replace("+0000", "Z") for time in times[[5, 29]]]


def test_times_that_cannot_be_read_get_a_warning(check, tmp_path):
    frame = pd.DataFrame(np.exp(draw("normal", 2, 60)[0]), columns=["x", "y"])
    frame.assign(date=[f"day {day} of 2020" for day in range(60)]).to_csv(tmp_path / "data.csv", index=False)
    assert "`date`" in check(tmp_path / "data.csv", *RETURNS).err


def test_a_birth_date_in_unsorted_rows_changes_nothing():
    frame = pd.DataFrame(draw("normal", 3, 300, process="ar:0.8")[0])
    born = pd.Timestamp("1960-01-01") + pd.to_timedelta(np.random.default_rng(1).integers(15_000, size=300), "D")
    with_date, without = (ellipcli.check_groups(data, draws=199) for data in (frame.assign(born=born), frame))
    assert with_date.reason[0] == without.reason[0] and "dependence='serial'" in without.reason[0]


def test_an_uneven_time_of_any_name_orders_the_windows_of_a_table_whose_files_follow_it(check, tmp_path):
    frame = pd.DataFrame(draw("normal", 3, 300)[0], columns=["x", "y", "z"])
    days = np.random.default_rng(1).integers(1, 30, size=300).cumsum()
    frame["shipped"] = pd.Timestamp("2000-01-01") + pd.to_timedelta(days, "D")
    for rows in (frame[125:200], frame[:125], frame[200:]):
        as_delta(rows, tmp_path / "table", mode="append")
    expected = ellipcli.check_groups(frame, batch_size=100, draws=199).statistic.tolist()
    found = check(tmp_path / "table", "--batch-size", 100).batches
    assert [batch["statistic"] for batch in found] == pytest.approx(expected)


WEEKS = pd.date_range("1996-01-01", periods=300, freq="7D")
SPELLINGS = {
    "type": lambda times: times,
    "zoned": lambda times: times.tz_localize("UTC").tz_convert("Europe/Paris"),
    "iso": lambda times: times.strftime("%Y-%m-%dT%H:%M:%S"),
    "day first": lambda times: times.strftime("%d.%m.%Y"),
    "short year": lambda times: times.strftime("%m/%d/%y"),
    "weekday": lambda times: times.strftime("%a, %d %b %Y"),
    "week": lambda times: times.strftime("%G-W%V"),
    "seconds": lambda times: times.as_unit("s").asi8,
    "nanoseconds": lambda times: times.as_unit("ns").asi8,
}


def as_delta(frame, path, **how):
    pytest.importorskip("deltalake").write_deltalake(path, pa.Table.from_pandas(frame, preserve_index=False), **how)


def by_year(frame):
    return frame.assign(year=WEEKS.year[frame.index]).sample(frac=1, random_state=0)


STORES = {
    "a.csv": lambda frame, path: frame.to_csv(path, index=False),
    "a.parquet": lambda frame, path: frame.to_parquet(path, index=False),
    "indexed.parquet": lambda frame, path: frame.set_index("timestamp").to_parquet(path),
    "a.arrow": lambda frame, path: frame.reset_index(drop=True).to_feather(path),
    "a.xlsx": lambda frame, path: frame.to_excel(path, index=False),
    **{
        f"{orient}.json": lambda frame, path, orient=orient: frame.set_index("timestamp").to_json(
            path, orient=orient, date_format="iso"
        )
        for orient in ("columns", "index", "split", "table")
    },
    "records.json": lambda frame, path: frame.to_json(path, orient="records", date_format="iso"),
    "delta": lambda frame, path: as_delta(frame.sample(frac=1, random_state=0), path),
    "delta by year": lambda frame, path: as_delta(by_year(frame), path, partition_by=["year"]),
    "folder by year": lambda frame, path: by_year(frame).to_parquet(path, partition_cols=["year"], index=False),
}


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    "store", [store if store.startswith(("a.", "index")) else exhaustive(store) for store in STORES]
)
def test_one_series_gives_one_statistic(check, tmp_path, store):
    """Each format takes the spellings in turn, and each of them in a direction that is drawn."""
    rng = np.random.default_rng(list(STORES).index(store))
    values = draw("normal", 3, 300, process="ar:0.7")[0].round(6)
    expected = ellipcli.check(values, dependence="serial", draws=199)
    assert expected.stride > 1
    for name, spell in SPELLINGS.items():
        if (store, name) == ("a.xlsx", "zoned"):  # a workbook has no zones
            continue
        frame = pd.DataFrame(values, columns=["x", "y", "z"]).assign(timestamp=spell(WEEKS))
        path = tmp_path / f"{name} {store}"
        STORES[store](frame.iloc[:: rng.choice([1, -1])], path)
        found = check(path, "--pool").batch
        assert (name, found["p"], found["statistic"]) == (name, 3, pytest.approx(expected.statistic))
