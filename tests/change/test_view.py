"""What a watch says of a batch's age and p-value, and the picture of one batch."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ellipcli.batching.passes.loading import InMemory
from ellipcli.batching.workers.starting import open_runtime
from ellipcli.run import answer
from tests.change.shop import FLAGS, MONDAY, QUICK, accept, set_clock
from tests.helpers import plan_of
from tests.small_cases import noise


def log(days, shift=0):
    """Of 200 rows a day, up to 20:00. `flow` and `heat` have the correlation 0.8, and the last day is shifted."""
    rows = noise(200 * days, 2) @ [[3, 8], [0, 6]] + [50, 700]
    rows[-200:, 0] += shift
    hours = 24 * np.arange(days).repeat(200) + np.tile(np.arange(1, 201) / 10, days)
    return pd.DataFrame(rows, columns=["flow", "heat"]).assign(time=MONDAY + pd.to_timedelta(hours, "h").round("s"))


def view_of(frame, **options):
    plan = plan_of(**options)
    with open_runtime() as runtime:
        report = answer(plan, [InMemory.read(frame, plan.batching)], runtime, draws=True)
    return report.question(report)


@pytest.mark.parametrize(
    ("cut", "hours", "ending"),
    [
        ({"every": "day"}, 21, "the day is not over"),
        ({"every": "day"}, 29, "the day ended 5 hours ago"),
        ({"batch_size": 200}, 29, "the newest row is 9 hours old"),
    ],
)
def test_a_pass_of_the_latest_batch_says_how_old_it_is(monkeypatch, cut, hours, ending):
    set_clock(monkeypatch, 7, hours)
    view = view_of(log(8), history=6, last=1, **cut)
    assert view.finding(len(view.report) - 1).endswith(ending)


def test_the_age_is_said_once_of_several_batches_and_never_without_last_or_times(monkeypatch):
    set_clock(monkeypatch, 7, 29)
    facts = view_of(log(8), every="day", history=6, last=2).facts(9)
    assert [label for label, text in facts if "ago" in text] == ["Judged"] and all(text for _, text in facts)
    assert "ago" not in view_of(log(8), every="day", history=6).finding(3)
    assert "old" not in view_of(log(8).drop(columns="time"), batch_size=200, history=6, last=1).finding(0)


def test_a_single_rejection_has_its_rule_and_no_age(monkeypatch):
    set_clock(monkeypatch, 7, 29)
    single, several = (view_of(log(8, shift=15), every="day", history=6, last=last) for last in (1, 2))
    assert "has risen" in single.finding(0) and "ago" not in single.finding(0)
    assert "0.05" in dict(single.details(0))["p-value"] and "0.05" not in dict(several.details(1))["p-value"]
    assert [several.against_baseline(place).startswith("changed") for place in (0, 1)] == [False, True]


def test_the_accepted_ellipse_holds_95_percent_of_the_accepted_rows(monkeypatch):
    figure = pytest.importorskip("matplotlib.figure").Figure
    path = pytest.importorskip("matplotlib.path").Path
    drawn = []
    monkeypatch.setattr(figure, "savefig", lambda own, *_, **__: drawn.append(own))
    good, night = log(9, shift=15)[:-200], log(9, shift=15)[-200:]
    night = night.assign(heat=night.heat.mask(np.arange(200) < 3))
    view_of(night, every="day", baseline=accept(good), watch="center", **QUICK).pictures(0)
    (axes,) = drawn[0].axes
    outline = axes.lines[0].get_xydata()
    assert path(outline).contains_points(good[["flow", "heat"]]).mean() == approx(0.95, abs=0.02)
    assert outline[0] == approx(outline[-1]) and len(axes.collections[0].get_offsets()) == 197


def test_the_ellipse_is_drawn_only_if_both_columns_are_there_and_neither_is_mostly_one_value(monkeypatch):
    monkeypatch.setattr(pytest.importorskip("matplotlib.figure").Figure, "savefig", lambda *_, **__: None)

    def pictures(good, night):
        return len(view_of(night, every="day", baseline=accept(good), watch="center", **QUICK).pictures(0))

    rows = log(6, shift=15)
    alone = rows.drop(columns="heat")
    filled = rows.assign(heat=rows.heat.mask(np.arange(1200) % 4 > 0, 0))
    assert pictures(rows[:-200], rows[-200:].drop(columns="heat")) == 0
    assert pictures(rows[:-200], rows[-200:].assign(flow=rows.flow[-200:] * 1e300)) == 0
    assert pictures(filled[:-200], filled[-200:]) == pictures(alone[:-200], alone[-200:]) == 0


def test_the_receipt_lists_each_kind_of_column_and_counts_the_keys(cli, tmp_path):
    frame = log(5).assign(key=np.resize(["a", "b"], 1000), note=[f"n{row}" for row in range(1000)], row=range(1000))
    frame.to_csv(path := tmp_path / "log.csv", index=False)
    receipt = cli("test", path, "--by", "key", "--every", "day", "--save-baseline", tmp_path / "b.json", *FLAGS)
    lines = dict(re.findall(r"(?m)^(\w+)  +(.*)", receipt.out))
    assert (lines["Accepted"], lines["Numbers"], lines["Text"]) == ("10 batches of 2 keys", "flow, heat", "note")
    assert lines["Times"] == "time" and "row (row counter)" in lines["Skipped"] and "Labels" not in lines
    assert "Shape" not in lines and "Saved the baseline" in receipt.err
