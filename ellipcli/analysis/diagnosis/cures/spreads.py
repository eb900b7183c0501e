"""The cause `spreads`, under --within: give all groups the same scatter."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.diagnosis.cases import MOST_NAMED, Cases, Explanation, Trial
from ellipcli.analysis.measuring.centering import plain_residuals
from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.messages import Message
from ellipcli.common.phrases import listing, quote
from ellipcli.engine.box_m import box_test
from ellipcli.engine.departure import evened_radii
from ellipcli.engine.groups import group_means
from ellipcli.engine.quick_fit import comparable, quick_fit
from ellipcli.engine.spreads import with_equal_scatters, with_equal_spreads
from ellipcli.options.choices import ShapeCause

# The chance that groups with one scatter are found to differ.
_LEVEL = 0.005
# Unequal spreads pass for heavy tails or skew, so they go before those causes.
_PRICE_OF_SPREADS, _PRICE_OF_SCATTERS = -0.35, -0.2
# A column is named if it has this share of the worst one's chi-square.
_SHARE_OF_WORST = 0.3
# The deviation of fewer rows is named only for want of larger groups.
_ROWS_TO_NAME = 4
_NO_POOLING = (
    "use methods that give each group its own covariance, such as quadratic "
    "discriminant analysis"
)


class _Differences(NamedTuple):
    """How the groups of some cases differ."""

    # The comparable residuals.
    columns: Floats
    # For each column: the chi-square of its spreads, and whether that is worth naming.
    blame: Floats
    is_named: Mask
    # Whether the scatters differ in any way.
    in_scatter: Mask


def equalize_spreads(cases: Cases, is_open: Mask) -> Iterator[Trial]:
    """Try it where the groups' spreads, or their correlations, differ beyond chance."""
    if not cases.run.plan.options.within:
        return
    open_places = np.flatnonzero(is_open)
    found = _find_differences(cases, open_places)
    for is_due, equalize, price in (
        (found.is_named.any(axis=1), with_equal_spreads, _PRICE_OF_SPREADS),
        (found.in_scatter, with_equal_scatters, _PRICE_OF_SCATTERS),
    ):
        if (places := open_places[is_due]).size:
            cured = equalize(found.columns[is_due], cases.stack.groups[places])
            left = cases.left_once_centered(places, cured)
            blame, is_named = found.blame[is_due], found.is_named[is_due]
            explain = partial(_explain, cases, places, blame, is_named)
            yield Trial(places, left, price, explain)


def as_unequal_spreads(
    cases: Cases, by_logarithms: dict[int, Explanation]
) -> dict[int, Explanation]:
    """Of the cases that logarithms cure, those whose skewed columns differ in spread.

    Spreads that grow with the groups' means look like skew, and have the same cure.
    """
    if not by_logarithms:
        return {}
    places = np.array(list(by_logarithms))
    found, explanations = _find_differences(cases, places), {}
    for number, (place, of_skew) in enumerate(by_logarithms.items()):
        if set(cases.names(found.is_named[number])) & set(of_skew.columns):
            of_spreads = _explain(
                cases, places, found.blame, found.is_named, number, ""
            )
            explanations[place] = of_spreads._replace(advice=of_skew.advice)
    return explanations


def _find_differences(cases: Cases, places: Ints) -> _Differences:
    """Box's test takes heavy tails for a difference, so the rows get normal radii."""
    stack, p = cases.stack.take(places), len(cases.stack.columns)
    columns, groups = (
        comparable(plain_residuals(stack, cases.run.plan).mT),
        stack.groups,
    )
    fit = quick_fit(columns)
    evened = fit.root @ (fit.directions * evened_radii(fit)[:, None])
    rows = (evened - group_means(evened, groups)).mT
    by_column = [box_test(rows[:, :, [column]], groups) for column in range(p)]
    blame = np.nan_to_num([test.chi_square for test in by_column]).T
    differs = np.array([test.p_value < _LEVEL / p for test in by_column]).T
    is_named = differs & (blame >= _SHARE_OF_WORST * blame.max(axis=1, keepdims=True))
    in_scatter = box_test(rows, groups).p_value < _LEVEL
    return _Differences(columns, blame, is_named, in_scatter)


def _explain(
    cases: Cases, places: Ints, blame: Floats, is_named: Mask, number: int, _: str
) -> Explanation:
    place, names = places.item(number), cases.names(is_named[number])
    groups = cases.stack.groups[place]
    finding = "the columns go together differently from group to group"
    if names:
        worst = int(np.argmax(blame[number] * is_named[number]))
        finding = (
            f"the groups' spreads differ in {listing(names, MOST_NAMED)}: "
            f"{_widest_and_narrowest(cases, place, worst)}"
        )
    advice = _NO_POOLING
    if np.bincount(groups).min() >= cases.stack.method.min_rows(len(blame[number])):
        keys = cases.run.keys.get(cases.stack.table.input_number.item(place), ())
        template = "{advice}, and test each group alone: {--by} in place of {--within}"
        by = (*keys, *cases.run.plan.options.within)
        advice = Message(template, advice=advice, by=by)
    return Explanation(
        ShapeCause.SPREADS, finding, advice, names, blame[number], groups
    )


@np.errstate(all="ignore")
def _widest_and_narrowest(cases: Cases, place: int, column: int) -> str:
    """Words for the groups in which one column varies most and least."""
    stack = cases.as_read
    name = quote(stack.columns[column])
    groups = stack.groups[place]
    _, firsts, sizes = np.unique(groups, return_index=True, return_counts=True)
    values = stack.rows[place, :, column]
    values = values - values[firsts][groups]
    values /= np.abs(values).max()
    values -= (np.bincount(groups, values) / sizes)[groups]
    deviations = np.sqrt(np.bincount(groups, values**2) / (sizes - 1))
    least_rows = min(_ROWS_TO_NAME, np.sort(sizes)[-2])
    deviations[sizes < max(least_rows, 2)] = np.nan
    ends = [np.nanargmax(deviations), np.nanargmin(deviations)]
    widest, narrowest = (quote(stack.group_label(place, firsts[end])) for end in ends)
    ratio = deviations[ends[0]] / deviations[ends[1]]
    if not np.isfinite(ratio):
        return f"{name} varies most in {widest}, and not at all in {narrowest}"
    times = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.1f}"
    return (
        f"the standard deviation of {name} is {times} times as large in {widest} as in "
        f"{narrowest}"
    )
