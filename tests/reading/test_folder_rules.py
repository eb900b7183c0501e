"""Which files of a folder are read, and which of them make one input."""

import io
import sys
from pathlib import Path
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ellipcli import InputError, OptionError
from ellipcli.reading import locations
from ellipcli.reading.files import File
from ellipcli.reading.formats.delta import refuse_other_table_formats
from ellipcli.reading.locations import Location, StoreError, describe_failure, with_retry_limit
from ellipcli.reading.sources import Source, find_sources
from tests.helpers import Saying, batching_of

TEXT = "x,y\n1.5,2.5\n3.5,0.5\n"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(*names, text=TEXT):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def inputs(*paths, **options):
    """The name of each input, and its number of files."""
    return {source.name: len(source.files) for source in find_sources(paths, batching_of(**options))}


def test_hidden_files_are_passed_over_in_silence_and_others_with_a_warning(caplog):
    write(
        "d/day-10.csv",
        "d/day-2.csv",
        "d/.a.csv",
        "d/_b.csv",
        "d/_k=1.csv",
        "d/_tmp/c.csv",
        "d/notes.md",
        "d/old.csv/e.csv",
    )
    pq.write_table(pa.table({"x": [1.5]}), "d/part")
    assert list(inputs("d/")) == ["d/day-2.csv", "d/day-10.csv", "d/part", "d/old.csv/e.csv"]
    assert caplog.messages == [Saying("d: passed over `notes.md` (")]


def test_a_link_to_a_folder_is_not_followed(tmp_path, caplog):
    write("d/a.csv", "e/b.csv")
    (tmp_path / "d" / "link.csv").symlink_to(tmp_path / "e")
    assert inputs("d") == {"d/a.csv": 1} and "`link.csv`" in caplog.text


def test_a_folder_with_no_data_is_an_error_of_its_own(tmp_path):
    (tmp_path / "d").mkdir()
    ((file,),) = (source.files for source in find_sources(["d"], batching_of()))
    assert file.error == "this folder holds no CSV or other tables"
    assert find_sources([""], batching_of())[0].files[0].error == "no such file or folder; check the path"


def test_partition_keys_are_decoded_and_may_start_with_an_underscore():
    write("d/_k=a%20b/p.csv", "d/_k=__HIVE_DEFAULT_PARTITION__/p.csv")
    assert [source.files[0].keys for source in find_sources(["d"], batching_of())] == [(("_k", ""),), (("_k", "a b"),)]


def test_a_batch_spans_the_files_of_a_data_set_only():
    write(
        "loose/a.csv",
        "loose/b.csv",
        *(f"{name}/{file}" for name in "ms" for file in ("a.csv", "b.csv")),
        "m/_metadata",
        "s/_SUCCESS",
    )
    assert inputs("loose", "m", "s", by=("x",)) == {"loose/a.csv": 1, "loose/b.csv": 1, "m": 2, "s": 2}
    write("d/batch=1/a.csv", "d/batch=1/b.csv", "d/batch=2/a.csv", "d/loose.csv")
    assert inputs("d") == {"d": 1, "d/batch=1": 2, "d/batch=2": 1}


@pytest.mark.parametrize("key", ["month=1", "dt=x", "k=2024-01-01"])
def test_a_period_spans_the_files_of_partitions_of_time(key):
    write(f"d/site=a/{key}/p.csv", f"d/site=a/{key}/q.csv")
    assert inputs("d", every="week") == inputs("d", time=key.partition("=")[0]) == {"d/site=a": 2}
    assert set(inputs("d").values()) == set(inputs("d", time="x").values()) == {1}


def test_other_partitions_are_of_time_only_if_the_user_says_so():
    write("d/k=a/p.csv", "d/k=b/p.csv")
    assert inputs("d", every="day") == {"d/k=a/p.csv": 1, "d/k=b/p.csv": 1} and inputs("d", time="k") == {"d": 2}


def test_a_pool_is_named_by_its_paths_unless_they_are_many():
    write("a.csv", "b.csv", "c.csv", "e.csv", "d/p.csv")
    assert inputs("a.csv", "b.csv", "c.csv", pool=True) == {"a.csv + b.csv + c.csv": 3}
    assert inputs("a.csv", "b.csv", "c.csv", "e.csv", pool=True) == {"4 files, pooled": 4}
    assert inputs("d", pool=True) == {"d/p.csv": 1}


