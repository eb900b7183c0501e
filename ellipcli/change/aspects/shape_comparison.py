"""Whether a batch departs further from an ellipse than the accepted ones did."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np

from ellipcli.common.arrays import Floats, without_negative_zero
from ellipcli.shape.measuring.halving import Halving, variance_over
from ellipcli.shape.settings import GROUP_SIZE
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.stats.engine.components import (
    EFFECT_TERMS,
    degree_of,
    is_projected,
    places_of_terms,
)
from ellipcli.stats.engine.corrections import simes
from ellipcli.stats.engine.harmonics import harmonic_count
from ellipcli.stats.engine.projections import projected_rows

_Value = TypeVar("_Value")

_MOST_NAMED = 3
# A column is named if its part has changed by this share of the largest change.
_SHARE_OF_LARGEST_CHANGE = 0.4
# Beside other aspects, a term of the squared effect may grow by this much, plus this
# share of the accepted square.
_TOLERANCE = 0.05
_RELATIVE_TOLERANCE = 0.5
# A fault is gross if its term varies this many times as much as the accepted one, and
# has this small a p-value under the accepted variance.
_GROSS_VARIANCE_RATIO = 1.5
_GROSS_P_VALUE = 5e-3
# For naming the term that has grown. It decides no verdict.
_SURE = 0.05


@dataclass(frozen=True)
class AcceptedShape:
    """How far some batches were from an ellipse. The lists have one value per term."""

    method: str
    groups: int
    batches: int
    rows: int
    effect_size: float
    terms: list[str]
    # Means over the batches, and the variance from batch to batch.
    squared_effect: list[float]
    variance: list[float]
    between_batches: list[float]
    degrees: float
    # For each column, the signed root of its part in each term.
    along: dict[str, list[float]]


class ShapeComparison(NamedTuple):
    """The p-value of being worse, and if so in which term and columns."""

    p_value: float
    # That of a gross fault, which would hide behind its own variance. It is 1 for any
    # other.
    gross_p_value: float
    term: str = ""
    columns: tuple[str, ...] = ()


def terms_of(batches: ShapeTable, place: int) -> list[str]:
    """The names of the terms that a batch's effect has."""
    return list(compress(EFFECT_TERMS, ~np.isnan(batches.scores.effect_terms[place])))


def variance_of_terms(halving: Halving | None, terms: Sequence[str]) -> Floats | None:
    """How much these terms of the effect vary by chance.

    None if the batch or its halves could not be tested.
    """
    if not (halving and terms):
        return None
    variance = variance_over(halving.halves[:, places_of_terms(terms)])
    return variance if (variance > 0).all() else None


def accepted_shapes(batches: ShapeTable) -> Iterator[AcceptedShape]:
    """Sum up the shapes of some batches, once for each way that they were tested."""
    has_variance = [
        variance_of_terms(halving, terms_of(batches, place)) is not None
        for place, halving in enumerate(batches.halving)
    ]
    own = batches.take(np.array(has_variance, dtype=bool))
    ways = set(zip(own.method, own.groups.tolist(), strict=True))
    for method, groups in sorted(ways):
        is_alike = (own.method == method) & (own.groups == groups)
        yield summarize_shapes(own.take(is_alike))


def summarize_shapes(batches: ShapeTable) -> AcceptedShape:
    """The accepted shape of batches that were all tested alike.

    Each must have a `variance_of_terms`.
    """

    def short(values: Floats) -> list[float]:
        return [float(f"{value:.4g}") for value in values]

    terms = terms_of(batches, 0)
    own = places_of_terms(terms)
    squares = batches.scores.effect_terms[:, own]
    variances = [variance_over(halving.halves[:, own]) for halving in batches.halving]
    mean = Halving.mean(list(batches.halving))
    return AcceptedShape(
        method=batches.method[0],
        groups=int(batches.groups[0]),
        batches=len(batches),
        rows=round(batches.n.mean()),
        effect_size=round(float(np.sqrt(np.mean(batches.scores.effect_size**2))), 3),
        terms=terms,
        squared_effect=short(squares.mean(axis=0)),
        variance=short(np.mean(variances, axis=0)),
        between_batches=short(squares.var(axis=0, ddof=min(1, len(batches) - 1))),
        degrees=round(mean.degrees, 1),
        along={
            name: without_negative_zero(roots[own].round(2)).tolist()
            for name, roots in mean.column_roots.items()
        },
    )


