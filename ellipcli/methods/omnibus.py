"""The default test: Ajne, Gine and the four radial components, combined by Fisher's rule."""

from dataclasses import dataclass

from ellipcli.arrays import Floats, Measures
from ellipcli.engine.accuracy import Accuracy
from ellipcli.engine.ajne_gine import ajne_gine
from ellipcli.engine.chi_square import ChiSquareSum
from ellipcli.engine.fit import Fit, fit_tyler
from ellipcli.engine.harmonics import first_energy, harmonic_count
from ellipcli.engine.radial import RADIAL_DEGREES, radial_components
from ellipcli.methods.ajne_gine import AjneGine
from ellipcli.methods.base import Method


@dataclass(frozen=True)
class Omnibus(Method):
    name = "omnibus"
    components = (*AjneGine.components, *RADIAL_DEGREES)
    combined = ("ajne", "gine", *RADIAL_DEGREES)

    @property
    def calibrations(self) -> tuple[str, ...]:
        return ("table", "asymptotic", "bootstrap")

    @property
    def moments_needed(self) -> int:
        return 0

    @property
    def departures(self) -> dict[str, float]:
        # Ajne and Gine overlap `bend` and `corners` but say less, so they lead only on twice the evidence.
        return dict.fromkeys(RADIAL_DEGREES, 1.0) | {"ajne": 0.5, "gine": 0.5}

    @property
    def effect_terms(self) -> tuple[str, ...]:
        return ("energy_1",) * self.centered + tuple(RADIAL_DEGREES)

    def fit(self, stack: Floats, accuracy: Accuracy) -> Fit:
        return fit_tyler(stack, centered=self.centered, tolerance=accuracy.tolerance)

    def measure(self, fit: Fit, accuracy: Accuracy) -> Measures:
        ajne, gine = ajne_gine(fit.directions, centered=self.centered, accuracy=accuracy)
        radial = radial_components(fit.directions, fit.radii, centered=self.centered)
        return {"ajne": ajne, "gine": gine, "energy_1": first_energy(fit.directions)} | radial

    def derive(self, measures: Measures) -> Measures:
        return measures | {"ajne_gine": measures["ajne"] + measures["gine"]}

    def limit_laws(self, p: int) -> dict[str, ChiSquareSum]:
        paper = AjneGine(self.centered).limit_laws(p)
        radial = {name: ChiSquareSum.single(harmonic_count(p, k)) for name, k in RADIAL_DEGREES.items()}
        return {name: paper[name] for name in (*AjneGine.components, "energy_1")} | radial
