"""Each rule that tells a text file's rows from its other lines, and that finds its encoding."""

import numpy as np
import pytest

from ellipcli import InputError
from ellipcli.reading.text import body, delimited, encoding
from ellipcli.reading.text.arff import as_csv
from tests.helpers import Saying, batching_of
from tests.reading.test_header_rules import DATES, ROWS, SITES, rows

NUMBERS, LABELLED = "a,b,c\n" + ROWS, "site,a,b\n" + SITES


def pages(text, **options):
    return delimited.read(text.encode(), batching_of(**options), [])


def read(text, **options):
    (table,) = pages(text, **options)
    return table


def account(text, **options):
    """The number of rows, and that of each kind of skipped line."""
    table = read(text, **options)
    return {"rows": table.rows} | {kind.name.lower(): count for kind, count in table.skipped_lines.items() if count}


def refusal(text, **options):
    with pytest.raises(InputError) as error:
        pages(text, **options)
    return str(error.value)


def test_a_file_of_nothing_but_spaces_is_empty():
    assert refusal("") == refusal(" \n\t\n") == "the file is empty"


def test_a_line_that_declares_the_separator_is_heeded_and_counted():
    table = read("sep=:\n" + NUMBERS.replace(",", ":"))
    assert ([column.name for column in table.columns], table.origins.lines[0]) == (["a", "b", "c"], 3)
    assert len(read("sep=:\n" + NUMBERS, delimiter=",").columns) == 3
    assert len(read("x" * 300 + "\nsep=:\n" + NUMBERS.replace(",", ":"), skip_rows=1).columns) == 3


def test_a_preamble_of_any_length_is_looked_past():
    assert account("a note\n" * 95 + "1 2\n" * 2 + "a note\n" * 200 + NUMBERS) == {"rows": 12, "above": 297}


def test_comments_are_told_from_rows_that_only_start_with_a_mark():
    assert account(NUMBERS + "# note\n" + ROWS) == account(NUMBERS + "# x,y,z\n" + ROWS) == {"rows": 24, "comment": 1}
    assert account(NUMBERS + "# 1,2\n" + ROWS) == {"rows": 24, "comment": 1}
    assert account(NUMBERS + "#1,2,3\n" + ROWS) == {"rows": 24, "commented_row": 1}
    assert (
        account(NUMBERS + "#N/A,2,3\n")
        == account(LABELLED + "#7,2,3\n")
        == account(LABELLED + '"#x",2,3\n')
        == {"rows": 13}
    )
    assert account("colour,a,b\n" + rows("#f{i},{y},{z}", 6) + rows("s,{y},{z}", 6) + "#ab,,\n") == {"rows": 13}
    assert account(LABELLED + "#x,2,3\n" * 2 + "# note\n" * 9 + SITES) == {"rows": 24, "commented_row": 2, "comment": 9}
    assert account(NUMBERS + "#1,2,3\n" * 9 + ROWS) == {"rows": 24, "commented_row": 9}


def test_a_row_of_dashes_is_one_of_gaps_and_a_rule_is_not():
    assert account(NUMBERS + "--,--,--\n" + ROWS) == {"rows": 25}
    assert account(NUMBERS + "----,-,=\n" + ROWS) == {"rows": 24, "blank": 1}


def test_a_repeated_header_is_skipped_even_if_it_has_numbers_or_a_separator_at_its_end():
    assert account(NUMBERS + "a,b,c,\n" + ROWS) == {"rows": 24, "header": 1}
    years = "site,2019,2020\n"
    assert account(years + SITES + years + SITES) == {"rows": 24, "header": 1}
    assert account((years + SITES + years + SITES).replace(",", "\t"), delimiter="space") == {"rows": 24, "header": 1}


def test_in_a_table_of_words_no_line_ends_the_table():
    assert account("a,b\nc,d\ne,f\ng,\nTotal,h\n") == {"rows": 4}


def marked(text):
    found = read(text).marked_rows
    return found.summaries | found.likely_totals, found.possible_totals


def test_a_label_makes_a_summary_only_of_a_row_that_no_data_follow():
    assert marked(LABELLED + "Total,1,2\n\n# note\nMean,1,2\n") == ({14: "Total", 17: "Mean"}, {})
    assert marked(LABELLED + "Total,1,2\n# note\n" + SITES) == ({}, {14: "Total"})
    assert (
        marked(LABELLED + "Total,1,2\nSource 1,,\n")[0]
        == marked(LABELLED + "Total,1,2\nPages:,1\n")[0]
        == {14: "Total"}
    )
    assert marked(LABELLED + "Total,1,2\n" + SITES + "Total,1,2\n") == ({}, {14: "Total", 27: "Total"})
    assert marked(LABELLED + "Total,,\n" + SITES) == ({}, {})


