"""What the terminal, Markdown, JUnit and CSV reports show, for results that are made up by hand."""

import io
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from ellipcli.common.choices import Verdict
from ellipcli.reports import junit, markdown_report, terminal, wording
from ellipcli.reports.csv_report import flat_table
from ellipcli.reports.html_figures import is_drawable
from ellipcli.reports.report import Together
from ellipcli.reports.result import BoxM, Change, Diagnosis, Tails
from ellipcli.reports.screen import console_on
from ellipcli.reports.view import Picture
from tests.helpers import draw, frame_of, whole_report
from tests.reports.test_wording import READ, UNREAD, report_of
from tests.small_cases import table_of

PASS, REJECT, UNTESTED = Verdict


def report_with(*verdicts, inputs=(READ,), **columns):
    count = len(verdicts)
    usual = {
        "method": ["omnibus"] * count,
        "label": [f"day{number}" for number in range(count)],
        "p_value": np.linspace(0.1, 0.9, count),
        "reason": [None if verdict == PASS else "it is bent" for verdict in verdicts],
    }
    return report_of(table_of(count, verdict=verdicts, **usual | columns), inputs)


def text_of(module, report):
    module.write(report, stream := io.BytesIO())
    return stream.getvalue().decode()


def listed(text):
    return re.findall(r"(?m)^\|? ?`?day\d+`? +\|? ?\**(?:pass|reject|PASS|REJECT)", text)


def test_the_terminal_lists_a_few_batches_whole_and_of_many_the_rejected_and_some_more():
    few, many = (text_of(terminal, report_with(REJECT, REJECT, *[PASS] * passes)) for passes in (5, 98))
    assert len(listed(few)) == 7 and re.search(r"(?m)^Batch +Verdict", few) and "For every batch" not in few
    assert 2 < len(listed(many)) < 7 and "Worst batches" in many and "For every batch" in many
    assert "day0, day1: it is bent" in many


def test_a_single_batch_that_is_untested_has_its_name_and_reason_and_no_figures():
    text = text_of(terminal, report_with(UNTESTED, p_value=[np.nan]))
    assert re.search(r"Batch +day0\nUNTESTED +it is bent", text) and "p-value" not in text


def test_markdown_says_when_it_lists_only_the_worst():
    few, many = (text_of(markdown_report, report_with(*[PASS] * count)) for count in (5, 200))
    assert "the worst" not in few and f"the worst {len(listed(many))} of 200" in many
    assert all(line.count("|") == few.splitlines()[4].count("|") for line in few.splitlines() if line.startswith("|"))


def test_junit_has_the_warnings_of_inputs_the_error_of_an_unread_one_and_the_reason_of_a_pass():
    inputs = replace(READ, warnings=("a stray line",)), UNREAD
    report = report_with(PASS, PASS, inputs=inputs, label=["day0", None], reason=["the effect is small", None])
    suite = ElementTree.fromstring(text_of(junit, report))[0]
    assert suite.find("system-err").text == "data.csv: a stray line"
    assert [case.get("name") for case in suite.iter("testcase")] == ["day0", "data.csv", "bad.csv"]
    assert "the effect is small" in suite.find("testcase/system-out").text
    assert suite.find("testcase/error").get("message") == "broken"


def test_the_flat_table_spells_out_each_kind_of_field_and_leaves_absent_ones_empty():
    report = report_with(
        REJECT,
        PASS,
        dithered=[("a", "b"), ()],
        effect_interval=[(0.1, 0.4), None],
        first_time=["=noon", None],
        warnings=[("one", "two"), ()],
        diagnosis=[Diagnosis("skew", ("a", "b"), {}, "skew"), None],
        changes=[(Change("center", "a", 1.0, (0.5, 1.5), 2.0, 0.01),), ()],
    )
    filled, empty = flat_table(report, guard=str.upper).to_pylist()
    expected = {
        "dithered": "A,B",
        "effect_interval_low": 0.1,
        "effect_interval_high": 0.4,
        "first_time": "=NOON",
        "warnings": "ONE | TWO",
        "diagnosis_cause": "SKEW",
        "diagnosis_columns": "A,B",
    }
    assert {name: filled[name] for name in expected} == expected and '"COLUMN": "A"' in filled["changes"]
    assert {empty[name] for name in [*expected, "changes"]} == {None}


def test_small_words():
    assert [wording.p_equals(0.03), wording.p_equals(1e-20)] == ["p = 0.03", "p < 1e-12"]
    assert [wording.degrees_number(None), wording.degrees_number(Tails("lighter", None, (9, None)))] == [
        "",
        "light tails",
    ]
    assert wording.by_reason([("a, Monday", "bent"), ("b", "bent")]) == ["a, Monday; b: bent"]
    assert ["effect size of 0.32" in wording.together_text(Together(9, 1e-5, own), 9) for own in (0.32, None)] == [1, 0]
    assert ["differ" in wording.box_text(BoxM(9.0, 9.0, 3, p_value)) for p_value in (1e-6, 0.5)] == [True, False]


def test_one_huge_value_keeps_a_figure_from_being_drawn():
    assert is_drawable(np.array([1, np.nan])) and not is_drawable(np.array([1, -1e308]))


@pytest.mark.parametrize(
    ("is_terminal", "no_color", "is_styled"), [(True, "", True), (True, "1", False), (False, "", False)]
)
def test_only_a_terminal_gets_colour(monkeypatch, is_terminal, no_color, is_styled):
    monkeypatch.setenv("NO_COLOR", no_color)
    monkeypatch.setenv("TERM", "xterm")
    stream = io.BytesIO()
    stream.isatty = lambda: is_terminal
    with console_on(stream) as console:
        console.print("x", style="bold red")
    assert (b"\x1b[" in stream.getvalue()) == is_styled


def test_the_html_report_has_a_bar_for_each_p_value_that_is_full_at_one_in_a_million(monkeypatch):
    html_report = pytest.importorskip("ellipcli.reports.html_report")
    report = whole_report(frame_of(draw("banana:0.4", 2, 200)), draws=199)
    monkeypatch.setattr(report.view, "pictures", lambda _: [Picture("uri", "a picture")])
    widths = [int(width) for width in re.findall(r'class="bar[^>]*width: ?(\d+)%', text_of(html_report, report))]
    p_values = [component.pvalue for component in report.result(0).components.values()]
    assert sorted(widths) == sorted(min(100, round(-np.log10(p_value) * 100 / 6)) for p_value in p_values)


def test_each_markdown_table_has_as_many_cells_in_every_line():
    frame = frame_of(draw("normal", 2, 60)).assign(site=np.resize(["a", "b"], 60))
    text = text_of(markdown_report, whole_report(frame, family="normal", within=["site"], draws=99))
    tables = [block.splitlines() for block in text.split("\n\n") if block.startswith("|")]
    assert len(tables) > 1 and "more." not in text
    assert all(
        len({line.count("|") for line in table}) == 1 and all(line.endswith("|") for line in table) for table in tables
    )
