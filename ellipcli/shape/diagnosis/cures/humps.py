"""The cause `humps`: cut the rows at the valleys, and centre each piece."""

from collections.abc import Iterator
from functools import lru_cache
from math import log10

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.choices import ShapeCause
from ellipcli.common.phrases import in_a_row, listing, quote
from ellipcli.shape.diagnosis.cases import MOST_NAMED, Attempt, Cases, Explanation
from ellipcli.stats.engine.groups import about_centers, numbered
from ellipcli.stats.engine.valleys import find_valleys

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


def cut_at_valleys(cases: Cases, is_open: Mask) -> Iterator[Attempt]:
    """Try it where a column, or a blend of them, has a valley."""
    has_humps = cases.valleys.depth > 0
    places = np.flatnonzero(is_open & (has_humps | (cases.blend != 0)).any(axis=1))
    if not places.size:
        return
    columns = cases.columns[places]
    has_humps = has_humps[places]
    groups = _pieces(columns, cases.valleys.depth[places], cases.blend[places])
    residuals, explained = about_centers(columns, groups)
    is_apart = explained >= _NAMED_SHARE * explained.max(axis=1, keepdims=True)
    is_named = is_apart | has_humps
    is_only_apart = is_apart & ~has_humps

    def explain(number: int, _: str) -> Explanation:
        place = places[number]
        flags = is_named[number]
        if not has_humps[number].any():
            where = _describe_blend(cases, place, flags, groups[number])
        else:
            humped = np.flatnonzero(has_humps[number]).tolist()
            where = describe_humps(cases, place, humped)
            if others := cases.names(is_only_apart[number]):
                where += f"; the groups differ in {listing(others, MOST_NAMED)} too"
        finding = f"the rows fall into separate groups: {where}"
        names = cases.names(flags)
        return Explanation(
            ShapeCause.HUMPS, finding, ADVICE, names, explained[number], groups[number]
        )

    yield Attempt(places, cases.left_in(places, residuals), _PRICE, explain)


def _pieces(columns: Floats, depths: Floats, blend: Floats) -> Ints:
    """Each row's piece, once any blend and the columns with deepest valleys are cut."""
    depths = np.column_stack([depths, np.where(blend.any(axis=1), np.inf, 0)])
    count = min(_MOST_LINES, np.count_nonzero(depths, axis=1).max())
    deepest = np.arange(len(depths))[:, None], np.argsort(-depths, axis=1)[:, :count]
    lines = np.concatenate([columns, blend[:, None] @ columns], axis=1)[deepest]
    pieces = find_valleys(np.sort(lines, axis=2)).pieces(lines)
    pieces *= depths[deepest][:, :, None] > 0
    return numbered((pieces * 100 ** np.c_[:count]).sum(axis=1))


def describe_humps(cases: Cases, place: int, columns: list[int]) -> str:
    """Words for the humps in some columns of one batch, and where those lie."""
    names = [cases.stack.columns[column] for column in columns]
    clauses = []
    for column in columns[:_MOST_DESCRIBED]:
        ranks = cases.valleys.middles[place, column].tolist()
        values = cases.ordered[place, column]
        middles = [values.item(rank) for rank in ranks if rank >= 0]
        name = quote(cases.stack.columns[column])
        count = _COUNTS.get(len(middles), "several")
        clauses.append(f"{name} has {count} humps, near {_numbers(middles)}")
    if others := names[_MOST_DESCRIBED:]:
        verb = "do" if others[1:] else "does"
        clauses.append(f"so {verb} {listing(others, MOST_NAMED)}")
    return "; ".join(clauses)


def _describe_blend(cases: Cases, place: int, flags: Mask, groups: Ints) -> str:
    """Words for humps that no column has alone, with their places in the first one."""
    names = cases.names(flags)
    values = cases.stack.rows[place, :, flags.argmax()]
    subject = f"a blend of {listing(names, MOST_NAMED)}"
    if len(names) == 1:
        subject = f"{listing(names)}, given the other columns,"
    pieces = (np.sort(values[groups == group]) for group in range(groups.max() + 1))
    middles = sorted(piece.item(len(piece) // 2) for piece in pieces)
    count = _COUNTS.get(len(middles), "several")
    places = _numbers(middles)
    return f"{subject} has {count} humps, at which {quote(names[0])} is near {places}"


def _numbers(values: list[float]) -> str:
    """Sorted values in words, with just enough digits to tell them well apart."""
    size = max(map(abs, values))
    half_range = values[-1] / 2 - values[0] / 2
    digits = max(2, round(log10(size / half_range) + 1.7)) if half_range else 2
    return _spelled_out(*[f"{value:.{digits}g}" for value in values])


@lru_cache(maxsize=1024)
def _spelled_out(*numbers: str) -> str:
    return in_a_row([f"{float(number):z,.15g}" for number in numbers])
