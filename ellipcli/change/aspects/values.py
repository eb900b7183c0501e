"""The aspects of a column's values: their centre, spread, variety and outliers."""

from math import isnan, log
from typing import Any

import numpy as np

from ellipcli.change.aspects.base import Case, Field, Track
from ellipcli.change.aspects.labels import LabelShares
from ellipcli.change.aspects.shifts import ARCSINE, LOG, Scale, Shift
from ellipcli.change.profiles.estimates import LEAST_VALUES
from ellipcli.change.profiles.log import Log, Subject, Window
from ellipcli.change.references.reference import BY_SLOT, Reference, Usual
from ellipcli.change.references.summaries import count_known, rounded
from ellipcli.change.references.units import (
    CENTER_LIMITS,
    CENTER_VARIANCE,
    SPREAD_LIMITS,
    SPREAD_VARIANCE,
    Bulk,
    Units,
    are_same,
    bulk_of,
    is_led_by,
)
from ellipcli.change.words import as_number, distinguished
from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.choices import AspectName

# A column whose blocks differ by as much as its values do is drifting, and will go on
# to. Its deviation is then multiplied by up to 1 plus this.
_DRIFT_IF_THIN = 2
# However much of a column's variance goes by the slot, this share of it counts.
_LEAST_SHARE_WITHIN_SLOTS = 0.01
# In normal rows, the outer deciles and the reach lie this many spreads from the median.
_NORMAL_DECILE = 1.28
_NORMAL_REACH = 2.17
# With fewer values, under five lie beyond a decile.
_FEW_VALUES = 50
# Two reaches are the same if their logarithms are this close.
_SAME_REACH = 0.2
# Far values have moved out if they lie this many times as far as they did.
_FURTHER = 1.15


class _OfBulk(Shift):
    """An aspect of a measurement's values other than its filler."""

    track = Track.VALUES

    def groundwork(self, past: Window) -> Reference:
        return Reference(past.units[0]._asdict())

    def filler(self, reference: Reference) -> Floats:
        return reference.units.filler

    def bulk(self, batches: Window, reference: Reference) -> Bulk:
        return bulk_of(batches.numbers, self.filler(reference))

    def cells(self, batches: Window, reference: Reference) -> Floats:
        return self.bulk(batches, reference).size

    def past_values(self, past: Window, reference: Reference) -> Floats:
        values = self.values(past, reference)
        # A few batches with values besides the filler say too little.
        is_rare = count_known(values) < count_known(past.numbers.present) / 2
        return np.where(is_rare & ~np.isnan(self.filler(reference)), np.nan, values)

    def accepted_cells(self, reference: Reference) -> Floats:
        filler = self.filler(reference)
        share = reference.usual(Variety.field).typical[:, : filler.shape[1]]
        others = np.fmax(reference["size"] * (1 - share), LEAST_VALUES)
        return np.where(np.isnan(filler), reference["size"], others)

    def named(self, case: Case) -> str:
        filler = self.filler(case.reference)
        if case.of(is_led_by(case.now.numbers, filler)):
            return f"{case.column}, where it is not {as_number(case.of(filler))},"
        return case.column

    def describe(self, case: Case) -> str:
        if case.of(case.now.numbers.distinct) == 1:
            value = as_number(case.of(case.now.numbers.mode))
            return self.sentence(case, f"{case.column} is stuck at {value}")
        finding = self.if_risen if case.value > case.usual[0] else self.if_fallen
        return self.sentence(case, finding.format(column=self.named(case)))


