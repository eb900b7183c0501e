"""Each warning, on inputs just to either side of its threshold."""

from types import SimpleNamespace

import numpy as np
from scipy import stats

from ellipcli.common.choices import Verdict
from ellipcli.common.messages import Cause, Message, Suspects
from ellipcli.shape.checks import misleading, relevance, screening
from ellipcli.shape.checks.piles import Pile, _pile_warning
from ellipcli.stats.engine.margins import Margins
from ellipcli.stats.methods.ajne_gine import AjneGine
from ellipcli.stats.methods.omnibus import Omnibus
from ellipcli.stats.methods.schott import Schott
from tests.helpers import shape_of
from tests.small_cases import (
    NAMES,
    batch_of,
    margins_of,
    noise,
    quantiles,
    shuffled,
    stack_of,
    table_of,
)


def blamed(warnings):
    return list(warnings[0].suspects.columns) if warnings else []


def repeats(n, copies_of_one=0, pairs=0):
    rows = noise(n, 2)
    rows[1 : 1 + copies_of_one] = rows[0]
    rows[n - pairs :] = rows[n - 2 * pairs : n - pairs]
    return misleading.repeated_rows(rows[None], Margins(rows[None]))


def test_rows_count_as_repeated_from_a_tenth_or_from_one_row_in_half_a_percent():
    assert "10 of 100 are copies" in repeats(100, pairs=10)[0] and not repeats(100, pairs=9)
    assert repeats(20, pairs=3) and not repeats(20, pairs=2)
    assert repeats(200, copies_of_one=4) and not repeats(200, copies_of_one=3)
    assert repeats(2000, copies_of_one=9) and not repeats(2000, copies_of_one=8)


def with_commonest(n, rows):
    """Whole numbers that thin out from the middle, whose commonest has this many rows. It is no pile."""
    middle = np.repeat([-1, 0, 1], [rows - 1, rows, rows - 1])
    rest = np.arange(n - len(middle))
    return np.concatenate([middle, np.where(rest % 2, rest + 2, -rest - 2)])


def test_values_are_coarse_from_a_quarter_of_few_rows_or_five_roots_of_many():
    for n, least in ((20, 6), (100, 25), (1600, 200)):
        margins = margins_of(with_commonest(n, least - 1), with_commonest(n, least))
        assert blamed(misleading.coarse_values(margins, "ab")) == ["b"]
    assert not misleading.coarse_values(margins_of(np.ones(4)), "a")
    piled, levels = np.append(np.zeros(40), quantiles(60)), np.arange(100) % 3
    assert not misleading.coarse_values(margins_of(piled, levels), "ab")


def test_levels_are_listed_up_to_six_and_left_out_only_if_enough_is_left():
    margins = margins_of(*[np.arange(60) % 3] * 7, noise(60), noise(60, seed=1))
    with_two_others, too_few = (misleading.few_values(margins, NAMES[:9], least)[0] for least in (2, 3))
    assert "`e` has 3, `f` has 3, ...)" in with_two_others and "--exclude a,b,c,d,e,f,g" in with_two_others
    assert "--exclude" not in too_few
    assert blamed(misleading.ratings(margins_of(np.arange(60) % 11, np.arange(60) % 12), "ab")) == ["a"]


def uniform(*columns):
    return blamed(misleading.uniform_margins(margins_of(*columns).ordered, NAMES[: len(columns)]))


def test_few_rows_are_uniform_only_between_0_and_1():
    unit = np.linspace(0, 1, 100)
    others = (unit * 1.01, unit * 1.01 - 0.01, 0.06 + unit * 0.94, unit * 0.94)
    assert [uniform(unit, 0.04 + unit * 0.92, other) for other in others] == [["a", "b"]] * 4
    assert uniform(*[np.linspace(0, 1, 30)] * 2) and not uniform(*[np.linspace(0, 1, 29)] * 2)
    # The deciles of u**1.4 are up to 0.12 off, and those of u**1.7 up to 0.19. The bound is 1.6 / 10.
    assert uniform(unit, unit**1.4, unit**1.7) == ["a", "b"]


