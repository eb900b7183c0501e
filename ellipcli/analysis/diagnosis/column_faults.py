"""How each column alone departs from a bell shape, and the words for that."""

from collections.abc import Sequence
from enum import IntEnum
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.checks.margins import Margins
from ellipcli.common.arrays import Floats, Ints, Mask, longest_run
from ellipcli.common.phrases import listing
from ellipcli.engine.normality import z_scores
from ellipcli.engine.shapiro import francia, francia_surprise

# The outer 5% of values on each side are set aside to tell a skewed column from one
# with outliers. The rest of a normal column has this share of its deviation, and seldom
# this much skewness.
_TRIMMED, _INNER_DEVIATION, _SKEWED = 0.05, 0.79, 0.25
# The share of normal columns that have a value which counts as an outlier, or that do
# not look normal.
_BY_CHANCE = 0.01
# A value is a large pile if this share of the rows has it.
_LARGE_PILE = 0.1
# Kurtosis less squared skewness is 1 for two values, 1.8 for a uniform law, 3 for a
# normal one, and more for most skewed ones.
_FLAT, _NORMAL = 2.3, 3
# A valley has at most this share of the values that the smaller hump has.
_VALLEY = 0.6
# The origins of the logarithms that are tried, below the least value, in distances from
# that to the mean.
_ORIGINS = (0.02, 0.15, 0.6, 2.5)


class Fault(IntEnum):
    """What is most wrong with a column, if anything is.

    The first that applies counts.
    """

    FEW_VALUES = 0
    PILE = 1
    TWO_HUMPS = 2
    SKEWED_HIGH = 3
    SKEWED_LOW = 4
    OUTLIERS = 5
    FLAT = 6
    HEAVY_TAILS = 7
    OTHER = 8


# No transform mends a column with one of these.
DISCRETE = (Fault.FEW_VALUES, Fault.PILE)
# Of one column, and of several.
_WORDS = {
    Fault.FEW_VALUES: (
        "takes only a few distinct values",
        "take only a few distinct values",
    ),
    Fault.PILE: ("has one value in many rows", "each have one value in many rows"),
    Fault.TWO_HUMPS: (
        "is not bell-shaped, but has two humps",
        "are not bell-shaped, but have two humps",
    ),
    Fault.SKEWED_HIGH: (
        "is skewed toward high values",
        "are skewed toward high values",
    ),
    Fault.SKEWED_LOW: ("is skewed toward low values", "are skewed toward low values"),
    Fault.OUTLIERS: ("has outliers", "have outliers"),
    Fault.FLAT: (
        "is not bell-shaped, but flatter or in humps",
        "are not bell-shaped, but flatter or in humps",
    ),
    Fault.HEAVY_TAILS: (
        "has heavier tails than a normal law",
        "have heavier tails than a normal law",
    ),
    Fault.OTHER: ("is not bell-shaped", "are not bell-shaped"),
}


class ColumnShapes(NamedTuple):
    """Each is shaped (batches, p).

    A column's `Fault` means something only if its surprise, a -log p, is large.
    """

    surprise: Floats
    fault: Ints
    # The columns, shaped (batches, p, n), turned so that their long tails are the high
    # ones, and moved to the origin whose logarithms are most normal.
    shifted: Floats
    # The fault if the batch as a whole is skewed. Outliers that logarithms draw in are
    # then a part of that.
    fault_if_skewed: Ints


