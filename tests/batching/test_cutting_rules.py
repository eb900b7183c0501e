"""How rows are arranged, transformed and cut into batches, and what is said of those that are lost."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from ellipcli import InputError
from ellipcli.batching.cutting.batches import Batches
from ellipcli.batching.cutting.runs import label_of, window_offsets
from ellipcli.batching.passes.loading import InMemory
from tests.batching.test_column_rules import NOISE, WHOLE, prepared
from tests.helpers import Saying, batching_of

DAYS = pd.date_range("2024-01-01", periods=100)
NAN = np.nan


def cut(frame, **options):
    return InMemory.read(pd.DataFrame(frame), batching_of(**options)).batches


def refusal(frame, **options):
    with pytest.raises(InputError) as error:
        cut(frame, **options)
    return str(error.value)


def test_a_label_joins_its_values_and_quotes_one_with_a_comma():
    keys = [(), ("a, b",), ("",), ("a, b", "", "c")]
    assert list(map(label_of, keys)) == [None, "a, b", "(no label)", '"a, b", (no label), c']


def test_each_combination_of_keys_is_a_batch_in_the_order_of_first_appearance():
    batches = cut({"j": [*"abab", " a"], "k": ["p", "p", "", "q", "p"], "x": [1.5, 2.5, 0.5, 7.5, 3.5]}, by=["j", "k"])
    assert batches.table.label.tolist() == ["a, p", "b, p", "a, (no label)", "b, q"]
    assert (batches.values[:, 0].tolist(), batches.key_rows.tolist()) == ([1.5, 3.5, 2.5, 0.5, 7.5], [0, 1, 2, 3])
    assert batches.summary.warnings == ("1 row without a label, reported under (no label)",)


def test_windows_start_every_step_within_each_key_and_the_rest_is_counted():
    assert [part.tolist() for part in window_offsets(np.array([7, 0, 2, 3]), 3, 2)] == [[0, 0, 0, 3], [0, 2, 4, 0]]
    keys = {"k": list("aaaaaaaabbccc")}
    overlapping, apart = (prepared(keys, by=["k"], batch_size=3, step=step) for step in (2, 4))
    assert overlapping.table.label.tolist() == ["a, rows 1-3", "a, rows 3-5", "a, rows 5-7", "c, rows 1-3"]
    assert (overlapping.summary.rows_left_over, apart.summary.rows_left_over) == (3, 4)
    assert apart.summary.warnings == (Saying("not tested", "`b` has", "window of 3", "--batch-size"),)
    assert "`b` and `c` have fewer rows" in prepared(keys, by=["k"], batch_size=4).summary.warnings[0]
    assert refusal({"x": NOISE[0, :5]}, batch_size=6).startswith("--batch-size is 6, but no run of rows is that long")


def test_a_window_has_its_first_and_last_time_only_if_it_runs_one_way():
    times = DAYS[[*range(9), 10, 9, 11, *range(12, 15)]].where(np.arange(15) != 4)
    table = prepared({"day": times}, batch_size=3).table
    assert table.first_time.tolist() == ["2024-01-01", "2024-01-04", "2024-01-07", None, "2024-01-13"]
    assert table.last_time.tolist() == ["2024-01-03", "2024-01-06", "2024-01-09", None, "2024-01-15"]


def test_periods_are_cut_within_each_key_and_have_their_own_recency():
    columns = {"k": list("abab"), "day": DAYS[[40, 41, 3, 42]]}
    periods = prepared(columns, by=["k"], every="month", last=1).table
    assert (periods.label.tolist(), periods.n.tolist()) == (["a, 2024-01", "a, 2024-02", "b, 2024-02"], [1, 1, 2])
    assert np.diff(periods.recency).tolist() == [1, 0]
    windows = prepared(columns, by=["k"], every="month", batch_size=1, last=1).table
    assert (np.diff(windows.recency) / 86_400e6).tolist() == [37, 1, 1]
    assert prepared({"step": range(6)}, batch_size=3, last=1).table.recency.tolist() == [2, 5]


def test_rows_with_a_gap_are_dropped_from_each_window_that_has_them():
    batches = cut({"x": [1.5, NAN, 0.5, 7.5, np.inf, 2.5, 9.5]}, batch_size=3, step=2)
    assert (batches.table.n.tolist(), batches.table.rows_dropped.tolist()) == ([2, 2, 2], [1, 1, 1])
    assert batches.stack(np.arange(3))[:, :, 0].tolist() == [[1.5, 0.5], [0.5, 7.5], [2.5, 9.5]]
    assert batches.stack(np.array([1, 2]))[:, :, 0].tolist() == [[0.5, 7.5], [2.5, 9.5]]
    assert refusal({"x": [1.5, 2.5], "y": [0.5, NAN]}, missing="error").startswith(
        "row 2, column `y`: a missing or infinite value"
    )


def test_inputs_are_joined_end_to_end_and_one_without_a_label_has_it_missing():
    labelled, plain = prepared({"kind": list("ababab")}), cut({"x": [1.5, 2.5], "y": [0.5, 7.5]})
    joined = Batches.concatenate([plain, labelled, plain])
    assert (joined.starts.tolist(), joined.labels["kind"].tolist()) == ([0, 2, 8], [0, 0, 1, 2, 1, 2, 1, 2, 0, 0])


def test_only_skipped_columns_with_few_values_may_label_groups():
    columns = {
        "kind": list("ab") * 6,
        "flag": [0, 0, 1] * 4,
        "name": list("abcdefghijkl"),
        "user_id": WHOLE[:12],
        "step": range(12),
    }
    assert (
        list(prepared(columns).labels) == ["kind", "flag"] and prepared(columns, exclude=["kind", "flag"]).labels == {}
    )


def test_changes_are_taken_within_a_key_and_across_blank_rows():
    def changes(how, **more):
        frame = {"k": list("aabaab"), "x": [1, NAN, 10, 2, 8, 15], "y": [1, NAN, 1, 1, 1, 1]}
        return cut(frame, by=["k"], columns=["x", "y"], transform=how, **more).values[:, 0].tolist()

    assert (changes("diff"), changes("returns")) == ([1, 6, 5], [1, 3, 0.5])
    assert changes("log-returns") == pytest.approx(np.log([2, 4, 1.5])) and changes("log") == pytest.approx(
        np.log([1, 2, 8, 10, 15])
    )
    assert cut({"k": list("aabbb"), "x": [1.5, 2.5, NAN, 7.5, 9.5]}, by=["k"], transform="diff").values.tolist() == [
        [1],
        [2],
    ]
    assert refusal({"x": [1.5]}, transform="diff").startswith("--transform diff needs two rows or more")


def test_only_differences_can_take_a_value_that_is_not_positive():
    frame = {"x": [1.5, -np.inf, -0.0, 2.5]}
    assert refusal(frame, transform="returns").startswith(
        "row 3, column `x`: 0 is not positive, and --transform returns needs that"
    )
    assert cut(frame, transform="diff").values.tolist() == [[-1.5], [2.5]]


def test_a_transform_says_which_order_it_took_and_warns_of_rows_of_one_time():
    timed, untimed = (
        prepared({"day": DAYS[[0, 1, 1, 2]]}, transform="diff").summary,
        cut({"x": [1.5, 2.5]}, transform="diff").summary,
    )
    assert timed.notes == ("--transform diff, in the order of `day`",) and timed.warnings[0].startswith(
        "1 row at the same time as the row before"
    )
    assert untimed.notes == (Saying("--transform diff", "order of the rows"),) and not untimed.warnings


def test_rows_with_no_time_are_left_out_only_where_an_option_needs_it():
    columns = {"day": DAYS[:8].where(np.arange(8) != 2), "x": NOISE[0, :8]}
    assert cut(columns).table.n == 8 and cut(columns, time="day").table.n == 7
    assert cut(columns, time="day").summary.warnings == (Saying("1 row with no time", "row 3, column `day`"),)
    assert refusal(columns, time="day", missing="error").startswith("row 3, column `day`: the time is missing")
    assert "the time is missing" in refusal(columns | {"day": DAYS[:8].where([False] * 8)}, every="day")


def warnings_of(columns, **options):
    return " | ".join(prepared(columns, **options).summary.warnings)


def test_a_few_unreadable_times_are_named_and_keep_their_places():
    texts = list(DAYS[:30].strftime("%Y-%m-%d"))
    assert warnings_of({"d": [*texts, "oops"]}) == Saying("row 31, column `d`", "`oops`", "keeps its place")
    assert "cannot be read as a time (nor can 1 other);" in warnings_of({"d": [*texts, "oops", "oops"]})


def test_a_column_that_only_looks_like_times_gets_a_warning_where_the_order_matters():
    seasons = {"date": ["Spring 2024"] * 6}
    assert warnings_of(seasons).startswith(
        "`date` looks like times, but they cannot be read, so the rows' order is not known"
    )
    assert "so the rows' own order was trusted" in warnings_of(seasons, transform="diff", dependence="none")
    assert warnings_of(seasons, dependence="none") == warnings_of(seasons, exclude=["date"]) == ""
    assert "`13/13/2024` cannot be read as a time, and the rows' order is not known" in warnings_of(
        {"d": ["13/13/2024"] * 6}
    )
    assert warnings_of({"d": ["10-19"] * 6}) == "" and "cannot be read as a time" in warnings_of(
        {"date": ["10-19"] * 6}
    )
    assert warnings_of({"d": ["2024-01-01"] * 19 + ["2024-13-13"]}) == ""


def test_dropped_rows_get_a_warning_by_their_share():
    def warned(blank=0, **gaps):
        frame = pd.DataFrame(NOISE.T[:100], columns=list("abc"), copy=True)
        frame.loc[100 - blank :] = NAN
        for name, rows in gaps.items():
            frame.loc[rows, name] = NAN
        return [text.partition(",")[0] for text in cut(frame).summary.warnings]

    assert warned(a=range(15)) == warned(blank=15) == []
    assert warned(a=range(8), b=range(8, 16)) == [Saying("16%", "16 of 100", "missing value")]
    assert warned(blank=16) == [Saying("16%", "no value")]
    assert warned(a=range(30), b=range(30, 34)) == ["`a` is missing in 30% of rows"]
    assert warned(a=range(30), b=range(30, 36))[1].startswith("36% of the rows")
    assert warned(blank=10, a=range(27)) == ["`a` is missing in 30% of rows"]


LONG = {"day": DAYS[:3].repeat(2), "name": ["s10", "s2"] * 3, "v": [1.5, 2.5, 0.5, 7.5, 3.5, 9.5]}
WIDE = {"names_from": "name", "values_from": "v"}


def test_long_format_becomes_a_column_for_each_name():
    batches = cut(pd.DataFrame(LONG)[::-1], **WIDE)
    assert (batches.summary.columns, batches.values.tolist()) == (("s2", "s10"), [[2.5, 1.5], [7.5, 0.5], [9.5, 3.5]])
    assert batches.summary.notes == (Saying("`v`", "per `name`", "3 rows"),) and batches.summary.rows == 6
    assert cut(LONG, columns=["s10"], **WIDE).summary.skipped_columns == {"s2": "not in --columns"}
    keyed = pd.DataFrame(LONG).assign(day=DAYS[0], k=list("aabbcc"))
    assert cut(keyed, by=["k"], **WIDE).values.tolist() == batches.values.tolist()
    untimed = cut(LONG | {"day": LONG["day"].where(np.arange(6) < 4)}, **WIDE)
    assert len(untimed.values) == 2 and untimed.summary.warnings[0].startswith("left out 2 rows with no time")


def test_long_format_that_cannot_be_widened_is_refused():
    def refused(**change):
        return refusal(LONG | change, **WIDE, by=[name for name in change if name == "s2"])

    assert (
        refused(v=[NAN] * 6) == refused(v=list("abcdef")) == "--values-from: `v` holds no numbers; name another column"
    )
    assert "`x` is not a number" in refused(v=list("12345x"))
    assert refused(name=["s2", "", *LONG["name"][2:]]).startswith("row 2, column `name`: the name is empty")
    assert refused(s2=["a"] * 6).startswith("`s2` is both a column and a name in `name`")
    assert refused(name=["a", "b", "b", "b", "a", "a"]).startswith(
        "row 3 and row 4 both have `b` at 2024-01-02 (repeated pairs of a time and a name: 2)"
    )
    assert refused(day=DAYS[:6]).startswith(
        "the times of `s2` and `s10` never match, so no row has both: "
        "`s2` starts at 2024-01-02, and `s10` at 2024-01-01."
    )
    assert "the time is missing" in refused(day=DAYS[:6].where([False] * 6))


def test_long_format_is_pointed_out_where_it_was_not_asked_for():
    def hints(frame, **options):
        summary = cut(frame, **options).summary
        return [[text for text in texts if "long format" in text] for texts in (summary.warnings, summary.notes)]

    (warning,), notes = hints(LONG)
    assert not notes and warning.endswith("--names-from name --values-from v (the values of `v`)")
    warnings, (note,) = hints(LONG | {"w": NOISE[0, :6]})
    assert not warnings and note.endswith("and to test each alone --by name")
    for change in ({"name": list("aabbaa")}, {"name": list("abcdab")}, {"day": DAYS[:6]}):
        assert hints(LONG | change) == [[], []], change
    assert hints(LONG | {"batch": 1}) == hints(LONG | {"w": NOISE[0, :6]}, dependence="none") == [[], []]


def at_noon(day, columns, **options):
    return prepared(columns, accepting=True, now=datetime(2024, 1, day, 12, tzinfo=UTC), **options)


def test_periods_and_rows_are_dated_by_the_present_moment():
    hours = pd.to_datetime(["2024-01-01 06:00", "2024-01-02 12:30", "2024-01-02 14:00", "2024-01-03 00:00"])
    batches = at_noon(2, {"t": hours}, every="day")
    periods = batches.table.period
    assert (periods.is_unfinished.tolist(), periods.is_future.tolist()) == ([False, True, True], [False, False, True])
    assert periods.age.tolist() == [1.25, -1 / 48, -0.5] and batches.summary.ages == (30 * 3600, -1800)
    assert batches.summary.warnings[0].startswith("2 rows are dated in the future (the first: row 3, column `t`")
    assert not at_noon(2, {"t": DAYS[:6]}).summary.warnings and at_noon(2, {"t": DAYS[:6]}, last=1).summary.warnings


def test_a_baseline_gets_the_words_and_gaps_of_the_other_columns():
    columns = {
        "t": DAYS[:7],
        "word": ["a", "b", "", "NA", "a", "b", "c"],
        "seen": ["2024-01-01", "n/a", ""] + ["2024-01-05"] * 4,
        "left_out": list("abcdefg"),
    }
    others = at_noon(9, columns, time="t", exclude=["left_out"]).as_read.of_input[0].others
    word, seen = others["word"], others["seen"]
    assert "left_out" not in others and seen.words is None
    assert [word.words[int(code)].as_py() for code in word.codes[[0, 1, 4, 6]]] == ["a", "b", "a", "c"]
    assert np.flatnonzero(np.isnan(word.codes)).tolist() == [2] and np.isnan(seen.codes[2])


def notes_and_warnings(columns, **options):
    summary = prepared(columns, **options).summary
    return " ".join([*summary.notes, *summary.warnings])


def test_nothing_is_said_of_times_that_are_all_there_and_never_repeat():
    said = notes_and_warnings({"day": DAYS}, transform="diff")
    assert said == "--transform diff, in the order of `day`"


def test_the_rows_are_labelled_by_their_time_only_where_something_shows_it():
    def first_times(**options):
        return prepared({"day": DAYS}, **options).table.first_time[0]

    assert first_times() is None and first_times(batch_size=50) == first_times(history=4) == "2024-01-01"


def test_the_rows_file_has_the_times_of_rows_that_may_be_thinned(tmp_path):
    def first_time(**options):
        return prepared({"day": DAYS}, rows_output=tmp_path / "rows.csv", **options).records["time"][0].as_py()

    assert first_time() == "2024-01-01" and first_time(dependence="none") is None


def test_logarithms_keep_a_row_with_no_time_and_do_not_choose_between_two_times():
    frame = {
        "day": DAYS.where(np.arange(100) > 0),
        "paid": DAYS[::-1],
        "a": np.exp(NOISE[0, :100]),
        "b": 1 + WHOLE[:100],
    }
    assert cut(frame, transform="log").table.n.tolist() == [100]
    assert cut(frame, transform="log", time="day").table.n.tolist() == [99]


def test_each_key_goes_by_the_first_time_that_its_own_rows_follow():
    mixed = DAYS[np.argsort(NOISE[2, :100])]
    columns = {"key": np.repeat([*"abc"], [40, 30, 30]), "made": [*DAYS[:40], *mixed[40:]]}
    columns["sold"] = [*mixed[:40], *DAYS[:30][::-1], *mixed[70:]]
    table = prepared(columns, by=["key"]).table
    assert table.in_time_order.tolist() == [True, True, False] and table.newest_first.tolist() == [False, True, False]


def test_long_format_may_have_gaps_in_its_values_but_not_too_many_names():
    long = pd.DataFrame({"day": DAYS.repeat(2), "name": ["a", "b"] * 100, "value": np.r_[NAN, NOISE[0, 1:]]})
    options = {"names_from": "name", "values_from": "value"}
    assert cut(long, **options).table.n.tolist() == [99]
    names = [f"n{number}" for number in range(20_000)]
    assert "columns" in refusal({"day": DAYS[0], "name": names, "value": 1.5}, **options)


def test_a_key_has_each_of_its_periods_with_its_own_clock_change():
    hours = ["2026-03-29T01:30+01:00", "2026-03-30T03:30+02:00"]
    frame = {"time": np.repeat(hours, 5), "key": np.repeat([*"ab"], 5), "x": NOISE[0, :10], "y": NOISE[1, :10]}
    now = datetime(2026, 4, 1, tzinfo=UTC)
    gained = [
        cut(frame, every="day", history=4, now=now, **by).table.period.hours_gained.tolist()
        for by in ({}, {"by": ["key"]})
    ]
    assert gained == [[0, 1], [0, 0]]
