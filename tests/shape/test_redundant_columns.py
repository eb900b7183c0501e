"""One reason names all the redundant columns. If they are collinear, the rest can reject a batch but not pass it."""

import shlex

import numpy as np
import pandas as pd
import pytest

from tests.helpers import draw, frame_of, save

CLEAN = frame_of(draw("normal", 4, 200))
WIDE = frame_of(draw("normal", 30, 60))
CASES = {
    "several sums": (CLEAN.eval("a = x1 + x2").eval("b = x3 - x4").eval("c = a + b").eval("d = 2 * x1"), 4),
    "rounded sums": (CLEAN.eval("a = x1 + x2").eval("b = x3 - x4").round(3), 2),
    "every kind": (CLEAN.assign(k=1.5, s=CLEAN.x1 + CLEAN.x3, z=np.where(np.arange(200) % 20, 0.5, CLEAN.x2**3)), 3),
    "many copies": (pd.concat([CLEAN[["x1", "x2"]].add_suffix(f"_{copy}") for copy in range(8)], axis=1), 14),
    "wide, with constants": (WIDE.join(pd.DataFrame(1.5, WIDE.index, [f"k{place}" for place in range(25)])), 25),
    "wide, with twins": (
        WIDE.join(2 * WIDE.add_suffix("b")).sort_index(axis=1, key=lambda names: names.str.rstrip("b")),
        None,
    ),
}


def flags_in(reason):
    words = shlex.split(reason.replace(";", " ").replace("`", ""))
    return [word for place, flag in enumerate(words) if flag.startswith("--") for word in (flag, words[place + 1])]


@pytest.mark.slow_after(6)
@pytest.mark.parametrize("family", ["elliptical", "normal"])
@pytest.mark.parametrize("case", CASES)
def test_one_more_run_gives_a_verdict(check_file, tmp_path, case, family):
    frame, redundant = CASES[case]
    call = (save(frame, tmp_path / "data.csv"), "--family", family, "--draws", 99)
    before = check_file(*call).batch
    after = check_file(*call, *flags_in(before["reason"])).batch
    assert before["verdict"] == "untested" != after["verdict"]
    assert redundant in (None, before["p"] - after["p"])


def test_the_reason_says_what_is_wrong_with_the_first_few(check_file, tmp_path):
    reason = check_file(save(CASES["many copies"][0], tmp_path / "data.csv")).batch["reason"]
    assert reason.count("(collinear columns)") == 3 and "11 more columns are redundant too; leave them out" in reason


def test_each_batch_has_its_own_columns_named(check_file, tmp_path):
    frame = pd.concat(
        [CLEAN.assign(x1=2.5, x4=CLEAN.x3), CLEAN, CLEAN.assign(x2=-CLEAN.x1)], keys=["a", "b", "c"], names=["batch"]
    )
    first, second, third = check_file(save(frame.reset_index(0), tmp_path / "data.csv"), "--draws", 99).batches
    assert flags_in(first["reason"]) == ["--exclude", "x1,x4"] and flags_in(third["reason"]) == ["--exclude", "x2"]
    assert second["verdict"] == "pass"


@pytest.mark.parametrize("family", ["elliptical", "normal"])
def test_one_column_that_is_left_is_sent_to_the_test_of_normality(check_file, tmp_path, family):
    path = save(CLEAN[["x1"]].eval("twice = 2 * x1").assign(k=0.5), tmp_path / "data.csv")
    flags = flags_in(check_file(path, "--family", family).batch["reason"])
    assert flags == ["--exclude", "twice,k", *(["--family", "normal"] if family == "elliptical" else [])]
    assert check_file(path, "--family", family, *flags, "--draws", 99).code == 0


def test_what_would_still_stand_in_the_way_is_said_at_once(check_file, tmp_path):
    frame = CLEAN.assign(k=0.5)
    frame[:120] = frame.iloc[0]
    assert (
        "--exclude k; even then, too many rows are identical"
        in check_file(save(frame, tmp_path / "data.csv")).batch["reason"]
    )


