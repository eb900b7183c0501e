"""Allow for a hard edge, such as a ring or a shell has, in the p-value of a rejection.

Tables are made from normal rows. Where the radii vary less than the robust fit errs,
that error passes for a departure.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, Objects
from ellipcli.shape.passes import ShapeTest
from ellipcli.shape.repairs.edge_draws import (
    PLAINLY_BELOW,
    with_drawn_p_values,
)
from ellipcli.shape.repairs.edges import SLIDES_UP_TO, is_thin_shell
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.stats.engine.components import COMPONENTS
from ellipcli.stats.engine.corrections import discounted

# Short of a thin shell, an edge makes a p-value of 0.05 up to 1.5 times too small, and
# one of 0.001 up to 5 times; in three columns, 2.2 and 9 times. A discount from these
# levels makes up for that.
_DISCOUNTED_BELOW = 0.15
_IN_THREE_COLUMNS = 0.5


class Rejected(NamedTuple):
    """The parts whose batches are rejected: with no correction, and with Holm's."""

    alone: Mask
    among_many: Mask


def confirm_rejections(
    test: ShapeTest,
    parts: ShapeTable,
    edges: Objects,
    rejected: Callable[[ShapeTable], Rejected],
) -> ShapeTable:
    """Raise the p-values of rejected parts by the most that an edge can lower them.

    `edges` has the quantiles of the radii of each part with an edge. Where that rise
    may be far too much and would turn a verdict, draws decide. The p-values serve any
    correction for many batches.
    """
    scores = parts.scores
    widths = parts.part.p
    alpha = test.settings.alpha
    least_level = alpha / len(parts)
    by_table = rejected(parts)
    has_edge = np.array([radii is not None for radii in edges], dtype=bool)
    is_suspect = by_table.alone & has_edge & (scores.p_value <= alpha)
    are_thin = np.zeros(len(parts), bool)
    are_thin[is_suspect] = [
        is_thin_shell(edges[place], widths.item(place), parts.part.n.item(place))
        for place in np.flatnonzero(is_suspect).tolist()
    ]
    at_worst = np.where(are_thin, 1, _at_worst(scores.p_value, widths))
    # An edge leaves Ajne's and Gine's statistics right, so they can settle it alone.
    unharmed = [list(COMPONENTS).index(name) for name in ("ajne", "gine")]
    least = np.minimum(at_worst, scores.component_p_values[:, unharmed].min(axis=1))
    is_suspect &= least > least_level / PLAINLY_BELOW
    by_worst = rejected(_raised(parts, is_suspect, at_worst))
    # The worst case can be far too cautious: for a small level in two columns, and for
    # `alpha` in three as well.
    turns_among_many = by_table.among_many & ~by_worst.among_many
    turns_among_many &= are_thin | (widths == 2)
    turns_alone = ~by_worst.alone & (are_thin | (widths <= SLIDES_UP_TO))
    needs_draws = is_suspect & (turns_alone | turns_among_many)
    parts = _raised(parts, is_suspect & ~needs_draws, at_worst)
    levels = np.where(turns_among_many, least_level, alpha)
    levels[~needs_draws] = np.nan
    return with_drawn_p_values(test, parts, edges, levels)


def _at_worst(p_values: Floats, widths: Ints) -> Floats:
    """The most that the true p-values may be, if the rows make no thin shell."""
    in_three = discounted(p_values, _IN_THREE_COLUMNS)
    in_more = discounted(p_values, _DISCOUNTED_BELOW)
    return np.select([widths == 2, widths == 3], [np.sqrt(p_values), in_three], in_more)


def _raised(parts: ShapeTable, which: Mask, p_values: Floats) -> ShapeTable:
    raised = np.where(which, p_values, parts.scores.p_value)
    return replace(parts, scores=replace(parts.scores, p_value=raised, confirmed=which))
