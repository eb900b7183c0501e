"""Seeded samples, chunk by chunk, and the files of `ellipcli simulate`."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from ellipcli.common.arrays import Floats
from ellipcli.common.limits import MAX_COLUMNS, MAX_DRAWS, MAX_SIMULATED_BATCH
from ellipcli.errors import OptionError
from ellipcli.simulation.laws import Law, mixing_matrix
from ellipcli.simulation.processes import DependentDraws, Process, Randomness
from ellipcli.stats.calibration.draws import Chunk, cut_chunks

_STREAM = 4
_FIRST_TIME = np.datetime64("2026-01-01T00:00:00")


@dataclass(frozen=True)
class Sample:
    """Seeded batches of a law.

    `replicate` gives an independent sample under the same seed and mixing.

    A `process` makes the rows of a batch depend on each other, and a `step` rounds them
    to its multiples.
    """

    law: Law
    p: int
    n: int
    batches: int = 1
    seed: int = 0
    mix: bool = False
    replicate: int = 0
    process: Process | None = None
    step: float = 0

    def __post_init__(self) -> None:
        check_shape(self.p, self.n)
        if not 1 <= self.batches <= MAX_DRAWS:
            raise OptionError(f"--batches must be between 1 and {MAX_DRAWS:,}")
        if self.seed < 0:
            raise OptionError("--seed must not be negative")
        if not 0 <= self.step < np.inf:
            raise OptionError("--round is the step to round to, such as 1 or 0.25")

    def chunks(self) -> list[Chunk]:
        return cut_chunks(self.batches, self.p, self.n)

    def draw(self, chunk: Chunk) -> Floats:
        law = zlib.crc32(self.law.name.partition(":")[0].encode())
        key = [self.seed, _STREAM, law, self.p, self.n, self.replicate, chunk.number]
        rng = np.random.default_rng(key)
        randomness: Randomness = rng
        if self.process and self.process.series:
            randomness = DependentDraws(rng, self.process)
        mixing = mixing_matrix(self.p, self.seed) if self.mix else None
        rows = self.law.sample(randomness, (chunk.size, self.n, self.p), mixing)
        if self.process and not self.process.series:
            rows = rows.cumsum(axis=1)
        return np.rint(rows / self.step) * self.step if self.step else rows


def check_shape(p: int, n: int, least_columns: int = 2) -> None:
    if not least_columns <= p <= MAX_COLUMNS:
        raise OptionError(f"--p must be between {least_columns} and {MAX_COLUMNS:,}")
    if not 1 <= n <= MAX_SIMULATED_BATCH // p:
        raise OptionError(
            f"--n must be between 1 and {MAX_SIMULATED_BATCH // p:,} for {p} columns"
        )


@dataclass(frozen=True)
class Dressing:
    """What makes a sample look like real data.

    `planted` replaces the batch numbered `planted_at`, from 1.
    """

    columns: tuple[str, ...]
    location: tuple[float, ...]
    scale: tuple[float, ...]
    decimals: int | None = None
    planted: Sample | None = None
    planted_at: int = 0


def sample_tables(sample: Sample, dressing: Dressing) -> Iterator[pa.Table]:
    first = 1
    for chunk in sample.chunks():
        stack = sample.draw(chunk)
        if dressing.planted and first <= dressing.planted_at < first + chunk.size:
            stack[dressing.planted_at - first] = dressing.planted.draw(Chunk(0, 1))[0]
        rows = stack.reshape(-1, sample.p) * dressing.scale + dressing.location
        if dressing.decimals is not None:
            rows = rows.round(dressing.decimals)
        labels: dict[str, Any] = {}
        if sample.batches > 1:
            labels["batch"] = np.arange(first, first + chunk.size).repeat(sample.n)
        if sample.process:
            hours = np.arange(sample.n).astype("timedelta64[h]")
            labels["time"] = np.tile(_FIRST_TIME + hours, chunk.size)
        yield pa.table(labels | dict(zip(dressing.columns, rows.T, strict=True)))
        first += chunk.size


def write_tables(
    tables: Iterator[pa.Table], stream: BinaryIO, *, parquet: bool
) -> None:
    import pyarrow.csv
    import pyarrow.parquet

    first = next(tables)
    if parquet:  # a dictionary only slows down columns of distinct numbers
        writer = pyarrow.parquet.ParquetWriter(
            stream, first.schema, use_dictionary=False
        )
    else:
        writer = pyarrow.csv.CSVWriter(stream, first.schema)
    with writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
