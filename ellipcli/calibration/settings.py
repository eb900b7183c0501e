"""The user's choices about calibration, and what they come to for one method and shape."""

from dataclasses import dataclass

from ellipcli.calibration.grid import Bracket, bracket
from ellipcli.calibration.tables import TableKey
from ellipcli.engine.accuracy import Accuracy
from ellipcli.engine.pairs import Spread
from ellipcli.errors import OptionError
from ellipcli.limits import MAX_DRAWS, MIN_DRAWS
from ellipcli.methods.base import Method
from ellipcli.results import Calibration


@dataclass(frozen=True)
class CalibrationSettings:
    choice: str = "auto"
    draws: int = 9999
    seed: int = 0
    all_pairs: bool = False

    def __post_init__(self) -> None:
        if self.choice not in ("auto", "table", "asymptotic", "bootstrap"):
            raise OptionError("--calibration is one of auto, table, asymptotic, bootstrap")
        if not MIN_DRAWS <= self.draws <= MAX_DRAWS:
            raise OptionError(f"--draws must be between {MIN_DRAWS} and {MAX_DRAWS:,}")
        if not 0 <= self.seed < 2**63:
            raise OptionError("--seed must be at least 0 and below 2**63")

    def way(self, method: Method) -> str:
        """`table`, `asymptotic` or `bootstrap`."""
        if self.choice == "auto":
            return method.calibrations[0]
        if self.choice not in method.calibrations:
            raise OptionError(
                f"--calibration {self.choice} does not apply to {method.name} with these options; "
                f"use {' or '.join(method.calibrations)}"
            )
        return self.choice

    def simulates(self, method: Method) -> bool:
        return self.way(method) != "asymptotic" or bool(method.combined)

    def accuracy(self, *, simulated: bool = False, spread: Spread = map) -> Accuracy:
        return Accuracy(simulated, self.all_pairs, self.seed, spread)

    def bracket(self, method: Method, p: int, n: int) -> Bracket | None:
        """The tables that this shape needs, if any."""
        if self.way(method) != "table":
            return None
        return Bracket(n, n) if self.choice == "table" else bracket(p, n)

    def table_keys(self, method: Method, p: int, where: Bracket | None) -> list[TableKey]:
        subsamples = self.accuracy().subsamples
        return [
            TableKey(p, n, method.centered, method.known_scatter, subsamples(n), self.draws, self.seed)
            for n in (where.sizes if where else ())
        ]

    def describe(self, method: Method, p: int, n: int) -> Calibration:
        where = self.bracket(method, p, n)
        return Calibration(
            kind=where.kind if where else self.way(method),
            draws=self.draws if self.simulates(method) else None,
            tables=where.sizes if where else (),
            subsampled="ajne" in method.components and self.accuracy().subsamples(n),
        )
