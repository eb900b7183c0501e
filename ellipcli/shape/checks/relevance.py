"""Keep a warning about a possible false alarm only if it can have caused one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ellipcli.common.arrays import Floats, Objects
from ellipcli.common.choices import Verdict
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Cause, Message, cause_of
from ellipcli.reports.result_table import VerdictTable
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.chi_square import log_gamma_tail
from ellipcli.stats.engine.components import RADIAL, radial_components
from ellipcli.stats.engine.fit import fit_tyler
from ellipcli.stats.engine.harmonics import harmonic_count

# A warning with one of these causes names the rows or the columns that it suspects.
_CAN_BE_LEFT_OUT = (
    Cause.PILE,
    Cause.REPEATED_ROWS,
    Cause.COARSE_VALUES,
    Cause.FEW_VALUES,
)
_ONLY_RAISE_ALARMS = (*_CAN_BE_LEFT_OUT, Cause.UNIFORM_MARGINS)
_ONLY_QUALIFY_PASSES = (Cause.FEW_ROWS, Cause.RATINGS)
# The limit laws stand in for a table here, so they need this many rows per column, and
# a margin.
_LEAST_ROWS_PER_COLUMN = 10
_MARGIN = 20


def without_idle_warnings(batches: VerdictTable) -> VerdictTable:
    """Drop the warnings that cannot matter.

    A pass needs none of a false alarm, and a rejection none of a weak pass.
    """
    warnings = batches.warnings.copy()
    idle = {Verdict.PASS: _ONLY_RAISE_ALARMS, Verdict.REJECT: _ONLY_QUALIFY_PASSES}
    for verdict, causes in idle.items():
        places = np.flatnonzero((batches.verdict == verdict) & warnings.astype(bool))
        kept = (_without(texts, causes) for texts in warnings[places])
        warnings[places] = objects(kept)
    return replace(batches, warnings=warnings)


def warnings_that_matter(part: Stack, table: ShapeTable, alpha: float) -> Objects:
    """The warnings of rejected batches.

    One is dropped if the batch is still rejected without the rows or columns it names.
    """
    warnings = table.warnings.copy()
    levels = levels_of(table, alpha)
    for batch in np.flatnonzero(table.warnings.astype(bool)).tolist():
        own = warnings[batch]
        suspicions = [text for text in own if cause_of(text) in _CAN_BE_LEFT_OUT]
        is_rejected = partial(_is_rejected_without, part, batch, levels[batch])
        idle = _idle(suspicions, is_rejected)
        warnings[batch] = tuple(text for text in own if text not in idle)
    return warnings


def levels_of(table: ShapeTable, alpha: float) -> Floats:
    """Each batch's level, after the corrections for many batches and for its parts."""
    return alpha * table.scores.p_value / table.p_adjusted / table.stride / table.groups


def is_plainly_rejected(rows: Floats, level: float, *, centered: bool) -> bool:
    """Whether some rows are not elliptical, by a quick test with a wide margin."""
    return bool(_log_p_value(rows, centered=centered) < np.log(level / _MARGIN))


def _idle(
    suspicions: list[Message], is_rejected_without: Callable[[list[Message]], bool]
) -> list[Message]:
    """The warnings that do not explain the rejection.

    Two faults may each be enough for one. So a warning is idle only if all are, or if
    another explains the rejection.
    """
    if not suspicions or is_rejected_without(suspicions):
        return suspicions
    if len(suspicions) == 1:
        return []
    idle = [text for text in suspicions if is_rejected_without([text])]
    return idle if len(idle) < len(suspicions) else []


def _is_rejected_without(
    part: Stack, batch: int, level: float, suspicions: list[Message]
) -> bool:
    rows = _cleared(part, batch, suspicions)
    return is_plainly_rejected(rows, level, centered=part.method.centered)


def _without(warnings: tuple[str, ...], causes: tuple[Cause, ...]) -> tuple[str, ...]:
    return tuple(text for text in warnings if cause_of(text) not in causes)


def _cleared(part: Stack, batch: int, suspicions: list[Message]) -> Floats:
    """The batch's rows about the given centre, without all that is suspected."""
    rows = part.uncentered[batch]
    places = {name: place for place, name in enumerate(part.columns)}
    suspects = {name for text in suspicions for name in text.suspects.columns}
    kept = np.ones(len(rows), dtype=bool)
    for column, value in (pile for text in suspicions for pile in text.suspects.piles):
        if column in places:
            kept &= rows[:, places[column]] != value
    if any(text.cause is Cause.REPEATED_ROWS for text in suspicions):
        if part.table.dithered[batch]:  # the copies can no longer be told
            return rows[:0]
        _, firsts = np.unique(rows, axis=0, return_index=True)
        kept &= np.isin(np.arange(len(rows)), firsts)
    columns = [place for name, place in places.items() if name not in suspects]
    return (part.rows[batch] - part.center)[kept][:, columns]


def _log_p_value(rows: Floats, *, centered: bool) -> float:
    """The log p-value of the strongest radial component, by Bonferroni's rule.

    It is 0 if the rows cannot be tested.
    """
    n, p = rows.shape
    if p < 2 or n < _LEAST_ROWS_PER_COLUMN * p:
        return 0
    fit = fit_tyler(rows[None], centered=centered)
    if not fit.ok[0]:
        return 0
    with np.errstate(all="ignore"):
        found = radial_components(fit.directions, fit.radii, centered=centered)
    logs = []
    for kind in RADIAL:
        degrees = harmonic_count(p, kind.degree)
        logs.append(log_gamma_tail(degrees / 2, np.nan_to_num(found[kind.name]) / 2))
    return float(np.min(logs) + np.log(len(RADIAL)))
