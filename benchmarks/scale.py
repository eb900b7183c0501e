"""Benchmarks of a first run, and of inputs that are larger than a run's memory."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import ellipcli as api
from benchmarks.commands import IMPORTS, Row, ellipcli, in_turn, run_python, show
from ellipcli.simulation.laws import parse_law
from ellipcli.simulation.samples import Sample


def first_run(folder: Path) -> Iterator[Row]:
    for n, p, target in ((250, 10, 3), (1250, 30, 8), (1250, 100, 30), (2500, 500, 15)):
        times, imports = [], []
        for seed in range(5):
            ellipcli(
                "simulate",
                "t",
                "--p",
                p,
                "--n",
                n,
                "--seed",
                seed,
                "-o",
                data := folder / "first.parquet",
            )
            times.append(
                ellipcli(
                    "test", data, "--cache-dir", tempfile.mkdtemp(dir=folder)
                ).seconds
            )
            imports.append(run_python("-c", IMPORTS).seconds)
        ratio = median(times) / median(imports)
        measured = f"{show(median(times))}, at most {show(max(times))}"
        work = f"empty cache, one batch of {n:,} by {p}"
        yield (
            work,
            measured,
            f"imports {show(median(imports))}",
            f"{ratio:.1f}x imports",
            f"{target}x",
            ratio <= target,
        )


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
            sample = Sample(parse_law(law), p, n, 200)
            stack = np.concatenate([sample.draw(chunk) for chunk in sample.chunks()])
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
    yield (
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
        ellipcli(
            "simulate",
            "t",
            "--p",
            5,
            "--n",
            200,
            "--batches",
            batches,
            "-o",
            data := folder / "long.parquet",
        )
        costs.append(ellipcli("test", data, "-o", folder / "report.csv"))
    data.unlink()
    small, large = costs
    ratio = large.megabytes / small.megabytes
    measured = f"{show(large.seconds)}, {large.megabytes:.0f} MB"
    baseline = f"2.4 million rows {small.megabytes:.0f} MB"
    yield (
        "24 million rows by 5, in batches of 200",
        measured,
        baseline,
        f"{ratio:.2f}x the memory",
        "2x",
        ratio <= 2,
    )


def odd_line(folder: Path) -> Iterator[Row]:
    clean, odd = folder / "clean.csv", folder / "odd.csv"
    ellipcli("simulate", "t", "--p", 30, "--n", 500_000, "--decimals", 6, "-o", clean)
    text = clean.read_bytes()
    middle = text.index(b"\n", len(text) // 2)
    odd.write_bytes(text[:middle] + b"\n# recalibrated" + text[middle:])
    flags = ("--columns", "x1,x2,x3")
    peak = ellipcli("test", odd, *flags).megabytes
    plain, ours = in_turn(
        5,
        *(
            lambda data=data: ellipcli("test", data, *flags).seconds
            for data in (clean, odd)
        ),
    )
    work = f"3 of 30 columns of a {len(text) / 1e6:.0f} MB CSV file with a comment line"
    met = peak <= 450 and ours <= 1.3 * plain
    yield (
        work,
        f"{show(ours)}, {peak:.0f} MB",
        f"clean {show(plain)}",
        f"{ours / plain:.2f}x the time",
        "1.3x; 450 MB",
        met,
    )


def cluster(folder: Path) -> Iterator[Row]:
    (data := folder / "set").mkdir()
    (data / "_SUCCESS").touch()
    rng = np.random.default_rng(0)
    for part in range(48):
        frame = pd.DataFrame(rng.standard_normal((1_000_000, 5)), columns=list("abcde"))
        frame.assign(key=rng.permutation(1_000_000) % 50_000).to_parquet(
            data / f"{part}.parquet", use_dictionary=["key"]
        )
    size = sum(path.stat().st_size for path in data.iterdir())
    with ExitStack() as stack:

        def dask(*arguments: object) -> None:
            local = (
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            )
            command = [sys.executable, "-m", "dask", *map(str, arguments), *local]
            process = subprocess.Popen(
                command,
                cwd=folder,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.terminate)

        dask(
            "scheduler",
            "--port",
            0,
            "--scheduler-file",
            file := folder / "scheduler.json",
        )
        time.sleep(8)
        address = json.loads(file.read_text())["address"]
        dask(
            "worker",
            address,
            "--nworkers",
            2,
            "--nthreads",
            1,
            "--memory-limit",
            "1GB",
            "--local-directory",
            folder,
        )
        time.sleep(8)
        cost = ellipcli(
            "test",
            data,
            "--by",
            "key",
            "--method",
            "ajne-gine",
            "--scheduler",
            address,
            "-o",
            folder / "r.csv",
        )
    work = (
        f"a {size / 1e9:.1f} GB data set with 50,000 keys across its files, on two "
        "workers of 1 GB"
    )
    yield (
        work,
        show(cost.seconds),
        "",
        f"client {cost.megabytes:.0f} MB",
        "500 MB",
        cost.megabytes < 500,
    )
