"""The aspect `distance`, against a plain version that uses SciPy's Mahalanobis distance."""

import json
import re
from math import log

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import mahalanobis

import ellipcli
from ellipcli.batching.passes.inputs import Inputs
from ellipcli.change.distances import scatter
from ellipcli.change.distances.far_rows import FarRows, describe_far_rows
from ellipcli.reading.origins import FileName, Origins
from tests.change.shop import FLAGS, QUICK
from tests.helpers import draw, frame_of, save

# x1 and x2 have the correlation 0.98.
MIX = np.array([[1, 0.98, 0], [0, 0.2, 0], [0, 0, 1]]) * [10, 1, 100]
STACK = draw("normal", 3, 200, 13) @ MIX + [50, 5, 1000]
OLD, NEW = STACK[:12], STACK[12]
# Each of their values is an ordinary one.
MISFITS = NEW.copy()
MISFITS[[17, 40, 41], :2] = [[65, 3.5], [68, 3.2], [34, 6.6]]


def plain_distances(accepted, rows):
    centred = np.concatenate([batch - np.median(batch, axis=0) for batch in accepted])
    covariance = centred.T @ centred / len(centred)
    covariance += 0.001 * np.diag(np.diag(covariance))
    found = []
    for row in rows - np.nanmedian(rows, axis=0):
        has = ~np.isnan(row)
        found.append(mahalanobis(row[has], 0 * row[has], np.linalg.inv(covariance[np.ix_(has, has)])))
    return np.array(found)


def accept(stack, **options):
    frame = frame_of(np.concatenate(stack)[None])
    return ellipcli.accept(frame, batch_size=len(stack[0]), **QUICK | options)


def judge(rows, baseline, watch="distance", **options):
    return ellipcli.check(frame_of(rows[None]), baseline=baseline, watch=watch, **QUICK | options)


def usual(baseline, tmp_path):
    baseline.save(path := tmp_path / "b.json")
    return json.loads(path.read_text())["watched"][0].get("distance")


@pytest.fixture(scope="module")
def baseline():
    return accept(OLD)


def test_three_rows_that_break_a_relation_are_found_with_their_columns(baseline):
    assert (
        judge(NEW, baseline, "all").verdict
        == judge(MISFITS, baseline, "center,spread,outliers,range").verdict
        == "pass"
    )
    (change,) = judge(MISFITS, baseline).changes
    assert change.value == pytest.approx(np.sort(plain_distances(OLD, MISFITS))[-3], rel=1e-3)
    pattern = r"`(x.)` and `x.` do not fit in some rows, most of all in rows 18, 41 and 42: "
    pattern += r"the other columns suggest (.*), and `\1` is (.*) in row 41"
    column, expected, value = re.fullmatch(pattern, change.description).groups()
    assert change.column == column and change.description in judge(MISFITS, baseline, "all").reason
    assert [float(expected), float(value)] == pytest.approx({"x1": [32.4, 68], "x2": [6.76, 3.2]}[column], rel=0.03)


def test_two_such_rows_are_let_pass(baseline):
    assert judge(np.vstack([NEW[:18], MISFITS[18:]]), baseline).verdict == "pass"


def test_the_accepted_values_are_held_out_in_six_folds(baseline, tmp_path):
    folds = np.arange(12) % 6
    values = [np.sort(plain_distances(OLD[folds != fold], rows))[-3] for rows, fold in zip(OLD, folds, strict=True)]
    typical, low, high, deviation = usual(baseline, tmp_path)
    assert [typical, low, high] == pytest.approx([np.exp(np.log(values).mean()), min(values), max(values)], rel=1e-3)
    assert np.log(values).std(ddof=1) < 0.1 <= deviation < 0.13


def test_a_single_batch_is_held_out_block_by_block(tmp_path):
    blocks, folds = OLD[0].reshape(8, 25, 3), np.arange(8) % 6
    rows = np.concatenate(
        [plain_distances(blocks[folds != fold], OLD[0])[25 * block :][:25] for block, fold in enumerate(folds)]
    )
    assert usual(thin := accept(OLD[:1]), tmp_path) == pytest.approx([*[np.sort(rows)[-3]] * 3, 0.2], rel=1e-3)
    assert [judge(rows, thin).verdict for rows in (NEW, MISFITS)] == ["pass", "reject"]
    assert usual(accept(OLD[:1, :19]), tmp_path) is None


