"""The sums of `pairs`, several times as fast, in mixed precision.

Their large terms come from moments in float64, and the rest from float32.

For a cosine t, let s = sqrt(1 - t**2) and d = 1 - s. Then s = 1 - t**2 / 2 - d**2 / 2,
and arcsin(t) = t + t d P(d), where P is close to a polynomial. That serves on any CPU
without AVX-512, where NumPy's own arcsin is slow.
"""

from functools import cache, partial
from math import ceil, exp, lgamma

import numpy as np
from numpy.lib.introspect import opt_func_info

from ellipcli.common.arrays import Floats
from ellipcli.common.runtime import ShareOut
from ellipcli.stats.engine.pairs import aligned_buffers, summed_in_shares

# Larger tiles leave the cache, and smaller ones make threads spend their time passing
# the GIL back and forth.
_TILE_NUMBERS = 2**18
_TILE_ROWS = 64
# Float32 never has to add up more terms than about this.
_RUN = 512
# Closer to parallel than this, float32 loses too many digits of an angle.
_LEAST_SQUARED_SINE = 1e-4
# With few columns such pairs are common. But among many rows one counts for little, and
# the errors average out.
_FEW_COLUMNS = 4
_MANY_ROWS = 2_000
_LEAST_AMONG_MANY = 1e-6
# NumPy's fast arcsin has a slight bias, which grows with the rows. Past this many, it
# would cost wide batches a digit.
_MOST_ROWS_FOR_ARCSIN = 1_000
# Of the polynomial P.
_TERMS = 8


def mixed_pair_sums(directions: Floats, share_out: ShareOut = map) -> Floats:
    """As `pair_sums`, for float64 directions of three columns or more."""
    _, p, n = directions.shape
    arcsin_is_biased = p > _FEW_COLUMNS and n > _MOST_ROWS_FOR_ARCSIN
    by_series = arcsin_is_biased or not has_fast_arcsin()
    share_sums = partial(_share_sums, directions, by_series)
    arcsines, gaps = summed_in_shares(share_sums, n, share_out)
    gaps = gaps - _gain_from_rounding(directions)
    first = directions.sum(axis=2)
    second = directions @ directions.mT
    cosines = (np.einsum("bp,bp->b", first, first) - n) / 2
    squares = (np.einsum("bij,bij->b", second, second) - n) / 2
    return np.array([cosines + arcsines, (n * (n - 1) - squares - gaps) / 2])


def _gain_from_rounding(directions: Floats) -> Floats:
    """What rounding the directions to float32 adds to the sum of d**2.

    In float32, a row's length is not quite 1. That error is the same in all its pairs,
    so it does not average out. Stretching a row by e adds 2 e t**2 (1 / s - 1) to d**2.
    Here that is averaged over uniform directions.
    """
    _, p, n = directions.shape
    rounding = directions.astype(np.float32) - directions
    stretch = np.einsum("bpn,bpn->b", rounding, directions)
    log_numerator = lgamma(p / 2 - 1) + lgamma(p / 2)
    log_ratio = log_numerator - lgamma((p + 1) / 2) - lgamma((p - 1) / 2)
    squares_over_sines = exp(log_ratio) / 2
    return 2 * (n - 1) * stretch * (squares_over_sines - 1 / p)


