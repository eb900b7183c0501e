"""Under --watch, a batch is split in halves only if its shape could matter, and no result changes by that."""

import numpy as np
import pytest

from ellipcli.batching.pieces import slabs
from ellipcli.change.profiles import rereading as second_pass
from ellipcli.common.choices import AspectName, Period
from ellipcli.options import Options
from ellipcli.options.planning import make_plan
from ellipcli.reading import sources
from ellipcli.shape.measuring import halving
from ellipcli.stats.engine.corrections import adjust_p_values
from tests.helpers import BASELINE_OF_FORMAT_2, draw, frame_of, save

QUICK = ("--calibration", "asymptotic", "--draws", 99)


def bent(stack, bends):
    """The second column of each batch becomes a parabola of the first, and keeps its mean and its variance."""
    bends = np.array(bends)[:, None]
    stack = stack.copy()
    stack[:, :, 1] = (stack[:, :, 1] + bends * (stack[:, :, 0] ** 2 - 1)) / np.sqrt(1 + 2 * bends**2)
    return stack


@pytest.fixture
def night(cli, tmp_path):
    """Accept the first half of a stack, bend the second, and give the arguments that check it."""

    def prepare(stack, bends, *flags):
        old, new = np.split(stack, 2)
        accepted, baseline = save(frame_of(old), tmp_path / "old.parquet"), tmp_path / "accepted.json"
        assert cli("test", accepted, "--save-baseline", baseline, *QUICK, *flags).code == 0
        frame_of(bent(new, bends)).to_parquet(data := tmp_path / "new.parquet", row_group_size=500)
        return "test", data, "--baseline", baseline, *QUICK, *flags

    return prepare


@pytest.fixture
def halved(monkeypatch):
    """The ids of the batches that are split in halves."""
    ids, in_halves = set(), halving._in_halves

    def spy(stack, *arguments):
        ids.update(stack.table.id.tolist())
        return in_halves(stack, *arguments)

    monkeypatch.setattr(halving, "_in_halves", spy)
    return ids


def test_only_the_batches_whose_shape_could_matter_are_halved(cli, night, halved):
    call = night(draw("normal", 3, 400, 40), [0] * 18 + [1, 2])
    for flags, expected in [
        (["--watch", "all"], {18, 19}),
        (["--watch", "center,spread"], set()),
        (["--watch", "all", "--tolerance", 1000], set()),
        (["--watch", "all", "--intervals"], set(range(20))),
        (["--watch", "all", "--format", "csv"], {18, 19}),
    ]:
        halved.clear()
        cli(*call, *flags)
        assert halved == expected, flags


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("stack", "flags"),
    [
        (draw("normal", 3, 400, 12), ()),
        (draw("normal", 3, 1500, 12, process="ar:0.7"), ("--dependence", "serial")),
        (draw("normal", 24, 400, 12), ()),
        (draw("normal", 3, 400, 12, step=0.5), ("--center", "zero")),
    ],
    ids=["plain", "thinned", "in groups", "dithered"],
)
def test_halving_later_gives_the_report_of_halving_at_once(cli, night, monkeypatch, stack, flags):
    call = (*night(stack, [0, 0.2, 0.4, 0.8, 1.5, 3], *flags), "--watch", "shape,missing", "--format", "junit")
    at_once = cli(*call, "--intervals")
    assert "the shape of the rows has changed" in at_once.out and "no change" in at_once.out
    assert cli(*call).out == at_once.out
    monkeypatch.setattr(sources, "LARGE_BYTES", 0)
    monkeypatch.setattr(slabs, "SLAB_BYTES", 10_000)
    assert cli(*call).out == at_once.out


def test_a_missing_p_value_is_no_test():
    np.testing.assert_allclose(adjust_p_values(np.array([0.02, np.nan, 0.01]), "holm"), [0.02, np.nan, 0.02])


def test_a_batch_whose_file_changes_before_it_is_halved_does_not_pass(cli, tmp_path, monkeypatch):
    old, good, bad = draw("normal", 3, 400, 3)[:, None]
    (folder := tmp_path / "new").mkdir()
    cli("test", save(frame_of(old), tmp_path / "old.csv"), "--save-baseline", tmp_path / "b.json", *QUICK)
    save(frame_of(bent(bad, [2])), folder / "a.csv")
    save(frame_of(good), folder / "b.csv")
    halve = second_pass.halve_batches

    def rewrite_first(*arguments):
        save(frame_of(good), folder / "a.csv")
        return halve(*arguments)

    monkeypatch.setattr(second_pass, "halve_batches", rewrite_first)
    outcome = cli("test", folder, "--baseline", tmp_path / "b.json", "--watch", "shape,missing", "--quiet", *QUICK)
    assert outcome.code == 2 and "changed" in outcome.err


def test_halving_waits_only_where_columns_are_watched():
    def halves_at_once(*watch):
        options = Options(baseline=BASELINE_OF_FORMAT_2, every=Period.DAY, watch=watch)
        return make_plan(options).shape.halves_batches

    assert halves_at_once(AspectName.SHAPE) and not halves_at_once(AspectName.SHAPE, AspectName.CENTER)
