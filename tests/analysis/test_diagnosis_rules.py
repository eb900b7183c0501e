"""From evidence that is made up by hand to the way, the reason and the columns that are named."""

import numpy as np
from pytest import approx
from scipy import stats

from ellipcli.analysis.diagnosis import column_faults, elliptical, evidence, logarithms, normal, normal_reasons
from ellipcli.analysis.diagnosis.column_faults import Fault
from ellipcli.analysis.diagnosis.evidence import Evidence, Gains
from ellipcli.analysis.diagnosis.explanation import Reason
from ellipcli.analysis.diagnosis.ways import Way, way_of
from ellipcli.engine.attribution import Attribution
from ellipcli.engine.normality import z_scores
from ellipcli.methods.ajne_gine import AjneGine
from ellipcli.methods.omnibus import Omnibus
from tests.small_cases import batch_of, fit_about_zero, noise, quantiles, shuffled

P_VALUES = ("shape", "mardia_kurtosis", "mardia_skewness", "axes", "worst_column")


def found(*faults, p=3, others=Fault.OTHER, **known):
    """Evidence in which the first columns have these faults. Gains are -5 and p-values 0.5 unless they are given."""
    names = "abc"[:p]
    gains = Gains(*(known.pop(name, -5) for name in Gains._fields))
    p_values = {name: known.pop(name, 0.5) for name in P_VALUES}
    usual = Evidence(
        gains,
        far_rows=2,
        surprises=dict(zip(names, (6, 3, 1), strict=False)),
        faults=dict(zip(names, (*faults, *[others] * p), strict=False)),
        at_fault=list(names[: len(faults)]),
        one_stands_out=False,
        p_values=p_values,
        has_heavy_tails=False,
        has_rows_for_shape=True,
        has_all_columns=True,
        has_all_rows=True,
    )
    return usual._replace(**known)


def way(*faults, **known):
    return way_of(found(*faults, **known))


def test_one_column_is_at_fault_unless_heavy_tails_in_all_fit_better():
    def alone(**known):
        return way(Fault.OTHER, one_stands_out=True, **known) is Way.ONE_COLUMN

    assert alone(t=-1) and alone(t=9, shape=0.01) and alone(t=9, t_in_one_column=10.5) and alone(t=9, lognormal=10.5)
    assert not alone(t=9, shape=0.02, t_in_one_column=9.5)


def test_a_rival_law_must_fit_clearly_better_than_the_others():
    assert way(Fault.PILE, far_rows=50) is way(Fault.TWO_HUMPS, far_rows=50) is Way.COLUMNS
    assert way(far_rows=2.5) is way(far_rows=12.5, t=10, lognormal=10) is Way.FAR_ROWS
    assert way(far_rows=1.5) is way(far_rows=11.5, t=10) is Way.SLIGHTLY
    assert way(lognormal=10.5, t=10) is way(shifted_lognormal=12.5, t=10) is way(shifted_lognormal=2.5) is Way.SKEW
    assert way(lognormal=1.5) is way(lognormal=9.5, t=10) is way(shifted_lognormal=11.5, t=10) is Way.SLIGHTLY
    assert way(Fault.SKEWED_LOW, lognormal=9) is Way.COLUMNS and way(Fault.OUTLIERS, lognormal=9) is Way.SKEW


def test_a_departure_from_an_ellipse_is_put_down_to_columns_that_are_skewed_or_alone_in_being_flat():
    assert way(shape=0.05) is way(Fault.OUTLIERS, shape=0.05) is way(Fault.FLAT, others=Fault.FLAT, shape=0.05)
    assert way(shape=0.05) is Way.SHAPE and way(shape=0.06) is Way.SLIGHTLY
    assert way(Fault.FLAT, shape=0.05) is way(Fault.SKEWED_HIGH, shape=0.05) is Way.COLUMNS
    # Where the tails explain the rejection, the shape needs clear evidence.
    assert (
        way(shape=0.02, mardia_kurtosis=0.01) is Way.LIGHT_TAILS and way(shape=0.01, mardia_kurtosis=0.01) is Way.SHAPE
    )


def test_the_evidence_of_kurtosis_decides_whether_the_tails_are_named():
    assert way(mardia_kurtosis=0.1) is Way.LIGHT_TAILS and way(mardia_kurtosis=0.11) is Way.SLIGHTLY
    assert way(has_heavy_tails=True, mardia_kurtosis=0.1) is way(has_heavy_tails=True, t=1) is Way.HEAVY_TAILS
    assert way(has_heavy_tails=True) is way(t=1) is Way.SLIGHTLY and way(Fault.OTHER) is Way.COLUMNS
    assert way(p=1, t=5, shifted_lognormal=5.5) is Way.HEAVY_TAILS and way(p=1) is Way.COLUMNS
    assert way(p=1, t=5, shifted_lognormal=6.5) is Way.SKEW_OR_TAILS


