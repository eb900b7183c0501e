"""What calibration gives: p-values, effect sizes, and where those came from."""

from dataclasses import dataclass

import numpy as np

from ellipcli.common.arrays import Floats, Mask, Objects
from ellipcli.common.columnar import Columnar, column
from ellipcli.stats.engine.components import COMPONENTS, EFFECT_TERMS


@dataclass(frozen=True)
class Calibration:
    """Where a p-value came from. `kind` is the value of a `CalibrationKind`."""

    kind: str
    draws: int | None
    tables: tuple[int, ...]
    subsampled: bool
    extrapolated: bool = False


@dataclass(frozen=True, eq=False)
class Scores(Columnar):
    """What calibration makes of batches' measures.

    The components' columns are in the order of `COMPONENTS`.
    """

    statistic: Floats = column(np.nan, float)
    p_value: Floats = column(np.nan, float)
    effect_size: Floats = column(np.nan, float)
    # The effect along the worst single direction, or 0 if that may be chance. Once a
    # batch's parts are combined, `effect_size` is at least this.
    projected_effect: Floats = column(np.nan, float)
    # The squared effect in each of `EFFECT_TERMS` that the method has. It may be
    # negative.
    effect_terms: Floats = column(np.nan, float, (len(EFFECT_TERMS),))
    # The degrees of freedom of the harmonic terms together.
    effect_degrees: Floats = column(np.nan, float)
    extrapolated: Mask = column(False, bool)
    # Whether the p-value was raised to allow for a hard edge.
    confirmed: Mask = column(False, bool)
    # The name of the harmonic component that rejects most strongly.
    leading: Objects = column(None)
    component_statistics: Floats = column(np.nan, float, (len(COMPONENTS),))
    component_p_values: Floats = column(np.nan, float, (len(COMPONENTS),))
    calibration: Objects = column(None)
