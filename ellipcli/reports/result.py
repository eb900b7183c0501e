"""The result of one batch, as the API gives it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ellipcli.stats.calibration.scores import Calibration


class _HasPValue:
    pvalue: float

    @property
    def p_value(self) -> float:
        """`pvalue`, under the name that the reports use."""
        return self.pvalue


@dataclass(frozen=True)
class Component(_HasPValue):
    """One component's statistic and p-value."""

    statistic: float
    pvalue: float


@dataclass(frozen=True)
class Diagnosis:
    """Why a batch was rejected.

    `cause` is the value of a `ShapeCause`, and `columns` are those that the reason
    names. `component` is the one with the most evidence.
    """

    component: str | None
    columns: tuple[str, ...]
    shares: dict[str, float]
    cause: str


@dataclass(frozen=True)
class Breaches:
    """The 1% and 99% bounds of a fitted t, the rows beyond each, and those expected.

    `column` is None for the mean of the columns.
    """

    column: str | None
    lower: float
    upper: float
    below: int
    above: int
    expected: float


@dataclass(frozen=True)
class Tails:
    """How heavy a batch's tails are, and the Student's t that fits its `columns` best.

    `kind` is "normal", "heavier" or "lighter". The degrees of freedom come with a 95%
    `interval`, and None stands for infinity. `finding` describes the worst of the
    `breaches`, if that is beyond chance.
    """

    kind: str
    degrees_of_freedom: float | None
    interval: tuple[float | None, float | None]
    columns: tuple[str, ...] = ()
    location: tuple[float, ...] = field(default=(), repr=False)
    scale_matrix: tuple[tuple[float, ...], ...] | None = field(default=None, repr=False)
    breaches: tuple[Breaches, ...] = field(default=(), repr=False)
    finding: str | None = None

    @property
    def most_breached(self) -> Breaches:
        """The series that has the most rows beyond one of its bounds."""
        return max(self.breaches, key=lambda series: max(series.below, series.above))


@dataclass(frozen=True)
class Mardia:
    """Mardia's tests as papers cite them.

    Skewness has a chi-square, and kurtosis a z-score.
    """

    chi_square: float
    degrees_of_freedom: int
    chi_square_p_value: float
    z: float
    z_p_value: float


@dataclass(frozen=True)
class GroupMardia:
    """Mardia's tests on the `n` rows of one group."""

    group: str
    n: int
    mardia: Mardia


@dataclass(frozen=True)
class BoxM:
    """Box's test that all groups share one covariance: M, and its chi-square."""

    statistic: float
    chi_square: float
    degrees_of_freedom: int
    p_value: float


@dataclass(frozen=True)
class Comparison:
    """How a batch compares with a baseline.

    The p-values are those of all that is watched. `effect_size` is that of the accepted
    data, or None if the shape was not compared. If the batch's shape is worse,
    `worse_in` names the term and `columns` says where.
    """

    p_value: float
    p_adjusted: float
    effect_size: float | None
    worse_in: str | None
    columns: tuple[str, ...]


@dataclass(frozen=True)
class Change:
    """An aspect in which a batch differs from the accepted ones.

    Its values are in the data's units. A change of the whole batch has no column. A
    fact, which needs no test, has the p-value 0.
    """

    aspect: str
    column: str | None
    accepted: float
    accepted_range: tuple[float, float]
    value: float
    p_value: float
    description: str = field(default="", compare=False)


@dataclass(frozen=True, eq=False)
class Result(_HasPValue):
    """The outcome of `check`. The fields are those of a batch in the JSON report.

    Attributes
    ----------
    statistic, pvalue : float
        The test's statistic and p-value. `p_value` is the same as `pvalue`.
    verdict : {'pass', 'reject'}
    reason : str or None
        For a rejection, its cause in plain words, and what to do.
    warnings : tuple of str
        Why the verdict may mislead.
    method : str
    effect_size : float or None
    columns : tuple of str
        The tested columns.
    skipped_columns : dict
        Why each other column was not tested.
    n, p, rows_dropped : int
    diagnosis : Diagnosis or None
        For a rejection: its `cause`, the `columns` that the reason names, all columns'
        `shares`, and the leading `component`.
    components : dict
        For each component, its `statistic` and `pvalue`.
    center, scatter : ndarray
        The centre, and Tyler's scatter with trace p. None if the columns could not be
        fitted all together.
    calibration : Calibration
        Where the p-value came from.
    stride, groups, dithered
        The thinning (1 for none), the number of groups of columns (1 for none), and the
        dithered columns.
    repairs : str or None
        Those three in plain words, and any other repair, as for a hard edge.
    notes : tuple of str
        What was detected in the data.
    effect_interval : (float, float) or None
        With `intervals`, a 95% interval for the effect size.
    tails : Tails or None
        With `tails`: their `kind`, and the best Student's t. That has its
        `degrees_of_freedom` (None for infinity) with an `interval`, a `location` and a
        `scale_matrix`. `breaches` counts the rows beyond its bounds, and `finding`
        describes the worst, if that is beyond chance.
    baseline : Comparison or None
        With `baseline`: the `p_value` of being worse than the accepted data, or under
        `watch` of having changed.
    changes : tuple of Change
        Under `watch`: each changed `aspect` and `column`, with its `value`, the
        `accepted` one and their `accepted_range`, a `p_value` (0 for a fact) and a
        `description`. If the shape could not be tested, `statistic` and `pvalue` are
        NaN.
    detectable_effect : float or None
        For a pass: the effect size that would usually have been found with these rows.
        A smaller one may be there.
    mardia : Mardia or None
        With `family='normal'`, for all rows as they were read: the `chi_square` of
        skewness with its `degrees_of_freedom`, the `z` of kurtosis, and their textbook
        `chi_square_p_value` and `z_p_value`. With `within`, for their residuals.
    box_m : BoxM or None
        With `family='normal'` and `within`: Box's M as `statistic`, its `chi_square`,
        `degrees_of_freedom` and `p_value`. Each group needs more rows than columns.
    mardia_by_group : tuple of GroupMardia
        Likewise, for each `group` with enough rows: their number `n`, and its `mardia`.
    """

    statistic: float
    pvalue: float
    verdict: str
    reason: str | None
    warnings: tuple[str, ...]
    method: str
    effect_size: float | None
    columns: tuple[str, ...]
    skipped_columns: dict[str, str]
    n: int
    p: int
    rows_dropped: int
    diagnosis: Diagnosis | None = field(repr=False)
    components: dict[str, Component] = field(repr=False)
    center: NDArray[np.float64] = field(repr=False)
    scatter: NDArray[np.float64] = field(repr=False)
    calibration: Calibration = field(repr=False)
    stride: int = field(default=1, repr=False)
    groups: int = field(default=1, repr=False)
    dithered: tuple[str, ...] = field(default=(), repr=False)
    repairs: str | None = None
    notes: tuple[str, ...] = ()
    effect_interval: tuple[float, float] | None = None
    tails: Tails | None = None
    baseline: Comparison | None = None
    changes: tuple[Change, ...] = ()
    detectable_effect: float | None = None
    mardia: Mardia | None = None
    box_m: BoxM | None = None
    mardia_by_group: tuple[GroupMardia, ...] = field(default=(), repr=False)
