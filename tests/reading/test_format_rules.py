"""The odd corners of each file format, on the smallest input that has them."""

import gzip
import io
import json
import uuid
import zipfile
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ellipcli import InputError
from ellipcli.reading import compression
from ellipcli.reading.files import File
from ellipcli.reading.formats import PARQUET, TEXT, identify
from ellipcli.reading.formats.arrow_tables import arrow_errors, read_arrow_table
from ellipcli.reading.formats.arrow_types import label_column
from ellipcli.reading.formats.declared import DeclaredContent, as_declared
from ellipcli.reading.formats.json_layouts import unwrap
from ellipcli.reading.formats.parquet import read_parquet
from ellipcli.reading.memory import read_memory
from ellipcli.reading.table import Skip
from tests.helpers import Saying, batching_of


def contents(table):
    """Each column's numbers, texts or labels, or else why it has none."""

    def of(column):
        if column.values is not None:
            return [None if np.isnan(value) else value for value in column.values.tolist()]
        cells = column.text.raw if column.text else column.labels
        return column.error or column.skip if cells is None else cells.to_pylist()

    return {column.name: of(column) for column in table.columns}


def read(content, **options):
    (table,) = File("data", content=content if isinstance(content, bytes) else content.encode()).read(
        batching_of(**options)
    )
    return table


def refusal(function, *arguments, **options):
    with pytest.raises(InputError) as error:
        function(*arguments, **options)
    return str(error.value)


