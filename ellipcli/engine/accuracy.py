"""How exactly the statistics are computed."""

from dataclasses import dataclass

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.engine.circle_pairs import circle_pair_sums
from ellipcli.engine.fit import TOLERANCE
from ellipcli.engine.mixed_pairs import has_fast_arcsin, mixed_pair_sums
from ellipcli.engine.pairs import Spread, pair_sums

SUBSAMPLE_ABOVE = 30_000
SUBSAMPLE_ROWS = 10_000
# Gine's spread shrinks like 1/p**2; beyond this, float32 rounding would begin to show in it.
_MAX_FLOAT32_COLUMNS = 20
# With fewer columns and rows than these, mixing precisions saves no time.
_MIN_MIXED_COLUMNS, _MIN_MIXED_ROWS = 5, 100


@dataclass(frozen=True)
class Accuracy:
    """Users' batches get full accuracy. A `simulated` one need only be far inside the simulation error."""

    simulated: bool = False
    all_pairs: bool = False
    seed: int = 0
    spread: Spread = map
    # For the small table of an early stage.
    early: bool = False
    # The rows of --subsample.
    subsample: int | None = None
    # For small tables, and those that are shipped: the plain sums, which every release's tables agree with.
    plain_sums: bool = False

    @property
    def tolerance(self) -> float:
        return 1e-5 if self.simulated else TOLERANCE

    @property
    def subsample_rows(self) -> int:
        return self.subsample or SUBSAMPLE_ROWS

    def subsamples(self, n: int) -> bool:
        return n > (self.subsample or SUBSAMPLE_ABOVE) and not self.all_pairs

    def pair_sums(self, directions: Floats) -> Floats:
        """By the quickest way that is accurate enough."""
        _, p, n = directions.shape
        in_float32 = self.simulated and not self.early and p <= _MAX_FLOAT32_COLUMNS
        if in_float32:
            # Small tables are cheap, and keep the sums that stored ones were made with.
            is_plain = n <= _MIN_MIXED_ROWS or (p > 2 and has_fast_arcsin())
        else:
            is_plain = 2 < p < _MIN_MIXED_COLUMNS and n < _MIN_MIXED_ROWS and not self.simulated
        if self.plain_sums or is_plain:
            return pair_sums(directions.astype(np.float32) if in_float32 else directions, self.spread)
        return circle_pair_sums(directions) if p == 2 else mixed_pair_sums(directions, self.spread)
