"""Each cure by itself: where it is tried, what it leaves, and what it says."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import ellipcli
from ellipcli.shape.diagnosis.cases import Cases, Context
from ellipcli.shape.diagnosis.contours import describe_contours, leading_components
from ellipcli.shape.diagnosis.cures.columns import leave_out_columns
from ellipcli.shape.diagnosis.cures.curves import straighten
from ellipcli.shape.diagnosis.cures.far_rows import leave_out_far_rows
from ellipcli.shape.diagnosis.cures.groups import center_groups
from ellipcli.shape.diagnosis.cures.humps import cut_at_valleys
from ellipcli.shape.diagnosis.cures.logarithms import take_logarithms
from ellipcli.shape.diagnosis.cures.radii import even_the_radii
from ellipcli.shape.diagnosis.faults import Fault, find_faults
from ellipcli.shape.diagnosis.trying import find_explanations
from ellipcli.stats.engine.components import COMPONENTS
from ellipcli.stats.methods.omnibus import Omnibus
from tests.helpers import draw, shape_of
from tests.small_cases import batch_of, noise, quantiles, shuffled, stack_of

N = 400
CLEAN = noise(N, 3)


def cases_of(*batches, family="elliptical", **columns):
    stack = stack_of(np.array(batches), **columns)
    return Cases(stack, stack, shape_of(family=family), Context({}, False))


def with_column(values, place=0):
    rows = CLEAN.copy()
    rows[:, place] = values
    return rows


def attempts(cure, cases, is_open=None):
    is_open = np.ones(len(cases.stack), bool) if is_open is None else np.array(is_open)
    return [attempt for attempt in cure(cases, is_open) if len(attempt.places)]


def first_explanation(cure, *batches, **options):
    return attempts(cure, cases_of(*batches, **options))[0].explain(0, "most of it")


TWO_SIDES = np.resize([-1, 1], N)
FAR = np.r_[CLEAN[3:], [[0, 30, 0]] * 3]
CURED_BY = {
    straighten: with_column(CLEAN[:, 1] ** 2 + CLEAN[:, 0] / 3),
    leave_out_far_rows: FAR,
    cut_at_valleys: with_column(CLEAN[:, 0] + 4 * TWO_SIDES),
    take_logarithms: with_column(np.exp(CLEAN[:, 0])),
    center_groups: np.column_stack([TWO_SIDES, CLEAN[:, 1] + 4 * TWO_SIDES, CLEAN[:, 2]]),
    even_the_radii: draw("t:3", 3, N)[0],
}


@pytest.mark.parametrize("cure", CURED_BY, ids=lambda cure: cure.__name__)
def test_a_cure_is_tried_only_on_the_open_cases_that_it_suits_and_takes_their_departure_away(cure):
    cases = cases_of(CURED_BY[cure], CLEAN, CURED_BY[cure], family="normal")
    (attempt,) = attempts(cure, cases, [False, True, True])
    assert attempt.places.tolist() == [2]
    assert attempt.left[0] < cases.departure.total(from_normal=True)[2] / 5


def test_heavy_tails_are_no_cause_of_a_departure_from_ellipticity():
    assert not attempts(even_the_radii, cases_of(CURED_BY[even_the_radii]))


def test_no_curve_is_seen_in_noise_or_in_a_few_far_rows():
    far_on_a_parabola = np.r_[CLEAN[4:], [[64, 8, 0], [64, -8, 0], [49, 7, 0], [49, -7, 0]]]
    tried = sum(len(attempt.places) for attempt in attempts(straighten, cases_of(*noise(100, N, 3))))
    assert tried <= 2 and not attempts(straighten, cases_of(far_on_a_parabola))


def test_a_curve_with_two_bends_is_seen():
    x = CLEAN[:, 1].clip(-2.2, 2.2)
    found = first_explanation(straighten, np.column_stack([x**3 - 3 * x + CLEAN[:, 0], x, CLEAN[:, 2]]))
    assert found.columns == ("a", "b") and found.finding.startswith("`a`")


def test_humps_are_placed_with_enough_digits_to_tell_them_apart():
    humps = shuffled(np.r_[quantiles(N // 2), 10 + quantiles(N // 2)])
    rows = np.column_stack([1000 + humps, CLEAN[:, 1] + 2.4 * (humps > 5), CLEAN[:, 2]])
    found = first_explanation(cut_at_valleys, rows)
    assert "1,000 and 1,010" in found.finding.replace("1000", "1,000").replace("1010", "1,010")
    assert found.columns == ("a", "b") and found.finding.endswith("the groups differ in `b` too")


def test_humps_that_no_column_shows_are_found_in_a_blend():
    rows = np.column_stack([CLEAN[:, 2], 5 * CLEAN[:, 0] + 1.5 * TWO_SIDES, 5 * CLEAN[:, 0] + CLEAN[:, 1] / 3])
    cases = cases_of(CLEAN, rows * [1, 1, 100])
    assert not cases.valleys.depth.any() and not cases.blend[0].any()
    assert abs(np.corrcoef(cases.blend[1] @ cases.columns[1], TWO_SIDES)[0, 1]) > 0.95
    (attempt,) = attempts(cut_at_valleys, cases)
    found = attempt.explain(0, "")
    assert "two humps" in found.finding and abs(np.corrcoef(found.marks, TWO_SIDES)[0, 1]) > 0.99


def test_distances_are_in_deviations():
    assert np.median(cases_of(50 * CLEAN).distances) == approx(stats.chi(3).median(), rel=0.03)


def faults_of(*columns, family="elliptical", is_own=False):
    cases = cases_of(batch_of(*(shuffled(column, seed) for seed, column in enumerate(columns)))[0], family=family)
    found = find_faults(cases, np.array([0]), cases.departure.ordered_lines, np.full((1, len(columns)), is_own))
    return [Fault(fault).name for fault in found[0]]


def of_law(law):
    return quantiles(2000, law)


@pytest.mark.parametrize(
    ("column", "fault"),
    [
        (of_law(stats.norm), "NONE"),
        (of_law(stats.gamma(300)), "NONE"),
        (of_law(stats.gamma(12)), "SKEWED_HIGH"),
        (-of_law(stats.expon), "SKEWED_LOW"),
        (of_law(stats.uniform), "FLAT"),
        (of_law(stats.beta(2, 2.3)), "FLAT"),
        (of_law(stats.t(60)), "NONE"),
        (of_law(stats.t(5)), "HEAVY"),
        (of_law(stats.nct(2.5, 0.25)), "HEAVY"),
        (of_law(stats.binom(4, 0.5)), "FEW_VALUES"),
        (np.r_[np.zeros(1200), of_law(stats.expon)[1::5], of_law(stats.expon)[3::5]], "PILE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_column_gets_the_fault_that_its_histogram_shows(column, fault):
    assert faults_of(column, of_law(stats.norm), family="normal") == [fault, "NONE"]


def test_elliptical_columns_are_blamed_only_for_tails_that_are_far_from_the_others():
    def beside_three(degrees):
        return faults_of(of_law(stats.t(degrees)), *[of_law(stats.t(5))] * 5)[0]

    assert [beside_three(degrees) for degrees in (2, 3.5, 9, 1000)] == ["HEAVY", "NONE", "NONE", "LIGHT"]


def test_the_levels_of_a_column_are_no_fault_of_its_own_part():
    levels = np.resize([0.0, 1, 2], N)
    cases = cases_of(np.column_stack([levels, levels + CLEAN[:, 0] / 10]))
    lines = cases.departure.ordered_lines
    as_read, given_others = (
        find_faults(cases, np.array([0]), lines, np.full((1, 2), own))[0, 0] for own in (False, True)
    )
    assert as_read == Fault.FEW_VALUES and given_others not in (Fault.FEW_VALUES, Fault.HUMPS)


def test_columns_of_one_cause_go_together_and_the_more_go_the_higher_is_the_price():
    one = noise(1000, 4)
    one[:, 0] = -np.exp(0.6 * one[:, 0])
    one[:, 3] = np.tanh(one[:, 3])
    two = one.copy()
    two[:, 1] = -np.exp(0.5 * two[:, 1])
    attempt = attempts(leave_out_columns, cases_of(one, two, family="normal"))[0]
    assert [attempt.explain(number, "").columns for number in (0, 1)] == [("a",), ("a", "b")]
    assert attempt.price == approx([0.12 + 0.45 / 4, 0.12 + 0.45 / 2])


def test_a_column_with_a_slight_share_of_the_blame_is_not_left_out():
    rows = noise(1000, 3)
    rows[:, 0] = -np.exp(rows[:, 0])
    rows[:, 1] = -np.exp(0.15 * rows[:, 1])
    cases = cases_of(rows, family="normal")
    assert cases.departure.by_column(evened=False)[0][0, 1] > 0
    (attempt,) = attempts(leave_out_columns, cases)
    assert attempt.explain(0, "").columns == ("a",)


@pytest.mark.parametrize(("family", "other"), [("normal", "a normal law"), ("elliptical", "the rest")])
def test_heavy_tails_are_compared_with_what_the_family_asks_for(family, other):
    rows = with_column(shuffled(quantiles(N, stats.t(2))))
    assert first_explanation(leave_out_columns, rows, family=family).finding.endswith(f"than {other}")


def test_logarithms_are_ruled_out_by_any_skewed_column_that_is_not_positive():
    rows = np.column_stack([np.exp(CLEAN[:, 0]), np.exp(CLEAN[:, 1]) - 1, CLEAN[:, 2]])
    assert "need values above 0" in first_explanation(leave_out_columns, rows).advice


def contours_of(*batches, leading):
    p_values = np.where(np.array(list(COMPONENTS)) == leading, 1e-9, 0.5)
    cases = cases_of(*batches)
    scores = replace(cases.stack.table.scores, component_p_values=np.tile(p_values, (len(batches), 1)))
    cases = replace(cases, stack=replace(cases.stack, table=replace(cases.stack.table, scores=scores)))
    assert set(leading_components(cases)) == {leading}
    return list(describe_contours(cases, np.ones(len(batches), bool)).values())


def test_the_contours_name_the_one_column_or_the_pair_that_stands_out():
    rows = noise(1000, 5)
    one, pair, every = rows.copy(), rows.copy(), np.exp(rows / 2)
    one[:, 3] = every[:, 3]
    pair[:, 1] *= np.exp(0.6 * np.tanh(2 * pair[:, 4]))
    found = contours_of(one, pair, every, leading="bend")
    assert [own.columns for own in found] == [("d",), ("b", "e"), ()]
    assert found[0].finding == COMPONENTS["bend"].finding + ", most of all in `d`"


@pytest.mark.parametrize("p", [2, 6])
def test_the_contours_of_elliptical_rows_seldom_name_a_column(p):
    assert np.mean([bool(own.columns) for own in contours_of(*noise(100, 100, p), leading="bend")]) <= 0.15


def test_corners_are_told_as_jumps_only_if_the_far_rows_lie_along_the_columns():
    jumping = np.random.default_rng(0).standard_t(3, (N, 2))
    turned = jumping @ [[1, 1], [-1, 1]]
    found = contours_of(jumping, turned, leading="corners")
    assert [own.finding.startswith("columns jump") for own in found] == [True, False]
    assert not contours_of(jumping, leading="bend")[0].finding.startswith("columns jump")


def spreads_reason(*sizes, deviations):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    column = np.concatenate([stats.zscore(quantiles(size), ddof=1) for size in sizes]) * np.array(deviations)[groups]
    frame = pd.DataFrame({"a": column + 5 * groups, "b": noise(len(groups)), "site": np.array(list("xyz"))[groups]})
    return ellipcli.check(frame, within="site", family="normal", draws=199).reason


def test_the_ratio_of_spreads_is_that_of_the_standard_deviations_of_groups_with_enough_rows():
    reason = spreads_reason(60, 8, 3, deviations=(1, 7.5, 0.01))
    assert "`a` is 7.5 times as large in `y` as in `x`" in reason
    assert "by=" not in reason and "by=" in spreads_reason(60, 20, deviations=(1, 7.5))


def cause_of(rows, *, method=None, **options):
    stack = stack_of(rows[None], method)
    return find_explanations(Cases(stack, stack, shape_of(**options), Context({}, False)))[0].cause


def test_no_cure_is_named_where_most_of_the_departure_is_from_a_given_centre():
    skewed = with_column(-np.exp(0.5 * CLEAN[:, 0]))
    skewed -= np.median(skewed, axis=0)
    causes = [cause_of(skewed + shift, method=Omnibus(centered=True)) for shift in (0, 0.1, 1)]
    assert causes == ["skew", "skew", "other"]


def test_rows_with_no_departure_are_tried_with_no_cure():
    assert cause_of(np.column_stack([quantiles(N)]), family="normal") == "other"


def test_all_columns_get_logarithms_if_that_costs_the_others_next_to_nothing():
    def advice(other_mean):
        rows = np.column_stack([np.exp(0.5 * quantiles(N)), shuffled(other_mean + quantiles(N))])
        stack = stack_of(rows[None])
        (attempt,) = attempts(take_logarithms, Cases(stack, stack, shape_of(), Context({}, True)))
        return attempt.explain(0, "").advice

    assert "--transform log" in advice(30) and "logarithms of `a`" in advice(3.3)


def test_a_few_rows_at_the_end_of_a_heavy_tail_are_not_far_rows():
    def left(tail):
        (attempt,) = attempts(leave_out_far_rows, cases_of(with_column(shuffled(np.r_[tail, [60] * 2]))))
        return attempt.left.item()

    assert np.isfinite(left(quantiles(N - 2))) and np.isinf(left(quantiles(N - 2, stats.t(3))))


def test_a_single_far_row_is_spoken_of_as_one_and_of_several_the_furthest_is_given():
    frame = pd.DataFrame(CLEAN[:60], columns=[*"abc"])
    one, two = (
        ellipcli.check(frame.assign(a=np.r_[far, frame.a[len(far) :]]), family="normal", draws=199).reason
        for far in ([40], [40, -400])
    )
    assert "check it" in one and "up to" not in one and "check them" in two
    assert float(re.search(r"up to ([\d.]+)", two)[1]) == approx(400, rel=0.2)


def groups_named(labels, *, is_open=True, **options):
    """For rows in two far groups: whether these labels of them are named."""
    stack = replace(
        stack_of(with_column(CLEAN[:, 0] + 4 * TWO_SIDES)[None]),
        label_codes={"kind": labels},
        places=np.arange(N)[None],
    )
    return bool(attempts(center_groups, Cases(stack, stack, shape_of(**options), Context({}, False)), [is_open]))


def test_a_label_is_tried_if_it_has_two_to_twenty_groups_of_enough_rows():
    sides = 1 + (TWO_SIDES > 0)
    assert groups_named(sides) and groups_named(1 + np.arange(N) % 20)
    assert not groups_named(1 + np.arange(N) % 22) and not groups_named(np.ones(N, int))
    assert not groups_named(sides, is_open=False) and not groups_named(sides, history=8)


def test_a_label_is_not_tried_for_a_departure_in_a_column_that_it_does_not_touch():
    rows = np.column_stack([CLEAN[:, 0] + 1.3 * TWO_SIDES, np.exp(CLEAN[:, 1]), CLEAN[:, 2]])
    stack = replace(stack_of(rows[None]), label_codes={"kind": 1 + (TWO_SIDES > 0)}, places=np.arange(N)[None])
    assert not attempts(center_groups, Cases(stack, stack, shape_of(), Context({}, False)))


def test_tails_on_one_side_cost_the_cure_of_the_radii_more():
    def price(rows):
        return attempts(even_the_radii, cases_of(rows, family="normal"))[0].price.item()

    heavy = CURED_BY[even_the_radii]
    assert price(with_column(np.exp(CLEAN[:, 0]))) > price(heavy) > price(draw("uniform-ball", 3, N)[0])
