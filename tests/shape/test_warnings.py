import numpy as np
import pytest

import ellipcli
from tests.helpers import check_stack, draw, exhaustive

ROWS = draw("t", 3, 200)[0]
RING = draw("angular-gaussian", 2, 200)[0] * np.exp(0.03 * ROWS[:, :1])


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (np.column_stack([ROWS[:, :2], ROWS[:, 2].cumsum()]), {"dependence": "none"}, "serially dependent"),
        (np.vstack([ROWS, ROWS[::4]]), {}, "repeated rows: 50 of 250"),
        (
            np.column_stack([ROWS[:, 0].round(), ROWS[:, 1:]]),
            {"rounding": "ignore"},
            "coarse or discrete values in `0`",
        ),
        (ROWS[:9], {}, "very few rows per column"),
        (ROWS + np.array([0, 3, 0]), {"center": "zero"}, "not centred on the given centre: most values of `1`"),
        (3 * RING, {"method": "skew-optimal"}, "much the same distance from the centre"),
        (draw("normal", 12, 100)[0], {"method": "mpq"}, "the limit law needs about 216 rows"),
        (draw("normal", 12, 100)[0], {"calibration": "asymptotic"}, "the limit law needs about 216 rows"),
        (draw("normal", 5, 200)[0], {"method": "huffer-park"}, "sparse cells: 200 rows in 96 cells"),
    ],
)
def test_each_hazard_gets_its_own_warning(rows, options, words):
    (warning,) = ellipcli.check(rows, draws=999, **options).warnings
    assert words in warning


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "law", ["cauchy", *map(exhaustive, ("uniform-ball", "normal", "t", "laplace", "contaminated-normal"))]
)
@pytest.mark.parametrize(("p", "n", "center"), [(2, 20, "zero"), (5, 50, "estimate"), (3, 200, "zero")])
def test_clean_batches_are_seldom_warned_about(law, p, n, center):
    report = check_stack(draw(law, p, n, 1500, mix=True).round(5), center=center, draws=99)
    assert (report.warnings.notna() | (report.verdict == "untested")).mean() < 0.01


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", ["mpq", "schott", "huffer-park", "pseudo-gaussian", "skew-optimal"])
def test_methods_that_need_moments_warn_of_heavy_tails(method):
    def warned(law):
        report = check_stack(draw(law, 5, 50, 1000), method=method)
        return report.warnings[report.verdict != "untested"].fillna("").str.contains("heavy-tailed.*omnibus").mean()

    assert warned("cauchy") > 0.99 and warned("normal") < 0.01


@pytest.mark.parametrize("decimals", [2, 4, 15])
def test_rows_of_length_one_are_tested_as_directions(decimals):
    rows = draw("angular-gaussian", 3, 50, mix=True)[0].round(decimals)
    result = ellipcli.check(rows)
    assert result.method == "ajne-gine" and "directions" in result.warnings[0]
    assert result.pvalue == ellipcli.check(rows, method="ajne-gine", center="zero").pvalue


def test_a_tight_cluster_near_length_one_is_not_directions():
    assert ellipcli.check((draw("normal", 3, 50)[0] / 500 + [1, 0, 0]).round(6)).method == "omnibus"
