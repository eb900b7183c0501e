"""Small tables that settle most verdicts, and how far the p-value of a full table may lie from theirs."""

import numpy as np

from ellipcli.common.arrays import Floats, Mask

EARLY_DRAWS = (199, 999, 2999)
# Up to this many columns, a full table takes seconds.
ALWAYS_FULL_COLUMNS = 5
# Past this many, one small table at the exact n is worth more than the grid's two, which other runs could share.
EXACT_ABOVE_COLUMNS = 20
STANDARD_ERRORS = 3.0
# An extrapolated log p-value is trusted to this share, by the draws that it rests on.
_TRUSTED_SHARE = {199: 0.3, 999: 0.5, 2999: 0.6}
_TAIL_START = 0.05


def p_value_bounds(p_values: Floats, extrapolated: Mask, draws: int) -> tuple[Floats, Floats]:
    """The root of a count has a standard error of a half, whatever its mean."""
    roots = np.sqrt(np.where(extrapolated, 0, np.maximum(p_values * (draws + 1) - 1, 0)) + 3 / 8)
    low = np.maximum(roots - STANDARD_ERRORS / 2, 0) ** 2 / draws
    high = np.minimum((roots + STANDARD_ERRORS / 2) ** 2 / draws, 1)
    far = _TAIL_START * (p_values / _TAIL_START) ** _TRUSTED_SHARE[draws]
    return np.minimum(low, p_values), np.maximum(np.where(extrapolated, np.minimum(high, far), high), p_values)
