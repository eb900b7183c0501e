"""Faults that anyone would see, by a baseline and by a history; and what a baseline's file gives away."""

import json

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.stats.calibration import cache
from tests.change.shop import FLAGS, accept, by_history, check, day, days, joined, with_cells
from tests.helpers import DATA, SAMPLES, save

TONIGHT = day(14)


@pytest.fixture(params=["baseline", "history"])
def reason(request):
    """The reason for tonight's rows after some earlier ones, or "" for a pass."""

    def judge(before, tonight, *by):
        if request.param == "history":
            table = by_history(joined(before, tonight), *by, last=1)
        else:
            table = check(tonight, accept(before, *by), *by)
        failed = table[table.verdict != "pass"]
        return " | ".join(failed.batch + ": " + failed.reason) if len(failed) else ""

    return judge


def labelled(sales, name, labels, shares=None):
    return sales.assign(**{name: np.random.default_rng(len(sales)).choice(labels, len(sales), p=shares)})


@pytest.mark.slow
def test_a_steady_column_and_a_steady_number_of_rows_get_a_narrow_tolerance(reason):
    assert "`price` has risen" in reason(days(14), TONIGHT.assign(price=TONIGHT.price * 1.4))
    assert "there are fewer rows" in reason(days(14), TONIGHT[:84])
    assert not reason(days(14), TONIGHT[:112].assign(price=TONIGHT.price * 1.08))


@pytest.mark.slow
def test_any_of_fifty_labels_is_missed_if_eight_rows_were_to_be_expected(reason):
    before, tonight = (labelled(sales, "region", list(map("r{}".format, range(50)))) for sales in (days(14), TONIGHT))
    assert not reason(before, tonight) and "`region` is `r7` more often" in reason(before, tonight.assign(region="r7"))
    for rows, is_missed in ((7, False), (9, True)):
        before = days(14).assign(region=lambda sales, rows=rows: np.where(sales.index % 120 < rows, "rare", "usual"))
        assert ("`region` has lost" in reason(before, TONIGHT.assign(region="usual"))) == is_missed


def test_na_is_a_label_among_labels(reason):
    before = labelled(days(14), "country", ["ZA", "NA", "BW"])
    assert not reason(before, labelled(TONIGHT, "country", ["ZA", "NA", "BW"]))
    assert "`country`" in reason(before, labelled(TONIGHT, "country", ["ZA", None, "BW"]))


def test_a_code_that_never_came_is_a_value(reason):
    assert "`kilos` is 999 in 2 of 120 rows" in reason(days(14), with_cells(TONIGHT, [3, 9], kilos=999.0))


def test_rows_with_no_time_are_gaps_in_the_time(reason):
    assert "`time` has gaps" in reason(days(14), with_cells(TONIGHT, range(1, 120, 3), time=pd.NaT))


def test_a_column_is_no_identifier_by_its_name_alone(reason):
    before, tonight = (sales.assign(index=(sales.wait * 3).round().astype(int)) for sales in (days(14), TONIGHT))
    assert "`index` has risen" in reason(before, tonight.assign(index=tonight["index"] * 100))


def test_heavy_tails_allow_at_most_thirty_ranges(reason):
    before = with_cells(days(14), range(0, 1680, 120), wait=np.geomspace(200, 5000, 14).repeat(120))
    assert "`wait` is far out of range" in reason(before, with_cells(TONIGHT, [5], wait=160_000.0))


@pytest.mark.slow
@pytest.mark.parametrize("spelling", [("t", "f"), (1, 0), ("TRUE", "FALSE")])
def test_a_flag_is_the_same_however_it_is_spelt(spelling):
    baseline = accept(days(14).astype({"card": bool}))
    found = [
        check(TONIGHT.assign(card=np.where(TONIGHT.card, *words)), baseline) for words in (spelling, spelling[::-1])
    ]
    assert [table.verdict.item() for table in found] == ["pass", "reject"]


@pytest.mark.slow
def test_keys_that_are_each_too_small_to_show_a_change_show_it_together(reason):
    before, tonight = (sales.assign(shop=sales.index % 20) for sales in (days(14), TONIGHT))
    assert not reason(before, tonight, "shop")
    found = reason(before, tonight.assign(wait=tonight.wait + 18), "shop")
    assert "all keys, 2025-06-16: `wait` has risen" in found
    assert "all keys" not in reason(before, tonight.assign(wait=tonight.wait * 100), "shop")


