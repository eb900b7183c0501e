"""The layouts of real programs: an example of each kind, and variations of it."""

import numpy as np
import pandas as pd
import pytest

from ellipcli.batching.passes.loading import load_source
from ellipcli.errors import InputError
from ellipcli.reading.sources import find_sources
from tests.helpers import DATA, batching_of, draw, load_bytes
from tests.reading.test_text_files import text

EXPORTS = DATA / "exports"
VALUES = (draw("t", 3, 30)[0] * [1, 30, 200]).round(2)
DAYS = pd.bdate_range("2025-03-03", periods=30).strftime("%Y-%m-%d").tolist()
ITEMS = [f"part {'abcdef'[i % 6]}" for i in range(30)]
SUMS = ",".join(f"{total:.2f}" for total in VALUES.sum(axis=0))


def rows(*before, after=(), form="{}", separator=",", values=VALUES):
    cells = zip(*before, *([form.format(value) for value in column] for column in values.T), *after, strict=True)
    return [separator.join(map(str, row)) for row in cells]


def load_export(name, **options):
    (source,) = find_sources([str(EXPORTS / name)], batching_of(**options))
    return load_source(source, batching_of(**options))


@pytest.mark.parametrize(
    ("name", "columns", "count"),
    [
        ("padded.csv.xz", "a,b,c", 200),
        ("period.parquet", "a,b,c", 600),
        ("numeric_tickers.csv", "7203,6758,9984", 250),
        ("year_header.csv", "2019,2020,2021", 40),
        ("code_row.csv", "RPI,INDPRO,PAYEMS", 200),
        ("total_row.csv", "x,y,z", 40),
        ("commented_row.csv", "x,y,z", 40),
        ("bands_and_lists.csv", "x,y", 40),
        ("complex.csv", "hh[re],hh[im],hv[re],hv[im],vv[re],vv[im],az,el", 150),
        ("sorted_time.csv", "thickness,age", 40),
        ("subject_ids.csv", "x,y", 40),
        ("nbsp_label.csv", "x,y,z", 40),
        ("yfinance.csv", "Close,High,Low", 40),
        ("yfinance_by_ticker.csv", "AAA,BBB,CCC", 250),
        ("toa5.dat", "AirT_Avg,SoilT_Avg,Wind_Avg", 40),
        ("terminal_style.csv", "AAA US Equity,BBB US Equity,CCC US Equity", 39),
        ("scope_two_headers.csv", "1,2", 40),
        ("comment_prose.txt", "column_1,column_2,column_3", 40),
        ("all_na_column.csv", "x,y,z", 40),
        ("labview.lvm", "ax,ay,az", 40),
        ("scope_rigol.csv", "CH1,CH2", 40),
        ("stats_above_header.csv", "cond,oxygen,temp", 40),
        *((name, "x,y,z", 40) for name in ("psql.txt", "mysql.txt", "commented.arff", "ctrl_z.csv")),
        ("stars.csv", "Jan,Feb,Mar", 40),
        ("arrays.jsonl", "column_1,column_2,column_3,column_4,column_5", 200),
    ],
)
def test_an_export_gives_its_columns_and_rows(name, columns, count):
    batches = load_export(name)
    assert (",".join(batches.summary.columns), batches.table.n.tolist()) == (columns, [count])
    assert batches.table.rows_dropped.sum() == (name in ("terminal_style.csv", "stars.csv"))


@pytest.mark.parametrize(("name", "words"), [("total_row.csv", "`Total 2025`"), ("commented_row.csv", "`#bad`")])
def test_a_row_that_is_left_out_is_named(name, words):
    assert words in " ".join(load_export(name).summary.notes)


def test_a_sorted_column_that_is_taken_for_the_time_gets_a_warning():
    assert "`time`" in load_export("sorted_time.csv").summary.warnings[0]


@pytest.mark.parametrize("name", ["total_row.csv", "commented_row.csv"])
def test_marked_rows_can_be_kept(name):
    kept = load_export(name, keep_marked_rows=True)
    assert (kept.summary.rows, kept.summary.warnings, load_export(name).summary.lines_skipped) == (41, (), 1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("second_stream_damaged.csv.bz2", "damaged"),
        ("int128.parquet", "unsupported type.*more than 64 bits"),
        ("two_tables.csv", "2 tables .1: 240 rows.*--table N"),
        ("two_tables_excel.csv", "2 tables .1: 240 rows.*--table N"),
    ],
)
def test_an_export_is_refused_with_its_cause(name, message):
    with pytest.raises(InputError, match=message):
        load_export(name)


