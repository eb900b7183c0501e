"""The families of laws that data can be tested against.

One entry says all about each.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ellipcli.common.choices import FamilyName
from ellipcli.stats.engine.components import (
    NORMALITY,
    PAPER,
    PROJECTED,
    RADIAL,
    SHAPIRO_WILK,
    Component,
)


class Family(NamedTuple):
    """A family of laws, and all that depends on it. `method` names its default test."""

    name: FamilyName
    method: str
    # For a report's title, and for a pass: "no departure from ... was found".
    title: str
    law: str
    # The options that make no sense with it, each with the reason.
    refuses: dict[str, str]
    # Whether it has laws with hard edges, such as rings and directions; and whether
    # ties within a column show.
    allows_edges: bool
    sees_ties: bool
    # If so, a mean is no safe centre for a group.
    allows_heavy_tails: bool
    # The components that a report shows of a batch, and whether it always plots the
    # tails.
    shown: Sequence[Component]
    plots_tails: bool
    # Whether its reports have Mardia's tests, and Box's.
    cites_mardia: bool
    least_columns: int


_NO_EFFECT = "it needs an effect size, which only the test of elliptical symmetry has"
FAMILIES = {
    FamilyName.ELLIPTICAL: Family(
        FamilyName.ELLIPTICAL,
        "omnibus",
        "Elliptical symmetry",
        "an elliptical distribution",
        {},
        allows_edges=True,
        sees_ties=False,
        allows_heavy_tails=True,
        shown=(*RADIAL, *PROJECTED, *PAPER),
        plots_tails=False,
        cites_mardia=False,
        least_columns=2,
    ),
    FamilyName.NORMAL: Family(
        FamilyName.NORMAL,
        "normality",
        "Normality",
        "a normal distribution",
        {
            "method": "the other methods test only elliptical symmetry",
            "center": (
                "normal data may have any mean, so the centre is always estimated"
            ),
            "scatter": (
                "normal data may have any covariance, so that is always estimated"
            ),
            **dict.fromkeys(
                ("min_effect", "intervals", "baseline", "save_baseline"), _NO_EFFECT
            ),
            "history": (
                "it asks whether the data have changed, and not whether they are normal"
            ),
        },
        allows_edges=False,
        sees_ties=True,
        allows_heavy_tails=False,
        shown=(*NORMALITY, SHAPIRO_WILK),
        plots_tails=True,
        cites_mardia=True,
        least_columns=1,
    ),
}
