"""The aspect `distance`: rows that do not fit the elliptical model of the reference."""

from dataclasses import replace
from functools import partial
from math import log
from typing import Any

import numpy as np

from ellipcli.change.aspects.base import Aspect, Case, Field, Outcome, Track
from ellipcli.change.aspects.shifts import LOG, Shift
from ellipcli.change.distances.far_rows import describe_far_rows
from ellipcli.change.distances.requests import Furthest, Request
from ellipcli.change.distances.scatter import PooledScatter, pool
from ellipcli.change.profiles.log import Log, Subject, Window
from ellipcli.change.references.reference import Reference
from ellipcli.change.references.summaries import (
    LEAST_BATCHES,
    count_known,
    find_odd,
    mean,
    median,
    rounded,
    variance,
)
from ellipcli.change.references.units import SPREAD_LIMITS
from ellipcli.common.arrays import Floats, Mask, without_negative_zero
from ellipcli.common.choices import AspectName
from ellipcli.reports.result import Change

_FOLDS = 6
# The least deviation of a value's logarithm. A thin baseline has too few values to show
# any.
_LEAST_DEVIATION = 0.1
_LEAST_DEVIATION_IF_THIN = 0.2
# The logarithm of the third largest of many values has this deviation, times their tail
# index. It is the root of the trigamma function at 3.
_DEVIATION_PER_TAIL = 0.63
# One accepted incident would double the deviation, and hide the next. So a gross value
# is odd sooner here.
_ODD_DEVIATIONS_IF_GROSS = 3
# So many decimals keep a rounded matrix of the widest group well within its ridge.
_DECIMALS = 5


class OwnDistances(Shift):
    """How far a batch's third furthest row lies, by the batch's own scatter.

    That is known without going back to the rows.
    """

    name = AspectName.DISTANCE
    field = "distance"
    track = Track.DISTANCES
    title = "distance of the third furthest row"
    scale = LOG
    least_variance = 0
    tolerance = log(1.5)
    gross_change = log(3)
    side = 1
    reads_tails = True

    def subjects(self, log: Log) -> list[Subject]:
        return log.of_batch()

    def cells(self, batches: Window, reference: Reference) -> Floats:
        return batches.totals.rows

    def values(self, batches: Window, reference: Reference) -> Floats:
        return batches.totals.own_distance

    def chance_of_past(
        self, values: Floats, past: Window, reference: Reference
    ) -> Floats:
        is_thin = count_known(past.totals.rows) < LEAST_BATCHES
        least = np.where(is_thin, _LEAST_DEVIATION_IF_THIN, _LEAST_DEVIATION)
        return np.fmax(least, _DEVIATION_PER_TAIL * reference.get("tail", 0))

    def find_odd(self, scaled: Floats, chance: Floats, past: Window) -> Mask:
        limits = self.tolerance, self.gross_change
        return find_odd(scaled, *limits, chance, _ODD_DEVIATIONS_IF_GROSS)

    def deviation(
        self, scaled: Floats, chance: Floats, past: Window, reference: Reference
    ) -> Floats:
        return np.fmax(np.sqrt(variance(scaled)), chance)


