"""Split batches in random halves, to learn how much their effects vary by chance.

--intervals and the baselines need that.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import isqrt
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Measures, Objects
from ellipcli.common.columnar import objects
from ellipcli.shape.measuring.terms import weighted_terms
from ellipcli.shape.repairs.thinning import may_thin
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.attribution import along_columns, column_frame
from ellipcli.stats.engine.components import (
    EFFECT_TERMS,
    places_of_terms,
    projected_components,
)
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.harmonics import energies
from ellipcli.stats.engine.projections import WhitenedRows, projected_rows
from ellipcli.stats.methods.base import Method

# Random splits into halves. A variance over them has about this many degrees of
# freedom.
_SPLITS = 16
# Keeps its random numbers apart from others that have the same seed.
_STREAM = 6
_NUMBERS_AT_ONCE = 2**18


class Halving(NamedTuple):
    """What its halves show of a part, or their mean over several parts.

    A field is NaN or empty if it was not asked for, or cannot be had.
    """

    # The squared effects in each random half of the rows, shaped (halves, terms) in
    # the order of `EFFECT_TERMS`. `totals` has two for each half: the sum of its
    # harmonic terms, and the largest of its projected ones.
    halves: Floats
    totals: Floats
    # The degrees of freedom of a variance over those halves.
    degrees: float
    # For each column, the signed root of its part in each term; 0 in a projected one.
    column_roots: dict[str, Floats]

    @classmethod
    def mean(cls, parts: Sequence["Halving"]) -> "Halving":
        if len(parts) == 1:
            return parts[0]
        halves = _mean_of_known([part.halves for part in parts])
        totals = _mean_of_known([part.totals for part in parts])
        degrees = _mean_of_known([part.degrees for part in parts])
        by_name: dict[str, list[Floats]] = defaultdict(list)
        for part in parts:
            for name, roots in part.column_roots.items():
                by_name[name].append(roots)
        column_roots = {name: np.mean(roots, axis=0) for name, roots in by_name.items()}
        return cls(halves, totals, float(degrees), column_roots)


@np.errstate(invalid="ignore")  # a mean of nothing is NaN
def _mean_of_known(values: Sequence[Floats | float]) -> Floats:
    stacked = np.array(values)
    return np.nansum(stacked, axis=0) / np.isfinite(stacked).sum(axis=0)


def variance_over(halves: Floats) -> Floats:
    """The variance over random halves, which is about that of the whole's value.

    It is NaN if most halves failed.
    """
    usable = halves[np.isfinite(halves.reshape(len(halves), -1)).all(axis=1)]
    if 2 * len(usable) < len(halves):
        return np.full(halves.shape[1:], np.nan)
    return usable.var(axis=0)


def find_halving(stack: Stack, fit: Fit, settings: ShapeSettings) -> Objects:
    """The `Halving` of each batch, all of which could be measured.

    `fit` is the robust one.
    """
    count, n, _ = stack.rows.shape
    method = stack.method
    halves = np.full((count, 2 * _SPLITS, len(EFFECT_TERMS)), np.nan)
    degrees = np.full(count, np.nan)
    ordered = may_thin(stack, settings) | stack.table.in_time_order
    to_halve = n // 2 >= method.min_rows(len(stack.columns))
    for in_blocks in set(ordered.tolist()) if to_halve else ():
        # Whole blocks keep within a half what dependence is left.
        block = max(1, isqrt(n) // 2) if in_blocks else 1
        alike = ordered == in_blocks
        halves[alike] = _in_halves(stack.take(alike), block, settings.seed)
        degrees[alike] = 1 / (1 / _SPLITS + 1 / (n // block - 1))
    harmonic = places_of_terms(method.effect_terms)
    projected = places_of_terms(component.name for component in method.projected)
    summed = halves[:, :, harmonic].sum(axis=2)
    largest = halves[:, :, projected].max(axis=2, initial=0)
    totals = np.stack([summed, largest], axis=2)
    column_roots: list[dict[str, Floats]] = [{}] * count
    if settings.compares_effects:
        directions = column_frame(fit)
        terms = weighted_terms(fit, method, method.effect_terms)
        by_term = [along_columns(directions, *term) for term in terms.values()]
        roots = np.zeros((*by_term[0].shape, len(EFFECT_TERMS)))
        roots[:, :, harmonic] = np.stack(by_term, axis=2) / np.sqrt(n)
        column_roots = [dict(zip(stack.columns, own, strict=True)) for own in roots]
    return objects(map(Halving, halves, totals, degrees.tolist(), column_roots))


def _in_halves(stack: Stack, block: int, seed: int) -> Floats:
    """The squared effects in random halves, shaped (batches, halves, terms).

    All batches of one size are split alike.
    """
    count, n, p = stack.rows.shape
    method = stack.method
    rows = stack.about_center
    rng = np.random.default_rng([seed, _STREAM, n])
    blocks = np.arange(n) // block
    orders = [
        np.argsort(rng.permutation(blocks[-1] + 1)[blocks], kind="stable")[: n // 2 * 2]
        for _ in range(_SPLITS)
    ]
    all_squares = []
    together = max(1, _NUMBERS_AT_ONCE // rows.size)
    for first in range(0, _SPLITS, together):
        chosen = np.concatenate(orders[first : first + together])
        halves = rows[:, chosen].reshape(-1, n // 2, p)
        fit = method.fit(halves, Accuracy(simulated=True))
        squares = np.full((len(halves), len(EFFECT_TERMS)), np.nan)
        for name, values in _squared_effects(fit.take(fit.ok), method, n).items():
            squares[fit.ok, EFFECT_TERMS.index(name)] = values
        all_squares.append(squares.reshape(count, -1, squares.shape[1]))
    return np.concatenate(all_squares, axis=1)


@np.errstate(all="ignore")
def _squared_effects(halves: Fit, method: Method, n: int) -> Measures:
    """Each term in the halves of batches of n rows. Its null mean is left in."""
    terms = weighted_terms(halves, method, method.effect_terms)
    squares = {
        name: energies(halves.directions, w, k)[k] / (w**2).sum(axis=1) / (n // 2)
        for name, (k, w) in terms.items()
    }
    if not method.projected:
        return squares
    rows = projected_rows(halves.root.shape[1], n) // 2
    whitened = WhitenedRows(halves, any_radii=True, rows=int(rows))
    found = projected_components(whitened, method.projected)
    return squares | {
        component.name: component.statistic.squared_effect(found[component.name], rows)
        for component in method.projected
    }


def with_halving(batches: ShapeTable, parts: ShapeTable) -> ShapeTable:
    """Give each tested batch the halving of its parts, and its `effect_interval`."""
    if not any(parts.halving):
        return batches
    tested = batches.take(batches.shape_tested)
    # They are those of the columns that gave the effect size.
    lacks = dict(zip(tested.id.tolist(), tested.part.lacks, strict=True))
    series: dict[int, dict[int, list[Halving]]] = defaultdict(lambda: defaultdict(list))
    for place in np.lexsort([parts.part.phase, parts.part.end]).tolist():
        batch_id = parts.id[place]
        if parts.halving[place] and lacks.get(batch_id) == parts.part.lacks[place]:
            series[batch_id][parts.part.end[place]].append(parts.halving[place])
    halvings = objects(_of_batch(series[batch_id]) for batch_id in batches.id)
    batches = replace(batches, halving=halvings)
    effects = batches.scores.effect_size
    projected = batches.scores.projected_effect
    are_projected = (projected > 0) & (projected == effects)
    intervals = map(_interval, effects.tolist(), are_projected, batches.halving)
    return replace(batches, effect_interval=objects(intervals))


def _of_batch(series: dict[int, list[Halving]]) -> Halving | None:
    """One batch's halving, from those of its parts.

    `series` lists them by the end of their group of columns, and under 0 for the whole.
    """
    whole = Halving.mean(series[0]) if 0 in series else None
    groups = [Halving.mean(of_group) for end, of_group in series.items() if end]
    if not groups:
        return whole
    # A baseline goes by the groups, which see more. The interval is the whole's, if it
    # has one.
    of_groups = Halving.mean(groups)
    if whole:
        return of_groups._replace(totals=whole.totals)
    return of_groups


def _interval(
    effect: float, is_projected: bool, halving: Halving | None
) -> tuple[float, float] | None:
    from scipy.special import stdtrit

    if halving is None:
        return None
    of_harmonic, of_projected = variance_over(halving.totals)
    if np.isnan(variance := of_projected if is_projected else of_harmonic):
        return None
    reach = float(stdtrit(halving.degrees, 0.975) * np.sqrt(variance))
    return max(effect**2 - reach, 0) ** 0.5, (effect**2 + reach) ** 0.5
