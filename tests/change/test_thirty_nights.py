"""The manual's own config file and cron line, night after night, on a log that grows."""

import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.change.shop import MONDAY, day, days, joined, with_cells
from tests.helpers import ROOT, exhaustive

CONFIG = re.search(r"```toml\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.DOTALL)[1]
CRON = re.search(r"(?m)^(\d+) (\d+) \* \* \* (.*)$", (ROOT / "docs" / "recipes.md").read_text("utf-8"))
JOB = CRON[3].replace("/srv/exports", ".")
# The program, with a clock that shows the variable NOW.
PROGRAM = f"""#!{sys.executable}
import datetime, os
from ellipcli.common import clock
from ellipcli.cli.main import main
clock.now = lambda: datetime.datetime.fromisoformat(os.environ["NOW"])
main()
"""
FAULTS = {
    15: lambda sales: sales.assign(price=sales.price * 10),
    17: lambda sales: sales.assign(card=1 - sales.card),
    19: lambda sales: sales.assign(till=None),
    21: lambda sales: with_cells(sales, [80], price=-5e9),
    23: lambda sales: sales[:0],
    26: lambda sales: sales.assign(wait="slow"),
    28: lambda sales: day(27).assign(time=sales.time),
    30: lambda sales: sales.assign(till="kiosk"),
    32: lambda sales: sales.assign(wait=sales.kilos * 5 + 60),
    34: lambda sales: sales.assign(wait=np.nan),
    # A rare flag that is all zero is no fault.
    35: lambda sales: sales.assign(voided=0),
    36: lambda sales: sales.assign(tip=sales.tip * 100),
    38: lambda sales: sales[:0],
    39: lambda sales: sales[:0],
}
# By the day on whose morning the job runs. On that of day 39 the newest row is only 30 hours old.
RED = {
    16: "`price`",
    18: "`card`",
    20: "`till`",
    22: "it is -5,000,000,000",
    24: "no rows came for 1 day",
    27: "`wait` has text",
    29: "exactly those of the period before",
    31: "`till` has a new label",
    33: "`wait` and `kilos`",
    35: "`wait` is empty",
    37: "`tip`",
    40: "no rows came for 2 days",
    44: "the newest row is over 54 hours old",
}
# The logger stops for good at the start of this day.
END = 42


pytestmark = pytest.mark.skipif(os.name != "posix", reason="cron runs its lines in sh")


@pytest.fixture
def run(tmp_path):
    """Run a line of the shell on the morning of a day, when the log has got so far."""
    pytest.importorskip("matplotlib")
    (tmp_path / "data").mkdir()
    (tmp_path / "ellipcli.toml").write_text(CONFIG)
    (program := tmp_path / "ellipcli").write_text(PROGRAM)
    program.chmod(0o755)
    # One of the accepted days is itself broken.
    first = joined(days(6), day(6).assign(price=day(6).price * 100), days(7, 15))
    log = joined(first, *(FAULTS.get(number, lambda sales: sales)(day(number)) for number in range(15, END)))

    def run(number, line):
        now = MONDAY + pd.Timedelta(days=number, hours=int(CRON[2]), minutes=int(CRON[1]))
        log[log.time <= now].to_csv(tmp_path / "data" / "log.csv", index=False)
        variables = {"NOW": f"{now:%Y-%m-%dT%H:%M}+00:00", "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
        variables["PYTHONPATH"] = str(ROOT)
        done = subprocess.run(
            line, shell=True, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True
        )
        return done.returncode, " ".join((done.stdout + done.stderr).split())

    return run


@pytest.mark.slow
def test_the_cron_line_is_silent_on_a_good_night_and_reports_a_fault(run):
    assert run(15, JOB) == (0, "")
    code, said = run(16, JOB)
    assert code == 1 and "`price` has risen" in said


@pytest.mark.slow
@pytest.mark.parametrize("mornings", [(16, 17, 24, 44), exhaustive(range(15, 45))], ids=["some", "all"])
def test_against_a_baseline_each_fault_is_red_once_and_every_other_night_is_silent(run, mornings):
    code, said = run(14, "ellipcli test data/ --save-baseline accepted.json")
    assert code == 0 and "Accepted 14 batches" in said and "2025-06-08 is far from the other accepted batches" in said
    by_baseline = JOB.replace("--history 14", "--baseline accepted.json --watch all")
    for number in mornings:
        code, said = run(number, by_baseline)
        assert (code == 1 and RED[number] in said) if number in RED else (code, said) == (0, ""), (number, said)
