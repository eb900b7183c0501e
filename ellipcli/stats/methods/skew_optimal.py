"""Babic, Gelbgras, Hallin and Ley: the optimal test against skew-elliptical laws."""

from dataclasses import dataclass

import numpy as np

from ellipcli.common.arrays import Floats, Measures
from ellipcli.common.messages import Message
from ellipcli.errors import OptionError
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.methods.skewness import SkewnessTest


@dataclass(frozen=True)
class SkewOptimal(SkewnessTest):
    """Optimal for the law that `score` names, and valid for the others too."""

    score: str | None = None
    score_parameter: float | None = None

    name = "skew-optimal"

    def __post_init__(self) -> None:
        parameter = self.score_parameter
        if self.centered and (self.score or parameter is not None):
            template = (
                "{--score} and {--score-parameter} apply only when the centre is "
                "estimated"
            )
            raise OptionError(Message(template))
        if parameter is None:
            return
        if self.score == "logistic":
            template = "{--score-parameter} does not apply to {--score logistic}"
            raise OptionError(Message(template))
        if self.score == "power-exponential":
            # At 1 the score is the normal one, and every weight is zero.
            if not 0 < parameter <= 20 or parameter == 1:
                template = (
                    "{--score-parameter} of power-exponential is above 0, at most 20, "
                    "and not 1"
                )
                raise OptionError(Message(template))
        elif not 2 < parameter <= 1e6:
            template = (
                "{--score-parameter} of the t score is its degrees of freedom, above 2"
            )
            raise OptionError(Message(template))

    def measure(self, fit: Fit, accuracy: Accuracy) -> Measures:
        _, p, n = fit.directions.shape
        if self.centered:
            return {"statistic": (fit.points.sum(axis=2) ** 2).sum(axis=1) / n}
        score, slope = self._score(fit.radii, p)
        information = (slope + (p - 1) * score / fit.radii).mean(axis=1, keepdims=True)
        weights = fit.radii - p * score / information
        total = np.einsum("bpn,bn->bp", fit.directions, weights)
        return {"statistic": p * (total**2).sum(axis=1) / (weights**2).sum(axis=1)}

    def _score(self, r: Floats, p: int) -> tuple[Floats, Floats]:
        """The radial score and its derivative."""
        if self.score == "logistic":
            tanh = np.tanh(r**2 / 2)
            return 2 * r * tanh, 2 * tanh + 2 * r**2 * (1 - tanh**2)
        if self.score == "power-exponential":
            shape = self.score_parameter or 0.5
            slope = shape * (2 * shape - 1) * r ** (2 * shape - 2)
            return shape * r ** (2 * shape - 1), slope
        df = self.score_parameter or 4.0
        return (df + p) * r / (df + r**2), (df + p) * (df - r**2) / (df + r**2) ** 2
