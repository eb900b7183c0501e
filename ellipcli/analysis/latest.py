"""Which batches --last keeps."""

from collections import defaultdict
from math import isnan

import numpy as np

from ellipcli.common.arrays import Mask
from ellipcli.results.batch_table import BatchTable


def latest(table: BatchTable, count: int) -> Mask:
    """The rows that belong to the `count` latest periods or windows of their key.

    Batches of the same time count as one. Those with no time are counted apart, and go by their order in the run.
    """
    pairs = [
        ((key, isnan(recency)), batch_id if isnan(recency) else recency)
        for key, recency, batch_id in zip(table.key, table.recency.tolist(), table.id.tolist(), strict=True)
    ]
    moments_by_key: dict[object, set[float]] = defaultdict(set)
    for key, moment in pairs:
        moments_by_key[key].add(moment)
    earliest_kept = {key: sorted(of_key)[-count:][0] for key, of_key in moments_by_key.items()}
    return np.array([moment >= earliest_kept[key] for key, moment in pairs], dtype=bool)
