"""Since when a change has stood, and the --since that would accept it."""

import re
from collections.abc import Iterator
from math import isnan
from typing import TypeAlias

import numpy as np

from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.time.periods import period_beginnings, period_label
from ellipcli.change.aspects import aspects_of
from ellipcli.change.aspects.base import Track
from ellipcli.change.findings.comparing import Compared, Found
from ellipcli.change.findings.reasons import telling
from ellipcli.change.profiles.log import Log
from ellipcli.change.references.past import Past
from ellipcli.common.arrays import Mask
from ellipcli.common.choices import Adjustment, AspectName, Period
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote

# Two changes are the same if they have the same aspect and column, and go the same way.
_Sign: TypeAlias = tuple[AspectName, str | None, bool]
# Each look back goes this many times as far as the one before.
_FURTHER_BACK = 8
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


def has_order(batches: BatchTable) -> Mask:
    """Which batches follow one another. Files with no times need not."""
    return batches.is_window | ~np.isnan(batches.recency)


def name_of(log: Log, place: int) -> str:
    """When a batch began, for a sentence."""
    batches = log.batches
    if log.period and not isnan(number := batches.period.number[place]):
        return period_label(int(number), log.period)
    return batches.first_time[place] or batches.label[place] or f"batch {place + 1}"


def start_of(log: Log, place: int) -> str | None:
    """When a batch began, as --since takes it. None if it has no date."""
    if log.period and not isnan(number := log.batches.period.number[place]):
        return start_of_period(int(number), log.period)
    time = log.batches.first_time[place] or ""
    return time.replace(" ", "T") if _DATE.match(time) else None


def start_of_period(number: int, period: Period) -> str:
    (beginning,) = period_beginnings(np.array([number]), period)
    return str(beginning.astype("M8[m]" if period is Period.HOUR else "M8[D]"))


def how_to_accept(since: str | None) -> Message:
    if since:
        return Message("if that is meant, accept it with {--since}", since=since)
    return Message("if that is meant, leave the batches before it out of the data")


def endings(past: Past, compared: Compared) -> dict[int, list[str]]:
    """For each rejected row, the last sentences of its reason."""
    starts = _starts(past, compared)
    return {
        row: list(_ending(past, changes, starts[row]))
        for row, changes in compared.rejecting.items()
    }


def _ending(past: Past, changes: list[Found], start: int) -> Iterator[str]:
    log = past.log
    first, *others = telling(changes)
    if start != first.case.place:
        what = "the first of these changes has stood" if others else "that has stood"
        if first.aspect.track is Track.DISTANCES:  # perhaps in other columns
            what = "there have been rows that do not fit"
        elif column := first.case.subject.column:
            what = f"the change in {quote(column)} has stood"
        at_start = ", where the data begin" if log.order.turns[start] == 0 else ""
        yield f"{what} since {name_of(log, start)}{at_start}"
    tracks = [(found.aspect.track, found.case.subject.place) for found in changes]
    if (since := past.kept_out_since(first.case.place, tracks)) is not None:
        yield how_to_accept(start_of(log, since))


def _starts(past: Past, compared: Compared) -> dict[int, int]:
    """For each rejected row, the batch since which its first change has stood.

    Earlier batches are judged for that purpose, as far back as the change goes.
    """
    log = past.log
    order = log.order
    signs = _signs_by_place(compared)
    leading = {row: telling(changes)[0] for row, changes in compared.rejecting.items()}
    starts = {row: found.case.place for row, found in leading.items()}
    can_be_judged = past.has_reference & has_order(log.batches)
    known: dict[tuple[int, _Sign], int] = {}

    def judged_before(place: int) -> list[int]:
        return [one for one in order.just_before(place) if can_be_judged[one]]

    open_rows = sorted(starts, key=lambda row: order.turns[starts[row]])
    count = 1
    while open_rows:
        waiting = []
        for row in open_rows:
            sign = _sign_of(leading[row])
            while before := judged_before(starts[row]):
                if not signs.keys() >= set(before):
                    waiting.append(row)
                    break
                if not (alike := [place for place in before if sign in signs[place]]):
                    break
                starts[row] = known.get((alike[0], sign), alike[0])
            known[leading[row].case.place, sign] = starts[row]
        if open_rows := waiting:
            ends = np.array([starts[row] for row in waiting])
            latest = order.finder(can_be_judged[:, None])(ends, count)
            earlier = np.setdiff1d(latest, [-1, *signs])
            # The shapes of earlier batches have not been tested.
            tracks = {leading[row].aspect.track for row in waiting} - {Track.PLAIN}
            if earlier.size:
                aspects = aspects_of(log, tracks)
                signs |= _signs_by_place(
                    Compared(past, earlier, aspects, Adjustment.NONE)
                )
            count *= _FURTHER_BACK
    return starts


def _signs_by_place(compared: Compared) -> dict[int, set[_Sign]]:
    return {
        place: set(map(_sign_of, compared.rejecting.get(row, ())))
        for row, place in enumerate(compared.places.tolist())
    }


def _sign_of(found: Found) -> _Sign:
    case = found.case
    return found.aspect.name, case.subject.column, case.value > case.usual[0]
