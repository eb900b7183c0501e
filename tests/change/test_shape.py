"""Comparing the shape with the accepted one, from the command line and from Python."""

import jsonschema
import numpy as np
import pytest

import ellipcli
from tests.helpers import SAMPLES, SCHEMA, draw, error_of_five_percent, frame_of, save


@pytest.fixture
def gate(check_file, cli, tmp_path):
    """Accept one frame, and check another against it."""

    def run(accepted, new, *flags):
        path = tmp_path / "accepted.json"
        assert cli("test", save(accepted, tmp_path / "monday.parquet"), "--save-baseline", path, *flags).code == 0
        return check_file(save(new, tmp_path / "tuesday.parquet"), "--baseline", path, "--watch", "shape", *flags)

    return run


def rate(outcome):
    return np.mean([batch["verdict"] == "reject" for batch in outcome.batches])


def test_a_batch_that_is_no_worse_passes_and_says_both(gate):
    old, new = draw("skew-t", 3, 1000, 2)
    outcome = gate(frame_of(old[None]), frame_of(new[None]))
    jsonschema.validate(outcome.report, SCHEMA)
    assert outcome.code == 0 and outcome.batch["p_value"] < 1e-6 and outcome.batch["effect_interval"]
    assert outcome.batch["reason"].endswith(
        "not elliptical (`x1` is skewed toward high values), but no less so than is usual"
    )


def test_a_worse_batch_names_the_new_fault_and_not_the_old_one(gate):
    old, new = draw("skew-t", 4, 1000, 2)
    new[::10, 2] += 12
    outcome = gate(frame_of(old[None]), frame_of(new[None]))
    assert outcome.code == 1 and outcome.batch["baseline"]["columns"] == ["x3"]
    assert outcome.batch["reason"].startswith("the shape of the rows has changed, in `x3`")


@pytest.mark.slow
def test_being_worse_is_corrected_for_the_number_of_batches(gate):
    accepted, new = (frame_of(draw(law, 3, 200, 60)) for law in ("banana:1", "banana:1.6"))
    batches = [batch for batch in gate(accepted, new).batches if batch["p_adjusted"] <= 0.05]
    doubtful = [batch for batch in batches if batch["baseline"]["p_value"] <= 0.05 < batch["baseline"]["p_adjusted"]]
    assert doubtful and {batch["verdict"] for batch in doubtful} == {"pass"}


def test_a_better_batch_passes(gate):
    assert gate(frame_of(draw("banana:1.5", 3, 1000)), frame_of(draw("banana:0.3", 3, 1000))).code == 0


def test_a_key_is_compared_with_its_own_batch_and_a_new_key_with_all(gate):
    bent, straight = draw("banana:1", 3, 1000, 4), draw("normal", 3, 1000, 1)
    accepted = frame_of(np.concatenate([bent[:1], straight]))
    found = gate(accepted, frame_of(bent[1:])).batches
    assert [batch["verdict"] for batch in found] == ["pass", "reject", "pass"]
    own, plain, pooled = (batch["baseline"]["effect_size"] for batch in found)
    assert pooled == pytest.approx(np.sqrt((own**2 + plain**2) / 2), abs=2e-3)


@pytest.mark.exhaustive
@pytest.mark.parametrize("process", [None, "ar:0.7"])
def test_false_alarms_stay_under_the_level(gate, process):
    stack = draw("independent-gamma", 2, 400, 600, process=process)
    outcome = gate(frame_of(stack[:300]), frame_of(stack[300:]), "--adjust", "none", "--dependence", "serial")
    assert np.mean([batch["p_value"] <= 0.05 for batch in outcome.batches]) > 0.8
    assert rate(outcome) < 0.05 + 2 * error_of_five_percent(300)


@pytest.mark.exhaustive
def test_batches_may_differ_as_the_accepted_ones_did(gate):
    rng = np.random.default_rng(0)
    stack = rng.standard_normal((130, 2000, 2))
    stack[..., 1] += rng.normal(0.5, 0.15, (130, 1)) * stack[..., 0] ** 2
    accepted, new = (frame_of(part).drop(columns="batch") for part in (stack[:30], stack[30:]))
    outcome = gate(accepted, new, "--batch-size", "2000", "--adjust", "none")
    assert rate(outcome) < 0.05 + 2 * error_of_five_percent(100)


@pytest.mark.slow
def test_wide_batches_are_compared_by_their_groups(gate):
    old, same, new = draw("independent-gamma", 110, 400, 3)
    assert gate(frame_of(old[None]), frame_of(same[None])).code == 0
    new[::8, 40:80] += 10
    assert gate(frame_of(old[None]), frame_of(new[None])).code == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--center", "zero"], "saved with --center estimate, but this run has --center zero"),
        (["--transform", "diff"], "saved with no --transform"),
        (["--method", "mpq"], "has no effect size"),
    ],
)
def test_other_options_are_refused(cli, tmp_path, flags, message):
    cli("test", SAMPLES / "claims.csv", "--save-baseline", tmp_path / "b.json")
    outcome = cli("test", SAMPLES / "claims.csv", "--baseline", tmp_path / "b.json", *flags)
    assert outcome.code == 2 and message in outcome.err


def test_the_file_is_small_stable_and_kept_when_a_run_fails(cli, tmp_path):
    path = tmp_path / "accepted.json"
    cli("test", SAMPLES / "sensors.csv", "--save-baseline", path)
    saved = path.read_text()
    # A line for the batches and one for each column: of 12 keys, and of them all.
    assert saved.count('\n    {"key"') == 13 * (1 + 3) and max(map(len, saved.splitlines())) < 1200
    assert cli("test", SAMPLES / "sensors.parquet", "--save-baseline", path, "--jobs", "1").code == 0
    assert cli("test", SAMPLES / "sensors.csv", tmp_path / "absent.csv", "--save-baseline", path).code == 2
    assert path.read_text() == saved


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('baseline": 4', 'baseline": 5', "upgrade"), ('"variance": [', '"variance": [-', "damaged"), ("{", "", "damaged")],
)
def test_a_newer_or_damaged_file_is_refused(cli, tmp_path, old, new, message):
    path = tmp_path / "b.json"
    cli("test", SAMPLES / "claims.csv", "--save-baseline", path)
    path.write_text(path.read_text().replace(old, new, 1))
    outcome = cli("test", SAMPLES / "claims.csv", "--baseline", path)
    assert outcome.code == 2 and message in outcome.err


def test_a_batch_that_cannot_be_compared_is_not_excused(gate):
    new = draw("banana:3", 3, 11)
    outcome = gate(frame_of(draw("normal", 3, 200)), frame_of(new), "--alpha", "0.99")
    assert outcome.code == 3 and "cannot be compared" in outcome.batch["reason"]


@pytest.mark.slow
def test_a_gross_fault_does_not_hide_behind_its_own_variance():
    rows = draw("t:5", 4, 65, 20) @ np.linalg.cholesky(0.6 + 0.4 * np.eye(4)).T
    rows[8:, ::10, 1] *= 100
    verdicts = ellipcli.check_groups(
        frame_of(rows[8:]),
        baseline=ellipcli.accept(frame_of(rows[:8]).drop(columns="batch"), batch_size=65),
        adjust="none",
    ).verdict
    assert (verdicts == "reject").sum() >= 9
