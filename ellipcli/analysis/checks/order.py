"""Tell rows that are merely sorted or grouped from rows that depend on earlier ones.

In both, each row is much like the one before.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ellipcli.common.arrays import Floats, Ints, clipped_scores
from ellipcli.common.phrases import quote

# A sorted column goes against its direction in at most this share of its moves. Some
# are allowed, as it may be sorted within groups.
_MOST_REVERSALS = 0.3
# A label's groups have at least this many rows on average.
_LEAST_GROUP = 3
# Groups explain the order if they leave less than this share of the autocorrelation.
_LEFT_WITHIN = 0.5
# With no label, a few groups are looked for. Many short ones would fit any series.
_MOST_CUTS, _ROWS_PER_CUT = 4, 30
# A smaller sum of squared scores is an error of rounding.
_NEGLIGIBLE = 1e-9


def what_orders(
    rows: Floats, columns: Sequence[str], labels: dict[str, Ints]
) -> str | None:
    """What the order of a batch's rows follows, in words. None if it may be time.

    `rows` has only the columns that are autocorrelated.
    """
    steps = np.diff(rows, axis=0)
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    moves = np.maximum(rises + falls, 1)
    reversals = np.minimum(rises, falls) / moves
    if reversals.min() <= _MOST_REVERSALS:
        return quote(columns[reversals.argmin()])
    scores = clipped_scores(rows)
    before = _autocorrelations(scores)
    for name, groups in _groupings(rows, columns, labels, scores):
        # Within groups, rows may alternate, and the sign then turns round.
        left = np.sign(before) * _autocorrelations(_within(scores, groups))
        if left.sum() < _LEFT_WITHIN * np.abs(before).sum():
            return name
    return None


def _groupings(
    rows: Floats, columns: Sequence[str], labels: dict[str, Ints], scores: Floats
) -> Iterator[tuple[str, Ints]]:
    """Ways to group the rows, each in words and as a number for each row."""
    for name, values in [*labels.items(), *zip(columns, rows.T, strict=True)]:
        distinct, groups = np.unique(values, return_inverse=True)
        # A rounded series comes back to its values, and a property of groups seldom.
        runs = 1 + np.count_nonzero(np.diff(groups))
        may_label = name in labels or runs <= 2 * len(distinct)
        if may_label and len(distinct) <= len(rows) / _LEAST_GROUP:
            yield quote(name), groups
    starts = _starts_of_levels(scores)
    yield "a few groups", np.searchsorted(starts, np.arange(len(rows)), "right") - 1


def _autocorrelations(scores: Floats) -> Floats:
    """Those of centred columns, at lag 1. A constant one has none."""
    squares = (scores**2).sum(axis=0)
    return (scores[1:] * scores[:-1]).sum(axis=0) / np.maximum(squares, _NEGLIGIBLE)


def _within(scores: Floats, groups: Ints) -> Floats:
    """The scores less the means of their groups."""
    sums = np.column_stack([np.bincount(groups, column) for column in scores.T])
    return scores - (sums / np.bincount(groups)[:, None])[groups]


def _starts_of_levels(scores: Floats) -> Ints:
    """Where the columns' means shift most, by cutting one run in two at a time."""
    starts = [0]
    for _ in range(min(_MOST_CUTS, len(scores) // _ROWS_PER_CUT)):
        runs = pairwise([*starts, len(scores)])
        gains = np.concatenate([_gains_of_cuts(scores[slice(*ends)]) for ends in runs])
        starts = sorted({*starts, int(gains.argmax())})
    return np.array(starts)


def _gains_of_cuts(run: Floats) -> Floats:
    """For each row, the sum of squares that a cut before it would explain."""
    before = np.arange(1, len(run))
    sums = np.cumsum(run - run.mean(axis=0), axis=0)[:-1]
    return np.r_[0, (sums**2).sum(axis=1) * len(run) / (before * (len(run) - before))]
