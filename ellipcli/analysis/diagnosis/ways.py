"""Choose, by the evidence, the way in which a batch fails to be normal."""

from enum import Enum, auto
from math import log

from ellipcli.analysis.diagnosis.column_faults import Fault
from ellipcli.analysis.diagnosis.evidence import EVIDENCE, SIGN, Evidence

# A law fits clearly better than another if its gain is this much larger (Burnham and Anderson 2002).
CLEARLY_BETTER = 2
# One column is named alone if its -log p is this many times that of any other.
_STANDS_OUT = 3
SKEWED = (Fault.SKEWED_HIGH, Fault.SKEWED_LOW)
# Columns of an elliptical law can have the other faults, but not these.
_NOT_ELLIPTICAL = (Fault.FEW_VALUES, Fault.PILE, Fault.TWO_HUMPS, *SKEWED)


class Way(Enum):
    # Some columns are not normal on their own.
    COLUMNS = auto()
    FAR_ROWS = auto()
    # A skewed law fits best, though no column is plainly skewed.
    SKEW = auto()
    SKEW_OR_TAILS = auto()
    # The rows are not elliptical, and the columns on their own do not show why.
    SHAPE = auto()
    HEAVY_TAILS = auto()
    LIGHT_TAILS = auto()
    SLIGHTLY = auto()


def way_of(found: Evidence) -> Way:
    if len(found.faults) == 1:
        return _way_of_one_column(found)
    gains, faults = found.gains, [found.faults[name] for name in found.at_fault]
    skew = max(gains.lognormal, gains.skewed)
    shape_p, kurtosis_p = found.p_values["shape"], found.p_values["mardia_kurtosis"]
    if lone_column(found) or Fault.FEW_VALUES in faults or Fault.PILE in faults:
        return Way.COLUMNS
    if gains.far_rows > max(gains.t, skew, 0) + CLEARLY_BETTER:
        return Way.FAR_ROWS
    if gains.lognormal > max(gains.t, CLEARLY_BETTER) or gains.skewed > max(gains.t, 0) + CLEARLY_BETTER:
        return Way.COLUMNS if any(fault in SKEWED for fault in faults) else Way.SKEW
    if shape_p <= (EVIDENCE if kurtosis_p <= EVIDENCE else SIGN):
        return Way.COLUMNS if any(fault in _NOT_ELLIPTICAL for fault in faults) else Way.SHAPE
    if kurtosis_p <= 2 * SIGN and not found.has_heavy_tails:
        return Way.LIGHT_TAILS
    if gains.t > 0 and kurtosis_p <= 2 * SIGN:
        return Way.HEAVY_TAILS if gains.t > skew else Way.SKEW_OR_TAILS
    return Way.COLUMNS if faults else Way.SLIGHTLY


def _way_of_one_column(found: Evidence) -> Way:
    (fault,), gains = found.faults.values(), found.gains
    skew = max(gains.lognormal, gains.skewed)
    if fault in (Fault.FEW_VALUES, Fault.PILE, Fault.TWO_HUMPS):
        return Way.COLUMNS
    if gains.far_rows > max(gains.t, skew, 0) + CLEARLY_BETTER:
        return Way.FAR_ROWS
    if skew > max(gains.t, 0):
        return Way.SKEW if fault in (Fault.OUTLIERS, Fault.HEAVY_TAILS, Fault.OTHER) else Way.COLUMNS
    return Way.HEAVY_TAILS if gains.t > 0 and fault not in SKEWED else Way.COLUMNS


def lone_column(found: Evidence) -> str | None:
    """The column that departs far more than any other."""
    if len(found.surprises) == 1:
        return next(iter(found.surprises))
    second, worst = sorted(found.surprises.values())[-2:]
    stands_out = worst > max(log(len(found.surprises) / EVIDENCE), _STANDS_OUT * second)
    # Elliptical rows have the same law in every column, so one column alone is a departure from that too.
    is_no_chance = found.p_values["shape"] <= SIGN or len(found.at_fault) == 1
    return found.at_fault[0] if stands_out and is_no_chance else None
