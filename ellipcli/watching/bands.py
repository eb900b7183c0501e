"""For the figures: an aspect's values in some batches, with the band that each was
judged by.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints
from ellipcli.options.choices import AspectName
from ellipcli.watching.comparing import Compared
from ellipcli.watching.facts import most_missing
from ellipcli.watching.measuring import Subject


class Band(NamedTuple):
    """An aspect's values and limits in some batches, in the report's units.

    NaN where a batch was not judged in it.
    """

    values: Floats
    # The range of the accepted batches.
    low: Floats
    high: Floats
    # A value beyond these is a change. One is infinite if only a rise matters, or only
    # a fall.
    least_passing: Floats
    largest_passing: Floats


def band_of(
    comparisons: Sequence[Compared], ids: Ints, aspect: AspectName, subject: Subject
) -> Band:
    band = np.full((len(Band._fields), len(ids)), np.nan)
    for compared, wanted, rows in _having(comparisons, ids):
        if aspect is AspectName.RANGE:
            subjects = compared.baseline.subjects.of_numbers()
        else:
            subjects = compared.subjects[aspect]
        if subject in subjects:
            if aspect is AspectName.RANGE:
                of_all = _of_ranges(compared)
            else:
                of_all = _of_shifts(compared, aspect)
            band[:, wanted] = [
                values[rows, subjects.index(subject)] for values in of_all
            ]
    return Band(*band)


def label_that_moved(
    comparisons: Sequence[Compared], ids: Ints, column: str | None
) -> str | None:
    """Of a column's labels, the one whose share is furthest out in any of these
    batches.
    """
    moves = []
    for compared, _, rows in _having(comparisons, ids):
        for number, subject in enumerate(compared.subjects[AspectName.LABELS]):
            if subject.column == column:
                t = compared.tests[AspectName.LABELS].t[rows, number]
                moves.append((np.nan_to_num(t, nan=-np.inf).max(), subject.label or ""))
    return max(moves)[1]


def _having(
    comparisons: Sequence[Compared], ids: Ints
) -> Iterator[tuple[Compared, Ints, Ints]]:
    """Each comparison that has some of these batches, with their places among `ids` and
    among its own.
    """
    for compared in comparisons:
        _, wanted, rows = np.intersect1d(
            ids, compared.batches.id, assume_unique=True, return_indices=True
        )
        if rows.size:
            yield compared, wanted, rows


def _of_shifts(compared: Compared, aspect: AspectName) -> Band:
    test, usual = compared.tests[aspect], compared.usual[aspect]
    least, largest = test.limits(compared.p_values.level[:, None])
    high, largest = usual.high, np.maximum(largest, usual.high)
    # An empty column is a fact, even if an accepted batch had one.
    if aspect is AspectName.MISSING:
        high, largest = np.minimum([high, largest], most_missing(compared))
    return Band(test.values, usual.low, high, np.minimum(least, usual.low), largest)


@np.errstate(all="ignore")
def _of_ranges(compared: Compared) -> Band:
    """The band of `range`.

    That of a constant has no width, since other values are a change however close they
    are.
    """
    profile, extents = compared.measured.profile, compared.accepted.extents
    furthest = np.where(
        profile.high - extents.high >= extents.low - profile.low,
        profile.high,
        profile.low,
    )
    allowance = np.where(
        extents.low == extents.high, 0, extents.allowance(compared.measured.bulk.size)
    )
    return Band(
        furthest,
        extents.low,
        extents.high,
        extents.low - allowance,
        extents.high + allowance,
    )
