"""Workbooks, Delta tables, JSON and Arrow are read as they were written."""

import datetime
import decimal
import tracemalloc
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import ellipcli
from ellipcli.batching.passes.loading import load_source
from ellipcli.batching.pieces import slabs
from ellipcli.errors import InputError
from ellipcli.reading.sources import find_sources
from tests.helpers import FAULTS, batching_of, draw

FORMATS = FAULTS / "formats"
ROWS = draw("normal", 2, 40)[0].round(6)
FRAME = pd.DataFrame(ROWS, columns=["x", "y"])


def load(path, **options):
    (source,) = find_sources([str(path)], options := batching_of(**options))
    return load_source(source, options)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("polars_categorical.arrow", (30, 3)),
        ("summary_rows.xlsx", (40, 3)),
        ("rows_of_strings.json", (30, 3)),
        ("number_names_split.json", (60, 3)),
        ("pandas_default.json", (400, 3)),
        ("delta_deletion_vector", (118, 3)),
        ("delta_mapped_partition", (120, 3)),
    ],
)
def test_the_rows_and_columns_are_those_written(name, shape):
    assert load(FORMATS / name).values.shape == shape


@pytest.mark.parametrize("name", ["text_column.xlsx", "one_text_cell.xlsx"])
def test_a_number_cell_says_nothing_of_the_decimal_mark(name):
    with pytest.raises(InputError, match=r"column `y`: `\d\d,\d{3}` may have decimals or thousands"):
        load(FORMATS / name)
    cells = pd.read_excel(FORMATS / name, dtype=object, engine="openpyxl").map(
        lambda cell: float(str(cell).replace(",", "."))
    )
    np.testing.assert_array_equal(load(FORMATS / name, decimal=",").values, cells)


def test_labels_in_a_workbook_are_filled_down_and_keep_their_digits():
    assert load(FORMATS / "merged_labels.xlsx", by=["site"]).table.n.tolist() == [40] * 3
    assert "1.125" in load(FORMATS / "number_labels.xlsx", by=["dose"]).table.label.tolist()


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("filtered_rows.xlsx", "hides 20 rows, from line 2"),
        ("hidden_column.xlsx", "hides `helper`"),
    ],
)
def test_what_a_sheet_hides_gets_a_warning(name, warning):
    assert any(warning in text for text in load(FORMATS / name).summary.warnings)
    assert not load(FORMATS / "merged_labels.xlsx").summary.warnings


def test_a_sheet_s_summary_rows_are_left_out_and_named():
    assert "line 43 (`mean`)" in " ".join(load(FORMATS / "summary_rows.xlsx").summary.notes)


def test_a_panic_of_the_workbook_reader_is_bad_input(cli, monkeypatch):
    class Panicking:
        def from_filelike(self):
            raise type("PanicException", (BaseException,), {})("range out of bounds")

    assert cli("test", FORMATS / "cut_short.xls").code == 2
    monkeypatch.setattr("python_calamine.CalamineWorkbook", Panicking)
    outcome = cli("test", FORMATS / "cut_short.xls")
    assert outcome.code == 2 and "damaged workbook" in outcome.err


@pytest.mark.parametrize("dated", [True, False])
def test_a_typo_in_the_first_row_is_no_line_of_units(tmp_path, dated):
    lines = (FORMATS / "first_row_typo.csv").read_text().splitlines()
    (path := tmp_path / "data.csv").write_text("\n".join(line if dated else line.partition(",")[2] for line in lines))
    with pytest.raises(InputError, match="line 2, column `close`"):
        load(path)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records", "values"])
@pytest.mark.parametrize("labels", ["counted", "dates", "words", "two levels", "numbered columns"])
def test_every_json_layout_of_pandas(tmp_path, orient, labels):
    indexes = {
        "dates": pd.date_range("2024-01-01", periods=40),
        "words": [f"part {number}" for number in range(40)],
        "two levels": pd.MultiIndex.from_product([["a", "b"], range(20)]),
    }
    frame = pd.DataFrame(ROWS) if labels == "numbered columns" else FRAME.set_axis(indexes.get(labels, FRAME.index))
    frame.to_json(tmp_path / "data.json", orient=orient, date_format="iso")
    np.testing.assert_allclose(load(tmp_path / "data.json").values, ROWS)


def test_dates_mark_the_rows_of_wide_json(tmp_path):
    frame = pd.DataFrame(draw("normal", 12, 8)[0].round(6), pd.date_range("2024-01-01", periods=8)).add_prefix("s")
    for orient in ("columns", "index"):
        frame.to_json(tmp_path / "data.json", orient=orient, date_format="iso")
        np.testing.assert_allclose(load(tmp_path / "data.json").values, frame)


def test_older_rows_of_a_delta_table_lack_an_added_column(tmp_path):
    deltalake = pytest.importorskip("deltalake")
    deltalake.write_deltalake(tmp_path, pa.table(FRAME[:10]))
    newer = FRAME[10:].assign(z=ROWS[10:, 0] ** 2, site="a", day=datetime.date(2024, 1, 1))
    deltalake.write_deltalake(
        tmp_path, pa.Table.from_pandas(newer, preserve_index=False), mode="append", schema_mode="merge"
    )
    batches = load(tmp_path)
    assert (batches.summary.columns, batches.table.n[0], batches.table.rows_dropped[0]) == (("x", "y", "z"), 30, 10)
    assert load(tmp_path, columns=["x", "y"]).table.n[0] == 40


