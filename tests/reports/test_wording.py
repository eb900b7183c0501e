"""The words of the reports, for results that are made up by hand."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

from ellipcli.batching.input_summary import InputSummary
from ellipcli.change.view.words import ChangeView
from ellipcli.common.choices import Verdict
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Message
from ellipcli.options import Options
from ellipcli.options.planning import make_plan
from ellipcli.options.watching import WatchList
from ellipcli.reports import key_index, markdown_report, wording
from ellipcli.reports.report import Report
from ellipcli.reports.result import Change, Comparison, Tails
from ellipcli.shape.view.words import ShapeView
from ellipcli.stats.calibration.scores import Calibration
from tests.helpers import Saying
from tests.small_cases import table_of

PASS, REJECT, UNTESTED = Verdict
SETTINGS = make_plan(Options()).reported_settings()
READ = InputSummary("data.csv", 100, ("a", "b"))
UNREAD = InputSummary("bad.csv", error="broken")


def report_of(batches, inputs=(READ,), **settings):
    return Report(SETTINGS | settings, inputs, batches, ShapeView)


def view_of(*verdicts, inputs=(READ,), settings=(), **columns):
    columns = {"method": ["omnibus"] * len(verdicts), "label": list(map(str, range(len(verdicts))))} | columns
    return report_of(table_of(len(verdicts), verdict=verdicts, **columns), inputs, **dict(settings)).view


def test_p_values_and_effects_in_figures():
    assert list(map(wording.p_text, (np.nan, 9e-13, 9.94e-5, 0.00012345))) == ["", "<1e-12", "9.9e-05", "0.000123"]
    assert [wording.effect_number(0.5, (0.1, 1)), wording.effect_number(np.nan, None)] == ["0.50 (0.10 to 1.00)", ""]
    text = wording.effect_text(SimpleNamespace(effect_size=0.5, effect_interval=(0.1, 1)))
    assert text == "0.50 (large); 95% interval 0.10 to 1.00"
    assert wording.cut_short("x" * 601) == "x" * 600 + "..." and wording.cut_short("x" * 600) == "x" * 600


def test_tails_in_words():
    kinds = (
        ("heavier", 4, (2, 8.123)),
        ("lighter", None, (9, None)),
        ("normal", 30, (9, None)),
        ("normal", None, (None, None)),
    )
    heavier, lighter, either, normal = (wording.tails_text(Tails(*kind)) for kind in kinds)
    assert heavier.endswith("4 degrees of freedom (2 to 8.12)") and lighter.startswith("lighter than normal")
    assert either == f"{normal}; or Student's t with 9 degrees of freedom or more"


def test_where_a_p_value_came_from():
    def text(kind, tables=(), subsampled=False, extrapolated=False, stride=1, groups=1):
        calibration = Calibration(kind, 1999, tables, subsampled, extrapolated)
        return wording.calibration_text(SimpleNamespace(calibration=calibration, stride=stride, groups=groups))

    assert (text("asymptotic"), text("bootstrap")) == ("the large-sample limit law", "1,999 bootstrap draws")
    assert text("grid", (50, 100)) == "1,999 simulated batches, interpolated between 50 and 100 rows"
    assert text("table", extrapolated=True).endswith("is extrapolated") and text("table", (), True).endswith(
        "subsample"
    )
    assert (
        text("table", stride=2)
        == text("table", groups=2)
        == f"{text('table')}; this and the components are the worst part's"
    )


def test_a_run_passes_only_if_all_was_read_and_tested():
    views = (view_of(PASS), view_of(PASS, UNTESTED), view_of(PASS, inputs=(READ, UNREAD)), view_of(REJECT, UNTESTED))
    assert [view.verdict for view in views] == [PASS, UNTESTED, UNTESTED, REJECT]
    assert views[2].headline == "1 batch: 1 passed, 0 rejected, 0 untested; 1 input not read"
    subjects = [view_of(inputs=inputs).subject for inputs in ((UNREAD,), (UNREAD,) * 2, (READ, UNREAD), (READ,) * 2)]
    assert subjects == ["bad.csv: not read", "2 inputs: not read", "data.csv: 100 rows", "2 inputs: 200 rows"]


def test_the_rule_names_the_correction_only_among_several_tested_batches():
    assert view_of(PASS, UNTESTED).rule == "reject if p <= 0.05"
    assert view_of(PASS, PASS, UNTESTED).rule == Saying("p <= 0.05", "Holm", "2 batches")
    rule = view_of(PASS, PASS, settings={"adjust": "none", "min_effect": 0.2}).rule
    assert rule == Saying("p <= 0.05", "no correction", "at least 0.2")


def test_facts_are_given_once_and_only_where_they_apply():
    assert view_of(PASS, inputs=(READ, READ)).facts(8) == [("Columns", "a, b"), ("Method", "omnibus, centre estimated")]
    inputs = (replace(READ, time_columns=("t",), rows_left_over=3, notes=("x", "y")),)
    settings = {"last": 1, "config": "c.toml"}
    view = view_of(
        PASS,
        PASS,
        inputs=inputs,
        settings=settings,
        stride=[1, 2],
        rows_dropped=[1, 2],
        method=["omnibus", "ajne-gine"],
    )
    facts = dict(view.facts(3))
    assert list(facts) == ["Columns", "Time", "Note", "", "Judged", "Left over", "Config", "Dropped", "Method"]
    assert facts["Judged"] == "only the latest batch of each key" and facts["Dropped"].startswith("3 rows")
    assert facts["Method"] == "ajne-gine, about zero (the rows are directions); omnibus, centre estimated"
    assert "Time" not in dict(view_of(PASS, inputs=inputs).facts(8))


def test_warnings_of_one_kind_make_one_line():
    warnings = [(Message("odd {name}", name=name),) for name in "ab"]
    assert view_of(PASS, PASS, PASS, warnings=[*warnings, ("other",)]).warnings() == [
        "batch 0 and 1 more batch like it: odd a",
        "batch 2: other",
    ]
    warned = replace(READ, warnings=("look",))
    assert view_of(PASS, inputs=(warned,), warnings=warnings[:1]).warnings() == ["look", "odd a"]
    assert view_of(inputs=(warned,) * 12).warnings()[9:] == [
        "data.csv: look",
        "and 2 more; the JSON report has them all",
    ]


def test_a_window_is_titled_by_its_times_and_a_batch_of_several_inputs_by_its_source():
    times = {"first_time": ["1:00"] * 2, "last_time": ["2:00"] * 2, "run_label": ["k"] * 2}
    report = view_of(PASS, PASS, inputs=(READ, READ), is_window=[True, False], **times).report
    assert [report.title(0), report.title(1)] == ["data.csv: k, 1:00 to 2:00", "data.csv: batch 1"]


def test_a_pass_says_why_if_a_departure_was_found_and_what_it_could_hide():
    view = view_of(
        PASS, PASS, PASS, reason=["excused", None, None], p_adjusted=[0, 0.05, 0.06], detectable_effect=[0.9, 1, 2]
    )
    assert [view.finding(place).split()[-1] for place in range(3)] == ["excused", "--min-effect", "found"]
    (caveat,) = view.problems(9)["Caveat"]
    assert caveat.startswith("for 2 passes,") and "an effect size of 1.5 or more" in caveat
    assert view_of(PASS, detectable_effect=[2]).problems(9) == {}


def test_the_details_show_an_effect_only_if_it_is_significant_or_has_an_interval():
    def details(*p_values, **columns):
        count = len(p_values)
        columns |= {"calibration": [Calibration("asymptotic", None, (), False)] * count, "effect_size": [0.3] * count}
        return dict(view_of(*[PASS] * count, p_value=p_values, p_adjusted=[0.9] * count, **columns).details(0))

    assert list(details(0.06, detectable_effect=[0.9])) == ["p-value"]
    assert list(details(0.05, detectable_effect=[1]))[1:] == ["Effect", "Caveat"]
    assert "Effect" in details(0.06, effect_interval=[(0, 1)]) and details(0.5, 0.5)["p-value"] == "0.5, adjusted 0.9"


def change_view(*verdicts, watch="all", settings=(), **columns):
    settings = {"watch": WatchList().check(watch, "--watch"), **dict(settings)}
    return ChangeView(view_of(*verdicts, settings=settings, **columns).report, None, {}, {})


def test_the_rule_of_a_watch_names_its_tolerance_and_what_is_corrected_for():
    assert change_view(PASS, settings={"tolerance": 2}).rule.endswith("a change, with 2 times the usual tolerance")
    assert change_view(PASS, PASS).rule.endswith("for a change after Holm's correction for 2 batches")
    by_day, keys = {"history": 7, "every": "day"}, [("a",), ("b",)]
    assert change_view(PASS, PASS, settings=by_day).rule.endswith("for a change")
    assert change_view(PASS, PASS, key=keys, settings=by_day).rule.endswith("the batches of each day")
    assert change_view(PASS, PASS, key=keys, settings={"history": 7}).rule.endswith("the batches of each window")


def test_what_is_watched_is_named_unless_it_is_the_default():
    def watched(watch, **settings):
        return dict(change_view(PASS, watch=watch, settings=settings).facts_of_method()).get("Watched")

    assert [watched("all"), watched("-shape", history=7), watched("all", history=7)] == [None, None, "all"]
    assert [watched("rows,center"), watched("-rows")] == ["center,rows", "all,-rows"]


def test_a_watched_batch_counts_all_its_rows_and_a_fact_has_no_p_value():
    changes = [(Change("center", "a", 0, (0, 0), 1, 0, "it rose"),)] * 2 + [()]
    comparisons = [Comparison(0, p_value, None, None, ()) for p_value in (0, 0.01, 1)]
    view = change_view(REJECT, REJECT, PASS, baseline=comparisons, changes=changes, n=[7] * 3, rows_dropped=[3] * 3)
    assert view.numbers(0) == {"Rows": "10", "Changed? p": "0"} and view.finding(2) == "no change beyond the tolerance"
    assert (view.details(0), view.details(1)) == ([], [("p-value", "0.01")])
    assert view.against_baseline(2) == "no change beyond the tolerance (p-value 1)"


def test_markdown_keeps_users_text_as_text():
    codes = [markdown_report._code(text) for text in ("a", "a``b", "a\\", " ")]
    assert codes == ["`a`", "``` a``b ```", "` a\\ `", " "]
    assert markdown_report._prose("1. `a*`@b and c*") == "1\\. `a*@b` and c\\*"


def test_an_absent_key_takes_the_type_of_the_others_if_it_can():
    def with_absent(values, key):
        index = key_index.with_absent_keys(pd.Index(values), objects([("x",), key]), objects([("x",)] * 2))
        return index.tolist()

    assert (with_absent([1, 1], ("2",)), with_absent([1, 1], ("b",))) == ([1, 2], [1, "b"])
    assert (with_absent(["1", "1"], ("2",)), with_absent([True, True], ("2",))) == (["1", "2"], [True, "2"])
    assert pd.isna(with_absent(["a", "a"], ())[1])
