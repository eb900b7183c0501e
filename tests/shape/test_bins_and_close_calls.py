"""Neither uneven bins nor the luck of one dither decides a verdict."""

import numpy as np
import pytest

import ellipcli
from tests.helpers import check_stack, draw, error_of_five_percent, frame_of, rejection_rate, save

ENDS_HALVED = np.array([-4.5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 4.5])
WIDER_OUTSIDE = np.array([-7, -5, -3.5, -2.5, -1.5, -0.75, 0, 0.75, 1.5, 2.5, 3.5, 5, 7])


def binned(stack, levels):
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, stack)]


@pytest.mark.slow
@pytest.mark.parametrize("family", ["elliptical", "normal"])
@pytest.mark.parametrize("levels", [ENDS_HALVED, WIDER_OUTSIDE])
def test_normal_rows_in_uneven_bins_keep_the_level(levels, family):
    stack = binned(1.9 * draw("normal", 2, 900, 100), levels)
    assert rejection_rate(stack, family=family, draws=999) < 0.05 + 3 * error_of_five_percent(100, 999)


def test_uneven_bins_hide_no_curve_and_no_real_gap():
    assert rejection_rate(binned(1.5 * draw("banana", 2, 900, 20), WIDER_OUTSIDE), draws=199) == 1
    stack = draw("normal", 2, 900, 20)
    stack[:, :, 0] = np.rint(2 * stack[:, :, 0]).clip(-3, 3) + 14 * (stack[:, :, 0] > 0)
    assert rejection_rate(stack, rounding="dither", draws=199) == 1


@pytest.mark.slow
def test_close_calls_vary_less_with_the_seed_than_single_dithers():
    stack = draw("banana:0.3", 2, 100, 250, step=0.7)

    def spread(alpha):
        reports = [check_stack(stack, alpha=alpha, seed=seed, calibration="asymptotic") for seed in range(6)]
        return np.log([report.p_value for report in reports]), reports

    (settled, reports), (single, _) = spread(0.05), spread(1e-9)
    is_close = np.all([report.repairs.str.contains("median of 9") for report in reports], axis=0)
    assert is_close.sum() >= 10
    assert settled.std(axis=0)[is_close].mean() < 0.65 * single.std(axis=0)[is_close].mean()
    shifts = (settled.mean(axis=0) - single.mean(axis=0))[is_close]
    assert abs(shifts.mean()) < 3 * shifts.std() / np.sqrt(len(shifts))


def test_only_close_calls_of_dithered_batches_are_tried_again(monkeypatch):
    # The allowance for a hard edge goes by alpha too.
    monkeypatch.setattr("ellipcli.shape.steps.confirm_rejections", lambda test, parts, *_: parts)
    stack = np.concatenate([draw("normal", 2, 100, 40, step=0.7), draw("banana:1", 2, 100, 10, step=0.7)])
    first, report = (check_stack(stack, alpha=alpha, draws=999) for alpha in (1e-30, 0.05))
    is_close = first.p_value.between(0.005, 0.25, inclusive="neither")
    assert 3 < is_close.sum() < 30 and (report.repairs.str.contains("median") == is_close).all()
    assert (report.p_value == first.p_value)[~is_close].all()
    assert check_stack(draw("normal", 2, 100, 40), draws=999).repairs.isna().all()


def test_a_close_call_among_many_files_ends_as_it_does_alone(check_file, tmp_path):
    stack = draw("banana:0.3", 2, 100, 8, step=0.7)
    for number, rows in enumerate(stack):
        save(frame_of(rows[None]), tmp_path / f"{number}.csv")
    batches = check_file(tmp_path, "--adjust", "none", "--draws", 999).batches
    assert any("median" in batch["repairs"] for batch in batches)
    assert [batch["p_value"] for batch in batches] == [ellipcli.check(rows, draws=999).pvalue for rows in stack]
