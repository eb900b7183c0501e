"""The aspects of what has come at all: columns, cells and rows."""

from collections.abc import Iterator
from math import isnan, log

import numpy as np

from ellipcli.batching.columns.record import ColumnKind
from ellipcli.change.aspects.base import Aspect, Case, Field, Learned, Outcome, Track
from ellipcli.change.aspects.labels import are_many_new
from ellipcli.change.aspects.shifts import ARCSINE, LOG, Shift
from ellipcli.change.calendar.clocks import lengths_of
from ellipcli.change.profiles.estimates import LEAST_VALUES
from ellipcli.change.profiles.log import Log, Subject, Window
from ellipcli.change.references.reference import Reference, Usual
from ellipcli.change.references.summaries import (
    LEAST_BATCHES,
    count_known,
    mean,
    most_odd,
    variance,
)
from ellipcli.change.words import what_was_accepted
from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.choices import AspectName
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote

_EMPTY_SHARE = 0.9
# A text has become numbers if it has this many, and nothing else.
_LEAST_NUMBERS_FOR_TEXT = 10
# The number of rows of a thin baseline may vary by about this factor's logarithm.
_ROWS_DEVIATION_IF_THIN = 0.25
# Counts of rows are steady if they have under this share of a Poisson count's variance.
_STEADY_SHARE = 0.25


class Columns(Aspect):
    """A column that is new or gone, or that has cells of another kind.

    It learns three shares of the batches: those that had the column, those that had
    values in it, and those that had such cells. The value is 1 for a sound column.
    """

    name = AspectName.COLUMNS
    field = "columns"
    track = Track.COLUMNS
    guards_measurements = True

    def subjects(self, log: Log) -> list[Subject]:
        return log.of_columns()

    def fields(self) -> list[Field]:
        return [Field(self.field, self.subjects, (3,))]

    def _state(self, batches: Window) -> tuple[Mask, Mask, Mask]:
        """Whether each column is there, has values, and has cells of another kind."""
        log = batches.log
        counts = batches.counts
        is_text = [log.record.kind_of(name) is ColumnKind.TEXT for name in log.columns]
        is_label = np.array([name in log.labels for name in log.columns])
        least_numbers = np.maximum(counts.filled, _LEAST_NUMBERS_FOR_TEXT)
        is_all_numbers = counts.misfits >= least_numbers
        has_misfits = np.where(is_text, is_all_numbers, counts.misfits > 0) & ~is_label
        return ~np.isnan(counts.cells), counts.filled > 0, has_misfits

    def learn(self, past: Window) -> Learned:
        states = np.stack(self._state(past), axis=-1)
        shares = mean(np.where(past.places[..., :-1, None] >= 0, states, np.nan))
        first_times = past.log.first_times(past.log.counts.filled > 0)
        shares[past.recalls(first_times, self.subjects(past.log)), 1] = 1
        return Learned({self.field: shares})

    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        was_there, had_values, had_misfits = np.moveaxis(reference[self.field], -1, 0)
        is_there, has_values, has_misfits = self._state(now)
        counts = now.counts
        is_batch = now.places[:, :-1] >= 0
        # In a log that has gained a column, the earlier periods are sound.
        is_never_filled = ~(now.log.counts.filled > 0).any(axis=0)
        is_new = np.isnan(was_there) & is_there & (has_values | is_never_filled)
        has_many = are_many_new(counts.filled, counts.cells, reference)
        is_new |= (had_values == 0) & has_many
        is_gone = is_batch & ~is_there & (was_there > 0.5) & (had_values > 0)
        is_fact = is_new | is_gone | (has_misfits & (had_misfits < 0.5))
        values = np.where(has_misfits, 1 - counts.misfits / counts.filled, is_there)
        usual = Usual.exactly(np.where(is_new, 0.0, 1.0))
        return Outcome.of_facts(is_fact, values, usual)._replace(details=has_misfits)

    def jumps(self, now: Window, before: Window) -> Mask:
        new = np.array(self._state(now))
        old = np.array(self._state(before))[:, 0]
        return (new != old).any(axis=0)

    def describe(self, case: Case) -> str:
        log = case.now.log
        name = case.subject.column or ""
        if case.usual[0] == 0:
            if isnan(case.of(case.reference[self.field])[0]):
                return f"{case.column} is new: {case.before} had no such column"
            return f"{case.column} is new: it had no values in {case.before}"
        if not case.of(case.outcome.details):
            return f"{case.column} is gone: the data have no such column"
        cells = log.sightings[case.place]["misfits", name]
        example = f"{cells.place}: {quote(cells.text)}"
        if (kind := log.record.kind_of(name)) is ColumnKind.TEXT:
            return f"{case.column} has only numbers, where text belongs ({example})"
        filled = case.of(case.now.counts.filled)
        where = f" in {cells.count:,} of {filled:,.0f} cells" if case.value else ""
        return f"{case.column} has text{where}, where {kind}s belong ({example})"

    def warnings(self, now: Window, outcome: Outcome) -> Iterator[tuple[int, str]]:
        """Of text among numbers that is usual, though nobody has accepted it."""
        template = (
            "{cell} is not a number, and was left out; that is no rejection, as "
            "{before} had such text too. If it means missing, declare it with "
            "{--na-values}; else leave the column out with {--exclude}"
        )
        log = now.log
        before = what_was_accepted(log.settings)
        is_let_pass = outcome.details & (outcome.p_values == 1)
        for row, place in np.argwhere(is_let_pass[:, : len(log.measurements)]).tolist():
            name = log.columns[place]
            cell = log.sightings[now.batches[row]]["misfits", name].point_at(name)
            yield row, Message(template, cell=cell, before=before, exclude=[name])


