"""Where the paper's test spends its time at large n, on one thread: `python -m
benchmarks.profile_pairs`.
"""

from timeit import repeat

import numpy as np
from threadpoolctl import threadpool_limits

from ellipcli.stats.engine.fit import fit_tyler
from ellipcli.stats.engine.mixed_pairs import mixed_pair_sums
from ellipcli.stats.engine.pairs import pair_sums


def profile(p: int, n: int, batches: int) -> dict[str, float]:
    """Nanoseconds per pair: each NumPy call on one tile, then the engine's two
    stages.
    """
    stack = np.random.default_rng(0).standard_normal((batches, n, p))
    directions = fit_tyler(stack, centered=True).directions
    left = directions[0, :, :64].T.astype("f4")
    right = directions[0, :, 64:].astype("f4")
    cosines = left @ right
    squares, out = cosines**2, np.empty_like(cosines)
    pairs = batches * n * (n - 1) / 2
    steps = {
        "matmul": (lambda: np.matmul(left, right, out=out), out.size),
        "sqrt": (lambda: np.sqrt(squares, out=out), out.size),
        "each of 20 other passes": (
            lambda: np.multiply(cosines, squares, out=out),
            out.size,
        ),
        "all pair work": (lambda: mixed_pair_sums(directions), pairs),
        "the same in float64": (lambda: pair_sums(directions), pairs),
        "Tyler's fit": (lambda: fit_tyler(stack, centered=True), pairs),
    }
    return {
        name: 1e9 * min(repeat(step, number=1, repeat=15)) / size
        for name, (step, size) in steps.items()
    }


if __name__ == "__main__":
    with threadpool_limits(1):
        profiles = {
            f"p={p}, n={n:,}": profile(p, n, batches)
            for p, n, batches in ((10, 1000, 26), (5, 10_000, 1))
        }
    steps = list(next(iter(profiles.values())))
    print("| ns per pair |", " | ".join(steps), "|\n" + "|---" * (len(steps) + 1) + "|")
    for shape, times in profiles.items():
        print(f"| {shape} |", " | ".join(f"{time:.2f}" for time in times.values()), "|")
