"""What the two tests against skewness share: their fit, and their limit law."""

from dataclasses import dataclass, replace

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.chi_square import ChiSquareSum
from ellipcli.stats.engine.fit import Fit, fit_tyler, fit_tyler_about_mean
from ellipcli.stats.methods.base import Method


@dataclass(frozen=True)
class SkewnessTest(Method):
    """A test whose statistic tends to a chi-square with p degrees of freedom."""

    finding = "the rows are skewed"

    def fit(self, stack: Floats, accuracy: Accuracy) -> Fit:
        """Tyler's scatter about the given centre, else about the mean.

        It is scaled so that the mean of r**2 is p.
        """
        if self.centered:
            fit = fit_tyler(stack, centered=True, tolerance=accuracy.tolerance)
        else:
            fit = fit_tyler_about_mean(stack, tolerance=accuracy.tolerance)
        with np.errstate(all="ignore"):
            size = np.hypot.reduce(fit.radii, axis=1, keepdims=True)
            size /= np.sqrt(stack[0].size)
            root = fit.root * size[:, :, None]
            return replace(fit, radii=fit.radii / size, root=root)

    def rows_for_limit(self, p: int) -> int:
        return 4 * p

    def limit_laws(self, p: int) -> dict[str, ChiSquareSum]:
        return {"statistic": ChiSquareSum.single(p)}
