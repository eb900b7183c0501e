"""The baseline fixes the columns: a night is read by its record, whatever that night's values look like."""

import json

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.change.shop import FLAGS, QUICK, accept, check, day, days, facts, joined, night, verdicts, with_cells
from tests.helpers import BASELINE_OF_FORMAT_2, SAMPLES, Saying, plan_of, save

TONIGHT = day(14)


def record_in(path):
    return {line.pop("name"): line for line in json.loads(path.read_text())["record"]}


def test_every_column_is_recorded_and_no_text_is_stored(fortnight_file):
    kinds = dict.fromkeys(["price", "kilos", "wait", "tip"], "number") | dict.fromkeys(["card", "voided"], "label")
    kinds |= {"time": "time", "receipt": "text", "till": "text"}
    assert {name: line["kind"] for name, line in record_in(fortnight_file).items()} == kinds
    text = fortnight_file.read_text()
    assert not any(word in text for word in ("R0-", "2025-", "north", "web")) and len(text.splitlines()) < 40


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize(
    "sales",
    [
        TONIGHT,
        TONIGHT.assign(voided=0),
        TONIGHT.assign(card=TONIGHT.card.astype(float)),
        TONIGHT.rename(columns=str.upper),
        TONIGHT[TONIGHT.columns[::-1]],
    ],
    ids=["as it is", "no rare flag", "a flag of floats", "upper case", "another order"],
)
def test_a_good_night_is_a_plain_pass(check_file, fortnight_file, tmp_path, sales, suffix):
    path = save(sales, tmp_path / f"night{suffix}")
    outcome = check_file(path, "--every", "day", "--baseline", fortnight_file, "--watch", "all", *FLAGS)
    assert (outcome.code, outcome.err, outcome.batch["reason"]) == (0, "", None)
    notes = outcome.report["inputs"][0]["notes"]
    assert len(notes) == ("TIME" in sales) and all("stood for the baseline's" in note for note in notes)


def test_a_name_that_could_mean_two_is_not_matched(fortnight):
    found = night(TONIGHT.drop(columns="wait").assign(WAIT=TONIGHT.wait, Wait=TONIGHT.wait[::-1].array), fortnight)
    assert facts(found) == [("columns", "wait"), ("columns", "WAIT"), ("columns", "Wait")]


@pytest.mark.parametrize(
    ("sales", "column", "words", "numbers"),
    [
        (TONIGHT.assign(tax=TONIGHT.kilos**2), "tax", "`tax` is new", (0, 1)),
        (TONIGHT.assign(sent=TONIGHT.time), "sent", "`sent` is new", (0, 1)),
        (TONIGHT.assign(remark=None), "remark", "`remark` is new", (0, 1)),
        (TONIGHT.drop(columns="kilos"), "kilos", "`kilos` is gone", (1, 0)),
        (TONIGHT.drop(columns="till"), "till", "`till` is gone", (1, 0)),
        (TONIGHT.assign(wait="slow"), "wait", "`wait` has text, where numbers belong (row 1: `slow`)", (1, 0)),
        (TONIGHT.assign(wait=TONIGHT.wait > 90), "wait", "`wait` has text, where numbers belong (row 1: ", (1, 0)),
        (
            with_cells(TONIGHT.astype({"wait": str}), [5, 6, 7], wait="ERR"),
            "wait",
            "in 3 of 120 cells, where numbers belong (row 6",
            (1, 0.975),
        ),
        (TONIGHT.assign(receipt=range(120)), "receipt", "`receipt` has only numbers, where text belongs", (1, 0)),
    ],
)
def test_a_column_that_is_new_gone_or_of_another_kind_is_a_fact(fortnight, sales, column, words, numbers):
    found = night(sales, fortnight)
    (change,) = found.changes
    assert (change.aspect, change.column, change.p_value, found.baseline_p_adjusted) == ("columns", column, 0, 0)
    assert words in found.reason and (change.accepted, change.value) == numbers
    # The other columns are still judged.
    assert "`price` has risen" in night(sales.assign(price=sales.price * 3), fortnight).reason


def test_a_text_may_hold_some_numbers(fortnight):
    assert night(with_cells(TONIGHT, range(100), receipt=TONIGHT.index.astype(str)), fortnight).verdict == "pass"
    assert facts(night(TONIGHT[:9].assign(receipt="17"), fortnight)) == []


def test_in_a_log_only_the_days_that_have_the_change_are_rejected(fortnight):
    log = joined(day(14), day(15).assign(wait="slow"), day(16), day(17).assign(tax=1.5))
    assert list(check(log, fortnight).verdict) == ["pass", "reject", "pass", "reject"]


def test_a_file_that_lacks_a_column_is_missing_it_in_a_pool(check_file, fortnight_file, tmp_path):
    paths = save(day(14), tmp_path / "a.csv"), save(day(15).drop(columns="wait"), tmp_path / "b.csv")
    outcome = check_file(*paths, "--pool", "--every", "day", "--baseline", fortnight_file, "--watch", "all", *FLAGS)
    assert [batch["reason"] for batch in outcome.batches] == [
        None,
        Saying("`wait` is empty", " 0%", "100%"),
    ]