def test_a_word_that_may_be_a_name_needs_another_summary_beside_it():
    assert marked(LABELLED + "Max,1,2\n") == ({}, {14: "Max"})
    assert marked(LABELLED + "Min,1,2\nMax,1,2\n") == ({14: "Min", 15: "Max"}, {})


def test_a_summary_may_be_labelled_in_a_last_column_that_is_otherwise_empty():
    assert marked("a,b,note\n" + rows("{y},{z},") + "1,2,Total\n") == ({14: "Total"}, {})
    assert marked("site,a,b,note\n" + rows("s,{y},{z},") + "Total,1,2,checked\n") == ({14: "Total"}, {})
    assert marked("a,b,kind\n" + rows("{y},{z},part") + "1,2,Total\n") == ({}, {})
    assert marked("a,note\n" + rows("{y},") + "1,Total\n") == ({}, {})


def test_a_title_or_a_header_of_the_tables_width_ends_it():
    ends = {"rows": 12, "below": 1}
    assert (
        account(NUMBERS + "Source,,\n")
        == account(NUMBERS + "p,q,r\n")
        == account("day,a,b\n" + DATES + "Source,,\n")
        == ends
    )
    assert account(LABELLED + "\nSource,,\n") == account(LABELLED + "\n7,note,\n") == ends | {"blank": 1}
    assert account(LABELLED + "\n# note\nSource,,\n") == ends | {"blank": 1, "comment": 1}
    assert account(LABELLED + "Page two,,\nsite,a,b\n") == {"rows": 12, "below": 2}


def test_a_row_with_typos_or_gaps_does_not_end_the_table():
    for row in ("west,,", "west,oops,", "west,oops,oops", "west,oops,1"):
        assert account(LABELLED + row + "\n" + SITES) == {"rows": 25}, row
    assert (
        account(NUMBERS + "7,,\n")
        == account(NUMBERS + "p,q,1 kg\n")
        == account("a\n" + rows("{x}") + "oops\n")
        == {"rows": 13}
    )
    assert account(LABELLED + "# note\nwest,,\n") == {"rows": 13, "comment": 1}
    assert account(LABELLED + "\ns1,1,2\n# note\nwest,,\n") == {"rows": 14, "blank": 1, "comment": 1}


def test_prose_of_another_width_ends_the_table():
    for text in (
        NUMBERS + "Source: 2024\n",
        NUMBERS + "Page,1\n",
        LABELLED + "The end\n",
        LABELLED + "Pages:,1\n",
        NUMBERS + "The end",
    ):
        assert account(text) == {"rows": 12, "below": 1}, text
    assert account(LABELLED + "\nPage,1\n") == {"rows": 12, "blank": 1, "below": 1}
    assert refusal(NUMBERS + "\n7.5,2\n3,4\n5,6\n").startswith("the file holds 2 tables")


def test_a_row_that_is_cut_short_or_too_long_is_refused():
    assert refusal(LABELLED + "wes").startswith(
        "line 14, the last, is incomplete: it has 1 field where the table has 3."
    )
    assert refusal(NUMBERS + "1,2\n\n\n").startswith("line 14, the last, is incomplete")
    assert refusal(LABELLED + "west,1\n" + SITES).startswith("line 14 is incomplete: it has 2 fields")
    assert refusal(NUMBERS + "\n1,2\n" + ROWS).startswith("line 15 is incomplete")
    assert refusal(NUMBERS + "1,2,3,4\n" + ROWS).startswith("line 14 has 4 fields where the table has 3.")
    assert refusal(LABELLED + "Total,1,2,3\n").startswith("line 14 has 4 fields")


def test_only_numbers_below_the_table_get_a_warning():
    assert read(NUMBERS + "The end\n#,1\n").warnings == ()
    assert read(NUMBERS + "The end\nPages,3\n").warnings == (Saying("line 14 (`The end`)", "left out"),)


TWO_TABLES = NUMBERS + "\np,q\n" + rows("{x},{y}", 5)


