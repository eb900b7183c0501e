"""Test batches against their references, and correct for the many tests."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ellipcli.change.aspects.base import Aspect, Case, Outcome
from ellipcli.change.profiles.log import Subject, Window
from ellipcli.change.references.past import Past
from ellipcli.common.arrays import Floats, Ints, Mask, places_by_value
from ellipcli.common.choices import Adjustment
from ellipcli.reports.result import Change
from ellipcli.stats.engine.corrections import adjust_p_values

# An aspect that is not watched gets a warning if it has this p-value at this tolerance.
_UNWATCHED_P_VALUE = 1e-3
_UNWATCHED_TOLERANCE = 1.5
# A corrected p-value is divided and multiplied again, and may gain a rounding error.
_SLACK = 1 + 1e-9
# Two t statistics that agree so far differ only by rounding errors.
_DECIMALS_OF_A_TIE = 6


class Found(NamedTuple):
    """A change in one subject of one batch."""

    aspect: Aspect
    case: Case
    p_value: float

    @property
    def change(self) -> Change:
        with np.errstate(all="ignore"):
            return self.aspect.change(self.case, self.p_value)


class Compared:
    """Some batches of a log beside their references. Each has a row in every array.

    `p_values` are the batches' own, by Bonferroni's rule over the watched aspects. They
    are NaN where none was tested, and leave out the facts.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, past: Past, places: Ints, aspects: Sequence[Aspect], adjust: Adjustment
    ) -> None:
        log = past.log
        self.places = places
        self.now = Window(log, places[:, None])
        self.reference = past.reference(places, aspects)
        self.outcomes = {aspect: self._judge(aspect, past) for aspect in aspects}

        watched = [aspect for aspect in aspects if aspect.name in log.watched]
        self.is_tested = np.zeros(len(places), dtype=bool)
        self._aspects_tested = tests = np.zeros(len(places))
        for aspect in watched:
            p_values = self.outcomes[aspect].p_values
            self.is_tested |= ~np.isnan(p_values).all(axis=1)
            tests += aspect.is_test & (p_values > 0).any(axis=1)
        least = np.full(len(places), np.nan)
        for aspect in (aspect for aspect in watched if aspect.is_test):
            # A change beyond chance is no more corrected for aspects than for subjects.
            found = self.outcomes[aspect]
            spared = np.where(aspect.is_beyond_chance(found), tests[:, None].clip(1), 1)
            p_values = found.p_values / spared
            self.outcomes[aspect] = found._replace(p_values=p_values)
            own = np.where(p_values > 0, p_values, np.nan)
            least = np.fmin(least, np.fmin.reduce(own, axis=1))
        self.p_values = np.minimum(least * tests, 1)

        self.adjusted = self.p_values.copy()
        batches = np.ones(len(places))
        for rows in places_by_value(past.families[places].tolist()).values():
            self.adjusted[rows] = adjust_p_values(self.p_values[rows], adjust)
            batches[rows] = 1 if adjust is Adjustment.NONE else len(rows)
        # An aspect's p-value is multiplied by this. For a batch that passes, it is
        # Bonferroni's factor, which Holm's never exceeds.
        is_rejected = self.adjusted <= log.settings.alpha
        of_bonferroni = tests.clip(1) * batches
        self.factors = np.where(is_rejected, self.adjusted / least, of_bonferroni)

        self.rejecting: dict[int, list[Found]] = {}
        self.unwatched: dict[int, list[Found]] = {}
        for aspect in aspects:
            self._collect(aspect, is_rejected)

    def _judge(self, aspect: Aspect, past: Past) -> Outcome:
        likes = () if aspect.needs_rows else past.likes(aspect.track, self.places)
        tolerance = _UNWATCHED_TOLERANCE
        if aspect.name in past.log.watched:
            tolerance = past.log.settings.tolerance
        return aspect.judge(self.now, self.reference, likes, tolerance)

    def _collect(self, aspect: Aspect, is_rejected: Mask) -> None:
        """Add an aspect's changes to those of each batch, the surest first."""
        log = self.now.log
        outcome = self.outcomes[aspect]
        subjects = aspect.subjects(log)
        p_values = outcome.p_values
        if is_watched := aspect.name in log.watched:
            p_values = p_values * self.factors[:, None]
            is_shift = is_rejected[:, None] & (p_values <= log.settings.alpha * _SLACK)
        else:
            is_shift = (p_values <= _UNWATCHED_P_VALUE) & (not aspect.needs_rows)
        rows, numbers = np.nonzero(is_shift | (p_values == 0))
        # A flag's two values always tie. The commoner goes first, or the CPU's rounding
        # would decide which of them a reason names.
        sureness = outcome.t[rows, numbers].round(_DECIMALS_OF_A_TIE)
        order = np.lexsort((-outcome.usual.typical[rows, numbers], -sureness))
        in_order = zip(rows[order].tolist(), numbers[order].tolist(), strict=True)
        for row, number in in_order:
            subject = subjects[number]
            case = Case(self.now, self.reference, outcome, row, number, subject)
            found = Found(aspect, case, p_values.item(row, number))
            # A measurement with no numbers would escape every other aspect. An old
            # baseline has measurements alone, so any column that is new to it is one.
            is_measured = number < len(log.measurements) or not log.record.is_complete
            is_lost = aspect.guards_measurements and is_measured
            rejects = is_watched or (is_lost and found.p_value == 0)
            changes = self.rejecting if rejects else self.unwatched
            changes.setdefault(row, []).append(found)

    def notes(self) -> Iterator[str]:
        for aspect, outcome in self.outcomes.items():
            yield from aspect.notes(self.now, outcome)

    @np.errstate(all="ignore")
    def band(self, aspect: Aspect, subject: Subject) -> "Band":
        """For the figures: one subject's values, with what each was judged by."""
        outcome = self.outcomes[aspect]
        log = self.now.log
        assert outcome.limits
        tests = np.count_nonzero(~np.isnan(outcome.p_values), axis=1)
        level = log.settings.alpha / self.factors / tests
        if_gross = level if aspect.reads_tails else level * tests * self._aspects_tested
        least, largest = outcome.limits(level[:, None], if_gross[:, None])
        high = np.minimum(outcome.usual.high, largest)
        of_all = outcome.values, outcome.usual.low, high, least, largest
        number = aspect.subjects(log).index(subject)
        return Band(*(part[:, number] for part in of_all))


class Band(NamedTuple):
    """An aspect's values and limits in some batches, in the report's units."""

    values: Floats
    # The range of the reference.
    low: Floats
    high: Floats
    # A value beyond these is a change. One is infinite if only a rise matters, or only
    # a fall.
    least_passing: Floats
    largest_passing: Floats
