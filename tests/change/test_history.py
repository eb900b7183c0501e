"""--history: each period is judged by those before it."""

import json

import jsonschema
import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.batching.pieces import slabs
from ellipcli.change.profiles.rereading import Rereader
from ellipcli.reading import sources
from ellipcli.stats.calibration import cache
from tests.change.shop import (
    FLAGS,
    QUICK,
    accept,
    by_history,
    date_of,
    day,
    days,
    joined,
    log_with,
    night,
    reasons,
    with_cells,
)
from tests.conftest import Outcome
from tests.helpers import SCHEMA, Saying, draw, exhaustive, frame_of, save

HISTORY = ("--every", "day", "--history", 14)
FAULTS = {
    15: lambda sales: sales.assign(price=sales.price * 10),
    17: lambda sales: sales.assign(card=1 - sales.card),
    19: lambda sales: sales.assign(till=None),
    21: lambda sales: with_cells(sales, [80], price=-5e9),
    23: lambda sales: sales[:20],
    25: lambda sales: day(24).assign(time=sales.time),
    27: lambda sales: sales.assign(till="kiosk"),
    29: lambda sales: sales.assign(wait=sales.kilos * 5 + 60),
    31: lambda sales: sales.assign(wait=np.nan),
    33: lambda sales: with_cells(sales, [3, 4, 5, 6], kilos=1.0, price=140.0),
}
FIRST_WORDS = [
    *("`price` has risen", "`card` is `", "`till` has no values", "`price` is far out of range"),
    *("there are fewer rows", "the data were replayed", "`till` has a new label", "`wait` and `kilos` have become"),
    *("`wait` is empty", "do not fit in some rows"),
]
LOG = log_with(FAULTS, 35)


@pytest.fixture(scope="module")
def whole():
    return by_history(LOG).set_index("batch", drop=False)


def outline(found, digits):
    """A file has its ranges rounded outward, so those are left out."""
    return [
        (one.aspect, one.column, f"{one.accepted:.{digits}g}", f"{one.value:.{digits}g}")
        for one in found.changes
        if one.aspect != "range"
    ]


def test_each_odd_day_of_a_log_is_named_and_no_other(whole):
    found = reasons(whole)
    assert list(found) == list(map(date_of, FAULTS))
    assert [words for words, reason in zip(FIRST_WORDS, found.values(), strict=True) if words not in reason[:50]] == []


@pytest.mark.parametrize("number", [7, 15, exhaustive(14)])
def test_a_day_gets_what_a_baseline_of_the_days_before_it_would_give(whole, number):
    dates = LOG.time.dt.strftime("%Y-%m-%d")
    baseline = accept(LOG[(dates >= date_of(number - 14)) & (dates < date_of(number))])
    expected = night(LOG[dates == date_of(number)], baseline, watch="all,-shape", tolerance=0)
    found = by_history(LOG[dates <= date_of(number)], last=1, tolerance=0).iloc[0]
    assert (found.verdict, outline(found, 2)) == (expected.verdict, outline(expected, 2))


@pytest.mark.slow
@pytest.mark.parametrize("number", [7, 21, 22, 25, 33])
def test_the_nightly_job_gives_a_day_what_the_whole_log_gives_it(whole, number):
    (found,) = by_history(LOG[LOG.time < date_of(number + 1)], last=1).itertuples()
    expected = whole.loc[date_of(number)]
    assert (found.batch, outline(found, 9), str(found.reason)) == (
        expected.batch,
        outline(expected, 9),
        str(expected.reason),
    )
    assert found.baseline_p_adjusted == pytest.approx(expected.baseline_p_adjusted)


def test_it_follows_a_season_that_a_fixed_baseline_cannot():
    season = log_with({number: lambda sales, n=number: sales.assign(wait=sales.wait + n) for number in range(60)}, 60)
    assert reasons(by_history(season)) == {}
    assert night(season[-120:], accept(season[: 14 * 120])).reason.startswith("`wait` has risen")


@pytest.mark.parametrize(("history", "first"), [(4, 4), (7, 4), (9, 5), (14, 7)])
def test_a_period_is_judged_once_half_the_history_and_at_least_four_lie_before_it(history, first):
    table = by_history(days(9), history=history)
    assert list(table.batch) == list(map(date_of, range(first, 9))) and set(table.verdict) == {"pass"}
    assert table.attrs["notes"] == (f"the first {first} days serve only as history, and are not judged",)
    assert table.attrs["warnings"] == ()


