"""What is wrong with a single column, and the words for that."""

from enum import IntEnum
from functools import lru_cache

import numpy as np

from ellipcli.analysis.diagnosis.cases import Cases
from ellipcli.common.arrays import Ints, Mask
from ellipcli.common.phrases import listing
from ellipcli.engine.l_moments import SKEWNESS_ERROR, l_moments
from ellipcli.options.choices import ShapeCause

# Skewness is judged without this share of the values at each end.
_TRIMMED = 0.04
# An L-skewness that is plain to see, and one that is only just there.
_STRONG_SKEW, _SLIGHT_SKEW = 0.12, 0.025
# How far the L-kurtosis of a flat column is below normal. For a uniform one it is 0.12.
_FLAT = 0.04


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


# Each fault's cause, and its words for one column and for several.
FAULTS = {
    Fault.HUMPS: (ShapeCause.HUMPS, "has humps", "have humps"),
    Fault.FEW_VALUES: (
        ShapeCause.LIMITS,
        "takes only a few distinct values",
        "take only a few distinct values",
    ),
    Fault.PILE: (
        ShapeCause.HUMPS,
        "has one value in many rows",
        "each have one value in many rows",
    ),
    Fault.SKEWED_HIGH: (
        ShapeCause.SKEW,
        "is skewed toward high values",
        "are skewed toward high values",
    ),
    Fault.SKEWED_LOW: (
        ShapeCause.SKEW,
        "is skewed toward low values",
        "are skewed toward low values",
    ),
    Fault.HEAVY: (
        ShapeCause.TAILS,
        "has heavier tails than {other}",
        "have heavier tails than {other}",
    ),
    Fault.FLAT: (
        ShapeCause.LIMITS,
        "is flatter than a bell curve, as if between hard limits",
        "are flatter than a bell curve, as if between hard limits",
    ),
    Fault.LIGHT: (
        ShapeCause.LIMITS,
        "has lighter tails than {other}",
        "have lighter tails than {other}",
    ),
}


@lru_cache(maxsize=1024)
def describe_fault(names: tuple[str, ...], fault: Fault, other: str = "") -> str:
    """`other` is what tails are compared with."""
    _, of_one, of_several = FAULTS[fault]
    words = of_one if len(names) == 1 else of_several
    return f"{listing(names, most=8)} {words.format(other=other)}"


def find_faults(cases: Cases, places: Ints, is_own: Mask) -> Ints:
    """The `Fault` of each column in these cases, or of its own part where `is_own`.

    It means something only for a column that departs.
    """
    departure, (_, p, n) = cases.departure, cases.columns.shape
    lines = places[:, None], np.arange(p) + p * is_own
    as_read = departure.ordered_lines[lines]
    kurtosis = l_moments(as_read).kurtosis
    # Elliptical columns may have any tails, as long as they all have the same.
    usual = 0.0
    if not cases.asks_normal:
        usual = np.median(
            l_moments(departure.ordered_lines[places, :p]).kurtosis, axis=1
        )[:, None]
    cut = round(_TRIMMED * n)
    skewness = l_moments(as_read[:, :, cut : n - cut]).skewness
    error = SKEWNESS_ERROR / np.sqrt(n)
    is_strong = np.abs(skewness) > max(_STRONG_SKEW, 3 * error)
    # Heavy tails make the skewness less sure, and a slight one beside them matters less.
    by_chance = 2 * error * (1 + 3 * np.maximum(kurtosis, 0))
    least = by_chance + np.minimum(0.45 * np.abs(kurtosis), 0.08)
    is_skewed = np.abs(skewness) > np.maximum(least, _SLIGHT_SKEW)
    skew = np.where(skewness > 0, Fault.SKEWED_HIGH, Fault.SKEWED_LOW)
    has_parts, is_discrete, is_piled = (
        flags[places] & ~is_own
        for flags in (cases.has_parts, cases.is_discrete, cases.margins.piled)
    )
    rules = [
        (has_parts & ~is_discrete, Fault.HUMPS),
        (is_strong & is_skewed & ~has_parts, skew),
        (is_discrete, Fault.FEW_VALUES),
        (is_piled, Fault.PILE),
        (is_skewed, skew),
        (kurtosis < -_FLAT, Fault.FLAT),
        (kurtosis > np.maximum(usual / 2, 0), Fault.HEAVY),
    ]
    return np.select(*zip(*rules, strict=True), Fault.LIGHT)
