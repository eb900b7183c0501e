"""The aspect `correlation`: measurements that have parted, or have become copies."""

from typing import NamedTuple

import numpy as np

from ellipcli.change.aspects.base import Aspect, Case, Field, Learned, Outcome, Track
from ellipcli.change.aspects.shifts import Scale, Shift
from ellipcli.change.profiles.estimates import LEAST_VALUES
from ellipcli.change.profiles.log import Window
from ellipcli.change.references.reference import Reference, Usual
from ellipcli.change.references.summaries import LEAST_BATCHES, count_known
from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.choices import AspectName
from ellipcli.common.phrases import quote

# Each column is predicted from those that it is most correlated with, which keeps a
# wide baseline's file small. A column with as many twins may be anyone's.
_MOST_PARTNERS = 8
# The correlations are pulled this far toward none, so that nearly collinear columns
# still give a stable prediction.
_SHRINKAGE = 0.1
_MOST_FOLDS = 8
# The share of a prediction's weights that may belong to columns which are not there.
_MOST_LOST = 0.1
# Above this, a few odd rows move a link more than any fault need.
_HIGHEST_LINK = 0.98
# Columns are twins if their ranks, or their values, were ever this close.
_RANK_CORRELATION_OF_TWINS = 0.98
_COSINE_OF_TWINS = 0.995
# A link can fall grossly only if some correlation moves this far, beyond chance.
_JUMP = 0.6


def _fisher(correlations: Floats) -> Floats:
    return np.arctanh(correlations.clip(-_HIGHEST_LINK, _HIGHEST_LINK))


def _mean_correlations(past: Window, is_used: Mask | bool = True) -> Floats:
    weights = ((past.batches >= 0) & is_used).astype(float)
    weights /= weights.sum(axis=0).clip(1)
    return np.einsum("br,brij->rij", weights, past.pairs.correlations)


class Predictors(NamedTuple):
    """The columns that predict each column, closest first.

    Each array is shaped (references, columns, predictors).
    """

    predictors: Ints
    weights: Floats
    # The column's plain correlation with each.
    partners: Floats

    @classmethod
    def fit(cls, correlations: Floats) -> "Predictors":
        p = correlations.shape[1]
        matrix = (1 - _SHRINKAGE) * correlations + _SHRINKAGE * np.eye(p)
        strength = np.where(np.eye(p, dtype=bool), -1, np.abs(matrix))
        places = np.argsort(-strength, axis=2, kind="stable")
        places = places[:, :, : min(p - 1, _MOST_PARTNERS)]
        # Correlations over different rows need not make a positive definite matrix.
        inverse = np.linalg.pinv(_among(matrix, places), 0.01, hermitian=True)
        weights = inverse @ np.take_along_axis(matrix, places, axis=2)[..., None]
        partners = np.take_along_axis(correlations, places, axis=2)
        return cls(places, weights[..., 0], partners)

    @classmethod
    def stored_in(cls, reference: Reference) -> "Predictors":
        places, weights, partners = (reference[name] for name in cls._fields)
        return cls(np.nan_to_num(places).astype(int), weights, partners)

    def links(self, batches: Window) -> Floats:
        """Each column's correlation with what its predictors make of it."""
        places = self.predictors
        correlations = batches.pairs.correlations
        present = batches.numbers.present
        rows = np.arange(len(places))[:, None, None]
        has_values = (present >= LEAST_VALUES) & (batches.numbers.distinct > 1)
        weights = np.where(has_values[..., rows, places], self.weights, 0)
        columns = np.arange(places.shape[1])[:, None]
        with_predictors = correlations[..., rows, columns, places]
        covariance = (with_predictors * weights).sum(axis=-1)
        among = _among(correlations, places)
        variance = np.einsum("...i,...ij,...j", weights, among, weights)
        # Without an important predictor, the link of a sound column would fall.
        sizes = np.abs(self.weights)
        lost = (np.isnan(present)[..., rows, places] * sizes).sum(axis=-1)
        has_predictors = lost <= _MOST_LOST * sizes.sum(axis=-1)
        is_comparable = has_values & has_predictors & (variance > 0)
        links = (covariance / np.sqrt(variance)).clip(-1, 1)
        return np.where(is_comparable, links, np.nan)


def _among(matrices: Floats, places: Ints) -> Floats:
    """For each column, the part of its matrix that its predictors span."""
    rows = np.arange(len(places))[:, None, None, None]
    return matrices[..., rows, places[..., :, None], places[..., None, :]]