@pytest.mark.parametrize("options", [{"exclude": "kilos"}, {"columns": ["price", "wait", "card"]}])
def test_a_column_can_be_left_out_and_its_partner_is_not_blamed(fortnight, options):
    for sales in (TONIGHT.assign(kilos=-1.0), TONIGHT.drop(columns="kilos")):
        assert night(sales, fortnight, **options).verdict == "pass"
        assert night(sales.assign(wait=1e3), fortnight, **options).verdict == "reject"


def test_with_no_measurement_left_the_error_says_so(fortnight):
    with pytest.raises(ellipcli.InputError, match="none of the accepted measurements is here"):
        check(TONIGHT[["time", "till"]], fortnight)


def test_what_was_left_out_stays_unwatched_and_what_was_empty_is_new_once_it_has_values():
    baseline = accept(days(5).assign(remark=np.nan), exclude="wait")
    table = check(TONIGHT.assign(wait="slow", remark=np.nan), baseline)
    assert list(table.verdict) == ["pass"] and table.attrs["skipped_columns"]["wait"] == "excluded"
    assert night(TONIGHT.assign(remark=TONIGHT.kilos), baseline).reason.startswith("`remark` is new: it had no values")
    assert night(TONIGHT.assign(tax=TONIGHT.kilos), baseline).reason.endswith("had no such column")
    assert night(TONIGHT, baseline).verdict == "pass"
    with pytest.raises(ellipcli.InputError, match="`wait` was not accepted"):
        check(TONIGHT, baseline, columns=["price", "wait"])


def test_the_time_is_the_recorded_one():
    def with_lookalikes(sales):
        return sales.assign(T=sales.wait / 4, sent=sales.time + pd.Timedelta(days=400))

    baseline = accept(with_lookalikes(days(5)), time="time")
    assert verdicts(check(with_lookalikes(TONIGHT), baseline)) == {"2025-06-16": "pass"}
    assert (
        "`T` keeps repeating 22.5" in night(with_lookalikes(TONIGHT).assign(T=np.r_[22, [22.5] * 119]), baseline).reason
    )
    assert facts(night(with_lookalikes(TONIGHT).assign(sent="soon"), baseline)) == [("columns", "sent")]
    assert facts(night(with_lookalikes(TONIGHT).assign(sent=pd.NaT), baseline)) == [("missing", "sent")]


def test_a_text_that_mostly_looks_like_times_does_not_change_its_kind_by_chance():
    def with_due(sales, unknown):
        return with_cells(sales.assign(due="2025-07-01"), range(unknown), due="soon")

    baseline = accept(with_due(days(5), 5), time="time")
    assert [night(with_due(TONIGHT, unknown), baseline).verdict for unknown in (30, 90)] == ["pass", "reject"]


