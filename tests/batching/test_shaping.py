"""--transform, --every, --names-from and --values-from, against the same steps in pandas."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli import InputError
from tests.helpers import DATA, SAMPLES, draw, load_bytes, save

LONG = {"names_from": "ticker", "values_from": "close"}


@pytest.fixture
def prices():
    days = pd.bdate_range("2025-01-01", "2025-06-30", name="date")
    return pd.DataFrame(100 * np.exp(0.01 * draw("t", 3, len(days))[0].cumsum(axis=0)), days, ["A", "B", "C"])


def long_form(prices):
    return prices.rename_axis(columns="ticker").stack().rename("close").reset_index()


def csv_of(frame, **more):
    return frame.to_csv(index=False, **more)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_shuffled_long_prices_become_monthly_verdicts_on_log_returns(check_file, prices, tmp_path, suffix):
    shuffled = long_form(prices).sample(frac=0.99, random_state=0)
    flags = ["--names-from", "ticker", "--values-from", "close", "--transform", "log-returns", "--every", "month"]
    found = check_file(
        save(shuffled, tmp_path / f"long{suffix}"), *flags, "--dependence", "none", "--draws", 99
    ).batches

    returns = np.log(shuffled.pivot(index="date", columns="ticker", values="close")).diff().dropna()
    expected = ellipcli.check_groups(
        returns.assign(batch=returns.index.strftime("%Y-%m")), "batch", dependence="none", draws=99
    )
    assert [batch["batch"] for batch in found] == [f"2025-0{month}" for month in range(1, 7)] == list(expected.index)
    for field in ("n", "statistic", "p_adjusted"):
        assert [batch[field] for batch in found] == pytest.approx(list(expected[field]), rel=1e-6)


@pytest.mark.parametrize(
    ("transform", "in_pandas"),
    [
        ("log", np.log),
        ("diff", lambda frame: frame.diff()),
        ("returns", lambda frame: frame.pct_change()),
        ("log-returns", lambda frame: np.log(frame).diff()),
    ],
)
def test_a_transform_stays_within_each_key_of_a_newest_first_file(prices, transform, in_pandas):
    desks = {"east": prices, "west": 3 * prices[["B", "C", "A"]].set_axis(prices.columns, axis=1)}
    mixed = pd.concat(desks, names=["desk"]).reset_index().sort_values("date", ascending=False, kind="stable")
    batches = load_bytes(csv_of(mixed), by="desk", transform=transform)
    np.testing.assert_allclose(batches.values, np.vstack([in_pandas(own).dropna() for own in desks.values()]))


def test_windows_are_cut_after_the_transform_and_show_their_dates(cli, prices, tmp_path):
    path = save(prices[::-1].reset_index(), tmp_path / "prices.csv")
    shown = cli("test", path, "--transform", "returns", "--batch-size", "60").out
    assert f"2025-01-02 to {prices.index[60]:%Y-%m-%d}" in shown
    assert f"{prices.index[61]:%Y-%m-%d} to {prices.index[120]:%Y-%m-%d}" in shown


@pytest.mark.parametrize(
    ("every", "form"),
    [("hour", "%Y-%m-%d %H:00"), ("day", "%Y-%m-%d"), ("week", "%G-W%V"), ("month", "%Y-%m"), ("year", "%Y")],
)
def test_periods_are_those_of_the_local_calendar(tmp_path, check_file, every, form):
    times = pd.date_range("2024-12-27", periods=600, freq="25min", tz="Pacific/Auckland")
    frame = (
        pd.DataFrame(draw("normal", 2, 600)[0], columns=["x", "y"]).assign(when=times).sample(frac=1, random_state=0)
    )
    expected = times.strftime(form).value_counts().sort_index().to_dict()
    for name in ("zoned.csv", "zoned.parquet"):
        found = check_file(save(frame, tmp_path / name), "--every", every, "--calibration", "asymptotic").batches
        assert {batch["batch"]: batch["n"] for batch in found} == expected


def test_rows_are_ordered_by_the_moment_across_a_change_of_clocks():
    times = pd.date_range("2025-10-26 00:00", periods=24, freq="15min", tz="Europe/Berlin")
    frame = pd.DataFrame(draw("normal", 2, 24)[0], columns=["x", "y"])
    batches = load_bytes(csv_of(frame.assign(at=times).sample(frac=1, random_state=0)), transform="diff")
    np.testing.assert_allclose(batches.values, frame.diff().dropna())


def test_dates_that_can_be_read_in_two_ways_are_refused_until_the_order_is_given(prices):
    early = prices[prices.index.day <= 12].reset_index()
    text = csv_of(early, date_format="%d/%m/%Y")
    with pytest.raises(InputError, match=r"line 3.*`02/01/2025` may have the day or the month first.*--date-order"):
        load_bytes(text, every="month")
    assert load_bytes(text, every="quarter", date_order="dmy").table.label.tolist() == ["2025-Q1", "2025-Q2"]
    assert len(load_bytes(csv_of(prices.reset_index(), date_format="%d/%m/%Y"), every="month").table) == 6


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("close", 0, r"line 8, column `B`: 0 is not positive.*--transform diff"),
        ("ticker", "A", r"line 8 and line 9 both have `A` at 2025-01-03"),
        ("date", "2025-13-45", r"line 9, column `date`: `2025-13-45` cannot be read as a time"),
        ("ticker", "", r"line 9, column `ticker`: the name is empty"),
    ],
)
def test_a_flaw_in_long_prices_is_named(prices, column, value, message):
    frame = long_form(prices).astype({"date": str})
    frame.loc[7, column] = value
    with pytest.raises(InputError, match=message):
        load_bytes(csv_of(frame), transform="log-returns", **LONG)


def test_two_time_columns_must_be_chosen_between(prices):
    frame = prices.reset_index().assign(settled=prices.index[::-1])
    with pytest.raises(InputError, match="`date` and `settled`; choose one with --time"):
        load_bytes(csv_of(frame), transform="diff")
    np.testing.assert_allclose(
        load_bytes(csv_of(frame), transform="diff", time="settled").values, prices[::-1].diff()[1:]
    )


def test_long_format_gets_a_hint_that_works(check_file):
    (warning,) = check_file(SAMPLES / "prices.csv").report["inputs"][0]["warnings"]
    assert "--names-from ticker --values-from close" in warning
    flags = ["--names-from", "ticker", "--values-from", "close", "--transform", "log-returns"]
    assert check_file(SAMPLES / "prices.csv", *flags).batch["columns"] == ["ALDER", "BIRCH", "CEDAR"]
    assert "long format" not in check_file(SAMPLES / "logger-week-1.csv").out


def test_the_cure_for_drifting_prices_works(check_file):
    path = DATA / "artefacts" / "prices.csv"
    assert "--transform log-returns" in check_file(path).batch["reason"]
    cured = check_file(path, "--transform", "log-returns").batch
    assert (cured["n"], cured["verdict"]) == (299, "pass")