def test_a_run_that_judges_nothing_does_not_pass(cli, tmp_path):
    path = save(days(7), tmp_path / "log.csv")
    for flags, words in (
        (HISTORY, "--history 14 judges nothing until 7 days lie before it, and there are only 7 in all; run again"),
        ((*HISTORY, "--last", 1), "only 7 in all"),
        (("--history", 14), "cut the rows into periods with --every"),
    ):
        outcome = cli("test", path, *flags, "-q")
        assert outcome.code == 3 and words in " ".join(outcome.err.split())
    assert cli("test", save(days(8), path), *HISTORY).code == 0


def test_periods_too_small_to_learn_from_are_no_history():
    tiny = log_with({number: lambda sales: sales[:3] for number in range(5)}, 10)
    found = reasons(by_history(tiny))
    assert list(found) == [date_of(7), date_of(8)] and "under 4 of the days before have 5 values" in found[date_of(8)]


def test_it_needs_no_null_table_unless_the_shape_is_watched(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "simulate_table", lambda *_: pytest.fail("a table was simulated"))
    path = save(
        days(9).assign(extra=lambda sales: np.sin(sales.index), more=lambda sales: np.cos(sales.index**2)),
        tmp_path / "log.csv",
    )
    outcome = cli("test", path, *HISTORY, "--cache-dir", tmp_path / "cache", "-o", tmp_path / "r.json")
    assert outcome.code == 0 and not (tmp_path / "cache").exists() and "omnibus" not in outcome.out
    assert "each batch is judged by the 14 good ones before it" in outcome.out and "correction" not in outcome.out
    jsonschema.validate(report := json.loads((tmp_path / "r.json").read_text()), SCHEMA)
    assert report["settings"]["history"] == 14 and report["settings"]["watch"][-1] == "-shape"


def test_the_shape_is_watched_if_that_is_asked_for():
    stack = draw("normal", 3, 400, 9)
    stack[8, :, 1] = (stack[8, :, 0] ** 2 + stack[8, :, 1] / 2 - 1) / 1.2
    options = QUICK | {"history": 8}
    assert (
        ellipcli.check_groups(stack, watch="shape", **options).reason[4].startswith("the shape of the rows has changed")
    )
    assert ellipcli.check_groups(stack, tails=True, **options).tails_kind.notna().all()
    assert ellipcli.check_groups(stack, **options).p_value.isna().all()


def test_each_key_has_its_own_history_and_is_corrected_for_within_its_night(cli, tmp_path):
    north = log_with({12: lambda sales: sales.assign(wait=sales.wait * 1.42)}, 14).assign(site="north")
    south = days(14, rows=121).assign(site="south", wait=lambda sales: sales.wait * 1.42)
    table = by_history(joined(north, south), "site")
    assert list(reasons(table)) == [f"north, {date_of(12)}"] and list(table.index) == ["north"] * 7 + ["south"] * 7
    odd = table[table.verdict == "reject"].iloc[0]
    assert 0 < odd.baseline_p_adjusted == pytest.approx(2 * odd.baseline_p_value)
    outcome = cli("test", save(joined(north, south), tmp_path / "log.csv"), *HISTORY, "--by", "site")
    assert "after Holm's correction for the batches of each day" in " ".join(outcome.out.split())


def test_a_new_key_is_not_passed_over_in_silence():
    table = by_history(joined(days(12).assign(site="a"), days(9, 12, rows=6).assign(site="b")), "site", last=1)
    assert list(table.index) == ["a"]
    assert table.attrs["warnings"] == (Saying("not judged", "7 days", "`b`"),)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_windows_go_by_time_though_many_share_a_date(order):
    frame = frame_of(draw("t", 2, 1200)).assign(time=pd.date_range("2025-01-01", periods=1200, freq="min"))
    frame.loc[1100:, "x1"] += 50
    found = ellipcli.check_groups(frame[order], batch_size=100, history=8, time="time")
    assert list(found.verdict) == ["pass"] * 7 + ["reject"]
    by_dates = ellipcli.check_groups(frame.assign(time=frame.time.dt.floor("D")), batch_size=100, history=8)
    assert list(by_dates.verdict) == list(found.verdict)


@pytest.mark.slow
@pytest.mark.parametrize(
    "law", ["cauchy", exhaustive("normal"), exhaustive("independent-gamma"), exhaustive("two-clusters")]
)
@pytest.mark.parametrize("history", [4, 14, 30])
def test_independent_batches_with_flags_and_labels_are_seldom_red(law, history):
    rng, frame = np.random.default_rng(history), frame_of(draw(law, 3, 60 * 255, mix=True))
    labels = rng.choice(list("abcde"), len(frame), p=[0.6, 0.25, 0.1, 0.04, 0.01])
    frame = frame.assign(label=labels, usual=rng.random(len(frame)) < 0.8, rare=(rng.random(len(frame)) < 0.01) * 1)
    found = ellipcli.check_groups(frame, batch_size=60, history=history)
    assert len(found) >= 240 and (found.verdict != "pass").mean() <= 0.05


