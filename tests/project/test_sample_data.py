import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import SAMPLES


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_the_sample_data_are_what_their_script_makes(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["sh", SAMPLES / "make.sh", tmp_path], env=os.environ | {"PATH": path}, check=True)
    for name in ("returns", "claims", "sensors"):
        made = pd.read_csv(tmp_path / f"{name}.csv")
        pd.testing.assert_frame_equal(pd.read_csv(SAMPLES / f"{name}.csv"), made)
        pd.testing.assert_frame_equal(pd.read_parquet(SAMPLES / f"{name}.parquet"), made)
    for name in ("prices.csv", "logger-week-1.csv", "logger-week-2.csv", "harvest.csv", "indices.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(SAMPLES / name), pd.read_csv(tmp_path / name))
