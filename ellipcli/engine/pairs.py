"""Sums of arcsin(u_i . u_j) and sqrt(1 - (u_i . u_j)**2) over all pairs, in tiles that fit the CPU's cache."""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any, TypeAlias

import numpy as np

from ellipcli.arrays import Floats, Ints

# Like the built-in map: results come back in order, wherever they are computed.
Spread: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_TILE_ROWS = 128
_TILE_NUMBERS = 2**16
_ROWS_PER_SHARE = 1024
_MAX_SHARES = 64


def pair_sums(directions: Floats, spread: Spread = map) -> Floats:
    """Both sums over i < j, shaped (2, batches), in the precision of `directions` but added up in float64.

    A large batch is cut into shares that depend on n alone, so `spread` never changes the result.
    """
    shares = min(_MAX_SHARES, max(1, directions.shape[2] // _ROWS_PER_SHARE) ** 2)
    if shares == 1:
        return _share_sums(directions, 1, 0)
    return np.sum(list(spread(partial(_share_sums, directions, shares), range(shares))), axis=0)


def _share_sums(directions: Floats, shares: int, share: int) -> Floats:
    count, _, n = directions.shape
    sums = np.zeros((2, count))
    height = -(-n // -(-n // _TILE_ROWS))
    buffers = np.empty((2, 2 * _TILE_NUMBERS), dtype=directions.dtype)
    for start in range(share * height, n, shares * height):
        strip = directions[:, :, start : start + height]
        left = np.ascontiguousarray(strip.mT)
        if strip.shape[2] > 1:
            _add_tiles(sums, left, strip, buffers, _upper_triangle(strip.shape[2]))
        width = _TILE_NUMBERS // height
        for column in range(start + height, n, width):
            _add_tiles(sums, left, directions[:, :, column : column + width], buffers, None)
    return sums


@lru_cache(maxsize=_TILE_ROWS)
def _upper_triangle(size: int) -> Ints:
    return np.flatnonzero(np.tri(size, k=-1).T)


def _add_tiles(sums: Floats, left: Floats, right: Floats, buffers: Floats, keep: Ints | None) -> None:
    """Add one tile of every batch to `sums`; `keep` picks the pairs that count."""
    height, width = left.shape[1], right.shape[2]
    step = max(1, (1 if keep is None else 2) * _TILE_NUMBERS // (height * width))
    for first in range(0, len(left), step):
        group = slice(first, first + step)
        count = len(left[group])
        tile, spare = buffers
        cosines = tile[: count * height * width].reshape(count, -1)
        np.matmul(left[group], right[group], out=cosines.reshape(count, height, width))
        if keep is not None:
            kept = spare[: count * keep.size].reshape(count, -1)
            cosines, spare = np.take(cosines, keep, axis=1, out=kept, mode="clip"), tile
        values = spare[: cosines.size].reshape(cosines.shape)
        cosines.clip(-1, 1, out=cosines)
        sums[0, group] += np.arcsin(cosines, out=values).sum(axis=1)
        np.subtract(1, np.square(cosines, out=values), out=values)
        sums[1, group] += np.sqrt(values, out=values).sum(axis=1)
