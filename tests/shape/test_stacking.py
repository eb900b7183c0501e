"""How batches are sorted into stacks, and what a stack does to its rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.passes.loading import InMemory
from ellipcli.common.runtime import Runtime
from ellipcli.run import start_test
from ellipcli.stats.methods.omnibus import Omnibus
from tests.helpers import plan_of
from tests.small_cases import noise, ring, stack_of


def stacks_of(batches, **options):
    frame = pd.concat(pd.DataFrame(rows, columns=["x", "y"]).assign(key=f"k{i}") for i, rows in enumerate(batches))
    plan = plan_of(by=["key"], **options)
    test = start_test(plan, [InMemory.read(frame.reset_index(drop=True), plan.batching)], Runtime())
    return test.measure_all(lambda _, stack: [(stack.table.id.tolist(), stack.method.name)])[1]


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


def test_subsampling_is_advised_if_it_saves_a_minute(caplog):
    def advice(sizes, columns=3, **options):
        """Of a run that only sorts batches of these sizes into stacks."""
        caplog.clear()
        plan = plan_of(**{"jobs": 2, "method": "omnibus"} | options)
        source = InMemory.read(noise(max(sizes), columns), plan.batching)
        table = replace(BatchTable.blank(len(sizes)), id=np.arange(len(sizes)), n=np.array(sizes))
        overlapping = replace(source.batches, table=table, starts=np.zeros(len(sizes), int), origins=None)
        start_test(plan, [source._replace(batches=overlapping)], Runtime()).measure_all(lambda *_: [])
        return caplog.text

    # 10,000 rows have 48 million pairs more than 2,000, which take 0.43 seconds. Larger batches are subsampled to that.
    assert "save about 1 minute," in advice([10_000] * 270 + [100_000] * 10)
    assert not advice([10_000] * 275 + [100] * 9)
    for other in ({"columns": 2}, {"subsample": 5000}, {"all_pairs": True}, {"method": "mpq"}):
        assert not advice([10_000] * 300, **other)
