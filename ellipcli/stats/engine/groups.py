"""Rows in known groups, which are numbered from 0 in each batch.

Columns are shaped (batches, p, n), and the rows' groups (batches, n).
"""

from collections.abc import Iterator

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, starts_of
from ellipcli.stats.engine.quick_fit import comparable, robust_weights, weighted_squares

# By chance, each group explains one row's share of the spread, and seldom so many more.
_CHANCE_MARGIN = 6
# In the units of comparable columns.
_TAME = 10


def numbered(values: Ints | Floats) -> Ints:
    """Each batch's distinct values as 0, 1, 2 and so on."""
    order = np.argsort(values, axis=1, kind="stable")
    ordered = np.take_along_axis(values, order, axis=1)
    numbers = np.zeros(values.shape, dtype=int)
    steps = np.cumsum(ordered[:, 1:] != ordered[:, :-1], axis=1)
    np.put_along_axis(numbers, order[:, 1:], steps, axis=1)
    return numbers


def about_centers(columns: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """Take the groups' robust centres out of the columns.

    Also gives the share of each column's spread that this takes away. A column in which
    the groups differ only by chance stays as it is.
    """
    residuals = columns - group_means(columns, groups, robust_weights(columns))
    weights = robust_weights(comparable(residuals))
    residuals = columns - group_means(columns, groups, weights)
    about_one_center = columns - group_means(columns, np.zeros_like(groups), weights)
    before = weighted_squares(about_one_center, weights)
    after = weighted_squares(residuals, weights)
    explained = 1 - after / np.maximum(before, 1e-100)
    by_chance = (groups.max(axis=1, keepdims=True) + _CHANCE_MARGIN) / groups.shape[1]
    return np.where((explained > by_chance)[:, :, None], residuals, columns), explained


def shares_between(columns: Floats, groups: Ints) -> Floats:
    """Roughly the share of each comparable column's spread that lies between groups."""
    tamed = columns.clip(-_TAME, _TAME)
    tamed -= tamed.mean(axis=2, keepdims=True)
    between = np.zeros(columns.shape[:2])
    for group in range(groups.max(initial=0) + 1):
        members = (groups == group).astype(float)[:, :, None]
        between += (tamed @ members)[:, :, 0] ** 2 / np.maximum(members.sum(axis=1), 1)
    return between / np.maximum(np.vecdot(tamed, tamed), 1e-100)


def are_constant_within(columns: Floats, groups: Ints) -> Mask:
    """Which columns have one value in each group."""
    order = np.argsort(groups, axis=1)[:, None]
    changes = np.diff(np.take_along_axis(columns, order, axis=2)) != 0
    is_same_group = np.diff(np.take_along_axis(groups[:, None], order, axis=2)) == 0
    return ~(changes & is_same_group).any(axis=2)


def group_sums(values: Floats, groups: Ints) -> Floats:
    """For each row's one value, the sum of its group's."""
    numbers = _among_all_batches(groups)
    sums = np.bincount(numbers, values.ravel()).astype(float, copy=False)
    return sums[numbers].reshape(groups.shape)


def group_sizes(groups: Ints) -> Floats:
    """For each row, the number of rows in its group."""
    return group_sums(np.ones(groups.shape), groups)


def group_means(columns: Floats, groups: Ints, weights: Floats | None = None) -> Floats:
    """For each value, the mean of its group."""
    count, p, n = columns.shape
    weights = np.ones(groups.shape) if weights is None else weights
    numbers = _among_all_batches(groups)
    totals = np.bincount(numbers, weights.ravel())[numbers]
    means = np.empty_like(columns)
    for column in range(p):
        sums = np.bincount(numbers, (columns[:, column] * weights).ravel())
        means[:, column] = (sums[numbers] / totals).reshape(count, n)
    return means


def group_medians(columns: Floats, groups: Ints) -> Floats:
    """For each value, the median of its group."""
    rows = columns.mT.reshape(groups.size, -1)
    medians = np.empty(rows.shape)
    for members in groups_of_each_size(groups):
        medians[members] = np.median(rows[members], axis=1, keepdims=True)
    return medians.reshape(columns.mT.shape).mT


def groups_of_each_size(groups: Ints) -> Iterator[Ints]:
    """The places of the groups' rows, if all batches' rows lie end to end.

    Each array has the groups of one size, and is shaped (groups, size).
    """
    numbers = _among_all_batches(groups)
    order = np.argsort(numbers, kind="stable")
    sizes = np.bincount(numbers)
    starts = starts_of(sizes)
    for size in np.unique(sizes[sizes > 0]).tolist():
        yield order[starts[sizes == size, None] + np.arange(size)]


def _among_all_batches(groups: Ints) -> Ints:
    """For the rows of all batches, numbers that no two batches share."""
    return (groups + (groups.max() + 1) * np.c_[: len(groups)]).ravel()
