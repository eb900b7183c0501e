"""Find the columns of a batch that are copies of each other, in any units."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Objects
from ellipcli.common.columnar import objects
from ellipcli.watching.odd import LEAST_BATCHES

# A copy that was rounded still has this correlation. Its ranks must agree too, or one
# huge row could make it so.
_LEAST_CORRELATION, _LEAST_RANK_CORRELATION = 0.9999, 0.95
# Fewer values can lie on a line by chance.
_LEAST_DISTINCT = 10
# Columns are twins if their ranks, or their values, were ever this close.
_RANK_CORRELATION_OF_TWINS, _COSINE_OF_TWINS = 0.98, 0.995
# With this many twins, a column may be anyone's.
_MOST_TWINS = 8


class Copy(NamedTuple):
    """Two columns that are copies of each other."""

    one: str
    other: str
    correlation: float


@np.errstate(all="ignore")
def find_copies(
    stack: Floats, rank_correlations: Floats, distinct: Floats, columns: tuple[str, ...]
) -> list[tuple[Copy, ...]]:
    """The pairs of copies in each batch of the stack.

    Each column is tried against the one whose ranks are closest.
    """
    is_varied = distinct >= _LEAST_DISTINCT
    may_be_copies = (
        is_varied[:, :, None]
        & is_varied[:, None, :]
        & ~np.eye(len(columns), dtype=bool)
    )
    closeness = np.where(may_be_copies, np.abs(rank_correlations), 0)
    batches, ones = np.nonzero(closeness.max(axis=2) >= _LEAST_RANK_CORRELATION)
    others = closeness.argmax(axis=2)[batches, ones]
    pairs = np.array([stack[batches, :, ones], stack[batches, :, others]])
    has_both = ~np.isnan(pairs).any(axis=0)
    pairs = np.where(has_both, pairs, 0)
    # So that nothing overflows.
    pairs /= np.abs(pairs).max(axis=2, keepdims=True, initial=0)
    means = pairs.sum(axis=2) / has_both.sum(axis=1)
    pairs = np.where(has_both, pairs - means[:, :, None], 0)
    correlations = pairs.prod(axis=0).sum(axis=1) / np.sqrt(
        (pairs**2).sum(axis=2).prod(axis=0)
    )
    is_copy = (np.abs(correlations) >= _LEAST_CORRELATION) & (
        has_both.sum(axis=1) >= _LEAST_DISTINCT
    )
    found: list[dict[tuple[int, ...], Copy]] = [{} for _ in stack]
    for place in np.flatnonzero(is_copy).tolist():
        first, second = sorted([ones.item(place), others.item(place)])
        found[batches[place]][first, second] = Copy(
            columns[first], columns[second], correlations.item(place)
        )
    return [tuple(of_batch.values()) for of_batch in found]


def find_twins(
    rank_correlations: Floats,
    cosines: Floats,
    copies: Sequence[tuple[Copy, ...]],
    columns: Sequence[str],
) -> tuple[Objects, list[tuple[int, str]]]:
    """Each column's twins, which were all but copies of it in the accepted batches.

    Copies that only one batch had are no twins, but a fault of that batch. Those are
    listed with their batch and column.
    """
    is_close = (np.abs(rank_correlations) >= _RANK_CORRELATION_OF_TWINS) | (
        np.abs(cosines) >= _COSINE_OF_TWINS
    )
    is_close &= ~np.eye(len(columns), dtype=bool)
    pairs = [
        (place, columns.index(one), columns.index(other))
        for place, found in enumerate(copies)
        for one, other, _ in found
    ]
    # Gaps in different rows can keep the ranks of a copy apart.
    for place, one, other in pairs:
        is_close[place, [one, other], [other, one]] = True
    times_close, odd = is_close.sum(axis=0), []
    for place, one, other in pairs:
        if times_close[one, other] == 1 and len(copies) >= LEAST_BATCHES:
            times_close[[one, other], [other, one]] = 0
            odd.append((place, columns[one]))
    return objects(
        list(compress(columns, row))[:_MOST_TWINS] for row in times_close.tolist()
    ), odd


def may_be_twins(other: str, twins: list[str]) -> bool:
    """Whether a column with these twins may have another among them."""
    return other in twins or len(twins) == _MOST_TWINS
