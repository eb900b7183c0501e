"""What a column of text is taken to hold, and when a row is a total."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from ellipcli import InputError
from ellipcli.batching.columns.record import ColumnKind, ColumnRecord, RecordedColumn
from ellipcli.batching.pieces.survey import _may_end_in_total
from ellipcli.batching.sightings import Sighting, add_sightings
from ellipcli.batching.text import traits
from ellipcli.batching.text.contents import Content, convert_text, read_text_columns
from ellipcli.batching.text.recorded import recorded_spellings
from ellipcli.batching.text.schema import Outline, choose_schema, repeats_values
from ellipcli.batching.text.totals import without_totals
from ellipcli.batching.text.traits import Trait, count_traits
from ellipcli.reading.cells import TextCells
from ellipcli.reading.origins import Origins
from ellipcli.reading.table import Column, DecimalHints, MarkedRows, Skip, SkippedLine, Table
from tests.helpers import Saying, batching_of, load_bytes
from tests.reading.test_header_rules import rows


def cells(text, typed=None):
    return TextCells(pa.chunked_array([text.split("|")]), (), typed)


def traits_of(text, typed=None):
    return count_traits(cells(text, typed), Origins(text.count("|") + 1))


def counts(text, *wanted, typed=None):
    return [traits_of(text, typed)[Trait[name]].count for name in wanted]


def reading(text, name="c", hints=None, others=(), **options):
    texts = {name: traits_of(text)} | {f"other {other}": traits_of(other) for other in others}
    return read_text_columns(texts, hints, batching_of(**options))[name]


def column(text, **more):
    return reading(text, **more).columns[0]


def test_each_trait_counts_its_own_cells():
    text = "1.5|2.5|1,5|1,234|7|word|NA|0|5%|x%"
    assert counts(text, "PRESENT", "NUMBER", "NOT_NUMBER", "NEEDS_POINT", "NEEDS_COMMA") == [9, 7, 2, 2, 1]
    assert counts(text, "FAILS_WITH_POINT", "FAILS_WITH_COMMA", "PERCENTAGE", "NO_PERCENTAGE") == [3, 4, 1, 5]
    assert counts("1.5|a.b|1,5|a,b|7", "HAS_POINT", "HAS_COMMA", "HAS_EITHER_MARK") == [1, 1, 2]
    assert counts("1+2j|7|word|NA|2024", "COMPLEX", "NOT_COMPLEX", "HAS_YEAR") == [1, 1, 0]
    assert counts("|word", "PRESENT", "NUMBER", typed=np.array([1.5, np.nan])) == [2, 1]


def test_a_long_column_is_judged_by_a_sample_only_if_that_is_full_of_words(monkeypatch):
    monkeypatch.setattr(traits, "_SAMPLE_CELLS", 4)
    assert counts("word|" * 39 + "7", "PRESENT", "NUMBER") == [40, 0]
    assert counts("word|" * 38 + "7", "PRESENT", "NUMBER") == [39, 1]
    assert counts("7|" + "word|" * 38 + "7", "NUMBER") == counts("word|" + "|" * 37 + "7|7", "NUMBER") == [2]
    assert counts("word|" * 39, "NUMBER", typed=np.array([np.nan] * 39 + [7])) == [1]


def test_the_decimal_mark_is_the_users_else_the_columns_else_the_files():
    def mark(text, **more):
        return reading(text, **more).notation

    undecided, with_commas = DecimalHints(None), DecimalHints(None, frozenset(","))
    assert mark("1,234", decimal=",") == mark("1,234|1,5") == mark("1,234", hints=with_commas) == ","
    assert mark("1,234", hints=undecided, others=["1,5", "a|b|1.5"]) == "," and mark("1.5", hints=with_commas) == "."
    assert mark("1.234|7") == mark("1.234|5.678", hints=undecided) == "."
    doubtful = [column("1,234"), column("1,234", others=["1,5"]), column("1.234|7", hints=undecided)]
    doubtful.append(column("1,234", hints=with_commas, others=["1.5"]))
    assert all("may have decimals or thousands" in one.error for one in doubtful)


def test_the_first_cell_that_is_no_number_is_named_with_the_count_of_the_others():
    def error(text):
        return column(text).error.partition(". Correct")[0]

    assert error("1.5|x|2.5") == "row 2, column `c`: `x` is not a number"
    assert error("1.5|x|2.5|y") == Saying("row 2, column `c`", "`x`", "nor is 1 other")
    assert error("1.5|2.5|3.5|x|y|z").endswith("(nor are 2 others)")
    assert error("1,5|2,5|3.5") == Saying("row 3, column `c`", "`3.5`", "mark `,`", "--decimal")
    assert error("1,5|3.5").endswith("`1,5` is not a number with the decimal mark `.` (see --decimal)")
    assert error("5%|0|7").startswith("row 3, column `c`: `7` has no percent sign") and not column("5%|0").error


def test_a_history_takes_a_column_with_stray_words_for_numbers():
    assert column("1.5|x|2.5", history=4).content is Content.NUMBERS
    assert column("a|b|2.5", history=4).skip is Skip.NOT_NUMERIC and column("50-|60-|70-|80-|90-", history=4).skip
    assert reading("1|2|1+2j", history=4).notation == "complex"
    assert (
        "decimals or thousands" in column("1,234|x|7", history=4).error
        and "percent" in column("5%|x|7", history=4).error
    )


def test_a_column_is_complex_if_some_cell_has_both_parts_and_most_are_numbers():
    assert [part.name for part in reading("1+2j|3|NA").columns] == ["c[re]", "c[im]"]
    assert "`x` is not a complex number" in column("1+2j|x").error
    assert column("2i|3i").skip is column("1+2j|x|y").skip is column("1-hi|7|x").skip is Skip.NOT_NUMERIC
    real, imaginary = convert_text("c", cells("(1-2j)|-3i|4|5 + 6j"), "complex")
    assert (real.values.tolist(), imaginary.values.tolist()) == ([1, 0, 4, 5], [-2, -3, 0, 6])


def test_bands_and_lists_are_labels_that_only_look_like_numbers():
    with_points = {"hints": DecimalHints(".", frozenset("."))}
    labels = [column("50-|60-|70-|80-|90-"), column("|".join(["260,377,274"] * 5)), column("4,6|3|7", **with_points)]
    assert all(one.skip is Skip.NOT_NUMERIC and "was skipped as labels" in one.warning for one in labels)
    numbers = [
        column("50-|60-|70-|80-"),
        column("50-|60-|70-|80-|90-|5"),
        column("4,6|3|7"),
        column("3|7", **with_points),
    ]
    numbers += [
        column("4,6|3,5|7", **with_points),
        column("4,6|3|7|1000", **with_points),
        column("4,6|3|7", hints=DecimalHints(".")),
    ]
    assert [one.skip for one in numbers] == [None] * 7


def test_words_are_empty_flags_times_or_text():
    texts = ["NA|", "yes|No", "2024-01-02|" * 9 + "x", "2024-01-02|" * 8 + "x|x", "yes|maybe"]
    assert [column(text).skip for text in texts] == [
        Skip.EMPTY,
        Skip.BOOLEAN,
        Skip.TIME,
        Skip.NOT_NUMERIC,
        Skip.NOT_NUMERIC,
    ]
    assert column("a|b", time="C").content is Content.TIMES and column("1|2", time="c").content is Content.NUMBERS
    assert column("a|b", time="other").content is Content.NOTHING


def test_text_that_may_be_a_measurement_is_refused_or_gets_a_warning():
    assert all("has text beside the number" in column(text).error for text in ("1.5 mm|x", "1.5 mm|7|x|y"))
    assert column("1.5 mm|x|y").error is None
    assert all("may be a measurement" in column(text).warning for text in ("7|" + "x|" * 9, "12 kg|x"))
    assert column("7|" + "x|" * 10).warning is None and column("12 kg|x|y").warning is None


def test_text_hints_at_times_if_it_has_years_and_a_name_or_some_readable_cells():
    assert column("Spring 2024|x", name="date").hints_at_time and column("2024-01-02|Spring 2024").hints_at_time
    assert not any(
        one.hints_at_time for one in (column("Spring 2024|x"), column("a|b", name="date"), column("10:30|x"))
    )


def test_a_recorded_time_stays_one_while_half_of_its_cells_are():
    record = ColumnRecord((RecordedColumn("c", ColumnKind.TIME, "date or time"),))

    def content(text, record=record):
        return column(text, record=record, is_record_binding=True).content

    assert (content("2024-01-02|x"), content("2024-01-02|x|y")) == (Content.TIMES, Content.NOTHING)
    assert content("x|y", ColumnRecord(record.columns, time=("c",))) is Content.TIMES


def test_a_name_in_another_case_is_the_recorded_one_unless_it_could_be_several():
    record = ColumnRecord(
        tuple(RecordedColumn(name, ColumnKind.NUMBER) for name in ("a", "bb", "cc", "CC", "d")), time=("t",)
    )
    assert recorded_spellings(["A", "Bb", "bB", "Cc", "d", "D", "T"], record) == {"A": "a", "T": "t"}


def test_a_label_repeats_a_tenth_of_its_values():
    cases = [[*"abcdefghi", "a"], list(map(str, range(900))) * 2, [*"abcdefghij", "a"], []]
    assert list(map(repeats_values, cases)) == [True, True, False, False]


def agreed(*columns):
    """The type of the column `c` in a pool of files. None stands for a file that lacks it."""
    tables = {f"file {number}": Table([one] if one else [], Origins(1)) for number, one in enumerate(columns, 1)}
    return choose_schema({name: Outline.of(table) for name, table in tables.items()}, batching_of())["c"]


def text(cell):
    return Column("c", text=cells(cell))


def test_files_agree_on_a_column_unless_it_holds_numbers_in_only_some():
    assert (agreed(text(""), text("1.5")).content, agreed(text(""), text("1.5")).skip) == (Content.NUMBERS, None)
    assert agreed(text(""), text("")).skip is Skip.EMPTY and agreed(text(""), None).error is None
    for other in (text("word"), None):
        assert agreed(text("1.5"), other).error == Saying("`c`", "numbers", "not in file 2", "--exclude")
    assert "text beside the number" in agreed(text("word"), text("1.5 mm")).error
    assert "may be a measurement" in agreed(text("word"), text("12 kg")).warning
    with pytest.raises(InputError, match="file 2 has no column `c` to batch by"):
        agreed(Column("c", labels=pa.chunked_array([["a"]])), None)


def test_times_of_different_types_meet_as_text_and_give_no_order_beside_words():
    typed = Column("c", times=pa.chunked_array([[pd.Timestamp("2024-01-02")]]), skip=Skip.TIME)
    assert (agreed(typed, typed).time_type, agreed(typed, text("2024-01-03")).time_type) == (
        typed.times.type,
        pa.string(),
    )
    assert agreed(typed, text("word")).warning == Saying("`c`", "times", "not in file 2", "no order")


def test_the_outlines_of_two_stretches_add_up():
    first, second = (Outline.of(Table([text(words)], Origins(2))) for words in ("a|7", "8|b"))
    both = first + second
    assert both.first_words == {"c": ["a", "7", "8", "b"]} and both.traits["c"][Trait.NUMBER] == Sighting(
        2, "row 2", "7"
    )
    assert add_sightings({1: Sighting(), 2: Sighting(1, "x")}, {1: Sighting(2, "y")}) == {
        1: Sighting(2, "y"),
        2: Sighting(1, "x"),
    }


def totals(rows, labelled=(), name=""):
    """The table that is left. Row i is on line i + 1, and those on the `labelled` lines start with Total."""
    columns = [Column(f"c{place}", values) for place, values in enumerate(np.array(rows, dtype=float).T)]
    marked = MarkedRows({}, {}, dict.fromkeys(labelled, "Total"), {})
    table = Table(columns, Origins(len(rows), np.arange(len(rows)) + 1), name, marked_rows=marked)
    return without_totals(table, [one.name for one in columns])


def dropped(rows, labelled=()):
    return sorted(set(range(1, len(rows) + 1)) - set(totals(rows, labelled).origins.lines.tolist()))


def test_a_labelled_row_is_a_total_if_it_sums_the_rows_above_or_below_it():
    assert dropped([[1, 2], [3, 4], [4, 6], [5, 1], [2, 2], [7, 3]], [3, 6]) == [3, 6]
    assert dropped([[4, 6], [1, 2], [3, 4], [7, 3], [5, 1], [2, 2]], [1, 4]) == [1, 4]
    assert dropped([[1000, 2000], [3000, 4000], [4003, 6005]], [3]) == [3]
    assert dropped([[1000, 2000], [3000, 4000], [4005, 6000]], [3]) == dropped([[1, 2], [1, 2]], [2]) == []


def test_a_total_must_agree_in_two_columns_and_in_most_of_those_that_it_has():
    terms = [[1, 2, 3, 4], [3, 4, 5, 6]]
    assert dropped([*terms, [4, 6, 8, 0]], [3]) == dropped([*terms, [4, 6, np.nan, 0]], [3]) == [3]
    assert dropped([*terms, [4, 6, 0, 0]], [3]) == dropped([*terms, [4, np.nan, np.nan, np.nan]], [3]) == []
    assert dropped([[1, 2], [-1, -2], [0, 0]], [3]) == dropped([[1, 2], [0, 0], [1, 2]], [3]) == []


def test_a_last_row_with_no_label_needs_eight_terms_and_must_agree_closely_if_it_is_small():
    terms, mixed = [[100, 200]] * 8, [[100, 200], [-90, -180]] * 4
    assert dropped([*terms, [800.5, 1601]]) == dropped([*mixed, [40, 80]]) == dropped([*mixed, [40.01, 80]], [9]) == [9]
    assert dropped([*terms[1:], [700, 1400]]) == dropped([*mixed, [40.01, 80]]) == []
    assert [_may_end_in_total(np.array(values)) for values in ([1, -2, 5], [1, -3, 5], [0, 0, 5])] == [
        True,
        False,
        False,
    ]


def test_totals_are_counted_and_the_first_is_named():
    table = totals([[1, 2], [3, 4], [4, 6], [5, 1], [2, 2], [7, 3]], [3, 6], name="page")
    assert table.skipped_lines == {SkippedLine.SUMMARY: 2}
    assert table.notes[0].startswith("left out line 3 (`Total`) of page, with 1 more like it, as a summary")
    assert totals([[1, 2]] * 8 + [[8, 16]]).notes[0].startswith("left out line 9 as a summary")


def test_a_grand_total_sums_the_rows_that_have_no_label():
    assert dropped([[1, 2], [3, 4], [4, 6], [5, 1], [2, 2], [7, 3], [11, 9]], [3, 6, 7]) == [3, 6, 7]


def test_with_a_label_one_large_sum_of_eight_rows_is_enough():
    terms = [[100, 5, 7]] * 8
    assert dropped([*terms, [800, 5, 7]], [9]) == [9]
    assert dropped([*terms, [800, 5, 7]]) == dropped([*terms[1:], [700, 5, 7]], [8]) == []


def test_a_last_column_with_no_name_is_a_margin_only_if_it_is_empty():
    assert len(load_bytes("a,b,\n" + rows("{x},{y},")).summary.columns) == 2
    assert len(load_bytes("a,b,\n" + rows("{x},{y},{z}")).summary.columns) == 3
