"""How well baselines, effect intervals and tail fits hold.

Run by `make baseline-study`.

Arguments, if any, pick sections by name. The section `incidents` needs their folder in
the variable INCIDENTS.
"""

import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import ellipcli
from ellipcli.simulation.laws import parse_law
from ellipcli.simulation.processes import parse_process
from ellipcli.simulation.samples import Sample
from studies.common import (
    ALTERNATIVES,
    accept_or_follow_advice,
    check_sample,
    chosen_sections,
    percent,
    print_table,
    rejected,
    stack_of,
)
from studies.incidents import print_incidents
from studies.lasting import lasting_faults
from studies.rules import RULES, two_sample
from studies.series import FAULTS, UNTOUCHED, Series, public_series, trials

PLAIN_RULES = RULES | {"two-sample": two_sample}


def against(
    accepted: np.ndarray,
    new: np.ndarray,
    adjust: str = "none",
    *,
    shared: bool = False,
    **options: object,
) -> pd.DataFrame:
    """The report on new batches against accepted ones, both shaped (batches, n, p).

    Batch i of each has the key i, unless `shared` asks for one baseline.
    """

    def frame(stack: np.ndarray) -> pd.DataFrame:
        batches, n, p = stack.shape
        keys = np.arange(batches).repeat(n)
        return pd.DataFrame(stack.reshape(-1, p)).assign(batch=keys)

    if shared:
        n = accepted.shape[1]
        options |= {"exclude": "batch", "batch_size": n, "dependence": "none"}
    baseline = ellipcli.accept(frame(accepted), draws=999, **options)
    return ellipcli.check_groups(
        frame(new),
        baseline=baseline,
        watch="shape",
        adjust=adjust,
        draws=999,
        **options,
    )


def draw(
    law: str, p: int, n: int, batches: int, seed: int, process: str | None = None
) -> np.ndarray:
    return stack_of(
        Sample(parse_law(law), p, n, batches, seed, process=parse_process(process))
    )


def red(report: pd.DataFrame) -> float:
    """The share of its batches that a report does not pass."""
    return float((report.verdict != "pass").mean())


def against_baseline(
    good: list[pd.DataFrame], by_fault: dict[str, list[pd.DataFrame]], **cut: object
) -> Iterator[dict[str, object]]:
    """For each fault, the share of its periods for which each check is red."""
    accepted = pd.concat(good)
    baseline = accept_or_follow_advice(accepted, draws=199, **cut)
    options = {"baseline": baseline, "adjust": "none", "draws": 199}
    for fault, periods in by_fault.items():
        report = ellipcli.check_groups(pd.concat(periods), **options, **cut)
        record = {"way": "--baseline", "fault": fault, "ellipcli": red(report)}
        for name, rule in PLAIN_RULES.items():
            record[name] = np.mean([rule(accepted, period) for period in periods])
        yield record


def with_history(
    good: list[pd.DataFrame], by_fault: dict[str, list[pd.DataFrame]], **cut: object
) -> Iterator[dict[str, object]]:
    """For each night and fault, whether each check is red.

    A fault comes on one night, after a history without it. Each fault is a key.
    """
    untouched = good + by_fault[UNTOUCHED]
    for night in range(len(by_fault[UNTOUCHED])):
        history = pd.concat(untouched[night : night + len(good)])
        tonight = {fault: periods[night] for fault, periods in by_fault.items()}
        log = pd.concat(
            pd.concat([history, period]).assign(fault=fault)
            for fault, period in tonight.items()
        )
        report = ellipcli.check_groups(
            log, "fault", history=len(good), last=1, adjust="none", **cut
        )
        for fault, period in tonight.items():
            is_red = (report.verdict[[fault]] != "pass").any()
            record = {"way": "--history", "fault": fault, "ellipcli": is_red}
            for name, rule in PLAIN_RULES.items():
                record[name] = rule(history, period)
            yield record


def red_shares(series: Series) -> pd.DataFrame:
    """The share of periods for which each check is red, by way and by fault."""
    if isinstance(series.every, int):
        cut = {"batch_size": series.every}
    else:
        cut = {"every": series.every}
    records = []
    for good, by_fault in trials(series):
        records += against_baseline(good, by_fault, jobs=1, **cut)
        records += with_history(good, by_fault, jobs=1, **cut)
    shares = pd.DataFrame(records).set_index(["way", "fault"]).astype(float)
    return shares.groupby(["way", "fault"], sort=False).mean()


def real_series() -> None:
    def figures(shares: pd.Series) -> str:
        return f"{percent(shares[UNTOUCHED], 0)} / {percent(shares[FAULTS].mean(), 0)}"

    all_series = {series.name: series for series in public_series()}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        tables = pool.map(red_shares, all_series.values())
        shares = dict(zip(all_series, tables, strict=True))
    shares["mean"] = mean = sum(shares.values()) / len(shares)
    ways = mean.index.unique("way")
    for way in ways:
        rows = (
            [name, *(figures(table.loc[way, check]) for check in mean)]
            for name, table in shares.items()
        )
        print_table(
            f"With {way}: percent of untouched periods that are red / of faulty ones",
            ["Series", *mean],
            rows,
        )

    def both_ways(fault: str, check: str) -> str:
        return " / ".join(percent(mean[check][way, fault], 0) for way in ways)

    print_table(
        f"The same by fault: with {' / with '.join(ways)}",
        ["Fault", *mean],
        (
            [fault, *(both_ways(fault, check) for check in mean)]
            for fault in (UNTOUCHED, *FAULTS)
        ),
    )


