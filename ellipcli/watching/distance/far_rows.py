"""Which columns carry the distance of a batch's furthest rows, and the words for that."""

from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.common.phrases import listing, quote
from ellipcli.reading.origins import Origins
from ellipcli.watching.describing import distinguished
from ellipcli.watching.distance.scatter import Scatter, groups_of, matrix_of, standardised

_MOST_NAMED = 3
# A column is named if it carries this share of what the first one does.
_SHARE_OF_FIRST = 0.4
# A column is at odds with the others if leaving it out takes away this share of a row's squared distance.
_SHARE_IF_AT_ODDS = 0.25


class FarRows(NamedTuple):
    """Where the rows stand, and the columns that carry their distance. The first of those has an example."""

    places: str
    columns: tuple[str, ...]
    example_place: str
    value: float
    # What the row's other columns predict; or the column's median, if they say little or are far out with it.
    expected: float
    is_predicted: bool

    def describe(self) -> str:
        value, expected = distinguished([self.value, self.expected])
        subject = quote(self.columns[0]) if len(self.columns) > 1 else "it"
        verb = "does" if len(self.columns) == 1 else "do"
        source = "the other columns suggest" if self.is_predicted else "its median is"
        return (
            f"{listing(self.columns)} {verb} not fit in some rows, most of all in {self.places}: "
            f"{source} {expected}, and {subject} is {value} in {self.example_place}"
        )


class _Parts(NamedTuple):
    """Of one row, for each column: its share in the distance, and its offset as the others predict that."""

    squared_distance: float
    shares: Floats
    predicted: Floats


@np.errstate(all="ignore")
def far_rows(offsets: Floats, origins: Origins, columns: tuple[str, ...], medians: Floats, scatter: Scatter) -> FarRows:
    """`offsets` and `origins` are those of the furthest rows."""
    groups = groups_of(len(columns))
    parts = [
        max((_parts_of(row, scatter, group) for group in groups), key=lambda part: part.squared_distance)
        for row in offsets
    ]
    shares = np.array([part.shares for part in parts])
    totals = shares.sum(axis=0)
    first, *_ = order = np.argsort(-totals, kind="stable")[:_MOST_NAMED].tolist()
    named = tuple(columns[column] for column in order if totals[column] >= _SHARE_OF_FIRST * totals[first])
    # The furthest row in which the first column has a large part.
    row = int(np.argmax(shares[:, first] >= _SHARE_OF_FIRST * shares[:, first].max()))
    predicted = parts[row].predicted[first]
    value, expected = (medians[first] + np.nan_to_num([offsets[row, first], predicted])).tolist()
    return FarRows(origins.locate_all(), named, origins.locate(row), value, expected, not np.isnan(predicted))


def _parts_of(row: Floats, scatter: Scatter, group: slice) -> _Parts:
    scores = standardised(row[group], scatter.deviations[group])
    is_used = ~np.isnan(scores)
    scores = np.where(is_used, scores, 0)
    precision = np.linalg.inv(matrix_of(scatter.correlations[group], is_used))
    pulls, own = precision @ scores, np.diag(precision)
    # What the squared distance loses without each column. Columns that are far out together lose nothing by that.
    squared_distance, losses = float(scores @ pulls), pulls**2 / own
    shares, predicted = np.zeros(len(row)), np.full(len(row), np.nan)
    if losses.max() >= _SHARE_IF_AT_ODDS * squared_distance:
        shares[group] = losses / losses.max()
        if is_used.sum() > 1:
            predicted[group] = (scores - pulls / own) * scatter.deviations[group]
    else:
        shares[group] = scores**2 / (scores**2).max()
    return _Parts(squared_distance, np.nan_to_num(shares), predicted)
