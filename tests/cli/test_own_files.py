"""An output replaces only a file of ours, and no earlier report outlives a failed run."""

import json
import os
import shutil
import signal

import pandas as pd
import pytest

from tests.helpers import DATA, draw, finish, frame_of, save, start, wait_until

CLEAN = DATA / "inputs" / "clean.csv"
QUICK = ("--draws", 99)
REPORTS = [f"report.{suffix}" for suffix in ("json", "csv", "xml", "html", "md", "txt")]
ALL_REPORTS = [word for name in REPORTS for word in ("-o", name)]
STUDY = ("power", "--law", "normal", "--p", 2, "--n", 20, "--batches", 20, *QUICK)
FRAME = frame_of(draw("normal", 2, 30))


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("source", [CLEAN, "mistyped.csv"])
@pytest.mark.parametrize(
    ("flag", "name"), [*(("-o", name) for name in REPORTS), ("--rows-output", "a.csv"), ("--rows-output", "a.parquet")]
)
def test_a_file_of_the_user_is_never_replaced(cli, tmp_path, flag, name, source):
    content = save(FRAME, tmp_path / name).read_bytes()
    outcome = cli("test", flag, name, source, *QUICK)
    assert outcome.code == 2 and "would overwrite" in outcome.err
    assert cli("test", flag, name).code == cli("test", flag, name, source, "--mistyped").code == 2
    assert (tmp_path / name).read_bytes() == content


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
@pytest.mark.parametrize("command", [("simulate", "normal", "--p", 2), STUDY])
def test_nor_by_the_other_commands(cli, tmp_path, command, name):
    content = save(FRAME, tmp_path / name).read_bytes()
    assert cli(*command, "-o", name).code == 2 and (tmp_path / name).read_bytes() == content


def test_a_text_that_only_holds_a_report_is_the_user_s(cli, tmp_path):
    (tmp_path / "notes.md").write_text("# Notes\n\n" + cli("test", CLEAN, *QUICK, "--format", "markdown").out)
    assert cli("test", CLEAN, *QUICK, "-o", "notes.md").code == 2


@pytest.mark.parametrize(
    "call",
    [
        ("test", CLEAN, *QUICK, *ALL_REPORTS, "--rows-output", "rows.csv"),
        ("test", CLEAN, *QUICK, "--rows-output", "rows.parquet"),
        ("simulate", "normal", "--batches", 2, "--process", "ar", "-o", "sample.csv"),
        ("simulate", "normal", "--columns", "a+,b", "-o", "sample.parquet"),
        (*STUDY, *(f"--output=study.{suffix}" for suffix in ("json", "csv", "txt", "png", "svg", "pdf"))),
    ],
)
def test_a_command_replaces_its_own_files(cli, call):
    assert cli(*call).code == cli(*call).code == 0


def test_a_report_replaces_a_failed_one_an_empty_file_and_one_of_the_first_release(cli, tmp_path):
    assert cli("test", "a long name of a file that is not there, " * 5, *ALL_REPORTS).code == 2
    assert cli("test", CLEAN, *QUICK, *ALL_REPORTS).code == 0
    for name in REPORTS[:3]:
        shutil.copy(DATA / "released" / "v1" / name, name)
    (tmp_path / "report.md").write_text("")
    assert cli("test", CLEAN, *QUICK, *ALL_REPORTS).code == 0


def test_a_file_of_ours_but_of_another_kind_stays(cli):
    cli("test", CLEAN, *QUICK, "-o", "report.csv", "--rows-output", "rows.csv", "--save-baseline", "good.json")
    cli("simulate", "normal", "-o", "sample.csv")
    cli(*STUDY, "-o", "study.json")
    for flags in ("-o rows.csv", "-o sample.csv", "-o study.json", "-o good.json", "--rows-output report.csv"):
        assert "would overwrite" in cli("test", CLEAN, *flags.split()).err


@pytest.mark.parametrize(
    ("flags", "config"),
    [
        ("--mistyped -o report.json", ""),
        ("-qo report.json --alpha much", ""),
        ("--output=report.json --every", ""),
        ("-o report.json --alpha 7", ""),
        ("-o report.json", "not = toml at all"),
        ("", 'output = ["report.json"]\nalhpa = 0.1'),
        ("--mistyped", 'output = "report.json"'),
        ("--config ellipcli.toml --mistyped", 'output = "report.json"\nlast = true'),
    ],
)
def test_no_green_report_outlives_a_bad_call(cli, tmp_path, flags, config):
    assert cli("test", CLEAN, *QUICK, "-o", "report.json").code == 0
    (tmp_path / "ellipcli.toml").write_text(config)
    assert cli("test", CLEAN, *flags.split()).code == 2
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["batches"] == [] and report["inputs"][0]["error"]


