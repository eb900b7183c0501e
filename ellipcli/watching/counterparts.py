"""What each of a run's batches is compared with."""

from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Ints
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.results.batch_table import BatchTable
from ellipcli.watching.distance.trials import Trial
from ellipcli.watching.keys import accepted_for
from ellipcli.watching.model import AcceptedColumns, Contents
from ellipcli.watching.watched import Watched


class Counterparts(NamedTuple):
    """A baseline as a run's batches see it.

    `keys`, `accepted` and `families` have an entry for each batch.
    """

    baseline: Contents
    # Its key in the baseline, and what was accepted for that.
    keys: list[str | None]
    accepted: AcceptedColumns
    watched: Watched
    # --adjust corrects among the batches that have the same number here.
    families: Ints

    @classmethod
    def in_baseline(
        cls, batches: BatchTable, baseline: Contents, options: Options
    ) -> "Counterparts":
        keys, accepted = accepted_for(batches, baseline, options)
        return cls(
            baseline,
            keys,
            accepted,
            Watched(options.watch, baseline.record),
            np.zeros(len(keys), dtype=int),
        )

    def trials(self, batches: BatchTable, places: Ints) -> dict[int, Trial]:
        """A trial for each batch that has an accepted scatter, by its number here.

        `places` are the batches' in the table.
        """
        columns = tuple(self.baseline.columns)
        aspects = self.accepted.aspects
        trials = {}
        for number in np.flatnonzero(self.accepted.scatter.astype(bool)).tolist():
            place = places.item(number)
            rows = aspects[AspectName.ROWS].typical.item(number, 0)
            medians = self.watched.leaving_out_of_distance(
                batches.profile[place].whole_for(columns).median[0], columns
            )
            trials[number] = Trial(
                place,
                columns,
                medians,
                (self.accepted.scatter[number],),
                rows,
                keeps_rows=True,
            )
        return trials


def needs_distances(options: Options) -> bool:
    """Whether to measure distances.

    They take a second pass over the rows, so that is done only if they are watched.
    """
    return AspectName.DISTANCE in options.watch