def test_the_nightly_job_fails_if_its_history_is_rewritten_once_listed(cli, tmp_path, monkeypatch):
    for number in range(9):  # text files would stay in memory
        save(day(number), tmp_path / f"{number}.parquet")
    measure = Rereader.measure

    def rewrite_first(*arguments, **options):
        save(day(3).assign(wait=1.0), tmp_path / "3.parquet")
        return measure(*arguments, **options)

    monkeypatch.setattr(Rereader, "measure", rewrite_first)
    outcome = cli("test", tmp_path, *HISTORY, "--last", 1)
    assert outcome.code == 2 and "changed during the run" in " ".join(outcome.err.split())


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("suffix", [exhaustive(".csv"), ".parquet"])
@pytest.mark.parametrize("flags", [exhaustive(()), ("--last", 2), ("--by", "card")])
def test_pieces_give_the_same_report_and_rows(cli, monkeypatch, tmp_path, suffix, flags):
    path, rows = tmp_path / f"log{suffix}", tmp_path / "rows.csv"
    LOG.to_parquet(path, row_group_size=100) if suffix == ".parquet" else save(LOG, path)

    def run():
        return cli("test", path, *HISTORY, *flags, "--format", "json", "--rows-output", rows).report, rows.read_text()

    whole = run()
    monkeypatch.setattr(sources, "LARGE_BYTES", 0)
    monkeypatch.setattr(slabs, "SLAB_BYTES", 30_000)
    assert run() == whole and whole[0]["summary"]["rejected"] >= 1


class TestColumns:
    def test_a_cell_of_text_rejects_its_day_and_not_the_log(self, check_file, tmp_path):
        log = log_with({9: lambda sales: with_cells(sales.astype({"wait": object}), [2], wait="ERR")}, 12)
        batches = check_file(save(log, tmp_path / "log.csv"), *HISTORY).batches
        assert [batch["reason"] for batch in batches if batch["verdict"] != "pass"] == [
            Saying("`wait`", "1 of 120 cells", "line 1084: `ERR`", "--since 2025-06-11")
        ]

    def test_text_that_every_day_has_among_its_numbers_gets_advice_that_works(self, cli, tmp_path):
        log = days(9).astype({"wait": object})
        path = save(with_cells(log, range(2, len(log), 40), wait="ERR"), tmp_path / "log.csv")
        outcome = cli("test", path, *HISTORY, "-q")
        assert outcome.code == 0 and "`ERR` is not a number, and was left out" in " ".join(outcome.err.split())
        for cure in (("--na-values", "ERR"), ("--exclude", "wait")):
            assert cure[0] in outcome.err and cli("test", path, *HISTORY, *cure, "-q") == Outcome(0, "", "")

    @pytest.mark.slow
    @pytest.mark.parametrize(
        ("change", "words"),
        [
            (lambda sales: sales.drop(columns="kilos"), "`kilos` is gone"),
            exhaustive(lambda sales: sales.drop(columns="till"), "`till` is gone"),
            exhaustive(lambda sales: sales.assign(tax=np.sin(sales.index)), "`tax` is new"),
            exhaustive(lambda sales: sales.assign(note="seen"), "`note` is new"),
        ],
    )
    def test_a_column_that_comes_or_goes_stays_red(self, check_file, tmp_path, change, words):
        for number in range(32):
            save(change(day(number)) if number >= 14 else day(number), tmp_path / f"{number:02}.csv")
        failed = [batch for batch in check_file(tmp_path, *HISTORY).batches if batch["verdict"] != "pass"]
        assert [batch["batch"] for batch in failed] == list(map(date_of, range(14, 32)))
        assert all(batch["reason"].startswith(words) for batch in failed)
        assert check_file(tmp_path, *HISTORY, "--since", date_of(14)).code == 0

    def test_a_column_of_a_log_is_new_when_most_of_a_day_has_it(self):
        gains = {
            9: lambda sales: sales.assign(note=[None] * 119 + ["rare"]),
            11: lambda sales: sales.assign(tax=np.sin(sales.index)),
        }
        found = reasons(by_history(log_with(gains, 12)))
        assert list(found) == [date_of(11)]
        assert found[date_of(11)].startswith("`tax` is new: it had no values in the days before")

    def test_a_text_that_has_become_numbers_stays_red(self):
        numbered = {number: lambda sales: sales.assign(receipt=sales.kilos.astype(str)) for number in range(14, 23)}
        found = reasons(by_history(log_with(numbered, 23)))
        assert list(found) == list(map(date_of, range(14, 23))) and "`receipt` has only numbers" in found[date_of(14)]

    def test_a_dead_sensor_stays_red_unless_it_is_left_out(self):
        log = log_with({number: lambda sales: sales.assign(wait=np.nan) for number in range(14, 32)}, 32)
        assert list(by_history(log).verdict) == ["pass"] * 7 + ["reject"] * 18
        left_out = by_history(log, watch="all,-shape,-missing:wait")
        assert not reasons(left_out) and left_out.warnings.isna().all()

    def test_a_column_that_few_days_before_had_is_not_judged_by_them(self):
        def verdict(known):
            gaps = {number: lambda sales: sales.assign(wait=np.nan) for number in range(known, 7)}
            log = log_with(gaps | {7: lambda sales: sales.assign(wait=sales.wait + 60)}, 8)
            return by_history(log, last=1).verdict[0]

        assert [verdict(3), verdict(4)] == ["pass", "reject"]