def test_heavy_tails_are_allowed_to_vary_more(tmp_path):
    """The third largest of many Cauchy radii has a logarithm with the deviation 0.63."""
    assert usual(accept([draw("cauchy", 2, 4000)[0]] * 4), tmp_path)[3] == pytest.approx(0.63, abs=0.15)


def test_a_tolerance_of_one_half_is_let_pass(baseline):
    (change,) = judge(MISFITS, baseline).changes
    tolerances = log(change.value / change.accepted) / log(1.5)
    assert [judge(MISFITS, baseline, tolerance=tolerances - step).verdict for step in (0, 1)] == ["pass", "reject"]


@pytest.mark.parametrize("size", [3, 1000])
def test_an_accepted_incident_does_not_hide_the_next(size, caplog):
    spoiled = OLD.copy()
    spoiled[5, :4, 0] += 10 * size
    baseline = accept(spoiled)
    assert "distance" in caplog.text and judge(MISFITS, baseline).verdict == "reject"


def test_a_larger_batch_goes_by_the_same_share_of_its_rows(baseline):
    def verdict(misfits):
        return judge(np.vstack([*[MISFITS] * misfits, *[NEW] * (3 - misfits)]), baseline).verdict

    assert [verdict(2), verdict(3)] == ["pass", "reject"]


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_and_the_order_of_the_columns_do_not_matter(baseline, unit):
    frame = frame_of(MISFITS[None] * [unit, 1, 1] + [0, 7, 0])[["x3", "x1", "x2"]]
    (change,) = ellipcli.check(frame, baseline=accept(OLD * [unit, 1, 1]), watch="distance", **QUICK).changes
    assert change.value == pytest.approx(judge(MISFITS, baseline).changes[0].value, rel=1e-3)


def test_a_column_can_be_left_out(baseline):
    assert judge(MISFITS, baseline, "distance,-distance:x2").verdict == "pass"
    assert judge(MISFITS, baseline, exclude="x1").verdict == "pass"
    assert judge(MISFITS, baseline, "distance,-distance:x3").verdict == "reject"


def test_rows_that_are_far_in_one_column_or_in_many_together_say_so(baseline):
    alone = NEW.copy()
    alone[:3, 2] = 3000
    assert re.match(
        r"`x3` does not fit .*: the other columns suggest [\d,]+, and it is 3,000 in row", judge(alone, baseline).reason
    )
    alike = draw("normal", 5, 200, 7) * 0.3 + draw("t:30", 2, 200, 7)[:, :, :1]
    alike[6, :3] += 40
    assert re.search(r"and `x.` do not fit .*: the median of `x.` is", judge(alike[6], accept(alike[:6])).reason)
    assert "its median is" in judge(alone[:, 2:], accept(OLD[:, :, 2:])).reason


def test_twins_that_leave_a_third_column_behind_are_named_with_it():
    triplets = draw("normal", 3, 200, 7) * 0.05 + draw("t:30", 2, 200, 7)[:, :, :1]
    triplets[6, :3, :2] += 8
    assert re.match(r"`x3` and `x[12]`|`x3`, `x[12]` and", judge(triplets[6], accept(triplets[:6])).reason)


@pytest.mark.parametrize(
    ("offsets", "named"),
    [
        # Five deviations are little beside thirty.
        ([[30, 5, 0, 0, 0, 0]] * 3, "`a` does"),
        # Each row has an equal say, however far it is.
        ([[900, 900, 900, 900, 900, 1], [0, 0, 0, 0, 0, 20], [0, 0, 0, 0, 0, 20]], "`f`, `a` and `b` do"),
    ],
)
def test_the_columns_that_are_named_among_independent_ones(offsets, named):
    independent, origins = scatter.PooledScatter(np.ones(6), np.eye(6)), Origins(3, np.array([1, 2, 3]), None)
    far = FarRows(np.array(offsets, dtype=float), origins, tuple("abcdef"), np.zeros(6), independent)
    assert describe_far_rows(far)[1].startswith(f"{named} not fit")


