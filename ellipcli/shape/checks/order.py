"""Tell rows that are merely sorted or grouped from rows that depend on earlier ones.

In both, each row is much like the one before.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, clipped_scores
from ellipcli.common.phrases import quote

# A sorted column goes against its direction in at most this share of its moves. Some
# are allowed, as it may be sorted within groups.
_MOST_REVERSALS = 0.3
# A short random walk may seem sorted too, but seldom by this many standard errors.
_CHANCE_DEVIATIONS = 3
# A label's groups have at least this many rows on average.
_LEAST_GROUP = 3
# A label explains the order if it leaves less than this share of the autocorrelation.
_LEFT_BY_LABEL = 0.5
# Groups that were fitted to the rows must leave less.
_LEFT_WITHOUT_LABEL = 0.25
# With no label, a few groups are looked for. Many short ones would fit any series.
_MOST_CUTS = 4
_ROWS_PER_CUT = 20
# So many groups may take turns, so many times at least.
_MOST_IN_TURN = 12
_LEAST_TURNS = 8
# A weaker autocorrelation barely moves the rate of false alarms.
_HARMLESS = 0.2
# Anything smaller, among scores, is an error of rounding.
_NEGLIGIBLE = 1e-9


def what_orders(
    rows: Floats, columns: Sequence[str], labels: dict[str, Ints], lag: int
) -> str | None:
    """What the order of a batch's rows follows, in words. None if it may be time.

    The rows are autocorrelated at `lag`.
    """
    if (is_sorted := _sorted_columns(rows)).any():
        return quote(columns[int(is_sorted.argmax())])
    series = _most_dependent_blends(rows, lag)
    for name, groups in _labelled_groups(rows, columns, labels):
        if _share_left(series, _within(series, groups), lag) < _LEFT_BY_LABEL:
            return quote(name)
    # Any drifting series has most of its spread between levels. What marks groups that
    # have no label is that the rest, however small, is no longer dependent.
    for groups in _unlabelled_groups(series, lag):
        rest = _of_length_one(_within(series, groups))
        if _share_left(series, rest, lag) < _LEFT_WITHOUT_LABEL:
            return "a few groups"
    return None


def unrelated_columns(rows: Floats, lag: int) -> Mask:
    """The columns whose values say nothing of those one row or `lag` rows later."""
    scores = _of_length_one(clipped_scores(rows))
    strengths = np.abs([_lagged_products(scores, 1), _lagged_products(scores, lag)])
    return strengths.max(axis=0) < _HARMLESS


def _sorted_columns(rows: Floats) -> Mask:
    """The columns that go one way; if none does, those that mostly do."""
    steps = np.diff(rows, axis=0)
    rises = (steps > 0).sum(axis=0)
    falls = (steps < 0).sum(axis=0)
    moves = rises + falls
    reversals = np.minimum(rises, falls)
    if (reversals == 0).any():
        return reversals == 0
    is_beyond_chance = np.abs(rises - falls) >= _CHANCE_DEVIATIONS * np.sqrt(moves)
    return is_beyond_chance & (reversals <= _MOST_REVERSALS * moves)


def _most_dependent_blends(rows: Floats, lag: int) -> Floats:
    """Uncorrelated blends of the columns: the most autocorrelated one, and its like."""
    axes, sizes, _ = np.linalg.svd(clipped_scores(rows), full_matrices=False)
    whitened = axes[:, sizes > _NEGLIGIBLE]
    lagged = whitened[lag:].T @ whitened[:-lag]
    strengths, blends = np.linalg.eigh(lagged + lagged.T)
    is_strong = np.abs(strengths) >= np.abs(strengths).max(initial=0) / 2
    return whitened @ blends[:, is_strong]


def _labelled_groups(
    rows: Floats, columns: Sequence[str], labels: dict[str, Ints]
) -> Iterator[tuple[str, Ints]]:
    """The labels and the columns that make groups, each with a number for each row."""
    for name, values in [*labels.items(), *zip(columns, rows.T, strict=True)]:
        distinct, groups = np.unique(values, return_inverse=True)
        # A rounded series comes back to its values, and a property of groups seldom.
        runs = 1 + np.count_nonzero(np.diff(groups))
        may_label = name in labels or runs <= 2 * len(distinct)
        if may_label and len(distinct) <= len(rows) / _LEAST_GROUP:
            yield name, groups


def _unlabelled_groups(series: Floats, lag: int) -> Iterator[Ints]:
    """Groups that come one after another, and groups that take turns."""
    yield _levels(series)
    for count in sorted({*range(2, _MOST_IN_TURN + 1), lag}):
        if count <= len(series) / _LEAST_TURNS:
            yield np.arange(len(series)) % count


def _share_left(series: Floats, rest: Floats, lag: int) -> float:
    """The share of the series' autocovariance that is left in the `rest`.

    It is negative if the rest alternates.
    """
    before = _lagged_products(series, lag)
    left = np.sign(before) * _lagged_products(rest, lag)
    return float(left.sum() / max(np.abs(before).sum(), _NEGLIGIBLE))


def _lagged_products(scores: Floats, lag: int) -> Floats:
    """For centred columns of length 1, these are their autocorrelations."""
    return (scores[lag:] * scores[:-lag]).sum(axis=0)


def _of_length_one(scores: Floats) -> Floats:
    return scores / np.maximum(np.linalg.norm(scores, axis=0), _NEGLIGIBLE)


def _within(scores: Floats, groups: Ints) -> Floats:
    """The scores less the means of their groups."""
    sums = np.column_stack([np.bincount(groups, column) for column in scores.T])
    return scores - (sums / np.bincount(groups)[:, None])[groups]


def _levels(scores: Floats) -> Ints:
    """A group for each row, from a few cuts where the means shift most."""
    starts = [0]
    for _ in range(min(_MOST_CUTS, len(scores) // _ROWS_PER_CUT)):
        runs = pairwise([*starts, len(scores)])
        gains = np.concatenate([_gains_of_cuts(scores[slice(*ends)]) for ends in runs])
        starts = sorted({*starts, int(gains.argmax())})
    return np.searchsorted(starts, np.arange(len(scores)), "right") - 1


def _gains_of_cuts(run: Floats) -> Floats:
    """For each row, the sum of squares that a cut before it would explain."""
    before = np.arange(1, len(run))
    sums = np.cumsum(run - run.mean(axis=0), axis=0)[:-1]
    return np.r_[0, (sums**2).sum(axis=1) * len(run) / (before * (len(run) - before))]