def column_shapes(rows: Floats, columns: Floats) -> ColumnShapes:
    """How each column of the `rows` departs from a bell shape.

    `columns` are the same, with mean 0 and variance 1.
    """
    n, margins, ordered = rows.shape[1], Margins(rows), np.sort(columns, axis=2)
    skewness, kurtosis = _moments(ordered)
    side = np.where(skewness < 0, -1.0, 1.0)[:, :, None]
    ordered = np.where(side < 0, -ordered[:, :, ::-1], ordered)
    least, fit = ordered[:, :, :1], francia(ordered)
    fits_of_logs = np.array(
        [
            francia(z_scores(np.log(ordered - least * (1 + origin))))
            for origin in _ORIGINS
        ]
    )
    origin = np.array(_ORIGINS)[fits_of_logs.argmax(axis=0), None]

    inner_skewness, has_outlier = _trimmed_look(ordered)
    peakedness = kurtosis - skewness**2
    # With few rows, the skewness has an error of its own.
    is_skewed_within = (
        (inner_skewness > max(_SKEWED, np.sqrt(3 / n)))
        & _leans_high(ordered)
        & (peakedness > _FLAT)
    )
    logs_halve_misfit = 1 - fits_of_logs.max(axis=0) < (1 - fit) / 2
    is_skewed = is_skewed_within | (logs_halve_misfit & ~has_outlier)
    applies = {
        Fault.FEW_VALUES: margins.few_valued,
        Fault.PILE: margins.piled & (longest_run(margins.ordered) >= _LARGE_PILE * n),
        Fault.TWO_HUMPS: (peakedness < _FLAT) & _has_valley(ordered, np.abs(skewness)),
        Fault.SKEWED_HIGH: is_skewed & (skewness > 0),
        Fault.SKEWED_LOW: is_skewed,
        Fault.OUTLIERS: has_outlier,
        Fault.FLAT: peakedness < _FLAT,
        Fault.HEAVY_TAILS: peakedness > _NORMAL,
    }
    fault = np.select(list(applies.values()), list(applies), Fault.OTHER)
    skew = np.where(skewness > 0, Fault.SKEWED_HIGH, Fault.SKEWED_LOW)
    logs_look_normal = francia_surprise(fits_of_logs.max(axis=0), n) < -np.log(
        _BY_CHANCE
    )
    may_be_skewed = logs_halve_misfit & (logs_look_normal | (inner_skewness > _SKEWED))
    fault_if_skewed = np.where((fault == Fault.OUTLIERS) & may_be_skewed, skew, fault)
    return ColumnShapes(
        francia_surprise(fit, n),
        fault,
        side * columns - least * (1 + origin),
        fault_if_skewed,
    )


def describe_faults(faults: dict[str, Fault]) -> str:
    """One clause for each kind of fault, in the order in which they are first met."""
    names_by_fault: dict[Fault, list[str]] = {}
    for name, fault in faults.items():
        names_by_fault.setdefault(fault, []).append(name)
    return "; ".join(_clause(names, fault) for fault, names in names_by_fault.items())


def _clause(names: Sequence[str], fault: Fault) -> str:
    of_one, of_several = _WORDS[fault]
    return f"{listing(names, most=4)} {of_one if len(names) == 1 else of_several}"


def _moments(scores: Floats) -> tuple[Floats, Floats]:
    """The skewness and the kurtosis of values with mean 0 and variance 1."""
    squares, n = scores * scores, scores.shape[-1]
    return np.vecdot(squares, scores) / n, np.vecdot(squares, squares) / n


def _has_valley(scores: Floats, skewness: Floats) -> Mask:
    """Whether few values lie between two humps, which are sought at the two values that
    alone would have this skewness.
    """
    middle = skewness[:, :, None] / 2
    half_way = np.sqrt(skewness[:, :, None] ** 2 + 4) / 2
    places = (scores - middle) / half_way
    low, between, high = (
        np.count_nonzero(np.abs(places - place) < 1 / 3, axis=2) for place in (-1, 0, 1)
    )
    smaller = np.minimum(low, high)
    is_beyond_chance = smaller - between > 2 * np.sqrt(smaller + between)
    return is_beyond_chance & (between < _VALLEY * smaller)


def _leans_high(ordered: Floats) -> Mask:
    """Whether the upper decile is further from the median than the lower.

    Heavy tails sway that less than the skewness.
    """
    n = ordered.shape[2]
    low, middle, high = (
        ordered[:, :, place] for place in (n // 10, n // 2, n - 1 - n // 10)
    )
    # On normal values, this share has a standard error of about 1 / sqrt(n).
    return high + low - 2 * middle > (high - low) * 1.5 / np.sqrt(n)


@np.errstate(all="ignore")
def _trimmed_look(ordered: Floats) -> tuple[Floats, Mask]:
    """The skewness of the inner values, and whether some value lies too far from
    those.
    """
    n = ordered.shape[2]
    cut = max(1, round(_TRIMMED * n))
    inner = ordered[:, :, cut:-cut]
    reach = np.abs(ordered[:, :, [0, -1]] - inner.mean(axis=2, keepdims=True)).max(
        axis=2
    )
    bound = (
        -NormalDist().inv_cdf(_BY_CHANCE / (2 * n))
        * inner.std(axis=2)
        / _INNER_DEVIATION
    )
    return _moments(z_scores(inner))[0], reach > bound
