"""Simulate and measure elliptical batches that have the radii of a given batch."""

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.repairs.edges import radii_from
from ellipcli.calibration.draws import cut_chunks, draw_until_complete, stack_size
from ellipcli.common.arrays import Floats, Measures, all_finite, concatenate, select
from ellipcli.engine.accuracy import Accuracy
from ellipcli.engine.tyler import normalize
from ellipcli.methods.base import Method

# Large draws need only the low degrees in full, since those are what an edge disturbs.
_SUBSAMPLE = 300
# Keeps its random numbers apart from others that have the same seed.
_STREAM = 7


class Request(NamedTuple):
    """A request for draws with one part's radii, which are given by their quantiles."""

    quantiles: Floats
    p: int
    n: int
    draws: int


def pools_of(requests: list[Request]) -> list[list[Request]]:
    """The requests in their order, with neighbours of one size pooled to fill a stack.

    A few small draws by themselves would cost mostly Python's overhead.
    """
    pools = []
    for (p, n, draws), run in groupby(requests, lambda one: (one.p, one.n, one.draws)):
        alike, size = list(run), max(1, stack_size(p, n) // draws)
        pools += [alike[start : start + size] for start in range(0, len(alike), size)]
    return pools


def draw_pool(method: Method, seed: int, pool: list[Request]) -> list[Measures]:
    """The measures of each request's draws, as they would be if it came alone."""
    if len(pool) > 1:
        stack = np.concatenate([_simulator(seed, one)(one.draws) for one in pool])
        measures = _measure(method, seed, stack)
        # A draw whose fit failed must be replaced from its own request's stream.
        if all_finite(measures).all():
            shares = np.split(np.arange(len(stack)), len(pool))
            return [select(measures, share) for share in shares]
    return [_draw_alone(method, seed, request) for request in pool]


def _draw_alone(method: Method, seed: int, request: Request) -> Measures:
    simulate = _simulator(seed, request)

    def draw(size: int) -> Measures:
        return _measure(method, seed, simulate(size))

    chunks = cut_chunks(request.draws, request.p, request.n)
    return concatenate([draw_until_complete(draw, chunk.size) for chunk in chunks])


def _simulator(seed: int, request: Request) -> Callable[[int], Floats]:
    """A function that gives the request's next so many batches."""
    quantiles, p, n, draws = request
    radii = radii_from(quantiles, n)
    # The stream follows from the radii: equal batches get equal p-values, and others
    # have errors of their own.
    rng = np.random.default_rng(
        [seed, _STREAM, p, n, draws, round(100 * float(quantiles.sum()))]
    )

    def simulate(size: int) -> Floats:
        points = rng.standard_normal((size, p, n))
        normalize(points)
        return (points * radii).mT

    return simulate


def _measure(method: Method, seed: int, stack: Floats) -> Measures:
    accuracy = Accuracy(simulated=True, seed=seed, subsample=_SUBSAMPLE)
    return method.measure_stack(stack, accuracy)[1]