def test_options_reach_into_exports():
    assert [load_export("two_tables_excel.csv", table=table).summary.rows for table in (1, 2, "all")] == [240, 20, 260]
    assert load_export("period.parquet", by="month").table.label[0] == "2020-01"
    assert load_export("struct_by.parquet", by="s.site").table.n.tolist() == [20, 20]
    assert load_export("complex.csv", columns=("hv", "az")).summary.columns == ("hv[re]", "hv[im]", "az")
    assert load_export("subject_ids.csv", columns=("zip", "x")).summary.columns == ("zip", "x")


ABC = {
    "total by name": text("item,a,b,c", rows(ITEMS), "Grand Total,1,2,3"),
    "total after a gap": text("day,a,b,c", rows(DAYS), "", "TOTAL (March),1,2,3", "Mean,1,2,3", "Std. dev.,1,2,3"),
    "total without a label": text("a,b,c", rows(), SUMS),
    "total on top": text("item,a,b,c", f"Total,{SUMS}", rows(ITEMS)),
    "subtotal": text(
        "item,a,b,c", rows(ITEMS)[:9], "North Total," + ",".join(map(str, VALUES[:9].sum(axis=0))), rows(ITEMS)[9:]
    ),
    "commented number": text("a,b,c", rows()[:9], "#1.5,2.5,3.5", rows()[9:]),
    "commented date": text("day,a,b,c", "#2025-01-01,9,9,9", rows(DAYS), "// 2025-06-01,9,9,9"),
    "codes under dates": text("day,a,b,c", "tcode,5,5,2", rows(DAYS)),
    "two rows of codes": text("item,a,b,c", "Factors:,1,1,0", "Transform:,5,5,2", rows(ITEMS)),
    "summaries above": text("Export", "min,1.5,2.5,3.5", "max,4.5,5.5,6.5", "item,a,b,c", rows(ITEMS)),
    "settings above": text("Gain:;1;1;2", "Offset:;0.5;0;0", "Rate:;9;9;9", "item;a;b;c", rows(ITEMS, separator=";")),
    "index line": text("Price,a,b,c", "Ticker,X,X,X", "Name,,,", rows(ITEMS)),
    "three levels": text("k,Q,Q,Q", "l,a,b,c", "m,Z,Z,Z", "Date,,,", rows(DAYS)),
    "logger": text('"TOA5","s","CR6"', "TIMESTAMP,a,b,c", "TS,Volts,Deg C,%", ",Min,Avg,Smp", rows(DAYS)),
    "logger without a title": text("TIMESTAMP,a,b,c", "TS,lux,lux,kPa", ",Avg,Avg,Avg", rows(DAYS)),
    "terminal": text("From,1/2/2024,,", ",,,", ",a,b,c", ",Bid,Bid,Bid", ",USD,USD,USD", "Dates,B,B,B", rows(DAYS)),
    "terminal, names last": text(",X Index,X Index,X Index", "Dates,a,b,c", rows(DAYS)),
    "remarks never made": text("a,b,c,Notes", rows()),
    "instrument": text(
        *("Instrument\t", "Channels\t3\t\t\t", "Y_Unit\tVolts\tVolts\tVolts", "X0\t0\t0\t0", "Delta_X\t1\t1\t1"),
        *("***End***\t", "X_Value\ta\tb\tc\tComment"),
        rows(np.arange(30) / 8, separator="\t"),
    ),
    "scope with a counter": text("X,a,b,c,Start,Increment,", "Sequence,Volt,Volt,Volt,-3e-3,5e-6", rows(range(30))),
    "scope": text("a,b,c,Start,Increment", "V,V,V,-3e-3,5e-6", rows()),
    "psql with borders": text(
        "+---+---+---+", "| a | b | c |", "+===+===+===+", [f"| {r} |" for r in rows(separator=" | ")]
    ),
    "psql with a label": text(
        " n | a | b | c", "---+---+---+---", rows(ITEMS, separator=" | "), "(30 rows)", "Time: 1 ms"
    ),
    "mysql with a count": text(
        "| a | b | c |",
        "+--+--+--+",
        [f"| {r} |" for r in rows(separator=" | ")],
        "+--+--+--+",
        "30 rows in set (0.01 sec)",
    ),
    "markdown": text("| a | b | c |", "|---|---:|---|", [f"| {row} |" for row in rows(separator=" | ")]),
    "sql server": text("a b c", "----- ----- -----", rows(separator="  "), "", "(30 rows affected)"),
    "arff with quotes": text(
        *(
            "@RELATION 'x y'",
            "@ATTRIBUTE 'the name' string",
            *(f"@ATTRIBUTE {name} NUMERIC" for name in "abc"),
            "@DATA",
        ),
        rows(["'x, y'"] * 30),
    ),
    "arff with comments": text(
        "%", "@relation r", [f"@attribute '{name}' real" for name in "abc"], "", "@data", "%1,2,3", rows(), "%end"
    ),
    "DOS mark on its own line": text("a,b,c", rows()).replace("\n", "\r\n") + "\x1a",
    "DOS marks as padding": text("a,b,c", rows())[:-1] + "\x1a" * 50,
    "empty column": text("a,none,b,c", [row.replace(",", ",NA,", 1) for row in rows()]),
    "column of NaN": text("a,b,c,none", rows(after=[["NaN", "NA", ""] * 10])),
    "bands": text("age,a,b,c", rows(["20-", "30-", "40+"] * 10)),
    "lists": text("ids,refs,a,b,c", rows(['"101,202,303"', '"404,505,606"'] * 15, ["3", "11", '"1,2"'] * 10)),
    "patients": text("Patient,postcode,a,b,c", rows(np.arange(30) * 7919 % 101, 1000 + np.arange(30) * 31 % 97)),
    "subjects": text("USUBJID,Participant_No,a,b,c", rows(np.arange(30) * 7919 % 101, np.arange(30) * 31 % 97)),
    "footnote": text("a,b,c", rows(), "Source: our own figures, rounded"),
    "padded footnotes": text("day,a,b,c", rows(DAYS), "Provisional,,,", ",,,", "Copyright 2025,,,"),
    "percent comments": text("% run 4", "% a b c", rows(separator=" ")[:5], "% paused", rows(separator=" ")[5:]),
}
OTHER_NAMES = {
    "tickers over dates": (text("day,600519,1,858", rows(DAYS)), "600519,1,858"),
    "tickers over an index": (text(",7203,6758,9984", rows(DAYS)), "7203,6758,9984"),
    "years over labels": (text("country,2022,2021,2020", rows(ITEMS)), "2022,2021,2020"),
    "years below a title": (text("Sales", "", "shop,1990,1995,2000", rows(ITEMS)), "1990,1995,2000"),
    "joined levels": (text("Price,Low,Low,High", "Ticker,A,B,A", "Date,,,", rows(DAYS)), "Low A,Low B,High A"),
    "merged cells": (text(",North,,South", "day,x,y,x", rows(DAYS)), "North x,North y,South x"),
    "channels": (text("t,1,2,4", "s,mV,mV,mV", rows(np.arange(30) / 8)), "1,2,4"),
    "channels without a clock": (text("1,2,3", "Volt,Volt,Ampere", rows()), "1,2,3"),
    "prose beside the data": (text("# Made by us", rows(separator=" ")), "column_1,column_2,column_3"),
    "a title in a comment": (text("# Roof station log", "# v2", rows(separator=" ")), "column_1,column_2,column_3"),
}


