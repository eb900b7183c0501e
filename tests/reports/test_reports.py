import base64
import copy
import csv
import io
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import jsonschema
import numpy as np
import pytest

from ellipcli.common.choices import METHODS, Verdict
from ellipcli.reports.result import Comparison
from ellipcli.stats.calibration.table_file import read_table
from tests.helpers import DATA, SAMPLES, SCHEMA, draw, exhaustive, frame_of, save
from tests.small_cases import table_of

HOSTILE = [
    "=1+1",
    "@cmd",
    "[red]<b>x",
    "<script>document.title='run'</script>",
    "\x1b[2Jgone\x00",
    "a]]>&\"'\ufffe",
    "測定",
]
HOSTILE_COLUMNS = {"x1": "=$\\frac$<img src=x onerror=alert(1)>", "x2": "[/bold]\x1b[31m長さ"}


@pytest.fixture
def hostile(tmp_path):
    """Rejected, passed and untested batches, with labels and column names that are also code."""
    stack = draw("t", 3, 200, len(HOSTILE))
    stack[:4] = draw("banana:1", 3, 200, 4)
    stack[4, :, 0] = 1
    frame = frame_of(stack).assign(batch=np.repeat(np.array(HOSTILE, dtype=object), 200))
    return save(frame.rename(columns=HOSTILE_COLUMNS), tmp_path / "<i>data.parquet")


@pytest.fixture
def written(cli, hostile, tmp_path):
    pytest.importorskip("matplotlib")
    paths = {kind: tmp_path / f"report.{kind}" for kind in ("json", "csv", "xml", "html", "txt")}
    outcome = cli("test", hostile, *(part for path in paths.values() for part in ("-o", path)))
    assert outcome.code == 1 and outcome.out == paths["txt"].read_text("utf-8")
    return {kind: path.read_text("utf-8") for kind, path in paths.items()}


def test_one_run_writes_formats_that_agree(written):
    report = json.loads(written["json"])
    batches, rows = report["batches"], list(csv.DictReader(io.StringIO(written["csv"])))
    assert report["summary"] == {"batches": 7, "passed": 2, "rejected": 4, "untested": 1}
    assert [batch["batch"] for batch in batches] == HOSTILE
    suite = ElementTree.fromstring(written["xml"]).find("testsuite")
    assert [suite.get(name) for name in ("tests", "failures", "errors")] == ["7", "4", "1"]
    for batch, row, case in zip(batches, rows, suite.findall("testcase"), strict=True):
        numbers = {name: batch[name] for name in ("n", "p", "statistic", "p_value", "p_adjusted", "effect_size")}
        numbers |= {
            f"{name}_{part}": value for name, parts in batch["components"].items() for part, value in parts.items()
        }
        assert {name: float(row[name]) if row[name] else None for name in numbers} == numbers
        tags = {child.tag for child in case}
        assert (
            row["verdict"]
            == batch["verdict"]
            == ("reject" if "failure" in tags else "untested" if "error" in tags else "pass")
        )
        assert batch["p_value"] is None or f"p_value={batch['p_value']}" in case.findtext("system-out")
    for name in ("passed", "rejected", "untested"):
        assert f'<b id="{name}">{report["summary"][name]}</b>' in written["html"]
    listed = re.findall(r'<td class="verdict (\w+)">.*?<td class="number">([^<]+)</td>', written["html"], re.DOTALL)
    assert [verdict for verdict, _ in listed] == ["reject"] * 4 + ["pass"] * 2
    assert [float(text) for _, text in listed[4:]] == pytest.approx(sorted(b["p_value"] for b in batches[5:]), rel=5e-3)