def test_the_leading_component_goes_by_the_evidence():
    def leading(*faults, named=(), **known):
        diagnosis = normal._diagnosis(found(*faults, **known), named)
        return diagnosis.component, *diagnosis.columns

    assert leading(p=1) == ("shapiro_wilk", "a")
    assert leading(Fault.OTHER, Fault.OTHER, named=("a", "b"), mardia_kurtosis=0.1) == ("worst_column", "a", "b")
    assert leading(Fault.OTHER, axes=0.2) == ("axes",)
    assert leading(mardia_kurtosis=0.1, axes=0.01) == ("mardia_kurtosis",)
    assert normal._diagnosis(found(), ()).shares == approx({"a": 0.6, "b": 0.3, "c": 0.1})


def test_heavy_tails_are_elliptical_only_if_a_departure_would_have_shown():
    def finding(**known):
        return normal_reasons.heavy_tails(found(t=9, **known), 0).finding

    assert finding() == "elliptical, but heavier-tailed"
    assert finding(shape=0.05) == finding(has_all_columns=False) == "heavier-tailed"
    assert finding(has_rows_for_shape=False, lognormal=7.5) == (
        "heavier-tailed (the rows are too few to tell whether they are elliptical, or to tell that from skew)"
    )
    assert finding(far_rows=7.5).endswith("from 2 stray rows)") and finding(far_rows=6.5, lognormal=6.5) == finding()
    assert "too few" not in normal_reasons.heavy_tails(found(t=1, far_rows=-0.5), 0).finding


def test_the_best_t_law_is_named_with_its_degrees_of_freedom():
    several, one = (normal_reasons.heavy_tails(found(t=9, p=p), 0.25) for p in (3, 1))
    assert several.finding.endswith("like Student's t with 4 degrees of freedom")
    assert (one.next_step, several.next_step) == (
        "use that law for thresholds",
        f"{one.next_step}, and a robust covariance",
    )


def reason(way, *faults, **known):
    return normal_reasons.BY_WAY[way](found(*faults, **known))


def test_codes_and_piles_lead_a_reason_and_may_be_left_out_if_something_is_left():
    mixed = reason(Way.COLUMNS, Fault.SKEWED_HIGH, Fault.PILE, lognormal=9)
    assert mixed.finding == "`b` has one value in many rows; `a` is skewed toward high values"
    assert mixed.next_step.endswith("--exclude b") and not mixed.tries_logarithms
    assert "--exclude" not in reason(Way.COLUMNS, *[Fault.PILE] * 3).text
    assert "--exclude" not in reason(Way.COLUMNS, Fault.FLAT, Fault.FLAT).text
    worst = reason(Way.ONE_COLUMN, Fault.SKEWED_HIGH, Fault.PILE, lognormal=0.5)
    assert worst.next_step.endswith("--exclude a") and worst.tries_logarithms
    assert not reason(Way.COLUMNS, Fault.SKEWED_HIGH).tries_logarithms


def test_a_reason_claims_no_more_than_was_seen():
    assert reason(Way.FAR_ROWS).finding == "2 rows lie far from all others"
    for partly in ({"has_all_rows": False}, {"has_all_columns": False}):
        assert reason(Way.FAR_ROWS, **partly).finding.startswith("at least 2 rows")
    assert reason(Way.SKEW, lognormal=7.5, shifted_lognormal=9).finding == "the rows are skewed toward high values"
    assert reason(Way.SKEW, lognormal=6.5, shifted_lognormal=9, p=1).finding == "the values are skewed"
    assert reason(Way.SKEW, lognormal=-0.5, shifted_lognormal=1).finding == "the rows are skewed"
    known = ({"has_heavy_tails": True, "t": 2.5}, {"has_heavy_tails": True, "t": 1.5}, {"t": 2.5})
    findings = [normal_reasons.shape(found(**own), "bent").finding for own in known]
    assert findings == ["heavier-tailed, and not elliptical either: bent", *["not elliptical either: bent"] * 2]


def test_the_flag_for_logarithms_is_named_only_if_every_column_of_the_run_can_take_it():
    def advice(has_all_columns, all_positive):
        attempt = logarithms.Attempt(Reason("skewed", "use ranks"), ("a",), has_all_columns)
        return logarithms._reason(attempt, "{logarithms} help; {step}", all_positive=all_positive)

    assert advice(True, True) == "skewed; logarithms (--transform log) help; use ranks"
    assert (
        advice(True, False)
        == advice(False, True)
        == "skewed; logarithms of `a`, taken before the test, help; use ranks"
    )