def test_a_flow_that_sat_at_32_and_fell_to_30(reason):
    before = labelled(days(14), "flow", [31.0, 32.0, 33.0], [0.16, 0.68, 0.16])
    tonight = labelled(TONIGHT, "flow", [31.0, 32.0, 33.0], [0.16, 0.68, 0.16])
    assert not reason(before, tonight)
    assert "`flow` has fallen: its median was 32, and is now 30" in reason(
        before, tonight.assign(flow=tonight.flow - 2)
    )


def test_a_baseline_alone_watches_everything(cli, fortnight_file, tmp_path):
    path = save(TONIGHT.assign(price=TONIGHT.price * 100), tmp_path / "night.csv")
    call = ("test", path, "--every", "day", "--baseline", fortnight_file, *FLAGS)
    assert cli(*call).code == 1 and "`price` has risen" in cli(*call).out


def test_a_file_holds_no_label_and_no_extreme_and_other_data_give_other_digests(tmp_path):
    def stored(sales):
        sales = labelled(sales, "clerk", ["ann@example.org", "bo@example.org"]).assign(token="s3cret")
        accept(sales).save(path := tmp_path / "b.json")
        return path.read_text(), {line.get("column"): line for line in json.loads(path.read_text())["watched"]}

    (text, lines), (_, others) = stored(days(7)), stored(days(7, 14))
    assert "example" not in text and "s3cret" not in text and len(lines["clerk"]["labels"]) == 2
    assert lines["clerk"]["labels"].keys().isdisjoint(others["clerk"]["labels"])
    low, high, *_ = lines["price"]["range"]
    assert low < days(7).price.min() < low + 10 and high - 10 < days(7).price.max() < high


@pytest.mark.slow
def test_saving_simulates_only_the_null_tables_that_a_good_night_uses(cli, tmp_path):
    def tables_for(name, *flags):
        cli("test", path, "--every", "day", "--cache-dir", tmp_path / name, "--seed", 1, *flags)
        return {table.name for table in cache.table_paths(tmp_path / name)}

    path = save(days(6).drop(columns="tip"), tmp_path / "log.csv")
    saving = tables_for("saving", "--save-baseline", tmp_path / "b.json")
    assert saving <= tables_for("night", "--baseline", tmp_path / "b.json")
    # A baseline keeps no shape of batches that are too small to be halved.
    save(days(6, rows=11)[["time", "price", "kilos", "wait"]], path)
    assert tables_for("testing") and not tables_for("small", "--save-baseline", tmp_path / "b.json")


@pytest.mark.parametrize("version", [2, 4])
def test_a_stored_baseline_of_each_format_tells_good_days_from_other_units(check_file, version):
    baseline = DATA / "released" / f"v{version}" / "baseline.json"
    outcome = check_file(SAMPLES / "logger-week-3.csv", "--every", "day", "--baseline", baseline)
    assert [batch["verdict"] for batch in outcome.batches] == ["pass", "pass", "reject", "reject", "reject"]


def test_format_3_keeps_its_labels_and_its_fillers(tmp_path):
    """Its file has the labels in plain text. The night is made to fit the numbers in it."""
    path = DATA / "released" / "v3" / "baseline.json"
    lines = {line.get("column"): line for line in json.loads(path.read_text())["watched"] if line["key"] is None}
    rng, rows = np.random.default_rng(0), round(lines[None]["rows"][0])
    tonight = pd.DataFrame({"time": day(0, rows).time})
    for name in ("country", "paid", "fraud"):
        shares = np.array([usual[0] for usual in lines[name]["labels"].values()])
        tonight[name] = rng.choice(list(lines[name]["labels"]), rows, p=shares / shares.sum())
    for name in ("amount", "weight", "latency", "refund"):
        tonight[name] = rng.normal(lines[name]["center"][0], lines[name]["spread"][0], rows)
    tonight["refund"] *= rng.random(rows) > lines["refund"]["repeats"][0]

    def changed(sales):
        table = ellipcli.check_groups(sales, every="day", baseline=path, watch="labels,center,spread")
        return {change.column for change in table.changes.item()}

    assert changed(tonight) == set()
    assert changed(tonight.replace("FR", "UK").assign(refund=tonight.refund * 100)) == {"country", "refund"}


def test_format_1_says_that_it_holds_only_the_shape_and_rejects_another_column(check_file, tmp_path):
    baseline, claims = DATA / "released" / "v1" / "baseline.json", pd.read_csv(SAMPLES / "claims.csv")
    outcome = check_file(SAMPLES / "claims.csv", "--baseline", baseline)
    assert outcome.code == 0 and "holds only the shape" in outcome.err
    wider = save(claims.assign(more=np.sin(claims.index)), tmp_path / "wider.csv")
    assert check_file(wider, "--baseline", baseline).batch["reason"].startswith("`more` is new")