@pytest.mark.parametrize("style", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_the_order_of_day_and_month_is_remembered(style):
    old, new = (sales.assign(time=sales.time.dt.strftime(style)) for sales in (days(14), day(30)))
    assert verdicts(check(new, accept(old))) == {"2025-07-02": "pass"}


def test_a_code_for_a_gap_is_remembered(fortnight):
    baseline, sales = accept(with_cells(days(14), [3, 300], wait=-9999)), with_cells(TONIGHT, [3], wait=-9999)
    table = check(sales, baseline)
    assert (list(table.verdict), table.attrs["warnings"]) == (["pass"], ())
    assert facts(night(sales, fortnight)) == [("range", "wait")]


def test_the_shape_alone_also_goes_by_the_record():
    baseline = ellipcli.accept(days(2).drop(columns=["tip", "time"]), **QUICK)
    sales = TONIGHT.drop(columns=["tip", "time"]).assign(voided=0).rename(columns=str.title)
    assert ellipcli.check(sales, baseline=baseline, **QUICK).columns == ("price", "kilos", "wait")


def test_flags_of_any_type_and_format_are_alike(check_file, tmp_path):
    accept(days(14).astype({"card": bool})).save(baseline := tmp_path / "b.json")
    for suffix in (".csv", ".parquet"):
        for sales, code in ((TONIGHT.astype({"card": bool}), 0), (TONIGHT.assign(card=TONIGHT.card == 0), 1)):
            path = save(sales, tmp_path / f"night{suffix}")
            assert check_file(path, "--every", "day", "--baseline", baseline, "--watch", "all", *FLAGS).code == code


def test_a_folder_of_nights_is_accepted_as_one_log_would_be(cli, tmp_path):
    sales = [day(number) for number in range(8)]
    sales[2], sales[3], sales[4] = sales[2].assign(voided=0), sales[3].assign(wait=np.nan), sales[4].assign(wait=90)
    sales[5] = sales[5].assign(kilos=sales[5].card + 5)
    (folder := tmp_path / "data").mkdir()
    for number, of_day in enumerate(sales):
        save(of_day, folder / f"{number}.csv")
    for source, name in ((folder, "folder.json"), (save(joined(*sales), tmp_path / "log.csv"), "log.json")):
        assert cli("test", source, "--every", "day", "--save-baseline", tmp_path / name, *FLAGS).code == 0
    from_folder, from_log = (json.loads((tmp_path / name).read_text()) for name in ("folder.json", "log.json"))
    assert (from_folder["record"], from_folder["watched"]) == (from_log["record"], from_log["watched"])


def test_a_text_that_only_some_accepted_files_have_is_not_watched(cli, tmp_path):
    paths = save(day(0), tmp_path / "a.csv"), save(day(1).drop(columns="till"), tmp_path / "b.csv")
    cli("test", *paths, "--save-baseline", tmp_path / "b.json", *FLAGS)
    assert [record_in(tmp_path / "b.json")[name]["kind"] for name in ("till", "card")] == ["unknown", "label"]


def test_text_among_numbers_is_never_accepted(cli, fortnight_file, tmp_path):
    path, before = save(TONIGHT.assign(wait="slow"), tmp_path / "night.csv"), fortnight_file.read_text()
    flags = ("--baseline", fortnight_file, "--watch", "all", "--save-baseline", fortnight_file)
    outcome = cli("test", path, "--every", "day", *flags, *FLAGS)
    assert outcome.code == 2 and "is not a number" in outcome.err and fortnight_file.read_text() == before


def test_rows_of_bare_separators_are_missing_values_as_in_a_frame(check_file, tmp_path):
    numbers = ["price", "kilos", "wait"]
    ellipcli.accept(days(6)[numbers], batch_size=120, **QUICK).save(baseline := tmp_path / "b.json")
    sales = days(14, 16)[numbers]
    sales.loc[[*range(0, 60, 2), 238, 239]] = np.nan
    flags = (path := save(sales, tmp_path / "night.csv"), "--batch-size", 120, *FLAGS)
    outcome = check_file(*flags, "--baseline", baseline, "--watch", "all")
    expected = check(sales, baseline, every=None, batch_size=120)
    assert [(batch["verdict"], batch["rows_dropped"]) for batch in outcome.batches] == [("reject", 30), ("pass", 2)]
    assert [batch["baseline"]["p_value"] for batch in outcome.batches] == list(expected.baseline_p_value)
    assert (outcome.report["inputs"][0]["lines_skipped"], outcome.err) == (0, "")
    # They stay blank lines for a plain test, and above a footer.
    assert check_file(*flags).report["inputs"][0]["rows"] == 208
    path.write_text(path.read_text() + "Exported by the till,,\n")
    assert check_file(*flags, "--baseline", baseline, "--watch", "all").report["inputs"][0]["rows"] == 238


@pytest.mark.parametrize("named", [(), ("--columns", "price,kilos,wait,tip,note")])
def test_a_new_text_is_skipped_for_being_new_even_if_it_is_named(check_file, fortnight_file, tmp_path, named):
    path = save(TONIGHT.assign(note="seen"), tmp_path / "night.csv")
    outcome = check_file(path, "--every", "day", "--baseline", fortnight_file, "--watch", "all", *FLAGS, *named)
    assert outcome.report["inputs"][0]["skipped_columns"]["note"] == "not in the baseline"
    assert outcome.batch["reason"].startswith("`note` is new")


def test_a_column_that_an_old_baseline_lacks_is_new_unless_it_has_one_value(check_file, tmp_path):
    log = pd.read_csv(SAMPLES / "logger-week-3.csv")[:144]
    path = save(log.assign(alarm=0, level=np.arange(144) ** 2 % 23), tmp_path / "night.csv")
    outcome = check_file(path, "--every", "day", "--baseline", BASELINE_OF_FORMAT_2, "--watch", "all", *FLAGS)
    skipped = outcome.report["inputs"][0]["skipped_columns"]
    assert (skipped["alarm"], skipped["level"]) == ("one value", "not in the baseline")


def test_a_measurement_whose_commas_could_mean_two_things_is_refused(cli, fortnight_file, tmp_path):
    sales = TONIGHT[["price", "wait", "tip"]].round().astype(int).join(TONIGHT.time)
    path = save(sales.assign(kilos=[f"{row % 9 + 1},{row + 101}" for row in range(120)]), tmp_path / "night.csv")
    outcome = cli("test", path, "--every", "day", "--baseline", fortnight_file, "--watch", "all", *FLAGS)
    assert outcome.code == 2 and "`kilos`" in outcome.err and "--decimal" in outcome.err


def test_the_settings_say_that_a_baseline_came_from_no_file(fortnight):
    assert plan_of(baseline=fortnight).reported_settings()["baseline"] == "(in memory)"