def in_shared_terms(accepted: AcceptedShape, terms: Sequence[str]) -> AcceptedShape:
    """The accepted shape in only those of its terms that a batch has too."""
    is_shared = [name in terms for name in accepted.terms]

    def shared(values: list[_Value]) -> list[_Value]:
        return list(compress(values, is_shared))

    return replace(
        accepted,
        terms=shared(accepted.terms),
        squared_effect=shared(accepted.squared_effect),
        variance=shared(accepted.variance),
        between_batches=shared(accepted.between_batches),
        along={name: shared(roots) for name, roots in accepted.along.items()},
    )


def compare_shape(
    batches: ShapeTable, place: int, accepted: AcceptedShape, tolerance: float
) -> ShapeComparison | None:
    """Test whether any term of the effect has grown. None if that cannot be told.

    The terms' p-values are combined by Simes' rule, since a fault often raises several.
    """
    from scipy.special import stdtr

    halving = batches.halving[place]
    count = accepted.batches
    if (variance := variance_of_terms(halving, accepted.terms)) is None:
        return None
    within = np.array(accepted.variance)
    between = np.array(accepted.between_batches)
    # What the accepted batches differed by beyond their own error, a new one may differ
    # by too.
    drift = np.maximum(between - within, 0) * (1 + 1 / count)
    new, old = _at_midpoint(variance, within, _ratios_of_rows(batches, place, accepted))
    total = new + old / count + drift
    # Welch and Satterthwaite: the variances are estimates too, which matters far out in
    # the tail.
    errors = (
        new**2 / halving.degrees
        + (old / count) ** 2 / (accepted.degrees * count)
        + drift**2 / max(count - 1, 1)
    )
    degrees = total**2 / errors
    growth, allowed = _growth(batches, place, accepted, tolerance)
    tails = stdtr(degrees, (allowed - growth) / np.sqrt(total))
    p_value = float(np.clip(simes(np.sort(tails), np.array([0]))[0], 1e-300, 1))
    # Of the terms that have surely grown, the one that has grown most.
    is_sure = tails <= max(tails.min(), _SURE / len(tails))
    term = int(np.argmax(np.where(is_sure, growth, -np.inf)))
    gross = _gross_tails(growth - allowed, variance, drift, batches, place, accepted)
    if p_value > _SURE and gross.min() < 1:
        term = int(gross.argmin())
    if is_projected(accepted.terms[term]):
        diagnosis = batches.diagnosis[place]
        columns = diagnosis.columns if diagnosis else ()
    else:
        columns = _changed_columns(halving, int(batches.part.n[place]), accepted)
    return ShapeComparison(p_value, float(gross.min()), accepted.terms[term], columns)


def has_grown(
    batches: ShapeTable, place: int, accepted: AcceptedShape, tolerance: float
) -> bool:
    """Whether any term has grown beyond the tolerance. Only then is a test needed."""
    growth, allowed = _growth(batches, place, accepted, tolerance)
    return bool((growth > allowed).any())


def _growth(
    batches: ShapeTable, place: int, accepted: AcceptedShape, tolerance: float
) -> tuple[Floats, float]:
    """By how much each term has grown, and by how much it may."""
    squares = batches.scores.effect_terms[place, places_of_terms(accepted.terms)]
    growth = squares - accepted.squared_effect
    allowed = _TOLERANCE + _RELATIVE_TOLERANCE * accepted.effect_size**2
    return growth, tolerance * allowed


