"""Simulated rates. Each bound is 3.5 standard errors, which a correct test passes 2,000 times to 1."""

import numpy as np
import pytest

import ellipcli
from ellipcli.stats.engine import accuracy
from tests.helpers import check_stack, draw, error_of_five_percent, exhaustive, rejection_rate

LAWS = ["normal", "t:4", "cauchy", "laplace", "contaminated-normal"]


def assert_five_percent(rate, *counts):
    assert abs(rate - 0.05) < 3.5 * error_of_five_percent(*counts)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("law", LAWS)
def test_the_default_keeps_its_level(law):
    assert 0.025 <= rejection_rate(draw(law, 5, 50, 2000, mix=True) + 10) <= 0.07


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("law", [*LAWS, "angular-gaussian"])
def test_the_papers_test_about_zero_is_exact(law):
    assert_five_percent(rejection_rate(draw(law, 5, 50, 2000, mix=True), method="ajne-gine", center="zero"), 2000, 9999)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("p", "n"), [(2, 70), (2, 700), exhaustive(5, 70), exhaustive(5, 700), exhaustive(20, 90), exhaustive(20, 600)]
)
def test_the_grid_keeps_the_level_between_and_past_its_sizes(p, n):
    """On normal rows, an exact table's rate is 5% by construction."""
    stack = draw("normal", p, n, 600)
    for method in ("omnibus", "ajne-gine"):
        report = check_stack(stack, method=method, draws=1999)
        assert set(report.calibration) == {"grid" if n < 500 else "grid-limit"}
        assert_five_percent((report.verdict == "reject").mean(), 600, 1999)
        # The mean p-value is more sensitive to a shifted null than the rate is.
        assert abs(report.p_value.mean() - 0.5) < 3.5 * np.sqrt((1 / 600 + 1 / 1999) / 12)


@pytest.mark.slow
@pytest.mark.parametrize("p", [exhaustive(2), 5, exhaustive(20)])
def test_the_subsampled_path_keeps_the_level(monkeypatch, p):
    """At a fortieth of the real sizes, to be quick. `make calibration-study` uses the real ones."""
    monkeypatch.setattr(accuracy, "SUBSAMPLE_ABOVE", 750)
    monkeypatch.setattr(accuracy, "SUBSAMPLE_ROWS", 250)
    report = check_stack(draw("normal", p, 1000, 500), draws=1999)
    assert report.subsampled.all()
    assert not ellipcli.check(draw("normal", p, 1000)[0], draws=1999, all_pairs=True).calibration.subsampled
    assert_five_percent((report.verdict == "reject").mean(), 500, 1999)


@pytest.mark.exhaustive
def test_a_very_large_batch_is_subsampled_unless_all_pairs_are_asked_for():
    rows = draw("banana:0.1", 3, 30_001)[0]
    quick, exact = (ellipcli.check(rows, all_pairs=flag, calibration="asymptotic") for flag in (False, True))
    assert (quick.calibration.subsampled, exact.calibration.subsampled) == (True, False)
    assert quick.components["bend"] == exact.components["bend"]
    assert quick.components["ajne"].statistic != exact.components["ajne"].statistic
    assert quick.components["ajne"].statistic == pytest.approx(exact.components["ajne"].statistic, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        exhaustive({"center": "zero"}),
        exhaustive({"method": "ajne-gine"}),
        {"method": "ajne-gine", "center": "zero", "weights": (1, 3)},
        exhaustive({"method": "ajne-gine", "scatter": "identity"}),
        {"method": "mpq"},
        exhaustive({"method": "schott"}),
        {"method": "huffer-park"},
        exhaustive({"method": "pseudo-gaussian"}),
        exhaustive({"method": "skew-optimal"}),
    ],
    ids=str,
)
def test_limit_laws_agree_with_simulation(options):
    assert_five_percent(rejection_rate(draw("normal", 3, 400, 2000), calibration="asymptotic", **options), 2000)


@pytest.mark.exhaustive
def test_the_omnibus_limit_has_the_dependence_of_its_components():
    """Independent components would put too few p-values in both tails."""
    p_values = check_stack(draw("normal", 3, 300, 8000), calibration="asymptotic").p_value
    extreme = ((p_values < 0.05) | (p_values > 0.95)).mean()
    assert abs(extreme - 0.1) < 3.5 * np.sqrt(0.09 * (1 / 8000 + 1 / 9999))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        exhaustive({"method": "omnibus"}),
        exhaustive({"method": "ajne-gine", "scatter": "sample", "center": "zero"}),
        exhaustive({"method": "koltchinskii-sakhanenko"}),
        {"method": "huffer-park", "sectors": "permutations"},
    ],
    ids=str,
)
def test_the_bootstrap_gives_uniform_p_values(options):
    p_values = check_stack(draw("normal", 3, 100, 150), calibration="bootstrap", draws=399, **options).p_value
    assert abs(p_values.mean() - 0.5) < 3.5 * np.sqrt((1 / 150 + 1 / 399) / 12)
    assert_five_percent((p_values <= 0.05).mean(), 150, 399)


def test_the_bootstrap_draws_from_the_batchs_own_radii():
    rows = draw("contaminated-normal:8", 3, 60)[0]
    result = ellipcli.check(rows, method="schott", calibration="bootstrap", draws=1999)
    z = (rows - rows.mean(axis=0)) @ np.linalg.inv(np.linalg.cholesky(np.cov(rows.T))).T
    radii = np.random.default_rng(0).choice(np.linalg.norm(z, axis=1), (2000, 60, 1))
    own, normal = (
        (check_stack(stack, method="schott").statistic >= result.statistic).mean()
        for stack in (radii * draw("angular-gaussian", 3, 60, 2000), draw("normal", 3, 60, 2000))
    )
    error = np.sqrt(own * (1 - own) / 1000)
    assert abs(result.pvalue - own) < 3.5 * error < abs(normal - own) / 2