def test_all_columns_are_logged_if_that_keeps_most_of_the_gain():
    # 0.8 * 50 - 2 = 38 is enough.
    gains = np.array([[50, -11.5], [50, -12.5], [50, np.nan]])
    assert evidence.columns_to_log(gains).tolist() == [[True, True], [True, False], [True, False]]


def test_one_column_stands_out_beyond_chance_and_three_times_any_other():
    # Among three columns, chance reaches log(300) = 5.7.
    surprises = np.array([[0, 5.8, 1], [0, 5.6, 1], [30.5, 10, 0], [29.5, 10, 0]])
    assert evidence._one_stands_out(surprises).tolist() == [True, False, True, False]
    assert not evidence._one_stands_out(np.array([[99.0]])).any()


def shapes_of(*columns):
    rows = batch_of(*columns)
    return column_faults.column_shapes(rows, z_scores(rows.mT))


def test_each_fault_of_a_column_is_recognised():
    bell, half = quantiles(400), quantiles(200)
    columns = {
        Fault.FEW_VALUES: np.arange(400) % 4,
        Fault.PILE: np.append(quantiles(360), np.zeros(40)),
        Fault.TWO_HUMPS: np.append(quantiles(300), quantiles(100) + 6),
        Fault.SKEWED_HIGH: np.exp(bell),
        Fault.SKEWED_LOW: -quantiles(400, stats.gamma(20)),
        Fault.OUTLIERS: np.append(bell[:-1], 5),
        Fault.FLAT: np.append(half, half + 2.4),
        Fault.HEAVY_TAILS: quantiles(400, stats.t(15)),
        Fault.OTHER: np.append(quantiles(361), np.zeros(39) + 0.001)
        - 0.02 * np.append(quantiles(361), np.zeros(39)) ** 3,
    }
    assert list(map(Fault, shapes_of(*columns.values()).fault[0])) == list(columns)


def test_skew_beside_an_outlier_must_show_in_the_inner_values():
    skewed, slightly = (np.append(quantiles(399, stats.gamma(shape)), -3 * shape) for shape in (1, 100))
    shapes = shapes_of(np.append(skewed[1:], 30), slightly, np.exp(0.8 * quantiles(400)))
    assert shapes.fault[0].tolist() == [Fault.SKEWED_HIGH, Fault.OUTLIERS, Fault.SKEWED_HIGH]
    # In few rows, the last values of a lognormal column look like outliers, unless the whole batch is skewed.
    lognormal = np.exp(0.25 * np.append(quantiles(14), 3))
    few = shapes_of(lognormal, -lognormal, np.append(quantiles(13), [-9, 9]))
    assert few.fault[0].tolist() == [Fault.OUTLIERS] * 3
    assert few.fault_if_skewed[0].tolist() == [Fault.SKEWED_HIGH, Fault.SKEWED_LOW, Fault.OUTLIERS]


def test_a_shifted_column_has_its_long_tail_above_and_nearly_normal_logarithms():
    shifted = shapes_of(100 - np.exp(quantiles(400))).shifted[0, 0]
    assert np.corrcoef(np.log(shifted), quantiles(400))[0, 1] > 0.995


def test_an_outlier_lies_beyond_what_one_normal_column_in_a_hundred_has():
    # For 400 values, that is 4.21 deviations.
    columns = [50 + 3 * np.sort(np.append(quantiles(399), last)) for last in (4.1, 4.35, -4.35)]
    assert column_faults._trimmed_look(np.array([columns]))[1].tolist() == [[False, True, True]]


def test_a_column_leans_high_by_its_deciles():
    def column(high):
        return 7 + np.interp(np.arange(100), [10, 50, 89], [-10, 0, high])

    # (high - 10) / (high + 10) must pass 0.15, which it does at 13.53.
    assert column_faults._leans_high(np.array([[column(13.4), column(13.7)]])).tolist() == [[False, True]]


def test_a_valley_is_deep_and_beyond_chance():
    def has_valley(low, between, high):
        # Two values with the skewness 1.5 lie at -0.5 and 2.
        scores = np.repeat([-0.5, 0.75, 2], [low, between, high])[None, None]
        return column_faults._has_valley(scores, np.array([[1.5]])).item()

    assert has_valley(500, 59, 100) and not has_valley(500, 60, 100)
    assert has_valley(20, 9, 500) and not has_valley(20, 10, 500)


