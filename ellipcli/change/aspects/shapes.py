"""The aspect `shape`: a batch that is less elliptical than its reference."""

from collections.abc import Iterator
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from ellipcli.change.aspects.base import Aspect, Case, Field, Learned, Outcome, Track
from ellipcli.change.aspects.shape_comparison import (
    AcceptedShape,
    ShapeComparison,
    accepted_shapes,
    compare_shape,
    has_grown,
    in_shared_terms,
    terms_of,
)
from ellipcli.change.profiles.log import Log, Subject, Window
from ellipcli.change.references.reference import Reference, Usual
from ellipcli.change.references.summaries import LEAST_BATCHES
from ellipcli.common.arrays import Mask
from ellipcli.common.choices import AspectName
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Cause, Message, cause_of, finding_and_advice
from ellipcli.common.phrases import listing
from ellipcli.stats.engine.components import finding_of_term

# Why a shape often cannot be tested, without the cures: they would change the columns,
# which a baseline forbids.
_USUAL_CAUSES: dict[Cause | None, str] = {
    Cause.DRIFT: "the rows drift",
    Cause.TOO_FEW_ROWS: "too few rows are complete",
    Cause.CONSTANT: "a column is constant",
}


class ShapeDetails(NamedTuple):
    """A batch's accepted shapes, the one that was tested like it, and the outcome."""

    shapes: list[AcceptedShape]
    accepted: AcceptedShape | None
    comparison: ShapeComparison | None = None


