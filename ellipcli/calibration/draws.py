"""Simulate a statistic's null draws in seeded chunks, and read p-values from them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Mask, Measures, all_finite, concatenate, select
from ellipcli.errors import UntestableError

_CHUNK_NUMBERS = 2**18
_CHUNK_PAIRS = 2**25
_TAIL_SHARE = 0.025
_MIN_TAIL_DRAWS = 10
_MAX_ATTEMPTS = 50


class Chunk(NamedTuple):
    """A share of some simulated batches, with a random stream of its own."""

    number: int
    size: int


def stack_size(p: int, n: int) -> int:
    """Batches per stack: enough to hide Python's overhead, few enough for the cache and a prompt Ctrl-C."""
    return max(1, min(2048, _CHUNK_NUMBERS // (p * max(n, p)), _CHUNK_PAIRS // n**2))


def cut_chunks(total: int, p: int, n: int) -> list[Chunk]:
    """Chunks of about equal size."""
    count = -(-total // stack_size(p, n))
    return [Chunk(number, (total + number) // count) for number in range(count)]


def draw_until_complete(draw: Callable[[int], Measures], count: int) -> Measures:
    """Replace draws whose fit failed. Users' batches get a p-value on that same condition."""
    parts = []
    for _ in range(_MAX_ATTEMPTS):
        measures = draw(count)
        usable = all_finite(measures)
        parts.append(select(measures, usable))
        count -= int(usable.sum())
        if not count:
            return concatenate(parts)
    raise UntestableError("the simulated batches cannot be fitted; use more rows, or the default method")


def empirical_log_tail(draws: Floats, observed: Floats) -> tuple[Floats, Mask]:
    """log((1 + #{draws >= observed}) / (B + 1)), and where that is continued past the largest draw.

    There an exponential fitted to the top draws takes over; without it, no p-value could pass a
    correction for more than alpha * B batches.
    """
    ordered = np.sort(draws)
    total = len(ordered)
    # A statistic of counts ties with draws, up to rounding.
    beaten = total - np.searchsorted(ordered, observed - 1e-13 * np.abs(observed))
    logs = np.log((1 + beaten) / (total + 1))
    top = max(_MIN_TAIL_DRAWS, round(_TAIL_SHARE * total))
    threshold = ordered[-top - 1]
    scale = max((ordered[-top:] - threshold).mean(), 0.1 * ordered.std())
    extrapolated = (beaten == 0) & (scale > 0)
    tail = np.log(top / total) - (observed[extrapolated] - threshold) / scale
    logs[extrapolated] = np.minimum(logs[extrapolated], tail)
    return logs, extrapolated
