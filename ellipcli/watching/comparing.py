"""Set a run's batches beside the accepted ones of their keys, and test them in each
aspect.
"""

from collections.abc import Callable
from dataclasses import replace
from math import isnan
from typing import TypeAlias

import numpy as np

from ellipcli.common.arrays import Floats, Mask
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.result import Change
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.columns import (
    AspectTest,
    excusing_accepted_values,
    excusing_slipped_deciles,
    usual_reach,
    weigh,
)
from ellipcli.watching.counterparts import Counterparts
from ellipcli.watching.describing import Circumstances, FarValues, describe_shift
from ellipcli.watching.distance.far_rows import describe_far_rows
from ellipcli.watching.distance.trials import Furthest
from ellipcli.watching.measuring import Counts, Measurements, are_same
from ellipcli.watching.model import (
    AcceptedShape,
    Usual,
    has_accepted_columns,
    is_cut_alike,
)
from ellipcli.watching.p_values import (
    PValues,
    could_depend_on_shape,
    of_aspects,
    of_shape_alone,
)
from ellipcli.watching.profiles import LEAST_VALUES, Profile
from ellipcli.watching.schedule import usual_rows
from ellipcli.watching.shape import (
    ShapeComparison,
    compare_shape,
    in_shared_terms,
    least_p_value,
    terms_of,
)

# An aspect that is not watched is tested only for a gross change: one beyond this many
# times the tolerance.
_GROSS_TOLERANCE = 1.5
# Two t statistics that agree so far differ only by rounding errors.
_DECIMALS_OF_A_TIE = 6
# Gives some batches the details of their halves. None if all have them already.
Halve: TypeAlias = Callable[[BatchTable], BatchTable] | None


