"""Benchmarks of a first run, and of inputs that are larger than a run's memory."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import ellipcli as api
from benchmarks.commands import (
    Row,
    at_most,
    ellipcli,
    in_turn,
    show,
    simulate,
    time_imports,
    time_with_empty_cache,
    timer,
    with_memory,
)
from ellipcli.simulation.laws import parse_law
from ellipcli.simulation.samples import Sample
from studies.common import stack_of

_SECONDS_TO_START = 8


def first_run(folder: Path) -> Iterator[Row]:
    for n, p, target in ((250, 10, 3), (1250, 30, 8), (1250, 100, 30), (2500, 500, 15)):
        times, imports = [], []
        for seed in range(5):
            data = simulate("t", folder / "first.parquet", p=p, n=n, seed=seed)
            times.append(time_with_empty_cache(folder, "test", data))
            imports.append(time_imports())
        work = f"empty cache, one batch of {n:,} by {p}"
        row = at_most(work, median(times), "imports", median(imports), target)
        yield row._replace(measured=f"{row.measured}, at most {show(max(times))}")


def staged_verdicts(folder: Path) -> Iterator[Row]:
    """Each batch is a run of its own, as stages are chosen per run.

    Then ten at a time, under Holm's correction.
    """
    same = []
    for p, n, faint in (
        (6, 50, "banana:0.8"),
        (10, 150, "banana:0.7"),
        (22, 60, "banana:1.3"),
    ):
        for law in ("t", faint, "independent-gamma:0.5"):
            stack = stack_of(Sample(parse_law(law), p, n, 200))
            full = api.check_groups(stack, adjust="none", draws=9999).verdict
            same += [
                api.check(rows).verdict == verdict
                for rows, verdict in zip(stack, full, strict=True)
            ]
            for ten in np.split(stack, 20):
                same += list(
                    api.check_groups(ten).verdict
                    == api.check_groups(ten, draws=9999).verdict
                )
    work = "staged against full tables: null, borderline and gross batches"
    yield Row(
        work,
        f"{len(same) - sum(same)} of {len(same):,} differ",
        "",
        f"{np.mean(same):.2%} the same",
        "99.5%",
        np.mean(same) >= 0.995,
    )


def streaming(folder: Path) -> Iterator[Row]:
    costs = []
    ellipcli("null-table", "--p", 5, "--n", 200)
    for batches in (12_000, 120_000):
        data = simulate("t", folder / "long.parquet", p=5, n=200, batches=batches)
        costs.append(ellipcli("test", data, "-o", folder / "report.csv"))
        data.unlink()
    small, large = costs
    ratio = large.megabytes / small.megabytes
    work = "24 million rows by 5, in batches of 200"
    baseline = f"2.4 million rows {small.megabytes:.0f} MB"
    yield Row(work, str(large), baseline, f"{ratio:.2f}x the memory", "2x", ratio <= 2)


def odd_line(folder: Path) -> Iterator[Row]:
    clean = simulate("t", folder / "clean.csv", p=30, n=500_000, decimals=6)
    text, odd = clean.read_bytes(), folder / "odd.csv"
    middle = text.index(b"\n", len(text) // 2)
    odd.write_bytes(text[:middle] + b"\n# recalibrated" + text[middle:])
    flags = ("--columns", "x1,x2,x3")
    first = ellipcli("test", odd, *flags)
    plain, ours = in_turn(5, timer("test", clean, *flags), timer("test", odd, *flags))
    work = f"3 of 30 columns of a {len(text) / 1e6:.0f} MB CSV file with a comment line"
    yield with_memory(at_most(work, ours, "clean", plain, 1.3), first, 450)


@contextmanager
def _two_workers(folder: Path) -> Iterator[str]:
    """The address of a Dask cluster on this machine, whose workers have 1 GB each."""
    local = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")
    with ExitStack() as stack:

        def start(*arguments: str) -> None:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *local],
                cwd=folder,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.terminate)
            time.sleep(_SECONDS_TO_START)

        file = folder / "scheduler.json"
        start("scheduler", "--port=0", f"--scheduler-file={file}")
        address = json.loads(file.read_text())["address"]
        sizes = ("--nworkers=2", "--nthreads=1", "--memory-limit=1GB")
        start("worker", address, *sizes, f"--local-directory={folder}")
        yield address


def cluster(folder: Path) -> Iterator[Row]:
    (data := folder / "set").mkdir()
    (data / "_SUCCESS").touch()
    rng = np.random.default_rng(0)
    for part in range(48):
        frame = pd.DataFrame(rng.standard_normal((1_000_000, 5)), columns=list("abcde"))
        frame["key"] = rng.permutation(1_000_000) % 50_000
        frame.to_parquet(data / f"{part}.parquet", use_dictionary=["key"])
    size = sum(path.stat().st_size for path in data.iterdir())
    call = ("test", data, "--by", "key", "--method", "ajne-gine")
    with _two_workers(folder) as address:
        cost = ellipcli(*call, "--scheduler", address, "-o", folder / "report.csv")
    work = (
        f"a {size / 1e9:.1f} GB data set with 50,000 keys across its files, on two "
        "workers of 1 GB"
    )
    result = f"client {cost.megabytes:.0f} MB"
    yield Row(work, show(cost.seconds), "", result, "500 MB", cost.megabytes < 500)
