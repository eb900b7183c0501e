"""How finely numbers were recorded, as far as their digits show."""

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.stats.engine.margins import MOST_LEVELS, Margins

_ROWS_TO_SAMPLE = 40
# This share of the values may have more digits than their column, as a filled-in mean
# has.
_LONGER_SHARE = 0.15
# The significant bits of float64, and those of float32, float16 and bfloat16.
_DOUBLE_BITS = 53
_FLOAT_BITS = (24, 11, 8)
_MAX_DIGITS = 13
_UNIT_LENGTH_SLACK = 0.02


def resolution(stack: Floats) -> Floats:
    """The typical rounding step of each column, shaped (batches, p).

    It is decimal, binary, or that of a lattice.
    """
    decimal, binary = _last_places(_sample(stack))
    margins = Margins(stack)
    lattice = margins.steps(margins.tied & (margins.distinct > MOST_LEVELS))
    # Levels and codes are exact: they are no rounding of something finer.
    steps = np.maximum.reduce([decimal, binary, lattice])
    return np.where(margins.few_valued, 0, steps)


def near_unit_length(rows: Floats) -> Mask:
    """A quick and generous screen for `are_directions`."""
    with np.errstate(all="ignore"):
        lengths = np.sqrt(np.einsum("np,np->n", rows, rows))
    return (np.abs(lengths - 1) <= _UNIT_LENGTH_SLACK) | (lengths == 0)


def are_directions(stack: Floats) -> Mask:
    """Which batches have rows of length 1, up to the precision of their numbers.

    They may have some rows of zeros too.
    """
    count, n, p = stack.shape
    lengths = np.linalg.norm(stack, axis=2)
    # All columns share one precision, which shows better in all of them together.
    pooled = stack.reshape(count, n * p, 1)
    margins = Margins(pooled)
    decimal = _last_places(_sample(stack))[0].max(axis=1)
    step = np.maximum(decimal, margins.steps(margins.distinct > MOST_LEVELS)[:, 0])
    relative = 2.0 ** (1 - _significant_bits(_sample(pooled))[:, 0, 0])
    tolerance = np.maximum(np.maximum(np.sqrt(p) * step, 2 * relative), 1e-4)
    errors = np.where(lengths > 0, np.abs(lengths - 1), 0)
    are_mostly_filled = np.count_nonzero(lengths, axis=1) > n / 2
    return are_mostly_filled & (errors.max(axis=1) <= tolerance)


def _sample(stack: Floats) -> Floats:
    return np.abs(stack[:, :: max(1, stack.shape[1] // _ROWS_TO_SAMPLE)])


def _decimal_places(values: Floats) -> Floats:
    """The place value of each number's last decimal digit; 0 if it has too many."""
    places = np.zeros_like(values)
    with np.errstate(all="ignore"):
        leading = _leading_place(values)
        for digits in range(_MAX_DIGITS - 1, -1, -1):
            place = leading / 10.0**digits
            multiple = values / place
            is_whole = np.abs(multiple - np.rint(multiple)) < 1e-15 * multiple
            places = np.where(is_whole, place, places)
    return places


def _significant_bits(values: Floats) -> Ints:
    """The significant bits of the narrowest float that holds a whole column.

    The column may have been printed as decimals since. It is shaped (batches, 1, p).
    """
    slack = _decimal_places(values) * 0.51  # just over half of the last digit
    fraction, exponent = np.frexp(values)
    narrowest = np.full((len(values), 1, values.shape[2]), _DOUBLE_BITS)
    for bits in _FLOAT_BITS:
        shortened = np.rint(fraction * 2.0**bits) / 2.0**bits
        error = np.ldexp(np.abs(shortened - fraction), exponent)
        # Short decimals fit any float, so they show nothing.
        has_many_digits = slack < np.ldexp(2.0**-bits / 4, exponent)
        telling = has_many_digits.sum(axis=1, keepdims=True) >= 4
        narrowest[(error <= slack).all(axis=1, keepdims=True) & telling] = bits
    return narrowest


def _last_places(values: Floats) -> tuple[Floats, Floats]:
    """For each column, the typical place of the last decimal digit and bit.

    Many values may end in zeros that were not printed. So the decimals, and the
    significant digits, are those of the longer values; a writer keeps one of the two
    fixed.
    """
    places = _decimal_places(values)
    with np.errstate(all="ignore"):
        typical = _of_nonzero(values, values, 0.5)
        finest = _of_nonzero(places, values, _LONGER_SHARE)
        by_size = np.nan_to_num(places / _leading_place(values))
        relative = _of_nonzero(by_size, values, _LONGER_SHARE)
        decimal = np.maximum(finest, relative * _leading_place(typical))
    return decimal[:, 0], (typical * 2.0 ** (1 - _significant_bits(values)))[:, 0]


def _leading_place(values: Floats) -> Floats:
    return 10.0 ** np.floor(np.log10(values))


def _of_nonzero(sizes: Floats, values: Floats, share: float) -> Floats:
    """A quantile of each column's sizes.

    A value of zero shows no digits, and has the size 0.
    """
    zeros = (values == 0).sum(axis=1, keepdims=True)
    n = values.shape[1]
    rank = np.minimum(zeros + (share * (n - zeros - 1)).astype(int), n - 1)
    return np.take_along_axis(np.sort(sizes, axis=1), rank, axis=1)
