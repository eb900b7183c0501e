"""Any NumPy warning fails these tests: see `filterwarnings` in pyproject.toml."""

import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ellipcli
from ellipcli.common.choices import METHODS
from ellipcli.stats.engine import tyler
from tests.helpers import check_stack, draw, exhaustive, frame_of

BASE = frame_of(draw("t:8", 3, 50) * 3)
ROW = np.arange(50)
UNTESTABLE = {
    "too few rows": (BASE[:5], "too few rows: 5 usable, and 3 columns need at least 6"),
    "one column": (BASE[["x1"]], "only one numeric column, `x1`"),
    "constant": (BASE.assign(k=1e9), "`k` is constant.*exclude=\\['k'\\]"),
    "copy": (BASE.assign(k=BASE.x2), "`k` depends on `x2`.*exclude=\\['k'\\]"),
    "offset sum": (BASE.assign(k=BASE.x1 - 2 * BASE.x3 + 1e6), "`k` depends on `x1` and `x3`"),
    "rounded sum": (BASE.assign(k=BASE.x1 + BASE.x3).round(2), "`k` depends on `x1` and `x3`"),
    "rounded conversion": (BASE.assign(k=BASE.x2 * 2.54).round(2), "`k` depends on `x2` .*rounding"),
    "six digits": (
        BASE.assign(k=BASE.x1 * 0.7 + BASE.x2).map(lambda v: float(f"{v:.6g}")),
        "`k` depends on `x1` and `x2`",
    ),
    "float32": ((BASE.assign(k=BASE.x1 * 0.7 + BASE.x2) + 1e3).astype("f4"), "`k` depends on `x1` and `x2`"),
    "mostly collinear": (BASE.assign(k=BASE.x1 + BASE.x2 + (ROW % 10 == 0)), "`k` depends on `x1` and `x2`.* 45 of 50"),
    "mostly zero": (BASE.assign(x2=BASE.x2 * (ROW % 10 == 0)), "share one value of `x2`"),
    "filler rows": (BASE * (ROW % 2 == 0)[:, None], "too many rows are identical"),
}


@pytest.mark.parametrize("method", ["omnibus", "mpq", "skew-optimal"])
@pytest.mark.parametrize("case", UNTESTABLE)
def test_the_reason_names_the_cause(case, method):
    frame, reason = UNTESTABLE[case]
    with pytest.raises(ellipcli.UntestableError, match=reason):
        ellipcli.check(frame, method=method)


def test_strong_but_real_correlation_is_tested():
    frame = BASE.assign(x3=BASE.x1 + BASE.x3 / 1000)
    found, expected = (ellipcli.check(rows).components["bend"].statistic for rows in (frame.round(7), BASE))
    assert found == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize(("p", "center"), [(2, "estimate"), (3, "estimate"), (3, "zero"), (5, "estimate")])
def test_equal_radii_are_not_taken_for_a_departure(p, center):
    report = check_stack(5 * draw("angular-gaussian", p, 100, 50).round(4), center=center)
    assert report.reason.str.contains("one distance from the centre.*method='ajne-gine'").all()


def test_a_fit_that_does_not_converge_gives_no_verdict(monkeypatch):
    monkeypatch.setattr(tyler, "MAX_STEPS", 3)
    with pytest.raises(ellipcli.UntestableError, match="did not converge"):
        ellipcli.check(BASE)


def test_rows_at_the_given_centre_are_dropped_and_counted():
    rows, center = BASE.values + 2, [2, 2, 2]
    result = ellipcli.check(np.vstack([center, rows, center]), center=center)
    assert (result.n, result.rows_dropped, result.center.tolist()) == (50, 2, center)
    assert result.statistic == pytest.approx(ellipcli.check(BASE, center="zero").statistic)