@pytest.mark.parametrize("case", [*ABC, *OTHER_NAMES])
def test_a_variation_gives_the_same_numbers_and_counts_every_line(case):
    content, names = OTHER_NAMES.get(case) or (ABC[case], "a,b,c")
    batches = load_bytes(content)
    assert (",".join(batches.summary.columns), batches.summary.rows) == (names, 30)
    np.testing.assert_array_equal(batches.values, VALUES)
    named = not names.startswith("column_")
    assert batches.summary.lines_skipped == len(content.rstrip("\x1a").splitlines()) - 30 - named


@pytest.mark.parametrize(
    "labels",
    [
        ["Total", "men", "women"] * 10,
        ["men", "women", "Total"] * 10,
        [*ITEMS[:9], "Total Recall", *ITEMS[10:]],
        [f"#{i * 7919 % 4096:03x}" for i in range(30)],
        [*ITEMS[:9], "#1 Crush", '"#hashtag"', *ITEMS[11:]],
        [*ITEMS[:29], "Max"],
    ],
    ids=lambda labels: labels[9] + labels[-1],
)
def test_labels_that_only_look_marked_stay(labels):
    np.testing.assert_array_equal(load_bytes(text("name,a,b,c", rows(labels))).values, VALUES)


OTHER = VALUES[:12] * 2
SECOND_TABLES = {
    "another header": text("a,b,c", rows(), "", "d,e,f", rows(values=OTHER)),
    "no gap": text("a,b,c", rows(), "d,e,f", rows(values=OTHER)),
    "the same header after a gap": text("a,b,c", rows(), "", "a,b,c", rows(values=OTHER)),
    "a padded title": text("n,a,b,c", rows(ITEMS), "Yearly,,,", "n,a,b,c", rows(ITEMS[:12], values=OTHER)),
    "wider and longer": text("a,b,c", rows(), "", "Details", "n,d,e,f", rows(ITEMS[:12], values=OTHER) * 9),
    "a heading alone": text("a,b,c", rows(), "After the repair", rows(values=OTHER)),
    "other years": text("n,2001,2002,2003", rows(ITEMS), "", "n,2004,2005,2006", rows(ITEMS[:12], values=OTHER)),
}


