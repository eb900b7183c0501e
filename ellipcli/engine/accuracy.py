"""How exactly the statistics are computed."""

from dataclasses import dataclass

from ellipcli.engine.fit import TOLERANCE
from ellipcli.engine.pairs import Spread

SUBSAMPLE_ABOVE = 30_000
SUBSAMPLE_ROWS = 10_000
# Gine's spread shrinks like 1/p**2; beyond this, float32 rounding would begin to show in it.
_MAX_FLOAT32_COLUMNS = 20


@dataclass(frozen=True)
class Accuracy:
    """Users' batches get full accuracy. A `simulated` one need only be far inside the simulation error."""

    simulated: bool = False
    all_pairs: bool = False
    seed: int = 0
    spread: Spread = map

    @property
    def tolerance(self) -> float:
        return 1e-5 if self.simulated else TOLERANCE

    def uses_float32(self, p: int) -> bool:
        return self.simulated and p <= _MAX_FLOAT32_COLUMNS

    def subsamples(self, n: int) -> bool:
        return n > SUBSAMPLE_ABOVE and not self.all_pairs
