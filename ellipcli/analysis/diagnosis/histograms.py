"""Explain a rejection by what a histogram shows, along a column or a blend of them."""

from collections.abc import Iterator, Sequence
from math import exp, sqrt

import numpy as np

from ellipcli.analysis.diagnosis.evidence import EVIDENCE, SIGN
from ellipcli.analysis.diagnosis.explanation import Cases, Explanation, Reason
from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.phrases import listing
from ellipcli.engine.components import COMPONENTS, ProjectedComponent, is_projected
from ellipcli.engine.projections import CROWDING, WhitenedRows
from ellipcli.results import Diagnosis

_GROUPS = "the rows fall into separate groups"
# The fewest columns that carry this share of a blend are named, if they are few.
_NAMED_SHARE, _MOST_NAMED = 0.85, 3


def explain_by_histograms(cases: Cases) -> dict[int, Explanation]:
    """By their places: the batches that the projected components explain best.

    Groups with a valley between them explain all else that is found. Other findings
    count only where the remaining components have no clear evidence.
    """
    method = cases.method
    p_values = dict(
        zip(COMPONENTS, cases.table.scores.component_p_values.T, strict=True)
    )
    if not method.projected:
        return {}
    of_others = np.min(
        [p_values[name] for name in method.combined if not is_projected(name)], axis=0
    )
    of_projected = np.min([p_values[part.name] for part in method.projected], axis=0)
    leads = (of_others > EVIDENCE) & (of_projected < of_others)
    rows = WhitenedRows(cases.fit, any_radii=method.allows_any_radii)
    groups: dict[int, Explanation] = {}
    plain: dict[int, Explanation] = {}
    # The first that applies counts, so a column goes before a blend.
    for component in reversed(method.projected):
        p_value = p_values[component.name]
        vectors = component.directions(rows).vectors
        best = component.along_each(rows).argmax(axis=1)
        vector = vectors[np.arange(len(best)), best]
        weights = rows.column_weights(vector)
        is_leading = leads & (p_value <= np.maximum(of_projected, EVIDENCE))
        plain |= _explained(cases, is_leading, component, component.finding, weights)
        if component.statistic is CROWDING:
            values = rows.as_fitted_along(vector, cases.fit)
            is_split = (p_value <= SIGN) & has_valley(np.sort(values, axis=1))
            groups |= _explained(cases, is_split, component, _GROUPS, weights)
    return plain | groups


def has_valley(ordered: Floats) -> Mask:
    """Whether sorted values thin out somewhere, with denser ones on either side."""
    window = round(1.25 * sqrt(ordered.shape[-1]))
    widths = ordered[..., window:] - ordered[..., :-window]
    below = np.minimum.accumulate(widths, axis=-1)
    above = np.minimum.accumulate(widths[..., ::-1], axis=-1)[..., ::-1]
    sides = np.maximum(below[..., : -2 * window], above[..., 2 * window :])
    # The log of a width has a standard error of 1 / sqrt(window).
    return (widths[..., window:-window] > exp(4 / sqrt(window)) * sides).any(axis=-1)


def _explained(
    cases: Cases,
    which: Mask,
    component: ProjectedComponent,
    finding: str,
    weights: Floats,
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
