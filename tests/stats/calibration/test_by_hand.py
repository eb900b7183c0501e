"""The smaller steps of calibration, against values that are worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from ellipcli import OptionError, UntestableError
from ellipcli.common.choices import CalibrationChoice
from ellipcli.stats.calibration import draws, grid
from ellipcli.stats.calibration.cache import shipped_table
from ellipcli.stats.calibration.grid import Bracket
from ellipcli.stats.calibration.nulls import DrawnNull, GridNull, LimitNull
from ellipcli.stats.calibration.settings import CalibrationSettings, Stage, p_value_bounds
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.components import EFFECT_TERMS, is_projected
from ellipcli.stats.engine.fit import fit_tyler
from ellipcli.stats.methods.ajne_gine import AjneGine
from ellipcli.stats.methods.huffer_park import HufferPark
from ellipcli.stats.methods.mpq import Mpq
from ellipcli.stats.methods.omnibus import Omnibus
from ellipcli.stats.methods.skew_optimal import SkewOptimal
from tests.small_cases import noise


def test_the_grid_runs_from_four_to_twenty_rows_for_each_column():
    assert grid.grid_sizes(2) == [50, 100, 200, 500] and grid.grid_sizes(30) == [120, 200, 500, 1000]
    brackets = [grid.bracket(2, n) for n in (49, 100, 101, 501)]
    assert brackets == [(49, 49), (100, 100), (100, 200), (500, None)]
    assert [own.sizes for own in brackets] == [(49,), (100,), (100, 200), (500,)]


def test_the_mean_and_the_log_deviation_are_linear_in_one_over_n():
    # 1 / 75 lies two thirds of the way from 1 / 50 to 1 / 100, and 1 / 150 as far toward 0.
    for where, n in ((Bracket(50, 100), 75), (Bracket(50, None), 150)):
        assert grid.interpolate(where, np.array(n), (10, 2), (16, 16)) == approx((14, 8))


def test_a_grid_moves_the_last_tables_shape_to_the_batchs_size():
    shape = np.linspace(-1, 1, 99)
    null = GridNull(Mpq(), 2, Bracket(50, 100), [{"statistic": 10 + 2 * shape}, {"statistic": 16 + 16 * shape}])
    assert null.sample("statistic", 75) == approx(14 + 8 * shape)
    assert null.score({"statistic": np.array([14 + 8 * 0.99])}, np.array([75])).p_value == approx(0.02)
    # Past the last table it moves toward the limit law, whose mean is 0.95 * 4.
    beyond = GridNull(Mpq(), 2, Bracket(500, None), [{"statistic": 10 + shape}])
    assert beyond.mean("statistic", np.array([1000])) == approx(6.9)


def test_a_stack_is_bounded_by_its_batches_its_numbers_and_its_pairs():
    shapes = ((2, 10), (16, 64), (64, 16), (2, 1024), (2, 10**5))
    assert [draws.stack_size(p, n) for p, n in shapes] == [2048, 256, 64, 32, 1]
    assert [chunk.size for chunk in draws.cut_chunks(65, 2, 1024)] == [21, 22, 22]


def test_past_the_largest_draw_the_tail_is_exponential():
    # The ten largest of 0 to 98 exceed 88 by 5.5 on average.
    logs, extrapolated = draws.empirical_log_tail(np.arange(99.0), np.array([90, 98 * (1 + 1e-15), 98.5, 143]))
    assert np.exp(logs) == approx([0.1, 0.02, 0.01, 10 / 99 * np.exp(-10)])
    assert extrapolated.tolist() == [False, False, True, True]
    # Of 1,000 draws it is fitted to 25. If those are tied, its scale is a tenth of the deviation.
    tied = np.repeat([0.0, 4], 500)
    assert draws.empirical_log_tail(tied, np.array([6.0]))[0] == approx(np.log(0.025) - 10)
    assert not draws.empirical_log_tail(np.ones(99), np.array([2.0]))[1].any()


def test_failed_draws_are_replaced_but_not_for_ever():
    def first_fails(count):
        return {"x": np.array([np.nan, *[1.0] * (count - 1)] if count > 1 else [2.0])}

    assert draws.draw_until_complete(first_fails, 3)["x"].tolist() == [1, 1, 2]
    with pytest.raises(UntestableError):
        draws.draw_until_complete(lambda count: {"x": np.full(count, np.nan)}, 3)


def test_a_statistic_that_is_not_finite_gets_no_p_value():
    null = DrawnNull(Mpq(), 2, {"statistic": np.arange(99.0)})
    with pytest.raises(FloatingPointError):
        null.score({"statistic": np.array([1, np.nan])}, np.array([50, 50]))


def test_the_effect_is_the_root_of_the_excess_for_each_row():
    # In three columns, the degrees 3 and 4 have 7 and 9 harmonics.
    measures = {"ajne": 0.1, "gine": 0.1, "energy_3": 35.0, "energy_4": 6.0}
    scores = LimitNull(AjneGine(), 3, 99, 0).score({k: np.array([v]) for k, v in measures.items()}, np.array([100]))
    assert [*scores.effect_size, *scores.effect_degrees, *scores.effect_terms[0, 2:4]] == approx([0.5, 16, 0.28, -0.03])


def test_a_small_table_bounds_a_p_value_by_three_standard_errors_of_its_count():
    low, high = p_value_bounds(np.array([0.05, 0.005, 1.0, 5e-22]), np.array([False, False, False, True]), 199)
    root = np.sqrt(9 + 3 / 8)
    assert low[:2] == approx([(root - 1.5) ** 2 / 199, 0]) and low[3] == 0
    assert high == approx([(root + 1.5) ** 2 / 199, (np.sqrt(3 / 8) + 1.5) ** 2 / 199, 1, 5e-8], rel=1e-6, abs=0)


def test_small_tables_come_first_for_wide_batches_and_groups():
    def first(p, *sizes, in_group=False, **settings):
        return CalibrationSettings(**{"staged": True} | settings).stages(Omnibus(), p, sizes, in_group=in_group)[0]

    between = Bracket(100, 200)
    assert first(5, 150) == first(6, 150, staged=False) == (between, 9999)
    assert first(5, 150, in_group=True) == first(20, 150) == first(21, 150, 160) == (between, 199)
    assert first(21, 150) == ((150, 150), 199) and first(21, 600) == ((500, None), 199)
    assert first(6, 150, choice=CalibrationChoice.ASYMPTOTIC) == (None, 9999)


def test_a_stage_can_be_told_from_its_description():
    for where in (Bracket(40, 40), Bracket(100, 200), Bracket(500, None)):
        settings, stage = CalibrationSettings(), Stage(where, 199)
        assert settings.stage_of(settings.describe(Omnibus(), 40, stage)) == stage
    described = settings.describe(Mpq(), 10**6, Stage(None, 9999))
    assert (described.draws, described.subsampled, settings.stage_of(described)) == (None, False, (None, 9999))


def test_only_a_subsampled_table_is_keyed_by_the_subsample():
    keys = CalibrationSettings(subsample=300).table_keys(Omnibus(), 2, Stage(Bracket(200, 500), 9999))
    assert [(key.subsampled, key.subsample) for key in keys] == [(False, None), (True, 300)]


def is_refused(method, **options):
    try:
        method(**options)
    except OptionError:
        return True
    return False


def test_the_options_of_a_method_are_checked():
    assert all(is_refused(AjneGine, weights=bad) for bad in ((1,), (-1, 1), (0, 0), (1, 1e60)))
    assert AjneGine(weights=(0, 1)).departures == {"gine": 1}
    assert is_refused(HufferPark, angles=4, sectors="orthants") and not is_refused(HufferPark, sectors="orthants")
    assert is_refused(SkewOptimal, centered=True, score="t") and is_refused(
        SkewOptimal, centered=True, score_parameter=3
    )
    scores = (("logistic", 3), ("power-exponential", 1), ("power-exponential", 21), ("t", 2))
    assert all(is_refused(SkewOptimal, score=score, score_parameter=value) for score, value in scores)
    assert not is_refused(SkewOptimal, score="power-exponential", score_parameter=2)


def test_the_rows_that_each_method_needs():
    known = {"scatter": "identity"}
    methods = (Omnibus(), Omnibus(centered=True), AjneGine(**known), AjneGine(centered=True), AjneGine(True, **known))
    assert [method.min_rows(10) for method in methods] == [13, 12, 13, 12, 4]
    assert [method.rows_for_limit(10) for method in (Omnibus(), SkewOptimal(), HufferPark())] == [150, 40, 0]
    assert "119 rows in 24 cells" in HufferPark().shape_warning(3, 119) and not HufferPark().shape_warning(3, 120)


def test_what_is_given_adds_its_own_degree_to_the_effect():
    assert AjneGine(True, scatter="identity").effect_terms == ("energy_1", "energy_2", "energy_3", "energy_4")
    assert Omnibus(centered=True).effect_terms == ("energy_1", *Omnibus().effect_terms)


def test_the_joint_draws_of_the_limit_have_each_components_law_and_their_overlap():
    laws, found = Omnibus().limit_laws(3), Omnibus().limit_draws(3, np.random.default_rng(0), 10_000)
    for name, values in found.items():
        assert values.mean() == approx(laws[name].mean, abs=4 * laws[name].deviation / 100)
        assert values.std() == approx(laws[name].deviation, rel=0.05)
    assert 0.45 < np.corrcoef(found["ajne"], found["bend"])[0, 1] < 5 / 9 + 0.03


def scores_of(rows):
    count, n, p = rows.shape
    method = Omnibus()
    (key,) = CalibrationSettings().table_keys(method, p, Stage(Bracket(n, n), 9999))
    measures = method.measure(fit_tyler(rows, centered=False), Accuracy())
    return DrawnNull(method, p, shipped_table(key.fullest)).score(measures, np.full(count, n))


def test_the_effect_of_a_projection_is_its_excess_over_chance():
    rows = noise(200, 200, 3)
    rows[0, :, 0] += np.resize([-4, 4], 200)
    scores = scores_of(rows)
    terms = scores.effect_terms[:, [is_projected(name) for name in EFFECT_TERMS]]
    assert (np.abs(terms[1:].mean(axis=0)) < 4 * terms[1:].std(axis=0) / np.sqrt(199)).all()
    assert scores.projected_effect[0] == approx(np.sqrt(terms[0].max()))
    assert (scores.projected_effect[1:] > 0).mean() < 0.25


def test_the_limit_of_a_weighted_statistic_is_the_weighted_sum_of_the_limits():
    laws = AjneGine(weights=(2, 3)).limit_laws(4)
    ajne, gine = laws["ajne"], laws["gine"]
    for name, (first, second) in {"ajne_gine": (1, 1), "statistic": (2, 3)}.items():
        assert laws[name].mean == approx(first * ajne.mean + second * gine.mean)
        assert laws[name].deviation == approx(np.hypot(first * ajne.deviation, second * gine.deviation))