def test_a_file_is_read_once_under_any_name_but_two_missing_ones_are_two_errors(monkeypatch):
    write("a.csv")
    assert inputs("a.csv", "./a.csv") == {"a.csv": 1}
    monkeypatch.setattr(Location, "read", lambda self: self.path.encode())
    assert inputs("pipe", "other", "pipe") == {"pipe": 1, "other": 1}


def test_standard_input_is_read_only_if_something_is_piped_in(monkeypatch):
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(isatty=lambda: False, buffer=io.BytesIO(b"abc")))
    assert find_sources(["-"], batching_of())[0].size == 3
    for stream in (None, SimpleNamespace(isatty=lambda: True)):
        monkeypatch.setattr(sys, "stdin", stream)
        with pytest.raises(OptionError, match="nothing is piped in"):
            find_sources(["-"], batching_of())


def test_messages_name_their_file_only_in_an_input_of_several():
    good, bad = File("a.csv", content=TEXT.encode(), series="s"), File("b.csv", content=b" ")
    (alone,), (first, second) = (
        Source("a", (good,)).read(batching_of()),
        Source("a", (good, File("c.csv", content=TEXT.encode()))).read(batching_of()),
    )
    assert (alone.origins.locate(0), first.origins.locate(0)) == ("line 2", "a.csv, line 2")
    assert (first.origins.files[0].series, second.origins.files[0].series) == ("s", "c.csv")
    with pytest.raises(InputError, match=r"^b\.csv: the file is empty$"):
        Source("a", (good, bad)).read(batching_of())
    lists = File("l.json", content=b'{"v": [1, 2]}\n{"v": [1]}\n')
    assert Source("a", (lists, good)).read(batching_of())[0]["v"].error.startswith("l.json, row 2, column `v`")


def test_an_option_that_a_format_ignores_gets_a_warning():
    (table,) = File("a", content=b'{"x": 1.5}\n{"x": 2.5}\n').read(
        batching_of(delimiter=";", encoding="utf-8", alpha=0.1)
    )
    assert table.warnings == (Saying("JSON", "--delimiter had no effect"),)


def test_only_the_folders_of_iceberg_and_hudi_are_refused():
    refuse_other_table_formats(["metadata"], lambda name: ["notes.json"])
    refuse_other_table_formats(["data"], lambda name: ["v1.metadata.json"])
    with pytest.raises(InputError, match="an Iceberg table"):
        refuse_other_table_formats(["metadata"], lambda name: ["snap.avro", "v1.metadata.json"])


def test_an_address_keeps_its_credentials_out_of_its_name():
    plain, secret = Location.of("S3://bucket/a/"), Location.of("s3://me:pass/word@bucket/a?region=x")
    assert (plain.store, secret.store) == ("s3://bucket", "s3://me:pass/word@bucket?region=x")
    assert (plain / "b").name == (secret / "b").name == "s3://bucket/a/b" and (Location(".") / "b").path == "b"
    assert [with_retry_limit(store) for store in ("gs://b", "gs://b?x=1")] == [
        "gs://b?retry_limit_seconds=20",
        "gs://b?x=1&retry_limit_seconds=20",
    ]


def test_a_size_comes_from_the_listing_the_store_or_the_disk(monkeypatch):
    write("a.csv")
    sizes = {"bucket/a": 7, "bucket/folder": None}
    monkeypatch.setattr(
        locations,
        "_file_system",
        lambda _: SimpleNamespace(get_file_info=lambda path: SimpleNamespace(size=sizes[path])),
    )
    assert [Location.of(f"s3://{path}").size for path in sizes] == [7, 0]
    assert (Location("bucket/a", "s3://bucket", 9).size, File("a", Location("a.csv")).size, Location("no").size) == (
        9,
        len(TEXT),
        0,
    )
    assert not Location("no").is_parquet()


def test_a_failure_to_read_is_put_in_plain_words():
    errors = [
        StoreError("refused"),
        FileNotFoundError(2, "No such file"),
        PermissionError(13, "Permission denied"),
        OSError("odd"),
    ]
    assert list(map(describe_failure, errors)) == [
        "refused",
        "no such file or folder; check the path",
        "cannot be read (Permission denied)",
        "cannot be read (odd)",
    ]
