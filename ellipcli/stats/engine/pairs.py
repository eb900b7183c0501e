"""Sums of arcsin(u_i . u_j) and sqrt(1 - (u_i . u_j)**2) over all pairs of rows."""

from collections.abc import Callable
from functools import lru_cache, partial
from math import ceil

import numpy as np
from numpy.typing import DTypeLike

from ellipcli.common.arrays import Floats, Ints
from ellipcli.common.runtime import ShareOut

_TILE_ROWS = 128
# Smaller tiles suit the cache better, but then threads spend their time passing the GIL
# back and forth.
_TILE_NUMBERS = 2**18
# A share is a task for one worker: about as many pairs as this many rows have.
_ROWS_PER_SHARE = 1024
_MAX_SHARES = 64
# The bytes of the widest vector register.
_ALIGNMENT = 64


def pair_sums(directions: Floats, share_out: ShareOut = map) -> Floats:
    """Both sums over i < j, shaped (2, batches).

    They are computed in the precision of `directions`, but added up in float64. A large
    batch is cut into shares that depend on n alone, so `share_out` never changes the
    result.
    """
    n = directions.shape[2]
    return summed_in_shares(partial(_share_sums, directions), n, share_out)


def summed_in_shares(
    share_sums: Callable[[int, int], Floats], n: int, share_out: ShareOut
) -> Floats:
    """The total of all shares of a batch's pairs.

    `share_sums` takes the number of shares, and which one to do.
    """
    shares = min(_MAX_SHARES, max(1, n // _ROWS_PER_SHARE) ** 2)
    if shares == 1:
        return share_sums(1, 0)
    return np.sum(list(share_out(partial(share_sums, shares), range(shares))), axis=0)


def aligned_buffers(count: int, size: int, kind: DTypeLike) -> Floats:
    """Empty arrays, shaped (count, size), aligned for the CPU's widest vectors."""
    memory = np.empty(count * size + _ALIGNMENT, kind)
    bytes_to_boundary = -memory.ctypes.data % _ALIGNMENT
    start = bytes_to_boundary // memory.itemsize
    return memory[start : start + count * size].reshape(count, size)


def _share_sums(directions: Floats, shares: int, share: int) -> Floats:
    """Both sums over one share of the pairs.

    The rows are cut into strips, which are dealt out in turn.
    """
    count, _, n = directions.shape
    sums = np.zeros((2, count))
    strips = ceil(n / _TILE_ROWS)
    height = ceil(n / strips)
    width = _TILE_NUMBERS // height
    tiles = _Tiles(directions)
    with np.errstate(invalid="ignore"):
        for start in range(share * height, n, shares * height):
            strip = directions[:, :, start : start + height]
            left = np.ascontiguousarray(strip.mT)
            tiles.add(sums, left, strip, _upper_triangle(strip.shape[2]))
            for column in range(start + height, n, width):
                tiles.add(sums, left, directions[:, :, column : column + width], None)
    return sums


@lru_cache(maxsize=_TILE_ROWS)
def _upper_triangle(size: int) -> Ints:
    return np.flatnonzero(np.tri(size, k=-1).T)


class _Tiles:
    """Two buffers, reused for every tile."""

    def __init__(self, like: Floats) -> None:
        self._buffers = aligned_buffers(2, _TILE_NUMBERS, like.dtype)
        # Rounding seldom pushes a cosine past 1, so clipping starts only once it has.
        self._clip = False

    def add(self, sums: Floats, left: Floats, right: Floats, keep: Ints | None) -> None:
        """Add one tile of every batch to `sums`; `keep` picks the pairs that count."""
        step = max(1, _TILE_NUMBERS // (left.shape[1] * right.shape[2]))
        for first in range(0, len(left), step):
            group = slice(first, first + step)
            found = self._sums(left[group], right[group], keep)
            if not self._clip and np.isnan(found[0]).any():
                self._clip = True
                found = self._sums(left[group], right[group], keep)
            sums[:, group] += found

    def _sums(
        self, left: Floats, right: Floats, keep: Ints | None
    ) -> tuple[Floats, Floats]:
        count, height, _ = left.shape
        width = right.shape[2]
        tile, spare = self._buffers
        cosines = tile[: count * height * width].reshape(count, height, width)
        np.matmul(left, right, out=cosines)
        if keep is not None:
            kept = spare[: count * keep.size].reshape(count, keep.size)
            pairs = cosines.reshape(count, -1)
            cosines = np.take(pairs, keep, axis=1, out=kept, mode="clip")
            spare = tile
        if self._clip:
            cosines.clip(-1, 1, out=cosines)
        angles = spare[: cosines.size].reshape(cosines.shape)
        arcsines = _total(np.arcsin(cosines, out=angles))
        np.subtract(1, np.square(cosines, out=cosines), out=cosines)
        return arcsines, _total(np.sqrt(cosines, out=cosines))


def _total(values: Floats) -> Floats:
    # Float32 never has to hold more than a row's sum. `einsum` adds faster than `sum`.
    rows = np.einsum("bij->bi", values) if values.ndim == 3 else values
    return np.einsum("bi->b", rows, dtype=np.float64)


def circle_pair_sums(directions: Floats) -> Floats:
    """The same sums for two columns, exactly and in n log n steps.

    Each direction is a sign times one in the upper half plane. Of two with the angles a
    <= b there, the arcsine is (pi/2 - b + a) times both signs, and the sine is sin(b)
    cos(a) - cos(b) sin(a). So running sums over the sorted angles are enough.
    """
    signs = np.where(np.signbit(directions[:, 1]), -1.0, 1.0)
    cosines = directions[:, 0] * signs
    sines = directions[:, 1] * signs
    angles = np.arctan2(sines, cosines)
    order = np.argsort(angles, axis=1)
    unsorted = np.array([signs, cosines, sines, angles])
    signs, cosines, sines, angles = np.take_along_axis(unsorted, order[None], axis=2)
    with_earlier = (np.pi / 2 - angles) * _of_earlier(signs)
    arcsines = signs * (with_earlier + _of_earlier(signs * angles))
    sines_of_pairs = sines * _of_earlier(cosines) - cosines * _of_earlier(sines)
    return np.array([arcsines, sines_of_pairs]).sum(axis=2)


def _of_earlier(values: Floats) -> Floats:
    """For each value, the sum of those before it."""
    return np.cumsum(values, axis=1) - values