class TestOptions:
    @pytest.mark.parametrize(
        ("flags", "words"),
        [
            (("--history", 14, "--baseline", "b.json"), "--history cannot go with --baseline"),
            (("--history", 14, "--save-baseline", "b.json"), "--history cannot go with --save-baseline"),
            (("--history", 3), "at least 4"),
            (("--history", 14, "--family", "normal"), "--history does not go with --family normal"),
            (("--history", 4, "--watch", "all", "--method", "mpq"), "--history does not apply to --method mpq"),
            (("--history", 4, "--watch", "-center:wiat"), "did you mean `wait`"),
            (("--watch", "all"), "--watch needs --baseline or --history"),
        ],
    )
    def test_a_call_that_cannot_work_is_refused(self, cli, tmp_path, monkeypatch, flags, words):
        monkeypatch.chdir(tmp_path)
        outcome = cli("test", save(days(6), tmp_path / "log.csv"), "--every", "day", *flags)
        assert outcome.code == 2 and words in " ".join(outcome.err.split())

    @pytest.mark.slow_after(3)
    @pytest.mark.parametrize(
        ("stored", "flags", "expected"),
        [
            ("history = 8\ntolerance = 2", (), (8, 2, False)),
            ('baseline = "b.json"\nwatch = "all"\ntolerance = 2', ("--history", 8), (8, 2, True)),
            ('history = 8\nwatch = "all"\ntolerance = 2', ("--baseline", "b.json"), (None, 2, True)),
            ('history = 8\nwatch = "all"\ntolerance = 2', ("--no-watch",), (8, 2, False)),
            ('history = 8\nwatch = "all"\ntolerance = 2', ("--no-history",), (None, 1, False)),
            ("history = 8\ntolerance = 2", ("--save-baseline", "c.json"), (None, 1, False)),
        ],
    )
    def test_a_flag_sets_aside_only_the_keys_that_it_must(
        self, check_file, fortnight, tmp_path, monkeypatch, stored, flags, expected
    ):
        monkeypatch.chdir(tmp_path)
        fortnight.save("b.json")
        (tmp_path / "ellipcli.toml").write_text(f'every = "day"\ncalibration = "asymptotic"\ndraws = 99\n{stored}')
        settings = check_file(save(days(5), tmp_path / "log.csv"), *flags).report["settings"]
        assert (settings["history"], settings["tolerance"], "shape" in settings["watch"]) == expected


@pytest.mark.parametrize("way", ["history", "baseline"])
def test_long_format_is_watched_in_both_ways(cli, tmp_path, way):
    def long(sales, name):
        return save(sales[["time", "price", "kilos", "wait"]].melt("time"), tmp_path / name)

    flags = ("--names-from", "variable", "--values-from", "value", "--every", "day", *FLAGS)
    assert cli("test", long(days(8), "old.csv"), *flags, "--save-baseline", tmp_path / "b.json").code == 0
    ahead = day(0)[:1].assign(time=pd.Timestamp("2199-01-01"))
    path = long(joined(log_with({9: FAULTS[15]}, 10), ahead), "new.csv")
    against = ("--history", 8) if way == "history" else ("--baseline", tmp_path / "b.json", "--watch", "all")
    outcome = cli("test", path, *flags, *against, "--last", 2, "--format", "json", "--rows-output", tmp_path / "r.csv")
    assert [batch["reason"] and batch["reason"][:17] for batch in outcome.batches] == [None, "`price` has risen"]
    assert "1 row is dated in the future (the first: line 1202, column `time`: `2199-01-01" in outcome.err
    assert pd.read_csv(tmp_path / "r.csv").accepted_distance.count() == 240
