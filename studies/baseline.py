"""How well baselines, effect intervals and tail fits hold. Run by `make baseline-study`.

Arguments, if any, pick sections by name.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ellipcli.analysis.baseline import accept
from ellipcli.analysis.loading import InMemory
from ellipcli.analysis.plan import make_plan
from ellipcli.analysis.run import analyze
from ellipcli.errors import InputError
from ellipcli.execution.runtime import Runtime
from ellipcli.execution.starting import open_runtime
from ellipcli.options import Options
from ellipcli.results.batch_table import BatchTable
from ellipcli.simulation.laws import LAWS, parse_law
from ellipcli.simulation.processes import parse_process
from ellipcli.simulation.samples import Sample
from studies.common import check_sample, percent, print_table
from studies.public_data import continuous_sets

ALTERNATIVES = [name for name, law in LAWS.items() if law.family == "alternative"]


def against(runtime: Runtime, accepted: np.ndarray, new: np.ndarray, adjust: str = "none", **more) -> BatchTable:
    """Both are shaped (batches, n, p). Batch i of each has the key i, unless `shared` asks for one baseline."""
    shared = more.pop("shared", False)
    plan = make_plan(Options(save_baseline=Path("unwritten.json"), adjust=adjust, draws=999, **more))

    def run(stack: np.ndarray, prefix: str) -> object:
        frame = pd.DataFrame(stack.reshape(-1, stack.shape[2])).add_prefix("x")
        frame["batch"] = np.repeat([f"{prefix}{key}" for key in range(len(stack))], stack.shape[1])
        return analyze([InMemory.read(frame, plan.options)], plan, runtime)

    plan = replace(plan, baseline=accept(run(accepted, "old" * shared), plan)[0])
    return run(new, "").batches


def draw(law: str, p: int, n: int, batches: int, replicate: int, process: str | None = None) -> np.ndarray:
    sample = Sample(parse_law(law), p, n, batches, replicate, process=parse_process(process))
    return np.concatenate([sample.draw(chunk) for chunk in sample.chunks()])


def with_fault(rows: np.ndarray, fault: str, column: int, rng: np.random.Generator) -> np.ndarray:
    """Spikes of 5 or 10 standard deviations hit 10% of the values. Wrong units make 30% ten times as large."""
    rows, chance = rows.copy(), rng.random(len(rows))
    values = rows[:, column]
    if fault.endswith("spikes"):
        values[chance < 0.1] += (10 if fault == "high spikes" else 5) * values.std()
    elif fault == "units":
        values[chance < 0.3] *= 10
    return rows


def public_data(runtime: Runtime) -> None:
    sets, faults, turns = [rows for _, rows in continuous_sets(400)], ("none", "spikes", "high spikes", "units"), 3

    def row(new_rows: int, old_rows: int) -> list[object]:
        rng, verdicts, named, effects = np.random.default_rng(0), [], [], []
        for rows in (rows for rows in sets if len(rows) >= new_rows + old_rows):
            shuffled = [rng.permutation(rows) for _ in range(turns)] * len(faults)
            columns = rng.integers(rows.shape[1], size=len(shuffled))
            cases = zip(shuffled, np.repeat(faults, turns), columns, strict=True)
            new = [with_fault(own[:new_rows], fault, column, rng) for own, fault, column in cases]
            try:
                table = against(runtime, np.array(shuffled)[:, -old_rows:], np.array(new))
            except InputError:  # no sample could be tested
                continue
            verdicts.append(table.verdict.reshape(len(faults), turns))
            effects.append(table.scores.effect_size[0])
            caught = np.flatnonzero(table.verdict == "reject")
            named += [f"x{columns[i]}" in table.baseline[i].columns for i in caught[caught >= turns]]
        rates = np.sum(np.array(verdicts) == "reject", (0, 2)) / np.sum(np.array(verdicts) != "untested", (0, 2))
        quartiles = ", ".join(f"{value:.1f}" for value in np.nanquantile(effects, [0.25, 0.5, 0.75]))
        return [f"{new_rows:,} against {old_rows:,}", len(verdicts), *map(percent, [*rates, np.mean(named)]), quartiles]

    headings = [
        "Rows",
        "Data sets",
        "No fault",
        "Spikes",
        "High spikes",
        "Wrong units",
        "Column named",
        "Quartiles of the effect",
    ]
    sizes = ((200, 200), (200, 1000), (1000, 1000))
    print_table("Percent rejected, on disjoint samples of public data", headings, (row(*size) for size in sizes))


def level(runtime: Runtime) -> None:
    def dependent(process: str) -> float:
        old, new = (draw("skew-t", 3, 1000, 400, turn, process) for turn in (1, 2))
        return (against(runtime, old, new, dependence="serial").verdict == "reject").mean()

    def holm(law: str, shared: bool) -> float:
        runs = (
            (draw(law, 3, 200, 50 if shared else 1000, 2 * t), draw(law, 3, 200, 1000, 2 * t + 1)) for t in range(20)
        )
        return np.mean([(against(runtime, *run, "holm", shared=shared).verdict == "reject").any() for run in runs])

    def drifting(days: int) -> float:
        rng = np.random.default_rng(0)
        stacks = rng.standard_normal((40, days + 20, 1000, 3))
        stacks[..., 1] += rng.normal(0.5, 0.12, (40, days + 20, 1)) * stacks[..., 0] ** 2
        return np.mean([against(runtime, own[:days], own[days:], shared=True).verdict == "reject" for own in stacks])

    cases = [
        *((f"400 batches of skew-t rows, {name}", dependent, name) for name in ("ar:0.3", "ar:0.8", "cycle:24")),
        *((f"800 days whose bend varies, against {days} days", drifting, days) for days in (5, 30)),
        *(
            (f"20 runs of 1,000 {law} batches under Holm, {kind}", holm, law, kind == "one baseline")
            for law in ("banana", "independent-gamma")
            for kind in ("a baseline per key", "one baseline")
        ),
    ]
    rows = ([name, percent(rate(*arguments))] for name, rate, *arguments in cases)
    print_table("False alarms against a baseline", ["Data", "Percent of batches, or of runs"], rows)


def coverage(runtime: Runtime) -> None:
    def effect_row(law: str) -> list[str]:
        truth = np.sqrt((check_sample(law, 5, 100_000, 2, method="omnibus", draws=999).effect_size ** 2).mean())
        table = check_sample(law, 5, 500, 400, method="omnibus", intervals=True)
        covered = (table.effect_interval_low <= truth) & (truth <= table.effect_interval_high)
        return [law, f"{truth:.2f}", percent(covered.mean())]

    def tails_row(degrees: int) -> list[object]:
        tables = (check_sample(f"t:{degrees}", p, 500, 400, tails=True, method="omnibus") for p in (2, 5, 10))
        ends = ((table.tails_interval_low, table.tails_interval_high) for table in tables)
        return [degrees, *(percent(((low <= degrees) & ~(high < degrees)).mean()) for low, high in ends)]

    print_table("Effect intervals, p=5, n=500", ["Law", "Effect", "Percent covered"], map(effect_row, ALTERNATIVES))
    headings = ["Degrees of freedom", "p=2", "p=5", "p=10"]
    print_table("Percent of tail intervals that cover, n=500", headings, map(tails_row, (1, 3, 8, 20)))


if __name__ == "__main__":
    with open_runtime() as shared_runtime:
        for section in (public_data, level, coverage):
            if section.__name__ in (sys.argv[1:] or [section.__name__]):
                section(shared_runtime)
