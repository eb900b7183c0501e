"""Values from R and from an independent prototype; data/README.md has the sources."""

import json

import numpy as np
import pytest
from scipy import stats

import ellipcli
from tests import naive
from tests.helpers import DATA, check_stack, draw

EXPECTED = json.loads((DATA / "reference" / "expected.json").read_text())
VARIANT_FLAGS = {
    "center zero": ["--center", "zero"],
    "logistic": ["--score", "logistic"],
    "power-exponential": ["--score", "power-exponential"],
    "3 shells": ["--shells", "3"],
    "orthants": [],
    "permutations": ["--sectors", "permutations", "--draws", "19"],
    "6 angles": ["--angles", "6", "--draws", "19"],
}


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize(("case", "center"), [("center_zero", "zero"), ("center_estimated", "estimate")])
def test_fit_and_components(check_file, name, case, center):
    batch = check_file(DATA / "reference" / name, "--center", center, "--draws", 99).batch
    for field, expected in EXPECTED[name][case].items():
        found = batch[field] if field in batch else batch["components"][field]["statistic"]
        np.testing.assert_allclose(found, expected, rtol=1e-5, err_msg=field)


@pytest.mark.parametrize("name", EXPECTED)
def test_known_scatter_and_limit_laws(check_file, name):
    flags = ("--method", "ajne-gine", "--scatter", "identity", "--calibration", "asymptotic")
    components = check_file(DATA / "reference" / name, *flags).batch["components"]
    expected = EXPECTED[name]["known_scatter_identity"]
    for part in ("ajne", "gine"):
        assert components[part]["statistic"] == pytest.approx(expected[part], rel=1e-5)
        assert components[part]["p_value"] == pytest.approx(expected[f"{part}_asymptotic_p"], abs=2e-3)


@pytest.mark.parametrize(("name", "case"), [(name, case) for name in EXPECTED for case in EXPECTED[name]["classical"]])
def test_classical(check_file, name, case):
    method, *variants = case.split(", ")
    flags = [flag for variant in variants for flag in VARIANT_FLAGS[variant]]
    batch = check_file(DATA / "reference" / name, "--method", method, *flags).batch
    expected = EXPECTED[name]["classical"][case]
    assert batch["statistic"] == pytest.approx(expected["statistic"], rel=1e-4)
    if "p_value" in expected:
        tolerance = {"abs": 3e-3} if method == "huffer-park" else {"rel": 1e-4, "abs": 0}
        assert batch["p_value"] == pytest.approx(expected["p_value"], **tolerance)


@pytest.mark.parametrize("epsilon", [0, 0.3])
def test_mpq_leaves_out_the_share_of_rows_that_it_is_told(epsilon):
    rows = draw("banana", 3, 80)[0]
    z = (rows - rows.mean(axis=0)) @ np.linalg.inv(np.linalg.cholesky(np.cov(rows.T))).T
    radii = np.linalg.norm(z, axis=1)
    kept = (z / radii[:, None])[radii >= np.quantile(radii, epsilon)]
    statistic = (naive.zonal(kept, 3) + naive.zonal(kept, 4)).sum() / 80
    result = ellipcli.check(rows, method="mpq", epsilon=epsilon)
    assert (result.statistic, result.pvalue) == pytest.approx((statistic, stats.chi2.sf(statistic / (1 - epsilon), 16)))


@pytest.mark.parametrize(("score", "parameter"), [("power-exponential", 2.0), ("power-exponential", 0.7), ("t", 9.0)])
def test_the_skew_optimal_test_has_its_limit_law_under_any_score(score, parameter):
    rows = np.random.default_rng(0).normal(size=(300, 200, 2))
    options = {"method": "skew-optimal", "score": score, "score_parameter": parameter, "calibration": "asymptotic"}
    statistics = check_stack(rows, **options).statistic
    assert statistics.mean() == pytest.approx(2, abs=4 * 2 / np.sqrt(300))
