"""What only real processes can show: races, kills, signals, pipes, terminals and locales."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from ellipcli.stats.calibration.cache import table_paths
from tests.helpers import COMMAND, DATA, SAMPLES, draw, exhaustive, finish, frame_of, save, start, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and terminals")]
CLEAN = DATA / "inputs" / "clean.csv"

# The real program, with a line on standard error for each table that it simulates.
ANNOUNCING = """
import sys
from ellipcli.stats.calibration import cache
from ellipcli.cli.main import main
simulate = cache.simulate_table
def announce(*arguments):
    print("simulating", file=sys.stderr, flush=True)
    return simulate(*arguments)
cache.simulate_table = announce
main()
"""


def start_announcing(*arguments):
    command = [sys.executable, "-c", ANNOUNCING, "test", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def on_a_terminal(*arguments, env=None, until=None):
    """All that a command shows on a terminal; it is interrupted once `until` has appeared."""
    controller, terminal = os.openpty()
    environment = {"TERM": "xterm", "NO_COLOR": "", "COLUMNS": "100"} | (env or {})
    process = start(*arguments, stdout=terminal, stderr=terminal, env=environment)
    os.close(terminal)
    screen = b""
    with suppress(OSError):  # the terminal closes
        while chunk := os.read(controller, 4096):
            screen += chunk
            if until and until(screen):
                process.send_signal(signal.SIGINT)
                until = None
    os.close(controller)
    finish(process)
    return screen


@pytest.mark.parametrize(("count", "draws"), [(2, 15_000), exhaustive(4, 30_000)])
def test_racing_processes_build_a_table_once(tmp_path, count, draws):
    racers = [start_announcing(CLEAN, "--cache-dir", tmp_path, "--draws", draws) for _ in range(count)]
    codes, outs, errs = zip(*map(finish, racers), strict=True)
    assert set(codes) == {0} and len(set(outs)) == 1
    assert b"".join(errs) == b"simulating\n"


@pytest.mark.exhaustive
def test_a_killed_builder_neither_blocks_nor_misleads_the_next(cli, tmp_path):
    flags = ("--draws", 30_000, "--jobs", 1)
    victim = start_announcing(CLEAN, "--cache-dir", tmp_path, *flags)
    assert victim.stderr.readline() == b"simulating\n"
    victim.send_signal(signal.SIGSTOP)  # it holds the lock, and cannot finish
    waiter = start_announcing(CLEAN, "--cache-dir", tmp_path, *flags)
    assert not table_paths(tmp_path)
    victim.kill()
    finish(victim)
    assert finish(waiter) == (0, cli("test", CLEAN, *flags).out.encode(), b"simulating\n")


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, -signal.SIGINT), (signal.SIGTERM, 143)])
def test_a_signal_stops_hours_of_work_and_leaves_nothing(tmp_path, number, code):
    report = tmp_path / "report.json"
    process = start_announcing(SAMPLES / "returns.csv", "--cache-dir", tmp_path, "--draws", 10**7, "-o", report)
    assert process.stderr.readline() == b"simulating\n"
    time.sleep(0.3)
    process.send_signal(number)
    assert finish(process) == (code, b"", b"interrupted\n")
    assert {path.suffix for path in tmp_path.iterdir()} <= {".lock"}


@pytest.mark.exhaustive
def test_a_kill_while_writing_leaves_no_half_report(tmp_path):
    data = save(frame_of(draw("t", 3, 30, 20_000)), tmp_path / "data.parquet")
    (report := tmp_path / "report.json").touch()
    process = start("test", data, "-o", report)
    wait_until(lambda: any(tmp_path.glob(".report.json.*.tmp")))
    process.kill()
    finish(process)
    assert report.read_text() == ""


@pytest.mark.parametrize("format_name", [exhaustive("table"), exhaustive("json"), "csv"])
def test_a_closed_pipe_is_quiet_and_keeps_the_exit_code(format_name):
    reader, writer = os.pipe()
    os.close(reader)
    for path, expected in ((CLEAN, 0), (SAMPLES / "claims.csv", 1)):
        code, _, err = finish(start("test", path, "--format", format_name, stdout=writer))
        assert (code, err) == (expected, b"")
    os.close(writer)


@pytest.mark.parametrize("name", ["claims.csv", "claims.parquet"])
def test_standard_input(check_file, name):
    code, out, _ = finish(start("test", "-", "--format", "json", stdin=subprocess.PIPE), (SAMPLES / name).read_bytes())
    assert code == 1 and json.loads(out)["batches"] == [check_file(SAMPLES / name).batch | {"source": "-"}]


@pytest.mark.parametrize("format_name", ["table", exhaustive("csv")])
def test_an_ascii_locale_gives_the_same_bytes(cli, tmp_path, format_name):
    data = save(frame_of(draw("t", 3, 30)).assign(Größe="groß"), tmp_path / "Prüfung.csv")
    command = ("test", data, "--by", "größe", "--format", format_name)
    cron = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "COLUMNS": "33"}
    assert finish(start(*command, env=cron)) == (0, cli(*command).out.encode(), b"")


def test_a_terminal_gets_colour_unless_no_color_is_set(cli):
    cli("test", CLEAN)
    assert b"\x1b[1;32mPASS" in on_a_terminal("test", CLEAN)
    assert b"\x1b[1" not in (screen := on_a_terminal("test", CLEAN, env={"NO_COLOR": "1"})) and b"PASS" in screen


def test_a_long_table_shows_progress_and_the_time_left(tmp_path):
    estimate = re.compile(rb"Null table.*\d:\d\d:\d\d.* left")
    command = ("test", CLEAN, "--cache-dir", tmp_path, "--draws", 3_000_000)
    screen = on_a_terminal(*command, until=estimate.search)
    assert estimate.search(screen)
    assert screen.rfind(b"\x1b[?25h") > screen.rfind(b"\x1b[?25l")  # the cursor is back


def test_shell_completion():
    words = {"_ELLIPCLI_COMPLETE": "complete_bash", "COMP_WORDS": "ellipcli test --method sk", "COMP_CWORD": "3"}
    assert finish(start(env=words))[:2] == (0, b"skew-optimal\n")


@pytest.mark.parametrize(
    ("arguments", "heavy"), [(["--help"], ["numpy", "rich.console"]), (["test", CLEAN], ["pandas.core", "scipy.stats"])]
)
def test_start_up_imports_only_what_it_needs(arguments, heavy):
    done = subprocess.run([COMMAND[0], "-X", "importtime", *COMMAND[1:], *arguments], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in imported and not imported.intersection(heavy)


def test_ctrl_c_ends_a_shell_loop(tmp_path):
    loop = 'for turn in 1 2; do "$@"; echo went on; done'
    command = [sys.executable, "-c", ANNOUNCING, "test", CLEAN, "--cache-dir", tmp_path, "--draws", "10000000"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    shell = subprocess.Popen(["bash", "-c", loop, "loop", *command], start_new_session=True, **pipes)
    try:
        assert shell.stderr.readline() == b"simulating\n"
        os.killpg(shell.pid, signal.SIGINT)
        assert shell.stdout.readline() == b""
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
        finish(shell)


def test_a_notebooks_plotting_backend_does_no_harm(tmp_path):
    pytest.importorskip("matplotlib")
    notebook = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    assert finish(start("test", CLEAN, "-o", tmp_path / "report.html", env=notebook))[0] == 0


@pytest.mark.exhaustive
@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_tight_limit_on_memory_ends_with_a_verdict_or_a_clean_message(tmp_path):
    data = save(frame_of(draw("banana:2", 3, 200, 300)), tmp_path / "data.csv")
    assert finish(start("test", data))[0] == 1
    endings = set()
    for megabytes in (300, 400, 420, 460, 520, 1000):
        limited = ["sh", "-c", f'ulimit -v {1024 * megabytes}; exec "$@"', "sh", *COMMAND, "test", data]
        done = subprocess.run(limited, capture_output=True, timeout=120)
        endings.add((done.returncode, b"REJECT" in done.stdout, b"out of memory" in done.stderr))
    assert endings == {(1, True, False), (2, False, True)}


def test_help_into_a_closed_pipe_is_no_failure():
    reader, writer = os.pipe()
    os.close(reader)
    assert finish(start("--help", stdout=writer)) == (0, None, b"")
    os.close(writer)


def test_the_progress_bar_has_no_style_if_no_color_is_set(tmp_path):
    command = ("test", CLEAN, "--cache-dir", tmp_path, "--draws", 3_000_000)
    screen = on_a_terminal(*command, until=re.compile(rb"Null table.*left").search, env={"NO_COLOR": "1"})
    assert b"Null table" in screen and not re.search(rb"\x1b\[[0-9;]*m", screen)