@pytest.mark.parametrize("method", ["omnibus", "mpq", "skew-optimal"])
def test_a_row_at_the_estimated_centre_is_dropped_and_counted(method):
    mirrored = np.vstack([BASE.values[:25], -BASE.values[:25]]) + 7
    result = ellipcli.check(np.vstack([mirrored, [7, 7, 7]]), method=method)
    assert (result.n, result.rows_dropped) == (50, 1)


@pytest.mark.parametrize("method", ["omnibus", "ajne-gine", "mpq", "skew-optimal"])
def test_offsets_and_scales_change_nothing(method):
    moved = (BASE + np.array([1e9, 0, -1e9])) * [1e-100, 1e100, 1]
    expected = ellipcli.check(BASE, method=method).statistic
    assert ellipcli.check(moved, method=method).statistic == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("direction", [[1, 0, 0], [1, -1, 1]])
@pytest.mark.parametrize("size", [1e30, 1e200])
def test_one_wild_row_counts_as_any_far_row(direction, size):
    far, wild = (ellipcli.check(np.vstack([BASE.values[1:], np.multiply(direction, s)])) for s in (1e9, size))
    assert wild.statistic == pytest.approx(far.statistic, rel=1e-5)


def test_data_far_from_a_given_centre():
    with pytest.raises(ellipcli.UntestableError, match=r"far from the given centre.*center='estimate'"):
        ellipcli.check(BASE + 1e9, center="zero")


@st.composite
def nasty_batches(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    p, n = draw(st.integers(2, 4)), draw(st.sampled_from([6, 8, 27]))
    grid = np.array(list(itertools.islice(itertools.cycle(itertools.product([-1.0, 0, 1], repeat=p)), n)))
    rows = draw(st.sampled_from([rng.normal(size=(n, p)), rng.integers(-1, 3, (n, p)) * 1.0, grid]))
    for _ in range(draw(st.integers(0, 3))):
        where = draw(st.sampled_from([np.s_[0], np.s_[: n // 2], np.s_[:, 0], np.s_[1, 1], np.s_[::3, 1]]))
        value = draw(st.sampled_from([0, 1e-300, 5e-324, 1e30, 1e150, 1.7e308, -1.7e308]))
        with np.errstate(all="ignore"):
            rows[where] = rows[where] * value if draw(st.booleans()) else value
    return rows


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        exhaustive({"center": "zero"}),
        *(exhaustive({"method": name}) for name in METHODS),
        exhaustive({"method": "ajne-gine", "scatter": "identity"}),
        exhaustive({"calibration": "bootstrap"}),
        exhaustive({"method": "pseudo-gaussian", "center": "zero"}),
        exhaustive({"method": "ajne-gine", "scatter": "sample", "center": "zero"}),
    ],
    ids=str,
)
@settings(max_examples=80)
@given(rows=nasty_batches())
@example(rows=np.array([[0, -1.7e308], [0, -1.7e308], [0, 2], [-1, 1], [1, 1], [2, 0]]))
@example(rows=np.array([[0.0, 0], [-1, 0], [-1, 1], [0, -1], [0, 0], [0, 1], [1, -1], [1, 0]]))
@example(rows=np.array([[0.2, -0.1], [1.1, 0.1], [-0.9, 0.4], [-1.2, -1.3], [-1.1, 0.04]]) * [1e308, 1])
def test_nasty_numbers_give_a_finite_result_or_a_reason(options, rows):
    try:
        result = ellipcli.check(rows, draws=19, alpha=0.5, jobs=1, **options)
    except ellipcli.UntestableError as error:
        assert ";" in str(error)  # a cause, then a cure
    else:
        shares = list(result.diagnosis.shares.values()) if result.diagnosis else []
        assert np.isfinite([result.statistic, result.pvalue, *shares]).all()
        if result.center is None:  # only some of the columns could be fitted
            assert result.verdict == "reject" and ("other than" in result.repairs or "collinear" in result.repairs)
        else:
            assert np.isfinite([*result.center, *result.scatter.ravel()]).all()
