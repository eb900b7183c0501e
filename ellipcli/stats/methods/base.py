"""What every test offers to the rest of the program."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from importlib import import_module
from typing import Any, ClassVar, Protocol

import numpy as np

from ellipcli.common.arrays import Floats, Measures, all_finite
from ellipcli.common.choices import CalibrationChoice
from ellipcli.errors import OptionError
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.chi_square import ChiSquareSum
from ellipcli.stats.engine.components import ProjectedComponent
from ellipcli.stats.engine.fit import Fit, fit_moments

# Stored tables that have no other components are named without a list of them.
_FIRST_COMPONENTS = {
    *("ajne", "gine", "ajne_gine", "skew", "drift", "bend", "corners"),
    *("shape", "mardia_kurtosis", "mardia_skewness", "axes", "worst_column"),
    "shapiro_wilk",
}


class Recipe(Protocol):
    """How a null table is made from normal rows.

    Methods with equal recipes share their tables.
    """

    def identity(self) -> dict[str, Any]:
        """All about the recipe that the draws depend on, as JSON.

        It is part of the table's name.
        """

    def fullest(self) -> "Recipe":
        """The recipe whose tables have the same draws, and perhaps more measures."""

    def draw(self, stack: Floats, accuracy: Accuracy) -> Measures:
        """The measures of these batches.

        One that cannot be measured is left out, or has NaN.
        """


@dataclass(frozen=True)
class Method(ABC):
    """A test. Its fields, other than `centered`, are its options.

    If `centered`, the centre is given, and stacks arrive with it already subtracted.
    """

    centered: bool = False

    name: ClassVar[str]
    takes_center: ClassVar[bool] = True
    uses_radii: ClassVar[bool] = True
    takes_one_column: ClassVar[bool] = False
    # Measures that the report shows beside the statistic.
    components: ClassVar[tuple[str, ...]] = ()
    # If not empty, the statistic is -sum(log p) over these measures.
    combined: ClassVar[tuple[str, ...]] = ()
    # Those of the components that look along single directions.
    projected: ClassVar[tuple[ProjectedComponent, ...]] = ()
    # Whether the rows' radii may follow any law, and not just that of normal rows.
    allows_any_radii: ClassVar[bool] = True
    # For a component that is known on another scale than it is tested on: the measure
    # that the report shows.
    shown_as: ClassVar[dict[str, str]] = {}
    # What a rejection means, for a test that has no components to say more.
    finding: ClassVar[str] = ""

    @property
    def calibrations(self) -> tuple[CalibrationChoice, ...]:
        """The calibrations that hold for this test; `auto` takes the first."""
        return (CalibrationChoice.ASYMPTOTIC, CalibrationChoice.BOOTSTRAP)

    @property
    def moments_needed(self) -> int:
        """How many finite moments the rows must have for the p-value to be trusted."""
        return 4

    @property
    def departures(self) -> dict[str, float]:
        """The harmonic components that may lead, each with its log p-value's weight."""
        return {}

    @property
    def effect_terms(self) -> tuple[str, ...]:
        """The harmonic measures whose excesses add up to the squared effect size."""
        return ()

    @property
    def known_scatter(self) -> bool:
        return False

    def options(self) -> dict[str, Any]:
        return {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if field.name != "centered"
        }

    def min_rows(self, p: int) -> int:
        """The fewest rows that can be tested. An estimated centre takes one more."""
        return p + (2 if self.centered else 3)

    def rows_for_limit(self, p: int) -> int:
        """The rows that the limit law needs.

        With fewer it rejects too often, as fitting shifts degree 4 by about p**2/n.
        """
        return 3 * p**2 // 2

    def check_columns(self, p: int) -> None:
        """Raise OptionError if the options do not suit this many columns."""
        return

    def check_shape(self, p: int, n: int) -> None:
        """Raise OptionError if the shape that --p and --n ask for cannot be tested."""
        self.check_columns(p)
        if n < self.min_rows(p):
            least = self.min_rows(p)
            raise OptionError(f"--n must be at least {least} for {p} columns")

    def shape_warning(self, p: int, n: int) -> str | None:
        """Why a verdict on a batch of this shape may mislead, if it may."""
        return None

    def for_spherical_rows(self) -> "Method":
        """This test for simulated rows, whose true scatter is the identity."""
        return self

    def table_recipe(self) -> Recipe:
        """How its null tables are made, if `table` is among its calibrations.

        By default, from its own measures.
        """
        return _OwnMeasures(self.for_spherical_rows())

    def for_width(self, p: int) -> "Method":
        """The test that stands for this one when there are `p` columns."""
        return self

    def for_limit_laws(self) -> "Method":
        """As much of this test as has limit laws."""
        return self

    def for_columns(self, places: Sequence[int]) -> "Method":
        """This test for some of the columns, or for all in another order."""
        return self

    def fit(self, stack: Floats, accuracy: Accuracy) -> Fit:
        """By default, standardise by the mean and the sample covariance."""
        return fit_moments(stack, centered=self.centered, divisor=stack.shape[1] - 1)

    @abstractmethod
    def measure(self, fit: Fit, accuracy: Accuracy) -> Measures:
        """The costly quantities, for a fit whose batches are all OK."""

    def derive(self, measures: Measures) -> Measures:
        """Add the cheap quantities that follow from the measures of data or draws."""
        return measures

    def derive_from_null(self, draws: Measures, measures: Measures) -> Measures:
        """Further quantities, which need the null's draws as well."""
        return {}

    def limit_laws(self, p: int) -> dict[str, ChiSquareSum]:
        """The null law of each measure as n grows."""
        return {}

    def limit_draws(self, p: int, rng: np.random.Generator, count: int) -> Measures:
        """Draws of the `combined` measures from their joint limit law.

        By default they are independent.
        """
        laws = self.limit_laws(p)
        return {name: laws[name].sample(rng, count) for name in self.combined}

    def measure_stack(self, stack: Floats, accuracy: Accuracy) -> tuple[Fit, Measures]:
        """Fit and measure. A batch that cannot be measured has NaN throughout."""
        fit = self.fit(stack, accuracy)
        return fit, self.measure_fit(fit, accuracy)

    def measure_fit(self, fit: Fit, accuracy: Accuracy) -> Measures:
        """The measures of every batch. One whose fit or any measure fails has NaN."""
        with np.errstate(all="ignore"):
            found = self.measure(fit.take(fit.ok), accuracy)
        finite = all_finite(found)
        measures = {name: np.full(len(fit.status), np.nan) for name in found}
        for name, values in found.items():
            measures[name][fit.ok] = np.where(finite, values, np.nan)
        return measures


@dataclass(frozen=True)
class _OwnMeasures:
    """The recipe of a table that holds one method's measures."""

    method: Method

    def identity(self) -> dict[str, Any]:
        method = self.method
        kind = {"centered": method.centered, "known_scatter": method.known_scatter}
        own = {"method": method.name, "options": repr(method.options())}
        return kind | own | later_components(method.components)

    def fullest(self) -> Recipe:
        return self

    def draw(self, stack: Floats, accuracy: Accuracy) -> Measures:
        return self.method.measure_stack(stack, accuracy)[1]


def later_components(names: Iterable[str]) -> dict[str, list[str]]:
    """The part of a table's identity that tells it from one with fewer components."""
    later = [name for name in names if name not in _FIRST_COMPONENTS]
    return {"components": later} if later else {}


def method_class(name: str) -> type[Method]:
    """The method `ajne-gine` is the class `AjneGine` of the module `ajne_gine`."""
    words = name.split("-")
    module = import_module(f"ellipcli.stats.methods.{'_'.join(words)}")
    return getattr(module, "".join(map(str.title, words)))
