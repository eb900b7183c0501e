"""Which batches cannot be tested, and which cause is named."""

import re

import numpy as np
import pandas as pd

import ellipcli
from ellipcli.common.messages import Cause
from ellipcli.shape.checks import degeneracy, screening
from ellipcli.shape.measuring import redundancy
from ellipcli.stats.engine.fit import fit_tyler
from tests.helpers import Saying, shape_of
from tests.small_cases import NAMES, batch_of, fit_about_zero, noise, ring, stack_of


def test_equal_radii_are_blamed_on_levels_if_half_the_rows_repeat_or_a_column_has_two_values():
    rows = ring(10)[0] + noise(10, 2) / 1000
    assert "(10 distinct rows of 20)" in degeneracy.equal_radii(np.tile(rows, (2, 1)))
    assert "(10 distinct rows of 10)" in degeneracy.equal_radii(np.column_stack([rows, np.arange(10) % 2]))
    assert "on a sphere" in degeneracy.equal_radii(np.tile(rows, (2, 1))[:19])


def test_the_cure_for_drift_suits_the_values():
    assert "with --transform log-returns (prices) or" in degeneracy.drifting(shape_of(), positive=True)
    assert "with --transform diff, or" in degeneracy.drifting(shape_of(), positive=False)
    assert "--transform" not in degeneracy.drifting(shape_of(transform="diff"), positive=True)
    assert "--columns" in degeneracy.too_few_rows(3, 2, 5) and "--columns" not in degeneracy.too_few_rows(3, 1, 4)


def test_all_rows_are_identical_only_if_every_column_of_the_batch_is_constant():
    def reason(*flags, are_all_columns=True):
        return degeneracy.constant_columns(np.array(flags), "ab", are_all_columns=are_all_columns).split(";")[0]

    assert reason(True, True) == "all rows are identical"
    assert reason(True, True, are_all_columns=False) == "`a` and `b` are constant"
    assert reason(False, True) == "`b` is constant"


def why_no_fit(rows, centered=False):
    return degeneracy.explain_failed_fits(rows[None], NAMES[: rows.shape[1]], centered=centered)[0]


def changed(count, columns, values):
    """60 normal rows of three columns, the first of which have these values in these columns."""
    rows = noise(60, 3)
    rows[:count, columns] = values
    return rows


def test_a_point_may_hold_less_than_a_quarter_of_the_rows_of_three_columns():
    assert why_no_fit(changed(15, [0, 1, 2], 1)).startswith("too many rows are identical (15 of 60)")
    assert why_no_fit(changed(45, [0, 1, 2], 1)).startswith("too many rows are identical (45 of 60)")
    assert why_no_fit(changed(14, [0, 1, 2], 1)).startswith("the fit did not converge, as too many rows")
    assert "identical" not in why_no_fit(noise(4, 3))


def test_a_plane_may_hold_less_than_two_thirds_of_the_rows_of_three_columns():
    also_identical = changed(40, [1], 7)
    also_identical[:15] = also_identical[0]
    for rows in (changed(40, [1], 7), also_identical):
        assert why_no_fit(rows).startswith("too many rows share one value of `b` (40 of 60)")
    assert "and `b` has the most tied values" in why_no_fit(changed(39, [1], 7))
    twice_the_first = 2 * noise(60, 3)[:, :1] + 1
    assert "`c` depends on `a` (collinear columns in 50 of 60" in why_no_fit(changed(50, [2], twice_the_first[:50]))
    assert "`c` depends on `a` (collinear columns);" in why_no_fit(changed(60, [2], twice_the_first))


def test_a_given_centre_is_blamed_only_if_a_column_lies_very_far_from_it():
    far, near = (noise(60, 3) * 100 + [offset, 0, 0] for offset in (1e7, 1e5))
    assert "far from the given centre" in why_no_fit(far, centered=True)
    assert why_no_fit(far).startswith("the fit did not converge: too many")
    assert why_no_fit(near, centered=True).startswith("the fit did not converge: too many")


def hidden(*columns):
    rows = batch_of(*columns)
    return degeneracy.hidden_collinearity(rows, fit_tyler(rows, centered=False), NAMES[: len(columns)]).get(0, "")


def test_a_total_is_collinear_if_rounding_explains_what_is_left():
    a, b, other, error = noise(4, 300)
    for unit, digits in ((1, 2), (1000, -1)):
        exact, vague = (
            hidden(*((unit * column).round(digits) for column in (a, other, b, a + b + size * error)))
            for size in (0.003, 0.012)
        )
        assert exact.startswith("`d` depends on `a` and `c` (collinear columns, up to rounding)") and not vague
    # Coarse columns have as much rounding, but no direction is thin.
    assert not hidden((a * 3).round(), (b * 3).round())


