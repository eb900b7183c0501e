"""From an input's tables to its batches."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ellipcli.common.arrays import Floats, Ints, taken
from ellipcli.common.columnar import repeated
from ellipcli.options import Options
from ellipcli.preparing.cutting.as_read import BatchesAsRead, rows_as_read
from ellipcli.preparing.cutting.batches import Batches
from ellipcli.preparing.cutting.dating import place_in_calendar
from ellipcli.preparing.cutting.gaps import full_column_parts
from ellipcli.preparing.cutting.long_format import widen
from ellipcli.preparing.cutting.rows import Rows, arrange_rows
from ellipcli.preparing.cutting.runs import (
    MISSING_LABELS,
    Runs,
    by_period,
    encode_labels,
    windows,
)
from ellipcli.preparing.cutting.subjects import one_row_each
from ellipcli.preparing.cutting.tally import Tally, Windowing, summarize
from ellipcli.preparing.cutting.within import group_labels, without_lone_rows
from ellipcli.preparing.decision import Decision, Piece, decide
from ellipcli.preparing.text.schema import repeats_values
from ellipcli.preparing.time.order import count_steps
from ellipcli.preparing.time.periods import period_numbers
from ellipcli.preparing.time.timelines import Timeline
from ellipcli.preparing.time.times import Times
from ellipcli.reading.selection import named_like_subject, subject_name
from ellipcli.reading.table import Skip, Table
from ellipcli.results.batch_table import BatchTable

_NUMBERS_THAT_MAY_LABEL = (
    Skip.TWO_VALUES,
    Skip.DATE_PART,
    Skip.IDENTIFIER,
    Skip.PARTITION_KEY,
)


def make_batches(name: str, tables: Iterable[Table], options: Options) -> Batches:
    piece = Piece(tables, options)
    del tables  # the piece lets their text go as soon as it can
    decision = decide(name, piece, options)
    return batches_of(piece.table, piece.runs, decision, options)


def batches_of(
    table: Table, runs: Runs, decision: Decision, options: Options
) -> Batches:
    """The batches of a whole input. `runs` are its keys."""
    if options.names_from:
        table, runs, decision = widen(table, runs, decision, options)
    rows = arrange_rows(table, runs, decision, options)
    batches, windowing = cut_batches(rows, decision, options)
    return replace(
        batches,
        summary=summarize(decision, [Tally.of(rows, windowing, options)], options),
    )


def cut_batches(
    rows: Rows, decision: Decision, options: Options, rows_before: int = 0
) -> tuple[Batches, Windowing]:
    """Cut the rows into periods and windows, and drop those with a missing value.

    `rows_before` is as in `windows`.
    """
    runs, values, records = rows.runs, rows.values, None
    recorded = rows.recorded
    timeline = decision.timing.sort_by or decision.timing.for_labels
    times = timeline.read(rows.table) if timeline else None
    if options.every and times and times.calendar is not None:
        runs, moved = by_period(runs, times.calendar, options.every)
        values, recorded = values[moved], taken(recorded, moved)
    if options.since:
        runs = runs.without_empty_ones()
    run_labels, windowing = runs.labels, Windowing()
    if size := options.batch_size:
        uncut, step = runs, options.step or size
        runs, owners = windows(uncut, size, step, rows_before)
        run_labels = uncut.labels[owners]
        windowing = Windowing.of(uncut, owners, size, step)
    table = replace(
        BatchTable.blank(len(runs.sizes)),
        label=runs.labels,
        run_label=run_labels,
        is_window=np.full(len(runs.sizes), bool(size)),
        key=runs.keys.values[runs.key_places],
        n=runs.sizes,
        in_time_order=rows.in_time_order[runs.key_places],
        newest_first=rows.newest_first[runs.key_places],
    )
    if options.history and not (options.by or options.every or size):
        # The batches of a column named `batch`, or of a stack, are then each other's
        # history.
        table = replace(table, key=repeated((), len(table)))
    is_series = options.every or size or options.history
    if timeline and times and is_series and runs.sizes.all():
        table = _with_first_and_last_times(
            table, runs, timeline, times, is_sorted=bool(decision.timing.sort_by)
        )
    if (options.last or options.uses_baseline) and times:
        table = replace(table, recency=_recency(runs, times, options))
    if options.now and options.every and times and not size:
        periods = place_in_calendar(runs, times, options.every, options.now)
        table = replace(table, period=periods)
    origins = rows.table.origins
    if runs.order is not None:
        origins = origins.take(runs.order)
    if options.rows_output:
        arranged = runs.arrange(np.arange(rows.table.rows))
        if timeline and times:
            texts = timeline.text(times, arranged)
        else:
            texts = np.full(len(arranged), None)
        records = origins.as_records(decision.summary.source)
        records = records.append_column("time", pa.array(texts, pa.string()))
    key_rows = rows.table.origins.row_numbers(runs.keys.first_rows[runs.key_places])
    if options.uses_baseline:
        of_input = rows_as_read(rows, runs, values, times, decision, options)
        as_read = BatchesAsRead.of(of_input._replace(records=records), runs)
    else:
        as_read = None
    labels = {} if options.uses_baseline else label_codes(rows.table, runs, decision)
    groups = group_labels(rows.table, runs, options) if options.within else None
    batches = Batches(
        decision.summary,
        values,
        runs.starts,
        table,
        key_rows,
        origins,
        records,
        as_read=as_read,
        labels=labels,
        recorded=recorded,
        group_labels=groups,
    )
    if options.subject:
        name = subject_name([column.name for column in rows.table.columns], options)
        codes, subjects = encode_labels(rows.table[name].labels)
        batches = one_row_each(
            batches, runs.arrange(codes), subjects, options.seed or 0
        )
    complete = batches.without_incomplete_rows()
    parts: tuple[Batches, ...] = ()
    # A baseline holds the shape of all columns, and watches their gaps itself.
    if complete is not batches and options.repairs and not options.uses_baseline:
        parts = tuple(full_column_parts(batches, complete))
    if options.within:
        complete = without_lone_rows(complete)
        parts = tuple(map(without_lone_rows, parts))
    return replace(complete, full_columns=parts), windowing


def _recency(runs: Runs, times: Times, options: Options) -> Floats:
    """For each batch, a number that grows with its latest time.

    Batches of one period have the same.
    """
    if times.calendar is None:
        moments = times.keys.astype(float)
    elif options.every and not options.batch_size:
        moments = period_numbers(times.calendar, options.every).astype(float)
    else:
        moments = times.calendar.astype("M8[us]").astype(float)
    moments = runs.arrange(np.where(times.missing, np.nan, moments))
    bounds = zip(runs.starts.tolist(), (runs.starts + runs.sizes).tolist(), strict=True)
    return np.array(
        [np.fmax.reduce(moments[start:end], initial=np.nan) for start, end in bounds]
    )


def _with_first_and_last_times(
    table: BatchTable, runs: Runs, timeline: Timeline, times: Times, *, is_sorted: bool
) -> BatchTable:
    """The table with each batch's first and last time.

    A window of unsorted rows has them only if it runs one way.
    """
    arranged = runs.arrange(np.arange(len(times.keys)))
    first, last = (
        timeline.text(times, arranged[places])
        for places in (runs.starts, runs.starts + runs.sizes - 1)
    )
    if not is_sorted:
        timed = ~times.missing[arranged]
        timed_before = np.concatenate([[0], np.cumsum(timed)])
        starts, ends = timed_before[runs.starts], timed_before[runs.starts + runs.sizes]
        rises, falls = count_steps(times.keys[arranged[timed]], starts, ends - starts)
        unordered = (rises > 0) == (falls > 0)
        first[unordered] = last[unordered] = None
    return replace(table, first_time=first, last_time=last)


def label_codes(table: Table, runs: Runs, decision: Decision) -> dict[str, Ints]:
    """For each column that may tell groups apart, a number for each arranged row.

    It is the same for equal values, and 0 for a missing one.
    """
    codes = {}
    for name, skip in decision.choice.skipped.items():
        words, values = table[name].words, table[name].values
        # Subjects matter even if they are left out of the test.
        is_subject = named_like_subject(name)
        if skip is Skip.EXCLUDED and not is_subject:
            continue
        may_be_numbers = is_subject or skip in _NUMBERS_THAT_MAY_LABEL
        if name in decision.schema.possible_labels and words is not None:
            numbers, labels = encode_labels(words)
            is_missing = np.array([label in MISSING_LABELS for label in labels])
            codes[name] = np.where(is_missing[numbers], 0, numbers + 1)
        elif may_be_numbers and values is not None and repeats_values(values):
            numbers = np.asarray(pc.dictionary_encode(pa.array(values)).indices)
            codes[name] = np.where(np.isnan(values), 0, numbers + 1)
    return {
        name: runs.arrange(numbers.astype(np.min_scalar_type(numbers.max(initial=0))))
        for name, numbers in codes.items()
    }
