"""Cells, names and tables, which every reader shares."""

import numpy as np
import pyarrow as pa
import pytest

from ellipcli import InputError
from ellipcli.reading import spelling
from ellipcli.reading.cells import TextCells, matches
from ellipcli.reading.names import match, natural_order, tidy_label
from ellipcli.reading.origins import FileName, Origins
from ellipcli.reading.selection import key_names, label_names, reason_not_to_read
from ellipcli.reading.table import Column, Skip, Table, concatenate_tables
from ellipcli.reading.time_signs import is_time, like_unix_time
from tests.helpers import batching_of


def cells(*texts, missing=()):
    return TextCells(pa.chunked_array([texts]), missing)


def test_only_the_cells_that_are_asked_about_can_match():
    assert matches(pa.chunked_array([["a", "a", "b"]]), "a", among=np.array([True, False, True])).tolist() == [
        True,
        False,
        False,
    ]


def test_decorated_numbers_are_read_and_declared_codes_are_not():
    np.testing.assert_array_equal(
        cells("$5", "(2)", "12%", "7", "99", missing=["99"]).as_numbers("."), [5, -2, 0.12, 7, np.nan]
    )
    np.testing.assert_array_equal(cells("1.5", "n/a").as_plain_numbers(), [1.5, np.nan])
    assert cells("1.5", "1,234").as_plain_numbers() is None and cells("1.5", "2%").as_plain_numbers() is None


def test_the_digits_that_a_float_loses_are_kept_beside_it():
    long = cells("9007199254740993", "1700000000.123456789", "5", "9500000000000000001")
    lost = long.lost_digits(long.as_numbers("."))
    assert lost.tolist() == pytest.approx([1, 0.123456789 - 1700000000.123456789 % 1, 0, 0], abs=1e-15)
    assert cells("5").lost_digits(np.array([5.0])) is None


def test_what_a_single_cell_shows():
    assert spelling.is_missing("N/A") and spelling.is_missing("#DIV/0!") and not spelling.is_missing("#7")
    assert not spelling.is_number("1" * 401 + ",5") and spelling.is_number("1" * 401) and not spelling.is_number("nanj")
    assert [cell for cell in ("1.5", "0.123", "1.234", "1.5.2", "x") if spelling.proves_decimal_point(cell)] == [
        "1.5",
        "0.123",
    ]
    assert list(map(spelling.proven_mark, ["1.5", "1,5", "1,234", "x"])) == [".", ",", None, None]
    assert is_time("31.3.26") and not is_time("31.3")


def test_unix_times_are_known_in_four_units():
    values = [1.7e9, 1.7e12, 1.7e15, 1.7e18, 9e8, 5e9, 1e11, 5e18]
    assert list(filter(like_unix_time, values)) == values[:4]


def test_labels_and_file_names_are_taken_as_people_read_them():
    assert tidy_label(" a\u00a0b\u200b ") == "a b"
    assert sorted(["day-10", "day-2"], key=natural_order) == ["day-2", "day-10"]


def test_a_typed_name_means_itself_before_any_other_spelling():
    names = ["ab", "AB", "v[0]", "v[1]", "v[x", "vw[0]"]
    assert (match("AB", names), match("V", names)) == (["AB"], ["v[0]", "v[1]"])
    with pytest.raises(InputError, match="`Ab` could mean `ab` and `AB`"):
        match("Ab", names)


def test_a_column_named_batch_is_the_key_unless_it_has_another_use():
    names = ["Batch", "v", "k"]
    assert key_names(names, batching_of()) == ["Batch"]
    long_format = {"names_from": "batch", "values_from": "v"}
    assert [
        key_names(names, batching_of(**given)) for given in ({"pool": True}, {"exclude": ["batch"]}, long_format)
    ] == [[]] * 3
    assert label_names(names, batching_of(names_from="k", values_from="v")) == ["Batch", "k"]


def test_a_reader_passes_over_only_what_cannot_be_needed():
    def skipped(**options):
        names = ["a", "ab", "v", "when", "date"]
        return {name: reason for name in names if (reason := reason_not_to_read(name, batching_of(**options)))}

    assert skipped(columns=["AB", "v[0]"]) == {"a": Skip.NOT_CHOSEN, "when": Skip.NOT_CHOSEN}
    assert skipped(columns=["ab"], exclude=["a", "V"], time="when") == {"a": Skip.EXCLUDED}
    assert skipped(columns=["x"], names_from="a", values_from="v") == {}


def test_rows_of_text_have_lines_and_others_only_numbers_even_when_they_are_joined():
    text, parquet = Origins(2, np.array([5, 7]), files=(FileName("a.csv"),)), Origins(2, files=(FileName("b.parquet"),))
    joined = Origins.concatenate([text, parquet])
    assert [joined.locate(1), joined.take(slice(3, 4)).locate(0)] == ["a.csv, line 7", "b.parquet, row 2"]
    assert joined.locate_all() == "a.csv, lines 5 and 7 and b.parquet, rows 1 and 2"
    assert joined.as_records("pool")["source"].to_pylist() == ["a.csv"] * 2 + ["b.parquet"] * 2
    assert Origins(1).as_records("pool").to_pylist() == [{"source": "pool", "row": 1, "line": None}]


def test_joined_tables_keep_what_only_some_of_them_have():
    rich = Column("x", np.array([1.0]), lost_digits=np.array([3.0]), words=pa.chunked_array([["one"]]))
    special, plain = (
        Table([rich], Origins(1), all_measurements=True, unordered=True),
        Table([Column("x", np.array([2.0]))], Origins(1)),
    )
    joined = concatenate_tables([special, plain])
    assert (joined["x"].lost_digits.tolist(), joined["x"].words.to_pylist()) == ([3, 0], ["one", None])
    assert not joined.all_measurements and not joined.unordered
    assert concatenate_tables([plain, plain])["x"].words is None and concatenate_tables([plain]) is plain
