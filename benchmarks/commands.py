"""Time a command, take its peak memory, and make a row of the report."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import NamedTuple

_IMPORTS = "import numpy, pandas, pyarrow.csv, scipy.special, typer, rich.table"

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

    def __str__(self) -> str:
        return f"{show(self.seconds)}, {self.megabytes:.0f} MB"


class Row(NamedTuple):
    """A row of the report."""

    work: str
    measured: str
    baseline: str
    result: str
    target: str
    is_met: bool


def run_python(*arguments: object) -> Cost:
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable]
    command += map(str, arguments)
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds, peak, code = done.stdout.split()
    if int(code) not in (0, 1):
        raise RuntimeError(f"{arguments} ended with code {code}:\n{done.stderr}")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return Cost(float(seconds), int(peak) * bytes_per_unit / 1e6)


def ellipcli(*arguments: object) -> Cost:
    return run_python("-m", "ellipcli", *arguments)


def simulate(law: str, path: Path, **options: object) -> Path:
    """Write a file with `ellipcli simulate`. Each keyword is one of its flags."""
    flags = (f"--{name}={value}" for name, value in options.items())
    ellipcli("simulate", law, *flags, "-o", path)
    return path


def timer(*arguments: object) -> Callable[[], float]:
    """A function that runs ellipcli so, and gives the seconds."""
    return lambda: ellipcli(*arguments).seconds


def time_imports() -> float:
    """The seconds that the libraries take to load, which no run can beat."""
    return run_python("-c", _IMPORTS).seconds


def time_with_empty_cache(folder: Path, *arguments: object) -> float:
    return ellipcli(*arguments, "--cache-dir", tempfile.mkdtemp(dir=folder)).seconds


def in_turn(repeats: int, *timers: Callable[[], float]) -> list[float]:
    """Medians, with the timers taking turns so that a slow spell of the machine hits
    them all.
    """
    turns = [[timer() for timer in timers] for _ in range(repeats)]
    return [median(times) for times in zip(*turns, strict=True)]


def show(duration: float) -> str:
    if duration < 1e-3:
        return f"{duration * 1e6:.3g} us"
    return f"{duration * 1e3:.3g} ms" if duration < 1 else f"{duration:.3g} s"


def at_most(work: str, ours: float, other: str, theirs: float, times: float) -> Row:
    """The row for work that may take so many times as long as some other."""
    ratio, baseline = ours / theirs, f"{other} {show(theirs)}"
    result = f"{ratio:.2f}x the time"
    return Row(work, show(ours), baseline, result, f"{times}x", ratio <= times)


def at_least(work: str, ours: float, other: str, theirs: float, times: float) -> Row:
    """The row for work that must be so many times as fast as some other."""
    ratio, baseline = theirs / ours, f"{other} {show(theirs)}"
    result = f"{ratio:.1f}x as fast"
    return Row(work, show(ours), baseline, result, f"{times}x", ratio >= times)


def with_memory(row: Row, cost: Cost, most_megabytes: int) -> Row:
    """The same row, with a limit on the peak memory too."""
    return row._replace(
        measured=f"{row.measured}, {cost.megabytes:.0f} MB",
        target=f"{row.target}; {most_megabytes:,} MB",
        is_met=row.is_met and cost.megabytes <= most_megabytes,
    )
