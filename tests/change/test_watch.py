"""--watch: each aspect sees its fault, names it with the right numbers, and lets good batches pass."""

import csv
import json
from xml.etree import ElementTree

import jsonschema
import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.batching.pieces import slabs
from ellipcli.reading import sources
from tests.helpers import SCHEMA, draw, exhaustive, frame_of, save

QUICK = {"calibration": "asymptotic", "draws": 99}
FLAGS = ("--calibration", "asymptotic", "--draws", 99, "--every", "day")
DAY = 200


def days(count, first=0):
    """Skewed, correlated readings in their own units. Each day is the same whichever others are asked for."""
    rows = draw("skew-t", 3, DAY, 24)[first : first + count].reshape(-1, 3)
    rows = rows @ np.linalg.cholesky(0.7 + 0.3 * np.eye(3)).T * [2, 0.1, 30] + [60, 3, 500]
    times = pd.date_range("2026-01-01", periods=24 * DAY, freq="432s")[first * DAY :][: len(rows)]
    return pd.DataFrame(rows, columns=["heat", "pressure", "flow"]).assign(time=times)


@pytest.fixture(scope="module")
def baseline():
    return ellipcli.accept(days(10), every="day", **QUICK)


@pytest.fixture
def saved(baseline, tmp_path):
    baseline.save(path := tmp_path / "accepted.json")
    return path


def night(frame, baseline, watch="all", **options):
    return ellipcli.check_groups(frame, every="day", baseline=baseline, watch=watch, **QUICK | options).iloc[0]


def with_pressure(change):
    frame = days(1, 12)
    return frame.assign(pressure=change(frame.pressure.to_numpy().copy()))


ROW = np.arange(DAY)
FAULTS = {
    "center": (
        with_pressure(lambda x: x + 1),
        "`pressure` has risen: its median was 3.05 (3.04 to 3.07), and is now 4.",
    ),
    "spread": (with_pressure(lambda x: (x - 3) * 5 + 2.7), "`pressure` varies more"),
    "correlation": (with_pressure(lambda x: x[::-1]), "`pressure` no longer goes with `flow`"),
    "outliers": (with_pressure(lambda x: x + 3 * (ROW % 20 == 0)), "`pressure` has outliers"),
    "repeats": (
        with_pressure(lambda x: np.minimum(x, np.quantile(x, 0.7))),
        "its commonest value was in 0.5% of the rows, and is now in 30%",
    ),
    "missing": (
        with_pressure(lambda x: np.where(ROW % 5 < 2, np.nan, x)),
        "`pressure` has gaps: it was missing in 0% of the rows, and is now in 40%",
    ),
    "rows": (days(1, 12)[:30], "there are fewer rows: their number was 200, and is now 30"),
}


@pytest.mark.parametrize("aspect", FAULTS)
def test_each_aspect_sees_its_fault_and_only_if_it_is_watched(baseline, aspect):
    frame, words = FAULTS[aspect]
    for watch in ("all", aspect):
        found = night(frame, baseline, watch)
        assert found.verdict == "reject" and words in found.reason
        assert (aspect, None if aspect == "rows" else "pressure") in [
            (change.aspect, change.column) for change in found.changes
        ]
    assert night(frame, baseline, aspect, tolerance=200).verdict == "pass"
    other = night(frame, baseline, "missing" if aspect != "missing" else "center")
    assert other.verdict == "pass" and other.warnings.count("watch='all'") == 1


def test_a_worse_shape_is_a_change_too(baseline):
    found = night(
        with_pressure(lambda x: 3 + 0.1 * ((days(1, 12).flow.to_numpy() - 520) / 30) ** 2 + x / 50),
        baseline,
        "shape,missing",
    )
    assert found.verdict == "reject" and [change.aspect for change in found.changes] == ["shape"]
    assert found.reason.startswith("the shape of the rows has changed")