class QuickLinks(Shift):
    """A measurement's link: its correlation with what the others predict for it.

    A broken join sends it to 0.
    """

    name = AspectName.CORRELATION
    field = "correlation"
    track = Track.CORRELATIONS
    title = "correlation with the other columns"
    scale = Scale(lambda value, _: _fisher(value), lambda value, _: np.tanh(value))
    least_variance = 1
    tolerance = 0.05
    gross_change = 1.2
    side = -1

    def fields(self) -> list[Field]:
        own = [Field(name, self.subjects, (0,)) for name in Predictors._fields]
        return [*super().fields(), *own]

    def groundwork(self, past: Window) -> Reference:
        return Reference(Predictors.fit(_mean_correlations(past))._asdict())

    def values(self, batches: Window, reference: Reference) -> Floats:
        return Predictors.stored_in(reference).links(batches)

    def cells(self, batches: Window, reference: Reference) -> Floats:
        return batches.numbers.present

    def jumps(self, now: Window, before: Window) -> Mask:
        old = _fisher(before.pairs.correlations[0])
        moves = np.abs(_fisher(now.pairs.correlations) - old)
        return moves.max(axis=2) > _JUMP + 2 / np.sqrt(now.totals.rows)

    def describe(self, case: Case) -> str:
        """As in `Aspect`. It names the predictor whose correlation has cost most."""
        places, weights, before = map(case.of, Predictors.stored_in(case.reference))
        now = case.of(case.now.pairs.correlations)[places]
        worst = np.nanargmax(weights * (before - now))
        other = quote(case.now.log.measurements[places[worst]])
        digits = 2 if abs(before[worst] - now[worst]) >= 0.02 else 3
        return (
            f"{case.column} no longer goes with {other} as it did: their "
            f"correlation was {before[worst]:z.{digits}f}, and is now "
            f"{now[worst]:z.{digits}f}"
        )


class Links(QuickLinks):
    """Links, where each past batch is measured by predictors that it had no part in."""

    goes_far_back = False

    def past_values(self, past: Window, reference: Reference) -> Floats:
        past = past.blocks or past  # a few whole batches cannot be held out
        links = np.empty_like(past.numbers.median)
        folds = np.arange(len(links)) % _MOST_FOLDS
        is_alone = count_known(past.totals.rows)[:, 0] == 1
        for fold in np.unique(folds):
            others = _mean_correlations(past, (folds != fold)[:, None] | is_alone)
            own = Window(past.log, past.places[folds == fold])
            links[folds == fold] = Predictors.fit(others).links(own)
        return links

    def gatekeeper(self) -> Aspect:
        return QuickLinks()


class Copies(Aspect):
    """A measurement that has become a copy of one that it had never been close to.

    It learns the places of each column's twins, with -1 for none.
    """

    name = AspectName.CORRELATION
    field = "twins"
    track = Track.CORRELATIONS

    def fields(self) -> list[Field]:
        return [Field(self.field, self.subjects, (0,))]

    def learn(self, past: Window) -> Learned:
        """As in `Aspect`. Copies that only one batch had are a fault of that batch."""
        pairs = past.pairs
        is_close = (
            (np.abs(pairs.correlations) >= _RANK_CORRELATION_OF_TWINS)
            | (np.abs(pairs.cosines) >= _COSINE_OF_TWINS)
            | (pairs.are_copies > 0)
        )
        are_enough = count_known(past.totals.rows)[..., None] >= LEAST_BATCHES
        is_odd = (pairs.are_copies > 0) & (is_close.sum(axis=0) == 1) & are_enough
        is_itself = np.eye(is_close.shape[-1], dtype=bool)
        are_twins = (is_close & ~is_odd).any(axis=0) & ~is_itself
        places = np.argsort(~are_twins, axis=2, kind="stable")[:, :, :_MOST_PARTNERS]
        is_twin = np.take_along_axis(are_twins, places, axis=2)
        twins = np.where(is_twin, places, np.nan)
        return Learned({self.field: twins}, np.triu(is_odd).any(axis=3))

    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        """As in `Aspect`. Of two copies, it names the one that stood more alone."""
        log = now.log
        twins = reference[self.field]
        closest = np.abs(reference["partners"][:, :, :1]).sum(axis=2)
        has_link = ~np.isnan(reference.usual(Links.field).typical)
        is_watched = [
            not log.watched.leaves_out(self.name, name) for name in log.measurements
        ]
        is_free = has_link & is_watched & (count_known(twins.T).T < _MOST_PARTNERS)
        ranks = np.argsort(np.argsort(closest, axis=1, kind="stable"), axis=1)
        rows, ones, others = np.nonzero(now.pairs.are_copies)
        is_news = (
            is_free[rows, ones]
            & is_free[rows, others]
            & (ranks[rows, ones] < ranks[rows, others])
            & ~(twins[rows, ones] == others[:, None]).any(axis=1)
        )
        originals = np.full(closest.shape, -1)
        originals[rows[is_news], ones[is_news]] = others[is_news]
        usual = Usual.exactly(np.where(has_link, closest, np.nan))
        found = Outcome.of_facts(originals >= 0, np.ones_like(closest), usual)
        return found._replace(details=originals)

    def jumps(self, now: Window, before: Window) -> Mask:
        return (now.pairs.are_copies > before.pairs.are_copies[0]).any(axis=2)

    def describe(self, case: Case) -> str:
        other = quote(case.now.log.measurements[case.of(case.outcome.details)])
        return (
            f"{case.column} and {other} have become copies of each other, perhaps in "
            f"other units: the strongest correlation of {case.column} was "
            f"{case.usual[0]:.2f}, and is now 1"
        )


OF_COPIES = (Copies(),)
OF_LINKS = (Links(),)
