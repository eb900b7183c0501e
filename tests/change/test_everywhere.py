"""Facts and exceptions work in every report and in pieces; and a run that fails leaves no green report."""

import csv
import json
from xml.etree import ElementTree

import jsonschema
import numpy as np
import pytest

import ellipcli
from ellipcli.batching.pieces import slabs
from ellipcli.reading import sources
from tests.change.shop import FLAGS, accept, day, days, joined, night, set_clock, with_cells
from tests.helpers import SAMPLES, SCHEMA, exhaustive, load_bytes, save

SUFFIXES = ("json", "csv", "xml", "md", "txt", "html")
TONIGHT = day(14)


def troubled_log():
    return joined(
        day(14),
        day(15).assign(till="kiosk"),
        day(17).assign(card=1 - day(17).card),
        with_cells(day(18), [3], price=-5e9),
        day(19).assign(wait="slow"),
        day(20),
        day(20).assign(time=day(21).time),
        day(22).assign(wait=np.resize([1.7e308, -1.7e308], 120)),
        day(23).assign(receipt=None),
    ).astype({"wait": str})


def outputs(folder):
    pytest.importorskip("matplotlib")
    return [word for suffix in SUFFIXES for word in ("-o", folder / f"report.{suffix}")]


def test_every_report_has_every_fact(cli, fortnight_file, tmp_path):
    flags = ("--every", "day", "--baseline", fortnight_file, "--watch", "all", "--max-age", "36h", *FLAGS)
    path = save(troubled_log(), tmp_path / "log.csv")
    assert cli("test", path, *flags, *outputs(tmp_path), "--rows-output", tmp_path / "rows.csv").code == 1
    report = json.loads((tmp_path / "report.json").read_text())
    jsonschema.validate(report, SCHEMA)
    assert report["summary"] == {"batches": 10, "passed": 2, "rejected": 8, "untested": 0}
    phrases = (
        "has a new label",
        "no rows came",
        "-5,000,000,000 in line 365",
        "where numbers belong",
        "before",
        "days old",
    )
    for suffix in SUFFIXES:
        text = " ".join((tmp_path / f"report.{suffix}").read_text().split())
        assert [words for words in phrases if words not in text] == [], suffix
    page = (tmp_path / "report.html").read_text()
    assert "`card`: share of" in page and "`receipt`: share of missing" in page and "`wait`: median" not in page


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", exhaustive(".parquet")])
@pytest.mark.parametrize("by", [exhaustive(()), ("--by", "voided")])
def test_pieces_give_the_same_baseline_and_facts(cli, monkeypatch, tmp_path, suffix, by):
    def write(sales, path):
        sales.to_parquet(path, row_group_size=100) if suffix == ".parquet" else save(sales, path)
        return path

    old, new = (
        write(days(14), tmp_path / f"old{suffix}"),
        write(troubled_log().rename(columns=str.upper), tmp_path / f"new{suffix}"),
    )
    flags = ("--every", "day", "--format", "json", *by, *FLAGS)
    set_clock(monkeypatch, 40, 6)

    def run():
        cli("test", old, *flags, "--save-baseline", baseline := tmp_path / "b.json")
        outcome = cli("test", new, *flags, "--baseline", baseline, "--watch", "all", "--max-age", "9d", "--last", 8)
        return baseline.read_text(), outcome.report

    whole = run()
    monkeypatch.setattr(sources, "LARGE_BYTES", 0)
    monkeypatch.setattr(slabs, "SLAB_BYTES", 12_000)
    assert run() == whole and whole[1]["summary"]["rejected"] >= 7


def test_a_run_that_watches_nothing_carries_no_other_columns():
    text = days(3).to_csv(index=False)
    assert load_bytes(text).as_read is None
    assert set(load_bytes(text, accepting=True).as_read.of_input[0].others) == {
        "time",
        "receipt",
        "till",
        "card",
        "voided",
    }


