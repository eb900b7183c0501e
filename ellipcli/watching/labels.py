"""Decide which flags and texts are labels: columns with a few values that have
settled.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ellipcli.watching.census import Census
from ellipcli.watching.odd import most_odd

_MOST_LABELS = 30
# A text has settled if under this share of its rows have a value that only one batch
# had.
_MOST_UNSETTLED = 0.01
# A batch is odd if over this share of its own rows have such a value, while the other
# batches have settled.
_ODD_SHARE = 0.25


class Settled(NamedTuple):
    """A column's labels, commonest first, and the occasions that were set aside for
    having others.
    """

    labels: list[str]
    odd: set[float]


def settle(
    name: str, censuses: Sequence[Census], occasions: Sequence[float], *, is_flag: bool
) -> Settled | None:
    """A column's labels, or None if it is no label.

    Batches of one period are one *occasion*, since a text that names the day is the
    same in them all.
    """
    counts: dict[float, Counter[str]] = {occasion: Counter() for occasion in occasions}
    cells = Counter[float]()
    for census, occasion in zip(censuses, occasions, strict=True):
        counts[occasion].update(census.labels.get(name, {}))
        cells[occasion] += census.present.get(name, 0)
    odd: set[float] = set()
    if not is_flag:
        unsettled = _unsettled(counts, cells)
        suspects = [
            occasion
            for occasion in counts
            if unsettled[occasion] > _ODD_SHARE * cells[occasion]
        ]
        odd = set(suspects) if len(suspects) <= most_odd(len(counts)) else set()
        kept = [occasion for occasion in counts if occasion not in odd]
        cells_kept = sum(cells[occasion] for occasion in kept)
        unsettled_kept = sum(unsettled[occasion] for occasion in kept)
        if unsettled_kept >= _MOST_UNSETTLED * cells_kept:
            return None
    total = Counter[str]()
    for occasion in counts.keys() - odd:
        total.update(counts[occasion])
    labels = sorted(total, key=lambda label: (-total[label], label))
    return Settled(labels, odd) if 0 < len(labels) <= _MOST_LABELS else None


def _unsettled(
    counts: dict[float, Counter[str]], cells: Counter[float]
) -> dict[float, int]:
    """For each occasion, its cells whose value no other had.

    If there is but one: those that no other cell has.
    """
    seen = Counter(label for of_occasion in counts.values() for label in of_occasion)
    if len(counts) == 1:
        (seen,) = counts.values()
    return {
        occasion: cells[occasion]
        - sum(count for label, count in of_occasion.items() if seen[label] > 1)
        for occasion, of_occasion in counts.items()
    }
