"""Speed targets for large batches and first runs, and the speed and memory of the last
release beside today's.
"""

import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import IMPORTS, Cost, Row, ellipcli, in_turn, run_python, show

RELEASES = {"0.2.0": "05c1411", "0.3.0": "6fb660a"}
LAST = "0.3.0"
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
        f"import sys; sys.path.insert(0, {package!r}); from ellipcli.cli.main import "
        "main; main()"
    )
    return run_python("-c", script, *arguments)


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


def large_batches(folder: Path) -> Iterator[Row]:
    data = folder / "large.parquet"
    for p, target in ((2, 10), (3, 3), (4, 3)):
        ellipcli("simulate", "t", "--p", p, "--n", 27_000, "--batches", 8, "-o", data)
        ours, theirs = _both(folder, "0.2.0", 1, ("test", data), ("test", data))
        ratio, work = theirs.seconds / ours.seconds, f"8 batches of 27,000 by {p}"
        yield (
            work,
            show(ours.seconds),
            f"0.2.0 {show(theirs.seconds)}",
            f"{ratio:.1f}x as fast",
            f"{target}x",
            ratio >= target,
        )
    ways = (("--subsample", 2000), ("--batch-size", 200))
    ours, small = in_turn(
        3,
        *(lambda flags=flags: ellipcli("test", data, *flags).seconds for flags in ways),
    )
    work = "the last with `--subsample 2000`"
    yield (
        work,
        show(ours),
        f"batches of 200 {show(small)}",
        f"{ours / small:.2f}x the time",
        "2x",
        ours <= 2 * small,
    )


def shipped_tables(folder: Path) -> Iterator[Row]:
    for n, p in ((500, 4), (5000, 3)):
        ellipcli(
            "simulate", "t", "--p", p, "--n", n, "-o", data := folder / "first.csv"
        )
        ours, imports = in_turn(
            5,
            lambda data=data: (
                ellipcli(
                    "test", data, "--cache-dir", tempfile.mkdtemp(dir=folder)
                ).seconds
            ),
            lambda: run_python("-c", IMPORTS).seconds,
        )
        work, ratio = f"empty cache, one batch of {n:,} by {p}", ours / imports
        yield (
            work,
            show(ours),
            f"imports {show(imports)}",
            f"{ratio:.1f}x imports",
            "2x",
            ratio <= 2,
        )


def reading(folder: Path) -> Iterator[Row]:
    """With a cheap test, so that reading is most of the time."""
    for suffix, batches in (("csv", 2000), ("parquet", 2000), ("parquet", 20_000)):
        data = folder / f"reading.{suffix}"
        ellipcli(
            "simulate", "t", "--p", 5, "--n", 200, "--batches", batches, "-o", data
        )
        work = f"reading {200 * batches:,} rows of .{suffix}"
        call = ("test", data, "--method", "schott", "--quiet")
        yield _beside_last_release(folder, work, call, call)


def reasons(folder: Path) -> Iterator[Row]:
    """Batches that pass, and batches that all need a reason."""
    data = folder / "reasons.parquet"
    normal = np.random.default_rng(0).standard_normal((600_000, 5))
    laws = {
        "normal": normal,
        "lognormal": np.exp(normal / 2),
        "t": normal / np.sqrt(np.random.default_rng(1).chisquare(4, (len(normal), 1))),
    }
    for law, rows in laws.items():
        pd.DataFrame(rows).add_prefix("x").assign(
            label=np.resize(["a", "b", "c"], len(rows))
        ).to_parquet(data)
        for family in ("elliptical", "normal"):
            call = ("test", data, "--batch-size", 200, "--family", family, "--quiet")
            work = f"3,000 {law} batches with a label, `--family {family}`"
            yield _beside_last_release(folder, work, call, call, repeats=9)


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
    return _beside_last_release(folder, work, (*call, our_file), (*call, their_file))


def _beside_last_release(
    folder: Path,
    work: str,
    our_call: Sequence[object],
    their_call: Sequence[object],
    repeats: int = 3,
) -> Row:
    ours, theirs = _both(folder, LAST, repeats, our_call, their_call)
    ratio, memory = ours.seconds / theirs.seconds, ours.megabytes / theirs.megabytes
    return (
        work,
        f"{show(ours.seconds)}, {ours.megabytes:.0f} MB",
        f"{LAST} {show(theirs.seconds)}, {theirs.megabytes:.0f} MB",
        f"{ratio:.2f}x the time",
        "no more of either",
        max(ratio, memory) <= NOISE,
    )
