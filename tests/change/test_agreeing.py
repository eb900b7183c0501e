"""Accepting several inputs or keys: what they agree on, and what is left out."""

import json

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.change.profiles.labels import token_of
from tests.change.shop import FLAGS, MONDAY, QUICK, accept, document_of, joined, set_clock
from tests.helpers import draw, frame_of, save

ROWS = frame_of(draw("normal", 2, 400))
MEASURED = ROWS.x1[:20].to_numpy() ** 3
FLAG = np.arange(20) % 2


def day(number, rows=20, **columns):
    times = MONDAY + pd.to_timedelta(number * 1440 + np.arange(rows), "min")
    return ROWS[20 * number :][:rows].assign(time=times, **columns)


@pytest.fixture
def saving(cli, tmp_path):
    """Accept a file for each frame. Gives what was printed, and the baseline's document if there is one."""

    def run(*frames, flags=()):
        paths = [save(frame, tmp_path / f"{place}.csv") for place, frame in enumerate(frames)]
        outcome = cli("test", *paths, "--save-baseline", path := tmp_path / "b.json", *FLAGS, *flags)
        return " ".join((outcome.out + outcome.err).split()), json.loads(path.read_text()) if path.exists() else None

    return run


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ((FLAG, FLAG, MEASURED), "number"),
        ((np.nan, np.nan, MEASURED), "number"),
        ((0, 0, FLAG), "label"),
        ((np.nan, np.nan, 3), "number"),
        ((np.nan, np.nan, np.nan), "unknown"),
        (("a", "a", np.nan), "text"),
    ],
)
def test_a_day_on_which_a_column_shows_little_has_no_vote_on_its_kind(saving, values, kind):
    _, document = saving(*(day(number, c=value) for number, value in enumerate(values)))
    assert {line["name"]: line["kind"] for line in document["record"]}["c"] == kind
    assert document["time"]["columns"] == ["time"]
    assert any(line.get("column") == "c" for line in document["watched"])


def test_no_baseline_is_made_without_every_input_or_without_any_batch(saving):
    said, document = saving(day(0), pd.DataFrame({"only": ["words"]}))
    assert document is None and "no baseline was made" in said
    said, document = saving(day(0, rows=4))
    assert document is None and "no batch has 5 rows or more" in said


def test_an_unfinished_period_has_no_say_in_labels_or_shapes(monkeypatch, tmp_path):
    set_clock(monkeypatch, 3, 12)
    log = joined(*(day(number, flag=FLAG, state="done") for number in range(3)), day(3, flag=FLAG, state="open"))
    document = document_of(accept(log), tmp_path)
    (labels,) = (line["labels"] for line in document["watched"] if line.get("column") == "state")
    assert list(labels) == [token_of("done", document["salt"])]
    assert document["watched"][0]["shapes"][0]["batches"] == document["watched"][0]["batches"] == 3


def test_unfinished_periods_are_accepted_if_there_are_no_others_or_some_lie_in_the_future(monkeypatch, tmp_path):
    set_clock(monkeypatch, 2, 12)
    for log, count in ((joined(day(1, rows=3), day(2)), 1), (joined(day(1), day(2), day(3)), 3)):
        assert document_of(accept(log), tmp_path)["watched"][0]["batches"] == count


def test_the_receipt_counts_keys_and_names_what_each_left_out(saving, monkeypatch):
    set_clock(monkeypatch, 5, 12)
    sizes = {"a": [20, 20, 20, 20, 8, 3], "b": [20] * 5}
    log = joined(*(day(number, rows, site=site) for site in sizes for number, rows in enumerate(sizes[site])))
    said, _ = saving(log, flags=("--by", "site", "--every", "day"))
    assert "Accepted 9 batches of 2 keys" in said and "too few rows" not in said
    assert "Left out `a, 2025-06-06` and `a, 2025-06-07` (incomplete)" in said


@pytest.mark.parametrize(("week_before", "count"), [(8, 8), (20, 7)])
def test_a_short_last_day_is_whole_if_its_weekday_was_short_before(tmp_path, week_before, count):
    log = joined(day(0, week_before), *map(day, range(1, 7)), day(7, 8))
    assert document_of(accept(log), tmp_path)["watched"][0]["batches"] == count


def test_one_odd_key_is_named_if_each_key_is_one_batch_and_else_only_a_key_s_own_odd_batch(caplog):
    keys = [day(number, site=site) for number, site in enumerate("abcde")]
    ellipcli.accept(joined(*keys, day(5, site="f", x1=MEASURED + 1e3)), "site", **QUICK)
    accept(joined(*(day(number, site="g") for number in range(4)), day(4, site="g", x1=MEASURED + 1e3)), "site")
    assert [text.partition(" is far")[0] for text in caplog.messages] == ["f", "g, 2025-06-06"]
