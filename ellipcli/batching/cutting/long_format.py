"""Long format has one row per time and name.

Turn it into one row per time, with one column per name.
"""

from dataclasses import replace

import numpy as np

from ellipcli.batching.columns.choice import choose_columns
from ellipcli.batching.cutting.rows import check_times, missing_time
from ellipcli.batching.cutting.runs import Runs, by_keys, encode_labels
from ellipcli.batching.cutting.tally import about_untimed_rows
from ellipcli.batching.decision import Decision
from ellipcli.batching.evidence import Evidence
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.summary import summarize_decision
from ellipcli.batching.text.schema import Outline, choose_schema
from ellipcli.batching.time.timelines import Timeline
from ellipcli.batching.time.times import Times
from ellipcli.batching.time.timing import Timing
from ellipcli.common.arrays import Ints
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted, quote
from ellipcli.errors import InputError
from ellipcli.reading.names import natural_order, resolve
from ellipcli.reading.selection import refuse_too_many
from ellipcli.reading.table import Column, Table


def widen(
    table: Table, runs: Runs, decision: Decision, settings: BatchingSettings
) -> tuple[Table, Runs, Decision]:
    """The table with a row per time and a column per name, and its runs and decision.

    Rows are matched within each --by key. The columns are in the order of their names,
    whatever that of the rows.
    """
    timeline = decision.timing.sort_by
    all_names = [column.name for column in table.columns]
    assert timeline and settings.names_from and settings.values_from
    names_column = resolve([settings.names_from], all_names, "names_from")[0]
    values_column = resolve([settings.values_from], all_names, "values_from")[0]
    if (values := table[values_column].values) is None or np.isnan(values).all():
        template = "{--values-from}: {name} holds no numbers; name another column"
        no_numbers = Message(template, name=quote(values_column))
        raise InputError(decision.schema[values_column].error or no_numbers)
    codes, names = encode_labels(table[names_column].labels)
    if "" in names:
        place = table.origins.locate(int(np.argmax(codes == names.index(""))))
        raise InputError(
            f"{place}, column {quote(names_column)}: the name is empty. Fill it in, "
            "or remove the row"
        )
    kept = (*runs.keys.names, *timeline.columns)
    if clash := next((key for key in kept if key in names), None):
        template = "{key} is both a column and a name in {names}; rename one"
        raise InputError(Message(template, key=quote(clash), names=quote(names_column)))
    if not settings.columns:
        refuse_too_many(len(names) - len(settings.exclude))

    times = timeline.read(table)
    untimed = check_times(table, runs, timeline, settings)
    if untimed.count == table.rows:
        raise missing_time(untimed, timeline)
    timed = runs.keeping(~runs.arrange(times.missing))
    rows, wide_rows = _match_rows(table, timed, codes, names, timeline, times)
    firsts = np.minimum.reduceat(rows, np.flatnonzero(np.diff(wide_rows, prepend=-1)))
    wanted = set(resolve(settings.columns, names, "columns") or names)
    by_name = np.argsort(codes[rows], kind="stable")
    counts = np.bincount(codes[rows], minlength=len(names))
    cells_of_names = np.split(by_name, counts.cumsum())
    columns = [Column(name) for name in names if name not in wanted]
    for name, cells in zip(names, cells_of_names, strict=False):
        if name in wanted:
            series = np.full(len(firsts), np.nan)
            series[wide_rows[cells]] = values[rows[cells]]
            columns.append(Column(name, series))
    columns.sort(key=lambda column: natural_order(column.name))
    columns += [table[key].take(firsts) for key in runs.keys.names]
    note = (
        f"{quote(values_column)} was spread into a column per {quote(names_column)}, "
        f"in {counted(len(firsts), 'row')}"
    )
    warnings = table.warnings
    if untimed:
        warnings += (about_untimed_rows(untimed, timeline),)
    wide = replace(
        table,
        columns=columns,
        origins=table.origins.take(firsts),
        notes=(*table.notes, note),
        warnings=warnings,
        all_measurements=True,
    )
    wide_runs = by_keys(wide, runs.keys.names)
    decision = _decide_again(wide, wide_runs, decision, settings)
    # The times join only now, as they are no series to choose from.
    columns += [table[name].take(firsts) for name in timeline.columns]
    wide = replace(wide, columns=columns)
    _require_common_times(wide, list(decision.choice.tested), timeline)
    return wide, wide_runs, decision


def _match_rows(
    table: Table,
    runs: Runs,
    codes: Ints,
    names: list[str],
    timeline: Timeline,
    times: Times,
) -> tuple[Ints, Ints]:
    """The long rows by key, time and name, and the wide row that each goes to.

    Raises InputError if two meet.
    """
    order = np.lexsort([runs.arrange(codes), runs.arrange(times.keys), runs.owners])
    rows = runs.rows[order]
    owners = runs.owners[order]
    keys = times.keys[rows]
    same_wide_row = (owners[1:] == owners[:-1]) & (keys[1:] == keys[:-1])
    repeats = np.flatnonzero(same_wide_row & (codes[rows[1:]] == codes[rows[:-1]]))
    if repeats.size:
        pair = rows[repeats[0] :][:2]
        first, second = map(table.origins.locate, pair.tolist())
        template = (
            "{first} and {second} both have {name} at {time} (repeated pairs of a "
            "time and a name: {count:,}). Remove the repeats, or tell them apart with "
            "{--by}"
        )
        name = quote(names[codes[pair[0]]])
        time = timeline.text(times, pair)[0] or "one time"
        values = {"first": first, "second": second, "name": name, "time": time}
        raise InputError(Message(template, count=len(repeats), **values))
    return rows, np.cumsum(np.r_[False, ~same_wide_row])


def _decide_again(
    wide: Table, runs: Runs, decision: Decision, settings: BatchingSettings
) -> Decision:
    """Choose among the series, which are the wide table's columns."""
    schema = choose_schema({"": Outline.of(wide)}, settings)
    evidence = Evidence.of(wide, runs, settings)
    choice = choose_columns(schema, evidence, runs, Timing(), settings)
    source = decision.summary.source
    summary = summarize_decision(
        source, schema, evidence, decision.timing, choice, settings
    )
    summary = replace(summary, rows=decision.summary.rows)
    return Decision(schema, decision.timing, choice, summary)


def _require_common_times(wide: Table, tested: list[str], timeline: Timeline) -> None:
    """Raises InputError if some series shares no time with the first.

    Closing prices of several time zones are like that.
    """
    present = {name: np.isfinite(np.asarray(wide[name].values)) for name in tested}
    present = {name: rows for name, rows in present.items() if rows.any()}
    first = next(iter(present), "")
    apart = (
        name for name, rows in present.items() if not (rows & present[first]).any()
    )
    other = next(apart, None)
    if other:
        examples = np.array([np.argmax(present[first]), np.argmax(present[other])])
        one, two = timeline.text(timeline.read(wide), examples)
        if one == two:
            why = f"{quote(other)} at that local time in another zone"
        else:
            why = f"{quote(other)} at {two}"
        raise InputError(
            f"the times of {quote(first)} and {quote(other)} never match, so no row "
            f"has both: {quote(first)} starts at {one}, and {why}. Give them common "
            "times, such as dates with no time of day and no zone"
        )
