"""The two kinds of pass: which inputs share a task, and what a revisit is given."""

from dataclasses import replace

import numpy as np
import pytest

from ellipcli import InputError
from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.passes.inputs import Inputs
from ellipcli.batching.passes.loading import InMemory
from ellipcli.common.columnar import objects
from ellipcli.common.runtime import Runtime
from tests.helpers import batching_of
from tests.small_cases import noise


class Sample:
    """An input of two batches, which claims to have so many bytes."""

    name = "sample"

    def __init__(self, size=1):
        self.size = size
        self.batches = InMemory.read(noise(2, 6, 2), batching_of()).batches

    def load(self, settings):
        return self.batches


def inputs_of(samples):
    return Inputs(samples, batching_of(), Runtime(), lambda summary: summary)


def inputs_by_task(sizes):
    samples = {size: Sample(size) for size in set(sizes)}
    inputs = inputs_of([samples[size] for size in sizes])
    return inputs.visit_all("", lambda visit: [np.unique(visit.table.input_number).tolist()])[1]


def test_small_files_share_a_task_while_that_leaves_enough_tasks():
    assert [len(inputs_by_task([1] * count)[0]) for count in (64, 65, 2200)] == [1, 2, 32]
    megabytes = [3, 1, 1, 5, 1, 1, 1, 1] + [0] * 200
    assert inputs_by_task([size * 2**20 for size in megabytes])[:4] == [[0, 1], [2], [3], [4, 5, 6, 7]]


def all_batches(inputs):
    return BatchTable.gather(inputs.visit_all("", lambda visit: [visit.table])[1])


def labels_and_rows(visit):
    return zip(visit.table.label, visit.batches.stack(visit.places).tolist(), strict=True) if len(visit.table) else ()


def test_a_revisit_gets_the_wanted_batches_with_the_callers_own_rows():
    inputs = inputs_of([Sample()] * 70)
    wanted = replace(all_batches(inputs).take(np.array([1, 2, 139])), label=objects("abc"))
    first, second = noise(2, 6, 2).tolist()
    assert inputs.revisit("", labels_and_rows, wanted) == [("a", second), ("b", first), ("c", second)]


def test_a_revisit_of_an_input_that_has_changed_is_an_error_unless_it_may_miss():
    samples = [Sample(), Sample()]
    inputs = inputs_of(samples)
    wanted = replace(all_batches(inputs), label=objects("abcd"))
    samples[0].batches = replace(samples[0].batches, values=samples[0].batches.values + 1)
    with pytest.raises(InputError, match="changed during the run"):
        inputs.revisit("", labels_and_rows, wanted)
    assert [label for label, _ in inputs.revisit("", labels_and_rows, wanted, may_miss=True)] == ["c", "d"]
