"""A real scheduler and real workers, on loopback."""

import json
import logging
import re
import socket
import subprocess
import sys
import warnings
from concurrent.futures import Future
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

import ellipcli
from ellipcli.batching.pieces import slabs
from ellipcli.batching.workers import identity
from ellipcli.reading import sources
from tests.batching.test_streaming import readings, write
from tests.change import shop
from tests.change.test_everywhere import troubled_log
from tests.change.test_history import LOG
from tests.helpers import ROOT, SAMPLES, draw, exhaustive, finish, frame_of, save, start, wait_until

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


@contextmanager
def running(*arguments, cwd):
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=cwd)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def worker(address, name, folder):
    flags = ("--no-nanny", "--nthreads", 1, "--name", name, "--local-directory", folder)
    return running("worker", address, *flags, "--dashboard-address", "127.0.0.1:0", cwd=folder)


@contextmanager
def open_cluster(folder):
    file = folder / "scheduler.json"
    flags = ("--port", 0, "--scheduler-file", file, "--dashboard-address", "127.0.0.1:0")
    with running("scheduler", *flags, cwd=folder) as scheduler:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with worker(address, "steady", folder), distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=90)
            yield address, client, scheduler


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with open_cluster(tmp_path_factory.mktemp("cluster")) as (address, client, _):
        yield address, client


def tasks_done(client, name):
    return client.run(
        lambda dask_worker: dask_worker.state.executed_count, workers=[address_of(client, name)]
    ).popitem()[1]


def address_of(client, name):
    return next(address for address, info in client.scheduler_info()["workers"].items() if info["name"] == name)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        exhaustive("many batches"),
        "many files",
        exhaustive("one large batch"),
        exhaustive("bootstrap"),
        exhaustive("parts"),
    ],
)
def test_the_same_bytes_as_a_local_run(cli, cluster, tmp_path, case):
    address, client = cluster
    (data := tmp_path / "data").mkdir()
    files, n, batches = {"many batches": (1, 40, 9000), "many files": (8, 40, 3), "one large batch": (1, 3000, 1)}.get(
        case, (1, 200, 1)
    )
    for number in range(files):
        save(frame_of(draw(f"banana:{0.5 + number}", 3, n, batches)), data / f"{number}.parquet")
    flags = ["--calibration", "bootstrap"] if case == "bootstrap" else []
    if case == "parts":
        save(frame_of(draw("banana:2", 6, 600, 30, process="ar:0.6", step=0.7)), data / "0.parquet")
        flags = ["--dependence", "serial", "--group-size", 3]
    command = ("test", data, "--format", "json", "--adjust", "none", "--draws", 999, *flags)
    before = tasks_done(client, "steady")
    code, out, _ = finish(start(*command, "--scheduler", address, "--cache-dir", tmp_path / "cache"))
    assert (code, out.decode()) == (1, cli(*command, "--jobs", 1).out)
    assert tasks_done(client, "steady") - before >= max(files, 3)


@pytest.mark.slow
def test_the_documented_command(cluster):
    (line,) = re.findall(r"(?m)^ellipcli (.*--scheduler) \S+$", (ROOT / "docs" / "usage.md").read_text("utf-8"))
    assert finish(start(*line.split(), cluster[0], cwd=ROOT))[0] == 1


@pytest.mark.exhaustive
def test_a_worker_killed_midway_changes_nothing(cli, cluster, tmp_path):
    address, client = cluster
    # With a seed of its own, the table is none of those that come with the package.
    command = ("test", SAMPLES / "claims.csv", "--format", "json", "--seed", 1)
    with worker(address, "doomed", tmp_path) as doomed:
        client.wait_for_workers(2, timeout=90)
        process = start(*command, "--scheduler", address, "--cache-dir", tmp_path / "cache")
        wait_until(lambda: tasks_done(client, "doomed") >= 2)
        doomed.kill()
        assert process.poll() is None
    assert finish(process)[:2] == (1, cli(*command).out.encode())


