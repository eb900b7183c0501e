"""Mardia's tests with their textbook p-values, as R's MVN prints them.

They are for citing, and decide no verdict.
"""

from dataclasses import replace
from math import comb, sqrt

import numpy as np

from ellipcli.analysis.passes.stacks import Stack
from ellipcli.common.arrays import Floats, Objects, in_unit_range
from ellipcli.common.columnar import objects
from ellipcli.engine import normality
from ellipcli.results import Mardia

# With fewer rows than this, MVN applies Mardia's (1974) correction to the chi-square.
_SMALL_SAMPLE = 20
# Correlations whose least eigenvalue is below this are singular, but for the rounding
# of floats.
_SINGULAR = 1e-12
# The work grows with the cube of the columns, and with more than this the limit laws
# are of no use.
_MOST_COLUMNS = 100


def with_mardia_tests(stack: Stack) -> Stack:
    _, n, p = stack.rows.shape
    if p > _MOST_COLUMNS or n < stack.method.min_rows(p):
        return stack
    return replace(stack, table=replace(stack.table, mardia=_mardia_tests(stack.rows)))


def _mardia_tests(stack: Floats) -> Objects:
    """For each batch its `Mardia`, or None if its covariance has no inverse."""
    from scipy.special import chdtrc, ndtr

    count, n, p = stack.shape
    with np.errstate(all="ignore"):  # a constant column gives NaN
        columns = normality.z_scores(in_unit_range(stack))
    correlations = np.nan_to_num(columns @ columns.mT / n)
    is_regular = np.linalg.eigvalsh(correlations)[:, 0] > _SINGULAR
    points = normality.whitened(columns[is_regular])
    correction = 1.0
    if n < _SMALL_SAMPLE:
        correction = (p + 1) * (n + 1) * (n + 3) / (n * ((n + 1) * (p + 1) - 6))
    chi_square = correction * n * normality.mardia_skewness(points) / 6
    degrees = comb(p + 2, 3)
    z = (normality.mardia_kurtosis(points) - p * (p + 2)) / sqrt(8 * p * (p + 2) / n)
    figures = (
        chi_square,
        np.full(len(z), degrees),
        chdtrc(degrees, chi_square),
        z,
        2 * ndtr(-np.abs(z)),
    )
    tests = np.full(count, None)
    tests[is_regular] = objects(map(Mardia, *(values.tolist() for values in figures)))
    return tests