def test_users_text_stays_text(written):
    assert not any("\x1b" in text or "\0" in text for text in written.values())
    assert "[red]<b>x" in written["txt"] and "[/bold]" in written["txt"]
    cells = [cell for row in csv.reader(io.StringIO(written["csv"])) for cell in row]
    assert "'=1+1" in cells and not any(cell.startswith(("=", "@")) for cell in cells)
    assert "<script" not in written["html"] and "<img src=x" not in written["html"] and "<i>" not in written["html"]
    figures = [
        ElementTree.fromstring(base64.b64decode(data)) for data in re.findall(r'base64,([^"]+)"', written["html"])
    ]
    labels = {element.text for figure in figures for element in figure.iter("{http://www.w3.org/2000/svg}text")}
    assert HOSTILE_COLUMNS["x1"] in labels


@pytest.mark.slow
@pytest.mark.parametrize("width", [360, exhaustive(1280)])
def test_the_html_report_in_a_browser(written, tmp_path, width):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    # The report has no scripts, so a page around it does the looking.
    (tmp_path / "probe.html").write_text(
        f'<iframe src="report.html" width="{width}" height="800" onload="look(this.contentWindow)"></iframe>'
        "<script>function look(view) { const page = view.document, root = page.documentElement;"
        "document.body.textContent = 'FOUND' + JSON.stringify({"
        "overflow: root.scrollWidth > root.clientWidth, scripts: page.scripts.length,"
        "images: [...page.images].map(i => i.naturalWidth > 0 && i.currentSrc.startsWith('data:')),"
        "fetched: view.performance.getEntriesByType('resource').length,"
        "literal: page.body.innerText.includes('[red]\\x3cb\\x3ex')}) + 'END' }</script>"
    )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--allow-file-access-from-files", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "probe.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    found = json.loads(re.search(r"FOUND(\{.*\})END", page)[1])
    assert found == {"overflow": False, "scripts": 0, "images": [True] * 9, "fetched": 0, "literal": True}


@pytest.mark.slow
@pytest.mark.parametrize(("n", "batches"), [exhaustive(20, 30_000), (200_000, 1)])
def test_the_html_report_stays_small(cli, tmp_path, n, batches):
    pytest.importorskip("matplotlib")
    data = save(frame_of(draw("banana", 2, n, batches)), tmp_path / "data.parquet")
    assert 10_000 < len(cli("test", data, "--format", "html", "--adjust", "none").out) < 1_000_000


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    "flags", [["--method", "mpq"], ["--calibration", "bootstrap", "--draws", 99], ["--calibration", "asymptotic"]]
)
def test_the_html_report_is_the_same_each_time_under_any_calibration(cli, flags):
    pytest.importorskip("matplotlib")
    first, second = (cli("test", SAMPLES / "claims.csv", "--format", "html", *flags).out for _ in range(2))
    assert first == second and first.startswith("<!DOCTYPE html>") and first.count("<img") == 3


def test_the_terminal_report_fits_80_columns_and_says_what_was_found(cli, hostile):
    one, many = cli("test", SAMPLES / "claims.csv").out, cli("test", SAMPLES / "sensors.csv").out
    assert "charge, minutes, distance" in one and "`charge` is skewed toward high values" in one
    assert "11 passed, 1 rejected" in many and re.search(r"batch 7 +REJECT", many) and many.count("PASS") < 11
    assert max(map(len, (one + many + cli("test", hostile).out).splitlines())) <= 80


@pytest.mark.parametrize("method", METHODS)
def test_real_reports_follow_the_schema(check_file, hostile, method):
    jsonschema.validate(check_file(hostile, "nowhere.csv", "--method", method, "--draws", 99).report, SCHEMA)


def test_the_schema_lists_every_field_and_refuses_a_verdict_without_a_p_value(check_file):
    report = check_file(SAMPLES / "claims.csv").report
    batch, kinds = report["batches"][0], SCHEMA["$defs"]
    parts = {
        "batch": batch,
        "input": report["inputs"][0],
        "diagnosis": batch["diagnosis"],
        "calibration": batch["calibration"],
    }
    assert {name: set(part) for name, part in parts.items()} == {
        name: {*kinds[name]["required"], *kinds[name]["properties"]} for name in parts
    }
    broken = copy.deepcopy(report)
    broken["batches"][0]["p_value"] = None
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(broken, SCHEMA)


