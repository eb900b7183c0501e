"""What is wrong with a single column, and the words for that."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.choices import ShapeCause
from ellipcli.common.phrases import listing
from ellipcli.shape.diagnosis.cases import MOST_NAMED, Cases
from ellipcli.stats.engine.l_moments import KURTOSIS_ERROR, SKEWNESS_ERROR, l_moments

# Skewness is judged without this share of the values at each end.
_TRIMMED = 0.04
# An L-skewness that is plain to see, and one that is only just there.
_STRONG_SKEW = 0.12
_SLIGHT_SKEW = 0.025
# How far the L-kurtosis of a flat column is below normal. For a uniform one it is 0.12.
_FLAT = 0.04
# Tails differ from others if their L-kurtosis is this many times as far from normal.
_HEAVIER = 1.8


class Fault(IntEnum):
    """What is most wrong with a column."""

    HUMPS = 0
    FEW_VALUES = 1
    PILE = 2
    SKEWED_HIGH = 3
    SKEWED_LOW = 4
    HEAVY = 5
    FLAT = 6
    LIGHT = 7
    NONE = 8


class Words(NamedTuple):
    """A fault's cause, and its words for one column and for several."""

    cause: ShapeCause
    of_one: str = ""
    of_several: str = ""


_FEW = "only a few distinct values"
_FLATTER = "flatter than a bell curve, as if between hard limits"
FAULTS = {
    Fault.HUMPS: Words(ShapeCause.HUMPS),  # their words say where they lie
    Fault.FEW_VALUES: Words(ShapeCause.LIMITS, f"takes {_FEW}", f"take {_FEW}"),
    Fault.PILE: Words(
        ShapeCause.HUMPS,
        "has one value in many rows",
        "each have one value in many rows",
    ),
    Fault.SKEWED_HIGH: Words(
        ShapeCause.SKEW, "is skewed toward high values", "are skewed toward high values"
    ),
    Fault.SKEWED_LOW: Words(
        ShapeCause.SKEW, "is skewed toward low values", "are skewed toward low values"
    ),
    Fault.HEAVY: Words(
        ShapeCause.TAILS,
        "has heavier tails than {other}",
        "have heavier tails than {other}",
    ),
    Fault.FLAT: Words(ShapeCause.LIMITS, f"is {_FLATTER}", f"are {_FLATTER}"),
    Fault.LIGHT: Words(
        ShapeCause.LIMITS,
        "has lighter tails than {other}",
        "have lighter tails than {other}",
    ),
    Fault.NONE: Words(ShapeCause.OTHER),
}


@lru_cache(maxsize=1024)
def describe_fault(names: tuple[str, ...], fault: Fault, other: str = "") -> str:
    """`other` is what tails are compared with."""
    words = FAULTS[fault].of_one if len(names) == 1 else FAULTS[fault].of_several
    return f"{listing(names, MOST_NAMED)} {words.format(other=other)}"


def find_faults(cases: Cases, places: Ints, lines: Floats, is_own: Mask) -> Ints:
    """The `Fault` of each column in these cases, or of its own part where `is_own`.

    `lines` are their `Departure.ordered_lines`.
    """
    _, p, n = cases.columns.shape
    ordered = np.where(is_own[:, :, None], lines[:, p:-1], lines[:, :p])
    kurtosis = l_moments(ordered).kurtosis
    skew, is_skewed, is_strong = _skew(ordered, kurtosis)
    # Elliptical columns may have any tails, as long as they all have the same.
    lighter = middle = np.zeros((len(places), 1))
    if not cases.asks_normal:
        of_all = np.maximum(l_moments(lines[:, :p]).kurtosis, 0)
        lighter, middle = np.quantile(of_all, [0.2, 0.5], axis=1, keepdims=True)
    error = KURTOSIS_ERROR / np.sqrt(n)
    has_parts = cases.has_parts[places] & ~is_own
    is_discrete = cases.is_discrete[places] & ~is_own
    starts_half = ordered[:, :, n // 2 :] == ordered[:, :, : n - n // 2]
    is_mostly_tied = starts_half.any(axis=2)
    # The first that applies counts.
    rules: list[tuple[Mask, Ints | Fault]] = [
        (has_parts & ~is_discrete, Fault.HUMPS),
        (is_strong & ~has_parts & ~is_mostly_tied, skew),
        (is_discrete, Fault.FEW_VALUES),
        (cases.margins.piled[places] & ~is_own, Fault.PILE),
        (is_skewed, skew),
        (kurtosis < -_FLAT, Fault.FLAT),
        (kurtosis > _HEAVIER * lighter + 1.3 * error, Fault.HEAVY),
        (kurtosis < middle / _HEAVIER - 2 * error, Fault.LIGHT),
    ]
    applies, faults = zip(*rules, strict=True)
    return np.select(applies, faults, Fault.NONE)


def _skew(ordered: Floats, kurtosis: Floats) -> tuple[Ints, Mask, Mask]:
    """The side that each column leans to, whether that is clear, and whether strong."""
    n = ordered.shape[2]
    cut = round(_TRIMMED * n)
    error = SKEWNESS_ERROR / np.sqrt(n)
    skewness = l_moments(ordered[:, :, cut : n - cut]).skewness
    # Heavy tails make the skewness less sure. And beside odd tails of either kind, a
    # slight one is not what is most wrong.
    by_chance = 2 * error * (1 + 3 * np.maximum(kurtosis, 0))
    least = by_chance + np.minimum(0.45 * np.abs(kurtosis), 0.08)
    is_clear = np.abs(skewness) > np.maximum(least, _SLIGHT_SKEW)
    is_strong = is_clear & (np.abs(skewness) > max(_STRONG_SKEW, 3 * error))
    sides = np.where(skewness > 0, Fault.SKEWED_HIGH, Fault.SKEWED_LOW)
    return sides, is_clear, is_strong