class Gaps(Shift):
    """The share of a column's values that are missing. An empty column is a fact."""

    name = AspectName.MISSING
    field = "missing"
    track = Track.GAPS
    title = "share of missing values"
    is_share = True
    guards_measurements = True
    scale = ARCSINE
    least_variance = 0.25
    tolerance = 0.15
    gross_change = 0.15
    side = 1
    evidence = "it was missing in {accepted} of the rows, and is now in {value}"

    def subjects(self, log: Log) -> list[Subject]:
        return log.of_columns()

    def cells(self, batches: Window, reference: Reference) -> Floats:
        return batches.counts.cells

    def values(self, batches: Window, reference: Reference) -> Floats:
        return 1 - batches.counts.filled / batches.counts.cells

    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        found = super().test(now, reference, tolerance)
        # The typical share is under a half if most batches had most of the column.
        most = np.where(found.usual.typical < 0.5, _EMPTY_SHARE, np.inf)
        is_empty = (found.values > most) & (now.counts.cells >= LEAST_VALUES)

        def limits(level: Floats, if_gross: Floats) -> tuple[Floats, Floats]:
            assert found.limits
            least, largest = found.limits(level, if_gross)
            return least, np.minimum(largest, most)

        return found._replace(
            p_values=np.where(is_empty, 0, found.p_values),
            is_gross=found.is_gross | is_empty,
            limits=limits,
        )

    def describe(self, case: Case) -> str:
        finding = "has gaps"
        if case.value == 1:
            is_measurement = case.number < len(case.now.log.measurements)
            finding = "is empty" if is_measurement else "has no values"
        evidence = None
        if case.usual[2] >= case.value:  # the typical share would say nothing
            evidence = (
                "it usually has values, and is now missing in {value} of the rows"
            )
        return self.sentence(case, f"{case.column} {finding}", evidence)