def test_version_1_files_still_open_and_keep_their_fields(cli, tmp_path):
    released, data = DATA / "released" / "v1", DATA / "inputs" / "labels.csv"
    old = json.loads((released / "report.json").read_text())
    jsonschema.validate(old, SCHEMA)
    new = cli(
        "test", data, "--draws", 99, "--format", "json", "-o", tmp_path / "new.csv", "-o", tmp_path / "new.xml"
    ).report
    assert old["batches"][0].keys() <= new["batches"][0].keys() and old["settings"].items() <= new["settings"].items()
    old_header, new_header = (
        path.read_text().splitlines()[0] for path in (released / "report.csv", tmp_path / "new.csv")
    )
    assert new_header.startswith(old_header)
    old_suite, new_suite = (
        ElementTree.parse(path).find("testsuite") for path in (released / "report.xml", tmp_path / "new.xml")
    )
    assert old_suite.attrib.items() <= new_suite.attrib.items()

    (table,) = released.glob("*.table")
    key, draws = read_table(table)
    assert (key["p"], key["n"], draws["bend"].shape) == (3, 30, (99,))
    bend = old["batches"][0]["components"]["bend"]
    assert (1 + (draws["bend"] >= bend["statistic"]).sum()) / 100 == pytest.approx(bend["p_value"])
    assert re.search(r"3 +30 +estimate +tyler +99", cli("cache", "list", "--cache-dir", released).out)


def test_every_kind_of_formula_is_escaped_but_signed_numbers_are_not(cli, tmp_path):
    formulas, numbers = ["=A1", "+A1", "-1+A1", "@A1", "\uff1dA1"], ["-1", "+2.5", "a=b"]
    frame = frame_of(draw("t", 2, 20, 8)).assign(batch=np.repeat(formulas + numbers, 20))
    out = cli("test", save(frame, tmp_path / "data.parquet"), "--format", "csv", "--draws", 99).out
    assert [row["batch"] for row in csv.DictReader(io.StringIO(out))] == [f"'{text}" for text in formulas] + numbers


def test_junit_counts_an_unreadable_input_as_an_error(cli):
    suite = ElementTree.fromstring(cli("test", SAMPLES / "claims.csv", "nowhere.csv", "--format", "junit").out)[0]
    assert [suite.get(name) for name in ("tests", "failures", "errors")] == ["2", "1", "1"]


def test_junit_starts_each_case_on_a_line_and_gives_a_failure_s_reason_only_in_the_failure(cli):
    text = cli("test", SAMPLES / "claims.csv", "--format", "junit").out
    case = ElementTree.fromstring(text).find(".//testcase")
    assert "\n<testcase " in text
    assert case.find("failure").get("message").startswith("`charge` is skewed") and "charge" not in case.findtext(
        "system-out"
    )


def test_the_table_of_a_few_batches_has_mardia_s_figures_only_for_normality(cli):
    call = ("test", SAMPLES / "claims.csv", "--batch-size", 50, "--draws", 99, "--family")
    assert ["Mardia" in cli(*call, family).out for family in ("normal", "elliptical")] == [True, False]


def test_a_window_with_no_times_is_named_by_its_rows(cli, tmp_path):
    path = save(frame_of(draw("normal", 2, 100)), tmp_path / "data.csv")
    table = cli("test", path, "--batch-size", 50, "--draws", 99).out
    assert "rows 1-50" in table and "rows 51-100" in table


def test_against_a_baseline_the_worst_batch_is_the_one_that_has_changed_most_surely():
    changed = [Comparison(p_value, p_value, None, None, ()) for p_value in (0.01, 1e-9, 1e-4)]
    table = table_of(3, verdict=[Verdict.REJECT] * 3, p_value=[1e-20, 0.5, 0.1], baseline=changed)
    assert table.worst(3).tolist() == [1, 2, 0]
