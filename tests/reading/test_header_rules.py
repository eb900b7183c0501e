"""Each rule that finds the header of a text file, on the smallest file that needs it."""

import pytest

from ellipcli import InputError
from ellipcli.reading.text import header
from ellipcli.reading.text.layout import detect_layout, holds_table
from ellipcli.reading.text.records import Record, detect_delimiter, is_bare, sample_records, usual_width
from ellipcli.reading.text.shape import Shape, is_word
from tests.helpers import Saying

THREE_NUMBERS = Shape(3, [0, 1, 2], [])
DATED = Shape(3, [1, 2], [0])


def rows(template="{x},{y},{z}", count=12):
    """Lines of numbers that follow no pattern. `i` counts them from 1."""
    values = (
        {"i": i, "x": i * i % 7 + 0.5, "y": i * i % 11 + 0.25, "z": i * 5 % 13 + 0.75} for i in range(1, count + 1)
    )
    return "".join(template.format(**row) + "\n" for row in values)


ROWS = rows()
SITES = rows("s{i},{y},{z}")
DATES = rows("2024-01-{i:02},{y},{z}")


def record(line, number=1):
    return Record(number, line.split(","))


def layout(text, delimiter=",", has_header=None, first_line=1, **options):
    return detect_layout(text, delimiter, first_line, has_header, **options)


def found(text, delimiter=",", **options):
    """The names, joined by bars, and the line of the first row."""
    table = layout(text, delimiter, **options)
    return table.header and "|".join(table.header), table.first_line


def refusal(text, delimiter=",", **options):
    with pytest.raises(InputError) as error:
        layout(text, delimiter, **options)
    return str(error.value)


def test_a_word_is_no_gap_no_date_and_no_flawed_number():
    cells = ["north", "(kg)", "NA", "Jan 2024", "12 kg", "<0.5", ""]
    assert [cell for cell in cells if is_word(cell)] == ["north", "(kg)"]


def test_a_column_is_of_dates_if_it_has_three_and_most_of_its_later_cells_are():
    def dated(*cells):
        return Shape.of([Record(1, ["", "1"])] * len(cells) + [Record(1, [cell, "1"]) for cell in cells]).dated

    day = "2024-01-02"
    assert [dated(day, day, day), dated(day, day), dated(day, day, day, "x"), dated(day, day, "x", "x")] == [
        [0],
        [],
        [0],
        [],
    ]


def test_names_units_rules_and_short_comments_are_wording():
    lines = ["a,b,c", "-,-,-", "# note", "2024-01-02,x,y", "a,1,2", "a,,", "1,2", "# a,1,2"]
    assert [line for line in lines if DATED.is_wording(record(line))] == lines[:3]


def test_a_row_about_the_columns_has_a_word_for_its_date_or_a_label_with_a_colon():
    assert DATED.is_annotation(record("Code,1,2")) and THREE_NUMBERS.is_annotation(record("Mean:,1,2"))
    assert not DATED.is_annotation(record("2024-01-02,1,2")) and not THREE_NUMBERS.is_annotation(record("12:,1,2"))
    two_dates = Shape(3, [2], [0, 1])
    assert two_dates.is_annotation(record("Code,,2")) and not two_dates.is_annotation(record("open,2024-01-02,2"))


def test_a_row_labelled_with_a_hash_is_clean_data_unless_a_space_follows_that():
    lines = ["#1,2,3", "a,2,3", "# 1,2,3", "#,2,3", "a,2,x", "a,2"]
    assert [line for line in lines if DATED.is_clean_data(record(line))] == lines[:2]


def test_a_comments_mark_is_taken_off_the_names_unless_it_is_one():
    def names(line, delimiter=","):
        return header.uncommented(Record(1, line.split(delimiter)), delimiter)

    assert names("# a,b") == names("# a b", " ") == names("% a b", " ") == names("a,b") == ["a", "b"]
    assert (names("#,b"), names("% change,b"), names("/a,b")) == (["#", "b"], ["% change", "b"], ["/a", "b"])


