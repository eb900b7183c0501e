"""Say what was decided about an input: in its summary, and in a baseline's record."""

from collections import Counter

import numpy as np

from ellipcli.batching.columns.choice import Choice
from ellipcli.batching.columns.missing_codes import guess_about_codes
from ellipcli.batching.columns.record import ColumnKind, ColumnRecord, RecordedColumn
from ellipcli.batching.cutting.runs import NO_LABEL
from ellipcli.batching.evidence import Evidence
from ellipcli.batching.input_summary import Guess, InputSummary
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.text.contents import ColumnType, Content
from ellipcli.batching.text.schema import Schema
from ellipcli.batching.text.totals import guess_about_rows
from ellipcli.batching.time.timelines import Timeline
from ellipcli.batching.time.timing import Timing
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted, listing, quote
from ellipcli.reading.table import Skip, SkippedLine, Table

_OF_UNKNOWN_KIND = (
    Skip.BATCH_KEY,
    Skip.EMPTY,
    Skip.EXCLUDED,
    Skip.INDEX,
    Skip.NOT_CHOSEN,
    Skip.PARTITION_KEY,
)


def summarize_decision(
    name: str,
    schema: Schema,
    evidence: Evidence,
    timing: Timing,
    choice: Choice,
    settings: BatchingSettings,
) -> InputSummary:
    table = evidence.sample
    notes = [*_skipped_lines(table.skipped_lines), *table.notes, *choice.notes]
    for column, codes in choice.tested.items():
        notes += codes.notes(column, settings)
    if settings.subject:
        template = "tested one row for each {name}, chosen at random"
        notes.append(Message(template, name=quote(settings.subject)))
    if respelled := schema.spellings:
        now = listing(list(respelled))
        then = listing(list(respelled.values()))
        notes.append(f"{now} stood for the baseline's {then}")
    if timing.sort_by and timing.sort_by.caveats.guess:
        notes.append(timing.sort_by.caveats.guess)
    warnings = list(table.warnings)
    if settings.transform:
        if timing.sort_by:
            order = listing(timing.sort_by.columns)
        else:
            order = "the rows, as there is no column of times"
        template = "{--transform}, in the order of {order}"
        notes.append(Message(template, transform=settings.transform, order=order))
    elif timing.sort_by and not timing.required:
        template = (
            "the rows are stored in no order, so they were sorted by {names} "
            "(another: {--time})"
        )
        notes.append(Message(template, names=listing(timing.sort_by.columns)))
    series = [file.series for file in table.origins.files]
    series_span_files = table.unordered and len(set(series)) < len(series)
    if settings.takes_changes and not timing.sort_by and series_span_files:
        template = (
            "{--transform} had to trust the order in which the files were written, "
            "which a table need not keep; name a column that orders the rows with "
            "{--time}"
        )
        warnings.append(Message(template, transform=settings.transform))
    looks_for_order = (
        settings.may_thin or settings.batch_size or len(choice.tested) == 1
    )
    # How to read the data was settled when they were accepted.
    may_hint = (
        looks_for_order and not evidence.key_names and not settings.binding_record
    )
    tested = list(choice.tested)
    if may_hint and (hint := long_format_hint(schema, evidence.head, timing, tested)):
        if len(tested) == 1 or settings.transform:
            warnings.append(hint)
        else:
            notes.append(hint)
    warnings += choice.warnings
    for column, codes in choice.tested.items():
        warnings += codes.warnings(column, settings)
    if evidence.unlabelled_rows:
        rows = counted(evidence.unlabelled_rows, "row")
        warnings.append(f"{rows} without a label, reported under {NO_LABEL}")
    made = (
        guess_about_codes(choice.tested, settings),
        guess_about_rows(table, settings),
    )
    guesses = tuple(filter(None, made))
    if settings.warns_of_guesses:
        warnings += map(_about_untried, guesses)
    return InputSummary(
        name,
        evidence.rows,
        tuple(choice.tested),
        {column: str(reason) for column, reason in choice.skipped.items()},
        rows_unlabelled=evidence.unlabelled_rows,
        notes=tuple(notes),
        warnings=tuple(warnings),
        lines_skipped=table.skipped_lines.total(),
        keys=tuple(evidence.key_names),
        guesses=guesses,
        is_positive=all(
            evidence.numbers[column].extent(codes.removed(settings)).low > 0
            for column, codes in choice.tested.items()
        ),
    )


