"""What the values of aspects are made from: batches' profiles, seen as a baseline sees
them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.columnar import Columnar
from ellipcli.watching.census import Census
from ellipcli.watching.profiles import LEAST_VALUES, Profile

# The share of so many of a column's labels is watched.
WATCHED_LABELS = 10
# A value is the same in single and in double precision.
_SAME_WITHIN = 1e-6


class Subject(NamedTuple):
    """What one value of an aspect is about: the whole batch, a column, or one label of
    a column.
    """

    column: str | None = None
    label: str | None = None


class Subjects(NamedTuple):
    """The columns that a baseline watches: its measurements, the others, and the labels
    of those, commonest first.
    """

    numbers: Sequence[str]
    others: Sequence[str]
    labels: dict[str, list[str]]

    def of_batch(self) -> list[Subject]:
        return [Subject()]

    def of_numbers(self) -> list[Subject]:
        return list(map(Subject, self.numbers))

    def of_columns(self) -> list[Subject]:
        return list(map(Subject, [*self.numbers, *self.others]))

    def of_labels(self) -> list[Subject]:
        return [
            Subject(name, label)
            for name in self.others
            for label in self.labels.get(name, [])[:WATCHED_LABELS]
        ]


@dataclass(frozen=True, eq=False)
class Units(Columnar):
    """What the accepted values of each measurement are like, shaped (keys, columns)."""

    # How far they spread in all, and the step that they are rounded to.
    size: Floats
    step: Floats
    # The value that fills most of the column, such as 0 for no refund. NaN if there is
    # none.
    filler: Floats


class Bulk(NamedTuple):
    """The values of a column other than its filler: how many they are, and their
    median, spread and reach.
    """

    size: Floats
    median: Floats
    spread: Floats
    reach: Floats


class Counts(NamedTuple):
    """What the censuses of several batches come to."""

    # The cells that are not missing, for `Subjects.of_columns`. NaN for a column that
    # is not there.
    filled: Floats
    # For `Subjects.of_labels`: each one's share, and the cells that it is a share of.
    label_shares: Floats
    label_cells: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls, profile: Profile, censuses: Sequence[Census], subjects: Subjects
    ) -> "Counts":
        filled = np.hstack(
            [profile.present, np.full((len(censuses), len(subjects.others)), np.nan)]
        )
        places = {
            subject.column: place for place, subject in enumerate(subjects.of_columns())
        }
        labels = [(column or "", label or "") for column, label in subjects.of_labels()]
        counts = np.full((len(censuses), len(labels)), np.nan)
        for batch, census in enumerate(censuses):
            for name in census.present.keys() & places:
                filled[batch, places[name]] = census.present[name]
            counts[batch] = [
                census.labels[name].get(label, 0) if name in census.labels else np.nan
                for name, label in labels
            ]
        cells = filled[:, [places[name] for name, _ in labels]]
        return cls(
            filled, np.where(cells >= LEAST_VALUES, counts / cells, np.nan), cells
        )

    def take(self, which: Ints | slice) -> "Counts":
        return Counts(*(values[which] for values in self))


class Measurements(NamedTuple):
    """All that the aspects need to know of several batches, with the `units` of their
    keys.
    """

    profile: Profile
    counts: Counts
    links: Floats
    units: Units
    # From the batches' trials. NaN for one that had none.
    distances: Floats

    def take(self, which: Ints | slice) -> "Measurements":
        tables = self.profile.take(which), self.counts.take(which)
        return Measurements(
            *tables, self.links[which], self.units.take(which), self.distances[which]
        )

    @property
    def bulk(self) -> Bulk:
        return bulk_of(self.profile, self.units.filler)

    @property
    def is_led_by_filler(self) -> Mask:
        return are_same(self.profile.mode, self.units.filler)


def bulk_of(profile: Profile, filler: Floats) -> Bulk:
    """The bulk of each column.

    In a batch where another value is commoner than the filler, all values count.
    """
    rest = (
        profile.rest_count,
        profile.rest_median,
        profile.rest_spread,
        profile.rest_reach,
    )
    whole = (profile.present, profile.median, profile.spread, profile.reach)
    return Bulk(*np.where(are_same(profile.mode, filler), rest, whole))


@np.errstate(all="ignore")
def are_same(values: Floats, others: Floats) -> Mask:
    return np.abs(values - others) <= _SAME_WITHIN * np.abs(others)