def test_no_advice_leaves_out_every_column(check_file, tmp_path):
    frame = 0 * WIDE + 1.5
    reason = check_file(save(frame, tmp_path / "data.csv")).batch["reason"]
    assert "--exclude" not in reason and "no other column is left" in reason


SKEWED = CLEAN.assign(x3=np.exp(CLEAN.x3))


def with_redundant(frame):
    """A copy and a sum in the middle, so that the other columns change places."""
    return frame.assign(k=2 * frame.x1, total=frame.x1 + frame.x2)[["x1", "k", "x2", "total", "x3", "x4"]]


@pytest.mark.parametrize("family", ["elliptical", "normal"])
@pytest.mark.parametrize("step", [None, 0.25])
def test_the_other_columns_reject_a_batch_as_they_would_alone(check_file, tmp_path, family, step):
    frame = SKEWED if step is None else (SKEWED / step).round() * step + 0.125
    path = save(with_redundant(frame), tmp_path / "data.csv")
    whole, rest = (
        check_file(path, "--family", family, "--draws", 99, *flags) for flags in ((), ("--exclude", "k,total"))
    )
    assert whole.code == rest.code == 1 and whole.batch["diagnosis"]["columns"] == ["x3"]
    for field in ("p_value", "reason", "effect_size", "dithered", "mardia"):
        assert whole.batch[field] == rest.batch[field]
    assert "`total` depends on" in whole.batch["repairs"] and "--exclude k,total" in whole.batch["repairs"]
    assert whole.batch["center"] is None and whole.batch["scatter"] is None


def test_batches_that_lose_different_columns_each_get_their_own_reason(check_file, tmp_path):
    frames = [SKEWED.assign(x4=CLEAN.x1), SKEWED, CLEAN.assign(x4=CLEAN.x1), SKEWED.assign(x2=2 * CLEAN.x1)]
    path = save(pd.concat(frames, keys=list("abcd"), names=["batch"]).reset_index(0), tmp_path / "data.csv")
    batches = check_file(path, "--draws", 99, "--rows-output", tmp_path / "rows.csv").batches
    assert [batch["verdict"] for batch in batches] == ["reject", "reject", "untested", "reject"]
    assert [batches[place]["diagnosis"]["columns"] for place in (0, 1, 3)] == [["x3"]] * 3
    assert flags_in(batches[2]["reason"]) == ["--exclude", "x4"] and batches[2]["p_value"] is None
    assert pd.read_csv(tmp_path / "rows.csv").groupby("batch").distance.count().to_dict() == dict.fromkeys("abd", 200)


def test_a_sparse_column_beside_a_redundant_one_hides_no_fault(check_file, tmp_path):
    frame = with_redundant(SKEWED).assign(x4=CLEAN.x4.where(np.arange(200) < 5))
    batch = check_file(save(frame, tmp_path / "data.csv"), "--draws", 99).batch
    assert batch["verdict"] == "reject" and batch["diagnosis"]["columns"] == ["x3"]


def test_the_html_report_draws_a_batch_that_lost_columns(cli, tmp_path):
    path = save(with_redundant(SKEWED), tmp_path / "data.csv")
    assert cli("test", path, "--draws", 99, "--tails", "--intervals", "-o", tmp_path / "report.html").code == 1
    assert "the rest were tested alone" in (tmp_path / "report.html").read_text()


def test_a_named_method_leaves_no_column_out(check_file, tmp_path):
    path = save(with_redundant(SKEWED), tmp_path / "data.csv")
    assert check_file(path, "--method", "omnibus", "--draws", 99).code == 3


def test_a_stuck_column_is_not_hidden_behind_the_shape_of_the_others(check_file, tmp_path):
    batch = check_file(save(with_redundant(SKEWED).assign(x4=2.5), tmp_path / "data.csv"), "--draws", 99).batch
    assert batch["verdict"] == "untested" and "`x4` is constant" in batch["reason"]
