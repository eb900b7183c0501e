"""False alarms and power with and without the default's repairs.

Run by `make repairs-study`.

Arguments, if any, pick sections by name.
"""

import numpy as np
import pandas as pd

import ellipcli
from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.workers.starting import open_runtime
from ellipcli.common.runtime import Runtime
from ellipcli.options import Options
from ellipcli.simulation.laws import parse_law
from ellipcli.simulation.processes import parse_process
from ellipcli.simulation.samples import Sample
from ellipcli.simulation.whole_runs import analyze_sample
from studies.common import STATIONARY_PROCESSES, chosen_sections, percent, print_table

BATCHES = 1_000


def run(
    runtime: Runtime,
    law: str,
    p: int,
    n: int,
    process: str | None = None,
    step: float = 0,
    *,
    batches: int = BATCHES,
    seed: int = 0,
    adjust: str = "none",
    **options: object,
) -> BatchTable:
    """The results of testing simulated batches."""
    sample = Sample(
        parse_law(law), p, n, batches, seed, process=parse_process(process), step=step
    )
    return analyze_sample(sample, Options(adjust=adjust, **options), runtime)


def share(table: BatchTable | pd.DataFrame, verdict: str = "reject") -> str:
    return percent((table.verdict == verdict).mean(), 0)


def headings(shapes: tuple[tuple[int, int], ...]) -> list[str]:
    return [f"p={p}, n={n:,}" for p, n in shapes]


def dependence(runtime: Runtime) -> None:
    shapes = ((2, 200), (5, 250), (3, 1000), (10, 1000))

    def cell(law: str, process: str | None, p: int, n: int) -> str:
        plain = run(runtime, law, p, n, process, method="omnibus", batches=200)
        auto = run(runtime, law, p, n, process)
        text = f"{share(plain)} → {share(auto)}"
        if process is None:
            text += f" ({percent((auto.stride > 1).mean())} thinned)"
        if share(auto, "untested") != "0":
            text += f" ({share(auto, 'untested')} untested)"
        return text

    def row(law: str, process: str | None) -> list[str]:
        cells = [cell(law, process, p, n) for p, n in shapes]
        return [law, process or "independent", *cells]

    processes = (None, *STATIONARY_PROCESSES, "walk")
    cases = [
        *(("normal", process) for process in processes),
        ("t", "ar:0.8"),
        ("banana", "ar:0.8"),
    ]
    print_table(
        "Percent rejected: omnibus → auto",
        ["Law", "Process", *headings(shapes)],
        (row(*case) for case in cases),
    )


def rounding(runtime: Runtime) -> None:
    shapes = ((2, 200), (2, 1000), (3, 1000), (4, 50), (5, 250))

    def cell(law: str, step: float, p: int, n: int) -> str:
        plain = run(runtime, law, p, n, step=step, method="omnibus", batches=200)
        auto = run(runtime, law, p, n, step=step)
        return f"{share(plain)} → {share(auto)}"

    def row(law: str, step: float) -> list[object]:
        return [law, step, *(cell(law, step, p, n) for p, n in shapes)]

    cases = [
        *(("normal", step) for step in (0.25, 0.5, 1, 1.5)),
        ("t", 1),
        ("banana", 1),
    ]
    print_table(
        "Percent rejected: omnibus → auto",
        ["Law", "Step", *headings(shapes)],
        (row(*case) for case in cases),
    )


def wide(runtime: Runtime) -> None:
    shapes = ((30, 300), (100, 500), (200, 100))

    def row(law: str) -> list[str]:
        # Whole tables of many columns are slow. Forty groups alone need p-values near
        # 0.001, which 999 draws cannot give.
        tables = (
            run(runtime, law, p, n, batches=300, draws=999 if p <= 100 else None)
            for p, n in shapes
        )
        return [law, *map(share, tables)]

    laws = ("normal", "t:8", "cauchy", "skew-normal", "heavy-column", "stress")
    print_table("Percent rejected by auto", ["Law", *headings(shapes)], map(row, laws))


