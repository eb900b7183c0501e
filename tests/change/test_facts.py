"""Facts about a batch's columns reject by themselves, and the shifts of labels and fillers are named truly."""

import re

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.change.words import as_number, as_share, distinguished
from tests.change.shop import (
    QUICK,
    accept,
    by_history,
    check,
    day,
    days,
    facts,
    joined,
    night,
    with_cells,
)
from tests.helpers import BASELINE_OF_FORMAT_2, SAMPLES, Saying, draw, exhaustive, frame_of

TONIGHT = day(14)


@pytest.mark.parametrize("column", ["wait", "card", "till", "receipt"])
def test_a_column_that_is_over_nine_tenths_empty_is_a_fact_at_any_tolerance(fortnight, column):
    for empty, expected in ((109, [("missing", column)]), (108, [])):
        assert facts(night(with_cells(TONIGHT, range(empty), **{column: None}), fortnight, tolerance=99)) == expected


def test_a_column_that_was_mostly_empty_may_be_so():
    sales = days(15)
    sales = with_cells(sales, sales.index[sales.index % 15 > 0], receipt=None)
    assert night(sales[-120:], accept(sales[:-120])).verdict == "pass"


def test_no_correction_for_many_keys_dilutes_a_fact():
    old, new = (frame_of(stack) for stack in np.split(draw("normal", 2, 8, 600), 2))
    new.loc[new.batch == 7, "x2"] = np.nan
    found = check(new, ellipcli.accept(old, **QUICK), every=None, tolerance=3)
    assert found.batch[found.verdict == "reject"].tolist() == ["7"]


@pytest.mark.parametrize("side", [1, -1])
def test_a_value_over_ten_ranges_out_is_a_fact_with_its_line(fortnight, side):
    low, high = np.floor(days(14).wait.min()), np.ceil(days(14).wait.max())  # as they are stored
    end = high if side > 0 else low
    assert facts(night(with_cells(TONIGHT, [41], wait=end + side * 9.9 * (high - low)), fortnight)) == []
    found = night(with_cells(TONIGHT, [41], wait=(value := round(end + side * 10.1 * (high - low)))), fortnight)
    (change,) = found.changes
    assert (change.aspect, change.value, change.accepted_range) == ("range", value, (low, high))
    assert change.accepted == pytest.approx((low + high) / 2)
    assert (
        found.reason
        == f"`wait` is far out of range: its values were {low:.3g} to {high:.3g}, and it is {value:,} in row 42"
    )


def test_heavy_tails_get_more_room_but_not_any_amount():
    stack = draw("cauchy", 2, 100, 11)
    baseline, width = ellipcli.accept(stack[:10], **QUICK), np.ptp(stack[:10, :, 0])
    for ranges, verdict in ((25, "pass"), (40, "reject")):
        stack[10, 0, 0] = ranges * width
        assert ellipcli.check(stack[10], baseline=baseline, watch="range", **QUICK).verdict == verdict


@pytest.fixture(scope="module")
def idle():
    return accept(days(14).assign(retries=0))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([1] * 6, "was always 0, and is 1 in 5% of the rows"),
        ([-2] * 120, "was always 0, and is -2 in 100% of the rows"),
        ([1, 2, 3] * 2, "was always 0, and has other values, such as 3, in 5% of the rows"),
        ([1, 1, 2] * 40, "was always 0, and has other values, such as 2, in at least 67% of the rows"),
        ([5000], "is far out of range: its values were 0, and it is 5,000 in row 1"),
    ],
)
def test_a_constant_that_has_other_values_is_said_plainly(idle, values, words):
    found = night(TONIGHT.assign(retries=np.pad(values, (0, 120 - len(values)))), idle)
    assert found.reason == f"`retries` {words}" and facts(found) == [("range", "retries")]
    assert not any("spreads" in change.description for change in found.changes)


@pytest.fixture(scope="module")
def at_fifty():
    return accept(days(4).assign(volts=50))


@pytest.mark.parametrize(("values", "furthest"), [((49, 53), 53), ((46, 51), 46), ((50, 50), None)])
def test_the_value_that_is_furthest_from_a_constant_is_named(at_fifty, values, furthest):
    found = night(TONIGHT.assign(volts=np.resize(values, 120)), at_fifty, watch="range")
    assert [change.value for change in found.changes] == ([furthest] if furthest else [])