class Replays(Aspect):
    """A period that has the very values of the one before."""

    name = AspectName.REPEATS
    field = "replays"
    track = Track.REPEATED_ROWS

    def subjects(self, log: Log) -> list[Subject]:
        return log.of_batch()

    def _are_replays(self, batches: Window) -> Floats:
        return batches.log.replays[batches.batches, None]

    def learn(self, past: Window) -> Learned:
        """As in `Aspect`: 1 if replays are usual, as in a table of reference."""
        replays = self._are_replays(past)
        are_usual = np.nansum(replays, axis=0) > most_odd(count_known(replays))
        return Learned({self.field: are_usual.astype(float)})

    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        replays = self._are_replays(now)
        are_usual = reference[self.field]
        usual = Usual.exactly(are_usual)
        return Outcome.of_facts(replays > are_usual, replays, usual).only_facts()

    def jumps(self, now: Window, before: Window) -> Mask:
        return self._are_replays(now) == 1

    def describe(self, case: Case) -> str:
        return (
            "the data were replayed: their values are exactly those of the period "
            "before"
        )


class _OfRows(Shift):
    """An aspect of a batch's rows as a whole."""

    def subjects(self, log: Log) -> list[Subject]:
        return log.of_batch()

    def cells(self, batches: Window, reference: Reference) -> Floats:
        return batches.totals.rows


class RepeatedRows(_OfRows):
    """The share of the rows that repeat another, as when a load has run twice."""

    name = AspectName.REPEATS
    field = "repeated_rows"
    track = Track.REPEATED_ROWS
    title = "share of repeated rows"
    is_share = True
    scale = ARCSINE
    least_variance = 0.25
    tolerance = 0.15
    gross_change = 0.35
    side = 1
    if_risen = "whole rows are repeated"
    evidence = "{accepted} of the rows had the values of another, and now {value} do"

    def values(self, batches: Window, reference: Reference) -> Floats:
        totals = batches.totals
        return np.where(totals.rows >= LEAST_VALUES, totals.repeated, np.nan)


class RenumberedRows(RepeatedRows):
    """The same but for the identifiers, which a second load may have given anew."""

    field = "renumbered_rows"
    title = "share of rows that are repeated but for identifiers"
    if_risen = "rows are repeated under other identifiers"

    def values(self, batches: Window, reference: Reference) -> Floats:
        totals = batches.totals
        is_known = (totals.rows >= LEAST_VALUES) & batches.log.has_identifiers
        return np.where(is_known, totals.repeated_but_identifiers, np.nan)


class RowCounts(_OfRows):
    """The number of rows of a period that is over."""

    name = AspectName.ROWS
    field = "rows"
    track = Track.ROWS
    title = "number of rows"
    scale = LOG
    least_variance = 1
    tolerance = log(1.5)
    gross_change = log(3)
    if_risen = "there are more rows"
    if_fallen = "there are fewer rows"
    evidence = "their number was {accepted}, and is now {value}"

    def values(self, batches: Window, reference: Reference) -> Floats:
        return np.maximum(batches.totals.rows, 0.5)

    def deviation(
        self, scaled: Floats, chance: Floats, past: Window, reference: Reference
    ) -> Floats:
        is_thin = count_known(past.totals.rows) < LEAST_BATCHES
        return np.maximum(np.sqrt(variance(scaled)), is_thin * _ROWS_DEVIATION_IF_THIN)

    def usual_now(self, now: Window, reference: Reference) -> tuple[Usual, Mask]:
        """As in `Shift`. An hour may be longer or shorter when the clocks change."""
        usual, is_by_slot = super().usual_now(now, reference)
        periods = now.log.batches.period.take(now.batches)
        least, most = lengths_of(periods, now.log.period)
        low = usual.low * least[:, None]
        usual = usual._replace(low=low, high=usual.high * most[:, None])
        is_unfinished = periods.is_unfinished[:, None]
        return Usual(*np.where(is_unfinished, np.nan, usual)), is_by_slot

    def chance(
        self, now: Window, usual: Usual, reference: Reference
    ) -> tuple[Floats, Floats]:
        """As in `Shift`: that of a Poisson count, or of one row if it is steadier."""
        is_steady = usual.deviation**2 < _STEADY_SHARE / usual.typical
        variances = usual.typical ** np.where(is_steady, -2, -1)
        return variances, np.zeros_like(variances)


OF_ARRIVAL = (
    Columns(),
    Replays(),
    Gaps(),
    RepeatedRows(),
    RenumberedRows(),
    RowCounts(),
)
