import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pyarrow as pa
import pytest

from ellipcli.errors import InputError
from ellipcli.reading.files import File
from ellipcli.reading.text import body
from tests.helpers import batching_of, draw, exhaustive, load_bytes

VALUES = (draw("t", 3, 12)[0] * [1, 30, 2000]).round(2)


def lines(separator=",", form=str):
    return [separator.join(form(value) for value in row.tolist()) for row in VALUES]


def text(*parts):
    return "\n".join(line for part in parts for line in ([part] if isinstance(part, str) else part)) + "\n"


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


CLEAN = text("a,b,c", lines())
NAMED = {
    "sep line": text("sep=;", "a;b;c", lines(";")),
    "pipes": text("a|b|c", lines("|")),
    "aligned": text("         a         b         c", lines("", "{:10.2f}".format)),
    "runs of tabs and spaces": text("a \tb\t\tc", lines("  \t")),
    "spaces and decimal commas": text("a b c", lines(" ", lambda v: str(v).replace(".", ","))),
    "separator ends every line": text("a,b,c,", [line + "," for line in lines()]),
    "separator ends the rows": text("a,b,c", [line + "," for line in lines()]),
    "separator ends the header": text("a,b,c,", lines()),
    "separator ends one row": text("a,b,c", lines()[0] + ",", lines()[1:]),
    "padded quotes": text('"a" , "b" , "c"', lines(" , ", '"{}"'.format)),
    "titles": text("Run 4, north line", 'Exported 2024-01-31 by "ops', "", "a,b,c", lines()),
    "a title as wide as the table": text("Report, north site, 2024", "a,b,c", lines()),
    "Unix times": text("stamp,a,b,c", [f"{1_700_000_000 + i * i},{line}" for i, line in enumerate(lines())]),
    "padded details": text("Export,,", "Version,2,", "Operator,ops,", ",,", "a,b,c", lines()),
    "comments": text("# made by hand", "# gain, 3, 4", "a,b,c", lines()[:5], "# recalibrated", lines()[5:]),
    "a long preamble": text([f"# setting {i} = {i}.5" for i in range(500)], "a,b,c", lines()),
    "header in a comment": text("# run 4", "# a,b,c", lines()),
    "group names": text("Inputs,,Outputs", "a,b,c", lines()),
    "units": text("a,b,c", "[mm],kg,furlongs", lines()),
    "dashes for units": text("a,b,c", "-,-,-", lines()),
    "blank rows": text("", "a,b,c", "", lines()[:3], ",,", "   ", lines()[3:], "", ",,"),
    "repeated header": text("a,b,c", lines()[:6], "a,b,c", lines()[6:]),
    "totals": text("name,a,b,c", [f"n{i},{line}" for i, line in enumerate(lines())], "Total,1,2,3"),
    "thousands points": text("a;b;c", lines(";", german)),
    "quoted decimal commas": text("a,b,c", lines(",", lambda v: f'"{german(v)}"')),
    "thin spaces": text("a;b;c", lines(";", lambda v: german(v).replace(".", "\u202f"))),
    "apostrophes": text("a;b;c", lines(";", lambda v: f"{v:,.2f}".replace(",", "'"))),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "brackets and currency": text("a\tb\tc", lines("\t", lambda v: f"${v:,}" if v >= 0 else f"(${-v:,})")),
    "exponents": text("a,b,c", lines(",", "{:+.8E}".format)),
    "Fortran": text("a b c", lines(" ", lambda v: f"{v:.8E}".replace("E", "D"))),
    "percent": text("a,b,c", lines(",", lambda v: f"{100 * v:.0f}%")),
    "R's row names": text('"a","b","c"', [f'"car {i}",{line}' for i, line in enumerate(lines())]),
    "filtered index": text(",a,b,c", [f"{i * i},{line}" for i, line in enumerate(lines())]),
    "two-level index": text(",,a,b,c", [f"{i // 4},{i * i},{line}" for i, line in enumerate(lines())]),
    "re-read index": text("Unnamed: 0,a,b,c", [f"{i * i},{line}" for i, line in enumerate(lines())]),
    "clock": text("s,a,b,c", [f"{i / 10},{line}" for i, line in enumerate(lines())]),
    "identifiers": text("user_id,a,b,c", [f"{i * 7919 % 101},{line}" for i, line in enumerate(lines())]),
    "compact dates": text("date,a,b,c", [f"{20240101 + i * 100},{line}" for i, line in enumerate(lines())]),
    "text with separators": text("note,a,b,c", [f'"x; y|z\n1 2 3, ""q""",{line}' for line in lines()]),
}
ENCODED = {
    "utf-8-sig": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "carriage returns": CLEAN.replace("\n", "\r").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped({"data.csv": CLEAN}),
}


