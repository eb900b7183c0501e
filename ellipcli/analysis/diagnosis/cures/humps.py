"""The cause `humps`: cut the rows at the valleys, and centre each piece."""

from collections.abc import Iterator
from math import floor, log10

import numpy as np

from ellipcli.analysis.diagnosis.cases import Cases, Explanation, Trial
from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.phrases import in_a_row, listing, quote
from ellipcli.engine.groups import about_centers, numbered
from ellipcli.engine.valleys import find_valleys
from ellipcli.options.choices import ShapeCause

_PRICE = 0.1
# The rows are cut along so many lines, of those with the deepest valleys.
_MOST_LINES = 3
# A column without humps of its own is named if the cut explains this share as much of
# it as of the best one.
_NAMED_SHARE = 0.5
_COUNTS = {2: "two", 3: "three", 4: "four"}
_MOST_DESCRIBED = 3
ADVICE = (
    "look for a label that tells these kinds of rows apart, and test each by itself"
)


def cut_at_valleys(cases: Cases, is_open: Mask) -> Iterator[Trial]:
    has_humps = cases.valleys.depth > 0
    places = np.flatnonzero(is_open & (has_humps | (cases.blend != 0)).any(axis=1))
    if not places.size:
        return
    columns, has_humps = cases.columns[places], has_humps[places]
    groups = _pieces(columns, cases.valleys.depth[places], cases.blend[places])
    residuals, explained = about_centers(columns, groups)
    is_apart = explained >= _NAMED_SHARE * explained.max(axis=1, keepdims=True)
    is_named, is_only_apart = is_apart | has_humps, is_apart & ~has_humps

    def explain(number: int, _: str) -> Explanation:
        place, flags = places[number], is_named[number]
        if not has_humps[number].any():
            where = _describe_blend(cases, place, flags, groups[number])
        else:
            where = describe_humps(cases, place, has_humps[number])
            if others := cases.names(is_only_apart[number]):
                where += f"; the groups differ in {listing(others, most=8)} too"
        finding, names = (
            f"the rows fall into separate groups: {where}",
            cases.names(flags),
        )
        return Explanation(
            ShapeCause.HUMPS, finding, ADVICE, names, explained[number], groups[number]
        )

    yield Trial(places, cases.left_in(places, residuals), _PRICE, explain)


def _pieces(columns: Floats, depths: Floats, blend: Floats) -> Ints:
    """Each row's piece, once any blend and the columns with deepest valleys are cut."""
    depths = np.column_stack([depths, np.where(blend.any(axis=1), np.inf, 0)])
    count = min(_MOST_LINES, np.count_nonzero(depths, axis=1).max())
    deepest = np.arange(len(depths))[:, None], np.argsort(-depths, axis=1)[:, :count]
    lines = np.concatenate([columns, blend[:, None] @ columns], axis=1)[deepest]
    pieces = find_valleys(np.sort(lines, axis=2)).pieces(lines)
    pieces *= depths[deepest][:, :, None] > 0
    return numbered((pieces * 100 ** np.c_[:count]).sum(axis=1))


def describe_humps(cases: Cases, place: int, flags: Mask) -> str:
    """Words for the humps in some columns of one batch, and where those lie."""
    names, clauses = cases.names(flags), []
    for column, name in zip(
        np.flatnonzero(flags)[:_MOST_DESCRIBED], names, strict=False
    ):
        ranks = cases.valleys.middles[place, column]
        middles = _numbers(
            cases.margins.ordered[place, column, ranks[ranks >= 0]].tolist()
        )
        count = _COUNTS.get(len(middles), "several")
        clauses.append(f"{quote(name)} has {count} humps, near {in_a_row(middles)}")
    if others := names[_MOST_DESCRIBED:]:
        clauses.append(f"so {'do' if others[1:] else 'does'} {listing(others)}")
    return "; ".join(clauses)


def _describe_blend(cases: Cases, place: int, flags: Mask, groups: Ints) -> str:
    rows: Floats = cases.stack.rows[place][:, flags]
    names, count = cases.names(flags), groups.max() + 1
    what = f"a blend of {listing(names)}"
    if len(names) == 1:
        what = f"{listing(names)}, given the other columns,"
    text = f"{what} has {_COUNTS.get(count, 'several')} humps"
    middles = [np.median(rows[groups == group, 0]) for group in range(count)]
    return f"{text}, at which {quote(names[0])} is near {in_a_row(_numbers(sorted(middles)))}"


def _numbers(values: list[float]) -> list[str]:
    """Sorted values, with just enough digits to tell them well apart."""
    size, width = max(map(abs, values)), values[-1] / 2 - values[0] / 2
    digits = 2 + floor(log10(size / width / 2) + 0.5) if width else 2
    return [f"{float(f'{value:.{max(digits, 2)}g}'):z,.15g}" for value in values]