def incidents() -> None:
    if folder := os.environ.get("INCIDENTS"):
        print_incidents(Path(folder))


def one_law() -> None:
    def with_labels(stack: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
        frame = pd.DataFrame(stack.reshape(-1, stack.shape[2]))
        labels = rng.choice(list("abcde"), len(frame), p=[0.6, 0.25, 0.1, 0.04, 0.01])
        flags = {
            name: (rng.random(len(frame)) < share).astype(int)
            for name, share in (("usual", 0.8), ("rare", 0.01))
        }
        return frame.assign(label=labels, **flags)

    def rate(law: str, n: int, count: int) -> str:
        rng, shares = np.random.default_rng(0), []
        options = {"batch_size": n, "dependence": "none", "draws": 999}
        for turn in range(20):
            accepted = with_labels(draw(law, 3, n, count, 2 * turn), rng)
            new = with_labels(draw(law, 3, n, 20, 2 * turn + 1), rng)
            baseline = ellipcli.accept(accepted, **options)
            report = ellipcli.check_groups(
                new, baseline=baseline, adjust="none", **options
            )
            shares.append(red(report))
        return percent(np.mean(shares))

    def rate_by_history(law: str, n: int) -> str:
        log = with_labels(draw(law, 3, n, 407, 0), np.random.default_rng(0))
        return percent(red(ellipcli.check_groups(log, batch_size=n, history=14)))

    def row(law: str, n: int) -> list[object]:
        by_baseline = [rate(law, n, count) for count in (1, 4, 30)]
        return [law, n, *by_baseline, rate_by_history(law, n)]

    laws = ("normal", "cauchy", "skew-t", "independent-gamma", "two-clusters")
    print_table(
        "Percent red, of 400 independent batches with two flags and a label",
        ["Law", "Rows", "1 accepted", "4", "30", "--history 14"],
        (row(law, n) for law in laws for n in (50, 500)),
    )


def level() -> None:
    def dependent(process: str) -> float:
        old, new = (draw("skew-t", 3, 1000, 400, seed, process) for seed in (1, 2))
        return rejected(against(old, new, dependence="serial"))

    def drifting(days: int) -> float:
        rng = np.random.default_rng(0)
        stacks = rng.standard_normal((40, days + 20, 1000, 3))
        bends = rng.normal(0.5, 0.12, (40, days + 20, 1))
        stacks[..., 1] += bends * stacks[..., 0] ** 2
        reports = (against(own[:days], own[days:], shared=True) for own in stacks)
        return np.mean([rejected(report) for report in reports])

    def holm(law: str, shared: bool) -> float:
        has_alarm = []
        for turn in range(20):
            old = draw(law, 3, 200, 50 if shared else 1000, 2 * turn)
            new = draw(law, 3, 200, 1000, 2 * turn + 1)
            has_alarm.append(rejected(against(old, new, "holm", shared=shared)) > 0)
        return np.mean(has_alarm)

    def rates() -> Iterator[tuple[str, float]]:
        for process in ("ar:0.3", "ar:0.8", "cycle:24"):
            yield f"400 batches of skew-t rows, {process}", dependent(process)
        for days in (5, 30):
            yield f"800 days whose bend varies, against {days} days", drifting(days)
        for law in ("banana", "independent-gamma"):
            runs = f"20 runs of 1,000 {law} batches under Holm"
            yield f"{runs}, a baseline per key", holm(law, shared=False)
            yield f"{runs}, one baseline", holm(law, shared=True)

    print_table(
        "False alarms when only the shape is watched",
        ["Data", "Percent of batches, or of runs"],
        ([name, percent(rate)] for name, rate in rates()),
    )


def coverage() -> None:
    def effect_row(law: str) -> list[str]:
        large = check_sample(law, 5, 100_000, 2, method="omnibus", draws=999)
        truth = np.sqrt((large.effect_size**2).mean())
        table = check_sample(law, 5, 500, 400, method="omnibus", intervals=True)
        low, high = table.effect_interval_low, table.effect_interval_high
        covered = (low <= truth) & (truth <= high)
        return [law, f"{truth:.2f}", percent(covered.mean())]

    def tails_cell(degrees: int, p: int) -> str:
        table = check_sample(f"t:{degrees}", p, 500, 400, tails=True, method="omnibus")
        low, high = table.tails_interval_low, table.tails_interval_high
        # An upper end that is missing stands for infinity.
        return percent(((low <= degrees) & ~(high < degrees)).mean())

    def tails_row(degrees: int) -> list[object]:
        return [degrees, *(tails_cell(degrees, p) for p in (2, 5, 10))]

    print_table(
        "Effect intervals, p=5, n=500",
        ["Law", "Effect", "Percent covered"],
        map(effect_row, ALTERNATIVES),
    )
    headings = ["Degrees of freedom", "p=2", "p=5", "p=10"]
    print_table(
        "Percent of tail intervals that cover, n=500",
        headings,
        map(tails_row, (1, 3, 8, 20)),
    )


if __name__ == "__main__":
    sections = (real_series, lasting_faults, incidents, one_law, level, coverage)
    for section in chosen_sections(*sections):
        section()