def archive(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as packed:
        for name, text in members.items():
            packed.writestr(name, text)
    return stream.getvalue()


def test_an_archive_of_one_file_is_unpacked_whatever_folders_it_lists():
    assert compression.unpack(archive({"d/": "", "d/a.csv": "x", "__MACOSX/._a.csv": "junk"})) == b"x"
    for members in ({"mimetype": "application/text", "a": ""}, {"[Content_Types].xml": ""}):
        assert refusal(compression.unpack, archive(members)).startswith("this is an office document")
    assert compression.compression_of(gzip.compress(b"x")) == "gzip" and not compression.compression_of(b"x")


def test_a_lack_of_memory_is_not_called_damage_and_any_other_cause_is_quoted():
    def fail(error):
        with arrow_errors("Parquet"):
            raise error

    assert "(bad page)" in refusal(fail, OSError("bad page"))
    assert "(no such codec)" in refusal(fail, pa.ArrowNotImplementedError("no such codec"))
    with pytest.raises(MemoryError):
        fail(OSError("std::bad_alloc"))


def test_a_text_file_may_start_with_parquets_mark():
    assert identify(b"PAR1,x\n1,2\n") is TEXT and identify(b"x,PAR1") is TEXT
    assert [identify(data) for data in (b"PAR1\x15x", b"PAR1xx\0", b"PAR1xxPAR1")] == [PARQUET] * 3


def from_memory(data, **options):
    return contents(read_memory(data, batching_of(**options)))


def test_an_array_is_refused_for_times_or_for_too_many_columns():
    assert from_memory(np.array([[1, 2.5]], dtype=object)) == {"0": [1], "1": [2.5]}
    assert "dates or times" in refusal(from_memory, np.array([[1, np.datetime64("2024")]], dtype=object))
    wide = np.zeros((1, 1001))
    assert refusal(from_memory, wide).startswith("there are 1,001 numeric columns")
    assert len(from_memory(wide, exclude=["0"])) == len(from_memory(wide, columns=["0"])) == 1001


def test_a_stack_has_a_batch_column_unless_it_is_pooled():
    stack = np.arange(2.0).reshape(2, 1, 1)
    assert (from_memory(stack), from_memory(stack, pool=True)) == ({"0": [0, 1], "batch": ["0", "1"]}, {"0": [0, 1]})


def test_a_structured_array_may_have_complex_numbers_bytes_and_vectors():
    array = np.array([(1 + 2j, b"a", [3, 4])], dtype=[("z", complex), ("s", "S1"), ("v", float, 2)])
    assert from_memory(array) == {"z[re]": [1], "z[im]": [2], "s": ["a"], "v[0]": [3], "v[1]": [4]}


def test_a_frames_index_is_read_only_if_it_is_a_time_or_is_asked_for():
    frame = pd.DataFrame({"x": [1.5]}, pd.MultiIndex.from_tuples([("a", "b")], names=["site", "kind"]))
    assert from_memory(frame) == {"x": [1.5]} and from_memory(frame, by=["site", "x"]).keys() == {"x", "site"}
    assert from_memory(frame.assign(site="c"), by=["site"]) == {"x": [1.5], "site": ["c"]}
    assert from_memory(frame.set_axis(pd.to_datetime(["2024-01-01"]))) == {"x": [1.5], "index": Skip.TIME}


def test_a_frames_special_types_are_read_for_what_they_mean():
    months, bands = pd.period_range("2024-01", periods=1, freq="M"), pd.interval_range(0, 1)
    frame = pd.DataFrame({"z": [1 + 2j], "m": pd.Categorical(months), "b": bands, "s": pd.arrays.SparseArray([2.5])})
    assert from_memory(frame) == {"z[re]": [1], "z[im]": [2], "m": Skip.TIME, "b": Skip.NOT_NUMERIC, "s": [2.5]}
    assert from_memory(frame[["m", "b"]], by=["m", "b"]) == {"m": ["2024-01"], "b": ["(0, 1]"]}


def as_parquet(table, **options):
    pq.write_table(table, stream := io.BytesIO(), **options)
    return stream.getvalue()


def test_the_periods_and_intervals_that_pandas_stores_are_no_measurements():
    frame = pd.DataFrame(
        {
            "m": pd.period_range("2024-01", periods=2, freq="M"),
            "b": pd.cut([0.5, 9], [0, 1]).astype("interval[float64]"),
        }
    )
    stored = as_parquet(pa.Table.from_pandas(frame))
    assert contents(read(stored)) == contents(read(stored, accepting=True)) == {"m": Skip.TIME, "b": Skip.NOT_NUMERIC}
    assert contents(read(stored, by=["m", "b"])) == {"m": ["2024-01", "2024-02"], "b": ["(0.0, 1.0]", None]}
    assert read(stored)["m"].times.to_pylist() == list(frame.m.dt.start_time)


def test_an_evenly_spaced_index_of_times_is_restored_only_if_it_fits_the_rows():
    table = pa.Table.from_pandas(pd.DataFrame({"x": [1.5, 2.5]}, pd.RangeIndex(10, 30, 10, name="time")))
    assert contents(read_arrow_table(table, batching_of())) == {"x": [1.5, 2.5], "time": [10, 20]}
    assert contents(read_arrow_table(table[:1], batching_of())) == {"x": [1.5]}
    assert contents(read_arrow_table(table.append_column("time", [[7, 8]]), batching_of())) == {
        "x": [1.5, 2.5],
        "time": [7, 8],
    }


def from_arrow(options=None, **columns):
    return read_arrow_table(pa.table(columns), options or batching_of())


def test_a_table_is_refused_unread_only_if_far_too_many_of_its_columns_are_numbers():
    def columns(count, value=1.5):
        return {f"c{place}": [value] for place in range(count)}

    assert refusal(from_arrow, **columns(1101)).startswith("there are 1,101 numeric columns")
    assert len(from_arrow(**columns(1001)).columns) == 1001 and len(from_arrow(**columns(1101, b"x")).columns) == 1101
    assert len(from_arrow(batching_of(names_from="c0", values_from="c1"), **columns(1102)).columns) == 1102


def test_arrows_rarer_types_are_read_by_what_they_store():
    tensor = pa.FixedShapeTensorArray.from_numpy_ndarray(np.array([[1.0, 2.0]]))
    runs, names = pa.RunEndEncodedArray.from_arrays([1], [3.5]), pa.array([uuid.UUID(int=1).bytes], pa.uuid())
    found = contents(
        from_arrow(t=tensor, r=runs, u=names, n=[[[4], [5]]], e=pa.array([[]], pa.list_(pa.float64())), w=[["a"]])
    )
    assert found == {
        "t[0]": [1],
        "t[1]": [2],
        "r": [3.5],
        "u": Skip.NOT_NUMERIC,
        "n[0][0]": [4],
        "n[1][0]": [5],
        "e": Skip.EMPTY,
        "w": Skip.NOT_NUMERIC,
    }
    assert from_arrow(v=[[0.5] * 1001])["v"].error.startswith("`v` has 1,001 entries; the limit is 1,000")
    assert contents(read(as_parquet(pa.table({"t": tensor, "x": [7.5]})))) == {"t[0]": [1], "t[1]": [2], "x": [7.5]}


def test_flags_always_keep_their_words_and_other_types_only_for_a_baseline():
    plain, watched = (
        from_arrow(options, f=[True], b=[b"x"]) for options in (batching_of(), batching_of(accepting=True))
    )
    assert (plain["f"].words.to_pylist(), plain["b"].words, watched["b"].words.to_pylist()) == (
        ["true"],
        None,
        ["(a value)"],
    )


def test_labels_of_rarer_types_are_readable():
    def labels(array):
        return label_column("k", pa.chunked_array([array])).labels.to_pylist()

    assert labels(pa.array([uuid.UUID(int=1).bytes, None], pa.uuid())) == [str(uuid.UUID(int=1)), None]
    assert labels(pa.array(np.array([1.5, np.nan], np.float16))) == ["1.5", None]
    assert labels(pa.array([3600], pa.timestamp("s", "UTC"))) == ["1970-01-01 01:00:00Z"]


def test_long_whole_and_decimal_numbers_keep_the_digits_that_a_float_loses():
    table = from_arrow(long=[2**53 + 1, 5], exact=[2**40, 5], float=[1e16, 5], decimal=[Decimal(2**53 + 1), Decimal(5)])
    assert table["long"].lost_digits.tolist() == table["decimal"].lost_digits.tolist() == [1, 0]
    assert table["exact"].lost_digits is None and table["float"].lost_digits is None


def test_only_the_wanted_rows_of_a_parquet_file_are_read():
    def rows(*which, **more):
        stream = pa.BufferReader(as_parquet(pa.table({"x": np.arange(6.0)}), row_group_size=2))
        table = read_parquet(stream, batching_of(), [], *which, **more)
        assert table.rows == len(table["x"].values)
        return table["x"].values.tolist()

    assert (rows(range(1, 2)), rows(range(1, 3), 3), rows(range(2, 3), 3)) == ([2, 3], [2, 3, 4], [4, 5])
    assert rows(range(1, 3), declared=DeclaredContent(pa.schema({"x": pa.float64()}), (0, 3))) == [2, 4, 5]


def test_a_delta_column_is_found_by_its_stored_name_or_its_id():
    def numbered(name, key, number):
        return pa.field(name, pa.float64(), metadata={key: number})

    stored = pa.schema(
        [pa.field("plain", pa.float64()), *(numbered(name, "PARQUET:field_id", name[1]) for name in ("c1", "c2"))]
    )
    declared = pa.schema(
        [numbered("x", "delta.columnMapping.id", "2"), pa.field("PLAIN", pa.float64()), pa.field("new", pa.float64())]
    )
    assert DeclaredContent(declared).places_in(stored) == [2, 0, None]
    assert "none of the Delta table's columns" in refusal(DeclaredContent(declared).places_in, pa.schema([]))
    grown = pa.struct({"a": pa.float64(), "b": pa.float64()})
    assert as_declared(pa.chunked_array([[{"a": 1}]]), grown).to_pylist() == [{"a": 1, "b": None}]


def from_json(*values, **options):
    return contents(read("\n".join(map(json.dumps, values)), **options))


def test_a_first_list_holds_names_only_if_all_its_cells_are_text_and_no_numbers_above_text():
    assert from_json(["a", "b"], [1, 2], ["3", "4"]).keys() == from_json(["a", "b"], ["1", "2"]).keys() == {"a", "b"}
    assert from_json(["1", "2"], [3, 4], ["5", "6"]).keys() == {"1", "2"}
    assert from_json(["1", "2"], ["3", "4"]).keys() == from_json(["a", 1], ["b", 2]).keys() == {"column_1", "column_2"}


def test_a_json_file_with_an_odd_record_or_with_none_is_refused():
    assert refusal(from_json, [{"a": 1}, [2]]).startswith("record 2 is not a record like the others")
    assert refusal(from_json, [[1, 2], {"a": 1, "b": 2}]).startswith("record 1 is not")
    assert refusal(from_json, {"a": 1}, {"a": 2}, 7).startswith("line 3 is not")
    assert refusal(from_json, [{}]) == refusal(from_json, [["a", "b"]]) == "there are no rows of data"
    assert "has `b` twice" in refusal(read, '[{"a": 1, "b": 2, "b ": 3}]')


def test_nested_fields_get_dotted_names_that_clash_with_no_other():
    assert from_json({"p": {"x": 1, "y": None}, "q": None}, {"p": {"x": 2}}) == {"p.x": [1, 2], "q": ["", ""]}
    assert from_json([{"p": {"x": 1}, "p.x": 2}]) == {"p..x": [1], "p.x": [2]}


def test_json_values_of_mixed_types_become_text_unless_all_are_numbers():
    records = [
        {"n": 1, "g": 1, "t": "a"},
        {"n": 2.5, "g": None, "t": True},
        {"n": 3, "g": 2, "t": None},
        {"t": "\ud800"},
    ]
    assert from_json(records) == {"n": [1, 2.5, 3, None], "g": [1, None, 2, None], "t": ["a", "true", "", "?"]}


def test_the_layout_split_may_have_names_of_several_levels_and_an_index():
    def unwrapped(**more):
        return unwrap({"columns": [["a", "x"], "index"], "data": [[1, 2], [3, 4]]} | more)[:3]

    names = ["a x", "index"]
    assert unwrapped() == unwrapped(index=[0, 1]) == ([[1, 2], [3, 4]], names, ())
    assert unwrapped(index=["p", "q"]) == ([["p", 1, 2], ["q", 3, 4]], ["_index", *names], ["_index"])
    assert unwrapped(index=[["p", 7], ["q", 8]])[1:] == (["level_0", "level_1", *names], ["level_0", "level_1"])
    assert unwrapped(data=[[1, 2], {"a": 3}]) == ([[1, 2], {"a": 3}], None, ())
    assert refusal(unwrapped, index=[0]).startswith("`index` has 1 entry, but `data` has 2.")


def test_the_only_list_of_records_in_an_object_is_the_table():
    document = {"columns": ["a"], "empty": [], "rows": [{"a": 1, "k": 2}], "schema": {"primaryKey": ["k"]}}
    assert (
        unwrap(document)[:3] == ([{"a": 1, "k": 2}], None, ["k"]) and read(json.dumps(document))["k"].skip is Skip.INDEX
    )
    assert "one object, not a list of records" in refusal(unwrap, {"a": {"x": 1}})


def test_outer_keys_are_rows_if_they_mix_types_look_like_labels_or_are_more():
    def are_rows(outer, inner, value=lambda row, column: 1.5):
        (note,) = unwrap({row: {column: value(row, column) for column in inner} for row in outer}).notes
        assert note.endswith('; if that is wrong, write records (orient="records")')
        return "taken for a row" in note

    assert are_rows("abc", "xy") and not are_rows("ab", "xyz")
    assert are_rows("ab", "xyz", lambda row, column: "text" if column == "x" else 1.5)
    assert not are_rows("ab", "xyz", lambda row, column: "text" if column == "x" else None)
    assert are_rows(["2024-01-01", "1700000000"], "xyz") and not are_rows(["2024-01-01", "b"], "xyz")
    counted, more = list(map(str, range(30))), [f"c{place}" for place in range(31)]
    assert are_rows(counted, more) and not are_rows(counted[:29], more) and not are_rows(more[:30], more)


def workbook(rows, top=1, left=1, change=lambda sheet: None, sheets=("Data",)):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.title = sheets[0]
    for name in sheets[1:]:
        book.create_sheet(name)
    for row, values in enumerate(rows, top):
        for column, value in enumerate(values, left):
            book.active.cell(row, column, value)
    change(book.active)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


SHEET = [["site", "x", "y"], ["a", 1.5, 2], [None, 2.5, 7], ["b", 0.5, 4], [None, 3.5, 1]]


def test_merged_labels_are_filled_down_wherever_the_table_stands():
    def merge(sheet):
        for cells in ("E5:E6", "A1:A2", "A5:A6", "E1:E2"):
            sheet.merge_cells(cells)

    table = read(workbook(SHEET, top=4, left=5, change=merge))
    assert contents(table) == {"site": ["a", "a", "b", ""], "x": [1.5, 2.5, 0.5, 3.5], "y": [2, 7, 4, 1]}
    assert table.notes == (Saying("merged", "1 cell filled"),)


def test_number_cells_label_batches_as_they_are_shown_and_unchosen_ones_are_not_read():
    assert contents(read(workbook(SHEET), by=["y"], columns=["site"])) == {
        "site": ["a", "", "b", ""],
        "x": Skip.NOT_CHOSEN,
        "y": ["2", "7", "4", "1"],
    }


def test_a_column_of_durations_is_a_time_and_one_among_text_is_text():
    long = timedelta(hours=26, seconds=1.5)
    table = read(
        workbook(
            [
                ["t", "u", "x", "y", "e"],
                [long, long, 1.5, 2, None],
                [None, "soon", 2.5, 7, None],
                [long, "late", 0.5, 3, None],
            ]
        )
    )
    assert table["t"].times.to_pylist() == [long, None, long] and table["u"].text.raw[0].as_py() == str(long)
    assert table["e"].values is None


def test_a_sheet_is_named_in_any_case_and_an_empty_one_is_refused():
    data = workbook(SHEET[:2], sheets=("Data", "Blank"))
    assert read(data).rows == read(data, sheet="data").rows == 1
    assert refusal(read, data, sheet="Blank") == Saying("nothing on `Blank`", "--sheet")


def test_hidden_columns_and_rows_get_warnings_and_formulas_with_no_value_are_refused():
    def hide(sheet):
        for letters in ("Z", "AA"):
            sheet.column_dimensions[letters].hidden = True
        sheet.row_dimensions[3].hidden = sheet.row_dimensions[5].hidden = True
        sheet["AB3"] = sheet["AB4"] = "=1+1"

    data = workbook(SHEET, left=26, change=hide)
    rows, column = read(data, exclude=["y"]).warnings
    assert rows.startswith("the sheet hides 2 rows, from line 3 on") and column.startswith("the sheet hides `x`")
    assert refusal(read, data).startswith("`y` has formulas with no stored values, from line 3 on")
    assert read(data, columns=["x"]).warnings == (rows,)


def test_formulas_with_no_value_can_be_excluded_under_any_name():
    def number_rows(sheet):
        sheet["A1"], sheet["A2"] = "id", "=ROW()"

    data = workbook([["x", "y", "z"], *([row, row**2, row**3] for row in range(9))], change=number_rows)
    assert "--exclude id" in refusal(read, data) and read(data, exclude=["id"]).rows == 9