def test_last_names_with_no_column_are_dropped_only_for_remarks_or_settings():
    def trimmed(*lines):
        return ",".join(header.trimmed([record(line) for line in lines], 0, 3).cells)

    assert (
        trimmed("a,b,c,Notes") == trimmed("a,b,c,Rate", "m,s,kg,50") == trimmed("a,b,c,Rate,", "m,s,kg,50,") == "a,b,c"
    )
    assert trimmed("a,b,Rate,Gain", "m,s,50,2") == "a,b,"
    for kept in (
        ["a,b,c,Notes,d"],
        ["#a,b,c,Notes"],
        ["a,b,c,d", "1,2,3,4"],
        ["a,b,c,d", "m,s,kg,V"],
        ["a,b,c,d", "m,s,1"],
    ):
        assert trimmed(*kept) == kept[0]


def could_name(*lines, delimiter=",", shape=THREE_NUMBERS):
    return header.could_name([Record(1, line.split(delimiter)) for line in lines], 0, shape, delimiter)


def test_a_header_may_have_one_name_too_few_or_an_empty_one_too_many():
    lines = ["a,b,c", "a,b", "a,b,c,", "a,b,c,d", "a,b,c,,", "a", "#a,b", "1,2,c", "a,,"]
    assert [line for line in lines if could_name(line)] == lines[:3]
    assert could_name("a,b", shape=Shape(4, [2, 3], [])) is False and could_name("a,b,c", shape=Shape(4, [3], []))
    second = Shape(2, [1], [])
    assert could_name("a", shape=second) and not could_name("Title", delimiter=" ", shape=second)
    assert could_name("a b", delimiter=" ")


def test_a_comment_is_no_header_if_it_reads_as_prose():
    assert not could_name("# Made in May, by hand, with care.") and could_name("Made in May, by hand, with care.")
    assert could_name("# net mass,gross mass,top speed") and could_name("#a,b,approx.") and could_name("# a,b,c.")
    assert not could_name("# see the manual", delimiter=" ")
    assert could_name("# Time mass speed", "1 2 3", "# more", delimiter=" ")
    assert could_name("# Time mass speed", delimiter=" ") and could_name("# x y z", "# more", delimiter=" ")
    assert not could_name("# Time mass speed", "# x y z", "1 2 3", delimiter=" ")


def test_a_line_is_of_units_if_most_of_its_cells_are():
    lines = ["kg,m/s,[V]", "kg,s,mass", ",kg,", "kg,mass,speed"]
    assert [line for line in lines if header.is_units(record(line))] == lines[:3]


def test_of_several_lines_of_words_the_names_are_the_fullest_that_stand_near_the_data():
    assert found("Report,Report,x\na,b,c\n" + ROWS) == ("a|b|c", 3)
    assert found("a,b,c\nkg,m,s\n" + ROWS) == ("a|b|c", 3)
    assert found("m,g,s\nraw,raw,net\n" + ROWS) == ("m|g|s", 3)
    assert found("p,q,r\n\n\na,a,b\n" + ROWS) == ("a|a|b", 5)
    assert found("a,b,c\n\nraw,raw,net\n" + ROWS) == ("raw|raw|net", 4)
    assert found("p,q,r\nTitle\nraw,raw,net\n" + ROWS) == ("raw|raw|net", 4)
    assert found("a,b,c\nraw,raw,net\nlow,low,high\n" + ROWS) == ("a|b|c", 4)
    assert found("Title\n\nmore\n\na,b,c\n\n" + ROWS) == ("a|b|c", 7)
    assert found("p,q,2024\na,b,d\n" + ROWS) == ("a|b|d", 3)
    assert found("a,b,c\nraw,raw,net\nkg,m,s\n" + ROWS) == ("a|b|c", 4)


def test_of_equally_good_lines_the_first_names_the_columns_but_of_comments_the_last():
    assert found("a,b,c\np,q,r\n" + ROWS) == ("a|b|c", 3)
    assert found("#a,b,c\n#p,q,r\n" + ROWS) == ("p|q|r", 3)
    assert found("a,b,c\np,q,r\nx,y,z\n" + ROWS) == ("p|q|r", 4)
    assert found("a,b,c\nkg,m,s\np,q,r\n" + ROWS) == ("a|b|c", 4)


