"""How the p-values of parts become that of a batch, and what is said of it then."""

from dataclasses import replace

import numpy as np
from pytest import approx
from scipy import stats

from ellipcli.common.columnar import objects
from ellipcli.reports.result_table import VerdictTable
from ellipcli.shape.checks import degeneracy
from ellipcli.shape.measuring import cited, halving
from ellipcli.shape.measuring.halving import Halving, variance_over
from ellipcli.shape.scoring import significance
from ellipcli.shape.scoring.calibrating import tables_needed
from ellipcli.shape.scoring.combining import combine
from ellipcli.stats.engine.components import EFFECT_TERMS
from tests.helpers import shape_of
from tests.small_cases import noise, stack_of, table_of

NAN = np.nan
DRIFT = degeneracy.drifting(shape_of(), positive=False)


def test_a_thinned_batch_has_simes_p_value_the_mean_squared_effect_and_its_worst_series():
    series = table_of(
        4,
        id=[0] * 4,
        p_value=[0.03, NAN, 0.02, 0.9],
        effect_size=[0.1, NAN, 0.5, 0.7],
        confirmed=[False, False, False, True],
        part={"stride": [12] * 4, "phase": [0, 3, 6, 9]},
    )
    batch = combine(series)
    assert (batch.scores.p_value, batch.scores.effect_size) == (approx([0.045]), approx([0.5]))
    assert (batch.part.phase.item(), batch.stride.item()) == (6, 12)
    assert batch.repairs[0].startswith("thinned to 8 series of rows 12 apart") and "hard edge" in batch.repairs[0]


def in_groups(p_values, reason=(None,) * 3, **columns):
    """One batch from its whole and two groups of columns."""
    parts = table_of(
        3,
        id=[0] * 3,
        p_value=p_values,
        reason=reason,
        effect_size=np.where(np.isnan(p_values), NAN, [0.3, 0.1, 0.7]),
        effect_degrees=[90, 10, 10],
        effect_terms=np.where(np.isnan(p_values), NAN, [1, 2, 4]).repeat(len(EFFECT_TERMS)).reshape(3, -1),
        warnings=[("of the whole",), ("of a group",), ("of a group",)],
        part={"is_group": [False, True, True], "end": [0, 5, 10]},
        **columns,
    )
    return combine(parts)


def test_the_effect_is_the_wholes_and_its_terms_are_the_groups():
    batch = in_groups([0.5, 0.01, 0.8])
    scores = batch.scores
    assert [*scores.p_value, *scores.effect_size, *scores.effect_degrees, scores.effect_terms[0, 0]] == [
        0.04,
        0.3,
        90,
        3,
    ]
    assert batch.warnings[0] == ("of a group",) and "in 2 groups, as well as all together" in batch.repairs[0]


def test_without_the_whole_the_groups_decide_and_the_report_says_why():
    too_few = in_groups([NAN, 0.01, 0.8], [degeneracy.too_few_rows(9, 10, 13), None, None])
    scores = too_few.scores
    assert [*scores.p_value, *scores.effect_size, *scores.effect_degrees] == approx([0.02, 0.5, 10])
    assert too_few.warnings[0] == ("of a group",) and "as the rows do not allow that" in too_few.repairs[0]
    collinear = in_groups([NAN, 0.01, 0.8], ["collinear", None, None])
    assert collinear.warnings[0][1] == "the columns could be tested only in groups: collinear"
    only_fitted = in_groups([NAN, 0.01, 0.8], center=[(0, 0), None, None])
    assert "not all together (off" in only_fitted.repairs[0] and only_fitted.warnings[0] == ("of a group",)


def test_the_whole_covers_for_a_group_with_no_fit_but_not_for_one_that_drifts():
    covered = in_groups([0.5, NAN, NAN], [None, "no fit", "no fit"])
    assert (covered.scores.p_value[0], covered.groups[0], covered.warnings[0]) == (0.5, 1, ("of the whole",))
    assert covered.scores.effect_terms[0, 0] == 1 and covered.repairs[0] is None
    for whole, reason in ((0.5, DRIFT), (NAN, "no fit")):
        batch = in_groups([whole, 0.01, NAN], [None, None, reason])
        assert not batch.shape_tested[0] and batch.reason[0] == reason


def test_only_far_extrapolated_p_values_of_batches_with_parts_are_doubted_and_only_among_many():
    batches = table_of(
        5,
        p_value=[1e-5, 1e-5, 1e-5, 1e-5, 0.002],
        extrapolated=[True, True, True, False, True],
        stride=[2, 1, 1, 2, 2],
        groups=[1, 2, 1, 1, 1],
    )

    def adjusted(table, **options):
        return significance.with_adjusted_p_values(table, shape_of(**options)).p_adjusted

    doubted = 1e-3 * 0.01**0.65
    assert adjusted(batches) == approx([3 * doubted, 3 * doubted, 5e-5, 5e-5, 0.002])
    assert adjusted(batches, adjust="none")[0] == adjusted(batches.take(slice(1)))[0] == 1e-5


