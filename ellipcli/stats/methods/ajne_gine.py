"""Soloveychik's test: Ajne's and Gine's statistics of the whitened directions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ellipcli.common.arrays import Floats, Measures
from ellipcli.common.choices import CalibrationChoice
from ellipcli.common.given import Matrix
from ellipcli.common.messages import Message
from ellipcli.errors import OptionError
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.ajne_gine import ajne_gine, ajne_limit, gine_limit
from ellipcli.stats.engine.chi_square import ChiSquareSum
from ellipcli.stats.engine.components import (
    PAPER,
    PROJECTED,
    RADIAL,
    projected_components,
    radial_components,
)
from ellipcli.stats.engine.fit import Fit, fit_known, fit_tyler
from ellipcli.stats.engine.harmonics import harmonic_count, plain_energies
from ellipcli.stats.engine.projections import WhitenedRows
from ellipcli.stats.methods.base import Method, Recipe, later_components


@dataclass(frozen=True)
class AjneGine(Method):
    """The paper's test: a weighted sum of the two statistics.

    `scatter` is a way to whiten, or a known matrix.
    """

    weights: tuple[float, ...] = (1.0, 1.0)
    scatter: str | Matrix = "tyler"

    name = "ajne-gine"
    uses_radii = False
    components = tuple(component.name for component in PAPER)

    def __post_init__(self) -> None:
        # Past these bounds, the squares of the weights would leave the range of floats.
        is_usable = (
            len(self.weights) == 2
            and min(self.weights) >= 0
            and 1e-50 < max(self.weights) < 1e50
        )
        if not is_usable:
            template = (
                "{--weights} takes two numbers, not negative and not both 0, such "
                "as 1,1"
            )
            raise OptionError(Message(template))

    @property
    def known_scatter(self) -> bool:
        return self.scatter not in ("tyler", "sample")

    @property
    def calibrations(self) -> tuple[CalibrationChoice, ...]:
        # After whitening by the sample covariance, the null law depends on the radial
        # law.
        if self.scatter == "sample":
            return (CalibrationChoice.BOOTSTRAP,)
        return (
            CalibrationChoice.TABLE,
            CalibrationChoice.ASYMPTOTIC,
            CalibrationChoice.BOOTSTRAP,
        )

    @property
    def moments_needed(self) -> int:
        return 4 if self.scatter == "sample" else 0

    @property
    def departures(self) -> dict[str, float]:
        weights = zip(("ajne", "gine"), self.weights, strict=True)
        return {name: 1.0 for name, weight in weights if weight}

    @property
    def effect_terms(self) -> tuple[str, ...]:
        terms = []
        # A wrong centre shows in degree 1, which an estimate would have removed.
        if self.centered:
            terms.append("energy_1")
        if self.known_scatter:  # and a wrong scatter in degree 2
            terms.append("energy_2")
        return (*terms, "energy_3", "energy_4")

    def min_rows(self, p: int) -> int:
        # Nothing is fitted, so the columns do not matter.
        if self.known_scatter and self.centered:
            return 4
        return super().min_rows(p)

    def for_spherical_rows(self) -> "AjneGine":
        return replace(self, scatter="identity") if self.known_scatter else self

    def table_recipe(self) -> Recipe:
        return TylerMeasures(self.centered, self.known_scatter)

    def for_columns(self, places: Sequence[int]) -> "AjneGine":
        if isinstance(matrix := self.scatter, str):
            return self
        rows = (tuple(matrix[row][column] for column in places) for row in places)
        return replace(self, scatter=tuple(rows))

    def fit(self, stack: Floats, accuracy: Accuracy) -> Fit:
        if self.scatter == "sample":
            return super().fit(stack, accuracy)
        tolerance = accuracy.tolerance
        if self.scatter == "tyler":
            return fit_tyler(stack, centered=self.centered, tolerance=tolerance)
        if self.scatter == "identity":
            matrix = np.eye(stack.shape[2])
        else:
            matrix = np.array(self.scatter)
        return fit_known(stack, matrix, centered=self.centered, tolerance=tolerance)

    def measure(self, fit: Fit, accuracy: Accuracy) -> Measures:
        directions = fit.directions
        ajne, gine = ajne_gine(directions, centered=self.centered, accuracy=accuracy)
        energy = plain_energies(directions)
        energies = {
            f"energy_{k}": energy[k] / directions.shape[2] for k in (1, 2, 3, 4)
        }
        return {"ajne": ajne, "gine": gine} | energies

    def derive(self, measures: Measures) -> Measures:
        ajne = measures["ajne"]
        gine = measures["gine"]
        weighted = ajne * self.weights[0] + gine * self.weights[1]
        return measures | {"ajne_gine": ajne + gine, "statistic": weighted}

    def limit_laws(self, p: int) -> dict[str, ChiSquareSum]:
        ajne = ajne_limit(p, centered=self.centered)
        gine = gine_limit(p, known_scatter=self.known_scatter)
        weighted = ajne * self.weights[0] + gine * self.weights[1]
        laws = {
            f"energy_{k}": ChiSquareSum.single(harmonic_count(p, k))
            for k in (1, 2, 3, 4)
        }
        return laws | {
            "ajne": ajne,
            "gine": gine,
            "ajne_gine": ajne + gine,
            "statistic": weighted,
        }


@dataclass(frozen=True)
class TylerMeasures:
    """The recipe of the tables of the omnibus, and of the paper's test.

    The latter's weights do not matter to it.
    """

    centered: bool
    known_scatter: bool = False
    projected: tuple[str, ...] = ()

    def identity(self) -> dict[str, Any]:
        kind = {"centered": self.centered, "known_scatter": self.known_scatter}
        radial = [] if self.known_scatter else [part.name for part in RADIAL]
        return kind | later_components([*radial, *self.projected])

    def fullest(self) -> Recipe:
        if self.known_scatter:
            return self
        return replace(self, projected=tuple(part.name for part in PROJECTED))

    def draw(self, stack: Floats, accuracy: Accuracy) -> Measures:
        scatter = "identity" if self.known_scatter else "tyler"
        method = AjneGine(self.centered, scatter=scatter)
        fit = method.fit(stack, accuracy)
        fit = fit.take(fit.ok)
        measures = method.measure(fit, accuracy)
        if not self.known_scatter:
            del measures["energy_2"]  # Tyler's fit makes it zero
            measures |= radial_components(
                fit.directions, fit.radii, centered=self.centered
            )
        if self.projected:
            rows = WhitenedRows(fit, any_radii=True)
            measures |= projected_components(rows, PROJECTED)
        return measures