def test_a_value_that_may_just_be_rare_is_no_fact(idle):
    """With 1,680 accepted rows, two of 1,800 fall in the last 120 with the chance 0.004, and three with 0.0003."""
    assert [night(TONIGHT.assign(retries=(TONIGHT.index < count) * 1), idle).verdict for count in (0, 2, 3)] == [
        *("pass", "pass", "reject")
    ]
    one_day = accept(day(0))
    assert [facts(night(with_cells(TONIGHT, range(count), till="kiosk"), one_day)) for count in (6, 7)] == [
        *([], [("labels", "till")])
    ]
    short = accept(day(0, rows=60))
    assert facts(night(with_cells(TONIGHT, range(9), till="kiosk"), short)) == []


def test_new_labels_are_a_fact_past_one_row_in_twenty(fortnight):
    assert night(with_cells(TONIGHT, range(6), till="kiosk"), fortnight).verdict == "pass"
    found = night(with_cells(TONIGHT, range(7), till="kiosk"), fortnight)
    assert found.reason == Saying("`till`", "a new label", "`kiosk` is", "5.8%")
    assert found.changes[0].value == 7 / 120
    found = night(with_cells(with_cells(TONIGHT, range(12), till="kiosk"), range(3), till="van"), fortnight)
    assert found.reason == Saying("`till`", "new labels", "`kiosk` and others", "10%")
    assert facts(night(with_cells(TONIGHT[:12], [0], till="kiosk"), fortnight)) == []
    assert night(TONIGHT.assign(till=TONIGHT.receipt), fortnight).reason.startswith("`till` has new labels")


def test_a_flipped_flag_is_a_shift_with_its_shares(fortnight):
    found = night(TONIGHT.assign(card=1 - TONIGHT.card), fortnight)
    shares = days(14).groupby(np.arange(14).repeat(120)).card.mean()
    ones = next(change for change in found.changes if "is `1` less often" in change.description)
    assert (ones.aspect, ones.column, ones.value) == ("labels", "card", pytest.approx(1 - TONIGHT.card.mean()))
    assert ones.accepted_range == pytest.approx((shares.min(), shares.max()), rel=1e-3) and 0 < ones.p_value < 1e-6


@pytest.mark.slow
def test_of_a_flag_s_two_equal_changes_that_of_the_commoner_value_is_told(fortnight):
    """They mirror each other, so only rounding errors, which differ between CPUs, could tell them apart."""
    for ones in range(2, 40, 2):
        found = night(TONIGHT.assign(card=(np.arange(120) < ones).astype(int)), fortnight)
        assert found.reason.startswith("`card` is `1` less often")
    (reason,) = by_history(joined(days(14), TONIGHT.assign(card=0)), last=1, **QUICK).reason
    assert reason.startswith("`card` has lost the label `1`")


def test_a_label_s_share_is_of_the_cells_that_have_one(fortnight):
    found = night(with_cells(TONIGHT, range(60), card=None), fortnight)
    assert [(change.aspect, change.value) for change in found.changes] == [("missing", 0.5)]


def test_a_column_that_is_mostly_one_value_is_judged_by_its_other_values(fortnight):
    found = night(TONIGHT.assign(tip=TONIGHT.tip * 5), fortnight)
    assert found.reason.startswith("`tip`, where it is not 0, has risen: its median was ")
    assert found.changes[0].value == pytest.approx(5 * TONIGHT.tip[TONIGHT.tip > 0].median())
    assert night(TONIGHT.assign(tip=TONIGHT.tip.where(TONIGHT.index < 40, 0)), fortnight).verdict == "pass"
    everyone = night(TONIGHT.assign(tip=np.random.default_rng(0).gamma(5, 1, 120).round(2)), fortnight)
    assert re.match(r"`tip` is 0 less often: it was in 8.* of the rows, and is now in at most 2\.5%", everyone.reason)
    stuck = night(TONIGHT.assign(tip=4.5), fortnight, watch="repeats")
    assert stuck.reason.startswith("`tip` is 0 less often") and stuck.reason.endswith("and is now in 0%")


