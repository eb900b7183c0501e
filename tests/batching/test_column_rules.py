"""Each rule that tells measurements from other columns of numbers, and codes from values."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli import InputError
from ellipcli.batching import evidence as evidence
from ellipcli.batching.columns.kinds import behaves_like_measurement, date_part, numbers_blocks
from ellipcli.batching.columns.missing_codes import Codes, guess_codes, sort_out
from ellipcli.batching.columns.record import ColumnKind, ColumnRecord, RecordedColumn
from ellipcli.batching.cutting.runs import by_keys
from ellipcli.batching.evidence import Evidence, Extent, NumberEvidence
from ellipcli.batching.passes.loading import InMemory
from ellipcli.batching.text.contents import ColumnType, Content
from ellipcli.batching.text.recorded import as_recorded
from ellipcli.reading.memory import read_memory
from ellipcli.reading.table import Skip
from tests.helpers import Saying, batching_of

NOISE = np.random.default_rng(0).normal(size=(3, 200))
WHOLE = np.abs(NOISE[2] * 40).round()


def prepared(columns, /, **options):
    """The batches of a frame with these columns, and with the measurements x and y."""
    rows = len(next(iter(columns.values())))
    return InMemory.read(
        pd.DataFrame(columns | {"x": NOISE[0, :rows], "y": NOISE[1, :rows]}), batching_of(**options)
    ).batches


def skipped(values, name="c", **options):
    return prepared({name: values}, **options).summary.skipped_columns.get(name)


def by_steps(*steps, start=100):
    return np.cumsum([start, *steps])


def test_a_short_column_is_a_counter_only_if_every_step_is_1():
    assert [skipped(values) for values in ([7, 8, 9], [7, 8, np.nan, 12, 13])] == ["row counter"] * 2
    assert [skipped(values) for values in ([7, 8], [7, 8, 10], by_steps(*[1] * 8, 5), [7.5, 8.5, 9.5])] == [None] * 4


def test_a_counter_may_have_deleted_rows_or_restart():
    assert skipped(by_steps(*[1] * 6, 2, 3, 4, 5)) == skipped(by_steps(*[1] * 8, -8, 3)) == "row counter"
    assert skipped(by_steps(*[1] * 5, 2, 3, 4, 5, 6)) is None and skipped(by_steps(*[1] * 7, -7, 3, 4)) is None


def test_a_shuffled_counter_has_each_number_from_0_or_1_once():
    shuffled = np.arange(11) * 4 % 11
    assert skipped(shuffled) == skipped(shuffled + 1) == "row counter"
    others = (shuffled + 2, np.arange(10) * 3 % 10, np.where(shuffled == 4, 5, shuffled), shuffled * 2)
    assert [skipped(values) for values in others] == [None] * 4


def test_a_counter_may_run_within_batches_that_are_interleaved():
    columns = {
        "k": ["a", "b"] * 6,
        "c": np.arange(12) // 2 + [0, 50] * 6,
        "day": pd.date_range("2024-01-01", periods=12),
    }
    assert prepared(columns, by=["k"], every="month").summary.skipped_columns["c"] == "row counter"


def test_nine_steps_in_ten_must_be_even():
    assert (
        skipped(by_steps(*[2.5] * 9, 40))
        == skipped(by_steps(*[-2.5] * 5))
        == "evenly spaced, like a clock or a counter"
    )
    uneven = ([2.5] * 8 + [40, 50], [2.5] * 4, [2.5, 2.6] * 5, [0] * 10 + [0.5])
    assert [skipped(by_steps(*steps, start=0.5)) for steps in uneven] == [None] * 4


def test_a_name_makes_an_identifier_only_of_whole_numbers():
    assert [skipped(WHOLE, name) for name in ("user_id", "orderId", "zip", "batch_id")] == ["identifier"] * 3 + [
        "batch key"
    ]
    assert [skipped(NOISE[2], name) for name in ("user_id", "zip", "Unnamed: 0")] == [None, None, "row index"]
    assert skipped(WHOLE, "paid") is None and skipped(WHOLE, "batch", pool=True) == "batch key"


def test_two_whole_values_are_a_flag_in_six_rows_or_more():
    assert skipped([0, 3, 3, 0, 0, 3]) == "two values"
    assert [skipped(values) for values in ([0, 3, 3, 0, 0], [0.5, 3, 3, 0.5, 3, 3], [0, 3, 3, 0, 7, 3])] == [None] * 3
    flags = {"f": [0, 3, 3, 0, 0, 3], "zip": WHOLE[:6]}
    assert prepared(flags).summary.notes == (Saying("`f`", "two values", "--by f"),)
    assert prepared(flags, accepting=True).summary.notes == ()


def test_what_is_no_measurement_is_tested_only_if_a_method_or_a_centre_counts_it():
    flag = [0, 3, 3, 0, 0, 3]
    for options in ({"method": "omnibus"}, {"center": [0, 0, 0]}):
        (warning,) = prepared({"f": flag}, **options).summary.warnings
        assert warning.startswith("tested, though not like measurements: `f` (two values)")
    assert skipped(flag, method="omnibus", center=[0, 0]) == "two values" and skipped(flag, columns=["c", "x"]) is None


def test_a_part_of_a_date_needs_its_name_and_its_range():
    def part(name, low, high, whole=True):
        return date_part(name, Extent(low, high, whole))

    assert [part("yearBuilt", 1900, 2000, False), part("yr", 0, 99), part("order_month", 1, 12)] == [
        "year",
        "year",
        "month",
    ]
    others = [part("yearBuilt", 0, 99), part("month", 1, 13), part("month", 1, 12, False), part("visits_per_day", 1, 9)]
    assert others == [None] * 4 and part("month", 1900, 2000) is None and date_part("year", Extent()) is None


def test_numbers_are_times_by_two_of_their_name_their_size_and_their_order():
    rising, unix = np.cumsum(WHOLE + 2), 1.7e9 + WHOLE
    cases = [
        (rising, "time"),
        (unix + 0.5, "time"),
        (20240101 + WHOLE, "date"),
        (1.7e9 + rising, "c"),
        (2e8 + WHOLE, "ts"),
    ]
    assert [skipped(*case) for case in cases] == ["date or time"] * 5
    cases = [(rising, "c"), (unix, "c"), (WHOLE, "time"), (1.7e9 + 0.5 + rising, "c"), (20240101.5 + WHOLE, "date")]
    cases += [(2e8 + WHOLE, "time"), (WHOLE, "ts"), (rising[:4], "time"), (np.full(9, 5.5), "time")]
    assert [skipped(*case) for case in cases] == [None] * 9


def test_a_named_clock_may_step_back_only_seldom_and_unix_times_more_often():
    def with_swaps(count):
        rising = np.cumsum(WHOLE + 2)
        for place in range(0, 4 * count, 4):
            rising[[place, place + 1]] = rising[[place + 1, place]]
        return rising

    assert (
        skipped(with_swaps(3), "time")
        == skipped(with_swaps(3)[::-1], "time")
        == skipped(1.7e9 + with_swaps(9))
        == "date or time"
    )
    assert skipped(with_swaps(5), "time") is None


def test_a_clock_must_run_in_the_keys_that_have_most_of_the_rows():
    def in_two_keys(rising, level):
        columns = {"k": ["a"] * rising + ["b"] * level, "time": [*np.cumsum(WHOLE[:rising] + 2), *[3] * level]}
        return prepared(columns, by=["k"]).summary.skipped_columns.get("time")

    assert (in_two_keys(11, 9), in_two_keys(9, 11)) == ("date or time", None)


def test_only_a_clock_that_may_be_sorted_durations_gets_a_warning():
    rising = np.cumsum(WHOLE + 2)
    (warning,) = prepared({"time": rising}).summary.warnings
    assert warning.startswith("`time` was skipped as a clock, since the rows are in its order")
    assert not any(
        prepared({"time": times}).summary.warnings for times in (np.arange(50) / 4, 1.7e9 + rising, 20240101 + rising)
    )


def refusal(columns, /, **options):
    with pytest.raises(InputError) as error:
        prepared(columns, **options)
    return str(error.value)


def test_a_named_column_that_cannot_be_tested_is_refused_with_the_reason():
    columns = {"word": ["a", "b"], "none": [np.nan] * 2}
    assert refusal(columns, columns=["word"]) == Saying("--columns", "`word`", "not numeric")
    assert refusal(columns, columns=["none"]) == "--columns: `none` cannot be tested (empty); leave it out"
    assert refusal(columns, columns=["word"], by=["word"]).startswith("`word` is in both --by and --columns")
    assert prepared(columns, columns=["x", "y", "word"], exclude=["word"]).summary.skipped_columns == {
        "word": "excluded",
        "none": "not in --columns",
    }
    nothing = refusal(columns, exclude=["x", "y"])
    assert (
        nothing.startswith("there are no numeric columns to test, only `word` (not numeric)")
        and "--delimiter" not in nothing
    )


def test_runs_of_nines_and_infinities_are_peeled_off_both_ends():
    values = np.array([-9999, -9999, -99, 5, 9, 99.99, 7, np.inf, float(np.float32(999.9)), 0, 0, np.nan])
    found = sort_out(values, batching_of(na_values=["0", "ERR", "8"]))
    assert (found.declared, found.suspects) == ({0: 2}, {-9999: 2, -99: 1, 99.99: 1, 999.9: 1})
    assert (found.low, found.high) == (5, 9)
    assert not sort_out(values, batching_of(na_values=["none"])).suspects
    assert sort_out(np.array([1, 99.990001, 99999999]), batching_of()).suspects == {99999999: 1}


def test_a_code_is_repeated_and_lies_far_from_both_the_median_and_the_other_values():
    def guessed(sample, *codes):
        suspects = Counter(codes * 2 + (999,))
        return list(guess_codes(suspects, np.nanmin(sample), np.nanmax(sample), np.array(sample)))

    # The deciles are 2.563 apart, so the deviation is 1.
    sample = [*[10 - 1.2815] * 5, 10, *[10 + 1.2815] * 5, np.nan]
    assert guessed(sample, 17, 3, 15, 5) == [17, 3]
    assert guessed([*sample, *sample, 30, -10], 33, 31, -13, -11) == [33, -13]
    assert guessed([*[0] * 30, 10], 99, 50) == [99] and guessed([1, 2, 3, 4], 99) == []


def test_a_guessed_code_is_removed_only_with_repairs_and_the_report_says_which():
    codes, values = Codes(Counter({0.0: 1}), Counter({-99.0: 2})), np.array([0, -99, 5.0])
    np.testing.assert_array_equal(codes.removed_from(values, batching_of()), [np.nan, np.nan, 5])
    np.testing.assert_array_equal(codes.removed_from(values, batching_of(method="omnibus")), [np.nan, -99, 5])
    assert codes.notes("c", batching_of())[1].endswith("(off: --na-values none)") and not codes.warnings(
        "c", batching_of()
    )
    assert "if it marks a missing value, pass --na-values" in codes.warnings("c", batching_of(method="omnibus"))[0]


def test_the_facts_of_two_stretches_add_up_to_those_of_both():
    def of(*values):
        return NumberEvidence.of(np.array(values, dtype=float), batching_of(na_values=["7"]))

    assert of(1, 2, 7, -99) + of(5, 0, 7, 99) == of(1, 2, 7, -99, 5, 0, 7, 99)
    assert (of(1, 2) + of(0.5)).others == (of(0.5) + of(1, 2)).others == Extent(0.5, 2, False, frozenset([1, 2]))
    assert of(1, 7, -99).extent([-99]) == Extent(1, 7, True, frozenset([1, 7])) and not of(np.nan).extent()
    assert len(of(*[1] * 1000, 2, 3).others.distinct) == 3 and not of(*[1] * 100, 1.5).others.whole


def test_the_facts_of_two_pieces_have_the_head_and_the_sample_of_the_whole(monkeypatch):
    monkeypatch.setattr(evidence, "SAMPLE_ROWS", 6)
    table = read_memory(pd.DataFrame({"k": ["a", "b", "", "c"] * 4, "x": np.arange(16.0)}), batching_of(by=["k"]))

    def of(rows):
        return Evidence.of(table.take(rows), by_keys(table.take(rows), ["k"]), batching_of())

    for cut in (3, 9):
        whole, added = of(slice(16)), of(slice(cut)) + of(slice(cut, 16))
        assert (added.rows, added.unlabelled_rows, added.numbers) == (16, 4, whole.numbers)
        assert added.head["x"].values.tolist() == whole.head["x"].values.tolist() == [0, 1, 2, 3, 4, 5]
        assert added.sample["x"].values.tolist() == whole.sample["x"].values.tolist()
        assert sorted(Counter(whole.sample["k"].labels.to_pylist()).values()) == [2, 4]


def test_a_code_of_the_accepted_data_is_a_gap_without_a_warning_even_if_it_stands_once():
    values = np.append(NOISE[2, :99], -9999)
    columns = [RecordedColumn(name, ColumnKind.NUMBER, codes=(-9999.0,) if name == "c" else ()) for name in "cxy"]
    batches = prepared({"c": values}, record=ColumnRecord(tuple(columns)))
    assert batches.table.rows_dropped.tolist() == [1] and not batches.summary.warnings
    assert "-9999 is missing in 1 row of `c`" in batches.summary.notes


def test_a_column_of_booleans_is_a_label_however_few_its_rows():
    assert "c" in prepared({"c": [True, False, True]}).labels


def test_blocks_of_rows_are_numbered_from_0_or_1_and_without_gaps():
    blocks = np.arange(200) // 20
    assert [numbers_blocks(1.0 * values) for values in (blocks, blocks + 1, blocks + 2)] == [True, True, False]
    assert not numbers_blocks(np.r_[blocks, np.nan])
    # The absent block 0 is not counted as a short one.
    assert numbers_blocks(np.repeat([1.0, 2, 3], [20, 20, 35])) and not numbers_blocks(np.repeat([1.0, 2], 20))


def test_a_measurement_crowds_about_its_middle_more_than_even_numbers_do_and_less_than_blocks():
    even, in_blocks = np.arange(200.0), np.r_[np.arange(180.0), 5000 + np.arange(20)]
    found = [behaves_like_measurement(1000 + values) for values in (NOISE[2], even, in_blocks)]
    assert found == [True, False, False]


def test_only_a_watch_keeps_a_measurement_that_is_named_like_an_identifier():
    values = (1000 + 40 * NOISE[2]).round()
    assert [skipped(values, "customer_id", **options) for options in ({}, {"history": 4})] == ["identifier", None]


def test_an_infinity_at_one_end_is_sorted_out():
    found = sort_out(np.array([1, 2, np.inf]), batching_of())
    assert (found.low, found.high) == (1, 2)


def kinds_of(columns, **options):
    record = prepared(columns, history=4, **options).summary.record
    return {column.name: (column.kind, column.skipped) for column in record.columns if column.name in columns}


def test_the_record_has_each_columns_kind_and_why_it_is_skipped():
    found = kinds_of(
        {
            "stamp": 1_750_000_000 + 60 * np.arange(200),
            "paid": pd.date_range("2025-01-01", periods=200).astype(str)[np.argsort(NOISE[2])],
            "flag": NOISE[2] > 0,
            "coded": np.sign(NOISE[2]),
            "town": np.resize(["Ayr", "Ely", "Rye"], 200),
            "weight": NOISE[2],
        },
        time="stamp",
    )
    kinds = ["time", "time", "label", "label", "text", "number"]
    assert [kind for kind, _ in found.values()] == kinds
    assert [type(why) for _, why in found.values()] == [str] * 5 + [type(None)]


def test_the_summary_knows_whether_every_tested_value_is_positive():
    assert not prepared({"size": np.exp(NOISE[2])}).summary.is_positive
    assert prepared({"size": np.exp(NOISE[2]), "mass": np.exp(NOISE[1])}, columns=["size", "mass"]).summary.is_positive


def test_labels_that_may_tell_groups_apart_get_a_code_for_each_value_and_0_for_none():
    towns = np.resize(["Ayr", "Ely", None], 200)
    flags = np.resize([5, 9, np.nan, 5, 5, 9, 9, 9], 200)
    labels = prepared({"town": towns, "flag": flags, "left out": towns}, exclude=["left out"]).labels
    assert {name: codes[:4].tolist() for name, codes in labels.items()} == {"town": [1, 2, 0, 1], "flag": [1, 2, 0, 1]}


def test_a_record_gives_each_column_its_kind_whatever_it_looks_like_now():
    record = ColumnRecord(
        (
            RecordedColumn("size", ColumnKind.NUMBER),
            RecordedColumn("note", ColumnKind.TEXT, Skip.NOT_NUMERIC),
            RecordedColumn("day", ColumnKind.TEXT, Skip.NOT_NUMERIC),
        ),
        ("day",),
    )
    assert as_recorded(ColumnType("size", skip=Skip.BOOLEAN), record) == ColumnType("size", Content.NUMBERS)
    assert as_recorded(ColumnType("note", Content.NUMBERS), record) == ColumnType(
        "note", Content.NOTHING, Skip.NOT_NUMERIC
    )
    kept = (
        ColumnType("size", Content.LABELS),
        ColumnType("size", skip=Skip.EXCLUDED),
        ColumnType("size", error="it is ambiguous"),
        ColumnType("day", Content.TIMES),
    )
    assert [as_recorded(column, record) for column in kept] == list(kept)


def test_a_column_that_labels_batches_groups_or_subjects_is_skipped_as_such():
    labels = np.resize(["a", "b"], 200)
    options = ({"by": ["c"]}, {"within": ["c"]}, {"dependence": "c"})
    assert [skipped(labels, **own) for own in options] == [Skip.BATCH_KEY, Skip.GROUP_LABEL, Skip.IDENTIFIER]
    assert "one row for each `c`" in " ".join(prepared({"c": labels}, dependence="c").summary.notes)


def test_what_was_empty_or_a_key_in_the_record_is_new_once_it_is_a_column_with_values():
    def reason(values, was):
        columns = [RecordedColumn(name, ColumnKind.NUMBER) for name in "xy"]
        record = ColumnRecord((RecordedColumn("c", ColumnKind.UNKNOWN, was), *columns))
        return skipped(values, record=record)

    empty, words = np.full(200, np.nan), np.resize(["a", "b"], 200)
    assert reason(empty, Skip.EMPTY) == Skip.EMPTY and reason(WHOLE, Skip.IDENTIFIER) == Skip.IDENTIFIER
    assert reason(WHOLE, Skip.EMPTY) == reason(words, Skip.EMPTY) == reason(words, Skip.BATCH_KEY) == Skip.NEW


def test_a_sparse_column_is_left_out_only_for_half_as_many_rows_again():
    def parts(complete_rows):
        frame = pd.DataFrame(
            {"c": np.where(np.arange(200) < complete_rows, NOISE[2], np.nan), "x": NOISE[0], "y": NOISE[1]}
        )
        return "`c`" in str(ellipcli.check(frame, draws=99).repairs)

    assert parts(130) and not parts(140)


def test_two_values_are_a_flag_only_if_they_are_whole():
    assert [skipped(scale * np.sign(NOISE[2])) for scale in (1, 0.5)] == [Skip.TWO_VALUES, None]


def test_words_and_digits_may_mix_in_a_flag():
    assert skipped(np.resize(["true", "0", "1", "false", "false"], 200)) == Skip.BOOLEAN


def test_a_code_is_a_guess_only_where_it_is_repaired():
    values = np.r_[NOISE[2, 3:], 99, 99, 99]
    assert [len(prepared({"c": values}, **options).summary.guesses) for options in ({}, {"method": "schott"})] == [1, 0]


def test_a_code_must_lie_well_clear_of_the_other_values():
    def is_code(highest):
        return bool(guess_codes(Counter({-99.0: 3}), highest, 30, np.r_[5 * NOISE[2], highest]))

    assert is_code(-20) and not is_code(-96)
