"""The cause `far_rows`: leave out a few rows that stand apart."""

from collections.abc import Iterator

import numpy as np

from ellipcli.analysis.checks.far_rows import describe_far_rows
from ellipcli.analysis.diagnosis.cases import Cases, Explanation, Trial
from ellipcli.common.arrays import Mask
from ellipcli.engine.departure import Departure
from ellipcli.engine.far_rows import (
    columns_of_far_rows,
    distances_from_most,
    rows_apart,
)
from ellipcli.engine.l_moments import KURTOSIS_ERROR, l_moments
from ellipcli.options.choices import ShapeCause

# The chance that a smooth tail has a gap that counts, and one that settles the matter.
_LEVEL, _BEYOND_DOUBT = 0.03, 1e-4
# The rows are a poorer cause if the others have heavy tails too.
_PRICE, _PRICE_IN_A_TAIL = 0.05, 0.35


def leave_out_far_rows(cases: Cases, is_open: Mask) -> Iterator[Trial]:
    places, (_, p, n) = np.flatnonzero(is_open), cases.columns.shape
    distances = distances_from_most(cases.columns[places])
    is_far = rows_apart(distances, level=_LEVEL)
    if not (has_some := is_far.any(axis=1)).any():
        return
    places, is_far = places[has_some], is_far[has_some]
    distances = distances.take(has_some)
    counts, left = is_far.sum(axis=1), np.empty(len(places))
    kurtosis = np.empty((len(places), p))
    for count in np.unique(counts).tolist():
        alike = counts == count
        near = cases.columns[places[alike]].mT[~is_far[alike]].reshape(-1, n - count, p)
        departure = Departure(near.mT.copy(), cases.blend[places[alike]])
        left[alike] = departure.total(from_normal=cases.asks_normal)
        kurtosis[alike] = l_moments(departure.ordered_lines[:, :p]).kurtosis
    blame, is_named = columns_of_far_rows(distances, is_far)

    def explain(number: int, success: str) -> Explanation:
        place, names = places[number], cases.names(is_named[number])
        lengths = distances.lengths[number]
        finding = describe_far_rows(cases.stack, place, lengths, is_far[number], names)
        them = "it" if counts[number] == 1 else "them"
        advice = f"check {them} for errors: leaving {them} out takes away {success}"
        return Explanation(
            ShapeCause.FAR_ROWS, finding, advice, names, blame[number], is_far[number]
        )

    is_heavy = (is_named & (kurtosis > 1.7 * KURTOSIS_ERROR / np.sqrt(n))).any(axis=1)
    is_in_tail = is_heavy & ~rows_apart(distances, level=_BEYOND_DOUBT).any(axis=1)
    yield Trial(places, left, np.where(is_in_tail, _PRICE_IN_A_TAIL, _PRICE), explain)