def _share_sums(exact: Floats, by_series: bool, shares: int, share: int) -> Floats:
    """The two remainders, summed over the strips of rows that belong to one share."""
    count, _, n = exact.shape
    single = exact.astype(np.float32)
    sums = np.zeros((2, count))
    buffers = aligned_buffers(3, _TILE_NUMBERS, np.float32)
    # The square on the diagonal is half wasted, so a small batch is cut into lower
    # strips.
    height = min(_TILE_ROWS, ceil(n / 4))
    for top in range(share * height, n, shares * height):
        rows = slice(top, min(top + height, n))
        left = np.ascontiguousarray(single[:, :, rows].mT)
        for start in range(top, n, _TILE_NUMBERS // _TILE_ROWS):
            columns = slice(start, min(start + _TILE_NUMBERS // _TILE_ROWS, n))
            shape = (rows.stop - top, columns.stop - start)
            step = _TILE_NUMBERS // (shape[0] * shape[1])
            for first in range(0, count, step):
                group = slice(first, min(first + step, count))
                size = (group.stop - first) * shape[0] * shape[1]
                tiles = buffers[:, :size].reshape(3, -1, *shape)
                np.matmul(left[group], single[group, :, columns], out=tiles[0])
                if start == top:  # a cosine of 0 adds nothing
                    tiles[0, :, :, : shape[0]] *= _above_diagonal(shape[0])
                sides = exact[group, :, rows], exact[group, :, columns]
                sums[:, group] += _tile_sums(tiles, *sides, by_series)
    return sums


def _tile_sums(tiles: Floats, left: Floats, right: Floats, by_series: bool) -> Floats:
    """The two remainders of each batch.

    `tiles` holds the cosines of `left` and `right`, and then two buffers.
    """
    cosines, gaps, scratch = tiles
    count, height, width = cosines.shape
    np.subtract(1, np.square(cosines, out=gaps), out=gaps)
    sums = np.zeros((2, count))
    errors_average_out = left.shape[1] <= _FEW_COLUMNS and width >= _MANY_ROWS
    least = _LEAST_AMONG_MANY if errors_average_out else _LEAST_SQUARED_SINE
    if gaps.min() < least:  # those pairs alone are done in float64
        close = np.flatnonzero(gaps < least)
        batch, row, column = np.unravel_index(close, cosines.shape)
        products = np.einsum("kp,kp->k", left[batch, :, row], right[batch, :, column])
        exact = products.clip(-1, 1)
        terms = (np.arcsin(exact) - exact, (1 - np.sqrt(1 - exact**2)) ** 2)
        sums += [np.bincount(batch, values, count) for values in terms]
        cosines.reshape(-1)[close] = 0
        gaps.reshape(-1)[close] = 1
    np.subtract(1, np.sqrt(gaps, out=gaps), out=gaps)
    cosines, gaps, scratch = tiles.reshape(3, count, -1, _run_length(height, width))
    sums[1] += _total(gaps, gaps)
    if not by_series:
        np.subtract(np.arcsin(cosines, out=scratch), cosines, out=scratch)
        sums[0] += _total(scratch, np.ones(scratch.shape[2], np.float32))
        return sums
    highest, *lower = _coefficients()
    np.add(gaps, lower[0] / highest, out=scratch)
    scratch *= gaps
    for coefficient in lower[1:]:
        scratch += coefficient / highest
        scratch *= gaps
    sums[0] += highest * _total(cosines, scratch)
    return sums


def _run_length(height: int, width: int) -> int:
    """A length close to `_RUN` that divides a tile evenly."""
    size = height * width
    if size % _RUN == 0:
        return _RUN
    return size if size < 2 * _RUN else width


def _total(one: Floats, other: Floats) -> Floats:
    """Each batch's sum of their products. Float32 adds up only one run."""
    return np.vecdot(one, other).sum(axis=1, dtype=np.float64)


@cache
def has_fast_arcsin() -> bool:
    """Whether NumPy's float32 arcsin uses AVX-512 on this machine."""
    targets = opt_func_info("^arcsin$", "float32").get("arcsin", {})
    in_use = {target["current"] for target in targets.values()}
    return bool(in_use & {"AVX512_SKX", "X86_V4"})


@cache
def _coefficients() -> list[float]:
    """The coefficients of P, from the highest.

    They are fitted by least squares, with more weight on small cosines, which most
    pairs have.
    """
    gaps = (1 - np.cos(np.linspace(0.01, np.pi, 200))) / 2
    cosines = np.sqrt(gaps * (2 - gaps))
    weights = (0.03 + gaps) ** -1.5
    terms = (cosines * gaps * weights)[:, None] * np.vander(gaps, _TERMS)
    return np.linalg.lstsq(terms, (np.arcsin(cosines) - cosines) * weights)[0].tolist()


@cache
def _above_diagonal(size: int) -> Floats:
    return np.tri(size, k=-1, dtype=np.float32).T.copy()
