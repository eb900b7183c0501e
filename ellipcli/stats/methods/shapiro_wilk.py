"""The test of normality for a single column: Shapiro and Wilk's."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ellipcli.common.arrays import Floats, Measures
from ellipcli.common.choices import CalibrationChoice
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.components import SHAPIRO_WILK
from ellipcli.stats.engine.fit import Fit, fit_column
from ellipcli.stats.engine.normality import standard_columns
from ellipcli.stats.engine.shapiro import wilk
from ellipcli.stats.methods.base import Method


@dataclass(frozen=True)
class ShapiroWilk(Method):
    """The report shows W, but the test is made on its -log p.

    That has much the same null law for any n, as the grid of tables needs.
    """

    name = "normality"
    takes_center = False
    uses_radii = False
    takes_one_column = True
    components = combined = (SHAPIRO_WILK.name,)
    shown_as: ClassVar[dict[str, str]] = {SHAPIRO_WILK.name: "w"}
    finding = "the values are not normal"

    @property
    def calibrations(self) -> tuple[CalibrationChoice, ...]:
        return (CalibrationChoice.TABLE,)

    @property
    def moments_needed(self) -> int:
        return 0

    def fit(self, stack: Floats, accuracy: Accuracy) -> Fit:
        return fit_column(stack)

    def measure(self, fit: Fit, accuracy: Accuracy) -> Measures:
        statistic, surprise = wilk(np.sort(standard_columns(fit)[:, 0], axis=1))
        return {"w": statistic, SHAPIRO_WILK.name: surprise}
