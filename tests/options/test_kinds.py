"""Each kind of option: what it makes of a value, and what it refuses."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ellipcli import OptionError
from ellipcli.change.watched import names_all
from ellipcli.common.clock import seconds_in
from ellipcli.options import Options, kinds
from ellipcli.options.watching import Duration, WatchList


def refusal(kind, value):
    with pytest.raises(OptionError) as error:
        kind.check(value, "--x")
    return str(error.value).removeprefix("--x ")


def test_plain_values_must_be_of_their_type_and_in_their_range():
    assert (refusal(kinds.Switch(), 2), refusal(kinds.Switch(), [])) == (
        "must be true or false, not 2",
        "must be true or false, not a list",
    )
    assert "true or false" in refusal(kinds.Switch(), np.array([True]))
    assert "text" in refusal(kinds.Text(), 1) and "one of `a`" in refusal(kinds.OneOf("a"), 1)
    assert "one column's name" in refusal(kinds.Name(), ["a"]) and "a path" in refusal(kinds.FilePath(), 1)
    assert "a number" in refusal(kinds.Number(), "1") and "list of numbers or words" in refusal(
        kinds.Codes(), [1, None]
    )
    floats = kinds.Whole(1, 9, takes_floats=True)
    assert floats.check(2.0, "") == 2 and "whole" in refusal(floats, 2.5) and "whole" in refusal(floats, "2")
    assert "whole" in refusal(kinds.Whole(), 2.0) and "between 1 and 9" in refusal(floats, 10)
    assert "at least 1" in refusal(kinds.Whole(1), 0) and "below 2**63" in refusal(kinds.Whole(), 2**63)


def test_one_name_or_code_need_not_be_in_a_list():
    assert [kinds.Names().check(value, "") for value in ("ab", 7, np.array(7), [7, "b"])] == [
        ("ab",),
        ("7",),
        ("7",),
        ("7", "b"),
    ]
    assert [kinds.Codes().check(value, "") for value in ("NA", -9, {-9})] == [("NA",), ("-9",), ("-9",)]
    assert kinds.FilePaths().check("a", "") == kinds.FilePaths().check(["a"], "") == (Path("a"),)


def test_what_is_typed_after_a_flag():
    assert kinds.split_names(['a, "b,c"', "d,"], "") == ("a", "b,c", "d") and kinds.split_names(
        ["\udcc3\udca9"], ""
    ) == ("é",)
    word_or_whole = kinds.WordOrWhole(["all"], kinds.Whole())
    assert [word_or_whole.from_flag(typed, "") for typed in ("3", "all")] == [3, "all"]
    assert refusal(word_or_whole, "some") == "must be `all` or a whole number, not 'some'"
    assert [kinds.Center().from_flag(typed, "") for typed in ("1, 2", "zero")] == [(1, 2), "zero"]
    assert [kinds.Scatter().from_flag(typed, "") for typed in ("tyler", "m.csv")] == ["tyler", Path("m.csv")]
    assert kinds.Delimiter().check("TAB", "") == "\t" and all(
        refusal(kinds.Delimiter(), bad) for bad in ("ab", "é", '"')
    )
    with pytest.raises(OptionError, match="takes whole numbers"):
        kinds.split_values("1.5", "--n", int)


def test_numbers_keep_their_labels_and_must_be_finite_and_real():
    assert kinds.Numbers().check({"a": 1, "b": 2}, "") == ((1, 2), ("a", "b"))
    bad = ([], [[1]], [1, np.inf], [1j], ["x"], np.array([1], "m8[s]"))
    assert {refusal(kinds.Numbers(), value) for value in bad} == {"must be a list of finite numbers"}
    assert refusal(kinds.Scatter(), [1]) == "must be a matrix of finite numbers"
    assert "`estimate`, `zero`" in refusal(kinds.Center(), "mean") and "or a matrix" in refusal(kinds.Scatter(), "mean")


def test_a_scatter_is_symmetric_and_positive_definite_in_any_units():
    assert kinds.Scatter().check([[1e-20, 0.5], [0.5 + 1e-7, 1e20]], "").labels == ()
    bad = ([[1, 0]], [[1, 0], [0, 0]], [[1, 0], [0, -1]], [[1, 1], [1, 1]], [[1e-20, 1e-21], [0, 1e-20]])
    assert all("positive definite" in refusal(kinds.Scatter(), matrix) for matrix in bad)
    shuffled = pd.DataFrame([[1, 9], [4, 1]], index=["b", "a"], columns=["a", "b"])
    assert kinds.Scatter().check(shuffled, "") == (((4, 1), (1, 9)), ("a", "b"))
    assert kinds.Scatter().check(pd.DataFrame([[4, 1], [1, 9]], columns=["a", "b"]), "").values == ((4, 1), (1, 9))


def test_a_watch_list_has_its_aspects_in_order_and_then_its_exceptions():
    watch = WatchList()
    assert watch.check(" rows, -center: t ,center", "") == ("center", "rows", "-center:t")
    assert watch.check("-rows", "") == watch.check(["all", "-rows"], "") and "rows" not in watch.check("-rows", "")
    assert names_all(watch.check("-rows", "")) and not names_all(("rows",)) and watch.check([], "") == ()
    assert "one or more of" in refusal(watch, 1) and "one of" in refusal(watch, [1])
    assert "leaves nothing" in refusal(watch, "rows,-rows") and "belongs to no column" in refusal(watch, "-rows:a")
    assert "no column follows" in refusal(watch, "-center:")


def test_an_age_has_a_unit_and_is_above_zero():
    assert [seconds_in(Duration().check(age, "")) for age in ("1.5h", "2 w", timedelta(minutes=2))] == [
        5400,
        1_209_600,
        120,
    ]
    assert all("with its unit" in refusal(Duration(), age) for age in ("5", "0h", 5))


def test_what_follows_from_the_options():
    runs = ({}, {"method": "mpq"}, {"method": "mpq", "dependence": "serial"}, {"dependence": "none"})
    assert [Options(**run).may_thin for run in runs] == [True, False, True, False]
    histories = ({}, {"watch": "all"}, {"intervals": True}, {"tails": True})
    assert [Options(history=4, **run).tests_shape for run in histories] == [False, True, True, True]
    alone = [Options(baseline="b", watch=watch).watches_shape_alone for watch in ("shape", "shape,-rows", "rows")]
    assert alone == [True, True, False]
    assert Options(history=4).watches and Options(accepting=True).uses_baseline and not Options(accepting=True).watches
