"""A shift: an aspect that is a number, and is tested by how much it had varied."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from math import pi, sqrt
from typing import ClassVar, NamedTuple

import numpy as np

from ellipcli.change.aspects.base import (
    CLEAR,
    Aspect,
    Case,
    Field,
    Learned,
    Outcome,
)
from ellipcli.change.calendar.rhythm import SLOTS, name_of_slot
from ellipcli.change.profiles.log import Window
from ellipcli.change.references.reference import (
    BY_SLOT,
    Members,
    Reference,
    Usual,
    deviations_by_slot,
)
from ellipcli.change.references.summaries import (
    LEAST_BATCHES,
    count_known,
    find_odd,
    mean,
    median,
    variance,
)
from ellipcli.change.words import before_and_now
from ellipcli.common.arrays import Floats, Mask

# A steady subject's tolerance is this many deviations, but at least this share of the
# aspect's own.
_STEADY_DEVIATIONS = 4
_NARROWEST = 0.25
# A subject's variance is pulled toward the others' by the weight of this many batches.
_PRIOR_BATCHES = 4
# But no further than to so many times its own, or restless ones would blind it.
_MOST_BORROWED = 4
# An odd batch is far out by at least the deviation that chance gives. A share has so
# short a scale that none would be, so for shares only this part of that counts.
_PART_OF_CHANCE_FOR_SHARES = 0.25
# On an aspect's scale. The ends of a range are stored with four digits.
_ROUNDING_SLACK = 1e-3
# Further decimals of a deviation are rounding errors, which differ by the CPU.
_DECIMALS = 9
# A jump from one batch is looked into if it is this share of a gross change.
_SHARE_OF_GROSS = 0.8
# Two values of one law seldom differ by more deviations than this.
_DEVIATIONS_IF_ALIKE = 3 * sqrt(2)
# A pattern of slots is firm once it has come three times, and this share of the batches
# kept to it.
_IS_FIRM = "_is_firm"
_SHARE_IF_FIRM = 0.96


class Scale(NamedTuple):
    """A map to where a value is about normal with a steady variance, and back."""

    forward: Callable[[Floats, Reference], Floats]
    back: Callable[[Floats, Reference], Floats]


LOG = Scale(lambda value, _: np.log(value), lambda value, _: np.exp(value))
ARCSINE = Scale(
    lambda share, _: np.arcsin(np.sqrt(share)),
    lambda value, _: np.sin(value.clip(0, pi / 2)) ** 2,
)


class _Slots(NamedTuple):
    """What is usual for each weekday or hour, where those differ clearly."""

    # Shaped (references, subjects, slots, fields of `Usual`).
    usual: Floats
    is_firm: Mask
    # For each batch: whether its slot has such values, and whether it is odd there.
    applies: Mask
    is_odd: Mask


class Shift(Aspect):
    """An aspect whose change beyond a tolerance gets Student's t test.

    The tolerances were chosen on public series. `make baseline-study` measures what
    they let pass.
    """

    is_test = True
    scale: ClassVar[Scale]
    # On that scale, n times the variance in n independent normal rows.
    least_variance: ClassVar[float]
    # On that scale: the most that a change may be and pass for sure, and a change that
    # would hardly come about without a fault.
    tolerance: ClassVar[float]
    gross_change: ClassVar[float]
    # 1 if only a rise matters, -1 if only a fall, and 0 if both do.
    side: ClassVar[int] = 0
    # Whether its slots are learned from more batches than a history has.
    goes_far_back: ClassVar[bool] = True
    # The sentence for a change: what is wrong, and then the values before and now.
    if_risen: ClassVar[str] = ""
    if_fallen: ClassVar[str] = ""
    evidence: ClassVar[str] = "it was in {accepted} of the rows, and is now in {value}"

    @abstractmethod
    def values(self, batches: Window, reference: Reference) -> Floats:
        """Each subject's value, in the units that the report gives."""

    @abstractmethod
    def cells(self, batches: Window, reference: Reference) -> Floats:
        """How many cells each value rests on."""

    def groundwork(self, past: Window) -> Reference:
        """What must be learned before any value can be worked out."""
        return Reference()

    def fields(self) -> list[Field]:
        return [
            Field(self.field, self.subjects, (4,)),
            Field(self.field + BY_SLOT, self.subjects, (0, 4)),
        ]

    def learn(self, past: Window) -> Learned:
        reference = self.groundwork(past)
        values = self.past_values(past, reference)
        if past.log.settings.history:
            values = np.where(count_known(values) < LEAST_BATCHES, np.nan, values)
        scaled = self.scale.forward(values, reference)
        chance = self.chance_of_past(values, past, reference)
        is_odd = self.find_odd(scaled, chance, past) & (past.blocks is None)
        kept = np.where(is_odd, np.nan, scaled)
        usual = self.usual_of(kept, np.where(is_odd, np.nan, values), reference)
        usual = usual._replace(deviation=self.deviation(kept, chance, past, reference))
        cycles = past.cycles if self.goes_far_back else past
        if cycles is not past:
            values = self.past_values(cycles, reference)
        slots = self._learn_slots(values, chance, cycles, reference)
        # Where it goes by the slot, a batch is odd only if it is so among its likes.
        latest = slice(-len(is_odd), None)
        is_odd = np.where(slots.applies[latest], slots.is_odd[latest], is_odd)
        slots.usual[np.isnan(usual.typical)] = np.nan
        fields = {
            self.field: _stacked(usual),
            self.field + BY_SLOT: slots.usual,
            self.field + _IS_FIRM: slots.is_firm,
        }
        return Learned(reference | fields, is_odd)

    def past_values(self, past: Window, reference: Reference) -> Floats:
        return self.values(past, reference)

    def chance_of_past(
        self, values: Floats, past: Window, reference: Reference
    ) -> Floats:
        """The least deviation by which a value must be far out to be odd."""
        per_cell = self.variance_per_cell(median(values))
        chance = np.sqrt(per_cell / median(self.cells(past, reference)))
        return chance * (_PART_OF_CHANCE_FOR_SHARES if self.is_share else 1)

    def variance_per_cell(self, typical: Floats) -> Floats:
        return np.full_like(typical, self.least_variance)

    def find_odd(self, scaled: Floats, chance: Floats, past: Window) -> Mask:
        return find_odd(scaled, self.tolerance, self.gross_change, chance)

    def usual_of(self, scaled: Floats, values: Floats, reference: Reference) -> Usual:
        low = np.fmin.reduce(values)
        high = np.fmax.reduce(values)
        typical = self.scale.back(mean(scaled), reference).clip(low, high)
        return Usual(typical, low, high, np.zeros_like(typical))

    def deviation(
        self, scaled: Floats, chance: Floats, past: Window, reference: Reference
    ) -> Floats:
        """The deviation between the batches; if they are few, between their blocks."""
        if past.blocks:
            of_blocks = self.past_values(past.blocks, reference)
            scaled = self.scale.forward(of_blocks, reference)
        return np.sqrt(variance(scaled)).round(_DECIMALS)

    def _learn_slots(
        self, values: Floats, chance: Floats, past: Window, reference: Reference
    ) -> _Slots:
        cycle = SLOTS.get(past.log.period, 0)
        table = np.full((len(Usual._fields), cycle, *values.shape[1:]), np.nan)
        applies, is_odd, is_true_to_slot = np.zeros((3, *values.shape), dtype=bool)
        scaled = self.scale.forward(values, reference)
        varies = np.fmax.reduce(scaled) - np.fmin.reduce(scaled) > self.tolerance
        if cycle and not past.blocks and varies.any():
            slots = past.of(past.log.slots, self.subjects(past.log))[:, varies]
            members = Members(slots, cycle)
            residuals = members.residuals(scaled[:, varies])
            is_true_to_slot[:, varies] = np.abs(residuals) <= self.gross_change
            limits = self.tolerance, self.gross_change
            is_odd[:, varies] = find_odd(residuals, *limits, chance[varies])
            by_slot = members.by_slot(np.where(is_odd, np.nan, scaled)[:, varies])
            deviations = deviations_by_slot(by_slot, self.tolerance)
            ends = np.fmin.reduce(by_slot), np.fmax.reduce(by_slot)
            table[..., varies] = mean(by_slot), *ends, deviations
            table[:3] = self.scale.back(table[:3], reference)
            applies[:, varies] = ~np.isnan(np.take_along_axis(deviations, slots, 0))
        is_firm = is_true_to_slot.sum(axis=0) >= _SHARE_IF_FIRM * count_known(values)
        usual = np.moveaxis(_stacked(Usual(*table)), 0, 2)
        return _Slots(usual, is_firm, applies, is_odd)

    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        from scipy.special import stdtr, stdtrit

        values = self.values(now, reference)
        usual, is_by_slot = self.usual_now(now, reference)
        on_scale = partial(self._on_scale, reference)
        scaled = on_scale(values)
        typical, low, high = map(on_scale, usual[:3])
        by_chance, if_smaller = self.chance(now, usual, reference)
        between, degrees = _between_batches(usual.deviation**2, by_chance, reference)
        # The typical value has an error of its own.
        error = np.sqrt(between * (1 + 1 / reference["batches"]) + if_smaller)
        side, widest, gross_change = self.bounds(now, usual, reference)
        steady = _STEADY_DEVIATIONS * np.sqrt(between)
        steady = np.fmax(steady, self.rounding(reference))
        allowed = tolerance * np.clip(steady, _NARROWEST * widest, widest)
        change = scaled - typical
        t = (np.where(side == 0, np.abs(change), side * change) - allowed) / error

        sides = 1 if self.side else 2
        p_values = (sides * stdtr(degrees, -t)).clip(1e-300, 1)
        beyond = np.maximum(scaled - high, low - scaled)
        is_excused = (beyond <= _ROUNDING_SLACK) | self.excuses(now, reference)
        p_values[is_excused & ~np.isnan(t)] = 1
        firm = self.firmly_usual(usual, reference)
        lowest = on_scale(firm.low)
        highest = on_scale(firm.high)
        is_far = (scaled > highest + gross_change) | (scaled < lowest - gross_change)
        is_gross = is_far & (t > CLEAR) & ~is_excused

        def limits(level: Floats, if_gross: Floats) -> tuple[Floats, Floats]:
            reach = allowed - stdtrit(degrees, level / sides) * error
            errors_if_gross = np.maximum(-stdtrit(degrees, if_gross / sides), CLEAR)
            near = allowed + errors_if_gross * error
            down = np.minimum(reach, np.maximum(near, typical - lowest + gross_change))
            up = np.minimum(reach, np.maximum(near, highest - typical + gross_change))
            least = np.minimum(self.scale.back(typical - down, reference), usual.low)
            largest = np.maximum(self.scale.back(typical + up, reference), usual.high)
            least[side > 0] = -np.inf
            largest[side < 0] = np.inf
            return least, largest

        slack = allowed + _DEVIATIONS_IF_ALIKE * error
        return Outcome(
            values, usual, p_values, is_gross, t, change, slack, limits, is_by_slot
        )

    def _on_scale(self, reference: Reference, values: Floats) -> Floats:
        return self.scale.forward(values, reference)

    def usual_now(self, now: Window, reference: Reference) -> tuple[Usual, Mask]:
        """What each batch is compared with, and where that goes by its slot."""
        return reference.usual_for_slot(self.field)

    def firmly_usual(self, usual: Usual, reference: Reference) -> Usual:
        """What is usual now, with the range of all slots unless their pattern is firm.

        A pattern that is chance could never end if it kept its exceptions out.
        """
        of_all = reference.usual(self.field)
        is_firm = reference.get(self.field + _IS_FIRM, True)
        return usual._replace(
            low=np.where(is_firm, usual.low, np.fmin(usual.low, of_all.low)),
            high=np.where(is_firm, usual.high, np.fmax(usual.high, of_all.high)),
        )

    def accepted_cells(self, reference: Reference) -> Floats:
        return reference["size"]

    def chance(
        self, now: Window, usual: Usual, reference: Reference
    ) -> tuple[Floats, Floats]:
        """The variance that chance gives a usual batch, and what a smaller one adds."""
        per_cell = self.variance_per_cell(usual.typical)
        of_usual = per_cell / self.accepted_cells(reference)
        return of_usual, np.maximum(per_cell / self.cells(now, reference) - of_usual, 0)

    def bounds(
        self, now: Window, usual: Usual, reference: Reference
    ) -> tuple[Floats, Floats, Floats]:
        """Each subject's side, tolerance and gross change."""
        ones = np.ones_like(usual.typical)
        return self.side * ones, self.tolerance * ones, self.gross_change * ones

    def rounding(self, reference: Reference) -> Floats | float:
        """On the aspect's scale, how far rounding can move the steadiest value."""
        return 0

    def excuses(self, now: Window, reference: Reference) -> Mask | bool:
        """The changes that pass for a reason of the aspect's own."""
        return False

    def jumps(self, now: Window, before: Window) -> Mask:
        reference = self.groundwork(before)
        new = self.scale.forward(self.values(now, reference), reference)
        (old,) = self.scale.forward(self.values(before, reference), reference)
        is_jump = np.abs(new - old) > _SHARE_OF_GROSS * self.gross_change
        return is_jump | (np.isnan(old) & ~np.isnan(new))

    def describe(self, case: Case) -> str:
        finding = self.if_risen if case.value > case.usual[0] else self.if_fallen
        return self.sentence(case, finding.format(column=case.column))

    def sentence(self, case: Case, finding: str, evidence: str | None = None) -> str:
        accepted, value = before_and_now(
            case.value, *case.usual, is_share=self.is_share
        )
        evidence = (evidence or self.evidence).format(accepted=accepted, value=value)
        return f"{finding}: {self.when(case)}{evidence}"

    def when(self, case: Case) -> str:
        """Such as "on Sundays, ", if the batch was compared with its likes."""
        if not case.of(case.outcome.details):
            return ""
        log = case.now.log
        return f"{name_of_slot(log.slots.item(case.place), log.period)}, "


def _stacked(usual: Usual) -> Floats:
    stacked = np.stack(usual, axis=-1)
    return np.where(np.isfinite(stacked).all(axis=-1, keepdims=True), stacked, np.nan)


def _between_batches(
    own: Floats, least: Floats, reference: Reference
) -> tuple[Floats, Floats]:
    """Each subject's variance, steadied by that of all, and its degrees of freedom."""
    of_all = median(own.T)[:, None] if own.size else own
    prior = np.clip(of_all, least, _MOST_BORROWED * np.maximum(own, least))
    blocks = reference["blocks"]
    own_degrees = np.where(blocks > 0, blocks, reference["batches"]) - 1.0
    degrees = own_degrees + _PRIOR_BATCHES
    steadied = (own_degrees * own + _PRIOR_BATCHES * prior) / degrees
    return np.maximum(steadied, least), degrees
