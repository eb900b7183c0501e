"""Put simulated batches through a whole run, with its repairs."""

from dataclasses import dataclass, replace

import numpy as np

from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.cutting.batches import Batches
from ellipcli.batching.input_summary import InputSummary
from ellipcli.batching.settings import BatchingSettings
from ellipcli.common.runtime import Runtime
from ellipcli.options.declarations import Options
from ellipcli.options.planning import make_plan
from ellipcli.reports.findings import give_verdicts
from ellipcli.reports.result_table import VerdictTable
from ellipcli.run import start_test
from ellipcli.shape.steps import find_departures, score_all
from ellipcli.simulation.samples import Sample
from ellipcli.stats.calibration.draws import Chunk


def analyze_sample(sample: Sample, options: Options, runtime: Runtime) -> VerdictTable:
    """A whole run on a sample, up to the verdicts."""
    sources = [_Drawn(sample, chunk) for chunk in sample.chunks()]
    test = start_test(make_plan(options), sources, runtime)
    _, batches = score_all(test)
    return give_verdicts(batches, find_departures(batches, test.settings))


@dataclass(frozen=True)
class _Drawn:
    """One chunk of a sample, as an input."""

    sample: Sample
    chunk: Chunk
    name: str = "sample"

    @property
    def size(self) -> int:
        return 8 * self.chunk.size * self.sample.n * self.sample.p

    def load(self, settings: BatchingSettings) -> Batches:
        stack = self.sample.draw(self.chunk)
        count, n, p = stack.shape
        columns = tuple(f"x{place + 1}" for place in range(p))
        summary = InputSummary(self.name, count * n, columns)
        starts = np.arange(count) * n
        table = replace(
            BatchTable.blank(count),
            id=np.arange(count),
            n=np.full(count, n),
            in_time_order=np.ones(count, dtype=bool),
        )
        return Batches(summary, stack.reshape(-1, p), starts, table, starts)
