"""What a command says, and which code it gives, when something outside the data goes wrong."""

import errno
import os
import sys

import pytest

from ellipcli import EllipcliError
from ellipcli.cli import streams
from ellipcli.cli import test as test_command
from tests.helpers import draw, frame_of, save

QUICK = ("--method", "schott", "--no-config")


@pytest.fixture
def data(tmp_path):
    return save(frame_of(draw("normal", 2, 30)), tmp_path / "data.csv")


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_shortage_of_memory_in_the_run_or_in_a_report_is_no_bug(cli, monkeypatch, data):
    with monkeypatch.context() as patch:
        patch.setattr("ellipcli.run.answer", failing(MemoryError()))
        in_run = cli("test", data, *QUICK)
    monkeypatch.setattr(test_command, "write_report", failing(MemoryError()))
    in_report = cli("test", data, *QUICK, "--quiet", "-o", data.with_suffix(".json"))
    assert (in_run.code, in_report.code) == (2, 2) and "memory" in in_run.err and "cannot write" in in_report.err


def test_an_output_that_cannot_be_written_is_refused_with_its_own_cure(cli, tmp_path, data):
    (folder := tmp_path / "report.json").mkdir()
    assert "there is no folder" in cli("test", data, *QUICK, "-o", tmp_path / "absent" / "report.json").err
    assert "not a file that may be replaced" in cli("test", data, *QUICK, "-o", folder).err


def test_a_config_file_cannot_be_both_named_and_refused(cli, tmp_path, data):
    assert "do not go together" in cli("test", data, *QUICK, "--config", tmp_path / "ellipcli.toml").err
    absent = cli("test", data, "--config", tmp_path / "ellipcli.toml").err
    assert f"({os.strerror(errno.ENOENT)})" in absent


def test_only_a_closed_pipe_is_no_error_of_standard_output(monkeypatch, tmp_path):
    with (tmp_path / "out").open("w") as out:
        monkeypatch.setattr(sys, "stdout", out)
        streams.to_stdout(failing(BrokenPipeError()))
        with pytest.raises(EllipcliError, match=r"output: No space left$"):
            streams.to_stdout(failing(OSError(errno.ENOSPC, "No space left")))
        with pytest.raises(EllipcliError, match=r"output: it broke$"):
            streams.to_stdout(failing(OSError("it broke")))
    monkeypatch.setattr(sys, "stdout", None)
    streams.to_stdout(failing(AssertionError("there is nowhere to write")))


def test_the_version_is_one_line(cli):
    assert cli("--version").out.endswith("\n") and cli("--version").out.startswith("ellipcli 0.")


def test_the_help_has_each_argument_and_each_flags_value(cli):
    assert "PATH..." in cli("test", "--help").out.partition("Arguments")[2] and "--alpha RATE" in cli("test", "-h").out
    assert "LAW..." not in cli("simulate", "--help").out and "\nOutput" in cli("simulate", "--help").out