def test_the_numbers_of_a_change_are_those_of_the_data(baseline):
    frame = with_pressure(lambda x: x * 100)
    center, spread, furthest, _ = night(frame, baseline).changes
    medians = days(10).groupby(np.arange(10 * DAY) // DAY).pressure.median()
    assert (center.value, center.accepted) == pytest.approx((frame.pressure.median(), medians.mean()), rel=1e-4)
    assert center.accepted_range == pytest.approx((medians.min(), medians.max()), rel=1e-4)
    assert (furthest.aspect, furthest.value, furthest.p_value) == ("range", frame.pressure.max(), 0)
    assert spread.value == pytest.approx(np.ptp(frame.pressure.quantile([0.1, 0.9])) / 2.563, rel=2e-3)


def test_swapped_columns_are_named_and_reordered_ones_pass(baseline):
    frame = days(1, 12)
    swapped = night(frame.rename(columns={"heat": "flow", "flow": "heat"}), baseline)
    assert swapped.reason.startswith("`heat` and `flow` seem to have changed places; ")
    assert "changed places" not in night(frame.assign(heat=frame.heat * 3, flow=frame.flow * 3), baseline).reason
    assert (
        night(frame[["time", "flow", "heat", "pressure"]], baseline).baseline_p_value
        == night(frame, baseline).baseline_p_value
    )


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("law", ["cauchy", exhaustive("normal"), exhaustive("independent-gamma")])
@pytest.mark.parametrize("count", [1, 4, 30])
def test_batches_of_one_law_are_seldom_red(law, count):
    """Ten keys, each with its own baseline, and 12 new batches of each."""
    stack = draw(law, 3, 60, 10 * (count + 12), mix=True).reshape(10, count + 12, 60, 3)
    old, new = (frame_of(part.reshape(10, -1, 3)) for part in (stack[:, :count], stack[:, count:]))
    options = QUICK | {"batch_size": 60, "dependence": "none"}
    found = ellipcli.check_groups(new, baseline=ellipcli.accept(old, **options), watch="all", adjust="none", **options)
    assert len(found) == 120 and (found.verdict != "pass").mean() <= 0.05
    assert any("baseline is thin" in note for note in found.attrs["notes"]) == (count < 4)


def test_the_batches_are_corrected_for(baseline):
    frame = days(12, 12)
    found = ellipcli.check_groups(
        frame.assign(heat=frame.heat + 7), every="day", baseline=baseline, watch="center", **QUICK
    )
    assert found.baseline_p_adjusted.min() == pytest.approx(min(12 * found.baseline_p_value.min(), 1))
    assert found.baseline_p_value.min() < 1


@pytest.mark.parametrize(("value", "words"), [(np.nan, "`pressure` is empty"), (3.0, "`pressure` is stuck at 3")])
def test_a_dead_sensor_is_a_rejection_whatever_else_is_watched(baseline, value, words):
    found = night(days(1, 12).assign(pressure=value), baseline, "spread")
    assert found.verdict == "reject" and words in found.reason and np.isnan(found.p_value)


def test_a_few_rows_are_never_a_pass(baseline):
    assert night(days(1, 12)[:3], baseline, "center,spread,missing").verdict == "untested"


def test_drifting_rows_are_accepted_and_watched_in_every_format(cli, check_file, tmp_path):
    pytest.importorskip("matplotlib")
    frame = days(8)
    frame[["heat", "pressure", "flow"]] = draw("normal", 3, DAY, 8, process="walk").reshape(-1, 3)
    frame.loc[7 * DAY :, "flow"] += 1000
    old, new = save(frame[: 6 * DAY], tmp_path / "old.csv"), save(frame[6 * DAY :], tmp_path / "new.csv")
    path = tmp_path / "b.json"
    assert cli("test", old, *FLAGS, "--save-baseline", path).code == 0
    outputs = [word for suffix in ("csv", "xml", "md", "html", "txt") for word in ("-o", tmp_path / f"r.{suffix}")]
    outcome = check_file(
        new, *FLAGS, "--baseline", path, "--watch", "center,shape", *outputs, "--rows-output", tmp_path / "rows.csv"
    )
    jsonschema.validate(outcome.report, SCHEMA)
    good, bad = outcome.batches
    assert (outcome.code, good["verdict"], good["statistic"]) == (1, "pass", None) and "shape was not tested" in good[
        "reason"
    ]
    with open(tmp_path / "r.csv") as stream:
        assert json.loads(list(csv.DictReader(stream))[1]["changes"]) == bad["changes"] != []
    assert "`flow` has risen" in ElementTree.parse(tmp_path / "r.xml").find(".//failure").get("message")
    assert all("risen" in (tmp_path / f"r.{suffix}").read_text() for suffix in ("md", "html", "txt"))
    assert all(
        words in (tmp_path / "r.html").read_text()
        for words in ("over the band that it was judged by", "under the accepted ellipse")
    )


def test_a_passing_night_is_silent(cli, tmp_path):
    frame = days(12)
    frame.loc[::9, "flow"] = 520.0  # a pile, in the accepted data too
    old, new = save(frame[: 10 * DAY], tmp_path / "old.csv"), save(frame[10 * DAY :], tmp_path / "new.csv")
    path = tmp_path / "b.json"
    cli("test", old, *FLAGS, "--save-baseline", path)
    assert "pile" in json.loads(path.read_text())["warnings"]
    for watch in ("all", "shape"):
        outcome = cli("test", new, *FLAGS, "--baseline", path, "--watch", watch, "--quiet")
        assert (outcome.code, outcome.out, outcome.err) == (0, "", "")


def test_wide_data_make_a_small_file_and_the_column_is_found(tmp_path):
    stack = draw("t", 120, 100, 7) + draw("t", 2, 100, 7)[:, :, :1] * 2
    old, new = frame_of(stack[:5]).drop(columns="batch"), frame_of(stack[5:]).drop(columns="batch")
    new.loc[100:, "x77"] *= -1
    options = QUICK | {"batch_size": 100}
    ellipcli.accept(old, **options).save(path := tmp_path / "b.json")
    good, bad = ellipcli.check_groups(new, baseline=path, watch="all", **options).itertuples()
    assert good.verdict == "pass" and {change.column for change in bad.changes} == {"x77"}
    # The scatter has a deviation for each column, and its correlations within a group of 40.
    scatters = [line["scatter"] for line in json.loads(path.read_text())["watched"][1:]]
    assert np.shape(scatters) == (120, 41) and path.stat().st_size - len(json.dumps(scatters)) < 120 * 700


def test_last_judges_the_latest_periods_of_each_key_over_all_inputs(check_file, tmp_path):
    (folder := tmp_path / "data").mkdir()
    save(pd.concat([days(2, 14).assign(site="a"), days(3, 10).assign(site="b")]), folder / "1.csv")
    save(days(3, 11).assign(site="a"), folder / "2.csv")
    found = check_file(folder, *FLAGS, "--by", "site", "--last", 2).batches
    assert [batch["batch"] for batch in found] == ["a, 2026-01-15", "a, 2026-01-16", "b, 2026-01-12", "b, 2026-01-13"]
    assert min(batch["p_adjusted"] / batch["p_value"] for batch in found) <= 4
    newest_first = ellipcli.check_groups(days(3)[::-1], batch_size=DAY, last=1, **QUICK)
    assert newest_first.batch.tolist() == ["rows 1-200"]
    assert ellipcli.check_groups(days(3).drop(columns="time"), batch_size=DAY, last=1, **QUICK).batch.tolist() == [
        "rows 401-600"
    ]


def test_pieces_give_the_same_baseline_and_verdicts(cli, check_file, saved, monkeypatch, tmp_path):
    frame = days(12, 12)
    frame.loc[5 * DAY : 6 * DAY, "heat"] = np.nan
    frame.to_parquet(path := tmp_path / "new.parquet", row_group_size=150)

    def run():
        outcome = check_file(
            path, *FLAGS, "--baseline", saved, "--watch", "all", "--last", 9, "--save-baseline", tmp_path / "again.json"
        )
        return outcome.report, (tmp_path / "again.json").read_text()

    whole = run()
    monkeypatch.setattr(sources, "LARGE_BYTES", 0)
    monkeypatch.setattr(slabs, "SLAB_BYTES", 10_000)
    assert run() == whole and whole[0]["summary"] == {"batches": 9, "passed": 8, "rejected": 1, "untested": 0}


def test_one_thin_key_among_others_is_noted():
    frame = pd.concat([days(5).assign(site="old"), days(1, 5).assign(site="young")])
    accepted = ellipcli.accept(frame, "site", every="day", **QUICK)
    for sites, is_noted in ((["old", "young"], True), (["old"], False)):
        new = pd.concat([days(1, 12).assign(site=site) for site in sites])
        notes = ellipcli.check_groups(new, "site", every="day", baseline=accepted, watch="all", **QUICK).attrs["notes"]
        assert any("baseline is thin" in note for note in notes) == is_noted


def test_rows_that_are_cut_in_another_way_are_not_counted_and_that_is_noted(baseline):
    found = ellipcli.check_groups(days(1, 12), batch_size=100, baseline=baseline, watch="rows,center", **QUICK)
    assert set(found.verdict) == {"pass"}
    assert any("number of rows is not watched" in note for note in found.attrs["notes"])


def test_columns_of_one_spread_can_change_places_too():
    old, new = np.split(draw("normal", 3, DAY, 12) + np.array([0, 20, 40]), [11])
    found = ellipcli.check(new[0][:, [2, 1, 0]], baseline=ellipcli.accept(old, **QUICK), watch="all", **QUICK)
    assert found.reason.startswith("`0` and `2` seem to have changed places; ")
