"""The cause `groups`: take each row about the centre of its label's group."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ellipcli.common.arrays import Ints, Mask
from ellipcli.common.choices import ShapeCause
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted, quote
from ellipcli.shape.diagnosis.cases import Attempt, Cases, Explanation
from ellipcli.shape.settings import GROUP_SIZE
from ellipcli.stats.engine.groups import (
    about_centers,
    are_constant_within,
    numbered,
    shares_between,
)
from ellipcli.stats.engine.separation import separation

_MOST_GROUPS = 20
# More rows than this would say little more of how far apart the groups lie.
_MOST_ROWS = 5_000
# Of labels that cure alike, the better name is one that is no tested column, and then
# the one that separates the rows best.
_PRICE_IF_TESTED = 0.01
_PRICE_OF_STRENGTH = -0.05
# A label is tried only if its groups differ in the columns that have this share of the
# blame, by this share of a column's spread.
_BLAME_TOUCHED = 0.35
_DIFFERS = 0.08
_CROSSED = (
    "too few rows share both labels, so fit a model with both, and test its residuals"
)


def center_groups(cases: Cases, is_open: Mask) -> Iterator[Attempt]:
    """Try each label, and each column of codes, whose groups lie clearly apart."""
    stack = cases.stack

    if not cases.settings.allows_by:
        return
    for label, codes in stack.labels.items():
        yield from _try_label(cases, is_open, label, numbered(codes), codes > 0)
    for column in np.flatnonzero(cases.is_discrete.any(axis=0)).tolist():
        is_due = is_open & cases.is_discrete[:, column]
        groups = numbered(stack.uncentered[:, :, column])
        yield from _try_label(cases, is_due, stack.columns[column], groups, groups >= 0)


def _try_label(
    cases: Cases, is_open: Mask, label: str, groups: Ints, is_labelled: Mask
) -> Iterator[Attempt]:
    _, p, n = cases.columns.shape
    counts = groups.max(axis=1) + 1
    # Codes among the tested columns are no measure of distance.
    has_measures = ~cases.is_discrete.all(axis=1)
    are_few = (counts > 1) & (counts <= _MOST_GROUPS)
    places = np.flatnonzero(is_open & has_measures & are_few)
    places = places[_may_explain(cases, places, groups[places])]
    if not places.size:
        return
    sample: Ints | slice = slice(None)
    if n > _MOST_ROWS:
        sample = np.random.default_rng(0).permutation(n)[:_MOST_ROWS]
    members = groups[places, None][..., sample] == np.c_[: counts[places].max()]
    # The rows with no label keep a centre of their own, but are no group.
    sizes = (members & is_labelled[places, None][..., sample]).sum(axis=2)
    is_large = sizes >= min(p, GROUP_SIZE) + 3
    measures = cases.columns[places] * ~cases.is_discrete[places, :, None]
    found = separation(measures[..., sample].mT, members, is_large)
    if not found.is_clear.any():
        return
    clear = np.flatnonzero(found.is_clear)
    places = places[clear]
    groups = groups[places]
    is_fixed = are_constant_within(cases.columns[places], groups)
    residuals, explained = about_centers(cases.columns[places], groups)
    has_rest = np.flatnonzero(~is_fixed.all(axis=1))
    left = np.full(len(places), np.inf)
    is_kept = ~is_fixed[has_rest]
    left[has_rest] = cases.left_in(places[has_rest], residuals[has_rest], is_kept)
    price = _PRICE_IF_TESTED * is_fixed.any(axis=1)
    price += _PRICE_OF_STRENGTH * found.strength[clear]

    counts = np.count_nonzero(sizes[clear], axis=1)
    small = counts - is_large[clear].sum(axis=1)
    inputs = cases.stack.table.input_number[places].tolist()

    def explain(number: int, _: str) -> Explanation:
        finding = (
            f"the rows fall into groups by {quote(label)}, whose centres lie up to "
            f"{found.distance[clear[number]]:,.1f} deviations apart"
        )
        keys = cases.context.keys.get(inputs[number], ())
        fixed = cases.names(is_fixed[number])
        has_too_few = p - len(fixed) < cases.least_columns
        by = (*keys, label)
        within = (*cases.settings.within, label) if cases.settings.allows_within else ()
        advice = _advice(by, within, fixed, counts[number], small[number], has_too_few)
        if _leaves_rows_alone(cases, places[number], groups[number]):
            advice = _CROSSED
        blame = explained[number]
        marks = groups[number]
        return Explanation(ShapeCause.GROUPS, finding, advice, (label,), blame, marks)

    yield Attempt(places, left, price, explain)


def _leaves_rows_alone(cases: Cases, place: int, groups: Ints) -> bool:
    """Whether these groups cross those of --within so finely that no test is left."""
    if not cases.settings.within:
        return False
    _, p, n = cases.columns.shape
    crossings = np.unique(np.column_stack([cases.stack.groups[place], groups]), axis=0)
    return n - len(crossings) + 1 < cases.stack.method.min_rows(p)


def _may_explain(cases: Cases, places: Ints, groups: Ints) -> Mask:
    """Whether the groups differ where the departure lies, as far as that is known."""
    by_column = cases.departure.by_column(evened=not cases.asks_normal)
    blame = np.sum(by_column, axis=0)[places]
    differs = shares_between(cases.columns[places], groups) > _DIFFERS
    is_touched = (blame * differs).sum(axis=1) >= _BLAME_TOUCHED * blame.sum(axis=1)
    has_blend = cases.blend[places].any(axis=1)
    return differs.any(axis=1) & (is_touched | has_blend)


@lru_cache(maxsize=256)
def _advice(
    by: tuple[str, ...],
    within: tuple[str, ...],
    fixed: tuple[str, ...],
    count: int,
    small: int,
    has_too_few: bool,
) -> str:
    """How to test the groups. `fixed` are the columns with one value in each."""
    template = "test each of the {count} groups with {--by}"
    if small:
        template += ", though {small} too few rows"
    if within:
        template += ", or all about their own centres with {--within}"
    if others := [name for name in fixed if name not in by]:
        template += "; add {--exclude}"
    if has_too_few:
        template += " and" if others else "; add"
        template += " {--family normal}, as only one column is then left"
    too_small = counted(small, "has", "have")
    flags = {"by": by, "within": within, "exclude": others}
    return Message(template, count=count, small=too_small, **flags)