@pytest.mark.parametrize(
    "flags", ["--help", "--no-config --mistyped", "--no-output --mistyped", "-o other.json --mistyped", "report.json"]
)
def test_a_report_that_the_call_would_not_write_stays(cli, tmp_path, flags):
    cli("test", CLEAN, *QUICK, "-o", "report.json")
    (tmp_path / "ellipcli.toml").write_text('output = "report.json"')
    green = (tmp_path / "report.json").read_text()
    cli("test", CLEAN, *flags.split())
    assert (tmp_path / "report.json").read_text() == green


def test_a_failed_write_leaves_an_empty_report_and_the_other_outputs(cli, tmp_path, monkeypatch):
    def disk_full(report, stream):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    cli("test", CLEAN, *QUICK, "-o", "report.json")
    monkeypatch.setattr("ellipcli.reports.json_report.write", disk_full)
    outcome = cli("test", CLEAN, *QUICK, "-o", "report.json", "-o", "report.csv")
    assert outcome.code == 2 and "No space left" in outcome.err and "PASS" in outcome.out
    assert (tmp_path / "report.json").read_text() == "" and pd.read_csv("report.csv").verdict[0] == "pass"
    assert sorted(os.listdir()) == ["report.csv", "report.json"]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="signals")
@pytest.mark.parametrize("number", [signal.SIGTERM, getattr(signal, "SIGKILL", None)])
def test_no_green_report_outlives_a_signal(cli, tmp_path, number):
    cli("test", CLEAN, *QUICK, "-o", report := tmp_path / "report.json")
    os.mkfifo("feed.csv")
    process = start("test", "feed.csv", "-o", report)
    wait_until(lambda: "not finished" in report.read_text())
    process.send_signal(number)
    assert finish(process)[0] in (128 + number, -number) and json.loads(report.read_text())["batches"] == []


@pytest.mark.skipif(os.name != "posix", reason="an open file cannot be replaced")
def test_whoever_is_reading_the_old_report_can_finish(cli, tmp_path):
    cli("test", CLEAN, *QUICK, "-o", report := tmp_path / "report.json")
    old = report.read_text()
    with report.open() as being_read:
        cli("test", CLEAN, *QUICK, "--seed", 1, "-o", report)
        assert being_read.read() == old != report.read_text()


@pytest.mark.parametrize("key", ["::error::x", "a " * 30 + "::error::x " * 12, "##[error]x", "a ##vso[task.x]"])
def test_a_key_is_never_a_command_of_a_ci_service(cli, tmp_path, key):
    frame = pd.concat([FRAME.assign(batch=key), FRAME[:3].assign(batch=key + "y")])
    outcome = cli("test", save(frame, tmp_path / "data.csv"), *QUICK)
    text = outcome.out + cli("test", "data.csv", *QUICK, "-q").err
    assert not any(line.lstrip().startswith("::") for line in text.splitlines())
    assert "##[" not in text and "##vso[" not in text and key.split()[-1] in text.replace("\\", "")


@pytest.mark.parametrize(
    "key", ["last = true", "seed = false", "min-effect = true", "na-values = [true]", "time = true", "version = true"]
)
def test_true_and_false_are_no_numbers_in_a_config_file(cli, tmp_path, key):
    (tmp_path / "ellipcli.toml").write_text(key)
    outcome = cli("test", CLEAN)
    assert outcome.code == 2 and "ellipcli.toml" in outcome.err


def test_a_folder_is_read_in_every_format_that_holds_only_tables(check_file, tmp_path):
    FRAME.to_csv("a.csv", index=False)
    FRAME.to_json("b.jsonl", orient="records", lines=True)
    FRAME.to_json("c.ndjson.gz", orient="records", lines=True)
    FRAME.to_feather("d.feather")
    FRAME.to_excel("e.xlsx", index=False)
    (tmp_path / "~$e.xlsx").write_text("locked")
    (tmp_path / "settings.json").write_text("{}")
    outcome = check_file(".", *QUICK)
    assert [batch["n"] for batch in outcome.batches] == [30] * 5 and "passed over `settings.json` (" in outcome.err
