"""Simulate a statistic's null draws in seeded chunks, and read p-values from them."""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import (
    Floats,
    Mask,
    Measures,
    all_finite,
    concatenate,
    select,
)
from ellipcli.errors import UntestableError

# The most numbers and pairs of rows in a stack, and the most batches. They decide the
# chunks, and so the draws.
_CHUNK_NUMBERS = 2**18
_CHUNK_PAIRS = 2**25
_CHUNK_BATCHES = 2048
# The exponential tail is fitted to this share of the draws, and to no fewer than this
# many.
_TAIL_SHARE = 0.025
_MIN_TAIL_DRAWS = 10
# Its scale is at least this share of the draws' deviation, in case the top ones are
# tied.
_LEAST_TAIL_SCALE = 0.1
# Rounds of replacing failed draws, before the shape is given up.
_MAX_ATTEMPTS = 50


class Chunk(NamedTuple):
    """A share of some simulated batches, with a random stream of its own."""

    number: int
    size: int


def stack_size(p: int, n: int) -> int:
    """The batches in a stack.

    They are enough to hide Python's overhead, and few enough for the cache and a prompt
    Ctrl-C.
    """
    by_numbers = _CHUNK_NUMBERS // (p * max(n, p))
    return max(1, min(_CHUNK_BATCHES, by_numbers, _CHUNK_PAIRS // n**2))


def cut_chunks(total: int, p: int, n: int) -> list[Chunk]:
    """Chunks of about equal size."""
    count = ceil(total / stack_size(p, n))
    return [Chunk(number, (total + number) // count) for number in range(count)]


def draw_until_complete(draw: Callable[[int], Measures], count: int) -> Measures:
    """The measures of `count` simulated batches.

    One whose fit fails is drawn again, as such a batch gets no p-value.
    """
    parts = []
    for _ in range(_MAX_ATTEMPTS):
        measures = draw(count)
        usable = all_finite(measures)
        parts.append(select(measures, usable))
        count -= int(usable.sum())
        if not count:
            return concatenate(parts)
    raise UntestableError(
        "the simulated batches cannot be fitted; use more rows, or the default method"
    )


def empirical_log_tail(draws: Floats, observed: Floats) -> tuple[Floats, Mask]:
    """log((1 + #{draws >= observed}) / (B + 1)), and where it is extrapolated.

    Past the largest draw, an exponential that is fitted to the top draws takes over.
    Without it, no p-value could pass a correction for more than alpha * B batches.
    """
    ordered = np.sort(draws)
    total = len(ordered)
    # A statistic of counts ties with draws, up to rounding.
    as_large = total - np.searchsorted(ordered, observed - 1e-13 * np.abs(observed))
    logs = np.log((1 + as_large) / (total + 1))
    top = max(_MIN_TAIL_DRAWS, round(_TAIL_SHARE * total))
    threshold = ordered[-top - 1]
    scale = max((ordered[-top:] - threshold).mean(), _LEAST_TAIL_SCALE * ordered.std())
    extrapolated = (as_large == 0) & (scale > 0)
    tail = np.log(top / total) - (observed[extrapolated] - threshold) / scale
    logs[extrapolated] = np.minimum(logs[extrapolated], tail)
    return logs, extrapolated