def test_a_header_whose_index_has_no_name_counts_as_full():
    assert found(",a,b\nsite,p,q\n" + SITES) == ("site|a|b", 3)
    assert found("x,a,\nsite,p,q\n" + SITES) == ("site|p|q", 3)


def test_the_levels_of_a_header_stand_together_and_have_its_width():
    def levels(text, best, end):
        return [level.line for level in header.levels_around(sample_records(text, ",", 1), best, end, THREE_NUMBERS)]

    assert levels("a,b,c\nd,e,f\ng,h,i\n1,2,3\n", 1, 3) == [1, 2, 3]
    assert levels("a,b,c\n\nd,e,f\n\ng,h,i\n", 1, 3) == [3]
    assert levels("title\nd,e,f\n#g,h,i\n", 1, 3) == [2]
    assert levels("a,b,c\nd,e,f\n", 0, 1) == [1]


def from_levels(best, *lines, shape=THREE_NUMBERS):
    levels = [record(line, number) for number, line in enumerate(lines, 1)]
    return "|".join(header.from_levels(levels[best], levels, shape).cells)


def test_levels_are_joined_only_if_none_tells_the_columns_apart_alone():
    assert from_levels(1, "left,,right", "x,y,x") == "left x|left y|right x"
    assert from_levels(1, "left,,right", "x,y,x", "kg,m,s") == "left x|left y|right x"
    assert from_levels(1, "a,b,c", "x,y,x") == from_levels(1, "a,b,c", "kg,m,s") == "a|b|c"
    assert from_levels(0, "x,y,x", "a,b,c") == "x a|y b|x c"
    assert from_levels(1, "a,a,b", "x,x,y") == "x|x|y"
    assert from_levels(1, "left,,right", "#x,y,x") == "#x|y|x" and from_levels(1, "left,,right", "x,x") == "x|x"


def test_the_name_of_an_index_is_looked_for_below_the_other_names():
    labelled = {"shape": Shape(3, [1, 2], [])}
    assert (
        from_levels(0, "level,a,b", "site,,", **labelled)
        == from_levels(0, ",a,b", "site,p,q", **labelled)
        == "site|a|b"
    )
    assert from_levels(0, "id,a,b", "site,p,", **labelled) == from_levels(1, "site,,", "id,a,b", **labelled) == "id|a|b"
    assert from_levels(0, ",a,b", "h,kg,m", **labelled) == "|a|b"


def test_a_name_may_be_missing_only_for_row_names_or_for_a_separator_at_the_end():
    assert found("a,b,c,\n" + ROWS)[0] == "a|b|c" and found("a,b,c\n" + rows("{x},{y},{z},"))[0] == "a|b|c|"
    assert found("a,b\n" + SITES)[0] == found("a,b\n" + rows("{i},{y},{z}"))[0] == "|a|b"
    assert found("a,b\n" + rows("s{i},{y},{z}") + "t,1.5,\n")[0] == "|a|b"
    assert found("a;b\n" + rows("{i};{i};797.68"), ";")[0] == "|a|b"
    assert found("a,b\n" + rows("s{i},{i},797.68") + "t,1,5.5\n")[0] == "|a|b"
    for body in (rows("s,{y},{z}"), rows("{i}.5,{y},{z}"), rows("{i},{y},{z}") + "0.5,1,2\n", rows("s{i},{i},797.68")):
        assert refusal("a,b\n" + body).startswith("the header on line 1 has 2 fields, but the rows have 3.")


def test_a_guess_about_the_header_is_noted_unless_the_user_settled_it():
    def notes(text, **options):
        return " ".join(layout(text, **options).notes)

    comment, years, levels = "# a,b,c\n" + ROWS, "site,2019,2020\n" + SITES, "left,,right\nx,y,x\n" + ROWS
    assert notes(comment) == Saying("line 1", "a comment", "--no-header")
    assert notes(years) == Saying("line 1", "numbers", "--no-header")
    assert notes(levels).startswith("the header has several levels, and the names are mainly those of line ")
    assert [notes(text, has_header=True) for text in (comment, years, levels)] == ["", "", ""]
    assert [notes(top + ROWS) for top in ("a,b,c\n", "a,b,c\nkg,m,s\n", "Title,,\na,b,c\n")] == ["", "", ""]


