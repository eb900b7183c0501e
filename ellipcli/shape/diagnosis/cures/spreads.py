"""The cause `spreads`, under --within: give all groups the same scatter."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.choices import ShapeCause
from ellipcli.common.messages import Message
from ellipcli.common.phrases import listing, quote
from ellipcli.shape.diagnosis.cases import (
    MOST,
    MOST_NAMED,
    Attempt,
    Cases,
    Explanation,
)
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.box_m import BoxTest, box_test
from ellipcli.stats.engine.departure import evened_radii
from ellipcli.stats.engine.groups import group_means
from ellipcli.stats.engine.quick_fit import comparable, quick_fit
from ellipcli.stats.engine.residuals import find_residuals
from ellipcli.stats.engine.spreads import with_equal_scatters, with_equal_spreads

# The chance that groups with one scatter are found to differ.
_LEVEL = 0.005
# A chi-square bears that out if it is this many times its degrees of freedom.
_LEAST_EXCESS = 1.25
# Unequal spreads pass for heavy tails or skew, so they go before those causes.
_PRICE_OF_SPREADS = -0.35
_PRICE_OF_SCATTERS = -0.2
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


def equalize_spreads(cases: Cases, is_open: Mask) -> Iterator[Attempt]:
    """Try it where the groups' spreads, or their correlations, differ beyond chance."""
    if not cases.settings.within:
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
            blame = found.blame[is_due]
            is_named = found.is_named[is_due]
            explain = partial(_explain, cases, places, blame, is_named)
            yield Attempt(places, left, price, explain)


def skew_or_spreads(
    cases: Cases, by_logarithms: dict[int, Explanation]
) -> dict[int, Explanation]:
    """Settle the cause in the cases that logarithms cure.

    Spreads that grow with the groups' means look like skew, and skew gives groups
    unequal spreads by chance. It is the spreads if the logarithms vary mostly between
    the groups.
    """
    if not by_logarithms:
        return {}
    places = np.array(list(by_logarithms))
    explanations = dict(by_logarithms)
    found = _find_differences(cases, places)
    stack = cases.stack.take(places)
    with np.errstate(all="ignore"):  # some columns have no logarithms
        logs = np.log(stack.uncentered.mT)
        between = group_means(logs, stack.groups).var(axis=2) / logs.var(axis=2)
    is_by_means = found.is_named & (between > MOST)
    for number, (place, of_skew) in enumerate(by_logarithms.items()):
        if set(cases.names(is_by_means[number])) & set(of_skew.columns):
            own = _explain(cases, places, found.blame, found.is_named, number, "")
            explanations[place] = own._replace(advice=of_skew.advice)
    return explanations


def _find_differences(cases: Cases, places: Ints) -> _Differences:
    """Test the residuals about the means, which show a difference best.

    But one far row widens all of those in its group. So the residuals about robust
    centres must bear the difference out.
    """
    stack = cases.stack.take(places)
    about_means = _comparable_residuals(stack, robust=False)
    about_centers = _comparable_residuals(stack, robust=True)
    found = _box_tests(about_means, stack.groups)
    borne_out = _box_tests(about_centers, stack.groups)
    levels = np.append(np.full(len(stack.columns), _LEVEL / len(stack.columns)), _LEVEL)
    differs = found.p_value < levels
    differs &= borne_out.chi_square > _LEAST_EXCESS * borne_out.degrees
    blame = np.nan_to_num(found.chi_square[:, :-1])
    is_large = blame >= _SHARE_OF_WORST * blame.max(axis=1, keepdims=True)
    is_named = differs[:, :-1] & is_large
    return _Differences(about_centers, blame, is_named, differs[:, -1])


def _comparable_residuals(stack: Stack, *, robust: bool) -> Floats:
    residuals = find_residuals(stack.uncentered, stack.groups, robust=robust)
    return comparable(residuals.rows.mT)


def _box_tests(residuals: Floats, groups: Ints) -> BoxTest:
    """Box's test of each column, and then of all, shaped (batches, p + 1).

    It takes heavy tails for a difference, so the rows first get normal radii.
    """
    fit = quick_fit(residuals)
    evened = fit.root @ (fit.directions * evened_radii(fit)[:, None])
    rows = (evened - group_means(evened, groups)).mT
    tests = [box_test(own, groups) for own in (*np.dsplit(rows, rows.shape[2]), rows)]
    return BoxTest(*map(np.column_stack, zip(*tests, strict=True)))


def _explain(
    cases: Cases, places: Ints, blame: Floats, is_named: Mask, number: int, _: str
) -> Explanation:
    place = places.item(number)
    names = cases.names(is_named[number])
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
        keys = cases.context.keys.get(cases.stack.table.input_number.item(place), ())
        template = "{advice}, and test each group alone: {--by} in place of {--within}"
        by = (*keys, *cases.settings.within)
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
    own = stack.rows[place, None, :, column, None]
    values = find_residuals(own, groups[None], robust=False).rows.ravel()
    values /= np.abs(values).max()  # so that their squares stay finite
    deviations = np.sqrt(np.bincount(groups, values**2) / (sizes - 1))
    least_rows = min(_ROWS_TO_NAME, np.sort(sizes)[-2])
    deviations[sizes < max(least_rows, 2)] = np.nan
    ends = [np.nanargmax(deviations), np.nanargmin(deviations)]
    widest = quote(stack.group_label(place, firsts[ends[0]]))
    narrowest = quote(stack.group_label(place, firsts[ends[1]]))
    ratio = deviations[ends[0]] / deviations[ends[1]]
    if not np.isfinite(ratio):
        return f"{name} varies most in {widest}, and not at all in {narrowest}"
    times = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.1f}"
    return (
        f"the standard deviation of {name} is {times} times as large in {widest} as in "
        f"{narrowest}"
    )
