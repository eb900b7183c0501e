"""Explain a rejection by what a histogram shows, along a column or a blend of them."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import sqrt

import numpy as np

from ellipcli.analysis.diagnosis.evidence import EVIDENCE
from ellipcli.analysis.diagnosis.explanation import Cases, Explanation, Reason
from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.phrases import listing
from ellipcli.engine.components import COMPONENTS, ProjectedComponent, is_projected
from ellipcli.engine.projections import CROWDING, WhitenedRows
from ellipcli.results import Diagnosis

_GROUPS = "the rows fall into separate groups"
# A column goes before a blend only if it has this share of the blend's crowding.
_NEARLY_AS_CROWDED = 2 / 3
# The fewest columns that carry this share of a blend are named, if they are few.
_NAMED_SHARE, _MOST_NAMED = 0.85, 3


def explain_by_histograms(cases: Cases) -> dict[int, Explanation]:
    """By their places: the batches that the projected components explain best.

    Groups with a valley between them explain all else that is found. Other findings
    count only where the remaining components have no clear evidence.
    """
    method, scores = cases.method, cases.table.scores
    if not method.projected:
        return {}
    p_values = dict(zip(COMPONENTS, scores.component_p_values.T, strict=True))
    statistics = dict(zip(COMPONENTS, scores.component_statistics.T, strict=True))
    of_others = np.min(
        [p_values[name] for name in method.combined if not is_projected(name)], axis=0
    )
    of_projected = np.min([p_values[part.name] for part in method.projected], axis=0)
    leads = (of_others > EVIDENCE) & (of_projected < of_others)
    most_crowding = np.max(
        [
            statistics[part.name]
            for part in method.projected
            if part.statistic is CROWDING
        ],
        axis=0,
    )
    rows = WhitenedRows(cases.fit, any_radii=method.allows_any_radii)
    groups: dict[int, Explanation] = {}
    plain: dict[int, Explanation] = {}
    # The first that applies counts, so a column goes before a blend.
    for component in reversed(method.projected):
        p_value = p_values[component.name]
        best = component.along_each(rows).argmax(axis=1)
        vector = component.directions(rows).vectors[np.arange(len(best)), best]
        explained = partial(_explained, cases, component, rows.column_weights(vector))
        is_fit_to_lead = p_value == of_projected
        if component.statistic is CROWDING:
            is_near = statistics[component.name] >= _NEARLY_AS_CROWDED * most_crowding
            is_clear = is_near & (p_value <= EVIDENCE)
            is_fit_to_lead |= is_clear
            values = np.sort(rows.with_own_radii(vector), axis=1)
            groups.update(explained(is_clear & has_valley(values), _GROUPS))
        plain.update(explained(leads & is_fit_to_lead, component.finding))
    return plain | groups


def has_valley(ordered: Floats) -> Mask:
    """Whether sorted values thin out somewhere, with denser ones on either side."""
    n = ordered.shape[-1]
    window = round(1.25 * sqrt(n))
    widths = ordered[..., window:] - ordered[..., :-window]
    below = np.minimum.accumulate(widths, axis=-1)
    above = np.minimum.accumulate(widths[..., ::-1], axis=-1)[..., ::-1]
    sides = np.maximum(below[..., : -2 * window], above[..., 2 * window :])
    # The log of a width has a standard error of 1 / sqrt(window). Evenly spread values
    # reach log(1.5 n) of those in under 1% of samples.
    is_thin = widths[..., window:-window] > (1.5 * n) ** (1 / sqrt(window)) * sides
    return np.asarray(is_thin.any(axis=-1))


def _explained(
    cases: Cases,
    component: ProjectedComponent,
    weights: Floats,
    which: Mask,
    finding: str,
) -> Iterator[tuple[int, Explanation]]:
    for batch in np.flatnonzero(which).tolist():
        squares = weights[batch] ** 2
        shares = dict(
            zip(cases.columns, (squares / squares.sum()).tolist(), strict=True)
        )
        named = _main_columns(shares)
        reason = Reason(f"{finding}; {_where(named)}", columns=named)
        yield batch, Explanation(Diagnosis(component.name, named, shares), reason)


def _main_columns(shares: dict[str, float]) -> tuple[str, ...]:
    largest = sorted(shares, key=shares.__getitem__, reverse=True)
    for count in range(1, _MOST_NAMED + 1):
        if sum(shares[name] for name in largest[:count]) >= _NAMED_SHARE:
            return tuple(name for name in shares if name in largest[:count])
    return ()


def _where(named: Sequence[str]) -> str:
    if len(named) == 1:
        return f"that shows most in {listing(named)}"
    return f"that shows in a blend of {listing(named) or 'many columns'}"
