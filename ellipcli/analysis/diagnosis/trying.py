"""Name a cause only if its cure was tried, and took away most of the departure."""

import numpy as np

from ellipcli.analysis.diagnosis.cases import MOST, Cases, Explanation, Trial
from ellipcli.analysis.diagnosis.contours import describe_contours
from ellipcli.analysis.diagnosis.cures.columns import leave_out_columns
from ellipcli.analysis.diagnosis.cures.curves import straighten
from ellipcli.analysis.diagnosis.cures.far_rows import leave_out_far_rows
from ellipcli.analysis.diagnosis.cures.groups import center_groups
from ellipcli.analysis.diagnosis.cures.humps import cut_at_valleys
from ellipcli.analysis.diagnosis.cures.logarithms import take_logarithms
from ellipcli.analysis.diagnosis.cures.radii import even_the_radii
from ellipcli.common.arrays import Floats
from ellipcli.engine.departure import BY_CHANCE
from ellipcli.engine.harmonics import harmonic_count, plain_energies

# From the one that changes least. Each is given the cases and which of them are open,
# and yields its trials on those that point to it. A case is open to a cure while its
# cost is above the figure beside that, as the cure could otherwise gain little.
_CURES = {
    center_groups: 0,
    take_logarithms: 0.12,
    leave_out_far_rows: 0.12,
    straighten: 0.12,
    cut_at_valleys: 0.15,
    leave_out_columns: 0.22,
    even_the_radii: 0.2,
}
# The share of the departure that is left by a cure of nearly all.
_NEARLY_ALL = 0.1
# What is left of a slight departure is mostly noise, and should not outweigh a price.
_NOISE = 10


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
    best: dict[int, tuple[Trial, int, float]] = {}
    for cure, settled in _CURES.items():
        is_open = departs & (cost > settled)
        for trial in cure(cases, is_open) if is_open.any() else ():
            places = trial.places
            shares = (trial.left + incurable[places]) / before[places]
            costs = trial.left / (before[places] + _NOISE) + trial.price
            is_better = (shares <= MOST) & (costs < cost[places])
            for number in np.flatnonzero(is_better).tolist():
                best[places.item(number)] = trial, number, shares[number]
                cost[places[number]] = costs[number]
    explanations = describe_contours(cases, np.isinf(cost))
    is_group = cases.stack.table.part.is_group
    for place, (trial, number, share) in best.items():
        amount = "nearly all" if share <= _NEARLY_ALL else "most"
        # Of wide data, only the worst group of columns is looked at.
        where = " in its group of columns" if is_group[place] else ""
        explanations[place] = trial.explain(number, f"{amount} of the departure{where}")
    return [explanations[place] for place in range(count)]


def _from_given_fit(cases: Cases) -> Floats:
    """The departure from a given centre or scatter, which no cure takes away."""
    method, (count, p, n) = cases.stack.method, cases.columns.shape
    found = np.zeros(count)
    for degree, is_given in ((1, method.centered), (2, method.known_scatter)):
        if is_given:
            usual = harmonic_count(p, degree)
            fit = cases.tested_fit(np.ones(count, dtype=bool))
            energy = plain_energies(fit.directions)[degree] / n
            found += np.maximum((energy - usual) / np.sqrt(2 * usual) - BY_CHANCE, 0)
    return found