def on_ellipsoid(rows):
    return degeneracy.on_an_ellipsoid(rows, fit_tyler(rows, centered=False)).item()


def test_rows_lie_on_an_ellipsoid_only_if_they_are_close_to_a_round_one():
    for p in (2, 6):
        sphere = noise(200, p)
        sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
        # The squared radii may vary by the root of 0.002 / p, so the radii by half of that.
        limit = np.sqrt(0.002 / p) / 2
        thin, thick = (5 + 40 * sphere * (1 + share * limit * noise(200, 1, seed=1)) for share in (0.6, 1.5))
        assert on_ellipsoid(thin[None]) and not on_ellipsoid(thick[None])
    assert not on_ellipsoid(batch_of(np.arange(100) % 2, noise(100)))


def test_so_few_points_that_some_ellipse_passes_through_them_are_no_sign_of_one():
    def seems_on_ellipse(points, copies):
        rows = np.tile(ring(points) * [1, 1.5], (1, copies, 1))
        return degeneracy.on_an_ellipsoid(rows, fit_about_zero(rows)).item()

    assert seems_on_ellipse(9, 1) and seems_on_ellipse(9, 5)
    assert not seems_on_ellipse(8, 1) and not seems_on_ellipse(8, 5)


def test_a_column_is_constant_only_if_every_row_agrees():
    nearly = np.ones(40)
    nearly[7] = 2
    stack = stack_of(np.concatenate([batch_of(noise(40), column) for column in (np.ones(40), nearly)]))
    reasons = screening.reasons_not_to_test(stack, fit_tyler(stack.rows, centered=False))
    assert [reasons[0].cause, reasons[1].cause] == [Cause.CONSTANT, Cause.MOSTLY_TIED]


def test_one_reason_names_every_column_to_leave_out():
    def reason(excluded, columns="abcdefg", obstacle=None):
        found = [degeneracy.leave_out([name], f"{name} is idle", Cause.CONSTANT) for name in excluded]
        return redundancy._reason(tuple(columns), 2, ("of no column", *found), obstacle)

    assert reason("b") == "b is idle; leave it out with --exclude b" and reason("b").cause is Cause.CONSTANT
    assert reason("edcba").endswith(
        "c is idle; 2 more columns are redundant too; leave them out with --exclude a,b,c,d,e"
    )
    assert "that leaves only `a`" in reason("b", "ab") and "no other column is left" in reason("ab", "ab")
    assert reason("b", obstacle="it drifts").endswith("--exclude b; even then, it drifts")


def on_an_ellipsoid(rows):
    return degeneracy.on_an_ellipsoid(rows, fit_about_zero(rows)).item()


def test_nine_rows_in_ten_must_lie_on_the_ellipsoid_however_it_is_turned_and_moved():
    def tilted(n, blur=0.0):
        return ring(n, 1 + blur * noise(n)) @ [[2, 1], [0, 1]] + [0.3, 0.1]

    assert on_an_ellipsoid(tilted(200)) and on_an_ellipsoid(tilted(200, blur=0.005)) and on_an_ellipsoid(tilted(9))
    assert not on_an_ellipsoid(tilted(200, blur=0.05)) and not on_an_ellipsoid(tilted(8))
    assert not on_an_ellipsoid(tilted(200) * [1, 0.1])


def hidden_in(blur, n=200):
    """`c` is `a` + `b`, but for a blur and for rounding to one decimal. `d` has nothing to do with them."""
    a, b, d, error = 3 * noise(4, n)
    rows = np.round(batch_of(a, b, a + b + blur * error / 3, d), 1)
    return degeneracy.hidden_collinearity(rows, fit_tyler(rows, centered=False), "abcd")


def test_columns_are_collinear_up_to_rounding_only_while_rounding_makes_most_of_what_is_left():
    # Rounding three columns leaves a deviation of 0.05.
    assert {*re.findall("`(.)`", hidden_in(0.04)[0])} == {*"abc"} and not hidden_in(0.1)


def test_a_degenerate_column_of_residuals_is_said_to_be_so_within_the_groups():
    groups = np.arange(60) % 3
    frame = pd.DataFrame({"a": noise(60), "b": noise(60, seed=1), "site": groups})
    report = ellipcli.check_groups(frame.assign(b=frame.a + 5 * groups), within="site", draws=99)
    assert report.reason.item() == Saying("within the groups, `b`", "collinear", "exclude=")