class Center(_OfBulk):
    """A measurement's median. It also stores the units, which other aspects use."""

    name = AspectName.CENTER
    field = "center"
    title = "median"
    scale = Scale(
        lambda value, reference: value / reference["unit"],
        lambda value, reference: value * reference["unit"],
    )
    least_variance = CENTER_VARIANCE
    tolerance, gross_change = CENTER_LIMITS
    if_risen = "{column} has risen"
    if_fallen = "{column} has fallen"
    evidence = "its median was {accepted}, and is now {value}"

    def filler(self, reference: Reference) -> Floats:
        """A central filler stays in, or the median would jump from side to side."""
        return reference.units.filler_apart

    def values(self, batches: Window, reference: Reference) -> Floats:
        return self.bulk(batches, reference).median

    def rounding(self, reference: Reference) -> Floats:
        return reference.units.step / reference.units.unit

    def find_odd(self, scaled: Floats, chance: Floats, past: Window) -> Mask:
        return past.units[1]

    def deviation(
        self, scaled: Floats, chance: Floats, past: Window, reference: Reference
    ) -> Floats:
        deviation = super().deviation(scaled, chance, past, reference)
        if past.blocks:
            return deviation * (1 + _DRIFT_IF_THIN * np.minimum(deviation, 1) ** 2)
        return deviation

    def bounds(
        self, now: Window, usual: Usual, reference: Reference
    ) -> tuple[Floats, Floats, Floats]:
        """As in `Shift`. What varies only by the slot is taken out of the unit."""
        side, tolerance, gross_change = super().bounds(now, usual, reference)
        by_slots = reference.usual(self.field).deviation ** 2 - usual.deviation**2
        share = np.sqrt((1 - by_slots).clip(_LEAST_SHARE_WITHIN_SLOTS, 1))
        return side, tolerance * share, gross_change * share

    def fields(self) -> list[Field]:
        of_units = [Field(name, self.subjects) for name in Units._fields]
        return [*of_units, *super().fields()]

    def for_file(self, reference: Reference) -> dict[str, Any]:
        """As in `Aspect`. A median far from 0 keeps the digits that its unit needs."""
        fields = super().for_file(reference) | {"filler": reference["filler"]}
        unit = reference["unit"][..., None]
        precisions = {self.field: unit, self.field + BY_SLOT: unit[..., None]}
        for name, precision in precisions.items():
            fields[name][..., :3] = rounded(reference[name][..., :3], precision)
        return fields


class _OfSpread(_OfBulk):
    """An aspect that depends on where a measurement's outer deciles lie."""

    def past_values(self, past: Window, reference: Reference) -> Floats:
        """As in `Shift`. A constant has no spread, and `range` guards it."""
        varies = np.fmin.reduce(past.numbers.low) < np.fmax.reduce(past.numbers.high)
        return np.where(varies, super().past_values(past, reference), np.nan)

    def excuses(self, now: Window, reference: Reference) -> Mask:
        """Where only a decile has slipped.

        In a small batch, a row or two decide whether a decile lies in a second cluster.
        Take a pump that rests for two hours a day instead of three. Its spread falls,
        and its far values stay as they were.
        """
        bulk = self.bulk(now, reference)
        has_fallen = bulk.spread < reference.usual(Spread.field).low
        growth = np.log(bulk.reach / _usual_reach(reference))
        has_same_reach = np.abs(growth) <= _SAME_REACH
        return (bulk.size < _FEW_VALUES) & has_fallen & has_same_reach


def _usual_reach(reference: Reference) -> Floats:
    """How far from its median a column's far values lay, in the data's units."""
    floor = reference.units.floor
    spread = reference.usual(Spread.field).typical
    return reference.usual(Outliers.field).typical * (spread + floor) - floor


class Spread(_OfSpread):
    """The range of a measurement's middle 80%, as a normal law's deviation."""

    name = AspectName.SPREAD
    field = "spread"
    title = "spread"
    scale = Scale(
        lambda value, reference: np.log(value + reference.units.floor),
        lambda value, reference: np.maximum(np.exp(value) - reference.units.floor, 0),
    )
    least_variance = SPREAD_VARIANCE
    tolerance, gross_change = SPREAD_LIMITS
    if_risen = "{column} varies more"
    if_fallen = "{column} varies less"
    evidence = "its spread was {accepted}, and is now {value}"

    def values(self, batches: Window, reference: Reference) -> Floats:
        return self.bulk(batches, reference).spread

    def find_odd(self, scaled: Floats, chance: Floats, past: Window) -> Mask:
        return past.units[1]


