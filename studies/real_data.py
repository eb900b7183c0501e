"""Each method's power on public data, and its false alarms on their elliptical twins.

Run by `make real-data-study`.
"""

from collections import defaultdict

import numpy as np

import ellipcli
from ellipcli.common.choices import AUTO, METHODS
from studies.common import percent, print_table
from studies.public_data import continuous_sets

TURNS = 3


def twin(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rows with the same centre, scatter and radii, in uniform directions."""
    scale = rows.std(axis=0)
    fit = ellipcli.tyler(rows / scale)
    root = np.linalg.cholesky(fit.scatter)
    radii = np.linalg.norm(np.linalg.solve(root, (rows / scale - fit.center).T), axis=0)
    directions = rng.standard_normal(rows.shape)
    on_radii = directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
    return (fit.center + on_radii @ root.T) * scale


def samples(sets: list[np.ndarray], n: int) -> list[np.ndarray]:
    """For each number of columns, an array shaped (samples, 2, n, p) of samples with
    their twins.
    """
    rng, by_width = np.random.default_rng(0), defaultdict(list)
    for rows in (rows for rows in sets for _ in range(TURNS) if len(rows) >= n):
        sample = rng.permutation(rows)[:n]
        try:
            by_width[rows.shape[1]].append([sample, twin(sample, rng)])
        except ellipcli.UntestableError:
            continue
    return list(map(np.array, by_width.values()))


def rates(stacks: list[np.ndarray], method: str) -> list[str]:
    """The percent of samples and of twins that are rejected. The untested are not."""
    draws = 99 if method == "koltchinskii-sakhanenko" else None
    is_rejected = []
    for stack in stacks:
        batches = stack.reshape(-1, *stack.shape[2:])
        report = ellipcli.check_groups(
            batches, method=method, adjust="none", draws=draws
        )
        is_rejected.append(report.verdict == "reject")
    real, twins = np.concatenate(is_rejected).reshape(-1, 2).mean(axis=0)
    return [percent(real, 0), percent(twins)]


def main() -> None:
    public = [rows for _, rows in continuous_sets(200)]
    by_size = {n: samples(public, n) for n in (50, 200)}

    def row(method: str) -> list[str]:
        cells = [rate for stacks in by_size.values() for rate in rates(stacks, method)]
        return [method, *cells]

    headings = [f"{kind}, {n} rows" for n in by_size for kind in ("Real", "Twins")]
    print_table(
        f"Percent rejected at 5%: {TURNS} samples of each of {len(public)} data sets",
        ["Method", *headings],
        map(row, [AUTO, *METHODS[1:]]),
    )
    effects = [ellipcli.check_groups(stack[:, 0]).effect_size for stack in by_size[200]]
    quartiles = np.nanquantile(np.concatenate(effects), [0.25, 0.5, 0.75])
    print_table(
        "Effect sizes of the real samples of 200 rows",
        ["Lower quartile", "Median", "Upper quartile"],
        [quartiles.round(2).tolist()],
    )


if __name__ == "__main__":
    main()
