"""Give groups of residuals the same spreads, or the same scatter.

The columns are comparable ones, shaped (batches, p, n).
"""

import numpy as np

from ellipcli.common.arrays import Floats, Ints
from ellipcli.stats.engine.groups import (
    group_means,
    group_sizes,
    groups_of_each_size,
)
from ellipcli.stats.engine.quick_fit import robust_weights, whitened

# With fewer rows for each column, a group's own scatter would be mostly noise.
_ROWS_PER_COLUMN = 3
# The variance of a log spread, times the group's degrees of freedom.
_NOISE_OF_SPREAD = 0.7


def with_equal_spreads(columns: Floats, groups: Ints) -> Floats:
    """Each column of each group over its spread, as far as that is its own.

    The spread of a few rows is mostly chance, so it is drawn toward the usual one.
    """
    sizes = group_sizes(groups)[:, None]
    # Square roots keep heavy tails from deciding a spread.
    roots = np.sqrt(np.abs(columns) * np.sqrt(sizes / np.maximum(sizes - 1, 1)))
    logs = 2 * np.log(np.maximum(group_means(roots, groups), 1e-3))
    logs -= logs.mean(axis=2, keepdims=True)
    noise = _NOISE_OF_SPREAD / np.maximum(sizes - 1, 1)
    between = np.maximum((logs**2 - noise).mean(axis=2, keepdims=True), 0)
    return columns * np.exp(-logs * between / (between + noise))


def with_equal_scatters(columns: Floats, groups: Ints) -> Floats:
    """Each group that has the rows for it, turned to have the scatter of all."""
    count, p, n = columns.shape
    whitening, points = whitened(columns, robust_weights(columns))
    rows = points.mT.reshape(-1, p).copy()
    for members in groups_of_each_size(groups):
        if members.shape[1] > _ROWS_PER_COLUMN * p:
            own = rows[members].mT
            for _ in range(2):
                _, own = whitened(own, robust_weights(own))
            rows[members] = own.mT
    return np.linalg.inv(whitening) @ rows.reshape(count, n, p).mT