def test_many_rows_are_uniform_in_any_range_if_half_of_the_columns_are():
    wide, bell = np.linspace(-30, 70, 200), quantiles(200)
    assert uniform(wide, wide, bell, bell) == ["a", "b"] and not uniform(wide[1:], wide[1:])
    assert not uniform(wide, wide, bell, bell, bell) and not uniform(wide, bell)
    assert not uniform(*[quantiles(200, stats.semicircular)] * 2)


def off_center(n, *rows_below):
    ordered = margins_of(*(np.arange(n) - below + 0.5 for below in rows_below)).ordered
    return blamed(misleading.off_center(ordered, np.zeros(len(rows_below)), NAMES[: len(rows_below)]))


def test_a_column_is_off_centre_with_a_quarter_on_one_side_or_fewer_among_few_rows():
    assert off_center(400, 100, 101, 299, 300) == ["a", "d"]
    # Hoeffding's bound for 2 columns of 50 rows is the root of 2 log(2,000) / 50 = 0.551, which leaves 11 rows.
    assert off_center(50, 11, 12) == ["a"]
    # All rows of one of 2 columns lie on one side with the chance 4 / 2**n.
    assert off_center(11, 0, 1) == ["a"] and not off_center(10, 0, 1)


def test_rows_are_few_below_ten_or_four_for_each_column():
    sizes = ((9, 2), (10, 2), (19, 5), (20, 5))
    assert [bool(misleading.few_rows(n, p, thinned=False)) for n, p in sizes] == [True, False, True, False]
    assert "(9 rows once thinned, 2 columns)" in misleading.few_rows(9, 2, thinned=True)
    assert misleading.limit_out_of_reach(36, 5, 37) and not misleading.limit_out_of_reach(37, 5, 37)


def test_a_shell_is_thin_below_the_spread_of_normal_rows_and_the_error_of_the_fit():
    # For 100 rows the first bound is 0.55 - 0.2. For 10,000 rows of 4 columns the second is 1.4 * 1.75 / 50.
    assert list(misleading.thin_shell(np.array([0.34, 0.36]), 100, 4)) == [0]
    assert list(misleading.thin_shell(np.array([0.048, 0.05]), 10_000, 4)) == [0]
    assert not misleading.thin_shell(np.array([0.01]), 100, 6)


def test_tails_are_too_heavy_for_the_moments_that_a_method_needs_if_the_rows_show_it():
    def heavy(n, p, degrees, moments):
        radii = 7 * np.sqrt([quantiles(n, stats.f(p, own)) for own in degrees])
        return list(misleading.heavy_tails(radii, p, moments, "schott"))

    assert heavy(1000, 3, [4, 8, 1000], moments=4) == [0] and heavy(1000, 3, [4, 8, 1000], moments=8) == [0, 1]
    assert heavy(30, 3, [1, 4], moments=4) == [0]
    # Fits of 20 columns spread the radii of 60 rows by themselves.
    assert heavy(60, 20, [8], moments=8) == [] and heavy(200, 20, [8], moments=8) == [0]


def about_piles(*piles, p=2, **options):
    return _pile_warning([Pile(*pile) for pile in piles], 1000, p, shape_of(**options))


def test_the_advice_on_a_pile_suits_its_value_and_the_run():
    assert about_piles(("a", -999, 50), ("a", 3, 20), ("b", 4, 10)).endswith("pass --na-values -999")
    assert about_piles(("a", 3.5, 50)).endswith("use --exclude a")
    assert about_piles(("a", 3.5, 50), p=1).endswith("how those rows were recorded")
    assert about_piles(("a", -999, 50), transform="diff").endswith("use --exclude a")
    many = about_piles(*(("a", value, 50) for value in range(5)))
    assert "2 stands 50 times in `a`, and 2 more (of 1,000" in many and many.endswith("use --exclude a")
    unmoved = about_piles(("a", 0, 50), ("b", 1, 20), ("c", 0, 10), transform="diff")
    assert unmoved.startswith("`a` and `c` did not move in up to 50 of 1,000 steps")