def skewed_column(runtime: Runtime) -> None:
    """Normal rows in which the column named `7` is gamma."""
    shapes = ((30, 300), (100, 500))

    def cell(gamma_shape: float, p: int, n: int) -> str:
        rng = np.random.default_rng(0)
        stack = rng.standard_normal((200, n, p))
        stack[..., 7] = rng.gamma(gamma_shape, size=(200, n))
        plain, auto = (
            ellipcli.check_groups(stack, method=method, adjust="none", draws=999)
            for method in ("omnibus", "auto")
        )
        named = auto.reason[auto.verdict == "reject"].str.contains("`7`").mean()
        return f"{share(plain)} → {share(auto)} ({percent(named, 0)} named)"

    rows = (
        [f"{2 / own**0.5:.1f}", *(cell(own, *shape) for shape in shapes)]
        for own in (2, 4)
    )
    print_table(
        "Percent rejected: omnibus → auto", ["Skewness", *headings(shapes)], rows
    )


def many_batches(runtime: Runtime) -> None:
    cases = {
        "clean, 250 by 5": (5, 250),
        "ar:0.5, 250 by 5": (5, 250, "ar:0.5"),
        "ar:0.8, 250 by 5": (5, 250, "ar:0.8"),
        "ar:0.8, 200 by 2": (2, 200, "ar:0.8"),
        "step 1, 200 by 2": (2, 200, None, 1),
        "30 by 25": (25, 30),
    }

    def row(name: str) -> list[object]:
        runs = (
            run(runtime, "normal", *cases[name], batches=2000, seed=seed, adjust="holm")
            for seed in range(20)
        )
        counts = np.array([(table.verdict == "reject").sum() for table in runs])
        return [name, np.count_nonzero(counts), counts.sum()]

    print_table(
        "Holm's correction: 20 runs of 2,000 good batches",
        ["Rows", "Runs with a rejection", "Rejections"],
        map(row, cases),
    )


def guesses(runtime: Runtime) -> None:
    rng = np.random.default_rng(0)

    def frame_of(stack: np.ndarray) -> pd.DataFrame:
        count, n, p = stack.shape
        frame = pd.DataFrame(stack.reshape(-1, p))
        return frame.assign(batch=np.arange(count).repeat(n))

    def series(process: str, p: int, n: int) -> pd.DataFrame:
        law = parse_law("normal")
        sample = Sample(law, p, n, BATCHES, mix=True, process=parse_process(process))
        return frame_of(np.concatenate(list(map(sample.draw, sample.chunks()))))

    def subjects(count: int, each: int) -> pd.DataFrame:
        who = rng.permutation(np.arange(count).repeat(each))
        levels = rng.normal(size=(BATCHES, count, 3))[:, who]
        frame = frame_of(levels + 0.4 * rng.normal(size=levels.shape))
        return frame.assign(subject=np.tile(who, BATCHES))

    def row(name: str, frame: pd.DataFrame) -> list[str]:
        plain = ellipcli.check_groups(frame, adjust="none", dependence="none")
        auto = ellipcli.check_groups(frame, adjust="none")
        return [name, share(plain), share(auto), share(auto, "untested")]

    undated = [
        ("ar:0.8", 2, 30),
        ("ar:0.8", 5, 250),
        ("one-direction:0.95", 5, 250),
        ("season:7", 5, 250),
        ("walk", 2, 30),
        ("walk", 5, 250),
    ]
    rows = [row(f"`{kind}`, {n} by {p}", series(kind, p, n)) for kind, p, n in undated]
    rows += [
        row(f"{count} subjects, {each} rows each", subjects(count, each))
        for count, each in ((12, 20), (30, 8), (200, 2))
    ]
    print_table(
        "Percent of normal batches with no time column",
        ["Rows", "Rejected under `--dependence none`", "Rejected", "Untested"],
        rows,
    )


if __name__ == "__main__":
    sections = chosen_sections(
        dependence, guesses, rounding, wide, skewed_column, many_batches
    )
    with open_runtime() as shared_runtime:
        for section in sections:
            section(shared_runtime)
