import numpy as np
import pytest
from scipy import stats

import ellipcli
from ellipcli.stats.calibration import cache
from ellipcli.stats.calibration.settings import p_value_bounds
from tests.helpers import check_stack, draw, exhaustive, frame_of, save


@pytest.mark.parametrize("draws", [199, 999, 2999])
@pytest.mark.parametrize("truth", [0.001, 0.01, 0.05, 0.2])
def test_the_bounds_seldom_miss_the_true_p_value(draws, truth):
    counts = np.arange(draws + 1)
    low, high = p_value_bounds((counts + 1) / (draws + 1), np.zeros(draws + 1, dtype=bool), draws)
    assert stats.binom.pmf(counts, draws, truth)[(low > truth) | (high < truth)].sum() < 0.005


@pytest.mark.slow
def test_only_a_verdict_in_doubt_costs_more_draws_and_none_changes():
    stack = np.concatenate([draw(f"banana:{bend}", 6, 40, 25) for bend in (0, 1, 4)])
    full = check_stack(stack, draws=9999)
    staged = [ellipcli.check(rows) for rows in stack]
    draws = np.array([result.calibration.draws for result in staged])
    assert [result.verdict for result in staged] == list(full.verdict)
    assert set(draws) >= {199, 999, 9999} and (draws[full.p_value > 0.2] == 199).all()
    np.testing.assert_allclose(
        np.array([result.pvalue for result in staged])[draws == 9999], full.p_value[draws == 9999]
    )


@pytest.mark.slow
def test_doubt_is_judged_at_the_runs_own_level_and_correction(check_file, tmp_path):
    data = save(frame_of(draw("t", 6, 40, 1000)), tmp_path / "data.parquet")
    assert {batch["calibration"]["draws"] for batch in check_file(data).batches} == {9999}
    rows = next(own for own in draw("t", 6, 40, 30) if (plain := ellipcli.check(own)).calibration.draws == 199)
    assert ellipcli.check(rows, alpha=plain.pvalue).calibration.draws > 199
    gross = draw("banana:4", 6, 40, 30)
    rows = next(
        own for own in gross if (found := ellipcli.check(own)).verdict == "reject" and found.calibration.draws == 199
    )
    assert ellipcli.check(rows, min_effect=found.effect_size).calibration.draws > 199


@pytest.mark.slow
@pytest.mark.parametrize(("p", "options"), [(5, {}), (6, {"draws": 9999})])
def test_few_columns_and_a_given_number_of_draws_are_not_staged(p, options):
    assert ellipcli.check(draw("t", p, 40)[0], **options).calibration.draws == 9999


@pytest.mark.slow
def test_the_cache_changes_no_byte(cli, tmp_path):
    data = save(frame_of(draw("t", 6, 40)), tmp_path / "data.csv")
    cli("null-table", "--p", 6, "--n", 40)
    assert cli("test", data, "--format", "json") == cli("test", data, "--format", "json", "--cache-dir", tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(("p", "n", "process"), [exhaustive(22, 26, None), exhaustive(41, 20, None), (2, 48, "ar:0.7")])
def test_after_null_table_nothing_is_simulated(cli, check_file, monkeypatch, tmp_path, p, n, process):
    flags = ("--cache-dir", tmp_path / "cache", *(("--dependence", "serial") if process else ()))
    assert cli("null-table", "--p", p, "--n", n, *flags).code == 0
    monkeypatch.setattr(cache, "simulate_table", lambda *_: pytest.fail("simulated"))
    data = save(frame_of(draw("t", p, n, 60, process=process)), tmp_path / "data.parquet")
    batches = check_file(data, *flags, "--adjust", "none").batches
    assert any(batch["groups"] * batch["stride"] > 1 and batch["calibration"]["draws"] == 9999 for batch in batches)
