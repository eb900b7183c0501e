"""The aspect `range`: facts about values that a measurement never had."""

from typing import Any, NamedTuple

import numpy as np

from ellipcli.change.aspects.base import (
    Aspect,
    Case,
    Field,
    Learned,
    Outcome,
    Track,
    could_be_rare,
)
from ellipcli.change.aspects.values import extreme_of
from ellipcli.change.profiles.estimates import Numbers
from ellipcli.change.profiles.log import Window
from ellipcli.change.references.reference import Reference, Usual, unless_whole_slot
from ellipcli.change.references.summaries import count_known, median, most_odd, rounded
from ellipcli.change.references.units import Bulk, are_same, bulk_of
from ellipcli.change.words import as_number, as_share, distinguished
from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.choices import AspectName
from ellipcli.common.messages import Message
from ellipcli.stats.engine.sorted_columns import DEVIATIONS_BETWEEN_DECILES

_LEAST_RANGES_ALLOWED = 10
_MOST_RANGES_ALLOWED = 30
# With heavy tails, the allowance is what would be reached in this many batches.
_BATCHES_TO_REACH = 3_000
# A Cauchy law has the tail index 1, which is also assumed where there are too few
# values to tell.
_UNKNOWN_TAIL = 1
_HEAVIEST_TAIL = 1.5
_LEAST_VALUES_FOR_TAIL = 20
# The share of the values that lie beyond the outer deciles.
_BEYOND_DECILES = 0.2
# A column that never varied has no range to go by. One value is impossible there if it
# is this many times as large.
_TIMES_A_CONSTANT = 1_000
# Other values in a constant are a fact if they are this unlikely to be merely rare.
_CHANCE_OF_NEW_NUMBERS = 0.002
# A jump from one batch is looked into if it is this many of its ranges.
_RANGES_OF_A_JUMP = 5


class Extents(NamedTuple):
    """The range and the tails of each measurement, shaped (references, columns)."""

    low: Floats
    high: Floats
    # The furthest of n values grows like n to this power.
    tail: Floats
    # How many values there were, less any filler.
    size: Floats

    @classmethod
    def of(cls, past: Window, is_kept: Mask) -> "Extents":
        """The extents of the batches that are kept.

        Past the deciles, a law with the tail index a reaches (0.2 n)**a times as far in
        n values. That gives the index.
        """
        numbers = past.numbers
        units = past.units[0]
        bulk = Bulk(*np.where(is_kept, bulk_of(numbers, units.filler), np.nan))
        low = np.fmin.reduce(np.where(is_kept, numbers.low, np.nan))
        high = np.fmax.reduce(np.where(is_kept, numbers.high, np.nan))
        size = np.nansum(bulk.size, axis=0)
        middle = median(bulk.median)
        to_decile = median(bulk.spread) * DEVIATIONS_BETWEEN_DECILES / 2
        to_decile = np.fmax(to_decile, units.step)
        log_beyond = np.log(_BEYOND_DECILES * size)
        tail = np.log(np.fmax(high - middle, middle - low) / to_decile) / log_beyond
        tail *= 1 + 1 / log_beyond  # about one standard error more
        is_known = np.isfinite(tail) & (size >= _LEAST_VALUES_FOR_TAIL)
        tail = np.where(is_known, tail.clip(0, _HEAVIEST_TAIL), _UNKNOWN_TAIL)
        return cls(low, high, tail, np.maximum(size, 1))

    @classmethod
    def stored_in(cls, reference: Reference) -> "Extents":
        return cls(*np.moveaxis(reference[FarValues.field], -1, 0))

    def allowance(self, values: Floats) -> Floats:
        """How far beyond the range any of so many values may lie."""
        ranges = np.nan_to_num((_BATCHES_TO_REACH * values / self.size) ** self.tail)
        ranges = ranges.clip(_LEAST_RANGES_ALLOWED, _MOST_RANGES_ALLOWED)
        if_constant = _TIMES_A_CONSTANT * np.maximum(np.abs(self.low), 1)
        width = self.high - self.low
        return np.where(width == 0, if_constant, ranges * width)

    def furthest(self, numbers: Numbers) -> tuple[Floats, Floats]:
        """The value that lies furthest beyond the range, and how far that is."""
        above = numbers.high - self.high
        below = self.low - numbers.low
        values = np.where(above >= below, numbers.high, numbers.low)
        return values, np.maximum(above, below)

    @property
    def usual(self) -> Usual:
        return Usual(self.low / 2 + self.high / 2, self.low, self.high, self.tail)


