"""The aspects that --watch compares column by column.

A new one is an entry here, and its name in `AspectName`.

The tolerances were chosen on public series; `make baseline-study` measures what they
let pass.
"""

from collections.abc import Callable
from math import log, pi
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.options.choices import AspectName
from ellipcli.watching.measuring import Measurements, Subject, Subjects, Units

# Added to a spread, in units, before its logarithm is taken.
_LEAST_SPREAD = 1e-3
# Above this, a few odd rows move a link more than any fault need.
_HIGHEST_LINK = 0.98
# In normal rows, the outer deciles and the reach lie this many spreads from the median.
_NORMAL_DECILE, _NORMAL_REACH = 1.28, 2.17


class Scale(NamedTuple):
    """A map to where a value is about normal, with a variance that does not depend on
    it; and the way back.
    """

    forward: Callable[[Floats, Units], Floats]
    back: Callable[[Floats, Units], Floats]


def _floor(units: Units) -> Floats:
    """What is added to a spread, in units. Rounding alone can move one by a step."""
    return _LEAST_SPREAD + units.step / units.size


_IN_UNITS = Scale(
    lambda value, units: value / units.size, lambda value, units: value * units.size
)
_LOG = Scale(lambda value, units: np.log(value), lambda value, units: np.exp(value))
_LOG_OF_UNITS = Scale(
    lambda value, units: np.log(value / units.size + _floor(units)),
    lambda value, units: np.maximum(np.exp(value) - _floor(units), 0) * units.size,
)
_FISHER = Scale(
    lambda value, units: np.arctanh(value.clip(-_HIGHEST_LINK, _HIGHEST_LINK)),
    lambda value, units: np.tanh(value),
)
_ARCSINE = Scale(
    lambda share, units: np.arcsin(np.sqrt(share)),
    lambda value, units: np.sin(value.clip(0, pi / 2)) ** 2,
)


class Aspect(NamedTuple):
    """One thing about a column that may change."""

    # Shaped (batches, subjects), in the units that the report gives.
    value: Callable[[Measurements], Floats]
    scale: Scale
    # On that scale, n times the variance in n independent normal rows. It is 1/4 for
    # the arcsine of a share, and 1 for Fisher's z and for the logarithm of a Poisson
    # count.
    least_variance: float
    # On that scale, the change that is always let pass, and one that would hardly come
    # about without a fault.
    tolerance: float
    gross_change: float
    # 1 if only a rise matters, -1 if only a fall, and 0 if both do.
    side: int
    # What a plot of it shows; and the sentence for a change: what is wrong, and then
    # the values before and now.
    title: str
    if_risen: str = ""
    if_fallen: str = ""
    evidence: str = ""
    subjects: Callable[[Subjects], list[Subject]] = Subjects.of_numbers
    # How many cells each value rests on.
    cells: Callable[[Measurements], Floats] = lambda measured: measured.profile.present
    # Whether it is of a column's values less its filler.
    is_of_bulk: bool = False
    is_share: bool = False
    # Where the least variance depends on the accepted value: the factor that it is
    # multiplied by.
    variance_factor: Callable[[Floats], Floats] = np.ones_like

    def cells_of(self, measured: Measurements) -> Floats:
        return measured.bulk.size if self.is_of_bulk else self.cells(measured)


def spread_floor(units: Units) -> Floats:
    """What is added to a spread and to a reach before they are divided, in the data's
    units.
    """
    return _floor(units) * units.size


def _relative_reach(measured: Measurements) -> Floats:
    bulk, floor = measured.bulk, spread_floor(measured.units)
    return (bulk.reach + floor) / (bulk.spread + floor)


def _share_of_commonest(measured: Measurements) -> Floats:
    """The share of a column's commonest value.

    In a column with a filler it is the filler's, or the most that can be.
    """
    commonest = measured.profile.commonest
    is_known = np.isnan(measured.units.filler) | measured.is_led_by_filler
    return np.where(is_known, commonest, np.minimum(commonest, 1 - commonest))


def _tail_factor(relative_reach: Floats) -> Floats:
    """How many times as much the reach varies as it does in normal rows.

    The variance of a far quantile's logarithm goes with the squared tail index (Hill
    1975). That index is read off the step from the outer deciles to the reach.
    """
    return (
        np.fmax(
            np.log(relative_reach / _NORMAL_DECILE)
            / log(_NORMAL_REACH / _NORMAL_DECILE),
            1,
        )
        ** 2
    )