@pytest.mark.parametrize("case", [*NAMED, *ENCODED])
def test_reads_the_same_numbers(case):
    batches = load_bytes(ENCODED.get(case) or NAMED[case])
    assert batches.summary.columns == ("a", "b", "c")
    np.testing.assert_allclose(batches.values, VALUES, rtol=1e-14)
    assert batches.table.rows_dropped.sum() == 0


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (text(lines()), ("column_1", "column_2", "column_3")),
        (text(lines(" ", lambda v: str(v).replace(".", ","))), ("column_1", "column_2", "column_3")),
        (text([f"site {i}, {line}" for i, line in enumerate(lines(", "))]), ("column_2", "column_3", "column_4")),
        (text([f"site {i}\t{line}" for i, line in enumerate(lines("\t"))]), ("column_2", "column_3", "column_4")),
        (text(["2024-01-31 " + line for line in lines(" ", "{:,}".format)]), ("column_2", "column_3", "column_4")),
        (text("My data", lines()), ("column_1", "column_2", "column_3")),
        (text("0,1,2", lines()), ("0", "1", "2")),
        (text(",0,1,2", [f"{i},{line}" for i, line in enumerate(lines())]), ("0", "1", "2")),
        (text("x,x,X", lines()), ("x", "x_2", "X")),
        (text("Na,K,Ca", lines()), ("Na", "K", "Ca")),
        (text([f"r{i},{line}" for i, line in enumerate(lines())]), ("column_2", "column_3", "column_4")),
    ],
)
def test_headers(content, columns):
    batches = load_bytes(content)
    assert batches.summary.columns == columns
    np.testing.assert_array_equal(batches.values, VALUES)


@pytest.mark.parametrize("word", ["", "NA", "n/a", "NaN", "null", "None", "-", "?", "#N/A", "#WERT!", "-Inf", "1e999"])
@pytest.mark.parametrize("header", [["a,b,c"], []])
def test_missing_values_are_dropped_and_counted(word, header):
    batches = load_bytes(text(header, f"{word},1.5,2.5", lines(), f"1.5,2.5,{word}"))
    np.testing.assert_array_equal(batches.values, VALUES)
    assert batches.table.rows_dropped.tolist() == [2]


def test_a_row_of_missing_values_is_not_a_blank_row():
    assert load_bytes(text("a,b,c", "NA,NA,NA", lines(), "", ",,", "NA,NA,NA")).table.rows_dropped.tolist() == [2]


