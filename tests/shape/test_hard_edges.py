"""Rings and shells are elliptical too. And what rejections and passes say."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.shape import steps
from ellipcli.shape.repairs.edges import edge_radii
from ellipcli.stats.engine.fit import fit_tyler
from ellipcli.stats.engine.resolution import resolution
from studies.edges import with_edge
from tests.helpers import check_stack, draw, error_of_five_percent, exhaustive, rejection_rate

RING = "radii from 0.9 to 1"


@pytest.fixture
def by_table_alone(monkeypatch):
    def check(rows, **options):
        with monkeypatch.context() as patch:
            patch.setattr(steps, "confirm_rejections", lambda test, parts, *_: parts)
            return check_stack(rows, **options)

    return check


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "p", "n", "method"),
    [
        (RING, 2, 50, "auto"),
        (RING, 4, 50, "omnibus"),
        ("two rings", 2, 200, "auto"),
        exhaustive("ball", 2, 200, "omnibus"),
        exhaustive("a ring, and 10% scattered", 2, 200, "auto"),
        exhaustive(RING, 3, 200, "auto"),
    ],
)
def test_rings_raise_no_more_false_alarms_than_other_laws(law, p, n, method):
    bound = 0.05 + 2.5 * error_of_five_percent(400, 999)
    assert rejection_rate(with_edge(law, 400, n, p), draws=999, method=method) < bound


@pytest.mark.exhaustive
def test_a_bootstrap_draws_from_the_radii_of_the_ring_and_not_from_those_of_the_fit():
    rate = rejection_rate(with_edge(RING, 2000, 50, 2), calibration="bootstrap", draws=99)
    assert rate < 0.05 + 2.5 * error_of_five_percent(2000)


@pytest.mark.parametrize("method", ["auto", "omnibus"])
def test_the_check_is_stated_and_only_ever_raises_a_p_value(by_table_alone, method):
    rows = with_edge(RING, 60, 50, 2)
    checked, plain = (check(rows, method=method, draws=999) for check in (check_stack, by_table_alone))
    moved = checked.p_value != plain.p_value
    assert moved.any() and (checked.p_value >= plain.p_value).all() and (plain.p_value[moved] <= 0.05).all()
    assert (checked.repairs.fillna("").str.contains("hard edge") == moved).all()


@pytest.mark.slow
@pytest.mark.parametrize("p", [exhaustive(2), exhaustive(3), 4])
def test_the_p_values_of_a_ball_are_right_below_the_level_too(by_table_alone, p):
    """The table alone gives twice too many that are so small."""
    rows, bound = with_edge("ball", 3000, 50, p), 30 + 2.5 * np.sqrt(30)
    checked, plain = ((check(rows, alpha=0.01).p_value <= 0.01).sum() for check in (check_stack, by_table_alone))
    assert checked < bound < plain


@pytest.mark.slow
@pytest.mark.parametrize("law", [RING, "radii from 0.5 to 1"])
def test_a_rings_p_value_is_the_same_under_every_correction(law):
    rows = with_edge(law, 150, 50, 2)
    plain, holm, by_rank = (check_stack(rows, adjust=rule, draws=999) for rule in ("none", "holm", "bh"))
    assert plain.repairs.notna().sum() > 10
    assert list(plain.p_value) == list(holm.p_value) == list(by_rank.p_value)


def test_a_ring_whose_fitted_centre_has_slid_is_still_seen_to_have_an_edge():
    fit = fit_tyler(with_edge(RING, 3000, 50, 2), centered=False, tolerance=1e-4)
    slid = fit.take(np.linalg.norm(fit.center, axis=1) > 0.6)
    assert len(slid.center) > 30 and np.mean([radii is None for radii in edge_radii(slid, centered=False)]) < 0.1


def test_so_is_a_thick_ring_whose_mean_has_slid_too():
    rings = with_edge("radii from 0.5 to 1", 40_000, 50, 2)
    lopsided = rings[np.argsort(np.linalg.norm(rings.mean(axis=1), axis=1))[-60:]]
    found = edge_radii(fit_tyler(lopsided, centered=False), centered=False)
    assert sum(radii is None for radii in found) <= 2


@pytest.mark.exhaustive
def test_at_a_small_level_a_few_draws_do_not_settle_a_ring(by_table_alone):
    """At this level, three of the 30,000 are rejected by chance. Only those with a poor fit are likely to be."""
    rings = with_edge("radii from 0.5 to 1", 30_000, 50, 2)
    errors = np.linalg.norm(fit_tyler(rings, centered=False, tolerance=1e-3).center, axis=1)
    rings = rings[np.argsort(errors)[-2000:]]
    suspects = rings[by_table_alone(rings, alpha=1e-4).verdict == "reject"]
    assert (check_stack(suspects, alpha=1e-4).verdict == "reject").sum() <= 3 + 2 * np.sqrt(3) < len(suspects)


@pytest.mark.exhaustive
def test_holms_rule_seldom_rejects_a_ring():
    """At 5%, 2 of 40 runs have a false rejection, with a standard error of 1.4."""
    runs = with_edge("radii from 0.5 to 1", 40 * 300, 50, 2).reshape(40, 300, 50, 2)
    assert sum((check_stack(rows, adjust="holm").verdict == "reject").any() for rows in runs) <= 2 + 3 * 1.4


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("law", ["normal", "t", "cauchy", "contaminated-normal"])
@pytest.mark.parametrize(("p", "n"), [(2, 20), (2, 50), (5, 50), (10, 60), (3, 500)])
def test_normal_and_heavy_tails_are_seldom_taken_for_an_edge(law, p, n):
    found = edge_radii(fit_tyler(draw(law, p, n, 600, mix=True), centered=False, tolerance=1e-4), centered=False)
    # Few rows hide an edge easily, so the sieve is wider for them.
    assert np.mean([radii is not None for radii in found]) < (0.1 if n < 100 else 0.025)


@pytest.mark.slow
def test_a_square_is_still_rejected():
    assert rejection_rate(draw("uniform-cube", 2, 200, 40), draws=999) > 0.75


@pytest.mark.parametrize(
    ("law", "words"), [("independent-t:3", "columns jump on their own"), ("uniform-cube", "between hard limits")]
)
@pytest.mark.parametrize("p", [2, 4])
def test_a_cross_is_told_from_a_box(law, words, p):
    assert check_stack(draw(law, p, 1500, 10), draws=199).reason.str.contains(words).mean() >= 0.8


def test_a_box_that_is_turned_is_not_said_to_jump():
    assert "jump" not in ellipcli.check(draw("uniform-cube", 2, 1500)[0] @ [[1, 1], [1, -1]], draws=199).reason


@pytest.mark.slow
@pytest.mark.parametrize("law", ["banana", "independent-t", "skew-normal"])
def test_a_departure_of_the_reported_size_is_usually_found(law):
    effect = ellipcli.check(draw(law, 3, 40_000)[0], subsample=500, draws=199).effect_size
    with_100_rows = ellipcli.check(draw("normal", 3, 100)[0], draws=199).detectable_effect
    n = round(100 * (with_100_rows / effect) ** 2)
    at_that_size, with_a_quarter = (rejection_rate(draw(law, 3, rows, 150), draws=199) for rows in (n, n // 4))
    assert with_a_quarter < 0.55 and at_that_size > 0.7


def test_only_a_weak_pass_gets_a_caveat(cli, tmp_path):
    def shown(n):
        pd.DataFrame(draw("normal", 5, n)[0]).add_prefix("x").to_csv(tmp_path / "data.csv", index=False)
        return cli("test", tmp_path / "data.csv", "--draws", 199).out

    assert "too few to say much" in shown(25) and "too few to say much" not in shown(200)
    assert ellipcli.check(draw("banana", 2, 500)[0], draws=199).detectable_effect is None


def test_a_correction_for_many_batches_makes_a_pass_worth_less():
    stack = draw("normal", 3, 50, 30)
    alone, among_many = (check_stack(stack, adjust=rule, draws=199).detectable_effect for rule in ("none", "holm"))
    assert (among_many > 1.2 * alone).sum() == alone.notna().sum() > 20


def with_pile(law, value):
    rows = draw(law, 3, 600)[0]
    rows[::5, 2] = value
    return ellipcli.check(rows, draws=199)


def test_a_pile_gets_a_warning_only_where_it_can_have_changed_the_verdict():
    assert with_pile("independent-gamma:1", 2.5).warnings == ()
    (real_value,), (likely_code,) = with_pile("normal", 2.5).warnings, with_pile("normal", -1).warnings
    assert "2.5 stands 120 times" in real_value and "na_values" not in real_value and "na_values=-1" in likely_code
    few = draw("normal", 3, 600)[0]
    few[:12, 2] = 0.1
    assert (ellipcli.check(few, draws=199).verdict, ellipcli.check(few, draws=199).warnings) == ("pass", ())


def test_two_faults_that_each_explain_a_rejection_both_keep_their_warnings():
    rows = draw("normal", 4, 600)[0]
    rows[::5, 2], rows[:, 3] = 2.5, np.arange(600) ** 2 % 7
    assert len(ellipcli.check(rows, draws=199).warnings) == 2


def test_the_step_is_found_where_many_values_end_in_a_zero():
    values = 1 + np.abs(draw("normal", 2, 900, 20))
    rounded = np.where(np.random.default_rng(0).random(values.shape) < 0.55, values.round(1), values.round(2))
    np.testing.assert_allclose(resolution(rounded), 0.01)
    three_digits = np.vectorize(lambda value: float(f"{value:.3g}"))(np.exp(1.5 * draw("normal", 2, 900)) * 30)
    np.testing.assert_allclose(resolution(three_digits), 0.1)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(("p", "count", "apart"), [(3, 2, 9), (5, 3, 7)])
def test_plain_clusters_need_no_second_check(monkeypatch, p, count, apart):
    monkeypatch.setattr("ellipcli.shape.repairs.edge_draws.draw_pool", lambda *_: pytest.fail("checked"))
    corners = np.eye(p)[np.random.default_rng(0).integers(count, size=(50, 100))]
    assert (check_stack(draw("normal", p, 100, 50) + apart * corners, adjust="holm").verdict == "reject").all()