def _about_untried(guess: Guess) -> str:
    return Message(
        "it was guessed that {claim}; if {other_claim}, pass {flag}",
        claim=guess.taken.claim,
        other_claim=guess.other.claim,
        flag=guess.other.flag,
    )


def _skipped_lines(skipped: Counter[SkippedLine]) -> list[str]:
    kinds = (kind for kind in SkippedLine if skipped[kind])
    counts = [counted(skipped[kind], *kind.value) for kind in kinds]
    return [f"skipped {', '.join(counts)}"] if counts else []


def long_format_hint(
    schema: Schema, head: Table, timing: Timing, tested: list[str]
) -> str | None:
    """Advice on --names-from, if each time has a row for each of a few names."""
    texts = [column for column in schema.columns if column.skip is Skip.NOT_NUMERIC]
    labels = [column.name for column in texts if column.content is Content.NOTHING]
    if not labels:
        return None
    for timeline in timing.candidates:
        times = timeline.read(head)
        _, counts = np.unique(times.keys[~times.missing], return_counts=True)
        rows_per_time = counts.max(initial=0)
        for name in labels:
            words = schema.first_words.get(name, [])
            pairs = set(zip(times.keys[: len(words)].tolist(), words, strict=False))
            is_unique_per_time = len(pairs) == len(words)
            # Some names may be missing at any one time.
            has_few_names = 2 <= len(set(words)) <= 1.5 * rows_per_time
            if is_unique_per_time and has_few_names:
                template = (
                    "this looks like long format, with a row per time and {name}; to "
                    "test its series together use {--names-from} {--values-from} (the "
                    "values of {value})"
                )
                if len(tested) > 1:
                    template += ", and to test each alone {--by}"
                flags = {"names_from": name, "values_from": tested[-1], "by": [name]}
                value = quote(tested[-1])
                return Message(template, name=quote(name), value=value, **flags)
    return None


def record_of(
    schema: Schema,
    choice: Choice,
    timeline: Timeline | None,
    settings: BatchingSettings,
) -> ColumnRecord:
    """The record of an input's columns.

    No text is a label in it yet, since only a baseline can tell whether one is.
    """
    columns = []
    for column in schema.columns:
        skip = choice.skipped.get(column.name)
        codes = choice.tested.get(column.name)
        guessed = set(codes.guessed if codes and settings.repairs else ())
        if settings.record and (recorded := settings.record.by_name.get(column.name)):
            guessed.update(recorded.codes)
        kind = kind_of(column, skip)
        why = skip and str(skip)
        columns.append(RecordedColumn(column.name, kind, why, tuple(sorted(guessed))))
    if timeline is None:
        return ColumnRecord(tuple(columns))
    return ColumnRecord(tuple(columns), timeline.columns, timeline.date_order)


def kind_of(column: ColumnType, skip: Skip | None) -> ColumnKind:
    if skip in _OF_UNKNOWN_KIND or column.error:
        return ColumnKind.UNKNOWN
    if skip in (Skip.BOOLEAN, Skip.TWO_VALUES):
        return ColumnKind.LABEL
    if skip is Skip.TIME or column.content is Content.TIMES:
        return ColumnKind.TIME
    if column.content is Content.NOTHING:
        return ColumnKind.TEXT
    # Bands such as 50- only look like numbers.
    return ColumnKind.UNKNOWN if skip is Skip.NOT_NUMERIC else ColumnKind.NUMBER
