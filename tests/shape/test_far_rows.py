"""A row that lies far beyond all others is named by its line, whatever the verdict."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ellipcli
from ellipcli.reading import sources
from ellipcli.stats.engine.far_rows import distances_from_most, rows_in_clump
from ellipcli.stats.engine.quick_fit import comparable
from tests.helpers import check_stack, draw, frame_of, save

PEOPLE = pd.DataFrame(draw("normal", 3, 120)[0] * [8, 7, 5] + [65, 170, 40], columns=["weight", "height", "age"])


def swapped(frame, row):
    frame = frame.copy()
    frame.loc[row, ["weight", "height"]] = frame.loc[row, ["height", "weight"]].to_numpy()
    return frame


@pytest.mark.parametrize(("suffix", "where"), [(".csv", "line 13"), (".parquet", "row 12")])
@pytest.mark.parametrize("in_pieces", [False, True])
def test_a_pass_names_the_row_among_gaps_and_other_batches(check_file, tmp_path, monkeypatch, suffix, where, in_pieces):
    monkeypatch.setattr(sources, "LARGE_BYTES", 0 if in_pieces else 2**40)
    frame = swapped(PEOPLE, 11).assign(team=np.resize(["a", "b"], 120), age=PEOPLE.age.mask(PEOPLE.index == 3))
    outcome = check_file(save(frame, tmp_path / f"data{suffix}"), "--by", "team", "--alpha", 0.001)
    first, second = outcome.batches
    assert outcome.code == 0 and first["warnings"] == []
    assert second["warnings"][0].startswith(f"1 row lies far from all others, in `weight` and `height`: {where}, at")


def test_the_distances_are_those_of_the_file_of_rows(check_file, tmp_path):
    path = save(swapped(PEOPLE, 11), tmp_path / "data.csv")
    (warning,) = check_file(path, "--rows-output", tmp_path / "rows.csv").batch["warnings"]
    said = re.search(r"distance of ([\d.]+), where the others reach ([\d.]+)", warning).groups()
    assert list(map(float, said)) == pytest.approx(pd.read_csv(tmp_path / "rows.csv").distance.nlargest(2), rel=0.03)


def test_each_file_counts_its_own_lines(check_file, tmp_path):
    for number in range(8):
        save(swapped(PEOPLE, 20 + number), tmp_path / f"{number}.csv")
    batches = check_file(tmp_path, "--draws", 199).batches
    assert [f"line {22 + number}," in batch["warnings"][0] for number, batch in enumerate(batches)] == [True] * 8


def test_a_rejection_for_another_cause_names_it_too():
    frame = PEOPLE.assign(age=-np.exp(PEOPLE.age / 7), height=PEOPLE.height.mask(PEOPLE.index == 11, 17_000))
    result = ellipcli.check(frame)
    assert result.diagnosis.cause == "skew" and "in `height`: row 12," in result.warnings[0]


def test_where_the_row_is_the_reason_it_is_no_warning_too():
    result = ellipcli.check(swapped(PEOPLE, 11), family="normal", draws=199)
    assert result.diagnosis.columns == ("weight", "height") and "row 12," in result.reason and result.warnings == ()


def test_an_untested_batch_names_it(check_file, tmp_path):
    walk = draw("normal", 2, 300)[0].cumsum(axis=0)
    walk[99, 0] = 5000
    batch = check_file(save(frame_of(walk[None]), tmp_path / "data.csv"), "--dependence", "serial").batch
    assert batch["verdict"] == "untested" and "in `x1`: line 101," in batch["warnings"][0]


def test_wide_data_name_it_once():
    rows = draw("normal", 30, 25)[0]
    rows[4] *= 100
    warnings = ellipcli.check(rows, alpha=0.001, draws=1999).warnings
    assert sum("row 5," in warning for warning in warnings) == 1


def test_a_row_that_is_ordinary_in_each_column_is_far_by_how_they_go_together():
    rows = draw("normal", 3, 200)[0]
    rows[:, 1] = rows[:, 0] + 0.05 * rows[:, 1]
    rows[9, :2] = 1, -1
    assert "in `0` and `1`: row 10," in ellipcli.check(rows).warnings[0]


@pytest.mark.parametrize("family", ["elliptical", "normal"])
def test_a_fifth_of_few_rows_in_two_clumps_cannot_hide_each_other(family):
    rows = draw("normal", 4, 75)[0]
    rows[:10] += [9, 19, 28, 10]
    rows[10:14] += [10, 25, 34, 0]
    result = ellipcli.check(rows, family=family, dependence="none", draws=199)
    assert result.diagnosis.cause == "far_rows" and result.reason.startswith("14 rows lie far from all others")


def test_of_many_far_rows_the_furthest_are_listed():
    rows = draw("normal", 2, 1000)[0]
    rows[:30, 0] = 30 + np.arange(30)
    reason = ellipcli.check(rows, family="normal", dependence="none", draws=199).reason
    assert (
        reason.startswith("30 rows lie far") and "the furthest are rows 11, 12," in reason and " and 30, at" in reason
    )


@pytest.mark.parametrize(("distance", "share"), [(7, 0), (14, 1)])
def test_among_normal_rows_one_is_named_from_about_eleven_deviations_on(distance, share):
    stack = draw("normal", 3, 200, 50)
    stack[:, 0] = [distance, 0, 0]
    assert check_stack(stack).warnings.fillna("").str.contains("1 row lies far").mean() == pytest.approx(share, abs=0.1)


def test_a_clump_with_no_gap_below_it_is_not_said_to_lie_far_from_all_others():
    stack = draw("normal", 3, 600, 10)
    stack[:, ::20, 0] += 5
    report = check_stack(stack, dependence="none")
    assert report.reason.str.match(r"(2[7-9]|3[0-4]) rows lie far out on one side, in `x1`").mean() >= 0.8


@pytest.mark.parametrize("law", ["both sides", "skewed", "too many", "too near"])
def test_other_far_rows_are_no_clump(law):
    stack = draw("normal", 3, 600, 20)
    if law == "both sides":
        stack[:, ::20, 0] += np.resize([5, -5], 30)
    elif law == "skewed":
        stack[:, :, 0] = np.exp(0.6 * stack[:, :, 0])
    else:
        stack[:, :: 8 if law == "too many" else 20, 0] += 6 if law == "too many" else 2
    assert rows_in_clump(distances_from_most(comparable(stack.mT))).any(axis=1).mean() <= 0.1


def test_distances_are_in_deviations_of_the_middle_rows():
    lengths = distances_from_most(comparable(draw("t:3", 3, 401).mT)).lengths
    assert np.median(lengths) == pytest.approx(stats.chi(3).median(), rel=0.01)