def test_the_detectable_effect_has_the_power_that_it_promises():
    for degrees, level in ((30, 0.05), (500, 0.0001)):
        effect = significance.detectable_effect(np.array(degrees), np.array(200), level) / 1.15
        power = stats.ncx2.sf(stats.chi2.isf(level, degrees), degrees, 200 * effect**2)
        assert power == approx(0.8, abs=0.008)


def test_a_pass_is_worth_the_rows_of_one_series_at_its_share_of_the_level():
    batches = table_of(
        3, p_value=[0.5] * 3, p_adjusted=[0.5, 0.05, 0.5], effect_degrees=[30, 30, NAN], n=[800] * 3, stride=[4] * 3
    )
    for adjust, level in (("holm", 0.05 / 3), ("none", 0.05)):
        found = significance.with_detectable_effects(
            VerdictTable.of(batches), shape_of(adjust=adjust)
        ).detectable_effect
        assert found.tolist() == [approx(significance.detectable_effect(30, 200, level)), None, None]


def test_the_tables_that_a_size_may_need():
    def needed(p, n, **options):
        plan = shape_of(draws=999, **options)
        return {(width, *stage.sizes) for _, width, stage in tables_needed(plan, p, n)}

    assert needed(21, 40) == {(4, 40), (5, 40), (21, 40)} and needed(21, 23) == {(4, 23), (5, 23)}
    assert needed(6, 40, group_size=3) == {(3, 40)}
    assert needed(2, 40, dependence="serial") == {(2, 40), (2, 20), (2, 13), (2, 10)}


def details_of(value, degrees=10.0):
    totals = np.outer([-value, value], [1, 2])
    return Halving(np.full((2, 1), value), totals, degrees, {"a": np.array([value])})


def test_a_batchs_halves_are_its_groups_and_its_interval_the_wholes():
    both = halving._of_batch({0: [details_of(1.0), details_of(3.0)], 5: [details_of(10.0)], 9: [details_of(20.0)]})
    assert (both.halves[0, 0], both.column_roots["a"][0], both.totals[1, 0]) == (15, 15, 2)
    assert halving._of_batch({5: [details_of(10.0), details_of(NAN)]}).totals[1, 0] == 10
    assert halving._of_batch({}) is None


def test_the_interval_is_students_for_the_squared_effect():
    # The 97.5% point of t with 10 degrees of freedom is 2.228.
    assert halving._interval(0.5, False, details_of(0.1)) == approx(np.sqrt([0.25 - 0.2228, 0.25 + 0.2228]), rel=1e-3)
    assert halving._interval(0.5, True, details_of(0.05)) == halving._interval(0.5, False, details_of(0.1))
    assert halving._interval(0.4, False, details_of(0.1))[0] == 0
    assert halving._interval(0.5, False, None) is halving._interval(0.5, False, details_of(NAN)) is None


def test_a_variance_needs_half_of_the_halves():
    halves = np.array([[1, 1], [3, 5], [NAN, 9], [9, NAN], [NAN, NAN]])
    assert variance_over(halves[:4]).tolist() == [1, 4] and np.isnan(variance_over(halves)).all()


def test_rows_in_time_order_are_halved_in_blocks_which_leave_fewer_degrees_of_freedom():
    def degrees(n, *in_time_order):
        stack = stack_of(noise(len(in_time_order), n, 2), in_time_order=in_time_order)
        plan = replace(shape_of(dependence="none"), halves_batches=True)
        return [own.degrees for own in halving.find_halving(stack, None, plan)]

    # Of 100 rows there are 20 blocks of 5.
    assert degrees(100, False, True) == approx([1 / (1 / 16 + 1 / 99), 1 / (1 / 16 + 1 / 19)])
    assert np.isnan(degrees(9, False)).all()


def test_mardias_tests_need_the_rows_for_a_covariance_and_at_most_100_columns():
    def has_tests(n, p):
        return cited.with_cited_tests(stack_of(noise(1, n, p)), shape_of()).table.mardia[0] is not None

    assert has_tests(5, 2) and not has_tests(4, 2) and not has_tests(200, 101)


def test_a_batch_with_full_columns_is_combined_beside_one_without():
    parts = table_of(3, id=[0, 1, 1], p_value=[0.5, 0.4, 0.01], effect_size=[0.1, 0.2, 0.3], n=[50, 10, 50])
    parts = replace(parts, part=replace(parts.part, lacks=objects([(), (), ("c",)])))
    batches = combine(parts)
    assert batches.scores.p_value == approx([0.5, 0.02]) and batches.n.tolist() == [50, 10]
    assert [bool(repairs) for repairs in batches.repairs] == [False, True]
