"""The harmonic terms of a method, each as a degree and the rows' weights."""

from collections.abc import Iterable

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.stats.engine.components import RADIAL, degree_of
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.radial import Radii
from ellipcli.stats.methods.base import Method


def weighted_terms(
    fit: Fit, method: Method, names: Iterable[str]
) -> dict[str, tuple[int, Floats]]:
    """The degree and the rows' weights of each radial component, or `energy_K`."""
    terms = {}
    if method.uses_radii:
        # A row at the estimated centre was dropped from the test; here it need only do
        # no harm.
        least = 1e-6 * np.median(fit.radii, axis=1, keepdims=True)
        radii = np.maximum(fit.radii, least)
        basis = Radii(radii, fit.directions.shape[1], method.centered)
        terms = {
            component.name: (component.degree, component.weights(basis))
            for component in RADIAL
        }
    return {
        name: terms.get(name) or (degree_of(name), np.ones_like(fit.radii))
        for name in names
    }


def terms_seen_by(fit: Fit, method: Method) -> dict[str, tuple[int, Floats]]:
    """The degrees and weights in which this method can see a departure."""
    names = {"offset": "energy_1"} if method.centered else {}
    if method.uses_radii:
        names |= {component.name: component.name for component in RADIAL}
    else:
        if method.known_scatter:
            names["drift"] = "energy_2"
        names |= {"bend": "energy_3", "corners": "energy_4"}
    terms = weighted_terms(fit, method, names.values())
    return dict(zip(names, terms.values(), strict=True))
