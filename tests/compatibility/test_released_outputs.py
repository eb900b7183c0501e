"""Whatever a release offered still works: its exit codes, its fields and their types, and its clear verdicts."""

import json
import shutil

import pytest

from ellipcli.stats.calibration import cache
from tests.compatibility import calls
from tests.helpers import DATA

RELEASED = dict(map(json.loads, calls.OUTLINES.read_text("utf-8").splitlines()))


@pytest.fixture(scope="module")
def workplace(tmp_path_factory):
    calls.lay_out(folder := tmp_path_factory.mktemp("released"))
    return folder


def changed_types(old, new, path=""):
    """Where `new` lacks a field of `old`, or has another type. A null says nothing of its type."""
    if old is None or new is None:
        return []
    if isinstance(old, dict) and isinstance(new, dict):
        gone = [f"{path}.{key} is gone" for key in old if key not in new]
        return gone + [found for key in old for found in changed_types(old[key], new.get(key), f"{path}.{key}")]
    if isinstance(old, list) and isinstance(new, list):
        return changed_types(old[0], new[0], path)
    is_narrower = isinstance(old, str) and isinstance(new, str) and set(new.split("|")) <= set(old.split("|"))
    return [] if is_narrower else [f"{path}: {old!r} became {new!r}"]


def broken_promises(old, output):
    """How today's output breaks a release's outline. It may add fields, and columns at the end."""
    new, verdicts = calls.outline(output), [record["verdict"] for record in calls.records_with_verdicts(output)]
    broken = changed_types(old["types"], new["types"])
    if old["code"] is not None and old["code"] != output["code"]:
        broken.append(f"the exit code {old['code']} became {output['code']}")
    if new["header"][: len(old["header"])] != old["header"]:
        broken.append("the columns have moved")
    if [verdict and today for verdict, today in zip(old["verdicts"], verdicts, strict=True)] != old["verdicts"]:
        broken.append(f"the verdicts {old['verdicts']} became {verdicts}")
    return broken


@pytest.mark.slow_after(20)
@pytest.mark.parametrize("call", RELEASED)
def test_a_released_call_still_works(workplace, monkeypatch, call):
    monkeypatch.chdir(workplace)
    assert broken_promises(RELEASED[call], calls.OUTPUTS[call](call)) == []


def test_the_comparison_notices_a_broken_promise_and_nothing_else():
    def output(code=1, header="ab", **fields):
        row = {"verdict": "reject", "p_adjusted": 1e-9, "n": 3, "reason": None} | fields
        return {"code": code, "header": list(header), "rows": [{k: v for k, v in row.items() if v != "absent"}]}

    old = calls.outline(output())
    assert not broken_promises(old, output(header="abc", p_adjusted=0.02, reason="why", stride=1))
    assert not broken_promises(calls.outline(output(p_adjusted=0.02)), output(0, verdict="pass"))
    changes = {"code": 0, "header": "ba", "verdict": "pass", "n": 3.0, "reason": "absent", "p_adjusted": "absent"}
    assert [len(broken_promises(old, output(**{name: value}))) for name, value in changes.items()] == [1] * 6


def test_a_released_table_still_serves_the_papers_test_and_is_left_unharmed(cli, tmp_path, monkeypatch):
    shutil.copytree(DATA / "released" / "v1", folder := tmp_path / "cache")
    stored = {path: path.read_bytes() for path in cache.table_paths(folder)}
    call = ("test", DATA / "inputs" / "clean.csv", "--draws", 99, "--cache-dir", folder)
    with monkeypatch.context() as patch:
        patch.setattr(cache, "simulate_table", lambda *_: pytest.fail("simulated again"))
        assert cli(*call, "--method", "ajne-gine").code == 0
    assert cli(*call).code == 0 and len(cache.table_paths(folder)) == len(stored) + 1
    assert stored and all(path.read_bytes() == data for path, data in stored.items())
