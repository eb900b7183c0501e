"""Find the valleys between the humps of a smoothed histogram."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask

# Chance all but never gives a valley this deep.
PLAIN_DEPTH = 4.5
_BINS = 48
_MOST_HUMPS = 6
# The histogram leaves out this share of the values at each end.
_TRIMMED = 0.02
# For 100 values, the deviation of the smoothing kernel as a share of their range.
_SMOOTHING = 0.055
# A valley has at most this share of the lower hump's height.
_SHALLOWEST = 0.62
# It is deeper than chance by this many standard errors.
_LEAST_DEPTH = 2.8
# A clump in a long tail is no hump. One rises above its valley by this share of the
# highest one's height.
_LOWEST_HUMP = 0.085
# Heights are compared by their roots. A difference of those has this standard error.
_ERROR_OF_DEPTH = 0.594
# Between two valleys, the roots rise by at least this much.
_LEAST_RISE = 1


class Valleys(NamedTuple):
    """The valleys of each of many sets of values."""

    # The lowest and the highest value in the histogram.
    low: Floats
    high: Floats
    # For each bin, whether it is the bottom of a valley.
    is_bottom: Mask
    # Of the deepest valley, in standard errors. 0 if there is none.
    depth: Floats
    # For the first few humps, the rank of the value in the middle of each; then -1.
    middles: Ints

    def pieces(self, values: Floats) -> Ints:
        """For each value, how many valleys lie below it."""
        below = np.cumsum(self.is_bottom.astype(int), axis=-1)
        return np.take_along_axis(below, _bins(values, self.low, self.high), axis=-1)


def find_valleys(ordered: Floats) -> Valleys:
    """The valleys of values that are sorted along the last axis."""
    *sets, n = ordered.shape
    cut = int(_TRIMMED * n)
    inner = ordered[..., cut : n - cut]
    low = inner[..., :1]
    high = inner[..., -1:]
    first_bins = _BINS * np.arange(low.size).reshape(low.shape)
    bins = (_bins(inner, low, high) + first_bins).ravel()
    counts = np.bincount(bins, minlength=_BINS * low.size).reshape(*sets, _BINS)
    heights = counts.astype(float) @ _kernel(n)

    to_the_left = np.maximum.accumulate(heights, axis=-1)
    to_the_right = np.maximum.accumulate(heights[..., ::-1], axis=-1)[..., ::-1]
    lower_hump = np.minimum(to_the_left, to_the_right)
    depths = (np.sqrt(lower_hump + 0.25) - np.sqrt(heights + 0.25)) / _ERROR_OF_DEPTH
    is_bottom = (depths >= _LEAST_DEPTH) & (heights <= _SHALLOWEST * lower_hump)
    is_bottom &= lower_hump - heights >= _LOWEST_HUMP * to_the_left[..., -1:]
    is_bottom[..., 1:-1] &= heights[..., 1:-1] < heights[..., :-2]
    is_bottom[..., 1:-1] &= heights[..., 1:-1] <= heights[..., 2:]
    has_several = is_bottom.sum(axis=-1) > 1
    is_bottom[has_several] = _distinct(heights[has_several], is_bottom[has_several])
    depth = np.where(is_bottom, depths, 0).max(axis=-1)
    middles = np.full((*sets, _MOST_HUMPS), -1)
    has_any = depth > 0
    middles[has_any] = cut + _middles(counts[has_any], is_bottom[has_any], -1 - cut)
    return Valleys(low, high, is_bottom, depth, middles)


def _distinct(heights: Floats, is_bottom: Mask) -> Mask:
    """Only the first of several bottoms, unless a hump stands between them."""
    roots = np.sqrt(heights + 0.25)
    hump_since, last_bottom = np.zeros((2, len(heights)))
    for root, is_new in zip(roots.T, is_bottom.T, strict=True):
        hump_since = np.maximum(hump_since, root)
        is_new[hump_since < np.maximum(root, last_bottom) + _LEAST_RISE] = False
        last_bottom[is_new] = root[is_new]
        hump_since[is_new] = 0
    return is_bottom


def _middles(counts: Ints, is_bottom: Mask, absent: int) -> Ints:
    is_in_hump = np.cumsum(is_bottom, axis=1)[:, None] == np.c_[:_MOST_HUMPS]
    sizes = (is_in_hump * counts[:, None]).sum(axis=2)
    return np.where(sizes > 0, np.cumsum(sizes, axis=1) - (sizes + 1) // 2, absent)


def _bins(values: Floats, low: Floats, high: Floats) -> Ints:
    with np.errstate(all="ignore"):
        places = np.nan_to_num((values - low) * (_BINS / (high - low)), copy=False)
    return places.clip(0, _BINS - 1).astype(int)


@lru_cache(maxsize=64)
def _kernel(n: int) -> Floats:
    """The weight of each bin at each other one. It narrows as the values grow many."""
    width = _BINS * _SMOOTHING * (100 / min(n, 2_000)) ** 0.2
    places = np.arange(_BINS)
    return np.exp(-(((places[:, None] - places) / width) ** 2) / 2)
