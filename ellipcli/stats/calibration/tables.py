"""Null tables: a method's measures on simulated standard normal batches."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from ellipcli.common.arrays import Measures, concatenate
from ellipcli.common.runtime import Runtime
from ellipcli.stats.calibration.draws import Chunk, cut_chunks, draw_until_complete
from ellipcli.stats.calibration.table_file import FORMAT_VERSION
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.methods.base import Recipe

# Sets these random numbers apart from others with the same seed.
_STREAM = 1
# Raise this with any change to the engine or the chunks that alters the draws of null
# tables.
ENGINE_REVISION = 1


@dataclass(frozen=True)
class TableKey:
    """All that a table's draws depend on."""

    p: int
    n: int
    recipe: Recipe
    subsampled: bool
    draws: int
    seed: int
    early: bool = False
    subsample: int | None = None

    def describe(self) -> dict[str, Any]:
        """The key as JSON."""
        described = {
            "p": self.p,
            "n": self.n,
            **self.recipe.identity(),
            "subsampled": self.subsampled,
            "draws": self.draws,
            "seed": self.seed,
            "engine": ENGINE_REVISION,
            "stream": random_stream(),
        }
        # These count only if set, so that the oldest stored tables keep their names.
        later = {"early": self.early, "subsample": self.subsample}
        return described | {name: value for name, value in later.items() if value}

    @property
    def fullest(self) -> "TableKey":
        """The key of a table that serves as well, and may have more measures."""
        return replace(self, recipe=self.recipe.fullest())

    @property
    def file_name(self) -> str:
        description = json.dumps(self.describe(), sort_keys=True)
        digest = hashlib.sha256(description.encode()).hexdigest()[:16]
        return f"null-v{FORMAT_VERSION}-p{self.p}-n{self.n}-{digest}.table"


def simulate_table(key: TableKey, runtime: Runtime, description: str) -> Measures:
    chunks = cut_chunks(key.draws, key.p, key.n)
    sizes = [chunk.size for chunk in chunks]
    parts = runtime.map(partial(simulate_chunk, key), chunks, description, sizes)
    return concatenate(list(parts))


def simulate_chunk(key: TableKey, chunk: Chunk) -> Measures:
    """One chunk's draws.

    They depend on the key and the chunk alone, whichever worker makes them.
    """
    rng = np.random.default_rng([key.seed, _STREAM, key.p, key.n, chunk.number])
    accuracy = Accuracy(
        simulated=True,
        all_pairs=not key.subsampled,
        seed=key.seed,
        early=key.early,
        subsample=key.subsample,
    )

    def draw(count: int) -> Measures:
        return key.recipe.draw(rng.standard_normal((count, key.p, key.n)).mT, accuracy)

    return draw_until_complete(draw, chunk.size)


@cache
def random_stream() -> str:
    """A fingerprint of NumPy's random numbers, which may change with its release."""
    numbers = np.random.default_rng([0, 1]).standard_normal(64).astype("<f4")
    return hashlib.sha256(numbers.data).hexdigest()[:8]