def test_several_tables_are_listed_for_the_user_to_choose():
    listed = (
        "the file holds 2 tables (1: 12 rows from line 2, with `a`, `b` and `c`; "
        "2: 5 rows from line 16, with `p` and `q`). Choose one with --table N"
    )
    assert (
        refusal(TWO_TABLES)
        == refusal(TWO_TABLES, table=3)
        == listed + "; or, only if they are pages of one table, pass --table all"
    )
    assert refusal(ROWS, table=2) == Saying("1 table", "12 rows from line 1)", "--table N")


def test_only_the_chosen_table_must_have_the_named_columns():
    assert read(TWO_TABLES, table=2, by=("p",))["p"].labels is not None
    assert read(TWO_TABLES, table=1, by=("a",))["a"].labels is not None
    assert refusal(TWO_TABLES, by=("a",)).startswith("the file holds 2 tables")
    assert [page.name for page in pages(TWO_TABLES, table="all")] == ["table 1", "table 2"] and read(NUMBERS).name == ""


def test_rows_after_a_heading_keep_the_names_above_if_they_have_as_many_fields():
    def names(text, **options):
        return ["".join(column.name[0] for column in page.columns) for page in pages(text, table="all", **options)]

    assert names(NUMBERS + "\nPage two\n" + ROWS) == ["abc", "abc"]
    assert names(NUMBERS + "\nPage two\n" + rows("{x},{y},{z},{x}")) == ["abc", "cccc"]
    assert names(NUMBERS + "\np,q,r\n" + ROWS) == ["abc", "pqr"]


def test_lines_of_bare_separators_are_rows_only_for_a_baseline_and_not_above_a_footer():
    text = "a,b,c\n,,\n" + ROWS + ",,\n\n" + ROWS + ",,\n"
    assert account(text) == {"rows": 24, "in_header": 1, "blank": 3}
    assert account(text, accepting=True) == {"rows": 27, "blank": 1}
    assert account(text + "Total,1,2\n", accepting=True) == {"rows": 26, "blank": 2, "summary": 1}
    assert account(text + "The end\n", accepting=True) == {"rows": 26, "blank": 2, "below": 1}
    assert account("a,b,c\n,,\n" + ROWS, accepting=True) == {"rows": 13}


def as_text(text, **options):
    return [column.name for column in read(text, **options).columns if column.text]


def test_only_columns_that_surely_have_a_decimal_point_skip_the_careful_reading():
    assert as_text("a,b,c\n" + rows("{x},{i},") + "NA,1,\n") == ["c"]
    assert as_text("a,b\n" + rows("{i},{i}.234")) == as_text("a,b\n" + rows("{x},{i}"), decimal=",") == ["a", "b"]
    assert as_text("a,b\n" + rows("{i},{i}.234"), decimal=".") == as_text("a,b\n" + rows("{i},{i}") + "1,1.5\n") == []
    assert as_text("a;b\n" + rows("{x};{i}") + "1;1,5\n") == ["a", "b"]
    assert as_text("a;b;c\n" + rows("{x};x,y;{i}%")) == ["b", "c"]


def test_times_with_more_digits_than_a_float_are_kept_as_text():
    text = "time,when,id,step,x\n" + rows(
        "9234567890123456{i:02},17000000001234567{i:02},9234567890123456{i:02},{i},{x}"
    )
    assert as_text(text + "1,1,1,1,1\n") == ["time", "when"]


def test_a_column_that_is_not_chosen_is_still_read_if_it_may_be_the_time():
    table = read("a,b,c,d,e\n" + rows("{x},2024-01-{i:02},17000000{i:02},{y},{z}"), columns=("e",))
    assert [column.name for column in table.columns if column.skip] == ["d"]
    assert read("a;b;c\n" + rows("{i};{i},5;{i}"), columns=("c",)).decimal_hints.proven == {","}
    assert read(NUMBERS).decimal_hints.proven == {"."}


def test_only_an_unnamed_and_empty_last_column_is_a_margin():
    def margins(text):
        return [place for place, column in enumerate(read(text).columns) if column.is_margin]

    assert margins("a,b,\n" + rows("{x},{y},")) == margins(rows("{x},{y},")) == [2]
    assert margins(",a,b\n" + SITES) == [0]
    assert margins("a,b,c\n" + rows("{x},{y},")) == margins("a,b,\n" + rows("{x},{y},") + "1,2,3\n") == []


def test_a_quoted_field_may_span_lines_and_blocks(monkeypatch):
    monkeypatch.setattr(body, "_BLOCK_BYTES", 40)
    text = "note,a,b\n" + rows('"one,1,2\n3,4,5\ntwo",{y},{z}') + 'x",1,2\n' + rows('"p\nq",{y},{z}')
    assert read(text).origins.lines.tolist() == [*range(2, 38, 3), 38, *range(39, 63, 2)]
    monkeypatch.setattr(body, "_LONGEST_QUOTE", 1)
    assert read(text).rows == 25