@pytest.mark.exhaustive
def test_a_scheduler_that_dies_midway_is_an_error(tmp_path):
    with open_cluster(tmp_path) as (address, client, scheduler):
        process = start(
            "test", SAMPLES / "claims.csv", "--draws", 10**7, "--scheduler", address, "--cache-dir", tmp_path
        )
        wait_until(lambda: tasks_done(client, "steady") >= 2)
        client.close()
        scheduler.kill()
        code, out, err = finish(process)
    assert (code, out) == (2, b"") and b"the Dask cluster failed" in err


@pytest.mark.exhaustive
def test_no_scheduler_is_a_clear_error():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        code, out, err = finish(start("test", SAMPLES / "claims.csv", "--scheduler", address))
    assert (code, out) == (2, b"")
    assert f"no Dask scheduler answers at {address}".encode() in err and b"Traceback" not in err


def test_an_api_call_leaves_dasks_settings_as_they_were(cluster):
    def settings():
        threshold = dask.config.get("distributed.admin.large-graph-warning-threshold")
        return logging.getLogger("distributed").level, list(warnings.filters), threshold

    rows = draw("t", 3, 30)[0]
    ellipcli.check(rows)  # SciPy adds filters of its own when it is imported
    before = settings()
    ellipcli.check(rows, scheduler=cluster[0])
    assert settings() == before


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("order", "kind", "flags"),
    [
        ("by site", "parquet", "--batch-size 300 --step 110"),
        exhaustive("by site", "csv", "--by site"),
        ("interleaved", "data set", "--by site --every week"),
        ("by site", "parquet", ""),
    ],
)
def test_the_workers_read_a_large_input_and_the_client_does_not(
    cli, cluster, monkeypatch, tmp_path, order, kind, flags
):
    command = ("test", write(readings(order), tmp_path, kind), "--format", "json", "--draws", 199, *flags.split())
    here = cli(*command)
    monkeypatch.setattr(sources, "LARGE_BYTES", 0)
    monkeypatch.setattr(slabs, "SLAB_BYTES", 40_000)
    monkeypatch.setattr("ellipcli.reading.files.File.finished", lambda *_: pytest.fail("read by the client"))
    there = cli(*command, "--scheduler", cluster[0])
    # One batch of all rows cannot be read in pieces, and a note says so.
    assert here.code == 1 and (there == here if flags else there.batches == here.batches)


@pytest.mark.slow
def test_a_baseline_is_made_and_watched_on_the_workers(cli, cluster, monkeypatch, tmp_path):
    command = (
        "test",
        write(readings(), tmp_path, "parquet"),
        "--by",
        "site",
        "--every",
        "week",
        "--calibration",
        "asymptotic",
    )
    cli(*command, "--save-baseline", here := tmp_path / "here.json")
    check = (*command, "--baseline", here, "--watch", "all", "--intervals", "--format", "json")
    expected = cli(*check)
    monkeypatch.setattr(sources, "LARGE_BYTES", 0)
    monkeypatch.setattr(slabs, "SLAB_BYTES", 40_000)
    there = cli(*check, "--scheduler", cluster[0], "--save-baseline", tmp_path / "there.json")
    assert there.out == expected.out and (tmp_path / "there.json").read_text() == here.read_text()


def test_facts_are_found_on_the_workers(cli, cluster, monkeypatch, tmp_path):
    shop.accept(shop.days(14)).save(baseline := tmp_path / "b.json")
    troubled_log().to_parquet(path := tmp_path / "log.parquet", row_group_size=100)
    command = ("test", path, "--every", "day", "--baseline", baseline, "--watch", "all", "--max-age", "9d", *shop.FLAGS)
    here = cli(*command, "--last", 8)
    monkeypatch.setattr(sources, "LARGE_BYTES", 0)
    monkeypatch.setattr(slabs, "SLAB_BYTES", 12_000)
    assert cli(*command, "--last", 8, "--scheduler", cluster[0]) == here and "8 rejected" in here.out


