"""The default test: Ajne, Gine and our own components, combined by Fisher's rule."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ellipcli.common.arrays import Floats, Measures
from ellipcli.common.choices import CalibrationChoice
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.ajne_gine import ajne_gine, series_weight
from ellipcli.stats.engine.chi_square import ChiSquareSum
from ellipcli.stats.engine.components import (
    COMPONENTS,
    PROJECTED,
    RADIAL,
    projected_components,
    radial_components,
)
from ellipcli.stats.engine.fit import Fit, fit_tyler
from ellipcli.stats.engine.harmonics import first_energy, harmonic_count
from ellipcli.stats.engine.projections import WhitenedRows
from ellipcli.stats.methods.ajne_gine import AjneGine, TylerMeasures
from ellipcli.stats.methods.base import Method, Recipe

_RADIAL_NAMES = tuple(component.name for component in RADIAL)
_PROJECTED_NAMES = tuple(component.name for component in PROJECTED)


@dataclass(frozen=True)
class HarmonicOmnibus(Method):
    """The components that have limit laws, on Tyler's fit.

    The statistic is the sum of their -log p.
    """

    name = "omnibus"
    components: ClassVar[tuple[str, ...]] = (*AjneGine.components, *_RADIAL_NAMES)
    combined: ClassVar[tuple[str, ...]] = ("ajne", "gine", *_RADIAL_NAMES)

    @property
    def calibrations(self) -> tuple[CalibrationChoice, ...]:
        return (
            CalibrationChoice.TABLE,
            CalibrationChoice.ASYMPTOTIC,
            CalibrationChoice.BOOTSTRAP,
        )

    @property
    def moments_needed(self) -> int:
        return 0

    @property
    def departures(self) -> dict[str, float]:
        return {name: COMPONENTS[name].lead for name in HarmonicOmnibus.combined}

    @property
    def effect_terms(self) -> tuple[str, ...]:
        # A wrong centre shows in degree 1, which an estimate would have removed.
        if self.centered:
            return ("energy_1", *_RADIAL_NAMES)
        return _RADIAL_NAMES

    def table_recipe(self) -> Recipe:
        return TylerMeasures(self.centered).fullest()

    def fit(self, stack: Floats, accuracy: Accuracy) -> Fit:
        return fit_tyler(stack, centered=self.centered, tolerance=accuracy.tolerance)

    def measure(self, fit: Fit, accuracy: Accuracy) -> Measures:
        directions = fit.directions
        ajne, gine = ajne_gine(directions, centered=self.centered, accuracy=accuracy)
        radial = radial_components(directions, fit.radii, centered=self.centered)
        paper = {"ajne": ajne, "gine": gine, "energy_1": first_energy(directions)}
        if not self.projected:
            return paper | radial
        rows = WhitenedRows(fit, any_radii=self.allows_any_radii)
        return paper | radial | projected_components(rows, self.projected)

    def derive(self, measures: Measures) -> Measures:
        return measures | {"ajne_gine": measures["ajne"] + measures["gine"]}

    def limit_laws(self, p: int) -> dict[str, ChiSquareSum]:
        paper = AjneGine(self.centered).limit_laws(p)
        radial = {
            part.name: ChiSquareSum.single(harmonic_count(p, part.degree))
            for part in RADIAL
        }
        names = (*AjneGine.components, "energy_1")
        return {name: paper[name] for name in names} | radial

    def limit_draws(self, p: int, rng: np.random.Generator, count: int) -> Measures:
        """Draws of the six components from their joint limit law.

        `bend` and `corners` weight the same harmonics as one degree of Ajne or Gine, so
        they are drawn given that degree.
        """
        laws = self.limit_laws(p)
        draws = {
            part.name: laws[part.name].sample(rng, count)
            for part in RADIAL
            if not part.overlap
        }
        for part in RADIAL:
            if part.overlap:
                series, overlap = part.overlap
                weight = series_weight(p, part.degree)
                degrees = float(harmonic_count(p, part.degree))
                own_term = weight, degrees
                rest = tuple(term for term in laws[series].terms if term != own_term)
                energy = rng.chisquare(degrees, count)
                other_terms = ChiSquareSum(rest, laws[series].shift).sample(rng, count)
                draws[series] = weight * energy + other_terms
                shift = overlap / (1 - overlap) * energy
                given_energy = rng.noncentral_chisquare(degrees, shift)
                draws[part.name] = (1 - overlap) * given_energy
        return draws


@dataclass(frozen=True)
class Omnibus(HarmonicOmnibus):
    """All components: the harmonic ones, and those along single directions."""

    components = (*HarmonicOmnibus.components, *_PROJECTED_NAMES)
    combined = (*HarmonicOmnibus.combined, *_PROJECTED_NAMES)
    projected = PROJECTED

    def for_limit_laws(self) -> Method:
        return HarmonicOmnibus(self.centered)
