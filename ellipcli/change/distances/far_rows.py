"""The columns that carry the distance of a batch's furthest rows, in words."""

from typing import NamedTuple

import numpy as np

from ellipcli.change.distances.scatter import (
    PooledScatter,
    groups_of,
    matrix_of,
    standardised,
)
from ellipcli.change.words import distinguished
from ellipcli.common.arrays import Floats
from ellipcli.common.phrases import listing, quote
from ellipcli.reading.origins import Origins

_MOST_NAMED = 3
# A column is named if it carries this share of what the first one does.
_SHARE_OF_FIRST = 0.4
# A column is at odds with the others if leaving it out takes away this share of a row's
# squared distance.
_SHARE_IF_AT_ODDS = 0.25
# A row's furthest column is named too if it is this many deviations out. It then has at
# least this share.
_FAR_BY_ITSELF = 4
_SHARE_IF_FAR = 0.6


class FarRows(NamedTuple):
    """A batch's furthest rows, less its medians, and the scatter that found them."""

    offsets: Floats
    origins: Origins
    columns: tuple[str, ...]
    medians: Floats
    scatter: PooledScatter


class _Parts(NamedTuple):
    """For one row: each column's share in its distance, and its predicted offset."""

    squared_distance: float
    shares: Floats
    # NaN if there are no others, or if they are far out with it.
    predicted: Floats


@np.errstate(all="ignore")
def describe_far_rows(far: FarRows) -> tuple[str, str]:
    """The column that carries most of their distance, and a sentence about it."""
    parts = [_worst_group(row, far.scatter) for row in far.offsets]
    shares = np.array([part.shares for part in parts])
    totals = shares.sum(axis=0)
    first, *_ = order = np.argsort(-totals, kind="stable")[:_MOST_NAMED].tolist()
    named = [
        far.columns[column]
        for column in order
        if totals[column] >= _SHARE_OF_FIRST * totals[first]
    ]
    # The furthest row in which the first column has a large part.
    row = int(np.argmax(shares[:, first] >= _SHARE_OF_FIRST * shares[:, first].max()))
    predicted = parts[row].predicted[first]
    offsets = np.nan_to_num([far.offsets[row, first], predicted])
    value, expected = distinguished((far.medians[first] + offsets).tolist())
    verb = "does"
    subject = "it"
    whose = "its median"
    if len(named) > 1:
        verb = "do"
        subject = quote(named[0])
        whose = f"the median of {subject}"
    if np.isnan(predicted):
        before = f"{whose} is {expected}"
    else:
        before = f"the other columns suggest {expected}"
    return named[0], (
        f"{listing(named)} {verb} not fit in some rows, most of all in "
        f"{far.origins.locate_all()}: {before}, and {subject} is {value} in "
        f"{far.origins.locate(row)}"
    )


def _worst_group(row: Floats, scatter: PooledScatter) -> _Parts:
    parts = (_parts_of(row, scatter, group) for group in groups_of(len(row)))
    return max(parts, key=lambda part: part.squared_distance)


def _parts_of(row: Floats, scatter: PooledScatter, group: slice) -> _Parts:
    scores = standardised(row[group], scatter.deviations[group])
    is_used = ~np.isnan(scores)
    scores = np.where(is_used, scores, 0)
    precision = np.linalg.inv(matrix_of(scatter.correlations[group], is_used))
    pulls = precision @ scores
    own = np.diag(precision)
    # What the squared distance loses without each column. Columns that are far out
    # together lose nothing by that.
    losses = pulls**2 / own
    squared_distance = float(scores @ pulls)
    shares = np.zeros(len(row))
    predicted = np.full(len(row), np.nan)
    if losses.max() >= _SHARE_IF_AT_ODDS * squared_distance:
        # Two columns that leave a third behind lose little each, but it is they that
        # have moved.
        is_far_itself = np.abs(scores) >= max(_FAR_BY_ITSELF, np.abs(scores).max())
        least_shares = np.where(is_far_itself, _SHARE_IF_FAR, 0)
        shares[group] = np.maximum(losses / losses.max(), least_shares)
        if is_used.sum() > 1:
            predicted[group] = (scores - pulls / own) * scatter.deviations[group]
    else:
        shares[group] = scores**2 / (scores**2).max()
    return _Parts(squared_distance, np.nan_to_num(shares), predicted)
