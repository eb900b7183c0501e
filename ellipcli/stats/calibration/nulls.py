"""Null distributions, and the scoring of batches against one."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, Measures
from ellipcli.common.columnar import objects
from ellipcli.stats.calibration.draws import empirical_log_tail
from ellipcli.stats.calibration.grid import Bracket, Moments, interpolate
from ellipcli.stats.calibration.scores import Scores
from ellipcli.stats.engine.chi_square import smooth_log_tail
from ellipcli.stats.engine.components import COMPONENTS, EFFECT_TERMS, places_of_terms
from ellipcli.stats.engine.projections import projected_rows
from ellipcli.stats.methods.base import Method

# A p-value is never reported as 0.
_LOG_FLOOR = np.log(1e-300)
# Sets these random numbers apart from others with the same seed.
_LIMIT_STREAM = 2
# Two levels for a p-value.
_SIGNIFICANT = 0.05
_BEYOND_DOUBT = 1e-6


class Null(ABC):
    """What a method's measures look like when the rows are elliptical."""

    def __init__(self, method: Method, p: int) -> None:
        self.method = method
        self.p = p

    @abstractmethod
    def log_tail(self, name: str, observed: Floats, n: Ints) -> tuple[Floats, Mask]:
        """Log p-values of one measure, and which of them are extrapolated."""

    @abstractmethod
    def mean(self, name: str, n: Ints) -> Floats | float: ...

    @abstractmethod
    def combine(self, measures: Measures, n: Ints) -> Floats:
        """Fisher's statistic over the method's `combined` measures."""

    @abstractmethod
    def sample(self, name: str, n: int) -> Floats:
        """Values that follow a measure's null law."""

    def completed(self, measures: Measures, n: Ints) -> Measures:
        """The measures, with all that the method derives from them."""
        return self.method.derive(measures)

    def score(self, measures: Measures, n: Ints) -> Scores:
        """The statistics, p-values and effect sizes of batches of n rows each."""
        method = self.method
        measures = self.completed(measures, n)
        if method.combined:
            statistic = self.combine(measures, n)
        else:
            statistic = measures["statistic"]
        logs, extrapolated = self.log_tail("statistic", statistic, n)
        if not np.isfinite(statistic + logs).all():
            raise FloatingPointError("calibration gave a value that is not finite")
        scores = replace(
            Scores.blank(len(n)),
            statistic=statistic,
            p_value=_p_value(logs),
            extrapolated=extrapolated,
        )
        if method.components:
            scores = self._with_components(scores, measures, n)
        if method.effect_terms:
            scores = self._with_effect(scores, measures, n)
        if method.effect_terms and method.projected:
            scores = self._with_projected_effect(scores, measures, n)
        return scores

    def _with_components(self, scores: Scores, measures: Measures, n: Ints) -> Scores:
        """Add each component's statistic and p-value, and which of them leads."""
        method = self.method
        absent = np.full(len(n), np.nan)
        tails = {
            name: self.log_tail(name, measures[name], n)[0]
            for name in method.components
        }
        shown = {name: measures[method.shown_as.get(name, name)] for name in tails}
        statistics = np.column_stack([shown.get(name, absent) for name in COMPONENTS])
        logs = np.column_stack([tails.get(name, absent) for name in COMPONENTS])
        scores = replace(
            scores, component_statistics=statistics, component_p_values=_p_value(logs)
        )
        if not method.departures:
            return scores
        weighted = [tails[name] * weight for name, weight in method.departures.items()]
        leading = objects(method.departures)[np.argmin(weighted, axis=0)]
        return replace(scores, leading=leading)

    def _with_effect(self, scores: Scores, measures: Measures, n: Ints) -> Scores:
        """Add the effect size, Cohen's w.

        It is the root of the terms' excess over their null means, per row.
        """
        names = self.method.effect_terms
        excess = [measures[name] - self.mean(name, n) for name in names]
        terms = scores.effect_terms.copy()
        terms[:, places_of_terms(names)] = np.transpose(excess) / n[:, None]
        # A chi-square's mean is its degrees of freedom.
        degrees = sum(self.mean(name, n) for name in names) * np.ones(len(n))
        effect = np.sqrt(np.maximum(sum(excess), 0) / n)
        return replace(
            scores, effect_size=effect, effect_terms=terms, effect_degrees=degrees
        )

    def _with_projected_effect(
        self, scores: Scores, measures: Measures, n: Ints
    ) -> Scores:
        """Add the terms of the projected components, and the largest effect among them.

        These terms rest on a limited number of rows, so their noise never fades. One
        counts only if it is beyond doubt or surer than the harmonic effect, and only if
        it or the whole test is significant.
        """
        from scipy.special import chdtrc

        p_values = dict(zip(COMPONENTS, scores.component_p_values.T, strict=True))
        degrees = scores.effect_degrees
        of_harmonics = chdtrc(degrees, degrees + n * scores.effect_size**2)
        most = np.where(scores.p_value <= _SIGNIFICANT, 1, _SIGNIFICANT)
        level = of_harmonics.clip(_BEYOND_DOUBT, most)
        rows = projected_rows(self.p, n)
        terms = scores.effect_terms.copy()
        largest = np.zeros(len(n))
        for component in self.method.projected:
            name = component.name
            squared_effect = component.statistic.squared_effect
            by_chance = squared_effect(np.asarray(self.mean(name, n)), rows)
            excess = squared_effect(measures[name], rows) - by_chance
            terms[:, EFFECT_TERMS.index(name)] = excess
            largest = np.maximum(largest, np.where(p_values[name] <= level, excess, 0))
        return replace(scores, projected_effect=np.sqrt(largest), effect_terms=terms)


