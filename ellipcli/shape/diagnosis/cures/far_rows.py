"""The cause `far_rows`: leave out a few rows that stand apart."""

from collections.abc import Iterator
from math import sqrt

import numpy as np

from ellipcli.common.arrays import Mask
from ellipcli.common.choices import ShapeCause
from ellipcli.shape.checks.far_rows import describe_far_rows
from ellipcli.shape.diagnosis.cases import Attempt, Cases, Explanation
from ellipcli.stats.engine.far_rows import (
    columns_of_far_rows,
    distances_from_most,
    normal_bound,
    rows_apart,
    rows_in_clump,
)
from ellipcli.stats.engine.fit import median_radius
from ellipcli.stats.engine.l_moments import KURTOSIS_ERROR, l_moments

# The chance that a smooth tail has a gap that counts, and one that settles the matter.
_LEVEL = 0.03
_BEYOND_DOUBT = 1e-4
# In standard errors of the other rows' L-kurtosis.
_HEAVY = 1.7
_PRICE = 0.05
_PRICE_OF_CLUMP = 0.125


def leave_out_far_rows(cases: Cases, is_open: Mask) -> Iterator[Attempt]:
    """Try it where the furthest rows lie beyond a gap, or in a clump."""
    _, p, n = cases.columns.shape
    places = np.flatnonzero(is_open & _may_have_far_rows(cases))
    distances = distances_from_most(cases.columns[places])
    is_far = rows_apart(distances, level=_LEVEL)
    has_gap = is_far.sum(axis=1) > 0
    is_far[~has_gap] = rows_in_clump(distances.take(np.flatnonzero(~has_gap)))
    has_some = np.flatnonzero(is_far.any(axis=1))
    places = places[has_some]
    is_far = is_far[has_some]
    has_gap = has_gap[has_some]
    distances = distances.take(has_some)
    blame, is_named = columns_of_far_rows(distances, is_far)
    counts = is_far.sum(axis=1)
    left = np.full(len(places), np.inf)
    for count in np.unique(counts).tolist():
        alike = np.flatnonzero(counts == count)
        rows = cases.columns[places[alike]].mT[~is_far[alike]]
        near = rows.reshape(-1, n - count, p).mT.copy()
        # If the other rows have heavy tails too, these may only be the end of them.
        is_heavy = l_moments(np.sort(near)).kurtosis > _HEAVY * KURTOSIS_ERROR / sqrt(n)
        is_due = (is_heavy & is_named[alike]).sum(axis=1) == 0
        doubted = distances.take(alike[~is_due])
        is_due[~is_due] = rows_apart(doubted, level=_BEYOND_DOUBT).any(axis=1)
        left[alike[is_due]] = cases.left_in(places[alike[is_due]], near[is_due])

    def explain(number: int, success: str) -> Explanation:
        place = places[number]
        names = cases.names(is_named[number])
        lengths = distances.lengths[number]
        marks = is_far[number]
        finding = describe_far_rows(
            cases.stack, place, lengths, marks, names, has_gap=has_gap[number]
        )
        them = "it" if counts[number] == 1 else "them"
        advice = f"check {them} for errors: leaving {them} out takes away {success}"
        return Explanation(
            ShapeCause.FAR_ROWS, finding, advice, names, blame[number], marks
        )

    yield Attempt(places, left, np.where(has_gap, _PRICE, _PRICE_OF_CLUMP), explain)


def _may_have_far_rows(cases: Cases) -> Mask:
    """Far rows that hide each other from the fit still show in a column."""
    _, p, n = cases.columns.shape
    overall = cases.distances.max(axis=1)
    in_a_column = np.abs(cases.columns).max(axis=(1, 2)) * median_radius(1)
    return (overall > normal_bound(p, n)) | (in_a_column > normal_bound(1, n))
