"""False alarms and power with and without the default's repairs.

Run by `make repairs-study`.

Arguments, if any, pick sections by name.
"""

import sys

import numpy as np

import ellipcli
from ellipcli.execution.runtime import Runtime
from ellipcli.execution.starting import open_runtime
from ellipcli.options import Options
from ellipcli.results.batch_table import BatchTable
from ellipcli.simulation.laws import parse_law
from ellipcli.simulation.power import analyze_sample
from ellipcli.simulation.processes import parse_process
from ellipcli.simulation.samples import Sample
from studies.common import STATIONARY_PROCESSES, percent, print_table

BATCHES = 1_000


def run(
    runtime: Runtime,
    law: str,
    p: int,
    n: int,
    process: str | None = None,
    step: float = 0,
    **more,
) -> BatchTable:
    sample = Sample(
        parse_law(law),
        p,
        n,
        more.pop("batches", BATCHES),
        more.pop("replicate", 0),
        False,
        0,
        parse_process(process),
        step,
    )
    return analyze_sample(sample, Options(**({"adjust": "none"} | more)), runtime)


def share(table: BatchTable, verdict: str = "reject") -> str:
    return percent((table.verdict == verdict).mean(), 0)


def headings(shapes: tuple[tuple[int, int], ...]) -> list[str]:
    return [f"p={p}, n={n:,}" for p, n in shapes]


def dependence(runtime: Runtime) -> None:
    shapes = ((2, 200), (5, 250), (3, 1000), (10, 1000))

    def row(law: str, process: str | None) -> list[str]:
        cells = []
        for shape in shapes:
            plain = run(runtime, law, *shape, process, method="omnibus", batches=200)
            auto = run(runtime, law, *shape, process)
            if process is None:
                extra = f" ({percent((auto.stride > 1).mean())} thinned)"
            else:
                extra = ""
            extra += (
                f" ({share(auto, 'untested')} untested)"
                if share(auto, "untested") != "0"
                else ""
            )
            cells.append(f"{share(plain)} → {share(auto)}{extra}")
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

    def row(law: str, step: float) -> list[object]:
        plain = (
            run(runtime, law, *shape, step=step, method="omnibus", batches=200)
            for shape in shapes
        )
        auto = (run(runtime, law, *shape, step=step) for shape in shapes)
        return [
            law,
            step,
            *(
                f"{share(before)} → {share(after)}"
                for before, after in zip(plain, auto, strict=True)
            ),
        ]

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
        return [
            law,
            *(
                share(run(runtime, law, *shape, batches=300, draws=999))
                for shape in shapes
            ),
        ]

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
            ellipcli.check_groups(stack, method=method, adjust="none", draws=999).query(
                "verdict == 'reject'"
            )
            for method in ("omnibus", "auto")
        )
        named = auto.reason.str.contains("`7`").mean()
        return (
            f"{percent(len(plain) / 200, 0)} → {percent(len(auto) / 200, 0)} "
            f"({percent(named, 0)} named)"
        )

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
            run(
                runtime,
                "normal",
                *cases[name],
                batches=2000,
                replicate=turn,
                adjust="holm",
            )
            for turn in range(20)
        )
        counts = np.array([(table.verdict == "reject").sum() for table in runs])
        return [name, np.count_nonzero(counts), counts.sum()]

    print_table(
        "Holm's correction: 20 runs of 2,000 good batches",
        ["Rows", "Runs with a rejection", "Rejections"],
        map(row, cases),
    )


if __name__ == "__main__":
    with open_runtime() as shared_runtime:
        for section in (dependence, rounding, wide, skewed_column, many_batches):
            if section.__name__ in (sys.argv[1:] or [section.__name__]):
                section(shared_runtime)
