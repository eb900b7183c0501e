"""What is reported of periods that never came, and of rows that nothing has judged."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ellipcli.batching.cutting.runs import label_of, label_within
from ellipcli.batching.input_summary import InputSummary
from ellipcli.batching.time.periods import span_label
from ellipcli.change.calendar.ages import fact_of_rows
from ellipcli.change.calendar.schedule import Gap, Schedule
from ellipcli.change.findings.since import how_to_accept, start_of_period
from ellipcli.change.settings import ChangeSettings
from ellipcli.change.words import what_was_accepted
from ellipcli.common.choices import AspectName
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Message, join_messages
from ellipcli.common.phrases import counted, listing, quote
from ellipcli.reports.findings import Finding, give_verdicts
from ellipcli.reports.result import Change, Comparison
from ellipcli.reports.result_table import VerdictTable

_MOST_NAMED = 3


def rejection_for(fact: Change, *endings: str) -> Finding:
    """The finding for a batch that has this fact, and was compared in nothing."""
    reason = join_messages("; ", [fact.description, *endings])
    comparison = Comparison(0.0, 0.0, None, None, ())
    return Finding(True, True, reason, (), comparison, (fact,))


def absent_batches(schedule: Schedule) -> VerdictTable:
    """A rejected batch with no rows for each gap that is a fact.

    It has the id of the batch before it, if any.
    """
    batches = schedule.log.batches
    settings = schedule.log.settings
    gaps = [gap for gap in schedule.gaps if _rejects(gap, settings)]
    neighbours = []
    keys = []
    labels = []
    findings = []
    for gap in gaps:
        own = schedule.places_of(gap.key)
        before = own[batches.period.number[own] < gap.first]
        if before.size:
            neighbours.append(before[batches.period.number[before].argmax()])
        else:
            neighbours.append(own[0] if own.size else -1)
        keys.append(() if gap.key is None else schedule.past.values_of(gap.key))
        labels.append(label_within(label_of(keys[-1]), _span(gap, settings)))
        endings = []
        if gap.is_stop and settings.history and settings.every:
            endings.append(how_to_accept(start_of_period(gap.first, settings.every)))
        fact = fact_of_rows(gap.usual_rows, 0, _describe(gap, settings))
        findings.append(rejection_for(fact, *endings))
    beside = batches.take(np.array(neighbours, dtype=int))
    absent = VerdictTable.blank(len(gaps))
    firsts = np.array([gap.first for gap in gaps], float)
    absent = replace(
        absent,
        id=beside.id,
        method=beside.method,
        label=objects(labels),
        key=objects(keys),
        period=replace(absent.period, number=firsts),
        recency=np.array([gap.last for gap in gaps], float),
    )
    return give_verdicts(absent, findings)


def _rejects(gap: Gap, settings: ChangeSettings) -> bool:
    return gap.is_fact and AspectName.ROWS in settings.watch


def _span(gap: Gap, settings: ChangeSettings) -> str:
    assert settings.every
    return span_label(gap.first, gap.last, settings.every)


def _describe(gap: Gap, settings: ChangeSettings) -> str:
    periods = counted(gap.periods, str(settings.every))
    if gap.key is None:
        return f"no rows came for {periods}, and such a gap is not usual"
    if gap.is_stop:
        return (
            f"{quote(gap.key)} has stopped: it has no rows for {periods}, though other "
            "keys have"
        )
    return (
        f"no rows of {quote(gap.key)} came for {periods}, and such a gap is not usual "
        "for it"
    )


def warnings_on_time(
    schedule: Schedule, inputs: Sequence[InputSummary]
) -> Iterator[str]:
    """Warnings of gaps that do not reject, and of rows that nothing has judged."""
    settings = schedule.log.settings
    if gaps := [gap for gap in schedule.gaps if not _rejects(gap, settings)]:
        labels = [label_within(gap.key, _span(gap, settings)) for gap in gaps]
        spans = listing(labels, _MOST_NAMED)
        why = f"{what_was_accepted(settings)} do not rule out gaps"
        if any(gap.is_fact for gap in gaps):
            why = "`rows` is not watched"
        yield f"no rows came for {spans}; that is no rejection, as {why}"
    left_over = sum(summary.rows_left_over for summary in inputs)
    # Windows that stand apart leave rows out on purpose.
    if (
        left_over
        and settings.batch_size
        and (settings.step or 0) <= settings.batch_size
    ):
        yield (
            f"{counted(left_over, 'row lies', 'rows lie')} after the last whole "
            "window, and nothing has judged them"
        )
    judged = set(schedule.log.batches.input_number[schedule.reported].tolist())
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
    if unjudged and settings.last:
        template = (
            "nothing in {files} was judged, though its times overlap those of a file "
            "that was; if it is another source, check it in a run of its own"
        )
        # Not by `listing`, which would cut a long path short before its file's name.
        files = ", ".join(unjudged[:_MOST_NAMED])
        if len(unjudged) > _MOST_NAMED:
            files += ", and more"
        yield Message(template, files=files)
