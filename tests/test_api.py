import doctest

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli import api
from tests import naive
from tests.helpers import SAMPLES, draw, frame_of

ROWS = draw("t", 3, 30)[0]


def test_the_public_names():
    public = {"accept", "Baseline", "check", "check_groups", "tyler", "Result", "TylerFit", "__version__"}
    assert set(ellipcli.__all__) == public | {"EllipcliError", "InputError", "OptionError", "UntestableError"}
    assert all(getattr(ellipcli, name) for name in ellipcli.__all__)


def test_the_api_gives_what_the_command_line_gives(check_file):
    result = ellipcli.check(pd.read_parquet(SAMPLES / "claims.parquet"))
    batch = check_file(SAMPLES / "claims.parquet").batch
    assert (result.statistic, result.pvalue) == (batch["statistic"], batch["p_value"])
    assert result.reason == batch["reason"].replace("--exclude charge", "exclude=['charge']")
    assert result.diagnosis.cause == batch["diagnosis"]["cause"] == "skew"
    table = ellipcli.check_groups(pd.read_parquet(SAMPLES / "sensors.parquet"), "batch")
    assert table.p_adjusted.tolist() == [batch["p_adjusted"] for batch in check_file(SAMPLES / "sensors.csv").batches]
    assert table.reset_index().query("verdict == 'reject'").batch.tolist() == [7]


def test_it_prints_nothing_and_leaves_its_input_alone(capfd, tmp_path):
    rows = ROWS.cumsum(axis=0)
    (tmp_path / "file").touch()
    result = ellipcli.check(rows, dependence="none", draws=99, cache_dir=tmp_path / "file" / "cache")
    assert result.warnings and capfd.readouterr() == ("", "")
    np.testing.assert_array_equal(rows, ROWS.cumsum(axis=0))


def test_frames_of_any_column_type():
    frame = pd.DataFrame({"a": pd.array(ROWS[:, 0], "Float64"), 7: ROWS[:, 1].astype(object), "c": ROWS[:, 2]})
    frame = frame.assign(
        row=range(30), day=pd.Timestamp(0), kind=pd.Categorical(["x", "y"] * 15), mixed=["a", None, {}] * 10
    )
    result = ellipcli.check(frame)
    assert result.statistic == ellipcli.check(ROWS.tolist()).statistic
    assert (result.columns, list(result.skipped_columns)) == (("a", "7", "c"), ["row", "day", "kind", "mixed"])
    assert ellipcli.check(frame, columns=["a", 7], draws=99).p == 2


def test_masked_and_missing_values_are_dropped():
    masked = np.ma.masked_equal(np.vstack([ROWS, [-999, 0, 0], [np.nan, 0, 0]]), -999)
    assert ellipcli.check(masked).rows_dropped == 2


def test_groups_keep_their_keys_and_untested_ones_do_not_raise():
    frame = frame_of(draw("t", 3, 63)).assign(
        site=["b"] * 30 + ["a"] * 33, day=pd.to_datetime([0] * 60 + [1] * 3, unit="D")
    )
    table = ellipcli.check_groups(frame.set_index("day"), ["site", "day"])
    assert table.index.tolist() == list(dict.fromkeys(zip(frame.site, frame.day, strict=True)))
    assert table.verdict.iloc[2] == "untested" and np.isnan(table.p_value.iloc[2])


