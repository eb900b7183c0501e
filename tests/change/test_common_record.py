"""One record of the columns is made from those of several inputs."""

from types import SimpleNamespace

import numpy as np

from ellipcli.batching.batch_table import first_id_of
from ellipcli.batching.columns.record import ColumnKind, ColumnRecord, RecordedColumn
from ellipcli.batching.input_summary import InputSummary
from ellipcli.change.profiles.common_record import common_record
from ellipcli.change.references.accepted import with_new_columns
from ellipcli.reading.table import Skip
from tests.helpers import change_of

X = RecordedColumn("x", ColumnKind.NUMBER)
NUMBER = RecordedColumn("c", ColumnKind.NUMBER)
TEXT = RecordedColumn("c", ColumnKind.TEXT, Skip.NOT_NUMERIC)
FLAG = RecordedColumn("c", ColumnKind.LABEL, Skip.TWO_VALUES)


def summary_of(*columns, time=()):
    return InputSummary("data.csv", record=ColumnRecord(columns, time))


def agreed(*inputs, profiled=None, varying=(), **options):
    """The inputs of the numbers in `varying` have several values of `c`."""
    profiles = [
        SimpleNamespace(
            ids=np.array([first_id_of(number)]),
            measurements=("x", "c"),
            numbers=SimpleNamespace(distinct=np.array([[9, 9 if number in varying else 1]])),
        )
        for number in profiled or range(len(inputs))
    ]
    return common_record(inputs, profiles, change_of(**options))


def test_an_input_with_no_batch_or_no_record_has_no_say():
    inputs = summary_of(X, TEXT), summary_of(X, TEXT), summary_of(X, NUMBER), InputSummary("bad.csv", error="broken")
    assert agreed(*inputs, profiled=[2, 3], varying=[2]).by_name["c"] == NUMBER


def test_two_values_say_nothing_beside_more_and_one_says_nothing_beside_two():
    inputs = summary_of(X, FLAG), summary_of(X, FLAG), summary_of(X, NUMBER)
    assert agreed(*inputs, varying=[2]).by_name["c"] == NUMBER
    assert agreed(*inputs[1:], inputs[2]).by_name["c"] == FLAG
    assert agreed(summary_of(X, TEXT), summary_of(X, TEXT), inputs[2], varying=[2]).by_name["c"] == TEXT


def test_the_time_is_that_of_most_inputs():
    inputs = [summary_of(X, time=(name,)) for name in ("paid", "sold", "sold")]
    assert agreed(*inputs).time == ("sold",)


def test_a_baseline_has_the_codes_of_all_inputs_and_a_history_none():
    inputs = [summary_of(X, NUMBER._replace(codes=(code,))) for code in (-99, 999)]
    assert [agreed(*inputs, **options).by_name["c"].codes for options in ({}, {"history": 8})] == [(-99, 999), ()]


def test_a_measurement_that_some_inputs_lack_is_still_watched_but_not_a_text():
    kinds = [agreed(summary_of(X), summary_of(X, own), varying=[1]).by_name["c"].kind for own in (NUMBER, TEXT)]
    assert kinds == [ColumnKind.NUMBER, ColumnKind.UNKNOWN]


def test_only_a_measurement_is_new_to_a_baseline_that_knows_no_other_columns():
    def is_new(column, *, is_complete):
        record = with_new_columns(ColumnRecord((X,), is_complete=is_complete), [summary_of(X, column)])
        return [own.name for own in record.columns] == ["x", "c"]

    assert is_new(TEXT, is_complete=True) and is_new(NUMBER, is_complete=False)
    assert not is_new(TEXT, is_complete=False)
