"""The batches that need a reason, and the first look at them that all cures share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.choices import FamilyName, ShapeCause
from ellipcli.shape.measuring.centering import about_groups
from ellipcli.shape.measuring.fitting import robust_fit
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.components import COMPONENTS
from ellipcli.stats.engine.departure import Departure, evened_radii
from ellipcli.stats.engine.far_rows import count_apart
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.groups import group_sizes
from ellipcli.stats.engine.margins import MOST_LEVELS, Margins
from ellipcli.stats.engine.projections import CROWDING, WhitenedRows
from ellipcli.stats.engine.quick_fit import comparable, quick_fit
from ellipcli.stats.engine.valleys import PLAIN_DEPTH, Valleys, find_valleys

# A cure takes most of a departure away if it leaves no more than this share.
MOST = 0.5
# In one clause of a reason.
MOST_NAMED = 8
# A blend is sought unless `split` found it hardly more crowded than a single column.
_MORE_CROWDED = 1.1
# A search finds shallow valleys in any rows, so a blend's must be this deep.
_SOUGHT_DEPTH = 3.5
# The chance that the rows of a smooth tail are taken for far ones.
_APART_BY_CHANCE = 0.004
# So few levels are codes or ratings, however they lean.
_HANDFUL = 6


class Explanation(NamedTuple):
    """Why one batch was rejected, and what to do about it."""

    cause: ShapeCause
    finding: str
    advice: str
    # Those that the finding names.
    columns: tuple[str, ...]
    # For each tested column, how much of the fault is its own, on any scale.
    blame: Floats
    # For a picture: each row's group, or whether it is far.
    marks: Ints | Mask | None = None


class Attempt(NamedTuple):
    """A cure that was tried on some of the cases, which are given by their places."""

    places: Ints
    # The departure that the cure left in each.
    left: Floats
    # How much the cure changes, as the share of a departure that it must make up for.
    price: Floats | float
    # Explains one of them, given its number among `places` and words for its success.
    explain: Callable[[int, str], Explanation]


class Context(NamedTuple):
    """What advice needs to know of the run's inputs."""

    # For each input that has any, the columns that label its batches.
    keys: dict[int, tuple[str, ...]]
    # Whether all tested values of all inputs are above 0.
    is_positive: bool


