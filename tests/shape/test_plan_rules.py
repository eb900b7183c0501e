"""What the options come to, and how a run's inputs are cut into tasks and stacks."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ellipcli import OptionError
from ellipcli.batching.passes import loading
from ellipcli.batching.passes.inputs import Inputs
from ellipcli.batching.passes.loading import InMemory, load_inputs
from ellipcli.common.runtime import Runtime
from ellipcli.stats.methods.omnibus import Omnibus
from tests.helpers import shape_of
from tests.small_cases import noise, ring, stack_of, table_of


def refusal(columns="ab", /, **options):
    with pytest.raises(OptionError) as error:
        shape_of(**options).for_columns(columns)
    return str(error.value)


def test_an_option_that_needs_what_the_method_lacks_is_refused():
    assert refusal(method="mpq", center="zero") == "--center does not apply to --method mpq, which always uses the mean"
    assert refusal(method="mpq", subsample=500) == "--subsample does not apply to --method mpq"
    assert refusal(method="mpq", min_effect=0.1).endswith("which has no effect size")
    assert (
        refusal(family="normal", epsilon=0.1) == "--epsilon does not apply to --family normal; it is for --method mpq"
    )
    assert refusal(family="normal", center="zero").startswith("--center does not go with --family normal")
    assert "need moments" in refusal(method="ajne-gine", scatter="sample", intervals=True)
    assert "fits its own scatter" in refusal(method="ajne-gine", scatter="identity", tails=True)
    assert shape_of(family="normal", center="estimate").method.name == "normality"


def test_a_method_is_checked_against_the_columns_that_it_gets_at_once():
    assert "needs 2 columns, not 4" in refusal("abcd", method="huffer-park", angles=4)
    assert "needs 2 columns, not 3" in refusal("abcde", method="huffer-park", angles=4, group_size=2)
    assert shape_of(method="huffer-park", angles=4, group_size=2).for_columns("abcd").method.angles == 4


def test_a_centre_is_matched_by_name_in_any_case_and_otherwise_by_position():
    def matched(columns, **center):
        _, values, warnings = shape_of(center=pd.Series(center)).for_columns(columns)
        return values.tolist(), len(warnings)

    assert matched("ab", b=2, c=3, a=1) == matched("ab", B=2, A=1) == matched("Aa", a=2, A=1) == ([1, 2], 0)
    assert matched("ab", x=1, y=2) == matched("ab", a=1, y=2) == ([1, 2], 1)
    assert "not one entry for `a`" in refusal(center=pd.Series({"b": 1, "y": 2}))
    assert "has 3 values, but 2 columns" in refusal(center=[1, 2, 3])
    assert "is 3 by 3, but 2 columns" in refusal(method="ajne-gine", scatter=np.eye(3))
    # The numbers that pandas gives an unnamed series are no names.
    assert shape_of(center=pd.Series([1, 2])).for_columns(["1", "x"]).warnings == ()


def test_weights_go_by_their_names_and_a_known_scatter_brings_a_known_centre():
    assert shape_of(method="ajne-gine", weights=pd.Series({"Gine": 2, "Ajne": 1})).method.weights == (1, 2)
    centers = [shape_of(method="ajne-gine", scatter=scatter).settings()["center"] for scatter in ("tyler", "identity")]
    assert centers == ["estimate", "zero"] and shape_of(center=[1, 2]).settings()["center"] == (1, 2)


def test_edges_and_directions_are_looked_for_only_where_they_are_allowed():
    runs = ({}, {"method": "omnibus"}, {"family": "normal"}, {"calibration": "bootstrap"}, {"center": "zero"})
    plans = [shape_of(**options) for options in runs]
    assert [plan.allows_for_edges for plan in plans] == [True, True, False, True, True]
    assert [plan.detects_directions for plan in plans] == [True, False, False, True, False]


def test_draws_and_a_seed_that_change_nothing_are_warned_of(caplog):
    def warning(**options):
        caplog.clear()
        shape_of(**options)
        return caplog.text

    assert "--draws and --seed change nothing" in warning(method="mpq", draws=999, seed=1)
    assert "so --draws changes nothing" in warning(method="mpq", draws=999, seed=1, rounding="dither")
    assert not warning(method="ajne-gine", calibration="asymptotic", seed=1) and not warning(draws=999, seed=1)


def tasks_of(sizes, wanted=None):
    inputs = Inputs([SimpleNamespace(size=size) for size in sizes], shape_of(), Runtime())
    return list(inputs._tasks(list(range(len(sizes))), wanted))


def test_small_files_share_a_task_while_that_leaves_enough_tasks():
    assert [len(tasks_of([1] * count)[0].inputs) for count in (64, 65, 5000)] == [1, 2, 32]
    megabytes = [3, 1, 1, 5, 1, 1, 1, 1] + [0] * 200
    assert [list(task.inputs) for task in tasks_of([size * 2**20 for size in megabytes])[:4]] == [
        [0, 1],
        [2],
        [3],
        [4, 5, 6, 7],
    ]


def test_each_task_is_told_only_of_its_own_batches():
    wanted = table_of(4, id=np.concatenate([batch_ids(number, 1) for number in (0, 1, 2, 64)]))
    told = [task.wanted.input_number.tolist() for task in tasks_of([1] * 65, wanted)]
    assert (told[:3], told[-1]) == ([[0, 1], [2], []], [64])


def test_subsampling_is_advised_if_it_saves_a_minute(caplog):
    def advice(sizes, times=1, columns="abc", **options):
        caplog.clear()
        stacker = SimpleNamespace(sizes=np.array(sizes), columns=columns)
        loading.warn_if_slow([stacker], shape_of(**{"jobs": 2} | options), times)
        return caplog.text

    # 10,000 rows have 48 million pairs more than 2,000, which take 0.43 seconds.
    assert "save about 1 minute," in advice([10_000] * 280) and not advice([10_000] * 275 + [100] * 9)
    assert "save about 36 minutes" in advice([10_000, 100_000], times=5010)
    for other in ({"columns": "ab"}, {"subsample": 5000}, {"all_pairs": True}, {"method": "mpq"}):
        assert not advice([10_000], times=1e6, **other)


def stacks_of(batches, **options):
    frame = pd.concat(pd.DataFrame(rows, columns=["x", "y"]).assign(key=f"k{i}") for i, rows in enumerate(batches))
    plan = shape_of(by=["key"], **options)
    (stacker,) = load_inputs({0: InMemory.read(frame.reset_index(drop=True), plan.options)}, plan).stackers
    return [(stack.table.id.tolist(), stack.method.name) for stack in stacker.stacks()[0]]


def test_a_stack_has_one_size_and_one_method_and_a_bootstrap_takes_one_batch_at_a_time():
    batches = [noise(21, 2), ring(20)[0], noise(20, 2), noise(21, 2, seed=1), noise(3, 2), noise(3, 2, seed=1)]
    assert stacks_of(batches) == [([4, 5], "omnibus"), ([2], "omnibus"), ([1], "ajne-gine"), ([0, 3], "omnibus")]
    assert [ids for ids, _ in stacks_of(batches, calibration="bootstrap")] == [[4, 5], [2], [1], [0], [3]]


def test_rows_at_a_given_centre_are_dropped_and_counted_batch_by_batch():
    rows = np.array([[[1.0, 2], [1, 5], [4, 2]], [[0, 0], [1, 5], [4, 2]]])
    whole, smaller = stack_of(rows, Omnibus(centered=True), [1, 2], rows_dropped=[10, 10]).off_center()
    assert (whole.table.id.item(), smaller.table.n.item(), smaller.table.rows_dropped.item()) == (1, 2, 11)
    assert smaller.about_center.tolist() == [[[0, 3], [3, 0]]]
    assert len(stack_of(rows).off_center()) == 1


def test_a_batch_gets_each_warning_once():
    stack = stack_of(noise(2, 5, 2)).warned([{0: "x"}, {0: "x", 1: "y"}, {0: "y"}])
    assert stack.table.warnings.tolist() == [("x", "y"), ("y",)]