@pytest.mark.parametrize("case", SECOND_TABLES)
def test_two_tables_are_never_read_as_one(case):
    with pytest.raises(InputError, match=r"holds 2 tables \(1: 30 rows.*--table N"):
        load_bytes(SECOND_TABLES[case])
    np.testing.assert_array_equal(load_bytes(SECOND_TABLES[case], table=1).values, VALUES)
    np.testing.assert_array_equal(load_bytes(SECOND_TABLES[case], table=2).values[:12], OTHER)


def test_many_rows_with_words_for_dates_are_data():
    content = text("when,a,b,c", rows(["January"] * 8 + DAYS[8:]))
    np.testing.assert_array_equal(load_bytes(content).values, VALUES)
    assert "line 2 (`Transform:`)" in load_export("code_row.csv").summary.notes[1]
    assert load_export("code_row.csv", keep_marked_rows=True).summary.rows == 201


def test_rows_below_a_table_are_refused_and_other_numbers_get_a_warning():
    interrupted = text("a,b,c", rows(), "sensor restarted", rows()[:2])
    with pytest.raises(InputError, match=r"but line 33 is like its rows.*--table 1"):
        load_bytes(interrupted)
    assert load_bytes(interrupted, table=1).summary.rows == 30
    for footer in ("Mean,1,2,3", "Pages:,1,2,3"):
        assert load_bytes(text("item,a,b,c", rows(ITEMS), "", "Notes", footer)).summary.rows == 30
    (warning,) = load_bytes(text("a,b,c", rows(), "sensor restarted", "code,17")).summary.warnings
    assert "end above line 32 (`sensor restarted`)" in warning


@pytest.mark.parametrize("stars", ["**", "********"])
def test_stars_are_missing(stars):
    assert load_bytes(text("a b c", rows(separator=" "), f"1.5 {stars} 2.5")).table.rows_dropped.tolist() == [1]


@pytest.mark.parametrize("space", ["\u202f", " \u200b"])
def test_spaces_that_look_alike_make_one_label(space):
    assert len(load_bytes(text("batch,a,b,c", rows(["Line A", f"Line{space}A"] * 15))).table) == 1


@pytest.mark.parametrize("name", ["survival time", "day"])
def test_a_sorted_duration_is_not_skipped_in_silence(name):
    summary = load_bytes(text(f"{name},a,b,c", rows(np.arange(30) ** 2 + 40))).summary
    assert f"`{name}` was skipped as a clock" in summary.warnings[0]


@pytest.mark.parametrize(
    ("spell", "separator"),
    [
        (lambda z: f" ({z.real:.18e}{z.imag:+.18e}j)", " "),
        (lambda z: f"({z.real}+{z.imag}j)", ","),
        (lambda z: f"{z.real}{z.imag:+}i", ","),
        (lambda z: f"{z.real} {'-+'[z.imag >= 0]} {abs(z.imag)}i", "\t"),
        (lambda z: str(z) if z.imag else str(z.real), ";"),
    ],
)
def test_complex_numbers_in_any_spelling(spell, separator):
    parts = np.column_stack([VALUES, VALUES[::-1, 0]])
    parts[3, 0] = parts[5, 1] = 0
    lines = [separator.join(map(spell, row)) for row in parts.view(complex).tolist()]
    np.testing.assert_array_equal(load_bytes(text(lines)).values, parts)
    with pytest.raises(InputError, match=r"line 32, column `u`: `1.5k` is not a complex number"):
        load_bytes(text(f"u{separator}v", lines, f"1.5k{separator}1"))
