"""Whatever a release offered still works, and gives the same numbers. Never edit the stored outputs."""

import json
import shutil

import pytest

from ellipcli.calibration import cache
from tests.compatibility import calls
from tests.helpers import DATA, SAMPLES

# For each call, what each release gave.
STORED = {}
for path in sorted(calls.HERE.glob("*/outputs.jsonl")):
    for call, output in map(json.loads, path.read_text("utf-8").splitlines()):
        STORED.setdefault(call, {})[path.parent.name] = output
# Their wording may change.
PROSE = {"reason", "description", "error", "ellipcli_version"}
ADVICE = {"warnings", "notes"}
# Results of a release that were wrong. The changelog explains each kind.
CORRECTED = {
    # The first table is in time order, so the two together mostly are.
    "test exports/two_tables.csv --table all --draws 49 --format json": [
        "0.2.0.json.inputs.time_columns: [] became ['column_1']"
    ],
}


@pytest.fixture(scope="module")
def workplace(tmp_path_factory):
    calls.lay_out(folder := tmp_path_factory.mktemp("released"))
    return folder


def has_distance(changes):
    return isinstance(changes, list) and any(change["aspect"] == "distance" for change in changes)


def differences(old, new, path=""):
    """Where `new` lacks or changes something of `old`. It may add fields, and columns at the end."""
    name = path.rpartition(".")[2]
    if name in ADVICE:
        same = type(old) is type(new) or None in (old, new)
    elif name in PROSE:
        same = type(old) is type(new)
    elif name == "header":
        same = new[: len(old)] == old
    elif name == "watch":  # `all` gains aspects. JUnit has the list as text.
        same = new[: len(old)] == old if isinstance(old, list) else new.startswith(old.removesuffix(")"))
    elif name == "changes" and has_distance(new) and not has_distance(old):  # an aspect that came later
        return differences(old, [change for change in new if change["aspect"] != "distance"], path)
    elif isinstance(old, dict) and isinstance(new, dict):
        return [found for key in old for found in differences(old[key], new.get(key, "absent"), f"{path}.{key}")]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [found for pair in zip(old, new, strict=True) for found in differences(*pair, path)]
    elif isinstance(old, float) and name.endswith(("p_value", "pvalue", "p_adjusted")):
        # On another CPU, one of 9,999 draws may fall on the other side of a statistic.
        same = new == pytest.approx(old, rel=1e-3, abs=1.5e-4 if old > 0.01 else 0)
    elif isinstance(old, float):
        same = new == pytest.approx(old, rel=1e-5, abs=1e-8)
    else:
        same = old == new and type(old) is type(new)
    return [] if same else [f"{path}: {old!r} became {new!r}"]


@pytest.mark.parametrize("call", STORED)
def test_a_released_call_gives_what_it_gave(workplace, monkeypatch, call):
    monkeypatch.chdir(workplace)
    today = calls.OUTPUTS[call](call)
    changes = [change for release, output in STORED[call].items() for change in differences(output, today, release)]
    assert changes == CORRECTED.get(call, [])


def test_the_comparison_notices_a_change():
    old = {"header": ["a", "b"], "statistic": 1.0, "p_value": 1e-9, "reason": "why", "rows": [{"n": 3}]}
    assert not differences(old, old | {"header": ["a", "b", "c"], "reason": "because", "stride": 1})
    changes = {"header": ["a", "c", "b"], "statistic": 1.0001, "p_value": 2e-9, "reason": None, "rows": [{}]}
    assert [len(differences(old, old | {name: value})) for name, value in changes.items()] == [1] * len(changes)


def test_a_released_table_is_used_as_it_is(cli, tmp_path, monkeypatch):
    shutil.copytree(DATA / "released" / "v1", tmp_path / "cache")
    monkeypatch.setattr(cache, "simulate_table", lambda *_: pytest.fail("simulated again"))
    assert cli("test", DATA / "inputs" / "clean.csv", "--draws", 99, "--cache-dir", tmp_path / "cache").code == 0


def test_a_baseline_of_format_2_still_catches_a_change_of_units(check_file):
    baseline = DATA / "released" / "v2" / "baseline.json"
    outcome = check_file(SAMPLES / "logger-week-3.csv", "--every", "day", "--baseline", baseline, "--watch", "all")
    assert [batch["verdict"] for batch in outcome.batches] == ["pass", "pass", "reject", "reject", "reject"]
