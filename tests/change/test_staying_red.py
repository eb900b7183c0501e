"""A fault stays red until it is mended, or accepted with --since."""

import json

import jsonschema
import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.change.aspects import aspects_of
from ellipcli.change.aspects.base import Track
from ellipcli.change.references import history
from tests.change.shop import (
    FLAGS,
    accept,
    by_history,
    check,
    date_of,
    day,
    days,
    joined,
    log_with,
    night,
    reasons,
    with_cells,
)
from tests.helpers import SCHEMA, exhaustive, save, whole_report

HISTORY = ("--every", "day", "--history", 14)
FAULTS = {
    "`price` has risen": lambda sales: sales.assign(price=sales.price * 100),
    "`wait` is stuck": lambda sales: sales.assign(wait=90.0),
    "`wait` has gaps": lambda sales: with_cells(sales, range(0, 120, 2), wait=np.nan),
    "whole rows are repeated": lambda sales: joined(sales, sales),
    "rows are repeated under other": lambda sales: joined(sales, sales.assign(receipt=sales.receipt + "b")),
    "`receipt` is stuck": lambda sales: sales.assign(receipt="R"),
    "`till` has lost the label": lambda sales: sales.replace("web", "north"),
    "there are fewer rows": lambda sales: sales[::5],
    "no longer goes with": lambda sales: sales.assign(price=168 - sales.price),
}
IN_CENTS = FAULTS["`price` has risen"]


def faulty(fault, numbers, count):
    return log_with(dict.fromkeys(numbers, fault), count)


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_red_for_thirty_nights_green_once_mended_and_red_when_it_comes_back(words):
    red = [*range(14, 44), 50]
    log = faulty(FAULTS[words], red, 52)
    found = reasons(by_history(log))
    assert list(found) == list(map(date_of, red)) and all(words in reason[:40] for reason in found.values())
    (nightly,) = by_history(log[log.time < date_of(44)], last=1).reason
    assert nightly == found[date_of(43)] and nightly.endswith(f"accept it with since='{date_of(14)}'")


def test_a_stuck_column_does_not_teach_that_it_has_no_gaps():
    log = with_cells(days(45), range(0, 45 * 120, 5), wait=np.nan)
    log.loc[14 * 120 : 44 * 120 - 1, "wait"] = 90.0
    assert list(reasons(by_history(log))) == list(map(date_of, range(14, 44)))


def test_one_impossible_value_each_night_stays_red_on_either_side():
    for value in (1e7, -1e7):
        log = faulty(lambda sales, value=value: with_cells(sales, [3], wait=value), range(14, 30), 30)
        log["wait"] -= 1000
        assert list(reasons(by_history(log))) == list(map(date_of, range(14, 30)))


def test_a_label_that_comes_back_after_longer_than_the_history_is_not_new():
    first_time = faulty(lambda sales: with_cells(sales, range(8), till="kiosk"), [39], 40)
    seen_before = with_cells(first_time, [9 * 120], till="kiosk")
    assert list(reasons(by_history(first_time))) == [date_of(39)] and not reasons(by_history(seen_before))


def test_a_gross_change_is_corrected_for_neither_columns_nor_aspects():
    log = faulty(FAULTS["`wait` has gaps"], [14], 15)
    found = [by_history(log, last=1, watch=watch).baseline_p_value.item() for watch in ("missing", "all,-shape")]
    assert 0 < found[0] == pytest.approx(found[1], rel=1e-6, abs=0)


def test_a_mild_change_enters_the_history():
    found = reasons(by_history(faulty(lambda sales: sales.assign(wait=sales.wait + 25), range(14, 30), 30)))
    assert list(found) == [date_of(14)] and "since" not in found[date_of(14)]


def test_a_fault_in_one_column_does_not_stop_the_others_from_following_a_season():
    log = faulty(IN_CENTS, range(14, 60), 60)
    log["wait"] += log.index // 120
    assert {change.column for changes in by_history(log).changes for change in changes} <= {"price", None}


def kept_out_one_by_one(gate, track):
    """Judge each batch in turn, with no quick look and no guess ahead."""
    log, aspects = gate.log, [one.gatekeeper() for one in aspects_of(gate.log, [track])]
    is_out = np.zeros_like(gate.kept_out(track))
    for place in np.flatnonzero(gate.is_judged)[:, None]:
        entered = history.Entered(gate, track, is_out)
        reference, now = gate.learn(aspects, place, {track: entered}), history.Window(log, place[:, None])
        for aspect in aspects:
            is_gross = aspect.judge(now, reference, entered.likes(place), 1).is_gross[0]
            for subject in np.flatnonzero(is_gross):
                is_out[place, aspect.subjects(log)[subject].place * track.is_per_column] = True
    return is_out


