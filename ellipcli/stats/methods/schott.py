"""Schott (2002): a Wald test of the fourth moments."""

from dataclasses import dataclass

from ellipcli.common.arrays import Measures
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.chi_square import ChiSquareSum
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.harmonics import power_sums
from ellipcli.stats.methods.base import Method


@dataclass(frozen=True)
class Schott(Method):
    """Compares the fourth moments of the standardised rows with those of a sphere."""

    name = "schott"
    takes_center = False
    finding = "the fourth moments are not those of an ellipse"

    @property
    def moments_needed(self) -> int:
        return 8

    def measure(self, fit: Fit, accuracy: Accuracy) -> Measures:
        _, p, n = fit.directions.shape
        squares = fit.radii**2
        fourths = squares**2
        # The moments of orders 4, 6 and 8 of the radii, each over that of normal rows.
        kappa = fourths.mean(axis=1) / (p * (p + 2))
        eta = (fourths * squares).mean(axis=1) / (p * (p + 2) * (p + 4))
        omega = (fourths**2).mean(axis=1) / (p * (p + 2) * (p + 4) * (p + 6))
        # The two weights make up the inverse of the fourth moments' covariance.
        a = omega + kappa**3 - 2 * kappa * eta
        beta_1 = 1 / (24 * omega)
        beta_2 = -3 * a / (24 * omega**2 + 12 * (p + 4) * a * omega)
        sums = power_sums(fit.directions, fourths / n)
        expected = (3 * beta_1 + (p + 2) * beta_2) * p * (p + 2) * kappa**2
        return {"statistic": n * (beta_1 * sums[4] + beta_2 * sums[2] - expected)}

    def limit_laws(self, p: int) -> dict[str, ChiSquareSum]:
        degrees = p**2 + p * (p - 1) * (p**2 + 7 * p - 6) // 24 - 1
        return {"statistic": ChiSquareSum.single(degrees)}