def _ratios_of_rows(batches: ShapeTable, place: int, accepted: AcceptedShape) -> Floats:
    """For each term, the rows behind it in an accepted batch, over those in this."""
    rows = np.array([accepted.rows, batches.n[place]])
    then, now = projected_rows(batches.part.p.item(place), rows)
    are_projected = list(map(is_projected, accepted.terms))
    return np.where(are_projected, then / now, rows[0] / rows[1])


def _gross_tails(
    growth: Floats,
    variance: Floats,
    drift: Floats,
    batches: ShapeTable,
    place: int,
    accepted: AcceptedShape,
) -> Floats:
    """Each term's p-value if the batch varied only as the accepted ones did.

    It is 1 unless the fault is gross. A harmonic term is a chi-square less its mean,
    over n. It is taken for a gamma with that skewness and the accepted variance. A
    projected term has no such law.
    """
    from scipy.special import gammaincc

    n = int(batches.part.n[place])
    p = int(batches.part.p[place])
    ratio = accepted.rows / batches.n[place]
    # Its terms are means over the groups, whose part this need not be.
    if batches.groups[place] > 1:
        p = min(p, GROUP_SIZE)
    counts = [
        np.nan if is_projected(term) else harmonic_count(p, degree_of(term))
        for term in accepted.terms
    ]
    harmonics = np.array(counts)
    of_ellipse = 2 * harmonics / n**2
    # Near an ellipse, a variance over halves is about three times too large.
    within = np.array(accepted.variance) * max(ratio, ratio**2)
    expected = np.maximum(within - 2 * of_ellipse, of_ellipse)
    accepted_weight = accepted.batches * min(ratio, ratio**2)
    deviations = growth / np.sqrt(expected * (1 + 1 / accepted_weight) + drift)
    shape = harmonics / 2
    as_gamma = np.maximum(shape + deviations * np.sqrt(shape), 0)
    tails = np.isfinite(harmonics).sum() * gammaincc(shape, as_gamma)
    is_gross = (tails <= _GROSS_P_VALUE) & (variance >= _GROSS_VARIANCE_RATIO * within)
    return np.where(is_gross, np.maximum(tails, 1e-300), 1)


def _at_midpoint(new: Floats, old: Floats, ratio: Floats) -> tuple[Floats, Floats]:
    """The new and the accepted variance, at an effect halfway between the two.

    A variance grows with the effect, so a gross fault would otherwise hide behind its
    own. The accepted batches had `ratio` times the rows. A variance falls like 1/n, or
    like 1/n**2 near no effect.
    """
    growth = np.sqrt(np.maximum(new / (old * np.maximum(ratio, ratio**2)), 1))
    return new * ((1 + 1 / growth) / 2) ** 2, old * ((1 + growth) / 2) ** 2


def _changed_columns(
    halving: Halving, n: int, accepted: AcceptedShape
) -> tuple[str, ...]:
    """The few columns whose part has grown beyond chance, and beyond the others'."""
    if not (names := [name for name in halving.column_roots if name in accepted.along]):
        return ()
    own = places_of_terms(accepted.terms)
    new = np.array([halving.column_roots[name][own] for name in names])
    old = np.array([accepted.along[name] for name in names])
    harmonic_terms = sum(not is_projected(term) for term in accepted.terms)
    has_grown = (new**2).sum(axis=1) > (old**2).sum(axis=1)
    change = np.where(has_grown, ((new - old) ** 2).sum(axis=1), 0)
    # Three times a chi-square's mean, and more for the largest of many columns.
    variance = 1 / n + 1 / (accepted.rows * accepted.batches)
    chance = variance * (3 * harmonic_terms + 2 * np.log(len(names)))
    least = max(chance, _SHARE_OF_LARGEST_CHANGE * change.max())
    named = tuple(compress(names, change > least))
    return named if len(named) <= min(_MOST_NAMED, max(2, len(names) - 1)) else ()
