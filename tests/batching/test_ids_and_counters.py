"""Numbers that only name groups are no measurements, and counters may be."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.helpers import draw, frame_of, save

FRAME = frame_of(draw("normal", 2, 120))


def read(frame, **options):
    return ellipcli.check(frame, dependence="none", draws=99, **options)


@pytest.mark.parametrize("sizes", [[12] * 9 + [2, 10], [45, 25, 25, 25]])
def test_a_column_that_numbers_blocks_of_rows_is_skipped_unless_it_is_named(sizes):
    frame = FRAME.assign(pen=np.arange(1, len(sizes) + 1).repeat(sizes))
    assert read(frame).skipped_columns == {"pen": "identifier"}
    assert read(frame, columns=["x1", "x2", "pen"]).p == 3


@pytest.mark.parametrize(
    "values",
    [np.arange(5).repeat([50, 35, 20, 10, 5]), np.arange(18, 28).repeat(12), np.array([1, 2, 4, 5]).repeat(30)],
    ids=["sorted counts", "sorted ages", "with a jump"],
)
def test_sorted_measurements_are_tested(values):
    assert read(FRAME.assign(amount=values)).p == 3


def test_a_counter_is_tested_only_if_one_other_column_is_left():
    height = np.arange(58, 73)
    frame = pd.DataFrame({"height": height, "weight": np.rint(137 + 3.4 * (height - 65) + 0.08 * (height - 65) ** 2)})
    result = read(frame)
    assert result.columns == ("height", "weight") and "tested `height`, though evenly spaced" in result.notes[0]
    assert read(frame, family="normal").columns == ("weight",)
    assert read(frame.assign(age=FRAME.x1[:15])).columns == ("weight", "age")


@pytest.mark.parametrize("name", ["id", "time", "year", "subject"])
def test_a_counter_with_the_name_of_one_is_never_tested(name):
    with pytest.raises(ellipcli.UntestableError, match="only one numeric column"):
        read(pd.DataFrame({name: np.arange(1901, 2021), "value": FRAME.x1}))


@pytest.mark.parametrize(("odd", "code"), [(["136A", "136A"], 0), (["136A", "137"], 2), (["12k", "13k"], 2)])
def test_whole_numbers_of_which_several_have_a_letter_are_identifiers(check_file, tmp_path, odd, code):
    frame = FRAME.assign(family=[*odd, *(f"{number * 7 % 113:03}" for number in range(118))])
    outcome = check_file(save(frame, tmp_path / "data.csv"), "--alpha", 0.001)
    assert outcome.code == code and ("`family` was skipped as labels" in outcome.err) == (code == 0)
