import importlib.metadata
import platform

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ellipcli import EllipcliError
from ellipcli.batching.workers.cores import usable_cores
from ellipcli.batching.workers.identity import mismatch
from ellipcli.batching.workers.starting import open_runtime

V1 = "cpu,cpuacct"


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "300000 100000", "other/cpu.max": "1 100000"}, 3),
        (f"4:{V1}:/job", {f"{V1}/job/cpu.cfs_quota_us": "400000", f"{V1}/job/cpu.cfs_period_us": "100000"}, 4),
        (f"4:{V1}:/docker/unseen", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        (f"4:{V1}:/", {f"{V1}/cpu.cfs_quota_us": "-1", f"{V1}/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_cpu_quotas(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (contents | {"proc/self/cgroup": f"5:memory:/other\n{groups}"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores


def test_overlapping_runs_give_the_blas_threads_back():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if "numpy" in library["filepath"]}

    with threadpool_limits(2, user_api="blas"):
        first, second = open_runtime(), open_runtime()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}


def test_where_no_affinity_is_known_all_cores_are_used(tmp_path, monkeypatch):
    monkeypatch.delattr("os.sched_getaffinity", raising=False)
    monkeypatch.setattr("os.cpu_count", lambda: 12)
    assert usable_cores(tmp_path) == 12


def test_twice_as_many_tasks_as_threads_are_under_way_and_no_more():
    tasks = iter(range(100))
    with open_runtime(jobs=3) as runtime:
        assert next(iter(runtime.share_out(abs, tasks))) == 0
    assert next(tasks) == 6


def test_the_first_difference_of_a_worker_is_named():
    own = {"ellipcli": "1", "NumPy": "2"}
    assert mismatch(own, own) is None and mismatch(own, None) == "no ellipcli"
    assert mismatch(own, own | {"NumPy": "3"}).startswith("NumPy 3")


def test_a_cluster_must_have_our_versions_of_python_and_dask():
    cluster = pytest.importorskip("ellipcli.batching.workers.cluster")
    ours = {"python": platform.python_version(), "distributed": importlib.metadata.version("distributed")}
    cluster.refuse_other_versions("worker", ours)
    with pytest.raises(EllipcliError, match=r"has Python 2\.7"):
        cluster.refuse_other_versions("worker", ours | {"python": "2.7.1"})
