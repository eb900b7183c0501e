"""The segments of a large file, read one by one, are the whole file."""

import gzip

import numpy as np
import pandas as pd
import pytest

from ellipcli.batching.cutting.runs import by_keys
from ellipcli.batching.decision import Piece
from ellipcli.batching.pieces import slabs
from ellipcli.batching.pieces.layout import SlabLayout
from ellipcli.batching.pieces.slabs import WholeOnlyError, cut_slabs, with_lines_numbered
from ellipcli.batching.text.schema import choose_schema
from ellipcli.batching.time.timing import choose_timing
from ellipcli.common.runtime import Runtime
from ellipcli.reading.memory import read_memory
from ellipcli.reading.sources import find_sources
from tests.helpers import batching_of

ROWS = "".join(f"{row}.5,{row % 7}\n" for row in range(20_000))


def segments_of(monkeypatch, tmp_path, content):
    monkeypatch.setattr(slabs, "SLAB_BYTES", 80_000)
    monkeypatch.setattr(slabs, "_TEXT_SEGMENTS_PER_SLAB", 2)
    (path := tmp_path / "data.csv").write_bytes(content)
    (source,) = find_sources([str(path)], batching_of())
    numbered = with_lines_numbered(cut_slabs(source.files, batching_of()), Runtime())
    return [segment for slab in numbered for segment in slab]


def test_each_row_keeps_its_line_and_the_title_is_counted_once(monkeypatch, tmp_path):
    segments = segments_of(monkeypatch, tmp_path, f"Plant 7\n\na,b\n{ROWS}".encode())
    tables = [table for segment in segments for table in segment.read(batching_of())]
    assert len(segments) > 3 and all(list(segment.names) == ["a", "b"] for segment in segments)
    assert [line for table in tables for line in table.origins.lines.tolist()] == list(range(4, 20_004))
    assert sum(table.skipped_lines.total() for table in tables) == 2


def test_a_compressed_file_is_one_segment_that_counts_for_more_than_its_bytes(monkeypatch, tmp_path):
    content = gzip.compress(f"a,b\n{ROWS}".encode())
    (segment,) = segments_of(monkeypatch, tmp_path, content)
    assert segment.size > 2 * len(content) and segment.read(batching_of())[0].rows == 20_000


@pytest.mark.parametrize(
    ("last_lines", "why"),
    [(b"# caf\xe9\n1,2\n", "not in UTF-8"), (b"#1.5,2\n#2.5,3\n1,2\n", "line 20002 may be")],
)
def test_a_segment_with_what_only_the_whole_file_can_settle_is_refused(monkeypatch, tmp_path, last_lines, why):
    last = segments_of(monkeypatch, tmp_path, f"a,b\n{ROWS}".encode() + last_lines)[-1]
    with pytest.raises(WholeOnlyError, match=why):
        last.read(batching_of())


def course_of(times, keys="a", **options):
    """Whether a slab's rows are in the order that a piece needs, and where its periods start."""
    frame = pd.DataFrame({"time": pd.to_datetime(times), "key": np.resize([*keys], len(times)), "x": 1.5, "y": 2.5})
    settings = batching_of(by=["key"], **options)
    piece = Piece([read_memory(frame, settings)], settings)
    schema = choose_schema(piece.outlines(), settings)
    evidence = piece.evidence(schema)
    timing = choose_timing(schema, evidence, by_keys(evidence.sample, evidence.key_names), settings)
    course = SlabLayout.of(piece, [len(times)], timing, settings).course
    return course and course.period_starts.tolist()


def test_a_slab_can_be_cut_at_its_periods_only_if_each_keys_times_rise():
    days = ["2026-03-01", "2026-03-01", "2026-03-02", "2026-03-03", "2026-03-04"]
    assert course_of(days, every="day") == [2, 3, 4] and course_of(days, transform="diff") == []
    assert course_of([*days, days[0]], "aaaaab", every="day") == [2, 3, 4, 5]
    assert course_of([*days, days[0]], every="day") is course_of([*days, None], every="day") is None


def test_since_keeps_a_slab_from_being_cut_only_where_rows_are_counted():
    days = ["2026-03-01", "2026-03-02", "2026-03-03"]
    since = {"since": "2026-03-02", "history": 4}
    assert course_of(days, every="day", **since) == [1, 2] and course_of(days, time="time", batch_size=5) == []
    assert course_of(days, batch_size=5, **since) is course_of(days, transform="diff", **since) is None
