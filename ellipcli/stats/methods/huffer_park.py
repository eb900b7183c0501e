"""Huffer and Park (2007): Pearson's chi-square over shells and sectors."""

from dataclasses import dataclass
from math import factorial, pi

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Measures
from ellipcli.common.choices import CalibrationChoice
from ellipcli.common.limits import MAX_CELLS
from ellipcli.common.messages import Message
from ellipcli.errors import OptionError
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.chi_square import ChiSquareSum
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.radial import average_ranks
from ellipcli.stats.methods.base import Method

_DEFAULT_ANGLES = 8
# The usual rule for Pearson's chi-square.
_ROWS_PER_CELL = 5


@dataclass(frozen=True)
class HufferPark(Method):
    """Counts rows in cells.

    Each is one of the `shells` about the mean, cut by one of the `sectors`.
    """

    shells: int = 3
    sectors: str | None = None
    angles: int | None = None

    name = "huffer-park"
    takes_center = False
    finding = "some shells and sectors hold too many rows"

    def __post_init__(self) -> None:
        if self.sectors is None:
            sectors = "orthants" if self.angles is None else "angles"
            object.__setattr__(self, "sectors", sectors)
        if self.angles is not None and self.sectors != "angles":
            template = (
                "{--angles} does not apply to {--sectors}; use {--sectors angles}"
            )
            raise OptionError(Message(template, sectors=self.sectors))

    @property
    def calibrations(self) -> tuple[CalibrationChoice, ...]:
        if self.sectors == "orthants":
            return CalibrationChoice.ASYMPTOTIC, CalibrationChoice.BOOTSTRAP
        return (CalibrationChoice.BOOTSTRAP,)

    @property
    def moments_needed(self) -> int:
        return 8  # its limit law is that of normal rows

    def rows_for_limit(self, p: int) -> int:
        return 0  # `shape_warning` asks for more

    def check_columns(self, p: int) -> None:
        if self.sectors == "angles" and p != 2:
            template = (
                "{--sectors angles} needs 2 columns, not {p}; use orthants or "
                "permutations"
            )
            raise OptionError(Message(template, p=p))
        if self.shells * self._sector_count(p) > MAX_CELLS:
            template = (
                "huffer-park would need more than {most:,} cells for {count} shells "
                "of {kind} in {p} columns; use fewer columns or {--shells}, or the "
                "default method"
            )
            cells = {"most": MAX_CELLS, "count": self.shells, "kind": self.sectors}
            raise OptionError(Message(template, p=p, **cells))

    def shape_warning(self, p: int, n: int) -> str | None:
        cells = self.shells * self._sector_count(p)
        if n >= _ROWS_PER_CELL * cells:
            return None
        template = (
            "sparse cells: {n:,} rows in {cells:,} cells, where {advised} per cell "
            "are advised; use fewer {--shells}, or the default method"
        )
        return Message(template, n=n, cells=cells, advised=_ROWS_PER_CELL)

    def measure(self, fit: Fit, accuracy: Accuracy) -> Measures:
        _, p, n = fit.directions.shape
        shell = (self.shells * average_ranks(fit.radii) / n).astype(int)
        shell = np.minimum(shell, self.shells - 1)
        cell = np.sort(self._sector(fit.directions) * self.shells + shell, axis=1)
        # The k-th row of a cell adds 2k - 1 to the sum of squared counts, so no table
        # of cells is needed.
        place = np.arange(n)
        starts_cell = np.diff(cell, axis=1, prepend=-1) != 0
        first = np.maximum.accumulate(np.where(starts_cell, place, 0), axis=1)
        squared_counts = (2 * (place - first) + 1).sum(axis=1)
        cells = self.shells * self._sector_count(p)
        return {"statistic": squared_counts * (cells / n) - n}

    def limit_laws(self, p: int) -> dict[str, ChiSquareSum]:
        from scipy.special import gammainc, gammaincinv

        edges = gammaincinv(p / 2, np.linspace(0, 1, self.shells + 1))
        # Fitting the mean and the covariance shrinks two groups of terms, by these sums
        # over the shells.
        a = (np.diff(gammainc((p + 1) / 2, edges)) ** 2).sum()
        b = (np.diff(gammainc((p + 2) / 2, edges)) ** 2).sum()
        terms = (
            (1.0, self.shells * (2**p - 1) - p * (p + 1) / 2),
            (1 - 2 * self.shells / pi * a, p),
            (1 - 4 * self.shells / pi**2 * b, p * (p - 1) / 2),
        )
        return {"statistic": ChiSquareSum(tuple(term for term in terms if term[1]))}

    def _sector_count(self, p: int) -> int:
        if self.sectors == "angles":
            return self.angles or _DEFAULT_ANGLES
        return 2**p if self.sectors == "orthants" else factorial(p)

    def _sector(self, directions: Floats) -> Ints:
        """The number of each row's sector."""
        p = directions.shape[1]
        if self.sectors == "angles":
            turns = np.arctan2(directions[:, 1], directions[:, 0]) / (2 * pi)
            count = self._sector_count(p)
            return np.floor(turns * count).astype(int) % count
        # A sector's number has one digit for each column: its sign, or its place in the
        # order of the coordinates.
        if self.sectors == "orthants":
            digits = (directions > 0).astype(int)
            base = 2
        else:
            digits = np.argsort(directions, 1)
            base = p
        return (digits * base ** np.arange(p)[:, None]).sum(axis=1)