def test_what_the_user_says_of_the_header_wins():
    levels = "p,p,r\nx,y,x\n" + ROWS
    assert found(levels, has_header=True, pinned=True) == ("p|p|r", 3)
    assert found(levels, has_header=True) == found(levels, pinned=True) == ("p x|p y|r x", 3)
    assert (
        found("a,b,c\n" + ROWS, has_header=False) == found("a,b,c\n" + ROWS, has_header=False, pinned=True) == (None, 1)
    )
    assert found("Title\nTitle,,\n" + ROWS, has_header=False) == (None, 3)
    assert found(ROWS, has_header=True) == ("1.5|1.25|5.75", 2)
    words = "a,b\nc,d\ne,f\n"
    assert (found(words), found(words, has_header=False)) == (("a|b", 2), (None, 1))


def test_a_file_with_no_rows_is_refused():
    assert refusal("\n\n") == "the file holds no data"
    assert refusal("a,b,c\n") == refusal("1,2,3\n", has_header=True) == Saying("no rows", "header")
    assert refusal("a,b,c\n", has_header=True, pinned=True) == Saying("no rows", "header")


def test_lines_of_bare_separators_under_the_header_are_remembered():
    assert layout("Title\na,b,c\n,,\n\n,,\n" + ROWS, first_line=11).bare_lines == (13, 15)
    assert layout(",,\na,b,c\n" + ROWS).bare_lines == ()
    lines = [",,", " , ,,", ",", "a,,"]
    assert [line for line in lines if is_bare(record(line), 3, ",")] == lines[:2]
    assert not is_bare(record(",,"), 3, " ") and not is_bare(record(""), 1, ",")


def test_three_lines_of_numbers_of_one_width_are_a_table():
    assert holds_table("1,2\n3,4\n5,6\n", ",") and holds_table("1,2\n#x\n3,4\n5,6\n", ",")
    texts = ["1,2\n3,4\n", "a,b\nc,d\ne,f\n", "a,1\nb,2\nc,3\n", "1,2\n3,4,5\n5,6\n", "#1,2,3\n#1,2,3\n#1,2,3\n"]
    assert not any(holds_table(text, ",") for text in texts)


def test_a_longer_table_further_down_does_not_set_the_width():
    wider = rows("{x},{y},{z},{x},{y}", 40)
    for between in ("\n", "Second table\n", "a,b,c,d,e\n", "p,q,r\n", "\n-,?,x\n", "# note\n\n"):
        assert layout("a,b,c\n" + ROWS + between + wider).width == 3, between
    for first in (ROWS, "a,b\n" + SITES, "Title\nsite,a,b\n" + SITES):
        assert layout(first + "\n" + wider).width == 3
    short = "a,b,c\n" + rows(count=3) + "\na,b,c,d,e\n" + wider
    assert (layout(short).width, layout(short, further=True).width) == (5, 3)


def test_labelled_numbers_with_no_header_of_their_own_are_settings_above_the_table():
    table = "\na,b,c,d,e\n" + rows("{x},{y},{z},{x},{y}", 40)
    assert [layout(top + SITES + table).width for top in ("", "Settings\n", "7,b\n")] == [5, 5, 5]


def test_a_flawed_row_or_a_comment_does_not_end_the_sample():
    for odd in ("1,2\n", "\n1,2,3\n", "# a b c\n", "x,NA,NA\n", "x,1\n"):
        assert len(layout("a,b,c\n" + ROWS + odd + ROWS).sample) == 25, odd


