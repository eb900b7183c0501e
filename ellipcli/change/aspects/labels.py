"""The aspect `labels`: labels that are new, that are gone, or whose share has moved."""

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
from ellipcli.change.aspects.shifts import ARCSINE, Shift
from ellipcli.change.profiles.estimates import LEAST_VALUES
from ellipcli.change.profiles.log import Log, Subject, Window
from ellipcli.change.references.reference import BY_SLOT, Reference, Usual
from ellipcli.change.references.summaries import median
from ellipcli.change.words import as_share
from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.choices import AspectName
from ellipcli.common.phrases import quote

# A label that was in every batch is gone if so many rows were to be expected since it
# was last seen.
_LEAST_EXPECTED = 8
# New values are a fact if they have this share and number, and if the chance that they
# are merely rare is this small.
_NEW_SHARE = 0.05
_LEAST_NEW = 2
_CHANCE_OF_NEW = 0.015


def are_many_new(count: Floats, rows: Floats, reference: Reference) -> Mask:
    """Whether so many cells with values that the reference lacks are a fact."""
    accepted_rows = reference["batches"] * reference["size"]
    is_many = (count > _NEW_SHARE * rows) & (count >= _LEAST_NEW)
    return is_many & ~could_be_rare(count, rows, accepted_rows, _CHANCE_OF_NEW)


def _counts(batches: Window) -> Floats:
    return batches.of(batches.log.label_counts, batches.log.of_labels())


def _silences(batches: Window) -> Floats:
    return batches.of(batches.log.label_silences, batches.log.of_labels())


class LabelShares(Shift):
    """The share of each label. One that the reference lacks has no usual share."""

    name = AspectName.LABELS
    field = "labels"
    track = Track.VALUES
    title = "share of a label"
    is_share = True
    scale = ARCSINE
    least_variance = 0.25
    tolerance = 0.2
    gross_change = 0.6

    def subjects(self, log: Log) -> list[Subject]:
        return log.of_labels()

    def cells(self, batches: Window, reference: Reference) -> Floats:
        places = [subject.place for subject in batches.log.of_labels()]
        return batches.counts.filled[..., places]

    def values(self, batches: Window, reference: Reference) -> Floats:
        cells = self.cells(batches, reference)
        return np.where(cells >= LEAST_VALUES, _counts(batches) / cells, np.nan)

    def past_values(self, past: Window, reference: Reference) -> Floats:
        """As in `Shift`. A batch that lacks a common label by chance has no say."""
        shares = self.values(past, reference)
        cells = self.cells(past, reference)
        expected = cells * np.nansum(_counts(past), axis=0) / np.nansum(cells, axis=0)
        missed = np.nansum(expected * (shares == 0), axis=0)
        by_chance = np.nansum(expected * np.exp(-expected), axis=0)
        is_common = median(expected) >= _LEAST_EXPECTED
        is_chance = is_common & (missed < _LEAST_EXPECTED + 2 * by_chance)
        return np.where(is_chance & (shares == 0), np.nan, shares)

    def learn(self, past: Window) -> Learned:
        """As in `Aspect`. The labels that had settled are shared by all keys."""
        fields, is_odd = super().learn(past)
        log = past.log
        is_settled = [
            place < labels.known
            for labels in log.labels.values()
            for place in range(len(labels.tokens))
        ]
        first_times = log.first_times(log.label_counts > 0)
        first_times = np.where(is_settled, -np.inf, first_times)
        is_known = past.recalls(first_times, log.of_labels())
        is_known |= Reference(fields).usual(self.field).high > 0
        fields[self.field][~is_known] = fields[self.field + BY_SLOT][~is_known] = np.nan
        return Learned(fields, is_odd)

    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        found = super().test(now, reference, tolerance)
        in_all = reference.usual(self.field)
        in_slot = found.usual
        is_due = (in_all.low > 0) & (in_slot.high > 0)
        is_silent = is_due & (in_all.typical * _silences(now) >= _LEAST_EXPECTED)
        expected = in_slot.typical * self.cells(now, reference)
        is_missed = (in_slot.low > 0) & (expected >= _LEAST_EXPECTED)
        is_gone = (found.values == 0) & (is_silent | is_missed)
        was_always_there = is_silent | (self.firmly_usual(in_slot, reference).low > 0)
        return found._replace(
            p_values=np.where(is_gone, 0, found.p_values),
            is_gross=found.is_gross | (is_gone & was_always_there),
        )

    def jumps(self, now: Window, before: Window) -> Mask:
        expected = self.values(before, Reference())[0] * _silences(now)
        return super().jumps(now, before) | (expected >= _LEAST_EXPECTED / 2)

    def describe(self, case: Case) -> str:
        word = case.subject.word
        if case.value == 0:
            label = f"the label {quote(word)}" if word else "a label"
            return self.sentence(case, f"{case.column} has lost {label}")
        how_often = "more often" if case.value > case.usual[0] else "less often"
        label = quote(word) if word else "one of its rare labels"
        return self.sentence(case, f"{case.column} is {label} {how_often}")


class NewLabels(Aspect):
    """Labels that the reference does not know. It goes by their usual shares."""

    name = AspectName.LABELS
    field = "new_labels"
    track = Track.VALUES

    def subjects(self, log: Log) -> list[Subject]:
        return [Subject(log.columns.index(name), name) for name in log.labels]

    def fields(self) -> list[Field]:
        return []

    def learn(self, past: Window) -> Learned:
        return Learned({})

    def _by_column(self, of_labels: Floats | Mask, log: Log) -> Floats:
        """Sums over the labels of each column."""
        sizes = [len(labels.tokens) for labels in log.labels.values()]
        return of_labels @ np.eye(len(sizes)).repeat(sizes, axis=0)

    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        is_known = ~np.isnan(reference.usual(LabelShares.field).typical)
        of_new = np.where(is_known, 0, np.nan_to_num(_counts(now)))
        new = self._by_column(of_new, now.log)
        rows = now.totals.rows
        knows_any = self._by_column(is_known, now.log) > 0
        usual = Usual.exactly(np.where(knows_any, 0, np.nan))
        is_fact = knows_any & are_many_new(new, rows, reference)
        return Outcome.of_facts(is_fact, new / rows, usual)._replace(details=of_new)

    def jumps(self, now: Window, before: Window) -> Mask:
        of_new = np.where(_counts(before)[0] > 0, 0, np.nan_to_num(_counts(now)))
        return self._by_column(of_new, now.log) > _NEW_SHARE * now.totals.rows

    def describe(self, case: Case) -> str:
        labels = case.now.log.of_labels()
        is_own = [label.column == case.subject.column for label in labels]
        counts = case.outcome.details[case.row] * is_own
        word = labels[counts.argmax()].word
        share = f"{as_share(case.value)} of the rows"
        if word and np.count_nonzero(counts) == 1:
            return f"{case.column} has a new label: {quote(word)} is in {share}"
        which = f"{quote(word)} and others" if word else "they"
        return f"{case.column} has new labels: {which} are in {share}"


OF_LABELS = (NewLabels(), LabelShares())
