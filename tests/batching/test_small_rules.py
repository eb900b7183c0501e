"""Rules that only an odd case shows."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import ellipcli
from ellipcli.reading.formats.declared import DeclaredContent
from ellipcli.reading.origins import Origins
from tests.helpers import SAMPLES, draw, frame_of, load_bytes


def test_the_newest_rows_are_the_ones_that_thinning_leaves_over():
    frame = pd.DataFrame(draw("normal", 3, 307, process="ar:0.7")[0], pd.date_range("2024-01-01", periods=307))
    forward, backward = (ellipcli.check(rows, draws=199) for rows in (frame, frame[::-1]))
    assert forward.stride > 1 and backward.effect_size == pytest.approx(forward.effect_size)


def test_rows_of_one_time_are_reversed_with_a_file_that_has_the_newest_first():
    frame = pd.DataFrame(draw("normal", 2, 40)[0], columns=["x", "y"])
    frame["date"] = pd.date_range("2024-01-01", periods=20).repeat(2)
    changes = load_bytes(frame[::-1].to_csv(index=False), transform="diff").values
    np.testing.assert_allclose(changes, frame[["x", "y"]].diff()[1:])


def test_each_column_may_prove_its_own_decimal_mark():
    text = "a;b\n" + "".join(f"{row * row % 7},5;{row * row % 11}.25\n" for row in range(9))
    np.testing.assert_array_equal(load_bytes(text).values[:2], [[0.5, 0.25], [1.5, 1.25]])


def test_rows_are_counted_from_one_in_messages():
    assert (Origins(9).locate(0), Origins(9).take(np.array([4, 7])).locate(1)) == ("row 1", "row 8")


def test_deleted_rows_are_counted_from_the_start_of_their_file():
    assert DeclaredContent(pa.schema([]), (0, 6)).live(5, 3).tolist() == [True, False, True]


def test_a_last_row_that_sums_only_one_column_is_data():
    rows = np.abs(draw("normal", 3, 20)[0]).round(3)
    rows[-1, 0] = rows[:-1, 0].sum()
    assert len(load_bytes(pd.DataFrame(rows, columns=list("xyz")).to_csv(index=False)).values) == 20


def test_under_watch_the_plot_has_the_p_values_that_decided(cli, monkeypatch):
    pytest.importorskip("matplotlib")
    plotted = []
    monkeypatch.setattr("ellipcli.reports.html_figures.timeline", lambda report, values, _: plotted.append(values))
    watch = ("--every", "day", "--baseline", SAMPLES / "accepted.json", "--watch", "all", "--format", "html")
    cli("test", SAMPLES / "logger-week-3.csv", *watch)
    assert (plotted[0] <= 0.05).tolist() == [False, False, True, True, True]


def test_the_values_of_a_column_named_batch_are_keys_unless_they_are_each_other_s_history():
    text = frame_of(draw("normal", 2, 20, 2)).to_csv(index=False)
    assert load_bytes(text).table.key.tolist() == [("0",), ("1",)]
    assert load_bytes(text, history=7).table.key.tolist() == [(), ()]
