"""The choices about calibration, and what they come to for a method and a shape."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.choices import CalibrationChoice, CalibrationKind
from ellipcli.common.messages import Message
from ellipcli.common.runtime import ShareOut
from ellipcli.errors import OptionError
from ellipcli.stats.calibration.grid import Bracket, bracket
from ellipcli.stats.calibration.scores import Calibration
from ellipcli.stats.calibration.tables import TableKey
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.methods.base import Method

DEFAULT_DRAWS = 9999
# Small tables, which settle most verdicts.
EARLY_DRAWS = (199, 999, 2999)
# Up to this many columns, a full table takes seconds.
ALWAYS_FULL_COLUMNS = 5
# Past this many, one small table at the exact n is worth more than the grid's two,
# which other runs could share.
EXACT_ABOVE_COLUMNS = 20
# A small table settles a verdict that would stand if its figures moved by this many
# standard errors.
STANDARD_ERRORS = 3.0
# An extrapolated log p-value is trusted to this share, by the draws that it rests on.
_TRUSTED_SHARE = {199: 0.3, 999: 0.5, 2999: 0.6}
# The p-value from which that share is counted.
_TAIL_START = 0.05


class Stage(NamedTuple):
    """The tables behind a null, if it has any, and their draws."""

    where: Bracket | None
    draws: int

    @property
    def sizes(self) -> tuple[int, ...]:
        """The tables' numbers of rows."""
        return self.where.sizes if self.where else ()


@dataclass(frozen=True)
class CalibrationSettings:
    """The options about calibration, with their defaults filled in."""

    choice: CalibrationChoice = CalibrationChoice.AUTO
    draws: int = DEFAULT_DRAWS
    seed: int = 0
    all_pairs: bool = False
    # Whether fewer draws will do where they settle the verdicts.
    staged: bool = False
    subsample: int | None = None

    def way(self, method: Method) -> CalibrationChoice:
        """The choice, with `auto` settled for this method."""
        if self.choice is CalibrationChoice.AUTO:
            return method.calibrations[0]
        if self.choice not in method.calibrations:
            template = (
                "{--calibration} does not apply to {method} with these options; use "
                "{others}"
            )
            others = " or ".join(method.calibrations)
            values = {"calibration": self.choice, "method": method.name}
            raise OptionError(Message(template, others=others, **values))
        return self.choice

    def bootstraps(self, method: Method) -> bool:
        return self.way(method) is CalibrationChoice.BOOTSTRAP

    def simulates(self, method: Method) -> bool:
        """Whether the p-value rests on draws.

        Fisher's statistic needs them even in the limit.
        """
        is_by_limit = self.way(method) is CalibrationChoice.ASYMPTOTIC
        return bool(method.combined) or not is_by_limit

    def subsamples(self, method: Method, n: int) -> bool:
        return "ajne" in method.components and self.accuracy().subsamples(n)

    def accuracy(
        self, *, simulated: bool = False, share_out: ShareOut = map
    ) -> Accuracy:
        return Accuracy(
            simulated, self.all_pairs, self.seed, share_out, subsample=self.subsample
        )

    def bracket(self, method: Method, p: int, n: int) -> Bracket | None:
        """The tables that this shape needs, if any."""
        if self.way(method) is not CalibrationChoice.TABLE:
            return None
        if self.choice is CalibrationChoice.TABLE:
            return Bracket(n, n)
        return bracket(p, n)

    def last_stage(self, method: Method, p: int, n: int) -> Stage:
        return Stage(self.bracket(method, p, n), self.draws)

    def stages(
        self, method: Method, p: int, sizes: Collection[int], *, in_group: bool
    ) -> list[Stage]:
        """The stages to try in turn, for parts with these numbers of rows.

        They all have the same bracket.
        """
        n = min(sizes)
        last = self.last_stage(method, p, n)
        full_table_is_cheap = p <= ALWAYS_FULL_COLUMNS and not in_group
        if not self.staged or last.where is None or full_table_is_cheap:
            return [last]
        where = last.where
        is_one_wide_shape = p > EXACT_ABOVE_COLUMNS and len(sizes) == 1
        if is_one_wide_shape and where.kind is CalibrationKind.GRID:
            where = Bracket(n, n)
        return [*(Stage(where, draws) for draws in EARLY_DRAWS), last]

    def table_keys(self, method: Method, p: int, stage: Stage) -> list[TableKey]:
        """The tables that a stage needs, from the smallest."""
        keys = []
        for n in stage.sizes:
            subsampled = self.subsamples(method, n)
            key = TableKey(
                p=p,
                n=n,
                recipe=method.table_recipe(),
                subsampled=subsampled,
                draws=stage.draws,
                seed=self.seed,
                early=stage.draws < self.draws,
                subsample=self.subsample if subsampled else None,
            )
            keys.append(key)
        return keys

    def describe(self, method: Method, n: int, stage: Stage) -> Calibration:
        """What the report says of a p-value from this stage."""
        kind = stage.where.kind if stage.where else CalibrationKind(self.way(method))
        return Calibration(
            kind=kind.value,
            draws=stage.draws if self.simulates(method) else None,
            tables=stage.sizes,
            subsampled=self.subsamples(method, n),
        )

    def stage_of(self, described: Calibration) -> Stage:
        """The reverse of `describe`."""
        sizes = described.tables
        draws = described.draws or self.draws
        if described.kind == CalibrationKind.GRID_LIMIT:
            above = None
        else:
            above = max(sizes, default=None)
        return Stage(Bracket(sizes[0], above) if sizes else None, draws)


def p_value_bounds(
    p_values: Floats, extrapolated: Mask, draws: int
) -> tuple[Floats, Floats]:
    """The least and the most that a full table could make of these p-values.

    They come from a small one. The root of a count of draws has a standard error of a
    half, once 3/8 is added to the count (Anscombe 1948).
    """
    counts = np.where(extrapolated, 0, np.maximum(p_values * (draws + 1) - 1, 0))
    roots = np.sqrt(counts + 3 / 8)
    low = np.maximum(roots - STANDARD_ERRORS / 2, 0) ** 2 / draws
    high = np.minimum((roots + STANDARD_ERRORS / 2) ** 2 / draws, 1)
    far = _TAIL_START * (p_values / _TAIL_START) ** _TRUSTED_SHARE[draws]
    high = np.where(extrapolated, np.minimum(high, far), high)
    return np.minimum(low, p_values), np.maximum(high, p_values)
