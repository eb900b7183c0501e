"""Time a command and take its peak memory."""

import subprocess
import sys
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

IMPORTS = "import numpy, pandas, pyarrow.csv, scipy.special, typer, rich.table"
# Work, measurement, baseline, result, target, and whether it is met.
Row = tuple[str, str, str, str, str, bool]

# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
seconds = time.perf_counter() - start
print(seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, code)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run_python(*arguments: object) -> Cost:
    command = [
        sys.executable,
        "-S",
        "-c",
        _LAUNCHER,
        sys.executable,
        *map(str, arguments),
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds, peak, code = done.stdout.split()
    if int(code) not in (0, 1):
        raise RuntimeError(f"{arguments} ended with code {code}:\n{done.stderr}")
    return Cost(
        float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    )


def ellipcli(*arguments: object) -> Cost:
    return run_python("-m", "ellipcli", *arguments)


def in_turn(repeats: int, *timers: Callable[[], float]) -> list[float]:
    """Medians, with the timers taking turns so that a slow spell of the machine hits
    them all.
    """
    return [
        median(times)
        for times in zip(
            *([timer() for timer in timers] for _ in range(repeats)), strict=True
        )
    ]


def show(duration: float) -> str:
    if duration < 1e-3:
        return f"{duration * 1e6:.3g} us"
    return f"{duration * 1e3:.3g} ms" if duration < 1 else f"{duration:.3g} s"
