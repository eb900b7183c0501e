"""The cause `groups`: take each row about the centre of its label's group."""

from collections.abc import Iterator

import numpy as np

from ellipcli.analysis.diagnosis.cases import Cases, Explanation, Trial
from ellipcli.common.arrays import Ints, Mask
from ellipcli.common.constants import GROUP_SIZE
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted, quote
from ellipcli.engine.groups import about_centers, are_constant_within, numbered
from ellipcli.engine.separation import separation
from ellipcli.options.choices import ShapeCause

_MOST_GROUPS = 20
# More rows than this would say little more of how far apart the groups lie.
_MOST_ROWS = 5_000
# Of labels that cure alike, the better name is one that is no tested column, and then
# the one that separates the rows best.
_PRICE_IF_TESTED, _PRICE_OF_STRENGTH = 0.01, -0.05


def center_groups(cases: Cases, is_open: Mask) -> Iterator[Trial]:
    """Try each label, and each column of codes, whose groups lie clearly apart."""
    stack = cases.stack
    # A baseline fixes how the rows are batched, and the series of long format are no
    # columns to batch by.
    if cases.run.plan.options.uses_baseline or cases.run.plan.options.names_from:
        return
    for label, codes in stack.labels.items():
        yield from _try_label(cases, is_open, label, numbered(codes), codes > 0)
    for column in np.flatnonzero(cases.is_discrete.any(axis=0)).tolist():
        is_due = is_open & cases.is_discrete[:, column]
        groups = numbered(stack.rows[:, :, column])
        yield from _try_label(cases, is_due, stack.columns[column], groups, groups >= 0)


def _try_label(
    cases: Cases, is_open: Mask, label: str, groups: Ints, is_labelled: Mask
) -> Iterator[Trial]:
    _, p, n = cases.columns.shape
    counts = groups.max(axis=1) + 1
    # Codes among the tested columns are no measure of distance.
    has_measures = ~cases.is_discrete.all(axis=1)
    is_due = is_open & has_measures & (counts > 1) & (counts <= _MOST_GROUPS)
    if not (places := np.flatnonzero(is_due)).size:
        return
    sample = np.sort(np.random.default_rng(0).permutation(n)[:_MOST_ROWS])
    members = groups[places, None][..., sample] == np.c_[: counts[places].max()]
    # The rows with no label keep a centre of their own, but are no group.
    sizes = (members & is_labelled[places, None][..., sample]).sum(axis=2)
    is_large = sizes >= min(p, GROUP_SIZE) + 3
    measures = cases.columns[places] * ~cases.is_discrete[places, :, None]
    found = separation(measures[..., sample].mT, members, is_large)
    if not found.is_clear.any():
        return
    clear = np.flatnonzero(found.is_clear)
    places, groups = places[clear], groups[places[clear]]
    is_fixed = are_constant_within(cases.columns[places], groups)
    residuals, explained = about_centers(cases.columns[places], groups)
    has_rest, left = np.flatnonzero(~is_fixed.all(axis=1)), np.full(len(places), np.inf)
    left[has_rest] = cases.left_in(
        places[has_rest], residuals[has_rest], ~is_fixed[has_rest]
    )
    price = _PRICE_IF_TESTED * is_fixed.any(axis=1)
    price += _PRICE_OF_STRENGTH * found.strength[clear]

    def explain(number: int, _: str) -> Explanation:
        finding = (
            f"the rows fall into groups by {quote(label)}, whose centres lie up to "
            f"{found.distance[clear[number]]:,.1f} deviations apart"
        )
        count = int(np.count_nonzero(sizes[clear[number]]))
        small = count - is_large[clear[number]].sum()
        fixed = cases.names(is_fixed[number])
        advice = _advice(cases, places[number], label, fixed, count, small)
        return Explanation(
            ShapeCause.GROUPS,
            finding,
            advice,
            (label,),
            explained[number],
            groups[number],
        )

    yield Trial(places, left, price, explain)


def _advice(
    cases: Cases, place: int, label: str, fixed: tuple[str, ...], count: int, small: int
) -> str:
    """How to test the groups. `fixed` are the columns with one value in each."""
    template = "test each of the {count} groups with {--by}"
    if others := [name for name in fixed if name != label]:
        template += " and {--exclude}"
    if len(cases.stack.columns) - len(fixed) < cases.least_columns:
        template += " and {--family normal}, as only one column is then left"
    if small:
        template += ", though {small} too few rows"
    keys = cases.run.keys.get(cases.stack.table.input_number[place], ())
    return Message(
        template,
        count=count,
        small=counted(small, "has", "have"),
        by=[*keys, label],
        exclude=others,
    )