@pytest.mark.parametrize("seed", [0, *map(exhaustive, range(1, 6))])
def test_judging_all_days_at_once_keeps_out_what_judging_them_in_turn_does(seed):
    rng, faults = np.random.default_rng(seed), {}
    for fault in rng.permutation(list(FAULTS.values())):
        first = rng.integers(8, 45)
        faults |= dict.fromkeys(range(first, first + rng.integers(1, 12)), fault)
    report = whole_report(log_with(faults, 50), every="day", history=14)
    log = report.question.keywords["compared"].now.log
    gate = history.Gate(log, log.order, log.has_values, 14, 7)
    tracks = (Track.VALUES, Track.GAPS, Track.ROWS, Track.REPEATED_ROWS, Track.CORRELATIONS)
    with np.errstate(all="ignore"):
        assert [track for track in tracks if (gate.kept_out(track) != kept_out_one_by_one(gate, track)).any()] == []
    assert sum(gate.kept_out(track).sum() for track in tracks) >= 10


class TestSince:
    LOG = faulty(IN_CENTS, range(14, 24), 24)

    def test_the_flag_of_the_reason_makes_the_job_wait_and_then_pass(self, cli, tmp_path):
        path = save(self.LOG[: 17 * 120], tmp_path / "log.csv")
        red = cli("test", path, *HISTORY, "--last", 1, "--format", "json")
        flags = red.batch["reason"].split()[-2:]
        assert (red.code, flags) == (1, ["--since", date_of(14)])
        waiting = cli("test", path, *HISTORY, "--last", 1, *flags, "--format", "json")
        assert (waiting.code, waiting.batches) == (0, [])
        assert any("nothing is judged yet" in note for note in waiting.report["inputs"][0]["notes"])
        later = cli("test", save(self.LOG, path), *HISTORY, *flags, "--format", "json")
        assert [batch["verdict"] for batch in later.batches] == ["pass"] * 3

    def test_every_report_can_wait_and_be_replaced(self, cli, tmp_path):
        pytest.importorskip("matplotlib")
        call = ["test", save(self.LOG[: 17 * 120], tmp_path / "log.csv"), *HISTORY, "--since", date_of(14)]
        for suffix in ("json", "csv", "xml", "md", "txt", "html"):
            call += ["-o", tmp_path / f"report.{suffix}"]
        call += ["--rows-output", tmp_path / "rows.csv"]
        assert [cli(*call).code, cli(*call).code] == [0, 0]
        jsonschema.validate(json.loads((tmp_path / "report.json").read_text()), SCHEMA)
        for suffix in ("md", "txt", "html"):
            text = (tmp_path / f"report.{suffix}").read_text()
            assert "WAITING" in text and "PASS" not in text, suffix

    def test_a_log_that_has_lost_its_days_does_not_wait(self, cli, tmp_path):
        path = save(self.LOG[20 * 120 :], tmp_path / "log.csv")
        assert [cli("test", path, *HISTORY, "--since", date_of(number)).code for number in (14, 20, 30)] == [3, 0, 2]

    @pytest.mark.parametrize("since", ["2025-06-16", "2025-06-16T00:00", pd.Timestamp("2025-06-16").date()])
    def test_it_is_as_if_the_earlier_rows_were_not_there(self, since):
        found, expected = by_history(self.LOG, since=since), by_history(self.LOG[14 * 120 :])
        assert list(found.batch) == list(expected.batch) == list(map(date_of, range(21, 24)))
        assert list(found.baseline_p_value) == list(expected.baseline_p_value)

    def test_a_time_that_cannot_be_read_or_used_is_refused(self):
        with pytest.raises(ellipcli.OptionError, match="since"):
            by_history(self.LOG, since="last week")
        with pytest.raises(ellipcli.InputError, match="since"):
            by_history(self.LOG.drop(columns="time"), every=None, batch_size=120, since=date_of(3))


