"""Stored baselines open in a later ellipcli, which has another aspect and another option that alters the effects."""

import json
import shutil

import pandas as pd
import pytest

import ellipcli
from ellipcli.change.baseline.formats import VERSION
from ellipcli.change.baseline.migrations import from_format_2
from tests.helpers import DATA, ROOT, SAMPLES, finish, start

RELEASED = range(1, VERSION + 1)
STORED = {version: DATA / "released" / f"v{version}" / "baseline.json" for version in RELEASED}
QUICK = ("--calibration", "asymptotic", "--draws", 99)
DAYS = ("--every", "day", *QUICK)
# As docs/development.md says: in each file, a line that is there and what goes before it.
ADDITIONS = {
    "common/choices.py": ('    SHAPE = "shape"\n', '    REACH = "reach"\n'),
    "change/aspects/values.py": (
        "OF_SOME_VALUES = (Outliers(),)\n",
        """
class Reach(Shift):
    name, field, track, scale = AspectName.REACH, "reach", Track.VALUES, LOG
    least_variance, tolerance, gross_change, side = 2, 0.5, 2, 1
    if_risen, evidence = "{column} reaches further", "it was {accepted}, and is now {value}"

    def values(self, batches, reference):
        return batches.numbers.reach

    def cells(self, batches, reference):
        return batches.numbers.present

OF_WHOLE_COLUMNS += (Reach(),)
""",
    ),
    "options/declarations.py": (
        "    rounding: Rounding = _repairs(\n",
        "    trim: int = _repairs(0, Whole(0), 'N', 'Rows to trim.', alters_effects=True)\n",
    ),
}


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    """`ellipcli test`, from a copy of the package with the additions."""
    folder = tmp_path_factory.mktemp("later")
    package = shutil.copytree(ROOT / "ellipcli", folder / "ellipcli")
    for name, (line, addition) in ADDITIONS.items():
        source = (package / name).read_text("utf-8")
        assert source.count(line) == 1
        (package / name).write_text(source.replace(line, addition + line), "utf-8")

    def run(*arguments):
        code, out, err = finish(start("test", *arguments, cwd=folder, env={"PYTHONPATH": str(folder)}))
        return code, out.decode(), err.decode()

    return run


@pytest.mark.parametrize("version", RELEASED)
def test_a_stored_baseline_is_saved_again_as_it_was(tmp_path, version):
    ellipcli.Baseline.load(STORED[version]).save(path := tmp_path / "again.json")
    before, after = (json.loads(file.read_text()) | {"ellipcli_version": ""} for file in (STORED[version], path))
    assert after == before


@pytest.mark.slow
def test_format_1_gives_the_same_comparison_after_the_additions(later, check_file):
    columns = json.loads(STORED[1].read_text())["columns"]
    data = next(path for path in SAMPLES.glob("*.csv") if set(columns) <= set(pd.read_csv(path, nrows=0)))
    call = (data, "--baseline", STORED[1], *QUICK)
    _, out, _ = later(*call, "--format", "json")
    assert json.loads(out)["batches"] == check_file(*call).batches != []


@pytest.mark.slow
def test_format_2_gives_the_same_verdicts_and_says_what_it_cannot_watch(later, check_file):
    call = (SAMPLES / "logger-week-3.csv", "--baseline", STORED[2], "--watch", "all", *DAYS)
    code, out, _ = later(*call, "--format", "json")
    assert code == 1 and json.loads(out)["batches"] == check_file(*call).batches
    assert any("too old" in note and "`reach`" in note for note in json.loads(out)["inputs"][0]["notes"])
    code, _, err = later(*call, "--trim", 3)
    assert code == 2 and "saved with --trim 0, but this run has --trim 3" in err


def test_the_new_aspect_works_from_a_new_baseline_which_today_s_code_refuses(later, tmp_path):
    path = tmp_path / "accepted.json"
    assert later(SAMPLES / "logger-week-1.csv", "--save-baseline", path, "--trim", 3, *DAYS)[0] == 0
    code, out, _ = later(SAMPLES / "logger-week-3.csv", "--baseline", path, "--watch", "reach", "--trim", 3, *DAYS)
    assert code == 1 and "`pressure` reaches further" in out
    with pytest.raises(ellipcli.OptionError, match=r"newer than this ellipcli|does not belong"):
        ellipcli.Baseline.load(path)


def test_format_2_gives_a_range_only_to_a_column_that_was_constant():
    lines = [
        {"batches": 4, "rows": [50, 50, 50, 0]},
        {"column": "still", "center": [7, 7, 7, 0], "repeats": [1, 1, 1, 0]},
        {"column": "moving", "center": [7, 6, 8, 1], "repeats": [1, 1, 1, 0]},
    ]
    _, still, moving = from_format_2({"watched": lines, "columns": ["still", "moving"]})["watched"]
    assert still["range"] == [7, 7, 1, 200] and "range" not in moving and len(still["twins"]) == 8
