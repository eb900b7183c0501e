"""Choose, by the evidence, the way in which a batch fails to be normal."""

from enum import Enum, auto

from ellipcli.analysis.diagnosis.column_faults import Fault
from ellipcli.analysis.diagnosis.evidence import EVIDENCE, Evidence

# A law fits clearly better than another if its gain is this much larger (Burnham and
# Anderson 2002).
CLEARLY_BETTER = 2
_SKEWED = (Fault.SKEWED_HIGH, Fault.SKEWED_LOW)


class Way(Enum):
    """The ways in which a batch can fail to be normal."""

    # Some columns are not normal on their own, or one is far worse than any other.
    COLUMNS = auto()
    ONE_COLUMN = auto()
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
    gains, faults = found.gains, {found.faults[name] for name in found.at_fault}
    if _is_one_column_at_fault(found):
        return Way.ONE_COLUMN
    # None of the rival laws has these.
    if found.has_column_in_parts:
        return Way.COLUMNS
    if gains.far_rows > max(gains.t, gains.skew, 0) + CLEARLY_BETTER:
        return Way.FAR_ROWS
    # The lognormal law has nothing to tune, so it need only fit best.
    lognormal_fits_best = gains.lognormal > max(gains.t, CLEARLY_BETTER)
    skew_is_clearly_better = gains.skew > max(gains.t, 0) + CLEARLY_BETTER
    if lognormal_fits_best or skew_is_clearly_better:
        return Way.COLUMNS if faults & {Fault.FLAT, *_SKEWED} else Way.SKEW
    if len(found.faults) == 1:
        return _skew_or_heavy_tails(found) if gains.t > 0 else Way.COLUMNS
    if found.shape_departs:
        only_some_are_flat = Fault.FLAT in faults and set(found.faults.values()) != {
            Fault.FLAT
        }
        if only_some_are_flat or faults.intersection(_SKEWED):
            return Way.COLUMNS
        return Way.SHAPE
    if found.kurtosis_departs and not found.has_heavy_tails:
        return Way.LIGHT_TAILS
    if found.has_heavy_tails and (gains.t > 0 or found.kurtosis_departs):
        return _skew_or_heavy_tails(found)
    return Way.COLUMNS if faults else Way.SLIGHTLY


def _skew_or_heavy_tails(found: Evidence) -> Way:
    if found.gains.t > found.gains.skew - CLEARLY_BETTER / 2:
        return Way.HEAVY_TAILS
    return Way.SKEW_OR_TAILS


def _is_one_column_at_fault(found: Evidence) -> bool:
    """Whether one column alone departs.

    If a t law for all columns fits better, it stands out only by chance.
    """
    gains = found.gains
    if not found.one_stands_out:
        return False
    one_fits_better = (
        max(gains.t_in_one_column, gains.skew) > gains.t + CLEARLY_BETTER / 2
    )
    return found.p_values["shape"] <= EVIDENCE or one_fits_better or gains.t < 0
