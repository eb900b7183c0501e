import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import ellipcli
from ellipcli.common.choices import METHODS
from ellipcli.shape.repairs.thinning import all_series
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.dependence import find_strides
from ellipcli.stats.methods.omnibus import Omnibus
from tests.helpers import check_stack, draw, error_of_five_percent, exhaustive, frame_of

DEPENDENT = frame_of(draw("normal", 3, 300, process="ar:0.8"))
DAYS = pd.date_range("2024-12-20", periods=300)


@pytest.mark.slow
@pytest.mark.parametrize(
    "process", ["ar:0.8", *map(exhaustive, ("season:7", "one-direction:0.95", "cycle:24", "overlap:5"))]
)
def test_thinning_keeps_false_alarms_below_ten_percent(process):
    stack = draw("normal", 3, 400, 600, mix=True, process=process)
    assert (check_stack(stack[:100], method="omnibus", draws=999).verdict == "reject").mean() > 0.2
    report = check_stack(stack, dependence="serial", draws=999)
    assert (report.verdict == "reject").mean() < 0.1 and (report.verdict == "untested").mean() < 0.03


def test_a_stride_avoids_a_cycle_of_twice_its_length_beside_a_stronger_season():
    noise = np.random.default_rng(0).standard_normal((2, 50_000))
    series = [
        lfilter([np.sqrt((1 - weight**2) / 2)], np.r_[1, np.zeros(lag - 1), -weight], own)
        for own, lag, weight in zip(noise, (7, 4), (0.67, 0.58), strict=True)
    ]
    # Every second row would still have the lag of 4.
    assert find_strides(np.array([series])).tolist() == [3]


def test_independent_rows_are_left_alone():
    stack = draw("t", 3, 200, 500)
    report = check_stack(stack, dependence="serial")
    whole = report.stride == 1
    assert whole.mean() > 0.97 and report.p_value[whole].equals(check_stack(stack, method="omnibus").p_value[whole])


def test_thinned_rows_still_show_a_departure_and_its_columns():
    report = check_stack(draw("banana", 3, 1000, 40, process="ar:0.8"), dependence="serial")
    assert (report.stride > 1).all() and (report.diagnosis_columns == "x1,x2").mean() > 0.8


@pytest.mark.parametrize("method", METHODS)
def test_a_thinned_batch_is_its_series_combined(method):
    options = {"method": method, "draws": 99} if method == "koltchinskii-sakhanenko" else {"method": method}
    result = ellipcli.check(DEPENDENT, dependence="serial", **options)
    k = result.stride
    series = [ellipcli.check(DEPENDENT[phase::k][: 300 // k], **options) for phase in range(k)]
    p_values = np.sort([part.pvalue for part in series])
    assert 1 < k <= 8 and result.pvalue == pytest.approx((k * p_values / np.arange(1, k + 1)).min())
    assert result.statistic == pytest.approx(min(series, key=lambda part: (part.pvalue, -part.statistic)).statistic)
    if method == "omnibus":  # the worst series may raise it, by what it shows along one direction
        assert 0 < result.effect_size <= max(part.effect_size for part in series)
    elif result.effect_size is not None:
        assert result.effect_size**2 == pytest.approx(np.mean([part.effect_size**2 for part in series]))
    assert result.n == 300 and result.center == pytest.approx(ellipcli.tyler(DEPENDENT).center)


@pytest.mark.parametrize(
    "times",
    [
        {"when": DAYS},
        {"when": DAYS[::-1].tz_localize("Europe/Berlin")},
        {"when": DAYS.strftime("%d/%m/%Y")},
        {"when": DAYS.strftime("%b %d, %Y")},
        {
            "day": (DAYS[0] + (DAYS - DAYS[0]) / 100).strftime("%m/%d/%y"),
            "clock": (DAYS[0] + (DAYS - DAYS[0]) / 100).strftime("%I:%M:%S %p"),
        },
        {"t": np.arange(300) / 10},
        {"stamp": DAYS.as_unit("s").astype(int)},
        {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day},
        {"when": DAYS.where(np.arange(300) % 50 > 0)},
    ],
    ids=lambda times: ",".join(times),
)
def test_a_time_column_in_any_form_allows_thinning(times):
    result = ellipcli.check(DEPENDENT.assign(**times))
    assert result.p == 3 and result.stride > 1 and not result.warnings


def test_a_frames_index_and_windows_give_the_order_too():
    assert ellipcli.check(DEPENDENT.set_index(DAYS)).stride > 1
    assert ellipcli.check(DEPENDENT.set_index(DAYS.to_period())).stride > 1
    assert (ellipcli.check_groups(DEPENDENT, batch_size=200, step=50).stride > 1).all()


@pytest.mark.parametrize(
    "times", [{}, {"when": np.random.default_rng(0).permutation(DAYS)}, {"year": 2020 + np.arange(300) // 100}]
)
def test_rows_in_an_unknown_order_are_not_thinned_on_a_guess(times):
    with pytest.raises(ellipcli.UntestableError, match=r"dependence='none'.*rejected.*dependence='serial'.*passes"):
        ellipcli.check(DEPENDENT.assign(**times))


def test_naming_the_time_puts_the_rows_in_its_order():
    timed = DEPENDENT.assign(turn=np.arange(300) ** 1.5)
    result = ellipcli.check(timed.sample(frac=1, random_state=0), time="turn")
    assert result.statistic == ellipcli.check(DEPENDENT, dependence="serial").statistic


def test_random_walks_are_untested():
    report = check_stack(draw("normal", 5, 250, 200, process="walk"), dependence="serial")
    assert report.reason.str.contains("the rows drift").mean() > 1 - 3 * error_of_five_percent(200)


@pytest.mark.parametrize(("stride", "firsts"), [(3, [0, 1, 2]), (20, [0, 2, 5, 7, 10, 12, 15, 17])])
def test_the_thinned_series_start_evenly_over_one_stride(stride, firsts):
    rows = np.arange(200.0).reshape(1, 200, 1)
    series = all_series(Stack(ShapeTable.blank(1), rows, ("x",), Omnibus(), np.zeros(1)), stride).rows[:, :, 0]
    assert series[:, 0].tolist() == firsts and (np.diff(series) == stride).all()
