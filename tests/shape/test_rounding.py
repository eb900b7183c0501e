import numpy as np
import pytest

import ellipcli
from tests.helpers import check_stack, draw, error_of_five_percent, exhaustive, rejection_rate

ROUNDED = draw("normal", 2, 300, step=0.7)[0]


@pytest.mark.slow
@pytest.mark.parametrize(("p", "n", "center"), [(2, 200, "estimate"), exhaustive(2, 200, "zero"), (4, 50, "estimate")])
def test_dithering_keeps_the_level(p, n, center):
    stack = draw("normal", p, n, 1000, step=1)
    assert rejection_rate(stack[:200], center=center, rounding="ignore") > 0.2
    assert rejection_rate(stack, center=center) < 0.05 + 3.5 * error_of_five_percent(1000, 9999)


@pytest.mark.parametrize("store", [lambda x: x * 5, lambda x: (x / 32 + 99).round(4), lambda x: (x * 0.1).astype("f4")])
def test_any_step_is_found(store):
    assert ellipcli.check(store(np.rint(ROUNDED / 0.7)), draws=99).dithered == ("0", "1")


def test_the_step_counts_against_the_deviation_given_the_other_columns():
    rows = draw("normal", 3, 200)[0]
    assert not ellipcli.check(rows.round(2)).dithered
    assert ellipcli.check((rows @ [[1, 1, 0], [0, 0.1, 0], [0, 0, 1]]).round(2)).dithered


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "n", "family"), [(0.2, 200, "elliptical"), (0.05, 500, "normal"), (1.4, 200, "elliptical")]
)
def test_fine_and_very_coarse_steps_keep_the_level(step, n, family):
    stack = draw("normal", 2, n, 600, step=step)
    assert rejection_rate(stack, family=family) < 0.05 + 3 * error_of_five_percent(600, 9999)


def test_whole_numbers_are_not_taken_for_levels():
    stack = np.rint(10 + draw("normal", 2, 50, 1000)[:, :, :1])
    assert rejection_rate(stack, family="normal") < 0.05 + 3 * error_of_five_percent(1000, 9999)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("transform", ["log", "log-returns", "returns"])
def test_the_steps_are_those_before_a_transform(transform):
    rows = draw("normal", 2, 200, 100)
    sizes = 10 * np.exp(rows / 2) if transform == "log" else 3000 * np.exp(rows.cumsum(axis=1) / 1000)
    options = {"transform": transform, "dependence": "none"}
    assert rejection_rate(np.rint(sizes), rounding="ignore", **options) > 0.8
    assert rejection_rate(np.rint(sizes), **options) < 0.05 + 3 * error_of_five_percent(100)


def test_the_noise_follows_the_seed_and_not_the_order_of_the_rows():
    def bend(rows, **options):
        return ellipcli.check(rows, draws=99, **options).components["bend"].statistic

    assert bend(np.random.default_rng(0).permutation(ROUNDED)) == pytest.approx(bend(ROUNDED))
    assert bend(ROUNDED, seed=1) != pytest.approx(bend(ROUNDED))


@pytest.mark.slow
def test_a_pile_is_neither_hidden_nor_imagined():
    rows = draw("normal", 2, 1000, step=0.2)[0]
    assert ellipcli.check(rows).warnings == ()
    rows[:200, 1] = 0
    result = ellipcli.check(rows)
    assert result.dithered and result.verdict == "reject"
    assert f"0 stands {(rows[:, 1] == 0).sum()} times in `1`" in result.warnings[0]
    smeared = (ellipcli.check(rows + noise / 10).statistic for noise in draw("uniform-cube", 2, 1000, 10))
    assert result.statistic > max(smeared)


@pytest.mark.parametrize(("third", "reason"), [(ROUNDED.sum(axis=1), "depends on"), (np.full(300, 2.0), "constant")])
def test_noise_rescues_no_degenerate_column(third, reason):
    with pytest.raises(ellipcli.UntestableError, match=reason):
        ellipcli.check(np.column_stack([ROUNDED, third]), rounding="dither")


@pytest.mark.slow
def test_the_warning_stays_where_dithering_is_not_enough():
    for step, warned in ((0.7, False), (1.6, True)):
        report = check_stack(draw("normal", 2, 1000, 30, step=step), alpha=0.5)
        expected = warned & (report.verdict == "reject")
        assert report.dithered.notna().all() and expected.any() == warned
        assert (report.warnings.fillna("").str.contains("coarse") == expected).all()


def test_a_named_method_dithers_only_when_asked():
    assert [ellipcli.check(ROUNDED, method="mpq", rounding=how).dithered for how in ("auto", "dither")] == [
        (),
        ("0", "1"),
    ]


def bfloat16(rows):
    return ((rows.astype("f4").view("u4") + 0x8000) & 0xFFFF0000).view("f4")


STORES = {
    "float16": lambda rows: rows.astype("f2"),
    "float16 as text": lambda rows: rows.astype("f2").astype(str).astype(float),
    "bfloat16": bfloat16,
    "int8": lambda rows: np.rint(rows * 127) / 127,
}


@pytest.mark.parametrize("zero_rows", [0, 5])
@pytest.mark.parametrize("store", STORES)
def test_directions_and_collinearity_show_at_the_precision_of_the_numbers(store, zero_rows):
    unit = draw("angular-gaussian", 6, 200, mix=True)[0]
    shares = np.random.default_rng(0).dirichlet([5] * 4, 200)
    unit[:zero_rows] = shares[:zero_rows] = 0
    result = ellipcli.check(STORES[store](unit), draws=99)
    assert (result.method, result.n, result.rows_dropped) == ("ajne-gine", 200 - zero_rows, zero_rows)
    with pytest.raises(ellipcli.UntestableError, match="collinear"):
        ellipcli.check(STORES[store](shares), method="omnibus")
    assert "collinear" in ellipcli.check(STORES[store](shares), draws=99).repairs
    assert ellipcli.check(STORES[store](shares[:, :3]), draws=99).method == "omnibus"


@pytest.mark.slow
@pytest.mark.parametrize(("levels", "p"), [(2, 2), exhaustive(2, 3), exhaustive(4, 2), exhaustive(4, 3)])
@pytest.mark.parametrize("n", [72, exhaustive(140), exhaustive(188)])
def test_levels_are_not_taken_for_one_distance_from_the_centre(levels, p, n):
    stack = draw("normal", p, n, 50)
    stack[:, :, 0] = np.arange(n) % levels / 5
    report = check_stack(stack, draws=99, columns=[f"x{j + 1}" for j in range(p)])
    assert not report.reason.fillna("").str.contains("one distance").any()


def test_the_noise_is_centred_on_the_rounded_values():
    """Noise from 0 to 1 step would move the centre by half a step, where its standard error is about 0.03."""
    rows = draw("normal", 2, 1000, step=1)[0]
    result = ellipcli.check(np.vstack([rows, -rows]), calibration="asymptotic", draws=99)
    assert result.dithered == ("0", "1") and np.abs(result.center).max() < 0.1
