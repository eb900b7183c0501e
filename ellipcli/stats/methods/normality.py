"""The test of multivariate normality: its components, combined by Fisher's rule."""

from dataclasses import dataclass
from math import comb
from typing import ClassVar

import numpy as np

from ellipcli.common.arrays import Measures
from ellipcli.common.choices import CalibrationChoice
from ellipcli.stats.engine import normality
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.chi_square import ChiSquareSum, normal_score, smooth_log_tail
from ellipcli.stats.engine.components import NORMALITY, PROJECTED
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.shapiro import column_surprise
from ellipcli.stats.methods.base import Method, Recipe
from ellipcli.stats.methods.omnibus import HarmonicOmnibus
from ellipcli.stats.methods.shapiro_wilk import ShapiroWilk


@dataclass(frozen=True)
class Normality(HarmonicOmnibus):
    """The test of normality in two columns or more.

    Each term is scaled so that its null law settles as n grows, which lets the grid of
    tables serve any n.
    """

    name = "normality"
    takes_center = False
    combined = tuple(component.name for component in NORMALITY)
    components = (*HarmonicOmnibus.components, *combined)
    projected = tuple(component for component in PROJECTED if component.in_normality)
    allows_any_radii = False
    shown_as: ClassVar[dict[str, str]] = {
        "mardia_skewness": "b1",
        "mardia_kurtosis": "b2",
    }
    finding = "the rows are not normal"

    @property
    def calibrations(self) -> tuple[CalibrationChoice, ...]:
        return (CalibrationChoice.TABLE,)

    @property
    def effect_terms(self) -> tuple[str, ...]:
        return ()

    def table_recipe(self) -> Recipe:
        return Method.table_recipe(self)

    def for_width(self, p: int) -> Method:
        return ShapiroWilk() if p == 1 else self

    def measure(self, fit: Fit, accuracy: Accuracy) -> Measures:
        _, p, n = fit.directions.shape
        columns = normality.standard_columns(fit)
        points = normality.decorrelated(columns)
        b1 = normality.mardia_skewness(points)
        b2 = normality.mardia_kurtosis(points)
        # b2 - p**2 is the variance of the squared radii, whose logarithm is far closer
        # to normal than b2 is.
        usual = normality.kurtosis_mean(p, n) - p**2
        log_ratio = np.log(np.maximum((b2 - p**2) / usual, 1e-6))
        heaviness = log_ratio * usual / normality.kurtosis_deviation(p, n)
        return super().measure(fit, accuracy) | {
            "b1": b1,
            "b2": b2,
            "heaviness": heaviness,
            "mardia_skewness": n * b1 / 6,
            "axes": column_surprise(points).sum(axis=1),
            "worst_column": column_surprise(columns).max(axis=1),
        }

    def derive_from_null(self, draws: Measures, measures: Measures) -> Measures:
        names = HarmonicOmnibus.combined
        logs = [smooth_log_tail(draws[name], measures[name]) for name in names]
        score = normal_score(draws["heaviness"], measures["heaviness"])
        return {"shape": -np.sum(logs, axis=0), "mardia_kurtosis": score**2}

    def limit_laws(self, p: int) -> dict[str, ChiSquareSum]:
        of_skewness = ChiSquareSum.single(comb(p + 2, 3))
        return super().limit_laws(p) | {"mardia_skewness": of_skewness}
