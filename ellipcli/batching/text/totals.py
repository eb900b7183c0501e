"""Leave out the rows of a text file whose numbers are the sums of other rows'."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ellipcli.batching.input_summary import Guess, Reading
from ellipcli.batching.settings import BatchingSettings
from ellipcli.common.arrays import Floats, Ints
from ellipcli.common.messages import Cause
from ellipcli.common.phrases import quote
from ellipcli.reading.table import SkippedLine, Table

_LEAST_TERMS = 2
# A sum of this many rows is no chance, even with no label, or in a single column.
_MANY_TERMS = 8
# The terms may have been rounded after they were summed.
_ROUNDING_SLACK = 1e-3
# A label such as #sale may be a name as well as a comment.
_TAG = re.compile(r"#[^\W\d]")


def without_totals(table: Table, numeric: Collection[str]) -> Table:
    """The table without its totals, and with a note of what became of each marked row.

    Sums are looked for in the `numeric` columns.
    """
    lines = table.origins.lines
    marked = table.marked_rows
    if lines is None or marked is None:
        return table
    columns = [
        column.values
        for column in table.columns
        if column.values is not None and column.name in numeric
    ]
    labels = marked.possible_totals | marked.likely_totals
    labelled = np.searchsorted(lines, sorted(labels)).tolist()
    sums = set(lines[_find_totals(columns, table.rows, labelled)].tolist())
    totals = {line: labels.get(line, "") for line in sums} | marked.likely_totals
    doubtful = _without(marked.likely_totals, sums)
    if table.columns[0].name not in numeric:
        comments = marked.comments.items()
        doubtful |= {line: label for line, label in comments if _TAG.match(label)}
    if totals:
        table = table.take(np.flatnonzero(~np.isin(lines, list(totals))))
        skipped = table.skipped_lines + Counter({SkippedLine.SUMMARY: len(totals)})
        origins = replace(table.origins, rows=None)
        table = replace(table, origins=origins, skipped_lines=skipped)
    left_out = {"a summary": marked.summaries | totals, "a comment": marked.comments}
    notes = [
        f"left out {_in_words(table, own)} as {what} (off: --keep-marked-rows)"
        for what, own in left_out.items()
        if own
    ]
    if kept := _without(labels, totals):
        notes.append(f"kept {_in_words(table, kept)} as data: it sums no other rows")
    return replace(
        table,
        notes=(*table.notes, *notes),
        doubtful_lines=(_in_words(table, doubtful),) if doubtful else (),
    )


def guess_about_rows(table: Table, settings: BatchingSettings) -> Guess | None:
    """The guess that some marked lines are no data, though they could be."""
    if not table.doubtful_lines or settings.keep_marked_rows is not None:
        return None
    first, *others = table.doubtful_lines
    claim = f"{first} is no row of data"
    if others:
        claim += ", nor others like it"
    return Guess(
        Cause.MARKED_ROWS,
        Reading(claim, "keep_marked_rows", False),
        Reading("it is one", "keep_marked_rows", True),
    )


def _without(labels: dict[int, str], lines: Collection[int]) -> dict[int, str]:
    return {line: label for line, label in labels.items() if line not in lines}


def _in_words(table: Table, labels: dict[int, str]) -> str:
    """Some lines, by the first of them and its label."""
    line = min(labels)
    others = len(labels) - 1
    words = f"line {line} ({quote(labels[line])})" if labels[line] else f"line {line}"
    if table.name:
        words += f" of {table.name}"
    return f"{words}, with {others:,} more like it," if others else words


def _find_totals(columns: list[Floats], rows: int, labelled: list[int]) -> list[int]:
    """The rows that sum others.

    A `labelled` row may sum those above it, or those below it; the first and the last
    of them may be grand totals. The table's last row needs no label to sum all others.
    """
    totals: list[int] = []
    bounds = [-1, *labelled, rows]
    for before, row, after in zip(bounds, labelled, bounds[2:], strict=False):
        runs = [np.arange(before + 1, row), np.arange(row + 1, after)]
        if row in (labelled[0], labelled[-1]):
            runs.append(np.delete(np.arange(rows), labelled))
        if any(_sums(columns, row, run, has_label=True) for run in runs):
            totals.append(row)
    last = rows - 1
    if last not in totals and _sums(columns, last, slice(last), has_label=False):
        totals.append(last)
    return totals


@np.errstate(all="ignore")
def _sums(
    columns: list[Floats], row: int, run: Ints | slice, *, has_label: bool
) -> bool:
    """Whether a row sums a run of rows in most columns, and in two at least.

    Others may be rates or counters. With a label, one large sum of many rows will do.
    """
    agreeing = compared = 0
    for values in (values for values in columns if np.isfinite(values[row])):
        terms = values[run]
        if len(terms) < (_LEAST_TERMS if has_label else _MANY_TERMS):
            return False
        total = np.nansum(terms)
        size = np.nanmax(np.abs(terms), initial=0)
        compared += 1
        # A total that is no larger than its terms could agree by chance.
        is_large = abs(total) > 2 * size
        slack = _ROUNDING_SLACK * abs(total) if has_label or is_large else 1e-9 * size
        # A total of 0, or one that a single term makes up, shows nothing.
        is_telling = total != 0 and abs(total) != size
        if is_telling and abs(values[row] - total) <= slack:
            if has_label and is_large and len(terms) >= _MANY_TERMS:
                return True
            agreeing += 1
    return agreeing >= 2 and agreeing > compared / 2
