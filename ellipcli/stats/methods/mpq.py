"""Manzotti, Perez and Quiroz (2002): degrees 3 and 4, without the innermost rows."""

from dataclasses import dataclass

import numpy as np

from ellipcli.common.arrays import Measures
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.chi_square import ChiSquareSum
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.harmonics import energies, harmonic_count
from ellipcli.stats.methods.base import Method


@dataclass(frozen=True)
class Mpq(Method):
    """`epsilon` is the share of the rows that is left out."""

    epsilon: float = 0.05

    name = "mpq"
    takes_center = False
    finding = "rows are spread unevenly over the directions"

    def measure(self, fit: Fit, accuracy: Accuracy) -> Measures:
        kept = fit.radii >= np.quantile(fit.radii, self.epsilon, axis=1, keepdims=True)
        energy = energies(fit.directions, kept.astype(float))
        return {"statistic": (energy[3] + energy[4]) / fit.radii.shape[1]}

    def limit_laws(self, p: int) -> dict[str, ChiSquareSum]:
        degrees = harmonic_count(p, 3) + harmonic_count(p, 4)
        return {"statistic": ChiSquareSum.single(degrees, weight=1 - self.epsilon)}