class Outliers(_OfSpread):
    """How many spreads from its median a measurement's far values lie."""

    name = AspectName.OUTLIERS
    field = "outliers"
    title = "distance of the far values, in spreads"
    scale = LOG
    # Simulated normal rows give 1.2, so this errs toward a pass.
    least_variance = 2
    tolerance = 0.15
    gross_change = log(5)
    side = 1
    reads_tails = True

    def values(self, batches: Window, reference: Reference) -> Floats:
        bulk = self.bulk(batches, reference)
        floor = reference.units.floor
        return (bulk.reach + floor) / (bulk.spread + floor)

    def variance_per_cell(self, typical: Floats) -> Floats:
        """As in `Shift`, and more for heavy tails.

        The variance of a far quantile's logarithm goes with the squared tail index
        (Hill 1975). That index is read off the step from the deciles to the reach.
        """
        index = np.log(typical / _NORMAL_DECILE) / log(_NORMAL_REACH / _NORMAL_DECILE)
        return self.least_variance * np.fmax(index, 1) ** 2

    def describe(self, case: Case) -> str:
        """As in `Aspect`. The value also rises if only the spread falls."""
        _, median, spread, reach = map(case.of, self.bulk(case.now, case.reference))
        usual_spread = case.of(case.reference.usual_for_slot(Spread.field)[0].typical)
        floor = case.of(case.reference.units.floor)
        usual_reach = case.usual[0] * (usual_spread + floor) - floor
        now, before = distinguished([reach, usual_reach])
        if reach <= _FURTHER * usual_reach:
            narrow, wide = distinguished([spread, usual_spread])
            return (
                f"{self.named(case)} has bunched up: {self.when(case)}its spread was "
                f"{wide}, and is now {narrow}, though its far values still lie {now} "
                "from its median"
            )
        low = case.of(case.now.numbers.low)
        high = case.of(case.now.numbers.high)
        filler = case.of(case.reference["filler"])  # which is no outlier
        is_largest = low == filler or (high != filler and high - median >= median - low)
        return (
            f"{self.named(case)} has outliers: {self.when(case)}its far values lay "
            f"about {before} from its median, and now lie {now} from it or more, such "
            f"as {extreme_of(case, is_largest=is_largest)}"
        )


def extreme_of(case: Case, *, is_largest: bool) -> str:
    """A measurement's least or largest value, and where it stands."""
    log = case.now.log
    numbers = case.now.numbers
    own = log.own_measurements[case.place]
    row = own.index(case.subject.column) + is_largest * len(own)
    value = case.of(numbers.high if is_largest else numbers.low)
    return f"{as_number(value)} in {log.extremes[case.place].locate(row)}"


class Variety(Shift):
    """The share of the commonest value, in any column but one of labels.

    In a column with a filler it is the filler's, which may neither rise nor fall.
    """

    name = AspectName.REPEATS
    field = "repeats"
    track = Track.VALUES
    title = "share of the commonest value"
    is_share = True
    scale = ARCSINE
    least_variance = 0.25
    tolerance = 0.05
    gross_change = 0.5
    side = 1
    evidence = (
        "its commonest value was in {accepted} of the rows, and is now in {value}"
    )

    def subjects(self, log: Log) -> list[Subject]:
        return log.of_columns()

    def groundwork(self, past: Window) -> Reference:
        return Reference(past.units[0]._asdict())

    def values(self, batches: Window, reference: Reference) -> Floats:
        filler = reference["filler"]
        numbers = batches.numbers
        is_label = [name in batches.log.labels for name in batches.log.columns]
        shares = np.where(is_label, np.nan, batches.counts.commonest)
        # Where another value is commoner, this is the most that the filler can have.
        is_known = np.isnan(filler) | are_same(numbers.mode, filler)
        most = np.minimum(numbers.commonest, 1 - numbers.commonest)
        shares[..., : filler.shape[1]] = np.where(is_known, numbers.commonest, most)
        return shares

    def cells(self, batches: Window, reference: Reference) -> Floats:
        return batches.counts.filled

    def bounds(
        self, now: Window, usual: Usual, reference: Reference
    ) -> tuple[Floats, Floats, Floats]:
        """As in `Shift`. A filler or a text has the tolerance of a label."""
        side, tolerance, gross_change = super().bounds(now, usual, reference)
        has_filler = ~np.isnan(reference["filler"])
        p = len(now.log.measurements)
        side[:, :p][has_filler] = 0
        tolerance[:, :p][has_filler] = tolerance[:, p:] = LabelShares.tolerance
        return side, tolerance, gross_change

    def describe(self, case: Case) -> str:
        mode = filler = np.nan
        if case.number < len(case.now.log.measurements):
            mode = case.of(case.now.numbers.mode)
            filler = case.of(case.reference["filler"])
        if isnan(filler):
            verb = "is stuck at" if case.value == 1 else "keeps repeating"
            value = "one value" if isnan(mode) else as_number(mode)
            return self.sentence(case, f"{case.column} {verb} {value}")
        how_often = "more often" if case.value > case.usual[0] else "less often"
        evidence = Shift.evidence
        if case.value > 0 and not are_same(mode, filler):
            evidence = evidence.replace("{value}", "at most {value}")
        finding = f"{case.column} is {as_number(filler)} {how_often}"
        return self.sentence(case, finding, evidence)


OF_WHOLE_COLUMNS = (Center(), Variety(), Spread())
OF_SOME_VALUES = (Outliers(),)