def about_fit(method, /, n, p=2, stride=1, **options):
    stack = stack_of(np.zeros((1, n, p)), method, part={"stride": [stride]})
    fit = SimpleNamespace(radial_spread=np.array([0.01]), radii=np.sqrt(quantiles(n, stats.chi2(p)))[None])
    found = screening.fit_warnings(stack, fit, shape_of(**options))
    return [" ".join(check[0].split()[:3]) for check in found if check]


def test_each_warning_about_a_fit_goes_only_to_the_runs_that_it_concerns():
    assert about_fit(Omnibus(), 9) == about_fit(Schott(), 9, stride=2, method="schott") == ["very few rows"]
    assert about_fit(Omnibus(), 9, stride=2) == []
    assert about_fit(Omnibus(), 50, p=10, calibration="asymptotic") == ["the limit law"]
    assert about_fit(Schott(), 100, method="schott") == ["the rows all"]
    assert about_fit(Omnibus(), 100, method="omnibus") == about_fit(Omnibus(), 100, calibration="bootstrap") == []
    assert about_fit(Omnibus(), 100) == about_fit(Omnibus(), 100, family="normal") == []
    assert about_fit(AjneGine(), 100, method="ajne-gine") == []


PILE = Message("pile", Cause.PILE, Suspects(piles=[("a", 9.0), ("not in this group", 1.0)]))
LEVELS = Message("levels", Cause.FEW_VALUES, Suspects(["b"]))
COPIES = Message("copies", Cause.REPEATED_ROWS)
FEW_ROWS = Message("few rows", Cause.FEW_ROWS)


def test_a_pass_loses_the_warnings_of_false_alarms_and_a_rejection_those_of_weak_passes():
    table = table_of(3, verdict=[Verdict.PASS, Verdict.REJECT, Verdict.UNTESTED], warnings=[(PILE, FEW_ROWS, "x")] * 3)
    kept = relevance.without_idle_warnings(table).warnings.tolist()
    assert kept == [(FEW_ROWS, "x"), (PILE, "x"), (PILE, FEW_ROWS, "x")]


def test_a_warning_is_idle_if_all_are_or_if_another_explains_the_rejection():
    def idle(suspicions, *causes):
        return relevance._idle(suspicions, lambda left_out: not set(causes) <= set(left_out))

    assert idle([PILE, LEVELS], "something else") == [PILE, LEVELS]
    assert idle([PILE, LEVELS], PILE) == [LEVELS]
    assert idle([PILE, LEVELS], PILE, LEVELS) == idle([PILE], PILE) == idle([]) == []


def test_what_the_warnings_suspect_is_taken_out():
    rows = np.array([[[9.0, 1, 2], [3, 4, 5], [3, 4, 5], [6, 7, 8]]])
    stack = stack_of(rows, center=[1.0, 0, 0])
    assert relevance._cleared(stack, 0, [PILE, LEVELS]).tolist() == [[2, 5], [2, 5], [5, 8]]
    assert relevance._cleared(stack, 0, [PILE, COPIES]).tolist() == [[2, 4, 5], [5, 7, 8]]
    assert not relevance._cleared(stack_of(rows, dithered=[("a",)]), 0, [COPIES]).size


def test_what_is_left_must_be_rejected_at_the_level_that_the_batch_had():
    skewed = [shuffled(quantiles(200, stats.expon), seed) for seed in (1, 2)]
    rows = batch_of(skewed[0], np.arange(200) % 3, skewed[1])
    stack = stack_of(rows)
    p_value = np.exp(relevance._log_p_value(rows[0][:, [0, 2]], centered=False))
    assert p_value < 1e-6
    # The level is alpha over 3 for the other batches, 4 for the stride, 5 for the groups, and 20 as a margin.
    table = table_of(1, warnings=[(LEVELS,)], p_value=[0.001], p_adjusted=[0.003], stride=[4], groups=[5])
    assert relevance.warnings_that_matter(stack, table, 1201 * p_value)[0] == ()
    assert relevance.warnings_that_matter(stack, table, 1199 * p_value)[0] == (LEVELS,)
    cannot_be_tested = (rows[0, :19, :2], rows[0, :, :1], rows[0][:, [0, 0]])
    assert [relevance._log_p_value(left, centered=False) for left in cannot_be_tested] == [0, 0, 0]
