"""Koltchinskii and Sakhanenko (2000): the largest energy among the innermost rows."""

from dataclasses import dataclass

import numpy as np

from ellipcli.common.arrays import Measures
from ellipcli.common.choices import CalibrationChoice
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.harmonics import running_energy
from ellipcli.stats.methods.base import Method


@dataclass(frozen=True)
class KoltchinskiiSakhanenko(Method):
    name = "koltchinskii-sakhanenko"
    takes_center = False
    finding = (
        "rows within some distance of the mean are spread unevenly over the directions"
    )

    @property
    def calibrations(self) -> tuple[CalibrationChoice, ...]:
        return (CalibrationChoice.BOOTSTRAP,)

    def measure(self, fit: Fit, accuracy: Accuracy) -> Measures:
        outward = np.argsort(fit.radii, axis=1)[:, None, :]
        energy = running_energy(np.take_along_axis(fit.directions, outward, axis=2))
        return {"statistic": np.sqrt(energy.max(axis=1) / fit.radii.shape[1])}