class DrawnNull(Null):
    """Draws at the batch's own size: an exact table, or a bootstrap."""

    def __init__(self, method: Method, p: int, draws: Measures) -> None:
        super().__init__(method, p)
        self.draws = method.derive(draws)
        self.draws = self.draws | method.derive_from_null(self.draws, self.draws)
        if method.combined:
            self.draws = self.draws | {"statistic": self._fisher(self.draws)}

    def completed(self, measures: Measures, n: Ints) -> Measures:
        measures = self.method.derive(measures)
        at_table = {name: self._to_table(name, measures[name], n) for name in measures}
        return measures | self.method.derive_from_null(self.draws, at_table)

    def _to_table(self, name: str, observed: Floats, n: Ints) -> Floats:
        """What these values would be at the size of the draws."""
        return observed

    def log_tail(self, name: str, observed: Floats, n: Ints) -> tuple[Floats, Mask]:
        return empirical_log_tail(self.draws[name], observed)

    def mean(self, name: str, n: Ints) -> Floats | float:
        return float(self.draws[name].mean())

    def combine(self, measures: Measures, n: Ints) -> Floats:
        return self._fisher(measures)

    def sample(self, name: str, n: int) -> Floats:
        return self.draws[name]

    def _fisher(self, measures: Measures) -> Floats:
        names = self.method.combined
        logs = (smooth_log_tail(self.draws[name], measures[name]) for name in names)
        # One by one, as np.sum would round a single batch in another way than many.
        return -reduce(np.add, logs)


