"""How exactly the statistics are computed."""

from dataclasses import dataclass

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.common.runtime import ShareOut
from ellipcli.stats.engine.fit import TOLERANCE
from ellipcli.stats.engine.mixed_pairs import has_fast_arcsin, mixed_pair_sums
from ellipcli.stats.engine.pairs import circle_pair_sums, pair_sums

# Pair sums cost n**2. Past this many rows, their fine detail comes from a subsample.
SUBSAMPLE_ABOVE = 30_000
SUBSAMPLE_ROWS = 10_000
# Where the fit of a simulated batch stops. A test holds its effect far below the
# simulation error.
_SIMULATED_TOLERANCE = 1e-5
# Gine's spread shrinks like 1/p**2; beyond this, float32 rounding would begin to show
# in it.
_MAX_FLOAT32_COLUMNS = 20
# With fewer columns and rows than these, mixing precisions saves no time.
_MIN_MIXED_COLUMNS = 5
_MIN_MIXED_ROWS = 100


@dataclass(frozen=True)
class Accuracy:
    """How exactly to fit and to sum.

    Users' batches get full accuracy, and `simulated` ones need less.
    """

    simulated: bool = False
    # Turns subsampling off.
    all_pairs: bool = False
    # Picks the subsample.
    seed: int = 0
    # Shares the pair sums of a large batch out among workers.
    share_out: ShareOut = map
    # Whether the batches are drawn for the small table of an early stage.
    early: bool = False
    # The rows of --subsample.
    subsample: int | None = None

    @property
    def tolerance(self) -> float:
        return _SIMULATED_TOLERANCE if self.simulated else TOLERANCE

    @property
    def subsample_rows(self) -> int:
        return self.subsample or SUBSAMPLE_ROWS

    def subsamples(self, n: int) -> bool:
        return n > (self.subsample or SUBSAMPLE_ABOVE) and not self.all_pairs

    def pair_sums(self, directions: Floats) -> Floats:
        """The sums of `pairs.pair_sums`, by the quickest way that is accurate enough.

        No other code chooses among these ways.
        """
        _, p, n = directions.shape
        in_float32 = self.simulated and not self.early and p <= _MAX_FLOAT32_COLUMNS
        if in_float32:
            plain_is_quickest = n <= _MIN_MIXED_ROWS or (p > 2 and has_fast_arcsin())
        else:
            is_small = 2 < p < _MIN_MIXED_COLUMNS and n < _MIN_MIXED_ROWS
            plain_is_quickest = is_small and not self.simulated
        if plain_is_quickest:
            if in_float32:
                directions = directions.astype(np.float32)
            return pair_sums(directions, self.share_out)
        if p == 2:
            return circle_pair_sums(directions)
        return mixed_pair_sums(directions, self.share_out)
