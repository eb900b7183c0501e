import json
import os
import re
import subprocess
import sys
import time
from dataclasses import replace
from importlib.resources import files
from math import sqrt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.batching.passes.loading import InMemory, load_source
from ellipcli.batching.workers.starting import open_runtime
from ellipcli.options import Options
from ellipcli.options.planning import make_plan
from ellipcli.reading.files import File
from ellipcli.reading.sources import Source
from ellipcli.run import answer
from ellipcli.simulation.laws import parse_law
from ellipcli.simulation.processes import parse_process
from ellipcli.simulation.samples import Sample

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
BASELINE_OF_FORMAT_2 = DATA / "released" / "v2" / "baseline.json"
FAULTS = DATA / "faults"
SAMPLES = ROOT / "sample_data"
SCHEMA = json.loads(files("ellipcli.reports").joinpath("report.schema.json").read_text())
COMMAND = [sys.executable, "-m", "ellipcli"]


def exhaustive(*values):
    """One more case of a test that has others like it. Only `make test-all` runs it."""
    return pytest.param(*values, marks=pytest.mark.exhaustive)


class Saying:
    """Equal to any text that has these parts, in this order. The words between them are free to change."""

    def __init__(self, *parts):
        self.parts = parts

    def __eq__(self, text):
        return isinstance(text, str) and re.search(".*".join(map(re.escape, self.parts)), text, re.DOTALL) is not None

    def __repr__(self):
        return f"Saying{self.parts}"


def whole_report(frame, **options):
    """The whole report behind `check_groups`, for a look at what its formats are given."""
    plan = plan_of(**options)
    with open_runtime() as runtime:
        return answer(plan, [InMemory.read(frame, plan.batching)], runtime)


def plan_of(**options):
    return make_plan(Options(**options))


def batching_of(*, record=None, now=None, is_record_binding=False, **options):
    """The settings for reading and batching that these options come to."""
    settings = plan_of(**options).batching
    if record:
        settings = replace(settings, record=record, is_record_binding=is_record_binding)
    return replace(settings, now=now or settings.now)


def shape_of(**options):
    return plan_of(**options).shape


def change_of(**options):
    return plan_of(**options).change


def draw(law, p, n, batches=1, mix=False, process=None, step=0):
    sample = Sample(parse_law(law), p, n, batches, mix=mix, process=process and parse_process(process), step=step)
    return np.concatenate([sample.draw(chunk) for chunk in sample.chunks()])


def frame_of(stack):
    """Columns x1, x2, ..., and `batch` if there are several."""
    count, n, p = stack.shape
    frame = pd.DataFrame(stack.reshape(-1, p), columns=[f"x{j + 1}" for j in range(p)])
    return frame.assign(batch=np.arange(count).repeat(n)) if count > 1 else frame


def check_stack(stack, **options):
    return ellipcli.check_groups(frame_of(stack), **({"adjust": "none"} | options))


def rejection_rate(stack, **options):
    report = check_stack(stack, **options)
    assert not (report.verdict == "untested").any()
    return (report.verdict == "reject").mean()


def error_of_five_percent(*counts):
    """The standard error of a rate near 5% that rests on simulations of these sizes."""
    return sqrt(0.05 * 0.95 * sum(1 / count for count in counts))


def save(frame, path):
    frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_csv(path, index=False)
    return path


def start(*arguments, env=None, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen([*COMMAND, *map(str, arguments)], env=os.environ | (env or {}), **options)


def finish(process, data=None):
    try:
        out, err = process.communicate(data, timeout=180)
    finally:
        process.kill()
    return process.returncode, out, err


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def load_bytes(content, **options):
    file = File("data", content=content.encode() if isinstance(content, str) else content)
    return load_source(Source("data", (file,)), batching_of(**options))