class Distances(OwnDistances):
    """How far a batch's third furthest row lies, by the reference's scatter."""

    needs_rows = True
    goes_far_back = False

    def gatekeeper(self) -> Aspect:
        return OwnDistances()

    def fields(self) -> list[Field]:
        return [*super().fields(), Field("scatter", Log.of_measurements, (0,))]

    def for_file(self, reference: Reference) -> dict[str, Any]:
        fields = super().for_file(reference)
        scatter = reference["scatter"]
        fields["scatter"] = without_negative_zero(scatter.round(_DECIMALS))
        fields["scatter"][..., 0] = rounded(scatter[..., 0])
        return fields

    def groundwork(self, past: Window) -> Reference:
        """The scatter, and each past batch's distance by one that it had no part in."""
        log = past.log
        pieces = past.blocks or past
        is_out = past.of(log.kept_out_values, log.of_measurements())
        if past.blocks is None:
            is_used = _is_sound(past, is_out)
        else:
            is_used = pieces.numbers.present > 0
        pool_of = partial(
            pool, pieces.numbers, pieces.pairs.cosines, past.units[0].step
        )
        scatters = pool_of(is_used)
        # A single piece cannot be held out.
        scatters[count_known(pieces.totals.rows)[:, 0] < 2] = np.nan
        folds = (np.arange(len(is_used)) % _FOLDS)[:, None, None]
        held_out = [pool_of(is_used & (folds != fold)) for fold in np.unique(folds)]
        medians = _as_watched(np.where(is_out, np.nan, past.numbers.median), log)
        sizes = np.exp(mean(np.log(past.totals.rows)))[:, 0].tolist()
        is_tried = (past.batches >= 0) & ~np.isnan(scatters).all(axis=(1, 2))
        requests = []
        for batch, entry in np.argwhere(is_tried).tolist():
            place = past.batches.item(batch, entry)
            own = [batch]
            if past.blocks:
                blocks = past.blocks.batches[:, entry]
                is_own = (blocks >= 0) & (log.owners[blocks] == place)
                own = np.flatnonzero(is_own).tolist()
            by = [held_out[piece % _FOLDS][entry] for piece in own] or [scatters[entry]]
            requests.append(
                _request(log, place, medians[batch, entry], by, sizes[entry])
            )
        found = np.full((*is_tried.shape, 2), np.nan)
        furthest = log.rows.measure(requests)
        found[is_tried] = np.reshape([one[:2] for one in furthest], (-1, 2))
        values = np.moveaxis(found[..., :1], 0, 1)
        return Reference(scatter=scatters, held_out=values, tail=median(found[..., 1:]))

    def past_values(self, past: Window, reference: Reference) -> Floats:
        return np.moveaxis(reference.pop("held_out"), 0, 1)

    def requests(self, now: Window, reference: Reference) -> dict[int, Request]:
        """A request for each batch whose reference has a scatter, by its row."""
        medians = _as_watched(now.numbers.median, now.log)
        scatters = reference["scatter"]
        requests = {}
        for row in np.flatnonzero(~np.isnan(scatters).all(axis=(1, 2))).tolist():
            place = now.batches.item(row)
            size = reference["size"].item(row, 0)
            request = _request(now.log, place, medians[row], [scatters[row]], size)
            requests[row] = request._replace(keeps_rows=True)
        return requests

    def values(self, batches: Window, reference: Reference) -> Floats:
        return np.array([[found.distance] for found in reference["furthest"]])

    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        requests = self.requests(now, reference)
        measured = now.log.rows.measure(list(requests.values()))
        found = dict(zip(requests, measured, strict=True))
        furthest = [found.get(row, Furthest()) for row in range(len(now.batches))]
        outcome = super().test(now, Reference(reference, furthest=furthest), tolerance)
        return outcome._replace(details=furthest)

    def change(self, case: Case, p_value: float) -> Change:
        """As in `Aspect`. The column is the one that carries most of the distance."""
        column, _ = describe_far_rows(case.outcome.details[case.row].rows)
        return replace(super().change(case, p_value), column=column)

    def describe(self, case: Case) -> str:
        return describe_far_rows(case.outcome.details[case.row].rows)[1]


def _is_sound(past: Window, is_out: Mask) -> Mask:
    """Which columns of which batches make the scatter.

    A column with a fault or with wild values would widen it. So its batch is left out,
    or the column itself if it is so in most batches.
    """
    deviations = past.numbers.deviation
    logs = np.log(np.where((deviations > 0) & ~is_out, deviations, np.nan))
    is_odd = find_odd(logs, *SPREAD_LIMITS, _LEAST_DEVIATION, _ODD_DEVIATIONS_IF_GROSS)
    is_bad = is_out | (is_odd & (logs > median(logs)))
    half = count_known(past.totals.rows) / 2
    is_lost = is_bad.sum(axis=0) > half
    is_spoiled = (is_bad & ~is_lost).any(axis=2, keepdims=True)
    return ~(is_bad | is_lost | (is_spoiled & (is_spoiled.sum(axis=0) <= half)))


def _as_watched(medians: Floats, log: Log) -> Floats:
    """The medians, with NaN for the columns that --watch leaves out of `distance`."""
    is_left_out = [
        log.watched.leaves_out(Distances.name, name) for name in log.measurements
    ]
    return np.where(is_left_out, np.nan, medians)


def _request(
    log: Log, place: int, medians: Floats, scatters: list[Floats], rows: float
) -> Request:
    by = tuple(PooledScatter(scatter[:, 0], scatter[:, 1:]) for scatter in scatters)
    return Request(place, tuple(log.measurements), medians, by, rows)


DISTANCES = Distances()