class TestSavingAStep:
    @pytest.mark.slow_after(1)
    @pytest.mark.parametrize("first", [4, 10, 17])
    def test_it_is_refused_with_the_flag_that_accepts_the_later_part(self, cli, tmp_path, first):
        call = ("test", save(faulty(IN_CENTS, range(first, 21), 21), tmp_path / "log.csv"), "--every", "day", *FLAGS)
        refused = cli(*call, "--save-baseline", path := tmp_path / "b.json")
        assert refused.code == 2 and refused.err.split()[-2:] == ["--since", date_of(first)] and not path.exists()
        assert cli(*call, "--save-baseline", path, "--since", date_of(first)).code == 0
        assert [night(sales, path).verdict for sales in (IN_CENTS(day(21)), day(21))] == ["pass", "reject"]

    @pytest.mark.slow
    def test_odd_days_and_weekends_are_no_step(self):
        for numbers in ([9], [19, 20], [5, 6, 12, 13, 19, 20]):
            assert night(day(21), accept(faulty(IN_CENTS, numbers, 21))).verdict == "pass"


def hours(count, faults):
    """An hourly log, with a tenth of the rows and shorter waits at night."""
    frames = []
    for number in range(count):
        is_night = number % 24 < 6
        sales = day(number, 12 if is_night else 120).drop(columns=["tip", "voided"])
        sales["time"] = day(0).time[0] + pd.to_timedelta(number * 3600 + sales.index * 20, "s")
        frames.append(faults.get(number, lambda sales: sales)(sales.assign(wait=sales.wait - 70 * is_night)))
    return joined(*frames)


class TestLikeDays:
    @staticmethod
    def quiet(sales):
        return sales.assign(price=sales.price + 300, till="web")

    def test_what_came_on_each_sunday_is_usual_on_a_sunday_and_odd_on_a_wednesday(self):
        log = faulty(self.quiet, [*range(6, 49, 7), 44], 49)
        found = reasons(by_history(log))
        # One Sunday alone is an odd day.
        assert list(found) == [date_of(13), date_of(44)] and "on Wednesdays" in found[date_of(44)]
        baseline = accept(log[: 28 * 120])
        verdicts = [night(sales, baseline).verdict for sales in (self.quiet(day(55)), self.quiet(day(51)), day(55))]
        assert verdicts == ["pass", "reject", "reject"]

    def test_a_fault_of_sundays_alone_stays_red_if_earlier_sundays_were_sound(self):
        sundays = range(20, 60, 7)
        assert list(reasons(by_history(faulty(self.quiet, sundays, 60)))) == list(map(date_of, sundays))

    def test_a_pattern_that_is_chance_does_not_keep_itself_alive(self):
        """A column has two states. They go by the weekday for two weeks, and then by a coin."""
        is_high = np.r_[np.tile([1, 0, 1, 0, 0, 1, 0], 2), np.random.default_rng(0).random(70) < 0.5]
        log = faulty(lambda sales: sales.assign(wait=(sales.wait - 90) * 20), np.flatnonzero(is_high), 84)
        assert [date for date in reasons(by_history(log)) if date >= date_of(35)] == []

    @pytest.mark.slow
    def test_an_hourly_fault_stays_red_by_day_and_by_night(self):
        table = by_history(hours(200, dict.fromkeys(range(130, 190), IN_CENTS)), every="hour", history=48)
        assert (np.flatnonzero(table.verdict != "pass") + 24).tolist() == list(range(130, 190))

    @pytest.mark.slow
    def test_a_label_that_falls_silent_at_night_is_missed_once_eight_rows_were_due(self):
        faults = dict.fromkeys(range(122, 190), FAULTS["`till` has lost the label"])
        table = by_history(hours(200, faults), every="hour", history=48)
        # A fifth of the 12 rows of each hour had it.
        first, *others = (np.flatnonzero(table.verdict != "pass") + 24).tolist()
        assert 123 <= first <= 126 and others == list(range(first + 1, 190))

    @pytest.mark.slow
    def test_a_label_that_never_comes_at_night_is_not_missed_then(self):
        closed = {hour: FAULTS["`till` has lost the label"] for hour in range(200) if hour % 24 < 6}
        log = hours(200, closed)
        assert "lost" not in str(reasons(by_history(log, every="hour", history=48)))
        baseline = accept(log[log.time < date_of(4)], every="hour")
        assert "lost" not in str(reasons(check(log[log.time >= date_of(4)], baseline, every="hour", watch="labels")))

    def test_a_night_s_few_rows_are_odd_at_noon(self):
        found = reasons(by_history(hours(140, {132: lambda sales: sales[::10]}), every="hour", history=48))
        assert [reason[:40] for reason in found.values()] == ["there are fewer rows: at 12:00, their nu"]