class Compared:
    """A run's batches beside a baseline.

    Each array and each list has an entry per batch.
    """

    def __init__(
        self,
        batches: BatchTable,
        counterparts: Counterparts,
        furthest: dict[int, Furthest | None],
        options: Options,
        halve: Halve,
    ) -> None:
        """`furthest` has the outcomes of the batches' trials, by their places."""
        self.batches = batches
        self.counterparts = counterparts
        self.options = options
        self._furthest = furthest
        self.baseline, self.keys, self.accepted, self.watched, _ = counterparts
        baseline = self.baseline
        profile = Profile.concatenate(
            profile.whole_for(baseline.columns) for profile in batches.profile
        )
        counts = Counts.of(
            profile, [profile.census for profile in batches.profile], baseline.subjects
        )
        distances = np.array(
            [
                [(furthest.get(place) or Furthest()).distance]
                for place in range(len(batches))
            ]
        )
        links = self.accepted.predictors.links(profile)
        self.measured = Measurements(
            profile, counts, links, self.accepted.units, distances
        )
        self.subjects = {
            name: aspect.subjects(baseline.subjects) for name, aspect in ASPECTS.items()
        }
        # What each batch is compared with, in each aspect that the baseline can say
        # anything about.
        self.usual = {
            name: self._usual(name) for name in ASPECTS if self._can_compare(name)
        }
        self.tests = {name: self._test(name) for name in self.usual}
        self.accepted_shapes = self._find_accepted_shapes()
        # Whether its input changed before it could be read again, for its trial or to
        # be halved.
        self.is_lost = np.array(
            [
                place in furthest and not furthest[place]
                for place in range(len(batches))
            ],
            dtype=bool,
        )
        self.shapes = self._compare_shapes(halve)
        self.p_values = self._p_values()

    @property
    def has_new_terms(self) -> bool:
        """Whether some batch's effect has terms that its accepted shape lacks."""
        return any(
            shape and len(shape.terms) < len(terms_of(self.batches, place))
            for place, shape in enumerate(self.accepted_shapes)
        )

    def shifts(
        self, place: int, p_values: dict[AspectName, Floats], level: float
    ) -> list[Change]:
        """The changes in one batch's columns whose p-value is at most `level`: by
        aspect, and within each the surest first.
        """
        shifts = []
        for name in (name for name in self.tests if name in p_values):
            for subject in self._surest_first(place, name):
                if (p_value := p_values[name].item(place, subject)) <= level:
                    shifts.append(self.shift(place, name, subject, p_value))
        return shifts

    def _surest_first(self, place: int, name: AspectName) -> list[int]:
        """An aspect's subjects, by how surely they have changed.

        A flag's two values always tie. The commoner goes first, or the CPU's rounding
        would decide which of them a reason names.
        """
        with np.errstate(over="ignore"):  # the largest numbers become infinite
            sureness = self.tests[name].t[place].round(_DECIMALS_OF_A_TIE)
        accepted = self.usual[name].typical[place]
        return np.lexsort((-accepted, -sureness)).tolist()

    def shift(
        self, place: int, name: AspectName, subject: int, p_value: float
    ) -> Change:
        usual, (column, label) = self.usual[name], self.subjects[name][subject]
        typical, low, high = (
            end.item(place, subject) for end in (usual.typical, usual.low, usual.high)
        )
        value = float(np.nan_to_num(self.tests[name].values[place, subject]))
        change = Change(str(name), column, typical, (low, high), value, p_value)
        if name is AspectName.DISTANCE:
            far_rows = (self._furthest[place] or Furthest()).rows
            assert far_rows
            column, words = describe_far_rows(far_rows)
            return replace(change, column=column, description=words)
        profile = self.measured.profile
        about = Circumstances(
            label,
            self._filler(place, name, subject),
            is_text=column not in self.baseline.columns,
        )
        if name in (AspectName.REPEATS, AspectName.SPREAD):
            mode, distinct = (
                values.item(place, subject)
                for values in (profile.mode, profile.distinct)
            )
            about = about._replace(
                commonest=None if isnan(mode) else mode, is_constant=distinct == 1
            )
        if name is AspectName.OUTLIERS:
            about = about._replace(far_values=self._far_values(place, subject))
        return replace(change, description=describe_shift(change, about))

    def _far_values(self, place: int, column: int) -> FarValues:
        one = self.measured.take(slice(place, place + 1))
        accepted = self.accepted.take(slice(place, place + 1))
        median, spread, reach = (values.item(column) for values in one.bulk[1:])
        before = (
            usual_reach(accepted).item(column),
            accepted.aspects[AspectName.SPREAD].typical.item(column),
        )
        low, high = one.profile.low.item(column), one.profile.high.item(column)
        filler = self._filler(place, AspectName.OUTLIERS, column)  # which is no outlier
        is_largest = low == filler or (high != filler and high - median >= median - low)
        profile = self.batches.profile[place]
        if profile.extremes:
            where = profile.locate(self.baseline.columns[column], is_largest=is_largest)
        else:
            where = None
        return FarValues(reach, spread, *before, high if is_largest else low, where)

    def _filler(self, place: int, name: AspectName, column: int) -> float | None:
        """The filler that a value is the share of, or that was left out of it."""
        if not (name is AspectName.REPEATS or ASPECTS[name].is_of_bulk):
            return None
        filler = self.accepted.units.filler[place, column]
        mode = self.measured.profile.mode[place, column]
        is_about_filler = name is AspectName.REPEATS or are_same(mode, filler)
        return float(filler) if is_about_filler and not isnan(filler) else None

    def _can_compare(self, name: AspectName) -> bool:
        if name is AspectName.ROWS and not is_cut_alike(self.baseline, self.options):
            return False
        return name in self.accepted.aspects and bool(self.subjects[name])

    def _usual(self, name: AspectName) -> Usual:
        """What each batch is compared with in one aspect.

        NaN for what --watch leaves out.
        """
        usual = self.accepted.aspects[name]
        is_left_out = np.array(
            [
                [
                    self.watched.leaves_out(name, subject.column)
                    for subject in self.subjects[name]
                ]
            ]
        )
        if name is AspectName.ROWS:
            usual = usual_rows(self.batches, self.accepted, self.options)
            is_left_out = is_left_out | self.batches.period.is_unfinished[:, None]
        return Usual(
            *(np.where(is_left_out, np.nan, values) for values in vars(usual).values())
        )

    def _test(self, name: AspectName) -> AspectTest:
        tolerance = self.options.tolerance if name in self.watched else _GROSS_TOLERANCE
        test = weigh(name, self.measured, self.accepted, tolerance, self.usual[name])
        if name in (AspectName.SPREAD, AspectName.OUTLIERS):
            test = excusing_slipped_deciles(test, self.measured, self.accepted)
        return excusing_accepted_values(
            name, test, self.usual[name], self.accepted.units
        )

    def _find_accepted_shapes(self) -> list[AcceptedShape | None]:
        """For each batch, the shape of the accepted batches that were tested in the
        same way, if there is one.
        """
        batches = self.batches
        found: list[AcceptedShape | None] = []
        shapes = {
            (shape.key, shape.method, shape.groups): shape
            for shape in self.baseline.shapes
        }
        kinds = zip(
            self.keys,
            batches.method,
            batches.groups.tolist(),
            batches.shape_tested,
            strict=True,
        )
        for place, (key, method, groups, is_tested) in enumerate(kinds):
            shape = shapes.get((key, method, groups))
            if not self.options.watches_columns:  # nothing else could judge it
                shape = shape or shapes.get((None, method, groups))
            columns = batches.profile[place].columns
            if shape and is_tested and has_accepted_columns(self.baseline, columns):
                found.append(in_shared_terms(shape, terms_of(batches, place)))
            else:
                found.append(None)
        return found

    def _compare_shapes(self, halve: Halve) -> list[ShapeComparison | None]:
        batches, is_halved = self.batches, np.ones(len(self.batches), dtype=bool)
        tolerance = self.options.tolerance if self.options.watches_columns else 0
        if halve:
            is_halved = self._could_depend_on_shape()
            batches = batches.updated(halve(batches.take(is_halved)))
            self.is_lost |= is_halved & ~batches.details.astype(bool)
        shapes: list[ShapeComparison | None] = [None] * len(batches)
        for place, accepted in enumerate(self.accepted_shapes):
            if accepted and is_halved[place]:
                shapes[place] = compare_shape(batches, place, accepted, tolerance)
            elif accepted:
                shapes[place] = ShapeComparison(p_value=1, gross_p_value=1)
        return shapes

    def _could_depend_on_shape(self) -> Mask:
        least = [
            least_p_value(self.batches, place, accepted, self.options.tolerance)
            if accepted
            else np.nan
            for place, accepted in enumerate(self.accepted_shapes)
        ]
        return could_depend_on_shape(
            self._of_columns(), self._of_shape(least), self.options
        )

    def _p_values(self) -> PValues:
        if not self.options.watches_columns:
            return of_shape_alone(self.shapes, self.options)
        worse = [
            min(shape.p_value, shape.gross_p_value) if shape else np.nan
            for shape in self.shapes
        ]
        by_aspect = self._of_columns() | {
            AspectName.SHAPE: self._of_shape(worse)[:, None]
        }
        return of_aspects(by_aspect, self.options, self.counterparts.families)

    def _of_columns(self) -> dict[AspectName, Floats]:
        """The p-values of the watched aspects.

        An empty measurement would escape the others, so it always counts.
        """
        is_empty = self.measured.counts.filled < LEAST_VALUES
        is_empty[:, len(self.baseline.columns) :] = False
        if_empty = {
            AspectName.MISSING: np.where(
                is_empty, self.tests[AspectName.MISSING].p_values, np.nan
            )
        }
        return if_empty | {
            name: test.p_values
            for name, test in self.tests.items()
            if name in self.options.watch
        }

    def _of_shape(self, of_being_worse: list[float]) -> Floats:
        """Each batch's p-value for `shape`.

        It has changed only if it is both worse and not elliptical, by at least
        --min-effect.
        """
        if AspectName.SHAPE not in self.options.watch:
            return np.full(len(self.batches), np.nan)
        scores = self.batches.scores
        return np.maximum(
            of_being_worse,
            np.where(scores.effect_size < self.options.min_effect, 1, scores.p_value),
        )
