import re

import numpy as np
import pytest

import ellipcli
from tests.helpers import check_stack, draw, exhaustive, frame_of, save

RADIAL = ["skew", "drift", "bend", "corners"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("component", "law", "blind"),
    [
        ("skew", "skew-t", "drift"),
        ("drift", "stress", "skew"),
        ("bend", "banana", "drift"),
        ("corners", "uniform-cube", "skew"),
    ],
)
def test_each_component_sees_its_own_departure(component, law, blind):
    report = check_stack(draw(law, 3, 500, 200))
    assert (report[f"{component}_p_value"] <= 0.05).mean() > 0.9
    assert (report[f"{blind}_p_value"] <= 0.05).mean() < 0.5


def test_one_bad_batch_among_2000_survives_holms_correction():
    stack = draw("t", 5, 50, 2001)
    stack[1234] = draw("independent-gamma:0.2", 5, 50)[0]
    report = check_stack(stack, adjust="holm")
    assert np.flatnonzero(report.verdict == "reject").tolist() == [1234]
    assert report.extrapolated[1234]


@pytest.mark.slow
def test_the_bootstraps_floor_does_not_disarm_holms_correction():
    stack = draw("normal", 3, 150, 40)
    stack[7] = draw("independent-gamma:0.5", 3, 150)[0]
    report = check_stack(stack, method="koltchinskii-sakhanenko", draws=199, adjust="holm")
    assert report.verdict[7] == "reject" and report.extrapolated[7]
    assert report.p_value[7] < 0.05 / 40 < 1 / 200


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "columns"),
    [
        ("skew-normal", {"x1"}),
        exhaustive("heavy-column", {"x1"}),
        ("banana", {"x1", "x2"}),
        exhaustive("cross", {"x1", "x2"}),
    ],
)
def test_the_reason_names_exactly_the_columns_at_fault(law, columns):
    report = check_stack(draw(law, 5, 300, 600), draws=1999)
    named = [set(re.findall(r"`(x\d)`", reason)) for reason in report.reason[report.verdict == "reject"]]
    assert len(named) > 300
    assert np.mean([names == columns for names in named]) >= 0.9


def test_a_fault_is_found_among_correlated_columns():
    stack = draw("normal", 5, 300, 200) @ np.linalg.cholesky(0.5 + 0.5 * np.eye(5)).T
    stack[:, :, 3] = -np.exp(0.6 * stack[:, :, 3])
    assert check_stack(stack).reason.str.startswith("`x4` is skewed toward low").mean() >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("law", ["stress", "independent-gamma", "independent-t", "clayton"])
def test_no_column_is_singled_out_when_all_are_alike(law):
    report = check_stack(draw(law, 5, 300, 200), draws=1999)
    named = report.diagnosis_columns[report.verdict == "reject"].fillna("")
    assert named.isin(["", "x1,x2,x3,x4,x5"]).mean() >= 0.9


def test_the_diagnosis_ignores_units_and_order():
    frame = frame_of(draw("banana", 4, 300))
    frame["x3"] += 0.5 * frame["x4"]
    first = ellipcli.check(frame).diagnosis
    second = ellipcli.check((frame * [1e9, -1e-6, 3, 1] + 5)[["x3", "x2", "x4", "x1"]]).diagnosis
    assert set(first.columns) == set(second.columns) == {"x1", "x2"}
    assert second.shares == pytest.approx(first.shares, abs=1e-5)
    assert sum(first.shares.values()) == pytest.approx(1)


@pytest.mark.parametrize("method", ["ajne-gine", "mpq", "skew-optimal"])
def test_other_methods_name_columns_too(method):
    assert ellipcli.check(frame_of(draw("banana:1", 4, 500)), method=method).diagnosis.columns == ("x1", "x2")


def test_min_effect_spares_a_slight_departure_in_a_large_batch():
    rows = draw("banana:0.06", 3, 40_000)[0]
    result = ellipcli.check(rows)
    assert result.verdict == "reject" and 0 < result.effect_size < 0.15
    assert ellipcli.check(rows, min_effect=0.15).verdict == "pass"


@pytest.mark.parametrize(("tails", "word"), [(1, "heavier"), (-1, "lighter")])
def test_the_reason_says_which_way_a_columns_tails_differ(tails, word):
    rows = draw("t:5", 6, 4000)[0]
    others = np.linalg.norm(rows[:, 1:], axis=1)
    rows[:, 0] *= (np.hypot(others, rows[:, 0]) / 2) ** (0.5 * tails)
    assert f"`0` has {word} tails" in ellipcli.check(rows).reason


@pytest.mark.slow
@pytest.mark.parametrize(("method", "degrees"), [("omnibus", 3 + 5 + 7 + 9), ("ajne-gine", 7 + 9)])
def test_the_effect_size_is_net_of_its_null_mean(method, degrees):
    effects = check_stack(draw("normal", 3, 500, 400), method=method).effect_size
    # n w**2 is about chi2(degrees) - degrees, cut off at 0. Left in, the mean would add `degrees`.
    assert 0.4 < (effects == 0).mean() < 0.65
    assert np.mean(500 * effects**2) == pytest.approx(np.sqrt(degrees / np.pi), rel=0.35)


@pytest.mark.slow
def test_ajne_and_gine_lead_only_on_twice_the_evidence(check_file, tmp_path):
    path = save(frame_of(draw("two-clusters:3", 2, 60, 3000)), tmp_path / "data.parquet")
    batches = check_file(path, "--alpha", 0.3, "--adjust", "none", "--calibration", "asymptotic").batches
    batches = [batch for batch in batches if batch["verdict"] == "reject"]
    logs = {
        name: np.log([batch["components"][name]["p_value"] for batch in batches]) for name in batches[0]["components"]
    }
    ratio = np.minimum(logs["ajne"], logs["gine"]) / np.min([logs[name] for name in RADIAL], axis=0)
    led = np.isin([batch["diagnosis"]["component"] for batch in batches], ["ajne", "gine"])
    assert (ratio > 2).sum() > 20 and ((ratio > 1) & (ratio < 2)).sum() > 20
    assert (led == (ratio > 2))[np.abs(ratio - 2) > 1e-6].all()


def test_a_p_value_of_exactly_alpha_rejects():
    rows = draw("t", 3, 30)[0]
    p_value = ellipcli.check(rows, draws=99).pvalue
    assert [ellipcli.check(rows, draws=99, alpha=p_value - less).verdict for less in (0, 1e-9)] == ["reject", "pass"]


def test_among_three_columns_the_innocent_one_is_not_named():
    report = check_stack(draw("banana", 3, 300, 200))
    assert (report.diagnosis_columns == "x1,x2").mean() > 0.9
