"""The warning about a pile: one value that fills much of a column."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ellipcli.common.messages import Cause, Message, Suspects
from ellipcli.common.phrases import listing, quote
from ellipcli.shape.settings import ShapeSettings
from ellipcli.stats.engine.margins import Margins

# What programs write for a gap: 0, -1, a run of nines or of eights, and the ends of the
# types of whole numbers.
_LIKELY_CODE = re.compile(
    r"0|-1|-9|-?9{2,}(\.9+)?|-?9\.9{2,}|-?8{3,}|255|32767|-32768|65535|2147483647|-2147483648"
)
_MOST_PILES_SHOWN = 3


class Pile(NamedTuple):
    column: str
    value: float
    rows: int

    @property
    def text(self) -> str:
        return f"{self.value:z.10g}"


def pile_warnings(
    margins: Margins, columns: Sequence[str], settings: ShapeSettings
) -> dict[int, str]:
    """One value that stands far more often than those beside it.

    It may be a filler, a floor or a cap.
    """
    piles_of: dict[int, list[Pile]] = {}
    fields = (values.tolist() for values in margins.piles)
    for batch, column, value, rows in zip(*fields, strict=True):
        piles_of.setdefault(batch, []).append(Pile(columns[column], value, rows))
    return {
        batch: _pile_warning(found, margins.n, len(columns), settings)
        for batch, found in piles_of.items()
    }


def _pile_warning(found: list[Pile], n: int, p: int, settings: ShapeSettings) -> str:
    """The warning about one batch's piles, of which the largest is first."""
    largest = found[0]
    suspects = Suspects(piles=[(pile.column, pile.value) for pile in found])
    if settings.takes_changes and largest.value == 0:
        template = (
            "{names} did not move in up to {rows:,} of {n:,} steps, which alone can "
            "cause a rejection; if such values were carried forward, as over a "
            "weekend, remove those rows from the data"
        )
        names = listing([pile.column for pile in found if pile.value == 0])
        rows = largest.rows
        return Message(template, Cause.PILE, suspects, names=names, rows=rows, n=n)
    shown = ", ".join(
        f"{pile.text} stands {pile.rows:,} times in {quote(pile.column)}"
        for pile in found[:_MOST_PILES_SHOWN]
    )
    if len(found) > _MOST_PILES_SHOWN:
        shown += f", and {len(found) - _MOST_PILES_SHOWN:,} more"
    # Many piles are a column's usual values. And --na-values names values as they are
    # before any transform.
    in_column = sum(pile.column == largest.column for pile in found)
    is_filler = in_column <= 2 and not settings.transform
    if is_filler and _LIKELY_CODE.fullmatch(largest.text):
        advice = "if {value} stands for a gap, pass {--na-values}"
        cure = Message(advice, value=largest.text, na_values=largest.text)
    elif p == 1:
        cure = Message("look at how those rows were recorded")
    else:
        advice = "to test the other columns, use {--exclude}"
        cure = Message(advice, exclude=[largest.column])
    template = (
        "a pile of one value, which alone can cause a rejection: {shown} (of {n:,} "
        "rows); {cure}"
    )
    return Message(template, Cause.PILE, suspects, shown=shown, n=n, cure=cure)
