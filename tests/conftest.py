import gc
import json
import os
import signal
import time
from collections import Counter
from dataclasses import dataclass

import pytest
from hypothesis import settings
from typer.main import get_command

from ellipcli.cli.main import app

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=70)
# For `make test-all`.
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=200)
settings.load_profile("quick")
# In a shell's background job Ctrl-C is ignored, and the processes that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
# As in the program itself, whose many objects are seldom worth collecting.
gc.set_threshold(100_000)
# Typer would build it again for every call, which takes as long as a small run.
COMMAND = get_command(app)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as slow all that is exhaustive, and the cases of a test past those that `slow_after` allows."""
    cases = Counter()
    for item in items:
        if item.get_closest_marker("exhaustive"):
            item.add_marker("slow")
        elif allowed := item.get_closest_marker("slow_after"):
            cases[item.function] += 1
            if cases[item.function] > allowed.args[0]:
                item.add_marker("slow")


@pytest.fixture(scope="session", autouse=True)
def shared_cache(tmp_path_factory):
    """One cache for the whole test run, never the user's."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "null-tables"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ELLIPCLI_CACHE_DIR", str(folder))
        yield folder


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def report(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))

    @property
    def batches(self):
        return self.report["batches"]

    @property
    def batch(self):
        (only,) = self.batches
        return only


@pytest.fixture
def cli(capsysbinary):
    """Run a command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            COMMAND([str(argument) for argument in arguments], prog_name="ellipcli")
        out, err = capsysbinary.readouterr()
        assert ending.value.code != 70, err.decode()
        return Outcome(ending.value.code, out.decode(), err.decode())

    return run


@pytest.fixture
def check_file(cli):
    """`ellipcli test`, with a JSON report."""
    return lambda *arguments: cli("test", *arguments, "--format", "json")


@pytest.fixture
def set_zone():
    """Give this machine another value of TZ, for one test."""
    with pytest.MonkeyPatch.context() as patch:
        yield lambda zone: (patch.setenv("TZ", zone), time.tzset())
    time.tzset()