@pytest.mark.parametrize("slope", [5, -5e-9])
def test_a_copy_in_any_units_is_a_fact(fortnight, slope):
    copy = with_cells(TONIGHT.assign(wait=TONIGHT.kilos * slope + 60), [4, 9], wait=np.nan)
    found = night(copy, fortnight, watch="correlation")
    assert facts(found) == [("correlation", "wait")] and found.changes[0].value == pytest.approx(1)
    assert "`wait` and `kilos` have become copies" in found.reason
    assert facts(night(copy, fortnight, watch="correlation,-correlation:kilos")) == []


def test_close_columns_are_no_copies(fortnight):
    close = TONIGHT.assign(wait=TONIGHT.kilos * 5 + 60 + TONIGHT.wait / 25)
    huge_row = with_cells(TONIGHT, [0], wait=1e9, kilos=1e9)
    few_values = TONIGHT.assign(kilos=TONIGHT.card * 3.5, wait=TONIGHT.card * 7.5)
    assert [facts(night(sales, fortnight, watch="correlation")) for sales in (close, huge_row, few_values)] == [[]] * 3


def test_columns_that_were_copies_on_some_accepted_days_may_be_so_again():
    sales = days(15)
    sales["wait"] = sales.wait.mask((sales.index // 120).isin([3, 9, 14]), sales.kilos * 5 + 60)
    assert night(sales[-120:], accept(sales[:-120])).verdict == "pass"


def test_copies_with_gaps_in_other_rows_are_twins_too():
    sales = days(6)
    sales["wait"] = (sales.kilos * 5 + 60).where(sales.kilos > 3.5)
    assert night(sales[-120:], accept(sales[:-120])).verdict == "pass"


def test_a_value_within_the_accepted_range_never_rejects():
    """One day in twenty is a little off, but not odd. Another like it is far out by the t test alone."""
    stack = draw("normal", 2, 2000, 20)
    stack[3, :, 0] += 0.7
    options = QUICK | {"watch": "center", "tolerance": 0, "baseline": ellipcli.accept(stack, **QUICK)}
    assert [ellipcli.check(stack[3] + [shift, 0], **options).verdict for shift in (0, 0.05)] == ["pass", "reject"]


def test_a_spread_may_move_by_a_rounding_step():
    stack = draw("normal", 2, 300, 11)
    stack[:, :, 0] = np.resize([19, 20, 21], 300)
    stack[10, :, 0] = np.resize([19, 20, 20, 21, 21, 22, 18, 20, 19], 300)
    baseline = ellipcli.accept(stack[:10], **QUICK)
    assert ellipcli.check(stack[10], baseline=baseline, watch="spread", **QUICK).verdict == "pass"
    found = ellipcli.check(stack[10] * [4, 1], baseline=baseline, watch="spread", **QUICK)
    assert found.changes[0].accepted == pytest.approx(2 / 2.56, rel=2e-3)


def test_a_fact_that_is_not_watched_is_a_warning_unless_a_measurement_is_lost(fortnight):
    for sales in (TONIGHT.assign(till="kiosk"), TONIGHT.assign(tax=1.5), TONIGHT.assign(receipt=None)):
        found = night(sales, fortnight, watch="center")
        assert found.verdict == "pass" and "That is not watched" in found.warnings
    for sales in (TONIGHT.drop(columns="wait"), TONIGHT.assign(wait="slow"), TONIGHT.assign(wait=np.nan)):
        assert night(sales, fortnight, watch="center", tolerance=99).verdict == "reject"


def test_an_aspect_with_only_facts_can_be_watched_alone(fortnight):
    for watch in ("columns", "range"):
        found = night(TONIGHT, fortnight, watch=watch)
        assert (found.verdict, found.baseline_p_value) == ("pass", 1)
        assert night(TONIGHT[:4], fortnight, watch=watch).verdict == "untested"


@pytest.mark.slow
@pytest.mark.parametrize("law", ["cauchy", exhaustive("normal"), exhaustive("independent-gamma")])
@pytest.mark.parametrize("count", [exhaustive(1), 4, exhaustive(30)])
def test_independent_batches_with_flags_and_labels_are_seldom_red(law, count):
    """Twelve baselines, and 20 new batches against each."""
    rng, red = np.random.default_rng(count), []
    options = QUICK | {"batch_size": 60, "dependence": "none"}
    for rows in draw(law, 3, 60 * (count + 20), 12, mix=True):
        labels = rng.choice(list("abcde"), len(rows), p=[0.6, 0.25, 0.1, 0.04, 0.01])
        frame = frame_of(rows[None]).assign(label=labels, usual=rng.random(len(rows)) < 0.8)
        frame["rare"] = (rng.random(len(rows)) < 0.01).astype(int)
        baseline = ellipcli.accept(frame[: 60 * count], **options)
        found = ellipcli.check_groups(frame[60 * count :], baseline=baseline, watch="all", adjust="none", **options)
        red += list(found.verdict != "pass")
    assert len(red) == 240 and np.mean(red) <= 0.05


class TestFormat2:
    GOOD = pd.read_csv(SAMPLES / "logger-week-2.csv", parse_dates=["time"])[:720]

    def test_it_says_that_saving_again_would_watch_more(self):
        table = check(self.GOOD.assign(site="a", flag=0), BASELINE_OF_FORMAT_2)
        assert list(table.verdict) == ["pass"]
        assert any("to watch it all, accept the data again" in note for note in table.attrs["notes"])

    def test_it_gets_the_facts_that_need_nothing_more(self):
        good = self.GOOD
        for sales, expected in (
            (good.drop(columns="flow"), ("columns", "flow")),
            (good.assign(flow="low"), ("columns", "flow")),
            (good.assign(level=good.flow**2), ("columns", "level")),
            (good.assign(flow=np.nan), ("missing", "flow")),
        ):
            assert facts(night(sales, BASELINE_OF_FORMAT_2)) == [expected]
        assert facts(night(good, BASELINE_OF_FORMAT_2, max_age="2d")) == [("rows", None)]
        assert facts(night(with_cells(good, [5], flow=1e12), BASELINE_OF_FORMAT_2)) == []

    def test_a_fact_has_the_p_value_0_as_with_any_format(self):
        assert night(self.GOOD.assign(flow=np.nan), BASELINE_OF_FORMAT_2).baseline_p_value == 0

    def test_an_absent_working_day_is_a_warning(self):
        later = pd.read_csv(SAMPLES / "logger-week-1.csv", parse_dates=["time"])
        for first, warned in ((later[-720:], False), (later[-1440:-720], True)):
            table = check(joined(first, self.GOOD), BASELINE_OF_FORMAT_2, na_values=-9999)
            assert set(table.verdict) == {"pass"}
            assert any("no rows came for `2026-03-06`" in text for text in table.attrs["warnings"]) == warned


def test_numbers_in_words():
    shares = {0: "0%", 0.0001: "under 0.1%", 0.0123: "1.2%", 0.04: "4%", 0.123: "12%", 0.996: "99.6%", 1: "100%"}
    assert {share: as_share(share) for share in shares} == shares
    assert list(map(as_number, (-5e9, 0.25, 1234.5, 1e20))) == ["-5,000,000,000", "0.25", "1,234.5", "1e+20"]
    assert distinguished([1.23456, 5, 12345.6]) == ["1.23", "5", "12,346"]
    assert distinguished([1000.123, 1000.456]) == ["1000.12", "1000.46"]
    assert distinguished([2.0, 2.0, 1e300]) == ["2", "2", "1e+300"]


@pytest.mark.parametrize(("rows", "factor", "verdict"), [(24, 1, "pass"), (24, 0.7, "reject"), (72, 1, "reject")])
def test_a_pump_may_rest_an_hour_less_though_that_moves_a_decile(rows, factor, verdict):
    """It rests in a sixth of the accepted rows, and in a twelfth tonight. Only a small batch can owe that to chance."""
    stack = draw("normal", 2, rows, 11) + np.array([50, 0])
    stack[:10, : rows // 6, 0] = stack[10, : rows // 12, 0] = 0
    baseline = ellipcli.accept(stack[:10], **QUICK)
    assert (
        ellipcli.check(stack[10] * [factor, 1], baseline=baseline, watch="spread,outliers", **QUICK).verdict == verdict
    )