def test_runs_of_spaces_part_fields_but_not_within_quotes():
    table = read("site  a   b\n" + rows(' "x  y"\t{y}  {z} '), delimiter="space")
    assert table["site"].text.raw[0].as_py() == "x  y" and table["b"].values[0] == 5.75


def test_arff_needs_its_relation_and_its_data_and_must_be_dense():
    head = b"@relation r\n@attribute a numeric\n@attribute 'b c' numeric\n"
    assert as_csv(head + b"@data\n1,2\n") == (head + b'"a","b c"\n1,2\n', 3)
    assert as_csv(head) is None and as_csv(b"a,b\n@data\n1,2\n") is None
    with pytest.raises(InputError, match="sparse ARFF"):
        as_csv(head + b"@data\n{0 1}\n")


def decoded(data):
    return encoding.to_utf8(data, None)[0].decode()


def test_bytes_that_are_no_utf_8_are_windows_1252_or_else_latin_1():
    for text, codec in (("Preis \u20ac;gr\u00f6\u00dfe\n", "cp1252"), ("Z\x81rich;\u00e9\n", "latin_1")):
        data, (warning,) = encoding.to_utf8((text + NUMBERS).encode(codec), None)
        assert data.decode() == text + NUMBERS and codec in warning


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_names_that_are_mostly_signs_are_not_taken_for_another_encoding(codec):
    text = "\u00b5g/m\u00b3\t\u00b1\t\u00b0C\n" + "1,5 \u20ac\t2,25\t\u00d8\n" * 9
    assert decoded(text.encode(codec)) == text


def test_utf_16_without_a_mark_is_told_by_its_zeros():
    assert decoded(NUMBERS.encode("utf-16-le")) == decoded(NUMBERS.encode("utf-16-be")) == NUMBERS
    assert decoded(NUMBERS.encode() + b"\0\n").startswith("a,b,c")
    for data in (b"\0" * 400, b"a\0" * 150 + b"\0\0" * 50):
        with pytest.raises(InputError, match="binary file"):
            decoded(data)


def test_a_line_is_refused_only_past_the_limit(monkeypatch):
    monkeypatch.setattr(encoding, "MAX_LINE_BYTES", 10)
    assert decoded(b"0123456789\n" * 5 + b"0123456789").count("\n") == 5
    with pytest.raises(InputError, match="line 3 is longer"):
        decoded(b"0123456789\n\n0123456789x\n")
    assert encoding.to_utf8(b"x" * 50, None, long_lines=True)[0] == b"x" * 50


def test_a_full_line_of_words_is_not_skipped_in_silence_if_there_is_said_to_be_no_header():
    assert read("a,b,c\n" + ROWS).rows == read("a,b,\n" + ROWS, header=False).rows == 12
    assert "line 1 is neither a header nor data" in refusal("a,b,c\n" + ROWS, header=False)


@pytest.mark.parametrize("block_bytes", [1, 7, 30])
def test_a_quoted_field_of_several_lines_may_lie_across_the_cut_between_blocks(monkeypatch, block_bytes):
    text = "note,a,b\n" + "".join(f'"one\ntwo\nthree {row}",{row}.5,2\n' for row in range(12))
    monkeypatch.setattr(body, "_BLOCK_BYTES", block_bytes)
    assert read(text).origins.lines.tolist() == list(range(2, 38, 3))
    monkeypatch.setattr(body, "_LONGEST_QUOTE", 1)
    assert read(text).origins.lines.tolist() == list(range(2, 38, 3))


def test_a_table_of_words_alone_ends_at_no_word():
    assert account("town,county\nAyr,Fife\nTotal,All\nEly,Kent\n") == {"rows": 3}


def test_columns_may_be_padded_with_any_spaces():
    padded = "a  b   c\n" + ROWS.replace(",", "   ").replace("\n", " \n ")
    assert [np.asarray(column.values).tolist() for column in read(padded).columns] == [
        np.asarray(column.values).tolist() for column in read(NUMBERS).columns
    ]


def test_a_row_of_dashes_is_one_of_missing_values_only_if_it_has_the_tables_width():
    assert [account(NUMBERS + line + ROWS)["rows"] for line in ("-,-,-\n", "-----\n", "===,===,===\n")] == [25, 24, 24]