class GridNull(DrawnNull):
    """One table's shape, moved to each measure's mean and spread at n rows."""

    def __init__(
        self, method: Method, p: int, where: Bracket, tables: list[Measures]
    ) -> None:
        super().__init__(method, p, tables[-1])
        self._where = where
        self._below = _moments_of(method.derive(tables[0]))
        self._table = _moments_of(method.derive(tables[-1]))
        # Past the last size, a measure with no limit law stays as the last table has
        # it.
        limits = {} if where.above else method.limit_laws(p)
        of_limits = {name: (law.mean, law.deviation) for name, law in limits.items()}
        self._above = self._table | of_limits

    def log_tail(self, name: str, observed: Floats, n: Ints) -> tuple[Floats, Mask]:
        at_table = self._to_table(name, observed, n)
        logs, extrapolated = super().log_tail(name, at_table, n)
        if name != "statistic" or self._where.above or not self.method.projected:
            return logs, extrapolated
        # The fewer of a batch's rows are projected, the less those components vary
        # together with the others.
        shared = projected_rows(self.p, n) / n
        apart = empirical_log_tail(self._draws_if_independent, observed)[0]
        mixed = np.logaddexp(logs + np.log(shared), apart + np.log1p(-shared))
        return mixed, extrapolated

    @cached_property
    def _draws_if_independent(self) -> Floats:
        """Fisher's statistic, with each draw's projected components from another."""
        names = (component.name for component in self.method.projected)
        rolled = {name: np.roll(self.draws[name], 1) for name in names}
        return self._fisher(self.draws | rolled)

    def mean(self, name: str, n: Ints) -> Floats | float:
        return self._moments(name, n).mean

    def combine(self, measures: Measures, n: Ints) -> Floats:
        names = self.method.combined
        at_table = {name: self._to_table(name, measures[name], n) for name in names}
        return self._fisher(at_table)

    def sample(self, name: str, n: int) -> Floats:
        # `_to_table` is linear, so two of its values give its inverse.
        zero, one = self._to_table(name, np.array([0.0, 1.0]), np.array([n, n]))
        return (self.draws[name] - zero) / (one - zero)

    def _moments(self, name: str, n: Ints) -> Moments:
        return interpolate(self._where, n, self._below[name], self._above[name])

    def _to_table(self, name: str, observed: Floats, n: Ints) -> Floats:
        if name not in self._table:  # derived from parts that were moved already
            return observed
        mean, deviation = self._moments(name, n)
        table_mean, table_deviation = self._table[name]
        return table_mean + table_deviation * (observed - mean) / deviation


class LimitNull(Null):
    """The weighted chi-square laws that hold as n grows."""

    def __init__(self, method: Method, p: int, draws: int, seed: int) -> None:
        super().__init__(method, p)
        self._draws = draws
        self._seed = seed
        self._laws = method.limit_laws(p)

    def log_tail(self, name: str, observed: Floats, n: Ints) -> tuple[Floats, Mask]:
        if name not in self._laws:
            return empirical_log_tail(self._fisher_draws, observed)
        return self._laws[name].log_tail(observed), np.zeros(len(observed), dtype=bool)

    def mean(self, name: str, n: Ints) -> Floats | float:
        return self._laws[name].mean

    def combine(self, measures: Measures, n: Ints) -> Floats:
        return self._fisher(measures)

    def sample(self, name: str, n: int) -> Floats:
        if name not in self._laws:
            return self._fisher_draws
        return self._laws[name].sample(np.random.default_rng(self._seed), self._draws)

    def _fisher(self, measures: Measures) -> Floats:
        names = self.method.combined
        logs = [self._laws[name].log_tail(measures[name]) for name in names]
        return -np.sum(logs, axis=0)

    @cached_property
    def _fisher_draws(self) -> Floats:
        """Draws of Fisher's statistic, whose limit law has no closed form."""
        rng = np.random.default_rng([self._seed, _LIMIT_STREAM, self.p])
        return self._fisher(self.method.limit_draws(self.p, rng, self._draws))


def _moments_of(draws: Measures) -> dict[str, tuple[float, float]]:
    return {
        name: (float(values.mean()), float(values.std()))
        for name, values in draws.items()
    }


def _p_value(logs: Floats) -> Floats:
    # Undo the rounding of log and exp, so that a p-value of exactly alpha rejects.
    values = np.exp(np.clip(logs, _LOG_FLOOR, 0))
    return np.where(values > 1e-6, values.round(15), values)
