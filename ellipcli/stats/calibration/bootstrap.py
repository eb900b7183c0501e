"""The bootstrap: a batch's own radii, resampled and given fresh uniform directions."""

from functools import partial

import numpy as np

from ellipcli.common.arrays import Floats, Measures, concatenate, select
from ellipcli.common.runtime import Runtime
from ellipcli.stats.calibration.draws import Chunk, cut_chunks, draw_until_complete
from ellipcli.stats.calibration.nulls import DrawnNull
from ellipcli.stats.calibration.scores import Scores
from ellipcli.stats.calibration.settings import CalibrationSettings
from ellipcli.stats.engine.tyler import normalize
from ellipcli.stats.methods.base import Method

# Sets these random numbers apart from others with the same seed.
_STREAM = 3


def bootstrap_null(
    method: Method,
    radii: Floats,
    p: int,
    settings: CalibrationSettings,
    runtime: Runtime,
) -> DrawnNull:
    """The null of one batch, simulated from its own radii."""
    # Sorted radii and a seed that ignores the batch's place: equal batches get equal
    # p-values.
    draw_chunk = partial(
        _draw_chunk, method.for_spherical_rows(), np.sort(radii), p, settings
    )
    chunks = cut_chunks(settings.draws, p, len(radii))
    parts = runtime.map(
        draw_chunk, chunks, "Bootstrap", [chunk.size for chunk in chunks]
    )
    return DrawnNull(method, p, concatenate(list(parts)))


def bootstrap_scores(
    method: Method,
    radii: Floats,
    p: int,
    measures: Measures,
    batch: int,
    settings: CalibrationSettings,
    runtime: Runtime,
) -> Scores:
    """One batch of a stack, scored against a bootstrap from these radii."""
    null = bootstrap_null(method, radii, p, settings, runtime)
    return null.score(select(measures, slice(batch, batch + 1)), np.array([len(radii)]))


def _draw_chunk(
    method: Method, radii: Floats, p: int, settings: CalibrationSettings, chunk: Chunk
) -> Measures:
    n = len(radii)
    rng = np.random.default_rng([settings.seed, _STREAM, p, n, chunk.number])

    def draw(count: int) -> Measures:
        points = rng.standard_normal((count, p, n))
        normalize(points)
        points *= rng.choice(radii, (count, 1, n))
        return method.measure_stack(points.mT, settings.accuracy(simulated=True))[1]

    return draw_until_complete(draw, chunk.size)
