"""--tails: the fitted t, and the rows that break its bounds."""

import json
from dataclasses import astuple

import jsonschema
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import ellipcli
from studies.within import draw_t
from tests.helpers import ROOT, SAMPLES, check_stack, draw, error_of_five_percent, frame_of, save

INDICES = (SAMPLES / "indices.csv", "--transform", "log-returns", "--tails", "--draws", 199)


def tails_of(rows, **options):
    return ellipcli.check(rows, **({"tails": True, "family": "normal", "draws": 99} | options)).tails


def best_by_scipy(rows):
    """The location, the scale matrix and the degrees of freedom, by a general optimiser."""
    p = rows.shape[1]
    lower = np.tril_indices(p)

    def law(numbers):
        root = np.zeros((p, p))
        root[lower] = numbers[p + 1 :]
        return numbers[1 : p + 1], root @ root.T, np.exp(numbers[0])

    def misfit(numbers):
        return -stats.multivariate_t(*law(numbers), allow_singular=True).logpdf(rows).mean()

    return law(optimize.minimize(misfit, np.r_[1, np.zeros(p), np.eye(p)[lower]], options={"gtol": 1e-7}).x)


@pytest.mark.parametrize(("p", "n", "degrees"), [(1, 300, 3), (2, 300, 1), (3, 500, 4), (4, 80, 5), (2, 2000, 15)])
def test_the_law_is_scipys_best_in_any_units(p, n, degrees):
    rows = draw_t(1, n, p, degrees)[0] @ (np.eye(p) + 0.4)
    location, matrix, best_degrees = best_by_scipy(rows)
    for units, offset in ((np.ones(p), 0), (np.geomspace(1e-9, 1e12, p), 1e3)):
        tails = tails_of((rows + offset) * units)
        assert tails.degrees_of_freedom == approx(best_degrees, rel=3e-3)
        assert tails.location / units - offset == approx(location, abs=1e-3)
        assert tails.scale_matrix / np.outer(units, units) == approx(matrix, rel=2e-3)


def test_light_tails_get_the_normal_law_of_the_mean_and_the_covariance():
    rows = draw("uniform-ball", 3, 400, mix=True)[0]
    tails = tails_of(rows)
    assert tails.degrees_of_freedom is None and tails.location == approx(rows.mean(axis=0), abs=1e-6)
    assert np.array(tails.scale_matrix) == approx(np.cov(rows.T, bias=True))
    assert tails.breaches[0].upper == approx(stats.norm(rows[:, 0].mean(), rows[:, 0].std()).ppf(0.99))


@pytest.mark.parametrize("options", [{}, {"rounding": "dither"}, {"dependence": "serial"}, {"family": "elliptical"}])
def test_the_breaches_are_those_of_a_count_by_hand_on_the_rows_as_read(options):
    rows = draw("t:4", 3, 900, mix=True, process="ar:0.6")[0].round(1) * [1, 10, 0.1]
    tails = tails_of(rows, **options)
    for own, weights, name in zip(tails.breaches, [*np.eye(3), np.ones(3) / 3], ["0", "1", "2", None], strict=True):
        scale = np.sqrt(weights @ tails.scale_matrix @ weights)
        lower, upper = stats.t(tails.degrees_of_freedom, weights @ tails.location, scale).ppf([0.01, 0.99])
        series = rows @ weights
        assert astuple(own) == approx((name, lower, upper, sum(series < lower), sum(series > upper), 9))
    assert tails.location == tails_of(rows).location


def test_dependent_rows_widen_the_interval():
    rows = draw("t:4", 2, 2000, process="ar:0.8")[0]
    (low, high), (wide_low, wide_high) = (tails_of(rows, dependence=how).interval for how in ("none", "serial"))
    assert wide_low < low and wide_high - wide_low > 1.5 * (high - low)


@pytest.mark.slow
@pytest.mark.parametrize(("p", "n", "degrees"), [(2, 1000, 4), (6, 300, 2)])
def test_rows_of_a_t_law_seldom_get_the_sentence(p, n, degrees):
    table = check_stack(draw_t(300, n, p, degrees), tails=True, family="normal", draws=99)
    assert table.tails_finding.notna().mean() <= 0.05 + error_of_five_percent(300)


