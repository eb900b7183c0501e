"""What other systems and libraries do differently, played here."""

import errno
import io
import os
import subprocess
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from ellipcli.cli import streams
from ellipcli.errors import EllipcliError
from ellipcli.reading import locations
from tests.helpers import SAMPLES


@pytest.mark.parametrize(("flags", "ending"), [([], "claims.csv"), (["--jenkins"], "claims_csv")])
def test_jenkins_gets_class_names_without_dots(cli, flags, ending):
    outcome = cli("test", SAMPLES / "claims.csv", "--format", "junit", "--draws", 199, *flags)
    name = ElementTree.fromstring(outcome.out).find(".//testcase").get("classname")
    assert name.endswith(ending) and ("." in name) != bool(flags)


@pytest.mark.parametrize(
    ("consoles", "merged"), [((True, True), True), ((False, True), False), ((False, False), False)]
)
def test_streams_without_numbers_are_merged_only_on_a_console(monkeypatch, consoles, merged):
    out, err = (SimpleNamespace(fileno=lambda: 1, isatty=lambda is_console=flag: is_console) for flag in consoles)
    monkeypatch.setattr(streams, "sys", SimpleNamespace(stdout=out, stderr=err))
    monkeypatch.setattr(
        streams, "os", SimpleNamespace(fstat=lambda _: SimpleNamespace(st_ino=0, st_dev=0), path=os.path)
    )
    assert streams.streams_are_merged() is merged


def test_only_on_windows_is_an_invalid_argument_a_closed_pipe(monkeypatch):
    def write(stream):
        raise OSError(errno.EINVAL, "Invalid argument")

    system = SimpleNamespace(platform="win32", stdout=SimpleNamespace(buffer=None, fileno=lambda: 1))
    monkeypatch.setattr(streams, "sys", system)
    monkeypatch.setattr(streams, "_silence", lambda descriptor: None)
    streams.to_stdout(write)
    system.platform = "linux"
    with pytest.raises(EllipcliError, match="Invalid argument"):
        streams.to_stdout(write)


def test_the_command_limits_accelerate_before_numpy_loads_and_a_panic_is_no_rejection():
    script = (
        "import os, sys; from ellipcli.cli import main\n"
        "def app(**_): print(os.environ['VECLIB_MAXIMUM_THREADS'], 'numpy' in sys.modules); raise BaseException\n"
        "main.app = app; main.main()"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stdout) == (70, "1 False\n")


def test_a_network_fault_within_parquet_is_no_damaged_file(cli, monkeypatch):
    class Failing(io.BytesIO):
        def read_buffer(self, size):
            raise OSError("NETWORK_CONNECTION during GetObject, signed with a-secret")

    content = (SAMPLES / "sensors.parquet").read_bytes()
    info = SimpleNamespace(size=len(content), type=SimpleNamespace(name="File"))
    store = SimpleNamespace(open_input_file=lambda path: Failing(content), get_file_info=lambda path: info)
    monkeypatch.setattr(locations, "_file_system", lambda address: store)
    outcome = cli("test", "s3://bucket/data.parquet")
    assert outcome.code == 2 and "does not answer" in outcome.err and "secret" not in outcome.err


def test_googles_store_is_not_tried_for_ever(monkeypatch):
    monkeypatch.setattr("pyarrow.fs.FileSystem", SimpleNamespace(from_uri=lambda address: [address]))
    connect = locations._file_system.__wrapped__
    assert connect("gs://bucket") == "gs://bucket?retry_limit_seconds=20"
    assert connect("gs://bucket?retry_limit_seconds=5") == "gs://bucket?retry_limit_seconds=5"
    assert connect("s3://bucket") == "s3://bucket"