def test_a_step_of_rounding_is_not_far_in_a_column_that_seldom_moves():
    steady = np.concatenate([OLD, np.full((12, 200, 1), 7.0)], axis=2)
    steady[:, 0, 3], steady[:, 1, 3] = 7.1, 6.9
    tonight = np.column_stack([NEW, np.where(np.arange(200) < 3, 7.2, 7)])
    assert judge(tonight, accept(steady)).verdict == "pass"
    assert judge(tonight * [1, 1, 1, 9], accept(steady)).verdict == "reject"


def test_wide_data_go_by_their_worst_group():
    assert [[group.stop for group in scatter.groups_of(p)] for p in (40, 41, 100)] == [[40], [21, 41], [34, 68, 100]]
    stack = draw("normal", 43, 200, 7)
    stack[6, :3, 42] = 30
    (change,) = judge(stack[6], accept(stack[:6])).changes
    assert change.column == "x43"
    assert change.value == pytest.approx(np.sort(plain_distances(stack[:6, :, 22:], stack[6, :, 22:]))[-3], rel=1e-3)


def test_the_file_of_rows_has_every_row_s_distance_in_a_last_column(cli, baseline, tmp_path, monkeypatch):
    monkeypatch.setattr(scatter, "_ENTRIES_AT_ONCE", 500)
    rows = MISFITS.copy()
    rows[50:120:3, 0], rows[50:120:4, 2], rows[199] = np.nan, np.nan, np.nan
    baseline.save(tmp_path / "b.json")
    call = (
        "test",
        save(frame_of(rows[None]), tmp_path / "new.csv"),
        "--rows-output",
        path := tmp_path / "rows.csv",
        *FLAGS,
    )
    cli(*call)
    plain = pd.read_csv(path)
    outcome = cli(*call, "--baseline", tmp_path / "b.json", "--watch", "all", "--format", "json")
    found = pd.read_csv(path)
    assert list(found.columns) == [*plain.columns, "accepted_distance"] and list(found.line) == list(range(2, 202))
    assert list(found.accepted_distance) == pytest.approx(
        [*plain_distances(OLD, rows[:199]), np.nan], rel=2e-3, nan_ok=True
    )
    pd.testing.assert_frame_equal(found.dropna(subset="distance")[plain.columns].reset_index(drop=True), plain)
    lines = sorted(found.nlargest(3, "accepted_distance").line)
    assert any("in lines {}, {} and {}".format(*lines) in change["description"] for change in outcome.batch["changes"])


def test_a_baseline_with_no_scatter_leaves_that_column_empty(cli, tmp_path):
    accept(OLD[:1, :19]).save(tmp_path / "b.json")
    data, path = save(frame_of(NEW[None]), tmp_path / "new.csv"), tmp_path / "rows.parquet"
    cli("test", data, "--baseline", tmp_path / "b.json", "--watch", "all", "--rows-output", path, *FLAGS)
    rows = pd.read_parquet(path)
    assert rows.accepted_distance.isna().all() and rows.distance.notna().sum() == 200


@pytest.mark.parametrize("way", ["--baseline", "--history", "--save-baseline"])
def test_a_file_that_changes_before_its_rows_are_measured_does_not_pass(cli, baseline, tmp_path, monkeypatch, way):
    baseline.save(tmp_path / "b.json")
    (folder := tmp_path / "log").mkdir()
    for number, rows in enumerate(STACK[8:]):
        save(frame_of(rows[None]), folder / f"{number}.csv")
    visit = Inputs.revisit

    def rewrite_first(inputs, description, *arguments, **keywords):
        if description == "Measuring distances":
            save(frame_of(STACK[:1]), folder / "0.csv")
        return visit(inputs, description, *arguments, **keywords)

    monkeypatch.setattr(Inputs, "revisit", rewrite_first)
    flags = {
        "--history": (4,),
        "--baseline": (tmp_path / "b.json", "--watch", "all"),
        "--save-baseline": (tmp_path / "c.json",),
    }
    outcome = cli("test", folder, way, *flags[way], "-q", *FLAGS)
    assert outcome.code == 2 and "changed during the run" in " ".join(outcome.err.split())


def test_rows_of_several_files_are_named_with_those():
    origins = Origins(3, np.array([9, 4, 2]), None, (FileName("a.csv"), FileName("b.csv")), np.array([0, 1, 0]))
    assert origins.locate_all() == "a.csv, lines 2 and 9 and b.csv, line 4"
