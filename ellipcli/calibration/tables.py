"""Null tables: every component of simulated standard normal batches."""

import hashlib
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from ellipcli.arrays import Measures, concatenate
from ellipcli.calibration.draws import Chunk, cut_chunks, draw_until_complete
from ellipcli.engine.accuracy import Accuracy
from ellipcli.engine.radial import radial_components
from ellipcli.execution.runtime import Runtime
from ellipcli.methods.ajne_gine import AjneGine

# Raise this with any change to the engine or the chunks that alters the draws.
ENGINE_REVISION = 1
_STREAM = 1


@dataclass(frozen=True)
class TableKey:
    """All that a table's draws depend on."""

    p: int
    n: int
    centered: bool
    known_scatter: bool
    subsampled: bool
    draws: int
    seed: int

    def describe(self) -> dict[str, Any]:
        # NumPy may change its random stream between releases, so a sample of it is part of the key.
        stream = np.random.default_rng([0, _STREAM]).standard_normal(64).astype("<f4")
        return asdict(self) | {
            "engine": ENGINE_REVISION,
            "stream": hashlib.sha256(stream.data).hexdigest()[:8],
        }


def simulate_table(key: TableKey, runtime: Runtime, description: str) -> Measures:
    chunks = cut_chunks(key.draws, key.p, key.n)
    sizes = [chunk.size for chunk in chunks]
    return concatenate(list(runtime.run(description, partial(_simulate_chunk, key), chunks, sizes)))


def _simulate_chunk(key: TableKey, chunk: Chunk) -> Measures:
    """One table serves both the omnibus and the paper's test, whatever its weights."""
    rng = np.random.default_rng([key.seed, _STREAM, key.p, key.n, chunk.number])
    method = AjneGine(key.centered, scatter="identity" if key.known_scatter else "tyler")
    accuracy = Accuracy(simulated=True, all_pairs=not key.subsampled, seed=key.seed)

    def draw(count: int) -> Measures:
        fit = method.fit(rng.standard_normal((count, key.p, key.n)).mT, accuracy)
        fit = fit.take(fit.ok)
        measures = method.measure(fit, accuracy)
        if key.known_scatter:
            return measures
        return measures | radial_components(fit.directions, fit.radii, centered=key.centered)

    return draw_until_complete(draw, chunk.size)
