"""The laws' moments, the processes' correlations and the arithmetic of a study, against values worked out by hand."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ellipcli import OptionError
from ellipcli.simulation import power
from ellipcli.simulation.laws import LAWS, mixing_matrix
from ellipcli.simulation.processes import DependentDraws, parse_process
from ellipcli.simulation.samples import Dressing, Sample, sample_tables
from tests.helpers import draw

ROWS = 40_000


def assert_mean(values, expected):
    assert values.mean() == approx(expected, abs=4 * values.std() / np.sqrt(len(values)))


def test_each_law_has_its_means_and_its_mean_squares():
    # The mean of the first column, and the mean squares of the first two, among three columns.
    moments = {
        "t:10": (0, 1.25, 1.25),
        "contaminated-normal": (0, 3.4, 3.4),
        "uniform-ball": (0, 0.2, 0.2),
        "skew-normal": (5 / np.sqrt(13 * np.pi), 1, 1),
        "skew-t": (5 / np.sqrt(26), 2, 2),
        "independent-gamma": (0, 1, 1),
        "two-clusters": (0, 5, 1),
        "cross": (0, 5, 5),
        "banana": (0, 1, 1.5),
        "clayton": (0, 1, 1),
        "stress": (0, 1.7875, 1.7875),
        "shifted-normal": (10, 103, 3),
    }
    for law, expected in moments.items():
        first, second, _ = draw(law, 3, ROWS)[0].T
        for values, value in zip((first, first**2, second**2), expected, strict=True):
            assert_mean(values, value)


def test_the_dependence_between_columns_is_as_each_law_defines_it():
    assert_mean(draw("stress", 2, ROWS)[0].prod(axis=1), 0.15 * 2.5**2 * 0.8)
    assert_mean(draw("laplace", 2, ROWS)[0].prod(axis=1) ** 2, 2)
    # Clayton's copula has Kendall's tau theta / (theta + 2).
    assert stats.kendalltau(*draw("clayton", 2, ROWS)[0].T).statistic == approx(0.5, abs=0.01)
    # A small offset d moves the mean direction by d (p - 1) / p.
    assert_mean(draw("offset-sphere:0.2", 4, ROWS)[0].sum(axis=1) / 2, 0.15)
    assert np.linalg.norm(draw("offset-sphere", 3, 5, mix=True), axis=2) == approx(1)
    stretches = np.linalg.svd(mixing_matrix(50, 0))[1]
    assert 0.5 <= stretches.min() < 1 < stretches.max() <= 2


def test_each_process_has_variance_one_from_its_first_row_and_its_own_correlation():
    damping = 0.1 ** (1 / 6)
    lags = {
        "ar:0.9": (1, 0.9),
        "overlap:4": (1, 0.75),
        "season:3": (3, 0.8),
        "cycle:6": (1, damping / (1 + damping**2)),
    }
    for name, (lag, correlation) in lags.items():
        series = DependentDraws(np.random.default_rng(0), parse_process(name)).standard_normal((10_000, 4))
        assert_mean(series[:, 0] ** 2, 1)
        assert_mean(series[:, 0] * series[:, lag], correlation)
    rows = draw("normal", 2, ROWS, process="one-direction:0.3")[0]
    assert (rows[1:] * rows[:-1]).mean(axis=0) == approx([0.3, 0], abs=0.03)


def test_dependent_draws_keep_their_laws():
    draws, size = DependentDraws(np.random.default_rng(0), parse_process("ar:0")), (1, ROWS)
    assert_mean(draws.uniform(2, 6, size)[0], 4)
    assert_mean(draws.chisquare(3, size)[0], 3)


def test_a_walk_adds_its_rows_up_and_a_step_rounds_them():
    rows = draw("normal", 2, 9)
    assert draw("normal", 2, 9, process="walk") == approx(rows.cumsum(axis=1))
    assert draw("normal", 2, 9, step=0.25) == approx((4 * rows).round() / 4)


def test_a_sample_refuses_what_cannot_be_drawn():
    for bad in ({"p": 1}, {"n": 0}, {"batches": 0}, {"seed": -1}, {"step": -1}):
        with pytest.raises(OptionError, match=r"^--"):
            Sample(LAWS["normal"], **{"p": 2, "n": 9} | bad)


def test_a_planted_batch_stands_at_its_number_in_any_chunk():
    sample, planted = Sample(LAWS["uniform-cube"], 2, 1024, 33), Sample(LAWS["shifted-normal"], 2, 1024)
    tables = sample_tables(sample, Dressing(("a", "b"), (100,), (2,), 0, planted, planted_at=20))
    means = [row for table in tables for row in table.group_by("batch").aggregate([("a", "mean")]).to_pylist()]
    assert {row["batch"]: round(row["a_mean"]) for row in means} == dict.fromkeys(range(1, 34), 100) | {20: 120}


def test_ties_with_the_critical_value_are_split():
    reference, statistics = np.array([0.0, 1, 1, 2]), np.array([1.0, 2])
    # To reject half of the reference, half of its ties must go.
    assert (
        power._exceedance(reference, statistics, 0.5) == 0.75 and power._exceedance(reference, statistics - 9, 1) == 1
    )
    assert power.roc_curve(reference, statistics)[1] == (2 / 4 + 3.5 / 4) / 2


def test_the_error_of_a_corrected_rate_includes_that_of_its_critical_value():
    reference, sample = np.arange(400.0), Sample(LAWS["normal"], 2, 9, batches=400)
    p_values = np.repeat([0.2, 0.3, np.nan], [40, 350, 10])
    cell = power._cell(SimpleNamespace(name="m"), sample, reference, p_values, reference, alpha=0.2)
    assert (cell.rate, cell.rate_se, cell.untested) == approx((0.1, 0.015, 10))
    assert (cell.size_corrected, cell.size_corrected_se) == approx((0.2, 0.02 * np.sqrt(2)))


def test_the_rows_needed_are_the_least_from_which_on_the_power_holds():
    rates = {40: 0.9, 10: 0.9, 20: 0.7, 30: 0.8}
    cells = [SimpleNamespace(method="m", law="x", n=n, rate=rate, is_in=lambda _: False) for n, rate in rates.items()]
    assert [power.rows_needed(cells, target) for target in (0.8, 0.95)] == [{("m", "x"): 30}, {("m", "x"): None}]
