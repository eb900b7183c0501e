"""How well baselines, effect intervals and tail fits hold.

Run by `make baseline-study`.

Arguments, if any, pick sections by name. The section `incidents` needs their folder in
the variable INCIDENTS.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import ellipcli
from ellipcli.simulation.laws import LAWS, parse_law
from ellipcli.simulation.processes import parse_process
from ellipcli.simulation.samples import Sample
from studies.common import check_sample, percent, print_table
from studies.incidents import print_incidents
from studies.rules import RULES, two_sample
from studies.series import FAULTS, UNTOUCHED, Series, public_series, trials

ALTERNATIVES = [name for name, law in LAWS.items() if law.family == "alternative"]


def against(
    accepted: np.ndarray,
    new: np.ndarray,
    adjust: str = "none",
    *,
    shared: bool = False,
    **options: object,
) -> pd.DataFrame:
    """Both are shaped (batches, n, p).

    Batch i of each has the key i, unless `shared` asks for one baseline.
    """

    def frame(stack: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(stack.reshape(-1, stack.shape[2])).assign(
            batch=np.arange(len(stack)).repeat(stack.shape[1])
        )

    def cut(stack: np.ndarray) -> dict[str, object]:
        if shared:
            return {
                "exclude": "batch",
                "batch_size": stack.shape[1],
                "dependence": "none",
            }
        return {}

    baseline = ellipcli.accept(frame(accepted), draws=999, **cut(accepted), **options)
    return ellipcli.check_groups(
        frame(new), baseline=baseline, adjust=adjust, draws=999, **cut(new), **options
    )


def draw(
    law: str, p: int, n: int, batches: int, replicate: int, process: str | None = None
) -> np.ndarray:
    sample = Sample(
        parse_law(law), p, n, batches, replicate, process=parse_process(process)
    )
    return np.concatenate([sample.draw(chunk) for chunk in sample.chunks()])


def red_shares(series: Series) -> pd.DataFrame:
    """For each fault and for none: the share of periods that each check does not pass,
    in each way.
    """
    cut = {
        "batch_size" if isinstance(series.every, int) else "every": series.every,
        "jobs": 1,
    }
    rules, records = RULES | {"two-sample": two_sample}, []
    for good, by_fault in trials(series):
        accepted, as_they_were = pd.concat(good), good + by_fault[UNTOUCHED]
        baseline = ellipcli.accept(accepted, draws=199, **cut)
        for fault, periods in by_fault.items():
            report = ellipcli.check_groups(
                pd.concat(periods),
                baseline=baseline,
                watch="all",
                adjust="none",
                draws=199,
                **cut,
            )
            red = {
                check: np.mean([rule(accepted, period) for period in periods])
                for check, rule in rules.items()
            }
            records.append(
                {
                    "way": "--baseline",
                    "fault": fault,
                    "ellipcli": (report.verdict != "pass").mean(),
                }
                | red
            )
        # A fault comes on one night, after a history without it. Each fault is a key.
        for night, tonight in enumerate(zip(*by_fault.values(), strict=True)):
            history = pd.concat(as_they_were[night : night + len(good)])
            log = pd.concat(
                pd.concat([history, period]).assign(fault=fault)
                for fault, period in zip(by_fault, tonight, strict=True)
            )
            report = ellipcli.check_groups(
                log, "fault", history=len(good), last=1, adjust="none", **cut
            )
            for fault, period in zip(by_fault, tonight, strict=True):
                red = {
                    check: float(rule(history, period)) for check, rule in rules.items()
                }
                records.append(
                    {
                        "way": "--history",
                        "fault": fault,
                        "ellipcli": (report.verdict[[fault]] != "pass").max(),
                    }
                    | red
                )
    return (
        pd.DataFrame(records)
        .set_index(["way", "fault"])
        .astype(float)
        .groupby(["way", "fault"], sort=False)
        .mean()
    )


def real_series() -> None:
    def figures(shares: pd.Series) -> str:
        return f"{percent(shares[UNTOUCHED], 0)} / {percent(shares[FAULTS].mean(), 0)}"

    all_series = list(public_series())
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        shares = dict(
            zip(
                (series.name for series in all_series),
                pool.map(red_shares, all_series),
                strict=True,
            )
        )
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
    print_table(
        f"The same by fault: with {' / with '.join(ways)}",
        ["Fault", *mean],
        (
            [
                fault,
                *(
                    " / ".join(percent(mean[check][way, fault], 0) for way in ways)
                    for check in mean
                ),
            ]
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
        rng = np.random.default_rng(0)
        red = []
        options = {"batch_size": n, "dependence": "none", "draws": 999}
        for turn in range(20):
            baseline = ellipcli.accept(
                with_labels(draw(law, 3, n, count, 2 * turn), rng), **options
            )
            new = with_labels(draw(law, 3, n, 20, 2 * turn + 1), rng)
            red.append(
                ellipcli.check_groups(
                    new, baseline=baseline, watch="all", adjust="none", **options
                ).verdict
                != "pass"
            )
        return percent(np.mean(red))

    def rate_by_history(law: str, n: int) -> str:
        log = with_labels(draw(law, 3, n, 407, 0), np.random.default_rng(0))
        return percent(
            (
                ellipcli.check_groups(log, batch_size=n, history=14).verdict != "pass"
            ).mean()
        )

    cases = [
        (law, n)
        for law in ("normal", "cauchy", "skew-t", "independent-gamma", "two-clusters")
        for n in (50, 500)
    ]
    rows = (
        [
            law,
            n,
            *(rate(law, n, count) for count in (1, 4, 30)),
            rate_by_history(law, n),
        ]
        for law, n in cases
    )
    print_table(
        "Percent red, of 400 independent batches with two flags and a label",
        ["Law", "Rows", "1 accepted", "4", "30", "--history 14"],
        rows,
    )


def level() -> None:
    def dependent(process: str) -> float:
        old, new = (draw("skew-t", 3, 1000, 400, turn, process) for turn in (1, 2))
        return (against(old, new, dependence="serial").verdict == "reject").mean()

    def holm(law: str, shared: bool) -> float:
        runs = (
            (
                draw(law, 3, 200, 50 if shared else 1000, 2 * t),
                draw(law, 3, 200, 1000, 2 * t + 1),
            )
            for t in range(20)
        )
        return np.mean(
            [
                (against(*run, "holm", shared=shared).verdict == "reject").any()
                for run in runs
            ]
        )

    def drifting(days: int) -> float:
        rng = np.random.default_rng(0)
        stacks = rng.standard_normal((40, days + 20, 1000, 3))
        stacks[..., 1] += (
            rng.normal(0.5, 0.12, (40, days + 20, 1)) * stacks[..., 0] ** 2
        )
        return np.mean(
            [
                against(own[:days], own[days:], shared=True).verdict == "reject"
                for own in stacks
            ]
        )

    cases = [
        *(
            (f"400 batches of skew-t rows, {name}", dependent, name)
            for name in ("ar:0.3", "ar:0.8", "cycle:24")
        ),
        *(
            (f"800 days whose bend varies, against {days} days", drifting, days)
            for days in (5, 30)
        ),
        *(
            (
                f"20 runs of 1,000 {law} batches under Holm, {kind}",
                holm,
                law,
                kind == "one baseline",
            )
            for law in ("banana", "independent-gamma")
            for kind in ("a baseline per key", "one baseline")
        ),
    ]
    rows = ([name, percent(rate(*arguments))] for name, rate, *arguments in cases)
    print_table(
        "False alarms when only the shape is watched",
        ["Data", "Percent of batches, or of runs"],
        rows,
    )


def coverage() -> None:
    def effect_row(law: str) -> list[str]:
        truth = np.sqrt(
            (
                check_sample(
                    law, 5, 100_000, 2, method="omnibus", draws=999
                ).effect_size
                ** 2
            ).mean()
        )
        table = check_sample(law, 5, 500, 400, method="omnibus", intervals=True)
        covered = (table.effect_interval_low <= truth) & (
            truth <= table.effect_interval_high
        )
        return [law, f"{truth:.2f}", percent(covered.mean())]

    def tails_row(degrees: int) -> list[object]:
        tables = (
            check_sample(f"t:{degrees}", p, 500, 400, tails=True, method="omnibus")
            for p in (2, 5, 10)
        )
        ends = (
            (table.tails_interval_low, table.tails_interval_high) for table in tables
        )
        return [
            degrees,
            *(
                percent(((low <= degrees) & ~(high < degrees)).mean())
                for low, high in ends
            ),
        ]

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
    for section in (real_series, incidents, one_law, level, coverage):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
