"""A large input that is read in pieces gives the same bytes as when it is read whole."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from ellipcli.batching import evidence as evidence
from ellipcli.batching.passes import loading
from ellipcli.batching.passes.loading import load_source
from ellipcli.batching.pieces import slabs
from ellipcli.reading import sources
from tests.helpers import FAULTS, draw, exhaustive, frame_of

ROWS = 6000
NOTE = re.compile(r'(?:, )?"this large input was read whole, as ([^"]*)"')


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


def write(frame, folder, kind, rows_per_part=700):
    if kind == "parquet":
        frame.to_parquet(path := folder / "data.parquet", row_group_size=rows_per_part, index=False)
    elif kind == "csv":
        lines = frame.to_csv(index=False).splitlines()
        lines[len(lines) // 2 : len(lines) // 2] = ["", "# restarted"]
        (path := folder / "data.csv").write_text("\n".join(["Plant 7", *lines, ""]), newline="\r\n")
    else:
        (path := folder / "set").mkdir()
        (path / "_SUCCESS").touch()
        for number, start in enumerate(range(0, len(frame), rows_per_part)):
            frame[start : start + rows_per_part].to_parquet(path / f"part-{number}.parquet", index=False)
    return path


@pytest.fixture
def both_ways(cli, tmp_path):
    """Asserts that the two runs agree. Gives the report, and why the second read the input whole, if it did."""

    def run(path, *flags, slab=40_000, sample=100_000):
        rows = tmp_path / "rows.csv"
        rows.unlink(missing_ok=True)
        # Far fewer draws than a verdict needs, as only the agreement matters.
        command = (
            "test",
            path,
            "--format",
            "json",
            "--calibration",
            "asymptotic",
            "--draws",
            19,
            "--jobs",
            1,
            "--rows-output",
            rows,
            *flags,
        )
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(evidence, "SAMPLE_ROWS", sample)
            whole, whole_rows = cli(*command), rows.exists() and rows.read_text()
            patch.setattr(sources, "LARGE_BYTES", 0)
            patch.setattr(slabs, "SLAB_BYTES", slab)
            patch.setattr(slabs, "_TEXT_SEGMENTS_PER_SLAB", 2)
            loads = []
            patch.setattr(loading, "load_source", lambda *arguments: loads.append(1) or load_source(*arguments))
            pieces = cli(*command)
        note = NOTE.search(pieces.out)
        assert (pieces.code, pieces.err) == (whole.code, whole.err)
        assert NOTE.sub("", pieces.out).splitlines() == whole.out.splitlines()
        assert (rows.exists() and rows.read_text()) == whole_rows
        assert bool(note) == bool(loads) or not whole.out, "it was read whole in silence"
        return whole, note[1] if note else "an error" * bool(loads)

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


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("kind", "order", "flags"),
    [
        (kind, *case) if kind == KINDS[place % 3] and place % 2 else exhaustive(kind, *case)
        for place, case in enumerate(CASES)
        for kind in KINDS
    ],
)
def test_pieces_give_the_same_report(both_ways, tmp_path, kind, order, flags):
    outcome, why_whole = both_ways(write(readings(order), tmp_path, kind), *flags.split())
    assert len(outcome.batches) > 3 and not why_whole


@pytest.mark.parametrize(
    ("call", "outcome"),
    [
        ("date_order_changes.csv --every month", "cannot be read as a time like the others"),
        ("percent_late.parquet", "has no percent sign"),
        ("two_values_per_piece.parquet", ["x", "y", "z", "level"]),
        ("time_restarts.parquet", ["x", "y", "z"]),
        ("tied_times.parquet --transform diff", ["x", "y", "z"]),
    ],
)
def test_no_piece_makes_its_own_guess(both_ways, call, outcome):
    name, *flags = call.split()
    whole, why_whole = both_ways(FAULTS / "pieces" / name, "--by", "site", *flags)
    assert not why_whole
    assert outcome in whole.err if isinstance(outcome, str) else whole.batches[0]["columns"] == outcome


def from_row(frame, row, **columns):
    """The frame with these columns from `row` on."""
    return frame.assign(**{name: frame[name].where(frame.index < row, values) for name, values in columns.items()})


def at_row(frame, row, **cells):
    return frame.assign(**{name: frame[name].mask(frame.index == row, cell) for name, cell in cells.items()})


def as_text(frame, name, form="{}"):
    return frame.assign(**{name: frame[name].map(form.format)})


ODDITIES = {
    "none": lambda frame, row: frame,
    "a word": lambda frame, row: at_row(as_text(frame, "x3"), row, x3="oops"),
    "thousands": lambda frame, row: at_row(as_text(frame, "x3"), row, x3="1,020.5"),
    "percent": lambda frame, row: from_row(as_text(frame, "x3"), row, x3=frame.x3.map("{}%".format)),
    "a late decimal comma": lambda frame, row: from_row(
        as_text(frame, "x3", "{:.3f}"), row, x3=(frame.x3 * 1000).map("{:.0f},5".format)
    ),
    "an empty stretch": lambda frame, row: from_row(frame, row, x3=np.nan),
    "blank rows": lambda frame, row: frame.assign(
        **{name: frame[name].mask((frame.index - row) % 12 < 5) for name in ("x1", "x2", "x3")}
    ),
    "a price of 0": lambda frame, row: at_row(frame, row, x2=0),
    "codes": lambda frame, row: at_row(at_row(frame, row, x2=-999), 5, x2=-999),
    "a code that is passed": lambda frame, row: at_row(at_row(at_row(frame, 4, x2=99), 5, x2=99), row, x2=120),
    "a third value": lambda frame, row: frame.assign(flag=frame.index * 7 % 11 % 2 + 2 * (frame.index >= row)),
    "a late flag": lambda frame, row: frame.assign(flag=1 * (frame.index >= row)),
    "a shuffled counter": lambda frame, row: frame.assign(number=np.random.default_rng(row).permutation(len(frame))),
    "a bad date": lambda frame, row: at_row(as_text(frame, "time"), row, time="2025-13-45"),
    "no date": lambda frame, row: at_row(frame, row, time=pd.NaT),
    "a late row": lambda frame, row: at_row(frame, row, time=frame.time[0]),
    "a restart": lambda frame, row: from_row(frame, row, time=frame.time - (frame.time[row] - frame.time[0])),
    "ties, newest first": lambda frame, row: from_row(frame, row, time=frame.time.dt.floor("D"))[::-1],
    "the day first": lambda frame, row: as_text(frame, "time", "{:%d/%m/%Y %H:%M}"),
    "the month first, later": lambda frame, row: from_row(
        as_text(frame, "time", "{:%d/%m/%Y %H:%M}"), row, time=frame.time.map("{:%m/%d/%Y %H:%M}".format)
    ),
    "Unix times": lambda frame, row: at_row(frame.assign(time=1_700_000_000 + 3000 * frame.index), row, time=0),
    "a key returns": lambda frame, row: from_row(frame, row, site="a"),
    "mixed keys": lambda frame, row: from_row(frame, row, site=np.array(list("abcdefg"))[frame.index % 7]),
    "a total": lambda frame, row: pd.concat([frame, frame[["x1", "x2", "x3"]].sum().to_frame().T], ignore_index=True),
}
FLAGS = [
    "--by site",
    "--by site --transform log-returns",
    "--by site --batch-size 70 --step 45",
    "--every week",
    "--every week --transform diff",
    "--batch-size 110 --step 60 --transform diff",
    "--by site --every week --batch-size 50 --step 80 --missing error",
]


@pytest.mark.slow_after(6)
@pytest.mark.parametrize("oddity", ODDITIES)
@pytest.mark.parametrize("turn", [0, *map(exhaustive, range(1, 12))])
def test_any_oddity_at_any_row_gives_the_same_report_or_refusal_in_pieces_of_any_size(
    both_ways, tmp_path, oddity, turn
):
    rng = np.random.default_rng([turn, *oddity.encode()])
    frame = frame_of(draw("t", 3, 600)).clip(-9, 9).add(20).round(4)
    frame = frame.assign(
        site=np.repeat(list("abc"), [260, 140, 200]), time=pd.date_range("2025-01-01", periods=600, freq="61min")
    )
    frame, flags = ODDITIES[oddity](frame, int(rng.integers(6, 600))), rng.choice(FLAGS)
    kind = rng.choice(KINDS if "--by" in flags else KINDS[:2]) if turn else "csv"  # else each file is an input
    path = write(frame, tmp_path, kind, rows_per_part=int(rng.integers(20, 120)))
    both_ways(path, *flags.split(), slab=int(rng.integers(2_000, 4_000)), sample=int(rng.choice([250, 100_000])))


def test_time_order_is_checked_across_slabs(both_ways, tmp_path):
    """Each file is a slab and is in order, and the second half of the times comes first."""
    frame = readings().dropna()[:4200].assign(site="a")
    path = write(pd.concat([frame[2100:], frame[:2100]]), tmp_path, "data set")
    _, why_whole = both_ways(path, "--by", "site", "--batch-size", 400, "--transform", "diff", slab=20_000)
    assert "sorted by time" in why_whole


@pytest.mark.parametrize(
    ("last_lines", "flags", "why"),
    [
        ("Total,1,2,a,", "--by site", "line 1502 may be a total"),
        ("\nSource: us", "--by site", "its table seems to end at line 1503"),
        ("", "", "it is a single batch"),
        ("", "--pool", "--pool needs all rows at once"),
    ],
)
def test_a_note_says_why_a_large_input_is_read_whole(both_ways, tmp_path, last_lines, flags, why):
    (path := tmp_path / "data.csv").write_text(readings()[:1500].to_csv(index=False) + last_lines)
    assert why in both_ways(path, *flags.split(), slab=12_000)[1]


@pytest.mark.exhaustive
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


def test_a_date_in_a_late_piece_shows_that_the_day_comes_first(both_ways, tmp_path):
    times = pd.date_range("2025-01-01", periods=560, freq="36min").strftime("%d/%m/%Y %H:%M")
    path = write(frame_of(draw("t", 2, 560)).assign(time=times), tmp_path, "csv")
    outcome, why_whole = both_ways(path, "--every", "day", slab=4_000)
    assert not why_whole and [batch["batch"] for batch in outcome.batches][::13] == ["2025-01-01", "2025-01-14"]


def test_rows_that_two_pieces_share_are_counted_once(both_ways, tmp_path):
    frame = frame_of(draw("t", 2, 600))
    frame.loc[:179, "x1"] = np.nan
    outcome, why_whole = both_ways(write(frame, tmp_path, "parquet", 100), "--batch-size", 90, "--step", 30, slab=1_500)
    assert not why_whole and "`x1` is missing in 30% of rows" in outcome.err


def test_a_large_last_value_in_parquet_is_no_total(both_ways, tmp_path):
    frame = at_row(frame_of(draw("normal", 2, 400)), 399, x1=50)
    assert not both_ways(write(frame, tmp_path, "parquet", 100), "--batch-size", 100, slab=1_500)[1]


def test_text_with_no_header_is_read_in_pieces(both_ways, tmp_path):
    frame_of(draw("t", 2, 400)).to_csv(path := tmp_path / "bare.csv", header=False, index=False)
    outcome, why_whole = both_ways(path, "--batch-size", 100, slab=3_000)
    assert not why_whole and len(outcome.batches) == 4


def test_periods_of_a_time_with_no_calendar_are_refused_in_pieces_too(both_ways, tmp_path):
    path = write(frame_of(draw("t", 2, 400)).assign(step=np.arange(400)), tmp_path, "parquet", 100)
    outcome, _ = both_ways(path, "--time", "step", "--every", "day", slab=1_500)
    assert outcome.code == 2 and "--every" in outcome.err


@pytest.mark.parametrize("flags", [(), ("--dependence", "subject")])
def test_guesses_subjects_and_sparse_columns_are_the_same_in_pieces(both_ways, tmp_path, flags):
    frame = readings().drop(columns="time").assign(subject=np.arange(ROWS) // 2)
    frame.loc[(frame.site == "c") & (frame.subject % 5 > 0), "x3"] = np.nan
    frame.loc[frame.site == "b", ["x1", "x2", "x3"]] = draw("normal", 3, 1200)[0] + 20
    frame.loc[2500:3699:9, "x2"] = 99
    report, why_whole = both_ways(write(frame, tmp_path, "parquet"), "--by", "site", *flags)
    assert not why_whole and "hangs on a guess" in str(report) and "other than" in str(report)
