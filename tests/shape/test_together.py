"""Batches that pass one by one and reject together get a line in the summary."""

import jsonschema
import numpy as np
import pytest
from scipy import stats

import ellipcli
from ellipcli.shape.scoring.together import judge_together
from tests.helpers import SCHEMA, check_stack, draw, frame_of, save, shape_of
from tests.small_cases import table_of

SLIGHT = draw("banana:0.2", 3, 100, 60)


def together(stack, **options):
    return check_stack(stack, **({"adjust": "holm"} | options)).attrs["together"]


def test_every_format_says_so_and_the_exit_code_stays(cli, check_file, tmp_path):
    call = (save(frame_of(SLIGHT), tmp_path / "data.csv"), "--alpha", 0.001)
    outcome = check_file(*call)
    jsonschema.validate(outcome.report, SCHEMA)
    found, p_values = outcome.report["together"], [batch["p_value"] for batch in outcome.batches]
    assert (outcome.code, found["passed"]) == (0, 60) and 0.15 < found["effect_size"] < 0.4
    assert found["p_value"] == pytest.approx(stats.combine_pvalues(p_values).pvalue, rel=1e-6, abs=0)
    line = "60 batches pass one by one, but together"
    assert line in cli("test", *call).out and line in cli("test", *call, "--format", "markdown").out
    assert line in cli("test", *call, "--quiet").err


def test_normality_has_the_line_without_an_effect():
    assert together(draw("t:12", 2, 50, 60), family="normal")["effect_size"] is None


def test_a_slight_effect_is_not_worth_the_line():
    stack = draw("banana:0.06", 2, 1500, 60)
    assert stats.combine_pvalues(check_stack(stack).p_value).pvalue < 1e-6 and together(stack) is None
    assert together(SLIGHT) and together(SLIGHT, min_effect=0.5) is None


def test_rejected_batches_cast_no_doubt_on_clean_ones():
    assert together(np.concatenate([draw("independent-gamma:0.5", 3, 100, 20), draw("normal", 3, 100, 20)])) is None


def test_overlapping_windows_count_their_rows_once():
    frame = frame_of(draw("banana:0.25", 3, 200))
    report = ellipcli.check_groups(frame, batch_size=150, step=1, alpha=0.001)
    assert stats.combine_pvalues(report.p_value).pvalue < 1e-9 and report.attrs["together"] is None


@pytest.mark.slow
@pytest.mark.parametrize("law", ["cauchy", "uniform-ball"])
def test_thousands_of_elliptical_batches_get_no_line(law):
    assert together(draw(law, 2, 20, 10_000)) is None


@pytest.mark.parametrize(("mean_surprise", "has_line"), [(1.25, False), (1.45, True)])
def test_a_slight_lean_of_very_many_p_values_is_not_enough(mean_surprise, has_line):
    p_values = np.linspace(0, 1, 20_002)[1:-1] ** mean_surprise
    batches = table_of(20_000, p_value=p_values, p_adjusted=np.ones(20_000), verdict=["pass"] * 20_000)
    assert stats.combine_pvalues(p_values).pvalue < 1e-12
    assert bool(judge_together(batches, shape_of())) == has_line


def has_line(passes, rejections=(), **columns):
    p_values = [*passes, *rejections]
    verdicts = ["pass"] * len(passes) + ["reject"] * len(rejections)
    adjusted = [1] * len(passes) + list(rejections)
    batches = table_of(len(p_values), p_value=p_values, **{"p_adjusted": adjusted, "verdict": verdicts} | columns)
    return bool(judge_together(batches, shape_of()))


def test_the_line_needs_more_evidence_than_a_verdict_and_some_from_the_passes_themselves():
    assert has_line([0.01] * 3) and not has_line([0.05] * 3)
    assert has_line([0.05] * 3, [1e-9]) and not has_line([0.2] * 3, [1e-9])


def test_batches_that_pass_only_for_a_small_effect_do_not_count():
    assert not has_line([0.01] * 3, p_adjusted=[0.03] * 3)
