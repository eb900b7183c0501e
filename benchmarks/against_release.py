"""Speed targets for large batches and first runs, and the speed and memory of the last
release beside today's.
"""

import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import (
    Cost,
    Row,
    at_least,
    at_most,
    ellipcli,
    in_turn,
    run_python,
    simulate,
    time_imports,
    time_with_empty_cache,
    timer,
)

RELEASES = {"0.2.0": "05c1411", "0.4.0": "a1889ae"}
LAST = "0.4.0"
# The default test has three components more than in that release.
WITH_MORE_COMPONENTS = 1.4
# Two runs of one command differ by about this much.
NOISE = 1.1


@cache
def _release(folder: Path, version: str) -> Path:
    archive = folder / "release.tar"
    subprocess.run(
        ["git", "archive", "--output", archive, RELEASES[version], "ellipcli"],
        check=True,
    )
    with tarfile.open(archive) as files:
        files.extractall(folder / version, filter="data")
    return folder / version


def released(folder: Path, version: str, *arguments: object) -> Cost:
    package = os.fspath(_release(folder, version))
    script = (
        f"import sys; sys.path.insert(0, {package!r}); "
        "from ellipcli.cli.main import main; main()"
    )
    return run_python("-c", script, *arguments)


def time_last_release(folder: Path, *arguments: object) -> float:
    return released(folder, LAST, *arguments).seconds


def _both(
    folder: Path,
    version: str,
    repeats: int,
    our_call: Sequence[object],
    their_call: Sequence[object],
) -> tuple[Cost, Cost]:
    """Today's cost and the release's: the quickest of some runs that take turns."""
    runs = [
        (ellipcli(*our_call), released(folder, version, *their_call))
        for _ in range(repeats)
    ]
    return min(ours for ours, _ in runs), min(theirs for _, theirs in runs)


def first_answer(folder: Path) -> Iterator[Row]:
    """One batch and an empty cache, whether its tables are shipped or simulated."""
    for n, p in ((50, 5), (500, 4), (120, 3), (250, 10), (1250, 30)):
        data = simulate("t", folder / "first.csv", p=p, n=n)
        ours, theirs = in_turn(
            5,
            partial(time_with_empty_cache, folder, "test", data),
            partial(_time_release_with_empty_cache, folder, "test", data),
        )
        yield at_most(f"first answer, {n:,} by {p}", ours, LAST, theirs, 1.5)


def _time_release_with_empty_cache(folder: Path, *arguments: object) -> float:
    cache_dir = tempfile.mkdtemp(dir=folder)
    return time_last_release(folder, *arguments, "--cache-dir", cache_dir)


def large_batches(folder: Path) -> Iterator[Row]:
    for p, target in ((2, 10), (3, 3), (4, 3)):
        data = simulate("t", folder / "large.parquet", p=p, n=27_000, batches=8)
        ours, theirs = _both(folder, "0.2.0", 1, ("test", data), ("test", data))
        work = f"8 batches of 27,000 by {p}"
        yield at_least(work, ours.seconds, "0.2.0", theirs.seconds, target)
    ours, small = in_turn(
        3,
        timer("test", data, "--subsample", 2000),
        timer("test", data, "--batch-size", 200),
    )
    yield at_most("the last with `--subsample 2000`", ours, "batches of 200", small, 2)


def shipped_tables(folder: Path) -> Iterator[Row]:
    for n, p in ((500, 4), (5000, 3)):
        data = simulate("t", folder / "first.csv", p=p, n=n)
        time_first_run = partial(time_with_empty_cache, folder, "test", data)
        ours, imports = in_turn(5, time_first_run, time_imports)
        work = f"empty cache, one batch of {n:,} by {p}"
        yield at_most(work, ours, "imports", imports, 2)


def reading(folder: Path) -> Iterator[Row]:
    """With a cheap test, so that reading is most of the time."""
    for suffix, batches in (("csv", 2000), ("parquet", 2000), ("parquet", 20_000)):
        data = simulate("t", folder / f"reading.{suffix}", p=5, n=200, batches=batches)
        work = f"reading {200 * batches:,} rows of .{suffix}"
        call = ("test", data, "--method", "schott", "--quiet")
        yield _beside_last_release(folder, work, call, call)


def reasons(folder: Path) -> Iterator[Row]:
    """Batches that pass, and batches that all need a reason."""
    data = folder / "reasons.parquet"
    normal = np.random.default_rng(0).standard_normal((600_000, 5))
    radii = np.sqrt(np.random.default_rng(1).chisquare(4, (len(normal), 1)))
    laws = {"normal": normal, "lognormal": np.exp(normal / 2), "t": normal / radii}
    labels = np.resize(["a", "b", "c"], len(normal))
    for law, rows in laws.items():
        pd.DataFrame(rows).add_prefix("x").assign(label=labels).to_parquet(data)
        for family in ("elliptical", "normal"):
            call = ("test", data, "--batch-size", 200, "--family", family, "--quiet")
            work = f"3,000 {law} batches with a label, `--family {family}`"
            yield _beside_last_release(
                folder, work, call, call, WITH_MORE_COMPONENTS, repeats=5
            )


def watching_beside_last_release(
    folder: Path, work: str, accepted: Path, new: Path, *flags: object
) -> Row:
    """Each version saves a baseline for itself, since a release cannot open a later
    format.
    """
    our_file, their_file = folder / "ours.json", folder / "theirs.json"
    ellipcli("test", accepted, "--save-baseline", our_file)
    released(folder, LAST, "test", accepted, "--save-baseline", their_file)
    call = ("test", new, *flags, "--baseline")
    return _beside_last_release(
        folder, work, (*call, our_file), (*call, their_file), WITH_MORE_COMPONENTS
    )


def _beside_last_release(
    folder: Path,
    work: str,
    our_call: Sequence[object],
    their_call: Sequence[object],
    times: float = NOISE,
    repeats: int = 3,
) -> Row:
    ours, theirs = _both(folder, LAST, repeats, our_call, their_call)
    ratio, memory = ours.seconds / theirs.seconds, ours.megabytes / theirs.megabytes
    return Row(
        work,
        str(ours),
        f"{LAST} {theirs}",
        f"{ratio:.2f}x the time",
        f"{times}x; no more memory",
        ratio <= times and memory <= NOISE,
    )