class Shapes(Aspect):
    """How far a batch is from elliptical. The value is its effect size.

    Each entry of its field is a list of shapes, one for each way of testing.
    """

    name = AspectName.SHAPE
    field = "shapes"
    track = Track.PLAIN
    is_test = True
    needs_rows = True

    def subjects(self, log: Log) -> list[Subject]:
        return log.of_batch()

    def fields(self) -> list[Field]:
        return [Field(self.field, self.subjects, None)]

    def learn(self, past: Window) -> Learned:
        tables = (past.log.batches.take(own[own >= 0]) for own in past.batches.T)
        shapes = objects(list(map(vars, accepted_shapes(table))) for table in tables)
        return Learned({self.field: shapes[:, None]})

    def for_file(self, reference: Reference) -> dict[str, Any]:
        return {self.field: reference[self.field]}

    def gatekeeper(self) -> None:
        return None

    def jumps(self, now: Window, before: Window) -> Mask:
        return np.zeros(now.totals.rows.shape, dtype=bool)

    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        """As in `Aspect`. Halving is costly, so it waits until it could decide."""
        settings = now.log.settings
        batches = now.log.batches.take(now.batches)
        tolerance *= not settings.watches_shape_alone
        scores = batches.scores
        found = self._find_accepted(now, reference)
        is_small = scores.effect_size < settings.min_effect
        has_accepted = np.array([details.accepted is not None for details in found])
        # With nothing to compare it with, a batch can still pass as elliptical.
        is_elliptical = is_small | (batches.p_adjusted > settings.alpha)
        p_values = np.where(has_accepted | is_elliptical, 1, np.nan)
        is_suspect = has_accepted & ~is_small & (scores.p_value <= settings.alpha)
        # A history corrects for other batches than the test of the shape does.
        if not settings.history:
            is_suspect &= ~is_elliptical
        rows = [
            row
            for row in np.flatnonzero(is_suspect).tolist()
            if has_grown(batches, row, found[row].accepted, tolerance)
        ]
        halved = now.log.rows.halve(batches.take(np.array(rows, dtype=int)))
        for number, row in enumerate(rows):
            comparison = compare_shape(halved, number, found[row].accepted, tolerance)
            found[row] = found[row]._replace(comparison=comparison)
            if comparison:
                p_values[row] = max(scores.p_value[row], min(comparison[:2]), 1e-300)
            elif not is_elliptical[row]:
                p_values[row] = np.nan
        by_batch = np.array([_usual(details.accepted) for details in found])
        usual = Usual(*by_batch.T[..., None])
        is_gross = np.zeros((len(batches), 1), dtype=bool)
        values = scores.effect_size[:, None]
        t = 0 * values
        return Outcome(values, usual, p_values[:, None], is_gross, t, details=found)

    def _find_accepted(self, now: Window, reference: Reference) -> list[Any]:
        log = now.log
        batches = log.batches
        by_position = log.settings.has_given_order
        found = []
        is_tested = batches.shape_tested
        pairs = zip(now.batches.tolist(), reference[self.field], strict=True)
        for place, (stored,) in pairs:
            shapes = [AcceptedShape(**fields) for fields in stored or ()]
            columns = list(log.own_measurements[place])
            groups = batches.groups[place]
            # The order of the columns matters only to groups and to given values.
            arranged = list if by_position or groups > 1 else sorted
            has_same_columns = arranged(columns) == arranged(log.measurements)
            is_comparable = is_tested[place] and has_same_columns
            alike = (
                in_shared_terms(shape, terms_of(batches, place))
                for shape in shapes
                if is_comparable
                and (shape.method, shape.groups) == (batches.method[place], groups)
            )
            found.append(ShapeDetails(shapes, next(alike, None)))
        return found

    def describe(self, case: Case) -> str:
        comparison = case.outcome.details[case.row].comparison
        where = f", in {listing(comparison.columns)}" if comparison.columns else ""
        return (
            f"the shape of the rows has changed{where}: "
            f"{finding_of_term(comparison.term)}; its effect size was "
            f"{case.usual[0]:.2f}, and is now {case.value:.2f}"
        )

    def remark(self, log: Log, place: int, outcome: Outcome, row: int) -> str | None:
        """What there is to say of an unchanged shape, unless it is elliptical."""
        batches = log.batches
        reason = batches.reason[place]
        if not batches.shape_tested[place]:
            why = _USUAL_CAUSES.get(cause_of(reason), reason)
            return Message("its shape was not tested: {why}", why=why)
        if not np.isnan(outcome.p_values[row, 0]):
            template = "it is not elliptical ({reason}), but no less so than is usual"
            return reason and Message(template, reason=finding_and_advice(reason)[0])
        if outcome.details[row].accepted:
            why = "its rows are too few or too tied to be split in halves"
        else:
            why = "no accepted batch was tested like it, in the same columns"
        return f"it is not elliptical, and cannot be compared, as {why}"

    def notes(self, now: Window, outcome: Outcome) -> Iterator[str]:
        pairs = zip(now.batches, outcome.details, strict=True)
        lacks_terms = any(
            accepted and len(accepted.terms) < len(terms_of(now.log.batches, place))
            for place, (_, accepted, _) in pairs
        )
        if lacks_terms:
            yield Message(
                "the baseline's shape says nothing of clusters or single columns, so "
                "those are not compared; accept the data again with {--save-baseline}"
            )

    def warnings(self, now: Window, outcome: Outcome) -> Iterator[tuple[int, str]]:
        """Of a shape that can no longer be tested, for no usual cause."""
        if now.log.settings.watches_shape_alone:  # the reason then says so
            return
        batches = now.log.batches.take(now.batches)
        template = (
            "its shape cannot be tested, though that of accepted batches could: "
            "{reason}"
        )
        for row in np.flatnonzero(~batches.shape_tested).tolist():
            with_shape = sum(shape.batches for shape in outcome.details[row].shapes)
            is_unusual = cause_of(batches.reason[row]) not in _USUAL_CAUSES
            if is_unusual and with_shape >= LEAST_BATCHES:
                yield row, Message(template, reason=batches.reason[row])


def _usual(shape: AcceptedShape | None) -> tuple[float, ...]:
    """The accepted effect size, with two deviations of its square either way."""
    if not shape:
        return (np.nan,) * 4
    square = shape.effect_size**2
    reach = 2 * sqrt(sum(shape.between_batches))
    low = sqrt(max(square - reach, 0))
    high = sqrt(square + reach)
    return shape.effect_size, round(low, 3), round(high, 3), 0


SHAPES = Shapes()