# In the order in which a reason names them.
ASPECTS = {
    AspectName.MISSING: Aspect(
        lambda measured: 1 - measured.counts.filled / measured.profile.rows,
        _ARCSINE,
        least_variance=0.25,
        tolerance=0.15,
        gross_change=0.5,
        side=1,
        title="share of missing values",
        if_risen="{column} has gaps",
        evidence="it was missing in {accepted} of the rows, and is now in {value}",
        subjects=Subjects.of_columns,
        cells=lambda measured: measured.profile.rows,
        is_share=True,
    ),
    AspectName.ROWS: Aspect(
        lambda measured: np.maximum(measured.profile.rows, 0.5),
        _LOG,
        least_variance=1,
        tolerance=log(1.5),
        gross_change=log(3),
        side=0,
        title="number of rows",
        if_risen="there are more rows",
        if_fallen="there are fewer rows",
        evidence="their number was {accepted}, and is now {value}",
        subjects=Subjects.of_batch,
        cells=lambda measured: measured.profile.rows,
    ),
    AspectName.CENTER: Aspect(
        lambda measured: measured.bulk.median,
        _IN_UNITS,
        least_variance=pi / 2,  # that of a normal sample's median
        tolerance=2,
        gross_change=5,
        side=0,
        title="median",
        if_risen="{column} has risen",
        if_fallen="{column} has fallen",
        evidence="its median was {accepted}, and is now {value}",
        is_of_bulk=True,
    ),
    AspectName.SPREAD: Aspect(
        lambda measured: measured.bulk.spread,
        _LOG_OF_UNITS,
        # Simulated normal rows give 0.78, so this errs toward a pass.
        least_variance=0.9,
        tolerance=log(1.5),
        gross_change=log(4),
        side=0,
        title="spread",
        if_risen="{column} varies more",
        if_fallen="{column} varies less",
        evidence="its spread was {accepted}, and is now {value}",
        is_of_bulk=True,
    ),
    AspectName.REPEATS: Aspect(
        _share_of_commonest,
        _ARCSINE,
        least_variance=0.25,
        tolerance=0.05,
        gross_change=0.5,
        side=1,
        title="share of the commonest value",
        if_risen="{column} keeps repeating {commonest}",
        evidence=(
            "its commonest value was in {accepted} of the rows, and is now in {value}"
        ),
        is_share=True,
    ),
    AspectName.OUTLIERS: Aspect(
        _relative_reach,
        _LOG,
        # Simulated normal rows give 1.2, so this errs toward a pass.
        least_variance=2,
        tolerance=0.15,
        gross_change=log(5),
        side=1,
        title="distance of the far values, in spreads",
        is_of_bulk=True,
        variance_factor=_tail_factor,
    ),
    AspectName.LABELS: Aspect(
        lambda measured: measured.counts.label_shares,
        _ARCSINE,
        least_variance=0.25,
        tolerance=0.2,
        gross_change=0.6,
        side=0,
        title="share of a label",
        if_risen="{column} is {label} more often",
        if_fallen="{column} is {label} less often",
        evidence="it was in {accepted} of the rows, and is now in {value}",
        subjects=Subjects.of_labels,
        cells=lambda measured: measured.counts.label_cells,
        is_share=True,
    ),
    AspectName.CORRELATION: Aspect(
        lambda measured: measured.links.clip(-1, 1),
        _FISHER,
        least_variance=1,
        tolerance=0.05,
        gross_change=1.2,
        side=-1,
        title="correlation with the other columns",
        if_fallen="{column} follows the other columns less",
        evidence="its correlation with them was {accepted}, and is now {value}",
    ),
    # It is learned from the rows and not from the profiles. Its least variance is in
    # its accepted deviation.
    AspectName.DISTANCE: Aspect(
        lambda measured: measured.distances,
        _LOG,
        least_variance=0,
        tolerance=log(1.5),
        gross_change=log(3),
        side=1,
        title="distance of the third furthest row",
        subjects=Subjects.of_batch,
        cells=lambda measured: measured.profile.rows,
    ),
}