def test_a_delta_log_may_hold_absolute_paths(tmp_path):
    pytest.importorskip("deltalake").write_deltalake(tmp_path / "table", pa.table(FRAME))
    (stored,), (log,) = (tmp_path / "table").glob("*.parquet"), (tmp_path / "table").glob("_delta_log/*.json")
    moved = stored.rename(tmp_path / "else where.parquet")
    log.write_text(log.read_text().replace(stored.name, moved.as_uri()))
    np.testing.assert_array_equal(load(tmp_path / "table").values, ROWS)


@pytest.mark.parametrize("name", ["delta_deletion_vector", "delta_mapped_partition", "delta_mapped_order"])
def test_a_delta_table_has_the_rows_that_its_own_library_reads(name):
    scanned = pa.table(pytest.importorskip("deltalake").DeltaTable(FORMATS / name).scan()).to_pandas()
    batches = load(FORMATS / name)
    assert sorted(batches.values.tolist()) == sorted(scanned[list(batches.summary.columns)].to_numpy().tolist())
    assert all(np.array_equal(load(FORMATS / name).values, batches.values) for _ in range(3))


def test_deleted_rows_stay_deleted_in_pieces(check_file, monkeypatch):
    call = (FORMATS / "delta_deletion_vector", "--batch-size", 29, "--draws", 199)
    whole = check_file(*call).batches
    monkeypatch.setattr(slabs, "SLAB_BYTES", 200)
    monkeypatch.setattr("ellipcli.reading.sources.LARGE_BYTES", 0)
    assert check_file(*call).batches == whole and len(whole) == 4


def test_only_the_chosen_names_are_widened():
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="never match"):
            load(FORMATS / "long_many_names.parquet", names_from="k", values_from="v", columns=["s1", "s2", "s3"])
        # All 10,000 names would take 2 GB.
        assert tracemalloc.get_traced_memory()[1] < 10**8
    finally:
        tracemalloc.stop()


WORDS = pa.array(["a", "b"] * 20)
UNTESTED_TYPES = {
    "view": WORDS.cast(pa.string_view()),
    "categories of views": pa.DictionaryArray.from_arrays(pa.array([0, 1] * 20), WORDS[:2].cast(pa.string_view())),
    "runs": pa.RunEndEncodedArray.from_arrays([20, 40], WORDS[:2]),
    "bytes": WORDS.cast(pa.binary()).cast(pa.binary_view()),
    "uuid": pa.array([uuid.UUID(int=number).bytes for number in range(40)], pa.uuid()),
    "json": pa.array(["{}"] * 40, pa.json_()),
    "map": pa.array([[("a", 1)]] * 40, pa.map_(pa.string(), pa.int8())),
    "union": pa.UnionArray.from_sparse(pa.array([0] * 40, pa.int8()), [WORDS]),
    "interval": pa.array([(1, 2, 3)] * 40, pa.month_day_nano_interval()),
    "list of words": pa.array([["a"]] * 40, pa.list_view(pa.string())),
    "null": pa.nulls(40),
    "clock": pa.array(range(40), pa.time32("s")),
    "days": pa.array(np.arange(40) * 86_400_000, pa.date64()),
    "categories of dates": pa.array(range(40), pa.date32()).dictionary_encode(),
    # As DuckDB writes infinity.
    "endless date": pa.array([*range(39), 2**31 - 1], pa.date32()),
    "endless time": pa.array([*range(39), 2**63 - 1], pa.timestamp("us", "UTC")),
}
NUMBER_TYPES = {
    "half": pa.array(np.arange(40, dtype=np.float16) ** 2 % 37),
    "unsigned": pa.array(np.arange(40, dtype=np.uint64) ** 2 % 37),
    "decimal": pa.array([decimal.Decimal(number**2 % 37) for number in range(40)], pa.decimal32(5, 2)),
    "wide decimal": pa.array([decimal.Decimal(number**2 % 37) for number in range(40)], pa.decimal256(50, 2)),
    "categories": pa.array(np.arange(40) ** 2 % 37).dictionary_encode(),
    "list view": pa.array([[number**2 % 37] for number in range(40)], pa.large_list_view(pa.float64())),
}


@pytest.mark.parametrize("name", UNTESTED_TYPES)
def test_a_column_that_is_not_tested_stops_no_run(name):
    result = ellipcli.check(pa.table(FRAME).append_column("other", UNTESTED_TYPES[name]), draws=199)
    assert (result.columns, result.n, list(result.skipped_columns)) == (("x", "y"), 40, ["other"])


@pytest.mark.parametrize("name", UNTESTED_TYPES)
def test_any_type_labels_batches_or_raises_our_own_error(name):
    try:
        report = ellipcli.check_groups(pa.table(FRAME).append_column("k", UNTESTED_TYPES[name]), by="k", draws=199)
    except ellipcli.EllipcliError as error:
        assert "`k`" in str(error)
    else:
        assert report["n"].sum() == 40


@pytest.mark.parametrize("name", NUMBER_TYPES)
def test_every_type_of_number_is_read(name):
    found = ellipcli.check(pa.table(FRAME).append_column("z", NUMBER_TYPES[name]), draws=199)
    assert found.statistic == ellipcli.check(FRAME.assign(z=np.arange(40.0) ** 2 % 37), draws=199).statistic


def test_the_types_of_polars():
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame(ROWS, ["x", "y"]).with_columns(
        category=pl.Series(["a", "b"] * 20, dtype=pl.Categorical),
        level=pl.Series(["a", "b"] * 20, dtype=pl.Enum(["a", "b"])),
        anything=pl.Series([object()] * 40, dtype=pl.Object),
        z=pl.Series(np.arange(40) ** 2 % 37, dtype=pl.Int128),
    )
    assert ellipcli.check(frame, draws=199).columns == ("x", "y", "z")
    assert len(ellipcli.check_groups(frame, by="category", draws=199)) == 2
