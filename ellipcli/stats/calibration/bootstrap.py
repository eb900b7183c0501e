"""The bootstrap: a batch's own radii, resampled and given fresh uniform directions."""

from functools import partial

import numpy as np

from ellipcli.common.arrays import Floats, Measures, concatenate
from ellipcli.common.runtime import Runtime
from ellipcli.stats.calibration.draws import Chunk, cut_chunks, draw_until_complete
from ellipcli.stats.calibration.nulls import DrawnNull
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
    spherical = method.for_spherical_rows()
    draw_chunk = partial(_draw_chunk, spherical, np.sort(radii), p, settings)
    chunks = cut_chunks(settings.draws, p, len(radii))
    sizes = [chunk.size for chunk in chunks]
    parts = runtime.map(draw_chunk, chunks, "Bootstrap", sizes)
    return DrawnNull(method, p, concatenate(list(parts)))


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
