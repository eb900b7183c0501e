"""Set a run's batches beside the accepted ones of their keys, and test them in each aspect."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ellipcli.common.arrays import Floats, Mask
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.result import Change
from ellipcli.watching.aspects import ASPECTS, Measurements
from ellipcli.watching.columns import AspectTest, weigh
from ellipcli.watching.keys import KeyFinder
from ellipcli.watching.model import AcceptedShape, Contents, is_cut_alike
from ellipcli.watching.p_values import PValues, could_depend_on_shape, of_aspects, of_shape_alone
from ellipcli.watching.profiles import LEAST_VALUES, Profile
from ellipcli.watching.shape import ShapeComparison, compare_shape, least_p_value

# An aspect that is not watched is tested only for a gross change: one beyond this many times the tolerance.
_GROSS_TOLERANCE = 1.5
# Gives some batches the details of their halves. None if all have them already.
Halve: TypeAlias = Callable[[BatchTable], BatchTable] | None


class Compared:
    """A run's batches beside a baseline. Each array and each list has an entry per batch."""

    def __init__(self, batches: BatchTable, baseline: Contents, options: Options, halve: Halve) -> None:
        self.batches, self.baseline, self.options = batches, baseline, options
        # A key that the baseline lacks becomes None, and is compared with all its keys together.
        self.keys = list(map(KeyFinder(baseline.labels, baseline.cut["by"], options.by).find, batches.key))
        rows = {key: row for row, key in enumerate(baseline.by_key.key)}
        self.accepted = baseline.by_key.take(np.array([rows.get(key, rows[None]) for key in self.keys]))
        profile = Profile.concatenate(profile.in_order_of(baseline.columns).whole for profile in batches.profile)
        self.measured = Measurements(profile, self.accepted.predictors.links(profile), self.accepted.unit)
        self.tests = self._test_columns()
        self.accepted_shapes = self._find_accepted_shapes()
        # Whether its input changed before it could be read again, to be halved.
        self.is_lost = np.zeros(len(batches), dtype=bool)
        self.shapes = self._compare_shapes(halve)
        self.p_values = self._p_values()

    def changes(self, place: int, p_values: dict[AspectName, Floats], level: float) -> list[Change]:
        """Of one batch's columns: by aspect, and within each the surest first."""
        changes = []
        for name in (name for name in self.tests if name in p_values):
            test, usual = self.tests[name], self.accepted.aspects[name]
            for column in np.argsort(-test.t[place]).tolist():
                if (p_value := p_values[name].item(place, column)) <= level:
                    named = self.baseline.columns[column] if ASPECTS[name].per_column else None
                    typical, low, high = (end.item(place, column) for end in (usual.typical, usual.low, usual.high))
                    value = float(np.nan_to_num(test.values[place, column]))
                    changes.append(Change(str(name), named, typical, (low, high), value, p_value))
        return changes

    def _test_columns(self) -> dict[AspectName, AspectTest]:
        """In each aspect that the baseline can say anything about."""
        options, names = self.options, [name for name in ASPECTS if name in self.accepted.aspects]
        if not is_cut_alike(self.baseline, options):
            names = [name for name in names if name is not AspectName.ROWS]
        tolerances = dict.fromkeys(names, _GROSS_TOLERANCE) | dict.fromkeys(options.watch, options.tolerance)
        return {name: weigh(name, self.measured, self.accepted, tolerances[name]) for name in names}

    def _find_accepted_shapes(self) -> list[AcceptedShape | None]:
        """Of the batches that were tested as each one was."""
        batches, found = self.batches, []
        shapes = {(shape.key, shape.method, shape.groups): shape for shape in self.baseline.shapes}
        kinds = zip(self.keys, batches.method, batches.groups.tolist(), batches.shape_tested, strict=True)
        for key, method, groups, is_tested in kinds:
            shape = shapes.get((key, method, groups))
            if not self.options.watches_columns:  # nothing else could judge it
                shape = shape or shapes.get((None, method, groups))
            found.append(shape if is_tested else None)
        return found

    def _compare_shapes(self, halve: Halve) -> list[ShapeComparison | None]:
        batches, is_halved = self.batches, np.ones(len(self.batches), dtype=bool)
        tolerance = self.options.tolerance if self.options.watches_columns else 0
        if halve:
            is_halved = self._could_depend_on_shape()
            batches = batches.updated(halve(batches.take(is_halved)))
            self.is_lost = is_halved & ~batches.details.astype(bool)
        shapes: list[ShapeComparison | None] = [None] * len(batches)
        for place, accepted in enumerate(self.accepted_shapes):
            if accepted and is_halved[place]:
                shapes[place] = compare_shape(batches, place, accepted, tolerance)
            elif accepted:
                shapes[place] = ShapeComparison(p_value=1, gross_p_value=1)
        return shapes

    def _could_depend_on_shape(self) -> Mask:
        least = [
            least_p_value(self.batches, place, accepted, self.options.tolerance) if accepted else np.nan
            for place, accepted in enumerate(self.accepted_shapes)
        ]
        return could_depend_on_shape(self._of_columns(), self._of_shape(least), self.options)

    def _p_values(self) -> PValues:
        if not self.options.watches_columns:
            return of_shape_alone(self.shapes, self.options)
        worse = [min(shape.p_value, shape.gross_p_value) if shape else np.nan for shape in self.shapes]
        return of_aspects(self._of_columns() | {AspectName.SHAPE: self._of_shape(worse)[:, None]}, self.options)

    def _of_columns(self) -> dict[AspectName, Floats]:
        """The p-values of the watched aspects. An empty column would escape all but `missing`, so it always counts."""
        is_empty = self.measured.profile.present < LEAST_VALUES
        if_empty = {AspectName.MISSING: np.where(is_empty, self.tests[AspectName.MISSING].p_values, np.nan)}
        return if_empty | {name: test.p_values for name, test in self.tests.items() if name in self.options.watch}

    def _of_shape(self, of_being_worse: list[float]) -> Floats:
        """A shape has changed only if it is both worse and not elliptical, by at least --min-effect."""
        if AspectName.SHAPE not in self.options.watch:
            return np.full(len(self.batches), np.nan)
        scores = self.batches.scores
        return np.maximum(of_being_worse, np.where(scores.effect_size < self.options.min_effect, 1, scores.p_value))
