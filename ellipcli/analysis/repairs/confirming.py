"""Check a rejection of rows with a hard edge, such as a ring or a shell, against rows
with the same radii.

Tables are made from normal rows. Where the radii vary less than the robust fit errs,
that error passes for a departure.
"""

from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.repairs.edge_draws import Request, draw_pool, pools_of
from ellipcli.analysis.repairs.edges import SLIDES_UP_TO, is_mild
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.calibration.draws import empirical_log_tail
from ellipcli.calibration.nulls import Null
from ellipcli.common.arrays import Mask, Measures
from ellipcli.engine.components import COMPONENTS
from ellipcli.engine.corrections import discounted
from ellipcli.methods.base import Method
from ellipcli.results.batch_table import BatchTable

# The last stage is needed only where a correction for many batches makes the level
# small.
_STAGES, _SMALL_LEVEL = (39, 199, 999), 0.01
# A p-value this many times below its level leaves the rejection as it was.
_PLAINLY_BELOW = 30
# The same for a p-value that an edge may have lowered.
_BEYOND_EDGES = 3_000
# A mild edge makes a p-value of 0.05 up to 1.5 times too small, and one of 0.001 up to
# 5 times. A discount from this level makes up for that, with no draws.
_MILD_EDGES_BELOW = 0.15


class Rejected(NamedTuple):
    """The parts whose batches would be rejected with no correction for many batches,
    and with Holm's.
    """

    alone: Mask
    among_many: Mask


def confirm_rejections(
    parts: BatchTable,
    rejected: Rejected,
    method: Method,
    calibrator: Calibrator,
    alpha: float,
) -> BatchTable:
    """Give each rejected part with an edge the larger of its p-value and that among
    rows with its own radii. If the edge is mild, just raise its p-value.

    The p-values serve any correction for many batches. Each is drawn as finely as the
    level that it may reach needs.
    """
    scores, least_level = parts.scores, alpha / len(parts)
    levels = np.where(rejected.among_many, least_level, alpha).tolist()
    has_edge = np.array([radii is not None for radii in parts.edge_radii], dtype=bool)
    # An edge leaves Ajne's and Gine's statistics right, so they can settle it alone.
    unharmed = scores.component_p_values[
        :, [list(COMPONENTS).index(name) for name in ("ajne", "gine")]
    ]
    is_unsettled = (unharmed > least_level / _PLAINLY_BELOW).all(axis=1)
    # Nor does an edge move the table's p-value this far, unless the centre can slide.
    is_beyond_edges = scores.p_value < least_level / _BEYOND_EDGES
    is_unsettled &= ~(is_beyond_edges & (parts.part.p > SLIDES_UP_TO))
    doubtful = rejected.alone & has_edge & (scores.p_value <= alpha) & is_unsettled
    p_values = scores.p_value.copy()
    extrapolated = scores.extrapolated.copy()
    confirmed = np.zeros(len(parts), bool)
    confirmed[doubtful] = [
        is_mild(parts.edge_radii[i], parts.part.p.item(i), parts.part.n.item(i))
        for i in np.flatnonzero(doubtful).tolist()
    ]
    p_values[confirmed] = discounted(p_values[confirmed], _MILD_EDGES_BELOW)
    nulls = cache(
        lambda p, described: calibrator.null(
            method, p, calibrator.settings.stage_of(described)
        )
    )
    due = np.flatnonzero(doubtful & ~confirmed).tolist()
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
            level, deciding = levels[place], p_value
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
