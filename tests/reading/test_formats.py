"""Compression, workbooks, Arrow, JSON, NumPy, Delta, and frames of other libraries."""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ellipcli
from ellipcli import InputError
from ellipcli.common import extras
from ellipcli.reading import files
from tests.helpers import DATA, SAMPLES, draw, exhaustive, frame_of, load_bytes, save
from tests.reading.test_parquet import parquet
from tests.reading.test_text_files import CLEAN, VALUES, zipped

FRAME = pd.DataFrame(VALUES, columns=list("abc"))
HALVES = CLEAN[:100].encode(), CLEAN[100:].encode()
PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "lz4": lambda data: pa.compress(data, "lz4", asbytes=True),
}
SKIPPABLE = b"\x5e\x2a\x4d\x18\x03\0\0\0abc"


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def workbook(kind, **sheets):
    """Each sheet is a list of rows."""
    pytest.importorskip("python_calamine")
    stream = io.BytesIO()
    if kind == "xls":
        book = pytest.importorskip("xlwt").Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for cell in ((i, j, value) for i, row in enumerate(rows) for j, value in enumerate(row)):
                sheet.write(*cell)
        return written(book.save)
    with pd.ExcelWriter(stream, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
        for name, rows in sheets.items():
            pd.DataFrame([row + [None] * (max(map(len, rows)) - len(row)) for row in rows], dtype=object).to_excel(
                writer, sheet_name=name, header=False, index=False
            )
    return stream.getvalue()


def arrow_stream(frame):
    table, sink = pa.table(frame), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table, max_chunksize=5)
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize("kind", PACKERS)
def test_all_streams_are_read_or_none(kind):
    first, second = map(PACKERS[kind], HALVES)
    filler = {"zstd": SKIPPABLE, "lz4": SKIPPABLE, "bzip2": b""}.get(kind, bytes(8))
    for content in (first + second, first + filler + second + filler, SKIPPABLE * (kind == "zstd") + first + second):
        np.testing.assert_array_equal(load_bytes(content).values, VALUES)
    for broken in (second[:-9], b"?" + second[1:], second[:3]):
        with pytest.raises(InputError, match="damaged or cut short"):
            load_bytes(first + broken)


def test_a_sound_file_that_cannot_be_unpacked_is_refused():
    deflate64 = bytearray(zipped({"a.csv": CLEAN}))
    deflate64[8] = deflate64[deflate64.rfind(b"PK\x01\x02") + 10] = 9
    long_window = b"\x28\xb5\x2f\xfd\x00\xa8" + (len(CLEAN) * 8 + 1).to_bytes(3, "little") + CLEAN.encode()
    for content in (bytes(deflate64), long_window, lzma.compress(CLEAN.encode(), lzma.FORMAT_ALONE)):
        with pytest.raises(InputError, match=r"unsupported|not supported"):
            load_bytes(content)


def test_a_file_too_large_for_memory_is_named_and_the_others_go_on(check_file, monkeypatch, tmp_path):
    (large := tmp_path / "large.csv.gz").write_bytes(gzip.compress(CLEAN.encode()))
    monkeypatch.setattr(files, "unpack", lambda data: bytes(2**62) if data[0] == 0x1F else data)
    outcome = check_file(large, SAMPLES / "returns.csv")
    assert outcome.code == 2 and outcome.batch["verdict"] == "pass" and "large.csv.gz: out of memory" in outcome.err


WRITERS = {
    "feather": lambda frame: written(frame.to_feather),
    "arrow stream": arrow_stream,
    "two arrow streams": lambda frame: (
        arrow_stream(frame[:4].reset_index(drop=True)) + arrow_stream(frame[4:].reset_index(drop=True))
    ),
    "json lines": lambda frame: frame.to_json(orient="records", lines=True, date_format="iso"),
    "json records": lambda frame: frame.to_json(orient="records", indent=2, date_format="iso").encode("utf-16"),
    "json split": lambda frame: frame.to_json(orient="split", date_format="iso"),
    "json wrapped": lambda frame: f'{{"count": 3, "results": {frame.to_json(orient="records", date_format="iso")}}}',
    "npy records": lambda frame: written(lambda stream: np.save(stream, frame.select_dtypes(float).to_records(False))),
    **{
        kind: lambda frame, kind=kind: workbook(
            kind,
            About=[["Made up"]],
            Data=[["Title"], [], [None, *frame], *([None, *row] for row in frame.values.tolist())],
        )
        for kind in ("xlsx", "xls", "ods")
    },
}


