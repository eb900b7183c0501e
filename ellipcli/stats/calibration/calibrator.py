"""Find the null for a method and a shape, building tables as they are needed."""

from collections.abc import Iterable, Sequence

import numpy as np

from ellipcli.common.choices import CalibrationKind
from ellipcli.common.runtime import Runtime
from ellipcli.stats.calibration.cache import TableCache
from ellipcli.stats.calibration.nulls import DrawnNull, GridNull, LimitNull, Null
from ellipcli.stats.calibration.settings import CalibrationSettings, Stage
from ellipcli.stats.methods.base import Method


class Calibrator:
    """A run's nulls, from tables or limit laws.

    A bootstrap belongs to one batch: see `bootstrap_null`.
    """

    def __init__(self, settings: CalibrationSettings, runtime: Runtime) -> None:
        self.settings = settings
        self.runtime = runtime
        self.cache = TableCache(runtime)

    def prepare(self, needs: Iterable[tuple[Method, int, Stage]]) -> None:
        """Fetch all tables first, so that the progress bar can count them."""
        all_keys = (key for need in needs for key in self.settings.table_keys(*need))
        keys = list(dict.fromkeys(all_keys))
        for number, key in enumerate(keys, 1):
            self.cache.get(key, f" {number} of {len(keys)}" if len(keys) > 1 else "")

    def null(self, method: Method, p: int, stage: Stage) -> Null:
        """The null of one stage: from its table, the grid, or the limit laws."""
        if stage.where is None:
            return LimitNull(method, p, self.settings.draws, self.settings.seed)
        tables = list(map(self.cache.get, self.settings.table_keys(method, p, stage)))
        if stage.where.kind is CalibrationKind.TABLE:
            return DrawnNull(method, p, tables[0])
        return GridNull(method, p, stage.where, tables)

    def null_for(self, method: Method, p: int, n: int) -> Null:
        """The null of a batch of this shape, with the full number of draws."""
        return self.null(method, p, self.settings.last_stage(method, p, n))

    def critical_values(
        self, method: Method, p: int, n: int, levels: Sequence[float]
    ) -> dict[str, list[float | None]]:
        """The values above which the p-value is at most each level.

        One is None if the draws are too few to tell.
        """
        null = self.null_for(method, p, n)
        names = {method.name: "statistic"} if method.combined else {}
        shown = [name for name in method.components if name not in method.shown_as]
        names |= {name: name for name in shown}
        # The slack keeps a product such as 0.29 * 100 from being rounded down to 28.
        ranks = [int(level * (self.settings.draws + 1) + 1e-9) for level in levels]
        ordered = {
            label: np.sort(null.sample(name, n)) for label, name in names.items()
        }
        return {
            label: [float(draws[-rank]) if rank else None for rank in ranks]
            for label, draws in ordered.items()
        }
