"""Mardia's tests and Box's M, with the textbook p-values that R prints.

They are for citing, and decide no verdict.
"""

from dataclasses import replace
from math import comb, sqrt

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Objects, in_unit_range
from ellipcli.common.columnar import objects
from ellipcli.reports.result import BoxM, GroupMardia, Mardia
from ellipcli.shape.measuring.centering import plain_residuals
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine import normality
from ellipcli.stats.engine.box_m import box_test, log_determinants
from ellipcli.stats.engine.groups import group_sizes, groups_of_each_size

# With fewer rows than this, MVN applies Mardia's (1974) correction to the chi-square.
_SMALL_SAMPLE = 20
# The work grows with the cube of the columns, and with more than this the limit laws
# are of no use.
_MOST_COLUMNS = 100


def with_cited_tests(stack: Stack, settings: ShapeSettings) -> Stack:
    """Mardia's tests of each batch; under --within also of each group, and Box's M."""
    p = stack.rows.shape[2]
    table = stack.table
    needed = stack.method.min_rows(p)
    if p > _MOST_COLUMNS or stack.free_rows < needed:
        return stack
    rows = plain_residuals(stack, settings)
    table = replace(table, mardia=_mardia_tests(rows))
    if settings.within:
        box_m = _box_tests(rows, stack.groups)
        table = replace(table, box_m=box_m, mardia_by_group=_by_group(stack, needed))
    return replace(stack, table=table)


def _box_tests(residuals: Floats, groups: Ints) -> Objects:
    """For each batch its `BoxM`, or None unless that covers all of its groups."""
    p = residuals.shape[2]
    largest = np.abs(residuals).max(axis=1, keepdims=True)
    test = box_test(residuals / np.maximum(largest, 1e-308), groups)
    has_all = group_sizes(groups).min(axis=1) > p
    tests = objects(map(BoxM, *(values.tolist() for values in test)))
    tests[~(has_all & np.isfinite(test.p_value))] = None
    return tests


def _by_group(stack: Stack, needed: int) -> Objects:
    """For each batch, the `GroupMardia` of its groups, in order of first appearance."""
    count, n, p = stack.rows.shape
    found: dict[int, GroupMardia] = {}
    for members in groups_of_each_size(stack.groups):
        if (size := members.shape[1]) >= needed:
            tests = _mardia_tests(stack.rows.reshape(-1, p)[members])
            for first, test in zip(members[:, 0].tolist(), tests, strict=True):
                if test:
                    label = stack.group_label(*divmod(first, n))
                    found[first] = GroupMardia(label, size, test)
    by_batch: list[list[GroupMardia]] = [[] for _ in range(count)]
    for first in sorted(found):
        by_batch[first // n].append(found[first])
    return objects(map(tuple, by_batch))


def _mardia_tests(stack: Floats) -> Objects:
    """For each batch its `Mardia`, or None if its covariance has no inverse."""
    from scipy.special import chdtrc, ndtr

    count, n, p = stack.shape
    with np.errstate(all="ignore"):  # a constant column gives NaN
        columns = normality.z_scores(in_unit_range(stack))
    is_regular = np.isfinite(log_determinants(columns @ columns.mT / n))
    points = normality.decorrelated(columns[is_regular])
    correction = 1.0
    if n < _SMALL_SAMPLE:
        correction = (p + 1) * (n + 1) * (n + 3) / (n * ((n + 1) * (p + 1) - 6))
    chi_square = correction * n * normality.mardia_skewness(points) / 6
    degrees = comb(p + 2, 3)
    z = (normality.mardia_kurtosis(points) - p * (p + 2)) / sqrt(8 * p * (p + 2) / n)
    skew_p_values = chdtrc(degrees, chi_square)
    figures = (
        chi_square,
        np.full(len(z), degrees),
        skew_p_values,
        z,
        2 * ndtr(-np.abs(z)),
    )
    tests = np.full(count, None)
    tests[is_regular] = objects(map(Mardia, *(values.tolist() for values in figures)))
    return tests
