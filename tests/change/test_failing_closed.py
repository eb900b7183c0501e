"""No file is destroyed, no key misses in silence, and no damaged baseline gives a pass or a crash."""

import copy
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.batching.cutting.runs import NO_LABEL
from ellipcli.change.references.keys import KeyFinder
from tests.helpers import FAULTS

QUICK = ("--calibration", "asymptotic", "--draws", 99)


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """`ellipcli test` in a copy of the examples."""
    shutil.copytree(FAULTS / "gate", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda call: cli("test", *call.split(), *QUICK)


@pytest.mark.parametrize(
    "call",
    [
        "bent.csv --save-baseline good.csv",
        "bent.csv --save-baseline ellipcli.toml",
        "good.csv --save-baseline s.csv --rows-output s.csv",
        "good.csv --rows-output s.csv -o link.csv",
        "good.csv -o table/_delta_log/00000000000000000002.json",
        "good.csv --rows-output table/rows.parquet",
        "good.csv -o nan.json",
    ],
)
def test_no_output_destroys_anything(run, call):
    shutil.copytree(FAULTS / "formats" / "delta_added_column", "table")
    Path("ellipcli.toml").touch()
    Path("link.csv").symlink_to("s.csv")

    def files():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    before, outcome = files(), run(call)
    assert outcome.code == 2 and files() == before


def test_a_baseline_or_an_empty_file_may_be_replaced(run):
    Path("empty").touch()
    assert [run(f"good.csv --save-baseline {name}").code for name in ("empty", "nan.json")] == [0, 0]
    with pytest.raises(ellipcli.OptionError, match="is no baseline"):
        ellipcli.Baseline.load("empty").save("good.csv")


def as_format_1(path):
    document = json.loads(path.read_text())
    shapes = [{"key": line["key"]} | shape for line in document["watched"] for shape in line.get("shapes", ())]
    kept = {name: document[name] for name in ("ellipcli_version", "columns", "settings")}
    path.write_text(json.dumps(kept | {"ellipcli_baseline": 1, "accepted": shapes}))


@pytest.mark.parametrize("old_format", [False, True])
def test_keys_match_in_any_order_and_spelling(run, old_format):
    run("keys_old.csv --by site,m --save-baseline b.json")
    if old_format:
        as_format_1(Path("b.json"))
    plain, *others = (
        run(f"{call} --baseline b.json --format json")
        for call in ("keys_new.csv --by site,m", "keys_new.csv --by m,site", "keys_new_float.csv --by site,m")
    )
    for outcome in others:
        assert [batch["baseline"] for batch in outcome.batches] == [batch["baseline"] for batch in plain.batches]
        assert outcome.code == 1 and "in the baseline" not in outcome.err and "this key" not in outcome.err


def test_a_key_is_found_in_any_spelling_and_its_values_are_given_back():
    finder = KeyFinder({"True", "2025-06-02", NO_LABEL}, ["x"], ["x"])
    assert list(map(finder.find, [("true",), ("2025-06-02 00:00:00",), ("Yes",)])) == ["True", "2025-06-02", None]
    # If the columns have other names, nothing is known of their order.
    renamed = KeyFinder({f"1, {NO_LABEL}"}, ["x", "y"], ["v", "w"])
    assert renamed.find(("", "1.0")) == f"1, {NO_LABEL}" and renamed.key_of("a, b") == ("a, b",)
    assert KeyFinder({"1, 2"}, ["x", "y"], ["y", "x"]).key_of("1, 2") == ("2", "1")


def test_a_key_is_never_matched_by_a_guess():
    finder = KeyFinder({"1, 2", "2, 1", '"a, b", 07', '"a, b", 7'}, ["x", "y"], ["Y", "x"])
    keys = [("2", "1"), ("1.0", "2"), ("07", "a, b"), ("7.0", "a, b"), ("3", "1")]
    assert list(map(finder.find, keys)) == ["1, 2", "2, 1", '"a, b", 07', None, None]


@pytest.mark.parametrize("watch", ["shape", "all"])
def test_a_new_key_and_an_absent_one_get_warnings(run, watch):
    run("keys_old.csv --by site --save-baseline b.json")
    Path("new.csv").write_text(Path("keys_old.csv").read_text().replace(",A,", ",Z,"))
    warnings = run(f"new.csv --by site --baseline b.json --watch {watch} -q").err
    assert (
        "`A` is in the baseline, but not in these data" in warnings
        and "the baseline has nothing for this key" in warnings
    )


@pytest.mark.parametrize("call", ["bent.csv --baseline nan.json", "bent_renamed.csv --baseline renamed.json"])
def test_a_damaged_field_is_named(run, call):
    outcome = run(call)
    assert outcome.code == 2 and "`accepted` must be" in outcome.err


def paths_in(node, path=()):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield (*path, key)
        yield from paths_in(value, (*path, key))


def edited(document, path, value):
    document = node = copy.deepcopy(document)
    for key in path[:-1]:
        node = node[key]
    if value == "removed":
        del node[path[-1]]
    else:
        node[path[-1]] = value
    return document


NONSENSE = [float("nan"), float("inf"), 10**400, "x", [[]], {"a": 1}, True, "removed"]


def test_any_edit_of_a_file_with_a_checksum_is_refused(run):
    run("good.csv --save-baseline b.json")
    document, rng = json.loads(Path("b.json").read_text()), np.random.default_rng(0)
    paths = [path for path in paths_in(document) if path != ("ellipcli_version",)]
    for path in paths:
        for value in (NONSENSE[rng.integers(len(NONSENSE))], rng.normal()):
            Path("edited.json").write_text(json.dumps(changed := edited(document, path, value)))
            if changed != document:
                with pytest.raises(ellipcli.OptionError, match=r"is damaged: .*`.+`|newer than"):
                    ellipcli.Baseline.load("edited.json")
    Path("tidied.json").write_text(json.dumps(document, indent=4, sort_keys=True).replace(".0,", ","))
    assert len(paths) > 200 and ellipcli.Baseline.load("tidied.json").columns == ["x", "y", "z"]


def test_no_nonsense_in_format_1_gives_a_pass_or_a_crash(run):
    """It has no checksum, so a plausible number cannot be told from the true one."""
    run("good.csv --save-baseline b.json")
    as_format_1(Path("b.json"))
    document, rng = json.loads(Path("b.json").read_text()), np.random.default_rng(0)
    bent = pd.read_csv("bent.csv")
    for path in paths_in(document):
        for value in (NONSENSE[rng.integers(len(NONSENSE))], [-1, 0, 1e300, None][rng.integers(4)]):
            Path("edited.json").write_text(json.dumps(edited(document, path, value)))
            try:
                result = ellipcli.check(bent, baseline="edited.json", calibration="asymptotic", draws=99)
            except (ellipcli.OptionError, ellipcli.UntestableError):
                continue
            assert result.verdict == "reject" and 0 < result.baseline.p_value < 0.05, (path, value)


def test_format_1_is_told_how_to_watch_more_and_that_works(run, cli):
    run("good.csv --batch-size 100 --save-baseline b.json")
    as_format_1(Path("b.json"))
    refusal = run("good.csv --batch-size 100 --baseline b.json --watch all")
    assert refusal.code == 2
    assert (
        cli(
            *shlex.split(refusal.err.partition("again: ellipcli ")[2].replace("ACCEPTED-DATA", "good.csv")), *QUICK
        ).code
        == 0
    )
    assert run("good.csv --batch-size 100 --baseline b.json --watch all").code == 0


@pytest.mark.parametrize(("cell", "state"), [("", "empty"), ("5", "stuck at 5")])
@pytest.mark.parametrize("columns", ["", "--columns x,y,z"])
def test_a_dead_sensor_is_named_and_never_passes(run, cell, state, columns):
    run("sensors_accepted.csv --save-baseline b.json")
    Path("new.csv").write_text(Path("sensors_dead.csv").read_text().replace(",,", f",{cell},"))
    outcome = run(f"new.csv --baseline b.json --format json {columns}")
    assert outcome.code == 1 and outcome.batch["reason"].startswith(f"`y` is {state}")
    assert run(f"new.csv --baseline b.json --watch shape {columns}").code in (1, 3)


def test_accepting_worse_data_says_so(run):
    run("good.csv --save-baseline b.json")
    outcome = run("bent.csv --baseline b.json --save-baseline b.json -q")
    assert outcome.code == 0 and "the new baseline accepts 1 batch that the old one rejects" in outcome.err
    Path("ellipcli.toml").write_text('save-baseline = "b.json"')
    outcome = run("bent.csv -q")
    assert outcome.code == 0 and "accepted unchecked, with 1 batch rejected" in outcome.err
