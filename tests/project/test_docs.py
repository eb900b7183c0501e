"""The README and the docs say what the program does."""

import io
import json
import re
import shlex
import shutil
from contextlib import redirect_stdout
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

import ellipcli
from ellipcli.common import limits
from ellipcli.common.choices import METHODS
from ellipcli.simulation.laws import LAWS
from ellipcli.stats.engine.components import COMPONENTS
from scripts.reference import commands, pages
from tests.helpers import ROOT, SAMPLES, draw, frame_of, save

PAGES = {path.name: path for path in [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXT = {name: path.read_text("utf-8") for name, path in PAGES.items()}
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?(?:e-[0-9]+)?")
COMMAND = re.compile(r"(?:^|^\$ |- |run: |&& )ellipcli (.*?)(?: \|\|.*)?$", re.MULTILINE)


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    (tmp_path / "data").mkdir()
    save(frame_of(draw("normal", 3, 50)), tmp_path / "data.csv")
    for day, rows in zip(pd.date_range("2026-01-01", periods=8), draw("normal", 3, 50, 8), strict=True):
        timed = frame_of(rows[None]).assign(time=pd.date_range(day, periods=50, freq="min"))
        save(timed, tmp_path / "data" / f"{day.date()}.csv")
    monkeypatch.chdir(tmp_path)


def assert_same_output(shown, printed):
    """The same words, and the same numbers but for a last digit, which may differ between machines."""
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
    for found, expected in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        last_digit = 0 if expected.isdigit() else 10.0 ** Decimal(expected).as_tuple().exponent
        assert float(found) == pytest.approx(float(expected), rel=0, abs=1.01 * last_digit)


def words_of(command):
    """As a shell passes them, with patterns replaced by their files."""
    words = shlex.split(command, comments=True)
    return [found for word in words for found in (sorted(map(str, Path().glob(word))) if "*" in word else [word])]


def blocks(text):
    """The help's own examples are only parsed, as their files do not exist."""
    return [] if "`make reference`. Change the code" in text else BLOCK.findall(text)


def has_examples(text):
    runs_here = (line for _, code in blocks(text) for line in COMMAND.findall(code) if "--scheduler" not in line)
    return "```python" in text or any(runs_here)


@pytest.mark.slow
@pytest.mark.parametrize("page", [name for name, text in TEXT.items() if has_examples(text)])
def test_the_examples_run(cli, workplace, page):
    names, ran = {}, 0
    for language, code in blocks(TEXT[page]):
        if language == "toml" and page == "tutorial.md":
            Path("ellipcli.toml").write_text(code)
        if language == "python":
            with redirect_stdout(io.StringIO()):
                exec(code, names)
            ran += 1
        for command in COMMAND.findall(code):
            if "--scheduler" in command:  # test_cluster.py runs this one
                continue
            outcome = cli(*words_of(command))
            assert outcome.code in (0, 1), (command, outcome.err)
            if language == "console":
                assert_same_output(code.partition("\n")[2], outcome.out)
            ran += 1
    assert ran


def test_the_table_for_r_users_runs(cli, workplace):
    rows = re.findall(r"^\| `[A-Z]\w+\(X.*` \| `(.*)` \|$", TEXT["choosing.md"], re.MULTILINE)
    assert len(rows) >= 6
    for flags in rows:
        assert cli("test", "data.csv", "--method", *flags.split()).code in (0, 1), flags


def test_the_references_are_not_stale():
    for path, text in pages().items():
        assert path.read_text("utf-8") == text, "run `make reference`"


def test_the_manual_names_every_flag_of_test_and_no_unknown_one():
    flags = {
        name: {flag for p in own.params if not p.hidden for flag in p.opts + p.secondary_opts}
        for name, own in commands()
    }
    named = {name: set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text)) for name, text in TEXT.items()}
    assert {flag for flag in flags["ellipcli test"] if flag.startswith("--")} <= named["commands.md"]
    of_dask = {"--host", "--port", "--dashboard-address", "--nworkers", "--nthreads"}
    hidden = {flag for _, own in commands() for p in own.params if p.hidden for flag in p.opts}
    assert set().union(*named.values()) <= set().union(*flags.values(), hidden, of_dask, ["--help"])


def test_the_examples_in_the_help_parse():
    examples = [
        line
        for _, command in commands()
        for line in re.findall(r"(?m)^ +ellipcli (.*?)(?: +\(.*)?$", command.epilog or "")
    ]
    assert len(examples) > 10
    for name, *arguments in (shlex.split(line) for line in examples if not line.endswith(("-h", "--help"))):
        dict(commands())[f"ellipcli {name}"].make_context(name, arguments)


def test_laws_fields_names_and_limits_are_documented():
    schema = json.loads((ROOT / "ellipcli/reports/report.schema.json").read_text())
    fields = schema["required"] + [
        name for kind in schema["$defs"].values() for name in [*kind.get("required", []), *kind.get("properties", [])]
    ]
    public = [name for name in ellipcli.__all__ if name[0] != "_"]
    for page, names in (
        ("choosing.md", METHODS),
        ("simulation.md", LAWS),
        ("reports.md", [*fields, *COMPONENTS]),
        ("python.md", public),
    ):
        assert [name for name in names if f"`{name}`" not in TEXT[page]] == []
    bounds = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert f"{bounds.pop('MAX_LINE_BYTES') // 2**20} MiB" in TEXT["input.md"]
    assert all(f" {value:,} " in TEXT["input.md"] for value in bounds.values())


@pytest.mark.parametrize("page", PAGES)
def test_links_and_make_targets_exist(page):
    for target in re.findall(r"\]\(([^)#]+)", TEXT[page]):
        assert (PAGES[page].parent / target).exists(), target
    for target in re.findall(r"(?m)(?:^|`)make ([a-z-]+)", TEXT[page]):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text(), target
