import jsonschema
import numpy as np
import pytest
from scipy import stats

import ellipcli
from ellipcli.stats.engine.corrections import simes
from tests.helpers import SCHEMA, check_stack, draw, error_of_five_percent, exhaustive, frame_of, rejection_rate, save

WIDE = draw("t", 25, 50)[0]


def test_simes_rule_is_the_least_of_benjamini_and_hochbergs():
    runs = [np.sort(np.random.default_rng(size).random(size)) for size in (1, 4, 9)]
    found = simes(np.concatenate([*runs, [np.nan]]), np.array([0, 1, 5]))
    assert found == pytest.approx([stats.false_discovery_control(run).min() for run in runs])


def test_the_groups_and_the_whole_count_equally():
    options = {"method": "omnibus", "draws": 199}
    groups = [ellipcli.check(WIDE[:, first : first + 5], **options) for first in range(0, 25, 5)]
    whole, grouped = ellipcli.check(WIDE, **options), stats.false_discovery_control([g.pvalue for g in groups]).min()
    alone, both = ellipcli.check(WIDE, group_size=5, **options), ellipcli.check(WIDE, draws=199)
    assert (alone.pvalue, alone.groups, whole.groups) == (pytest.approx(grouped), 5, 1)
    assert alone.effect_size**2 == pytest.approx(np.mean([group.effect_size**2 for group in groups]))
    assert both.pvalue == pytest.approx(stats.false_discovery_control([grouped, whole.pvalue]).min())
    assert both.effect_size == whole.effect_size and both.scatter == pytest.approx(whole.scatter)
    assert ellipcli.check(WIDE, group_size="none", draws=199).pvalue == whole.pvalue


@pytest.mark.slow
def test_one_skewed_column_among_thirty_is_found_and_named():
    stack = np.roll(draw("skew-t", 30, 300, 60), 17, axis=2)
    report = check_stack(stack, draws=199)
    assert (report.verdict == "reject").mean() >= 0.9 and report.reason.str.contains("`x18`").mean() >= 0.9
    shares = ellipcli.check(stack[0], draws=199).diagnosis.shares
    assert len(shares) == 30 and sum(shares.values()) == pytest.approx(1) and max(shares, key=shares.get) == "17"


@pytest.mark.slow
@pytest.mark.parametrize("law", [exhaustive("normal"), "cauchy"])
def test_more_columns_than_rows_keep_the_level(law):
    assert rejection_rate(draw(law, 60, 40, 600)) < 0.05 + 3.5 * error_of_five_percent(600, 9999)


def test_a_batch_with_no_whole_fit_is_reported_in_every_format(cli, tmp_path):
    pytest.importorskip("matplotlib")
    data = save(frame_of(draw("banana:2", 120, 100)), tmp_path / "wide.parquet")
    report = cli(
        "test", data, "--format", "json", *(f"--output={tmp_path}/r.{kind}" for kind in ("html", "csv", "xml", "txt"))
    ).report
    jsonschema.validate(report, SCHEMA)
    (batch,) = report["batches"]
    assert (batch["verdict"], batch["groups"], batch["scatter"], batch["warnings"]) == ("reject", 24, None, [])
    assert "not all together" in batch["repairs"]


def test_degenerate_columns_are_never_passed_over_in_silence():
    summed, constant = (np.column_stack([WIDE[:, :24], last]) for last in (WIDE[:, 0] + WIDE[:, 9], np.ones(50)))
    assert "only in groups: `24` depends on `0` and `9`" in ellipcli.check(summed).warnings[0]
    with pytest.raises(ellipcli.UntestableError, match="`24` is constant"):
        ellipcli.check(constant)


def test_a_known_centre_and_scatter_are_cut_with_the_columns():
    scale, options = np.arange(1.0, 26), {"method": "ajne-gine", "group_size": 5, "draws": 199}
    moved = ellipcli.check(WIDE * scale + scale, center=scale, scatter=np.diag(scale**2), **options)
    assert moved.statistic == pytest.approx(ellipcli.check(WIDE, scatter="identity", **options).statistic)


@pytest.mark.slow
def test_all_repairs_at_once_in_windows_and_on_any_number_of_threads():
    frame = frame_of(draw("normal", 22, 1600, process="ar:0.7", step=0.8))
    one, two = (ellipcli.check_groups(frame, batch_size=400, step=100, draws=199, jobs=jobs) for jobs in (1, 2))
    assert one.equals(two) and (one.verdict == "pass").all()
    assert (one.stride > 1).all() and (one.groups == 5).all() and one.dithered.notna().all()


def test_a_correction_does_not_trust_the_far_tail_of_a_batch_in_parts():
    stack = draw("skew-t", 6, 400, 2)
    whole, parts = (check_stack(stack, adjust="bh", group_size=size) for size in ("none", 3))
    assert whole.p_adjusted.max() == whole.p_value.max() and parts.extrapolated.all()
    assert 2 * parts.p_value.max() < parts.p_adjusted.max() < 1e-3
