"""Which batches --last keeps."""

from dataclasses import replace

import numpy as np
import pytest

from ellipcli.batching.batch_table import BatchTable
from ellipcli.common.columnar import objects


@pytest.mark.parametrize(
    ("times", "keys", "count", "kept"),
    [
        ([30, 10, 20, 30], "aaaa", 1, [0, 3]),
        ([30, 10, 20, 30], "aaaa", 2, [0, 2, 3]),
        ([30, 10, 20, 5], "aabb", 1, [0, 2]),
        # Those with no time go by their order, and neither crowd out the others nor are crowded out.
        ([np.nan, 500, np.nan, 400], "aaaa", 1, [1, 2]),
        ([-7, -8, np.nan, np.nan], "aaaa", 1, [0, 3]),
    ],
)
def test_each_key_keeps_its_latest_times_and_its_last_batches_with_no_time(times, keys, count, kept):
    table = replace(BatchTable.blank(4), id=np.arange(4), key=objects(map(tuple, keys)), recency=np.array(times, float))
    assert np.flatnonzero(table.are_latest(count)).tolist() == kept