@pytest.mark.parametrize(
    ("watch", "sales"),
    [
        ("all,-rows", TONIGHT[:20]),
        ("-rows", TONIGHT[:20]),
        (["all", "-center:WAIT"], TONIGHT.assign(wait=TONIGHT.wait + 100)),
        ("all,-missing:wait", TONIGHT.assign(wait=np.nan)),
        ("all,-missing", TONIGHT.assign(wait=np.nan)),
        ("all,-labels:till", TONIGHT.assign(till="kiosk")),
        ("all,-columns:Tax", TONIGHT.assign(tax=1.5)),
        ("all,-columns:wait", TONIGHT.drop(columns="wait")),
        ("range,center,-range:price", with_cells(TONIGHT, [1], price=-5e9)),
    ],
)
def test_what_is_left_out_neither_rejects_nor_warns(fortnight, watch, sales):
    found = night(sales, fortnight, watch=watch)
    assert (
        night(sales, fortnight).verdict == "reject" and found.verdict == "pass" and not isinstance(found.warnings, str)
    )
    assert night(sales.assign(kilos=sales.kilos + 50), fortnight, watch=watch).verdict == "reject"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"watch": "all,-centre"}, "did you mean `center`"),
        ({"watch": "all,-center:wiat"}, "no column `wiat`; did you mean `wait`"),
        ({"watch": "all,-rows:wait"}, "belongs to no column"),
        ({"watch": "all,-center:"}, "no column follows"),
        ({"watch": "rows,-rows"}, "leaves nothing to watch"),
        ({"watch": "rows,-center", "every": None}, "needs batches that are cut as"),
        ({"max_age": "36"}, "a time with its unit"),
        ({"max_age": "0h"}, "a time with its unit"),
    ],
)
def test_a_bad_list_or_age_is_refused(fortnight, options, words):
    with pytest.raises(ellipcli.OptionError, match=words):
        night(TONIGHT, fortnight, **options)


def test_a_rejection_says_nothing_of_a_shape_that_was_not_tested():
    baseline, stuck = accept(days(5).drop(columns="tip")), TONIGHT.drop(columns="tip").assign(wait=90.0)
    for watch in ("all", "spread,shape", "all,-shape"):
        reason = night(stuck, baseline, watch=watch).reason
        assert reason.startswith("`wait` is stuck at 90: ") and "shape" not in reason


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    "call",
    [
        ("absent.csv",),
        ("data.csv", "--baseline", "absent.json"),
        ("data.csv", "--alpha", 2),
        ("data.csv", "absent.csv"),
    ],
)
def test_a_run_that_fails_leaves_no_green_report(cli, monkeypatch, tmp_path, call):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_bytes((SAMPLES / "returns.csv").read_bytes())
    assert cli("test", "data.csv", *outputs(tmp_path), *FLAGS).code == 0
    assert cli("test", *call, *outputs(tmp_path), *FLAGS).code == 2
    cause = "--alpha must be" if "--alpha" in call else "absent."
    assert all(cause in (tmp_path / f"report.{suffix}").read_text().replace("\\", "") for suffix in SUFFIXES)
    jsonschema.validate(json.loads((tmp_path / "report.json").read_text()), SCHEMA)
    assert ElementTree.parse(tmp_path / "report.xml").getroot().get("errors") == "1"
    assert (tmp_path / "report.md").read_text().startswith("## UNTESTED")
    with open(tmp_path / "report.csv") as stream:
        assert list(csv.DictReader(stream))[-1]["verdict"] == "untested"


def test_the_report_of_a_failure_replaces_no_input(cli, tmp_path):
    (folder := tmp_path / "data").mkdir()
    text = (path := save(TONIGHT, folder / "rows.csv")).read_text()
    assert [cli("test", source, "--alpha", 2, "-o", path).code for source in (path, folder)] == [2, 2]
    assert path.read_text() == text


@pytest.mark.parametrize("flags", [("--save-baseline", "b.json"), ("--no-watch", "--no-baseline")])
def test_the_keys_for_watching_give_way(cli, monkeypatch, tmp_path, flags):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ellipcli.toml").write_text('watch = ["all", "-rows"]\ntolerance = 2\nmax-age = "36h"')
    assert cli("test", SAMPLES / "returns.csv", *FLAGS).code == 2
    assert cli("test", SAMPLES / "returns.csv", *flags, *FLAGS).code == 0
