"""Since when a change has stood: the first of the batches in a row that were rejected
for it.
"""

from collections.abc import Iterable, Sequence
from math import isnan
from typing import TypeAlias

import numpy as np

from ellipcli.common.phrases import quote
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.preparing.time.periods import period_label
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.findings import Finding
from ellipcli.results.report import InputSummary
from ellipcli.results.result import Change
from ellipcli.watching.order import BatchOrder
from ellipcli.watching.reasons import telling_changes

# Two changes are the same if they have the same aspect and column, and go the same way.
_Sign: TypeAlias = tuple[str, str | None, bool]


class Streaks:
    """Follows changes from batch to batch.

    All places are those in the roster, which has every batch of the run.
    """

    def __init__(self, roster: BatchTable, order: BatchOrder) -> None:
        self._roster, self._order = roster, order
        self._signs: dict[int, set[_Sign]] = {}
        # For each batch that was judged and each of its changes: the place at which
        # that began.
        self._starts: dict[tuple[int, _Sign], int] = {}

    def add(self, places: Iterable[int], findings: Iterable[Finding]) -> None:
        for place, finding in zip(places, findings, strict=True):
            self._signs[place] = set(map(_sign_of, finding.changes))
        for place in sorted(self._signs, key=self._order.turns.item):
            for sign in self._signs[place]:
                earlier = [
                    other
                    for other in self._just_before(place)
                    if sign in self._signs.get(other, ())
                ]
                if earlier:
                    self._starts[place, sign] = self._starts[earlier[0], sign]
                else:
                    self._starts[place, sign] = place

    def open_starts(
        self, places: Sequence[int], findings: Sequence[Finding]
    ) -> set[int]:
        """Where these batches' changes began as far as is known, if the batch before
        that has not been judged.
        """
        starts = {
            self._start(place, finding)
            for place, finding in zip(places, findings, strict=True)
            if finding.changes
        }
        befores = {start: self._just_before(start) for start in starts}
        return {
            start
            for start, before in befores.items()
            if before and self._signs.keys().isdisjoint(before)
        }

    def dated(
        self,
        place: int,
        finding: Finding,
        inputs: Sequence[InputSummary],
        options: Options,
    ) -> Finding:
        """The finding, with a reason that says since when its first change has stood,
        if that began in an earlier batch.
        """
        if not finding.changes or (start := self._start(place, finding)) == place:
            return finding
        roster = self._roster
        if options.every and not isnan(number := roster.period.number[start]):
            when = period_label(int(number), options.every)
        else:
            when = (
                roster.first_time[start]
                or roster.label[start]
                or inputs[roster.input_number[start]].source
            )
        at_start = ", where the data begin" if self._order.turns[start] == 0 else ""
        return finding._replace(
            reason=(
                f"{finding.reason}; {_what_has_stood(finding)} since {when}{at_start}"
            )
        )

    def _start(self, place: int, finding: Finding) -> int:
        return self._starts[place, _sign_of(_leading(finding))]

    def _just_before(self, place: int) -> list[int]:
        """The batches that come just before this one.

        There are none for a file with no times, which need follow no other.
        """
        has_order = self._roster.is_window[place] or not np.isnan(
            self._roster.recency[place]
        )
        return self._order.before(place, 1).tolist() if has_order else []


def _leading(finding: Finding) -> Change:
    return (telling_changes(finding.changes) or finding.changes)[0]


def _what_has_stood(finding: Finding) -> str:
    change = _leading(finding)
    if change.aspect == AspectName.DISTANCE:  # other columns may have carried it before
        return "there have been rows that do not fit"
    if change.column:
        return f"the change in {quote(change.column)} has stood"
    if telling_changes(finding.changes)[1:]:
        return "the first of these changes has stood"
    return "that has stood"


def _sign_of(change: Change) -> _Sign:
    """What tells a change from others.

    A distance has no column here, as two that do not fit take turns at being named.
    """
    column = None if change.aspect == AspectName.DISTANCE else change.column
    return change.aspect, column, change.value > change.accepted
