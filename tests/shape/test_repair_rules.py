"""When rows are thinned, dithered, cut into groups or checked for an edge, on inputs that are made for each rule."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ellipcli.common.columnar import objects
from ellipcli.shape.passes import ShapeTest
from ellipcli.shape.repairs import confirming, edges, rounding
from ellipcli.shape.repairs.groups import choose_grouping
from ellipcli.shape.repairs.thinning import all_series
from ellipcli.stats.engine import dependence
from ellipcli.stats.engine.components import COMPONENTS
from ellipcli.stats.engine.margins import Margins
from ellipcli.stats.methods.ajne_gine import AjneGine
from ellipcli.stats.methods.omnibus import Omnibus
from tests.helpers import shape_of
from tests.small_cases import (
    batch_of,
    fit_about_zero,
    noise,
    quantiles,
    ring,
    shuffled,
    stack_of,
    table_of,
)


def grouping(n, p, **options):
    groups, whole = choose_grouping(n, p, Omnibus(), shape_of(**options))
    return [group.stop - group.start for group in groups], whole


def test_columns_are_grouped_if_they_are_many_or_the_rows_too_few_for_all():
    assert grouping(23, 20) == grouping(7, 30) == grouping(99, 30, method="omnibus") == ([], True)
    assert grouping(99, 30, group_size="none") == grouping(99, 3, group_size=2) == ([], True)
    assert grouping(22, 20) == ([5] * 4, True) and grouping(99, 21) == ([4, 4, 4, 4, 5], True)
    assert grouping(99, 100)[1] and not grouping(99, 101)[1]
    assert grouping(99, 7, group_size=2) == ([2, 2, 3], False)


def echoes(strengths, n=20_000, lag=1, seed=0):
    """Directions whose columns are moving averages, with these autocorrelations at the lag and none elsewhere."""
    shocks = noise(len(strengths), n + lag, seed=seed)
    angles = np.arcsin(2 * np.array(strengths))[:, None] / 2
    return (np.cos(angles) * shocks[:, lag:] + np.sin(angles) * shocks[:, :-lag])[None] / np.sqrt(len(strengths))


def stride_of(directions):
    return dependence.find_strides(directions).item()


def test_the_harmless_autocorrelation_depends_on_the_columns():
    # For three columns it is the cube root of 0.06 / sqrt(14), 0.252. For one it is 0.2.
    assert [stride_of(echoes([strength] * 3)) for strength in (0.235, 0.27, -0.27)] == [1, 2, 2]
    assert [stride_of(echoes([strength])) for strength in (0.18, 0.22)] == [1, 2]
    assert stride_of(echoes([0.235] * 3) + 5) == 1


def test_twice_the_stride_and_a_season_must_be_calm_too():
    assert stride_of(echoes([0.45] * 2, lag=2)) == 3
    # The strides 1, 2, 3, 4 and 6 all fall on the season at once, and 5 only after five seasons.
    assert stride_of(echoes([0.45] * 2, lag=12)) == 5


def test_dependence_along_one_axis_counts_whichever_way_that_axis_lies():
    turn = np.linalg.qr(np.ones((4, 4)) + np.eye(4, k=1))[0]
    # The bound is 0.36, and a third of (sqrt(8) + 2) / sqrt(20,000): 0.371.
    for strength, is_calm in ((0.35, True), (0.39, False)):
        directions = echoes([strength, 0, 0, 0])[0]
        assert (dependence.find_strides(np.array([directions, turn @ directions])) == 1).tolist() == [is_calm] * 2


def test_a_season_stands_out_by_over_four_standard_errors_on_average_or_in_one_column():
    def season(*arguments, **options):
        return dependence._Lags(echoes(*arguments, n=2500, **options)).season().item()

    # The standard error is 0.02 for one column, and 0.005 for the mean of 16.
    assert season([0.15, 0], lag=7) == season([0.04] * 16, lag=7) == 7
    assert season([0.04, 0], lag=7) == season([0.45, 0.45]) == 1


def test_strides_go_up_to_a_tenth_of_the_rows():
    assert [stride_of(echoes([0.5] * 4, n=n).repeat(5, axis=2)) > 0 for n in (5, 100)] == [False, True]


def test_series_are_counted_from_the_oldest_row():
    stack = stack_of(np.tile(np.arange(8.0)[:, None], (2, 1, 2)), newest_first=[False, True])
    series = all_series(stack, 3)
    assert series.rows[:, :, 0].tolist() == [[0, 3], [1, 4], [2, 5], [7, 4], [6, 3], [5, 2]]


def has_edge(rows, centered=False):
    return edges.edge_radii(fit_about_zero(rows), centered=centered)[0] is not None


def test_a_given_centre_is_not_moved_to_the_mean():
    # About its own centre this is a ring. About a point on its rim, its radii spread widely.
    beside_zero = ring(300) + np.array([1.0001, 0])
    radii = [edges.edge_radii(fit_about_zero(beside_zero), centered=centered)[0] for centered in (False, True)]
    assert radii[0] == approx(np.full(200, radii[0][0]), rel=0.01)
    assert radii[1] is None or radii[1].max() > 1.5 * radii[1].min()
    _, about_zero = fit_about_zero(beside_zero).under_covariance(centered=True, far=np.inf)
    assert about_zero.min() < 0.01 and (about_zero**2).mean() == approx(2)


def test_an_edge_is_sought_in_up_to_twelve_columns_with_five_rows_for_each():
    def sphere(n, p):
        rows = noise(1, n, p)
        return rows / np.linalg.norm(rows, axis=2, keepdims=True)

    assert has_edge(sphere(300, 12)) and not has_edge(sphere(300, 13))
    assert has_edge(sphere(40, 8)) and not has_edge(sphere(39, 8))


def test_a_few_far_rows_do_not_hide_a_ring():
    assert has_edge(ring(200, np.where(np.arange(200) < 5, 1e9, 1 + noise(200) / 50)) * 1e-3)


def test_radii_are_bunched_by_a_crowded_range_or_two_peaks_even_if_their_tails_are_heavy():
    def bunched(logs):
        return edges._are_bunched(np.exp(np.sort(logs))[None], 2).item()

    # For 400 rows of 2 columns, 30% of the log radii may lie within (0.7 - 0.15) / sqrt(3 / 0.995) = 0.317.
    # A Laplace law of scale 1 has them within -2 log(0.7) = 0.713.
    laplace = quantiles(400, stats.laplace)
    assert bunched(laplace * 0.31 / 0.713) and not bunched(laplace * 0.325 / 0.713)
    assert bunched(3 * np.append(quantiles(200), quantiles(200) + 4)) and not bunched(3 * quantiles(400))


def test_tails_are_light_beyond_chance_and_by_eight_percent():
    def light(n, kurtosis):
        # Squared radii of 1 - d and 1 + d have the kurtosis 4 (1 + d**2) in two columns.
        squares = 1 + np.sqrt(kurtosis / 4 - 1) * (-1) ** np.arange(n)
        return edges._has_light_tails(3 * np.sqrt(squares)[None], 2).item()

    # For 100 rows the mean is 7.842 and the deviation 0.735, of which 2 are asked for.
    assert light(100, 6.35) and not light(100, 6.4)
    assert light(10_000, 7.35) and not light(10_000, 7.37)


def test_the_error_of_a_fit_is_taken_out_of_a_rings_radii_if_the_rows_are_enough():
    def sharpened(n):
        directions = ring(n).mT
        blurred = 2 * np.exp(0.1 * directions[:, 0] + 0.2 * directions[:, 0] * directions[:, 1])
        blurred[0, :2] *= 50
        return edges._sharpened(directions, blurred)[0]

    assert sharpened(25)[:-2] == approx(1, rel=1e-3) and sharpened(25)[-2:] == approx(50, rel=1e-3)
    assert np.ptp(sharpened(24)[:-2]) > 0.5


THIN, THICK = np.ones(50), np.linspace(0.5, 1, 50)


def confirmed(monkeypatch, drawn, *, p_value=0.004, among_many=False, p=5, ajne=0.5, edge=THIN, rejected=True):
    """The p-value of one part among ten, and the draws that it took. `drawn` is what any number of draws gives."""
    counts = []

    def p_values(test, parts, edges, places, count):
        counts.extend(count for _ in places)
        return [(place, drawn, drawn < 1 / (count + 1)) for place in places]

    monkeypatch.setattr("ellipcli.shape.repairs.edge_draws._p_values", p_values)
    components = np.full((10, len(COMPONENTS)), 0.5)
    components[:, list(COMPONENTS).index("ajne")] = ajne
    is_first = np.arange(10) == 0
    parts = table_of(
        10,
        p_value=[p_value] * 10,
        component_p_values=components,
        part={"p": [p] * 10, "n": [50] * 10},
    )
    test = ShapeTest(None, shape_of(), None)

    def rejections(table):
        alone, by_holm = (is_first & (table.scores.p_value <= level) for level in (0.05, 0.005))
        return confirming.Rejected(alone & rejected, by_holm & among_many)

    scores = confirming.confirm_rejections(test, parts, objects([edge] * 10), rejections).scores
    assert scores.confirmed.tolist() == (scores.p_value != p_value).tolist()
    return scores.p_value[0], counts


def test_only_a_doubtful_rejection_of_rows_with_an_edge_is_checked(monkeypatch):
    assert confirmed(monkeypatch, 0.5) == confirmed(monkeypatch, 0.5, ajne=0.00017) == (0.5, [39])
    # Ajne's statistic settles it below 0.05 / 10 / 30.
    for spared in ({"edge": None}, {"rejected": False}, {"ajne": 0.00016}):
        assert confirmed(monkeypatch, 0.5, **spared) == (0.004, [])
    assert confirmed(monkeypatch, 0.5, p_value=0.06) == (0.06, [])
    # No p-value of the table is too small for a thin shell to cause it.
    assert confirmed(monkeypatch, 0.5, p_value=1e-12) == (0.5, [39])


@pytest.mark.parametrize(("p", "raised"), [(2, 0.03162), (3, 0.008803), (4, 0.005776), (9, 0.005776)])
def test_a_p_value_that_stays_below_the_level_is_raised_without_draws(monkeypatch, p, raised):
    assert confirmed(monkeypatch, 0.5, edge=THICK, p=p, p_value=0.001) == (approx(raised, rel=1e-3), [])
    assert confirmed(monkeypatch, 0.5, edge=THICK, p=p, p_value=1e-8) == (1e-8, [])


def test_with_few_columns_draws_decide_where_the_worst_case_would_turn_a_verdict(monkeypatch):
    def takes_draws(**case):
        return [bool(confirmed(monkeypatch, 0.5, edge=THICK, p=p, **case)[1]) for p in (2, 3, 4)]

    assert takes_draws(p_value=0.04) == [True, True, False]
    assert takes_draws(p_value=0.001, among_many=True) == [True, False, False]
    assert takes_draws(p_value=1e-5, among_many=True) == [False, False, False]


def test_a_check_takes_as_many_draws_as_the_level_that_the_batch_may_reach(monkeypatch):
    # With 39 draws at the level 0.05, a p-value is plainly above from (0.5 + sqrt(2.95))**2 / 39 = 0.126.
    assert confirmed(monkeypatch, 0.127) == (0.127, [39]) and confirmed(monkeypatch, 0.125) == (0.125, [39, 199])
    # And it is plainly below under 0.05 / 30.
    assert [confirmed(monkeypatch, drawn)[1] for drawn in (0.0016, 0.0017)] == [[39], [39, 199]]
    assert confirmed(monkeypatch, 0.003) == (0.004, [39, 199])
    assert confirmed(monkeypatch, 0.006, among_many=True) == (0.006, [39, 199, 999])
    assert confirmed(monkeypatch, 1e-4, p_value=2e-6) == (2e-6, [39])
    assert confirmed(monkeypatch, 1e-3, p_value=2e-6) == (1e-3, [39])


def test_at_a_small_level_a_few_draws_end_the_check_only_if_the_table_agrees(monkeypatch):
    assert confirmed(monkeypatch, 1e-4, p_value=2e-6, among_many=True) == (2e-6, [39])
    # What is extrapolated from 1 / 1,000 is trusted to the power 0.65.
    doubted = (approx(1e-3 * 0.1**0.65), [39, 199, 999])
    assert confirmed(monkeypatch, 1e-4, p_value=2e-4, among_many=True) == doubted
    assert confirmed(monkeypatch, 1e-4, p_value=1e-9, among_many=True, p=3) == doubted


def test_the_finest_step_that_shows():
    def least(n, p, sees_ties=False, method=AjneGine):
        return rounding._least_visible_step(n, p, method(), sees_ties=sees_ties)

    assert [least(300, 2), least(3000, 3), least(10, 2), least(300, 1)] == approx([0.1, 0.1, 0.5, 0.5])
    assert [least(400, 2, sees_ties=True), least(3, 2, sees_ties=True)] == approx([0.05, 0.5])
    assert [least(n, 5, method=Omnibus) for n in (100, 50_000)] == approx([0.05, 0.5 / np.sqrt(500)])


def rounded(n, *steps):
    """Independent columns of deviation 1, rounded to these steps, and then in other units."""
    columns = (shuffled(quantiles(n), seed) for seed in range(len(steps)))
    return 10 * batch_of(*((column / step).round() * step for column, step in zip(columns, steps, strict=True)))


def undone(rows, **options):
    groups = [slice(0, rows.shape[2])]
    table = rounding.undo_rounding(stack_of(rows), Margins(rows), groups, shape_of(**options)).table
    return "".join(table.dithered[0]), "".join(name for text in table.warnings[0] for name in text.suspects.columns)


def test_once_one_step_shows_those_of_a_quarter_of_that_are_undone_too():
    # In 400 rows, a step shows from 0.025 deviations.
    assert undone(rounded(400, 0.027, 0.007, 0.0055)) == ("ab", "")
    assert undone(rounded(400, 0.022, 0.022, 0.022)) == ("", "")
    assert undone(rounded(3000, 0.01, 0.002, 0.002), rounding="dither") == ("abc", "")
    for off in ({"rounding": "ignore"}, {"method": "omnibus"}):
        assert undone(rounded(3000, 0.5, 0.5), **off) == ("", "ab")


def test_levels_are_dithered_only_on_request_and_two_values_never():
    rows = batch_of(np.arange(120) % 5, np.arange(120) % 2, noise(120))
    assert undone(rows) == ("", "") and undone(rows, rounding="dither") == ("a", "")


def test_coarseness_is_the_step_over_the_deviation_given_the_other_columns():
    def coarseness(rows, steps, piled=False):
        p = rows.shape[2]
        return rounding._coarseness(rows, rows, np.array([steps]), np.full((1, p), piled), "abc"[:p])[0]

    first, second = noise(2, 2000)
    assert coarseness(batch_of(10 * first, 8 * first + 6 * second), [3, 3]) == approx([0.5, 0.5], rel=0.05)
    assert coarseness(batch_of(10 * quantiles(500, stats.t(2))), [3]) == approx(0.3 * 0.674 / 0.816, rel=0.01)
    assert coarseness(batch_of(np.linspace(0, 12**0.5, 500)), [0.3]) == approx(0.3, rel=0.01)
    # Most rows share a value, so the robust fit fails and the sample's deviations stand in.
    coarse = rounded(2000, 2.0, 2.0)
    assert coarseness(coarse, [20, 20]) == approx(20 / coarse[0].std(axis=0), rel=0.01)
    assert not coarseness(coarse, [20, 20], piled=True).any() and not coarseness(coarse, [20, 40]).any()
    assert not coarseness(coarse[:, :, [0, 0]], [20, 20]).any()


def test_dithering_leaves_a_warning_past_a_step_that_shrinks_with_the_rows():
    # For 24,000 rows that step is (1 / 8) ** (1 / 6) = 0.71 deviations.
    assert undone(rounded(24_000, 0.6, 0.85)) == ("ab", "b")
