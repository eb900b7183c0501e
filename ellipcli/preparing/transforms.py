"""Turn levels, such as prices, into logarithms or into changes from row to row."""

from collections.abc import Callable, Sequence

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote
from ellipcli.errors import InputError
from ellipcli.options.choices import Transform


def require_positive(values: Floats, columns: Sequence[str], how: Transform, locate: Callable[[int], str]) -> None:
    if how is Transform.DIFF or not (flaws := np.argwhere((values <= 0) & np.isfinite(values))).size:
        return
    row, column = flaws[0].tolist()
    template = (
        "{place}, column {name}: {value} is not positive, and {--transform} needs that. "
        "Use {--transform diff}, or {--exclude}; if it marks a gap, {--na-values}"
    )
    name, value = columns[column], f"{values[row, column] + 0:.10g}"
    raise InputError(
        Message(
            template, place=locate(row), name=quote(name), value=value, transform=how, exclude=[name], na_values=value
        )
    )


@np.errstate(all="ignore")
def transformed(values: Floats, series: Ints, how: Transform) -> tuple[Floats, Mask]:
    """The new values, and which rows have one. `series` numbers each row's series, whose first row has no change."""
    values = np.where(np.isfinite(values), values, np.nan)
    if how in (Transform.LOG, Transform.LOG_RETURNS):
        values = np.log(values)
    if how is Transform.LOG:
        return values, np.ones(len(values), dtype=bool)
    previous, has_previous = _previous_rows(series, np.asarray(np.isnan(values).all(axis=1)))
    now, then = values[has_previous], values[previous[has_previous]]
    return now / then - 1 if how is Transform.RETURNS else now - then, has_previous


def _previous_rows(series: Ints, blank: Mask) -> tuple[Ints, Mask]:
    """The row that each is compared with. Blank rows, such as those of a weekend, are passed over."""
    order = np.argsort(series, kind="stable")
    is_first = np.diff(series[order], prepend=-1) != 0
    latest = np.maximum.accumulate(np.where(blank[order] & ~is_first, 0, np.arange(len(order))))
    previous, has_previous = np.zeros_like(order), np.zeros(len(order), dtype=bool)
    previous[order[1:]], has_previous[order] = order[latest[:-1]], ~is_first
    return previous, has_previous