def test_the_client_reads_what_the_workers_cannot_see(cli, cluster, monkeypatch, tmp_path):
    command = ("test", write(readings("interleaved"), tmp_path, "parquet"), "--by", "site", "--draws", 199)
    here = cli(*command)
    monkeypatch.setattr(sources, "LARGE_BYTES", 0)
    monkeypatch.setattr(slabs, "SLAB_BYTES", 40_000)
    # A path that leads to another folder in each process.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sources.Location, "resolved", lambda self: sources.Location("data.parquet"))
    there = cli(*command, "--scheduler", cluster[0])
    assert there.out == here.out and "the workers cannot see" in there.err


@pytest.mark.parametrize("entry", identity.identity())
def test_a_worker_with_other_code_is_named_before_any_work(cli, cluster, monkeypatch, tmp_path, entry):
    monkeypatch.setitem(identity.identity(), entry, "ours")
    outcome = cli("test", SAMPLES / "claims.csv", "--scheduler", cluster[0], "--cache-dir", tmp_path)
    assert outcome.code == 2 and re.search(f"the Dask worker tcp.* has {entry} .*this machine has ours", outcome.err)
    assert not list(tmp_path.iterdir())


def test_a_worker_that_joins_late_is_checked_too(cli, cluster, monkeypatch, tmp_path):
    monkeypatch.setitem(identity.identity(), "engine revision", "2")
    monkeypatch.setattr("ellipcli.batching.workers.cluster._check_identities", lambda client: None)
    outcome = cli("test", SAMPLES / "claims.csv", "--draws", 999, "--scheduler", cluster[0], "--cache-dir", tmp_path)
    assert outcome.code == 2 and "has engine revision 1" in outcome.err and not list(tmp_path.glob("*.table"))


def test_another_version_of_dask_is_named(cli, cluster, monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda name: "2020.1.0")
    outcome = cli("test", SAMPLES / "claims.csv", "--scheduler", cluster[0])
    assert outcome.code == 2 and f"has Dask {distributed.__version__}, where this machine has 2020.1.0" in outcome.err


def test_another_version_of_python_is_named_before_any_code_is_sent(cli, cluster, monkeypatch):
    monkeypatch.setattr("ellipcli.batching.workers.cluster.sys", SimpleNamespace(version_info=(3, 99, 0)))
    outcome = cli("test", SAMPLES / "claims.csv", "--scheduler", cluster[0])
    assert outcome.code == 2 and re.search(r"has Python 3\.\d+, where this machine has 3\.99", outcome.err)


def test_a_worker_that_fails_the_check_is_named(cli, cluster, monkeypatch):
    monkeypatch.setattr(distributed.Client, "run", lambda *_, **how: {"w": SystemError("unknown opcode")})
    outcome = cli("test", SAMPLES / "claims.csv", "--scheduler", cluster[0])
    assert outcome.code == 2 and "worker w cannot run ellipcli (SystemError('unknown opcode'))" in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("last", [exhaustive(()), ("--last", 2)])
def test_a_history_is_judged_on_the_workers(cli, cluster, monkeypatch, tmp_path, last):
    command = ("test", save(LOG, tmp_path / "log.csv"), "--every", "day", "--history", 14, "--format", "json", *last)
    here = cli(*command)
    monkeypatch.setattr(sources, "LARGE_BYTES", 0)
    monkeypatch.setattr(slabs, "SLAB_BYTES", 40_000)
    monkeypatch.setattr("ellipcli.reading.files.File.finished", lambda *_: pytest.fail("read by the client"))
    assert cli(*command, "--scheduler", cluster[0]) == here and "do not fit in some rows" in here.out


@pytest.mark.parametrize(("error", "named"), [(OSError("no route"), "no route"), (OSError(), "OSError")])
def test_a_failure_is_named_by_its_words_or_else_by_its_kind(error, named):
    (future := Future()).set_exception(error)
    with pytest.raises(ellipcli.EllipcliError, match=rf"the Dask cluster failed \({named}\)"):
        pytest.importorskip("ellipcli.batching.workers.cluster")._collect(None, future)
