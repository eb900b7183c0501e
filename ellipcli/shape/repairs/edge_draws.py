"""P-values among simulated elliptical batches that have the radii of a given batch."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import (
    Floats,
    Measures,
    Objects,
    all_finite,
    concatenate,
    select,
)
from ellipcli.shape.passes import ShapeTest
from ellipcli.shape.repairs.edges import SLIDES_UP_TO, radii_from
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.stats.calibration.draws import (
    cut_chunks,
    draw_until_complete,
    empirical_log_tail,
    stack_size,
)
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.corrections import discounted
from ellipcli.stats.engine.tyler import normalize
from ellipcli.stats.methods.base import Method

# Large draws need only the low degrees in full, since those are what an edge disturbs.
_SUBSAMPLE = 300
# Keeps its random numbers apart from others that have the same seed.
_STREAM = 7
# The draws of each stage. The last is needed only for a small level, such as a
# correction for many batches makes.
_STAGES = (39, 199, 999)
_SMALL_LEVEL = 0.01
# A p-value this many times below its level leaves the rejection as it was.
PLAINLY_BELOW = 30


class Draws(NamedTuple):
    """So many draws with one part's radii, which are given by their quantiles."""

    quantiles: Floats
    p: int
    n: int
    draws: int


def with_drawn_p_values(
    test: ShapeTest, parts: ShapeTable, edges: Objects, levels: Floats
) -> ShapeTable:
    """Raise the p-value of each part that has a level to that among its own draws.

    Each is drawn as finely as its level needs.
    """
    scores = parts.scores
    p_values = scores.p_value.copy()
    extrapolated = scores.extrapolated.copy()
    confirmed = scores.confirmed.copy()
    least_level = test.settings.alpha / len(parts)
    due = np.flatnonzero(~np.isnan(levels)).tolist()
    for count in _STAGES:
        still_due = []
        for place, p_value, is_beyond in _p_values(test, parts, edges, due, count):
            level = levels.item(place)
            deciding = p_value
            if level < _SMALL_LEVEL:
                # The tail out there is heavier than it is extrapolated to be.
                if is_beyond:
                    p_value = discounted(np.array(p_value), 1 / (count + 1)).item()
                # So far out, draws end the check only if the table agrees. Where the
                # centre slides, they say less.
                if parts.part.p[place] <= SLIDES_UP_TO:
                    deciding = p_value
                deciding = max(deciding, p_values[place])
            if deciding < least_level / PLAINLY_BELOW:
                continue
            if _needs_more_draws(deciding, level, count):
                still_due.append(place)
            elif p_value > p_values[place]:
                p_values[place] = p_value
                extrapolated[place] = is_beyond
                confirmed[place] = True
        due = still_due
    scores = replace(
        scores, p_value=p_values, extrapolated=extrapolated, confirmed=confirmed
    )
    return replace(parts, scores=scores)


def _p_values(
    test: ShapeTest, parts: ShapeTable, edges: Objects, places: list[int], count: int
) -> Iterator[tuple[int, float, bool]]:
    """Each part's place, its p-value among so many draws, and if it lies beyond all."""
    if not places:
        return
    _, settings, calibrator = test
    requests = [
        Draws(edges[place], parts.part.p.item(place), parts.part.n.item(place), count)
        for place in places
    ]
    pools = pools_of(requests)
    draw = partial(draw_pool, settings.method, settings.seed)
    sizes = list(map(len, pools))
    by_pool = calibrator.runtime.map(draw, pools, "Checking hard edges", sizes)
    null_of = cache(partial(calibrator.null, settings.method))
    drawn = zip(places, requests, chain.from_iterable(by_pool), strict=True)
    for place, request, measures in drawn:
        stage = calibrator.settings.stage_of(parts.scores.calibration[place])
        draws = null_of(request.p, stage).combine(measures, np.full(count, request.n))
        logs, is_beyond = empirical_log_tail(draws, parts.scores.statistic[[place]])
        yield place, round(float(np.exp(logs[0])), 15), bool(is_beyond[0])


def _needs_more_draws(p_value: float, level: float, draws: int) -> bool:
    most_draws = _STAGES[-1] if level < _SMALL_LEVEL else _STAGES[-2]
    is_plainly_below = p_value < level / PLAINLY_BELOW
    # The root of a count has a standard error of a half, and a p-value counts the batch
    # itself too.
    is_plainly_above = np.sqrt(p_value * draws) - np.sqrt(level * draws + 1) > 1 / 2
    return draws < most_draws and not (is_plainly_below or is_plainly_above)


def pools_of(requests: list[Draws]) -> list[list[Draws]]:
    """The requests in their order, with neighbours of one size pooled to fill a stack.

    A few small draws by themselves would cost mostly Python's overhead.
    """
    pools = []
    for (p, n, draws), run in groupby(requests, lambda one: (one.p, one.n, one.draws)):
        alike = list(run)
        size = max(1, stack_size(p, n) // draws)
        pools += [alike[start : start + size] for start in range(0, len(alike), size)]
    return pools


def draw_pool(method: Method, seed: int, pool: list[Draws]) -> list[Measures]:
    """The measures of each request's draws, as they would be if it came alone."""
    if len(pool) > 1:
        stack = np.concatenate([_simulator(seed, one)(one.draws) for one in pool])
        measures = _measure(method, seed, stack)
        # A draw whose fit failed must be replaced from its own request's stream.
        if all_finite(measures).all():
            shares = np.split(np.arange(len(stack)), len(pool))
            return [select(measures, share) for share in shares]
    return [_draw_alone(method, seed, request) for request in pool]


def _draw_alone(method: Method, seed: int, request: Draws) -> Measures:
    simulate = _simulator(seed, request)

    def draw(size: int) -> Measures:
        return _measure(method, seed, simulate(size))

    chunks = cut_chunks(request.draws, request.p, request.n)
    return concatenate([draw_until_complete(draw, chunk.size) for chunk in chunks])


def _simulator(seed: int, request: Draws) -> Callable[[int], Floats]:
    """A function that gives the request's next so many batches."""
    quantiles, p, n, draws = request
    radii = radii_from(quantiles, n)
    # The stream follows from the radii: equal batches get equal p-values, and others
    # have errors of their own.
    of_radii = round(100 * float(quantiles.sum()))
    rng = np.random.default_rng([seed, _STREAM, p, n, draws, of_radii])

    def simulate(size: int) -> Floats:
        points = rng.standard_normal((size, p, n))
        normalize(points)
        return (points * radii).mT

    return simulate


def _measure(method: Method, seed: int, stack: Floats) -> Measures:
    accuracy = Accuracy(simulated=True, seed=seed, subsample=_SUBSAMPLE)
    return method.measure_stack(stack, accuracy)[1]