def attribution_of(single, pairs=(), total=None, extra_degrees=8):
    single = np.array([single], float)
    pair = single[:, :, None] + single[:, None]
    np.fill_diagonal(pair[0], -np.inf)
    for first, second, value in pairs:
        pair[0, first, second] = pair[0, second, first] = value
    return Attribution(np.array([pair.max() if total is None else total]), single, pair, [], extra_degrees)


def named(*arguments, **options):
    return elliptical._choose(attribution_of(*arguments, **options), term_count=4)[0]


def test_a_column_is_named_if_it_is_beyond_chance_and_carries_much_of_the_departure():
    # With four terms and four columns, chance reaches 2 sqrt(8) + 2 log(4) = 8.43.
    assert named([0, 8.5, 0, 0]) == [1] and named([0, 8.4, 0, 0]) == []
    assert named([0, 46, 0, 0], total=100) == [1] and named([0, 44, 0, 0], total=100) == []
    # Among 21 columns it need only be twice as far out as chance: 23.5.
    assert named([24] + [0] * 20, total=900) == [0] and named([23] + [0] * 20, total=900) == []
    assert named([24] + [0] * 19, total=900) == named([0] * 21, [(0, 1, 60)], total=900) == []


def test_a_pair_is_named_if_it_explains_clearly_more_than_one_column():
    # Among 6 pairs, chance adds (2.5 + log(6) / 2) * 4 = 13.58.
    assert named([0, 0, 10, 0], [(2, 3, 23.7)]) == [2, 3] and named([0, 0, 10, 0], [(2, 3, 23.5)], total=20) == [2]
    assert named([0, 0, 74, 0], [(1, 2, 100)]) == [1, 2] and named([0, 0, 76, 0], [(1, 2, 100)]) == [2]


def test_columns_that_are_nearly_as_bad_are_named_too_or_none_is():
    assert named([100, 90, 51, 0, 0]) == [0, 1, 2] and named([100, 90, 49, 0, 0]) == [0, 1]
    assert named([100, 90, 51, 51, 0]) == named([100, 90, 51]) == [] and named([100, 90]) == [0, 1]
    # The rest may have 0.3 of the named ones' energy, or 4 deviations of their own 8 degrees.
    assert named([100, 90, 28, 28]) == [0, 1] and named([100, 90, 29, 29]) == []
    assert named([20, 20, 7.9, 7.9]) == [0, 1] and named([20, 20, 8.1, 8.1]) == []


def test_a_columns_share_is_its_own_excess_and_half_of_what_its_pairs_add():
    # The pair adds 50 - 10 - 16 - 4 = 20.
    shares = elliptical._shares(attribution_of([10, 16, 4, -3], [(0, 1, 50)]))
    assert shares == [approx([20 / 50, 26 / 50, 4 / 50, 0], abs=1e-6)]
    assert elliptical._shares(attribution_of([-1, -1])) == [[0.5, 0.5]]


def test_the_words_for_one_column_follow_its_strongest_term():
    about = elliptical._about_one_column
    assert about("ajne", "lopsided", "x", {"bend": 2, "offset": -3}) == "lopsided: too many lie toward low x"
    assert about("ajne", "lopsided", "x", {"bend": 2}) == "lopsided: the narrow end points toward high x"
    assert about("gine", "bunched", "x", {"bend": 2}) == about(None, "bunched", "x", {}) == "bunched, along x"


def test_a_cross_or_a_box_is_named_only_if_the_columns_tails_agree():
    def meaning(law, along, places=()):
        fit = fit_about_zero(5 + batch_of(*(shuffled(quantiles(400, law), seed) for seed in range(4))))
        return (elliptical._meaning_of_corners(np.array(along), list(places), fit, 0) or "unclear").split()[0]

    assert meaning(stats.t(3), [1.1] * 4) == meaning(stats.t(3), [2.1, -9, 0, 0], [0]) == "columns"
    assert meaning(stats.uniform, [-1.1] * 4) == "each"
    assert (
        meaning(stats.t(3), [0.9] * 4) == meaning(stats.t(3), [-9] * 4) == meaning(stats.uniform, [9] * 4) == "unclear"
    )


def test_a_method_is_diagnosed_by_the_terms_that_it_can_see():
    def degrees(method):
        terms = elliptical.terms_seen_by(fit_about_zero(noise(1, 20, 2)), method)
        return {name: degree for name, (degree, _) in terms.items()}

    assert degrees(Omnibus(centered=True)) == {"offset": 1, "skew": 1, "drift": 2, "bend": 3, "corners": 4}
    assert degrees(AjneGine()) == {"bend": 3, "corners": 4}
    assert degrees(AjneGine(scatter="identity")) == {"drift": 2, "bend": 3, "corners": 4}
