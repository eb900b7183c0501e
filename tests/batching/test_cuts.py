"""Where a large input may be cut, on inputs of a few rows."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from ellipcli.batching.pieces import pieces, slabs
from ellipcli.batching.pieces.layout import Course, InputLayout, SlabLayout
from ellipcli.batching.pieces.slabs import SLAB_BYTES, Segment
from ellipcli.common.columnar import objects
from ellipcli.reading.files import File
from ellipcli.reading.locations import Location
from tests.helpers import batching_of


def slab(sizes, first=(0, 0), last=(0, 0), period_starts=(), is_sorted=True):
    """`sizes` has the rows of each key. `first` and `last` are a time and a period."""
    course = Course(np.array(period_starts, dtype=int), first, last) if is_sorted else None
    return SlabLayout([], objects(sizes), np.array(list(sizes.values())), True, course)


def cuts(*parts, **options):
    layout = InputLayout()
    for part in parts:
        layout.add(part)
    return [values.tolist() for values in layout.possible_cuts(batching_of(**options))]


FIRST = slab({"a": 4, "b": 6}, last=(50, 5), period_starts=[7])


def test_an_input_in_order_may_be_cut_between_keys_and_between_periods():
    assert cuts(FIRST, slab({"b": 3, "c": 2}, first=(50, 5), period_starts=[1]))[:2] == [
        [0, 4, 7, 11, 13],
        [0, 0, 3, 7, 0],
    ]
    assert (
        cuts(FIRST, slab({"b": 3}, first=(60, 6)))[0] == cuts(FIRST, slab({"c": 3}, first=(0, 0)))[0] == [0, 4, 7, 10]
    )


def test_an_input_out_of_order_may_be_cut_only_between_keys():
    for second in (slab({"b": 3}, first=(49, 5)), slab({"b": 3}, is_sorted=False), slab({"b": 3}, first=(60, 4))):
        assert cuts(FIRST, second, slab({"b": 3}, first=(99, 9), period_starts=[1]))[0] == [0, 4]
    assert cuts(FIRST, slab({"c": 1, "a": 3}, first=(60, 6)))[0] == [0, 7, 13]


def test_windows_may_be_cut_apart_and_a_change_uses_up_a_keys_first_row():
    keys = slab({"a": 7, "b": 4})
    assert cuts(keys, batch_size=3) == [[0, 3, 7], [0, 3, 0], [0, 3, 0]]
    assert cuts(keys, batch_size=3, step=2)[0] == [0, 2, 4, 7]
    assert cuts(keys, batch_size=3, transform="diff") == [[0, 4, 7], [0, 4, 0], [0, 3, 0]]


def slabs_of(*shares):
    """Of files whose sizes are these shares of a slab."""
    return slabs.cut_slabs([SimpleNamespace(location=None, size=share * SLAB_BYTES) for share in shares], batching_of())


def test_files_fill_slabs_and_a_short_remainder_joins_the_last():
    assert [list(map(len, slabs_of(*shares))) for shares in ((0.5, 0.5, 1, 0.5), (1, 0.4), (0.1,))] == [
        [2, 1, 1],
        [2],
        [1],
    ]
    assert [slabs.is_large(slabs_of(*shares)) for shares in ((1, 1, 1, 0.5), (4,), (1, 1, 1.9))] == [True, True, False]


def test_each_segment_knows_the_rows_before_it_in_the_input_and_in_its_file():
    one, other = (Segment(File(name, content=b""), 0) for name in "ab")
    placed = pieces._place([one, one, other, other], [3, 4, 5, 6])
    assert [(place.first_row, place.segment.rows_before) for place in placed] == [(0, 0), (3, 3), (7, 0), (12, 5)]


def test_text_is_cut_only_after_a_whole_row():
    assert slabs._after_a_row(b'1\n\n# note\n,,\n"a\n1,2\n3,4\n', 100) == 120
    assert slabs._after_a_row(b"1\n\n1,2", 100) == slabs._after_a_row(b"1,2", 100) == 0


def test_text_is_plain_only_if_each_line_feed_ends_a_line():
    assert slabs._is_plain_text(b"a,b\r\n1,2\r", batching_of())
    heads = (
        b"a,b",
        b"a\0,\0\n\0",
        b"a,b\r1,2\n",
        b'{"a": 1}\n{"a": 2}\n',
        b"@relation x\n@attribute a numeric\n@data\n1\n",
    )
    assert not any(slabs._is_plain_text(head, batching_of()) for head in heads)
    assert not any(
        slabs._is_plain_text(b"a,b\n", batching_of(**given)) for given in ({"encoding": "cp1252"}, {"table": 1})
    )


def test_rows_of_context_are_blank_only_if_no_column_has_a_value():
    codes = SimpleNamespace(removed_from=lambda values, _: values)
    reader = pieces._Reader(SimpleNamespace(choice=SimpleNamespace(tested={"a": codes, "b": codes})), batching_of())
    empty, filled = (SimpleNamespace(values=np.array([np.nan, value])) for value in (np.nan, 1))
    assert reader._is_blank({"a": empty, "b": empty}) and not reader._is_blank({"a": empty, "b": filled})


def segments_of(file):
    return [segment for slab in slabs.cut_slabs([file], batching_of()) for segment in slab]


def test_well_packed_parquet_is_sized_by_what_it_takes_in_memory(tmp_path):
    pd.DataFrame(np.zeros((1000, 3)), columns=list("abc")).to_parquet(path := tmp_path / "zeros.parquet", index=False)
    (segment,) = segments_of(File("zeros", Location(str(path))))
    assert segment.size == 1000 * 3 * 8


def test_a_short_remainder_of_a_text_joins_the_last_segment(tmp_path, monkeypatch):
    monkeypatch.setattr(slabs, "SLAB_BYTES", 800 * slabs._TEXT_SEGMENTS_PER_SLAB)
    (path := tmp_path / "rows.csv").write_text("a,b\n" + "1.5,2.5\n" * 320)
    sizes = [segment.size for segment in segments_of(File("rows", Location(str(path))))]
    assert len(sizes) == 3 and sum(sizes) == 320 * 8


def test_a_small_text_is_read_whole_so_that_its_layout_is_not_judged_from_a_few_lines(tmp_path):
    (path := tmp_path / "rows.csv").write_text("a,b\n" + "1.5,2.5\n" * 320)
    file = File("rows", Location(str(path)))
    assert segments_of(file) == [Segment(file, path.stat().st_size)]
