"""A large input that is read in pieces gives the same bytes as when it is read whole."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from ellipcli.reading import sources
from ellipcli.streaming import slabs
from tests.helpers import draw, frame_of, slow

ROWS = 6000


def readings(order="by site"):
    rng = np.random.default_rng(0)
    frame = frame_of(draw("banana:0.4", 3, ROWS)).add(20).round(4)
    frame["site"] = np.repeat(["a", "b", "lone", "short", "c"], [2500, 1200, 1, 30, ROWS - 3731])
    frame["time"] = pd.date_range("2025-01-01", periods=ROWS, freq="7min")
    frame.loc[rng.choice(ROWS, 1700, replace=False), "x1"] = np.nan
    frame.loc[[10, 4000], "x2"] = -9999
    if order == "interleaved":
        return frame.assign(site=rng.choice([*"abcdefghij", None], ROWS))
    return frame[::-1] if order == "newest first" else frame


def write(frame, folder, kind):
    if kind == "parquet":
        frame.to_parquet(path := folder / "data.parquet", row_group_size=400, index=False)
    elif kind == "csv":
        lines = frame.to_csv(index=False).splitlines()
        lines[3000:3000] = ["", "# restarted"]
        (path := folder / "data.csv").write_text("\n".join(["Plant 7", *lines, ""]), newline="\r\n")
    else:
        (path := folder / "set").mkdir()
        (path / "_SUCCESS").touch()
        for number, start in enumerate(range(0, len(frame), 700)):
            frame[start : start + 700].to_parquet(path / f"part-{number}.parquet", index=False)
    return path


@pytest.fixture
def both_ways(cli, monkeypatch, tmp_path):
    """Asserts that the two runs agree, and says whether the second did without loading the input whole."""

    def run(path, *flags):
        rows = tmp_path / "rows.csv"
        command = ("test", path, "--format", "json", "--calibration", "asymptotic", "--rows-output", rows, *flags)
        whole, whole_rows = cli(*command), rows.exists() and rows.read_text()
        monkeypatch.setattr(sources, "LARGE_BYTES", 0)
        monkeypatch.setattr(slabs, "SLAB_BYTES", 40_000)
        pieces = cli(*command)
        out, notes = re.subn(r'(, )?"this large input was read whole, as [^"]*"', "", pieces.out)
        assert (pieces.code, pieces.err, out.splitlines()) == (whole.code, whole.err, whole.out.splitlines())
        assert (rows.exists() and rows.read_text()) == whole_rows
        return not notes

    return run


KINDS = ["parquet", "csv", "data set"]
CASES = [
    ("by site", "--by site"),
    ("by site", "--by site --batch-size 300 --step 110"),
    ("by site", "--by site --batch-size 90 --step 200 --transform diff"),
    ("by site", "--by site --every day --transform log-returns"),
    ("by site", "--by site --every week --batch-size 250 --step 100 --transform diff"),
    ("newest first", "--by site --every week"),
    ("interleaved", "--by site"),
    ("interleaved", "--by site --batch-size 200 --transform returns --na-values -9999"),
]


@pytest.mark.parametrize(
    ("kind", "order", "flags"),
    [
        (kind, *case) if kind == KINDS[place % 3] else slow(kind, *case)
        for place, case in enumerate(CASES)
        for kind in KINDS
    ],
)
def test_pieces_give_the_same_report(both_ways, tmp_path, kind, order, flags):
    assert both_ways(write(readings(order), tmp_path, kind), *flags.split())


@pytest.mark.parametrize("kind", ["parquet", slow("csv")])
@pytest.mark.parametrize("flags", ["--batch-size 500 --step 70", "--every day --columns x3,x2"])
def test_windows_and_periods_need_no_key(both_ways, tmp_path, kind, flags):
    assert both_ways(write(readings(), tmp_path, kind), *flags.split())


@pytest.mark.parametrize(
    "spoil",
    [
        lambda frame: frame.assign(x3=frame.x3.astype(str).mask(frame.index == 5000, "oops")),
        lambda frame: frame.assign(number=np.random.default_rng(0).permutation(ROWS)),
        lambda frame: frame.assign(flag=(frame.index > 5000) * 1),
        lambda frame: pd.concat([frame, pd.DataFrame({"x1": ["Total"], "x2": [1], "x3": [2]})]),
        lambda frame: frame.assign(x3=frame.x3.mask(frame.index == 5000, 0)),
    ],
    ids=["a flaw", "a shuffled counter", "a late flag", "a total", "a price of 0"],
)
def test_what_only_the_whole_can_tell_is_told_by_the_whole(both_ways, tmp_path, spoil):
    assert not both_ways(write(spoil(readings()), tmp_path, "csv"), "--by", "site", "--transform", "log")


def test_memory_does_not_grow_with_the_file(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(sources, "LARGE_BYTES", 0)
    monkeypatch.setattr(slabs, "SLAB_BYTES", 2**20)
    peaks = []
    for batches in (150, 150, 750):
        frame_of(draw("normal", 4, 1000, batches)).to_parquet(path := tmp_path / "data.parquet", row_group_size=30_000)
        tracemalloc.start()
        cli("test", path, "--method", "skew-optimal", "--jobs", 1, "-q")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]
