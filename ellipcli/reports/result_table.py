"""What reports hold of each batch, in columns."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ellipcli.batching.batch_table import BatchTable
from ellipcli.common.arrays import Floats, Ints, Mask, Objects
from ellipcli.common.choices import Verdict
from ellipcli.common.columnar import column
from ellipcli.reports.result import BoxM, Change, Comparison, GroupMardia, Mardia, Tails
from ellipcli.stats.calibration.scores import Scores

# The columns that the JSON and CSV reports have under their own names, in their order,
# each with the type of its values. `Result` has those that it has a field for.
REPORTED: dict[str, Any] = {
    "stride": int,
    "groups": int,
    "dithered": tuple[str, ...],
    "repairs": str,
    "first_time": str,
    "last_time": str,
    "effect_interval": tuple[float, float],
    "baseline": Comparison,
    "tails": Tails,
    "changes": tuple[Change, ...],
    "detectable_effect": float,
    "mardia": Mardia,
    "box_m": BoxM,
    "mardia_by_group": tuple[GroupMardia, ...],
}


@dataclass(frozen=True, eq=False)
class ResultTable(BatchTable):
    """Batches with all that is reported of the test of their shapes."""

    method: Objects = column(None)
    # Why it was rejected, or could not be tested.
    reason: Objects = column(None)
    warnings: Objects = column(())
    center: Objects = column(None)
    scatter: Objects = column(None)
    scores: Scores = column(Scores)
    p_adjusted: Floats = column(np.nan, float)
    effect_interval: Objects = column(None)
    diagnosis: Objects = column(None)
    stride: Ints = column(1, int)
    groups: Ints = column(1, int)
    dithered: Objects = column(())
    repairs: Objects = column(None)
    tails: Objects = column(None)
    mardia: Objects = column(None)
    box_m: Objects = column(None)
    mardia_by_group: Objects = column(())

    @property
    def shape_tested(self) -> Mask:
        """Whether the shape has a p-value.

        Under --watch, a batch may have a verdict without one.
        """
        return ~np.isnan(self.scores.p_value)

    def cleared(self, untested: Mask) -> Self:
        """This table, without any figures of the `untested` batches."""
        failed = self.take(untested)
        as_cut = self.of(BatchTable.of(failed))
        return self.updated(replace(as_cut, method=failed.method, reason=failed.reason))


@dataclass(frozen=True, eq=False)
class VerdictTable(ResultTable):
    """Batches with their verdicts. Every report is written from one."""

    verdict: Objects = column(Verdict.UNTESTED)
    baseline: Objects = column(None)
    changes: Objects = column(())
    detectable_effect: Objects = column(None)

    def main_numbers(self) -> dict[str, Floats]:
        """The four numbers that every format gives, under the reports' names."""
        return {
            "statistic": self.scores.statistic,
            "p_value": self.scores.p_value,
            "p_adjusted": self.p_adjusted,
            "effect_size": self.scores.effect_size,
        }

    def worst(self, count: int) -> Ints:
        """The places of the worst tested batches, from the worst.

        Rejected ones come first. Then the p-value against a baseline decides, then
        their own, and then the effect size.
        """
        tested = np.flatnonzero(self.verdict != Verdict.UNTESTED)
        # NaN sorts last.
        against_baseline = [own.p_value if own else np.nan for own in self.baseline]
        keys = (
            -self.scores.effect_size,
            self.scores.p_value,
            np.array(against_baseline),
            self.verdict != Verdict.REJECT,
        )
        return tested[np.lexsort([key[tested] for key in keys])[:count]]
