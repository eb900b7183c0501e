"""Benchmarks of the usual runs, beside plain loops, the imports or a plain test."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ellipcli as api
from benchmarks.against_release import (
    LAST,
    WITH_MORE_COMPONENTS,
    released,
    time_last_release,
    watching_beside_last_release,
)
from benchmarks.baseline import FITS, loop
from benchmarks.commands import (
    Row,
    at_least,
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
from ellipcli.batching.workers.starting import open_runtime
from ellipcli.common.runtime import Runtime
from ellipcli.stats.calibration.draws import stack_size
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.ajne_gine import ajne_gine
from ellipcli.stats.engine.fit import fit_tyler
from studies.causes import FAMILIES, PLANTED, Planted, planted_frame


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
        directions = fit_tyler(chunk, centered=True).directions
        ajne, gine = ajne_gine(directions, centered=True, accuracy=Accuracy())
        return ajne + gine

    step = stack_size(stack.shape[2], stack.shape[1])
    chunks = np.split(stack, range(step, len(stack), step))
    return np.concatenate(list(runtime.share_out(statistics, chunks)))


def engine_only(folder: Path) -> Iterator[Row]:
    for p, n, batches, looped, target in (
        (5, 50, 40_000, 600, 30),
        (10, 1000, 416, 30, 8),
        (5, 10_000, 6, 1, 15),
    ):
        stack = normal(batches, n, p)
        with open_runtime() as runtime:
            expected = loop(FITS["statsmodels"], stack[:1])
            np.testing.assert_allclose(engine(runtime, stack[:1]), expected, rtol=1e-4)
            time_engine = partial(seconds, partial(engine, runtime, stack))
            ours, *loops = in_turn(7, time_engine, *loop_timers(stack[:looped]))
        work = f"paper's test, engine only, p={p}, n={n:,}"
        yield at_least(work, ours / batches, "loop", min(loops), target)


def many_batches(folder: Path) -> Iterator[Row]:
    for batches, n, p, looped, target in (
        (2000, 1000, 10, 30, 8),
        (50_000, 50, 5, 1000, 20),
    ):
        data = simulate("normal", folder / "many.parquet", p=p, n=n, batches=batches)
        call = ("test", data, "--method", "ajne-gine", "--center", "zero")
        call += ("-o", folder / "report.csv")
        first = ellipcli(*call)
        ours, *loops = in_turn(5, timer(*call), *loop_timers(normal(looped, n, p)))
        work = f"paper's test, {batches:,} batches of {n:,} by {p}, Parquet to CSV"
        row = at_least(work, ours, "loop", min(loops) * batches, target)
        yield with_memory(row, first, 1000)


def default_test(folder: Path) -> Iterator[Row]:
    """The whole command with its tables cached. The loop computes only Soloveychik's
    two statistics of the default's nine, and no p-value.
    """
    for batches, n, p, looped in ((20_000, 50, 5, 1000), (2000, 1000, 10, 30)):
        data = simulate("normal", folder / "many.parquet", p=p, n=n, batches=batches)
        call = ("test", data, "-o", folder / "report.csv")
        timers = (timer(*call), partial(time_last_release, folder, *call))
        in_turn(1, *timers)  # fills the cache
        # Single runs differ by more than the target's margin, and short ones the most.
        ours, release = in_turn(21 if n < 100 else 5, *timers)
        loops = in_turn(3, *loop_timers(normal(looped, n, p)))
        work = f"default test, {batches:,} batches of {n:,} by {p}"
        yield at_most(work, ours, LAST, release, WITH_MORE_COMPONENTS)
        yield at_least("the same", ours, "loop", min(loops) * batches, 1)


def start_up(folder: Path) -> Iterator[Row]:
    data = simulate("t", folder / "small.csv", n=50)
    ellipcli("test", data)
    imports, small_file, help_page, table = in_turn(
        11,
        time_imports,
        timer("test", data),
        timer("--help"),
        partial(time_with_empty_cache, folder, "null-table", "--p", 5, "--n", 50),
    )
    yield at_most("small CSV, table cached", small_file, "imports", imports, 1.25)
    yield at_most("`--help`", help_page, "imports", imports, 0.5)
    yield at_most("`null-table --p 5 --n 50`", table, "imports", imports, 3)


def huge_batch(folder: Path) -> Iterator[Row]:
    ellipcli("null-table", "--p", 10, "--n", 100_000)
    for suffix in ("parquet", "csv"):
        costs = []
        for n in (100_000, 1_000_000):
            data = simulate("t", folder / f"huge.{suffix}", p=10, n=n)
            costs.append(min(ellipcli("test", data) for _ in range(2)))
        small, large = costs
        work = f"one batch of 1,000,000 by 10, .{suffix}"
        row = at_most(work, large.seconds, "100,000 rows", small.seconds, 12)
        yield with_memory(row, large, 1000)


def watching(folder: Path) -> Iterator[Row]:
    """Tonight's rows are others of the accepted law.

    They are skewed, so the plain test rejects many of them.
    """
    baseline = folder / "accepted.json"
    for keys, n, p in ((1500, 50, 3), (100, 1000, 8)):
        shape = {"p": p, "n": n, "batches": keys}
        old = simulate("skew-t", folder / "accepted.parquet", seed=0, **shape)
        new = simulate("skew-t", folder / "watched.parquet", seed=1, **shape)
        ellipcli("test", old, "--save-baseline", baseline)
        watch = timer("test", new, "--baseline", baseline)
        plain, ours = in_turn(7, timer("test", new), watch)
        work = f"`--baseline`, {keys:,} keys of {n:,} by {p}"
        yield at_most(work, ours, "plain test", plain, 2)
        work = "the same with a JSON report"
        yield watching_beside_last_release(
            folder, work, old, new, "--watch", "all", "--format", "json"
        )


def history(folder: Path) -> Iterator[Row]:
    def call_on_log_of(days: int) -> tuple[object, ...]:
        times = pd.date_range("2010-01-01", periods=1000 * days, freq="86400ms")
        rows = normal(len(times), 8) @ normal(8, 8)
        path = folder / f"{days}-days.parquet"
        pd.DataFrame(rows, columns=list("abcdefgh")).assign(time=times).to_parquet(path)
        return "test", path, "--every", "day"

    year, decade, flags = call_on_log_of(365), call_on_log_of(3650), ("--history", 14)
    ellipcli(*year)
    plain, ours, nightly = in_turn(
        7, timer(*year), timer(*year, *flags), timer(*year, *flags, "--last", 1)
    )
    work = "`--history 14`, 365 days of 1,000 by 8"
    yield at_most(work, ours, "plain test", plain, 2)
    yield at_most("the same with `--last 1`", nightly, "plain test", plain, 1)
    ours, longer = in_turn(3, timer(*year, *flags), timer(*decade, *flags))
    yield at_most("the same, 3,650 days", longer, "365 days", ours, 12)


def nightly(folder: Path) -> Iterator[Row]:
    """One night of a long log: beside the last release, and at ten times the size."""

    def call_on(days: int = 1000, keys: int = 1, p: int = 4) -> tuple[object, ...]:
        rows = 300 * days * keys
        times = pd.date_range("1990-01-01", periods=rows, freq=f"{288_000 // keys}ms")
        log = pd.DataFrame(normal(rows, p) @ normal(p, p)).add_prefix("x")
        path = folder / f"{days}-{keys}-{p}.parquet"
        log.assign(time=times, key=log.index % keys).to_parquet(path)
        flags = ("--every", "day", "--history", 14, "--last", 1, "--by", "key")
        return "test", path, *flags

    work, call = "`--history 14 --last 1`, 1,000 days of 300 by 4", call_on()
    ours, theirs = in_turn(
        5, timer(*call), lambda: released(folder, LAST, *call).seconds
    )
    yield at_most(work, ours, LAST, theirs, 2)
    small = ellipcli(*call)
    for what, size in (("days", 10_000), ("keys", 10), ("p", 40)):
        large = ellipcli(*call_on(**{what: size}))
        work = f"the same with {size:,} {'columns' if what == 'p' else what}"
        row = at_most(work, large.seconds, "the first", small.seconds, 10)
        yield with_memory(row, large, round(10 * small.megabytes))


def nightly_layouts(folder: Path) -> Iterator[Row]:
    """The same log as other programs write it, beside one file of plain times."""

    def log_of(days: int, rows_per_day: int) -> pd.DataFrame:
        step = pd.Timedelta(days=1) / rows_per_day
        times = pd.date_range("2020-01-01", periods=days * rows_per_day, freq=step)
        log = pd.DataFrame(normal(len(times), 4).round(3), columns=list("abcd"))
        return log.assign(time=times, site=np.resize(["north", "south"], len(times)))

    def beside_plain(work: str, path: Path, *flags: object, times: float) -> Row:
        flags = ("--every", "day", "--history", 14, *flags)
        theirs, ours = in_turn(
            5, timer("test", plain, *flags), timer("test", path, *flags)
        )
        return at_most(work, ours, "one plain file", theirs, times)

    plain, zoned, daily = folder / "plain.csv", folder / "zoned.csv", folder / "daily"
    daily.mkdir()
    log = log_of(1000, 144)
    log.to_csv(plain, index=False)
    for day, rows in log.groupby(log.time.dt.date):
        rows.to_csv(daily / f"{day}.csv", index=False)
    work = "`--history 14`, a folder of 1,000 daily CSV files of 144 rows"
    yield beside_plain(work, daily, times=5)
    yield beside_plain("the same with `--last 1`", daily, "--last", 1, times=5)

    log = log_of(500, 1000)
    log.to_csv(plain, index=False, date_format="%Y-%m-%dT%H:%M:%S")
    log.to_csv(zoned, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    work = "`--history 14 --last 1`, 500,000 rows whose times end in `Z`"
    yield beside_plain(work, zoned, "--last", 1, times=1.3)


def normality(folder: Path) -> Iterator[Row]:
    from pingouin import multivariate_normality

    batches, looped = 10_000, normal(500, 200, 5)
    data = simulate("normal", folder / "normal.parquet", p=5, n=200, batches=batches)
    ellipcli("null-table", "--family", "normal", "--p", 5, "--n", 200)
    ours, theirs = in_turn(
        3,
        timer("test", data, "--family", "normal", "-o", folder / "report.csv"),
        partial(seconds, lambda: list(map(multivariate_normality, looped))),
    )
    work = f"`--family normal`, {batches:,} batches of 200 by 5"
    yield at_least(work, ours, "pingouin", theirs * batches / len(looped), 3)


def rejections(folder: Path) -> Iterator[Row]:
    """Batches that all need a reason, beside as many that pass."""
    passing, rejected = folder / "passing.parquet", folder / "rejected.parquet"
    clean = Planted("", "", lambda *_: None)
    faults: dict[str, Planted] = {}
    for planted in PLANTED.values():
        faults.setdefault(planted.cause, planted)
    planted_frame(clean, 100, 20_000).to_parquet(passing)
    for cause, planted in faults.items():
        planted_frame(planted, 100, 20_000).to_parquet(rejected)
        for family in FAMILIES:
            flags = ("--family", family, "-o", folder / "report.csv")
            # With a correction for many, most of the slighter faults would pass.
            flags += ("--adjust", "none", "--alpha", 0.01)
            ours, theirs = in_turn(
                3, timer("test", rejected, *flags), timer("test", passing, *flags)
            )
            work = f"20,000 batches with the cause `{cause}`, `--family {family}`"
            yield at_most(work, ours, "20,000 that pass", theirs, 2)


def ragged(folder: Path) -> Iterator[Row]:
    data, cache = folder / "ragged.parquet", folder / "ragged-cache"
    sizes = np.linspace(30, 2000, 1000).astype(int)
    frame = pd.DataFrame(normal(int(sizes.sum()), 5), columns=list("abcde"))
    frame.assign(batch=np.arange(1000).repeat(sizes)).to_parquet(data)
    ours = ellipcli("test", data, "--cache-dir", cache).seconds
    tables = len(list(cache.glob("*.table")))
    work = "1,000 batches with n from 30 to 2,000, p=5, empty cache"
    is_met = tables <= 40 and ours < 60
    yield Row(work, show(ours), "", f"{tables} tables", "40 tables; 60 s", is_met)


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
        yield Row(work, show(ours), "", "", show(target), ours < target)