def test_a_first_row_with_words_and_a_gap_is_not_a_header():
    batches = load_bytes(text("north,ok,new,1.5,NA,NA", ["north,ok,new," + line for line in lines()]))
    assert (batches.summary.columns[0], batches.table.rows_dropped.tolist()) == ("column_4", [1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        ("a,b,c\n", "no rows"),
        (text("a,b,c", lines()[:4], "1.5,2.5", lines()[4:]), "line 6 is incomplete"),
        (text("a,b,c", "1.5,2.5", lines()), "line 2 is incomplete"),
        (text("1.5,2.5", lines()), "line 1 is incomplete"),
        (text("a,b,c", lines(), "1,5,2,5,3"), "line 14 has 5 fields"),
        (text("a,b,c", "x,y,1.5", lines()), "line 2, column `a`: `x`"),
        (text("a,b,c", lines(), "x,y,z", lines()), "holds 2 tables.*--table N"),
        (text("a,b,c", lines(), "bad,bad,bad", lines()), "line 14, column `a`: `bad`"),
        (text("1.O5,2.5,3.5", lines()), "line 1 mixes words and numbers.*--header"),
        (text("2019,2020,2021", lines()), "line 1 is all numbers.*--header"),
        (text("a,b,c", "<0.1,<0.2,<0.3", lines()), "line 2, column `a`: `<0.1`"),
        (text("<0.1,<0.2,3.5", lines()), "line 1, column `column_1`: `<0.1`"),
        (text("x", "1,5", "-2,25", "3,75"), "one column with decimal commas"),
        (text("id,a,b", "1,0.5,2,797.68", "2,0.7,1,019.40"), "header on line 1 has 3 fields"),
        (text("a,b", lines()), "header on line 1 has 2 fields"),
        (text("a,b,c,d,e", lines()), "line 1 looks like a header of 5 fields"),
        (text("a,b,c,note", [line + ",ok" for line in lines()], '1,2,3,"oops', "4,5,6,ok"), "line 14 has a quot"),
        (text("a;b", "1,234;7", "950;3", "2,500;4"), "`1,234` may have decimals or thousands.*--decimal"),
        (text("a;b", "1.234;7", "950;3", "2.500;4"), "`1.234` may have decimals or thousands"),
        (text("a;b", "1.5;7", "2,5;3", "3.5;4"), "line 3, column `a`: `2,5`.*--decimal"),
        (text("a,b", "5%,7", "12,3", "7%,4"), "line 3.*no percent sign"),
        (text("a,b,c", [line + " kg" for line in lines()]), "column `c`.*text beside the number"),
        (text("a,b", "x,y", "z,w"), "no numeric columns"),
        (zipped({"word/document.xml": "", "[Content_Types].xml": ""}), "office document"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "holds 2 files"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "workbook"),
        (b"%PDF-1.7", "PDF"),
        ('{"a": 1, "b": {"0": 2}}', "JSON file holds one object"),
        ("<!DOCTYPE html><html>", "HTML"),
        (bytes(range(256)) * 4, "binary"),
        (gzip.compress(CLEAN.encode())[:-12], "gzip file is damaged or cut short"),
        ("1," * 2**22, "line 1 is longer than the limit"),
        (text(",".join(f"c{i}" for i in range(1001)), ",".join(["1.5"] * 1001)), "limit is 1,000"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        load_bytes(content)


@pytest.mark.parametrize(
    ("content", "options", "first_row"),
    [
        (text("a;b", "1,234;7", "950;3"), {"decimal": ","}, [1.234, 7]),
        (text("a;b", "1,234;7", "950;3"), {"decimal": "."}, [1234, 7]),
        (text("a;b", "1.234;7,5", "950;3"), {}, [1234, 7.5]),
        (text("2019,2020,2021", lines()), {"header": True}, VALUES[0]),
        (text("2019,2020,2021", lines()), {"header": False}, [2019, 2020, 2021]),
        (text("1,2,9", "a,b,c", lines()), {"skip_rows": 1}, VALUES[0]),
        (text("a:b:c", lines(":")), {"delimiter": ":"}, VALUES[0]),
    ],
)
def test_flags_and_other_columns_settle_ambiguity(content, options, first_row):
    np.testing.assert_array_equal(load_bytes(content, **options).values[0], first_row)


def test_a_legacy_code_page_is_read_with_a_warning_until_it_is_named():
    content = CLEAN.replace("a,", "длина,").encode("cp1251")
    guessed, named = load_bytes(content), load_bytes(content, encoding="cp1251")
    np.testing.assert_array_equal(guessed.values, VALUES)
    assert "--encoding" in guessed.summary.warnings[0]
    assert (named.summary.columns[0], named.summary.warnings) == ("длина", ())


def test_a_partly_numeric_column_is_not_skipped_in_silence():
    content = text("a,b,c,level", [f"{line},{'0.5' if i % 3 == 0 else 'below LOD'}" for i, line in enumerate(lines())])
    assert "`level` was skipped as text" in load_bytes(content).summary.warnings[0]


@pytest.mark.slow
def test_types_are_not_guessed_from_the_first_rows():
    early = text("a,b,c", [f"{i % 7},,{i % 5}.5" for i in range(200)] * 6000)  # past PyArrow's first block
    assert load_bytes(early + "0.25,3,1\n").values.tolist() == [[0.25, 3, 1]]
    with pytest.raises(InputError, match="line 1200002, column `c`: `l`"):
        load_bytes(early + "0.25,3,l\n")


def test_a_long_column_is_not_judged_by_its_start():
    rows = ["1.5,2.5,pending,north"] * 3_000 + ["1.5,2.5,0.5,south"] * 30_000
    with pytest.raises(InputError, match="line 2, column `c`: `pending`"):
        load_bytes(text("a,b,c,site", rows))
    assert load_bytes(text("a,b,c,site", rows[3_000:])).summary.skipped_columns == {"site": "not numeric"}


def test_a_clean_file_is_converted_by_pyarrow(monkeypatch):
    monkeypatch.setattr(body, "_from_records", lambda *_: pytest.fail("read row by row"))
    (table,) = File("data", content=CLEAN.encode()).read(batching_of())
    np.testing.assert_array_equal(np.transpose([column.values for column in table.columns]), VALUES)


def test_an_odd_line_slows_only_its_own_block_and_other_columns_are_not_kept(monkeypatch):
    monkeypatch.setattr(body, "_BLOCK_BYTES", 2000)
    split, by_rows = [], body._from_records
    monkeypatch.setattr(body, "_from_records", lambda rows, fields: split.extend(rows) or by_rows(rows, fields))
    rows = [line + ",text" for line in lines()] * 200
    content = text("a,b,c,d", rows, "# a comment", "", rows, "1,2,N/A,text,", rows)
    (table,) = File("data", content=content.encode()).read(batching_of(columns=("a", "c")))
    assert 0 < len(split) < 150 and table.rows == 7201 and table.origins.lines[-1] == 7204
    assert [column.values is None for column in table.columns] == [False, True, False, True]
    np.testing.assert_array_equal(table.columns[2].values, np.insert(np.tile(VALUES[:, 2], 600), 4800, np.nan))


@pytest.mark.parametrize("block", [30, exhaustive(100), 333])
@pytest.mark.parametrize("case", NAMED)
def test_blocks_may_be_cut_anywhere(monkeypatch, case, block):
    whole = load_bytes(NAMED[case])
    monkeypatch.setattr(body, "_BLOCK_BYTES", block)
    cut = load_bytes(NAMED[case])
    assert cut.summary == whole.summary and np.array_equal(cut.values, whole.values)


def test_a_blank_line_at_the_end_of_a_block_still_parts_two_tables(monkeypatch):
    table = text("a,b", [f"{row * row % 7}.5,{row * row % 11}.5" for row in range(8)])
    monkeypatch.setattr(body, "_BLOCK_BYTES", 0)  # a line to a block
    assert len(load_bytes(f"{table}\n{table}", table=1).values) == 8
