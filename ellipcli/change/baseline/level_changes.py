"""Find a gross change that stands in data which are to be accepted.

A baseline would take both levels as usual, and so see neither.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ellipcli.batching.time.periods import weekdays_of
from ellipcli.change.aspects.base import Track
from ellipcli.change.calendar.rhythm import SLOTS
from ellipcli.change.findings.since import has_order, name_of, start_of
from ellipcli.change.profiles.log import Log
from ellipcli.change.references.history import Gate
from ellipcli.change.references.summaries import LEAST_BATCHES, most_odd
from ellipcli.common.arrays import Mask
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote
from ellipcli.errors import InputError

_HISTORY = 14
# A change stands once it has lasted so many batches, or so many up to the last one.
_LEAST_STEP = 4
_LEAST_STEP_AT_END = 3
# Windows are short, and readings wander from one to the next. So it takes more of them.
_LEAST_STEP_OF_WINDOWS = 5
_SATURDAY = 5
# The rows of a step would lie far out by any scatter, so distances add nothing.
_TRACKS = [track for track in Track if track is not Track.DISTANCES]


class _Step(NamedTuple):
    """The time and the place of the later part's first batch, and what changed."""

    time: float
    place: int
    what: str


def refuse_step(log: Log, is_kept: Mask) -> None:
    """Raise InputError if the kept batches have a step. It names the latest."""
    if (log.order.turns[is_kept & has_order(log.batches)] < LEAST_BATCHES).all():
        return
    steps = [*_steps(log, is_kept, False), *_steps(log, is_kept, True)]
    if not steps:
        return
    _, place, what = max(steps)
    cure = Message("accept only the batches from there on")
    if since := start_of(log, place):
        cure = Message("accept only the later part, with {--since}", since=since)
    template = (
        "{what} changed grossly at {when}, and a baseline would take both states as "
        "usual; {cure}"
    )
    raise InputError(Message(template, what=what, when=name_of(log, place), cure=cure))


def _steps(log: Log, is_kept: Mask, backward: bool) -> Iterator[_Step]:
    """The steps that show when the batches are judged in one direction."""
    order = log.order.backward() if backward else log.order
    gate = Gate(log, order, is_kept & log.has_values, _HISTORY, LEAST_BATCHES)
    batches = np.bincount(order.series, is_kept)[order.series].astype(int)[:, None]
    is_last = (order.backward().turns == 0)[:, None]
    for track in _TRACKS:
        is_out = gate.kept_out(track) & is_kept[:, None]
        lengths = order.run_lengths(is_out)
        if log.settings.batch_size:
            lengths[lengths < _LEAST_STEP_OF_WINDOWS] = 0
        # Fewer are set aside as odd, unless they are how the data now are.
        are_many = lengths > most_odd(batches)
        is_long = (lengths >= _LEAST_STEP) & are_many
        at_end = (lengths >= _LEAST_STEP_AT_END) & (~backward | are_many)
        breaks_cycle = _breaks_cycle(log, gate, is_out)
        is_end_of_run = order.backward().run_lengths(is_out) == 1
        ends_step = is_end_of_run & (is_long | (is_last & at_end))
        for place, column in np.argwhere(ends_step).tolist():
            steps_back = range(lengths[place, column])
            run = [order.back_from(place, back) for back in steps_back]
            if not breaks_cycle[run, column].any():
                continue
            if backward:
                first = order.back_from(run[-1], 1)
            else:
                first = run[-1] if is_last[place] else order.back_from(place, -1)
            what = f"the {track.value}"
            if track.is_per_column:
                what = quote(log.columns[column])
            yield _Step(log.times[first], first, what)


def _breaks_cycle(log: Log, gate: Gate, is_out: Mask) -> Mask:
    """The batches whose change is not merely that of a weekend or of a time of day."""
    if log.period not in SLOTS:
        return is_out
    assert log.period
    numbers = np.nan_to_num(log.batches.period.number).astype(int)
    weekdays = weekdays_of(numbers, log.period)
    has_usual_like = (gate.like >= 0)[:, None] & ~is_out[gate.like]
    return has_usual_like & (weekdays < _SATURDAY)[:, None]
