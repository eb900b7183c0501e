"""Cassart, Hallin and Paindaveine (2008): skew along the columns.

Not affine invariant.
"""

from dataclasses import dataclass
from math import exp, lgamma, pi, sqrt

import numpy as np

from ellipcli.common.arrays import Measures
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.methods.skewness import SkewnessTest


@dataclass(frozen=True)
class PseudoGaussian(SkewnessTest):
    """Sums each standardised coordinate's signed square.

    In `measure`, m1 to m4 are the moments of the radii.
    """

    name = "pseudo-gaussian"

    def measure(self, fit: Fit, accuracy: Accuracy) -> Measures:
        _, p, n = fit.directions.shape
        # Turn the fit's frame into that of the scatter's symmetric root.
        scales = fit.scale / fit.scale.max(axis=1)[:, None]
        left, _, right = np.linalg.svd(fit.root * scales[:, :, None])
        z = left @ right @ fit.points
        signed_squares = (z * np.abs(z)).sum(axis=2)
        m1, m2, m3, m4 = ((fit.radii**k).mean(axis=1) for k in (1, 2, 3, 4))
        variance = 3 * m4 / (p * (p + 2))
        if not self.centered:
            # Estimating the centre changes the variance. The formula also corrects the
            # signed squares by the sum of the rows, which is 0 about their mean.
            c = 4 * exp(lgamma(p / 2) - lgamma((p - 1) / 2)) / ((p**2 - 1) * sqrt(pi))
            variance += c**2 * (p + 1) * m1 * ((p + 1) * m1 * m2 / p - 2 * m3)
        return {"statistic": (signed_squares**2).sum(axis=1) / (n * variance)}
