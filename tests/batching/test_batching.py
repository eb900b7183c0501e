import tracemalloc

import numpy as np
import pytest

from ellipcli import run
from ellipcli.errors import InputError
from tests.helpers import draw, frame_of, load_bytes, save

FRAME = frame_of(draw("t", 3, 12)).round(4)


def load(frame=FRAME, **selection):
    return load_bytes(frame.to_csv(index=False), **selection)


def rows_of(batches):
    return [batches.stack(np.array([place]))[0].tolist() for place in range(len(batches.table.label.tolist()))]


def test_keys_group_rows_in_order_of_first_appearance():
    batches = load(FRAME.assign(line=["b", "a", " b "] * 4), by=(" LINE",))
    assert batches.table.label.tolist() == ["b", "a"]
    assert rows_of(batches) == [FRAME[FRAME.index % 3 != 1].values.tolist(), FRAME[1::3].values.tolist()]


def test_labels_are_normalised_and_unlabelled_rows_are_kept():
    batches = load(FRAME.assign(Batch_ID=["caf\u00e9", "cafe\u0301", ""] * 4))
    assert (batches.table.label.tolist(), batches.table.n.tolist()) == (["caf\u00e9", "(no label)"], [8, 4])
    assert batches.summary.rows_unlabelled == 4 and "without a label" in batches.summary.warnings[0]


@pytest.mark.parametrize(("step", "starts", "left_over"), [(None, [0, 5], 2), (3, [0, 3, 6], 1), (7, [0, 7], 2)])
def test_windows(step, starts, left_over):
    batches = load(batch_size=5, step=step)
    assert rows_of(batches) == [FRAME[start : start + 5].values.tolist() for start in starts]
    assert batches.table.label.tolist() == [f"rows {start + 1}-{start + 5}" for start in starts]
    assert batches.summary.rows_left_over == left_over


def test_windows_stay_within_keys_and_count_their_own_missing_rows():
    frame = FRAME.assign(batch=["a"] * 5 + ["b"] * 7)
    frame.loc[6, "x2"] = np.nan
    batches = load(frame, batch_size=4)
    assert batches.table.label.tolist() == ["a, rows 1-4", "b, rows 1-4"]
    assert (batches.table.n.tolist(), batches.table.rows_dropped.tolist(), batches.summary.rows_left_over) == (
        [4, 3],
        [0, 1],
        4,
    )


def test_a_counter_within_interleaved_batches_is_skipped_unless_asked_for():
    frame = frame_of(draw("t", 2, 40)).assign(batch=["a", "b"] * 20, k=np.arange(20).repeat(2))
    assert load(frame).summary.skipped_columns["k"] == "row counter"
    assert load(frame, columns=("K", "x1")).summary.columns == ("k", "x1")


def test_whole_number_measurements_are_kept_even_if_sorted():
    frame = FRAME.assign(age=np.sort(np.random.default_rng(0).integers(18, 90, 12)))
    assert load(frame).summary.columns[-1] == "age"


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"columns": ("x1", "nte")}, "no column `nte`; did you mean `note`"),
        ({"exclude": ("zzz",)}, "--exclude: there is no column `zzz`; the choices are `x1`"),
        ({"columns": ("x1", "note")}, "`note` cannot be tested"),
        ({"columns": ("x1", "x2"), "by": ("x1",)}, "both --by and --columns"),
        ({"missing": "error"}, "line 5, column `x3`: a missing"),
        ({"batch_size": 13}, "--batch-size is 13"),
    ],
)
def test_bad_selections(selection, message):
    with pytest.raises(InputError, match=message):
        load(FRAME.assign(note="ok", x3=FRAME.x3.where(FRAME.index != 3)), **selection)


def test_pooling_matches_columns_by_name(check_file, tmp_path):
    frame = frame_of(draw("t", 3, 30))
    parts = save(frame[:12], tmp_path / "a.csv"), save(frame[12:][["x3", "x1", "x2"]], tmp_path / "b.parquet")
    assert (
        check_file(*parts, "--pool").batch["statistic"]
        == check_file(save(frame, tmp_path / "all.csv")).batch["statistic"]
    )
    outcome = check_file(parts[0], save(frame.drop(columns="x2"), tmp_path / "c.csv"), "--pool")
    assert outcome.code == 2 and "`x2`" in outcome.err and "c.csv" in outcome.err


def test_many_files_give_what_each_gives_alone(check_file, tmp_path):
    """Enough files that several share a bundle, with a rejection to be diagnosed in a second pass."""
    stack = draw("t", 3, 50, 140)
    stack[77] = draw("independent-gamma:0.2", 3, 50)[0]
    paths = [save(frame_of(stack[i, None]), tmp_path / f"day-{i}.csv") for i in range(140)]
    batches = check_file(tmp_path).batches
    assert [batch["source"] for batch in batches] == list(map(str, paths))
    alone = check_file(paths[77]).batch
    assert (batches[77]["verdict"], batches[77]["reason"]) == ("reject", alone["reason"])
    assert batches[77]["statistic"] == pytest.approx(alone["statistic"], rel=1e-12)


@pytest.mark.exhaustive
def test_many_files_are_not_all_in_memory_at_once(cli, tmp_path):
    frame = frame_of(draw("t", 3, 1000, 20))
    for number in range(60):
        save(frame, tmp_path / f"{number}.parquet")
    command = ("--quiet", "--jobs", 1, "--method", "skew-optimal", "--pool")
    cli("test", tmp_path / "0.parquet", *command)  # imports allocate too
    tracemalloc.start()
    cli("test", tmp_path, *command[:-1], "--exclude", "batch")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60 * 20_000 * 3 * 8 / 3


def test_what_a_folder_passes_over_is_named(check_file, tmp_path):
    data = save(frame_of(draw("t", 3, 30)), tmp_path / "data.csv")
    (tmp_path / "more.xlsx").touch()
    outcome = check_file(tmp_path, data)
    assert outcome.batch["n"] == 30 and "more.xlsx" in outcome.err and "read once" in outcome.err


def test_a_file_that_changes_during_the_run_is_not_diagnosed_from_other_data(check_file, tmp_path, monkeypatch):
    bad = save(frame_of(draw("banana:2", 3, 200)), tmp_path / "a.csv")
    save(frame_of(draw("t", 3, 30)), tmp_path / "b.csv")
    explain = run.explain

    def rewrite_first(*arguments, **options):
        save(frame_of(draw("t", 3, 30)), bad)
        return explain(*arguments, **options)

    monkeypatch.setattr(run, "explain", rewrite_first)
    batch = check_file(tmp_path).batches[0]
    assert batch["verdict"] == "reject" and "the file changed" in batch["reason"]


def test_a_key_with_too_few_rows_for_a_window_is_named(cli, tmp_path):
    frame = frame_of(draw("t", 3, 70)).assign(site=["long"] * 60 + ["brief"] * 10)
    outcome = cli("test", save(frame, tmp_path / "data.csv"), "--by", "site", "--batch-size", 30, "--quiet")
    assert "`brief` has fewer rows than one window" in outcome.err and "long" not in outcome.err
