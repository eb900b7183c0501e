"""Leave out the rows of a text file whose numbers are the sums of other rows'."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.common.phrases import quote
from ellipcli.reading.table import SkippedLine, Table

_LEAST_TERMS = 2
_LEAST_TERMS_UNLABELLED = 8
# The terms may have been rounded after they were summed.
_ROUNDING_SLACK = 1e-3


def without_totals(table: Table, numeric: Collection[str]) -> Table:
    """The table without the rows that sum others in the `numeric` columns, and with a
    warning of all rows left out.
    """
    lines, marked = table.origins.lines, table.marked_rows
    if lines is None or marked is None:
        return table
    columns = [
        column.values
        for column in table.columns
        if column.values is not None and column.name in numeric
    ]
    totals = _find_totals(
        columns,
        table.rows,
        np.searchsorted(lines, list(marked.possible_totals)).tolist(),
    )
    summaries = marked.summaries | {
        line: marked.possible_totals.get(line, "") for line in lines[totals].tolist()
    }
    if totals:
        table = table.take(np.delete(np.arange(table.rows), totals))
        skipped = table.skipped_lines + Counter({SkippedLine.SUMMARY: len(totals)})
        table = replace(
            table, origins=replace(table.origins, rows=None), skipped_lines=skipped
        )
    left_out = {"a summary, not data": summaries, "a comment": marked.comments}
    warnings = [
        _warning(table.name, what, labels)
        for what, labels in left_out.items()
        if labels
    ]
    return replace(table, warnings=(*table.warnings, *warnings))


def may_end_in_total(values: Floats) -> bool:
    """Whether the last of some values is so large that it may sum these and more before
    them.
    """
    return bool(
        abs(values[-1]) / 2 > np.fmax.reduce(np.abs(values[:-1]), initial=0) > 0
    )


def _warning(table_name: str, what: str, labels: dict[int, str]) -> str:
    line, others = min(labels), len(labels) - 1
    subject = f"line {line} ({quote(labels[line])})" if labels[line] else f"line {line}"
    more = f", with {others:,} more like it" if others else ""
    warning = (
        f"{subject} looks like {what}, and was left out{more}; to test such rows, "
        "pass --keep-marked-rows"
    )
    return f"{table_name}: {warning}" if table_name else warning


def _find_totals(columns: list[Floats], rows: int, labelled: list[int]) -> list[int]:
    """Of the `labelled` rows, those that sum the rows above or below them; and a last
    row that sums all others.
    """
    totals: list[int] = []
    for before, row, after in zip(
        [-1, *labelled], labelled, [*labelled[1:], rows], strict=False
    ):
        above, below = slice(before + 1, row), slice(row + 1, after)
        runs = (above, below)
        if any(_sums(columns, row, run, _LEAST_TERMS) for run in runs):
            totals.append(row)
    last = rows - 1
    if last not in totals and _sums(
        columns, last, slice(0, last), _LEAST_TERMS_UNLABELLED, strictly=True
    ):
        totals.append(last)
    return totals


def _sums(
    columns: list[Floats], row: int, run: slice, least: int, *, strictly: bool = False
) -> bool:
    """Whether a row sums a run of rows in most columns, and in two at least.

    Others may be rates or counters.
    """
    if run.stop - run.start < least:
        return False
    agreeing = compared = 0
    with np.errstate(all="ignore"):
        for values in (values for values in columns if np.isfinite(values[row])):
            total = np.nansum(values[run])
            size = np.nanmax(np.abs(values[run]), initial=0)
            compared += 1
            # A total that is no larger than its terms could agree by chance, so it must
            # agree closely.
            must_agree_closely = strictly and abs(total) <= 2 * size
            slack = 1e-9 * size if must_agree_closely else _ROUNDING_SLACK * abs(total)
            # A total of 0, or one that a single term makes up, shows nothing.
            is_telling = total != 0 and abs(total) != size
            if is_telling and abs(values[row] - total) <= slack:
                agreeing += 1
    return agreeing >= 2 and agreeing > compared / 2