@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=12)
@given(
    st.lists(st.sampled_from(["depth", "Länge", "flow rate", "cost, net", 'a"b', "x1"]), min_size=2, unique=True),
    st.integers(8, 30),
    st.sampled_from([0, 3, 6]),
    st.booleans(),
)
def test_random_tables_read_back_from_every_format(kind, names, n, decimals, labelled):
    rng = np.random.default_rng([n, decimals])
    values = (rng.standard_t(4, (n, len(names))) * 50).round(decimals)
    frame = pd.DataFrame(values, columns=names)
    frame.iloc[n // 2, 0] = np.nan if kind != "xls" else frame.iloc[n // 2, 0]
    batches = load_bytes(WRITERS[kind](frame.assign(site="north") if labelled else frame))
    assert list(batches.summary.columns) == names
    np.testing.assert_allclose(batches.values, frame.dropna(), rtol=1e-13)


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_sheets_titles_and_totals(kind):
    table = [["Sales"], ["item", "a", "b", "c"], *(["part", *row] for row in VALUES.tolist()), ["Total", 1, 2, 3]]
    content = workbook(kind, North=table, South=table[:9])
    with pytest.raises(InputError, match=r"`North` and `South`. Choose one with --sheet"):
        load_bytes(content)
    with pytest.raises(InputError, match="did you mean `North`"):
        load_bytes(content, sheet="Nort")
    batches = load_bytes(content, sheet="north")
    np.testing.assert_array_equal(batches.values, VALUES)
    assert all(words in " ".join(batches.summary.notes) for words in ("line 15 (`Total`)", "the sheet `North`"))


def test_a_workbooks_dates_and_numbers_keep_their_types():
    days = pd.date_range("2025-01-25", periods=12).to_pydatetime()
    rows = [[day, 1.125 + i * i if i % 2 else i, f"{i * i},5"] for i, day in enumerate(days)]
    batches = load_bytes(workbook("xlsx", Data=[["day", "a", "b"], *rows]), every="month")
    assert batches.table.label.tolist() == ["2025-01", "2025-02"] and batches.values[1].tolist() == [2.125, 1.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"a": 1, "b": 2}\n{"a": 1, "b"', "line 2 is not valid JSON"),
        ('{"a": 1, "b": 2}\n\n{"a": true, "b": 2}\n{"a": 3, "b": 2}', "column `a`: `true` is not a number"),
        ('{"a": 1, "b": 2}\n{"a": 1, "a": 2}', "line 2: an object has `a` twice"),
        ("[1, 2]\n[3, 4]\n[5]", "line 3 is not a record like the others"),
        ('{"x": [{"a": 1}], "y": [{"a": 2}]}', "several lists of records"),
        ("[" * 100_000, "not valid JSON"),
        (written(lambda stream: np.save(stream, np.array([[{}]]))), "never unpickled"),
        (written(lambda stream: np.save(stream, VALUES))[:-8], "damaged or cut short"),
        (written(lambda stream: np.save(stream, VALUES)) * 2, "more than one array"),
        (written(FRAME.to_feather)[:-20], "damaged or cut short"),
    ],
    ids=range(10),
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        load_bytes(content)


def test_nested_json_and_arrays_under_names():
    records = [{"at": {"a": a, "b": str(b)}, "v": [c], "ok": True} for a, b, c in VALUES.tolist()]
    for content, names in (
        ("# exported\n" + "\n".join(map(json.dumps, records)), ("at.a", "at.b", "v[0]")),
        (json.dumps([["a", "b", "c"], *VALUES.tolist()]), ("a", "b", "c")),
    ):
        batches = load_bytes(content)
        assert batches.summary.columns == names and np.array_equal(batches.values, VALUES)


def test_a_complex_stack_is_batches_of_real_and_imaginary_parts(check_file, tmp_path):
    stack = draw("t", 4, 50, 3)
    expected = ellipcli.check_groups(frame_of(stack)).statistic.tolist()
    np.save(tmp_path / "cube.npy", complex_stack := np.ascontiguousarray(stack).view(complex))
    assert [batch["statistic"] for batch in check_file(tmp_path / "cube.npy").batches] == expected
    assert ellipcli.check_groups(complex_stack).statistic.tolist() == expected
    result = ellipcli.check(pd.DataFrame(complex_stack[0], columns=["h", "v"]))
    assert result.columns == ("h[re]", "h[im]", "v[re]", "v[im]") and result.statistic == pytest.approx(expected[0])
    with pytest.raises(InputError, match="use check_groups"):
        ellipcli.check(stack)


def test_any_frame_with_arrows_stream_interface_keeps_its_names_and_dates():
    polars = pytest.importorskip("polars")
    frame = frame_of(draw("t", 3, 50, 2)).assign(day=pd.date_range("2025-01-01", periods=100))
    expected = ellipcli.check_groups(frame, "batch")
    for other in (polars.from_pandas(frame), pa.table(frame).to_reader()):
        pd.testing.assert_frame_equal(found := ellipcli.check_groups(other, "batch"), expected)
        assert found.attrs["skipped_columns"]["day"] == "date or time"
    assert ellipcli.check(polars.from_pandas(frame)).columns == ("x1", "x2", "x3")


def test_a_delta_table_gives_its_live_rows(check_file, tmp_path):
    deltalake = pytest.importorskip("deltalake")
    assert check_file(DATA / "exports" / "delta_overwritten").batch["n"] == 80
    frame = frame_of(draw("t", 3, 150)).assign(site=["a b", "c/d", "e"] * 50)
    for name, mapping in (("plain", {}), ("mapped", {"delta.columnMapping.mode": "name"})):
        table = tmp_path / name / "sales"
        for half in (frame[:60], frame[60:]):
            deltalake.write_deltalake(
                table, half.reset_index(drop=True), partition_by="site", mode="append", configuration=mapping
            )
        deltalake.DeltaTable(table).delete("site = 'e'")
        found = check_file(table.parent, "--by", "site").batches
        assert {batch["batch"]: batch["n"] for batch in found} == {"a b": 50, "c/d": 50}
        assert found[0]["columns"] == ["x1", "x2", "x3"]
    assert "part of a Delta table" in check_file(tmp_path / "plain" / "sales" / "site=e").err


@pytest.mark.parametrize(("marker", "kind"), [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/x", "Hudi")])
def test_other_table_formats_are_refused(cli, tmp_path, marker, kind):
    (tmp_path / marker).parent.mkdir()
    (tmp_path / marker).touch()
    save(FRAME, tmp_path / "part-0.parquet")
    outcome = cli("test", tmp_path)
    assert outcome.code == 2 and kind in outcome.err and "deleted rows" in outcome.err


def test_without_an_extra_the_error_says_what_to_install(cli, monkeypatch, tmp_path):
    (book := tmp_path / "book.xlsx").write_bytes(zipped({"xl/workbook.xml": ""}))
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    outcome = cli("test", book, DATA / "exports" / "delta_overwritten", SAMPLES / "returns.csv")
    assert 'pip install ".[excel]"' in outcome.err and 'pip install ".[delta]"' in outcome.err and "PASS" in outcome.out


@pytest.mark.parametrize(
    ("key", "labels"), [("quarter", ["2020Q1", "2020Q2"]), exhaustive("band", ["(0, 1]", "(1, 2]"])]
)
def test_pandas_types_are_known_whether_or_not_pandas_registered_them(check_file, tmp_path, key, labels):
    frame = frame_of(draw("t", 2, 60)).assign(
        quarter=pd.period_range("2020Q1", periods=2, freq="Q").repeat(30), band=pd.interval_range(0, 2).repeat(30)
    )
    path = save(frame, tmp_path / "typed.parquet")
    command = [sys.executable, "-m", "ellipcli", "test", path, "--by", key, "--format", "json"]
    fresh = json.loads(subprocess.run(command, capture_output=True).stdout)["batches"]
    assert fresh == check_file(path, "--by", key).batches
    assert [batch["batch"] for batch in fresh] == labels and fresh[0]["columns"] == ["x1", "x2"]


def test_a_column_beside_a_struct_of_the_same_name_is_kept():
    a, b, c = VALUES.T
    batches = load_bytes(parquet(**{"p": [{"x": x, "y": y} for x, y in zip(a, b, strict=True)], "p.x": c}))
    assert batches.summary.columns == ("p.x_2", "p.y", "p.x") and np.array_equal(batches.values, VALUES)


@pytest.mark.parametrize("kind", ["f2", "f4", "f8"])
def test_nan_and_infinity_leak_no_warning(kind):
    values = VALUES.astype(kind)
    values[:3, 0] = np.inf, -np.inf, np.inf
    values.view(f"u{kind[1]}")[2, 0] += 1  # a signalling NaN
    assert load_bytes(parquet(x=values[:, 0], y=values[:, 1])).table.rows_dropped.tolist() == [3]


def test_too_many_columns_are_refused_before_any_is_read(monkeypatch):
    content = written(lambda stream: pq.write_table(pa.table({f"c{i}": [1.5] for i in range(2000)}), stream))
    assert load_bytes(content, columns=("c1", "c2")).summary.columns == ("c1", "c2")
    monkeypatch.setattr("ellipcli.reading.formats.arrow_tables.convert_column", lambda *_: pytest.fail("read"))
    with pytest.raises(InputError, match="2,000 numeric columns"):
        load_bytes(content)


def test_a_column_of_an_array_can_be_a_key():
    content = written(lambda stream: np.save(stream, np.column_stack([VALUES, np.arange(12) // 6])))
    batches = load_bytes(content, by="3")
    assert batches.table.label.tolist() == ["0", "1"] and np.array_equal(batches.values, VALUES)