def test_a_few_rows_of_numbers_above_the_names_are_settings():
    assert found("gain,1,2\nrate,3,4\nsite,a,b\n" + SITES) == ("site|a|b", 4)
    assert found("Title\n1,2,3\na,b,c\n" + ROWS) == ("a|b|c", 4)
    assert found("4.5,2,3\n4,5,6\na,b,c\n" + ROWS) == found("7,1.5,2\nrate,3,4\nsite,a,b\n" + SITES) == (None, 1)
    assert found("p,q,r\n1,2,3\na,b,c\n" + ROWS) == ("p|q|r", 2)
    assert found("s,1.5,2\ns,3,4\ns,x,x\n" + SITES) == found("s,1.5,2\ns,3,4\n#s,x,y\n" + SITES) == (None, 1)
    assert found("s,1.5,2\ns,3,4\nh,kg,kg\n" + SITES) == (None, 1)
    assert found("s,1,2\nh,kg,kg\n" + SITES)[1] == 3


def test_the_rows_start_below_units_settings_and_the_name_of_an_index():
    assert found("a,b,c,Start,Step\nVolt,Volt,Volt,0.5,2\n" + ROWS) == ("a|b|c", 3)
    assert found("l,a,a\nm,x,y\nsite,,\n" + SITES)[1] == found("l,a,b\nm,x,x\nsite,,\n" + SITES)[1] == 4
    assert found("site,a,b\nwest,,\n" + SITES)[1] == 2 and found("Title\nsite,a,b\nwest,,\n" + SITES)[1] == 3
    assert found("l,a,b\nm,x,x\n7,,\n" + SITES)[1] == 3


def test_a_first_row_with_a_typo_is_data_if_it_shares_a_label_with_the_rows_below():
    assert found("site,a,b\ns3,x,y\n" + SITES)[1] == 2 and found("site,a,b\nunit,x,y\n" + SITES)[1] == 3
    assert found("site,a,b\n,x,y\n" + rows(",{y},{z}"))[1] == 3
    assert found("site,a,b\nunit,x,y\nunit,p,q\n" + SITES)[1] == 4


def test_a_first_line_that_is_no_header_is_a_title_or_a_row_with_gaps():
    assert found("1,NA,\n" + ROWS) == (None, 1) and found("Title\n" + ROWS) == found("Run 7,,\n" + ROWS) == (None, 2)
    assert found("Title\nNA,1,\n" + ROWS) == (None, 2)
    assert refusal("4.5,3.5,x\n" + ROWS).startswith("line 1 mixes words and numbers.")
    assert refusal("4.5,3.5,x,\n" + rows("{x},{y},{z},{x}")).startswith("line 1 mixes words and numbers.")
    assert found("1,x,y\n" + ROWS, has_header=False) == (None, 1) and found("1,x,\n" + ROWS, has_header=False) == (
        None,
        2,
    )


def test_names_that_do_not_match_the_rows_mean_a_wrong_separator():
    assert refusal("a,b\n" + rows("{x},{y},{z},{x}")).startswith(
        "line 1 looks like a header of 2 fields, but the rows below have 4. Pass --delimiter,"
    )
    assert "For one column with decimal commas" in refusal("mass\n" + rows("3,{i}"))
    assert found("a,\n" + rows("{x},{y},{z},{x}")) == found("a,b\n" + rows("{x},{y},{z},{x},{y}")) == (None, 2)


def test_numbers_that_count_up_are_the_names_that_pandas_writes():
    assert found("0,1,2\n" + ROWS) == ("0|1|2", 2)
    whole = rows("{i}7,{i}1,{i}3,{i}2")
    assert found("0,1,2,3\n" + whole) == ("0|1|2|3", 2) and found(",0,1\n" + rows("s{i},{i}7,{i}1")) == ("|0|1", 2)
    assert refusal("0,1,2\n" + rows("{i}7,{y},{z}")).startswith("line 1 is all numbers, but unlike the rows below it.")
    assert found("0,1,5\n" + rows("{i},{i},{i}")) == found("0,1.5,2\n" + ROWS) == (None, 1)


def test_numbers_beside_the_name_of_a_label_are_names_if_they_look_like_some():
    whole = rows("s{i},19{i:02},20{i:02}")
    assert found("site,2019,2020\n" + whole) == ("site|2019|2020", 2)
    assert found("site,7,3\n" + SITES) == ("site|7|3", 2)
    assert found(",400.5,500.25\n" + SITES) == ("|400.5|500.25", 2)
    assert found("site,1.5,2.5,3.5,4.5\n" + rows("s{i},{x},{y},{z},{x}"))[0] == "site|1.5|2.5|3.5|4.5"
    assert found("Code,7.5,3.5\n" + DATES)[0] == "Code|7.5|3.5"