@dataclass(frozen=True)
class Cases:
    """The worst parts of some rejected batches, as they were tested.

    The stack's table has the batches' scores.
    """

    stack: Stack
    # The same batches and columns, with all their rows as they were read.
    as_read: Stack
    settings: ShapeSettings
    context: Context

    @property
    def asks_normal(self) -> bool:
        return self.settings.family.name is FamilyName.NORMAL

    @property
    def least_columns(self) -> int:
        """The fewest columns that the run's family can be tested in."""
        return self.settings.family.least_columns

    @cached_property
    def is_positive(self) -> Mask:
        """The columns in which all values as they were read are above 0."""
        return self.as_read.rows.min(axis=1, initial=1) > 0

    @cached_property
    def ordered(self) -> Floats:
        """Each tested column, sorted."""
        if self.stack.before_centering:
            return np.sort(self.stack.rows.mT)
        return self.margins.ordered

    @cached_property
    def margins(self) -> Margins:
        """Those of the values, whose ties would not show in residuals."""
        return Margins(self.stack.uncentered)

    @cached_property
    def is_discrete(self) -> Mask:
        return self.margins.repeat_few_values(MOST_LEVELS)

    @cached_property
    def columns(self) -> Floats:
        """The columns about their medians and of unit size, shaped (batches, p, n)."""
        return comparable(self.stack.rows.mT)

    @cached_property
    def fit(self) -> Fit:
        return quick_fit(self.columns)

    @cached_property
    def distances(self) -> Floats:
        """Of each row from the centre of `fit`, in deviations."""
        return self.fit.radii / np.maximum(self.fit.normal_size(), 1e-100)

    @cached_property
    def valleys(self) -> Valleys:
        """Those of each column. Gaps between levels, or beside a pile, do not count."""
        is_smooth = ~(self.is_discrete | self.margins.piled)
        return find_valleys(self.ordered * is_smooth[:, :, None])

    @cached_property
    def has_parts(self) -> Mask:
        """The columns with humps, or with a handful of levels."""
        has_few = self.is_discrete & (self.margins.distinct <= _HANDFUL)
        return has_few | (self.valleys.depth > 0)

    @cached_property
    @np.errstate(all="ignore")  # rows may lie right at the centre of a quick fit
    def blend(self) -> Floats:
        """The weights of a blend of the columns that has a valley; mostly zeros."""
        blend = np.zeros(self.columns.shape[:2])
        scores = self.stack.table.scores
        crowding = dict(zip(COMPONENTS, scores.component_statistics.T, strict=True))
        # A method that lacks these components has NaN, and so gets a search.
        is_due = ~(crowding["split"] < _MORE_CROWDED * crowding["humps"])
        # Levels, plain humps in a column and far rows would only mislead the search.
        is_due &= ~(self.is_discrete | (self.valleys.depth > PLAIN_DEPTH)).any(axis=1)
        p = len(self.stack.columns)
        is_due &= count_apart(self.distances, p, level=_APART_BY_CHANCE) == 0
        if p > 1 and is_due.any():
            weights = _most_crowded_blend(self.fit.take(is_due))
            ordered = np.sort(weights[:, None] @ self.columns[is_due], axis=2)
            blend[is_due] = weights * (find_valleys(ordered).depth > _SOUGHT_DEPTH)
        return blend

    @cached_property
    def departure(self) -> Departure:
        return Departure(self.fit, self.blend)

    def left_once_centered(self, places: Ints, cured: Floats) -> Floats:
        """As `left_in`, for columns in any units that are yet to be centred."""
        stack = replace(self.stack.take(places), rows=cured.mT)
        left = np.full(len(places), np.inf)
        is_due = np.ones(len(places), dtype=bool)
        if self.settings.within:  # thinning may leave a row alone in its group
            is_due = group_sizes(stack.groups).min(axis=1) > 1
        if is_due.any():
            rows = about_groups(stack.take(is_due), self.settings).rows
            left[is_due] = self.left_in(places[is_due], comparable(rows.mT))
        return left

    def tested_fit(self, which: Mask) -> Fit:
        """The fit that the test made of these cases, which costs more than `fit`."""
        return robust_fit(self.stack.take(which), self.settings.calibration)

    def p_values(self, component: str) -> Floats:
        place = list(COMPONENTS).index(component)
        return self.stack.table.scores.component_p_values[:, place]

    def names(self, flags: Mask) -> tuple[str, ...]:
        """The names of the columns that one batch's flags mark."""
        return tuple(compress(self.stack.columns, flags.tolist()))

    def left_in(self, places: Ints, cured: Floats, kept: Mask | None = None) -> Floats:
        """The departure in these cases' `cured` columns, or in the `kept` ones.

        They must be in the units of `columns`, for the blend to keep its direction.
        """
        blend = self.blend[places]
        left = np.empty(len(places))
        kept = np.ones(blend.shape, dtype=bool) if kept is None else kept
        widths = kept.sum(axis=1)
        for width in np.unique(widths).tolist():
            chosen = kept & (widths == width)[:, None]
            fit = quick_fit(cured[chosen].reshape(-1, width, cured.shape[2]))
            departure = Departure(fit, blend[chosen].reshape(-1, width))
            left[widths == width] = departure.total(from_normal=self.asks_normal)
        return left


def _most_crowded_blend(fit: Fit) -> Floats:
    """The direction that `split` points to, as weights of the comparable columns."""
    rows = WhitenedRows(replace(fit, radii=evened_radii(fit)), any_radii=False)
    best = CROWDING.of(rows.cuts.ordered).argmax(axis=1)
    vectors = rows.cuts.vectors[np.arange(len(best)), best]
    weights = rows.column_weights(vectors) / np.linalg.norm(fit.root, axis=2)
    return np.nan_to_num(weights)