def test_tyler_matches_the_plain_iteration():
    fit = ellipcli.tyler(ROWS + 5)
    np.testing.assert_allclose(fit.scatter, naive.tyler(ROWS + 5 - fit.center), atol=1e-7)
    lifted = naive.tyler(np.column_stack([ROWS, np.ones(30)]))
    np.testing.assert_allclose(fit.center, 5 + lifted[:3, 3] / lifted[3, 3], atol=1e-7)
    np.testing.assert_allclose(ellipcli.tyler(ROWS + 5, center=[5, 5, 5]).scatter, naive.tyler(ROWS), atol=1e-7)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ellipcli.check(ROWS[0]), ellipcli.InputError, r"shape \(rows, columns\)"),
        (lambda: ellipcli.check("data.csv"), ellipcli.InputError, "data frame or an array"),
        (lambda: ellipcli.check(ROWS[:0]), ellipcli.InputError, "no rows"),
        (lambda: ellipcli.check(ROWS, center=[0, 0]), ellipcli.OptionError, "2 values"),
        (lambda: ellipcli.check(ROWS, draws=99.5), ellipcli.OptionError, "whole number"),
        (lambda: ellipcli.check(ROWS, alpha="5%"), ellipcli.OptionError, "alpha"),
        (lambda: ellipcli.check(ROWS, metod="mpq"), TypeError, "metod"),
        (lambda: ellipcli.check_groups(ROWS), ellipcli.InputError, "data frame"),
        (lambda: ellipcli.tyler(ROWS[:, [0, 0, 1]]), ellipcli.UntestableError, "`1` depends on `0`"),
    ],
)
def test_clear_exceptions(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_docstring_examples():
    failed, attempted = doctest.testmod(api)
    assert attempted and not failed


def test_both_spellings_of_the_p_value():
    result = ellipcli.check(ROWS)
    assert result.p_value == result.pvalue and result.components["bend"].p_value == result.components["bend"].pvalue
    assert type(result.verdict) is type(result.calibration.kind) is str


def test_labelled_values_are_matched_by_name():
    frame, center = frame_of(ROWS[None] + [0, 10, 20]), pd.Series({"x1": 0, "x2": 10, "x3": 20})
    expected = ellipcli.check(ROWS, center="zero").statistic
    for given in (center[::-1], center[::-1].to_dict(), pd.concat([pd.Series({"other": 7}), center])):
        assert ellipcli.check(frame, center=given).statistic == pytest.approx(expected)
    assert ellipcli.tyler(frame, center=center[::-1]).center.tolist() == [0, 10, 20]
    with pytest.raises(ellipcli.OptionError, match="not one entry for `x1`"):
        ellipcli.check(frame, center=center[::-1].rename({"x1": "y"}))
    assert "matched by position" in ellipcli.check(frame, center=center.set_axis(list("abc"))).warnings[0]

    def paper(**options):
        return ellipcli.check(frame, method="ajne-gine", center=center, calibration="asymptotic", **options).statistic

    assert paper(scatter=frame.cov().iloc[[2, 0, 1], ::-1]) == pytest.approx(paper(scatter=frame.cov().to_numpy()))
    assert paper(weights=pd.Series({"gine": 3, "ajne": 1})) == paper(weights=[1, 3])


@pytest.mark.parametrize(
    "band",
    [
        pd.cut(range(60), 2),
        pd.qcut(range(60), 2),
        pd.cut(range(60), 2).astype("interval"),
        pd.Categorical(pd.PeriodIndex(["2020-01"] * 30 + ["2020-02"] * 30, freq="M")),
    ],
)
def test_binned_columns_are_skipped_and_can_be_keys(band):
    frame = frame_of(draw("t", 3, 60)).assign(band=band)
    assert ellipcli.check(frame, draws=99).p == ellipcli.check(frame, exclude="band", draws=99).p == 3
    table = ellipcli.check_groups(frame, "band")
    assert table.n.tolist() == [30, 30] and table.index.tolist() == [band[0], band[30]]


@pytest.mark.parametrize("unit", ["datetime64[D]", "timedelta64[s]"])
def test_times_are_not_numbers(unit):
    times = (ROWS * 1000).astype(int).astype(unit)
    for data in (times, list(times), np.array([[1.5, *row] for row in times], dtype=object)):
        with pytest.raises(ellipcli.InputError, match="dates or times"):
            ellipcli.check(data)
    with pytest.raises(ellipcli.OptionError, match="center must be a list of finite numbers"):
        ellipcli.check(ROWS, center=times[0])


def test_a_list_of_batches_is_sent_to_check_groups():
    with pytest.raises(ellipcli.InputError, match="for a stack of batches, use check_groups"):
        ellipcli.check([np.ones((20, 2)), np.ones((30, 2))])
