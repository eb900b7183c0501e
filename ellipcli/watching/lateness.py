"""The facts and warnings about time: periods that are absent, stale or replayed, and
rows that were never judged.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ellipcli.common.arrays import places_by_value
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted, listing, quote
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.options.watching import seconds_in
from ellipcli.preparing.cutting.runs import label_of, label_within
from ellipcli.preparing.time.periods import span_label
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.findings import Finding, give_verdicts
from ellipcli.results.report import InputSummary
from ellipcli.results.result import Change, Comparison
from ellipcli.watching.describing import what_was_accepted
from ellipcli.watching.facts import fact
from ellipcli.watching.schedule import Gap, Schedule

_HOUR, _DAY = 3_600, 86_400
_MOST_NAMED = 3


def replays(batches: BatchTable, schedule: Schedule) -> Iterator[tuple[int, Change]]:
    """The periods that have the very values of the one before, by their places.

    The value of such a change is 1.
    """
    change = fact(
        AspectName.REPEATS,
        None,
        0,
        1,
        "the data were replayed: their values are exactly those of the period before",
    )
    for place in np.flatnonzero(
        np.isin(batches.id, schedule.roster.id[schedule.is_replay])
    ).tolist():
        yield place, change


def staleness(
    batches: BatchTable, inputs: Sequence[InputSummary], options: Options
) -> Iterator[tuple[int, Change]]:
    """If the data are older than --max-age: that fact, by the id of each key's latest
    batch.

    Its value is the age in hours.
    """
    age = min(summary.ages.newest for summary in inputs)
    if not options.max_age or not seconds_in(options.max_age) < age < np.inf:
        return
    words = (
        f"the data are stale: the newest row is over {_as_age(age)} old, and the "
        f"limit is {options.max_age}"
    )
    change = fact(
        AspectName.ROWS, None, seconds_in(options.max_age) / _HOUR, age / _HOUR, words
    )
    recency = np.where(
        batches.period.is_future, -np.inf, np.nan_to_num(batches.recency, nan=-np.inf)
    )
    for places in places_by_value(batches.key).values():
        newest = places[recency[places] == recency[places].max()]
        yield from ((batch_id, change) for batch_id in batches.id[newest].tolist())


def _as_age(seconds: float) -> str:
    """In the largest unit of which it has three."""
    for unit, length in (("day", _DAY), ("hour", _HOUR), ("minute", 60)):
        if seconds >= 3 * length:
            return counted(int(seconds // length), unit)
    return counted(int(seconds), "second")


def absent_batches(schedule: Schedule, options: Options) -> BatchTable:
    """A rejected batch with no rows for each gap that is a fact.

    It has the id of the batch before it, if any.
    """
    roster = schedule.roster
    gaps = [gap for gap in schedule.gaps if _rejects(gap, options)]
    neighbours, keys, findings = [], [], []
    for gap in gaps:
        own = schedule.places_of(gap.key)
        before = own[roster.period.number[own] < gap.first]
        if before.size:
            neighbours.append(before[roster.period.number[before].argmax()])
        else:
            neighbours.append(own[0] if own.size else -1)
        keys.append(() if gap.key is None else schedule.key_of(gap.key))
        change = fact(AspectName.ROWS, None, gap.usual_rows, 0, _describe(gap, options))
        findings.append(
            Finding(
                True,
                True,
                change.description,
                (),
                Comparison(0.0, 0.0, None, None, ()),
                (change,),
            )
        )
    labels = objects(
        label_within(label_of(key), _span(gap, options))
        for gap, key in zip(gaps, keys, strict=True)
    )
    beside = roster.take(np.array(neighbours, dtype=int))
    absent = replace(
        BatchTable.blank(len(gaps)),
        id=beside.id,
        method=beside.method,
        label=labels,
        key=objects(keys),
    )
    firsts, lasts = (
        np.array([(gap.first, gap.last) for gap in gaps], dtype=float).reshape(-1, 2).T
    )
    absent = replace(
        absent, period=replace(absent.period, number=firsts), recency=lasts
    )
    return give_verdicts(absent, findings)


def _rejects(gap: Gap, options: Options) -> bool:
    return gap.is_fact and AspectName.ROWS in options.watch


def _span(gap: Gap, options: Options) -> str:
    assert options.every
    return span_label(gap.first, gap.last, options.every)


def _describe(gap: Gap, options: Options) -> str:
    periods = counted(gap.periods, str(options.every))
    if gap.key is None:
        return (
            f"no rows came for {periods}, and {what_was_accepted(options)} had no "
            "such gap"
        )
    if gap.is_stop:
        return (
            f"{quote(gap.key)} has stopped: it has no rows for {periods}, though "
            "other keys have"
        )
    return (
        f"no rows of {quote(gap.key)} came for {periods}, and it had no such gap in "
        f"{what_was_accepted(options)}"
    )


def notes_on_time(schedule: Schedule) -> Iterator[str]:
    waiting = schedule.roster.label[schedule.is_waiting].tolist()
    if waiting and not schedule.are_all_waiting:
        if len(waiting) == 1:
            subject = "is not over, and waits until it has"
        else:
            subject = "are not over, and wait until they have"
        yield (
            f"{listing(waiting, most=_MOST_NAMED)} {subject} two thirds of the usual "
            "rows"
        )


def warnings_on_time(
    batches: BatchTable,
    schedule: Schedule,
    inputs: Sequence[InputSummary],
    options: Options,
) -> Iterator[str]:
    """Warnings of gaps that do not reject, and of rows that nothing has judged.

    `batches` are those that are judged.
    """
    if gaps := [gap for gap in schedule.gaps if not _rejects(gap, options)]:
        spans = listing(
            [label_within(gap.key, _span(gap, options)) for gap in gaps],
            most=_MOST_NAMED,
        )
        if any(gap.is_fact for gap in gaps):
            why = "`rows` is not watched"
        else:
            why = f"{what_was_accepted(options)} do not rule out gaps"
        yield f"no rows came for {spans}; that is no rejection, as {why}"
    left_over = sum(summary.rows_left_over for summary in inputs)
    # Windows that stand apart leave rows out on purpose.
    if left_over and options.batch_size and (options.step or 0) <= options.batch_size:
        yield (
            f"{counted(left_over, 'row lies', 'rows lie')} after the last whole "
            "window, and nothing has judged them"
        )
    judged = set(batches.input_number.tolist())
    spans_judged = {inputs[number].ages for number in judged}
    unjudged = [
        summary.source
        for number, summary in enumerate(inputs)
        if number not in judged
        and any(
            summary.ages.newest <= ages.oldest and ages.newest <= summary.ages.oldest
            for ages in spans_judged
        )
    ]
    if unjudged and options.last:
        template = (
            "nothing in {files} was judged, though its times overlap those of a file "
            "that was; if it is another source, check it in a run of its own"
        )
        # Not by `listing`, which would cut a long path short before its file's name.
        files = ", ".join(unjudged[:_MOST_NAMED])
        if len(unjudged) > _MOST_NAMED:
            files += ", and more"
        yield Message(template, files=files)
