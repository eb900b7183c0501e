"""Time a command and take its peak memory."""

import subprocess
import sys
from typing import NamedTuple

# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, code)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run_python(*arguments: object) -> Cost:
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds, peak, code = done.stdout.split()
    if int(code) not in (0, 1):
        raise RuntimeError(f"{arguments} ended with code {code}:\n{done.stderr}")
    return Cost(float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def ellipcli(*arguments: object) -> Cost:
    return run_python("-m", "ellipcli", *arguments)
