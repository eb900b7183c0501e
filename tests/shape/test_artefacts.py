"""The files in data/artefacts, with no options."""

import csv
import io

import jsonschema
import pytest

from tests.helpers import DATA, SCHEMA

ARTEFACTS = DATA / "artefacts"


@pytest.mark.parametrize(
    ("name", "verdict", "n", "p", "words"),
    [
        ("logger.csv", "pass", 400, 3, ["thinned", "--dependence none"]),
        ("prices.csv", "untested", 300, 3, ["the rows drift", "--transform log-returns"]),
        ("whole_millimetres.csv", "pass", 600, 2, ["dithered `length` and `width`", "--rounding ignore"]),
        ("sentinel.csv", "pass", 285, 3, ["-9999 stands 15 times in `humid`", "--na-values none"]),
        ("sentinel_returns.csv", "pass", 188, 3, ["-99.99 stands 12 times in `B`"]),
        ("zerofill.csv", "reject", 250, 3, ["0 stands 60 times in `CCC`"]),
        ("scattered_missing.csv", "pass", 51, 10, ["83% of the rows"]),
        ("unit_float16.parquet", "pass", 300, 8, ["as directions", "no test of uniformity", "--scatter identity"]),
        ("unit_zero_row.csv", "pass", 300, 8, ["as directions"]),
        ("shares_float16.parquet", "untested", 300, 4, ["collinear columns, up to rounding"]),
        ("year_month.csv", "pass", 250, 3, ["year (part of a date)"]),
        ("dummy.csv", None, 120, 3, ["treated (two values)", "--by treated"]),
        ("design.csv", "reject", 72, 2, ["few distinct values (`dose` has 4)"]),
        ("site_codes.csv", "reject", 300, 4, ["few distinct values (`site` has 10)"]),
        ("uniform_margins.csv", "reject", 300, 3, ["uniform margins", "even if the copula is"]),
    ],
)
def test_the_outcome_and_its_words(cli, check_file, name, verdict, n, p, words):
    outcome = check_file(ARTEFACTS / name)
    jsonschema.validate(outcome.report, SCHEMA)
    assert (outcome.batch["n"], outcome.batch["p"]) == (n, p)
    assert outcome.batch["verdict"] in ([verdict] if verdict else ["pass", "reject"])
    shown = " ".join(cli("test", ARTEFACTS / name).out.split())
    assert [phrase for phrase in words if phrase not in shown] == []


def test_dropped_rows_are_told_even_when_quiet(cli):
    assert "83%" in cli("test", ARTEFACTS / "scattered_missing.csv", "--quiet").err


@pytest.mark.parametrize(
    ("name", "off", "warning"),
    [("logger.csv", "--dependence none", "serially"), ("whole_millimetres.csv", "--rounding ignore", "coarse")],
)
def test_a_repair_is_in_every_format_replaces_its_warning_and_can_be_turned_off(cli, check_file, name, off, warning):
    pytest.importorskip("matplotlib")
    for kind in ("json", "junit", "html"):
        assert f"(off: {off})" in cli("test", ARTEFACTS / name, "--format", kind).out
    (row,) = csv.DictReader(io.StringIO(cli("test", ARTEFACTS / name, "--format", "csv").out))
    assert off in row["repairs"] and (row["stride"] != "1" or row["dithered"] == "length,width") and not row["warnings"]
    plain = check_file(ARTEFACTS / name, *off.split()).batch
    assert (plain["verdict"], plain["stride"], plain["dithered"]) == ("reject", 1, [])
    assert off not in (plain["repairs"] or "")
    assert any(warning in text for text in plain["warnings"])
    assert plain["statistic"] == check_file(ARTEFACTS / name, "--method", "omnibus").batch["statistic"]
