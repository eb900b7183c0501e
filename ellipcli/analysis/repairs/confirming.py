"""Allow for a hard edge, such as a ring or a shell has, in the p-value of a rejection.

Tables are made from normal rows. Where the radii vary less than the robust fit errs,
that error passes for a departure.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.repairs.edge_draws import Request, draw_pool, pools_of
from ellipcli.analysis.repairs.edges import SLIDES_UP_TO, is_thin_shell
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.calibration.draws import empirical_log_tail
from ellipcli.calibration.nulls import Null
from ellipcli.common.arrays import Floats, Ints, Mask, Measures
from ellipcli.engine.components import COMPONENTS
from ellipcli.engine.corrections import discounted
from ellipcli.methods.base import Method
from ellipcli.results.batch_table import BatchTable

# The last stage is needed only where a correction for many batches makes the level
# small.
_STAGES, _SMALL_LEVEL = (39, 199, 999), 0.01
# A p-value this many times below its level leaves the rejection as it was.
_PLAINLY_BELOW = 30
# Short of a thin shell, an edge makes a p-value of 0.05 up to 1.5 times too small, and
# one of 0.001 up to 5 times; in three columns, 2.2 and 9 times. A discount from these
# levels makes up for that.
_DISCOUNTED_BELOW, _IN_THREE_COLUMNS = 0.15, 0.5


class Rejected(NamedTuple):
    """The parts whose batches would be rejected with no correction for many batches,
    and with Holm's.
    """

    alone: Mask
    among_many: Mask


def confirm_rejections(
    parts: BatchTable,
    rejected: Callable[[BatchTable], Rejected],
    method: Method,
    calibrator: Calibrator,
    alpha: float,
) -> BatchTable:
    """Raise the p-value of each rejected part with an edge, by the most that the edge
    can have lowered it.

    Where that may be far too much and would turn a verdict, draws decide. The p-values
    serve any correction for many batches.
    """
    scores, least_level = parts.scores, alpha / len(parts)
    by_table = rejected(parts)
    has_edge = np.array([radii is not None for radii in parts.edge_radii], dtype=bool)
    is_suspect = by_table.alone & has_edge & (scores.p_value <= alpha)
    are_thin = np.zeros(len(parts), bool)
    are_thin[is_suspect] = [
        is_thin_shell(parts.edge_radii[i], parts.part.p.item(i), parts.part.n.item(i))
        for i in np.flatnonzero(is_suspect).tolist()
    ]
    at_worst = np.where(are_thin, 1, _at_worst(scores.p_value, parts.part.p))
    # An edge leaves Ajne's and Gine's statistics right, so they can settle it alone.
    unharmed = scores.component_p_values[
        :, [list(COMPONENTS).index(name) for name in ("ajne", "gine")]
    ]
    least = np.column_stack([at_worst, unharmed]).min(axis=1)
    is_suspect &= least > least_level / _PLAINLY_BELOW
    by_worst = rejected(_raised(parts, is_suspect, at_worst))
    # The worst case can be far too cautious: for a small level in two columns, and for
    # `alpha` in three as well.
    turns_among_many = by_table.among_many & ~by_worst.among_many
    turns_among_many &= are_thin | (parts.part.p == 2)
    turns_alone = ~by_worst.alone & (are_thin | (parts.part.p <= SLIDES_UP_TO))
    needs_draws = is_suspect & (turns_alone | turns_among_many)
    return _with_drawn_p_values(
        _raised(parts, is_suspect & ~needs_draws, at_worst),
        np.where(needs_draws, np.where(turns_among_many, least_level, alpha), np.nan),
        method,
        calibrator,
        least_level,
    )


def _at_worst(p_values: Floats, widths: Ints) -> Floats:
    """The most that the true p-values may be, if the rows make no thin shell."""
    return np.select(
        [widths == 2, widths == 3],
        [np.sqrt(p_values), discounted(p_values, _IN_THREE_COLUMNS)],
        discounted(p_values, _DISCOUNTED_BELOW),
    )


def _raised(parts: BatchTable, which: Mask, p_values: Floats) -> BatchTable:
    raised = np.where(which, p_values, parts.scores.p_value)
    return replace(parts, scores=replace(parts.scores, p_value=raised, confirmed=which))


def _with_drawn_p_values(
    parts: BatchTable,
    levels: Floats,
    method: Method,
    calibrator: Calibrator,
    least_level: float,
) -> BatchTable:
    """Give each part that has a level the larger of its p-value and that among rows
    with its own radii. Each is drawn as finely as its level needs.
    """
    scores = parts.scores
    p_values = scores.p_value.copy()
    extrapolated = scores.extrapolated.copy()
    confirmed = scores.confirmed.copy()
    nulls = cache(
        lambda p, described: calibrator.null(
            method, p, calibrator.settings.stage_of(described)
        )
    )
    due = np.flatnonzero(~np.isnan(levels)).tolist()
    for count in _STAGES:
        if not due:
            break
        requests = [
            Request(
                parts.edge_radii[i], int(parts.part.p[i]), int(parts.part.n[i]), count
            )
            for i in due
        ]
        pools = pools_of(requests)
        draw = partial(draw_pool, method, calibrator.settings.seed)
        drawn = chain.from_iterable(
            calibrator.runtime.map(
                draw, pools, "Checking hard edges", [len(pool) for pool in pools]
            )
        )
        still_due = []
        for place, request, measures in zip(due, requests, drawn, strict=True):
            null = nulls(request.p, scores.calibration[place])
            p_value, is_beyond = _p_value(
                null, measures, request.n, scores.statistic[place]
            )
            level, deciding = levels.item(place), p_value
            if level < _SMALL_LEVEL:
                # The tail out there is heavier than it is extrapolated to be.
                if is_beyond:
                    p_value = discounted(np.array(p_value), 1 / (count + 1)).item()
                # So far out, draws end the check only if the table agrees. Where the
                # centre slides, they say less.
                if request.p <= SLIDES_UP_TO:
                    deciding = p_value
                deciding = max(deciding, p_values[place])
            if deciding < least_level / _PLAINLY_BELOW:
                continue
            if _needs_more_draws(deciding, level, count):
                still_due.append(place)
            elif p_value > p_values[place]:
                p_values[place] = p_value
                extrapolated[place] = is_beyond
                confirmed[place] = True
        due = still_due
    return replace(
        parts,
        scores=replace(
            scores, p_value=p_values, extrapolated=extrapolated, confirmed=confirmed
        ),
    )


def _needs_more_draws(p_value: float, level: float, draws: int) -> bool:
    most_draws = _STAGES[-1] if level < _SMALL_LEVEL else _STAGES[-2]
    # The root of a count has a standard error of a half, and a p-value counts the batch
    # itself too.
    is_plainly_above = np.sqrt(p_value * draws) - np.sqrt(level * draws + 1) > 1 / 2
    return (
        draws < most_draws
        and p_value >= level / _PLAINLY_BELOW
        and not is_plainly_above
    )


def _p_value(
    null: Null, measures: Measures, n: int, statistic: float
) -> tuple[float, bool]:
    """The p-value of a statistic among these draws, and whether it is extrapolated
    beyond them.
    """
    sizes = np.full(len(measures["gine"]), n)
    logs, is_beyond = empirical_log_tail(
        null.combine(measures, sizes), np.array([statistic])
    )
    return round(float(np.exp(logs[0])), 15), bool(is_beyond[0])