@pytest.mark.parametrize(
    ("sign", "words"), [(1, "rises above the fitted t's 99%"), (-1, "falls below the fitted t's 1%")]
)
def test_the_sentence_has_the_worst_series_and_its_side(sign, words):
    rows = draw_t(1, 2000, 3, 6)[0]
    rows[:50, 1] = sign * np.linspace(6, 9, 50)
    tails = tails_of(rows)
    count = max(tails.breaches[1].below, tails.breaches[1].above)
    assert tails.finding.startswith(f"`1` {words}") and tails.finding.endswith(f"{count} rows, where 20.0 are expected")


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(("p", "degrees"), [(2, 1), (3, 4), (8, 8)])
def test_students_degrees_of_freedom_are_covered(p, degrees):
    table = check_stack(draw(f"t:{degrees}", p, 500, 200, mix=True) + 50, tails=True, draws=99)
    assert ((table.tails_interval_low <= degrees) & (degrees <= table.tails_interval_high)).mean() >= 0.9
    assert table.tails_degrees_of_freedom.median() == approx(degrees, rel=0.06)
    assert set(table.tails_kind) == {"heavier"}


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(("law", "kind"), [("normal", "normal"), ("uniform-ball", "lighter"), ("laplace", "heavier")])
def test_the_kind_of_tails(law, kind):
    assert (check_stack(draw(law, 4, 300, 200), tails=True, draws=99).tails_kind == kind).mean() >= 0.9


def test_a_fit_of_some_columns_names_them():
    wide = tails_of(draw_t(1, 25, 30, 4)[0])
    assert wide.columns == tuple("01234") and np.shape(wide.scale_matrix) == (5, 5)
    frame = frame_of(draw("banana:1", 3, 300))
    beside_a_sum = tails_of(frame.assign(total=frame.sum(axis=1)))
    assert beside_a_sum.columns == ("x1", "x2", "x3") and beside_a_sum.location == approx(tails_of(frame).location)


def test_rows_that_no_law_fits_get_a_warning():
    result = ellipcli.check(
        np.where(np.arange(200) % 4, 0.5, draw_t(1, 200, 1, 9).ravel())[:, None], tails=True, family="normal"
    )
    assert result.tails is None and any("no Student's t could be fitted" in text for text in result.warnings)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_scale_matrix_beyond_the_floats_is_left_out_and_the_rest_stays(check_file, tmp_path, unit):
    rows = draw_t(1, 200, 2, 4)
    tails = check_file(save(frame_of(rows * unit), tmp_path / "data.parquet"), "--tails", "--draws", 99).batch["tails"]
    assert tails["scale_matrix"] is None
    assert tails["breaches"][2]["upper"] / unit == approx(tails_of(rows[0]).breaches[2].upper, rel=1e-4)


def test_under_within_the_law_is_that_of_the_residuals():
    frame = frame_of(draw_t(1, 400, 2, 5)).assign(g=np.arange(400) // 100)
    apart = frame.assign(x1=frame.x1 + 50 * frame.g)
    residuals = frame[["x1", "x2"]] - frame.groupby("g").transform("mean")
    assert np.array(tails_of(apart, within="g").scale_matrix) == approx(np.array(tails_of(residuals).scale_matrix))


def test_every_format_has_the_same_law_and_sentence(cli, tmp_path):
    pytest.importorskip("matplotlib")
    outputs = {suffix: tmp_path / f"report.{suffix}" for suffix in ("json", "csv", "md", "html", "xml", "txt")}
    cli("test", *INDICES, *(word for path in outputs.values() for word in ("-o", path)))
    report, table = json.loads(outputs["json"].read_text()), pd.read_csv(outputs["csv"])
    jsonschema.validate(report, json.loads((ROOT / "ellipcli/reports/report.schema.json").read_text()))
    tails = report["batches"][0]["tails"]
    for name in ("location", "scale_matrix", "breaches"):
        assert json.loads(table[f"tails_{name}"][0]) == tails[name]
    assert list(table).index("tails_location") > list(table).index("diagnosis_columns")
    for suffix in ("md", "html", "xml", "txt"):
        assert tails["finding"].partition("'s ")[2] in " ".join(outputs[suffix].read_text().split())
    below = tails["breaches"][-1]["below"]
    assert f"Rows below: {below};" in outputs["html"].read_text() and f"| {below} |" in outputs["md"].read_text()


@pytest.mark.parametrize("format_", ["table", "markdown"])
def test_many_batches_make_one_table_in_time_order(cli, check_file, format_):
    call = (*INDICES, "--every", "quarter")
    lines = cli("test", *call, "--format", format_).out.splitlines()
    rows = [line for line in lines if " to " in line and line.lstrip("| `").startswith("20")]
    batches = check_file(*call).batches
    assert len(batches) == 28 and [batch["batch"] for batch in batches] == sorted(batch["batch"] for batch in batches)
    for row, batch in zip(rows, batches, strict=True):
        assert batch["batch"] in row and f" {batch['tails']['degrees_of_freedom'] or np.inf:.3g} (" in row


def test_check_groups_gives_numbers_that_scipy_takes():
    stack = draw_t(2, 200, 2, 4)
    second = check_stack(stack, tails=True, draws=99).iloc[1]
    law = stats.multivariate_t(second.tails_location, second.tails_scale_matrix, second.tails_degrees_of_freedom)
    assert law.loc == approx(tails_of(stack[1]).location) and second.tails_breaches[2].column is None
