"""The components of the tests.

One entry says all about each: how it is measured, and its words. An entry in `RADIAL`
or `PROJECTED` joins the default test, its tables, its effect size and the reports.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ellipcli.common.arrays import Floats, Measures
from ellipcli.stats.engine.harmonics import energies
from ellipcli.stats.engine.projections import (
    CROWDING,
    STRAIGHTNESS,
    Projections,
    Statistic,
    WhitenedRows,
)
from ellipcli.stats.engine.radial import Radii


@dataclass(frozen=True)
class Component:
    """A statistic that the report shows beside the test's own."""

    name: str
    looks_for: str
    # What a rejection led by it means. With none, it never leads.
    finding: str = ""
    # A diagnosis starts from the component whose log p-value, times this, is the
    # lowest.
    lead: float = 1.0


@dataclass(frozen=True, kw_only=True)
class RadialComponent(Component):
    """E_k(w) / sum(w**2), for row weights w that depend on the radius.

    It tends to a chi-square.
    """

    degree: int
    weights: Callable[[Radii], Floats]
    # The component that holds the same harmonics unweighted, and the squared
    # correlation between the two.
    overlap: tuple[str, float] | None = None


@dataclass(frozen=True, kw_only=True)
class ProjectedComponent(Component):
    """The largest value that a statistic takes along some directions.

    A sum would be wrong for correlated columns, since tables have independent ones.
    It has no limit law.
    """

    directions: Callable[[WhitenedRows], Projections]
    statistic: Statistic
    in_normality: bool = True

    def along_each(self, rows: WhitenedRows) -> Floats:
        """The statistic along each direction, shaped (batches, directions)."""
        return self.statistic.of(self.directions(rows).ordered)


def _far_side(radii: Radii) -> Floats:
    """The row weights of `skew`: farness, less a constant.

    The constant cancels the first-order effect of estimating the centre.
    """
    if radii.centered:
        return radii.farness - radii.farness.mean(axis=1, keepdims=True)
    nearness = radii.values.min(axis=1, keepdims=True) / radii.values
    pulls = (radii.slope / (radii.p - 1) + radii.farness) * nearness
    constant = pulls.sum(axis=1, keepdims=True) / nearness.sum(axis=1, keepdims=True)
    return radii.farness - constant


def _far_shape(radii: Radii) -> Floats:
    """The row weights of `drift`: farness, less a constant.

    The constant cancels the first-order effect of estimating the scatter.
    """
    pulls = radii.farness + radii.slope / radii.p
    return radii.farness - pulls.mean(axis=1, keepdims=True)


def _squared_rank(radii: Radii) -> Floats:
    """The row weights of `bend` and `corners`."""
    return radii.quantiles**2


# With weights q**2 for a uniform q, this is (1/3)**2 / (1/5), under any law.
_RANK_OVERLAP = 5 / 9

RADIAL = (
    RadialComponent(
        "skew",
        "far rows that lean to one side",
        "far rows lean to one side",
        degree=1,
        weights=_far_side,
    ),
    RadialComponent(
        "drift",
        "far rows shaped unlike near ones",
        "far rows have another shape than near ones",
        degree=2,
        weights=_far_shape,
    ),
    RadialComponent(
        "bend",
        "curved or wedge-shaped contours",
        "the contours are curved or wedge-shaped",
        degree=3,
        weights=_squared_rank,
        overlap=("ajne", _RANK_OVERLAP),
    ),
    RadialComponent(
        "corners",
        "boxy or cross-shaped contours",
        "the contours are boxy or cross-shaped",
        degree=4,
        weights=_squared_rank,
        overlap=("gine", _RANK_OVERLAP),
    ),
)
PROJECTED = (
    ProjectedComponent(
        "column",
        "a column that is skewed, or has its own tails",
        "a column is skewed, or has other tails than the rest",
        directions=lambda rows: rows.columns_and_own_parts,
        statistic=STRAIGHTNESS,
        in_normality=False,  # which has `worst_column`
    ),
    ProjectedComponent(
        "humps",
        "a column with humps, gaps or hard limits",
        "a column's values crowd together, as at a hump or a hard limit",
        directions=lambda rows: rows.columns,
        statistic=CROWDING,
    ),
    ProjectedComponent(
        "split",
        "groups of rows, in any direction",
        "the rows crowd together along one direction, as groups would",
        directions=lambda rows: rows.cuts,
        statistic=CROWDING,
    ),
)
# Ajne and Gine overlap `bend` and `corners` but say less, so they lead only on twice
# the evidence.
_PAPER_LEAD = 0.5
PAPER = (
    Component(
        "ajne",
        "lopsided directions",
        "the rows are lopsided around the centre",
        lead=_PAPER_LEAD,
    ),
    Component(
        "gine",
        "directions that bunch together",
        "the rows gather along certain directions",
        lead=_PAPER_LEAD,
    ),
    Component("ajne_gine", "either (Soloveychik's test)"),
)
NORMALITY = (
    Component("shape", "contours that are no ellipses"),
    Component(
        "mardia_kurtosis",
        "heavier or lighter tails",
        "the tails are not those of a normal law",
    ),
    Component("mardia_skewness", "skew in any direction", "the rows are skewed"),
    Component(
        "axes", "several columns a little off", "several columns are a little off"
    ),
    Component("worst_column", "one column far off", "a column is not bell-shaped"),
    *(component for component in PROJECTED if component.in_normality),
)
SHAPIRO_WILK = Component("shapiro_wilk", "any departure in a single column")
COMPONENTS = {
    component.name: component
    for component in (*PAPER, *RADIAL, *PROJECTED, *NORMALITY, SHAPIRO_WILK)
}
# All that the squared effect size of any method may have a term for.
EFFECT_TERMS = (
    *(f"energy_{degree}" for degree in (1, 2, 3, 4)),
    *(component.name for component in (*RADIAL, *PROJECTED)),
)


def places_of_terms(names: Iterable[str]) -> list[int]:
    """Where these terms stand in `EFFECT_TERMS`."""
    return [EFFECT_TERMS.index(name) for name in names]


def is_projected(name: str) -> bool:
    return isinstance(COMPONENTS.get(name), ProjectedComponent)


def radial_components(directions: Floats, radii: Floats, *, centered: bool) -> Measures:
    """Each radial component of each batch.

    Those that share their weights share the work.
    """
    basis = Radii(radii, directions.shape[1], centered)
    found: Measures = {}
    for weigh in dict.fromkeys(component.weights for component in RADIAL):
        degrees = {
            component.name: component.degree
            for component in RADIAL
            if component.weights is weigh
        }
        weights = weigh(basis)
        energy = energies(directions, weights, max(degrees.values()))
        energy /= np.sum(weights**2, axis=1)
        found |= {name: energy[degree] for name, degree in degrees.items()}
    return found


def projected_components(
    rows: WhitenedRows, components: Iterable[ProjectedComponent]
) -> Measures:
    """These components of each batch."""
    return {
        component.name: component.along_each(rows).max(axis=1)
        for component in components
    }


def finding_of_term(term: str) -> str:
    """What a term of the effect size means."""
    if term == "energy_2":
        return "the shape differs from the given scatter"
    same_degree = {"energy_1": "ajne", "energy_3": "bend", "energy_4": "corners"}
    return COMPONENTS[same_degree.get(term, term)].finding


def degree_of(term: str) -> int:
    """The degree of the harmonics in a radial component, or in `energy_K`."""
    for component in RADIAL:
        if component.name == term:
            return component.degree
    return int(term.removeprefix("energy_"))
