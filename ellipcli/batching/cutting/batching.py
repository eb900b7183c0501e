"""From an input's tables to its batches."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.cutting.as_read import BatchesAsRead, rows_as_read
from ellipcli.batching.cutting.batches import Batches
from ellipcli.batching.cutting.dating import with_times
from ellipcli.batching.cutting.gaps import full_column_parts
from ellipcli.batching.cutting.long_format import widen
from ellipcli.batching.cutting.rows import Rows, arrange_rows
from ellipcli.batching.cutting.runs import (
    Runs,
    by_period,
    encode_labels,
    windows,
)
from ellipcli.batching.cutting.subjects import one_row_each
from ellipcli.batching.cutting.tally import Tally, Windowing, summarize
from ellipcli.batching.cutting.within import (
    group_labels,
    label_codes,
    without_lone_rows,
)
from ellipcli.batching.decision import Decision, Piece, decide
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.time.timelines import Timeline
from ellipcli.common.arrays import Objects, taken
from ellipcli.common.columnar import repeated
from ellipcli.reading.selection import subject_name
from ellipcli.reading.table import Table


def make_batches(
    name: str, tables: Iterable[Table], settings: BatchingSettings
) -> Batches:
    piece = Piece(tables, settings)
    del tables  # the piece lets their text go as soon as it can
    decision = decide(name, piece, settings)
    return batches_of(piece.table, piece.runs, decision, settings)


def batches_of(
    table: Table, runs: Runs, decision: Decision, settings: BatchingSettings
) -> Batches:
    """The batches of a whole input. `runs` are its keys."""
    if settings.names_from:
        table, runs, decision = widen(table, runs, decision, settings)
    rows = arrange_rows(table, runs, decision, settings)
    batches, windowing = cut_batches(rows, decision, settings)
    summary = summarize(decision, [Tally.of(rows, windowing, settings)], settings)
    return replace(batches, summary=summary)


def cut_batches(
    rows: Rows, decision: Decision, settings: BatchingSettings, rows_before: int = 0
) -> tuple[Batches, Windowing]:
    """Cut the rows into periods and windows, and drop those that cannot be tested.

    `rows_before` is as in `windows`.
    """
    timeline = decision.timing.sort_by or decision.timing.for_labels
    times = timeline.read(rows.table) if timeline else None
    runs = rows.runs
    values = rows.values
    recorded = rows.recorded
    if settings.every and times and times.calendar is not None:
        runs, moved = by_period(runs, times.calendar, settings.every)
        values = values[moved]
        recorded = taken(recorded, moved)
    if settings.since:
        runs = runs.without_empty_ones()
    run_labels = runs.labels
    windowing = Windowing()
    if size := settings.batch_size:
        uncut = runs
        step = settings.step or size
        runs, owners = windows(uncut, size, step, rows_before)
        run_labels = uncut.labels[owners]
        windowing = Windowing.of(uncut, owners, size, step)

    table = _table_of(rows, runs, run_labels, settings)
    if timeline and times:
        is_sorted = bool(decision.timing.sort_by)
        table = with_times(table, runs, timeline, times, settings, is_sorted=is_sorted)
    origins = rows.table.origins
    key_rows = origins.row_numbers(runs.keys.first_rows[runs.key_places])
    if runs.order is not None:
        origins = origins.take(runs.order)
    records = None
    if settings.keeps_records:
        records = origins.as_records(decision.summary.source)
        records = records.append_column("time", _times_as_text(rows, runs, timeline))
    as_read = None
    labels = {}
    if settings.keeps_all_columns:
        of_input = rows_as_read(rows, runs, values, times, decision, settings)
        as_read = BatchesAsRead.of_runs(of_input._replace(records=records), runs)
    else:
        labels = label_codes(rows.table, runs, decision)
    groups = group_labels(rows.table, runs, settings) if settings.within else None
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
    if settings.subject:
        name = subject_name([column.name for column in rows.table.columns], settings)
        codes, subjects = encode_labels(rows.table[name].labels)
        batches = one_row_each(batches, runs.arrange(codes), subjects, settings.seed)
    return _with_usable_rows(batches, settings), windowing


def _table_of(
    rows: Rows, runs: Runs, run_labels: Objects, settings: BatchingSettings
) -> BatchTable:
    """A batch for each run, with all that is known of it but its times."""
    count = len(runs.sizes)
    keys = runs.keys.values[runs.key_places]
    is_cut = settings.by or settings.every or settings.batch_size
    if settings.is_one_series and not is_cut:
        keys = repeated((), count)
    return replace(
        BatchTable.blank(count),
        id=np.arange(count),
        label=runs.labels,
        run_label=run_labels,
        is_window=np.full(count, bool(settings.batch_size)),
        key=keys,
        n=runs.sizes,
        in_time_order=rows.in_time_order[runs.key_places],
        newest_first=rows.newest_first[runs.key_places],
    )


def _times_as_text(rows: Rows, runs: Runs, timeline: Timeline | None) -> pa.Array:
    """The time of each arranged row, or null."""
    arranged = runs.arrange(np.arange(rows.table.rows))
    if timeline is None:
        return pa.nulls(len(arranged), pa.string())
    return pa.array(timeline.text(timeline.read(rows.table), arranged), pa.string())


def _with_usable_rows(batches: Batches, settings: BatchingSettings) -> Batches:
    """Drop the incomplete rows, and under --within those that have no group."""
    complete = batches.without_incomplete_rows()
    parts: tuple[Batches, ...] = ()
    # Where all columns are kept, so are their gaps, and none is left out for them.
    if complete is not batches and settings.repairs and not settings.keeps_all_columns:
        parts = tuple(full_column_parts(batches, complete))
    if settings.within:
        complete = without_lone_rows(complete)
        parts = tuple(map(without_lone_rows, parts))
    return replace(complete, full_columns=parts)