def test_a_first_row_of_ordinary_numbers_is_data():
    for first in ("s0,4.5,3.5", "s0,400.5,3.5", "s0,12.5,20.5", "s0,-20.5,-21.5"):
        assert found(first + "\n" + SITES) == (None, 1), first
    assert (
        found("s,1700,2020\n" + rows("s,19{i:02},2{i:02}0"))
        == found("s,2019.5,2020.5\n" + rows("s{i},2{i:02}0.5,2{i:02}1.5"))
        == (None, 1)
    )
    assert found("900.5,400.5,500.5\n" + ROWS) == found("400.5,500.5,600.5\n" + rows(count=4)) == (None, 1)
    assert found("2,3,4,5\n" + rows("{i},1,{i},3")) == found("1.5,3.5,2.5,4.5\n" + rows("{x},{y},{z},{x}")) == (None, 1)


def test_a_first_row_that_may_be_names_or_data_is_refused():
    unlike = "line 1 is all numbers, but unlike the rows below it."
    for text in ("400.5,500.5,700.5\n" + ROWS, "2,5,7\n" + ROWS, "1.5,2.5,3.5,4.5\n" + rows("{x},{y},{z},{x}")):
        assert refusal(text).startswith(unlike), text
    assert refusal("west,400.5,500.5\n" + rows("west,{y},{z}")).startswith(unlike)
    assert refusal("west,7x,400.5,500.5\n" + rows("s{i},t{i},{y},{z}")).startswith(unlike)
    whole = rows("s{i},{i}7,{i}1")
    assert refusal("sample,55,31\n" + whole).startswith("line 1 holds numbers, but its label is unlike those below it.")
    assert found("s0,55,31\n" + whole) == found("sample,55,31\n" + whole + "t,1,2\n") == (None, 1)
    assert found("sample,55.5,31\n" + whole) == found("sample,25,31\n" + rows("s{i},{i}7,{i}1", 4)) == (None, 1)


def test_the_usual_width_is_that_of_rows_with_numbers_that_are_no_comments():
    def width(text):
        return usual_width(sample_records(text, ",", 1))

    assert [width("a\nb\nc,1\n"), width("#a,1,2\n#a,1,2\n1,2\n"), width("a\nb\n#a,1,2\n"), width("a,b\n")] == [
        2,
        2,
        3,
        2,
    ]


def test_the_separator_is_the_one_that_makes_rows_of_numbers():
    assert detect_delimiter("a;b\n1,5;2,5\n3,5;4,5\n") == ";" and detect_delimiter("a, b\n1, 2\n3, 4\n") == ","
    assert detect_delimiter("a b\n1 2\n3 4\n") == detect_delimiter("a\t\tb\n1\t2\n3\t\t\t4\n") == " "
    assert detect_delimiter("a\tb\n1\t2\n") == "\t" and detect_delimiter("net mass\n1\n2\n") == ","
    assert detect_delimiter("# a;b|c\n") == "," and detect_delimiter("#a;b\n") == ";"
    assert detect_delimiter("a;b\nc;d\ne;f|g\n") == ";"
    assert detect_delimiter("1;2,x;3\n4;5,y;6\n") == ";" and detect_delimiter("1|2;x|3\n4|5;y|6\n") == "|"


def test_a_comment_or_a_number_after_a_gap_does_not_end_the_first_table():
    for between in ("# restarted\n", "\n"):
        assert len(layout("a,b,c\n" + ROWS + between + ROWS).sample) >= 24


def test_a_title_with_no_header_is_passed_over_but_a_row_of_gaps_is_data():
    assert found("Plant 7\n" + ROWS) == (None, 2) and found("NA,1.5,NA\n" + ROWS) == (None, 1)


def test_names_that_count_down_in_even_steps_are_names_too():
    assert found("year,2024,2023,2022\n" + rows("s{i},{x},{y},{z}")) == ("year|2024|2023|2022", 2)
