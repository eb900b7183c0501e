"""The flags of `simulate`, `power` and `null-table`, and what their tables say."""

import csv
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ellipcli.batching.workers.starting import open_runtime
from ellipcli.options import Options
from ellipcli.simulation.laws import mixing_matrix, parse_law
from ellipcli.simulation.samples import Sample
from ellipcli.simulation.whole_runs import analyze_sample
from tests.helpers import check_stack, draw

SMALL = ("--p", 2, "--batches", 40, "--draws", 99)


def simulated(cli, *flags):
    return pd.read_csv(io.StringIO(cli("simulate", "normal", "--p", 2, "--n", 30, *flags).out))


@pytest.mark.parametrize(("flags", "planted"), [((), 3), (("--plant-at", 2), 2)])
def test_a_planted_batch_is_the_last_unless_another_is_named(cli, flags, planted):
    frame = simulated(cli, "--batches", 3, "--plant", "shifted-normal", *flags)
    assert frame.batch[frame.groupby("batch").x1.transform("mean") > 5].unique().tolist() == [planted]


def test_values_are_rounded_to_the_decimals(cli):
    assert simulated(cli, "--decimals", 1).equals(simulated(cli).round(1))


@pytest.mark.parametrize(
    "flags",
    [
        ("--columns", "a,b,c"),
        ("--columns", "a,a"),
        ("--columns", "a,time", "--process", "walk"),
        ("--batches", 2, "--plant", "t", "--plant-at", 3),
    ],
)
def test_names_and_places_that_do_not_fit_are_refused(cli, flags):
    assert cli("simulate", "normal", "--p", 2, *flags).code == 2


def test_mixing_stretches_the_same_rows_by_a_half_to_two():
    stretches = np.linalg.svd(mixing_matrix(20, 0), compute_uv=False)
    assert 0.5 <= stretches.min() < 0.7 and 1.5 < stretches.max() <= 2
    mixed = draw("normal", 3, 20_000, mix=True)[0]
    assert np.linalg.eigvalsh(np.cov(mixed.T)) == approx(np.sort(np.linalg.svd(mixing_matrix(3, 0)).S ** 2), rel=0.05)


def test_a_simulated_run_is_the_run_on_the_same_batches():
    with open_runtime() as runtime:
        found = analyze_sample(Sample(parse_law("t"), 2, 30, 4), Options(draws=99), runtime)
    assert found.scores.p_value == approx(check_stack(draw("t", 2, 30, 4), draws=99, dependence="serial").p_value)


def power(cli, *flags):
    return cli("power", "--method", "schott", *SMALL, *flags)


def test_the_table_of_a_study_has_its_figures_in_percent_and_the_rows_needed(cli):
    flags = ("--law", "t:5,cross,banana:0.01", "--n", "30,200")
    report, table = json.loads(power(cli, *flags, "--format", "json").out), power(cli, *flags).out
    for cell in report["results"]:
        star = r"\*" * cell["elliptical"]
        rates = (100 * cell[name] for name in ("rate", "rate_se", "size_corrected", "size_corrected_se"))
        assert re.search(
            r"{}{} +{} +{:.1f} \({:.1f}\) +{:.1f} \({:.1f}\)".format(cell["law"], star, cell["n"], *rates), table
        )
    assert re.search(r"schott +banana:0.01 +more than 200", table) and re.search(r"schott +cross +(30|200)\n", table)


def test_the_settings_of_a_study_name_its_centre_and_its_process(cli):
    flags = ("--method", "ajne-gine", "--law", "normal", "--n", 20, "--center", "zero", "--process", "ar:0.5")
    settings = json.loads(cli("power", *SMALL, *flags, "--format", "json").out)["settings"]
    assert (settings["center"], settings["process"]) == ("zero", "ar:0.5")


@pytest.mark.parametrize(
    ("law", "method", "center", "warns"),
    [
        ("offset-sphere", "ajne-gine", "zero", False),
        ("offset-sphere,normal", "ajne-gine", "estimate", True),
        ("offset-sphere", "ajne-gine,omnibus", "zero", True),
        ("normal", "ajne-gine", "estimate", False),
    ],
)
def test_directions_get_a_warning_unless_every_method_suits_them(cli, law, method, center, warns):
    outcome = cli("power", *SMALL, "--n", 20, "--law", law, "--method", method, "--center", center)
    assert outcome.code == 0 and ("rows of length 1" in outcome.err) == warns


@pytest.mark.parametrize("flags", [("--n", "2,50"), ("--n", "50,1000000000000"), ("--bootstrap-draws", 10**9)])
def test_a_study_that_cannot_be_done_is_refused_before_it_starts(cli, flags):
    outcome = power(cli, "--law", "normal", *flags)
    assert outcome.code == 2 and not outcome.out


def test_critical_values_are_the_same_in_a_table_and_in_csv_and_the_cache_lists_their_settings(cli, tmp_path):
    call = ("null-table", "--p", 2, "--n", 20, "--draws", 99, "--center", "zero", "--scatter", "identity")
    call += ("--cache-dir", tmp_path)
    table = cli(*call).out
    assert re.search(r"10% +5% +1%", table)
    for record in csv.DictReader(io.StringIO(cli(*call, "--quiet", "--format", "csv").out)):
        assert re.search(rf"2 +20 +zero +{record['statistic']} +\S+ +{float(record['critical_0.05']):.5g} ", table)
    assert cli(*call, "--quiet", "--format", "csv").out
    assert re.search(r"2 +20 +zero +known +99", cli("cache", "list", "--cache-dir", tmp_path).out)
