"""Name a cause only if its cure was tried, and took away most of the departure."""

from typing import TypeAlias

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.common.choices import ShapeCause
from ellipcli.shape.diagnosis.cases import MOST, Attempt, Cases, Explanation
from ellipcli.shape.diagnosis.contours import describe_contours
from ellipcli.shape.diagnosis.cures.columns import leave_out_columns
from ellipcli.shape.diagnosis.cures.curves import straighten
from ellipcli.shape.diagnosis.cures.far_rows import leave_out_far_rows
from ellipcli.shape.diagnosis.cures.groups import center_groups
from ellipcli.shape.diagnosis.cures.humps import cut_at_valleys
from ellipcli.shape.diagnosis.cures.logarithms import take_logarithms
from ellipcli.shape.diagnosis.cures.radii import even_the_radii
from ellipcli.shape.diagnosis.cures.spreads import (
    equalize_spreads,
    skew_or_spreads,
)
from ellipcli.stats.engine.departure import BY_CHANCE
from ellipcli.stats.engine.harmonics import harmonic_count, plain_energies

# From the one that changes least. Each is given the cases and which of them are open,
# and yields attempts on those that point to it. A case is open to a cure while its
# cost is above the figure beside that, as the cure could otherwise gain little.
_CURES = {
    center_groups: 0,
    take_logarithms: 0.12,
    equalize_spreads: 0,
    straighten: 0.12,
    leave_out_far_rows: 0.12,
    cut_at_valleys: 0.15,
    leave_out_columns: 0.22,
    even_the_radii: 0.2,
}
# Logarithms lose no row and no column. So where another cure has shown that skew is the
# cause, they are advised even if they leave this much.
_ABOUT_HALF = 0.6
# Words for what a cure takes away, by the share that it leaves at most.
_AMOUNTS = {0.1: "nearly all", MOST: "most", _ABOUT_HALF: "about half"}
# What is left of a slight departure is mostly noise, and should not outweigh a price.
_NOISE = 10
_MAY_BE_SPREADS = (ShapeCause.SKEW, ShapeCause.SPREADS)
# An attempt, a case's number in it, and the share of its departure that was left.
_Result: TypeAlias = tuple[Attempt, int, float]


def find_explanations(cases: Cases) -> list[Explanation]:
    """Explain each case by the cure that costs least.

    The cost is its price, plus the share of the departure that it leaves. If no cure
    takes most of that away, describe the contours.
    """
    count = len(cases.stack)
    incurable = _from_given_fit(cases)
    before = cases.departure.total(from_normal=cases.asks_normal) + incurable
    cost = np.full(count, np.inf)
    # Directions have no columns of their own to cure.
    departs = (before > 0) & (not cases.stack.are_directions)
    # Values near the limit of floats leave only zeros to look at.
    departs &= cases.columns.any(axis=(1, 2))
    best: dict[int, _Result] = {}
    helped_by_logarithms: dict[int, _Result] = {}
    for cure, settled in _CURES.items():
        is_open = departs & (cost > settled)
        for attempt in cure(cases, is_open) if is_open.any() else ():
            places = attempt.places
            shares = (attempt.left + incurable[places]) / before[places]
            costs = attempt.left / (before[places] + _NOISE) + attempt.price
            is_better = (shares <= MOST) & (costs < cost[places])
            cost[places[is_better]] = costs[is_better]
            for number in np.flatnonzero(is_better).tolist():
                best[places.item(number)] = attempt, number, shares.item(number)
            if cure is take_logarithms:
                helped_by_logarithms = {
                    places.item(number): (attempt, number, shares[number])
                    for number in np.flatnonzero(shares <= _ABOUT_HALF).tolist()
                }
    explanations = describe_contours(cases, np.isinf(cost))
    for place, found in best.items():
        explanations[place] = _explain(cases, *found)
    explanations |= _with_logarithms(cases, explanations, helped_by_logarithms)
    return [explanations[place] for place in range(count)]


def _with_logarithms(
    cases: Cases, chosen: dict[int, Explanation], helped: dict[int, _Result]
) -> dict[int, Explanation]:
    """The explanations that change, given the cases that logarithms have helped."""
    advised = {}
    cured = {}
    for place, (attempt, number, share) in helped.items():
        cause = chosen[place].cause
        if share > MOST:
            if cause is ShapeCause.SKEW:
                advised[place] = _explain(cases, attempt, number, share)
        elif cases.settings.within and cause in _MAY_BE_SPREADS:
            cured[place] = _explain(cases, attempt, number, share)
    return advised | skew_or_spreads(cases, cured)


def _explain(cases: Cases, attempt: Attempt, number: int, share: float) -> Explanation:
    """The explanation of one case of an attempt, which left this share."""
    amount = next(words for left, words in _AMOUNTS.items() if share <= left)
    # Of wide data, only the worst group of columns is looked at.
    is_group = cases.stack.table.part.is_group[attempt.places[number]]
    where = " in its group of columns" if is_group else ""
    return attempt.explain(number, f"{amount} of the departure{where}")


def _from_given_fit(cases: Cases) -> Floats:
    """The departure from a given centre or scatter, which no cure takes away."""
    method = cases.stack.method
    count, p, n = cases.columns.shape
    found = np.zeros(count)
    for degree, is_given in ((1, method.centered), (2, method.known_scatter)):
        if is_given:
            usual = harmonic_count(p, degree)
            fit = cases.tested_fit(np.ones(count, dtype=bool))
            energy = plain_energies(fit.directions)[degree] / n
            found += np.maximum((energy - usual) / np.sqrt(2 * usual) - BY_CHANCE, 0)
    return found
