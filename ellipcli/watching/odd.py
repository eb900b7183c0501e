"""Find the accepted batches that are so unlike the others that they would blind a
baseline.
"""

import numpy as np

from ellipcli.common.arrays import Floats, Mask
from ellipcli.watching.numbers import count_known, median, robust_deviation

# With fewer batches than this, their differences say too little: none is odd, and their
# blocks stand in for them.
LEAST_BATCHES = 4
# How many robust deviations beyond the tolerance an odd value lies: in general, and if
# its change is also gross. With 10 for all, false alarms on public series rose by a
# quarter. With 25 for all, a tenfold day was often kept.
_ODD_DEVIATIONS, _ODD_DEVIATIONS_IF_GROSS = 25, 6
_MOST_ODD_SHARE = 0.15
# If too many batches are far out, only those that are this many times as far as the
# others are odd.
_FURTHER = 1.5


def most_odd(batches: int) -> int:
    """How many of so many batches may be set aside."""
    if batches < LEAST_BATCHES:
        return 0
    return max(1, int(_MOST_ODD_SHARE * batches))


def find_odd(
    values: Floats,
    tolerance: float,
    gross_change: float,
    least_deviation: Floats | float,
    if_gross: float = _ODD_DEVIATIONS_IF_GROSS,
) -> Mask:
    """Which values are far from the median of their batches, which lie along the first
    axis.

    All is on the aspect's scale.
    """
    deviation = np.fmax(robust_deviation(values), least_deviation)
    distances = np.abs(values - median(values))
    deviations = np.where(distances > gross_change, if_gross, _ODD_DEVIATIONS)
    is_far = (distances > tolerance + deviations * deviation) & (
        count_known(values) >= LEAST_BATCHES
    )
    furthest_first = -np.sort(-np.where(is_far, distances, 0), axis=0)
    return is_far & (distances > _FURTHER * furthest_first[most_odd(len(values))])
