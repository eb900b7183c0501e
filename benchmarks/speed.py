"""Measure each speed target beside its baseline, and print a Markdown table.

Run by `make bench`.

Arguments, if any, pick sections by name.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ellipcli as api
from benchmarks.against_release import (
    large_batches,
    reading,
    reasons,
    shipped_tables,
    watching_beside_last_release,
)
from benchmarks.baseline import FITS, loop
from benchmarks.commands import IMPORTS, Row, ellipcli, in_turn, run_python, show
from benchmarks.scale import cluster, first_run, odd_line, staged_verdicts, streaming
from ellipcli.calibration.draws import stack_size
from ellipcli.engine.accuracy import Accuracy
from ellipcli.engine.ajne_gine import ajne_gine
from ellipcli.engine.fit import fit_tyler
from ellipcli.execution.cores import usable_cores
from ellipcli.execution.runtime import Runtime
from ellipcli.execution.starting import open_runtime


def seconds(function: Callable[[], object]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def normal(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(shape)


def loop_timers(stack: np.ndarray) -> list[Callable[[], float]]:
    return [
        lambda fit=fit: seconds(partial(loop, fit, stack)) / len(stack)
        for fit in FITS.values()
    ]


def engine(runtime: Runtime, stack: np.ndarray) -> np.ndarray:
    def statistics(chunk: np.ndarray) -> np.ndarray:
        return np.add(
            *ajne_gine(
                fit_tyler(chunk, centered=True).directions,
                centered=True,
                accuracy=Accuracy(),
            )
        )

    step = stack_size(stack.shape[2], stack.shape[1])
    return np.concatenate(
        list(runtime.spread(statistics, np.split(stack, range(step, len(stack), step))))
    )


def engine_only(folder: Path) -> Iterator[Row]:
    for p, n, batches, looped, target in (
        (5, 50, 40_000, 600, 30),
        (10, 1000, 416, 30, 8),
        (5, 10_000, 6, 1, 15),
    ):
        stack = normal(batches, n, p)
        with open_runtime() as runtime:
            np.testing.assert_allclose(
                engine(runtime, stack[:1]),
                loop(FITS["statsmodels"], stack[:1]),
                rtol=1e-4,
            )
            ours, *peers = in_turn(
                7,
                partial(seconds, partial(engine, runtime, stack)),
                *loop_timers(stack[:looped]),
            )
        ratio = min(peers) * batches / ours
        work = f"paper's test, engine only, p={p}, n={n:,}"
        yield (
            work,
            show(ours / batches),
            f"loop {show(min(peers))}",
            f"{ratio:.1f}x as fast",
            f"{target}x",
            ratio >= target,
        )


def many_batches(folder: Path) -> Iterator[Row]:
    for batches, n, p, looped, target in (
        (2000, 1000, 10, 30, 8),
        (50_000, 50, 5, 1000, 20),
    ):
        ellipcli(
            "simulate",
            "normal",
            "--p",
            p,
            "--n",
            n,
            "--batches",
            batches,
            "-o",
            data := folder / "many.parquet",
        )
        command = partial(
            ellipcli,
            "test",
            data,
            "--method",
            "ajne-gine",
            "--center",
            "zero",
            "-o",
            folder / "report.csv",
        )
        peak = command().megabytes
        ours, *peers = in_turn(
            5,
            lambda command=command: command().seconds,
            *loop_timers(normal(looped, n, p)),
        )
        ratio = min(peers) * batches / ours
        yield (
            f"whole command, paper's test, {batches:,} batches of {n:,} by {p}, "
            "Parquet to CSV",
            f"{show(ours)}, {peak:.0f} MB",
            f"loop {show(min(peers) * batches)}",
            f"{ratio:.1f}x as fast",
            f"{target}x; 1 GB",
            ratio >= target and peak < 1000,
        )


def start_up(folder: Path) -> Iterator[Row]:
    data = folder / "small.csv"
    ellipcli("simulate", "t", "--n", 50, "-o", data)
    ellipcli("test", data)
    cases: dict[str, tuple[float, Callable[[], float]]] = {
        "whole command, small CSV, table cached": (
            1.25,
            lambda: ellipcli("test", data).seconds,
        ),
        "`--help`": (0.5, lambda: ellipcli("--help").seconds),
        "`null-table --p 5 --n 50`, empty cache": (
            3,
            lambda: (
                ellipcli(
                    "null-table",
                    "--p",
                    5,
                    "--n",
                    50,
                    "--cache-dir",
                    tempfile.mkdtemp(dir=folder),
                ).seconds
            ),
        ),
    }
    imports, *times = in_turn(
        11,
        lambda: run_python("-c", IMPORTS).seconds,
        *(timer for _, timer in cases.values()),
    )
    for (work, (target, _)), ours in zip(cases.items(), times, strict=True):
        ratio = ours / imports
        yield (
            work,
            show(ours),
            f"imports {show(imports)}",
            f"{ratio:.2f}x imports",
            f"{target}x",
            ratio <= target,
        )


def huge_batch(folder: Path) -> Iterator[Row]:
    ellipcli("null-table", "--p", 10, "--n", 100_000)
    for suffix in ("parquet", "csv"):
        costs = []
        for n in (100_000, 1_000_000):
            ellipcli(
                "simulate",
                "t",
                "--p",
                10,
                "--n",
                n,
                "-o",
                data := folder / f"huge.{suffix}",
            )
            costs.append(min(ellipcli("test", data) for _ in range(2)))
        small, large = costs
        ratio = large.seconds / small.seconds
        yield (
            f"one batch of 1,000,000 by 10, .{suffix}",
            f"{show(large.seconds)}, {large.megabytes:.0f} MB",
            f"100,000 rows {show(small.seconds)}",
            f"{ratio:.1f}x the time",
            "12x; 1 GB",
            ratio <= 12 and large.megabytes < 1000,
        )


def beside_plain_test(work: str, ours: float, plain: float, most_times: int) -> Row:
    return (
        work,
        show(ours),
        f"plain test {show(plain)}",
        f"{ours / plain:.2f}x the time",
        f"{most_times}x",
        ours <= most_times * plain,
    )


def watching(folder: Path) -> Iterator[Row]:
    """Tonight's rows are others of the accepted law.

    They are skewed, so the plain test rejects many of them.
    """
    old = folder / "accepted.parquet"
    new = folder / "watched.parquet"
    baseline = folder / "accepted.json"
    for keys, n, p in ((1500, 50, 3), (100, 1000, 8)):
        for seed, data in enumerate((old, new)):
            ellipcli(
                "simulate",
                "skew-t",
                "--p",
                p,
                "--n",
                n,
                "--batches",
                keys,
                "--seed",
                seed,
                "-o",
                data,
            )
        ellipcli("test", old, "--save-baseline", baseline)
        watch = ("test", new, "--baseline", baseline, "--watch", "all")
        plain, ours = in_turn(
            7,
            lambda: ellipcli("test", new).seconds,
            lambda watch=watch: ellipcli(*watch).seconds,
        )
        work = f"`--watch all`, {keys:,} keys of {n:,} by {p}"
        yield beside_plain_test(work, ours, plain, most_times=2)
        work = "the same with a JSON report, which halves every batch"
        yield watching_beside_last_release(
            folder, work, old, new, "--watch", "all", "--format", "json"
        )


def history(folder: Path) -> Iterator[Row]:
    def log_of(days: int) -> Path:
        times = pd.date_range("2010-01-01", periods=1000 * days, freq="86400ms")
        frame = pd.DataFrame(
            normal(len(times), 8) @ normal(8, 8), columns=list("abcdefgh")
        ).assign(time=times)
        frame.to_parquet(path := folder / f"{days}-days.parquet")
        return path

    def timer(path: Path, *flags: object) -> Callable[[], float]:
        return lambda: ellipcli("test", path, "--every", "day", *flags).seconds

    year, decade, flags = log_of(365), log_of(3650), ("--history", 14)
    timer(year)()
    plain, ours, nightly = in_turn(
        7, timer(year), timer(year, *flags), timer(year, *flags, "--last", 1)
    )
    work = "`--history 14`, 365 days of 1,000 by 8"
    yield beside_plain_test(work, ours, plain, most_times=2)
    yield beside_plain_test("the same with `--last 1`", nightly, plain, most_times=1)
    ours, longer = in_turn(3, timer(year, *flags), timer(decade, *flags))
    yield (
        "the same, 3,650 days",
        show(longer),
        f"365 days {show(ours)}",
        f"{longer / ours:.1f}x the time",
        "12x",
        longer <= 12 * ours,
    )


def normality(folder: Path) -> Iterator[Row]:
    from pingouin import multivariate_normality

    ellipcli(
        "simulate",
        "normal",
        "--p",
        5,
        "--n",
        200,
        "--batches",
        10_000,
        "-o",
        data := folder / "normal.parquet",
    )
    ellipcli("null-table", "--family", "normal", "--p", 5, "--n", 200)
    stack = normal(500, 200, 5)
    ours, looped = in_turn(
        3,
        lambda: (
            ellipcli(
                "test", data, "--family", "normal", "-o", folder / "report.csv"
            ).seconds
        ),
        lambda: (
            seconds(lambda: list(map(multivariate_normality, stack)))
            * 10_000
            / len(stack)
        ),
    )
    work = "`--family normal`, 10,000 batches of 200 by 5"
    yield (
        work,
        show(ours),
        f"pingouin {show(looped)}",
        f"{looped / ours:.1f}x as fast",
        "3x",
        looped >= 3 * ours,
    )


def ragged(folder: Path) -> Iterator[Row]:
    sizes = np.linspace(30, 2000, 1000).astype(int)
    frame = pd.DataFrame(normal(int(sizes.sum()), 5), columns=list("abcde"))
    frame.assign(batch=np.arange(1000).repeat(sizes)).to_parquet(
        data := folder / "ragged.parquet"
    )
    cost = ellipcli("test", data, "--cache-dir", cache := folder / "ragged-cache")
    tables = len(list(cache.glob("*.table")))
    work = "1,000 batches with n from 30 to 2,000, p=5, empty cache"
    yield (
        work,
        show(cost.seconds),
        "",
        f"{tables} tables",
        "40 tables; 60 s",
        tables <= 40 and cost.seconds < 60,
    )


def classical(folder: Path) -> Iterator[Row]:
    for work, rows, options, target in (
        (
            "Koltchinskii-Sakhanenko, 999 draws",
            normal(200, 5),
            {"method": "koltchinskii-sakhanenko", "draws": 999},
            2,
        ),
        ("MPQ", normal(1000, 10), {"method": "mpq"}, 0.05),
    ):
        (ours,) = in_turn(5, partial(seconds, partial(api.check, rows, **options)))
        work += f", p={rows.shape[1]}, n={len(rows):,}, by `ellipcli.check`"
        yield work, show(ours), "", "", show(target), ours < target


def main() -> None:
    print(
        f"{usable_cores()} cores, Python {sys.version.split()[0]}, NumPy "
        f"{np.__version__}\n"
    )
    print(
        "| Work | Measured | Baseline | Result | Target | Met |\n"
        "|---|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ELLIPCLI_CACHE_DIR"] = str(Path(folder, "cache"))
        sections = (
            engine_only,
            many_batches,
            start_up,
            huge_batch,
            watching,
            history,
            normality,
            ragged,
            classical,
        )
        sections += (large_batches, shipped_tables, reading, reasons)
        for section in (
            *sections,
            first_run,
            staged_verdicts,
            streaming,
            odd_line,
            cluster,
        ):
            for *cells, met in (
                section(Path(folder))
                if section.__name__ in (sys.argv[1:] or [section.__name__])
                else ()
            ):
                print(
                    "|",
                    " | ".join([*cells, "yes" if met else "**no**"]),
                    "|",
                    flush=True,
                )


if __name__ == "__main__":
    main()