class FarValues(Aspect):
    """A value that lies many ranges beyond all that came before."""

    name = AspectName.RANGE
    field = "range"
    track = Track.VALUES
    title = "furthest value"

    def fields(self) -> list[Field]:
        return [Field(self.field, self.subjects, (4,))]

    def learn(self, past: Window) -> Learned:
        """As in `Aspect`. A batch is odd if the others would reject a value of it."""
        numbers = past.numbers
        units, is_displaced = past.units
        slots = past.of(past.log.slots, self.subjects(past.log))
        is_kept = ~unless_whole_slot(is_displaced, slots) & ~np.isnan(numbers.low)
        middle = median(numbers.median)
        reach = np.fmax(numbers.high - middle, middle - numbers.low)
        furthest_first = np.argsort(np.where(is_kept, -reach, np.inf), axis=0)
        is_inner = np.argsort(furthest_first, axis=0) >= most_odd(
            count_known(numbers.low)
        )
        inner = Extents.of(past, is_kept & is_inner)
        values = np.nansum(bulk_of(numbers, units.filler).size, axis=0)
        allowance = inner.allowance(values)
        is_far = is_kept & (inner.furthest(numbers)[1] > allowance)
        is_odd = unless_whole_slot(is_far, slots)
        extents = np.stack(Extents.of(past, is_kept & ~is_odd), axis=-1)
        extents[np.isnan(extents).any(axis=-1)] = np.nan
        return Learned({self.field: extents}, is_odd)

    def for_file(self, reference: Reference) -> dict[str, Any]:
        """As in `Aspect`. The ends are rounded outward, to be nobody's values."""
        low, high, tail, size = Extents.stored_in(reference)
        step = 10 ** (np.floor(np.log10(high - low)) - 1)
        outward = np.array([np.floor(low / step), np.ceil(high / step)]) * step
        ends = np.where(np.isfinite(outward), rounded(outward, high - low), [low, high])
        return {self.field: np.stack([*ends, tail.round(2), size], axis=-1)}

    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        extents = Extents.stored_in(reference)
        furthest, beyond = extents.furthest(now.numbers)
        allowance = extents.allowance(bulk_of(now.numbers, reference["filler"]).size)
        # Other values in a constant are a change however close they are.
        drawn = np.where(extents.low == extents.high, 0, allowance)
        found = Outcome.of_facts(beyond > allowance, furthest, extents.usual)
        ends = extents.low - drawn, extents.high + drawn
        return found._replace(limits=lambda *_: ends)

    def jumps(self, now: Window, before: Window) -> Mask:
        low = before.numbers.low[0]
        high = before.numbers.high[0]
        beyond = np.maximum(now.numbers.high - high, low - now.numbers.low)
        return beyond > _RANGES_OF_A_JUMP * (high - low)

    def describe(self, case: Case) -> str:
        _, low, high = case.usual
        before = as_number(low)
        if low != high:
            before = " to ".join(distinguished([low, high]))
        return (
            f"{case.column} is far out of range: its values were {before}, and it is "
            f"{extreme_of(case, is_largest=case.value > high)}"
        )


class Constants(Aspect):
    """Other values in a measurement that always had one, as its stored range shows."""

    name = AspectName.RANGE
    field = "constants"
    track = Track.VALUES

    def fields(self) -> list[Field]:
        return []

    def learn(self, past: Window) -> Learned:
        first_times = past.log.first_times(past.log.numbers.distinct > 1)
        return Learned({self.field: past.recalls(first_times, self.subjects(past.log))})

    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        numbers = now.numbers
        extents = Extents.stored_in(reference)
        furthest, _ = extents.furthest(numbers)
        count = self._share_of_others(numbers, extents.low) * numbers.present
        has_moved = (extents.low == extents.high) & ~are_same(furthest, extents.low)
        cells = numbers.present
        may_be_rare = could_be_rare(count, cells, extents.size, _CHANCE_OF_NEW_NUMBERS)
        is_fact = has_moved & ~may_be_rare
        # Rain after a dry fortnight is news once, and then enters the history.
        has_varied = reference.get(self.field, np.False_)
        found = Outcome.of_facts(is_fact, furthest, extents.usual)
        return found._replace(is_gross=is_fact & ~has_varied)

    def _share_of_others(self, numbers: Numbers, constant: Floats | float) -> Floats:
        """The other values' share. Where one is commoner, the least that it can be."""
        least = np.maximum(numbers.commonest, 1 - numbers.commonest)
        return np.where(are_same(numbers.mode, constant), 1 - numbers.commonest, least)

    def jumps(self, now: Window, before: Window) -> Mask:
        # `FarValues` looks into any move of a constant.
        return np.zeros(now.numbers.low.shape, dtype=bool)

    def describe(self, case: Case) -> str:
        numbers = case.now.numbers
        constant = case.usual[1]
        share = as_share(case.of(self._share_of_others(numbers, constant)))
        is_commonest = are_same(case.of(numbers.mode), constant)
        value = as_number(case.value)
        if case.of(numbers.distinct) - is_commonest == 1:
            now = f"is {value} in {share} of the rows"
        else:
            least = "" if is_commonest else "at least "
            now = f"has other values, such as {value}, in {least}{share} of the rows"
        has_history = case.now.log.settings.history
        before = "had been constant at" if has_history else "was always"
        return f"{case.column} {before} {as_number(constant)}, and {now}"


class NewCodes(Aspect):
    """A number such as 99 that looks like a code for a gap, and had never come."""

    name = AspectName.RANGE
    field = "codes"
    track = Track.VALUES

    def fields(self) -> list[Field]:
        # The codes of accepted data are in their record, and are then no guess.
        return []

    def _shares(self, batches: Window) -> Floats:
        counts = batches.counts
        return (counts.codes / counts.cells)[..., : len(batches.log.measurements)]

    def learn(self, past: Window) -> Learned:
        return Learned({self.field: np.fmax.reduce(self._shares(past))})

    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        shares = self._shares(now)
        before = reference.get(self.field, 0) + np.zeros_like(shares)
        is_fact = (shares > 0) & (before == 0)
        return Outcome.of_facts(is_fact, shares, Usual.exactly(before)).only_facts()

    def jumps(self, now: Window, before: Window) -> Mask:
        return (self._shares(now) > 0) & ~(self._shares(before)[0] > 0)

    def describe(self, case: Case) -> str:
        cells = case.now.log.sightings[case.place]["codes", case.subject.column]
        template = (
            "{column} is {code} in {count:,} of {rows:,.0f} rows, far from its other "
            "values, and never was in {before} ({where}). If that marks a missing "
            "value, pass {--na-values}"
        )
        return Message(
            template,
            column=case.column,
            code=cells.text,
            count=cells.count,
            rows=case.of(case.now.counts.cells),
            before=case.before,
            where=cells.place,
            na_values=cells.text,
        )


OF_NEW_VALUES = (NewCodes(), Constants())
OF_EXTREMES = (FarValues(),)
