"""What a command says, and which code it gives, when something outside the data goes wrong."""

import errno
import json
import os
import sys
from types import SimpleNamespace

import pytest

from ellipcli import EllipcliError
from ellipcli.cli import streams
from ellipcli.cli import test as test_command
from ellipcli.cli.flags import start_runtime
from ellipcli.cli.progress import Bars
from ellipcli.options import Options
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


def test_quiet_says_of_saving_only_what_is_wrong_and_a_table_does_not_repeat_its_own_lines(cli, tmp_path, data):
    flags = ("--no-config", "--calibration", "asymptotic", "--draws", 99)
    saving = ("test", data, *flags, "--save-baseline", tmp_path / "b.json")
    assert cli(*saving, "--quiet").out == cli(*saving, "--quiet").err == ""
    assert json.loads(cli(*saving, "--format", "json").out)["batches"][0]["p_value"] > 0
    assert "PASS" in cli(*saving, "--baseline", tmp_path / "b.json").out
    few = save(frame_of(draw("normal", 2, 3)), tmp_path / "few.csv")
    assert ["untested" in cli("test", few, *flags, *quiet).err for quiet in ((), ["--quiet"])] == [False, True]


def test_an_unread_input_beside_a_good_one_gives_code_2(cli, tmp_path, data):
    assert cli("test", data, tmp_path / "absent.csv", *QUICK).code == 2


def test_progress_is_shown_only_on_a_terminal_and_unless_quiet(monkeypatch):
    def has_bars(is_terminal, **options):
        monkeypatch.setattr(sys, "stderr", SimpleNamespace(isatty=lambda: is_terminal))
        with start_runtime(Options(jobs=1, **options)) as runtime:
            return isinstance(runtime.progress, Bars)

    assert [has_bars(True), has_bars(False), has_bars(True, quiet=True)] == [True, False, False]
