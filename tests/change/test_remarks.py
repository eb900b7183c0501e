"""The notes and warnings of a whole run against a baseline, and the advice when it cannot be compared at all."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.change.shop import FLAGS, MONDAY, QUICK, set_clock
from tests.helpers import BASELINE_OF_FORMAT_2, SAMPLES, draw, frame_of, save

ROWS = frame_of(draw("normal", 3, 300))
TONIGHT = ROWS[240:]


@pytest.fixture(scope="module")
def windows():
    return ellipcli.accept(ROWS[:240], batch_size=60, **QUICK)


def said(frame, baseline, **options):
    table = ellipcli.check_groups(frame, baseline=baseline, **QUICK | options)
    return " ".join([*table.attrs["notes"], *table.attrs["warnings"], *table.warnings.dropna()])


def refusal(frame, baseline, **options):
    with pytest.raises((ellipcli.OptionError, ellipcli.InputError)) as caught:
        ellipcli.check(frame, baseline=baseline, **QUICK | options)
    return str(caught.value)


def test_missing_values_get_no_warning_if_they_are_watched_left_out_or_as_accepted(windows):
    gaps = TONIGHT.assign(x1=TONIGHT.x1.mask(TONIGHT.index % 3 == 0))
    found = ["missing" in said(gaps, windows, watch=watch, tolerance=9) for watch in ("center", "missing", "-missing")]
    assert found == [True, False, False]
    assert "missing" not in said(gaps, ellipcli.accept(gaps, **QUICK), watch="center")


def test_notes_are_only_of_what_is_watched(windows):
    notes = ["rows is not watched" in said(TONIGHT, windows, watch=watch) for watch in ("all", "center")]
    assert notes == [True, False]
    thin = ellipcli.accept(TONIGHT, **QUICK)
    assert ["is thin" in said(TONIGHT, thin, watch=watch) for watch in ("center", "shape")] == [True, False]
    logged = pd.read_csv(SAMPLES / "logger-week-2.csv")[:60]
    assert "too old for some of `columns`" in said(logged, BASELINE_OF_FORMAT_2, watch="all")
    assert "too old" not in said(logged, BASELINE_OF_FORMAT_2, watch="center")


@pytest.fixture
def files(tmp_path):
    """Each has 60 rows, an hour apart from its first hour on."""

    def write(*first_hours):
        times = [MONDAY + pd.to_timedelta(first + np.arange(60), "h") for first in first_hours]
        return [save(TONIGHT.assign(time=one), tmp_path / f"{place}.parquet") for place, one in enumerate(times)]

    ellipcli.accept(TONIGHT.assign(time=pd.date_range(MONDAY, periods=60)), **QUICK).save(tmp_path / "b.json")
    return lambda *first_hours: (*write(*first_hours), "--baseline", tmp_path / "b.json", "--watch", "center", *FLAGS)


def test_only_unjudged_files_that_overlap_a_judged_one_are_named(check_file, files):
    def warnings(*first_hours, last=1):
        inputs = check_file(*files(*first_hours), "--last", last).report["inputs"]
        return " ".join(inputs[0]["warnings"])

    assert warnings(0, 100) == ""
    found = warnings(0, 90, 100, 300, last=2)
    assert "1.parquet was judged" in found and "0.parquet" not in found
    assert "2.parquet, and more was judged" in warnings(1, 2, 3, 4, 5)


def test_the_age_of_a_run_is_that_of_its_newest_file(check_file, files, monkeypatch):
    set_clock(monkeypatch, 0, 170)
    assert [check_file(*files(0, 100), "--max-age", age).code for age in ("12h", "10h")] == [0, 1]


@pytest.mark.parametrize("by_position", [{"center": [0, 0, 1, 0]}, {"group_size": 2}, {}])
def test_columns_may_come_in_another_order_unless_something_goes_by_position(by_position):
    old, new = (frame_of(rows[None]) for rows in draw("normal", 4, 60, 2))
    turned, baseline = new[["x2", "x1", "x3", "x4"]], ellipcli.accept(old, **QUICK | by_position)

    def is_compared(frame, **options):
        found = ellipcli.check(frame, baseline=baseline, **QUICK | by_position | options)
        return found.baseline.effect_size is not None

    assert is_compared(new) and is_compared(turned) == (not by_position)


def test_the_shape_of_fewer_columns_is_not_compared(windows):
    assert ellipcli.check(TONIGHT, baseline=windows, watch="all", exclude="x3", **QUICK).baseline.effect_size is None


def test_a_setting_that_differs_is_given_as_it_would_be_typed(windows):
    assert "this run has center=[0.0, 0.0, 1.0]" in refusal(TONIGHT, windows, center=[0, 0, 1])


def test_a_column_that_is_left_out_must_be_in_the_baseline_unless_it_is_new(windows):
    assert "the accepted data have no column `x4`" in refusal(TONIGHT, windows, watch="-center:x4")
    more = TONIGHT.assign(x4=TONIGHT.x1**3)
    verdicts = [
        ellipcli.check(more, baseline=windows, watch=watch, **QUICK).verdict for watch in ("all", "-columns:X4")
    ]
    assert verdicts == ["reject", "pass"]
